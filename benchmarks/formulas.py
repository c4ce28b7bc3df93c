"""Items with formulas: whether the two methods agree, and their speed compared with two peers."""

import json
import time
from collections.abc import Callable
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from tqdm import tqdm

import twowh_pyomo as twowh
from twowh_solvers.problem import Problem

from . import production_peer
from .formula_family import mixtures, production_mixtures
from .formula_peers import by_dae, by_script, is_for_dae
from .goals import one_core
from .peers import is_present
from .report import markdown_table, shown_time

_DATA = Path(__file__).parents[1] / "tests/data"
#: Of S·D: what `optimal` promises for an item with formulas.
_RIGHT = 1e-8
_STEPS = -0.1, 0.1

Case = dict[str, Any]


def reference_cases(kind: str = "formulas") -> list[Case]:
    lines = (_DATA / f"reference_{kind}.jsonl").read_text("utf-8").splitlines()
    return [json.loads(line) for line in lines]


def problem_of(case: Case) -> Problem:
    sections = (case.get(name) for name in ("formulas", "constants", "decisions"))
    item = twowh.FormulaItem(twowh.Parameters(**case["fields"]), *sections)
    return Problem(item, case["shortages"], case["partial_fill"])


def verdict_on(problem: Problem) -> tuple[str, float]:
    """How the two methods' answers compare, and the gap between two optima, in S·D."""
    p, shortages, partial_fill = problem
    a, b = (twowh.solve(p, solver, shortages, partial_fill) for solver in ("ipopt", "analytic"))
    return verdict_between(p, a, b)


def verdict_between(p: Any, a: twowh.Solution, b: twowh.Solution) -> tuple[str, float]:
    """The same for the answers themselves: IPOPT's, and then that of integration."""
    if a.status == b.status != "optimal":
        return f"Both `{a.status}`", 0.0
    gap = abs((a.profit or 0.0) - (b.profit or 0.0)) / (p.price * p.demand)
    if a.status != b.status:
        return f"**IPOPT `{a.status}`, integration `{b.status}`**", gap
    return "Both `optimal`, and agree" if gap <= _RIGHT else "**Both `optimal`, and differ**", gap


def _agreement(problems: list[Problem], executor: Executor | None) -> tuple[str, bool]:
    verdicts = (executor.map if executor else map)(verdict_on, problems)
    found: dict[str, dict[int, float]] = {}
    for instance, (verdict, gap) in enumerate(
        tqdm(verdicts, "mixtures", len(problems), disable=None)
    ):
        found.setdefault(verdict, {})[instance] = gap
    rows = [
        (verdict, len(gaps), f"{max(gaps.values()):.1e}", list(gaps) if "*" in verdict else "")
        for verdict, gaps in sorted(found.items())
    ]
    table = markdown_table(rows, ("Mixtures", "Count", "Largest gap, in S·D", "Instances"))
    return table, not any("*" in verdict for verdict in found)


def _ours(solver: str) -> Callable[[Case], list[Any]]:
    def solve(case: Case) -> list[Any]:
        p, shortages, partial_fill = problem_of(case)
        return [twowh.solve(p, solver, shortages, partial_fill).profit]

    return solve


def _varied(case: Case) -> list[str]:
    return ["order_cost", *list(case.get("constants") or ())[:1]]


def _our_table(case: Case) -> list[Any]:
    p, shortages, partial_fill = problem_of(case)
    table = twowh.sensitivity(
        p, _STEPS, _varied(case), shortages=shortages, partial_fill=partial_fill
    )
    return [table.attrs["base_profit"], *table["profit"]]


def _table_by_script(case: Case) -> list[Any]:
    profits = [by_script(case)]
    for name in _varied(case):
        part = "fields" if name in case["fields"] else "constants"
        changes = ({name: case[part][name] * (1 + step)} for step in _STEPS)
        profits += [by_script(case | {part: case[part] | change}) for change in changes]
    return profits


def _race(
    path: str, cases: list[Case], ours: Any, peer: str, theirs: Any, goal: int | None
) -> tuple[list[str], bool]:
    """Both sides in turn on each case. Right is judged by the reference, or else the better."""
    seconds, right, count = [0.0, 0.0], [0, 0], 0
    for case in tqdm(cases, path, disable=None):
        answers = []
        for side, solve in enumerate((ours, theirs)):
            started = time.perf_counter()
            answers.append(solve(case))
            seconds[side] += time.perf_counter() - started
        allowed = _RIGHT * case["fields"]["price"] * case["fields"]["demand"]
        for row, pair in enumerate(zip(*answers, strict=True)):
            best, count = max(pair) if row else case["optimum"]["profit"], count + 1
            right = [n + (abs(x - best) <= allowed) for n, x in zip(right, pair, strict=True)]
    ratio = seconds[1] / seconds[0]
    cells = [
        *(path, shown_time(seconds[0] / count), f"{peer}: {shown_time(seconds[1] / count)}"),
        *(f"{right[0]} and {right[1]} of {count}", f"{ratio:.1f}×"),
        f"{goal}×, {'met' if ratio >= goal else '**missed**'}" if goal else "",
    ]
    return cells, right[0] == count


def _speed(cases: list[Case]) -> tuple[str, bool]:
    ipopt, without_decisions = _ours("ipopt"), [x for x in cases if not x.get("decisions")]
    ipopt(cases[0]), _our_table(without_decisions[0])  # imports are not the time of a path

    def script(case: Case) -> list[float]:
        return [by_script(case)]

    races = [
        _race("`solve`, IPOPT", cases, ipopt, "script", script, 5),
        _race("`solve`, integration", cases, _ours("analytic"), "script", script, None),
        _race(
            "A row of `sensitivity`", without_decisions, _our_table, "script", _table_by_script, 3
        ),
    ]
    if is_present("stock-cyipopt"):
        plain = list(filter(is_for_dae, cases))
        races.append(
            _race("`solve`, IPOPT", plain, ipopt, "Pyomo.DAE", lambda x: [by_dae(x)], None)
        )
    return _table_of(races)


def _table_of(races: list[tuple[list[str], bool]]) -> tuple[str, bool]:
    headers = "Path", "Time", "Peer", "Right, ours and theirs", "Ratio", "Goal"
    return markdown_table([row for row, _ in races], headers), all(right for _, right in races)


def measure_formulas(
    is_quick: bool, count: int, seed: int, executor: Executor | None
) -> tuple[str, bool]:
    agreement, do_agree = _agreement(mixtures(count, seed), executor)
    with one_core():
        speed, are_right = _speed(reference_cases()[2:3] if is_quick else reference_cases())
    return "\n\n".join(["## Items with formulas", agreement, speed]), do_agree and are_right


def measure_production(
    is_quick: bool, count: int, seed: int, executor: Executor | None
) -> tuple[str, bool]:
    agreement, do_agree = _agreement(production_mixtures(count, seed), executor)
    cases = reference_cases("production")[: 1 if is_quick else None]

    def script(case: Case) -> list[float]:
        return [production_peer.by_script(case)]

    with one_core():
        _ours("ipopt")(cases[0])  # imports are not the time of a path
        speed, are_right = _table_of(
            [
                _race("`solve`, IPOPT", cases, _ours("ipopt"), "script", script, 5),
                _race("`solve`, integration", cases, _ours("analytic"), "script", script, None),
            ]
        )
    return "\n\n".join(["## Production", agreement, speed]), do_agree and are_right
