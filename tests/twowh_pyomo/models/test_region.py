import io
import pickle

import mpmath
import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401
import pytest

import twowh_pyomo as twowh
from tests.support import BASE, CASES, OPTIMAL_CASES, near, solve_model
from twowh_pyomo.models.algebra import decay_area, idle_area

pytestmark = pytest.mark.usefixtures("clean_logs")


@pytest.mark.parametrize("name", OPTIMAL_CASES)
def test_default_options_reach_the_reference(name):
    p, options, row = CASES[name]
    m = twowh.region_model(p, row["region"], **options)
    pyo.assert_optimal_termination(pyo.SolverFactory("twowh.ipopt").solve(m))
    assert m.profit() == near(CASES[name].profit, p, 1e-7)


@pytest.mark.parametrize("solver", ["twowh.ipopt", "pounce"])
def test_one_model_follows_its_params(solver):
    m = twowh.region_model(BASE, "I")
    for name in ("no-decay", "rented-keeps-better", "tiny-decay", "base-in-days", "base"):
        for parameter, value in CASES[name].p.as_dict().items():
            m.component(parameter).set_value(value)
        solve_model(m, solver)
        assert m.profit() == near(CASES[name].profit, CASES[name].p)


@pytest.mark.parametrize("z", [1e-300, 1e-12, 1e-6, 1e-3, 0.01, 0.015, 0.03, 0.3, 5, 150])
def test_stable_forms_hold_twelve_digits(z):
    with mpmath.workdps(700):
        exact = mpmath.mpf(z)
        area, idle = (mpmath.expm1(exact) - exact) / exact**2, -mpmath.expm1(-exact) / exact
    assert decay_area(z, 1.0) == pytest.approx(float(area), rel=2e-12)
    assert idle_area(z, 1.0, None) == pytest.approx(float(idle), rel=2e-12)


def test_it_reads_like_the_paper():
    m, text = twowh.region_model(BASE, "III"), io.StringIO()
    assert [v.name for v in m.component_objects(pyo.Var)] == ["t_w", "t_1", "t_2"]
    m.pprint(text)
    for line in ("(12)", "(8)", "backlog_cost*backlog*t_2/2", "(revenue_per_cycle + interest_inc"):
        assert line in text.getvalue()
    assert pickle.loads(pickle.dumps(m)).profit() == m.profit()


def test_an_empty_region_is_infeasible(warnings):
    m = twowh.region_model(CASES["large-own"].p, "IV")
    assert pyo.SolverFactory("twowh.ipopt").solve(m).solver.termination_condition == "infeasible"


def test_unknown_region_is_refused():
    with pytest.raises(twowh.ParameterError, match="not 'V'"):
        twowh.region_model(BASE, "V")
