"""The variants and limits: reference optima, the stock equations, and the two solvers."""

import dataclasses
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad, solve_ivp

import twowh_pyomo as twowh
from benchmarks.families import family_items, in_units
from benchmarks.integer_hosts.draws import Draws
from tests.support import BASE, CASES, ROOT, SOLVERS, VARIANT_CASES, near
from twowh_pyomo.fields import LIMITS, NAMES, VARIANTS

both_solvers = pytest.mark.parametrize("solver", SOLVERS)
ALONE = [
    {"backlog_impatience": 3},
    {"backlog_impatience": 3, "backlog_law": "exponential"},
    {"backlog_interest": "delivery"},
    {"sell_first": "own"},
    {"decay_delay": 0.2},
    {"decayed_unit_cost": 4},
    {"rent_per_cycle": 30},
    {"rent_per_unit": 0.2},
]


@both_solvers
@pytest.mark.parametrize("name", VARIANT_CASES)
def test_reference_optimum(name, solver):
    p, options, row = case = VARIANT_CASES[name]
    s = twowh.solve(p, solver, **options)
    assert s.status == row["status"]
    if s.status == "optimal":
        assert (s.profit, s.proven_global) == (near(case.profit, p), True)
        assert s.order_quantity == pytest.approx(float(row["order_quantity"]), rel=1e-4)
        stated = {"opening_stock": s.own_stock + s.rented_stock, "cycle_length": s.cycle_length}
        if s.rented_stock or not p.rent_per_cycle:
            assert twowh.evaluate(p, **stated).profit == near(s.profit, p)
        assert twowh.evaluate(p, s.t_w, s.t_2, own_stock=s.own_stock).profit == near(s.profit, p)


def test_reference_file_solves_as_it_is():
    solved = twowh.solve_many(pd.read_csv(ROOT / "tests/data/reference_variants.csv"))
    assert len(solved) == 173
    assert solved.status.tolist() == solved.input_status.tolist()
    error = (solved.profit - solved.input_profit).abs() / (solved.price * solved.demand)
    assert error.max() <= 1e-9


def integrated(p, opening_stock, t_2):
    """Each term per cycle, from the stock equations and the customers one by one."""
    own = min(opening_stock, p.own_capacity)
    now, state = 0.0, np.array([own, opening_stock - own, 0, 0, 0, 0, 0])
    for selling in (0, 1) if p.sell_first == "own" else (1, 0):

        def change(t, y, selling=selling):
            decay = np.array([p.own_decay, p.rented_decay]) * y[:2] * (start >= p.decay_delay)
            is_late = start >= p.credit_period
            banked = p.demand * (p.credit_period - t) * (not is_late)
            return [
                *(-decay - p.demand * np.eye(2)[selling]),
                *y[:2],
                decay.sum(),
                y[:2].sum() * is_late,
                banked,
            ]

        def empty(t, y, selling=selling):
            return y[selling]

        empty.terminal = True
        for end in sorted((p.decay_delay, p.credit_period, 1e3)):
            if state[selling] > 0 and end > (start := now):
                run = solve_ivp(
                    change, (now, end), state, "DOP853", events=empty, rtol=1e-13, atol=1e-13
                )
                now, state = run.t[-1], run.y[:, -1].copy()
                state[selling] *= run.status == 0
    own_area, rented_area, decayed, financed, banked = state[2:]

    def stays(x):
        z = p.backlog_impatience * x
        return (
            p.demand
            * p.backlog_fraction
            * (math.exp(-z) if p.backlog_law == "exponential" else 1 / (1 + z))
        )

    backlog, wait = quad(stays, 0, t_2)[0], quad(lambda x: x * stays(x), 0, t_2)[0]
    late = -p.credit_period if p.backlog_interest == "delivery" else now + t_2 - p.credit_period
    terms = {
        "revenue": p.price * (p.demand * now + backlog),
        "interest_income": p.price * p.interest_earned * (banked + backlog * max(-late, 0)),
        "ordering": -p.order_cost,
        "purchasing": -p.unit_cost * (opening_stock + backlog),
        "own_holding": -p.own_holding_cost * own_area,
        "rented_holding": -p.rented_holding_cost * rented_area,
        "backlogging": -p.backlog_cost * wait,
        "lost_sales": -p.lost_sale_cost * (p.demand * t_2 - backlog),
        "interest_paid": -p.unit_cost * p.interest_charged * (financed + backlog * max(late, 0)),
        "disposal": -p.decayed_unit_cost * decayed,
        "rent": -p.rent_per_cycle * (opening_stock > own) - p.rent_per_unit * (opening_stock - own),
    }
    return {term: amount / (now + t_2) for term, amount in terms.items()}, now + t_2


@pytest.mark.parametrize(
    "p", [*(BASE.replace(**one) for one in ALONE), *family_items("variants", 40, 3)]
)
def test_every_term_matches_the_stock_equations(p):
    for order in ("rented", "own") if p.sell_first == "best" else (p.sell_first,):
        q = p.replace(sell_first=order, decayed_unit_cost=p.decayed_unit_cost or 1e-30)
        for s in twowh.solve(q, "ipopt", partial_fill=True).regions.values():
            if s.policy and s.t_1 and s.t_2 < 20 * s.t_1:
                stock = s.own_stock + s.rented_stock
                terms, length = integrated(q, stock, s.t_2)
                assert s.breakdown == near(terms, q, 1e-10)
                priced = twowh.evaluate(q, s.t_w, s.t_2, own_stock=s.own_stock)
                assert (priced.breakdown, priced.cycle_length) == (
                    near(terms, q, 1e-10),
                    pytest.approx(length),
                )


@both_solvers
@pytest.mark.parametrize("law", ["reciprocal", "exponential"])
@pytest.mark.parametrize("name", VARIANTS)
def test_each_variant_tends_to_the_papers_model(name, law, solver):
    for case in ("base", "tiny-decay", "region-IV"):
        p = CASES[case].p.replace(**{name: 1e-11}, backlog_law=law)
        assert twowh.solve(p, solver).profit == near(CASES[case].profit, p, 1e-11)


@both_solvers
@pytest.mark.parametrize("p", family_items("limits", 12, 8))
def test_units_change_nothing(p, solver):
    s, other = twowh.solve(p, solver), twowh.solve(in_units(p, 365, 1e-4, 1e3), solver)
    assert (other.status, other.binding_limits) == (s.status, s.binding_limits)
    assert s.profit is None or other.profit * 365 / 1e-4 == near(s.profit, p)


@pytest.mark.parametrize("family", ["variants", "harsh-variants", "limits", "harsh-limits"])
def test_solvers_agree_with_either_option(family):
    for k, p in enumerate(family_items(family, 45, 11)):
        analytic, ipopt = (twowh.solve(p, solver, k % 3 > 0, k % 2 > 0) for solver in SOLVERS)
        assert ipopt.status == analytic.status != "failed"
        if analytic.profit is not None:
            assert ipopt.profit == pytest.approx(analytic.profit, 1e-9, 1e-9 * p.price * p.demand)


@both_solvers
@pytest.mark.parametrize(
    ("change", "limit"),
    [
        ({"backlog_law": "exponential"}, -2000 - 1.2 * 0.97 * 1000 / 50),
        ({"backlog_law": "exponential", "backlog_interest": "delivery"}, -2000),
        ({"backlog_interest": "delivery", "price": 1}, -2000 - 3 * 0.97 * 1000 / 50),
        (
            {
                "backlog_interest": "delivery",
                "backlog_impatience": 0,
                "backlog_cost": 0,
                "price": 15,
            },
            4920.95,
        ),
    ],
)
def test_the_limit_of_an_endless_shortage(change, limit, solver):
    s = twowh.solve(BASE.replace(**{"price": 7, "backlog_impatience": 50, **change}), solver)
    assert (s.status, s.profit) == ("no_finite_optimum", near(limit, BASE))


@both_solvers
def test_packs_are_not_rounded(solver):
    p = BASE.replace(order_multiple_of=300)
    s, free = twowh.solve(p, solver), twowh.solve(BASE, solver)
    assert (s.order_quantity, s.binding_limits) == (
        pytest.approx(600, 1e-12),
        ("order_multiple_of",),
    )
    rounded = twowh.evaluate(
        p, order_quantity=600, cycle_length=600 / free.order_quantity * free.cycle_length
    )
    assert rounded.broken_limits == ()
    assert s.profit > rounded.profit


@pytest.mark.parametrize("seed, packs", [(1157, 3), (1287, 5), (1780, 3), (2206, 5)])
def test_an_own_warehouse_of_a_whole_number_of_packs(seed, packs):
    """Rounding puts that order just below a full warehouse, on these items."""
    draws = Draws(seed)
    p = draws.item()
    pack = p.order_multiple_of or p.own_capacity / draws.rng.uniform(1, 5)
    p = p.replace(order_multiple_of=pack, own_capacity=packs * pack)
    p = p.replace(credit_period=p.credit_period or 0.3, sell_first="rented" if seed % 3 else "own")
    s = twowh.solve(p, "analytic")
    assert s.proven_global
    assert s.profit == pytest.approx(twowh.solve(p, "ipopt").profit, rel=1e-8)


@both_solvers
def test_a_pack_of_one_in_a_million(solver):
    p = in_units(BASE, 1, 1, 2500.3)
    s = twowh.solve(p.replace(order_multiple_of=1), solver)
    assert s.order_quantity == pytest.approx(round(s.order_quantity), abs=1e-5)
    assert (s.profit, s.proven_global) == (near(CASES["base"].profit, BASE), True)


@both_solvers
@pytest.mark.parametrize(
    ("limits", "named", "is_helped"),
    [
        ({"sell_within": 0.05, "wait_at_most": 1}, ["sell_within"], True),
        (
            {"order_at_least": 900, "rent_at_most": 50, "wait_at_most": 0.1, "sell_within": 9},
            ["order_at_least", "rent_at_most", "wait_at_most"],
            False,
        ),
        (
            {"order_multiple_of": 70, "rent_at_most": 0, "wait_at_most": 0},
            ["order_multiple_of", "rent_at_most", "wait_at_most"],
            True,
        ),
    ],
)
def test_a_clash_is_named(limits, named, is_helped, solver):
    s = twowh.solve(BASE.replace(**limits), solver)
    assert (s.status, s.profit) == ("infeasible", None)
    assert [name for name in LIMITS if name in s.message] == named
    assert ("partial_fill" in s.message) == is_helped


# From the tests of stockpyl (L. V. Snyder), which credit Snyder and Shen, Example 3.6.
@both_solvers
def test_published_price_breaks(solver):
    p = twowh.Parameters.from_symbols(D=1300, W=0, A=8, C=0.75, S=0, C11=0, C12=0, C2=0, Ic=0.3)
    breaks = {
        at: {"unit_cost": cost, "order_at_least": at}
        for at, cost in ((0, 0.75), (400, 0.72), (800, 0.68))
    }
    table = twowh.alternatives(p, breaks, solver, shortages=False)
    assert table.loc[800, ["order_quantity", "profit", "behind_best"]].tolist() == pytest.approx(
        [800, -978.6, 0]
    )


@pytest.mark.parametrize(
    "name",
    [
        name
        for name, (_, _, row) in VARIANT_CASES.items()
        if name.startswith(("base", "mixed")) and row["status"] == "optimal"
    ],
)
def test_marginal_values_are_the_slopes_for_a_rise(name):
    p, options, _ = VARIANT_CASES[name]
    base = twowh.solve(p, "analytic", **options).profit
    for field, slope in twowh.marginal_values(p, **options).items():
        step = 1e-7 * (getattr(p, field) or 1) * (-1 if field == "backlog_fraction" else 1)
        moved = twowh.solve(p.replace(**{field: getattr(p, field) + step}), "analytic", **options)
        assert slope * step == pytest.approx(
            moved.profit - base, rel=2e-4, abs=2e-13 * p.price * p.demand
        ), field


def test_a_plain_item_shows_no_new_field():
    assert (
        tuple(BASE.replace(rent_per_cycle=0, sell_first="rented", sell_within=None).as_dict())
        == NAMES
    )
    assert twowh.Parameters(**dataclasses.asdict(BASE)) == BASE
    s = twowh.solve(BASE.replace(sell_first="own", rent_at_most=50), "analytic")
    assert (s.as_dict()["sell_first"], s.t_w, s.binding_limits) == ("own", s.t_1, ("rent_at_most",))
    assert s.lost_units == pytest.approx(0.03 * 1000 * s.t_2)
    assert pickle.loads(pickle.dumps(s)) == s
    assert repr(s).startswith("Solution(status='optimal', region='II', order_quantity=")
    assert "<td>binding_limits</td><td>rent_at_most</td>" in s._repr_html_()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"sell_first": "fifo"}, "sell_first must be 'rented', 'own' or 'best'"),
        ({"order_multiple_of": 0}, "order_multiple_of must be above 0"),
        ({"decay_delay": None}, "decay_delay must be a number"),
        ({"min_order": 5}, "did you mean 'order_at_least'"),
        ({"pack_size": 5}, "did you mean 'order_multiple_of'"),
    ],
)
def test_bad_fields_are_named(values, message):
    with pytest.raises(twowh.ParameterError, match=message):
        BASE.replace(**values)


def test_a_planners_policy():
    s = twowh.solve(BASE, "analytic")
    assert twowh.evaluate(
        BASE, order_quantity=s.order_quantity, cycle_length=s.cycle_length
    ).profit == near(s.profit, BASE)
    assert twowh.evaluate(BASE, order_quantity=400).t_2 == 0
    assert twowh.evaluate(BASE.replace(order_at_least=500), order_quantity=400).broken_limits == (
        "order_at_least",
    )
    for stated, message in (
        ({"opening_stock": 400, "cycle_length": 0.2}, "at least 0.396"),
        ({"t_w": 1}, "give t_w and t_2"),
    ):
        with pytest.raises(twowh.ParameterError, match=message):
            twowh.evaluate(BASE, **stated)


def test_studies_take_the_new_fields():
    p = BASE.replace(backlog_impatience=2, rent_at_most=200)
    table = twowh.sweep(p, sell_first=["own", "best"], order_at_least=[None, 330])
    for row in table.itertuples():
        q = p.replace(
            sell_first=row.sell_first, order_at_least=330 if row.order_at_least > 0 else None
        )
        assert row.profit == near(twowh.solve(q).profit, p)
    assert twowh.sensitivity(p).parameter.unique().tolist() == [
        *NAMES,
        "backlog_impatience",
        "rent_at_most",
    ]


def test_alternatives_price_the_base_policy():
    changes = {"paper": {}, "a|b & c": {"kappa": 2}, "too few": {"order_at_least": 900}}
    table, base = twowh.alternatives(BASE, changes), twowh.solve(BASE)
    ignoring = twowh.evaluate(BASE.replace(backlog_impatience=2), base.t_w, base.t_2).profit
    assert table.base_policy_profit.tolist() == pytest.approx(
        [base.profit, ignoring, math.nan], nan_ok=True
    )
    assert table.cost_of_ignoring.iloc[1] == near(
        VARIANT_CASES["base-reciprocal"].profit - ignoring, BASE
    )
    assert r"| a\|b & c" in twowh.format_table(table, "markdown")
    assert r"a$|$b \& c" in twowh.format_table(table, "latex")
    with pytest.raises(twowh.ParameterError, match="alternative 'x': price must be at least 0"):
        twowh.alternatives(BASE, {"x": {"price": -1}})
