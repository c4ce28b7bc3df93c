"""s(z) = e^(−z)."""

from ..arithmetic import HUGE, TINY, Arithmetic, Num

TOTAL = 1.0


def shares(z: Num, xp: Arithmetic) -> tuple[Num, Num, Num, Num]:
    stays, mean = xp.exp(-z), -xp.expm1(-z) / z
    moment, cancels = (mean - stays) / z, z < 0.002
    if xp.any(cancels):
        series = 1 / 2 - z * (1 / 3 - z * (1 / 8 - z * (1 / 30 - z / 144)))
        moment = xp.where(cancels, series, moment)
    return stays, 1.0, mean, moment


def reach(total: Num, xp: Arithmetic) -> Num:
    return xp.where(total < 1.0, -xp.log1p(-xp.minimum(total, 1.0 - 1e-16)), HUGE)


def convex_span(first: Num, waiting: Num, rate: Num, xp: Arithmetic) -> tuple[Num, Num]:
    end = (waiting + 2.0 * rate - first) / (waiting + rate + TINY)
    return 0.0, xp.minimum(xp.maximum(end, 0.0), HUGE)


def endless_cost(waiting: Num, rate: Num, xp: Arithmetic) -> Num:
    return rate
