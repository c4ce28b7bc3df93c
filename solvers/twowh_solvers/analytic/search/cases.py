"""An item's cases: each stocking with the range of x that the limits leave it, on a side of M."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ...problem import Problem, Values
from ..arithmetic import HUGE, MAX_EXPONENT, SCALAR, TINY, Arithmetic, Num
from ..shortage import backlog_and_wait, endless_loss, waiting_of
from ..stock import (
    Stocking,
    keeping_cost,
    lasts,
    own_first,
    own_only,
    rented_first,
    stock_phase,
    time_scale,
    x_at_stock,
    x_at_time,
)
from ..tolerances import ENDLESS, FAR, ON_LIMIT, SAME_SIZE, SMALL
from .points import Case

#: The shortest and the longest cycle of a case that spans both sides of T = M.
ANY_CYCLE = 0.0, HUGE


class StockRange(NamedTuple):
    """A stocking, with x from `low` to `high`."""

    stocking: Stocking
    low: Num
    high: Num
    rents: bool
    own_first: bool
    stock_limit: Num = math.inf  # what the loss tends to as x grows for ever


def level_of(limit: Num, absent: float, xp: Arithmetic) -> Num:
    """No limit is None, or NaN in a column."""
    return absent if limit is None else xp.where(limit == limit, limit, absent)


def stock_ranges(problem: Problem, xp: Arithmetic) -> Iterator[StockRange]:
    p, _, partial_fill = problem
    shelf_life = level_of(p.sell_within, HUGE, xp)
    for order in ("rented", "own") if p.sell_first == "best" else (p.sell_first,):
        is_own = order == "own"
        if partial_fill or xp.any(p.rent_per_cycle):
            full = lasts(p.own_decay, p.decay_delay, p.own_capacity / p.demand, xp)
            least = 0.0 * full if partial_fill else full
            yield _sold_within(StockRange(own_only(p), least, full, False, is_own), shelf_life, xp)
        yield _sold_within(_renting(p, is_own, xp), shelf_life, xp)


def _renting(p: Values, is_own: bool, xp: Arithmetic) -> StockRange:
    stocking = own_first(p, p.own_capacity, xp) if is_own else rented_first(p, p.own_capacity)
    most_rented = level_of(p.rent_at_most, HUGE, xp)
    if xp.any(is_costless := stocking.holding + stocking.decayed_cost + stocking.initial_cost == 0):
        # Decay that costs nothing, and that no limit counts, would only overflow.
        is_costless = is_costless & (most_rented == HUGE) & (least_order(p, 0.0, xp) == 0)
        stocking = stocking._replace(decay=xp.where(is_costless, 0.0, stocking.decay))
    # Stock that has all but vanished by `start` can still make up an order, so x may pass 0.
    lifetime = 1 / (stocking.decay + TINY)
    high = xp.maximum(MAX_EXPONENT * lifetime + stocking.delay - stocking.start, lifetime)
    high, limit = xp.minimum(high, HUGE), math.inf
    if xp.any(is_free := keeping_cost(stocking) == 0):
        endless = ENDLESS * (time_scale(stocking, xp) + stocking.credit)
        high = xp.where(is_free, xp.minimum(high, endless), high)
        is_free = is_free & (most_rented == HUGE) & (level_of(p.sell_within, HUGE, xp) == HUGE)
        # Own stock costs for ever only if it waits and never decays.
        idle_cost = xp.where(stocking.own_decay > 0, 0.0, stocking.own_holding * stocking.own_stock)
        limit = xp.where(is_free, stocking.initial_cost + idle_cost, math.inf)
    if most_rented is not HUGE:
        rented_alone = stocking._replace(own_stock=0.0, sold_before=0.0)
        most = x_at_stock(rented_alone, most_rented / p.demand, xp)
        high = xp.where(most_rented < HUGE, xp.minimum(high, most), high)
    return StockRange(stocking, 0.0 * high, high, True, is_own, limit)


def _sold_within(stocks: StockRange, shelf_life: Num, xp: Arithmetic) -> StockRange:
    if shelf_life is HUGE:
        return stocks
    last = x_at_time(stocks.stocking, shelf_life, xp)
    is_at_low = (abs(last - stocks.low) <= SAME_SIZE * shelf_life) & (shelf_life < HUGE)
    return stocks._replace(high=xp.minimum(stocks.high, xp.where(is_at_low, stocks.low, last)))


def case_of(problem: Problem, stocking: Stocking, cycles: tuple[Num, Num], xp: Arithmetic) -> Case:
    """`cycles` are the shortest and the longest T."""
    p, least = problem.p, least_order(problem.p, 0.0, xp)
    waiting, longest = waiting_of(p, is_late=cycles[1] is HUGE), level_of(p.wait_at_most, HUGE, xp)
    if not problem.shortages:
        longest = 0.0
    elif xp.any(is_unlimited := longest == HUGE):
        # The classical cycle alone can be tiny, where rented stock rots or orders cost little.
        scale = time_scale(stocking, xp) + stocking.credit + p.own_capacity / p.demand + least
        patient = scale * xp.where(endless_loss(waiting, xp) < math.inf, ENDLESS, FAR)
        impatient = xp.minimum(ENDLESS / (waiting.kappa + SMALL), FAR * scale)
        endless = xp.where(waiting.kappa * waiting.delta > 0, impatient, patient)
        longest = xp.where(is_unlimited, endless, longest)
    return Case(stocking, waiting, longest, *cycles, least, HUGE)


def least_order(p: Values, size: Num, xp: Arithmetic) -> Num:
    """The least order from this size on that the limits allow. Both are per unit of demand."""
    least = xp.maximum(size, level_of(p.order_at_least, 0.0, xp) / p.demand)
    if p.order_multiple_of is None:
        return least
    pack = p.order_multiple_of / p.demand
    packs = xp.maximum(-xp.floor(-(1 - ON_LIMIT) * least / pack), 1.0)
    return xp.where(pack > 0, pack * packs, least)


def openings(stocks: StockRange, xp: Arithmetic) -> tuple[Num, Num]:
    """The least and the most opening stock, per unit of demand."""
    ends = stocks.low, xp.maximum(stocks.high, stocks.low)
    least, most = (stock_phase(stocks.stocking, x, xp).opening for x in ends)
    return least, most


def can_order(p: Values, stocks: StockRange, backlogs: tuple[Num, Num], xp: Arithmetic) -> Num:
    """Whether the limits allow an order with a backlog between these two."""
    has_stock = stocks.low <= stocks.high
    if p.order_at_least is None and p.order_multiple_of is None:
        return has_stock
    least, most = openings(stocks, xp)
    largest = (most + backlogs[1]) * (1 + SAME_SIZE)
    return has_stock & (least_order(p, least + backlogs[0], xp) <= largest)


def has_policy(problem: Problem) -> bool:
    """Whether any policy of one item meets its limits."""
    for stocks in stock_ranges(problem, SCALAR):
        case = case_of(problem, stocks.stocking, ANY_CYCLE, SCALAR)
        most_backlog = backlog_and_wait(case.waiting, case.longest_wait, SCALAR)[0]
        has_length = case.longest_wait + stock_phase(stocks.stocking, stocks.high, SCALAR).t_1 > 0
        if has_length and can_order(problem.p, stocks, (0.0, most_backlog), SCALAR):
            return True
    return False


def order_ranges(problem: Problem, xp: Arithmetic) -> Iterator[tuple[Num, Num]]:
    """For each stocking, the least and the most that it can order, before any limit on orders."""
    for stocks in stock_ranges(problem, xp):
        case = case_of(problem, stocks.stocking, ANY_CYCLE, xp)
        least, most = openings(stocks, xp)
        most_backlog = backlog_and_wait(case.waiting, case.longest_wait, xp)[0]
        yield problem.p.demand * least, problem.p.demand * (most + most_backlog)
