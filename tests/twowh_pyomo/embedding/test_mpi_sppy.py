"""mpi-sppy drives `twowh` on one capacity over demand scenarios."""

import pyomo.environ as pyo
import pytest
from mpisppy.opt.ef import ExtensiveForm
from mpisppy.opt.ph import PH
from mpisppy.utils import sputils

import twowh_pyomo as twowh
from tests.support import BASE

ITEMS = {
    f"scenario{k}": BASE.replace(demand=d, rent_per_cycle=40) for k, d in enumerate([400, 900])
}
LEASE = 0.3


def scenario(name):
    m = pyo.ConcreteModel()
    m.space = pyo.Var(bounds=(0, 800), initialize=100)
    parameters = ITEMS[name].as_dict() | {"own_capacity": m.space}
    m.item = twowh.TwoWarehouseBlock(parameters=parameters, partial_fill=True)
    m.cost = pyo.Objective(expr=LEASE * m.space - m.item.profit)
    m._mpisppy_probability = 1 / len(ITEMS)
    sputils.attach_root_node(m, LEASE * m.space, [m.space])
    return m


def expected_cost(space):
    sized = (p.replace(own_capacity=space) for p in ITEMS.values())
    profits = [twowh.solve(p, "analytic", partial_fill=True).profit for p in sized]
    return LEASE * space - sum(profits) / len(ITEMS)


@pytest.fixture(scope="module")
def least_cost():
    return min(map(expected_cost, range(0, 800, 2)))


def test_the_extensive_form(least_cost):
    form = ExtensiveForm({"solver": "twowh"}, list(ITEMS), scenario)
    results = form.solve_extensive_form()
    assert form.get_objective_value() == pytest.approx(least_cost, rel=1e-5)
    assert 1.01 * least_cost < results.problem.lower_bound <= least_cost


def test_progressive_hedging(least_cost):
    options = {"solver_name": "twowh", "PHIterLimit": 12, "defaultPHrho": 2e-3, "convthresh": 0.5}
    options |= dict.fromkeys(("verbose", "display_progress", "display_timing"), False)
    options |= {"iter0_solver_options": {}, "iterk_solver_options": {}}
    hedging = PH(options, list(ITEMS), scenario)
    _, _, bound = hedging.ph_main()
    spaces = [m.space.value for m in hedging.local_scenarios.values()]
    assert bound <= least_cost
    assert expected_cost(sum(spaces) / len(spaces)) == pytest.approx(least_cost, rel=1e-3)
