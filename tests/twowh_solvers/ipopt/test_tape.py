"""The shared graph gives the derivatives that compiled shapes give."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import SumExpression

from benchmarks import shapes
from tests.twowh_solvers.ipopt.test_derivatives import KNOWN_TO_PYOMO, OTHERS
from twowh_solvers.ipopt import SOLVER_NAME
from twowh_solvers.ipopt.evaluator import ProgramEvaluator
from twowh_solvers.ipopt.reader import Program


def derivatives(model, budget):
    program = Program(model, budget=budget)
    assert bool(program.shared_terms) == (budget == 0)
    order = np.argsort([variable.name for variable in program.variables])
    rows, columns = len(program.rows), len(order)
    scale, weights = np.empty(columns), np.linspace(1, 2, rows)
    scale[order] = np.linspace(0.5, 3, columns)
    evaluator = ProgramEvaluator(program, weights[::-1].copy(), scale)
    point = scale * [variable.value for variable in program.variables]
    slopes, hessian = np.zeros((rows, columns)), np.zeros((columns, columns))
    with np.errstate(all="ignore"):
        slopes[evaluator.slope_pattern] = evaluator.slopes(point)
        hessian[evaluator.curvature_pattern] = evaluator.curvatures(point, weights)
        hessian = (hessian + np.tril(hessian, -1).T)[np.ix_(order, order)]
        return np.concatenate([evaluator.values(point), slopes[:, order].ravel(), hessian.ravel()])


@pytest.mark.parametrize("copies", [1, 12])  # twelve share columns of the Jacobian
@pytest.mark.parametrize("name", sorted(KNOWN_TO_PYOMO | OTHERS))
def test_every_operation(name, copies):
    m, formula = pyo.ConcreteModel(), (KNOWN_TO_PYOMO | OTHERS)[name]
    m.x = pyo.Var(range(copies), initialize=lambda m, k: 0.4 + k / 1000)
    m.y = pyo.Var(range(copies), initialize=0.7)
    m.c = pyo.Constraint(m.x.index_set(), rule=lambda m, k: formula(m.x[k], m.y[k // 2]) <= 0)
    assert derivatives(m, 0) == pytest.approx(derivatives(m, math.inf), rel=1e-12, abs=1e-14)


# A band is never compiled; the test after this one has a peer for it.
@pytest.mark.parametrize("name", [name for name in shapes.SHAPES if name != "banded powers"])
def test_shared_stages(name):
    m = shapes.SHAPES[name][0](5)
    assert derivatives(m, 0) == pytest.approx(derivatives(m, math.inf), rel=1e-11, abs=1e-14)


@pytest.mark.parametrize("copies", [1, 30])
def test_a_long_linear_sum_is_one_step_with_the_same_derivatives(copies):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(20 + copies), initialize=lambda m, k: 0.1 * np.cos(k))
    m.a, m.b = pyo.Param(initialize=0.3, mutable=True), pyo.Var(initialize=2)
    m.b.fix()

    def row(m, k):
        terms = (0.1 * j * m.x[k + j] for j in range(18))  # the first coefficient is 0
        return pyo.sin(sum(terms) + m.a * m.x[k + 1] + m.x[k + 19] - 2 * m.b + m.a) <= 0

    m.whole = pyo.Constraint(range(copies), rule=row)
    assert len(Program(m).shared.steps) <= 20 + 3 * copies
    whole = derivatives(m, 0)
    for constraint in m.whole.values():
        constraint.set_value(pyo.sin(SumExpression(list(constraint.body.args[0].args))) <= 0)
    assert whole == pytest.approx(derivatives(m, math.inf), rel=1e-12, abs=1e-14)


def test_a_shared_stage_is_read_once():
    def steps(size):
        program = Program(shapes.chain(size))
        return len(program.shared.steps) + sum(len(shape) for shape, _ in program.nonlinear)

    assert steps(400) < 2.1 * steps(200)


@pytest.mark.parametrize("count", [51, 400])
def test_a_wide_sum_keeps_the_problem_as_it_is(count):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(count), initialize=0)
    total = sum(pyo.exp(x) for x in m.x.values())
    never = pyo.Expr_if(m.x[0] >= 1, sum(pyo.log(x - 1) for x in m.x.values()) ** 2, 0)
    m.o = pyo.Objective(
        expr=pyo.log(total) + never + 1e-4 * sum((x + 25) ** 2 for x in m.x.values())
    )
    pyo.assert_optimal_termination(pyo.SolverFactory(SOLVER_NAME).solve(m))
    assert m.x[0].value == pytest.approx(-25 - 5000 / count)
