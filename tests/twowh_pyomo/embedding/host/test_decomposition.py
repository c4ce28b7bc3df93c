"""How a host is split: what each block adopts, what is scanned, and what the master keeps."""

import math

import numpy as np
import pyomo.environ as pyo

import twowh_pyomo as twowh
from benchmarks.integer_hosts import FAMILIES
from tests.support import BASE
from twowh_pyomo.embedding.host.decomposition.host import Host
from twowh_pyomo.embedding.host.decomposition.split import Decomposition
from twowh_pyomo.embedding.host.settings import HostSettings


@np.errstate(all="ignore")
def decomposed(m, **settings):
    blocks = [b for b in m.block_data_objects() if hasattr(b, "solution")]
    return Decomposition(Host(m, blocks, math.inf), HostSettings(**settings))


def names(subproblem, positions):
    return [subproblem.host.nodes[subproblem.arguments[k].key].name for k in positions]


def test_a_depot_enumerates_its_bays_and_tabulates_its_demand():
    depot = decomposed(FAMILIES["depots-bays"].generate(3, 0).build()).subproblems[0]
    assert names(depot, depot.enumerated) == ["depot[0].open", "bays[0]"]
    assert names(depot, depot.linked) == ["depot[0].open"]
    assert names(depot, depot.tabulated) == ["depot[0].demand"]


def test_big_m_rows_pin_a_suppliers_terms():
    product = decomposed(FAMILIES["suppliers"].generate(4, 2).build()).subproblems[0]
    with np.errstate(all="ignore"):
        boxes = product.boxes(np.zeros((1, 0)))
    assert len(boxes.low) == 4
    assert (boxes.low == boxes.high).all()


def test_joint_replenishment_leaves_the_master_no_row():
    found = decomposed(FAMILIES["joint"].generate(4, 0).build())
    ((base,), members), *others = found.groups
    assert (found.host.nodes[base.key].name, members, others) == ("base", [0, 1, 2, 3], [])
    assert (found.rows, found.integers) == ([], set())


def test_capacities_that_are_set_equal_are_one_scanned_var():
    m = pyo.ConcreteModel()
    m.item = twowh.TwoWarehouseBlock(range(3), parameters=BASE, decisions={"W": (0, 500)})
    m.item[2].own_capacity.setub(400)
    m.same = pyo.Constraint(
        [1, 2], rule=lambda m, k: m.item[k].own_capacity == m.item[0].own_capacity
    )
    (((capacity,), members),) = decomposed(m).groups
    assert (capacity.high, members) == (400, [0, 1, 2])


def test_many_continuous_terms_are_linearised_but_not_those_with_integers():
    m = pyo.ConcreteModel()
    m.x, m.n = pyo.Var(range(3), bounds=(1, 2)), pyo.Var(within=pyo.Binary)
    m.cost = pyo.Objective(expr=sum(x**2 for x in m.x.values()) + m.n * m.x[0])
    few, many = decomposed(m), decomposed(m, most_tabulated_terms=2)
    assert (len(few.subproblems), len(few.linearised)) == (4, 0)
    assert (len(many.subproblems), len(many.linearised)) == (1, 3)
