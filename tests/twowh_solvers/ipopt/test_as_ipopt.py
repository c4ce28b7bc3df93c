"""Scripts that were written for Pyomo's own `ipopt`."""

import os

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pk
import pytest
from pyomo.repn.plugins.nl_writer import NLWriter

from tests.twowh_solvers.ipopt.test_plugin import condition, nearest, point, slow_model, solve
from twowh_solvers.errors import TwowhError
from twowh_solvers.ipopt import SOLVER_NAME

pytestmark = pytest.mark.usefixtures("clean_logs")


@pytest.mark.parametrize("name", ["OF_max_iter", "maxit"])
def test_the_executables_names_for_options(name, warnings):
    options = {name: 3, "halt_on_ampl_error": "yes"}
    results = solve(slow_model(5), options=options, options_string="max_iter=9")
    assert (results.solver.termination_condition, results.solver.iterations) == ("maxIterations", 3)
    with pytest.raises(TwowhError, match="no option named 'tole'"):
        solve(nearest(), options={"OF_tole": 1})


def test_every_argument_of_the_nl_writer_is_taken():
    m = nearest()
    assert (condition(m, **NLWriter.CONFIG.value()), point(m)) == ("optimal", (2, 2))


def test_what_scripts_ask_of_the_solver(warnings):
    solver = pyo.SolverFactory(SOLVER_NAME, executable="/opt/ipopt", solver_io="nl")
    assert warnings == ["The executable '/opt/ipopt' is not used; Ipopt comes from cyipopt."]
    assert os.path.exists(solver.executable())
    assert [solver.has_capability(name) for name in ("linear", "integer")] == [True, False]
    assert [solver.has_linear_solver(name) for name in ("mumps", "none")] == [True, False]


def kernel_model():
    """`nearest`, with the kernel's own kinds of component, and y at most 1.5."""
    m = pk.block()
    m.part, m.total = pk.block(), pk.parameter(4)
    m.x, m.y = pk.variable(), pk.variable(ub=1.5)
    m.part.distance = pk.expression((m.x - 3) ** 2 + (m.y - 3) ** 2)
    m.o = pk.objective(-m.part.distance, sense=pk.maximize)
    m.part.limit = pk.linear_constraint([m.x, m.y], [1, 1], ub=m.total)
    m.loose = pk.constraint_list([pk.constraint((-9, m.x * m.y, 9)), pk.constraint(m.x >= 99)])
    m.loose[1].deactivate()
    m.matrix = pk.matrix_constraint(np.array([[1.0, -1.0]]), ub=50, x=[m.x, m.y])
    m.dual, m.scaling_factor = pk.suffix(direction=pk.suffix.IMPORT), pk.suffix()
    m.scaling_factor[m.x] = 10
    return m


@pytest.mark.parametrize("is_loaded_later", [False, True])
def test_a_kernel_model(is_loaded_later):
    m = kernel_model()
    results = solve(m, load_solutions=not is_loaded_later)
    if is_loaded_later:
        assert m.x.value is None
        m.load_solution(results.solution(0))
    assert (results.solver.termination_condition, point(m)) == ("optimal", (2.5, 1.5))
    assert m.dual[m.part.limit] == pytest.approx(1, abs=1e-6)


def test_an_infeasible_kernel_model(warnings):
    m = kernel_model()
    m.loose[1].activate()
    m.y.lb = 0
    assert condition(m) == "infeasible"


def test_what_a_kernel_model_may_not_hold():
    m = kernel_model()
    m.either = pk.sos1([m.x, m.y])
    with pytest.raises(TwowhError, match="'either'"):
        solve(m)
    m.either.deactivate()
    m.x.domain = pk.Integers
    with pytest.raises(TwowhError, match="'x' is discrete"):
        solve(m)
