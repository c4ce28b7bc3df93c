"""Undefined conditions, kinks at the start, and infinite constants."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from tests.twowh_solvers.ipopt.test_plugin import condition, solve

CHOICES = {
    "at most": lambda test, a, b: pyo.Expr_if(test <= 3, a, b),
    "above": lambda test, a, b: pyo.Expr_if(test > 3, b, a),
    "between": lambda test, a, b: pyo.Expr_if(pyo.inequality(-50, test, 3), a, b),
    "equal": lambda test, a, b: pyo.Expr_if(test == 99, b, a),
    "not 0": lambda test, a, b: pyo.Expr_if(test - 99, a, b),
    "max": lambda test, a, b: MaxExpression([a, b - 1e3]),
    "min": lambda test, a, b: MinExpression([a, b + 1e3]),
}


@pytest.mark.parametrize("how", ["alone", "as arrays", "in the graph"])
@pytest.mark.parametrize("choice", CHOICES)
def test_an_undefined_condition_chooses_nothing(choice, how):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(1 if how == "alone" else 20), initialize=4)
    m.y = pyo.Var(range(15), bounds=(0, 0))
    extra = sum(m.y.values()) if how == "in the graph" else 0

    def term(x):
        cost = (x + extra + 2) ** 2
        return CHOICES[choice](pyo.log(x), cost - pyo.log(x), cost)

    m.o = pyo.Objective(expr=sum(map(term, m.x.values())))
    assert condition(m) == "optimal"
    assert m.x[0].value == pytest.approx(math.sqrt(1.5) - 1)


@pytest.mark.parametrize("is_fixed", [False, True])
@pytest.mark.parametrize("start", [-1, 0])
def test_a_condition_that_is_undefined_at_the_start_is_an_error(start, is_fixed, warnings):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=start), pyo.Var(initialize=1)
    m.x.fixed = is_fixed
    m.o = pyo.Objective(expr=pyo.Expr_if(pyo.log(m.x) <= 3, m.y**2, (m.y - 1) ** 2))
    assert "'o' or a derivative of it cannot be evaluated" in solve(m).solver.message


def test_a_condition_may_hold_an_infinite_limit():
    m = pyo.ConcreteModel()
    m.x, m.cap = pyo.Var(), pyo.Param(mutable=True, initialize=math.inf)
    tests = m.x <= m.cap, m.x - m.cap <= 0
    m.o = pyo.Objective(expr=sum(pyo.Expr_if(test, (m.x - 2) ** 2, m.x**2) for test in tests))
    assert (condition(m), m.x.value) == ("optimal", pytest.approx(2))


def test_a_kink_at_the_default_start_is_not_stationary():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.o = pyo.Objective(expr=(abs(m.x) - 3) ** 2)
    assert (condition(m), abs(m.x.value)) == ("optimal", pytest.approx(3))
    m.x.value = 0
    m.o.expr, m.away = m.x**2, pyo.Constraint(expr=abs(m.x) >= 1)
    assert (condition(m), abs(m.x.value)) == ("optimal", pytest.approx(1))


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        (lambda m: m.x - m.cap <= 0, "optimal"),
        (lambda m: m.x**2 + m.cap >= 0, "optimal"),
        (lambda m: m.x <= m.cap * m.on, "optimal"),
        (lambda m: (m.x - m.cap) / 2 + pyo.exp(m.x) <= 1, "optimal"),
        (lambda m: m.on - m.cap <= 0, "optimal"),
        (lambda m: m.x + m.cap <= 0, "infeasible"),
        (lambda m: m.x - m.cap == 0, "infeasible"),
        (lambda m: m.on + m.cap <= 0, "infeasible"),
        (lambda m: m.x + m.cap - m.cap * m.on <= 0, "error"),
    ],
)
def test_an_infinite_constant_in_a_row(row, expected, warnings):
    m = pyo.ConcreteModel()
    m.x, m.on = pyo.Var(), pyo.Var(initialize=1)
    m.on.fix()
    m.cap, m.dual = pyo.Param(mutable=True, initialize=math.inf), pyo.Suffix(direction="IMPORT")
    m.row, m.o = pyo.Constraint(rule=row), pyo.Objective(expr=(m.x - 7) ** 2)
    assert condition(m) == expected
    if expected == "optimal":
        assert (m.x.value, m.dual[m.row]) == (pytest.approx(7), 0)
