"""`reorder`'s rule, as a backtest fits it for comparison."""

import dataclasses
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..reordering.reorder import search_rule
from ..reordering.simulate import shops
from .product import Product

if TYPE_CHECKING:
    from twowh_solvers.simulation import ReorderRule, Shop

#: The search has only `reorder`'s first stages, and this share of its work. They place a rule far
#: more finely than a backtest's few cycles can tell.
_STAGES, _WORK = 2, 0.2


class SteadyRule(NamedTuple):
    shop: "Shop"
    rule: "ReorderRule"
    mean: float  # of a period's sales


def fit_steady(product: Product, count: int) -> SteadyRule:
    """On the known sales of the first periods, as they are. With none, it holds no stock."""
    from twowh_solvers.simulation import ReorderRule, ReorderSettings

    p, length, calendar = product.p, product.periods.length, product.calendar
    sales = np.where(calendar.closed(count), 0.0, product.sales[:count])
    sales = sales[np.append(~np.isnan(product.sales[:count]), True).argmax() :]
    sales = sales[~np.isnan(sales)]
    if not sales.any():
        return SteadyRule(shops(p, length)[0], ReorderRule(0.0, 0.0, 0.0), 0.0)
    world = product.world.replace(
        review_every=calendar.mean_review * length,
        demand_sd=0.0,
        distribution="gamma",
        history=np.resize(sales, max(len(sales), 2)),
        history_every=length,
    )
    usual = ReorderSettings()
    settings = dataclasses.replace(
        usual, stages=usual.stages[:_STAGES], search_work=_WORK * usual.search_work
    )
    p = p.replace(demand=float(sales.mean()) / length)
    found = search_rule(p, world, product.target, product.seed, settings)
    sold_first = "own" if found.choice.shop.stores.own_first else "rented"
    return SteadyRule(
        shops(p.replace(sell_first=sold_first), length)[0], found.rule, float(sales.mean())
    )
