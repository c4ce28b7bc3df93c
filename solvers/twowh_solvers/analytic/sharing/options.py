"""What is shared, and among which items."""

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from ...problem import Num
from ..answers import take_rows
from ..arithmetic import take

_WORDS = "backlog_law", "backlog_interest", "sell_first"


class Options(NamedTuple):
    """Each alternative of each item is a row. Items are numbered from 0, in order."""

    number: np.ndarray  # of the row, which stays its name in a part of the rows
    item: np.ndarray
    space: np.ndarray  # for each unit in the own warehouse
    p: SimpleNamespace  # a column for each field, words too; NaN for no limit
    largest_order: np.ndarray  # per unit of demand; HUGE unless a number of packs is held
    shortages: bool
    capacity: float | None
    budget: float | None

    @property
    def item_count(self) -> int:
        return int(self.item[-1]) + 1

    @property
    def is_limited(self) -> np.ndarray:
        return np.array([self.capacity is not None, self.budget is not None])

    @property
    def limits(self) -> np.ndarray:
        """0 for a resource that has none, as its price is then 0 too."""
        return np.array([self.capacity or 0.0, self.budget or 0.0])

    def take(self, rows: Any) -> "Options":
        return take(self, rows)._replace(p=take_rows(self.p, rows))

    def uses(self, own: Num, order: Num) -> np.ndarray:
        """The space and the money that these sizes, per unit of demand, take."""
        return self.p.demand * np.array([self.space * own, self.p.unit_cost * order])

    def alike(self) -> Iterator[tuple[np.ndarray, SimpleNamespace]]:
        """Groups of rows that share their words, each as the columns that the search takes."""
        kinds = np.array([np.unique(getattr(self.p, w), return_inverse=True)[1] for w in _WORDS])
        codes = np.ravel_multi_index(tuple(kinds), kinds.max(axis=1) + 1)
        for rows in (np.flatnonzero(codes == code) for code in np.unique(codes)):
            p = take_rows(self.p, rows)
            for name, column in vars(p).items():
                if name in _WORDS:
                    setattr(p, name, str(column[0]))
                elif np.isnan(column).all():
                    setattr(p, name, None)
            p.is_plain = False
            yield rows, p

    def values(self, row: int) -> SimpleNamespace:
        """One row, in floats."""
        cells = ((name, column[row].item()) for name, column in vars(self.p).items())
        return SimpleNamespace(is_plain=False, **{k: x if x == x else None for k, x in cells})
