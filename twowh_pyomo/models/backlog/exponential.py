"""s(z) = e^(−z)."""

import numpy as np

from twowh_solvers.problem import Num

from ..algebra import exp, idle_area


def backlog_and_wait(kappa: Num, t_2: Num) -> tuple[Num, Num]:
    """The second is (1 − (1 + z)·e^(−z))/κ², averaged with its series as `decay_area` is."""
    z = kappa * t_2
    half = 1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720 + z / 5040))))
    series = half + z**6 * (1 / 40320 + z * (1 / 362880 + z / 3628800))
    fading = exp(-z)
    moment = (1e12 * z**10 * (1 - (1 + z) * fading) + series * fading) / (1e12 * z**12 + 1)
    return idle_area(kappa, t_2), t_2**2 * moment


def shortage_for(total: Num) -> Num:
    return -np.log1p(-np.minimum(total, 1.0))


def endless() -> tuple[float, float]:
    return 1.0, 0.0
