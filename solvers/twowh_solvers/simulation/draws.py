"""Random demand for each review period, and a lead time for each order."""

from typing import NamedTuple

import numpy as np

from .events import BLOCK, block_sums
from .state import Stores

#: A draw takes about as long as this many steps of the loop.
_DRAW_WORK = 3


class Demand(NamedTuple):
    """Of one review period. Lead times are in periods."""

    mean: float
    sd: float
    is_poisson: bool = False
    samples: np.ndarray | None = None  # to draw from, in place of a distribution
    lead_time: float = 0.0
    lead_time_sd: float = 0.0

    @property
    def is_certain(self) -> bool:
        return not (self.sd or self.lead_time_sd)

    @property
    def sd_until_delivery(self) -> float:
        """Of the demand from a review until the next one's order arrives."""
        return float(np.hypot(self.sd * (self.lead_time + 1) ** 0.5, self.mean * self.lead_time_sd))


def _gamma(generator: np.random.Generator, mean: float, sd: float, count: int) -> np.ndarray:
    if sd <= np.finfo(float).eps * mean:
        return np.full(count, mean)
    return generator.gamma((mean / sd) ** 2, sd * sd / mean, count)


class Draws:
    """An endless sequence for each seed and stream. A longer run starts with a shorter one."""

    def __init__(self, demand: Demand, seed: int, stream: int) -> None:
        self.demand = demand
        self._of_demand, self._of_lead_times = (
            np.random.default_rng([seed, stream, part]) for part in range(2)
        )
        self._demands, self._lead_times = np.empty(0), np.empty(0)
        self._blocks: dict[tuple[float, float], np.ndarray] = {}

    @property
    def work(self) -> int:
        return _DRAW_WORK * (len(self._demands) + len(self._lead_times))

    def demands(self, count: int) -> np.ndarray:
        if (more := count - len(self._demands)) > 0:
            (mean, sd, is_poisson, samples, *_), generator = self.demand, self._of_demand
            if samples is not None:
                fresh = samples[(generator.random(more) * len(samples)).astype(np.intp)]
            else:
                fresh = (
                    generator.poisson(mean, more)
                    if is_poisson
                    else _gamma(generator, mean, sd, more)
                )
            self._demands = np.append(self._demands, fresh)
        return self._demands[:count]

    def blocks(self, stores: Stores, count: int) -> np.ndarray:
        """The `block_sums` of so many demands. They are kept, as each trial needs the same."""
        key = stores.own_decay, stores.rented_decay
        if key not in self._blocks or len(self._blocks[key]) < count // BLOCK:
            known = self._blocks.get(key, np.empty((0, 4)))
            fresh = block_sums(stores, self.demands(count)[BLOCK * len(known) :])
            self._blocks[key] = np.concatenate([known, fresh])
        return self._blocks[key][: count // BLOCK]

    def lead_times(self, count: int) -> np.ndarray:
        """Of an order in each period; just one if they are all the same."""
        mean, sd = self.demand.lead_time, self.demand.lead_time_sd
        if not sd:
            return np.array([mean])
        if (more := count - len(self._lead_times)) > 0:
            fresh = _gamma(self._of_lead_times, mean, sd, more)
            self._lead_times = np.append(self._lead_times, fresh)
        return self._lead_times[:count]
