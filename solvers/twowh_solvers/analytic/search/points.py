"""The best policy at one x, and the multipliers of the bounds that hold it there."""

from typing import NamedTuple

from ..arithmetic import HUGE, TINY, Arithmetic, Num
from ..shortage import Waiting, best_shortage, time_to_backlog
from ..stock import Stock, Stocking, stock_phase
from ..tolerances import NEAR_BOUND, ON_LIMIT, ROUNDING


class Case(NamedTuple):
    """A stocking on one side of T = M, with the item's limits. Orders are per unit of demand."""

    stocking: Stocking
    waiting: Waiting
    longest_wait: Num
    shortest_cycle: Num  # M or 0
    longest_cycle: Num  # M or HUGE
    least_order: Num
    largest_order: Num


class CasePoint(NamedTuple):
    x: Num
    stock: Stock
    t_2: Num
    backlog: Num
    loss: Num  # λ
    slope: Num  # σ = ∂Φ/∂t_1 of (P8): T times the slope of λ, with t_2 following its bound
    shortages: tuple[Num, Num]  # the least and the most t_2
    mu: Num  # the multiplier of the bound on Q
    nu: Num  # and of that on T
    order_slack: Num  # μ·(Q − its bound), and the rounding in that


def best_at(case: Case, x: Num, xp: Arithmetic) -> CasePoint:
    """The case must be a piece of (P7): a bound on Q is there only if it is the tighter."""
    stocking, w, _, shortest_cycle, longest_cycle, least_order, largest_order = case
    stock = stock_phase(stocking, x, xp)
    has_orders = xp.any((least_order > 0) | (largest_order < HUGE))
    low, high = span = _shortages(case, stock, has_orders, xp)
    y = w.first_customer(stock.t_1, stocking.credit)
    t_2, loss, backlog, stays = best_shortage(w, stock.loss, stock.t_1, y, span, xp)

    # (P8): the slope of N − λ·T by t_2 is carried by the bound that it presses against.
    interest, near = w.rate * backlog, NEAR_BOUND * (stock.t_1 + t_2)
    by_t_2 = w.lost + stays * (y + (w.waiting + w.rate) * t_2) + interest - loss
    at_low, at_high = (by_t_2 > 0) & (t_2 - low <= near), (by_t_2 < 0) & (high - t_2 <= near)
    below_by_cycle = at_low & (shortest_cycle > 0) & (least_order == 0)
    above_by_cycle = at_high & (longest_cycle < HUGE) & (largest_order == HUGE)
    nu = xp.where(below_by_cycle | above_by_cycle, by_t_2, 0.0)
    slope, mu, order_slack = stock.marginal + interest - loss - nu, 0.0, 0.0
    if has_orders:
        by_order = (at_low & (least_order > 0)) | (at_high & (largest_order < HUGE))
        # Where the backlog saturates, b is 0 and μ is infinite. HUGE stands for that.
        mu = xp.where(by_order & (w.delta > 0), by_t_2 / (stays + abs(by_t_2) / HUGE + TINY), 0.0)
        slope = slope - mu * stock.bought * stock.dx_dt_1
        order = stock.opening + backlog
        bound = xp.where(mu > 0, least_order, largest_order)
        order_slack = mu * (order - bound) + ROUNDING * abs(mu) * order
    return CasePoint(x, stock, t_2, backlog, loss, slope, span, mu, nu, order_slack)


def _shortages(case: Case, stock: Stock, has_orders: bool, xp: Arithmetic) -> tuple[Num, Num]:
    """The interval of (P7). Times come first, as a saturated backlog no longer tells t_2."""
    _, w, longest_wait, shortest_cycle, longest_cycle, least_order, largest_order = case
    low, high = 0.0, longest_wait
    if xp.any(shortest_cycle):
        low = xp.minimum(_excess(shortest_cycle, stock.t_1, xp), high)
    if xp.any(longest_cycle < HUGE):
        high = xp.minimum(_excess(longest_cycle, stock.t_1, xp), high)
    if has_orders:
        needed = time_to_backlog(w, _excess(least_order, stock.opening, xp), xp)
        room = time_to_backlog(w, _excess(largest_order, stock.opening, xp), xp)
        low = xp.minimum(xp.maximum(low, needed), high)
        room = xp.where((w.delta > 0) & (largest_order < HUGE), room, high)
        high = xp.maximum(xp.minimum(high, room), low)
    return low, high


def _excess(wanted: Num, there: Num, xp: Arithmetic) -> Num:
    """(wanted − there)⁺, and exactly 0 at an x that was chosen to make it so."""
    return xp.where(wanted - there > ON_LIMIT * wanted, wanted - there, 0.0)
