"""(P7): where a case holds policies, cut wherever a bound on t_2 passes to another limit."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

from ..arithmetic import HUGE, Arithmetic, Num
from ..roots import any_root
from ..shortage import backlog_and_wait
from ..stock import stock_phase, x_at_stock, x_at_time
from ..tolerances import ON_LIMIT, SAME_SIZE
from .points import Case


class Pieces:
    """A case's policies have x from `low` to `high`, in the rows where `has_policy`."""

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
            most_backlog = backlog_and_wait(w, wait, xp)[0]
            line = _PoliciesUntilDue(case, xp.where(is_early, longest, shortest), least, low, high)
            least_when_due = _crossing(line, _first_with_enough, xp)
            largest_when_due = _crossing(line._replace(order=largest), _last_with_room, xp)
            self._order_until = xp.where(is_late, least_when_due, x_at_stock(stocking, least, xp))
            order_from = xp.maximum(
                x_at_stock(stocking, largest - most_backlog, xp),
                xp.where(is_early, largest_when_due, -HUGE),
            )
            self._order_from = xp.where(largest < HUGE, order_from, HUGE)
            first = xp.maximum(first, x_at_stock(stocking, least - most_backlog, xp))
            first = xp.maximum(first, xp.where(is_early, least_when_due, -HUGE))
            full = xp.where(is_late, largest_when_due, x_at_stock(stocking, largest, xp))
            last = xp.minimum(last, full)
        # Ends that cross only by rounding are one point. It is rounding in Z, which x is read from.
        fixed_stock = (stocking.own_stock + stocking.sold_before) / stocking.initial_bought
        meets = first <= last + SAME_SIZE * (abs(last) + fixed_stock)
        self.has_policy = meets & (low <= high) & (least <= largest)
        self.high = xp.maximum(last, low)
        self.low = xp.minimum(first, self.high)

    @property
    def free_from(self) -> Num:
        """From this x on, nothing but 0 bounds t_2 from below."""
        return self._xp.maximum(self._order_until, self._cycle_until)

    def at(self, x: Num) -> Case:
        """The case with the bounds on Q only if they are the tighter at x, and on T if any."""
        (stocking, w, wait, shortest, longest, least, largest), xp = self._case, self._xp
        by_least, by_largest = x < self._order_until, x > self._order_from
        by_shortest, by_longest = x < self._cycle_until, x > self._cycle_from
        return Case(
            stocking,
            w,
            wait,
            xp.where(by_shortest, shortest, 0.0),
            xp.where(by_longest, longest, HUGE),
            xp.where(by_least, least, 0.0),
            xp.where(by_largest, largest, HUGE),
        )

    def up_to(self, high: Num) -> Iterator[tuple[Num, Num, Num]]:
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


class _PoliciesUntilDue(NamedTuple):
    """The policies whose shortage lasts until `due`. By (P7), Q never falls with x along it."""

    case: Case
    due: Num
    order: Num  # the Q that is looked for
    low: Num
    high: Num

    def lacking(self, x: Num, xp: Arithmetic) -> Num:
        stock = stock_phase(self.case.stocking, x, xp)
        t_2 = xp.maximum(self.due - stock.t_1, 0.0)
        return self.order - stock.opening - backlog_and_wait(self.case.waiting, t_2, xp)[0]

    def root(self, at_low: Num, at_high: Num, xp: Arithmetic) -> Num:
        ends = (self.low, at_low), (self.high, at_high)
        return any_root(lambda line, x: line.lacking(x, xp), self, *ends, self.order, xp)


def _crossing(line: _PoliciesUntilDue, within: Callable[..., Num], xp: Arithmetic) -> Num:
    """The x at which the line has its order. Outside its range, only the side is right."""
    without_backlog = x_at_stock(line.case.stocking, line.order, xp)
    # An order that just fills the least stock can come out below it. Its line is that one point.
    below_low = line.low - without_backlog
    is_at_low = (below_low > 0) & (below_low <= SAME_SIZE * (line.low + line.order))
    line = line._replace(high=xp.minimum(line.high, xp.where(is_at_low, line.low, without_backlog)))

    def solved(line: _PoliciesUntilDue) -> Num:
        at_low, at_high = line.lacking(line.low, xp), line.lacking(line.high, xp)
        x = xp.where(at_high > SAME_SIZE * line.order, HUGE, within(line, at_low, at_high, xp))
        return xp.where(at_low < -SAME_SIZE * line.order, -HUGE, x)

    last_with_backlog = x_at_time(line.case.stocking, line.due, xp) + SAME_SIZE * line.due
    has_backlog = (line.due > 0) & (without_backlog <= last_with_backlog) & (line.low <= line.high)
    return xp.patch(has_backlog, without_backlog, solved, line)


def _first_with_enough(line: _PoliciesUntilDue, at_low: Num, at_high: Num, xp: Arithmetic) -> Num:
    is_short = at_low > SAME_SIZE * line.order
    end, crosses = xp.where(is_short, line.high, line.low), is_short & (at_high < 0)
    return xp.patch(crosses, end, _PoliciesUntilDue.root, line, at_low, at_high, xp)


def _last_with_room(line: _PoliciesUntilDue, at_low: Num, at_high: Num, xp: Arithmetic) -> Num:
    """While all wait and nothing decays, Q stays at M. The root must be at the end of that."""
    raised = xp.where(at_low <= SAME_SIZE * line.order, ON_LIMIT * line.order - at_low, 0.0)
    crosses = (at_high + raised < 0) & (at_low >= -SAME_SIZE * line.order)
    line = line._replace(order=line.order + raised)
    return xp.patch(
        crosses, line.high, _PoliciesUntilDue.root, line, at_low + raised, at_high + raised, xp
    )
