import numpy as np
import pyomo.environ as pyo
import pytest

import twowh_pyomo as twowh
from benchmarks import shared_blocks
from benchmarks.families import family_items
from tests.support import BASE, CASES, near, solve_model


def best_up_to(p, sizes):
    """The most that an item earns with at most each size."""
    return np.maximum.accumulate(twowh.sweep(p, own_capacity=sizes).profit.to_numpy())


def brute_force(items, capacity, steps):
    sizes = np.linspace(0, capacity, steps + 1)
    best, *others = (best_up_to(p, sizes) for p in items)
    for values in others:
        best = np.array([(best[: k + 1] + values[k::-1]).max() for k in range(steps + 1)])
    return best[-1]


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("family", ["typical", "near-kink", "degenerate", "outside"])
@pytest.mark.parametrize("seed", range(3))
def test_matches_brute_force(seed, family, count):
    items = family_items(family, count, seed)
    capacity = sum(p.own_capacity for p in items)
    a = twowh.allocate(dict(enumerate(items)), capacity)
    best, revenue = brute_force(items, capacity, 600), sum(p.price * p.demand for p in items)
    assert best <= a.upper_bound
    assert best - 1e-9 * revenue <= a.profit <= best + 1e-5 * revenue
    assert sum(a.capacities.values()) <= capacity
    repriced = (p.replace(own_capacity=a.capacities[k]) for k, p in enumerate(items))
    assert a.profit == pytest.approx(sum(twowh.solve(p).profit for p in repriced), rel=1e-9)


def test_branching_closes_a_duality_gap():
    # Space is worth nothing to this item until there is enough to make operating pay.
    p = CASES["do-not-operate"].p.replace(price=11.05, own_holding_cost=0, rented_holding_cost=3)
    a = twowh.allocate({"x": p, "y": p}, 400)
    assert sorted(a.capacities.values()) == pytest.approx([0, 400], abs=1e-3)
    assert a.profit == near(brute_force([p, p], 400, 200), p)
    assert a.profit > 0
    assert a.gap < 1e-6


def test_matches_the_block_model():
    items = dict(enumerate(family_items("typical", 50, seed=4)))
    capacity = sum(p.own_capacity for p in items.values()) / 2
    a, model = twowh.allocate(items, capacity), shared_blocks.build(items, capacity)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solve_model(model, mu_init=1e-4, bound_relax_factor=0)
    assert model.total() <= a.upper_bound
    assert model.total() == pytest.approx(a.profit, rel=1e-9)
    assert model.dual[model.shared] == pytest.approx(a.capacity_price, rel=1e-4)


def test_gap_on_a_thousand_items():
    items = dict(enumerate(family_items("typical", 1000, seed=0)))
    a = twowh.allocate(items, 100_000)
    assert a.status == "optimal"
    assert 0 <= a.upper_bound - a.profit < 1e-6 * a.profit
    assert sum(a.capacities.values()) == pytest.approx(100_000)


def test_zero_capacity_prices_the_first_unit():
    items = {"x": BASE, "y": BASE.replace(rented_holding_cost=2, own_decay=0)}
    a = twowh.allocate(items, 0)
    assert a.capacities == {"x": 0, "y": 0}
    slope = (twowh.allocate(items, 1e-3).profit - a.profit) / 1e-3
    assert a.capacity_price == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize(
    "change",
    [{}, {"own_holding_cost": 0, "own_decay": 1e-9, "rented_decay": 0}, {"own_holding_cost": 2}],
)
def test_slack_capacity_is_free_and_left_unused(change):
    p = BASE.replace(**change)
    a = twowh.allocate({"x": p, "y": p}, 1e9)
    ample = twowh.solve(p.replace(own_capacity=1e9), partial_fill=True)
    best = max(ample, twowh.solve(p.replace(own_capacity=0)), key=lambda s: s.profit)
    assert (a.status, a.capacity_price, a.profit) == ("optimal", 0, near(2 * best.profit, p))
    assert a.capacities["x"] == pytest.approx(best.own_stock, rel=1e-4)


def test_an_item_with_no_finite_optimum_counts_at_its_limit():
    a = twowh.allocate({"good": BASE, "bad": CASES["do-not-operate"].p}, 100)
    assert (a.status, a.solutions["bad"].status) == ("no_finite_optimum",) * 2
    assert a.capacities == pytest.approx({"good": 100, "bad": 0})
    assert a.profit == near(CASES["base"].profit, BASE)


def test_bad_input_is_named():
    with pytest.raises(twowh.ParameterError, match=r"items\['x'\].*\ncapacity must be at least 0"):
        twowh.allocate({"x": 3}, -1)
