"""Longest paths in an acyclic network, for any number of arcs and for each number."""

from collections.abc import Iterator

import numpy as np


class Network:
    """Arcs run from lower nodes to higher ones. A path runs from node 0 to the last."""

    def __init__(
        self, nodes: int, tails: np.ndarray, heads: np.ndarray, values: np.ndarray
    ) -> None:
        self._nodes, self._given = nodes, (tails, heads, values)
        usable = np.flatnonzero(values > -np.inf)
        self._arcs = usable[np.argsort(heads[usable], kind="stable")]
        self._tails, self._values = tails[self._arcs], values[self._arcs]
        self._firsts = np.searchsorted(heads[self._arcs], np.arange(nodes + 1))
        self._entered = np.flatnonzero(np.diff(self._firsts))
        self._by_count = [np.where(np.arange(nodes) == 0, 0.0, -np.inf)]

    def reversed(self) -> "Network":
        """Node k of it is the k-th from the end. Arcs keep their numbers."""
        (tails, heads, values), last = self._given, self._nodes - 1
        return Network(self._nodes, last - heads, last - tails, values)

    def best(self) -> tuple[np.ndarray, int]:
        """The most that a path to each node earns, and the arcs of the best to the last."""
        best, counts = self._by_count[0].copy(), [0] * self._nodes
        firsts = self._firsts.tolist()
        for node in self._entered.tolist():
            arcs = slice(firsts[node], firsts[node + 1])
            sums = best[tails := self._tails[arcs]] + self._values[arcs]
            at = sums.argmax()
            best[node], counts[node] = sums[at], counts[tails[at]] + 1
        return best, counts[-1]

    def regrets(self) -> np.ndarray:
        """For each arc, how far the best path through it is behind the best of all."""
        (tails, heads, values), before = self._given, self.best()[0]
        after = self.reversed().best()[0][::-1]
        with np.errstate(invalid="ignore"):
            return before[-1] - (before[tails] + values + after[heads])

    def with_arcs(self, count: int) -> np.ndarray:
        """The most that a path of so many arcs earns, to each node."""
        while len(self._by_count) <= count:
            sums, best = (
                self._by_count[-1][self._tails] + self._values,
                np.full(self._nodes, -np.inf),
            )
            if sums.size:
                best[self._entered] = np.maximum.reduceat(sums, self._firsts[self._entered])
            self._by_count.append(best)
        return self._by_count[count]

    def path(self, count: int, node: int = -1) -> list[int]:
        """The arcs of that path, by their numbers as given."""
        node, arcs = node % self._nodes, []
        for left in reversed(range(count)):
            into = slice(self._firsts[node], self._firsts[node + 1])
            sums = self.with_arcs(left)[self._tails[into]] + self._values[into]
            at = self._firsts[node] + sums.argmax()
            arcs.append(int(self._arcs[at]))
            node = self._tails[at]
        return arcs[::-1]

    def other_paths(self, count: int, least: float, width: int) -> Iterator[list[int]]:
        """Paths of so many arcs that earn at least so much, the best first.

        Each is the best through some place, and better than those through the places next to it.
        A place is `width` nodes in a row.
        """
        if self.with_arcs(count)[-1] < least:
            return
        back = self.reversed()
        through = np.array(
            [self.with_arcs(k) + back.with_arcs(count - k)[::-1] for k in range(count + 1)]
        )
        by_place = through.max(axis=0)[:-1].reshape(-1, width)
        best = by_place.max(axis=1)
        around = np.pad(best, 1, constant_values=-np.inf)
        peaks = np.flatnonzero((best >= least) & (best >= around[:-2]) & (best >= around[2:]))
        for place in peaks[np.argsort(-best[peaks], kind="stable")].tolist():
            node = place * width + int(by_place[place].argmax())
            k = int(through[:, node].argmax())
            yield self.path(k, node) + back.path(count - k, -1 - node)[::-1]
