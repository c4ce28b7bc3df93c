"""The most that items can earn when their own stock and their orders have prices: (P22)."""

import time
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from ..answers import take_rows
from ..arithmetic import HUGE, take
from .boxes import best_columns
from .branch_and_price import first_columns
from .modes import Modes, modes_of
from .options import Options

#: Items that are searched together: enough to hide Python's overhead, and few enough for memory.
_CHUNK = 8192


class PricedItems(NamedTuple):
    """One line for each. A limit that is absent is NaN in `p`, and infinite here."""

    p: SimpleNamespace  # a column for each field, words too; `own_capacity` is the most own stock
    is_valid: np.ndarray  # whether its fields are in their ranges
    least_own: np.ndarray  # the least own stock of a policy that rents nothing
    least_own_if_renting: np.ndarray
    may_not_rent: np.ndarray  # whether the policies that rent nothing count
    largest_order: np.ndarray
    pack_spread: np.ndarray  # a pack may be up to this multiple of `order_multiple_of`; at least 1
    space_price: np.ndarray  # of a unit of own stock; at least 0
    order_price: np.ndarray  # of a unit in the order; at least 0


@np.errstate(all="ignore")
def priced_profit_bounds(items: PricedItems, slack: np.ndarray, deadline: float) -> np.ndarray:
    """For each, a number that profit, less those two charges, does not pass.

    It is within `slack` of the best policy, unless time or boxes run out. It is −inf if there is
    no policy, and inf if nothing is known.
    """
    bounds = np.where(items.is_valid, -np.inf, np.inf)
    valid = np.flatnonzero(items.is_valid)
    for rows in (valid[start : start + _CHUNK] for start in range(0, len(valid), _CHUNK)):
        if time.perf_counter() > deadline:
            bounds[rows] = np.inf
        else:
            chunk = take(items, rows)._replace(p=take_rows(items.p, rows))
            bounds[rows] = _bounds(chunk, slack[rows], deadline)
    return bounds


def _bounds(items: PricedItems, slack: np.ndarray, deadline: float) -> np.ndarray:
    rows = np.arange(len(slack))
    _stop_costless_decay(items)
    options = Options(
        rows, rows, np.ones(len(rows)), items.p, items.largest_order, True, None, None
    )
    if modes := [m for m in (_within(m, items) for m in modes_of(options)) if len(m.item)]:
        columns, best, prices = first_columns(modes), np.full(len(rows), np.inf), np.ones(2)
        np.minimum.at(best, columns.item, columns.priced(prices))
        return -best_columns(modes, prices, best, slack, deadline)[1]
    return np.full(len(rows), -np.inf)


def _stop_costless_decay(items: PricedItems) -> None:
    """Stock that costs nothing to lose would leave floating point long before profit stops rising.

    Where no limit counts it either, a policy earns no less without that decay, and without the
    lower limits on its order.
    """
    p = items.p
    is_free = (p.unit_cost + p.decayed_unit_cost + items.order_price == 0) & (
        items.largest_order == np.inf
    )
    rented = is_free & (p.rented_holding_cost + p.rent_per_unit == 0) & np.isnan(p.rent_at_most)
    rented &= p.rented_decay > 0
    own = is_free & (p.own_holding_cost + items.space_price == 0) & (p.own_capacity == np.inf)
    own &= p.own_decay > 0
    p.rented_decay, p.own_decay = (
        np.where(rented, 0.0, p.rented_decay),
        np.where(own, 0.0, p.own_decay),
    )
    for name in ("order_at_least", "order_multiple_of"):
        setattr(p, name, np.where(rented | own, np.nan, getattr(p, name)))
    items.least_own[own] = items.least_own_if_renting[own] = 0.0


def _within(m: Modes, items: PricedItems) -> Modes:
    """The modes with each item's own ranges, and with its prices as the weights of its uses."""
    rents, k = m.high.rented > 0, m.item
    least = np.where(rents, items.least_own_if_renting[k], items.least_own[k]) / m.demand
    # A mode that rents nothing has its own stock cut off where floating point ends.
    reach = np.full(len(items.least_own), 0.0)
    reach[k[~rents]] = m.high.own[~rents]
    largest = np.minimum(items.largest_order[k] / m.demand, HUGE)
    m = m._replace(
        largest_pack=m.pack * items.pack_spread[k],
        space=items.space_price[k],
        unit_cost=items.order_price[k],
        low=m.low._replace(own=least),
        high=m.high._replace(own=np.maximum(reach[k], least), order=largest),
    )
    return take(m, rents | items.may_not_rent[k])
