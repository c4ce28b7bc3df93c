import pytest

import twowh_pyomo as twowh
from benchmarks.families import family_items
from tests.support import BASE, CASES, OPTIMAL_CASES
from twowh_pyomo.fields import NAMES

DELTA = "backlog_fraction"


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


def check_slopes_for_a_rise(p, solver="analytic", **options):
    """Returns how many slopes could be checked: at a jump or an infinite slope, none can."""
    s, checked = twowh.solve(p, "analytic", **options), 0
    for name, slope in twowh.marginal_values(p, solver, **options).items() if s.policy else ():
        step = (
            3e-6 * (getattr(p, name) or 1) * (-1 if getattr(p, name) == 1 and name == DELTA else 1)
        )
        once, twice = (
            twowh.solve(p.replace(**{name: getattr(p, name) + k * step}), "analytic", **options)
            for k in (1, 2)
        )
        noise = 2e-13 * max(p.price * p.demand, abs(s.profit))
        if twice.profit is not None and twice.profit - once.profit == pytest.approx(
            once.profit - s.profit, rel=1e-3, abs=noise
        ):
            change = (4 * once.profit - twice.profit - 3 * s.profit) / 2
            assert slope * step == pytest.approx(change, rel=1e-3, abs=5 * noise), (name, p)
            checked += 1
    return checked


EOQ = twowh.Parameters.from_symbols(D=1000, W=0, A=100, C=10, S=15, C11=1, C12=1, C2=3)
TIES = {
    "no own space": BASE.replace(own_capacity=0, sell_first="best", own_holding_cost=2),
    "two equal warehouses": BASE.replace(
        sell_first="best", rented_holding_cost=0.6, rented_decay=0.03
    ),
    "400 or 500 units": EOQ.replace(order_multiple_of=100, wait_at_most=0),
    "with or without the fee": EOQ.replace(
        own_capacity=200, order_cost=100, rent_per_cycle=80, wait_at_most=0
    ),
}


@pytest.mark.parametrize("solver", ["analytic", "ipopt"])
@pytest.mark.parametrize("name", TIES)
def test_where_optima_tie_the_slope_is_that_of_the_one_that_gains_most(name, solver):
    assert check_slopes_for_a_rise(TIES[name], solver) >= len(NAMES)


def test_a_longer_wait_is_worth_nothing_without_shortages():
    p = BASE.replace(wait_at_most=0)
    assert twowh.marginal_values(p, shortages=False)["wait_at_most"] == 0
    assert twowh.marginal_values(p)["wait_at_most"] > 100


@pytest.mark.parametrize("options", [{}, {"shortages": False}, {"partial_fill": True}])
def test_round_items_match_finite_differences(options):
    items = family_items("round", 40, len(str(options)))
    assert sum(check_slopes_for_a_rise(p, **options) for p in items) > 300
