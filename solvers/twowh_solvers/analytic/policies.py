"""Policies as planners state them, and their stock over time."""

import numpy as np

from ..problem import Num, Plan, Values
from .arithmetic import ARRAY, SCALAR
from .pricing import PricedPolicy, price_variant
from .shortage import backlog_and_wait, time_to_backlog, waiting_of
from .stock import lasts, own_first, own_only, rented_first, stock_phase, x_at_stock, x_at_time


def plan_with_stock(p: Values, opening_stock: float, sells_own_first: bool) -> Plan:
    """The policy without a shortage that opens with this stock, own space filled first."""
    own_stock = min(opening_stock, p.own_capacity)
    stocking = own_first(p, own_stock, SCALAR) if sells_own_first else rented_first(p, own_stock)
    renting = x_at_stock(stocking, opening_stock / p.demand, SCALAR)
    return Plan(max(renting, 0.0), 0.0, own_stock, sells_own_first)


def price_stocks(p: Values, own: Num, rented: Num, t_2: Num, sells_own_first: bool) -> PricedPolicy:
    """Arrays of policies, by their opening stocks."""
    stocking = own_first(p, own, ARRAY) if sells_own_first else rented_first(p, own)
    renting = np.where(rented > 0, x_at_stock(stocking, (own + rented) / p.demand, ARRAY), 0.0)
    return price_variant(p, Plan(renting.clip(0), t_2, own, sells_own_first), ARRAY)


def stocks_last(p: Values, own: Num, rented: Num, sells_own_first: bool) -> Num:
    """Their t_1 alone, by (8): one warehouse is sold, and then what is left in the other."""
    stocks = (own, p.own_decay), (rented, p.rented_decay)
    (first, its_decay), (second, decay) = stocks if sells_own_first else stocks[::-1]
    switch = lasts(its_decay, p.decay_delay, first / p.demand, ARRAY)
    left = second / p.demand * np.exp(-decay * np.maximum(switch - p.decay_delay, 0.0))
    return switch + lasts(decay, np.maximum(p.decay_delay - switch, 0.0), left, ARRAY)


def backlog_after(p: Values, t_2: Num) -> Num:
    return p.demand * backlog_and_wait(waiting_of(p, True), t_2, ARRAY)[0]


def shortage_leaving(p: Values, backlog: Num) -> Num:
    """Huge if none does."""
    return time_to_backlog(waiting_of(p, True), backlog / p.demand, ARRAY)


def plan_lasting(p: Values, t_1: float, sells_own_first: bool) -> Plan:
    """Likewise, the one whose stock runs out at t_1."""
    full = (
        own_first(p, p.own_capacity, SCALAR) if sells_own_first else rented_first(p, p.own_capacity)
    )
    if (renting := x_at_time(full, t_1, SCALAR)) >= 0:
        return Plan(renting, 0.0, p.own_capacity, sells_own_first)
    own_stock = p.demand * stock_phase(own_only(p), t_1, SCALAR).opening
    return Plan(0.0, 0.0, min(own_stock, p.own_capacity), sells_own_first)


def levels(p: Values, plan: Plan, times: np.ndarray) -> tuple[Num, Num, Num]:
    """Rented stock, own stock and the backlog at these times: (5), (6) and (7)."""
    stock = stock_phase(
        rented_first(p, plan.own_stock), 0 if plan.own_first else plan.renting, SCALAR
    )
    t_1 = stock.t_1 + plan.own_first * plan.renting
    switch = stock.t_1 if plan.own_first else plan.renting

    def level(rate: float, start: float, end: float) -> Num:
        """What is left at each time of the stock that is sold from `start` to `end`."""
        now = np.minimum(times, end)
        since = np.maximum(now, start)
        stocking = own_only(p)._replace(decay=rate, start=since)
        waits = np.maximum(since - np.maximum(now, p.decay_delay), 0.0)
        return p.demand * stock_phase(stocking, end - since, ARRAY).opening * np.exp(rate * waits)

    rented = (switch, t_1) if plan.own_first else (0.0, switch)
    own = level(p.own_decay, *((0.0, switch) if plan.own_first else (switch, t_1)))
    if not plan.own_first:  # working back from t_1 would lose a stock that has nearly vanished
        aged = np.maximum(times - p.decay_delay, 0.0)
        own = np.where(times < switch, plan.own_stock * np.exp(-p.own_decay * aged), own)
    # Those who come early wait longest.
    waiting, ahead = waiting_of(p, True), np.clip(t_1 + plan.t_2 - times, 0.0, plan.t_2)
    backlog = (
        backlog_and_wait(waiting, plan.t_2, SCALAR)[0] - backlog_and_wait(waiting, ahead, ARRAY)[0]
    )
    return level(p.rented_decay, *rented), own, p.demand * backlog
