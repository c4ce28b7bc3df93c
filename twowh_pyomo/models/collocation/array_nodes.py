"""The nodes of many cycles at once, and integrals over them.

Every array has two last axes, for segments and for their nodes. A policy's are of length 1.
"""

from typing import NamedTuple

import numpy as np

from twowh_solvers.problem import Num

from .quadrature import Quadrature


class QuadratureNodes(NamedTuple):
    rule: Quadrature
    lengths: np.ndarray
    t: np.ndarray
    middle: np.ndarray
    to_last: np.ndarray  # from each segment's end to the last edge

    def _by_segment(self, integrand: Num) -> np.ndarray:
        """A segment with no length counts for nothing, even if the integrand has no value there."""
        if np.shape(integrand)[-1:] == self.rule.weights.shape:
            flat = integrand.reshape(-1, len(self.rule.weights)) @ self.rule.weights
            integrand = flat.reshape(*integrand.shape[:-1], 1)
        return np.where(self.lengths > 0, integrand * self.lengths, 0.0)

    def total(self, integrand: Num) -> Num:
        if isinstance(integrand, float) and integrand == 0:
            return 0.0
        return self._by_segment(integrand).sum(axis=-2, keepdims=True)

    def so_far(self, integrand: Num) -> tuple[np.ndarray, np.ndarray]:
        """The integral up to each node, and over all."""
        sums, within = self._by_segment(integrand), self.rule.share
        running = sums.cumsum(axis=-2)
        if np.shape(integrand)[-1:] == within.shape:
            flat = integrand.reshape(-1, len(within)) @ self.rule.cumulative.T
            within = np.where(self.lengths > 0, flat.reshape(integrand.shape) * self.lengths, 0.0)
        else:
            within = sums * within
        return running - sums + within, running[..., -1:, :]


def nodes_between(its_rule: Quadrature, events: list[Num], dates: list[Num]) -> QuadratureNodes:
    """Segments between the events, cut at the dates among them."""
    inside = (np.minimum(np.maximum(date, events[0]), events[-1]) for date in dates)
    edges = np.sort(np.concatenate(np.broadcast_arrays(*events, *inside), axis=-2), axis=-2)
    starts, lengths = edges[..., :-1, :], np.diff(edges, axis=-2)
    t = starts + lengths * its_rule.share
    return QuadratureNodes(
        its_rule, lengths, t, starts + lengths / 2, events[-1] - edges[..., 1:, :]
    )
