"""An item's options as *modes*: an alternative, an order of sale, and renting or not.

A mode's policies form a box in own stock, rented stock (both per unit of demand) and t_2, cut by
the limits on Q and t_1. Space and money are linear in the first two.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...problem import Num, Values
from ..arithmetic import ARRAY, HUGE, MAX_EXPONENT, SCALAR, TINY, stock_and_area
from ..shortage import Waiting, backlog_and_wait, time_to_backlog, waiting_of
from ..stock import Stocking, banked_area, lasts, own_only, rented_first, stock_phase, time_scale

#: Times stop at this many classical cycles, where an endless one is reached to nine digits.
FAR = 1e10


class Option(NamedTuple):
    item: int
    p: Values
    space: float  # for each unit in the own warehouse


class Modes(NamedTuple):
    number: Num
    item: Num
    option: Num
    own_first: Num
    first: Stocking
    second: Stocking
    waiting: Waiting  # with the rate after M
    early_rate: Num
    earned: Num
    fixed: Num
    demand: Num
    margin: Num
    unit_cost: Num
    space: Num
    pack: Num
    shelf_life: Num
    scale: Num
    #: Own stock, rented stock, t_2 and Q.
    low: tuple[Num, Num, Num, Num]
    high: tuple[Num, Num, Num, Num]


def modes_of(options: list[Option], capacity: float | None, shortages: bool) -> list[Modes]:
    """A set of columns for each backlog law."""
    by_law: dict[Any, list[Modes]] = {}
    rows = (
        mode for k, option in enumerate(options) for mode in _modes(k, option, capacity, shortages)
    )
    for number, mode in enumerate(rows):
        by_law.setdefault(mode.waiting.law, []).append(mode._replace(number=number))

    def stacked(*parts: Any) -> Any:
        if isinstance(parts[0], tuple):
            return tuple.__new__(type(parts[0]), map(stacked, *parts))
        return np.array(parts) if isinstance(parts[0], (int, float)) else parts[0]

    return [stacked(*modes) for modes in by_law.values()]


def _modes(number: int, option: Option, capacity: float | None, shortages: bool) -> Iterator[Modes]:
    item, p, space = option
    own, rented = own_only(p), rented_first(p, 0.0)
    scale = time_scale(rented._replace(decay=max(own.decay, rented.decay)), SCALAR)
    longest = FAR * (scale + p.credit_period)

    def most(stocking: Stocking, limit: float | None) -> float:
        time = min(longest, MAX_EXPONENT / 4 / (stocking.decay + TINY))
        stock = stock_and_area(stocking.decay, time, SCALAR)[0] + stocking.delay
        return stock if limit is None else min(stock, limit / p.demand)

    full = p.own_capacity / p.demand
    room = most(own, p.own_capacity if capacity is None else capacity / space if space else None)
    pack = (p.order_multiple_of or 0.0) / p.demand
    wait = (longest if p.wait_at_most is None else p.wait_at_most) * shortages
    kinds = []
    if capacity is None or p.rent_per_cycle or p.rent_at_most == 0:
        kinds.append((False, 0.0, room, 0.0, own.fixed))
    for order in ("rented", "own") if p.sell_first == "best" else (p.sell_first,):
        if p.rent_at_most != 0:
            least, most_own = (full, full) if capacity is None else (0.0, room)
            kinds.append(
                (order == "own", least, most_own, most(rented, p.rent_at_most), rented.fixed)
            )
    for is_own, least_own, most_own, most_rented, fixed in kinds:
        stockings = [stocking._replace(fixed=0.0, earned=0.0) for stocking in (rented, own)]
        yield Modes(
            number=0,
            item=item,
            option=number,
            own_first=is_own,
            first=stockings[is_own],
            second=stockings[not is_own],
            waiting=waiting_of(p, is_late=True),
            early_rate=waiting_of(p, is_late=False).rate,
            earned=own.earned,
            fixed=fixed,
            demand=p.demand,
            margin=p.price - p.unit_cost,
            unit_cost=p.unit_cost,
            space=space,
            pack=pack,
            shelf_life=HUGE if p.sell_within is None else p.sell_within,
            scale=scale,
            low=(least_own, 0.0, 0.0, max((p.order_at_least or 0.0) / p.demand, pack)),
            high=(most_own, most_rented, wait, HUGE),
        )


class State(NamedTuple):
    """A policy. A *unit* cost is that of the last unit sold, for each unit bought."""

    t_1: Num
    t_2: Num
    own: Num
    backlog: Num
    order: Num
    loss: Num  # per cycle
    stays: Num
    second_stock: Num
    first_unit: Num
    first_growth: Num
    waiting_unit: Num  # in the second warehouse, at the switch
    waiting_growth: Num
    second_unit: Num
    second_growth: Num


def state(m: Modes, own: Num, rented: Num, t_2: Num) -> State:
    first_stock, second_stock = (
        np.where(m.own_first, own, rented),
        np.where(m.own_first, rented, own),
    )
    second, delay = m.second, m.first.delay
    switch = lasts(m.first.decay, delay, first_stock, ARRAY)
    sold = stock_phase(m.first, switch, ARRAY)
    waited = stock_phase(
        second, np.minimum(switch, MAX_EXPONENT / (second.decay + TINY) + delay), ARRAY
    )
    span = lasts(second.decay, np.maximum(delay - switch, 0.0), second_stock / waited.bought, ARRAY)
    rest = stock_phase(second._replace(start=switch, initial_cost=0.0), span, ARRAY)
    waiting_unit, growth = waited.last_unit / waited.bought, waited.bought * rest.bought

    w, t_1 = m.waiting, switch + span
    backlog, wait = backlog_and_wait(w, t_2, ARRAY)
    loss = m.fixed + sold.loss + second_stock * waiting_unit + rest.loss
    loss += w.lost * t_2 + w.waiting * wait + backlog * (backlog_interest(m, t_1 + t_2) - w.kept)
    return State(
        t_1,
        t_2,
        own,
        backlog,
        own + rented + backlog,
        loss - m.earned * banked_area(t_1, second.credit, ARRAY),
        w.delta * w.law.shares(w.kappa * t_2 + TINY, ARRAY)[0],
        second_stock,
        sold.last_unit / sold.bought,
        sold.bought,
        waiting_unit,
        waited.bought,
        waiting_unit + rest.last_unit / growth,
        growth,
    )


def backlog_interest(m: Modes, cycle_length: Num) -> Num:
    late = cycle_length - m.first.credit
    return late * np.where(late > 0, m.waiting.rate, m.early_rate)


def whole_packs(m: Modes, least: Num, most: Num) -> tuple[Num, Num]:
    """The least and the most order between these that the mode allows."""
    least, most = np.maximum(least, m.low[3]), np.minimum(most, m.high[3])
    packed = (
        m.pack * np.ceil(least / m.pack * (1 - 1e-12)),
        m.pack * np.floor(most / m.pack * (1 + 1e-12)),
    )
    return np.where(m.pack > 0, packed[0], least), np.where(m.pack > 0, packed[1], most)


def repaired(m: Modes, point: Num, at: State) -> tuple[State, Num]:
    """A nearby policy, and whether it meets the limits. `at` is the point's state."""
    own, rented, t_2 = point
    if np.any(too_long := at.t_1 > m.shelf_life):
        # Newton's step from above; t_1 is concave in either stock, so it ends inside.
        is_rented = rented > m.low[1]
        pace = np.where(is_rented == m.own_first, 1.0, at.first_growth / at.waiting_growth)
        cut = too_long * (at.t_1 - m.shelf_life) * at.second_growth * pace
        rented = np.maximum(rented - cut * is_rented, m.low[1])
        own = np.maximum(own - cut * ~is_rented, m.low[0])
    order = own + rented + at.backlog
    least, most = whole_packs(m, 0.0, HUGE)
    nearest = np.where(at.t_1 >= m.shelf_life, np.floor(order / m.pack), np.round(order / m.pack))
    wanted = np.clip(np.where(m.pack > 0, m.pack * nearest, order), least, most)
    if np.any(too_long | (wanted != order)):
        # A full shelf leaves only the backlog to make an order up.
        stock = np.where(too_long & (wanted > order), own + rented, wanted - at.backlog)
        rented = np.where(wanted == order, rented, np.clip(stock - own, m.low[1], m.high[1]))
        own = np.where(wanted == order, own, np.clip(stock - rented, m.low[0], m.high[0]))
        backlog = np.maximum(wanted - own - rented, 0.0)
        is_off = abs(backlog - at.backlog) > 1e-14 * wanted
        t_2 = np.where(
            is_off, np.minimum(time_to_backlog(m.waiting, backlog, ARRAY), m.high[2]), t_2
        )
        at = state(m, own, rented, t_2)
    return at, (abs(at.order - wanted) <= 1e-12 * wanted) & (at.t_1 <= m.shelf_life * (1 + 1e-12))
