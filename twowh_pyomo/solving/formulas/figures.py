"""What figures show of an item with formulas."""

from typing import Any

import numpy as np

from twowh_solvers.problem import Problem

from ...formulas import ARRAYS
from ...models.collocation.array_stock import Opening
from ...models.collocation.arrays import Stocked
from ...results import Solution
from ...setting import Setting
from ..profit_grid import ProfitGrid, plan_of
from .policies import as_point
from .scan import fine_levels


def levels(s: Solution, t: np.ndarray) -> tuple[Any, Any, Any]:
    found = fine_levels(Problem(s.parameters), as_point(s))(t)
    return found.rented, found.own, found.backlog * (t > s.t_1)


def profit_grid(s: Solution, renting: np.ndarray, t_2: np.ndarray) -> ProfitGrid:
    p, plan = s.parameters, plan_of(s)
    setting, own_time = Setting(p.laws, p.inputs(s.decisions), ARRAYS), s.t_1 - plan.renting
    stocked = Stocked(
        setting, Opening(s.own_stock, renting[:1, :, None, None], plan.own_first, own_time)
    )
    outcome, stock, _, is_valid, is_in_reach, _ = stocked.with_shortage(t_2[:, :1, None, None])
    profit = np.where(is_valid & is_in_reach, outcome.profit, np.nan)
    sizes = profit, outcome.t_switch, outcome.t_1, stock.rented, outcome.backlog
    return ProfitGrid(*(size[..., 0, 0] for size in np.broadcast_arrays(*sizes)))
