"""The best policy at one x, and a floor under the loss between two of them."""

from typing import NamedTuple

from ..arithmetic import HUGE, TINY, Arithmetic, Num
from ..shortage import Waiting, best_shortage, time_to_backlog
from ..stock import Stock, Stocking, least_curvature, stock_phase

#: Rounding in a slope, beside its terms. A cell can be 1e13 cycles long, and multiplies it.
_SLOPE_ERROR = 1e-15


class Case(NamedTuple):
    """Policies along x, on one side of T = M. Quantities are per unit of demand."""

    stocking: Stocking
    waiting: Waiting
    longest_wait: Num
    shortest_cycle: Num
    longest_cycle: Num
    least_order: Num
    largest_order: Num


class Point(NamedTuple):
    x: Num
    stock: Stock
    t_2: Num
    backlog: Num
    loss: Num
    #: T times the slope of `loss` by t_1, with t_2 following its bound if that binds.
    slope: Num
    shortages: tuple[Num, Num]  # the least and the most t_2
    unit_price: Num  # the multipliers of the bounds on Q and on T
    time_price: Num


def best_at(case: Case, x: Num, xp: Arithmetic) -> Point:
    """The case may bound t_2 through only one of T and Q from each side."""
    stocking, w, longest_wait, shortest_cycle, longest_cycle, least_order, largest_order = case
    stock = stock_phase(stocking, x, xp)
    t_1 = stock.t_1
    low = _excess(shortest_cycle, t_1, xp) if xp.any(shortest_cycle) else 0.0
    high = _excess(longest_cycle, t_1, xp) if xp.any(longest_cycle < HUGE) else HUGE
    if is_ordered := xp.any((least_order > 0) | (largest_order < HUGE)):
        low = xp.maximum(low, time_to_backlog(w, _excess(least_order, stock.opening, xp), xp))
        room = time_to_backlog(w, _excess(largest_order, stock.opening, xp), xp)
        high = xp.where((w.delta > 0) & (largest_order < HUGE), xp.minimum(high, room), high)
    low = xp.minimum(low, longest_wait)
    high = xp.maximum(xp.minimum(high, longest_wait), low)
    opening = w.rate * (t_1 - stocking.credit) - w.kept
    t_2, loss, backlog, stays = best_shortage(w, stock.loss, t_1, opening, (low, high), xp)

    interest = w.rate * backlog
    pull = w.lost + stays * (opening + (w.waiting + w.rate) * t_2) + interest - loss
    at_low, at_high = (t_2 <= low) & (pull > 0), (t_2 >= high) & (pull < 0)
    by_time = (at_low & (shortest_cycle > 0)) | (at_high & (longest_cycle < HUGE))
    time_price, unit_price = xp.where(by_time, pull, 0.0), 0.0
    slope = stock.marginal + interest - loss - time_price
    if is_ordered:
        by_order = (at_low & (least_order > 0)) | (at_high & (largest_order < HUGE))
        unit_price = xp.where(by_order & (stays > 0), pull / (stays + TINY), 0.0)
        slope = slope - unit_price * stock.growth * stock.dx_dt_1
    return Point(x, stock, t_2, backlog, loss, slope, (low, high), unit_price, time_price)


def _excess(wanted: Num, there: Num, xp: Arithmetic) -> Num:
    """(wanted − there)⁺, and exactly 0 at an x that was chosen to make it so."""
    return xp.where(wanted - there > 1e-13 * wanted, wanted - there, 0.0)


def floor_between(case: Case, left: Point, right: Point, enough: Num, xp: Arithmetic) -> Num:
    """No policy with x between the two loses less. Work stops at a floor of `enough`."""
    is_left = left.loss <= right.loss
    best = xp.choose(is_left, left, right)
    width = xp.maximum(right.stock.t_1 - left.stock.t_1, 0.0)
    cell = _Cell(case, left, right, best, xp.where(is_left, width, -width))
    floor = _floor_by_tangent(cell, xp)
    # The tangent is also weak if the shortage dwarfs the stock phase.
    is_weak = (floor == -HUGE) | ((floor < enough) & (best.t_2 > 100 * right.stock.t_1))
    return xp.patch(is_weak, floor, _floor_by_ends, cell, floor, enough, xp)


class _Cell(NamedTuple):
    case: Case
    left: Point
    right: Point
    best: Point
    step: Num  # in t_1, from the better end to the other

    def curvature(self, unit_price: Num, xp: Arithmetic) -> Num:
        left, right = self.left, self.right
        return least_curvature(
            self.case.stocking, (left.x, right.x), (left.stock, right.stock), unit_price, xp
        )


def _floor_by_tangent(cell: _Cell, xp: Arithmetic) -> Num:
    """The tangent at the better end, less what a lack of convexity can take from it."""
    case, left, right, best, step = cell
    stocking, w, can_wait = case.stocking, case.waiting, case.longest_wait > 0
    cross = can_wait * w.delta * w.rate**2 / (w.waiting + 2.0 * w.rate + TINY)
    if xp.any(best.time_price):
        # If T = M binds all along the cell, only the curvature along that line matters.
        far_price = best.time_price - w.delta * (w.waiting + w.rate) * step
        cross = xp.where(
            (far_price * best.time_price > 0) & (w.kappa == 0), -w.delta * w.waiting, cross
        )
    slope_error = _SLOPE_ERROR * (abs(best.stock.marginal) + abs(best.loss))
    rise = best.slope * step - slope_error * abs(step)
    bend = 0.5 * (cell.curvature(best.unit_price, xp) - cross) * step * step
    turn = xp.maximum(-rise, 0.0) / (2.0 * abs(bend) + TINY)
    reach = xp.where(bend > 0, xp.minimum(turn, 1.0), 1.0)
    dip = xp.maximum(-reach * (rise + reach * bend), 0.0)
    # A shorter cycle could not even pay for its order.
    gain = stocking.earned * stocking.credit + xp.maximum(-w.lost, 0.0)
    shortest = xp.maximum(
        left.stock.t_1 + right.shortages[0], stocking.fixed / (abs(best.loss) + gain + TINY)
    )
    floor = best.loss - dip / (shortest + TINY)
    if not xp.any(w.kappa):
        return floor
    # With impatience, that holds only while the last customer is worth keeping.
    last = w.rate * (best.stock.t_1 - stocking.credit) - w.kept - best.unit_price
    is_worth = (last + (w.waiting + w.rate) * best.t_2 <= 0) | (best.t_2 == 0)
    holds = is_worth & (best.loss + best.time_price <= w.lost)
    return xp.where(holds | (w.kappa * w.delta * can_wait == 0), floor, -HUGE)


def _floor_by_ends(cell: _Cell, floor: Num, enough: Num, xp: Arithmetic) -> Num:
    """With a line under the stock phase's loss, the loss at each t_2 is least at an end."""
    (lowest, narrowest), (low, high) = cell.right.shortages, cell.left.shortages
    found = _least_at_ends(cell, 0.0, 0.0, (lowest, high), xp)
    floor = xp.where(found > floor, found, floor)

    def by_parts(cell: _Cell, spans: tuple[Num, Num, Num, Num], floor: Num) -> Num:
        """The binding limit moves through a strip of t_2, and enters there by its multiplier."""
        (lowest, narrowest, low, high), best = spans, cell.best
        is_low = best.unit_price + best.time_price > 0
        strip = xp.where(is_low, lowest, narrowest), xp.where(is_low, low, high)
        rest = xp.where(is_low, low, lowest), xp.where(is_low, high, narrowest)
        found = _least_at_ends(cell, best.unit_price, best.time_price, strip, xp)
        beyond = xp.patch(rest[0] < rest[1], HUGE, _least_at_ends, cell, 0.0, 0.0, rest, xp)
        found = xp.where(beyond >= found, found, beyond)
        return xp.where(found > floor, found, floor)

    is_bound = (floor < enough) & ((cell.best.unit_price != 0) | (cell.best.time_price != 0))
    return xp.patch(is_bound, floor, by_parts, cell, (lowest, narrowest, low, high), floor)


def _least_at_ends(
    cell: _Cell, unit_price: Num, time_price: Num, span: tuple[Num, Num], xp: Arithmetic
) -> Num:
    w, credit, best, step = cell.case.waiting, cell.case.stocking.credit, cell.best, cell.step
    stock = best.stock
    here = stock.loss + unit_price * best.backlog + time_price * credit
    slope = stock.marginal - unit_price * stock.growth * stock.dx_dt_1
    there = here + step * (slope + 0.5 * xp.minimum(cell.curvature(unit_price, xp), 0.0) * step)
    there = there - _SLOPE_ERROR * (abs(here) + abs(step * slope))
    far_end = xp.where(step > 0, cell.right.stock.t_1, cell.left.stock.t_1)
    near, far = (
        best_shortage(w, loss, t_1, w.rate * (t_1 - credit) - w.kept - unit_price, span, xp).loss
        for loss, t_1 in ((here, stock.t_1), (there, far_end))
    )
    # Large multipliers bring their own rounding.
    rounding = 1e-15 * abs(unit_price) * best.backlog / (stock.t_1 + best.t_2 + TINY)
    return xp.where(far >= near, near, far) - time_price - rounding
