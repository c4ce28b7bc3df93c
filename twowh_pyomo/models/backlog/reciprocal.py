"""s(z) = 1/(1 + z), the law of Dye, Ouyang and Hsieh (2007)."""

import math

import numpy as np

from twowh_solvers.problem import Num

from ..algebra import log


def backlog_and_wait(kappa: Num, t_2: Num) -> tuple[Num, Num]:
    """log(1 + z)/κ and (z − log(1 + z))/κ², averaged with their series as `decay_area` is."""
    z = kappa * t_2
    inverse = 1 / (2 + z)
    u = z * inverse  # log(1 + z) = 2·atanh(u)
    square = u * u
    tail = u * (1 / 3 + square * (1 / 5 + square * (1 / 7 + square * (1 / 9 + square / 11))))
    logarithm, printed, series = log(1 + z), 1e12 * z**10, 1 / (1e12 * z**12 + 1)
    mean = (printed * z * logarithm + 2 * inverse * (1 + u * tail)) * series
    moment = (printed * (z - logarithm) + inverse * (1 - 2 * inverse * tail)) * series
    return t_2 * mean, t_2**2 * moment


def shortage_for(total: Num) -> Num:
    return np.expm1(total)


def endless() -> tuple[float, float]:
    return math.inf, 1.0
