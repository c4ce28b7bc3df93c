"""Split a case's range of x into cells until each has a lower bound near the best loss: (P13).

One code serves an item and an array of items.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from ..arithmetic import HUGE, SCALAR, TINY, Arithmetic, Num, take, time_to_sell
from ..roots import any_root
from ..shortage import between
from ..stock import Stocking, keeping_cost, time_scale
from ..tolerances import CELL_GAP, CELL_GAP_OF_LOSS, ROUNDING
from .lower_bounds import cell_between, lower_bound_of
from .pieces import Pieces
from .points import Case, CasePoint, best_at

#: A limit on effort. Reaching it lowers the lower bound that is reported, and nothing else.
_MOST_CELLS = 2000
#: A cell whose ends are further apart than this ratio is halved before its root is looked for.
_WIDEST_FOR_A_ROOT = 100
#: The last cell runs this far past the x of (P12), which keeps the optimum clear of its end.
_PAST_LONGEST = 1.01


class Best(NamedTuple):
    """A case's best policy, and a lower bound on all its policies."""

    x: Num = 0.0
    t_2: Num = 0.0
    order: Num = 0.0
    loss: Num = math.inf
    lower_bound: Num = math.inf


class Goal(NamedTuple):
    to_beat: Num  # a loss that is already in hand
    price: Num  # S, by which a gap is judged

    def gap(self, loss: Num, xp: Arithmetic) -> Num:
        """How far below this loss a lower bound may end."""
        size = xp.minimum(abs(loss), HUGE)
        allowed = CELL_GAP * xp.minimum(size, self.price)
        return allowed + CELL_GAP_OF_LOSS * size + ROUNDING * self.price


class _OpenCell(NamedTuple):
    row: Num
    case: Case
    left: CasePoint
    right: CasePoint
    falls: Num  # whether the loss falls from the left end, which is then no root
    rises: Num  # and rises to the right end


class _Tally:
    """Each row's best point, and the lowest lower bound of its closed cells."""

    def __init__(self, like: Num, xp: Arithmetic) -> None:
        self._xp = xp
        self.rows: Num = 0 if xp is SCALAR else np.arange(len(like))
        columns: list[Any] = [[x] if xp is SCALAR else np.full(len(like), x) for x in (*Best(), 0)]
        self.best, self._cells = Best(*columns[:-1]), columns[-1]

    def of(self, values: Any, row: Num) -> Any:
        return values if self._xp is SCALAR else take(values, row)

    def lower(self, column: Num, row: Num, value: Num) -> None:
        if self._xp is SCALAR:
            column[0] = min(column[0], value)
        else:
            np.fmin.at(column, row, value)

    def count(self, row: Num) -> Num:
        """How many cells these rows have had, with these."""
        if self._xp is SCALAR:
            self._cells[0] += 1
        else:
            np.add.at(self._cells, row, 1)
        return self._cells[row]

    def consider(self, row: Num, point: CasePoint) -> CasePoint:
        xp, (x, t_2, order, loss, _) = self._xp, self.best
        self.lower(loss, row, _loss_of(point, xp))
        if xp.any(wins := point.loss == loss[row]):
            won = row, point.x, point.t_2, point.stock.opening + point.backlog
            row, *values = xp.select(won, wins)
            x[row], t_2[row], order[row] = values
        return point

    def result(self) -> Best:
        return Best(*(column[0] for column in self.best)) if self._xp is SCALAR else self.best


def _loss_of(point: CasePoint, xp: Arithmetic) -> Num:
    """A cycle of length 0 is no policy."""
    return xp.where(point.loss < HUGE, point.loss, math.inf)


def best_of_any_order(case: Case, low: Num, high: Num, goal: Goal, xp: Arithmetic) -> Best:
    """The best policy with x from `low` to `high`, unless it is no better than the goal's."""
    pieces, tally = Pieces(case, low, high, xp), _Tally(goal.price, xp)
    if not xp.any(pieces.has_policy):
        return tally.result()
    scale, first_cells = time_scale(case.stocking, xp), []
    for exists, start, end in pieces.up_to(longest_x(case.stocking, pieces, scale, xp)):
        row, piece, start, end = xp.select(
            (tally.rows, pieces.at(0.5 * (start + end)), start, end), exists
        )
        left = tally.consider(row, best_at(piece, start, xp))
        right = tally.consider(row, best_at(piece, end, xp)) if xp.any(start < end) else left
        first_cells.append(_OpenCell(row, piece, left, right, left.slope < 0, right.slope > 0))

    cells = deque(xp.join(first_cells))
    while cells:
        cell = cells.popleft()
        if xp.any(is_open := _stays_open(cell, tally.of(goal, cell.row), tally, xp)):
            cell, its_scale = xp.select((cell, tally.of(scale, cell.row)), is_open)
            cells += _halves(cell, its_scale, tally, xp)
    return tally.result()


def _stays_open(cell: _OpenCell, goal: Goal, tally: _Tally, xp: Arithmetic) -> Num:
    """Whether the cell must be split. If not, its lower bound goes to the tally."""
    row, case, left, right, falls, rises = cell
    best = xp.minimum(tally.best.loss[row], goal.to_beat)
    enough, has_minimum, lower_bound = best - goal.gap(best, xp), falls & rises, -math.inf
    # No lower bound can close a cell that falls away from the best point.
    if xp.any(xp.where(has_minimum, xp.minimum(left.loss, right.loss) > best, True)):
        lower_bound = lower_bound_of(cell_between(case, left, right, xp), enough, xp)
    width = right.x - left.x
    lower_bound = xp.where(width > 0, lower_bound, _loss_of(left, xp))
    # A minimum is followed to its root even for a tiny gain, for the sake of the times.
    is_open = lower_bound < xp.where(has_minimum, best, enough)
    is_open = is_open & (width > ROUNDING * right.x) & (tally.count(row) < _MOST_CELLS)
    tally.lower(tally.best.lower_bound, row, xp.where(is_open, math.inf, lower_bound))
    return is_open


def _halves(cell: _OpenCell, scale: Num, tally: _Tally, xp: Arithmetic) -> list[_OpenCell]:
    """Split at the root of the slope if there is one and the cell is short, else in the middle."""
    row, case, left, right, falls, rises = cell

    def G(point: CasePoint) -> Num:
        """As in the paper's lemmas. It is close to a parabola."""
        return -point.slope * (point.stock.t_1 + point.t_2 + TINY)

    def G_at(case: Case, x: Num) -> Num:
        return G(best_at(case, x, xp))

    is_root = falls & rises & (right.x < _WIDEST_FOR_A_ROOT * (left.x + scale))
    ends = (left.x, G(left)), (right.x, G(right))
    x = between(left.x, right.x, scale, xp)
    x = xp.patch(is_root, x, any_root, G_at, case, *ends, 0.0, xp)
    middle = tally.consider(row, best_at(case, xp.where(x == x, x, left.x), xp))
    slope = xp.where(is_root, 0.0, middle.slope)
    halves = [
        _OpenCell(row, case, left, middle, falls, slope > 0),
        _OpenCell(row, case, middle, right, slope < 0, rises),
    ]
    return xp.join(halves)


def longest_x(stocking: Stocking, pieces: Pieces, scale: Num, xp: Arithmetic) -> Num:
    """(P12): an x that the case's best policy does not exceed."""
    free_from = xp.maximum(pieces.low, pieces.free_from)
    x_0 = xp.maximum(xp.maximum(stocking.credit, stocking.delay), free_from)
    keeping = keeping_cost(stocking)
    is_long = pieces.has_policy & (keeping > 0) & (pieces.high > x_0 + scale)
    if not xp.any(is_long):
        return pieces.high

    def longest(case: Case, trial: Num, x_0: Num, keeping: Num) -> Num:
        stock = xp.minimum(xp.maximum(best_at(case, trial, xp).loss, 0.0) / keeping, HUGE)
        return x_0 + _PAST_LONGEST * time_to_sell(case.stocking.decay, stock, xp)

    trial = xp.minimum(free_from + scale, pieces.high)
    return xp.minimum(
        pieces.high, xp.patch(is_long, HUGE, longest, pieces.at(trial), trial, x_0, keeping)
    )
