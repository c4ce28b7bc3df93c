"""Gauss nodes in many cycles at once.

Arrays run by node, segment and cycle. With the long axis last, NumPy is several times faster.
"""

from collections.abc import Sequence

import numpy as np

from twowh_solvers.problem import Num

from ..models.collocation.quadrature import Quadrature


def between(dates: np.ndarray, first: np.ndarray, last: np.ndarray) -> list[np.ndarray]:
    """The sorted dates within each stretch, as rows. Where one has fewer, later dates follow."""
    if not dates.size:
        return []
    after = np.searchsorted(dates, first, side="right")
    most = int((np.searchsorted(dates, last) - after).max())
    return list(np.append(dates, np.inf).take(after + np.arange(most)[:, None], mode="clip"))


class Segments:
    """From `first` to `last` in each cycle, cut at those of the times that fall between.

    Unless it `keeps_all`, segments that have no length in any cycle are left out.
    """

    def __init__(
        self,
        rule: Quadrature,
        first: Num,
        last: np.ndarray,
        cuts: Sequence[Num],
        keeps_all: bool = False,
    ) -> None:
        edges = np.empty((len(cuts) + 2, len(last)))
        for row, time in enumerate([first, *cuts, last]):
            edges[row] = time
        inner = edges[1:-1]
        inner[:] = np.where((first < inner) & (inner < last), inner, last)
        inner.sort(axis=0)
        count = len(cuts) if keeps_all else int((inner < last).any(axis=1).sum())
        self.edges = edges[: count + 2]
        self.rule, self.lengths = rule, np.diff(self.edges, axis=0)
        self.middle = self.edges[:-1] + self.lengths / 2
        self.t = self.edges[:-1] + self.lengths * rule.share[:, None, None]
        self.has_length = self.lengths > 0

    def _by_segment(self, integrand: Num) -> np.ndarray:
        """A segment with no length counts for nothing, even if the integrand has no value there."""
        if np.ndim(integrand) == self.t.ndim:
            flat = self.rule.weights @ integrand.reshape(len(integrand), -1)
            integrand = flat.reshape(integrand.shape[1:])
        return np.where(self.has_length, integrand * self.lengths, 0.0)

    def total(self, integrand: Num) -> Num:
        if isinstance(integrand, float) and integrand == 0:
            return 0.0
        return self._by_segment(integrand).sum(axis=0)

    def so_far(self, integrand: Num) -> tuple[np.ndarray, np.ndarray]:
        """The integral up to each node, and up to each edge."""
        sums, at_edges = self._by_segment(integrand), np.zeros_like(self.edges)
        sums.cumsum(axis=0, out=at_edges[1:])
        if np.ndim(integrand) < self.t.ndim:
            return at_edges[:-1] + sums * self.rule.share[:, None, None], at_edges
        flat = self.rule.cumulative @ integrand.reshape(len(integrand), -1)
        within = np.where(self.has_length, flat.reshape(integrand.shape) * self.lengths, 0.0)
        return at_edges[:-1] + within, at_edges

    def in_turn(self, at_nodes: Num, at_edges: Num) -> np.ndarray:
        """A row for each edge and each node, in the order of time."""
        count, segments, cycles = self.t.shape
        rows = np.empty((segments * (count + 1) + 1, cycles))
        rows[:: count + 1] = at_edges
        inner = rows[:-1].reshape(segments, count + 1, cycles)
        inner[:, 1:] = np.broadcast_to(at_nodes, self.t.shape).swapaxes(0, 1)
        return rows

    def time_above(self, at_nodes: np.ndarray, at_edges: np.ndarray, threshold: Num) -> np.ndarray:
        """When a falling level is down to a threshold, by straight lines between its values."""
        # The segment in which it does, and then the two values within that.
        cycles, last = np.arange(self.edges.shape[1]), len(self.lengths) - 1
        segment = ((at_edges > threshold).sum(axis=0) - 1).clip(0, last)
        inner = np.broadcast_to(at_nodes, self.t.shape)[:, segment, cycles]
        excess = np.vstack([at_edges[segment, cycles], inner, at_edges[segment + 1, cycles]])
        excess -= threshold
        after = (excess > 0).sum(axis=0).clip(1, len(excess) - 1)
        above, below = excess[after - 1, cycles], excess[after, cycles]
        part = np.where(below < 0, above / (above - below), 1.0).clip(0, 1) * (above > 0)
        shares = np.concatenate([[0.0], self.rule.share, [1.0]])
        share = shares[after - 1] * (1 - part) + shares[after] * part
        return self.edges[segment, cycles] + share * self.lengths[segment, cycles]
