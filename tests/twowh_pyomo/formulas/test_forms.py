"""The forms that papers write, each against a closed form that is derived here."""

import math
import pickle

import pytest
from scipy.optimize import minimize_scalar

import twowh_pyomo as twowh
from tests.support import BASE, SOLVERS, block_model, near, solve_model

#: One warehouse with no decay or credit: the classical model.
D, A, C, S, H = 1000, 250, 10, 15, 2
CLASSICAL = twowh.Parameters.from_symbols(D=D, W=0, A=A, C=C, S=S, C11=0, C12=H, C2=3)
both = pytest.mark.parametrize("solver", SOLVERS)


def highest(profit, low, high):
    options = {"xatol": 1e-10 * high}
    return -minimize_scalar(lambda x: -profit(x), bounds=(low, high), options=options).fun


def assert_optimum(g, solver, profit, **options):
    s = twowh.solve(g, solver, **options)
    assert (s.status, s.profit) == ("optimal", near(profit, CLASSICAL, 1e-8)), s.message
    return s


def assert_block_has(g, profit, **options):
    model = block_model(g, **options)
    solve_model(model, mu_init=1e-6, bound_push=1e-8)
    s = model.item.solution()
    assert (s.status, s.profit) == ("optimal", near(profit, CLASSICAL, 1e-7)), s.message


@both
@pytest.mark.parametrize("rho", [0.2, -0.05])
def test_one_cycles_present_value_over_its_length(rho, solver):
    def profit(T):
        annuity = -math.expm1(-rho * T) / rho
        return (S * D * annuity - A - C * D * T - H * D * (T - annuity) / rho) / T

    g = twowh.FormulaItem(CLASSICAL, {"discount_rate": "r"}, {"r": rho}, objective="per_cycle")
    assert_optimum(g, solver, best := highest(profit, 0.1, 2), shortages=False)
    assert_block_has(g, best, shortages=False)


def test_the_objective_is_part_of_the_item():
    g = twowh.FormulaItem(BASE, {"discount_rate": "0.1"}, objective="per_cycle")
    assert pickle.loads(pickle.dumps(g)) == g != g.replace(objective="annuity")
    assert g.replace(price=16).objective == "per_cycle"
    assert twowh.sweep(g, price=[BASE.price])["profit"][0] == near(twowh.solve(g).profit, BASE)
    assert "objective='per_cycle'" in repr(g)
    with pytest.raises(twowh.ParameterError, match="objective must be 'annuity' or 'per_cycle'"):
        g.replace(objective="npv")
    with pytest.raises(twowh.ParameterError, match="objective='per_cycle' allows that"):
        twowh.FormulaItem(BASE, {"discount_rate": "-0.1"})
