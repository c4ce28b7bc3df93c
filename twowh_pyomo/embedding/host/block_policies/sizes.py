"""Move a policy's stock and shortage to the nearest that meet its limits.

A search could not hit an equation such as T = 0.3 or Q = 5 packs by chance, so each point is put
on it. Everything here is an array with one entry for each policy.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from twowh_solvers.problem import Num

#: The least and the most that some parts of a policy may be, by the part's name.
Limits = dict[str, tuple[Num, Num]]

#: A quantity may miss what it must be by this share, for rounding.
_ROUNDING = 1e-12
#: The most steps to a root. What is then left over counts as a violation.
_MOST_STEPS = 14
#: The range of a part that has no limit.
UNLIMITED = 0.0, np.inf
#: Stands in for an infinite lower limit, so that the share by which it is missed is a number.
_HUGE = 1e300


class Shelf(NamedTuple):
    """How an item turns stock into time, and time into backlog."""

    lasts: Callable[[Num, Num], Num]  # t_1, from the own and the rented stock
    most_stock: Callable[[Num], Num]  # a stock that lasts at least this long
    backlog_after: Callable[[Num], Num]
    shortage_leaving: Callable[[Num], Num]  # huge if none does
    accuracy: float  # the share of a time to which it is worth solving
    #: Production orders more than its stock and its backlog, and takes time to clear the latter.
    order_per_unit: Num = 1.0
    cycle_per_wait: Num = 1.0


class PolicySizes(NamedTuple):
    own_stock: Num
    rented_stock: Num
    t_2: Num
    own_capacity: Num


def sizes_within(
    shelf: Shelf,
    limits: Limits,
    *,
    stock: Num,
    t_2: Num,
    own_share: Num,
    capacities: tuple[Num, Num],
    rents: Num,
    must_fill: bool,
    packs: Num,
    pack: Num,
) -> PolicySizes:
    """A chosen own capacity holds `own_share` of the stock that its smallest value would not."""
    (smallest, largest), is_full = capacities, rents | must_fill
    least_rented, most_rented = limits.get("rented_stock", UNLIMITED)
    least = np.where(is_full, smallest, 0.0) + np.where(rents, least_rented, 0.0)
    most = largest + np.where(rents, most_rented, 0.0)

    def divided(stock: Num) -> tuple[Num, Num, Num]:
        capacity = largest
        if smallest is not largest:
            in_own = smallest + (stock - smallest) * own_share
            in_own = np.clip(in_own, stock - most_rented, stock - least_rented)
            capacity = np.clip(np.where(rents, in_own, stock), smallest, largest)
        own = np.where(is_full, capacity, np.minimum(stock, capacity))
        return own, np.where(rents, np.maximum(stock - own, 0.0), 0.0), capacity

    def lasts(stock: Num) -> Num:
        return shelf.lasts(*divided(stock)[:2])

    def stock_lasting(t_1: Num) -> Num:
        high = np.maximum(np.minimum(most, shelf.most_stock(t_1)), least)
        return _root(lasts, t_1, least, high, shelf.accuracy)

    if "t_1" in limits:
        earliest, latest = limits["t_1"]
        most, least = (
            np.where(latest < np.inf, stock_lasting(np.nan_to_num(latest, posinf=0.0)), most),
            stock_lasting(earliest) if np.any(earliest > 0) else least,
        )
    waits, cycles = limits.get("t_2", UNLIMITED), _cycle_range(limits)
    stock, t_2 = np.clip(stock, least, most), np.clip(t_2, *waits)
    if cycles is not None and not np.all(packs > 0):
        t_1 = lasts(stock)
        wanted = np.clip(t_1, *(x - shelf.cycle_per_wait * t_2 for x in cycles)).clip(0)
        if np.any(wanted != t_1):
            stock = np.where(wanted != t_1, stock_lasting(wanted), stock)
            t_1 = lasts(stock)
        t_2 = np.clip(np.clip(t_2, *((x - t_1) / shelf.cycle_per_wait for x in cycles)), *waits)

    orders = _order_range(limits, packs, pack)
    if orders is not None:
        free = stock + shelf.backlog_after(t_2)
        order = np.clip(free, *(x / shelf.order_per_unit for x in orders))
        if np.any(is_held := (order != free) | (packs > 0)):
            # The order is now given, so the shortage is the one thing left to choose.
            shortest = shelf.shortage_leaving((order * (1 - _ROUNDING) - most).clip(0))
            longest = shelf.shortage_leaving((order * (1 + _ROUNDING) - least).clip(0))
            shortest, longest = np.clip(shortest, *waits), np.clip(longest, *waits)

            def stock_with(t_2: Num) -> Num:
                return np.clip(order - shelf.backlog_after(t_2), least, most)

            def cycle_with(t_2: Num) -> Num:
                """It rises with t_2, by (P7)."""
                return lasts(stock_with(t_2)) + shelf.cycle_per_wait * t_2

            held = np.clip(t_2, shortest, longest)
            if cycles is not None:
                wanted = np.clip(length := cycle_with(held), *cycles)
                longest = np.maximum(np.minimum(longest, wanted), shortest)
                found = _root(cycle_with, wanted, shortest, longest, shelf.accuracy)
                # While all wait and nothing decays, the order alone sets the cycle.
                gain = abs(length - wanted) - abs(cycle_with(found) - wanted)
                held = np.where(gain > _ROUNDING * wanted, found, held)
            stock, t_2 = np.where(is_held, stock_with(held), stock), np.where(is_held, held, t_2)
    own, rented, capacity = divided(stock)
    return PolicySizes(own, rented, t_2, capacity)


def _cycle_range(limits: Limits) -> tuple[Num, Num] | None:
    if limits.keys().isdisjoint(("cycle_length", "orders")):
        return None
    (shortest, longest), (fewest, most) = (
        limits.get(x, UNLIMITED) for x in ("cycle_length", "orders")
    )
    return np.maximum(shortest, np.divide(1, most)), np.minimum(longest, np.divide(1, fewest))


def _order_range(limits: Limits, packs: Num, pack: Num) -> tuple[Num, Num] | None:
    """`pack` is NaN for an item without packs."""
    if np.all(np.isnan(pack)):
        return limits.get("order_quantity")
    (least, most), (fewest, most_packs) = (
        limits.get(x, UNLIMITED) for x in ("order_quantity", "packs")
    )
    ends = np.maximum(least, pack * np.maximum(fewest, 1)), np.minimum(most, pack * most_packs)
    return np.where(packs > 0, packs * pack, ends[0]), np.where(packs > 0, packs * pack, ends[1])


def _root(rising: Callable[[Num], Num], target: Num, low: Num, high: Num, accuracy: float) -> Num:
    """Where a rising function meets the target, or else the nearer end. By regula falsi."""
    below, above = rising(low) - target, rising(high) - target
    is_inside = (below < 0) & (above > 0)
    end = np.where(below >= 0, low, high)
    old, new, at_old, at_new = low, high, below, above
    for _ in range(_MOST_STEPS):
        is_open = is_inside & (abs(at_new) > accuracy * target)
        if not is_open.any():
            break
        x = np.where(is_open, new - at_new * (new - old) / (at_new - at_old), new)
        at_x = rising(x) - target
        has_crossed = at_x * at_new < 0
        shrink = 1 - at_x / at_new  # Anderson and Björck's, which keeps one end from sticking
        old = np.where(has_crossed, new, old)
        at_old = np.where(has_crossed, at_new, at_old * np.where(shrink > 0, shrink, 0.5))
        new, at_new = x, at_x
    return np.where(is_inside, new, end)


def violation_of(levels: dict[str, Num], limits: Limits) -> Num:
    """The sum of the shares by which the parts are outside their ranges."""
    total: Num = 0.0
    for name, (low, high) in limits.items():
        level = levels[name]
        size = levels["order_quantity" if name == "rented_stock" else name]
        size = levels["cycle_length"] if name == "t_2" else size
        excess = np.maximum(low - level, 0.0) + np.maximum(level - high, 0.0)
        total = total + np.where(excess > 0, excess / np.maximum(size, np.minimum(low, _HUGE)), 0.0)
    return np.where(total >= 0, total, np.inf)
