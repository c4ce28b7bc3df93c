"""A block's arrays of policies are the model's, and the pattern search finds their best."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import twowh_pyomo as twowh
from benchmarks.families import family_items
from tests.support import BASE, block_model
from twowh_pyomo.embedding.host.decomposition.host import Host
from twowh_pyomo.embedding.host.decomposition.split import Decomposition
from twowh_pyomo.embedding.host.generation.pricing import PatternSearch
from twowh_pyomo.embedding.host.settings import HostSettings


@np.errstate(all="ignore")
def priced(m):
    (subproblem,) = Decomposition(Host(m, [m.item], math.inf), HostSettings()).subproblems
    boxes = subproblem.boxes(np.zeros((1, 0)))
    return subproblem.block, PatternSearch(subproblem, boxes, np.ones(1), HostSettings()).run()


@pytest.mark.parametrize("family", ["limits", "round"])
def test_it_comes_near_the_certified_optimum(family):
    shortfalls = []
    for number, p in enumerate(family_items(family, 70, seed=0)):
        s = twowh.solve(p, "analytic", partial_fill=number % 2 == 0)
        if s.policy and p.sell_first != "best":
            found = priced(block_model(p, partial_fill=number % 2 == 0))[1]
            shortfalls.append(
                (s.profit - found.columns.outputs[found.is_valid].max()) / (p.price * p.demand)
            )
    assert len(shortfalls) > 15
    assert max(map(abs, shortfalls)) < 1e-4


@pytest.mark.parametrize("packs", [None, 48])
@pytest.mark.parametrize("sell_first", ["rented", "own"])
@pytest.mark.parametrize(
    "row",
    [
        lambda b: b.cycle_length == 0.37,
        lambda b: b.orders >= 4,
        lambda b: b.t_1 == 0.25,
        lambda b: (700, b.order_quantity, 730),
        lambda b: 2 * b.rented_stock <= 100,
    ],
)
def test_every_column_meets_the_model(row, sell_first, packs):
    p = BASE.replace(rent_per_cycle=20, order_multiple_of=packs, sell_first=sell_first)
    m = block_model(p.replace(decay_delay=0.05, backlog_impatience=1), partial_fill=True)
    m.limit = pyo.Constraint(expr=row(m.item))
    policies, found = priced(m)
    columns = found.columns.at(found.is_valid & (found.ranks > 0))
    assert len(columns.outputs)
    for line in np.linspace(0, len(columns.outputs) - 1, 6).astype(int):
        policies.move_to(columns.policies[line].tolist())
        assert m.item.profit() == pytest.approx(columns.outputs[line, 0], rel=1e-9)
        for constraint in m.component_data_objects(pyo.Constraint):
            assert constraint.slack() >= -1e-4 * max(abs(pyo.value(constraint.body)), 1), (
                constraint.name
            )
