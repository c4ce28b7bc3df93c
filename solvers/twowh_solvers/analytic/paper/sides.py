"""The lemmas for an array of concave items, one side of T = M at a time.

Each side's formula is maximised as if the other side were not there. If that peak lies across
T = M, the side's best policy is on the line, which belongs to the other side too. So the line
itself needs a search only where both peaks have crossed it.

Any other item gets a policy too. With the best of its regions that `concave_regions` does not
name, that gives its optimum.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...problem import Plan, Problem
from ..arithmetic import ARRAY, Num, take
from ..optimum import Optimum
from ..roots import roots
from .item import Item, own_only, stock_lasting
from .lemmas import G, K, past_root, ridge, time_until_due
from .phases import PaperStock, best_shortage, cycle_loss, stock_phase
from .regions import backlog_rate, endless_shortage_loss, endless_stock_loss, spans, waiting_is_free

_Slope = Callable[[Item, PaperStock], Num]


class Peaks(NamedTuple):
    t_w: Num
    t_2: Num
    loss: Num

    def improve(self, rows: Num, found: "Peaks") -> None:
        """Take those of `found`, which are for these rows, that lose less."""
        better = np.flatnonzero(found.loss < self.loss[rows])
        for kept, new in zip(self, found, strict=True):
            kept[rows[better]] = new[better]


def solve_concave(problem: Problem, item: Item) -> Optimum:
    p, shortages, partial_fill = problem
    best, own_stock = _climb_sides(item, np.inf, shortages), p.own_capacity
    if partial_fill:
        twin, longest = own_only(item, ARRAY)
        partial = _climb_sides(twin, longest, shortages)
        wins = (partial.t_w < longest) & (partial.loss < best.loss)
        own_stock = np.where(wins, stock_lasting(p, partial.t_w, ARRAY), own_stock)
        best = Peaks(*np.where(wins, partial._replace(t_w=0 * partial.t_w), best))
    limits = endless_shortage_loss(item, shortages, ARRAY), endless_stock_loss(item, ARRAY)
    return Optimum(Plan(best.t_w, best.t_2, own_stock), best.loss, best.loss, *limits)


def _climb_sides(item: Item, longest: Num, shortages: bool) -> Peaks:
    """The best finite policy of each item, with t_w up to `longest`."""
    bounds = spans(item, longest, True, ARRAY)
    bounds["ridge"] = bounds["IV"]

    def climb(region: str, slope: _Slope, rows: Num) -> Num:
        low, high = bounds[region]
        return _falling_root(region, slope, take(item, rows), low[rows], high[rows])

    late = functools.partial(_along_f_zero, "I", shortages)
    t_w, is_open = np.zeros_like(item.credit), np.ones(len(item.credit), dtype=bool)
    for region in ("I", "II", "III"):  # they share one peak; go down until it is found
        low, high = bounds[region]
        rows = np.flatnonzero(is_open & (low <= high))
        t_w[rows] = climb(region, late, rows)
        is_open[rows] = t_w[rows] == low[rows]
    if not shortages:  # the sides then have one formula
        stock = stock_phase(item, t_w, ARRAY)
        return Peaks(t_w, np.zeros_like(t_w), stock.loss / stock.t_1)
    best = _side_peak("I", item, t_w)

    rows = np.flatnonzero(np.less_equal(*bounds["IV"]))
    t_w = climb("IV", functools.partial(_along_f_zero, "IV", True), rows)
    best.improve(rows, _side_peak("IV", take(item, rows), t_w))

    rows = rows[best.loss[rows] == np.inf]
    if rows.size:
        t_w = climb("ridge", lambda item, stock: ridge(item, stock, ARRAY)[1], rows)
        part = take(item, rows)
        stock = stock_phase(part, t_w, ARRAY)
        t_2 = time_until_due(part, stock, ARRAY)
        best.improve(rows, Peaks(t_w, t_2, cycle_loss(part, stock, t_2, 0.0) / (stock.t_1 + t_2)))
    return best


def _along_f_zero(region: str, shortages: bool, item: Item, stock: PaperStock) -> Num:
    """G with t_2 from (22), or 0 where that is negative or has no divisor."""
    rate, t_2 = backlog_rate(item, region), 0.0
    if shortages:
        divisor = item.waiting + item.delta * rate
        t_2 = np.maximum(K(item, stock, rate), 0.0) / divisor
        t_2[divisor == 0] = 0.0
    return G(item, stock, t_2, rate)


def _side_peak(region: str, item: Item, t_w: Num) -> Peaks:
    """The best t_2 for this t_w. The loss is infinite if the cycle ends on the other side."""
    rate, stock = backlog_rate(item, region), stock_phase(item, t_w, ARRAY)
    t_2 = best_shortage(item, stock, rate, ARRAY)
    until_due = time_until_due(item, stock, ARRAY)
    if region != "IV":
        t_2[waiting_is_free(item)] = 0.0  # the caller weighs the limit
    loss = cycle_loss(item, stock, t_2, rate) / (stock.t_1 + t_2)
    loss[t_2 > until_due if region == "IV" else t_2 < until_due] = np.inf
    return Peaks(t_w, t_2, loss)


def _falling_root(region: str, slope: _Slope, item: Item, low: Num, high: Num) -> Num:
    """The root of a decreasing slope, or the end of the span nearest to it."""

    def at(part: Item, t_w: Num) -> Num:
        return slope(part, stock_phase(part, t_w, ARRAY))

    stock = stock_phase(item, low, ARRAY)
    at_low = slope(item, stock)
    end = high.copy()
    if region != "ridge":
        end = np.minimum(high, past_root(item, region, low, stock, ARRAY))
    rows, t_w = np.flatnonzero(at_low > 0), low.copy()
    item, low, at_low, end, high = take((item, low, at_low, end, high), rows)
    at_end = at(item, end)
    while (short := np.flatnonzero((at_end > 0) & (end < high))).size:
        end[short] = np.minimum(high[short], 2 * end[short])
        at_end[short] = at(take(item, short), end[short])
    t_w[rows] = end
    if (inside := np.flatnonzero(at_end < 0)).size:
        item, low, at_low, end, at_end = take((item, low, at_low, end, at_end), inside)
        t_w[rows[inside]] = roots(at, item, (low, at_low), (end, at_end), item.order)
    return t_w
