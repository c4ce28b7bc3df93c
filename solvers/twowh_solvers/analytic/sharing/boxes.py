"""Each item's best policy when space and money have prices, with a lower bound on its cost.

Boxes of policies are split until (P20) shows that none holds a better one.
"""

import time
from typing import NamedTuple

import numpy as np

from ...problem import Num
from ..arithmetic import ARRAY, HUGE, TINY, take
from ..shortage import between
from ..tolerances import ON_LIMIT
from .box_bounds import box_bounds
from .columns import PolicyColumns, columns_near
from .modes import Modes

#: Boxes in hand at once: enough to hide Python's overhead, few enough to keep to a deadline.
_CHUNK = 16_384
#: So few boxes cost hardly more than one, so they are split further to save rounds.
_FEW_BOXES = 256
#: Limits on effort. Reaching one lowers an item's lower bound, and nothing else.
_MOST_BOXES_AN_ITEM, _MOST_ROUNDS = 20_000, 200
#: Each axis blurs the slopes by the others, so it answers for this share of all shortfalls too.
_SHARED_BLAME = 0.1
#: Near 0, a box is not split below ON_LIMIT times this share of the mode's scale.
_NEAR_ZERO = 1e-6


class _PolicyBoxes(NamedTuple):
    row: np.ndarray  # in the modes
    low: np.ndarray  # by axis, then by box
    high: np.ndarray

    def part(self, index: Num) -> "_PolicyBoxes":
        return _PolicyBoxes(self.row[index], self.low[:, index], self.high[:, index])

    def halves(self, axis: Num, scale: Num) -> "_PolicyBoxes":
        """All lower halves, and then all upper ones."""
        at, below, above = (axis, np.arange(len(axis))), self.high.copy(), self.low.copy()
        below[at] = above[at] = between(self.low[at], self.high[at], scale, ARRAY)
        return _joined([self._replace(high=below), self._replace(low=above)])


def _joined(parts: list[_PolicyBoxes]) -> _PolicyBoxes:
    return _PolicyBoxes(*(np.concatenate(x, axis=-1) for x in zip(*parts, strict=True)))


class _BoxSearch:
    """Keeps each item's `best` priced cost so far, and `lower_bounds` on its closed boxes."""

    def __init__(self, prices: np.ndarray, best: np.ndarray, slack: np.ndarray) -> None:
        self._prices, self._slack, self._found = prices, slack, list[PolicyColumns]()
        self.best, self.lower_bounds = best.copy(), np.full(len(best), np.inf)

    def examine(self, modes: Modes, boxes: _PolicyBoxes, may_split: Num) -> _PolicyBoxes:
        """Take a column from each box, close those that can be, and return the rest's parts."""
        m = take(modes, boxes.row)
        aim = np.minimum(self.best - self._slack, HUGE)[m.item]
        found = box_bounds(m, boxes.low, boxes.high, self._prices, aim)
        columns = columns_near(m, found.centre, found.at_centre)
        np.fmin.at(self.best, m.item, columns.priced(self._prices))
        self._found.append(self._best_of(columns))

        is_open = found.lower_bound < (self.best - self._slack)[m.item]
        is_open &= may_split[m.item] & _is_wide(boxes, m.scale).any(axis=0)
        np.minimum.at(self.lower_bounds, m.item[~is_open], found.lower_bound[~is_open])
        return _split(boxes.part(is_open), found.shortfalls[:, is_open], modes.scale)

    def _best_of(self, columns: PolicyColumns) -> PolicyColumns:
        is_best = columns.priced(self._prices) <= self.best[columns.item]
        return take(columns, np.flatnonzero(is_best & (columns.cost < np.inf)))

    def columns(self) -> list[PolicyColumns]:
        return [self._best_of(columns) for columns in self._found]


@np.errstate(all="ignore")
def best_columns(
    modes: list[Modes], prices: np.ndarray, best: np.ndarray, slack: np.ndarray, deadline: float
) -> tuple[list[PolicyColumns], np.ndarray]:
    """Columns that beat `best`, the lowest priced costs so far, and a lower bound for each item.

    A lower bound is within `slack` of the item's best, unless time or boxes run out.
    """
    search = _BoxSearch(prices, best, slack)
    live = [
        _PolicyBoxes(np.arange(len(m.item)), np.array(m.low[:3]), np.array(m.high[:3]))
        for m in modes
    ]
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        for k, (m, boxes) in enumerate(zip(modes, live, strict=True)):
            crowds = np.bincount(m.item[boxes.row], minlength=len(best))
            may_split = (crowds <= _MOST_BOXES_AN_ITEM) & (rounds_left > 0)
            parts = [boxes.part(slice(0))]
            for start in range(0, len(boxes.row), _CHUNK):
                if time.perf_counter() > deadline:
                    return search.columns(), np.full(len(best), -np.inf)
                parts.append(search.examine(m, boxes.part(slice(start, start + _CHUNK)), may_split))
            live[k] = _joined(parts)
        if not any(len(boxes.row) for boxes in live):
            break
    return search.columns(), search.lower_bounds


def _split(boxes: _PolicyBoxes, shortfalls: Num, scales: Num) -> _PolicyBoxes:
    """Halves, which are halved again while they are few. `scales` are by mode."""
    while True:
        axis = _axis_to_split(boxes, shortfalls, scales[boxes.row])
        boxes = boxes.halves(axis, scales[boxes.row])
        are_few = 0 < 2 * len(boxes.row) <= _FEW_BOXES
        if not (are_few and _is_wide(boxes, scales[boxes.row]).any(axis=0).all()):
            return boxes
        # Half the width has about half the range of slopes, and the shortfall is their product.
        shortfalls = np.tile(np.where(np.arange(3)[:, None] == axis, shortfalls / 4, shortfalls), 2)


def _is_wide(boxes: _PolicyBoxes, scale: Num) -> Num:
    """By axis and box: whether it may be split."""
    return boxes.high - boxes.low > ON_LIMIT * (boxes.high + _NEAR_ZERO * scale)


def _axis_to_split(boxes: _PolicyBoxes, shortfalls: Num, scale: Num) -> Num:
    """Of those that are wide enough, the one that takes most from the lower bound."""
    blame = shortfalls + _SHARED_BLAME * shortfalls.sum(axis=0) + TINY
    weights = np.minimum((boxes.high - boxes.low) / (boxes.low + scale), 1.0) * blame
    return np.where(_is_wide(boxes, scale), weights, -1.0).argmax(axis=0)
