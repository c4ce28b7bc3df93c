"""An item's options as *modes*: an alternative, an order of sale, and renting or not.

A mode's policies form a box in own stock, rented stock (both per unit of demand) and t_2, cut by
the limits on Q and t_1. Space and money are linear in the stocks and the backlog.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...problem import Num, Values
from ..arithmetic import ARRAY, HUGE, TINY, stock_and_area, take
from ..search.cases import least_order, level_of
from ..shortage import Waiting, backlog_and_wait, largest_backlog, waiting_of
from ..stock import Stocking, own_only, rented_first, time_scale
from ..tolerances import ENDLESS_IN_BOXES, SAME_SIZE
from .options import Options

#: Stock stops at e to this power times what it sells, so that products of slopes stay finite.
_MOST_DECAY = 50.0


class ModeSizes(NamedTuple):
    own: Num
    rented: Num
    t_2: Num
    order: Num


class Modes(NamedTuple):
    number: Num
    item: Num
    option: Num
    own_first: Num
    first: Stocking  # the warehouse that is sold first, on its own
    second: Stocking
    waiting: Waiting  # with the rate after M
    early_rate: Num
    earned: Num  # e
    fixed: Num  # a
    demand: Num
    margin: Num  # S − C
    unit_cost: Num
    space: Num
    pack: Num
    largest_pack: Num  # the same, but in (P23), where a pack's size is only known to be in a range
    shelf_life: Num
    most_backlog: Num  # by the item's own limits, wherever the box stops
    scale: Num  # the classical cycle, or the least order if that is more
    low: ModeSizes
    high: ModeSizes

    def allowed_orders(self, least: Num, most: Num) -> tuple[Num, Num]:
        """The least and the most order between these that the mode allows."""
        least, most = np.maximum(least, self.low.order), np.minimum(most, self.high.order)
        fewest_packs = np.ceil(least / self.largest_pack * (1 - SAME_SIZE))
        most_packs = np.floor(most / self.pack * (1 + SAME_SIZE))
        return self.nearest_order(least, fewest_packs), self.nearest_order(most, most_packs)

    def nearest_order(self, order: Num, packs: Num) -> Num:
        """The one of this many packs. An item without packs keeps its order."""
        in_packs = np.minimum(np.maximum(order, packs * self.pack), packs * self.largest_pack)
        return np.where(self.pack > 0, in_packs, order)


@np.errstate(all="ignore")
def modes_of(options: Options) -> list[Modes]:
    """A set of columns for each backlog law."""
    by_law: dict[Any, list[Modes]] = {}
    count = 0
    for rows, p in options.alike():
        for modes in _modes(options, rows, p):
            numbers = count + np.arange(len(modes.item))
            by_law.setdefault(p.backlog_law, []).append(modes._replace(number=numbers))
            count += len(numbers)
    return [ARRAY.join(parts)[0] for parts in by_law.values()]


def _modes(options: Options, rows: np.ndarray, p: Values) -> Iterator[Modes]:
    own, rented, waiting = own_only(p), rented_first(p, 0.0), waiting_of(p, is_late=True)
    zero, least = np.zeros(len(rows)), least_order(p, 0.0, ARRAY)
    fastest = rented._replace(decay=np.maximum(own.decay, rented.decay))
    scale = np.maximum(time_scale(fastest, ARRAY), least)
    endless = ENDLESS_IN_BOXES * (scale + p.credit_period)

    def most_stock(stocking: Stocking, limit: Num) -> Num:
        time = np.minimum(endless, _MOST_DECAY / (stocking.decay + TINY))
        in_reach = stock_and_area(stocking.decay, time, ARRAY)[0] + stocking.delay
        return np.minimum(np.maximum(in_reach, least), limit / p.demand)

    space, is_shared = options.space[rows], options.capacity is not None
    room = np.where(space > 0, options.capacity / space, np.inf) if is_shared else p.own_capacity
    wait = level_of(p.wait_at_most, np.inf, ARRAY) + zero if options.shortages else zero
    most_backlog = np.where(
        wait < np.inf, backlog_and_wait(waiting, wait, ARRAY)[0], largest_backlog(waiting, ARRAY)
    )
    pack = zero + level_of(p.order_multiple_of, 0.0, ARRAY) / p.demand
    own_alone, rented_alone = (s._replace(fixed=0.0, earned=0.0) for s in (own, rented))
    not_renting = Modes(
        number=rows,
        item=options.item[rows],
        option=rows,
        own_first=zero > 0,
        first=rented_alone,
        second=own_alone,
        waiting=waiting,
        early_rate=waiting_of(p, is_late=False).rate,
        earned=own.earned,
        fixed=own.fixed,
        demand=p.demand,
        margin=p.price - p.unit_cost,
        unit_cost=p.unit_cost,
        space=space,
        pack=pack,
        largest_pack=pack,
        shelf_life=zero + level_of(p.sell_within, HUGE, ARRAY),
        most_backlog=most_backlog,
        scale=scale,
        low=ModeSizes(zero, zero, zero, zero + least),
        high=ModeSizes(
            most_stock(own, room), zero, np.where(wait < np.inf, wait, endless), zero + HUGE
        ),
    )
    most_rented = most_stock(rented, level_of(p.rent_at_most, np.inf, ARRAY))
    renting = not_renting._replace(
        fixed=rented.fixed, high=not_renting.high._replace(rented=most_rented)
    )
    if not is_shared:  # nothing is rented until the item's own warehouse is full
        full = p.own_capacity / p.demand
        renting = renting._replace(
            low=renting.low._replace(own=full), high=renting.high._replace(own=full)
        )
    # With shared space and no fee, renting nothing is one of the policies of renting.
    kinds = [(not_renting, (p.rent_per_cycle > 0) | (most_rented == 0) | (not is_shared))]
    if p.sell_first != "own":
        kinds.append((renting, most_rented > 0))
    if p.sell_first != "rented":
        own_first = renting._replace(own_first=zero == 0, first=own_alone, second=rented_alone)
        kinds.append((own_first, most_rented > 0))
    yield from (take(modes, exists) for modes, exists in kinds if exists.any())
