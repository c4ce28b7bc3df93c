"""Assortment: which products to list, for a fee each, in own space that they share."""

from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

import twowh_pyomo as twowh

from .draws import Draws, free_optimum
from .instance import Instance
from .knapsack import Supply, divide
from .tables import best_profits, capacities

#: Capacities in each product's first table.
_POINTS = 150


class Shop(NamedTuple):
    products: list[twowh.Parameters]
    fees: list[float]
    ranges: list[tuple[float, float]]  # of a listed product's own space
    space: float
    partial_fill: bool


def generate(size: int, seed: int, as_product: bool = False) -> Instance:
    """`as_product` multiplies each block's outputs by a binary, in place of `optional=True`."""
    shop = draw(size, seed)
    return Instance(lambda: build(shop, as_product), lambda: reference(shop))


def draw(size: int, seed: int) -> Shop:
    draws, products, fees, ranges, wanted = Draws(seed), [], [], [], 0.0
    for i in range(size):
        p = draws.item()
        free = free_optimum(p)
        stock = free.own_stock
        if draws.partial_fill and draws.chance(0.4):
            overflow = draws.number(0.1 * stock, 0.3 * stock, 10) * draws.chance(0.5)
            p = p.replace(rent_at_most=overflow)
        products.append(p)
        # A third of the fees are about all that the product earns, so space decides their case.
        low, high = (0.9, 1.05) if i % 3 == 2 else (0.2, 0.85)
        fees.append(draws.number(low * free.profit, high * free.profit, 50))
        least = draws.number(0.1 * stock, 0.25 * stock, 10)
        ranges.append((least, draws.number(1.3 * stock, 1.6 * stock, 50)))
        wanted += stock
    space = draws.number(0.3 * wanted, 0.45 * wanted, 50)
    return Shop(products, fees, ranges, space, draws.partial_fill)


def build(shop: Shop, as_product: bool) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    products = range(len(shop.products))
    m.item = twowh.TwoWarehouseBlock(
        products,
        parameters=dict(enumerate(shop.products)),
        decisions={i: {"own_capacity": shop.ranges[i]} for i in products},
        partial_fill=shop.partial_fill,
        **({} if as_product else {"optional": True}),
    )
    if as_product:
        m.listed = pyo.Var(products, within=pyo.Binary)
        used = sum(m.listed[i] * b.own_capacity for i, b in m.item.items())
        net = sum(m.listed[i] * b.profit - shop.fees[i] * m.listed[i] for i, b in m.item.items())
    else:
        used = sum(b.own_capacity for b in m.item.values())
        net = sum(b.profit - shop.fees[i] * b.open for i, b in m.item.items())
    m.space = pyo.Constraint(expr=used <= shop.space)
    m.total = pyo.Objective(expr=net, sense=pyo.maximize)
    return m


def reference(shop: Shop) -> float:
    def net_profits(grids: list[np.ndarray]) -> list[np.ndarray]:
        changes = [{"own_capacity": grid} for grid in grids]
        profits = best_profits(shop.products, changes, shop.partial_fill)
        return [row - fee for row, fee in zip(profits, shop.fees, strict=True)]

    grids = [
        capacities(p, *ends, _POINTS) for p, ends in zip(shop.products, shop.ranges, strict=True)
    ]
    return divide(net_profits, grids, Supply(shop.space, 0.0, 1), is_optional=True).total
