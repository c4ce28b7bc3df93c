"""Rows that each change one item with formulas, solved one at a time."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from twowh_solvers.problem import Problem

from ..errors import ParameterError
from ..formula_item import FormulaItem, with_changes
from ..results import Solution
from ..solving.solve import solve_problem
from .headers import SWITCHES
from .many import run_tasks
from .rows import Columns, blank_results, fill_row


def solve_changes(
    values: Mapping[str, Any],
    rows: Sequence[Mapping[str, Any]],
    faults: Mapping[int, list[str]],
    solver: str,
    executor: Executor | None,
    advance: Callable[[int], Any] = int,
) -> Columns:
    """`values` are as from `as_dict`, and each row has its changes and both switches.

    The results have a column for each decision, after `region`.
    """
    results, problems = blank_results(len(rows), is_plain=False), {}
    for row, changes in enumerate(rows):
        given = {k: x if x == x else None for k, x in changes.items() if k not in SWITCHES}
        try:
            if row not in faults:
                item = FormulaItem.from_values(with_changes(values, given))
                problems[row] = Problem(item, *(bool(changes[name]) for name in SWITCHES))
                continue
            causes = faults[row]
        except ParameterError as error:
            causes = str(error).split("\n")
        results["message"][row] = "; ".join(causes)
    advance(len(rows) - len(problems))

    names = [*values.get("decisions", ()), *(k for x in problems.values() for k in x.p.decisions)]
    decisions = {name: np.full(len(rows), np.nan) for name in names}
    tasks = ((row, (problem, solver)) for row, problem in problems.items())
    for row, s in run_tasks(solve_problem, tasks, executor):
        _fill(results, decisions, row, s)
        advance(1)
    return {name: results[name] for name in ("status", "region")} | decisions | results


def _fill(results: Columns, decisions: Columns, row: int, s: Solution) -> None:
    fill_row(results, row, s)
    for name, level in s.decisions.items():
        decisions[name][row] = level
