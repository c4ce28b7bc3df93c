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
    """The most profitable policy.

    `solver` is "ipopt" (a Pyomo model per region) or "analytic" (Hohjo's Lemmas 1-6, completed,
    or else a search with bounds). `shortages=False` forces t_2 = 0. `partial_fill=True` allows
    an order below own capacity. For a `FormulaItem` they are collocation with IPOPT, and
    SciPy's integrator under a search.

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
    return engine_for(problem.p).solve(problem, solver)
