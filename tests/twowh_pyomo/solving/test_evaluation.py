import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad, solve_ivp

import twowh_pyomo as twowh
from tests.support import BASE, ITEMS, near

_TIGHT = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-12, "dense_output": True}


def integrated_terms(p, t_w, t_2):
    """The nine terms per cycle from (1)-(4), with none of the closed forms."""
    D, M, alpha, beta = p.demand, p.credit_period, p.own_decay, p.rented_decay

    def runs_out(t, stock):
        return stock[0]

    runs_out.terminal = True
    rented = solve_ivp(lambda t, y: -D - beta * y, (t_w, 0), [0.0], **_TIGHT).sol
    idle = solve_ivp(lambda t, y: -alpha * y, (0, t_w), [p.own_capacity], **_TIGHT).sol
    own = solve_ivp(lambda t, y: -D - alpha * y, (t_w, 99), idle(t_w), events=runs_out, **_TIGHT)
    t_1 = own.t_events[0][0]
    T, waiting = t_1 + t_2, p.backlog_fraction * D

    def area(curve, start, end):
        return quad(lambda t: np.ravel(curve(t))[0], start, end)[0] if end > start else 0.0

    backlog = area(lambda t: waiting, t_1, T)
    financed = area(rented, M, t_w) + area(idle, M, t_w) + area(own.sol, max(M, t_w), t_1)
    banked = area(lambda t: D * (M - t), 0, min(M, t_1)) + backlog * max(M - T, 0)
    return t_1, {
        "revenue": p.price * (D * t_1 + backlog),
        "interest_income": p.price * p.interest_earned * banked,
        "ordering": -p.order_cost,
        "purchasing": -p.unit_cost * (rented(0)[0] + p.own_capacity + backlog),
        "own_holding": -p.own_holding_cost * (area(idle, 0, t_w) + area(own.sol, t_w, t_1)),
        "rented_holding": -p.rented_holding_cost * area(rented, 0, t_w),
        "backlogging": -p.backlog_cost * area(lambda t: waiting * (t - t_1), t_1, T),
        "lost_sales": -p.lost_sale_cost * area(lambda t: D - waiting, t_1, T),
        "interest_paid": -p.unit_cost * p.interest_charged * (financed + backlog * max(T - M, 0)),
    }


@pytest.mark.parametrize(
    "decay", [(0.03, 0.06), (0, 0), (1e-11, 1e-9), (2e-3, 6e-3), (4, 9), (3, 0.1)]
)
@pytest.mark.parametrize(("region", "due"), [("I", 0.1), ("II", 0.31), ("III", 0.45), ("IV", 0.7)])
def test_every_term_matches_integration(region, due, decay):
    p = BASE.replace(credit_period=due, own_decay=decay[0], rented_decay=decay[1])
    t_1, terms = integrated_terms(p, 0.3, 0.2)
    policy = twowh.evaluate(p, 0.3, 0.2)
    assert (policy.region, policy.t_1) == (region, pytest.approx(t_1, rel=1e-11))
    per_cycle = {term: rate * policy.cycle_length for term, rate in policy.breakdown.items()}
    assert per_cycle == pytest.approx(terms, rel=1e-9)

    m = twowh.region_model(p, region)
    m.t_w, m.t_1, m.t_2 = 0.3, t_1, 0.2
    assert pyo.value(m.continuity.body) == pytest.approx(0, abs=1e-11)
    for term, amount in terms.items():
        assert pyo.value(m.component(f"{term}_per_cycle")) == pytest.approx(abs(amount), rel=1e-9)
    assert pyo.value(m.objective) == near(sum(terms.values()) / (t_1 + 0.2), p, 1e-11)


@pytest.mark.parametrize("border", ["t_w", "t_1", "cycle_length"])
def test_profit_is_continuous_across_borders(border):
    due = getattr(twowh.evaluate(BASE, 0.3, 0.2), border)
    below, above = (
        twowh.evaluate(BASE.replace(credit_period=due + step), 0.3, 0.2) for step in (-1e-10, 1e-10)
    )
    assert below.region != above.region
    assert below.profit == near(above.profit, BASE, 1e-10)


@given(ITEMS, st.floats(0, 1), st.floats(0.01, 1))
def test_goods_bought_are_sold_or_decay(p, t_w, t_2):
    policy = twowh.evaluate(p, t_w, t_2)
    sold = p.demand * (policy.t_1 + p.backlog_fraction * t_2)
    assert policy.order_quantity == pytest.approx(sold + policy.decayed_units, rel=1e-11)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"t_w": -1, "t_2": float("nan")}, "t_w must be at least 0.*\nt_2 must be a finite"),
        ({"t_w": 1e6, "t_2": 0}, "overflow"),
        ({"t_w": 0, "t_2": 0, "own_stock": 0}, "no length"),
        ({"t_w": 0, "t_2": 0, "own_stock": 101}, "at most own_capacity"),
        ({"t_w": 1, "t_2": 0, "own_stock": 50}, "t_w must be 0"),
    ],
)
def test_impossible_policy_is_refused(arguments, message):
    with pytest.raises(twowh.ParameterError, match=message):
        twowh.evaluate(BASE, **arguments)
