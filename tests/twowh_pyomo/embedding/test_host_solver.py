"""`SolverFactory("twowh")` finds the best: against `solve`, `allocate` and brute force."""

import pyomo.environ as pyo
import pytest

import twowh_pyomo as twowh
from benchmarks import host_family as family
from benchmarks.families import family_items
from tests.support import BASE, VARIANT_CASES, block_model, near, solve_model

FEE, PACKS = BASE.replace(rent_per_cycle=40), BASE.replace(order_multiple_of=170)
WITH_INTEGERS = [
    name
    for name, (p, _, row) in VARIANT_CASES.items()
    if row["status"] == "optimal" and (p.rent_per_cycle or p.order_multiple_of)
]


def host_of(items, **arguments):
    m = pyo.ConcreteModel()
    m.item = twowh.TwoWarehouseBlock(
        range(len(items)), parameters=dict(enumerate(items)), **arguments
    )
    m.total = pyo.Objective(expr=sum(b.profit for b in m.item.values()), sense=pyo.maximize)
    for block in m.item.values():
        if block.component("packs") is not None:
            block.packs.setub(5)
    return m


def assert_as_good_as_brute_force(m):
    best = family.brute_force(m, starts=1)
    solve_model(m, "twowh")
    assert m.total() == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("name", WITH_INTEGERS[::3])
def test_it_decides_rents_and_packs_from_a_wrong_start(name):
    p, options, _ = case = VARIANT_CASES[name]
    p = p.replace(sell_first=twowh.solve(p, "analytic", **options).sell_first)
    m = block_model(p, **options)
    for x in family.integers_of(m):
        x.set_value(1 - x.value if x.is_binary() else x.value + 3)
    solve_model(m, "twowh")
    assert m.item.solution().profit == near(case.profit, p, 1e-8)


def test_it_leaves_a_lesser_peak_on_which_ipopt_stays():
    lesser = 0
    for p in family_items("near-kink", 12, seed=0):
        s = twowh.solve(p, "analytic")
        other = s.regions["III" if s.region == "IV" else "IV"]
        if other.policy and p.price * p.interest_earned > p.unit_cost * p.interest_charged:
            m = block_model(p)
            for name in ("t_w", "t_1", "t_2"):
                m.item.component(name).set_value(getattr(other, name))
            solve_model(m, mu_init=1e-6, bound_push=1e-8)
            lesser += m.item.solution().status == "feasible"
            solve_model(m, "twowh", mu_init=1e-6, bound_push=1e-8)
            assert m.item.profit() == near(s.profit, p)
    assert lesser


@pytest.mark.parametrize(("blocks", "seed"), [(3, 8), (3, 17), (3, 29), (6, 17), (12, 13)])
def test_it_reaches_what_allocate_does(blocks, seed):
    arguments = family.shared_resources(blocks, seed)
    a, m = twowh.allocate(**arguments), family.as_host(**arguments)
    pyo.assert_optimal_termination(pyo.SolverFactory("twowh").solve(m))
    assert a.profit - 1e-6 * abs(a.profit) <= m.total() <= a.upper_bound + 1e-7 * abs(a.profit)
    assert sum(b.solution().profit for b in m.item.values()) == pytest.approx(m.total(), rel=1e-7)


def test_an_item_that_alone_has_no_finite_optimum_is_moved_to_its_peak():
    """With no own space it never orders. The host has some for it."""
    p = BASE.replace(own_capacity=0, rent_per_cycle=1e5, backlog_fraction=0)
    m = block_model(p, decisions={"own_capacity": (0, 2000)})
    solve_model(m, "twowh")
    best = twowh.solve(p.replace(own_capacity=2000), "analytic", partial_fill=True)
    assert m.item.profit() == near(best.profit, p, 1e-8)


def test_a_limit_on_deliveries():
    m = host_of([FEE, PACKS, BASE.replace(demand=300, rent_per_cycle=10)], partial_fill=True)
    rate = sum(1 / b.cycle_length for b in m.item.values())
    m.dock = pyo.Constraint(expr=rate <= 0.8 * pyo.value(rate))
    assert_as_good_as_brute_force(m)


def test_a_cost_that_is_not_linear_in_the_blocks():
    m = host_of([FEE, PACKS, FEE.replace(demand=700)], partial_fill=True)
    m.total.expr -= 2e-3 * sum(b.rented_stock for b in m.item.values()) ** 2
    assert_as_good_as_brute_force(m)


def test_a_choice_that_pays_only_once_the_others_make_room():
    """By brute force, the second item does not rent, and takes most of the first one's space."""
    m = family.with_few_packs(family.other_host("prices", 3, 1001, has_integers=True))
    pyo.assert_optimal_termination(pyo.SolverFactory("twowh").solve(m))
    assert [x.value for x in family.integers_of(m)] == [3, 0, 1, 3]
    assert m.total() == pytest.approx(742140.997, rel=1e-8)


def test_a_common_cycle():
    m = host_of([FEE, FEE.replace(demand=400), FEE.replace(demand=600)], partial_fill=True)
    m.cycle = pyo.Var(bounds=(0.05, 2), initialize=1)
    m.together = pyo.Constraint(range(3), rule=lambda m, k: m.item[k].cycle_length == m.cycle)
    m.total.expr -= 50 / m.cycle
    assert_as_good_as_brute_force(m)


def test_constraints_on_the_integers_themselves():
    m = host_of([FEE.replace(demand=d) for d in (2000, 3000, 4000)])
    m.one_shed = pyo.Constraint(expr=sum(b.rents for b in m.item.values()) <= 1)
    assert_as_good_as_brute_force(m)
    assert [b.rents.value for b in m.item.values()] == [0, 0, 1]


def test_a_block_whose_demand_is_what_others_order():
    m = host_of([FEE, FEE.replace(demand=500)], partial_fill=True)
    ordered = sum(b.order_quantity / b.cycle_length for b in m.item.values())
    depot = {
        **BASE.as_dict(),
        "demand": ordered,
        "price": 10,
        "unit_cost": 6,
        "order_multiple_of": 300,
    }
    m.depot = twowh.TwoWarehouseBlock(parameters=depot, shortages=False)
    m.depot.packs.setub(4)
    m.total.expr += m.depot.profit
    assert_as_good_as_brute_force(m)


def test_a_price_for_each_block_and_a_capacity_in_other_units():
    m = pyo.ConcreteModel()
    m.price, m.area = (
        pyo.Var([0, 1], bounds=(12, 22)),
        pyo.Var([0, 1], bounds=(0, None), initialize=9),
    )
    items = {
        k: {**p.as_dict(), "price": m.price[k], "own_capacity": 4 * m.area[k] + 10}
        | {"demand": p.demand * (m.price[k] / 15) ** -3}
        for k, p in enumerate([FEE, PACKS])
    }
    m.item = twowh.TwoWarehouseBlock([0, 1], parameters=items)
    m.item[1].packs.setub(5)
    m.floor = pyo.Constraint(expr=sum(m.area.values()) <= 110)
    m.total = pyo.Objective(expr=sum(b.profit for b in m.item.values()), sense=pyo.maximize)
    assert_as_good_as_brute_force(m)


def test_a_shared_variable_with_two_peaks():
    m = pyo.ConcreteModel()
    m.credit = pyo.Var(bounds=(0, 1), initialize=0.05)
    item = {**BASE.as_dict(), "credit_period": m.credit}
    m.item = twowh.TwoWarehouseBlock([0, 1], parameters=item)
    cost = 3000 * (1 - pyo.exp(-4 * m.credit)) - 1000 * m.credit
    m.total = pyo.Objective(expr=sum(b.profit for b in m.item.values()) - cost, sense=pyo.maximize)
    solve_model(m)
    assert m.credit.value == pytest.approx(0, abs=1e-6)
    solve_model(m, "twowh")
    assert m.credit.value == pytest.approx(1)


def test_an_edited_term_counts():
    m = block_model(FEE.replace(demand=4000))
    assert m.item.rents.value == 1
    m.item.ordering_per_cycle.expr += 5000 * m.item.rents
    solve_model(m, "twowh")
    assert m.item.rents.value == 0


def test_a_block_in_one_region_stays_there():
    p = FEE.replace(credit_period=0.3)
    m = block_model(p, region="II")
    m.item.rents.set_value(1 - m.item.rents.value)
    solve_model(m, "twowh")
    assert m.item.profit() == near(twowh.solve(p, "analytic").regions["II"].profit, p, 1e-8)


@pytest.mark.parametrize("name", ["t_w", "t_1", "t_2"])
def test_a_fixed_time(name):
    m = host_of([FEE, PACKS])
    for block in m.item.values():
        block.component(name).fix(0.3 if name == "t_1" else 0.04)
    assert_as_good_as_brute_force(m)


def test_blocks_with_formulas():
    fading = {"demand": "demand * exp(-0.3 * t)"}
    m = host_of(
        [twowh.FormulaItem(FEE.replace(demand=2000), fading), twowh.FormulaItem(PACKS, fading)]
    )
    m.item[1].packs.setub(3)
    ordered = sum(b.order_quantity for b in m.item.values())
    m.cash = pyo.Constraint(expr=ordered <= 0.6 * pyo.value(ordered))
    assert_as_good_as_brute_force(m)
