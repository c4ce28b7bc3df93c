"""Turn an item into cases: each way to fill the warehouses, on each side of T = M."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ...problem import Plan, Problem, Values
from ..arithmetic import HUGE, MAX_EXPONENT, SCALAR, TINY, Arithmetic, Num
from ..optimum import Optimum
from ..shortage import backlog_and_wait, endless_loss, largest_backlog, waiting_of
from ..stock import (
    Stocking,
    lasts,
    own_first,
    own_only,
    rented_first,
    stock_phase,
    x_at_stock,
    x_at_time,
)
from .cells import Goal, best_on, keeping_cost, time_scale
from .points import Case

#: Where profit has a limit, times stop at this many classical cycles: it is then reached to the
#: last digits. So does κ·t_2. Elsewhere the loss grows without end, and any far bound will do.
_ENDLESS, _FAR = 1e13, 1e40


class Layout(NamedTuple):
    stocking: Stocking
    low: Num
    high: Num
    rents: bool
    own_first: bool
    stock_limit: Num = math.inf


def _limit(level: Num, absent: float, xp: Arithmetic) -> Num:
    """No limit is None, or NaN in a column."""
    return absent if level is None else xp.where(level == level, level, absent)


def best_overall(problem: Problem, xp: Arithmetic, largest_order: float = HUGE) -> Optimum:
    """With a `largest_order`, per unit of demand, endless cycles are not considered."""
    p, best = problem.p, Optimum()
    has_sides = problem.shortages and p.backlog_interest == "paper"
    sides = [(p.credit_period, HUGE), (0.0, p.credit_period)] if has_sides else [(0.0, HUGE)]
    for layout in layouts(problem, xp):
        for cycles in sides:
            best = _improved(best, problem, layout, cycles, xp, largest_order)
    return best


def best_by_region(
    problem: Problem, rivals: dict[str, Optimum], xp: Arithmetic
) -> dict[str, Optimum]:
    """For each region named, the better of its optimum and the one given."""
    credit, best = problem.p.credit_period, dict(rivals)
    for layout in layouts(problem, xp):
        stocking, due = layout.stocking, x_at_time(layout.stocking, credit, xp)
        # The x at which selling moves to the second warehouse at M, if that depends on x.
        switch = last = credit
        if layout.rents == layout.own_first:
            switch = xp.where(stocking.start >= credit, -HUGE, math.inf)
            last = xp.where(stocking.start == credit, HUGE, switch)
        parts = {
            "I": (switch, HUGE, (0.0, HUGE)),
            "II": (due, last, (0.0, HUGE)),
            "III": (-HUGE, due, (credit, HUGE)),
            "IV": (-HUGE, due, (0.0, credit)),
        }
        for region in best:
            low, high, cycles = parts[region]
            low, high = xp.maximum(low, layout.low), xp.minimum(high, layout.high)
            if xp.any(low <= high):
                is_last = (high == layout.high) & (region < "III")
                limit = xp.where(is_last, layout.stock_limit, math.inf)
                part = Layout(stocking, low, high, layout.rents, layout.own_first, limit)
                best[region] = _improved(best[region], problem, part, cycles, xp)
    return best


def has_policy(problem: Problem) -> bool:
    """Whether any policy of one item meets its limits."""
    for layout in layouts(problem, SCALAR):
        case = _case(problem, layout, (0.0, HUGE), SCALAR)
        most = backlog_and_wait(case.waiting, case.longest_wait, SCALAR)[0]
        has_length = case.longest_wait + stock_phase(layout.stocking, layout.high, SCALAR).t_1 > 0
        if has_length and _can_order(problem.p, layout, 0.0, most, SCALAR):
            return True
    return False


def layouts(problem: Problem, xp: Arithmetic) -> Iterator[Layout]:
    p, _, partial_fill = problem
    shelf_life = _limit(p.sell_within, HUGE, xp)
    for order in ("rented", "own") if p.sell_first == "best" else (p.sell_first,):
        is_own = order == "own"
        if partial_fill or xp.any(p.rent_per_cycle):
            full = lasts(p.own_decay, p.decay_delay, p.own_capacity / p.demand, xp)
            layout = Layout(own_only(p), 0.0 * full if partial_fill else full, full, False, is_own)
            yield _within(layout, shelf_life, xp)
        yield _within(_renting(p, is_own, xp), shelf_life, xp)


def _renting(p: Values, is_own: bool, xp: Arithmetic) -> Layout:
    stocking = own_first(p, p.own_capacity, xp) if is_own else rented_first(p, p.own_capacity)
    most_rented = _limit(p.rent_at_most, HUGE, xp)
    if xp.any(is_costless := stocking.holding + stocking.decayed_cost + stocking.initial_cost == 0):
        # Decay that costs nothing, and that no limit counts, would only overflow.
        is_costless = is_costless & (most_rented == HUGE) & (_least_order(p, 0.0, xp) == 0)
        stocking = stocking._replace(decay=xp.where(is_costless, 0.0, stocking.decay))
    high = xp.minimum(
        MAX_EXPONENT / (stocking.decay + TINY) + stocking.delay - stocking.start, HUGE
    )
    high, limit = xp.maximum(high, 0.0), math.inf
    if xp.any(is_free := keeping_cost(stocking) == 0):
        far = _ENDLESS * (time_scale(stocking, xp) + stocking.credit)
        high = xp.where(is_free, xp.minimum(high, far), high)
        is_free = is_free & (most_rented == HUGE) & (_limit(p.sell_within, HUGE, xp) == HUGE)
        # Own stock costs for ever only if it waits and never decays.
        idle_cost = xp.where(stocking.own_decay > 0, 0.0, stocking.own_holding * stocking.own_stock)
        limit = xp.where(is_free, stocking.initial_cost + idle_cost, math.inf)
    if most_rented is not HUGE:
        most = x_at_stock(
            stocking._replace(own_stock=0.0, sold_before=0.0), most_rented / p.demand, xp
        )
        high = xp.where(most_rented < HUGE, xp.minimum(high, most), high)
    return Layout(stocking, 0.0 * high, high, True, is_own, limit)


def _within(layout: Layout, shelf_life: Num, xp: Arithmetic) -> Layout:
    if shelf_life is HUGE:
        return layout
    last = x_at_time(layout.stocking, shelf_life, xp)
    is_rounding = (abs(last - layout.low) <= 1e-12 * shelf_life) & (shelf_life < HUGE)
    return layout._replace(high=xp.minimum(layout.high, xp.where(is_rounding, layout.low, last)))


def _least_order(p: Values, stock: Num, xp: Arithmetic) -> Num:
    """The least order, per unit of demand, that the limits allow and that holds this stock."""
    least = xp.maximum(stock, _limit(p.order_at_least, 0.0, xp) / p.demand)
    if p.order_multiple_of is None:
        return least
    pack = p.order_multiple_of / p.demand
    packs = xp.maximum(-xp.floor(-(1 - 1e-13) * least / pack), 1.0)
    return xp.where(pack > 0, pack * packs, least)


def _can_order(p: Values, layout: Layout, fewest: Num, most: Num, xp: Arithmetic) -> Num:
    """Whether the limits allow an order with a backlog between these."""
    has_stock = layout.low <= layout.high
    if p.order_at_least is None and p.order_multiple_of is None:
        return has_stock
    ends = layout.low, xp.maximum(layout.high, layout.low)
    least, largest = (stock_phase(layout.stocking, x, xp).opening for x in ends)
    return has_stock & (_least_order(p, least + fewest, xp) <= (largest + most) * (1 + 1e-12))


def _case(problem: Problem, layout: Layout, cycles: tuple[Num, Num], xp: Arithmetic) -> Case:
    p, stocking = problem.p, layout.stocking
    waiting, longest = waiting_of(p, is_late=cycles[1] is HUGE), _limit(p.wait_at_most, HUGE, xp)
    if not problem.shortages:
        longest = 0.0
    elif xp.any(is_open := longest == HUGE):
        far = xp.where(endless_loss(waiting, xp) < math.inf, _ENDLESS, _FAR)
        scale, kappa = time_scale(stocking, xp) + stocking.credit, waiting.kappa
        impatient = xp.minimum(_ENDLESS / (kappa + 1e-200), _FAR * scale)
        longest = xp.where(
            is_open, xp.where(kappa * waiting.delta > 0, impatient, far * scale), longest
        )
    return Case(stocking, waiting, longest, *cycles, _least_order(p, 0.0, xp), HUGE)


def _improved(
    best: Optimum,
    problem: Problem,
    layout: Layout,
    cycles: tuple[Num, Num],
    xp: Arithmetic,
    largest_order: float = HUGE,
) -> Optimum:
    """The better of an optimum and the layout's, among cycles whose length is within `cycles`."""
    p, case = problem.p, _case(problem, layout, cycles, xp)
    shortage_limit, stock_limit = best.shortage_limit, best.stock_limit
    if largest_order is not HUGE:
        case = case._replace(largest_order=largest_order)
    elif cycles[1] is HUGE:
        stock_limit = xp.minimum(stock_limit, layout.stock_limit)
        if problem.shortages and xp.any(is_open := _limit(p.wait_at_most, HUGE, xp) == HUGE):
            limit, backlog = endless_loss(case.waiting, xp), largest_backlog(case.waiting, xp)
            is_reached = is_open & _can_order(p, layout, backlog, backlog, xp)
            shortage_limit = xp.minimum(shortage_limit, xp.where(is_reached, limit, math.inf))
    pack = _limit(p.order_multiple_of, 0.0, xp) / p.demand
    goal = Goal(xp.minimum(best.loss, xp.minimum(shortage_limit, stock_limit)), p.price, pack)
    peak = best_on(case, layout.low, layout.high, goal, xp)

    if layout.rents:
        plan = Plan(peak.x, peak.t_2, p.own_capacity, layout.own_first)
    else:
        stock = p.demand * stock_phase(layout.stocking, peak.x, xp).opening
        stock = xp.where(stock < p.own_capacity * (1 - 1e-13), stock, p.own_capacity)
        plan = Plan(0.0, peak.t_2, stock, layout.own_first)
    # The paper's order stands unless the other is better by more than rounding.
    handicap = 1e-14 * abs(peak.loss) if layout.own_first and p.sell_first == "best" else 0.0
    wins = peak.loss + handicap < best.loss
    return Optimum(
        xp.choose(wins, plan, best.plan),
        xp.where(wins, peak.loss, best.loss),
        xp.minimum(best.floor, peak.floor),
        shortage_limit,
        stock_limit,
    )
