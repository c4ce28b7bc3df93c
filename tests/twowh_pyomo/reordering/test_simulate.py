import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import twowh_pyomo as twowh
from tests.support import BASE, ROOT, near
from twowh_solvers.simulation import ReorderRule, Shop, events
from twowh_solvers.simulation.state import Inventory, Totals

REPLAYS = [
    json.loads(x) for x in (ROOT / "tests/data/reference_replays.jsonl").read_text().splitlines()
]
WORLD = twowh.Uncertainty(1 / 365, 7 / 365, demand_sd=100)


@pytest.mark.parametrize("case", REPLAYS)
def test_reference_replays(case):
    p, expected = twowh.Parameters(**case["fields"]), case["expected"]
    world = twowh.Uncertainty(case["review_every"], case["lead_time"])
    r = twowh.simulate(p, world, case["reorder_point"], case["order_up_to"], sales=case["sales"])
    assert r.profit == near(expected["profit"], p, 1e-8)
    for name in expected.keys() - {"profit"}:
        assert getattr(r, name) == pytest.approx(expected[name], rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("lead", [0, 3, 25])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"sell_first": "own", "backlog_interest": "delivery", "decayed_unit_cost": 2},
        {"credit_period": 0.6, "rent_per_cycle": 9, "rent_per_unit": 0.1},
        {"own_capacity": 900, "own_decay": 0, "rented_decay": 0},
        {"own_decay": 2, "rented_decay": 5, "backlog_fraction": 1, "credit_period": 0},
    ],
    ids=str,
)
def test_with_no_variance_it_is_the_deterministic_model(changes, lead):
    p = BASE.replace(**changes)
    plan = twowh.evaluate(p, opening_stock=300, cycle_length=0.4)
    period = plan.cycle_length / 40
    # With a short lead time the order is placed in the shortage, and otherwise from stock.
    at_review = twowh.simulate(
        p, twowh.Uncertainty(period), -1e9, 300, sales=[p.demand * period] * 40
    )
    _, own, rented, backlog = at_review.path[at_review.path[:, 0] >= (40 - lead - 1e-6) * period][0]
    world, position = twowh.Uncertainty(period, lead * period), own + rented - backlog
    r = twowh.simulate(p, world, position + p.demand * period / 2, position + plan.order_quantity)
    assert r.profit == near(plan.profit, p, 1e-11)
    assert r.breakdown == near({"disposal": 0, "rent": 0} | plan.breakdown, p, 1e-11)
    assert (r.orders, r.profit_error) == pytest.approx((2.5, 0), abs=1e-8)


def test_snyder_and_shen():
    p = twowh.Parameters.from_symbols(D=1.5, W=99, A=100, C=0, S=0, C11=20, C12=20, C2=150)
    world = twowh.Uncertainty(0.02, 2, distribution="poisson")
    r = twowh.simulate(p, world, 3, order_quantity=5, periods=10_000_000)
    assert -r.profit == pytest.approx(107.92, abs=3 * r.profit_error)
    assert r.profit_error < 0.25
    assert -twowh.reorder(p, world).profit == pytest.approx(107.92, rel=0.01)


@pytest.mark.parametrize(
    ("life", "level", "profit", "best"),
    [(2, 13, 2.19, 2.22), (3, 15, 2.39, 2.40), (4, 17, 2.47, 2.47)],
)
def test_hendrix_and_others(life, level, profit, best):
    p = twowh.Parameters.from_symbols(D=5, W=99, A=1e-9, C=0.5, S=1, C11=0, C12=0, C2=0, delta=0)
    p = p.replace(sell_within=life)
    world = twowh.Uncertainty(1, 1, distribution="poisson")
    r = twowh.simulate(p, world, level - 1, level, periods=1_000_000)
    assert r.profit == pytest.approx(profit, abs=0.006)
    assert profit - 0.007 < twowh.reorder(p, world).profit < best + 0.007


def _or_none(*values):
    return st.sampled_from([None, *values])


@given(
    st.fixed_dictionaries(
        {
            "own_capacity": st.sampled_from([0, 10, 25, 100]),
            "own_decay": st.sampled_from([0, 1e-9, 0.05, 3]),
            "rented_decay": st.sampled_from([0, 0.1, 3]),
            "backlog_fraction": st.sampled_from([0, 0.5, 1]),
            "credit_period": st.sampled_from([0, 1, 2.5, 50]),
            "sell_first": st.sampled_from(["rented", "own"]),
            "rent_at_most": _or_none(0, 10),
            "sell_within": _or_none(0, 1, 2.5, 6),
            "order_at_least": _or_none(20),
            "order_multiple_of": _or_none(5, 7.3),
        }
    ),
    st.lists(st.sampled_from([0, 0, 5, 10, 10, 7.7, 40]), min_size=1, max_size=40),
    st.lists(st.sampled_from([0, 0.5, 1, 3]), min_size=1, max_size=40),
    st.sampled_from([-10, 0, 10, 30]),
    st.sampled_from([0, 10, 45]),
)
def test_stock_and_money_balance(changes, sales, leads, point, gap):
    p, count = BASE.replace(demand=10, **changes), len(sales)
    shop, rule = (
        Shop(p, 1.0, p.sell_first == "own"),
        ReorderRule(float(point), float(point + gap), 0.0),
    )
    inputs = np.array(sales, float), np.resize(np.array(leads, float), count)
    found = shop.replay(rule, *inputs)
    x = Totals._make(count * rate for rate in found.rates)
    (_, *opening, _), (_, *closing, backlog) = found.path[[0, -1]]
    waste, exactly = x.decayed + x.discarded, {"abs": 1e-6}
    assert sum(opening) + x.delivered == pytest.approx(
        x.sold + x.served + waste + sum(closing), **exactly
    )
    assert sum(sales) == pytest.approx(x.sold + x.served + x.lost + backlog, **exactly)
    assert found.path.min() >= 0 <= min(x) + 1e-9
    assert found.path[:, 1].max() <= p.own_capacity + 1e-9
    assert found.path[:, 2].max() <= (1e9 if p.rent_at_most is None else p.rent_at_most + 1e-9)
    # Cash for all that was bought and sold, with the change in stock at cost.
    cash = p.price * (x.sold + x.served) - p.unit_cost * (x.delivered + sum(opening) - sum(closing))
    assert count * (found.terms["revenue"] + found.terms["purchasing"]) == pytest.approx(
        cash, abs=1e-5
    )
    # A run that keeps no path takes a short cut through quiet periods.
    inventory = Inventory.fresh(shop.stores, rule.order_up_to)
    (quick,) = events.run(shop.stores, rule, inventory, *inputs).batches
    assert quick.tolist() == pytest.approx(list(x), **exactly)
    # Runs of a few periods each, that hand their inventory on, come to the same.
    in_parts = 0
    for part in np.array_split(np.arange(count), min(count, 7)):
        (totals,), inventory, _ = events.run(
            shop.stores, rule, inventory, *(x[part] for x in inputs)
        )
        in_parts += totals
    assert in_parts.tolist() == pytest.approx(list(x), **exactly)


def test_orders_do_not_overtake():
    shop = Shop(BASE.replace(own_decay=0, backlog_fraction=1), 1.0, False)
    path = shop.replay(
        ReorderRule(0.0, 0.0, 0.0), np.full(6, 10.0), np.array([0, 3, 0, 0, 0, 0.0])
    ).path
    assert path[:, 3].max() == 40  # the order of period 1 holds up the next two


def test_two_standard_errors_cover_the_truth():
    truth = twowh.simulate(BASE, WORLD, 0, 450, periods=5_000_000, seed=999)
    runs = [twowh.simulate(BASE, WORLD, 0, 450, seed=seed) for seed in range(100)]
    assert 88 <= sum(abs(r.profit - truth.profit) <= 2 * r.profit_error for r in runs) < 100
    assert sum(abs(r.fill_rate - truth.fill_rate) <= 2 * r.fill_rate_error for r in runs) >= 88
    assert sum(runs[0].breakdown.values()) == runs[0].profit
    assert twowh.simulate(BASE, WORLD, 0, 450) == runs[0] == pickle.loads(pickle.dumps(runs[0]))


def test_a_history_gives_the_spread_and_the_item_the_mean():
    daily = twowh.Uncertainty(7 / 365, history=[9, 1, 1, 1, 1, 1, 0] * 20, history_every=1 / 365)
    steady = twowh.simulate(BASE, twowh.Uncertainty(7 / 365), 0, 450)
    assert twowh.simulate(BASE, daily, 0, 450).profit == near(steady.profit, BASE, 1e-6)
    weekly = twowh.Uncertainty(1 / 365, history=[10, 30] * 200, history_every=7 / 365)
    same = twowh.Uncertainty(
        1 / 365, demand_sd=np.std([0.5, 1.5] * 200, ddof=1) * 1000 * (7 / 365) ** 0.5
    )
    assert twowh.simulate(BASE, weekly, 0, 450).profit == near(
        twowh.simulate(BASE, same, 0, 450).profit, BASE
    )


def test_the_loop_runs_without_numba_and_says_so():
    script = """
import sys
sys.modules["numba"] = None
import twowh_pyomo as twowh
world = twowh.Uncertainty(0.02, 0.03, 90)
print(twowh.simulate(twowh.load(sys.argv[1]), world, 0, 450, periods=2000).profit)
"""
    item = ROOT / "twowh_pyomo/example.toml"
    done = subprocess.run([sys.executable, "-c", script, item], capture_output=True, text=True)
    compiled = twowh.simulate(BASE, twowh.Uncertainty(0.02, 0.03, 90), 0, 450, periods=2000)
    assert (float(done.stdout), "Without Numba" in done.stderr) == (
        near(compiled.profit, BASE, 1e-12),
        True,
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: twowh.Uncertainty(0), "review_every must be above 0"),
        (lambda: twowh.Uncertainty(1, lead_time="7"), "lead_time must be a number"),
        (lambda: twowh.Uncertainty(1, distribution="normal"), "distribution must be"),
        (lambda: twowh.Uncertainty(1, demand_sd=1, history=[1, 2]), "demand_sd and history"),
        (lambda: twowh.Uncertainty(1, history=[1, -2]), r"history\[1\] must be at least 0"),
        (lambda: twowh.Uncertainty(1, history=[0, 0]), "a sale in one"),
        (lambda: twowh.Uncertainty(1, lead_time_sd=1), "needs a lead_time"),
        (lambda: twowh.simulate(BASE, WORLD, 5), "either order_up_to or order_quantity"),
        (lambda: twowh.simulate(BASE, WORLD, 5, 4), "at least the reorder_point"),
        (lambda: twowh.simulate(BASE, WORLD, 5, order_quantity=0), "order_quantity must be above"),
        (lambda: twowh.simulate(BASE, WORLD, 5, 9, sales=[1, None]), r"sales\[1\]"),
        (lambda: twowh.simulate(BASE, WORLD, 5, 9, sales=[]), "at least one period"),
        (lambda: twowh.simulate(BASE, WORLD, 5, 9, seed=-1), "seed"),
        (lambda: twowh.reorder(BASE, WORLD, 98), "fill_rate must be at most 1"),
        (lambda: twowh.reorder(BASE, {}), "expected Uncertainty"),
        (lambda: twowh.reorder(BASE.replace(decay_delay=1), WORLD), "decay_delay has no rule"),
        (lambda: twowh.reorder(BASE.replace(wait_at_most=0), WORLD), "wait_at_most has no rule"),
        (lambda: twowh.reorder(twowh.FormulaItem(BASE, {"price": "15"}), WORLD), "formulas"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(twowh.ParameterError, match=message):
        call()
