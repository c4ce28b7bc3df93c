"""Bays: products share own space, which is leased in whole bays."""

import math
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


class Store(NamedTuple):
    products: list[twowh.Parameters]
    largest: list[float]  # the most own space that each may take
    bays: Supply
    partial_fill: bool


def generate(size: int, seed: int) -> Instance:
    store = draw(size, seed)
    return Instance(lambda: build(store), lambda: reference(store))


def draw(size: int, seed: int) -> Store:
    draws = Draws(seed)
    products = [draws.item() for _ in range(size)]
    stocks = [free_optimum(p).own_stock for p in products]
    largest = [draws.number(1.3 * stock, 1.6 * stock, 50) for stock in stocks]
    # Bays grow with the store, so that rounding to whole ones matters at any size.
    usual = sum(stocks) / (3 * math.sqrt(size))
    bay_size = draws.number(0.7 * usual, 1.3 * usual, 50)
    lease = draws.number(0.3 * bay_size, 0.8 * bay_size, 10)
    bays = Supply(bay_size, lease, math.ceil(sum(largest) / bay_size))
    return Store(products, largest, bays, draws.partial_fill)


def build(store: Store) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.item = twowh.TwoWarehouseBlock(
        range(len(store.products)),
        parameters=dict(enumerate(store.products)),
        decisions={i: {"own_capacity": (0, most)} for i, most in enumerate(store.largest)},
        partial_fill=store.partial_fill,
    )
    m.bays = pyo.Var(within=pyo.Integers, bounds=(0, store.bays.most))
    used = sum(b.own_capacity for b in m.item.values())
    m.space = pyo.Constraint(expr=used <= store.bays.size * m.bays)
    profit = sum(b.profit for b in m.item.values())
    m.total = pyo.Objective(expr=profit - store.bays.cost * m.bays, sense=pyo.maximize)
    return m


def reference(store: Store) -> float:
    def profits(grids: list[np.ndarray]) -> list[np.ndarray]:
        changes = [{"own_capacity": grid} for grid in grids]
        return best_profits(store.products, changes, store.partial_fill)

    grids = [
        capacities(p, 0, most, _POINTS)
        for p, most in zip(store.products, store.largest, strict=True)
    ]
    return divide(profits, grids, store.bays).total
