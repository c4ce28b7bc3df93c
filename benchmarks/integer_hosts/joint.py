"""Joint replenishment: each cycle is a whole multiple of a base cycle, or all are the same."""

from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

import twowh_pyomo as twowh

from .draws import Draws
from .fixed_cycle import FixedCycle
from .instance import Instance
from .line_search import highest_point

#: Base cycles in the first table, besides the items' corners.
_POINTS = 600


class Group(NamedTuple):
    """Own warehouses may be filled partly, since a full one can outlast a tied cycle."""

    products: list[twowh.Parameters]
    major_cost: float  # paid once a base cycle
    base_range: tuple[float, float]
    largest_multiple: int


def generate(size: int, seed: int) -> Instance:
    group = draw(size, seed)
    return Instance(lambda: build(group), lambda: reference(group))


def generate_common_cycle(size: int, seed: int) -> Instance:
    group = draw_common_cycle(size, seed)
    return Instance(lambda: build(group), lambda: reference(group))


def draw(size: int, seed: int) -> Group:
    draws = Draws(seed)
    # Fast and slow products by turns, so that the best multiples differ.
    demands = [(3000, 8000), (1000, 3000), (400, 1000)]
    products = [
        draws.item(loses_sales=True, demand=draws.number(*demands[i % 3], 200)) for i in range(size)
    ]
    return Group(products, draws.number(4 * size, 15 * size, 10), (0.02, 0.6), 6)


def draw_common_cycle(size: int, seed: int) -> Group:
    draws = Draws(seed)
    products = [draws.item(loses_sales=True) for _ in range(size)]
    return Group(products, draws.number(20 * size, 80 * size, 50), (0.05, 2.0), 1)


def build(group: Group) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    products = range(len(group.products))
    m.item = twowh.TwoWarehouseBlock(
        products, parameters=dict(enumerate(group.products)), partial_fill=True
    )
    base = pyo.Var(bounds=group.base_range, initialize=sum(group.base_range) / 2)
    if group.largest_multiple == 1:
        m.T = base
        cycles = [m.T for _ in products]
    else:
        m.base = base
        m.every = pyo.Var(products, within=pyo.Integers, bounds=(1, group.largest_multiple))
        cycles = [m.every[i] * m.base for i in products]
    m.in_step = pyo.Constraint(products, rule=lambda m, i: m.item[i].cycle_length == cycles[i])
    profit = sum(b.profit for b in m.item.values())
    m.total = pyo.Objective(expr=profit - group.major_cost / base, sense=pyo.maximize)
    return m


def reference(group: Group) -> float:
    """Given the base cycle, each item takes its best multiple alone."""
    (low, high), multiples = group.base_range, np.arange(1, group.largest_multiple + 1)
    items = [FixedCycle(p, True, high * group.largest_multiple) for p in group.products]

    def by_multiple(item: FixedCycle, bases: np.ndarray) -> np.ndarray:
        return item.profits(np.outer(multiples, bases).ravel()).reshape(len(multiples), -1)

    def totals(bases: np.ndarray) -> np.ndarray:
        earned = sum(by_multiple(item, bases).max(axis=0) for item in items)
        return earned - group.major_cost / bases

    corners = np.outer(np.concatenate([item.corners() for item in items]), 1 / multiples)
    corners = corners[(low < corners) & (corners < high)]
    base = highest_point(totals, np.append(np.geomspace(low, high, _POINTS), corners))
    cycles = [base * multiples[by_multiple(item, np.array([base])).argmax()] for item in items]
    earned = sum(item.exact_profit(cycle) for item, cycle in zip(items, cycles, strict=True))
    return earned - group.major_cost / base
