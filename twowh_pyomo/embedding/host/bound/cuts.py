"""Bound the priced profit of alternatives with the certified solver: (P23) and (P24)."""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from twowh_solvers import analytic
from twowh_solvers.problem import Num

from ....names import CHOICES, FIELDS, LIMITS
from ..block_policies.sizes import UNLIMITED
from .alternatives import ALWAYS, NEVER, Alternatives

#: A price on deliveries must leave this share of the order cost, which (P1) needs to be above 0.
_LEAST_ORDER_COST = 1e-3


class Request(NamedTuple):
    """The cuts that are wanted of one block."""

    alternatives: Alternatives
    lines: np.ndarray  # the alternative of each
    prices: np.ndarray  # of `PRICED_PARTS`, in units of the block's profit
    slack: float  # how far above the best policy a cut may lie


class Cuts(NamedTuple):
    """Profit, less the priced parts, is at most the chord between two values, at its demand."""

    lines: np.ndarray
    prices: np.ndarray
    values: np.ndarray  # at the least and at the most demand; −inf if the alternative is empty


def certified_cuts(requests: list[Request], deadline: float) -> list[Cuts]:
    """All blocks go through one search, which shares its overhead."""
    if not requests:
        return []
    places = list(map(_ends_to_solve, requests))
    batches = [_priced_items(x, *place) for x, place in zip(requests, places, strict=True)]
    counts = [len(cuts) for cuts, _ in places]
    fields = {name: np.concatenate([getattr(x.p, name) for x in batches]) for name in FIELDS}
    others = map(np.concatenate, zip(*(x[1:] for x in batches), strict=True))
    items = analytic.PricedItems(SimpleNamespace(**fields), *others)
    slack = np.repeat([x.slack for x in requests], counts)
    bounds = np.split(analytic.priced_profit_bounds(items, slack, deadline), np.cumsum(counts)[:-1])

    found = []
    for request, (cuts, ends), its_bounds in zip(requests, places, bounds, strict=True):
        least, most = request.alternatives.range_of("demand")[:, request.lines]
        # With no demand nothing is earned, unless a price below 0 pays for deliveries.
        values = np.where(request.prices[:, :1] < 0, np.inf, np.zeros((len(least), 2)))
        values[cuts, ends] = its_bounds
        values[:, 0] = np.where(least == most, values[:, 1], values[:, 0])
        values[:, 1] = np.where((least == 0) & (values[:, 1] == -np.inf), 0.0, values[:, 1])
        found.append(Cuts(request.lines, request.prices, values))
    return found


def _ends_to_solve(request: Request) -> tuple[np.ndarray, ...]:
    """Each cut with 0 for its least demand or 1 for its most; once for a point, and never at 0."""
    least, most = request.alternatives.range_of("demand")[:, request.lines]
    return np.nonzero(np.column_stack([(least > 0) & (least < most), most > 0]))


def _priced_items(request: Request, cuts: np.ndarray, ends: np.ndarray) -> analytic.PricedItems:
    """The items at those ends of their demand.

    By (P24), each limit on a quantity is widened to what any demand in the range allows for each
    unit of demand, and packs are dropped unless the range is a point.
    """
    alternatives, lines, prices = request.alternatives, request.lines[cuts], request.prices[cuts]
    block, item, limits = alternatives.block, alternatives.item(), alternatives.limits()
    least_demand, most_demand = alternatives.range_of("demand")[:, lines]
    demand = np.where(ends > 0, most_demand, least_demand)

    def column(value: Num) -> np.ndarray:
        return np.broadcast_to(value, alternatives.count)[lines]

    def limit(part: str) -> tuple[np.ndarray, np.ndarray]:
        low, high = limits.get(part, UNLIMITED)
        return column(low), column(high)

    def widened(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return low * (demand / most_demand), np.where(high > 0, high * (demand / least_demand), 0)

    def as_field(most: np.ndarray) -> np.ndarray:
        return np.where(most < np.inf, most.clip(0), np.nan)

    p = SimpleNamespace(**{x: column(getattr(item, x)) for x in FIELDS if x not in LIMITS})
    pack = column(item.order_multiple_of if block.has_packs else np.nan)
    (least_order, most_order), (fewest, most_packs) = limit("order_quantity"), limit("packs")
    p.order_at_least, largest_order = widened(
        np.fmax(least_order, pack * np.maximum(fewest, 1)), np.fmin(most_order, pack * most_packs)
    )
    p.order_multiple_of = np.where(least_demand == most_demand, pack, np.nan)
    least_capacity, p.own_capacity = widened(*alternatives.range_of("own_capacity")[:, lines])
    never_rents = (alternatives.renting[lines] == NEVER) | (block.has_fee & (limit("rents")[1] < 1))
    p.rent_at_most = np.where(never_rents, 0.0, as_field(widened(*limit("rented_stock"))[1]))
    p.sell_within, p.wait_at_most = as_field(limit("t_1")[1]), as_field(limit("t_2")[1])

    p.demand, order_cost = demand, p.order_cost + prices[:, 0]
    numbers = (getattr(p, x) for x in FIELDS if x not in (*LIMITS, *CHOICES, "own_capacity"))
    is_valid = np.isfinite(sum(numbers)) & (order_cost > _LEAST_ORDER_COST * p.order_cost)
    p.order_cost = order_cost
    return analytic.PricedItems(
        p,
        is_valid,
        least_own=least_capacity * (not block.block._form.partial_fill),
        least_own_if_renting=least_capacity,
        may_not_rent=alternatives.renting[lines] != ALWAYS,
        largest_order=largest_order,
        space_price=prices[:, 1],
        order_price=prices[:, 2],
    )
