import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import MaxExpression, MinExpression, differentiate

from twowh_solvers.ipopt.evaluator import ARRAY_FROM, ProgramEvaluator
from twowh_solvers.ipopt.reader import Program
from twowh_solvers.ipopt.shapes import FUNCTIONS

KNOWN_TO_PYOMO = {
    **{
        name: lambda x, y, name=name: getattr(pyo, name)(x * y)
        for name in ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan")
    },
    "quotient": lambda x, y: (x - y) / (x * x + y),
    "powers": lambda x, y: x**y * 2**x * y**-2 * x**2.5 * (-y) ** 3,
    "abs": lambda x, y: abs(x - y) * x,
    "exp-less-one": lambda x, y: y * (x + pyo.exp(x * y) - 1 + pyo.exp(-y)) / (pyo.exp(x) - 1),
}
OTHERS = {
    **{
        name: lambda x, y, name=name: getattr(pyo, name)(x * y + int(name == "acosh")) * x
        for name in FUNCTIONS - KNOWN_TO_PYOMO.keys()
    },
    "choice": lambda x, y: pyo.Expr_if(x >= y, pyo.log(x - y), x * y**2),
    "range": lambda x, y: pyo.Expr_if(pyo.inequality(0, x, 0.5), x**3 * y, pyo.sqrt(-x)),
    "extremes": lambda x, y: MaxExpression((x * y, y**2, 0.1)) * MinExpression((x, y)),
}


def derivatives(formula, copies):
    """The model, and the value, gradient and Hessian that the plugin has for its first copy."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(copies), initialize=0.4)
    m.y = pyo.Var(range(copies), initialize=0.7)
    m.c = pyo.Constraint(range(copies), rule=lambda m, k: formula(m.x[k], m.y[k]) <= 0)
    program = Program(m)
    scale, weights = np.resize([2.0, 5.0], 2 * copies), np.eye(copies + 1)[1]
    evaluator = ProgramEvaluator(program, np.ones(copies + 1), scale)
    point = scale * [variable.value for variable in program.variables]
    gradient, hessian = np.zeros((copies + 1, 2 * copies)), np.zeros((2 * copies, 2 * copies))
    with np.errstate(all="ignore"):
        gradient[evaluator.slope_pattern] = evaluator.slopes(point)
        hessian[evaluator.curvature_pattern] = evaluator.curvatures(point, weights)
        value = evaluator.values(point)[1]
    assert not np.triu(hessian, 1).any()
    hessian = (hessian + np.tril(hessian, -1).T) * np.outer(scale, scale)
    return m.c[0].body, program.variables[:2], value, (gradient[1] * scale)[:2], hessian[:2, :2]


@pytest.mark.parametrize("copies", [1, ARRAY_FROM])
@pytest.mark.parametrize("name", KNOWN_TO_PYOMO)
def test_against_pyomos_differentiate(name, copies):
    body, variables, value, gradient, hessian = derivatives(KNOWN_TO_PYOMO[name], copies)
    slopes = differentiate(body, wrt_list=variables, mode="reverse_symbolic")
    assert value == pytest.approx(pyo.value(body), rel=1e-13)
    assert gradient == pytest.approx([pyo.value(slope) for slope in slopes], rel=1e-12)
    expected = np.array([differentiate(slope, wrt_list=variables) for slope in slopes])
    assert hessian == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("copies", [1, ARRAY_FROM])
def test_exp_less_one_keeps_its_digits(copies):
    value = derivatives(lambda x, y: y * (pyo.exp(1e-12 * x) - 1), copies)[2]
    assert value == pytest.approx(0.7 * 0.4e-12, rel=1e-12, abs=0)


@pytest.mark.parametrize("copies", [1, ARRAY_FROM])
@pytest.mark.parametrize("name", sorted(OTHERS))
def test_against_finite_differences(name, copies):
    body, variables, value, gradient, hessian = derivatives(OTHERS[name], copies)
    centre, steps = np.array([variable.value for variable in variables]), 1e-4 * np.eye(2)

    def at(step):
        for variable, level in zip(variables, centre + step, strict=True):
            variable.set_value(float(level))
        if name in ("choice", "range"):  # Pyomo would also evaluate the undefined branch
            return pyo.value(body.args[1 if pyo.value(body.args[0]) else 2])
        return pyo.value(body)

    assert value == pytest.approx(at(0), rel=1e-13)
    assert gradient == pytest.approx([(at(a) - at(-a)) / 2e-4 for a in steps], abs=1e-6)
    expected = [[at(a + b) - at(a - b) - at(b - a) + at(-a - b) for a in steps] for b in steps]
    assert hessian == pytest.approx(np.array(expected) / 4e-8, abs=1e-5)


def test_blocks_of_one_rule_share_one_shape():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(100))
    m.total = pyo.Objective(expr=sum(3 * pyo.exp((k + 2) * m.x[k]) for k in m.x))
    assert [len(terms.rows) for terms in Program(m).nonlinear.values()] == [100]
