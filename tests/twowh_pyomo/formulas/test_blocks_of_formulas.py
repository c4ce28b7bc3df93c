import pickle

import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize_scalar

import twowh_pyomo as twowh
from benchmarks.formulas import problem_of, reference_cases
from tests.support import BASE, block_model, near, solve_model

ITEM = twowh.FormulaItem(BASE, {"demand": "demand + pull * stock"}, {"pull": 0.05})


@pytest.mark.parametrize("case", reference_cases(), ids=lambda case: case["name"])
def test_a_block_alone_has_the_reference_optimum(case, clean_logs):
    g, shortages, partial_fill = problem_of(case)
    model = block_model(g, shortages=shortages, partial_fill=partial_fill)
    if g.rent_per_cycle:
        model.item.rents.fix()
    assert model.item.solution().status == "optimal"
    solve_model(model, mu_init=1e-6, bound_push=1e-8)  # as the docs advise where two peaks are near
    s = model.item.solution()
    assert (s.status, s.proven_global) == ("optimal", False)
    assert s.profit == near(case["optimum"]["profit"], g, 1e-7)
    assert pyo.value(model.item.profit) == near(s.profit, g, 1e-6)


def test_a_constant_is_a_variable_of_the_host():
    m = pyo.ConcreteModel()
    m.pull = pyo.Var(bounds=(0, 0.3), initialize=0.01)
    m.item = twowh.TwoWarehouseBlock(parameters=ITEM.replace(pull=m.pull))
    m.net = pyo.Objective(expr=m.item.profit - 8000 * m.pull**2, sense=pyo.maximize)
    solve_model(m)
    best = minimize_scalar(
        lambda x: 8000 * x**2 - twowh.solve(ITEM.replace(pull=x)).profit, bounds=(0, 0.3)
    )
    assert 0.02 < best.x < 0.28
    assert pyo.value(m.net) == near(-best.fun, BASE, 1e-8)
    for copy in (pickle.loads(pickle.dumps(m)), m.clone()):
        copy.item.initialize()
        assert copy.item.solution().profit == near(m.item.solution().profit, BASE, 1e-8)


def test_the_host_moves_the_policy_across_a_date():
    p = BASE.replace(credit_period=0.25)
    m = block_model(ITEM.replace(credit_period=0.25))
    m.small = pyo.Constraint(expr=m.item.t_1 <= 0.15)
    solve_model(m)
    s, best = m.item.solution(), twowh.solve(ITEM.replace(credit_period=0.25, sell_within=0.15))
    assert (s.status, s.region) == ("feasible", best.region)
    assert best.region != twowh.solve(p).region
    assert s.profit == near(best.profit, BASE, 1e-7)


def test_refusals():
    with pytest.raises(twowh.ParameterError, match="region='gdp' is not supported"):
        twowh.TwoWarehouseBlock(parameters=ITEM, region="gdp", concrete=True)
    with pytest.raises(twowh.ParameterError, match="ProfitCurveBlock does not support"):
        twowh.ProfitCurveBlock(parameters=ITEM, decisions={"demand": (1, 2)}, concrete=True)
