"""Scenarios: one own capacity, leased before demand is known."""

from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

import twowh_pyomo as twowh

from .draws import Draws, free_optimum
from .instance import Instance
from .line_search import highest_point
from .tables import best_profits, capacities

#: Capacities in the first table.
_POINTS = 200


class Outlook(NamedTuple):
    items: list[twowh.Parameters]  # one product, in each scenario
    probabilities: list[float]
    largest: float
    lease: float  # for a unit of capacity
    partial_fill: bool


def generate(size: int, seed: int) -> Instance:
    outlook = draw(size, seed)
    return Instance(lambda: build(outlook), lambda: reference(outlook))


def draw(size: int, seed: int) -> Outlook:
    draws = Draws(seed)
    p = draws.item()
    stock, premium = free_optimum(p).own_stock, p.rented_holding_cost - p.own_holding_cost
    items = []
    for _ in range(size):
        # Rent fees differ by scenario, so that every instance has some.
        fee = draws.number(0.05 * p.order_cost, 0.5 * p.order_cost, 5) * draws.chance(0.5)
        demand = draws.number(0.4 * p.demand, 1.8 * p.demand, 100)
        items.append(p.replace(demand=demand, rent_per_cycle=fee))
    weights = np.array([draws.number(1, 3, 1) for _ in items])
    largest = draws.number(1.8 * stock, 2.2 * stock, 50)
    lease = draws.number(0.15 * premium, 0.5 * premium, 0.05)
    return Outlook(items, (weights / weights.sum()).tolist(), largest, lease, draws.partial_fill)


def build(outlook: Outlook) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.capacity = pyo.Var(bounds=(0, outlook.largest))
    items = {s: p.as_dict() | {"own_capacity": m.capacity} for s, p in enumerate(outlook.items)}
    m.scenario = twowh.TwoWarehouseBlock(
        list(items), parameters=items, partial_fill=outlook.partial_fill
    )
    expected = sum(outlook.probabilities[s] * b.profit for s, b in m.scenario.items())
    m.total = pyo.Objective(expr=expected - outlook.lease * m.capacity, sense=pyo.maximize)
    return m


def reference(outlook: Outlook) -> float:
    def totals(grid: np.ndarray) -> np.ndarray:
        changes = [{"own_capacity": grid}] * len(outlook.items)
        profits = best_profits(outlook.items, changes, outlook.partial_fill)
        return np.dot(outlook.probabilities, profits) - outlook.lease * grid

    capacity = highest_point(totals, capacities(outlook.items[0], 0, outlook.largest, _POINTS))
    return float(totals(np.array([capacity]))[0])
