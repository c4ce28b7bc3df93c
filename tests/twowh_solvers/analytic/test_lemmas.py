"""The unified K, F and G against the paper's own formulas, and the case each answer names."""

from math import exp, inf

import numpy as np
import pytest
from hypothesis import given

import twowh_pyomo as twowh
from tests.support import BASE, CASES, ITEMS
from twowh_solvers.analytic import SCALAR, Answer
from twowh_solvers.analytic.paper.lemmas import F, G, K, past_root
from twowh_solvers.analytic.paper.phases import stock_phase
from twowh_solvers.analytic.paper.regions import backlog_rate, spans
from twowh_solvers.analytic.pricing import stocked
from twowh_solvers.problem import Plan, Problem


def printed_k(p, region, t_w, t_1):
    _, _, _, C, S, C11, C12, _, R, Ic, Id, M, a, b, d = p.as_dict().values()
    lag = exp(a * (t_1 - t_w))
    k_0 = lag * (C12 / b * (exp(b * t_w) - 1) + C11 / a + C * exp(b * t_w))
    k_0 -= (S + R) * (1 - d) + C * d + C11 / a  # (19)
    return (
        k_0
        + {
            "I": C * Ic * (lag * (exp(b * (t_w - M)) / b - 1 / b + 1 / a) - 1 / a - d * (t_1 - M)),
            "II": C * Ic * ((exp(a * (t_1 - M)) - 1) / a - d * (t_1 - M)),
            "III": -S * Id * (M - t_1) - C * Ic * d * (t_1 - M),
            "IV": -S * Id * (1 - d) * (M - t_1),
        }[region]
    )


@pytest.mark.parametrize("name", ["base", "region-II", "region-III", "region-IV"])
def test_k_is_the_papers_and_f_and_g_vanish_at_the_optimum(name):
    p = CASES[name].p
    s = twowh.solve(p, "ipopt")
    item, stock = stocked(p, Plan(s.t_w, 0, p.own_capacity), SCALAR)
    rate = backlog_rate(item, s.region)
    assert K(item, stock, rate) == pytest.approx(printed_k(p, s.region, s.t_w, s.t_1), rel=1e-11)
    assert F(item, stock, s.t_2, rate) == pytest.approx(0, abs=1e-8)
    assert G(item, stock, s.t_2, rate) == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "case"),
    [
        ("base", "Lemmas 1 and 2(a)"),
        ("region-III", "Lemmas 3 and 4(a)"),
        ("region-IV", "Lemmas 5 and 6(b)"),
        ("no-shortage-pays", "added case t_2 = 0"),
        ("all-lost", "added case t_2 = 0 with δ = 0"),
        ("large-own", "added case t_w = 0"),
        ("large-own-partial", "added case partial fill"),
        ("do-not-operate", "the limit as t_2 grows"),
        ("rented-keeps-better", "Lemmas 1 and 2(a)"),
    ],
)
def test_the_deciding_case_is_reported(name, case):
    assert twowh.solve(CASES[name].p, "analytic", **CASES[name].options).decided_by == case


def test_the_ridge_is_reported():
    p = BASE.replace(interest_earned=0.1, backlog_fraction=0.85, price=10.5, lost_sale_cost=0)
    cases = {
        twowh.solve(p.replace(credit_period=m / 100), "analytic").decided_by for m in range(90)
    }
    assert "added case T = M" in cases


@pytest.mark.parametrize("name", ["base", "ridge-0", "no-shortage-pays", "large-own"])
@pytest.mark.parametrize("move", [(0.01, 0), (0, 0.01)])
def test_kkt_residual_tells_the_optimum_from_its_neighbours(name, move):
    p = CASES[name].p
    s = twowh.solve(p, "analytic")

    def residual(t_w, t_2):
        return Answer(Problem(p)).stationarity(Plan(t_w, t_2, p.own_capacity))

    assert residual(s.t_w, s.t_2) < 1e-11
    assert residual(s.t_w + move[0] * s.cycle_length, s.t_2 + move[1] * s.cycle_length) > 1e-6


@given(ITEMS)
def test_no_regions_peak_lies_beyond_its_bracket(p):
    p = p.replace(  # into the concavity conditions
        rented_decay=max(p.own_decay, p.rented_decay),
        rented_holding_cost=max(p.own_holding_cost, p.rented_holding_cost),
        interest_earned=max(p.interest_earned, 1.001 * p.unit_cost * p.interest_charged / p.price),
    )
    item = stocked(p, Plan(0.0, 0, p.own_capacity), SCALAR)[0]
    for region, (low, high) in spans(item, inf, True, SCALAR).items():
        end = past_root(item, region, low, stock_phase(item, low, SCALAR), SCALAR)
        if low < end < high:
            stock, rate = stock_phase(item, end, SCALAR), backlog_rate(item, region)
            divisor = item.waiting + item.delta * rate
            t_2 = max(K(item, stock, rate), 0) / divisor if divisor else 0
            assert G(item, stock, t_2, rate) < 0


def test_equation_24_is_the_slope_of_t_times_g():
    s, step = twowh.solve(BASE, "analytic"), 1e-6

    def along_f_zero(t_w):
        item, stock = stocked(BASE, Plan(t_w, 0, BASE.own_capacity), SCALAR)
        t_2 = K(item, stock, item.charged) / (item.waiting + item.delta * item.charged)
        return np.array([BASE.demand * G(item, stock, t_2, item.charged), stock.t_1, t_2])

    slope, dt_1, dt_2 = (along_f_zero(s.t_w + step) - along_f_zero(s.t_w - step)) / (2 * step)
    printed = -970 * s.cycle_length * (1.2 * dt_1 + (3 + 2 * 1.2) * dt_2)
    assert slope == pytest.approx(printed, rel=1e-6)
    assert (round(printed), round(slope / s.cycle_length)) == (-1520, -3322)
