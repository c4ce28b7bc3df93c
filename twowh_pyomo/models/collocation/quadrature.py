"""Gauss collocation on one segment, with its nodes crowded towards any singular end."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ...formulas import ARRAYS
from ...laws import RATES
from ...setting import Setting

#: For each level of the mesh: the nodes of a plain segment, of a graded one, and the grading.
_LEVELS = (4, 14, 5), (7, 20, 7), (12, 28, 9), (24, 40, 12), (48, 64, 16)
FINEST = len(_LEVELS) - 1
#: After a date, or as stock runs out, nodes that crowd more than this would round onto the end.
_MOST_GRADING = 4
#: In a shortage of more classical cycles than this, all that happens may be near its two ends.
LONG_SHORTAGE = 8.0
#: Its pieces grow by this ratio, from a first of this many cycles. Each takes a plain rule.
_PIECE_RATIO, _FIRST_PIECE = 5.0, 1.0


class Quadrature(NamedTuple):
    """For a segment of length 1. Its polynomial is in s, and `share` is a function of that."""

    share: np.ndarray  # how far along each node is
    left: np.ndarray  # 1 − share, with all its digits
    stretch: np.ndarray  # d share / ds
    weights: np.ndarray  # for an integral over the segment
    slopes: np.ndarray  # by s at the nodes, from the values at the start and the nodes
    end: np.ndarray  # the value at the end, from the same
    cumulative: np.ndarray  # the integral up to each node, from the values at the nodes


@functools.cache
def rule(count: int, at_start: int = 1, at_end: int = 1) -> Quadrature:
    """`share` leaves 0 like s**at_start, and 1 likewise: a regularised incomplete beta function."""
    roots, weights = legendre.leggauss(count)
    s, degree = (roots + 1) / 2, at_start + at_end - 1
    terms = [math.comb(degree, k) * s**k * (1 - s) ** (degree - k) for k in range(degree + 1)]
    stretch = at_start * terms[at_start] / s
    values = np.linalg.inv(legendre.legvander(np.append(-1, roots), count))
    slopes = 2 * legendre.legvander(roots, count - 1) @ legendre.legder(np.eye(count + 1)) @ values
    share, left = np.sum(terms[at_start:], axis=0), np.sum(terms[:at_start], axis=0)
    cumulative = np.linalg.inv(slopes[:, 1:]) * stretch
    return Quadrature(
        share, left, stretch, weights / 2 * stretch, slopes, values.sum(axis=0), cumulative
    )


class Mesh(NamedTuple):
    """How fine the rules are, and where a rate is singular, as t**0.5 is at 0."""

    level: int
    at_delivery: bool
    after_dates: bool
    when_empty: bool
    at_end: bool

    def rule(self, holds_stock: bool, is_short: bool, is_filling: bool = False) -> Quadrature:
        plain, graded, grading = _LEVELS[self.level]
        is_finest, mild = self.level == FINEST, min(grading, _MOST_GRADING)
        # A segment may start just after 0, so those after the first need the grading too.
        start = mild if self.after_dates else grading if self.at_delivery else 1 + 2 * is_finest
        start = max(start, mild) if self.when_empty and is_filling else start
        runs_out = self.when_empty and holds_stock and not is_filling
        is_steep = runs_out or (self.at_end and is_short) or is_finest
        end = mild if is_steep else 1
        return rule(plain if start == end == 1 else graded, start, end)


def shortage_cuts(setting: Setting, length: float) -> list[float]:
    """How far from each of its ends a long stretch of a shortage is cut.

    Few wait long, and discounting leaves little of what comes late.
    """
    cycle = setting.scales[0]
    if length <= LONG_SHORTAGE * cycle:
        return []
    count = math.ceil(math.log(length / (3 * _FIRST_PIECE * cycle), _PIECE_RATIO))
    return [_FIRST_PIECE * cycle * _PIECE_RATIO**k for k in range(count)]


@np.errstate(all="ignore")
def first_mesh(setting: Setting) -> Mesh:
    """A rate is singular where what it takes a root, a log or a broken power of is 0."""
    cycle, demand = setting.scales
    t, stock, wait = 0.37 * cycle, 0.37 * cycle * demand, 0.1 * cycle
    dates = [date for date in setting.dates if 0 < date < math.inf]
    moments = [(t, stock, wait), (0, stock, wait), (t, 0, wait), (t, stock, 0)]
    times, stocks, waits = np.array([*moments, *((date, stock, wait) for date in dates)]).T
    is_zero = np.zeros(len(times), dtype=bool)

    def watched(operation: str) -> object:
        def apply(base: np.ndarray, *power: np.ndarray) -> np.ndarray:
            if not (power and np.all(power[0] % 1 == 0)):
                is_zero[:] |= (np.abs(base) <= 1e-12 * np.max(np.abs(base))) & (np.ptp(base) > 0)
            return ARRAYS[operation](base, *power)

        return apply

    algebra = {**ARRAYS, **{operation: watched(operation) for operation in ("**", "sqrt", "log")}}
    passed = [times >= date for date in setting.dates]
    setting.rates(tuple(RATES), algebra)(times, stocks, stocks, waits, passed)  # type: ignore[arg-type]
    _, at_delivery, when_empty, at_end, *after_dates = is_zero.tolist()
    return Mesh(0, at_delivery, any(after_dates), when_empty, at_end)
