"""`SolverFactory("twowh")` on hosts with integers of their own, however they are written.

Each expected value comes from `twowh.solve` on single items, or from `twowh.ipopt` with every
choice of the integers fixed in turn.
"""

import itertools
import math
import operator

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import twowh_pyomo as twowh
from benchmarks.host_family import brute_force
from benchmarks.integer_hosts import FAMILIES
from tests.support import BASE
from twowh_pyomo.embedding.host.settings import HostSettings

FEE, PACKS = BASE.replace(rent_per_cycle=40), BASE.replace(order_multiple_of=48)
FADING = {"demand": "demand * exp(-0.3 * t)"}


def best(p, **changes):
    return twowh.solve(p.replace(**changes), "analytic", partial_fill=True).profit


def blocks(*items, **arguments):
    m = pyo.ConcreteModel()
    add_blocks(m, *items, **arguments)
    return m


def add_blocks(m, *items, **arguments):
    parameters = dict(enumerate(items))
    m.item = twowh.TwoWarehouseBlock(
        list(parameters), parameters=parameters, partial_fill=True, **arguments
    )
    m.total = pyo.Objective(expr=sum(b.profit for b in m.item.values()), sense=pyo.maximize)


def solved(m, known, conditions=("optimal",)):
    """Solves it, and checks that the answer is whole, feasible, as good, and under its bound."""
    results = pyo.SolverFactory("twowh").solve(m)
    assert results.solver.termination_condition in conditions
    assert m.total() >= known - HostSettings().gap * abs(known)
    assert results.problem.upper_bound >= max(known, m.total()) - 1e-9 * abs(known)
    assert "is below" not in results.solver.message
    for x in m.component_data_objects(pyo.Var):
        assert x.is_continuous() or x.value is None or x.value == round(x.value)
    for row in m.component_data_objects(pyo.Constraint, active=True):
        assert row.slack() >= -1e-5 * max(abs(pyo.value(row.body)), 1), row.name
    return results


def gap(results):
    return results.problem.upper_bound / results.problem.lower_bound - 1


@pytest.mark.parametrize("seed", [101, 104])
@pytest.mark.parametrize("name", FAMILIES)
def test_each_family_against_its_reference(name, seed):
    instance = FAMILIES[name].generate(FAMILIES[name].small, seed)
    results = solved(m := instance.build(), instance.reference())
    assert (gap(results) < 1e-2) == (name not in ("joint", "common-cycle"))
    for block in (x for x in m.block_data_objects() if hasattr(x, "solution")):
        assert (block.solution().profit or 0) == pytest.approx(block.profit(), rel=1e-6)


@pytest.mark.parametrize(
    "name, size, seed",
    [
        ("scenarios", 3, 1009),  # a capacity of exactly three packs, between two that must rent
        ("common-cycle", 40, 1012),  # few cycles suit the packs of all items
    ],
)
def test_a_scan_finds_a_peak_that_is_narrower_than_its_grid(name, size, seed):
    instance = FAMILIES[name].generate(size, seed)
    solved(instance.build(), instance.reference())


def test_suppliers_through_big_m():
    instance = FAMILIES["suppliers"].generate(4, 2)
    assert gap(solved(instance.build(), instance.reference())) < 1e-3


@pytest.mark.parametrize("most", [6, 500, None])
def test_bays_in_a_parameter_with_few_many_or_no_bounds(most):
    m = pyo.ConcreteModel()
    m.bays = pyo.Var(within=pyo.NonNegativeIntegers, bounds=(0, most))
    size = 120 if most == 6 else 7
    add_blocks(m, FEE.as_dict() | {"own_capacity": size * m.bays})
    m.total.expr -= 0.3 * size * m.bays
    known = max(
        best(FEE, own_capacity=size * n) - 0.3 * size * n for n in range(min(most or 99, 99))
    )
    solved(m, known)
    assert m.total() == pytest.approx(known)


@pytest.mark.parametrize("how", ["parameter", "row", "limit"])
def test_whole_bays_that_all_scenarios_share(how):
    m, items = (
        pyo.ConcreteModel(),
        [FEE.replace(demand=d, order_multiple_of=24) for d in (300, 2000)],
    )
    m.bays, m.space = pyo.Var(within=pyo.Integers, bounds=(0, 9)), pyo.Var(bounds=(0, 900))
    space = 100 * m.bays if how == "parameter" else m.space
    add_blocks(m, *(p.as_dict() | {"own_capacity": space} for p in items))
    if how != "parameter":
        m.leased = pyo.Constraint(
            expr=m.space == 100 * m.bays if how == "row" else m.space <= 100 * m.bays
        )
    m.total.expr -= 35 * m.bays
    solved(m, max(sum(best(p, own_capacity=100 * n) for p in items) - 35 * n for n in range(10)))


def _joint(spelling):
    m = blocks(BASE.replace(demand=6000), PACKS.replace(demand=1500), FEE.replace(demand=200))
    m.every = pyo.Var(
        range(3), within=pyo.PositiveIntegers, bounds=(1, None if spelling == "unbounded" else 5)
    )
    m.base = pyo.Var(bounds=(0.02, None if spelling == "unbounded" else 1))
    m.T, m.is_every = pyo.Var(range(3)), pyo.Var(range(3), range(1, 6), within=pyo.Binary)
    m.total.expr -= 60 / m.base
    m.rows = pyo.ConstraintList()
    for i, b in m.item.items():
        cycle = m.every[i] * m.base
        if spelling == "binaries":
            m.rows.add(sum(m.is_every[i, :]) == 1)
            m.rows.add(b.cycle_length == m.base * sum(k * m.is_every[i, k] for k in range(1, 6)))
        elif spelling == "big M":
            m.add_component(
                f"one{i}", Disjunction(expr=[[b.cycle_length == k * m.base] for k in range(1, 6)])
            )
        elif spelling == "by a Var":
            m.rows.add(b.cycle_length == m.T[i])
            m.rows.add(m.T[i] == cycle)
        else:
            sides = {"times": (b.t_1 + b.t_2, cycle), "orders": (b.orders * cycle, 1)}
            m.rows.add(operator.eq(*sides.get(spelling, (b.cycle_length, cycle))))
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    return m


@pytest.fixture(scope="module")
def joint_optimum():
    pyo.assert_optimal_termination(pyo.SolverFactory("twowh").solve(m := _joint("plain")))
    assert len({x.value for x in m.every.values()}) == 3
    return m.total()


@pytest.mark.parametrize(
    "spelling", ["unbounded", "binaries", "big M", "by a Var", "times", "orders"]
)
def test_joint_replenishment_however_it_is_written(spelling, joint_optimum):
    results = solved(_joint(spelling), joint_optimum)
    assert results.problem.upper_bound == math.inf
    assert "There is no bound" in results.solver.message


def test_cycles_that_are_equal_with_no_var_for_it():
    items = PACKS.replace(demand=3500, rent_per_cycle=120), PACKS.replace(order_multiple_of=60), FEE
    named, m = blocks(*items), blocks(*items)
    named.T = pyo.Var(bounds=(0.05, 1))
    named.same = pyo.Constraint(range(3), rule=lambda m, i: m.item[i].cycle_length == m.T)
    pyo.SolverFactory("twowh").solve(named)
    m.same = pyo.Constraint(
        [0, 1], rule=lambda m, i: m.item[i].cycle_length == m.item[i + 1].cycle_length
    )
    solved(m, named.total())


def test_a_common_cycle_that_only_round_numbers_allow():
    """Nothing is lost or decays, so Q = D·T, and T must be a multiple of both 0.048 and 0.06."""
    p = BASE.replace(own_decay=0, rented_decay=0, backlog_fraction=1)
    m = blocks(p.replace(order_multiple_of=48), p.replace(order_multiple_of=60))
    m.T = pyo.Var(bounds=(0.05, 1))
    m.same = pyo.Constraint([0, 1], rule=lambda m, i: m.item[i].cycle_length == m.T)
    solved(m, max(2 * best(p, order_multiple_of=q, order_at_least=q) for q in (480,)))
    assert m.T.value == pytest.approx(0.48)


def test_one_number_of_shipments_for_buyers_on_a_common_cycle():
    m = blocks(FEE, FEE.replace(demand=2500))
    m.n, m.T = (
        pyo.Var(within=pyo.Integers, bounds=(1, 8)),
        pyo.Var(bounds=(0.05, 1), initialize=0.3),
    )
    m.same = pyo.Constraint([0, 1], rule=lambda m, i: m.item[i].cycle_length == m.T)
    stock = (m.n - 1) * sum(b.order_quantity for b in m.item.values()) / 2
    m.total.expr -= 900 / (m.n * m.T) + 0.4 * stock
    solved(m, brute_force(m, 1))
    assert 1 < m.n.value < 8


def _depots(customers, **arguments):
    m = pyo.ConcreteModel()
    m.need = [(420, 900, 260, 640, 510, 330, 150, 700, 380)[k] for k in range(customers)]
    m.haul = [[(0.2 + 0.2 * ((3 * j + 2 * k) % 7)) for k in range(customers)] for j in range(2)]
    m.x = pyo.Var(range(2), range(customers), within=pyo.Binary, initialize=0)
    m.once = pyo.Constraint(range(customers), rule=lambda m, k: sum(m.x[:, k]) == 1)
    demands = [sum(d * m.x[j, k] for k, d in enumerate(m.need)) for j in range(2)]
    add_blocks(m, *(FEE.as_dict() | {"demand": d} for d in demands), **arguments)
    m.total.expr -= sum(m.haul[j][k] * m.need[k] * x for (j, k), x in m.x.items())
    return m


def _best_assignment(m, earns):
    def value(depot_of):
        served = [[k for k, at in enumerate(depot_of) if at == j] for j in range(2)]
        hauled = sum(m.haul[j][k] * m.need[k] for k, j in enumerate(depot_of))
        return sum(earns(tuple(ks)) for ks in served if ks) - hauled

    return max(map(value, itertools.product(range(2), repeat=len(m.need))))


@pytest.mark.parametrize("customers", [4, 9])
def test_safety_stock_that_pools_and_a_fee_for_each_stop(customers):
    """A root of a sum of binaries, and many binaries times one block's output."""
    m = _depots(customers, optional=True)
    m.used = pyo.Constraint(m.x.index_set(), rule=lambda m, j, k: m.x[j, k] <= m.item[j].open)
    for j, b in m.item.items():
        m.total.expr -= 12 * pyo.sqrt(1e-9 + sum(d * m.x[j, k] for k, d in enumerate(m.need)))
        m.total.expr -= sum(15 * m.x[j, k] * b.orders for k in range(customers))

    def earns(served):
        demand = sum(m.need[k] for k in served)
        return (
            best(FEE, demand=demand, order_cost=FEE.order_cost + 15 * len(served))
            - 12 * demand**0.5
        )

    solved(m, _best_assignment(m, earns))


def test_depots_that_are_not_optional_and_may_serve_nobody():
    m = _depots(9)
    m.open = pyo.Var(range(2), within=pyo.Binary)
    m.used = pyo.Constraint(m.x.index_set(), rule=lambda m, j, k: m.x[j, k] <= m.open[j])
    m.total.expr += sum((m.open[j] - 1) * b.profit - 3000 * m.open[j] for j, b in m.item.items())
    solved(m, _best_assignment(m, lambda ks: best(FEE, demand=sum(m.need[k] for k in ks)) - 3000))
    assert sum(x.value for x in m.open.values()) == 1


@pytest.mark.parametrize("packs", [None, 50])
def test_a_depot_that_must_stay_open(packs):
    """Without packs it may serve nobody. With them it must order, and the message says so."""
    m, p = pyo.ConcreteModel(), FEE.replace(order_multiple_of=packs)
    m.second = pyo.Var([200, 900], within=pyo.Binary)
    moved = sum(size * x for size, x in m.second.items())
    add_blocks(m, p.as_dict() | {"demand": 1100 - moved}, p.as_dict() | {"demand": moved})
    known = best(p, demand=200) + best(p, demand=900) if packs else best(p, demand=1100)
    results = pyo.SolverFactory("twowh").solve(m)
    assert m.total() == pytest.approx(known, rel=1e-4)
    assert ("optional=True" in results.solver.message) == bool(packs)
    assert ("empty" in [b.solution().status for b in m.item.values()]) == (not packs)


def test_flows_into_depots_of_limited_throughput():
    m = pyo.ConcreteModel()
    m.flow = pyo.Var([0, 1], bounds=(0, 2000))
    add_blocks(m, *(BASE.as_dict() | {"demand": x} for x in m.flow.values()), optional=True)
    m.all = pyo.Constraint(expr=sum(m.flow.values()) == 2000)
    m.most = pyo.Constraint([0, 1], rule=lambda m, j: m.flow[j] <= 1500 * m.item[j].open)
    solved(m, best(BASE, demand=1500) + best(BASE, demand=500))


def test_a_parameter_that_rounds_to_just_below_0():
    m = pyo.ConcreteModel()
    m.coolers = pyo.Var(within=pyo.Integers, bounds=(0, 3))
    add_blocks(m, BASE.as_dict() | {"own_decay": 0.3 - 0.1 * m.coolers, "own_capacity": 400})
    m.total.expr = m.total.expr - 20 * m.coolers
    assert gap(solved(m, best(BASE, own_decay=0, own_capacity=400) - 60)) < 1e-3


def test_no_supplier_for_a_product_that_is_not_listed():
    m, terms = pyo.ConcreteModel(), {"near": (10.2, 60), "far": (9.8, 500)}
    m.takes = pyo.Var(terms, within=pyo.Binary)
    costs = [sum(terms[s][k] * x for s, x in m.takes.items()) for k in (0, 1)]
    add_blocks(m, FEE.as_dict() | {"unit_cost": costs[0], "order_cost": costs[1]})
    m.listed = pyo.Var(within=pyo.Binary)
    m.one = pyo.Constraint(expr=sum(m.takes.values()) == m.listed)
    m.total.expr = 1 + m.listed * (m.item[0].profit - 9000)
    solved(m, 1)


def test_an_order_that_just_fills_the_own_warehouse():
    p = BASE.replace(
        demand=2200, order_cost=10, own_decay=0.2, rented_decay=0.3, order_multiple_of=50
    )
    m = blocks(p, shortages=False)
    solved(m, twowh.solve(p, shortages=False, partial_fill=True).profit)
    s = m.item[0].solution()
    assert (s.status, s.order_quantity) == ("optimal", pytest.approx(p.own_capacity))


def test_an_item_with_no_policy_is_not_given_a_cycle_of_length_0():
    m = blocks(BASE.replace(own_capacity=0, rent_at_most=0), shortages=False, optional=True)
    m.item[0].open.fix(1)
    m.y = pyo.Var(within=pyo.Binary)
    m.total.expr += m.y
    assert "No solution was found" in pyo.SolverFactory("twowh").solve(m).solver.message


@pytest.mark.parametrize("trucks", [None, 2])
def test_orders_that_add_up_to_full_trucks(trucks):
    items = [FEE.replace(order_cost=50, order_multiple_of=50), PACKS.replace(order_multiple_of=50)]
    m = blocks(*items)
    m.trucks = pyo.Var(within=pyo.Integers, bounds=(trucks or 1, trucks or 3))
    m.full = pyo.Constraint(expr=sum(b.order_quantity for b in m.item.values()) == 1000 * m.trucks)
    orders = range(50, 2000, 50)  # with no shortage, which the host may improve on
    exact = [{q: twowh.evaluate(p, order_quantity=q).profit for q in orders} for p in items]
    totals = [1000 * k for k in ([trucks] if trucks else [1, 2])]
    solved(m, max(x + exact[1][t - q] for t in totals for q, x in exact[0].items() if q < t))


def test_relaxed_integers_stay_fractions():
    m = blocks(FEE, PACKS, optional=True)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(m)
    local = pyo.SolverFactory("twowh.ipopt").solve(m, load_solutions=False).problem.lower_bound
    results = pyo.SolverFactory("twowh").solve(m)
    assert results.problem.lower_bound >= local > best(FEE) + best(PACKS)
    assert "relaxed" in results.solver.message


def test_trucks_for_each_order_and_a_binary_times_a_sum():
    m = blocks(FEE.replace(demand=3000), BASE)
    m.trucks = pyo.Var([0, 1], within=pyo.Integers, bounds=(1, 4))
    m.contract = pyo.Var(within=pyo.Binary)
    m.loads = pyo.Constraint(
        [0, 1], rule=lambda m, i: m.item[i].order_quantity <= 300 * m.trucks[i]
    )
    trips = sum(m.trucks[i] * b.orders for i, b in m.item.items())
    m.total.expr -= (120 - 60 * m.contract) * trips + 700 * m.contract
    solved(m, brute_force(m, 1))


def test_the_worst_of_two_scenarios():
    m = pyo.ConcreteModel()
    m.bays, m.worst = pyo.Var(within=pyo.Integers, bounds=(0, 6)), pyo.Var()
    items = [FEE.replace(demand=1000), FEE.replace(demand=1300, price=14)]
    add_blocks(m, *(p.as_dict() | {"own_capacity": 80 * m.bays} for p in items))
    m.at_most = pyo.Constraint([0, 1], rule=lambda m, i: m.worst <= m.item[i].profit)
    m.total.expr = m.worst - 20 * m.bays
    known = max(min(best(p, own_capacity=80 * n) for p in items) - 20 * n for n in range(7))
    assert gap(solved(m, known)) < 1e-3


def test_a_price_from_a_list_and_a_price_break():
    m, prices = pyo.ConcreteModel(), [13, 15, 17, 19]
    m.at, m.bulk = pyo.Var(prices, within=pyo.Binary), pyo.Var(within=pyo.Binary)
    m.one = pyo.Constraint(expr=sum(m.at.values()) == 1)
    price = sum(s * x for s, x in m.at.items())
    linked = {"price": price, "demand": 4000 - 200 * price, "unit_cost": 10 - 0.4 * m.bulk}
    add_blocks(m, PACKS.as_dict() | linked)
    m.qualifies = pyo.Constraint(expr=m.item[0].order_quantity >= 900 * m.bulk)
    terms = {}, {"unit_cost": 9.6, "order_at_least": 900}
    known = max(best(PACKS, price=s, demand=4000 - 200 * s, **x) for s in prices for x in terms)
    assert gap(solved(m, known)) < 1e-3


@pytest.mark.parametrize("transformation", ["gdp.bigm", "gdp.hull"])
def test_blocks_in_the_disjunctive_form(transformation):
    items = BASE.replace(credit_period=0.6), PACKS.replace(credit_period=0.35)
    m = blocks(*items, region="gdp")
    m.item[0].demand = 300  # so that the start is not the answer
    m.item[0].region["IV"].indicator_var.set_value(False)
    pyo.TransformationFactory(transformation).apply_to(m)
    solved(m, best(items[0], demand=300) + best(items[1]))


def test_blocks_with_formulas_that_may_close():
    items = [twowh.FormulaItem(FEE.replace(demand=d), FADING) for d in (400, 2000)]
    m = blocks(*items, optional=True)
    m.total.expr -= 2000 * sum(b.open for b in m.item.values())
    solved(m, twowh.solve(items[1], partial_fill=True).profit - 2000)
    assert [b.solution().status for b in m.item.values()] == ["empty", "optimal"]
    assert m.item[0].order_quantity() == 0


def test_blocks_with_formulas_in_step():
    m = blocks(*(twowh.FormulaItem(BASE.replace(demand=d), FADING) for d in (3000, 300)))
    m.every, m.base = (
        pyo.Var(within=pyo.Integers, bounds=(1, 4)),
        pyo.Var(bounds=(0.05, 1), initialize=0.2),
    )
    m.fast = pyo.Constraint(expr=m.item[0].cycle_length == m.base)
    m.slow = pyo.Constraint(expr=m.item[1].cycle_length == m.every * m.base)
    solved(m, brute_force(m, 1))


def test_a_model_with_no_block():
    m = pyo.ConcreteModel()
    m.n, m.x = pyo.Var(within=pyo.Integers, bounds=(0, 9)), pyo.Var(bounds=(0, 2.5))
    m.room = pyo.Constraint(expr=m.n * m.x <= 8)
    m.total = pyo.Objective(expr=m.n + 3 * m.x - 0.2 * m.n**2, sense=pyo.maximize)
    solved(m, 3 + 7.5 - 1.8)


@pytest.mark.parametrize("money", [1e-4, 1e5])
def test_units_do_not_matter(money):
    fields = "order_cost unit_cost price own_holding_cost rented_holding_cost backlog_cost"
    fields = [*fields.split(), "lost_sale_cost", "rent_per_cycle"]
    items = [FEE.replace(demand=d, order_multiple_of=24) for d in (500, 1500, 2500)]

    def host(money):
        scaled = (p.replace(**{x: money * getattr(p, x) for x in fields}) for p in items)
        m = blocks(*scaled, optional=True, decisions={"own_capacity": (50, 600)})
        m.bays = pyo.Var(within=pyo.NonNegativeIntegers)
        m.room = pyo.Constraint(expr=sum(b.own_capacity for b in m.item.values()) <= 150 * m.bays)
        m.total.expr -= money * (60 * m.bays + 2500 * sum(b.open for b in m.item.values()))
        return m

    pyo.SolverFactory("twowh").solve(usual := host(1))
    assert gap(solved(host(money), money * usual.total())) < 1e-2


@pytest.mark.parametrize("least", [150, 200, 250])
def test_packs_that_overflow_a_capacity_held_at_its_least(least):
    dear = BASE.replace(price=12, own_decay=0.2, rented_decay=0.3, order_multiple_of=50)
    items = [
        dear.replace(demand=4000, order_cost=50, interest_earned=0, credit_period=0),
        dear.replace(demand=2000, order_cost=100, rent_per_cycle=100, backlog_fraction=1),
        dear.replace(price=15, backlog_fraction=0.8, order_multiple_of=144),
    ]
    m = blocks(*items, decisions={"own_capacity": (0, 600)}, optional=True)
    m.rows = pyo.ConstraintList()
    for b in m.item.values():
        m.rows.add(b.own_capacity <= 400 * b.open)
        m.rows.add(b.own_capacity >= least * b.open)
    m.rows.add(sum(b.own_capacity for b in m.item.values()) <= 3 * least)
    solved(m, sum(best(p, own_capacity=least) for p in items))
