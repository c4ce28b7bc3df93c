"""Starts for a span that may have several peaks, from a scan of the formulation."""

import itertools
import math
from dataclasses import replace

import numpy as np

from ...models.credit import Times, region_credit
from ...models.cycle import net_income, with_shortage
from .spans import Span, SpanPoint
from .starts import stock_scale, time_scale

#: Multiples of a time scale: close together near 1, and far enough to meet a limit.
_STEPS = np.concatenate(
    [
        [0.0],
        np.geomspace(1e-7, 1e-2, 11)[:-1],
        np.geomspace(1e-2, 1e2, 41),
        np.geomspace(1e2, 1e12, 26)[1:],
    ]
)
_SHARES = np.concatenate([np.linspace(0, 1, 25), 1 - np.geomspace(1e-7, 0.03, 12)])
_ZOOM = np.linspace(0, 1, 9)[:, None]
#: Beyond this many time scales, what does not beat a limit is only on its way there.
_FAR = 1e3
_MOST_PEAKS = 4


@np.errstate(all="ignore")
def scanned_starts(span: Span) -> list[tuple[Span, SpanPoint]]:
    """The span cut at the scan's valleys, each piece with a start near its top."""
    scale, width = stock_scale(span), span.high - span.low
    x = np.concatenate([span.low + scale * _STEPS, span.corners()])
    if width < math.inf:
        x = np.concatenate([x, span.low + width * _SHARES, [span.high]])
    x = np.unique(x[x <= span.high])
    x = x[np.append(np.diff(x) > 1e-11 * x[1:], True)]
    t_2, heights = _ridge(span, x)
    is_far = x > _FAR * (scale + span.low)
    heights[is_far & (heights <= max(_above_limits(span), heights[~is_far].max()))] = -np.inf

    padded = np.concatenate([[-np.inf], heights, [-np.inf]])
    tops = np.flatnonzero((heights > padded[:-2]) & (heights >= padded[2:])).tolist()
    if span.limits["t_w"] > -math.inf and heights[-1] <= _above_limits(span):
        tops = [top for top in tops if top < len(x) - 1]
    tops = sorted(sorted(tops, key=lambda k: -heights[k])[:_MOST_PEAKS])
    valleys = [a + int(heights[a:b].argmin()) for a, b in itertools.pairwise(tops)]
    starts = []
    for top, (first, last) in zip(
        tops, itertools.pairwise([0, *valleys, len(x) - 1]), strict=False
    ):
        # Two steps of the scan hold the peak, and keep IPOPT from drifting to another.
        first, last = max(first, top - 2), min(last, top + 2)
        low, high = x[[first, last]].tolist()
        piece = replace(span, low=low, high=high)
        start_x = float(np.clip(x[top], low + (high - low) / 50, high - (high - low) / 50))
        if span.limits["t_2"] > -math.inf:  # or it might drift off towards the limit
            near = t_2[first : last + 1][heights[first : last + 1] > -np.inf].max()
            most = 4 * max(near, piece.shortage_range(low)[0]) + piece.stock(high)[1] / 3
            piece = replace(piece, longest_wait=float(most + time_scale(span.p) / 1000))
        least, most = piece.shortage_range(start_x)
        room = min(most - least, piece.stock(start_x)[1] + t_2[top]) / 1000
        starts.append((piece, piece.point(start_x, min(max(t_2[top], least + room), most - room))))
    return starts


def _above_limits(span: Span) -> float:
    """The least profit that beats the span's limits by more than rounding."""
    p, limit = span.p, max(*span.limits.values(), span.limit_in_hand)
    if limit == -math.inf:
        return limit
    margin = p.demand * (p.price - p.unit_cost)
    return limit + 1e-11 * abs(margin - limit) + 1e-14 * p.demand * (p.price + p.unit_cost)


def _ridge(span: Span, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each x, the t_2 of the highest peak, and its profit."""
    p, (t_switch, t_1, _) = span.p, span.stock(x)
    stock = span.stock_phase(x, region_credit(p, span.formula, Times(t_switch, t_1, 0.0)))

    def profit(t_2: np.ndarray) -> np.ndarray:
        times = Times(t_switch, t_1, t_2)
        made = with_shortage(p, times, stock, span.rents, region_credit(p, span.formula, times))
        found = net_income(made.terms) / (t_1 + t_2)
        return np.where(np.isfinite(found), found, -np.inf)

    least, most = np.broadcast_arrays(*span.shortage_range(x), x)[:2]
    is_endless = max(span.limits["t_2"], span.limit_in_hand) > -math.inf
    if not is_endless and not (least < most).any():
        return least, profit(least)
    scale, columns = time_scale(p) + t_1 + least, np.arange(len(x))
    grid = np.minimum(least + scale * _STEPS[::2, None], most)
    grid = np.vstack([grid, np.where(most < np.inf, most, grid[-1])])
    heights = profit(grid)
    if is_endless:
        rises = np.vstack([heights[1:] > heights[:-1], np.zeros(len(x), dtype=bool)])
        is_idle = (grid > _FAR * (time_scale(p) + t_1 + p.credit_period)) & (
            heights <= _above_limits(span)
        )
        heights[rises | is_idle] = -np.inf
    best = heights.argmax(axis=0)
    has_peak = heights[best, columns] > -np.inf
    for _ in range(5):
        low, high = (grid[np.clip(best + k, 0, len(grid) - 1), columns] for k in (-1, 1))
        grid = low + (high - low) * _ZOOM
        best = (heights := profit(grid)).argmax(axis=0)
    return grid[best, columns], np.where(has_peak, heights[best, columns], -np.inf)
