"""What figures show of an item without formulas."""

from typing import Any

import numpy as np

from twowh_solvers import analytic
from twowh_solvers.problem import Problem

from ...results import Solution
from ..profit_grid import ProfitGrid, plan_of


def levels(s: Solution, t: np.ndarray) -> tuple[Any, Any, Any]:
    return analytic.levels(s.parameters, plan_of(s), t)


def profit_grid(s: Solution, renting: np.ndarray, t_2: np.ndarray) -> ProfitGrid:
    plans = plan_of(s)._replace(renting=renting, t_2=t_2)
    found = analytic.price_columns(Problem(s.parameters), plans)[0]
    return ProfitGrid(np.asarray(sum(found.terms.values())), *found[:4])
