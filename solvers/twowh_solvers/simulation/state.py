"""What the simulation works on: the item, the (s, S) rule, the inventory, and the totals.

Time is counted in the periods of demand. Those are the review periods, except in a replay.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np


class Stores(NamedTuple):
    """An item as the simulation needs it. An absent limit is infinite, or 0 if it is on orders."""

    own_capacity: float
    rent_at_most: float
    own_decay: float
    rented_decay: float
    own_first: bool
    backlog_fraction: float
    credit_period: float
    earns_from_delivery: bool  # `backlog_interest` is "delivery"
    sell_within: float
    order_at_least: float
    order_multiple_of: float
    review_every: float = 1.0  # reviews fall on its multiples

    @property
    def least_order(self) -> float:
        return max(self.order_at_least, self.order_multiple_of)


class ReorderRule(NamedTuple):
    """An (s, S) rule. With an `order_quantity` it is (s, nQ): as many are ordered as pass s.

    An order is cut to `order_at_most` before it is raised to the item's minimum and packs.
    """

    reorder_point: float
    order_up_to: float
    order_quantity: float
    order_at_most: float = math.inf


class Lots(NamedTuple):
    """Each order's time of arrival and its size. Once delivered, that is what went into stock."""

    arrivals: Any
    sizes: Any


class Position(NamedTuple):
    """The stock at one moment. Lots are used first in, first out (FIFO), whichever shelf has them.

    The last four fields count `Lots`, and oldest ≤ unpaid ≤ delivered ≤ placed.
    """

    time: float
    own: float
    rented: float
    backlog: float
    on_order: float
    last_delivery: float
    younger: float  # the stock in the lots after the oldest
    in_credit: float  # the part of that which is not yet due for payment
    oldest: int  # the first lot with stock left
    unpaid: int  # the first lot that is not yet due
    delivered: int  # the first lot that is still on its way
    placed: int


#: At time 0, after a delivery of nothing.
NO_STOCK = Position(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0, 0, 1, 1)


class Inventory(NamedTuple):
    """All that one run hands on to the next."""

    position: Position
    lots: Lots

    @classmethod
    def fresh(cls, stores: Stores, stock: float) -> "Inventory":
        """One lot of as much of this stock as fits, delivered at time 0, and nothing on order."""
        own = min(max(stock, 0.0), stores.own_capacity)
        rented = min(max(stock, 0.0) - own, stores.rent_at_most)
        position = NO_STOCK._replace(own=own, rented=rented)
        return cls(position, Lots(np.zeros(1), np.array([own + rented])))

    def with_room(self, orders: int) -> "Inventory":
        """A copy with room for this many more orders, and without the lots that are used up."""
        at = self.position
        first = min(at.oldest, at.placed - 1)  # the next order must not overtake the last
        counts = {x: getattr(at, x) - first for x in ("oldest", "unpaid", "delivered", "placed")}
        lots = Lots._make(np.empty(at.placed - first + orders) for _ in self.lots)
        for copy, column in zip(lots, self.lots, strict=True):
            copy[: at.placed - first] = column[first : at.placed]
        return Inventory(at._replace(**counts), lots)


class Cursor(NamedTuple):
    """How far the loop has come, so that it can pause and go on."""

    period: int = 0
    batch: int = 0
    reviews: int = 0  # that have passed, so that none is held twice
    rows: int = 0  # of the path
    work: int = 0
    work_before_batch: int = 0
    cuts: int = 0  # batches that ended early, with their share of the work spent


@dataclass
class Meter:
    """The work of an item's runs, in steps of the loop. Unlike a clock, it repeats exactly."""

    work: int = 0
    cuts: int = 0  # runs that a limit on work made shorter


class Course(NamedTuple):
    """What a run goes through. `events.run` describes the fields."""

    start: float
    demands: Any
    blocks: Any
    lead_times: Any
    edges: Any
    patience: int
    work_a_batch: float


class Totals(NamedTuple):
    """Over one batch of periods. Those that end in `_time` are units × periods."""

    periods: Any
    demand: Any
    sold: Any  # at once, from stock
    served: Any  # from the backlog
    lost: Any
    decayed: Any
    discarded: Any
    delivered: Any
    orders: Any
    rentals: Any  # deliveries after which anything is rented
    put_in_rented: Any
    own_time: Any
    rented_time: Any
    waiting_time: Any
    financed_time: Any
    earning_time: Any
