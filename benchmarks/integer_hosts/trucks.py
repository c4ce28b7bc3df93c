"""Trucks: products share deliveries, which a whole number of trucks make."""

import math
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

import twowh_pyomo as twowh

from .draws import Draws, free_optimum
from .fixed_cycle import FixedCycle
from .instance import Instance
from .knapsack import Supply, divide

#: Each product's first table has this many rates of delivery, between these shares of its free one.
#: It is fine because, where nearly all customers wait, each number of packs has a narrow peak.
_POINTS, _RAREST, _MOST_OFTEN = 1500, 0.2, 2.5


class Fleet(NamedTuple):
    products: list[twowh.Parameters]
    trucks: Supply  # a truck's size is its trips per unit time
    partial_fill: bool


def generate(size: int, seed: int) -> Instance:
    fleet = draw(size, seed)
    return Instance(lambda: build(fleet), lambda: reference(fleet))


def draw(size: int, seed: int) -> Fleet:
    draws = Draws(seed)
    products = [draws.item(loses_sales=True) for _ in range(size)]
    wanted = sum(1 / free_optimum(p).cycle_length for p in products)
    # Trucks grow with the range, so that rounding to whole ones matters at any size.
    usual = wanted / (2.5 * math.sqrt(size))
    trips = draws.number(0.7 * usual, 1.3 * usual, 1)
    cost = draws.number(60 * trips, 200 * trips, 50)
    return Fleet(products, Supply(trips, cost, math.ceil(2 * wanted / trips)), draws.partial_fill)


def build(fleet: Fleet) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.item = twowh.TwoWarehouseBlock(
        range(len(fleet.products)),
        parameters=dict(enumerate(fleet.products)),
        partial_fill=fleet.partial_fill,
    )
    m.trucks = pyo.Var(within=pyo.Integers, bounds=(0, fleet.trucks.most))
    orders = sum(b.orders for b in m.item.values())
    m.trips = pyo.Constraint(expr=orders <= fleet.trucks.size * m.trucks)
    profit = sum(b.profit for b in m.item.values())
    m.total = pyo.Objective(expr=profit - fleet.trucks.cost * m.trucks, sense=pyo.maximize)
    return m


def reference(fleet: Fleet) -> float:
    items, grids = [], []
    for p in fleet.products:
        rates = np.linspace(_RAREST, _MOST_OFTEN, _POINTS) / free_optimum(p).cycle_length
        items.append(FixedCycle(p, fleet.partial_fill, 1 / rates[0]))
        corners = items[-1].corners()
        corners = corners[(1 / rates[-1] < corners) & (corners < 1 / rates[0])]
        grids.append(np.union1d(rates, 1 / corners))

    def profits(grids: list[np.ndarray]) -> list[np.ndarray]:
        return [item.profits(1 / rates) for item, rates in zip(items, grids, strict=True)]

    best = divide(profits, grids, fleet.trucks)
    earned = sum(item.exact_profit(1 / rate) for item, rate in zip(items, best.uses, strict=True))
    return earned - fleet.trucks.cost * best.units
