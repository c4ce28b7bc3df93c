"""Rows among which are items with formulas, solved one at a time."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from twowh_solvers.problem import Problem

from ..errors import ParameterError
from ..formula_item import FormulaItem, with_changes
from ..results import Solution
from ..solving.solve import solve_problem, solver_for
from .costs import REVENUE
from .headers import SWITCHES
from .many import run_tasks
from .rows import PRODUCTION_TIME, Columns, blank_results, fill_row


def solve_changes(
    values: Mapping[str, Any],
    rows: Sequence[Mapping[str, Any]],
    faults: Mapping[int, list[str]],
    solver: str,
    executor: Executor | None,
    advance: Callable[[int], Any] = int,
) -> Columns:
    """`values` are as from `as_dict`, and each row has its changes and both switches.

    The results have a column for each decision, after `region`, and REVENUE.
    """
    problems: list[Problem | str] = []
    for row, changes in enumerate(rows):
        given = {k: x if x == x else None for k, x in changes.items() if k not in SWITCHES}
        try:
            if row not in faults:
                item = FormulaItem.from_values(with_changes(values, given))
                problems.append(Problem(item, *(bool(changes[name]) for name in SWITCHES)))
                continue
            causes = faults[row]
        except ParameterError as error:
            causes = str(error).split("\n")
        problems.append("; ".join(causes))
    return solve_each(problems, solver, executor, advance, values.get("decisions", ()))


def solve_each(
    rows: Sequence[Problem | str],
    solver: str | None,
    executor: Executor | None = None,
    advance: Callable[[int], Any] = int,
    names: Iterable[str] = (),
) -> Columns:
    """A row is an item of either kind, or why it is invalid. `names` are decisions to expect."""
    results, problems = blank_results(len(rows), is_plain=False), {}
    for row, problem in enumerate(rows):
        if isinstance(problem, str):
            results["message"][row] = problem
        else:
            problems[row] = problem
    advance(len(rows) - len(problems))

    names = [*names, *(k for x in problems.values() for k in x.p.decisions)]
    decisions = {name: np.full(len(rows), np.nan) for name in names}
    if any(problem.p.produces for problem in problems.values()):
        results = _with_production_time(results)
    revenue = np.full(len(rows), np.nan)
    tasks = ((row, (x, solver_for(x.p, solver))) for row, x in problems.items())
    for row, s in run_tasks(solve_problem, tasks, executor):
        _fill(results, decisions, row, s)
        revenue[row] = s.revenue
        advance(1)
    return (
        {name: results[name] for name in ("status", "region")}
        | decisions
        | results
        | {REVENUE: revenue}
    )


def _with_production_time(results: Columns) -> Columns:
    columns, at = list(results.items()), list(results).index("t_w")
    return dict([*columns[:at], (PRODUCTION_TIME, results["profit"].copy()), *columns[at:]])


def _fill(results: Columns, decisions: Columns, row: int, s: Solution) -> None:
    fill_row(results, row, s)
    for name, level in s.decisions.items():
        decisions[name][row] = level
