import pytest

import twowh_pyomo as twowh
from tests.support import BASE, CASES, OPTIMAL_CASES
from twowh_pyomo.names import NAMES


@pytest.mark.parametrize("name", OPTIMAL_CASES)
def test_matches_finite_differences(name):
    p, options, _ = CASES[name]
    s, values = twowh.solve(p, "analytic", **options), twowh.marginal_values(p, **options)
    assert list(values) == list(NAMES)
    time, money = s.cycle_length, p.price
    sizes = {"own_capacity": p.demand * time, "credit_period": time, "backlog_fraction": -0.01}
    sizes |= {"demand": p.demand, "order_cost": p.order_cost}
    sizes |= dict.fromkeys(("unit_cost", "price", "lost_sale_cost"), money)
    sizes |= dict.fromkeys(
        ("own_holding_cost", "rented_holding_cost", "backlog_cost"), money / time
    )
    for parameter, slope in values.items():
        step = 1e-7 * sizes.get(parameter, 1 / time)
        step = abs(step) if getattr(p, parameter) == 0 else step
        once, twice = (
            twowh.solve(
                p.replace(**{parameter: getattr(p, parameter) + k * step}), "analytic", **options
            ).profit
            for k in (1, 2)
        )
        # One-sided and of second order, so it also holds at the end of a parameter's range.
        change = (4 * once - twice - 3 * s.profit) / 2
        noise = 1e-13 * max(p.price * p.demand, abs(s.profit))
        assert slope * step == pytest.approx(change, rel=1e-4, abs=noise), parameter


def test_the_cases_include_the_ridge_and_both_bounds():
    policies = [(CASES[n].p, twowh.solve(CASES[n].p, "analytic")) for n in OPTIMAL_CASES]
    assert any(
        s.t_2 and s.cycle_length == pytest.approx(p.credit_period, 1e-12) for p, s in policies
    )
    assert any(s.t_w == 0 for _, s in policies)
    assert any(s.t_2 == 0 for _, s in policies)


@pytest.mark.parametrize("p", [BASE, CASES["ridge-0"].p])
def test_either_solver_gives_them(p):
    assert twowh.marginal_values(p, "ipopt") == pytest.approx(twowh.marginal_values(p), rel=1e-6)


def test_no_optimum_is_an_error():
    with pytest.raises(twowh.TwowhError, match="no optimal policy"):
        twowh.marginal_values(CASES["do-not-operate"].p)
