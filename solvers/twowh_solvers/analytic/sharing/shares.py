"""An item's best policy within a share of space and money, and the shares that a mix gives."""

import math
import time

import numpy as np

from ...problem import Num, Plan, Problem, Values
from ..answers import take_rows, with_values
from ..arithmetic import ARRAY, HUGE, SCALAR, Arithmetic, take
from ..pricing import price_variant
from ..search.cases import least_order, level_of
from ..search.optima import best_overall
from ..tolerances import SAME_SHARE
from .columns import PolicyColumns
from .master import Mix
from .options import Options

#: Fewer rows than this are searched faster one by one, and more than that would miss a deadline.
_FEWEST_ROWS, _MOST_ROWS = 40, 4096


def _best_within(
    p: Values, options: Options, own: Num, order: Num, xp: Arithmetic
) -> tuple[Num, ...]:
    """The best policy's cost and order, then its plan."""
    if options.capacity is not None:
        p = with_values(p, own_capacity=own * p.demand)
    # A share meets a minimum or a pack only to rounding.
    least, pack = least_order(p, 0.0, xp), level_of(p.order_multiple_of, 0.0, xp) / p.demand
    roomier = order * (1 + SAME_SHARE)
    largest = xp.where(least <= roomier, xp.maximum(order, least), order)
    in_packs = pack * xp.floor(roomier / xp.where(pack > 0, pack, 1.0))
    largest = xp.where((pack > 0) & (order < HUGE), in_packs, largest)
    plan, loss, *_ = best_overall(Problem(p, options.shortages, True), xp, largest + 0.0)
    if not xp.any(loss < math.inf):
        return math.inf, 0.0, *plan
    priced = price_variant(p, plan, xp)
    used = (plan.own_stock + priced.rented_stock + priced.backlog) / p.demand
    return p.demand * (loss - p.price + p.unit_cost), used, *plan


@np.errstate(all="ignore")
def best_within(
    options: Options, own: Num, order: Num, deadline: float = math.inf
) -> PolicyColumns:
    """Each row's best policy with at most this own stock and order, where those are limited.

    Its cost is infinite if there is none. Past the deadline, this raises TimeoutError.
    """
    order = np.where((options.budget is not None) & (options.p.unit_cost > 0), order, HUGE)
    order, table = np.minimum(order, options.largest_order), np.empty((6, len(own)))
    for group, p in options.alike():
        size = _MOST_ROWS if len(group) >= _FEWEST_ROWS else 1
        for start in range(0, len(group), size):
            if time.perf_counter() > deadline:
                raise TimeoutError
            rows = group[start : start + size]
            if size == 1:
                sizes = own[rows].item(), order[rows].item()
                found = _best_within(options.values(rows.item()), options, *sizes, SCALAR)
            else:
                part = take_rows(p, slice(start, start + size))
                found = _best_within(part, options, own[rows], order[rows], ARRAY)
            for column, values in zip(table, found, strict=True):
                column[rows] = values
    cost, order, renting, t_2, own_stock, own_first = table
    own, item = own_stock / options.p.demand, options.item
    (space, money), plan = options.uses(own, order), Plan(renting, t_2, own_stock, own_first > 0)
    return PolicyColumns(item, -1 + 0 * item, options.number, cost, space, money, own, order, plan)


def shares_of(options: Options, mix: Mix) -> tuple[PolicyColumns, np.ndarray]:
    """Each item's policy within what a mix gives it, and how much more that costs than the mix."""
    columns, counts = mix.columns, np.bincount(mix.columns.item)
    parts, excess = [take(columns, counts[columns.item] == 1)], np.zeros(len(counts))
    for item in np.flatnonzero(counts > 1):
        mixed, weights = take((columns, mix.weights), columns.item == item)
        weights = weights / weights.sum()
        found = _within_mix(options, mixed, weights)
        parts.append(take(found, [found.cost.argmin()]))
        excess[item] = found.cost.min() - mixed.cost @ weights
    (shares,) = ARRAY.join(parts)
    return take(shares, np.argsort(shares.item)), excess


@np.errstate(all="ignore")
def _within_mix(options: Options, columns: PolicyColumns, weights: np.ndarray) -> PolicyColumns:
    """What each option in one item's mix can do with the space and the money that the mix takes."""
    numbers = np.unique(columns.option)
    options = options.take(np.searchsorted(options.number, numbers))
    own, order = (np.array([columns.space, columns.money]) @ weights)[:, None] / options.uses(1, 1)
    its_weights = weights * (columns.option == numbers[:, None])
    own = np.where(options.space > 0, own, its_weights @ columns.own / its_weights.sum(axis=1))
    return best_within(options, own, order)
