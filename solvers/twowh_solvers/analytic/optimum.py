"""What either method finds. A *loss* is S − C − P/D: the margin, less profit per unit of demand."""

import math
from typing import NamedTuple

from ..problem import Num, Plan
from .tolerances import BEATS_LIMIT, SAME_SIZE

REGIONS = ("I", "II", "III", "IV")
NO_PLAN = Plan(0.0, 0.0, 0.0)


class Optimum(NamedTuple):
    plan: Plan = NO_PLAN
    loss: Num = math.inf  # of the plan; infinite if there is none
    lower_bound: Num = math.inf  # no policy loses less than both this and the limits
    shortage_limit: Num = math.inf  # what the loss tends to as t_2 grows for ever
    stock_limit: Num = math.inf  # and as t_w does


def region_index(t_switch: Num, t_1: Num, cycle_length: Num, credit: Num) -> Num:
    """The position in REGIONS of a policy; on a border, the first region that holds it."""
    due = credit * (1 - SAME_SIZE)  # a policy placed on a border may round to either side
    return 1 * (t_switch < due) + 1 * (t_1 < due) + 1 * (cycle_length < due)


def is_endless(loss: Num, limit: Num) -> Num:
    """Whether a limit stands for the optimum. A policy must beat it by more than rounding."""
    return (limit < math.inf) & (loss > limit - BEATS_LIMIT * abs(limit))
