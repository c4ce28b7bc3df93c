import json
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twowh_pyomo as twowh
from benchmarks.families import unit_factors
from tests.support import BASE, CASES, ITEMS, SOLVERS, near
from twowh_pyomo.solving.ipopt import runs as ipopt_runs
from twowh_pyomo.solving.ipopt.search import search_regions
from twowh_solvers import analytic
from twowh_solvers.analytic.paper import lemmas
from twowh_solvers.problem import Problem

both_solvers = pytest.mark.parametrize("solver", SOLVERS)


def test_all_reference_rows_are_read():
    assert len(CASES) == 141


@both_solvers
@pytest.mark.parametrize("name", CASES)
def test_reference_optimum(name, solver):
    p, options, row = case = CASES[name]
    s = twowh.solve(p, solver, **options)
    assert (s.status, s.profit) == (row["status"], near(case.profit, p))
    if s.status == "optimal":
        times = [float(row[time]) for time in ("t_w", "t_1", "t_2")]
        assert [s.t_w, s.t_1, s.t_2] == pytest.approx(times, rel=0, abs=1e-5 * s.cycle_length)
        assert s.regions[row["region"]].profit == near(s.profit, p)  # a border has two labels
        assert sum(s.breakdown.values()) == near(s.profit, p, 1e-14)
        assert twowh.evaluate(p, s.t_w, s.t_2, own_stock=s.own_stock).profit == near(s.profit, p)
    else:
        assert (s.t_w, s.region, s.proven_global) == (None, None, False)


# From the tests of stockpyl (L. V. Snyder), which credit Snyder and Shen, Examples 3.1 and 3.8.
@both_solvers
@pytest.mark.parametrize(("capacity", "partial_fill"), [(0, False), (100, False), (1e9, True)])
@pytest.mark.parametrize(
    ("shortages", "quantity", "cost"),
    [(False, 304.0467800264368, 68.41052550594827), (True, 310.8125551589646, 66.92136355097325)],
)
def test_published_special_cases(shortages, quantity, cost, capacity, partial_fill, solver):
    p = twowh.Parameters.from_symbols(D=1300, W=capacity, A=8, C=0, S=0, C11=0.225, C12=0.225, C2=5)
    s = twowh.solve(p, solver, shortages, partial_fill)
    assert s.order_quantity == pytest.approx(quantity, rel=1e-8)
    assert s.profit == pytest.approx(-cost, rel=1e-12)


@given(ITEMS, st.booleans(), st.booleans())
@settings(max_examples=150)
def test_solvers_agree_in_every_region(p, shortages, partial_fill):
    analytic, ipopt = (twowh.solve(p, solver, shortages, partial_fill) for solver in SOLVERS)
    assert ipopt.status == analytic.status != "failed"
    assert ipopt.profit == near(analytic.profit, p)
    for region, expected in analytic.regions.items():
        found = ipopt.regions[region]
        assert found.status == expected.status
        if expected.status != "empty":
            assert found.profit == pytest.approx(expected.profit, 1e-11, 1e-9 * p.price * p.demand)


@given(ITEMS)
def test_no_policy_beats_the_optimum(p):
    s, partial = (twowh.solve(p, "analytic", partial_fill=fill) for fill in (False, True))
    rng = np.random.default_rng(0)
    slack = 1e-12 * p.price * p.demand
    for t_w, t_2, share in 10 ** rng.uniform((-3, -4, -2), (1, 1, 0), (150, 3)):
        assert twowh.evaluate(p, t_w, t_2).profit <= s.profit + slack
        policy = twowh.evaluate(p, 0, t_2, own_stock=share * p.own_capacity)
        assert policy.profit <= partial.profit + slack
        if s.policy:
            nearby = np.abs([s.t_w, s.t_2] + s.cycle_length * rng.normal(0, 1e-3, 2))
            assert twowh.evaluate(p, *nearby).profit <= s.profit + slack


@both_solvers
@given(ITEMS, st.tuples(*[st.integers(-6, 6)] * 3))
@settings(max_examples=30)
def test_units_change_nothing(solver, p, powers):
    time, money, goods = 10.0 ** np.array(powers)
    factors = unit_factors(time, money, goods)
    other = p.replace(**{name: value * factors[name] for name, value in p.as_dict().items()})
    s, converted = twowh.solve(p, solver), twowh.solve(other, solver)
    assert (converted.status, converted.profit * time / money) == (s.status, near(s.profit, p))
    if s.policy:
        assert converted.cycle_length / time == pytest.approx(s.cycle_length, rel=1e-5)


@given(ITEMS, st.floats(0, 1))
def test_more_credit_never_lowers_profit(p, more):
    longer = p.replace(credit_period=p.credit_period + more)
    slack = 1e-12 * p.price * p.demand
    assert twowh.solve(longer, "analytic").profit >= twowh.solve(p, "analytic").profit - slack


FREE_RENT = BASE.replace(rented_holding_cost=0, rented_decay=0, interest_charged=0)


@both_solvers
@pytest.mark.parametrize(("own_decay", "limit"), [(0.03, 5000), (0, 5000 - 0.6 * 100)])
def test_free_rented_stock_has_only_a_limit(solver, own_decay, limit):
    s = twowh.solve(FREE_RENT.replace(own_decay=own_decay), solver)
    assert (s.status, s.profit) == ("no_finite_optimum", near(limit, BASE))


@both_solvers
def test_enough_credit_beats_the_limit_of_free_rented_stock(solver):
    s = twowh.solve(FREE_RENT.replace(credit_period=1), solver)
    assert (s.status, s.region) == ("optimal", "IV")
    assert twowh.evaluate(s.parameters, s.t_w, s.t_2).profit > 5000


@both_solvers
def test_the_limit_keeps_its_digits_when_cost_dwarfs_price(solver):
    p = BASE.replace(unit_cost=1e10 / 3, backlog_fraction=0, lost_sale_cost=0.1)
    s, table = twowh.solve(p, solver), twowh.solve_many(p.as_dict(), solver)
    assert (s.status, s.profit) == ("no_finite_optimum", near(-100, p))
    assert (table.status[0], table.profit[0]) == (s.status, s.profit)


# Each has a best peak far from the first one, or on a short stretch of T = M.
HIDDEN_PEAKS = [
    {"W": 21200, "A": 169, "C": 15.6, "S": 16.8, "C11": 1260, "C12": 0.8, "C2": 0.3, "Ic": 25}
    | {"Id": 0.7, "M": 0.09, "alpha": 6.4, "beta": 0.002},
    {"W": 125, "A": 13.1, "C": 1.15, "S": 1.43, "C11": 0.02, "C12": 0.005, "C2": 0.267, "Ic": 5.5}
    | {"Id": 0.144, "M": 0.972, "alpha": 52, "beta": 0.0126, "delta": 0.995, "R": 0.03},
]


@both_solvers
@pytest.mark.parametrize("symbols", HIDDEN_PEAKS)
def test_global_search_finds_hidden_peaks(symbols, solver):
    p = twowh.Parameters.from_symbols(D=1000, **symbols)
    s = twowh.solve(p, solver)
    scanned = []
    for t_w in np.linspace(0, 8, 801):
        until_due = max(p.credit_period - twowh.evaluate(p, t_w, 0).t_1, 0)
        shortages = (until_due, *np.geomspace(1e-3, 5, 12))
        scanned += [twowh.evaluate(p, t_w, t_2).profit for t_2 in shortages]
    assert s.profit >= max(scanned)
    assert s.profit == near(
        twowh.solve(p, "ipopt" if solver == "analytic" else "analytic").profit, p
    )


@both_solvers
@pytest.mark.parametrize(
    "change",
    [
        {"credit_period": 50, "rented_decay": 2},  # region I loses 1e40
        {"credit_period": 50, "rented_decay": 20},  # region I overflows
        {"credit_period": 0.1, "own_decay": 0},  # regions III and IV are a line and a point
        {"credit_period": 0.1 + 1e-13, "own_decay": 0},
        {"credit_period": 0, "own_capacity": 0},
        {"own_capacity": 1e-9},
        {
            "rented_holding_cost": 1e-12,
            "rented_decay": 0,
            "interest_charged": 0,
            "backlog_fraction": 1,
        },
        {"backlog_fraction": 1e-10, "price": 10.5, "lost_sale_cost": 0},
        {"own_decay": 5e3, "own_capacity": 1e5},
        {"price": 1e7, "interest_earned": 1e-7},
    ],
)
def test_extreme_items(change, solver):
    p = BASE.replace(**change)
    s, table = twowh.solve(p, solver), twowh.solve_many(p.as_dict())
    assert (s.status, s.profit) == ("optimal", near(table.profit[0], p))


@both_solvers
@pytest.mark.parametrize("change", [{"demand": 1e300, "price": 1e300}, {"rented_decay": 1e308}])
def test_numbers_beyond_floating_point_fail_cleanly(change, solver):
    s = twowh.solve(BASE.replace(**change), solver)
    assert (s.status, s.profit) == ("failed", None)


def test_a_start_that_rounds_onto_its_bound_does_not_crash_ipopt():
    p = BASE.replace(own_decay=0, interest_charged=1e30)
    analytic, ipopt = (twowh.solve(p, solver, partial_fill=True) for solver in SOLVERS)
    assert ipopt.status == "failed" or ipopt.profit == near(analytic.profit, p)


def test_a_failed_region_fails_the_solve(monkeypatch):
    run = ipopt_runs.Runs._run

    def starve_region_four(self, searches, options):
        has_four = any(span.region == "IV" for span, _ in searches)
        return run(self, searches, {"max_iter": 0} if has_four else options)

    monkeypatch.setattr(ipopt_runs.Runs, "_run", starve_region_four)
    s = twowh.solve(BASE)
    assert (s.status, s.profit, s.proven_global) == ("failed", None, False)
    assert "Region IV" in s.message
    assert s.regions["I"].profit == near(CASES["base"].profit, BASE)


def test_a_point_that_is_not_stationary_is_not_optimal(monkeypatch):
    monkeypatch.setattr(lemmas, "root", lambda slope, low, high: 0.5 * (low[0] + high[0]))
    s = twowh.solve(BASE, "analytic")
    assert (s.status, s.profit) == ("failed", None)
    assert "KKT" in s.message


@pytest.mark.parametrize("name", ["base", "outside-3", "do-not-operate"])
def test_ipopt_does_without_the_analytic_answer(name, monkeypatch):
    for function in ("Answer", "solve_columns", "price"):
        monkeypatch.setattr(analytic, function, None)
    case = CASES[name]
    regions = search_regions(Problem(case.p, **case.options))[0].values()
    assert max(r.profit for r in regions if r.profit is not None) == near(case.profit, case.p)


def test_a_stray_option_file_is_ignored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("max_iter 0\n")
    assert twowh.solve(BASE).status == "optimal"


def test_threads_do_not_share_models():
    items = [BASE.replace(price=price) for price in range(11, 27)]
    with ThreadPoolExecutor(4) as pool:
        for p, s in zip(items, pool.map(twowh.solve, items), strict=True):
            assert s.profit == near(twowh.solve(p, "analytic").profit, p)


def test_solution_is_plain_data():
    s = twowh.solve(CASES["large-own"].p)
    assert pickle.loads(pickle.dumps(s)) == s
    data = json.loads(json.dumps(s.as_dict()))
    assert (data["t_w"], data["region"], data["regions"]["IV"]["status"]) == (0, "II", "empty")


@pytest.mark.parametrize("arguments", [{"solver": "cplex"}, {"shortages": "no"}, {"p": {}}])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(twowh.ParameterError):
        twowh.solve(**{"p": BASE, **arguments})


@pytest.mark.parametrize(
    ("module", "absent"),
    [
        (
            "twowh_pyomo",
            ["pandas", "matplotlib", "twowh_pyomo.cli", "xlsxwriter", "scipy.optimize"],
        ),
        ("twowh_solvers.analytic", ["pyomo"]),
        ("twowh_solvers.ipopt", ["twowh_pyomo"]),
    ],
)
def test_imports_stay_light(module, absent):
    code = f"import sys, {module}; print([name for name in {absent} if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@both_solvers
def test_a_peak_on_the_border_just_past_a_lesser_one(solver):
    p = twowh.Parameters.from_symbols(
        **{
            "D": 795.716,
            "W": 0.950483,
            "A": 346640.0,
            "C": 7715450.0,
            "S": 11403600.0,
            "C_11": 14723400.0,
            "C_12": 798348.0,
            "C_2": 72258900.0,
            "R": 74961.2,
            "I_c": 127.232,
            "I_d": 0.725277,
            "M": 0.0273572,
            "alpha": 781.677,
            "beta": 0.0151451,
            "delta": 1.0,
        }
    )
    regions = twowh.solve(p, solver).regions
    assert regions["III"].t_1 == pytest.approx(p.credit_period)
    assert regions["III"].profit > twowh.evaluate(p, 0.02705, p.credit_period - 0.02705).profit


@both_solvers
def test_a_losing_region_that_overflows_does_not_fail_the_solve(solver):
    p = FREE_RENT.replace(unit_cost=0, credit_period=50, rented_decay=20)
    s = twowh.solve(p, solver)
    assert (s.status, s.region, s.regions["I"].status) == ("optimal", "IV", "empty")
    assert s.profit == near(twowh.solve(p.replace(rented_decay=0), solver).profit, p)
