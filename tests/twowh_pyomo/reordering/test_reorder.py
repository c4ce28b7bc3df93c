from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client

import twowh_pyomo as twowh
from benchmarks.reorder_family import cases, judge
from tests.support import BASE, near
from twowh_pyomo.reordering.reorder import best_rule
from twowh_solvers.simulation import ReorderSettings

DAY = 1 / 365
WORLD = twowh.Uncertainty(7 * DAY, 14 * DAY, demand_sd=100)


@pytest.mark.parametrize("instance", [21, 44, 81, 95])
def test_against_a_dense_grid(instance):
    verdict = judge(cases(instance + 1, seed=0)[instance])
    assert verdict.extra_loss < 0.03
    assert (verdict.short_of_target < 0.005, verdict.error < 0.02) == (True, True)


@pytest.mark.parametrize(
    "changes", [{}, {"backlog_fraction": 0}, {"rent_per_cycle": 200}, {"sell_within": 0.2}], ids=str
)
def test_with_no_variance_it_finds_the_deterministic_optimum(changes):
    p = BASE.replace(**changes)
    best = twowh.solve(p, "analytic", partial_fill=True)
    r = twowh.reorder(p, twowh.Uncertainty(best.cycle_length / 20, best.cycle_length / 4))
    loss = (p.price - p.unit_cost) * p.demand - best.profit
    assert -1e-6 < (best.profit - r.profit) / loss < 0.003


def test_it_reports_on_fresh_draws_beside_the_usual_rules():
    r = twowh.reorder(BASE, WORLD, seed=3)
    again = twowh.simulate(BASE, WORLD, r.reorder_point, r.order_up_to, seed=3)
    assert (r.profit, r.status, r.proven_global) == (again.profit, "optimal", False)
    assert r.reorder_point.is_integer()
    plan, textbook = r.comparisons["deterministic"], r.comparisons["textbook"]
    assert plan.order_quantity == twowh.solve(BASE, "analytic").order_quantity
    assert textbook.reorder_point == pytest.approx(
        21000 * DAY + 164.485 * (21 * DAY) ** 0.5, rel=1e-5
    )
    for other in (plan, textbook):
        rule = {"order_quantity": other.order_quantity, "seed": 3, "periods": r.periods}
        assert other.profit == twowh.simulate(BASE, WORLD, other.reorder_point, **rule).profit
        assert other.profit < r.profit


def test_a_target_costs_profit_and_is_met():
    rules = [twowh.reorder(BASE, WORLD, target) for target in (0, 0.9, 0.99)]
    assert [r.fill_rate for r in rules[1:]] == pytest.approx([0.9, 0.99], abs=0.004)
    assert rules[0].profit > rules[1].profit > rules[2].profit


@pytest.mark.parametrize(
    ("changes", "most"),
    [({"sell_within": 3.5 * DAY}, 0.5), ({"own_capacity": 0, "rent_at_most": 0}, 0)],
)
def test_a_target_out_of_reach(changes, most):
    r = twowh.reorder(BASE.replace(**changes), WORLD, 0.9)
    assert (r.status, r.fill_rate) == ("infeasible", pytest.approx(most, abs=0.006))
    assert next(reversed(changes)) in r.message


def test_an_item_that_is_better_not_stocked():
    p = BASE.replace(price=10.2, lost_sale_cost=0.1, backlog_fraction=0)
    r = twowh.reorder(p, WORLD)
    assert (r.is_worth_stocking, r.orders, r.order_now(0)) == (False, 0, 0)
    assert (r.profit, "better not stocked" in r.message) == (pytest.approx(-100), True)
    assert twowh.reorder(p, WORLD, 0.9).fill_rate > 0.895
    assert "better not stocked" in twowh.reorder(p.replace(backlog_fraction=0.9), WORLD).message


def test_free_waiting_has_no_best_rule():
    p = BASE.replace(backlog_cost=0, backlog_fraction=1, interest_charged=0, interest_earned=0)
    r = best_rule(p, WORLD.replace(review_every=0.1), None, 0, ReorderSettings(longest_cycle=300))
    assert (r.status, "still rises" in r.message) == ("no_finite_optimum", True)


@pytest.mark.parametrize(("target", "status"), [(0.95, "optimal"), (0.9999, "infeasible")])
def test_the_target_goes_before_profit_in_choosing_what_is_sold_first(target, status):
    p = twowh.Parameters.from_symbols(D=10, W=10, A=5, C=1, S=4, C11=0.1, C12=8, C2=0)
    p = p.replace(own_decay=1, rent_at_most=6, backlog_fraction=0)
    world = twowh.Uncertainty(1, demand_sd=3)
    rented, best = (
        twowh.reorder(p.replace(sell_first=x), world, target) for x in ("rented", "best")
    )
    assert rented.status == "infeasible" and rented.profit > best.profit
    assert (best.status, best.sell_first) == (status, "own") and best.fill_rate > 0.945


def test_orders_are_whole_packs_and_either_warehouse_may_be_sold_first():
    p = BASE.replace(order_multiple_of=24, order_at_least=500, own_decay=2, sell_first="best")
    r = twowh.reorder(p, WORLD)
    assert (r.sell_first, r.order_now(r.reorder_point), r.order_now(r.reorder_point, 1)) == (
        "own",
        504,
        0,
    )


@pytest.mark.parametrize(
    ("shape", "said"),
    [
        (np.ones(104), None),
        (np.ones(6), "too short"),
        (np.linspace(0.6, 1.4, 52), "trend"),
        (1 + 0.4 * np.cos(np.arange(104) * 2 * np.pi / 52), "season"),
        (1 + 2 * (np.arange(104) % 52 == 50), "season"),
        (np.full(104, 2), "scaled to demand"),
    ],
)
def test_what_a_history_shows(shape, said):
    sales = shape * np.random.default_rng(1).gamma(25, 1000 * 7 * DAY / 25, len(shape))
    world = twowh.Uncertainty(7 * DAY, history=sales)
    message = twowh.simulate(BASE.replace(time_unit="year"), world, 0, 400).message
    assert said in message if said else "history" not in message


def test_a_catalogue_is_the_same_on_any_executor():
    table = BASE.as_dict() | WORLD.as_dict() | {"sku": list("abcd"), "order_multiple_of": 10}
    table |= {
        "fill_rate": [0.99, None, 98, None],
        "on_hand": [-20, 900, 0, 0],
        "demand": [1000, 1000, 1000, 0],
    }
    alone = twowh.reorder_many(table, fill_rate=0.95, seed=2)
    with ThreadPoolExecutor(2) as threads, Client(processes=False, dashboard_address=None) as dask:
        for executor in (threads, dask.get_executor()):
            assert twowh.reorder_many(table, 0.95, executor, seed=2).equals(alone)
    p = BASE.replace(order_multiple_of=10)
    rules = [twowh.reorder(p, WORLD, target, seed=2) for target in (0.99, 0.95)]
    assert alone.profit[:2].tolist() == near([r.profit for r in rules], BASE, 0)
    assert alone.order_now.fillna(-1).tolist() == [rules[0].order_now(-20), 0, -1, 0]
    assert alone.status.tolist() == ["optimal", "optimal", "invalid", "optimal"]


ROW = {name: [x] for name, x in (BASE.as_dict() | {"review_every": 7 * DAY}).items()}


def test_a_catalogue_reads_a_header_however_it_is_spelt():
    found = twowh.reorder_many(ROW | {"Lead time": [14 * DAY], "Demand SD": [100], "On hand": [0]})
    rule = twowh.reorder(BASE, WORLD)
    assert (found.reorder_point[0], found.order_now[0]) == (rule.reorder_point, rule.order_now(0))


@pytest.mark.parametrize(
    ("header", "name"),
    [("lead_tme", "lead_time"), ("Lead time (days)", "lead_time"), ("on_hand_units", "on_hand")],
)
def test_a_catalogue_refuses_a_header_that_is_nearly_a_name(header, name):
    with pytest.raises(twowh.ParameterError, match=f"looks like {name};"):
        twowh.reorder_many(ROW | {header: [14]})
    assert twowh.reorder_many(ROW | {header: [14]}, keep=[header])[header][0] == 14


def test_a_catalogue_says_what_is_empty_and_which_warehouse_to_sell_first():
    table = BASE.as_dict() | {"review_every": 7 * DAY, "sell_first": "best", "own_decay": 2}
    table |= {"demand_sd": None, "distribution": [None, "poisson"], "on_order": None}
    found = twowh.reorder_many(table)
    assert found.status.tolist() == ["invalid", "optimal"]
    assert "demand_sd is empty" in found.message[0] and "on_order is empty" in found.message[1]
    assert "Sell from the own warehouse first" in found.message[1]


@pytest.mark.parametrize("target", [{}, {"fill_rate": [0.99]}], ids=str)
def test_a_catalogue_reads_its_own_results(target):
    first = twowh.reorder_many(ROW | {"demand_sd": [100]} | target)
    again = twowh.reorder_many(first)
    assert again.columns.is_unique and again[first.columns].equals(first)
