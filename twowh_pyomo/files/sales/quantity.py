"""Which column holds the quantity sold: one that is no money, running stock or running total."""

from typing import NamedTuple

import numpy as np

from .amounts import rough_numbers
from .coded import CodedTable, grouped
from .headers import Hint, header_words, hint_of

#: A pattern needs so many steps from one row of a product to its next, and this share of them.
_FEWEST_STEPS, _MOSTLY = 10, 0.8
#: A stock falls by less than this share of itself in a usual step. Sales swing by more.
_SLOW_FALL = 0.25
#: A running total has grown to this many times its first value.
_GROWN = 8
#: One that starts again falls below this share of what it had reached.
_RESET = 0.25
#: Multiples of a price are told by this many different ones.
_FEWEST_MULTIPLES = 4
#: A price changes by less than this ratio, in all but this share of its steps.
_PRICE_RATIO, _FEW = 1.6, 0.02
#: A quantity in another unit may be rounded by this share.
_ROUNDED = 0.05
#: Headers that may be the quantity's, the surest first. None is a header that says nothing.
_RANKS = Hint.QUANTITY, Hint.SOME_QUANTITY, Hint.SALES, None


class Series(NamedTuple):
    """Numbers in the file's order, product by product."""

    values: np.ndarray
    starts: np.ndarray  # whether each is its product's first

    @classmethod
    def of(cls, values: np.ndarray, products: np.ndarray) -> "Series":
        rows = np.flatnonzero(~np.isnan(values))
        rows = rows[grouped(products[rows])]
        return cls(values[rows], np.diff(products[rows], prepend=-1) != 0)

    @property
    def steps(self) -> np.ndarray:
        return np.diff(self.values, prepend=0.0)[~self.starts]

    def is_running_total(self) -> bool:
        steps = self.steps[self.steps != 0]
        if len(steps) < _FEWEST_STEPS or (abs(steps) == 1).all():  # 1, 2, 3 may be a trend
            return False
        if self._starts_again():
            return True
        firsts, lasts = self.values[self.starts], self.values[np.roll(self.starts, -1)]
        is_one_way = max(np.mean(steps > 0), np.mean(steps < 0)) >= 1 - _FEW
        return is_one_way and _GROWN * min(sums := (firsts.sum(), lasts.sum())) <= max(sums)

    def _starts_again(self) -> bool:
        """It rises, but for falls to near nothing, as a year's sales to date do."""
        steps, after = self.steps, self.values[~self.starts]
        falls, rises = steps < 0, steps > 0
        if not 0 < _FEWEST_STEPS * falls.sum() <= rises.sum() or (steps[rises] == 1).all():
            return False
        return bool((after[falls] < _RESET * (after - steps)[falls]).all())

    def is_running_stock(self) -> bool:
        """It falls in small steps, and now and then jumps back."""
        steps, before = self.steps, np.roll(self.values, 1)[~self.starts]
        falls, changes = steps < 0, steps != 0
        if changes.sum() < _FEWEST_STEPS or not _MOSTLY <= falls.sum() / changes.sum() < 1:
            return False
        return bool(np.median(-steps[falls]) < _SLOW_FALL * np.median(before[falls]))

    def is_moved_by(self, other: "Series") -> bool:
        if len(other.values) != len(self.values) or len(self.steps) < _FEWEST_STEPS:
            return False
        moves = (abs(x[~self.starts]) for x in (other.values, np.roll(other.values, 1)))
        sizes = abs(self.steps)
        return any(np.mean((sizes == x) & (x > 0)) >= _MOSTLY for x in moves)

    def has_fractions(self) -> bool:
        return bool(np.any(self.values % 1))

    def is_multiples(self) -> bool:
        """Whether most products' are several multiples of some whole number above 1."""
        if self.has_fractions() or not len(self.values):
            return False
        factors = np.gcd.reduceat(abs(self.values).astype(np.int64), np.flatnonzero(self.starts))
        counts = abs(self.values) / factors.clip(1)[self.starts.cumsum() - 1]
        return bool(np.mean(factors > 1) >= _MOSTLY) and len(np.unique(counts)) >= _FEWEST_MULTIPLES

    def is_price(self) -> bool:
        before = np.roll(self.values, 1)[~self.starts]
        after = self.values[~self.starts]
        jumps = np.maximum(before, after) > _PRICE_RATIO * np.minimum(before, after)
        return jumps.sum() <= _FEW * len(jumps)


class QuantityFinder:
    """`numeric` are the columns to choose among, and `products` has a code for each row."""

    def __init__(self, table: CodedTable, numeric: list[int], products: np.ndarray) -> None:
        self._table, self._products = table, products
        self._hints = {k: hint_of(table.columns[k].header) for k in numeric}
        self._numbers: dict[int, np.ndarray] = {}
        self._series: dict[int, Series] = {}
        #: Why each column that might have been the quantity is not.
        self.ruled_out: list[str] = [
            f"{table.columns[k].header!r} is headed as {hint.value}"
            for k, hint in self._hints.items()
            if hint in (Hint.MONEY, Hint.OTHER_GOODS)
        ]

    def _values(self, k: int) -> np.ndarray:
        if k not in self._numbers:
            self._numbers[k] = rough_numbers(self._table.columns[k])
        return self._numbers[k]

    def series(self, k: int) -> Series:
        if k not in self._series:
            self._series[k] = Series.of(self._values(k), self._products)
        return self._series[k]

    def _objection(self, k: int) -> str | None:
        series, hint = self.series(k), self._hints[k]
        if hint in (Hint.SALES, None) and (series.has_fractions() or series.is_multiples()):
            return "may be money"
        if series.is_running_total():
            return "is a running total"
        says_sold = {"sold", "sales"} & {*header_words(self._table.columns[k].header).split()}
        others = (j for j, x in self._hints.items() if j != k and x in _RANKS)
        if any(series.is_moved_by(self.series(j)) for j in others):
            return "is a running stock or total"
        return "looks like a running stock" if not says_sold and series.is_running_stock() else None

    def survivors(self) -> list[int]:
        """Those of the surest kind of header that the data does not rule out."""
        for rank in _RANKS:
            objections = {k: self._objection(k) for k, x in self._hints.items() if x is rank}
            self.ruled_out += [
                f"{self._table.columns[k].header!r} {x}" for k, x in objections.items() if x
            ]
            if found := [k for k, objection in objections.items() if not objection]:
                return found
        return []

    def rivals_of(self, quantity: int) -> list[int]:
        """Other quantities that are not ruled out, and are not this one in another unit."""
        others = (k for k, x in self._hints.items() if x is Hint.SOME_QUANTITY and k != quantity)
        sold = self._values(quantity)
        ratios = {
            k: Series.of(self._values(k) / np.where(sold == 0, np.nan, sold), self._products)
            for k in others
            if not self._objection(k) and "gross" not in self._table.columns[k].header.lower()
        }
        return [
            k
            for k, x in ratios.items()
            if (abs(x.steps) > _ROUNDED * abs(x.values[~x.starts])).any()
        ]

    def returns_for(self, quantity: int) -> list[int]:
        """The columns of returns, unless the quantity is net of them already."""
        returns = [k for k, hint in self._hints.items() if hint is Hint.RETURNS]
        returns = [k for k in returns if not self.series(k).has_fractions()] or returns
        if not returns or "net" in header_words(self._table.columns[quantity].header).split():
            return []
        gross = np.nan_to_num(self._values(quantity)) + abs(np.nan_to_num(self._values(returns[0])))
        others = (np.nan_to_num(self._values(k)) for k in self._hints if k != quantity)
        is_net = self._values(returns[0]).any() and any(np.allclose(x, gross) for x in others)
        return [] if is_net else returns

    def come_to_the_same(self, quantities: list[int]) -> bool:
        def net(k: int) -> np.ndarray:
            returned = sum(abs(np.nan_to_num(self._values(j))) for j in self.returns_for(k)[:1])
            return np.nan_to_num(self._values(k)) - returned

        return all(np.allclose(net(k), net(quantities[0])) for k in quantities[1:])

    def allow_one_unit_a_row(self) -> bool:
        """No column may count goods, and any money must be one unit's."""
        hints = self._hints.items()
        if any(x in (Hint.QUANTITY, Hint.SOME_QUANTITY, Hint.OTHER_GOODS) for _, x in hints):
            return False
        money = (k for k, hint in hints if hint in (Hint.MONEY, Hint.SALES, None))
        return all(self.series(k).is_price() or self._is_numbering(k) for k in money)

    def _is_numbering(self, k: int) -> bool:
        return self._hints[k] is None and bool((np.diff(self._values(k)) >= 0).all())
