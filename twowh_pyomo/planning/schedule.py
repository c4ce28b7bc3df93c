"""A plan by its dates, as the parts of the search hand it on."""

from typing import NamedTuple

import numpy as np


class CycleDates(NamedTuple):
    """Of many cycles, each on the plan's clock."""

    start: np.ndarray
    stockout: np.ndarray
    end: np.ndarray
    is_delivered: np.ndarray  # false for the shortage that a plan may start with

    def take(self, places: np.ndarray | slice) -> "CycleDates":
        return CycleDates(*(column[places] for column in self))


class Schedule(NamedTuple):
    """A delivery at the horizon, which serves the last backlog, is a last cycle of no length."""

    dates: np.ndarray  # each cycle's start, and the horizon
    stockouts: np.ndarray
    starts_short: bool
    ends_short: bool
    decisions: dict[str, float]

    @property
    def orders(self) -> int:
        return len(self.stockouts) - self.starts_short

    @property
    def cycles(self) -> CycleDates:
        is_delivered = np.arange(len(self.stockouts)) >= self.starts_short
        return CycleDates(self.dates[:-1], self.stockouts, self.dates[1:], is_delivered)

    @property
    def has_free_date(self) -> np.ndarray:
        """For each of `dates`: whether it is neither the plan's start nor the horizon."""
        places = np.arange(len(self.dates))
        return (places > 0) & (places < len(self.stockouts) - self.ends_short)

    def may_run_short(self, shortages: bool) -> np.ndarray:
        """For each cycle: whether its stock-out is chosen. A delivery must follow it."""
        cycles = self.cycles
        return shortages & cycles.is_delivered & (np.arange(len(cycles.end)) < len(cycles.end) - 1)

    def distance(self, other: "Schedule") -> float:
        """The most that any date differs by."""
        if (len(self.dates), *self[2:4]) != (len(other.dates), *other[2:4]):
            return np.inf
        return max(abs(self.dates - other.dates).max(), abs(self.stockouts - other.stockouts).max())
