"""Bound the priced profit of alternatives with the certified solver: (P22) and (P23)."""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from twowh_solvers import analytic
from twowh_solvers.problem import Num

from ....fields import CHOICES, FIELDS, LIMITS
from ..block_policies.sizes import UNLIMITED
from .alternatives import ALWAYS, NEVER, Alternatives

#: A price on deliveries must leave this share of the order cost, which (P1) needs to be above 0.
_LEAST_ORDER_COST = 1e-3
#: An order that is a whole number of packs can come out this share above it.
_ROUNDING = 1e-9


class CutRequest(NamedTuple):
    """The cuts that are wanted of one block."""

    alternatives: Alternatives
    lines: np.ndarray  # the alternative of each
    prices: np.ndarray  # of `PRICED_PARTS`, in units of the block's profit
    slack: float  # how far above the best policy a cut may lie
    pieces: int = 1  # into which a range of demand is divided, each with a chord of its own


class Cuts(NamedTuple):
    """Profit, less the priced parts, is at most the chord between two values, at its demand."""

    lines: np.ndarray
    prices: np.ndarray
    values: np.ndarray  # at the least and at the most demand; −inf if the alternative is empty


class _Ends(NamedTuple):
    """The ends of the pieces of each cut's range of demand. A range that is a point has one."""

    cuts: np.ndarray
    demands: np.ndarray
    least: np.ndarray  # the demand in its piece
    most: np.ndarray

    def at(self, lines: np.ndarray) -> "_Ends":
        return _Ends._make(part[lines] for part in self)


def certified_cuts(requests: list[CutRequest], deadline: float) -> list[Cuts]:
    """All blocks go through one search, which shares its overhead."""
    if not requests:
        return []
    ends = list(map(_ends_of_pieces, requests))
    batches = [_priced_items(x, y.at(y.demands > 0)) for x, y in zip(requests, ends, strict=True)]
    counts = [len(x.is_valid) for x in batches]
    fields = {name: np.concatenate([getattr(x.p, name) for x in batches]) for name in FIELDS}
    others = map(np.concatenate, zip(*(x[1:] for x in batches), strict=True))
    items = analytic.PricedItems(SimpleNamespace(**fields), *others)
    slack = np.repeat([x.slack for x in requests], counts)
    bounds = np.split(analytic.priced_profit_bounds(items, slack, deadline), np.cumsum(counts)[:-1])

    found = []
    for request, its_ends, its_bounds in zip(requests, ends, bounds, strict=True):
        # With no demand nothing is earned, unless a delivery is paid more than it costs.
        order_cost = np.broadcast_to(
            request.alternatives.item().order_cost, request.alternatives.count
        )
        pays = order_cost[request.lines] + request.prices[:, 0] < 0
        values = np.where(pays[its_ends.cuts], np.inf, 0.0)
        values[its_ends.demands > 0] = its_bounds
        found.append(Cuts(request.lines, request.prices, _lines_above(request, its_ends, values)))
    return found


def _ends_of_pieces(request: CutRequest) -> _Ends:
    """In the order of the cuts, and of demand within each."""
    least, most = request.alternatives.range_of("demand")[:, request.lines]
    edges = np.linspace(least, most, request.pieces + 1, axis=1)
    cuts, pieces, sides = np.indices((len(least), request.pieces, 2)).reshape(3, -1)
    ends = _Ends(cuts, edges[cuts, pieces + sides], edges[cuts, pieces], edges[cuts, pieces + 1])
    return ends.at((least < most)[cuts] | (pieces + sides == 0))


def _lines_above(request: CutRequest, ends: _Ends, values: np.ndarray) -> np.ndarray:
    """For each cut, a line that no end's value is above, at the least and at the most demand."""
    ranges = request.alternatives.range_of("demand")[:, request.lines].T
    # Any slope is valid. That between the first and the last end fits best.
    first, last = (np.searchsorted(ends.cuts, np.arange(len(ranges)) + k) - k for k in (0, 1))
    slopes = (values[last] - values[first]) / (ends.demands[last] - ends.demands[first])
    slopes = np.where(np.isfinite(slopes), slopes, 0.0)
    at_least = np.full(len(ranges), -np.inf)
    np.maximum.at(
        at_least, ends.cuts, values - slopes[ends.cuts] * (ends.demands - ranges[ends.cuts, 0])
    )
    return at_least[:, None] + slopes[:, None] * (ranges - ranges[:, :1])


def _priced_items(request: CutRequest, ends: _Ends) -> analytic.PricedItems:
    """The items at those ends.

    By (P23), each limit on a quantity is widened to what any demand in the piece allows for each
    unit of demand, and so is the size of a pack.
    """
    alternatives, prices = request.alternatives, request.prices[ends.cuts]
    block, item, limits = alternatives.block, alternatives.item(), alternatives.limits()
    lines, (demand, least_demand, most_demand) = request.lines[ends.cuts], ends[1:]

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
    fewest = np.fmax(np.ceil(np.fmax(fewest, least_order / pack) * (1 - _ROUNDING)), 1)
    p.order_at_least, largest_order = widened(
        np.where(np.isnan(pack), least_order, pack * fewest), np.fmin(most_order, pack * most_packs)
    )
    p.order_multiple_of = np.where(least_demand > 0, pack * (demand / most_demand), np.nan)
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
        pack_spread=np.where(least_demand > 0, most_demand / least_demand, 1.0),
        space_price=prices[:, 1],
        order_price=prices[:, 2],
    )
