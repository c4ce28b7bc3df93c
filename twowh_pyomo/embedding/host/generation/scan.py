"""Scan the Vars that several subproblems share, such as a common cycle or one capacity.

With those held, and the rows priced, the subproblems are independent, so the Lagrangian is a sum
of their best values. Its peaks become the points that the master chooses among.
"""

import numpy as np

from twowh_solvers.ipopt import check_time

from ..decomposition.ranges import spaced
from ..decomposition.split import Decomposition, Group
from ..grouping import best_of_groups
from ..settings import Settings
from .pricing import PatternSearch

#: Each interval that is refined is cut at these shares.
_CUTS = np.array([0.25, 0.5, 0.75])
#: The master also gets this many even points, so that it can meet rows that have no price yet.
_SPREAD_POINTS = 5
#: A polish moves further than this share with ease, so nearer points add nothing.
_SAME_POINT = 1e-3


class Scan:
    def __init__(
        self, decomposition: Decomposition, group: Group, settings: Settings, deadline: float
    ) -> None:
        self.group, self._settings, self._deadline = group, settings, deadline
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
        # With two Vars, each is scanned in turn at the other's best, and the first once more.
        for axis in [*self._continuous, *self._continuous[:-1]]:
            self._scan_along(axis, prices, own_prices, is_first)

    def _grid_size(self) -> int:
        """Where packs meet a tied cycle, only narrow ranges of it suit a block."""
        settings, blocks = self._settings, [x for x in self._subproblems if x.block]
        if not all(x.is_exact for x in blocks):
            return settings.scan_points // 2
        is_narrow = any(x.block and x.block.has_packs and x.has_scanned_limit() for x in blocks)
        size = settings.narrow_scan_points if is_narrow else settings.scan_points
        size *= 2 if len(blocks) <= settings.few_blocks else 1  # which costs next to nothing
        return max(round(size / len(self._bases) ** 0.5), settings.scan_points // 2)

    def _scan_along(
        self, axis: int, prices: list[np.ndarray], own_prices: np.ndarray, is_first: bool
    ) -> None:
        argument, size = self.group.arguments[axis], self._grid_size()

        def points_at(bases: np.ndarray, shares: np.ndarray) -> np.ndarray:
            points = self._bases[bases]
            points[:, axis] = spaced(argument.low, argument.high, shares)
            return self._rounded(points)

        bases = np.arange(len(self._bases)).repeat(size)
        shares = np.tile(np.linspace(0, 1, size), len(self._bases))
        values = self._values(points_at(bases, shares), prices, own_prices)
        fewest, most = self._settings.scan_refinements
        for refinement in range(most):
            chosen, room = _most_promising(bases, values, max(size // 8, 3))
            if refinement >= fewest and room <= self._settings.scan_gap:
                break
            cuts = (shares[chosen, None] + np.diff(shares)[chosen, None] * _CUTS).ravel()
            its_bases = bases[chosen].repeat(len(_CUTS))
            more = self._values(points_at(its_bases, cuts), prices, own_prices)
            bases, shares = np.append(bases, its_bases), np.append(shares, cuts)
            order = np.lexsort((shares, bases))
            bases, shares, values = bases[order], shares[order], np.hstack([values, more])[:, order]

        totals, points = values.sum(axis=0), points_at(bases, shares)
        peaks = _peaks(bases, totals)[: self._settings.scan_peaks]
        best = best_of_groups(bases, totals)
        best = best[np.isfinite(totals[best])]
        self._bases[bases[best]] = points[best]
        self.add(points[peaks])
        if is_first:
            spread = np.linspace(0, 1, _SPREAD_POINTS)
            self.add(points_at(np.full(len(spread), bases[totals.argmax()]), spread))

    def _values(
        self, points: np.ndarray, prices: list[np.ndarray], own_prices: np.ndarray
    ) -> np.ndarray:
        """Each subproblem's best value at each point, and last the value of the point itself."""
        values = np.full((len(self._subproblems) + 1, len(points)), -np.inf)
        values[-1] = points @ own_prices
        for k, subproblem in enumerate(self._subproblems):
            check_time(self._deadline)
            distinct, inverse = np.unique(points[:, self.positions[k]], axis=0, return_inverse=True)
            boxes, best = subproblem.boxes(distinct), np.full(len(distinct), -np.inf)
            if len(boxes.low):
                found = PatternSearch(subproblem, boxes, prices[k], self._settings, True).run()
                np.maximum.at(best, boxes.scan_point, found.values)
            values[k] = best[inverse.ravel()]
        return values


def _most_promising(bases: np.ndarray, values: np.ndarray, count: int) -> tuple[np.ndarray, float]:
    """The intervals, by their left ends, in which the sum could be highest, and the share by
    which it could be higher than at the best point.

    Each subproblem is taken at the better end. That is hopeful where its value jumps, as it does
    at a further pack, and grows exact as the interval is cut.
    """
    lines = np.flatnonzero(bases[:-1] == bases[1:])
    hopes = np.maximum(values[:, lines], values[:, lines + 1]).sum(axis=0)
    ends = np.maximum(values[:, lines].sum(axis=0), values[:, lines + 1].sum(axis=0))
    # Hopes alone would favour wide intervals on a steep slope over the peak itself.
    by_hope, by_ends = np.argsort(-hopes)[:count], np.argsort(-ends)[: max(count // 4, 2)]
    return lines[np.union1d(by_hope, by_ends)], (hopes.max() - ends.max()) / abs(ends.max())


def _peaks(bases: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """The points that no neighbour beats, best first."""
    is_apart, rises = bases[:-1] != bases[1:], totals[1:] > totals[:-1]
    is_peak = np.append(True, rises | is_apart) & np.append(~rises | is_apart, True)
    peaks = np.flatnonzero(is_peak & np.isfinite(totals))
    return peaks[np.argsort(-totals[peaks], kind="stable")]
