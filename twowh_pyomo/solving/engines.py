"""The one place that picks how an item is worked on: by closed forms, or by its formulas."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from twowh_solvers.problem import Problem

from ..formula_item import Item, refuse_clock
from ..policy import Policy
from ..results import Solution, Status
from .closed_forms import evaluation, figures, marginal, solve
from .formulas import evaluation as formula_evaluation
from .formulas import figures as formula_figures
from .formulas import marginal as formula_marginal
from .formulas import solve as formula_solve
from .profit_grid import GridPlans, ProfitGrid
from .proof import proof_tolerance


class Engine(NamedTuple):
    #: The solver that studies use unless they are given one.
    faster_solver: str
    #: Whether a table of items can be solved at once, by `solve_many`.
    solves_columns: bool
    solve: Callable[[Problem, str], Solution]
    #: How far two right answers may differ from a profit of this solution's item.
    tolerance: Callable[[Solution, float], float]
    #: From an item and what `evaluate` was given as its decisions.
    checked_decisions: Callable[[Any, Any], dict[str, float]]
    #: From an item, its decisions, whether own stock is sold first, and `evaluate`'s other values.
    price: Callable[[Any, dict[str, float], bool, dict[str, float]], Policy]
    has_marginal_values: Callable[[Solution], bool]
    #: From a solution, `partial_fill`, and the names that are needed, or None for all.
    marginal_values: Callable[[Solution, bool, Iterable[str] | None], dict[str, float]]
    #: Rented stock, own stock and the backlog at given times.
    levels: Callable[[Solution, np.ndarray], tuple[Any, Any, Any]]
    profit_grid: Callable[[Solution, GridPlans], ProfitGrid]


_CLOSED_FORMS = Engine(
    faster_solver="analytic",
    solves_columns=True,
    solve=solve.solve_regions,
    tolerance=lambda s, profit: proof_tolerance(s.parameters, profit),
    checked_decisions=evaluation.refuse_decisions,
    price=evaluation.price_given,
    has_marginal_values=lambda s: s.policy is not None,
    marginal_values=marginal.by_envelope,
    levels=figures.levels,
    profit_grid=figures.profit_grid,
)
_FORMULAS = Engine(
    faster_solver="ipopt",
    solves_columns=False,
    solve=formula_solve.solve_formulas,
    tolerance=formula_solve.agreement_tolerance,
    checked_decisions=formula_evaluation.checked_decisions,
    price=formula_evaluation.price_given,
    has_marginal_values=lambda s: s.status == Status.OPTIMAL,
    marginal_values=formula_marginal.by_differences,
    levels=formula_figures.levels,
    profit_grid=formula_figures.profit_grid,
)


def engine_for(item: Item) -> Engine:
    refuse_clock(item)
    return _FORMULAS if getattr(item, "has_formulas", False) else _CLOSED_FORMS
