"""Policies around a solution, for a figure of profit."""

from typing import NamedTuple

import numpy as np

from twowh_solvers.problem import Num, Plan, Values

from ..results import Solution


class GridPlans(NamedTuple):
    """Arrays that broadcast together. All sell their stock in the solution's order."""

    filled: Num  # the share of the own warehouse, whose size may be a decision
    renting: Num  # or with production, which fills the own warehouse first, the time of that
    t_2: Num
    decisions: dict[str, Num]


class ProfitGrid(NamedTuple):
    """What those come to."""

    profit: np.ndarray  # NaN where there is no policy
    revenue: Num
    t_switch: Num
    t_1: Num
    t_2: Num
    rented_stock: Num
    order_quantity: Num
    fields: Values  # the credit period and the limits, which may follow the decisions
    catch_up: Num = 0.0

    @property
    def cycle_length(self) -> Num:
        return self.t_1 + self.t_2 + self.catch_up


def plan_of(s: Solution) -> Plan:
    own_first = s.sell_first == "own"
    return Plan(s.t_1 - s.t_switch if own_first else s.t_w, s.t_2, s.own_stock, own_first)


def grid_plan_of(s: Solution) -> GridPlans:
    if s.parameters.produces:
        return GridPlans(1.0, s.production_time, s.t_2, s.decisions)
    capacity = s.parameters.fields_of(s.policy).own_capacity
    filled = min(s.own_stock / capacity, 1.0) if capacity else 1.0
    return GridPlans(filled, plan_of(s).renting, s.t_2, s.decisions)
