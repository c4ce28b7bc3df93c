"""`optional=True`, `orders`, and the bounds that a block gives itself."""

import pickle

import pyomo.environ as pyo
import pytest

import twowh_pyomo as twowh
from tests.support import BASE, block_model, near, solve_model

pytestmark = pytest.mark.usefixtures("clean_logs")

QUANTITIES = ["profit", "orders", "cycle_length", "order_quantity", "own_stock", "rented_stock"]
QUANTITIES += ["backlog", "decayed_units", "t_w", "t_1", "t_2", "own_capacity", "price"]
DECISIONS = {"own_capacity": (50, 80), "price": (14, 15)}
LIMITED = BASE.replace(order_at_least=600, backlog_impatience=2, sell_first="own")
FORMS = {
    "plain": {"p": BASE},
    "partial": {"p": LIMITED, "partial_fill": True},
    "region": {"p": BASE, "region": "I"},
    "formulas": {"p": twowh.FormulaItem(BASE, {"demand": "demand * (price / 15)**-0.5"})},
    "singular": {"p": twowh.FormulaItem(BASE, {"own_decay": "0.05 * t**-0.5"})},
}


@pytest.mark.parametrize("form", FORMS)
def test_closed_is_all_zeros_and_open_is_the_item(form):
    always = block_model(**FORMS[form], decisions=DECISIONS)
    solve_model(always)
    m = block_model(**FORMS[form], decisions=DECISIONS, optional=True)
    m.item.open.fix(0)
    m.objective.expr += sum(m.item.component(name) for name in QUANTITIES)  # it would rather not
    solve_model(m, tol=1e-8)
    assert [m.item.component(name)() for name in QUANTITIES] == pytest.approx([0] * 13, abs=1e-4)
    s = pickle.loads(pickle.dumps(m)).item.solution()
    assert (s.status, s.profit, s.policy, s.as_dict()["profit"]) == ("empty", None, None, None)

    m.item.initialize()
    assert (m.item.open.value, m.item.profit(), m.item.orders()) == (0, 0, 0)
    m.item.open.fix(1)
    m.objective.expr = m.item.profit
    m.item.initialize()
    solve_model(m)
    assert m.item.solution().profit == near(always.item.profit(), BASE, 1e-7)
    assert m.item.orders() == pytest.approx(1 / always.item.cycle_length(), rel=1e-4)


def test_a_demand_that_is_0_until_a_customer_is_served():
    m = pyo.ConcreteModel()
    m.serves = pyo.Var([300, 700], within=pyo.Binary, initialize=0)
    demand = sum(size * x for size, x in m.serves.items())
    m.item = twowh.TwoWarehouseBlock(parameters=BASE.as_dict() | {"demand": demand}, optional=True)
    assert [x.value for x in m.serves.values()] == [0, 0]
    m.serves.fix(1)
    m.item.initialize()
    assert m.item.profit() == near(twowh.solve(BASE).profit, BASE)


def test_optional_must_be_a_truth():
    with pytest.raises(twowh.ParameterError, match="optional must be True or False"):
        twowh.TwoWarehouseBlock(parameters=BASE, optional="yes")


def test_a_program_keeps_its_own_orders():
    m, other = block_model(BASE), block_model(BASE)
    assert m.item.orders() == pytest.approx(1 / m.item.cycle_length())
    m.item.orders = pyo.Var(initialize=7)
    other.item.add_component("orders", pyo.Var(initialize=7))
    m.item.initialize()
    named = block_model(twowh.FormulaItem(BASE, {"order_cost": "40 * orders"}, {"orders": 7}))
    assert [pyo.value(x.item.orders) for x in (m, other, named)] == [7, 7, 7]


@pytest.mark.parametrize("formulas", [None, {"demand": "demand * exp(-0.1 * t)"}])
def test_initialize_refits_our_bounds_and_keeps_the_users(formulas):
    p = BASE.replace(order_multiple_of=48)
    m = block_model(twowh.FormulaItem(p, formulas) if formulas else p, partial_fill=True)
    m.item.packs.setub(4)
    m.item.t_w.setub(0.05)
    before = m.item.t_2.ub
    m.item.order_cost = 4 * p.order_cost
    m.item.initialize()
    assert (m.item.packs.ub, m.item.t_w.ub) == (4, 0.05)
    assert m.item.t_2.ub > 1.5 * before


def test_a_bound_of_the_users_that_binds_is_no_failure():
    m = block_model(BASE)
    m.item.t_1.setub(0.2)
    solve_model(m)
    s = m.item.solution()
    assert (s.status, s.t_1) == ("feasible", pytest.approx(0.2))
