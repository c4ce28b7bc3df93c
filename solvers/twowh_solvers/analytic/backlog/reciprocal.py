"""s(z) = 1/(1 + z), the law of Dye, Ouyang and Hsieh (2007)."""

import math

from ..arithmetic import HUGE, TINY, Arithmetic, Num

TOTAL = math.inf


def shares(z: Num, xp: Arithmetic) -> tuple[Num, Num, Num, Num]:
    stays, mean = 1.0 / (1.0 + z), xp.log1p(z) / z
    moment, cancels = (1.0 - mean) / z, z < 0.002
    if xp.any(cancels):
        moment = xp.where(cancels, 1 / 2 - z * (1 / 3 - z * (1 / 4 - z * (1 / 5 - z / 6))), moment)
    return stays, stays, mean, moment


def reach(total: Num, xp: Arithmetic) -> Num:
    return xp.expm1(xp.minimum(total, 300.0))


def convex_span(first: Num, waiting: Num, rate: Num, xp: Arithmetic) -> tuple[Num, Num]:
    return xp.minimum(xp.maximum(first - waiting - 2.0 * rate, 0.0) / (rate + TINY), HUGE), HUGE


def endless_cost(waiting: Num, rate: Num, xp: Arithmetic) -> Num:
    return xp.where(rate > 0, math.inf, waiting)
