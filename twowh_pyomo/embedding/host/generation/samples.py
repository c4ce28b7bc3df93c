"""A subproblem's best values at the points of a scan, and what may lie hidden between two."""

from typing import NamedTuple

import numpy as np

from ..decomposition.subproblem import Subproblem
from ..settings import HostSettings
from .pricing import BoxBests, PatternSearch

#: Shortages further apart than this, on their axis from 0 to 1, can have a peak between them.
_SIMILAR_SHORTAGE = 0.1


class ScanSamples(NamedTuple):
    """The fields of `BoxBests`, with a line for each point.

    A column is for one combination of the subproblem's integers, renting or not.
    """

    values: np.ndarray
    penalised: np.ndarray
    violations: np.ndarray
    modes: np.ndarray
    shortages: np.ndarray
    free_penalised: np.ndarray
    free_values: np.ndarray

    def merged(self, more: "ScanSamples", order: np.ndarray) -> "ScanSamples":
        return ScanSamples._make(
            np.concatenate(pair)[order] for pair in zip(self, more, strict=True)
        )

    def estimates(self, left: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """Two optimistic values for each interval, one from each end. `widths` are relative.

        Between similar policies the value is smooth, so the ends tell what lies there. Where the
        mode or the shortage changes, or an end misses a limit by less than the interval's width,
        whole packs may fit far better in between. They cannot earn more than a free order does.
        """
        ends = np.array([left, left + 1])
        violations, modes = self.violations[ends], self.modes[ends]
        is_smooth = (modes[0] == modes[1]) & (violations == 0).all(axis=0)
        is_smooth &= np.ptp(self.shortages[ends], axis=0) <= _SIMILAR_SHORTAGE
        may_hide_peak = ~is_smooth & (violations.min(axis=0) <= widths[:, None])
        hidden = np.where(may_hide_peak, self.free_values[ends].max(axis=0), -np.inf)
        return np.maximum(self.values[ends], hidden).max(axis=2)


def sample(
    subproblem: Subproblem, points: np.ndarray, prices: np.ndarray, settings: HostSettings
) -> ScanSamples:
    """`points` has a line of values of the subproblem's scanned arguments for each."""
    distinct, inverse = np.unique(points, axis=0, return_inverse=True)
    tables = BoxBests.of_none(len(distinct), len(subproblem.combinations))
    if len((boxes := subproblem.boxes(distinct)).low):
        found = PatternSearch(subproblem, boxes, prices, settings, is_scan=True).run().bests
        for table, entries in zip(tables, found, strict=True):
            table[boxes.scan_point, boxes.combination] = entries
    return ScanSamples._make(table[inverse.ravel()].reshape(len(points), -1) for table in tables)
