"""Scan the Vars that several subproblems share, such as a common cycle or one capacity.

With those held, and the rows priced, the subproblems are independent, so the Lagrangian is a sum
of their best values. Its peaks become the points that the master chooses among.
"""

import itertools

import numpy as np

from twowh_solvers.ipopt import check_time

from ..decomposition.ranges import spaced
from ..decomposition.split import Decomposition, ScanGroup
from ..grouping import best_of_groups
from .pricing import BoxBests
from .progress import Progress
from .samples import interval_estimates, merged, sample

#: Each interval that is refined is cut at these shares.
_CUTS = np.array([0.25, 0.5, 0.75])
#: The master also gets this many even points, so that it can meet rows that have no price yet.
_SPREAD_POINTS = 5
#: A polish moves further than this share with ease, so nearer points add nothing.
_SAME_POINT = 1e-3
#: An interval is not cut below this relative width, at which the limits' tolerance spans it.
_NARROWEST = 5e-5


class SharedVarScan:
    def __init__(self, decomposition: Decomposition, group: ScanGroup, progress: Progress) -> None:
        self.group, self._settings, self._progress = group, progress.settings, progress
        self.keys = [x.key for x in group.arguments]
        self._subproblems = [decomposition.subproblems[k] for k in group.subproblems]
        #: For each subproblem, the positions in a point of the Vars that it has.
        self.positions = [
            [self.keys.index(x.arguments[k].key) for k in x.scanned] for x in self._subproblems
        ]
        self._continuous = [k for k, x in enumerate(group.arguments) if not x.is_enumerated]
        combinations = decomposition.adoption.combinations(self.keys)
        now = [np.clip(decomposition.host.value(x.key), x.low, x.high) for x in group.arguments]
        #: One line for each combination of the integers, with the best of the other Vars so far.
        self._bases = np.array([now], float).repeat(len(combinations), axis=0)
        self._bases[:, [x.is_enumerated for x in group.arguments]] = combinations
        #: The points that the master may choose among.
        self.points = np.zeros((0, len(self.keys))) if self._continuous else self._bases
        self._earlier: list[np.ndarray] = []

    def add(self, points: np.ndarray) -> None:
        self.points = np.unique(np.vstack([self.points, self._rounded(points)]), axis=0)

    def add_if_new(self, point: np.ndarray) -> None:
        if not np.isclose(self.points, point, rtol=_SAME_POINT, atol=0).all(axis=1).any():
            self.add(point[None])

    def _rounded(self, points: np.ndarray) -> np.ndarray:
        return np.where([x.is_integer for x in self.group.arguments], points.round(), points)

    def run(self, prices: list[np.ndarray], own_prices: np.ndarray) -> None:
        """Add the peaks at these prices of each subproblem's outputs and of the Vars, if new."""
        every = np.concatenate([*prices, own_prices])
        allowed = self._settings.new_prices * abs(every)
        is_new = all((abs(every - x) > allowed).any() for x in self._earlier)
        if not (self._continuous and is_new and len(self._earlier) < self._settings.most_scans):
            return
        is_first = not self._earlier
        self._earlier.append(every)
        # Several Vars are scanned in turn, each at the others' best, until those stay the best.
        count = len(self._continuous)
        for turn in range(1 if count == 1 else self._settings.most_scan_turns):
            before = self._bases.copy()
            self._scan_along(
                self._continuous[turn % count], prices, own_prices, is_first and turn < count
            )
            if turn >= count - 1 and np.allclose(self._bases, before, rtol=_SAME_POINT, atol=0):
                break

    def _grid_size(self) -> int:
        settings, blocks = self._settings, [x for x in self._subproblems if x.block]
        size = round(settings.scan_points / len(self._bases) ** 0.5)
        is_exact = all(x.is_exact for x in blocks)
        return max(size, settings.fewest_scan_points) if is_exact else settings.fewest_scan_points

    def _scan_along(
        self, axis: int, prices: list[np.ndarray], own_prices: np.ndarray, is_first: bool
    ) -> None:
        settings, argument, size = self._settings, self.group.arguments[axis], self._grid_size()

        def points_at(bases: np.ndarray, shares: np.ndarray) -> np.ndarray:
            points = self._bases[bases]
            points[:, axis] = spaced(argument.low, argument.high, shares)
            return self._rounded(points)

        bases = np.arange(len(self._bases)).repeat(size)
        shares = np.tile(np.linspace(0, 1, size), len(self._bases))
        points = points_at(bases, shares)
        samples = self._sample(points, prices)
        for refinements in itertools.count():
            own_values = points @ own_prices
            totals = own_values + sum(x.values.max(axis=1) for x in samples)
            left = np.flatnonzero((bases[:-1] == bases[1:]) & (np.diff(points[:, axis]) > 0))
            ends = np.array([left, left + 1])
            widths = np.ptp(points[ends, axis], axis=0) / abs(points[ends, axis]).max(axis=0)
            estimates = own_values[ends] + sum(interval_estimates(x, left, widths) for x in samples)
            chosen = left[self._to_refine(totals[ends], estimates, widths, refinements)]
            if not len(chosen):
                break
            cuts = (shares[chosen, None] + np.diff(shares)[chosen, None] * _CUTS).ravel()
            its_bases = bases[chosen].repeat(len(_CUTS))
            more = self._sample(points_at(its_bases, cuts), prices)
            bases, shares = np.append(bases, its_bases), np.append(shares, cuts)
            order = np.lexsort((shares, bases))
            bases, shares, points = bases[order], shares[order], points_at(bases, shares)[order]
            samples = [merged(x, y, order) for x, y in zip(samples, more, strict=True)]

        if not np.isfinite(totals).any():  # the polish may still meet the limits from the nearest
            totals = own_values + sum(x.penalised.max(axis=1) for x in samples)
        peaks = _peaks(bases, totals)[: settings.scan_peaks]
        best = best_of_groups(bases, totals)
        best = best[np.isfinite(totals[best])]
        self._bases[bases[best]] = points[best]
        self.add(points[peaks])
        if is_first:
            spread = np.linspace(0, 1, _SPREAD_POINTS)
            self.add(points_at(np.full(len(spread), bases[totals.argmax()]), spread))

    def _sample(self, points: np.ndarray, prices: list[np.ndarray]) -> list[BoxBests]:
        samples = []
        for k, subproblem in enumerate(self._subproblems):
            check_time(self._progress.deadline)
            samples.append(
                sample(subproblem, points[:, self.positions[k]], prices[k], self._settings)
            )
        return samples

    def _to_refine(
        self, totals: np.ndarray, estimates: np.ndarray, widths: np.ndarray, refinements: int
    ) -> np.ndarray:
        """The intervals that may hide a higher peak, and at first those next to the best points.

        `totals` and `estimates` have a line for each end.
        """
        settings, totals, estimates = self._settings, totals.max(axis=0), estimates.max(axis=0)
        fewest, most = settings.scan_refinements
        if refinements == most or not len(totals):
            return np.zeros(0, int)
        best = totals.max()
        must_beat = best + settings.scan_gap * abs(best) if np.isfinite(best) else best
        promising = np.flatnonzero((estimates > must_beat) & (widths > _NARROWEST))
        promising = promising[np.argsort(-estimates[promising])][: settings.scan_intervals]
        near_best = np.argsort(-totals)[: settings.scan_peaks * (refinements < fewest)]
        return np.union1d(promising, near_best)


def _peaks(bases: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """The points that no neighbour beats, best first."""
    is_apart, rises = bases[:-1] != bases[1:], totals[1:] > totals[:-1]
    is_peak = np.append(True, rises | is_apart) & np.append(~rises | is_apart, True)
    peaks = np.flatnonzero(is_peak & np.isfinite(totals))
    return peaks[np.argsort(-totals[peaks], kind="stable")]
