"""The cycle's differential equations, and an adaptive integrator for a stretch between dates."""

import math
from typing import Any

import numpy as np
from scipy.integrate import DOP853

from . import machine as vm
from .machine import STAGE_COUNT, STATE_COUNT, compiled, execute, field

#: `TAKINGS` is revenue from stock and `MONEY` a present value. The last two are the present values
#: of interest on one unit of money: charged after the credit period, and earned within it.
TIME, OWN, RENTED, TAKINGS, MONEY, BACKLOG, BACKLOG_VALUE, UNIT_CHARGE, UNIT_INCOME = range(9)
SELLING_OWN, SELLING_RENTED, SHORT, AFTER = range(4)

_A, _B, _C, _E3, _E5 = (np.array(getattr(DOP853, name)) for name in ("A", "B", "C", "E3", "E5"))
#: With x = v**8, a singularity such as x**-0.6 becomes v**2.2, which adaptive steps can follow.
_SMOOTHING_POWER = 8
#: Keeps a singular end from giving 0 times infinity. What it cuts off is far below rounding.
_NEAREST_TO_SINGULARITY = 1e-12


@compiled
def read_rates(m: Any, y: Any) -> None:
    own, rented = max(y[OWN], 0.0), max(y[RENTED], 0.0)
    m.registers[vm.NOW] = y[TIME]
    m.registers[vm.WAIT] = max(m.t_1 + m.t_2 - y[TIME], 0.0)
    m.registers[vm.OWN_STOCK], m.registers[vm.RENTED_STOCK] = own, rented
    m.registers[vm.STOCK] = own + rented
    execute(m, m.steady_end, m.code_end)


@compiled
def _slopes(m: Any, phase: int, y: Any, out: Any) -> bool:
    """Writes the slopes in time, and says whether each rate that counts is in its range."""
    read_rates(m, y)
    for k in range(STATE_COUNT):
        out[k] = 0.0
    discount, inside = field(m, vm.DISCOUNT), m.registers[vm.INSIDE]
    worth = math.exp(-discount * y[TIME]) if discount else 1.0
    is_due = inside > field(m, vm.CREDIT_PERIOD)
    earned = 0.0 if is_due else field(m, vm.EARNED)
    charged = field(m, vm.CHARGED) if is_due else 0.0
    out[TIME], out[UNIT_CHARGE] = 1.0, worth * charged
    if phase == AFTER or m.is_paid_at_delivery:
        out[UNIT_INCOME] = worth * earned
    money, lowest = earned * y[TAKINGS], min(earned, charged)
    if phase != AFTER:
        demand, price, running = field(m, vm.DEMAND), field(m, vm.PRICE), field(m, vm.RUNNING_COST)
        money, lowest = money - running, min(lowest, demand, price, running)
        if phase == SHORT:
            share = field(m, vm.BACKLOG_FRACTION)
            lowest = min(lowest, share, 1 - share)
            dread = field(m, vm.IMPATIENCE) * m.registers[vm.WAIT]
            joining = demand * share * (math.exp(-dread) if m.is_exponential else 1 / (1 + dread))
            out[BACKLOG], out[BACKLOG_VALUE] = joining, price * joining
            money -= field(m, vm.BACKLOG_COST) * y[BACKLOG]
            money -= field(m, vm.LOST_SALE_COST) * (demand - joining)
        else:
            out[TAKINGS] = price * demand
            money += price * demand
            for k in range(2):
                is_fresh = inside < field(m, vm.DECAY_DELAY)
                decay = 0.0 if is_fresh else field(m, vm.OWN_DECAY + k)
                holding = field(m, vm.OWN_HOLDING + k)
                lowest = min(lowest, decay, holding)
                out[OWN + k] = -decay * y[OWN + k] - (demand if phase == SELLING_OWN + k else 0.0)
                carrying = holding + field(m, vm.UNIT_COST) * charged
                money -= (carrying + field(m, vm.DISPOSAL) * decay) * y[OWN + k]
    out[MONEY] = worth * money
    return lowest >= 0 and math.isfinite(out[MONEY])


@compiled
def _stage(m: Any, phase: int, by: int, span: float, is_smoothed: bool, v: float, row: int) -> bool:
    """The slopes at `m.trial` in v, which runs from 0 to 1 over the stretch."""
    pace, y, out = span, m.trial, m.stages[row]
    if is_smoothed:
        # The singular end is the start of time or the end of stock. There the state is set from v,
        # since an integrated value would be mostly error.
        distance = max(v if by == vm.NOW else 1 - v, _NEAREST_TO_SINGULARITY)
        pace *= _SMOOTHING_POWER * distance ** (_SMOOTHING_POWER - 1)
        y[TIME if by == vm.NOW else OWN + phase] = span * distance**_SMOOTHING_POWER
    if not _slopes(m, phase, y, out):
        return False
    if by != vm.NOW:
        fall = -(out[OWN] * (by != vm.RENTED_STOCK) + out[RENTED] * (by != vm.OWN_STOCK))
        if not fall > 0:
            return False
        pace /= fall
    for k in range(STATE_COUNT):
        out[k] *= pace
    return True


@compiled
def _combine(m: Any, weights: Any, count: int, step: float) -> None:
    for k in range(STATE_COUNT):
        m.trial[k] = m.state[k]
    for row in range(count):
        if weights[row]:
            for k in range(STATE_COUNT):
                m.trial[k] += step * weights[row] * m.stages[row, k]


@compiled
def _error(m: Any, step: float) -> float:
    """The estimate of Hairer, Nørsett and Wanner's DOP853, as a multiple of the tolerance."""
    fifth = third = 0.0
    for k in range(STATE_COUNT):
        by_fifth = by_third = 0.0
        for row in range(STAGE_COUNT):
            by_fifth += _E5[row] * m.stages[row, k]
            by_third += _E3[row] * m.stages[row, k]
        size = m.sizes[k] + abs(m.trial[k])
        fifth, third = fifth + (by_fifth / size) ** 2, third + (by_third / size) ** 2
    return step * fifth / math.sqrt(fifth + 0.01 * third) / m.tolerance if fifth else 0.0


@compiled
def advance(m: Any, phase: int, by: int, span: float, is_smoothed: bool, until: float) -> bool:
    """Moves `m.state` on until time has risen, or a stock has fallen, by `span`.

    With the stock as the independent variable, its end needs no root finding. Fails if a rate
    leaves its range, if that passes the date `until`, or if the steps run out.
    """
    v, step = 0.0, 0.25 if is_smoothed else 1.0
    while v < 1:
        m.steps_left -= 1
        if m.steps_left < 0:
            return False
        step = min(step, 1 - v)
        for row in range(STAGE_COUNT):
            _combine(m, _A[row], row, step)
            if not _stage(m, phase, by, span, is_smoothed, v + _C[row] * step, row):
                return False
        _combine(m, _B, STAGE_COUNT, step)
        error = _error(m, step)
        if error <= 1:
            if by != vm.NOW and m.trial[TIME] > until:
                return False
            v = 1.0 if step == 1 - v else v + step
            for k in range(STATE_COUNT):
                m.state[k] = m.trial[k]
        if v < 1:
            step *= min(5.0, max(0.2, 0.8 * error**-0.125))
    return True
