"""The dense search is held to optima that are known from elsewhere."""

import dataclasses
import math
import subprocess
import sys

import pytest
from scipy.optimize import minimize_scalar

import twowh_pyomo as twowh
from benchmarks.formulas import reference_cases
from benchmarks.peaks import measure
from benchmarks.peaks.dense import dense_search
from benchmarks.peaks.family import hard_mixtures
from tests.support import ROOT

#: Of revenue: ten times as close as the benchmark's verdicts need.
RIGHT = 1e-9
D, A, C, S, H = 1000, 250, 10, 15, 2
TEXTBOOK = {
    **{"demand": D, "own_capacity": 0, "order_cost": A, "unit_cost": C, "price": S},
    **{"own_holding_cost": H, "rented_holding_cost": H, "backlog_cost": 3},
}
TWO_WAREHOUSES = TEXTBOOK | {
    **{"own_capacity": 100, "own_holding_cost": 0.6, "rented_holding_cost": 1},
    **{"lost_sale_cost": 4, "backlog_fraction": 0.9, "own_decay": 0.05, "rented_decay": 0.03},
    **{"interest_charged": 0.15, "interest_earned": 0.12, "credit_period": 0.1},
}


def case_of(fields, formulas, decisions=None, shortages=False, **options):
    sections = {"formulas": formulas, "constants": {}, "decisions": decisions or {}}
    return {"fields": fields, **sections, "shortages": shortages, "partial_fill": False, **options}


def assert_earns(case, profit):
    best = dense_search(case, effort=1)
    assert best.profit == pytest.approx(profit, rel=0, abs=RIGHT * best.revenue)
    return best


def highest(profit, low, high):
    options = {"xatol": 1e-10}
    return -minimize_scalar(lambda x: -profit(x), bounds=(low, high), options=options).fun


def textbook_profit(order, cost=C):
    return (S - cost) * D - A * D / order - H * order / 2


def test_the_family_is_seeded_and_grows_at_the_end():
    cases = hard_mixtures(200, seed=3)
    assert cases[:5] == hard_mixtures(5, seed=3) != hard_mixtures(5, seed=4)
    assert {len(case["decisions"]) for case in cases} == {0, 1, 2, 3}


def test_the_dense_search_imports_nothing_of_the_product():
    code = "import sys, benchmarks.peaks.dense; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert "benchmarks.peaks.dense" in modules
    assert not [name for name in modules if name.startswith("twowh")]


def test_it_reaches_every_reference_optimum():
    for case in reference_cases():
        assert_earns(case, case["optimum"]["profit"])


@pytest.mark.parametrize(
    ("formulas", "decisions"),
    [
        ({"unit_cost": "unit_cost - 0.5 * (order_quantity >= 1200)"}, None),
        ({"unit_cost": "unit_cost - 0.5 * (q >= 1200)", "order_at_least": "q"}, {"q": [1, 1e5]}),
        ({"unit_cost": "unit_cost - 0.5 * (cycle_length >= 1.2)"}, None),
    ],
)
def test_it_stops_on_a_price_break(formulas, decisions):
    best = assert_earns(case_of(TEXTBOOK, formulas, decisions), textbook_profit(1200, C - 0.5))
    assert best.order_quantity == pytest.approx(1200)


def test_an_incremental_discount_counts_the_backlog():
    """Past the break it acts as a dearer order of cheaper units."""
    formulas = {"unit_cost": "unit_cost - max(order_quantity - 400, 0) / order_quantity"}
    waiting = TEXTBOOK["backlog_cost"]
    expected = (S - C + 1) * D - math.sqrt(2 * (A + 400) * D * H * waiting / (H + waiting))
    assert_earns(case_of(TEXTBOOK, formulas, shortages=True), expected)


def test_packs_and_limits_are_kept():
    packs = TEXTBOOK | {"order_multiple_of": 70, "order_at_least": 600}
    assert_earns(case_of(packs, {}), textbook_profit(630))
    assert_earns(case_of(TEXTBOOK | {"sell_within": 0.3}, {}), textbook_profit(300))
    assert dense_search(case_of(packs | {"sell_within": 0.3}, {}), effort=1) is None


def test_demand_that_is_a_power_of_the_stock():
    def profit(order):
        length, held = order**0.6 / (0.6 * 80), order**1.6 / (1.6 * 80)
        return ((S - C) * order - A - H * held) / length

    assert_earns(case_of(TEXTBOOK, {"demand": "80 * stock**0.4"}), highest(profit, 1, 1e5))


def test_demand_with_a_corner_in_the_stock():
    def profit(order):
        below = math.log(1 + 200 / D)
        length = below + (order - 200) / (D + 200)
        held = 200 - D * below + (order**2 - 200**2) / (2 * (D + 200))
        return ((S - C) * order - A - H * held) / length

    case = case_of(TEXTBOOK, {"demand": "demand + min(stock, 200)"})
    assert_earns(case, highest(profit, 200, 1e4))


def test_demand_that_reads_the_cycle_length():
    def profit(length):
        return (S - C) * 1.5 * D - A / length - H * D * length * 5 / 6

    case = case_of(TEXTBOOK, {"demand": "demand * (1 + t / cycle_length)"})
    assert_earns(case, highest(profit, 0.01, 10))


def test_patience_with_a_corner_in_the_wait():
    """An order so dear, and a shelf life so short, that the longest shortage allowed is best."""
    fields = TEXTBOOK | {"order_cost": 5000, "sell_within": 0.1, "wait_at_most": 0.5}
    case = case_of(fields, {"backlog_fraction": "max(1 - wait / 0.2, 0)"}, shortages=True)
    sold, waited = D * (0.1 + 0.2 / 2), D * 0.2**2 / 6
    money = (S - C) * sold - 5000 - H * D * 0.1**2 / 2 - fields["backlog_cost"] * waited
    assert_earns(case, money / 0.6)


@pytest.mark.parametrize("rate", [0.2, -0.1])
def test_present_value_per_cycle(rate):
    def profit(length):
        annuity = -math.expm1(-rate * length) / rate
        return (S * D * annuity - A - C * D * length - H * D * (length - annuity) / rate) / length

    case = case_of(TEXTBOOK, {"discount_rate": str(rate)}, objective="per_cycle")
    assert_earns(case, highest(profit, 0.01, 5))


@pytest.mark.parametrize(
    ("formulas", "decisions", "stock", "t_2", "levels"),
    [
        ({"demand": "1000 + 2000 * exp(-((t - 1) / 0.1)^2)"}, None, 1076.23, 0.1244, None),
        (
            {"price": "price * (1 - cut * (t > x))", "demand": "4000 * exp(-t / 2) - 200 * price"},
            {"price": (10, 20), "cut": (0, 0.5), "x": (0, 1)},
            *(195.64, 0, {"price": 14.7441, "cut": 0.026, "x": 0.1073}),
        ),
    ],
    ids=["short season", "markdown"],
)
def test_it_finds_a_hidden_peak_and_prices_it_as_evaluate_does(
    formulas, decisions, stock, t_2, levels
):
    item = twowh.FormulaItem(twowh.Parameters(**TWO_WAREHOUSES), formulas, decisions=decisions)

    def evaluated(stock, t_2, levels):
        policy = {"opening_stock": stock, "decisions": levels}
        length = twowh.evaluate(item, **policy).t_1 + t_2
        return twowh.evaluate(item, cycle_length=length, **policy).profit

    best = dense_search(case_of(TWO_WAREHOUSES, formulas, decisions, shortages=True))
    assert best.profit >= evaluated(stock, t_2, levels)
    again = evaluated(best.opening_stock, best.t_2, best.decisions or None)
    assert best.profit == pytest.approx(again, rel=0, abs=RIGHT * best.revenue)


def test_verdicts():
    case = case_of(TEXTBOOK, {"demand": "demand * (1 + 0.1 * t)"})
    ours, best = measure.solved(case), dense_search(case, effort=1)
    higher, lower = (
        dataclasses.replace(best, profit=best.profit + sign * 1e-7 * best.revenue)
        for sign in (1, -1)
    )
    assert measure.verdict_on(ours, best) == measure.NOT_BEATEN
    assert measure.verdict_on(ours, higher) == measure.BEATEN
    assert measure.verdict_on(ours, lower) == measure.BETTER
    assert measure.verdict_on(ours._replace(status="feasible"), higher) == measure.FEASIBLE
    failed = ours._replace(status="failed", profit=None)
    assert measure.verdict_on(failed, best) == measure.MISSED
    assert measure.verdict_on(failed, None) == measure.NO_POLICY
    refused = measure.solved(case_of(TEXTBOOK, {"demand": "unknown"}))
    assert measure.verdict_on(refused, best) == measure.REFUSED
