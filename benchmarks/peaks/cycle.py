"""Follow one cycle from delivery to delivery, and state its profit."""

import math
from typing import Any

from . import flows
from . import machine as vm
from .flows import OWN, RENTED, TIME, advance
from .machine import STATE_COUNT, compiled, execute, field

#: A stretch that still fails at 2**-30 of its length has met a rate that is out of its range.
_MOST_HALVINGS = 30
#: Of the opening stock: less than this is rounding, and the warehouse is empty.
_CRUMB = 1e-15


@compiled
def _copy(source: Any, target: Any) -> None:
    for k in range(STATE_COUNT):
        target[k] = source[k]


@compiled
def _start_stretch(m: Any, phase: int, end: float) -> float:
    """Returns when the stretch must end: at `end`, at a corner, or after the longest step."""
    now = m.state[TIME]
    # Steps may lengthen with time, or long cycles would take all the time of a search.
    until = min(end, now + m.longest_step * max(m.usual_cycle, now / 4))
    for k in range(m.corner_count):
        date = m.registers[m.corners[k, 1]]
        if m.corners[k, 0] == vm.WAIT and phase == flows.SHORT:
            date = m.t_1 + m.t_2 - date
        elif m.corners[k, 0] != vm.NOW:
            continue
        if now < date < until:
            until = date
    m.registers[vm.INSIDE] = (now + until) / 2
    return until


@compiled
def _next_level(m: Any, phase: int) -> tuple[int, float]:
    """Which stock next reaches a corner or runs out, and how far it has to fall."""
    on_sale = by = vm.OWN_STOCK + phase
    fall = m.state[OWN + phase]
    for k in range(m.corner_count):
        which = m.corners[k, 0]
        if which in (vm.STOCK, on_sale):
            gap = m.registers[which] - m.registers[m.corners[k, 1]]
            if m.tolerance * m.opening_stock < gap < fall - m.tolerance * m.opening_stock:
                by, fall = which, gap
    return by, fall


@compiled
def _sell(m: Any, phase: int) -> bool:
    """Until the warehouse on sale is empty."""
    y, on_sale, halvings = m.state, OWN + phase, 0
    while y[on_sale] > _CRUMB * m.opening_stock:
        now, until = y[TIME], _start_stretch(m, phase, math.inf)
        flows.read_rates(m, y)
        if not field(m, vm.DEMAND) >= 0:
            return False
        by, fall = _next_level(m, phase)
        lasts, span = fall / field(m, vm.DEMAND), until - now
        is_first = m.is_singular_at_start and now == 0
        _copy(y, m.saved)
        if lasts <= span and not is_first:
            empties = fall == y[on_sale]
            is_last = m.is_singular_when_empty and empties and fall == y[OWN] + y[RENTED]
            if advance(m, phase, by, fall, is_last, until):
                y[on_sale] = 0.0 if empties else y[on_sale]
                continue
            _copy(m.saved, y)
        span = min(span, lasts / 2 if is_first else lasts)
        while not (
            advance(m, phase, vm.NOW, span, is_first, until)
            and y[on_sale] >= -m.tolerance * m.opening_stock
        ):
            _copy(m.saved, y)
            span, halvings = span / 2, halvings + 1
            if halvings > _MOST_HALVINGS or m.steps_left < 0:
                return False
        y[TIME] = until if span == until - now else now + span
    y[on_sale] = 0.0
    return True


@compiled
def _pass_time(m: Any, phase: int, end: float) -> bool:
    while m.state[TIME] < end:
        until = _start_stretch(m, phase, end)
        if not advance(m, phase, vm.NOW, until - m.state[TIME], False, until):
            return False
        m.state[TIME] = until
    return True


@compiled
def _settle_accounts(m: Any, rented: float) -> None:
    y, length = m.state, m.t_1 + m.t_2
    cost, discount = field(m, vm.UNIT_COST), field(m, vm.DISCOUNT)
    at_end, backlog_cost = math.exp(-discount * length), cost * y[flows.BACKLOG]
    money = y[flows.MONEY] - field(m, vm.ORDER_COST) - cost * m.opening_stock
    if rented > 0:
        money -= field(m, vm.RENT_FEE) + field(m, vm.RENT_PER_UNIT) * rented
    money += at_end * (y[flows.BACKLOG_VALUE] - backlog_cost)
    income = y[flows.BACKLOG_VALUE] * y[flows.UNIT_INCOME]
    if m.is_paid_at_delivery:
        money += at_end * income
    else:
        money += income - backlog_cost * y[flows.UNIT_CHARGE]
    is_annuity = discount != 0 and not m.is_per_cycle
    m.profit = money * (-discount / math.expm1(-discount * length) if is_annuity else 1 / length)
    m.revenue = (y[flows.TAKINGS] + y[flows.BACKLOG_VALUE]) / length
    m.order = m.opening_stock + y[flows.BACKLOG]


@compiled
def follow_cycle(m: Any, opening_stock: float, t_2: float, length: float) -> bool:
    """Leaves the cycle's figures in `m`, or says that there is no such cycle.

    Formulas read the order and the cycle's length from their registers, right or wrong. A `length`
    above 0 takes the place of `t_2`.
    """
    execute(m, 0, m.steady_end)
    for which in range(vm.CAPACITY, vm.DISCOUNT):
        if not field(m, which) >= 0:
            return False
    y, own = m.state, min(opening_stock, field(m, vm.CAPACITY))
    m.opening_stock, m.t_1, m.t_2, m.steps_left = opening_stock, 0.0, 0.0, m.most_steps
    goods = opening_stock + m.usual_demand * min(t_2, m.usual_cycle)
    for k in range(STATE_COUNT):
        y[k], m.sizes[k] = 0.0, goods * (field(m, vm.UNIT_COST) or 1.0)
    m.sizes[OWN] = m.sizes[RENTED] = m.sizes[flows.BACKLOG] = goods
    m.sizes[TIME] = min(goods / m.usual_demand, m.usual_cycle)
    m.sizes[flows.UNIT_CHARGE] = m.sizes[flows.UNIT_INCOME] = 1.0
    y[OWN], y[RENTED] = own, opening_stock - own
    for turn in range(2):
        if not _sell(m, turn if m.is_own_first else 1 - turn):
            return False
    m.t_1 = y[TIME]
    m.t_2 = max(length - m.t_1, 0.0) if length > 0 and m.may_run_short else t_2
    if not _pass_time(m, flows.SHORT, m.t_1 + m.t_2):
        return False
    if not _pass_time(m, flows.AFTER, field(m, vm.CREDIT_PERIOD)):
        return False
    _settle_accounts(m, opening_stock - own)
    return math.isfinite(m.profit)
