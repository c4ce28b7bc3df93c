"""Where each payment-delay region lies, and what profit tends to where it has no end."""

import math

from ..arithmetic import MAX_EXPONENT, TINY, Arithmetic, Num, time_to_sell
from .item import Item

#: The region of the `own_only` item that holds each region's partial fills.
TWIN_REGION = {"II": "I", "III": "III", "IV": "IV"}


def backlog_rate(item: Item, region: str) -> Num:
    return item.earned if region == "IV" else item.charged


def own_empties_at_credit(item: Item, xp: Arithmetic) -> Num:
    """The t_w at which t_1 = M: the paper's first threshold. Negative if t_1(0) > M."""
    needed = item.cover * xp.exp(-item.alpha * item.credit)
    z = -TINY - xp.minimum(item.alpha * needed, 1 - 1e-16)
    t_w = item.credit - needed * (xp.log1p(z) / z)
    reachable = time_to_sell(item.alpha, item.cover, xp) <= item.credit
    return xp.where(reachable, xp.maximum(t_w, 0.0), -1.0)


def spans(item: Item, longest: Num, shortages: bool, xp: Arithmetic) -> dict[str, tuple[Num, Num]]:
    """The t_w, up to `longest`, that hold each region's best policy. Crossed if it has none."""
    top = xp.minimum(longest, MAX_EXPONENT / (item.beta + TINY))
    # If keeping is free, no t_w beats both M and the limit. A search that ends at `longest`
    # has no limit.
    top = xp.where(stock_is_free(item) & (longest == math.inf), item.credit, top)
    border = own_empties_at_credit(item, xp)
    zero, after, before = 0 * item.credit, xp.maximum(border, 0.0), xp.minimum(border, top)
    return {
        "I": (item.credit, top),
        "II": (after, xp.minimum(item.credit, top)),
        "III": (zero if shortages else after, before),
        "IV": (zero, before),
    }


def waiting_is_free(item: Item) -> Num:
    """Whether the divisor of (22) is zero."""
    return item.waiting + item.delta * item.charged == 0


def stock_is_free(item: Item) -> Num:
    """Whether rented stock costs nothing to keep."""
    return item.rented_cost + item.charged == 0


def endless_shortage_loss(item: Item, shortages: bool, xp: Arithmetic) -> Num:
    """The limit of the loss as t_2 grows."""
    return xp.where(waiting_is_free(item) & shortages, item.lost, math.inf)


def endless_stock_loss(item: Item, xp: Arithmetic) -> Num:
    """The limit of the loss as t_w grows. Own stock costs for ever only if it never decays."""
    idle_cost = xp.where(item.alpha > 0, 0.0, item.own_cost * item.cover)
    return xp.where(stock_is_free(item), idle_cost, math.inf)
