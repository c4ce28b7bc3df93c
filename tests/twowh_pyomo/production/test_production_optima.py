import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import twowh_pyomo as twowh
from benchmarks.formula_family import production_mixtures
from benchmarks.formulas import problem_of, reference_cases, verdict_on
from tests.support import BASE, CASES, SOLVERS, near
from twowh_pyomo.solving.formulas.settings import FormulaSettings
from twowh_pyomo.solving.formulas.solve import solve_formulas
from twowh_solvers.problem import Problem

#: No decay, credit or lost sales, and one holding cost: the textbook's assumptions.
TEXTBOOK = twowh.Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=1, C12=1, C2=3)
DECAYING = TEXTBOOK.replace(own_decay=0.05, rented_decay=0.1)
both_methods = pytest.mark.parametrize("solver", SOLVERS)


def made_at(rate, p=BASE, **formulas):
    return twowh.FormulaItem(p, {"production_rate": str(rate), **formulas})


@both_methods
@pytest.mark.parametrize("case", reference_cases("production"), ids=lambda case: case["name"])
def test_reference_optima(case, solver):
    g, shortages, partial_fill = problem_of(case)
    s, expected = twowh.solve(g, solver, shortages, partial_fill), case["optimum"]
    assert (s.status, s.profit) == ("optimal", near(expected["profit"], g, 1e-8))
    for name in ("production_time", "t_1", "t_2", "cycle_length"):
        assert getattr(s, name) == pytest.approx(expected[name], abs=1e-4 * s.cycle_length)
    again = twowh.evaluate(g, production_time=s.production_time, t_2=s.t_2)
    assert again.profit == near(s.profit, g, 1e-9)
    assert again.order_quantity == pytest.approx(s.order_quantity, rel=1e-8)


@both_methods
@pytest.mark.parametrize("shortages", [False, True])
@pytest.mark.parametrize("rate", [1250, 2000, 1e6])
def test_the_textbook_production_quantity(rate, shortages, solver):
    s = twowh.solve(made_at(rate, TEXTBOOK), solver, shortages)
    holding = (1 - 1000 / rate) * (3 / (1 + 3) if shortages else 1)
    assert s.order_quantity == pytest.approx(math.sqrt(2 * 250 * 1000 / holding), rel=1e-6)
    assert s.profit == near(5000 - math.sqrt(2 * 250 * 1000 * holding), TEXTBOOK)
    assert s.cycle_length == pytest.approx(s.order_quantity / 1000, rel=1e-8)


def _is_on_the_kink(case):
    return case.row["status"] == "optimal" and math.isclose(
        twowh.solve(case.p, "analytic", **case.options).cycle_length, case.p.credit_period
    )


@pytest.mark.parametrize("multiple", [1e5, 1e9])
@pytest.mark.parametrize(
    "name", ["base", *[name for name, case in CASES.items() if _is_on_the_kink(case)][:3]]
)
def test_a_fast_rate_tends_to_a_delivery(name, multiple):
    p, options, _ = case = CASES[name]
    s = twowh.solve(made_at(multiple * p.demand, p), **options)
    assert (s.status, s.profit) == ("optimal", near(case.profit, p, 1e-8 + 0.2 / multiple))


@pytest.mark.parametrize("instance", range(8))
def test_the_methods_agree_on_mixtures(instance):
    problem = production_mixtures(8, seed=0)[instance]
    assert verdict_on(problem)[0] == "Both `optimal`, and agree"


HARD = {
    "a power of the stock": made_at(3000, demand="200 * stock**0.3"),
    "a corner in the wait": made_at(2500, backlog_fraction="0.8 + 0.2 * max(1 - wait / 0.02, 0)"),
    "the backlog's mean price": made_at(
        2500, BASE.replace(backlog_fraction=1), price="price * (1 - 0.02 * t)"
    ),
    "decay that is infinite at 0": made_at(
        2500, BASE.replace(own_capacity=0), rented_decay="0.1 * t**-0.5"
    ),
    "nobody waits": made_at(2500, BASE.replace(backlog_fraction=0)),
    "no stock": made_at(2500, BASE.replace(own_capacity=0, rent_at_most=0)),
    "a run that has levelled off": made_at(
        1300, DECAYING.replace(own_decay=1, rented_decay=2, order_at_least=20_000)
    ),
    "demand overtakes the rate": made_at(
        1500, TEXTBOOK.replace(own_capacity=0), demand="1000 + 2000 * t"
    ),
    "a rate that reads the order": made_at("1500 + order_quantity"),
}


@pytest.mark.parametrize("g", HARD.values(), ids=HARD)
def test_hard_items_beat_a_grid_by_both_methods(g):
    s, other = (twowh.solve(g, solver) for solver in ("ipopt", "analytic"))
    assert s.status == other.status == "optimal"
    assert s.profit == near(other.profit, g, 1e-8)
    compared = 0
    for time in s.production_time * np.array([0.5, 0.99, 1, 1.01, 2]):
        for t_2 in (0, 0.9 * s.t_2, 1.1 * s.t_2 + 1e-3):
            try:
                rival = twowh.evaluate(g, production_time=time, t_2=t_2)
            except twowh.ParameterError:
                continue
            if not rival.broken_limits and rival.own_stock == g.own_capacity:
                compared += 1
                assert rival.profit <= s.profit + 1e-8 * s.revenue
    assert compared > 1


@both_methods
def test_packs_bind_all_that_a_run_makes(solver):
    def profit(order):
        return 5000 - 250 * 1000 / order - order / 4

    s = twowh.solve(made_at(2000, TEXTBOOK.replace(order_multiple_of=30)), solver, False)
    assert (s.order_quantity, s.profit) == pytest.approx((990, profit(990)), rel=1e-9)
    just_full = made_at(2000, TEXTBOOK.replace(order_multiple_of=50, rent_at_most=0))
    assert twowh.solve(just_full, solver, False).profit == pytest.approx(profit(200), rel=1e-9)


@both_methods
def test_the_rate_as_a_decision(solver):
    formulas = {"production_rate": "rate", "unit_cost": "9 + 0.5 * (rate / 3000 + 3000 / rate)"}
    g = twowh.FormulaItem(TEXTBOOK, formulas, decisions={"rate": (500, 9000)})
    rates = np.linspace(1300, 9000, 200_000)
    margins = 1000 * (6 - 0.5 * (rates / 3000 + 3000 / rates))
    best = max(margins - np.sqrt(2 * 250 * 1000 * (1 - 1000 / rates)))
    assert twowh.solve(g, solver, shortages=False).profit == near(best, TEXTBOOK)


@both_methods
def test_production_that_never_stops_is_not_optimal(solver):
    p = DECAYING.replace(own_capacity=0, rented_decay=5, order_cost=5000)
    s = twowh.solve(made_at(1100, p), solver, shortages=False)
    assert s.status == "feasible"
    assert "Production that never stops" in s.message
    # The 100 units to spare decay from a stock of 20.
    assert s.profit == pytest.approx(15 * 1000 - 10 * 1100 - 20, rel=1e-4)


@both_methods
@pytest.mark.parametrize("rate", [1004, 1005])
def test_a_rate_that_decay_keeps_from_filling_the_own_warehouse(rate, solver):
    """At 1,005 the stock tends to just the capacity."""
    s = twowh.solve(made_at(rate, DECAYING), solver)
    assert s.status == "failed"
    assert "never builds up 100 units" in s.message and "partial_fill" in s.message
    assert twowh.solve(made_at(rate, DECAYING), solver, partial_fill=True).status == "optimal"


@pytest.mark.parametrize(
    "formulas",
    [
        {"production_rate": "1000"},
        {"production_rate": "0"},
        {"production_rate": "0.9 * demand"},
        {"production_rate": "demand", "demand": "demand * (1 + t) + stock"},
    ],
)
def test_a_rate_that_never_covers_demand_is_refused(formulas):
    with pytest.raises(twowh.ParameterError, match="production_rate must be above demand"):
        twowh.FormulaItem(BASE, formulas)


def test_a_run_that_demand_overtakes_is_no_policy():
    g = made_at(1500, TEXTBOOK.replace(own_capacity=0), demand="1000 + 2000 * t")
    assert twowh.evaluate(g, production_time=0.25, t_2=0).rented_stock == pytest.approx(62.5)
    for policy in ({"production_time": 0.26, "t_2": 0}, {"production_time": 0.2, "t_2": 0.01}):
        with pytest.raises(twowh.ParameterError, match="does not cover demand and decay"):
            twowh.evaluate(g, **policy)


def test_marginal_values_match_whole_solves():
    g = made_at(2500)
    worth = twowh.marginal_values(g)
    for name in ("production_rate", "own_capacity", "credit_period"):
        level = getattr(g, name)
        more, less = (twowh.solve(g.replace(**{name: level * k})).profit for k in (1.001, 0.999))
        assert worth[name] == pytest.approx((more - less) / (0.002 * level), rel=1e-3)


TREND = TEXTBOOK.replace(rented_holding_cost=1.5)


def test_a_level_just_before_demand_overtakes_the_rate():
    """The stock is 300·t − 100·t², and one step of the integrator can pass its top."""
    policy = twowh.evaluate(made_at(1300, TREND, demand="1000 + 200 * t"), production_time=0.5)
    assert (policy.t_full, policy.rented_stock) == pytest.approx((1.5 - 1.25**0.5, 25))


def rising_demand_profit(time):
    """With P = 2000 and D = 1000 + 500·t. The backlog is cleared just as they meet."""

    def demand(t):
        return 1000 * t + 250 * t**2

    def reaching(units):
        return 2 * (math.sqrt(1 + units / 1000) - 1)

    made, t = 2000 * time, np.linspace(0, 2, 400_001)
    restart = 2 - (demand(2) - made) / 2000
    net = 2000 * (np.minimum(t, time) + (t - restart).clip(0)) - demand(t)
    assert reaching(made) < restart
    costs = np.clip(net, 0, 100) + 1.5 * (net - 100).clip(0) - 3 * net.clip(max=0)
    return (5 * demand(2) - 250 - np.trapezoid(costs, t)) / 2


@both_methods
def test_the_peak_at_the_longest_shortage_that_can_be_cleared(solver):
    s = twowh.solve(made_at(2000, TREND, demand="1000 + 500 * t"), solver)
    best = minimize_scalar(lambda time: -rising_demand_profit(time), bounds=(0.4, 0.6))
    assert (s.status, s.profit) == ("optimal", near(-best.fun, TREND, 1e-8))
    assert s.cycle_length == pytest.approx(2)


@pytest.mark.parametrize("rate", [1000.003, 1000.1])
def test_a_rate_barely_above_demand(rate):
    s = twowh.solve(made_at(rate, TEXTBOOK.replace(own_capacity=0)))
    assert s.profit == near(5000 - math.sqrt(5e5 * (1 - 1000 / rate) * 0.75), TEXTBOOK)


def test_a_display_that_levels_the_stock_off_has_no_best_run():
    s = twowh.solve(made_at(2000, TREND, demand="200 * stock**0.3"), shortages=False)
    level = 10 ** (1 / 0.3)
    assert (s.status, "never stops" in s.message) == ("feasible", True)
    assert s.profit == pytest.approx(10_000 - 100 - 1.5 * (level - 100), rel=1e-4)


def test_what_covers_demand_may_depend_on_a_date_or_the_order():
    formulas = {"production_rate": 1400, "demand": "demand * (1 + 0.8 * (t > rush))"}
    chosen = twowh.FormulaItem(TREND, formulas, decisions={"rush": (0, 2)})
    assert twowh.solve(chosen).profit > twowh.solve(chosen.replace(rush=1)).profit
    g = made_at("800 + order_quantity", TREND)
    assert twowh.solve(g).profit > twowh.evaluate(g, order_quantity=1000).profit


def test_packs_that_a_full_warehouse_holds_only_at_another_rate():
    p = production_mixtures(1, seed=2)[0].p.replace(rent_at_most=0)
    by_ipopt, by_integration = (twowh.solve(p, solver) for solver in ("ipopt", "analytic"))
    assert by_integration.profit == near(by_ipopt.profit, p, 1e-8)
    assert by_ipopt.order_quantity == pytest.approx(3 * p.order_multiple_of)


@pytest.mark.parametrize(
    ("changes", "status"), [({}, "feasible"), ({"order_multiple_of": 7}, "failed")]
)
def test_line_searches_that_run_out_of_work_claim_no_optimum(changes, status):
    problem = Problem(made_at(2500, BASE.replace(**changes)), True, False)
    s = solve_formulas(problem, "analytic", FormulaSettings(most_production_steps=10))
    assert s.status == status and ("limit of work" in s.message)
