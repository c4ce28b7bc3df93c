"""The best of an item's cases, overall or by region, and a lower bound on the loss: (P13)."""

import math

from ...problem import Plan, Problem
from ..arithmetic import HUGE, Arithmetic, Num
from ..optimum import Optimum
from ..shortage import endless_loss, largest_backlog
from ..stock import stock_phase, x_at_time
from ..tolerances import LOSS_ROUNDING, ON_LIMIT
from .cases import ANY_CYCLE, StockRange, can_order, case_of, level_of, stock_ranges
from .cells import Best, Goal
from .packs import best_in_packs


def best_overall(problem: Problem, xp: Arithmetic, largest_order: Num = HUGE) -> Optimum:
    """With a `largest_order`, per unit of demand, endless cycles are not considered."""
    p, best = problem.p, Optimum()
    has_sides = problem.shortages and p.backlog_interest == "paper"
    sides = [(p.credit_period, HUGE), (0.0, p.credit_period)] if has_sides else [ANY_CYCLE]
    for stocks in stock_ranges(problem, xp):
        for cycles in sides:
            best = _improved(best, problem, stocks, cycles, xp, largest_order)
    return best


def best_by_region(
    problem: Problem, rivals: dict[str, Optimum], xp: Arithmetic
) -> dict[str, Optimum]:
    """For each region named, the better of its optimum and the one given."""
    credit, best = problem.p.credit_period, dict(rivals)
    for stocks in stock_ranges(problem, xp):
        stocking = stocks.stocking
        empties_when_due = x_at_time(stocking, credit, xp)
        # Where I begins and II ends. If the switch does not depend on x, one of them is empty.
        first_of_i = last_of_ii = credit
        if stocks.rents == stocks.own_first:
            first_of_i = xp.where(stocking.start >= credit, -HUGE, math.inf)
            last_of_ii = xp.where(stocking.start == credit, HUGE, first_of_i)
        parts = {
            "I": (first_of_i, HUGE, ANY_CYCLE),
            "II": (empties_when_due, last_of_ii, ANY_CYCLE),
            "III": (-HUGE, empties_when_due, (credit, HUGE)),
            "IV": (-HUGE, empties_when_due, (0.0, credit)),
        }
        for region in best:
            low, high, cycles = parts[region]
            # The region with no end has the limit, even if it starts beyond floating point.
            limit = xp.where((high >= HUGE) & (low < HUGE), stocks.stock_limit, math.inf)
            low, high = xp.maximum(low, stocks.low), xp.minimum(high, stocks.high)
            if xp.any((low <= high) | (limit < math.inf)):
                part = StockRange(stocking, low, high, stocks.rents, stocks.own_first, limit)
                best[region] = _improved(best[region], problem, part, cycles, xp)
    return best


def _improved(
    best: Optimum,
    problem: Problem,
    stocks: StockRange,
    cycles: tuple[Num, Num],
    xp: Arithmetic,
    largest_order: Num = HUGE,
) -> Optimum:
    """The better of an optimum and that of one more case."""
    p, case = problem.p, case_of(problem, stocks.stocking, cycles, xp)
    shortage_limit, stock_limit = best.shortage_limit, best.stock_limit
    if largest_order is not HUGE:
        case = case._replace(largest_order=largest_order)
    elif cycles[1] is HUGE:
        stock_limit = xp.minimum(stock_limit, stocks.stock_limit)
        if problem.shortages and xp.any(is_open := level_of(p.wait_at_most, HUGE, xp) == HUGE):
            limit, backlog = endless_loss(case.waiting, xp), largest_backlog(case.waiting, xp)
            is_reached = is_open & can_order(p, stocks, (backlog, backlog), xp)
            shortage_limit = xp.minimum(shortage_limit, xp.where(is_reached, limit, math.inf))
    pack = level_of(p.order_multiple_of, 0.0, xp) / p.demand
    goal = Goal(xp.minimum(best.loss, xp.minimum(shortage_limit, stock_limit)), p.price)
    found = best_in_packs(case, (stocks.low, stocks.high), pack, goal, xp)

    # The paper's order stands unless the other is better by more than rounding.
    is_second = stocks.own_first and p.sell_first == "best"
    wins = found.loss + (LOSS_ROUNDING * abs(found.loss) if is_second else 0.0) < best.loss
    return Optimum(
        xp.choose(wins, _as_plan(problem, stocks, found, xp), best.plan),
        xp.where(wins, found.loss, best.loss),
        xp.minimum(best.lower_bound, found.lower_bound),
        shortage_limit,
        stock_limit,
    )


def _as_plan(problem: Problem, stocks: StockRange, found: Best, xp: Arithmetic) -> Plan:
    capacity = problem.p.own_capacity
    if stocks.rents:
        return Plan(found.x, found.t_2, capacity, stocks.own_first)
    stock = problem.p.demand * stock_phase(stocks.stocking, found.x, xp).opening
    stock = xp.where(stock < capacity * (1 - ON_LIMIT), stock, capacity)
    return Plan(0.0, found.t_2, stock, stocks.own_first)
