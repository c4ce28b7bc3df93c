"""A fill rate that no rule of any form can pass. docs/reordering.md has the argument."""

import math
from typing import NamedTuple

import numpy as np

from .draws import Demand
from .state import Stores

#: A period's demand is split into so many ranges. The bound is too high by about one part in this.
_RANGES = 1000
#: Demand that varies by less than this share of its mean is within that of it, to all digits.
_CERTAIN = 1e-9


class _DemandRanges(NamedTuple):
    least: np.ndarray
    chance: np.ndarray
    expected: np.ndarray  # each one's part of the mean


def _ranges_of(demand: Demand) -> _DemandRanges:
    from scipy import stats  # it is slow to import, and few items miss their target

    mean, shares = demand.mean, np.arange(_RANGES) / _RANGES
    if demand.samples is not None:
        parts = np.array_split(np.sort(demand.samples), min(_RANGES, len(demand.samples)))
        least, counts, sums = np.array([(x[0], len(x), x.sum()) for x in parts]).T
        return _DemandRanges(least, counts / counts.sum(), sums / counts.sum())
    if demand.sd <= _CERTAIN * mean:
        return _DemandRanges(np.array([mean]), np.ones(1), np.array([mean]))
    if demand.is_poisson:
        least = np.unique(stats.poisson.ppf(shares, mean).clip(0))
        below, weighted = (stats.poisson.cdf(least - k, mean) for k in (1, 2))
    else:
        shape, scale = (mean / demand.sd) ** 2, demand.sd**2 / mean
        least = np.unique(stats.gamma.ppf(shares, shape, scale=scale))
        below, weighted = (stats.gamma.cdf(least, shape + k, scale=scale) for k in (0, 1))
    return _DemandRanges(least, np.diff(below, append=1.0), mean * np.diff(weighted, append=1.0))


@np.errstate(all="ignore")
def _sell(
    stocks: list[np.ndarray], decays: list[float], rate: np.ndarray, length: float
) -> tuple[np.ndarray, list[np.ndarray]]:
    """How much of so long a time has stock, and what is left. The stocks are in order of sale."""
    served, left = np.zeros(1), []
    for stock, decay in zip(stocks, decays, strict=True):
        stock = stock * np.exp(-decay * served)
        lasts = np.log1p(decay * stock / rate) / decay if decay else stock / rate
        sells = np.where(stock > 0, np.minimum(lasts, length - served), 0.0)
        needed = rate * (np.expm1(decay * sells) / decay if decay else sells)
        rest = np.where(lasts > sells, (stock - needed) * np.exp(-decay * (length - served)), 0.0)
        left.append(np.nan_to_num(rest).clip(0))
        served = served + sells
    return served, left


def fill_rate_bound(stores: Stores, demand: Demand) -> float:
    room, life = stores.own_capacity + stores.rent_at_most, min(stores.sell_within, 1.0)
    # At most one delivery comes for each period. It lasts its life, and no more than fits is kept.
    bound = min(life, room / demand.mean)
    if demand.lead_time_sd or not 0 < room < math.inf:
        return bound
    # Deliveries are a period apart, and none can do more than leave both stores full and fresh.
    order = 1 if stores.own_first else -1
    full = [np.array([x]) for x in (stores.own_capacity, stores.rent_at_most)[::order]]
    decays = [stores.own_decay, stores.rented_decay][::order]
    # A delivery meets the rest of one period's demand, and then the next one's. Stock lasts
    # longest at the least of each range.
    ranges, first = _ranges_of(demand), min(1 - demand.lead_time % 1, life)
    before, left = _sell(full, decays, ranges.least, first)
    after, _ = _sell([x[:, None] for x in left], decays, ranges.least, life - first)
    filled = before @ ranges.expected + ranges.chance @ after @ ranges.expected
    return min(bound, float(filled / ranges.expected.sum()))
