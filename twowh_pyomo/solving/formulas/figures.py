"""What figures show of an item with formulas."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from twowh_solvers.problem import Problem

from ...fields import LIMITS
from ...formulas import ARRAYS
from ...models.collocation.array_stock import Opening
from ...models.collocation.arrays import Stocked
from ...models.collocation.quadrature import shortage_cuts
from ...results import Solution
from ...setting import Setting
from ..profit_grid import GridPlans, ProfitGrid, plan_of
from .policies import as_point
from .scan import fine_levels


def levels(s: Solution, t: np.ndarray) -> tuple[Any, Any, Any]:
    found = fine_levels(Problem(s.parameters), as_point(s))(t)
    return found.rented, found.own, found.backlog * (t > s.t_1)


@np.errstate(all="ignore")
def profit_grid(s: Solution, plans: GridPlans) -> ProfitGrid:
    item, plan, best = s.parameters, plan_of(s), as_point(s).choice.decisions
    usual, at_best = item.fields_at(best), item.at(best)
    filled, renting, t_2 = map(_with_node_axes, plans[:3])
    decisions = {name: _with_node_axes(level) for name, level in plans.decisions.items()}
    setting = Setting(item.laws, item.inputs(best | decisions), ARRAYS)
    own = filled * setting.p.own_capacity + 0 * sum(decisions.values())
    lasts = (s.t_1 - plan.renting) / s.own_stock if s.own_stock else 1 / usual.demand
    cuts = shortage_cuts(at_best, float(t_2.max()))

    opening = Opening(np.where(filled < 1, own, np.inf + own), renting, plan.own_first, own * lasts)
    found = Stocked(setting, opening, knots=at_best.seasons).with_shortage(t_2, cuts)
    outcome, stock, setting, is_valid, is_in_reach, _ = found

    profit = np.where(is_valid & is_in_reach, outcome.profit, np.nan)
    times, order = (outcome.t_switch, outcome.t_1, t_2), found.order_quantity
    sizes = np.broadcast_arrays(profit, outcome.terms["revenue"], *times, stock.rented, order)
    fields = {x: _by_policy(getattr(setting.p, x)) for x in (*LIMITS, "credit_period")}
    return ProfitGrid._make(
        [*map(_by_policy, sizes), SimpleNamespace(**fields, demand=usual.demand)]
    )


def _with_node_axes(values: Any) -> np.ndarray:
    return np.asarray(values, dtype=float)[..., None, None]


def _by_policy(values: Any) -> Any:
    return values[..., 0, 0] if np.ndim(values) else values
