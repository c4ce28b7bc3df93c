"""A vendor and its buyers: the number of shipments into which each buyer's batch is split."""

from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

import twowh_pyomo as twowh

from .draws import Draws, free_optimum
from .fixed_cycle import FixedCycle
from .instance import Instance
from .line_search import highest_point

MOST_SHIPMENTS = 12
#: Each buyer's first table has this many cycle lengths, between these shares of its free one.
_POINTS, _SHORTEST, _LONGEST = 200, 0.15, 6


class Buyer(NamedTuple):
    item: twowh.Parameters
    setup_cost: float  # the vendor's, for a batch
    holding_cost: float  # the vendor's


def generate(size: int, seed: int) -> Instance:
    buyers, partial_fill = draw(size, seed)
    return Instance(
        lambda: build(buyers, partial_fill),
        lambda: sum(best_net_profit(buyer, partial_fill) for buyer in buyers),
    )


def draw(size: int, seed: int) -> tuple[list[Buyer], bool]:
    draws, buyers = Draws(seed), []
    for _ in range(size):
        p = draws.item(loses_sales=True, demand=draws.number(1500, 6000, 200))
        setup_cost = draws.number(2 * p.order_cost, 8 * p.order_cost, 100)
        holding_cost = draws.number(0.4 * p.own_holding_cost, 0.9 * p.own_holding_cost, 0.1)
        buyers.append(Buyer(p, setup_cost, holding_cost))
    return buyers, draws.partial_fill


def build(buyers: list[Buyer], partial_fill: bool) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    items = {i: buyer.item for i, buyer in enumerate(buyers)}
    m.buyer = twowh.TwoWarehouseBlock(list(items), parameters=items, partial_fill=partial_fill)
    m.shipments = pyo.Var(list(items), within=pyo.Integers, bounds=(1, MOST_SHIPMENTS))
    net = sum(
        b.profit
        - buyers[i].setup_cost / (m.shipments[i] * b.cycle_length)
        - buyers[i].holding_cost * (m.shipments[i] - 1) * b.order_quantity / 2
        for i, b in m.buyer.items()
    )
    m.total = pyo.Objective(expr=net, sense=pyo.maximize)
    return m


def best_net_profit(buyer: Buyer, partial_fill: bool) -> float:
    """Nothing links the buyers, so each is solved alone, for every number of shipments."""
    grid = np.geomspace(_SHORTEST, _LONGEST, _POINTS) * free_optimum(buyer.item).cycle_length
    item = FixedCycle(buyer.item, partial_fill, grid[-1])
    corners = item.corners()
    grid = np.append(grid, corners[(grid[0] < corners) & (corners < grid[-1])])

    def with_shipments(count: int) -> float:
        setup, charge = buyer.setup_cost / count, buyer.holding_cost * (count - 1) / 2
        cycle = highest_point(lambda cycles: item.profits(cycles, charge) - setup / cycles, grid)
        return item.exact_profit(cycle, charge) - setup / cycle

    return max(map(with_shipments, range(1, MOST_SHIPMENTS + 1)))
