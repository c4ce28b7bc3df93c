"""The host's bound, held against what `twowh.solve` earns with every choice of the integers."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest

import twowh_pyomo as twowh
from benchmarks.families import family_items
from tests.support import BASE, block_model
from twowh_pyomo.embedding.host.bound.alternatives import Alternatives, NoBound
from twowh_pyomo.embedding.host.bound.cuts import CutRequest, certified_cuts
from twowh_pyomo.embedding.host.bound.host_bound import Bound
from twowh_pyomo.embedding.host.decomposition.host import Host
from twowh_pyomo.embedding.host.decomposition.split import Decomposition
from twowh_pyomo.embedding.host.settings import HostSettings


def decomposed(m):
    blocks = [b for b in m.block_data_objects() if hasattr(b, "solution")]
    return Decomposition(Host(m, blocks, math.inf), HostSettings())


def items_of(family, count):
    items = (p for p in family_items(family, 3 * count, seed=2) if p.sell_first != "best")
    return [p for p in items if twowh.solve(p, "analytic").policy][:count]


def best(p, partial_fill, **changes):
    profit = twowh.solve(p.replace(**changes), "analytic", True, partial_fill).profit
    return -math.inf if profit is None else profit


@pytest.mark.parametrize("pieces", [1, 5])
@pytest.mark.parametrize("family", ["limits", "round"])
@np.errstate(all="ignore")
def test_no_demand_in_a_range_passes_its_chord(family, pieces):
    for number, p in enumerate(items_of(family, 8)):
        m, partial_fill = pyo.ConcreteModel(), number % 2 == 0
        m.size = pyo.Var(bounds=(0.5 * (number % 3 > 0), 2), initialize=1)
        parameters = p.as_dict() | {"demand": p.demand * m.size}
        m.item = twowh.TwoWarehouseBlock(parameters=parameters, partial_fill=partial_fill)
        (subproblem,) = decomposed(m).subproblems
        alternatives, charge = (
            Alternatives(subproblem, subproblem.block, 4, False),
            p.order_cost / 2,
        )
        request = CutRequest(
            alternatives, np.arange(4), np.tile([charge, 0, 0], (4, 1)), 1e-6 * p.demand, pieces
        )
        (cuts,) = certified_cuts([request], math.inf)
        for ends, values in zip(alternatives.range_of("demand").T, cuts.values, strict=True):
            for share in (0.01, 0.3, 0.5, 0.8, 1):
                demand, chord = np.array([ends, values]) @ [1 - share, share]
                earned = best(p, partial_fill, demand=demand, order_cost=p.order_cost + charge)
                assert earned == -math.inf or earned <= chord + 1e-9 * p.price * p.demand


@pytest.mark.parametrize("family", ["limits", "round", "badly-scaled"])
def test_no_choice_of_the_integers_passes_the_bound(family):
    """The search is made poor, so that the bound cannot lean on a good incumbent or good prices."""
    poor = HostSettings(most_rounds=1, most_passes=0, pattern_steps=3, table_points=3)
    items = items_of(family, 8)
    for number, pair in enumerate(zip(items[::2], items[1::2], strict=True)):
        m, partial_fill = pyo.ConcreteModel(), number % 2 == 0
        m.bays = pyo.Var([0, 1], within=pyo.Integers, bounds=(0, 3))
        m.large = pyo.Var([0, 1], within=pyo.Binary)

        def changes(i, bays, large, pair=pair):
            return {
                "own_capacity": pair[i].own_capacity * bays / 2,
                "demand": pair[i].demand * (1 + large),
            }

        parameters = {
            i: p.as_dict() | changes(i, m.bays[i], m.large[i]) for i, p in enumerate(pair)
        }
        m.item = twowh.TwoWarehouseBlock([0, 1], parameters=parameters, partial_fill=partial_fill)
        m.room = pyo.Constraint(expr=sum(m.bays.values()) + 2 * sum(m.large.values()) <= 5)
        weights = [1e4 / (p.price * p.demand) for p in pair]
        m.total = pyo.Objective(
            expr=sum(w * m.item[i].profit for i, w in enumerate(weights)), sense=pyo.maximize
        )
        choices = list(itertools.product(range(4), range(2)))
        earns = [
            {x: weights[i] * best(pair[i], partial_fill, **changes(i, *x)) for x in choices}
            for i in (0, 1)
        ]
        allowed = ((a, b) for a in choices for b in choices if a[0] + b[0] + 2 * (a[1] + b[1]) <= 5)
        known = max(earns[0][a] + earns[1][b] for a, b in allowed)
        bound = pyo.SolverFactory("twowh", settings=poor).solve(m).problem.upper_bound
        assert known - 1e-6 <= bound <= known + 1e-2 * abs(known)


def test_a_big_m_row_may_ask_for_more_than_an_assumed_range():
    m = pyo.ConcreteModel()
    m.space, m.large = pyo.Var(bounds=(0, None), initialize=1), pyo.Var(within=pyo.Binary)
    m.item = twowh.TwoWarehouseBlock(
        parameters=BASE.as_dict() | {"own_capacity": m.space}, partial_fill=True
    )
    m.if_large = pyo.Constraint(expr=m.space >= 5000 * m.large)
    m.total = pyo.Objective(expr=m.item.profit - m.space + 9000 * m.large, sense=pyo.maximize)
    results = pyo.SolverFactory("twowh").solve(m)
    known = best(BASE, True, own_capacity=5000) + 4000
    assert results.problem.lower_bound == pytest.approx(known)
    assert known <= results.problem.upper_bound < 1.01 * known


def test_a_limit_that_binds_only_on_a_block_that_is_closed():
    p = BASE.replace(demand=4000, order_cost=50, price=12, own_decay=0.2, rented_decay=0.3)
    m = block_model(p, optional=True, partial_fill=True, shortages=False)
    m.few = pyo.Constraint(expr=m.item.orders <= 1.5 * m.item.open)
    m.objective.expr = m.item.profit + 1000 - 3000 * m.item.open
    problem = pyo.SolverFactory("twowh").solve(m).problem
    assert 1000 == problem.lower_bound <= problem.upper_bound < 1010


def _edit(m):
    m.item.ordering_per_cycle.expr *= 0.5


def _add_row(m):
    m.y = pyo.Var(bounds=(0, 1))
    m.odd = pyo.Constraint(expr=m.item.backlog <= 100 * m.y)


@pytest.mark.parametrize(
    ("arguments", "change", "why"),
    [
        ({}, _edit, "the profit or the equations of 'item' have been edited"),
        ({}, lambda m: m.item.continuity.deactivate(), "have been edited"),
        ({}, _add_row, "'odd' is not linear"),
        ({}, lambda m: m.objective.set_value(m.item.profit**2), "the objective is not linear"),
        ({}, lambda m: m.objective.set_value(m.item.cycle_length), "the objective is not linear"),
        ({"decisions": {"price": (12, 20)}}, id, "the price of 'item' can take a whole range"),
        ({"region": "gdp"}, id, "has formulas or a `region`"),
        ({"region": "II"}, id, "has formulas or a `region`"),
        (
            {"optional": True},
            pyo.TransformationFactory("core.relax_integer_vars").apply_to,
            "relaxed",
        ),
    ],
)
@np.errstate(all="ignore")
def test_why_there_is_none(arguments, change, why):
    change(m := block_model(BASE, **arguments))
    with pytest.raises(NoBound, match=why):
        Bound(decomposed(m), HostSettings())


def test_an_item_that_loses_money_is_not_taken_for_an_edited_one():
    p = twowh.Parameters.from_symbols(
        D=1750, W=800, A=865, C=2.28, S=2.65, C11=0.44, C12=0.17, C2=0.54
    )
    p = p.replace(own_decay=1.3, rented_decay=0.05, rent_per_cycle=290, order_multiple_of=475)
    p = p.replace(backlog_impatience=18, lost_sale_cost=0.46)
    m = block_model(p, decisions={"own_capacity": (0, 2000)}, partial_fill=True)
    assert "edited" not in pyo.SolverFactory("twowh").solve(m).solver.message
