"""Sums over the past. Row t of a result has only the periods before t, so there is one row more."""

from typing import Any

import numpy as np

#: Stands in for a divisor of 0, where the dividend is 0 too.
TINY = 1e-100


def past_sums(values: Any, memory: float) -> np.ndarray:
    """Each period's weight falls by `memory` in each later one."""
    from scipy.signal import lfilter

    sums = np.zeros((len(values) + 1, *values.shape[1:]))
    sums[1:] = lfilter([1.0], [1.0, -memory], values, axis=0)
    return sums


def past_means(values: np.ndarray, counts: np.ndarray, memory: float) -> np.ndarray:
    """Of the values that count, and 0 before the first."""
    sums = past_sums(np.stack([np.where(counts, values, 0.0), counts], axis=1), memory)
    return sums[:, 0] / (sums[:, 1] + TINY)


def past_counts(flags: np.ndarray) -> np.ndarray:
    counts = np.zeros((len(flags) + 1, *flags.shape[1:]))
    counts[1:] = np.cumsum(flags, axis=0)
    return counts


def since_last(events: np.ndarray, flags: np.ndarray) -> np.ndarray:
    """The number of flagged periods after the last event."""
    counts = past_counts(flags)
    at_events = np.zeros_like(counts)
    at_events[1:] = counts[1:] * events
    return counts - np.maximum.accumulate(at_events, axis=0)


def at_periods(values: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """NaN outside of them."""
    return np.append(values, np.nan)[periods.clip(-1, len(values))]
