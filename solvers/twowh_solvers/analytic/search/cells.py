"""Branch and bound along x, and on the number of packs. One code serves an item and an array."""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from ..arithmetic import HUGE, SCALAR, TINY, Arithmetic, Num, take, time_to_sell
from ..roots import any_root
from ..shortage import between
from ..stock import Stocking
from .pieces import Pieces
from .points import Case, Point, best_at, floor_between

#: A cell is closed once its floor is this close to the best loss, beside the costs at stake.
_GAP = 1e-11
#: Limits on effort. Reaching one lowers the floor that is reported, and nothing else.
_MOST_CELLS, _DEEPEST_PACKS = 2000, 12


class Peak(NamedTuple):
    x: Num = 0.0
    t_2: Num = 0.0
    order: Num = 0.0
    loss: Num = math.inf
    floor: Num = math.inf


class Goal(NamedTuple):
    to_beat: Num  # a loss that is already in hand
    revenue: Num  # S, by which a gap is judged
    pack: Num  # 0 if any order will do


class _Cell(NamedTuple):
    row: Num
    case: Case
    left: Point
    right: Point
    falls: Num  # whether the loss falls from the left end, which is then no root
    rises: Num


def keeping_cost(stocking: Stocking) -> Num:
    """The least that keeping a flexible unit costs per unit time, late in a cycle."""
    return (
        stocking.holding
        + stocking.charged
        + stocking.decay * (stocking.decayed_cost + stocking.initial_cost)
    )


def time_scale(stocking: Stocking, xp: Arithmetic) -> Num:
    """The classical order cycle, or less if stock decays in less."""
    keeping = keeping_cost(stocking) + stocking.own_holding + stocking.earned
    classical = xp.sqrt(2.0 * stocking.fixed / (keeping + TINY))
    unit = stocking.credit + stocking.own_stock + stocking.start + stocking.delay
    return time_to_sell(
        stocking.decay, xp.where(keeping > 0, classical, xp.where(unit > 0, unit, 1.0)), xp
    )


def best_on(case: Case, low: Num, high: Num, goal: Goal, xp: Arithmetic, depth: int = 0) -> Peak:
    """The best policy with x from `low` to `high`, unless it is no better than the goal's."""
    free = _best_of_any_order(case, low, high, goal, xp)
    if not xp.any(goal.pack):
        return free
    packs = xp.minimum(free.order / goal.pack, HUGE)
    is_split = (free.loss < math.inf) & (abs(packs - xp.floor(packs + 0.5)) > 1e-12 * packs)
    is_split = is_split & (case.least_order < case.largest_order)
    unpacked = free._replace(loss=xp.where(is_split, math.inf, free.loss))
    is_promising = is_split & (free.loss < goal.to_beat - _tolerance(free.loss, goal, xp))
    if depth >= _DEEPEST_PACKS:
        return unpacked
    arguments = case, low, high, goal, xp.floor(packs)
    return xp.patch(is_promising, unpacked, _best_beside, *arguments, xp, depth + 1)


def _best_beside(
    case: Case, low: Num, high: Num, goal: Goal, packs: Num, xp: Arithmetic, depth: int
) -> Peak:
    """The better of ordering at most, and more than, this many packs."""
    fewer, more = packs * goal.pack, (packs + 1.0) * goal.pack
    ranges = [(case.least_order, fewer), (more, case.largest_order)]
    if depth > 2:  # profit must be nearly flat, and only an answer in hand ends such a search
        ranges.insert(0, (xp.maximum(fewer, case.least_order), fewer))
    best = Peak()
    for least, largest in ranges:
        part = case._replace(least_order=least, largest_order=largest)
        aim = goal._replace(to_beat=xp.minimum(goal.to_beat, best.loss))
        found = best_on(part, low, high, aim, xp, depth)
        floor = xp.minimum(best.floor, found.floor)
        best = xp.choose(found.loss < best.loss, found, best)._replace(floor=floor)
    return best


def _tolerance(loss: Num, goal: Goal, xp: Arithmetic) -> Num:
    size = xp.minimum(abs(loss), HUGE)
    return _GAP * xp.minimum(size, goal.revenue) + 1e-13 * size + 1e-15 * goal.revenue


class _Tally:
    """Each row's best probe, and the lowest floor of its closed cells."""

    def __init__(self, like: Num, xp: Arithmetic) -> None:
        self._xp = xp
        self.rows: Num = 0 if xp is SCALAR else np.arange(len(like))
        columns: list[Any] = [[x] if xp is SCALAR else np.full(len(like), x) for x in (*Peak(), 0)]
        self.peak, self.cells = Peak(*columns[:-1]), columns[-1]

    def lower(self, column: Num, row: Num, value: Num) -> None:
        if self._xp is SCALAR:
            column[0] = min(column[0], value)
        else:
            np.fmin.at(column, row, value)

    def count(self, row: Num) -> Num:
        """How many cells these rows have had, with these."""
        if self._xp is SCALAR:
            self.cells[0] += 1
        else:
            np.add.at(self.cells, row, 1)
        return self.cells[row]

    def offer(self, row: Num, found: Point) -> Point:
        xp, (x, t_2, order, loss, _) = self._xp, self.peak
        # A cycle of length 0 is no policy.
        self.lower(loss, row, xp.where(found.loss < HUGE, found.loss, math.inf))
        if xp.any(wins := found.loss == loss[row]):
            won = row, found.x, found.t_2, found.stock.opening + found.backlog
            row, *values = xp.select(won, wins)
            x[row], t_2[row], order[row] = values
        return found

    def result(self) -> Peak:
        return Peak(*(column[0] for column in self.peak)) if self._xp is SCALAR else self.peak


def _best_of_any_order(case: Case, low: Num, high: Num, goal: Goal, xp: Arithmetic) -> Peak:
    pieces, tally = Pieces(case, low, high, xp), _Tally(goal.revenue, xp)
    if not xp.any(pieces.has_policy):
        return tally.result()
    scale, first_cells = time_scale(case.stocking, xp), []
    for exists, start, end in pieces.spans(_reach(case.stocking, pieces, scale, xp)):
        row, part, start, end = xp.select(
            (tally.rows, pieces.at(0.5 * (start + end)), start, end), exists
        )
        left = tally.offer(row, best_at(part, start, xp))
        right = tally.offer(row, best_at(part, end, xp)) if xp.any(start < end) else left
        first_cells.append(_Cell(row, part, left, right, left.slope < 0, right.slope > 0))

    def of_rows(values: Any, row: Num) -> Any:
        return values if xp is SCALAR else take(values, row)

    cells = deque(xp.join(first_cells))
    while cells:
        row, part, left, right, falls, rises = cell = cells.popleft()
        aim = of_rows(goal, row)
        best = xp.minimum(tally.peak.loss[row], aim.to_beat)
        tolerance = _tolerance(best, aim, xp)
        floor = -math.inf  # no floor can close a trough beside the best probe
        if xp.any((xp.minimum(left.loss, right.loss) > best) >= (falls & rises)):
            floor = floor_between(part, left, right, best - tolerance, xp)
        floor = xp.where(floor == floor, floor, -math.inf)
        width = right.x - left.x
        floor = xp.where(width > 0, floor, xp.where(left.loss < HUGE, left.loss, math.inf))
        # A trough is followed to its root even for a tiny gain, for the sake of the times.
        is_open = floor < xp.where(falls & rises, best, best - tolerance)
        is_open = is_open & (width > 1e-15 * right.x) & (tally.count(row) < _MOST_CELLS)
        tally.lower(tally.peak.floor, row, xp.where(is_open, math.inf, floor))
        if xp.any(is_open):
            cell, its_scale = xp.select((cell, of_rows(scale, row)), is_open)
            cells += _halves(cell, its_scale, tally, xp)
    return tally.result()


def _halves(cell: _Cell, scale: Num, tally: _Tally, xp: Arithmetic) -> list[_Cell]:
    """Split at the root of the slope if there is one and the cell is short, else in the middle."""
    row, case, left, right, falls, rises = cell

    def gain(found: Point) -> Num:
        """The paper's G, which is close to a parabola."""
        return -found.slope * (found.stock.t_1 + found.t_2 + TINY)

    def gain_at(case: Case, x: Num) -> Num:
        return gain(best_at(case, x, xp))

    is_root = falls & rises & (right.x < 100 * (left.x + scale))
    ends = (left.x, gain(left)), (right.x, gain(right))
    x = between(left.x, right.x, scale, xp)
    x = xp.patch(is_root, x, any_root, gain_at, case, *ends, 0.0, xp)
    middle = tally.offer(row, best_at(case, xp.where(x == x, x, left.x), xp))
    slope = xp.where(is_root, 0.0, middle.slope)
    halves = [
        _Cell(row, case, left, middle, falls, slope > 0),
        _Cell(row, case, middle, right, slope < 0, rises),
    ]
    return xp.join(halves)


def _reach(stocking: Stocking, pieces: Pieces, scale: Num, xp: Arithmetic) -> Num:
    """An x that the best policy cannot exceed.

    By (15), the last unit sold costs no more than any policy loses per unit time.
    """
    settled = xp.maximum(
        xp.maximum(stocking.credit, stocking.delay), xp.maximum(pieces.low, pieces.free_from)
    )
    keeping = keeping_cost(stocking)
    is_long = pieces.has_policy & (keeping > 0) & (pieces.high > settled + scale)
    if not xp.any(is_long):
        return pieces.high

    def reach(stocking: Stocking, case: Case, trial: Num, settled: Num, keeping: Num) -> Num:
        affordable = xp.minimum(xp.maximum(best_at(case, trial, xp).loss, 0.0) / keeping, HUGE)
        return settled + 1.01 * time_to_sell(stocking.decay, affordable, xp)

    trial = xp.minimum(xp.maximum(pieces.low, pieces.free_from) + scale, pieces.high)
    arguments = stocking, pieces.at(trial), trial, settled, keeping
    return xp.minimum(pieces.high, xp.patch(is_long, HUGE, reach, *arguments))
