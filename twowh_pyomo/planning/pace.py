"""About how long cycles should be along the horizon, and where the decisions are best.

The horizon is halved again and again, and each part is kept whole if one cycle over it earns more
than its halves can. So a part is within about a factor of √2 of the best cycle there.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .array_cycles import ROUGH, CyclePricer
from .request import PlanRequest
from .schedule import CycleDates
from .settings import MOST_ORDERS, PlanSettings
from .timeline import Timeline

#: The halvings that are priced at first, and how many more whenever the last two are of use.
_FIRST_DEPTH, _MORE_DEPTH = 5, 2
#: A part that a rate rules out counts as breaking its limits by this much.
_NO_VALUE = 1e3
#: Limits that are broken by shares within this of each other are broken alike.
_SAME_BREACH = 1e-9
#: A decision's levels by ratio start at this share of its range.
_LEAST_LEVEL = 1e-4


class Pace(NamedTuple):
    edges: np.ndarray  # of the parts
    cycle_costs: float  # what one of them trades off, on average

    @property
    def parts(self) -> int:
        return len(self.edges) - 1


class _Parts(NamedTuple):
    """By set of decisions, and by part."""

    value: np.ndarray
    breach: np.ndarray  # weighted by the share of the horizon
    costs: np.ndarray


def _most_depth(request: PlanRequest) -> int:
    most = min(2 * (request.orders or MOST_ORDERS), request.multiples or math.inf)
    return math.ceil(math.log2(most))


def _priced(
    pricer: CyclePricer, settings: PlanSettings, depths: range, decisions: Mapping[str, np.ndarray]
) -> list[_Parts]:
    request, counts = pricer.request, [2**depth for depth in depths]
    rows = max(map(len, decisions.values()), default=1)
    shares = np.array(settings.shortage_shares if request.shortages else [0.0])[:, None, None]
    parts = np.concatenate([np.arange(count) for count in counts])
    widths = np.repeat(np.divide(1, counts), counts)
    start, end = (request.horizon * widths * (parts + k) + np.zeros((rows, 1)) for k in (0, 1))
    columns = np.broadcast_arrays(start, end - shares * (end - start), end, True)
    shape = columns[0].shape
    chosen = {k: np.broadcast_to(x[:, None], shape).ravel() for k, x in decisions.items()}
    found = pricer.values(CycleDates(*(x.ravel() for x in columns)), ROUGH, None, chosen)
    value, breach, costs = (x.reshape(shape) for x in found[:3])
    has_value = value > -np.inf
    value, costs = np.where(has_value, value, 0.0), np.where(has_value, costs, 0.0)
    breach = np.where(has_value, breach, _NO_VALUE) * widths
    best = np.where(breach <= breach.min(axis=0), value, -np.inf).argmax(axis=0)[None]
    picked = (np.take_along_axis(x, best, axis=0)[0] for x in (value, breach, costs))
    by_depth = (np.split(x, np.cumsum(counts)[:-1], axis=1) for x in picked)
    return [_Parts(*level) for level in zip(*by_depth, strict=True)]


def _pruned(levels: list[_Parts]) -> tuple[_Parts, np.ndarray]:
    """The best partition's totals; and for each of the finest parts, the depth of its own."""
    best, finest = levels[-1], len(levels) - 1
    depths = np.full(best.value.shape, finest)
    for depth in reversed(range(finest)):
        whole, halves = levels[depth], _Parts(*(x[:, ::2] + x[:, 1::2] for x in best))
        is_tie = abs(whole.breach - halves.breach) <= _SAME_BREACH * whole.breach
        is_kept = np.where(is_tie, whole.value >= halves.value, whole.breach < halves.breach)
        best = _Parts(*(np.where(is_kept, a, b) for a, b in zip(whole, halves, strict=True)))
        depths = np.where(is_kept.repeat(2 ** (finest - depth), axis=1), depth, depths)
    return _Parts(*(x[:, 0] for x in best)), depths


def _partitions(
    pricer: CyclePricer, settings: PlanSettings, decisions: Mapping[str, np.ndarray]
) -> tuple[_Parts, np.ndarray]:
    most, levels, depth = _most_depth(pricer.request), list[_Parts](), _FIRST_DEPTH
    while True:
        levels += _priced(pricer, settings, range(len(levels), min(depth, most) + 1), decisions)
        totals, depths = _pruned(levels)
        best = np.lexsort((-totals.value, totals.breach))[0]
        if depth >= most or (depths[best].max() < depth and totals.breach[best] < 1):
            return totals, depths
        depth += _MORE_DEPTH


def pace_of(pricer: CyclePricer, settings: PlanSettings) -> Pace:
    totals, (depths,) = _partitions(pricer, settings, {})
    places = np.arange(len(depths))
    firsts = places[places % (len(depths) >> depths) == 0]
    edges = np.append(firsts / len(depths), 1.0) * pricer.request.horizon
    return Pace(edges, float(totals.costs[0]) / len(firsts) or 1.0)


def _levels(low: float, high: float, count: int) -> np.ndarray:
    """Even steps, and steps by a ratio where those are much longer than the level itself."""
    even, nearest = np.linspace(low, high, count), min(max(0.0, low), high)
    least, most = max(abs(nearest), _LEAST_LEVEL * (high - low)), 3 * (even[1] - even[0])
    sizes = np.geomspace(least, most, count) if least < most else np.empty(0)
    levels = np.concatenate([even, sizes, -sizes, [nearest]])
    return np.unique(levels[(low <= levels) & (levels <= high)])


def decision_starts(request: PlanRequest, settings: PlanSettings) -> list[dict[str, float]]:
    """The peaks of a line along each decision through the best point, the best first."""
    ranges = request.item.searched
    if not ranges:
        return [{}]
    best = {name: (low + high) / 2 for name, (low, high) in ranges.items()}
    pricer = CyclePricer(Timeline(request, best))

    def scores(points: Mapping[str, np.ndarray]) -> tuple[np.ndarray, float]:
        totals = _partitions(pricer, settings, points)[0]
        costs = float(totals.costs[np.lexsort((-totals.value, totals.breach))[0]])
        fails = np.where(totals.breach >= 1, np.ptp(totals.value) * totals.breach, 0.0)
        return totals.value - costs * totals.breach - fails, costs

    if len(ranges) > 1:  # lines through the middle may hold no plan at all
        count = max(int(3 * settings.decision_levels) ** (1 / len(ranges)) // 1, 2)
        axes = (np.linspace(*ends, int(count) + 2)[1:-1] for ends in ranges.values())
        grid = dict(zip(ranges, (x.ravel() for x in np.meshgrid(*axes)), strict=True))
        top = scores(grid)[0].argmax()
        best = {name: float(levels[top]) for name, levels in grid.items()}
    for _ in range(settings.most_sweeps if len(ranges) > 1 else 1):
        before, peaks = best, []
        for name, ends in ranges.items():
            levels = np.union1d(_levels(*ends, settings.decision_levels), best[name])
            heights, costs = scores({k: x + 0 * levels for k, x in best.items()} | {name: levels})
            around = np.pad(heights, 1, constant_values=-np.inf)
            for at in np.flatnonzero((heights > around[:-2]) & (heights >= around[2:])):
                peaks.append((heights[at], best | {name: float(levels[at])}))
            best = best | {name: float(levels[heights.argmax()])}
        if best == before:
            break
    peaks.sort(key=lambda peak: -peak[0])
    near = (point for height, point in peaks if height >= peaks[0][0] - settings.scan_error * costs)
    return list({tuple(x.values()): x for x in near}.values())[: settings.most_starts]
