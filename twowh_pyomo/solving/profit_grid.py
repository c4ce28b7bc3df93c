"""Policies around a solution, for a figure of profit."""

from typing import NamedTuple

import numpy as np

from twowh_solvers.problem import Num, Plan

from ..results import Solution


class ProfitGrid(NamedTuple):
    """They have the solution's own stock and decisions. Renting is by column, and t_2 by row."""

    profit: np.ndarray  # NaN where there is no policy
    t_switch: Num
    t_1: Num
    rented_stock: Num
    backlog: Num


def plan_of(s: Solution) -> Plan:
    own_first = s.sell_first == "own"
    return Plan(s.t_1 - s.t_switch if own_first else s.t_w, s.t_2, s.own_stock, own_first)
