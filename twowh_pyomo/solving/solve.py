"""Solve one item."""

from typing import Any

from twowh_solvers.problem import Problem

from ..errors import ParameterError
from ..formula_item import Item, require_item
from ..parameters import check_switches
from ..results import Solution
from .engines import engine_for

SOLVERS = ("ipopt", "analytic")


def solve(
    p: Item, solver: str = "ipopt", shortages: bool = True, partial_fill: bool = False
) -> Solution:
    """Find the most profitable policy of one item.

    Args:
        p: A `Parameters` or a `FormulaItem`.
        solver: "ipopt", which solves a Pyomo model for each region, or "analytic", which uses
            Hohjo's Lemmas 1-6 or a search with bounds. For a `FormulaItem` they are collocation
            with IPOPT, and line searches on SciPy's integrator.
        shortages: False forces t_2 = 0.
        partial_fill: True allows an opening stock below the own capacity.

    Returns:
        A `Solution`, with a `status`, the policy's times and quantities, and its `profit`.

    Example:
        >>> p = Parameters.from_symbols(D=1300, W=0, A=8, C=0, S=0, C11=0.225, C12=0.225, C2=5)
        >>> round(solve(p).order_quantity, 3)  # Snyder and Shen, Example 3.8
        310.813
    """
    require_item(p)
    check_options(solver, shortages, partial_fill)
    return solve_problem(Problem(p, bool(shortages), bool(partial_fill)), solver)


def check_options(solver: Any, shortages: Any = True, partial_fill: Any = False) -> None:
    if solver not in SOLVERS:
        raise ParameterError(f"solver must be 'ipopt' or 'analytic', not {solver!r}")
    check_switches(shortages, partial_fill)


def solver_for(item: Item, solver: str | None) -> str:
    """A study's solver, if none is named: the faster for this kind of item."""
    return engine_for(item).faster_solver if solver is None else solver


def solve_problem(problem: Problem, solver: str = "analytic") -> Solution:
    solution = engine_for(problem.p).solve(problem, solver)
    if problem.partial_fill:  # a frozen copy would price the regions that were left for later
        vars(solution)["partial_fill"] = True
    return solution


def solution_of(item: Item | Solution) -> Solution:
    """An item is solved as a study would solve it."""
    return item if isinstance(item, Solution) else solve(item, solver_for(item, None))
