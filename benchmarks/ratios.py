"""Goals that hold one path against another in the same run: families, files, import, plugin."""

import os
import statistics
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import twowh_pyomo as twowh
from twowh_pyomo.files.write.data import write_data

from . import shapes
from .families import family_items, family_table
from .peers import is_present
from .report import markdown_table, shown_time
from .slsqp import solve_slsqp

_ROOT = Path(__file__).parents[1]


class Ratio(NamedTuple):
    path: str
    peer: str
    ours: list[float]  # seconds, by round
    theirs: list[float]
    most: float  # the goal for ours over theirs

    def row(self) -> list[str]:
        ratios = [a / b for a, b in zip(self.ours, self.theirs, strict=True)]
        middle = statistics.median(ratios)
        spread = f"{min(ratios):.2g} to {max(ratios):.2g}" if len(ratios) > 1 else "one run"
        times = [shown_time(statistics.median(side)) for side in (self.ours, self.theirs)]
        verdict = "met" if middle <= self.most else "**missed**"
        return [
            self.path,
            times[0],
            f"{self.peer}: {times[1]}",
            f"{middle:.2g}",
            spread,
            f"{self.most:g}",
            verdict,
        ]


def table_of(ratios: list[Ratio]) -> str:
    headers = "Path", "Time", "Peer", "Time over the peer's", "Range", "At most", "Verdict"
    return markdown_table([ratio.row() for ratio in ratios], headers)


def _in_turn(
    ours: Callable[[], Any], theirs: Callable[[], Any], rounds: int, each: int = 1
) -> tuple[list[float], list[float]]:
    if rounds > 1:
        ours(), theirs()  # imports and compilation are not the time of a path
    pairs = [
        [timeit.timeit(run, "import gc; gc.enable()", number=1) / each for run in (ours, theirs)]
        for _ in range(rounds)
    ]
    return [pair[0] for pair in pairs], [pair[1] for pair in pairs]


def families(items: int, rows: int, rounds: int, seed: int) -> Iterator[Ratio]:
    def each(family: str, solve: Callable[..., Any], *arguments: str) -> Callable[[], Any]:
        chosen = family_items(family, items, seed)
        return lambda: [solve(p, *arguments) for p in chosen]

    def whole(family: str) -> Callable[[], Any]:
        table = family_table(family, rows, seed)
        return lambda: twowh.solve_many(table)

    for solver, most in (("analytic", 2), ("ipopt", 1.5)):
        runs = (each(family, twowh.solve, solver) for family in ("outside", "typical"))
        yield Ratio(
            f"`outside`, one item, {solver}",
            "`typical`",
            *_in_turn(next(runs), next(runs), rounds, items),
            most,
        )
    for family, most in (("outside", 2), ("waiting", 20)):
        yield Ratio(
            f"`{family}`, `solve_many`",
            "`typical`",
            *_in_turn(whole(family), whole("typical"), rounds, rows),
            most,
        )
    for family in ("waiting", "variants"):
        times = _in_turn(
            each(family, twowh.solve, "analytic"), each(family, solve_slsqp), rounds, items
        )
        yield Ratio(f"`{family}`, one item, analytic", "SLSQP", *times, 0.1)


def processes(rows: int, rounds: int, seed: int) -> Iterator[Ratio]:
    """Whole processes, with their bytecode cached as after an install."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def python(*arguments: str) -> Callable[[], Any]:
            paths = os.pathsep.join(map(str, (_ROOT, _ROOT / "solvers")))
            settings = {
                "PYTHONDONTWRITEBYTECODE": "",
                "PYTHONPYCACHEPREFIX": sys.pycache_prefix or str(folder / "cache"),
                "PYTHONPATH": paths,
            }
            return lambda: subprocess.run(
                [sys.executable, *arguments],
                cwd=folder,
                env=os.environ | settings,
                check=True,
                capture_output=True,
            )

        times = _in_turn(
            python("-c", "import twowh_pyomo"),
            python("-c", "import pyomo.environ, numpy"),
            2 * rounds - 1,  # these are short, and so vary more
        )
        yield Ratio("`import twowh_pyomo`", "Pyomo and NumPy", *times, 1.3)

        for count in (10, rows):
            table = family_table("typical", count, seed).assign(sku=[f"A{k}" for k in range(count)])
            write_data(folder / f"{count}.xlsx", list(table), [table[k].tolist() for k in table])

        def batch(count: int, ending: str) -> Callable[[], Any]:
            return python("-m", "twowh_pyomo", "batch", f"{count}.xlsx", "-o", f"out.{ending}")

        copy = "import pandas; pandas.read_excel('{}.xlsx', engine='openpyxl').to_csv('copy.csv')"
        if rounds > 1:  # as in `_in_turn`, but on a small file
            batch(10, "csv")(), batch(10, "xlsx")(), python("-c", copy.format(10))()
        times = _in_turn(batch(rows, "csv"), python("-c", copy.format(rows)), 1)
        yield Ratio(f"`batch`, {rows:,} rows, xlsx to CSV", "pandas copying them", *times, 0.6)
        copy = copy.replace("to_csv('copy.csv')", "to_excel('copy.xlsx', engine='openpyxl')")
        times = _in_turn(batch(rows, "xlsx"), python("-c", copy.format(rows)), 1)
        yield Ratio(f"`batch`, {rows:,} rows, xlsx to xlsx", "pandas copying them", *times, 0.5)


def plugin(factors: tuple[float, ...]) -> Iterator[Ratio]:
    if not is_present("stock-cyipopt"):
        return
    solvers = "twowh.ipopt", "cyipopt"
    for solver in solvers:
        shapes.measure("chain", 20, solver)
    for name, (_, usual) in shapes.SHAPES.items():
        for size in (round(usual * factor) for factor in factors):
            runs: list[list[tuple[float, float]]] = []
            while len(runs) < 5 and sum(seconds for run in runs for seconds, _ in run) < 10:
                runs.append([shapes.measure(name, size, solver) for solver in solvers])
            (_, ours), (_, theirs) = runs[0]
            peer = "stock" + (
                ""
                if abs(ours - theirs) <= 1e-6 * abs(ours)
                else f", which ends at {theirs:.6g} for our {ours:.6g}"
                if theirs == theirs
                else ", which does not converge"
            )
            yield Ratio(
                f"Plugin, {name} of {size}",
                peer,
                [run[0][0] for run in runs],
                [run[1][0] for run in runs],
                shapes.GOALS[name],
            )
