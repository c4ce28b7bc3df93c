"""Arithmetic that lets one formula serve a single item and an array of items."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

#: A float, or an array with one entry per item.
Num: TypeAlias = Any

#: Added to a non-negative divisor, so that 0/0 takes its limit without a branch.
TINY = 1e-300


@dataclass(frozen=True, slots=True)
class Arithmetic:
    exp: Callable[..., Num]
    expm1: Callable[..., Num]
    log1p: Callable[..., Num]
    sqrt: Callable[..., Num]
    maximum: Callable[..., Num]
    minimum: Callable[..., Num]
    where: Callable[..., Num]
    any: Callable[..., Num]


SCALAR = Arithmetic(
    math.exp,
    math.expm1,
    math.log1p,
    math.sqrt,
    lambda a, b: b if b > a else a,
    lambda a, b: b if b < a else a,
    lambda condition, a, b: a if condition else b,
    operator.truth,
)
ARRAY = Arithmetic(
    np.exp, np.expm1, np.log1p, np.sqrt, np.maximum, np.minimum, np.where, np.count_nonzero
)


def stock_and_area(rate: Num, time: Num, xp: Arithmetic) -> tuple[Num, Num]:
    """The stock that meets unit demand for `time` while it decays, and its integral.

    They are (e^z − 1)/rate and (e^z − 1 − z)/rate², with z = rate·time; see (5).
    """
    z = rate * time + TINY
    growth = xp.expm1(z) / z
    bulge, cancels = (growth - 1.0) / z, z < 0.002
    if xp.any(cancels):
        bulge = xp.where(cancels, 1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120))), bulge)
    return time * growth, time * time * bulge


def idle_area(rate: Num, time: Num, xp: Arithmetic) -> Num:
    """The integral of one unit that only decays: (1 − e^(−rate·time))/rate; see (6)."""
    z = -TINY - rate * time
    return time * (xp.expm1(z) / z)


def time_to_sell(rate: Num, stock: Num, xp: Arithmetic) -> Num:
    """How long a decaying stock meets unit demand: log(1 + rate·stock)/rate."""
    z = rate * stock + TINY
    return stock * (xp.log1p(z) / z)
