"""The integer hosts' references, against brute force at tiny sizes."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest

import twowh_pyomo as twowh
from benchmarks.integer_hosts import (
    FAMILIES,
    assortment,
    bays,
    depots,
    joint,
    knapsack,
    scenarios,
    suppliers,
    trucks,
    vendor,
)
from benchmarks.integer_hosts.draws import Draws
from benchmarks.integer_hosts.fixed_cycle import FixedCycle

#: Round numbers, other numbers, and own warehouses that must be filled.
SEEDS = (0, 3, 4)
#: What a reference may fall short of the optimum.
ACCURACY = 1e-5
#: What the coarse grids of these tests may fall short of it.
COARSE = 3e-3
#: Between two exact ways to the same profit.
ROUNDING = 1e-9


def assert_just_above(reference, brute_force):
    assert brute_force * (1 - ACCURACY) <= reference <= brute_force * (1 + COARSE)


def profits(p, partial_fill, **columns):
    solved = twowh.solve_many(p.as_dict() | columns, partial_fill=partial_fill)
    return solved["profit"].fillna(-np.inf).to_numpy()


def policies_lasting(p, cycle, partial_fill, stocks=40):
    """Feasible policies with this cycle, from `evaluate` alone."""
    most = 1.1 * p.demand * cycle
    if pack := p.order_multiple_of:
        tries = [{"order_quantity": pack * n} for n in range(1, math.ceil(most / pack))]
    else:
        tries = [{"opening_stock": z} for z in (p.own_capacity, *np.linspace(0, most, stocks))]
    for stated in tries:
        try:
            policy = twowh.evaluate(p, cycle_length=cycle, **stated)
        except twowh.ParameterError:
            continue  # no such policy has this cycle
        if partial_fill or policy.own_stock >= p.own_capacity:
            yield policy


@pytest.mark.parametrize("seed", range(20))
def test_a_fixed_cycle_meets_the_optimum_at_its_cycle_and_never_passes_it(seed):
    draws = Draws(seed)
    p = draws.item(loses_sales=True)
    best = twowh.solve(p, "analytic", partial_fill=draws.partial_fill)
    item = FixedCycle(p, draws.partial_fill, 3 * best.cycle_length)
    assert item.exact_profit(best.cycle_length) == pytest.approx(best.profit, rel=ROUNDING)
    others = item.profits(np.linspace(0.1, 3, 500) * best.cycle_length)
    assert_just_above(best.profit, others.max())


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("cycle", "charge"), [(0.15, 0.0), (0.5, 0.0), (0.4, 3.0)])
def test_a_fixed_cycle_against_evaluate(seed, cycle, charge):
    draws = Draws(seed)
    p = draws.item(loses_sales=True)
    item = FixedCycle(p, draws.partial_fill, 1.0)
    (found,) = item.profits(np.array([cycle]), charge)
    policies = policies_lasting(p, cycle, draws.partial_fill, stocks=300)
    tried = [x.profit - charge * x.order_quantity for x in policies]
    if tried:
        assert_just_above(found, max(tried))
        assert item.exact_profit(cycle, charge) == pytest.approx(found, rel=ROUNDING)
    else:
        assert found == -np.inf


@pytest.mark.parametrize("seed", range(10))
def test_the_knapsack_against_enumeration(seed):
    rng, supply = np.random.default_rng(seed), knapsack.Supply(size=3.0, cost=4.0, most=9)
    tables = [knapsack.Table(*np.sort(rng.uniform(0, 6, (2, 5))) * [[1], [2]]) for _ in range(4)]
    uses, earned = (sum(np.ix_(*rows)) for rows in zip(*tables, strict=True))
    best = (earned - supply.cost * np.ceil(uses / supply.size)).max()
    assert knapsack.choose(tables, supply).total == pytest.approx(best, rel=ROUNDING)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("has_bays", [False, True])
def test_depots(seed, has_bays):
    net = depots.draw(2, seed, has_bays)
    serves = np.array(list(itertools.product([0, 1], repeat=len(net.lots))))
    serves = serves[np.maximum(serves @ net.lots, (1 - serves) @ net.lots) <= net.throughput]
    totals = 0.0
    for j, (p, mine) in enumerate(zip(net.depots, (serves, 1 - serves), strict=True)):
        spaces = [(p.own_capacity, 0)]
        if has_bays:
            spaces = [(n * net.bay_size, n * net.bay_lease) for n in range(depots.MOST_BAYS + 1)]
        demands = net.lot * (mine @ net.lots)  # never 0, since neither depot can serve everyone
        earned = [
            profits(p, net.partial_fill, demand=demands, own_capacity=space) - lease
            for space, lease in spaces
        ]
        totals += np.max(earned, axis=0) - net.leases[j] - mine @ net.haulage[j]
    assert depots.reference(net, time_limit=60) == pytest.approx(totals.max(), rel=ACCURACY)


@pytest.mark.parametrize("seed", SEEDS)
def test_assortment(seed):
    shop, uses, earned = assortment.draw(3, seed), [], []
    for p, fee, ends in zip(shop.products, shop.fees, shop.ranges, strict=True):
        grid = np.linspace(*ends, 120)
        uses.append(np.append(0, grid))
        earned.append(np.append(0, profits(p, shop.partial_fill, own_capacity=grid) - fee))
    best = sum(np.ix_(*earned))[sum(np.ix_(*uses)) <= shop.space].max()
    assert_just_above(assortment.reference(shop), best)


def best_with_units(uses, earned, supply):
    units = np.ceil(sum(np.ix_(*uses)) / supply.size)
    return (sum(np.ix_(*earned)) - supply.cost * units)[units <= supply.most].max()


@pytest.mark.parametrize("seed", SEEDS)
def test_bays(seed):
    store = bays.draw(2, seed)
    grids = [np.linspace(0, most, 400) for most in store.largest]
    earned = [
        profits(p, store.partial_fill, own_capacity=grid)
        for p, grid in zip(store.products, grids, strict=True)
    ]
    assert_just_above(bays.reference(store), best_with_units(grids, earned, store.bays))


@pytest.mark.parametrize("seed", SEEDS)
def test_trucks(seed):
    fleet, rates = trucks.draw(2, seed), np.linspace(0.3, 12, 1000)
    earned = [FixedCycle(p, fleet.partial_fill, 4).profits(1 / rates) for p in fleet.products]
    assert_just_above(trucks.reference(fleet), best_with_units([rates] * 2, earned, fleet.trucks))


@pytest.mark.parametrize("seed", SEEDS)
def test_suppliers(seed):
    market = suppliers.draw(3, seed)
    earned = [
        profits(p, market.partial_fill, **terms)
        for p, terms in zip(market.products, market.terms, strict=True)
    ]
    best = max(
        sum(row[s] for row, s in zip(earned, choice, strict=True))
        - sum(market.fees[s] for s in set(choice))
        for choice in itertools.product(suppliers.SUPPLIERS, repeat=3)
    )
    assert suppliers.reference(market) == pytest.approx(best, rel=ROUNDING)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("draw", [joint.draw, joint.draw_common_cycle])
def test_tied_cycles(seed, draw):
    group = draw(3, seed)
    bases = np.geomspace(*group.base_range, 2000)
    items = [FixedCycle(p, True, group.largest_multiple * bases[-1]) for p in group.products]
    tables = [[x.profits(k * bases) for k in range(1, group.largest_multiple + 1)] for x in items]
    best = max((sum(rows) - group.major_cost / bases).max() for rows in itertools.product(*tables))
    assert_just_above(joint.reference(group), best)


@pytest.mark.parametrize("seed", SEEDS)
def test_vendor(seed):
    (buyer,), partial_fill = vendor.draw(1, seed)
    p, counts = buyer.item, np.arange(1, vendor.MOST_SHIPMENTS + 1)
    policies = [x for t in np.geomspace(0.05, 1, 80) for x in policies_lasting(p, t, partial_fill)]
    # A grid of cycles misses the policies that never run short.
    step = p.order_multiple_of or 5
    orders = np.arange(step, p.demand, step)
    orders = orders[partial_fill | (orders >= p.own_capacity)]
    policies += [twowh.evaluate(p, order_quantity=order) for order in orders]
    best = max(
        np.max(
            x.profit
            - buyer.setup_cost / (counts * x.cycle_length)
            - buyer.holding_cost * (counts - 1) * x.order_quantity / 2
        )
        for x in policies
    )
    assert_just_above(vendor.best_net_profit(buyer, partial_fill), best)


@pytest.mark.parametrize("seed", SEEDS)
def test_scenarios(seed):
    outlook = scenarios.draw(2, seed)
    grid = np.linspace(0, outlook.largest, 1000)
    earned = [profits(p, outlook.partial_fill, own_capacity=grid) for p in outlook.items]
    best = (np.dot(outlook.probabilities, earned) - outlook.lease * grid).max()
    assert_just_above(scenarios.reference(outlook), best)


@pytest.mark.parametrize("name", FAMILIES)
def test_each_form_of_each_host_builds(name):
    family = FAMILIES[name]
    for seed in range(3):
        m = family.generate(family.small, seed).build()
        assert list(m.component_data_objects(pyo.Objective)) == [m.total]
        assert m.total.sense == pyo.maximize
