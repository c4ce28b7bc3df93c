"""The operations of a graph on floats, on arrays, and on Pyomo expressions.

What has no value is NaN. `switched` is a product with a step in it, where a factor of 0 switches
the other off. `positive` is 1 or 0, and `where` takes such a number as its test.
"""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pyomo import core

Algebra = Mapping[str, Callable[..., Any]]

_FUNCTIONS = "exp", "log", "sqrt", "sin", "cos"
_EXACT: Algebra = {"+": operator.add, "-": operator.sub, "*": operator.mul, "neg": operator.neg}


def _or_nan(function: Callable[..., float]) -> Callable[..., float]:
    def tolerant(*arguments: float) -> float:
        try:
            return function(*arguments)
        except (ArithmeticError, ValueError):
            return math.nan

    return tolerant


def _is_zero(factor: Any) -> bool:
    return isinstance(factor, float) and factor == 0


FLOATS: Algebra = {
    **_EXACT,
    **{name: _or_nan(getattr(math, name)) for name in _FUNCTIONS},
    "/": _or_nan(operator.truediv),
    "**": _or_nan(math.pow),
    "switched": lambda a, b: 0.0 if _is_zero(a) or _is_zero(b) else a * b,
    "positive": lambda gap: float(gap > 0) if gap == gap else math.nan,
    "where": lambda test, a, b: (a if test else b) if test == test else math.nan,
}

#: Call these with NumPy's warnings off. A pole gives infinity, which is no value either.
ARRAYS: Algebra = {
    **_EXACT,
    **{name: getattr(np, name) for name in _FUNCTIONS},
    "/": np.divide,
    "**": np.power,
    "switched": lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b),
    "positive": lambda gap: np.heaviside(gap, 0.0),
    "where": lambda test, a, b: np.where(test, a, b) + 0.0 * test,
}


def _or_symbolic(name: str, symbolic: Callable[..., Any]) -> Callable[..., Any]:
    def apply(*operands: Any) -> Any:
        is_known = all(isinstance(operand, float) for operand in operands)
        return FLOATS[name](*operands) if is_known else symbolic(*operands)

    return apply


#: Floats stay floats. A model is smooth, so each `positive` of an expression must be given to it.
PYOMO: Algebra = {
    **FLOATS,
    **{name: _or_symbolic(name, getattr(core, name)) for name in _FUNCTIONS},
    "/": _or_symbolic("/", lambda a, b: math.nan if _is_zero(b) else a / b),
    "**": _or_symbolic("**", operator.pow),
}
