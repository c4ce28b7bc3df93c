"""Problems with published optima. The numbers are from Hock and Schittkowski's collection."""

import math

import pyomo.environ as pyo
import pytest
from pyomo import dae

from tests.support import solve_model
from twowh_solvers.ipopt import solve_again
from twowh_solvers.ipopt.shapes import WIDE_LINEAR_SUM

# number: (start, bounds, x -> (objective, *constraints), optimum)
HOCK_SCHITTKOWSKI = {
    1: (
        [-2, 1],
        [(None, None), (-1.5, None)],
        lambda a, b: [100 * (b - a**2) ** 2 + (1 - a) ** 2],
        0,
    ),
    5: (
        [0, 0],
        [(-1.5, 4), (-3, 3)],
        lambda a, b: [pyo.sin(a + b) + (a - b) ** 2 - 1.5 * a + 2.5 * b + 1],
        -math.sqrt(3) / 2 - math.pi / 3,
    ),
    7: (
        [2, 2],
        [(None, None)] * 2,
        lambda a, b: [pyo.log(1 + a**2) - b, (1 + a**2) ** 2 + b**2 == 4],
        -math.sqrt(3),
    ),
    14: (
        [2, 2],
        [(None, None)] * 2,
        lambda a, b: [(a - 2) ** 2 + (b - 1) ** 2, a - 2 * b == -1, a**2 / 4 + b**2 <= 1],
        9 - 2.875 * math.sqrt(7),
    ),
    34: (
        [0, 1.05, 2.9],
        [(0, 100), (0, 100), (0, 10)],
        lambda a, b, c: [-a, b >= pyo.exp(a), c >= pyo.exp(b)],
        -math.log(math.log(10)),
    ),
    39: (
        [2] * 4,
        [(None, None)] * 4,
        lambda a, b, c, d: [-a, b - a**3 - c**2 == 0, a**2 - b - d**2 == 0],
        -1,
    ),
    71: (
        [1, 5, 5, 1],
        [(1, 5)] * 4,
        lambda a, b, c, d: [
            a * d * (a + b + c) + c,
            a * b * c * d >= 25,
            a**2 + b**2 + c**2 + d**2 == 40,
        ],
        17.0140173,
    ),
}


@pytest.mark.parametrize("number", HOCK_SCHITTKOWSKI)
def test_hock_schittkowski(number):
    start, bounds, parts, optimum = HOCK_SCHITTKOWSKI[number]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(start)), initialize=start, bounds=lambda m, k: bounds[k])
    objective, *constraints = parts(*m.x.values())
    m.objective = pyo.Objective(expr=objective)
    m.c = pyo.Constraint(range(len(constraints)), rule=lambda m, k: constraints[k])
    solve_model(m, bound_relax_factor=0)
    assert m.objective() == pytest.approx(optimum, abs=5e-8)


def test_optimal_control():
    # Minimising the integral of x² + u² with x' = u and x(0) = 1 costs tanh(1).
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.x, m.u, m.cost = (pyo.Var(m.t) for _ in range(3))
    m.dx, m.dcost = dae.DerivativeVar(m.x), dae.DerivativeVar(m.cost)
    m.moves = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.u[t])
    m.accrues = pyo.Constraint(m.t, rule=lambda m, t: m.dcost[t] == m.x[t] ** 2 + m.u[t] ** 2)
    m.x[0].fix(1)
    m.cost[0].fix(0)
    m.objective = pyo.Objective(expr=m.cost[1])
    with pytest.raises(ValueError, match="DerivativeVar 'dx"):
        solve_model(m)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=20, ncp=3)
    solve_model(m)
    assert m.objective() == pytest.approx(math.tanh(1), abs=1e-8)


def test_wide_sums_inside_nonlinear_terms():
    m, width = pyo.ConcreteModel(), WIDE_LINEAR_SUM + 1
    m.x = pyo.Var(range(width), bounds=(0, None))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.ball = pyo.Constraint(expr=sum(x**2 for x in m.x.values()) ** 2 <= 16)
    m.objective = pyo.Objective(expr=pyo.log(sum(m.x.values())), sense=pyo.maximize)
    results = solve_model(m)
    assert m.objective() == pytest.approx(math.log(2 * math.sqrt(width)), abs=1e-7)
    assert dict(m.dual) == {m.ball: pytest.approx(1 / 64, rel=1e-6)}
    assert results.problem.number_of_variables == width


def test_solving_again_loads_a_model_with_a_wide_sum():
    m, width = pyo.ConcreteModel(), WIDE_LINEAR_SUM + 1
    m.x = pyo.Var(range(width), bounds=(0, 2), initialize=1)
    m.objective = pyo.Objective(expr=pyo.log(sum(m.x.values())), sense=pyo.maximize)
    solve_again(m, {"tol": 1e-12})
    assert [x.value for x in m.x.values()] == pytest.approx([2] * width)


def test_deep_and_shared_expressions():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0.3, bounds=(0, 1))
    deep = doubled = m.x
    for _ in range(3000):
        deep = pyo.sin(deep)
    m.steps = pyo.Expression(range(60))
    for step in m.steps.values():
        step.set_value(0.5 * doubled + 0.5 * doubled)  # 2^60 paths
        doubled = step
    m.objective = pyo.Objective(expr=(doubled - 0.5) ** 2)
    m.limit = pyo.Constraint(expr=deep <= 1)
    solve_model(m)
    assert m.x.value == pytest.approx(0.5)


def test_a_cusp_is_optimal_and_nearer_than_the_relaxed_bound_allows():
    """Hock and Schittkowski's 13, whose minimum is 1. Relaxed by 1e-8, it is 0.9946."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], bounds=(0, None), initialize=0)
    m.f = pyo.Objective(expr=(m.x[1] - 2) ** 2 + m.x[2] ** 2)
    m.cusp = pyo.Constraint(expr=(1 - m.x[1]) ** 3 >= m.x[2])
    pyo.assert_optimal_termination(pyo.SolverFactory("twowh.ipopt").solve(m))
    assert m.f() == pytest.approx(1, abs=1e-3)
