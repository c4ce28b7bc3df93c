import csv
import math
import re
import tomllib

import pytest

import twowh_pyomo as twowh
from benchmarks.formula_family import mixtures
from benchmarks.formulas import problem_of, reference_cases, verdict_between, verdict_on
from tests.support import BASE, CASES, ROOT, SOLVERS, VARIANT_CASES, near
from twowh_pyomo.laws import NUMBER_FIELDS
from twowh_pyomo.solving.formulas.settings import FormulaSettings
from twowh_pyomo.solving.formulas.solve import solve_formulas
from twowh_solvers.problem import Problem

FINITE = {k: x for k, x in (CASES | VARIANT_CASES).items() if x.row["status"] == "optimal"}
UNCHANGED = {"demand": "demand + 0 * t"}
both = pytest.mark.parametrize("solver", SOLVERS)


@both
@pytest.mark.parametrize("case", reference_cases(), ids=lambda case: case["name"])
def test_reference_formulas(case, solver):
    g, *options = problem_of(case)
    s, optimum = twowh.solve(g, solver, *options), case["optimum"]
    assert (s.status, s.upper_bound, s.proven_global) == ("optimal", None, False)
    assert s.profit == near(optimum["profit"], g, 1e-8)
    assert s.order_quantity == pytest.approx(optimum["order_quantity"], rel=1e-3)
    assert s.decisions == pytest.approx(optimum.get("decisions", {}), rel=1e-3, abs=1e-2)


@both
@pytest.mark.parametrize("name", FINITE)
def test_formulas_that_change_nothing(name, solver):
    case = FINITE[name]
    s = twowh.solve(twowh.FormulaItem(case.p, UNCHANGED), solver, **case.options)
    assert (s.status, s.profit) == ("optimal", near(case.profit, case.p, 1e-8))


with (ROOT / "tests/data/published_decay.csv").open() as file:
    PUBLISHED = [{k: float(x) for k, x in row.items()} for row in csv.DictReader(file)]


@both
@pytest.mark.parametrize("row", PUBLISHED)
def test_published_optima_with_a_chosen_decay_rate(row, solver):
    p = twowh.Parameters.from_symbols(
        D=row["D0"], W=0, A=row["A"], C=row["c"], S=row["c"], C11=0, C12=row["h"], C2=0
    )
    formulas = {
        "demand": "demand - b * theta",
        "rented_decay": "theta",
        "rented_holding_cost": "rented_holding_cost + h0 * (1 - theta)^2",
    }
    g = twowh.FormulaItem(p, formulas, {"b": row["b"], "h0": row["h0"]}, {"theta": (0, 1)})
    s = twowh.solve(g, solver, shortages=False)
    found = round(s.decisions["theta"], 3), round(s.cycle_length, 3), round(-s.profit, 1)
    assert found == (row["theta"], row["T"], row["cost"])


@pytest.mark.parametrize("instance", [*range(12), 102, 159, 165, 179, 464, 716])
def test_the_methods_agree_on_mixtures(instance):
    verdict, _ = verdict_on(*mixtures(1, seed=0, first=instance))
    assert verdict == "Both `optimal`, and agree"


@pytest.mark.parametrize(
    "sections",
    [
        ({"demand": "demand + 20 * stock**0.3"},),
        ({"own_decay": "0.1 * (t > 0.05) * max(t - 0.05, 0)**-0.5"},),
        ({"backlog_fraction": "1 - wait / 0.05"},),
        ({"demand": "demand * (1 - t / 0.3)"},),
        ({"own_decay": "1 / (0.2 - t)", "rented_decay": "own_decay"},),
        ({"demand": "6000 * min(t, 0.15)"},),
        ({"demand": "demand * (1 + 0.5 * sin(40 * t))"},),
        ({"demand": "demand * (1 + 0.5 * sin(60 * t))"},),
        ({"price": "price * (1 + 0.1 * cos(50 * t))"},),
        ({"unit_cost": "10 - 0.5 * (q > 500)", "order_at_least": "q"}, {}, {"q": (1, 2000)}),
    ],
    ids=str,
)
def test_singular_rates_ranges_and_jumps(sections):
    g = twowh.FormulaItem(BASE, *sections)
    assert verdict_on((g, True, False))[0] == "Both `optimal`, and agree"


@both
def test_the_highest_of_five_peaks_in_a_decision(solver):
    formulas = {"demand": "demand * (1 + 0.1 * sin(x) + x / 500)"}
    s = twowh.solve(twowh.FormulaItem(BASE, formulas, {}, {"x": (0, 30)}), solver)
    x = 8 * math.pi + math.acos(-0.02)
    best = twowh.solve(BASE.replace(demand=BASE.demand * (1 + 0.1 * math.sin(x) + x / 500)))
    assert s.profit == near(best.profit, BASE, 1e-8)


@both
@pytest.mark.parametrize(
    "g",
    [
        twowh.FormulaItem(BASE, {"demand": "demand + 2 * stock"}),
        twowh.FormulaItem(BASE.replace(price=5, backlog_fraction=0), UNCHANGED),
        twowh.FormulaItem(BASE.replace(price=2, backlog_fraction=0), {"discount_rate": "2"}),
    ],
    ids=["stock pays for itself", "never order again", "level under discounting"],
)
def test_profit_that_still_rises_is_not_optimal(g, solver):
    s = twowh.solve(g, solver)
    assert s.status == "feasible"
    assert "still rises" in s.message


@pytest.mark.parametrize(
    ("seed", "instance", "verdict"),
    [
        pytest.param(1, 660, "`optimal`, and agree", id="a shelf life that needs a low price"),
        pytest.param(1, 633, "`optimal`, and agree", id="equal dates, and packs"),
        pytest.param(1, 802, "`optimal`, and agree", id="a shortage of a thousand cycles"),
        pytest.param(1, 422, "`optimal`, and agree", id="a pack just under the own capacity"),
        pytest.param(0, 116, "`feasible`", id="a peak before an endless shortage"),
        pytest.param(0, 862, "`feasible`", id="another such peak"),
        pytest.param(1, 914, "`feasible`", id="an endless shortage, in packs"),
    ],
)
def test_hard_mixtures(seed, instance, verdict):
    assert verdict_on(*mixtures(1, seed, first=instance))[0] == f"Both {verdict}"


@both
def test_infeasible_needs_the_closed_forms(solver):
    p = BASE.replace(sell_within=0.01)
    assert twowh.solve(twowh.FormulaItem(p, {"price": "15 - t"}), solver).status == "infeasible"
    assert twowh.solve(twowh.FormulaItem(p, {"demand": "999 - t"}), solver).status == "failed"


def test_a_mesh_that_does_not_settle_is_not_optimal():
    p = BASE.replace(credit_period=0, own_capacity=0)
    g = twowh.FormulaItem(p, {"running_cost": "500 * (1 + sin(2000 * t))"})
    one_climb = FormulaSettings(most_tops=1, most_pieces=1)  # each goes to the finest mesh
    s = solve_formulas(Problem(g, shortages=False), "ipopt", one_climb)
    assert s.status != "optimal"
    assert "did not settle" in s.message


def test_ipopt_does_not_use_the_other_method(monkeypatch):
    monkeypatch.delattr("twowh_solvers.integration.Climber.at_decisions")
    monkeypatch.delattr("twowh_solvers.analytic.has_policy")
    assert twowh.solve(twowh.FormulaItem(BASE, UNCHANGED)).profit == near(
        CASES["base"].profit, BASE
    )


def _recipes():
    page = (ROOT / "docs/formulas.md").read_text("utf-8").split("## Recipes")[1].split("\n## ")[0]
    for label, *cells in re.findall(r"^\| (.*?) \| (`.*`) \| (`.*`) \|$", page, re.MULTILINE):
        formulas, values = (tomllib.loads("\n".join(re.findall("`(.*?)`", x))) for x in cells)
        assert set(formulas) <= set(NUMBER_FIELDS)
        decisions = {k: x for k, x in values.items() if isinstance(x, list)}
        yield label, (formulas, {k: x for k, x in values.items() if k not in decisions}, decisions)


RECIPES = dict(_recipes())


@pytest.mark.parametrize("label", RECIPES)
def test_each_recipe_in_the_docs(label):
    assert len(RECIPES) == 24
    g = twowh.FormulaItem(BASE.replace(backlog_fraction=1), *RECIPES[label])
    s = twowh.solve(g, "ipopt")
    assert verdict_between(g, s, twowh.solve(g, "analytic"))[0] == "Both `optimal`, and agree"
    assert s.profit != near(twowh.solve(g.parameters).profit, g, 1e-6)


@pytest.mark.parametrize("N", [0, 0.05, 0.1, 0.3])
def test_credit_after_each_purchase_follows_from_its_cash_flows(N):
    p, T, M = BASE.replace(own_decay=0, rented_decay=0), 0.4, 0.1
    g = twowh.FormulaItem(p, *RECIPES["Each customer pays N after buying"])
    g = g.replace(N=N, due=M, rate=p.interest_charged)
    # A unit that is sold at t is paid for at t + N, and earns until M or is financed from M.
    earned, financed = max(M - N, 0) ** 2 / 2, ((T + N - M) ** 2 - max(N - M, 0) ** 2) / 2
    interest = p.price * p.interest_earned * earned - p.unit_cost * p.interest_charged * financed
    policy = {"opening_stock": p.demand * T}
    without = twowh.evaluate(p.replace(interest_earned=0, interest_charged=0), **policy).profit
    assert twowh.evaluate(g, **policy).profit == near(without + p.demand * interest / T, p)


STEADY = BASE.replace(own_decay=0, rented_decay=0, credit_period=0, interest_charged=0.15)


@pytest.mark.parametrize(
    ("label", "order", "paid", "financed"),
    [
        ("All-units discounts", 499, 499 * 10, 10),
        ("All-units discounts", 500, 500 * 9.8, 9.8),
        ("All-units discounts", 1200, 1200 * 9.5, 9.5),
        ("Incremental discounts", 1200, 300 * 10 + 300 * 9.5 + 600 * 9, 9.375),
        # A third of 40% of the price is borrowed for a quarter, a sixth and a twelfth of a year.
        ("A share is paid in advance", 1200, 12_000 + 1600 * 0.15 * (1 / 4 + 1 / 6 + 1 / 12), 10),
    ],
)
def test_recipes_follow_from_their_cash_flows(label, order, paid, financed):
    terms = twowh.evaluate(
        twowh.FormulaItem(STEADY, *RECIPES[label]), order_quantity=order
    ).breakdown
    assert -terms["purchasing"] * order / STEADY.demand == pytest.approx(paid, rel=1e-10)
    assert -terms["interest_paid"] == pytest.approx(0.15 * financed * order / 2, rel=1e-10)


@pytest.mark.parametrize("pack", [200, 300, 400])
def test_a_pack_that_just_fills_the_own_warehouse(pack):
    limits = {"own_capacity": pack, "order_multiple_of": pack, "rent_at_most": 100}
    costs = {"own_holding_cost": 0.5, "interest_charged": 0.15, "interest_earned": 0.1}
    p = BASE.replace(own_decay=0.05, rented_decay=0, decay_delay=0.1, **limits, **costs)
    s = twowh.solve(twowh.FormulaItem(p, {"demand": "demand + 0 * stock"}), shortages=False)
    assert (s.status, s.rented_stock) == ("optimal", 0)
    assert s.profit == near(twowh.solve(p, "analytic", shortages=False).profit, p, 1e-8)


def test_the_closed_forms_list_their_optimum_as_the_one_peak():
    s = twowh.solve(BASE, "analytic")
    assert s.peaks == (s.policy,)
    assert twowh.solve(BASE.replace(sell_within=0.01), "analytic").peaks == ()
