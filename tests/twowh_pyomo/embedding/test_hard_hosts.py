"""Small hosts whose best solution is isolated, or is one that no prices lead to.

Each stored case has a feasible solution, which `evaluate` prices here.
"""

import json
from types import SimpleNamespace

import pyomo.environ as pyo
import pytest

import twowh_pyomo as twowh
from tests.support import BASE, ROOT, block_model
from tests.twowh_pyomo.embedding.test_integer_hosts import best, solved


def cases(name):
    lines = (ROOT / f"tests/data/{name}.jsonl").read_text("utf-8").splitlines()
    return pytest.mark.parametrize("case", list(map(json.loads, lines)), ids=lambda x: x["name"])


def host_of(case):
    m, items = pyo.ConcreteModel(), dict(enumerate(case["items"]))
    switches = {name: case.get(name, False) for name in ("partial_fill", "optional")}
    m.item = twowh.TwoWarehouseBlock(list(items), parameters=items, **switches)
    return m


def policies_of(case, stocks, cycles):
    found = [
        twowh.evaluate(twowh.Parameters(**item), opening_stock=stock, cycle_length=cycle)
        for item, stock, cycle in zip(case["items"], stocks, cycles, strict=True)
    ]
    assert not any(x.broken_limits for x in found)
    return found


@cases("tied_cycles")
def test_a_base_cycle_that_few_values_suit(case):
    """With packs and a full backlog, a cycle can only be a whole number of packs' demand."""
    m = host_of(case)
    m.base = pyo.Var(bounds=case["base_range"])
    m.every = pyo.Var(list(m.item), within=pyo.Integers, bounds=(1, case["largest_multiple"]))
    m.in_step = pyo.Constraint(
        list(m.item), rule=lambda m, i: m.item[i].cycle_length == m.every[i] * m.base
    )
    profit = sum(b.profit for b in m.item.values())
    m.total = pyo.Objective(expr=profit - case["major_cost"] / m.base, sense=pyo.maximize)
    known = policies_of(case, case["opening_stocks"], [k * case["base"] for k in case["multiples"]])
    total = sum(x.profit for x in known) - case["major_cost"] / case["base"]
    # An isolated solution has more equations than unknowns, so Ipopt may not call it optimal.
    solved(m, total, conditions=("optimal", "feasible"))


@cases("rows_on_orders")
def test_rows_that_ask_for_large_orders_or_for_many(case):
    def value(parts):
        pairs = zip(case["objective"], parts, strict=True)
        return sum(x * getattr(b, name) for weights, b in pairs for name, x in weights.items())

    def rows(parts):
        for name, weights, least in case["at_least"]:
            yield sum(x * getattr(b, name) for x, b in zip(weights, parts, strict=True)) >= least

    m = host_of(case)
    m.total = pyo.Objective(expr=value(m.item.values()), sense=pyo.maximize)
    m.rows = pyo.ConstraintList(rule=lambda m: rows(list(m.item.values())))
    known = [
        SimpleNamespace(**vars(x), orders=1 / x.cycle_length, open=1)
        for x in policies_of(case, *zip(*case["policies"], strict=True))
    ]
    assert all(rows(known))
    solved(m, value(known))


def test_two_shared_vars_are_scanned_in_turn_until_they_settle():
    first = BASE.replace(demand=6000, order_multiple_of=50, sell_within=0.1, rent_at_most=200)
    items = first, BASE.replace(price=20, backlog_fraction=0.5, order_multiple_of=24)

    def changes(p, capacity, price):
        return {"own_capacity": capacity, "price": price, "demand": p.demand * (26 - price) / 10}

    m = pyo.ConcreteModel()
    m.capacity, m.price = pyo.Var(bounds=(0, 5000)), pyo.Var(bounds=(10, 25))
    parameters = {i: p.as_dict() | changes(p, m.capacity, m.price) for i, p in enumerate(items)}
    m.item = twowh.TwoWarehouseBlock([0, 1], parameters=parameters)
    profit = sum(b.profit for b in m.item.values())
    m.total = pyo.Objective(expr=profit - 0.1 * m.capacity, sense=pyo.maximize)
    totals = (
        sum(twowh.solve(p.replace(**changes(p, w, 18.1)), "analytic").profit for p in items)
        - w / 10
        for w in range(0, 470, 6)
    )
    solved(m, max(totals))


def test_a_split_demand_is_one_axis_and_has_a_bound_though_deliveries_are_rewarded():
    m, demands = pyo.ConcreteModel(), [750, 250, 250]
    m.share = pyo.Var([0, 1], range(3), within=pyo.UnitInterval)
    m.whole = pyo.Constraint(range(3), rule=lambda m, k: sum(m.share[:, k]) == 1)
    p = BASE.replace(order_multiple_of=50, rent_per_cycle=40)
    served = {j: sum(x * m.share[j, k] for k, x in enumerate(demands)) for j in (0, 1)}
    m.depot = twowh.TwoWarehouseBlock(
        [0, 1],
        parameters={j: p.as_dict() | {"demand": served[j]} for j in served},
        partial_fill=True,
        optional=True,
    )
    m.if_open = pyo.Constraint([0, 1], rule=lambda m, j: served[j] <= 1250 * m.depot[j].open)
    earned = sum(b.profit + 10 * b.orders for b in m.depot.values())
    m.total = pyo.Objective(expr=earned, sense=pyo.maximize)
    known = best(p, demand=1250, order_cost=p.order_cost - 10)
    assert solved(m, known).problem.upper_bound < 1.01 * known


@pytest.mark.parametrize("weights", [(400, -400), (300, -400), (100, -400, 300)])
def test_a_demand_with_terms_below_0(weights):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(weights)), within=pyo.Binary)
    demand = 100 * sum(weight / 100 * m.x[k] for k, weight in enumerate(weights))
    parameters = BASE.as_dict() | {"demand": demand}
    m.item = twowh.TwoWarehouseBlock(parameters=parameters, partial_fill=True, optional=True)
    m.total = pyo.Objective(expr=m.item.profit, sense=pyo.maximize)
    solved(m, best(BASE, demand=sum(x for x in weights if x > 0)))


def test_a_solution_on_the_edge_of_what_an_items_limits_allow():
    p, m = BASE.replace(own_decay=0, rented_decay=0, sell_within=0.5), pyo.ConcreteModel()
    m.capacity = pyo.Var(bounds=(50, 1000))
    items = {x: p.as_dict() | {"demand": x, "own_capacity": m.capacity} for x in (150, 5000)}
    m.item = twowh.TwoWarehouseBlock(list(items), parameters=items)
    m.total = pyo.Objective(expr=sum(b.profit for b in m.item.values()), sense=pyo.maximize)
    pyo.SolverFactory("twowh").solve(m)
    assert m.capacity.value == pytest.approx(75)
    assert m.item[150].solution().profit == pytest.approx(m.item[150].profit())


@pytest.mark.parametrize(
    "field, level, row",
    [("sell_within", 0.15, "sold_in_time"), ("rent_per_cycle", 40, "fee_is_paid")],
)
def test_a_deactivated_limit_does_not_count_in_the_solution(field, level, row):
    m = block_model(BASE.replace(**{field: level}))
    m.item.component(row).deactivate()
    pyo.SolverFactory("twowh").solve(m)
    s = m.item.solution()
    assert (s.status, s.profit) == ("optimal", pytest.approx(twowh.solve(BASE).profit))


@pytest.mark.parametrize("charge", [1e4, 1e5, 1e6])
def test_a_charge_for_deliveries_that_asks_for_hundreds_of_packs(charge):
    costs = {"A": 20, "C": 10, "S": 20, "C11": 0.5, "C12": 1, "C2": 1, "R": 2, "Ic": 0, "Id": 0.12}
    p = twowh.Parameters.from_symbols(
        D=500, W=400, M=0.25, alpha=0.05, beta=0.1, delta=0.5, **costs
    )
    p, m = p.replace(order_multiple_of=24), pyo.ConcreteModel()
    m.item = twowh.TwoWarehouseBlock(parameters=p)
    m.total = pyo.Objective(expr=m.item.profit - charge * m.item.orders, sense=pyo.maximize)
    pyo.SolverFactory("twowh").solve(m)
    alone = twowh.solve(p.replace(order_cost=p.order_cost + charge), "analytic")
    assert m.total() == pytest.approx(alone.profit, rel=1e-5)
