"""Price many points, and climb from one by Nelder and Mead's method.

A climb works in angles: each coordinate is a cosine of one, on a scale that is logarithmic away
from its lower end. So a climb cannot leave the ranges, and a peak on an edge is smooth.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .machine import compiled
from .policies import profit_at

Floats = NDArray[np.float64]


@compiled
def price_all(m: Any, points: Floats, profits: Floats) -> None:
    for k in range(len(points)):
        profits[k] = profit_at(m, points[k])


def angles_of(m: Any, points: Floats) -> Floats:
    """From 0 to 1 over each range, and 0 where that is a single value."""
    count = points.shape[-1]
    lows, highs, scales = m.lows[:count], m.highs[:count], m.scales[:count]
    spans = np.log1p((highs - lows) / scales)
    shares = np.log1p((np.clip(points, lows, highs) - lows) / scales) / np.where(spans, spans, 1)
    return np.arccos(1 - 2 * np.minimum(shares, 1)) / np.pi


@compiled
def _profit_at_angles(m: Any, angles: Floats, point: Floats) -> float:
    for k in range(len(angles)):
        share = math.sin(math.pi / 2 * angles[k]) ** 2
        span = math.log1p((m.highs[k] - m.lows[k]) / m.scales[k])
        point[k] = min(m.lows[k] + m.scales[k] * math.expm1(share * span), m.highs[k])
    return profit_at(m, point)


@compiled
def _try_beyond(
    m: Any, simplex: Floats, worst: int, by: float, out: Floats, point: Floats
) -> float:
    """Prices the point `by` times as far past the others' centre as the worst is before it."""
    for k in range(simplex.shape[1]):
        centre = 0.0
        for row in range(len(simplex)):
            centre += 0.0 if row == worst else simplex[row, k] / (len(simplex) - 1)
        out[k] = centre + by * (centre - simplex[worst, k])
    return _profit_at_angles(m, out, point)


@compiled
def _nelder_mead(
    m: Any, simplex: Floats, profits: Floats, work: Floats, spread: float, most_moves: int
) -> None:
    point, first, second = work[0], work[1], work[2]
    for row in range(len(simplex)):
        profits[row] = _profit_at_angles(m, simplex[row], point)
    for move in range(most_moves + 1):
        best = worst = 0
        for row in range(len(simplex)):
            best = row if profits[row] > profits[best] else best
            worst = row if profits[row] <= profits[worst] else worst
        if move == most_moves or not profits[best] - profits[worst] > spread:
            _profit_at_angles(m, simplex[best], point)
            return
        next_worst = profits[best]
        for row in range(len(simplex)):
            next_worst = next_worst if row == worst else min(next_worst, profits[row])
        profit, taken = _try_beyond(m, simplex, worst, 1.0, first, point), first
        if profit > profits[best] or profit <= next_worst:
            by = 2.0 if profit > profits[best] else 0.5 if profit > profits[worst] else -0.5
            other = _try_beyond(m, simplex, worst, by, second, point)
            if other > profit:
                profit, taken = other, second
        if profit > profits[worst]:
            profits[worst] = profit
            for k in range(len(point)):
                simplex[worst, k] = taken[k]
            continue
        for row in range(len(simplex)):
            if row != best:
                for k in range(len(point)):
                    simplex[row, k] = (simplex[row, k] + simplex[best, k]) / 2
                profits[row] = _profit_at_angles(m, simplex[row], point)


def climb(
    m: Any, start: Floats, steps: Floats, spread: float, most_moves: int
) -> tuple[float, Floats]:
    """The best profit and its point. Each row of `steps`, in angles, gives a first vertex."""
    simplex = angles_of(m, start) + np.vstack([np.zeros(len(start)), steps])
    profits, work = np.empty(len(simplex)), np.empty((3, len(start)))
    _nelder_mead(m, simplex, profits, work, spread, most_moves)
    return float(profits.max()), work[0]
