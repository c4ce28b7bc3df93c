"""What figures show of an item with formulas."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from twowh_solvers.problem import Problem

from ...fields import LIMITS
from ...formulas import ARRAYS
from ...models.collocation.array_stock import Opening
from ...models.collocation.arrays import Stocked, full_lot
from ...models.collocation.quadrature import shortage_cuts
from ...results import Solution
from ...setting import Setting
from ..profit_grid import GridPlans, ProfitGrid, plan_of
from .policies import as_point
from .scan import fine_levels

#: A run within this share of the time that fills the own warehouse just does, as arrays are rough.
_JUST_FULL = 1e-5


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
    if item.produces:
        opening, is_allowed = _run_lasting(s, setting, renting + 0 * own, at_best.seasons)
    else:
        lasts = (s.t_1 - plan.renting) / s.own_stock if s.own_stock else 1 / usual.demand
        lot, is_allowed = np.where(filled < 1, own, np.inf + own), True
        opening = Opening(lot, renting, plan.own_first, own * lasts)
    cuts = shortage_cuts(at_best, float(t_2.max()))
    found = Stocked(setting, opening, knots=at_best.seasons).with_shortage(t_2, cuts)
    outcome, stock, setting, is_valid, is_in_reach, _ = found

    profit = np.where(is_valid & is_in_reach & is_allowed, outcome.profit, np.nan)
    t_switch = outcome.t_switch * (stock.rented > 0) if item.produces else outcome.t_switch
    times, order = (t_switch, outcome.t_1, t_2), found.order_quantity
    sizes = np.broadcast_arrays(profit, outcome.terms["revenue"], *times, stock.rented, order)
    fields = {x: _by_policy(getattr(setting.p, x)) for x in (*LIMITS, "credit_period")}
    catch_up = _by_policy(outcome.production.catch_up) if outcome.production else 0.0
    return ProfitGrid._make(
        [*map(_by_policy, sizes), SimpleNamespace(**fields, demand=usual.demand), catch_up]
    )


def _run_lasting(
    s: Solution, setting: Setting, time: np.ndarray, knots: tuple[float, ...]
) -> tuple[Opening, Any]:
    """And whether the solution's options allow so short a run."""
    beyond = time - full_lot(setting, s.cycle_length, knots)
    is_full, rents = beyond >= -_JUST_FULL * time, beyond > _JUST_FULL * time
    lots = np.where(is_full, np.inf, time), np.where(rents, beyond, 0.0)
    return Opening(*lots, s.sell_first == "own", s.cycle_length), is_full | s.partial_fill


def _with_node_axes(values: Any) -> np.ndarray:
    return np.asarray(values, dtype=float)[..., None, None]


def _by_policy(values: Any) -> Any:
    return values[..., 0, 0] if np.ndim(values) else values
