"""Choose one sampled size per item under a shared capacity, by pricing the capacity."""

from typing import NamedTuple

import numpy as np


class ProfitSamples(NamedTuple):
    """Sorted by item, then by size. Every item has at least one."""

    item: np.ndarray
    size: np.ndarray
    value: np.ndarray

    def take(self, index: np.ndarray) -> "ProfitSamples":
        return ProfitSamples(self.item[index], self.size[index], self.value[index])

    def starts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.item, prepend=-1))

    def choices(self, price: float) -> np.ndarray:
        """The position of each item's smallest best sample at this price."""
        net, starts = self.value - price * self.size, self.starts()
        is_best = net == np.maximum.reduceat(net, starts)[self.item]
        return np.minimum.reduceat(np.where(is_best, np.arange(len(net)), len(net)), starts)


class Clearing(NamedTuple):
    price: float
    fitting: np.ndarray  # the sizes chosen at the price, which fit
    wanting: np.ndarray  # the sizes chosen just below it


def clear(samples: ProfitSamples, capacity: float) -> Clearing:
    """The lowest price at which the chosen sizes fit. The smallest sizes must fit."""
    more, less = samples.choices(0.0), samples.starts()
    if samples.size[more].sum() <= capacity:
        return Clearing(0.0, samples.size[more], samples.size[more])
    while True:
        # The price at which the two choices tie; only samples between them can beat both.
        value, size = (column[more] - column[less] for column in (samples.value, samples.size))
        price = max(value.sum() / size.sum(), 0.0)
        chosen = np.clip(samples.choices(price), less, more)
        if np.array_equal(chosen, more) or np.array_equal(chosen, less):
            return Clearing(price, samples.size[less], samples.size[more])
        less, more = (chosen, more) if samples.size[chosen].sum() <= capacity else (less, chosen)
        position = np.arange(len(samples.item))
        kept = np.flatnonzero((position >= less[samples.item]) & (position <= more[samples.item]))
        samples, less, more = samples.take(kept), *np.searchsorted(kept, (less, more))


def fill(clearing: Clearing, capacity: float) -> tuple[np.ndarray, int]:
    """Sizes that use the capacity up, and the one item left between two of its samples."""
    wanted = clearing.wanting - clearing.fitting
    spare = capacity - clearing.fitting.sum() - (np.cumsum(wanted) - wanted)
    granted = np.clip(spare, 0.0, wanted)
    return clearing.fitting + granted, int(np.argmax(np.minimum(granted, wanted - granted)))
