"""A subproblem's best values at the points of a scan, and what may lie hidden between two."""

import numpy as np

from ..decomposition.subproblem import Subproblem
from ..settings import HostSettings
from .pricing import BoxBests, PatternSearch

#: Shortages further apart than this, on their axis from 0 to 1, can have a peak between them.
_SIMILAR_SHORTAGE = 0.1


def merged(samples: BoxBests, more: BoxBests, order: np.ndarray) -> BoxBests:
    return BoxBests._make(np.concatenate(pair)[order] for pair in zip(samples, more, strict=True))


def interval_estimates(samples: BoxBests, left: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Two optimistic values for each interval, one from each end. `widths` are relative.

    Between similar policies the value is smooth, so the ends tell what lies there. Where the mode
    or the shortage changes, or an end misses a limit by less than the interval's width, whole
    packs may fit far better in between. They cannot earn more than a free order does.
    """
    ends = np.array([left, left + 1])
    violations, modes = samples.violations[ends], samples.modes[ends]
    is_smooth = (modes[0] == modes[1]) & (violations == 0).all(axis=0)
    is_smooth &= np.ptp(samples.shortages[ends], axis=0) <= _SIMILAR_SHORTAGE
    may_hide_peak = ~is_smooth & (violations.min(axis=0) <= widths[:, None])
    hidden = np.where(may_hide_peak, samples.free_values[ends].max(axis=0), -np.inf)
    return np.maximum(samples.values[ends], hidden).max(axis=2)


def sample(
    subproblem: Subproblem, points: np.ndarray, prices: np.ndarray, settings: HostSettings
) -> BoxBests:
    """`points` has a line of values of the subproblem's scanned arguments for each.

    So has each table of the result, with a column for each combination of the subproblem's
    integers, renting or not.
    """
    distinct, inverse = np.unique(points, axis=0, return_inverse=True)
    tables = BoxBests.of_none(len(distinct), len(subproblem.combinations))
    if len((boxes := subproblem.boxes(distinct)).low):
        found = PatternSearch(subproblem, boxes, prices, settings, is_scan=True).run().bests
        for table, entries in zip(tables, found, strict=True):
            table[boxes.scan_point, boxes.combination] = entries
    return BoxBests._make(table[inverse.ravel()].reshape(len(points), -1) for table in tables)
