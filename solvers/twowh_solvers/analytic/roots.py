"""The root of a function that is positive at `low` and negative at `high`.

T·G is close to a parabola in t_w, so a few of Muller's steps usually find its root, at a
fraction of the cost of SciPy's bracketing solvers. Those take over whenever they do not.
"""

from collections.abc import Callable

import numpy as np

from .arithmetic import ARRAY, SCALAR, TINY, Arithmetic, Num, Rows, take
from .tolerances import LOSS_ROUNDING, ON_LIMIT, SAME_SIZE

#: Steps before SciPy takes over. For an array that costs milliseconds, however few rows are left.
_STEPS, _ARRAY_STEPS = 6, 24
#: A root's value, relative to the smaller of the values at the two ends.
_RESIDUAL = 1e-11
#: An array stops at this looser residual, and takes one more step without evaluating it.
_NEARLY = 1e-7
#: That step is far shorter than this share of the root, unless rounding has bent the parabola.
_LAST_STEP = 1e-5

_Point = tuple[Num, Num]


def _parabola_root(first: _Point, second: _Point, last: _Point, xp: Arithmetic) -> Num:
    """Where the parabola through three points falls through 0."""
    (x0, f0), (x1, f1), (x2, f2) = first, second, last
    chord = (f2 - f1) / (x2 - x1)
    bend = (chord - (f1 - f0) / (x1 - x0)) / (x2 - x0)
    slope = chord + bend * (x2 - x1)
    return x2 + 2.0 * f2 / (xp.sqrt(abs(slope * slope - 4.0 * bend * f2)) - slope)


def root(function: Callable[[float], float], low: _Point, high: _Point) -> float:
    """`low` and `high` are each an argument and the function's value there."""
    enough = _RESIDUAL * min(low[1], -high[1])
    first, second, x = high, low, 0.5 * (low[0] + high[0])
    for _ in range(_STEPS):
        last = x, function(x)
        if abs(last[1]) <= enough:
            return x
        try:
            first, second, x = second, last, _parabola_root(first, second, last, SCALAR)
        except ZeroDivisionError:
            break
        if not low[0] < x < high[0]:
            break
    from scipy.optimize import brentq  # it takes longer to import than all the rest

    return brentq(function, low[0], high[0], xtol=TINY, rtol=ON_LIMIT, maxiter=2000, disp=False)


def roots(
    function: Callable[[Rows, Num], Num], items: Rows, low: _Point, high: _Point, size: Num
) -> Num:
    """`root` for an array of items. The function is a difference of terms of at least `size`."""
    enough = _NEARLY * np.minimum(low[1], -high[1]) + LOSS_ROUNDING * size
    first, second, x = high, low, 0.5 * (low[0] + high[0])
    found = np.full(len(x), np.nan)
    rows, part, below, above = np.arange(len(x)), items, low[0], high[0]
    for _ in range(_ARRAY_STEPS):
        last = x, function(part, x)
        below, above = np.where(last[1] > 0, x, below), np.where(last[1] < 0, x, above)
        first, second, x = second, last, _parabola_root(first, second, last, ARRAY)
        is_inside, is_open = (below <= x) & (x <= above), np.isnan(found[rows])
        done = np.flatnonzero(is_open & (np.abs(last[1]) <= enough))
        is_short = is_inside & (np.abs(x - last[0]) <= _LAST_STEP * x)
        found[rows[done]], is_open[done] = np.where(is_short, x, last[0])[done], False
        strays, left = np.flatnonzero(~is_inside), np.flatnonzero(is_open)
        x[strays] = 0.5 * (below[strays] + above[strays])
        if not left.size:
            break
        if 4 * len(left) <= 3 * len(rows):  # dropping rows has a cost of its own
            rows, x, enough, below, above = (a[left] for a in (rows, x, enough, below, above))
            first, second = ((at[left], value[left]) for at, value in (first, second))
            part = take(part, left)

    rows = np.flatnonzero(np.isnan(found))
    if rows.size:
        from scipy.optimize.elementwise import find_root

        found[rows] = find_root(
            lambda x, rows: function(take(items, rows.astype(np.intp)), x),
            (low[0][rows], high[0][rows]),
            args=(rows,),
            tolerances={"xrtol": SAME_SIZE},
        ).x
    return found


def any_root(
    function: Callable[[Rows, Num], Num],
    items: Rows,
    low: _Point,
    high: _Point,
    size: Num,
    xp: Arithmetic,
) -> Num:
    """`root` or `roots`."""
    if xp is SCALAR:
        return root(lambda x: function(items, x), low, high)
    low_x, low_value, high_x, high_value = np.broadcast_arrays(*low, *high)
    return roots(function, items, (low_x, low_value), (high_x, high_value), size)
