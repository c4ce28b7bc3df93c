"""Where a case holds policies, cut wherever the bound on t_2 passes to another limit."""

from collections.abc import Iterator
from itertools import pairwise

from ..arithmetic import HUGE, Arithmetic, Num
from ..roots import any_root
from ..shortage import backlog_and_wait
from ..stock import stock_phase, x_at_stock, x_at_time
from .points import Case

#: Ends that cross by this share are one point, which rounding has split.
_ROUNDING = 1e-12


class Pieces:
    def __init__(self, case: Case, low: Num, high: Num, xp: Arithmetic) -> None:
        self._case, self._xp = case, xp
        stocking, w, wait, shortest, longest, least, largest = case
        first, last = low, high
        # Up to the first of these, Q bounds t_2 from below; then T does, up to the second.
        self._order_until = self._cycle_until = -HUGE
        # From the first of these T bounds t_2 from above, until Q does from the second.
        self._cycle_from = self._order_from = HUGE
        is_late, is_early = shortest > 0, longest < HUGE
        if xp.any(is_late):
            self._cycle_until = xp.where(is_late, x_at_time(stocking, shortest, xp), -HUGE)
            first = xp.maximum(first, x_at_time(stocking, shortest - wait, xp))
        if xp.any(is_early):
            self._cycle_from = xp.where(wait > 0, x_at_time(stocking, longest - wait, xp), HUGE)
            last = xp.minimum(last, x_at_time(stocking, longest, xp))
        if xp.any((least > 0) | (largest < HUGE)):
            most = backlog_and_wait(w, wait, xp)[0]
            ridge = xp.where(is_early, longest, shortest)
            enough, full = (_x_on_ridge(case, ridge, q, low, high, xp) for q in (least, largest))
            self._order_until = xp.where(is_late, enough, x_at_stock(stocking, least, xp))
            self._order_from = xp.where(
                largest < HUGE,
                xp.maximum(
                    x_at_stock(stocking, largest - most, xp), xp.where(is_early, full, -HUGE)
                ),
                HUGE,
            )
            first = xp.maximum(first, x_at_stock(stocking, least - most, xp))
            first = xp.maximum(first, xp.where(is_early, enough, -HUGE))
            last = xp.minimum(last, xp.where(is_late, full, x_at_stock(stocking, largest, xp)))
        slack = _ROUNDING * (abs(last) + stocking.own_stock)
        self.has_policy = (first <= last + slack) & (low <= high) & (least <= largest)
        self.high = xp.maximum(last, low)
        self.low = xp.minimum(first, self.high)

    @property
    def free_from(self) -> Num:
        """From this x on, nothing but 0 bounds t_2 from below."""
        return self._xp.maximum(self._order_until, self._cycle_until)

    def at(self, x: Num) -> Case:
        """The case with only the bounds that matter at x."""
        (stocking, w, wait, shortest, longest, least, largest), xp = self._case, self._xp
        by_least, by_largest = x < self._order_until, x > self._order_from
        is_short = (x >= self._order_until) & (x < self._cycle_until)
        is_long = (x <= self._order_from) & (x > self._cycle_from)
        return Case(
            stocking,
            w,
            wait,
            xp.where(is_short, shortest, 0.0),
            xp.where(is_long, longest, HUGE),
            xp.where(by_least, least, 0.0),
            xp.where(by_largest, largest, HUGE),
        )

    def spans(self, high: Num) -> Iterator[tuple[Num, Num, Num]]:
        """The pieces up to `high`: in which rows each exists, and its ends."""
        xp, low = self._xp, self.low
        cuts: list[Num] = []
        for cut in (self._order_until, self._cycle_until, self._cycle_from, self._order_from):
            if xp.any((low < cut) & (cut < high)):
                cut = xp.maximum(xp.minimum(cut, high), low)
                for k, earlier in enumerate(cuts):  # an insertion sort, row by row
                    cuts[k], cut = xp.minimum(earlier, cut), xp.maximum(earlier, cut)
                cuts.append(cut)
        for k, (start, end) in enumerate(pairwise([low, *cuts, high])):
            exists = self.has_policy & ((start < end) | ((low == high) & (k == 0)))
            if xp.any(exists):
                yield exists, start, end


def _x_on_ridge(case: Case, ridge: Num, order: Num, low: Num, high: Num, xp: Arithmetic) -> Num:
    """The x at which the order is this, if the shortage lasts until `ridge`.

    Along that line the order grows with x. Outside [low, high] only the side is right.
    """

    def lacking(rows: tuple[Case, Num, Num], x: Num) -> Num:
        case, ridge, order = rows
        stock = stock_phase(case.stocking, x, xp)
        t_2 = xp.maximum(ridge - stock.t_1, 0.0)
        return order - stock.opening - backlog_and_wait(case.waiting, t_2, xp)[0]

    def solved(rows: tuple[Case, Num, Num], low: Num, high: Num) -> Num:
        at_low, at_high, order = lacking(rows, low), lacking(rows, high), rows[2]
        at_end = xp.where(at_low <= _ROUNDING * order, low, high)
        outside = xp.where(at_high > _ROUNDING * order, HUGE, at_end)
        outside = xp.where(at_low < -_ROUNDING * order, -HUGE, outside)
        ends = (low, at_low), (high, at_high)
        is_inside = (at_low > _ROUNDING * order) & (at_high < 0)
        return xp.patch(is_inside, outside, any_root, lacking, rows, *ends, order, xp)

    unaided = x_at_stock(case.stocking, order, xp)
    top = xp.minimum(high, unaided)
    is_aided = (unaided < x_at_time(case.stocking, ridge, xp)) & (low <= top)
    return xp.patch(is_aided, unaided, solved, (case, ridge, order), low, top)
