"""Plans over a finite horizon: their time beside one formula solve, and as the orders grow."""

import functools
import json
import statistics
import subprocess
import sys
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any

import twowh_pyomo as twowh

from .formulas import problem_of, reference_cases
from .goals import one_core
from .large_table import peak_mebibytes
from .ratios import Ratio, table_of
from .report import markdown_table

_ROOT = Path(__file__).parents[1]
#: The starter item has so many orders in each of these horizons, under this season.
_HORIZONS = {10: 4.6, 100: 50.0}
_SEASON = "demand * (1 + 0.5 * sin(2 * pi * clock))"
#: One of the quickest formula solves. The same season in `t` takes over ten times as long.
_FADING = "demand * exp(-0.2 * t)"
_MOST_MEBIBYTES, _ROUNDS = 1024, 5


def _item(demand: str) -> twowh.FormulaItem:
    values = twowh.load(_ROOT / "twowh_pyomo/example.toml").as_dict()
    return twowh.FormulaItem(twowh.Parameters(**values), {"demand": demand})


def _plan(orders: int) -> twowh.Plan:
    """Their number is chosen, and comes to this."""
    return twowh.plan(_item(_SEASON), _HORIZONS[orders])


def _seconds(run: Callable[[], Any]) -> float:
    return timeit.timeit(run, "import gc; gc.enable()", number=1)


def _typical_solve(count: int | None) -> float:
    """The median over the reference items with formulas."""
    problems = map(problem_of, reference_cases()[:count])
    runs = (functools.partial(twowh.solve, p, "ipopt", *options) for p, *options in problems)
    return statistics.median(map(_seconds, runs))


def _memory() -> str:
    """In a process of its own, whose peak is the plan's."""
    command = [sys.executable, "-m", "benchmarks.plans"]
    peak = json.loads(subprocess.run(command, cwd=_ROOT, capture_output=True, check=True).stdout)
    verdict = "not measured" if peak is None else "met" if peak < _MOST_MEBIBYTES else "**missed**"
    row = "100 orders", f"{peak or 0:,.0f} MiB", f"{_MOST_MEBIBYTES:,} MiB", verdict
    return markdown_table([row], ("Plan", "Peak memory", "At most", "Verdict"))


def measure_plans(is_quick: bool) -> tuple[str, bool]:
    sizes = [10] if is_quick else [10, 100]
    runs: list[Callable[[], Any]] = [functools.partial(twowh.solve, _item(_FADING))]
    runs += [functools.partial(_plan, orders) for orders in sizes]
    with one_core():
        solution, *plans = (run() for run in runs)  # imports and compilation are not their time
        rounds = [[_seconds(run) for run in runs] for _ in range(1 if is_quick else _ROUNDS)]
        typical = _typical_solve(1 if is_quick else None)
    solve, few, *many = map(list, zip(*rounds, strict=True))
    peers = {"a typical formula solve": [typical] * len(few), "a quick one": solve}
    ratios = [Ratio("A plan of 10 orders", name, few, times, 10) for name, times in peers.items()]
    ratios += [Ratio("A plan of 100 orders", "that of 10", times, few, 15) for times in many]
    is_right = [x.orders for x in plans] == sizes
    is_right &= all(x.status == "optimal" for x in (solution, *plans))
    return "\n\n".join(["## Plans", table_of(ratios), *([] if is_quick else [_memory()])]), is_right


if __name__ == "__main__":
    _plan(100)
    print(json.dumps(peak_mebibytes()))
