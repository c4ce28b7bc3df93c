"""The range of each atom, and the combinations that a few integers can take."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .host import Host
from .rows import HostRow

#: A row may be missed by this share of its coefficients' sum, for rounding.
_ROUNDING = 1e-9
#: Of a block's parts, only these can be below 0.
_SIGNED_PARTS = "profit", "loss"
#: On a range from 0, points are even up to about this share of it, and then spaced by ratios.
_EVEN_SHARE = 0.02
#: Keeps a range without width from dividing 0 by 0.
_TINY = 1e-300


class _Sum(NamedTuple):
    """The infinite terms are counted apart, so that a term can be taken out again."""

    finite: float
    infinite_terms: int

    @classmethod
    def of(cls, terms: list[float]) -> "_Sum":
        finite = list(filter(math.isfinite, terms))
        return cls(sum(finite), len(terms) - len(finite))

    def without(self, part: "_Sum", infinity: float) -> float:
        return infinity if self.infinite_terms > part.infinite_terms else self.finite - part.finite


class Ranges:
    """Every range here holds all feasible values, so the bound may rely on it."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._rows: dict[int, list[HostRow]] = defaultdict(list)
        self._declared: dict[int, tuple[float, float]] = {}
        self._sums: dict[int, tuple[_Sum, _Sum]] = {}
        for row in host.rows:
            self.add(row)

    def add(self, row: HostRow) -> None:
        for key in row.terms:
            self._rows[key].append(row)

    def declared(self, key: int) -> tuple[float, float]:
        """By the bounds of a Var and of those that it stands for."""
        if key not in self._declared:
            self._declared[key] = self._read_bounds(key)
        return self._declared[key]

    def _read_bounds(self, key: int) -> tuple[float, float]:
        host, node = self._host, self._host.nodes[key]
        if key in host.parts:
            return -math.inf if host.parts[key].name in _SIGNED_PARTS else 0.0, math.inf
        if not node.is_variable_type():
            return -math.inf, math.inf
        variables = host.with_its_aliases(key)
        lows, highs = zip(*(x.bounds for x in variables), strict=True)
        low = max((x for x in lows if x is not None), default=-math.inf)
        return low, min((x for x in highs if x is not None), default=math.inf)

    def of(self, key: int) -> tuple[float, float]:
        """The declared range, narrowed by each row in turn with its other atoms in theirs."""
        low, high = self.declared(key)
        for row in self._rows[key]:
            ends = [x / row.terms[key] for x in self._room(row, [key])]
            least, most = ends if row.terms[key] > 0 else ends[::-1]
            low, high = max(low, least), min(high, most)
        if self._host.is_integer(key):
            low, high = np.ceil(low - _ROUNDING), np.floor(high + _ROUNDING)
        return float(low), float(max(high, low))

    def largest_demanded(self, key: int) -> float:
        """About the largest size that one row can ask of it, as `x >= 5000 * y` does."""
        sizes = [0.0]
        for row in self._rows[key]:
            ends = np.subtract.outer([row.lower, row.upper], [x.finite for x in self._totals(row)])
            sizes += (abs(ends[np.isfinite(ends)] / row.terms[key])).tolist()
        return max(sizes)

    def _totals(self, row: HostRow) -> tuple[_Sum, _Sum]:
        if id(row) not in self._sums:
            self._sums[id(row)] = self._ends(row, list(row.terms))
        return self._sums[id(row)]

    def _ends(self, row: HostRow, keys: list[int]) -> tuple[_Sum, _Sum]:
        """The least and the most that these terms sum to."""
        ends = [sorted(row.terms[key] * x for x in self.declared(key)) for key in keys]
        return _Sum.of([low for low, _ in ends]), _Sum.of([high for _, high in ends])

    def _room(self, row: HostRow, keys: list[int]) -> tuple[float, float]:
        """The least and the most that the row lets these terms sum to."""
        (least, most), (their_least, their_most) = self._totals(row), self._ends(row, keys)
        return (
            row.lower - most.without(their_most, math.inf),
            row.upper - least.without(their_least, -math.inf),
        )

    def combinations(
        self, ranges: dict[int, tuple[float, float]], most: float
    ) -> np.ndarray | None:
        """A line for each that no single row rules out, or None if there are too many."""
        keys, table = list(ranges), np.zeros((1, 0))
        for count, (key, (low, high)) in enumerate(ranges.items(), start=1):
            values = np.arange(low, high + 1)
            table = np.column_stack(
                [table.repeat(len(values), axis=0), np.tile(values, len(table))]
            )
            for row in self._rows[key]:
                weights = np.array([row.terms.get(x, 0.0) for x in keys[:count]])
                if np.count_nonzero(weights) > 1:
                    least, largest = self._room(row, [x for x in keys[:count] if x in row.terms])
                    total, slack = table @ weights, _ROUNDING * abs(weights).sum()
                    table = table[(total >= least - slack) & (total <= largest + slack)]
            if len(table) > most:
                return None
        return table


def spaced(low: np.ndarray | float, high: np.ndarray | float, shares: np.ndarray) -> np.ndarray:
    """Points from `low` at share 0 to `high` at share 1, by ratios where the range is positive."""
    width = np.subtract(high, low)
    even_until = np.where(np.less(low, 0), width, np.maximum(low, _EVEN_SHARE * width))
    stretch = np.log1p(width / (even_until + _TINY)) + _TINY
    points = low + width * (np.expm1(stretch * shares) / np.expm1(stretch))
    return np.where(shares >= 1, high, points)
