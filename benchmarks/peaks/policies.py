"""Turn a point of the search into a policy that meets its pins and limits, and price it.

A point is an opening stock, a shortage and the decisions. A pin holds the order, t_1 or the cycle's
length at a register's value, by moving the stock or else the shortage. That lets a search walk
along a price break or a limit, where it would otherwise stall.
"""

import math
from typing import Any

from . import machine as vm
from .cycle import follow_cycle
from .machine import compiled, execute, field

NO_PIN = -1
#: Of the integrator's tolerance: equations cannot be solved more closely than its noise.
_SLACK = 10
#: Secant steps on smooth equations take under ten; the rest is for corners.
_MOST_ITERATIONS = 25
_STOCK_FOR_ORDER, _STOCK_FOR_T_1, _SHORTAGE_FOR_ORDER = range(3)


@compiled
def _is_close(m: Any, value: float, target: float) -> bool:
    return abs(value - target) <= _SLACK * m.tolerance * target


@compiled
def _follow_consistently(m: Any, stock: float, t_2: float, order: float, length: float) -> bool:
    """Repeats the cycle until its formulas have read its own order and length.

    An `order` or `length` above 0 is taken on trust: the caller makes it true.
    """
    guess = length or stock / m.usual_demand + t_2
    m.registers[vm.ORDER] = order or stock + m.usual_demand * t_2
    last_guess = last_miss = 0.0
    for iteration in range(_MOST_ITERATIONS):
        m.registers[vm.LENGTH] = guess
        if not follow_cycle(m, stock, t_2, length):
            return False
        is_order_right = order > 0 or not m.reads_order
        is_order_right = is_order_right or _is_close(m, m.registers[vm.ORDER], m.order)
        is_length_right = length > 0 or not m.reads_length or _is_close(m, guess, m.t_1 + m.t_2)
        if is_order_right and is_length_right:
            return True
        m.registers[vm.ORDER] = order or m.order
        if not is_length_right:
            miss = m.t_1 + m.t_2 - guess
            secant = guess - miss * (guess - last_guess) / (miss - last_miss)
            last_guess, last_miss = guess, miss
            guess = secant if iteration and 0 < secant < math.inf else guess + miss
    return False


@compiled
def _move(m: Any, aim: int, target: float, order: float, length: float) -> bool:
    """From the last cycle, by secant steps. It stops at the end of the range, short of `target`."""
    axis = 1 if aim == _SHORTAGE_FOR_ORDER else 0
    x, last_x, last_miss = m.t_2 if axis else m.opening_stock, 0.0, 0.0
    for iteration in range(_MOST_ITERATIONS):
        value = m.t_1 if aim == _STOCK_FOR_T_1 else m.order
        if _is_close(m, value, target):
            break
        miss = value - target
        if iteration:
            slope = (miss - last_miss) / (x - last_x)
        else:
            slope = value / x if aim == _STOCK_FOR_T_1 else m.usual_demand if axis else 1.0
        if not slope > 0:
            break
        last_x, last_miss = x, miss
        x = min(max(x - miss / slope, m.lows[axis]), m.highs[axis])
        if x == last_x:
            break
        stock, t_2 = (m.opening_stock, x) if axis else (x, m.t_2)
        if not _follow_consistently(m, stock, t_2, order, length):
            return False
    return True


@compiled
def _keeps_limits(m: Any) -> bool:
    slack = 1 + _SLACK * m.tolerance
    return (
        m.order * slack >= field(m, vm.LEAST_ORDER)
        and m.t_1 <= field(m, vm.SHELF_LIFE) * slack
        and m.t_2 <= field(m, vm.LONGEST_WAIT)
        and m.opening_stock <= field(m, vm.CAPACITY) + field(m, vm.MOST_RENTED)
    )


@compiled
def profit_at(m: Any, point: Any) -> float:
    """Minus infinity if there is no policy. Otherwise the policy is left in `m`."""
    stock, t_2 = point[0], point[1]
    for k in range(m.decision_count):
        m.registers[vm.FIRST_DECISION + k] = point[2 + k]
    execute(m, 0, m.steady_end)
    order = 0.0 if m.order_pin == NO_PIN else m.order_multiple * m.registers[m.order_pin]
    length = 0.0 if m.length_pin == NO_PIN else m.registers[m.length_pin]
    t_1 = 0.0 if m.t_1_pin == NO_PIN else m.registers[m.t_1_pin]
    pack = field(m, vm.PACK)
    if pack and order:
        order = pack * math.ceil(order / pack * (1 - _SLACK * m.tolerance))
    if not _follow_consistently(m, stock, t_2, order, length):
        return -math.inf
    if pack and not order:
        order = pack * max(math.floor(m.order / pack + 0.5), 1)
        if m.reads_order and not _follow_consistently(m, stock, t_2, order, length):
            return -math.inf
    if order and not t_1 and not _move(m, _STOCK_FOR_ORDER, order, order, length):
        return -math.inf
    if length and not _is_close(m, m.t_1 + m.t_2, length):
        t_1 = length
    if t_1 and not _move(m, _STOCK_FOR_T_1, t_1, order, length):
        return -math.inf
    if order and not length and not _move(m, _SHORTAGE_FOR_ORDER, order, order, length):
        return -math.inf
    if order and not _is_close(m, m.order, order):
        return -math.inf
    if length and not _is_close(m, m.t_1 + m.t_2, length):
        return -math.inf
    m.order = order or m.order
    return m.profit if _keeps_limits(m) else -math.inf
