"""Policies by their sizes: what each loses and uses, and the nearest that meets the limits."""

from typing import NamedTuple

import numpy as np

from ...problem import Num, Plan
from ..arithmetic import ARRAY, HUGE, MAX_EXPONENT, TINY, take
from ..shortage import backlog_and_wait, time_to_backlog
from ..stock import banked_area, lasts, stock_phase
from ..tolerances import LOSS_ROUNDING, SAME_SIZE
from .modes import Modes


class PolicyColumns(NamedTuple):
    """Policies, for the master problem to mix. A cost is profit with its sign changed."""

    item: Num
    mode: Num
    option: Num
    cost: Num
    space: Num
    money: Num
    own: Num  # these two per unit of demand
    order: Num
    plan: Plan

    def priced(self, prices: np.ndarray) -> Num:
        return self.cost + prices[0] * self.space + prices[1] * self.money


class State(NamedTuple):
    """A policy, with the terms of (P19). Its unit costs û are for each unit bought."""

    t_1: Num
    t_2: Num
    renting: Num  # how long rented stock is sold for
    own: Num
    backlog: Num
    order: Num
    loss: Num  # N
    stays: Num  # b(t_2)
    second_stock: Num  # z_2
    first_unit: Num  # û_1 and g_1: in the first warehouse, when it is empty
    first_bought: Num
    switch_unit: Num  # û_sw and g_sw: in the second, at that time
    switch_bought: Num
    second_unit: Num  # û_2 and g_2: in the second, at t_1
    second_bought: Num

    @property
    def length(self) -> Num:
        return self.t_1 + self.t_2


def state(m: Modes, own: Num, rented: Num, t_2: Num) -> State:
    first_stock = np.where(m.own_first, own, rented)
    second_stock = np.where(m.own_first, rented, own)
    second, delay = m.second, m.first.delay
    switch = lasts(m.first.decay, delay, first_stock, ARRAY)
    sold = stock_phase(m.first, switch, ARRAY)
    vanished = MAX_EXPONENT / (second.decay + TINY) + delay
    waited = stock_phase(second, np.minimum(switch, vanished), ARRAY)
    span = lasts(second.decay, np.maximum(delay - switch, 0.0), second_stock / waited.bought, ARRAY)
    rest = stock_phase(second._replace(start=switch, initial_cost=0.0), span, ARRAY)
    switch_unit, second_bought = waited.last_unit / waited.bought, waited.bought * rest.bought

    w, t_1 = m.waiting, switch + span
    backlog, wait = backlog_and_wait(w, t_2, ARRAY)
    loss = m.fixed + sold.loss + second_stock * switch_unit + rest.loss
    loss += w.lost * t_2 + w.waiting * wait + backlog * (backlog_interest(m, t_1 + t_2) - w.kept)
    return State(
        t_1=t_1,
        t_2=t_2,
        renting=np.where(m.own_first, span, switch),
        own=own,
        backlog=backlog,
        order=own + rented + backlog,
        loss=loss - m.earned * banked_area(t_1, second.credit, ARRAY),
        stays=w.delta * w.law.shares(w.kappa * t_2 + TINY, ARRAY)[0],
        second_stock=second_stock,
        first_unit=sold.last_unit / sold.bought,
        first_bought=sold.bought,
        switch_unit=switch_unit,
        switch_bought=waited.bought,
        second_unit=switch_unit + rest.last_unit / second_bought,
        second_bought=second_bought,
    )


def backlog_interest(m: Modes, cycle_length: Num) -> Num:
    """r·(T − M), with the r of that side."""
    late = cycle_length - m.first.credit
    return late * np.where(late > 0, m.waiting.rate, m.early_rate)


def columns_near(m: Modes, point: Num, at: State) -> PolicyColumns:
    """A policy near each point, whose state is `at`. Its cost is infinite if it breaks a limit."""
    at, is_valid = _repaired(m, point, at)
    cost = m.demand * (at.loss / at.length - m.margin)
    uses = m.demand * m.space * at.own, m.demand * m.unit_cost * at.order
    cost = np.where(is_valid & np.isfinite(cost), cost, np.inf)
    plan = Plan(at.renting, at.t_2, m.demand * at.own, m.own_first)
    return PolicyColumns(m.item, m.number, m.option, cost, *uses, at.own, at.order, plan)


def valid_columns_near(m: Modes, point: Num) -> PolicyColumns:
    columns = columns_near(m, point, state(m, *point))
    return take(columns, columns.cost < np.inf)


def _repaired(m: Modes, point: Num, at: State) -> tuple[State, Num]:
    own, rented, t_2 = point
    longest = m.shelf_life * (1 + SAME_SIZE)
    if np.any(too_long := at.t_1 > longest):
        # Newton's step from above; t_1 is concave in either stock, so it ends inside.
        is_rented = rented > m.low.rented
        in_second = is_rented == m.own_first
        by_t_1 = at.second_bought * np.where(in_second, 1.0, at.first_bought / at.switch_bought)
        cut = np.where(too_long, (at.t_1 - m.shelf_life) * by_t_1, 0.0)
        rented = np.maximum(rented - cut * is_rented, m.low.rented)
        own = np.maximum(own - cut * ~is_rented, m.low.own)
    order = own + rented + at.backlog
    nearest = np.round(2 * order / (m.pack + m.largest_pack))
    packs = np.where(too_long, np.floor(order / m.pack), nearest)
    wanted = np.clip(m.nearest_order(order, packs), *m.allowed_orders(0.0, HUGE))
    is_off = abs(wanted - order) > LOSS_ROUNDING * wanted
    if np.any(too_long | is_off):
        # A full shelf leaves only the backlog to make an order up.
        stock = np.where(too_long & (wanted > order), own + rented, wanted - at.backlog)
        rented = np.where(is_off, np.clip(stock - own, m.low.rented, m.high.rented), rented)
        own = np.where(is_off, np.clip(stock - rented, m.low.own, m.high.own), own)
        backlog = np.maximum(wanted - own - rented, 0.0)
        longer = np.minimum(time_to_backlog(m.waiting, backlog, ARRAY), m.high.t_2)
        t_2 = np.where(abs(backlog - at.backlog) > LOSS_ROUNDING * wanted, longer, t_2)
        at = state(m, own, rented, t_2)
    return at, (abs(at.order - wanted) <= SAME_SIZE * wanted) & (at.t_1 <= longest)
