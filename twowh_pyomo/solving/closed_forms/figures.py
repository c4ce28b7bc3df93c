"""What figures show of an item without formulas."""

from typing import Any

import numpy as np

from twowh_solvers import analytic
from twowh_solvers.problem import Plan, Problem

from ...results import Solution
from ..profit_grid import GridPlans, ProfitGrid, plan_of


def levels(s: Solution, t: np.ndarray) -> tuple[Any, Any, Any]:
    return analytic.levels(s.parameters, plan_of(s), t)


@np.errstate(all="ignore")
def profit_grid(s: Solution, plans: GridPlans) -> ProfitGrid:
    p = s.parameters
    own, renting, t_2 = np.broadcast_arrays(plans.filled * p.own_capacity, plans.renting, plans.t_2)
    found = analytic.price_columns(Problem(p), Plan(renting, t_2, own, s.sell_first == "own"))[0]
    profit, order = np.asarray(sum(found.terms.values())), own + found.rented_stock + found.backlog
    sizes = found.t_switch, found.t_1, t_2, found.rented_stock, order
    return ProfitGrid(profit, found.terms["revenue"], *sizes, p)
