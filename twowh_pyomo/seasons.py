"""Where rates rise and fall in time, as under a wave or a bell.

A few nodes would step over such a season, so every method cuts its integrals at these *knots*.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

#: Effort: later seasons are left to the methods' own checks.
_MOST_KNOTS = 48
#: In classical cycles, the first cuts: one to each doubling of time, up to a thousand cycles.
_DOUBLINGS = np.append(0.0, 2.0 ** np.arange(-3, 11))
#: Effort: how often a stretch between those may be halved.
_MOST_HALVINGS = 8
#: Each stretch is sampled here, so a season under 1% of its distance from 0 can be missed.
SAMPLE_SHARES = (np.arange(64) + 0.5) / 64
_BASIS = np.polynomial.legendre.legvander(2 * SAMPLE_SHARES - 1, 5)
#: Takes the samples to what a polynomial of that degree leaves of them.
_RESIDUAL = np.eye(len(SAMPLE_SHARES)) - _BASIS @ np.linalg.pinv(_BASIS)
#: A stretch is smooth if that leaves this share of the rate, and flat if the rate changes by it.
_TOLERANCE = 1e-3
#: A second difference under this share of the rate is rounding.
_ROUNDING = 1e-10


def roughness(values: np.ndarray) -> Any:
    """The most that a quintic leaves of values at SAMPLE_SHARES, which are the last axis."""
    return abs(values @ _RESIDUAL).max(axis=-1)


@np.errstate(all="ignore")
def knots(
    rates_at: Callable[[np.ndarray], np.ndarray], cycle: float, dates: Sequence[float]
) -> tuple[float, ...]:
    """`rates_at` takes times, and gives their values for each rate, along a new first axis."""
    ends = cycle * _DOUBLINGS
    edges = np.unique([*ends, *(date for date in dates if 0 < date < ends[-1])])

    def sampled(edges: np.ndarray) -> np.ndarray:
        """By rate, stretch and sample. From where a rate first leaves its range, it is NaN."""
        values = rates_at(edges[:-1, None] + np.diff(edges)[:, None] * SAMPLE_SHARES)
        in_turn = ((values >= 0) & (values < np.inf)).reshape(len(values), -1)
        is_valid = np.logical_and.accumulate(in_turn, axis=1).reshape(values.shape)
        return np.where(is_valid, values, np.nan)

    values = sampled(edges)
    has_season = _bends_both_ways(values, np.searchsorted(sorted(dates), edges[:-1], "right"))
    if not has_season.any():
        return ()
    for halvings_left in reversed(range(_MOST_HALVINGS + 1)):
        values = sampled(edges)[has_season]
        allowed = _TOLERANCE * np.fmax.accumulate(np.fmax.reduce(values, axis=-1), axis=-1)
        allowed = np.fmax(allowed, _TOLERANCE**2 * allowed[:, -1:])  # for a season that starts at 0
        is_rough = (roughness(values) > allowed).any(axis=0)
        is_rough[_MOST_KNOTS + len(ends) :] = False
        if not (halvings_left and is_rough.any()):
            break
        edges = np.sort([*edges, *((edges[:-1] + edges[1:]) / 2)[is_rough]])
    changes = (np.ptp(values, axis=-1) > allowed).any(axis=0)
    is_knot = (changes[:-1] | changes[1:]) & ~np.isin(edges[1:-1], dates)  # those are cuts already
    return tuple(edges[1:-1][is_knot][:_MOST_KNOTS].tolist())


def _bends_both_ways(values: np.ndarray, dates_passed: np.ndarray) -> np.ndarray:
    """For each rate, between some two dates. A trend, a power or a pole bends only one way."""
    bend, noise = np.diff(values, 2), _ROUNDING * values[..., 1:-1] + np.finfo(float).tiny ** 0.5
    up, down = (bend > noise).any(axis=-1), (bend < -noise).any(axis=-1)
    is_between = dates_passed == np.unique(dates_passed)[:, None, None]
    return ((up & is_between).any(axis=-1) & (down & is_between).any(axis=-1)).any(axis=0)
