"""Functions that take Pyomo expressions, floats and arrays alike, and stay accurate near 0."""

import math
from collections.abc import Callable

import numpy as np
from pyomo import core

from twowh_solvers.problem import Num

#: Gives an expression a name and a description in a model, and returns what to use for it.
Namer = Callable[[str, Num, str], Num]


#: Added to a block's factors that may be 0. MindtPy and GDPopt would take such a constraint for
#: linear, and Pyomo's HiGHS interface would then refuse it as nonlinear.
NOT_ZERO = 1e-100


def unnamed(name: str, expression: Num, description: str) -> Num:
    return expression


def _for_any_kind(name: str) -> Callable[[Num], Num]:
    by_kind = {float: getattr(math, name), np.ndarray: getattr(np, name)}
    symbolic = getattr(core, name)
    return lambda x: by_kind.get(type(x), symbolic)(x)


exp, log, sqrt = map(_for_any_kind, ("exp", "log", "sqrt"))


def positive_part(x: Num, size: Num) -> Num:
    """max(x, 0); for a Pyomo expression, to within 1e-14·size.

    |x| is a square root because Pyomo's SCIP interface refuses abs(). The small term keeps
    its slope defined at 0.
    """
    if isinstance(x, (float, np.ndarray)):
        return (x + np.abs(x)) / 2 if isinstance(x, np.ndarray) else max(x, 0.0)
    return (x + sqrt(x**2 + ((1e-14 * size) ** 2 + 1e-200))) / 2


def decay_area(rate: Num, time: Num, as_printed: Num = None) -> Num:
    """(e^z − 1 − z)/rate² with z = rate·time, accurate for every z, 0 included.

    As printed it cancels for small z, and Pyomo has no expm1. So it is averaged with its
    Taylor series, with weights 1e11·z⁶ to 1: each form has no weight where it is poor.
    Global solvers cannot bound that quotient, so `as_printed`, a 0 or 1, gives them the printed
    form whenever it is safe.
    """
    z = rate * time
    series = 1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z / 720)))
    top = exp(z) - 1 - z
    return _either(
        as_printed, top, rate, time**2 * (1e11 * z**4 * top + series) / (1e11 * z**6 + 1)
    )


def idle_area(rate: Num, time: Num, as_printed: Num = None) -> Num:
    """(1 − e^(−rate·time))/rate, likewise: the area under one unit that only decays."""
    z = rate * time
    series = 1 - z * (1 / 2 - z * (1 / 6 - z * (1 / 24 - z * (1 / 120 - z / 720))))
    top = 1 - exp(-z)
    stable = time * (1e11 * z**5 * top + series) / (1e11 * z**6 + 1)
    return _either(as_printed, None if as_printed is None else rate * top, rate, stable)


def convex_area(rate: Num, time: Num, longest: Num) -> Num:
    """`decay_area` as global solvers can bound it: a polynomial, unless z may pass 0.2.

    The printed form is a difference of large terms for small z, which ruins their relaxations,
    and so do higher powers. The polynomial is off by under 2e-12 of itself at z = 0.02, which is
    about the optimal cycle, and by 2e-7 at z = 0.2. A term that stays under 1e-8 of it is left
    out: given such a coefficient, SCIP can cut off the optimum.
    """
    z = rate * longest
    series = time**2 / 2
    for k in range(1, 5):
        size = math.factorial(k + 2)
        series = series + _is_positive(2e8 * z**k / size - 1) * rate**k / size * time ** (k + 2)
    return _either(_is_positive(z - 0.2), exp(rate * time) - 1 - rate * time, rate, series)


def _is_positive(x: Num) -> Num:
    """1 or 0, as an expression that follows its Params and that every interface takes."""
    return (x + sqrt(x**2)) / (2 * sqrt(x**2) + 1e-200)


def _either(as_printed: Num, top: Num, rate: Num, stable: Num) -> Num:
    """top/rate² or its stable equal."""
    if as_printed is None:
        return stable
    return as_printed / (rate**2 + (1 - as_printed)) * top + (1 - as_printed) * stable
