"""What the figures of one item need of its policies, for either kind of item."""

from typing import Any, NamedTuple

import numpy as np

from twowh_solvers import analytic
from twowh_solvers.problem import Num, Plan, Problem

from ..errors import TwowhError
from ..formula_item import FormulaItem, Item, solver_for
from ..formulas import ARRAYS
from ..laws import Setting
from ..models.collocation.arrays import Stocked
from ..results import Solution
from ..solving.formulas.scan import fine_levels
from ..solving.formulas.solve import as_point
from ..solving.solve import solve


class ProfitGrid(NamedTuple):
    profit: np.ndarray  # NaN where there is no policy
    t_switch: Num
    t_1: Num
    rented_stock: Num
    backlog: Num


def solved(item: Item | Solution) -> Solution:
    solution = item if isinstance(item, Solution) else solve(item, solver_for(item, None))
    if solution.policy is None:
        raise TwowhError(f"There is no optimal policy to plot. {solution.message}")
    return solution


def plan_of(s: Solution) -> Plan:
    own_first = s.sell_first == "own"
    return Plan(s.t_1 - s.t_switch if own_first else s.t_w, s.t_2, s.own_stock, own_first)


def levels(s: Solution, t: np.ndarray) -> tuple[Any, Any, Any]:
    """Rented stock, own stock and the backlog at these times."""
    if not isinstance(s.parameters, FormulaItem):
        return analytic.levels(s.parameters, plan_of(s), t)
    point = as_point(s)
    found = fine_levels(Problem(s.parameters), point)(t)
    return found.rented, found.own, found.backlog * (t > s.t_1)


def priced_around(s: Solution, renting: np.ndarray, t_2: np.ndarray) -> ProfitGrid:
    """A grid of policies with the solution's own stock and decisions. `renting` is by column."""
    p, plan = s.parameters, plan_of(s)
    if not isinstance(p, FormulaItem):
        found = analytic.price_columns(Problem(p), plan._replace(renting=renting, t_2=t_2))[0]
        return ProfitGrid(np.asarray(sum(found.terms.values())), *found[:4])
    setting, own_time = Setting(p.laws, p.inputs(s.decisions), ARRAYS), s.t_1 - plan.renting
    stocked = Stocked(setting, s.own_stock, renting[:1, :, None, None], plan.own_first, own_time)
    outcome, rented, is_valid, is_in_reach, _ = stocked.with_shortage(t_2[:, :1, None, None])
    profit = np.where(is_valid & is_in_reach, outcome.profit, np.nan)
    sizes = profit, outcome.t_switch, outcome.t_1, rented, outcome.backlog
    return ProfitGrid(*(size[..., 0, 0] for size in np.broadcast_arrays(*sizes)))
