import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize_scalar

import twowh_pyomo as twowh
from benchmarks.formulas import problem_of, reference_cases
from tests.support import BASE, block_model, near, solve_model

ITEM = twowh.FormulaItem(BASE, {"production_rate": "2500"})
TEXTBOOK = twowh.Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=1, C12=1, C2=3)


def solve_host(m):
    results = pyo.SolverFactory("twowh").solve(m)
    assert str(results.solver.termination_condition) in ("optimal", "locallyOptimal", "feasible")
    return pyo.value(m.objective)


@pytest.mark.parametrize("case", reference_cases("production"), ids=lambda case: case["name"])
def test_a_block_alone_has_the_reference_optimum(case, clean_logs):
    g, shortages, partial_fill = problem_of(case)
    model = block_model(g, shortages=shortages, partial_fill=partial_fill)
    if g.rent_per_cycle:
        model.item.rents.fix()
    solve_model(model, mu_init=1e-6, bound_push=1e-8)
    s = model.item.solution()
    assert (s.status, s.profit) == ("optimal", near(case["optimum"]["profit"], g, 1e-7))
    assert pyo.value(model.item.profit) == near(s.profit, g, 1e-6)
    for name in ("order_quantity", "cycle_length", "production_time"):
        assert pyo.value(model.item.component(name)) == pytest.approx(getattr(s, name), rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "row"),
    [
        ({"order_multiple_of": 120}, None),
        ({"rent_per_cycle": 60}, None),
        ({"order_at_least": 900, "rent_per_cycle": 5}, lambda b: b.order_quantity >= 900),
        ({"sell_within": 0.2, "sell_first": "own"}, lambda b: b.t_1 <= 0.2),
    ],
)
def test_the_host_solver_reaches_what_solve_does(changes, row):
    best = twowh.solve(ITEM.replace(**changes))
    m = block_model(ITEM.replace(**dict(list(changes.items())[bool(row) :])))
    if row:
        m.row = pyo.Constraint(expr=row(m.item))
    assert solve_host(m) == near(best.profit, BASE, 1e-7)


@pytest.mark.parametrize("has_catch_up", [1, 0])
def test_a_row_on_the_cycle_is_not_one_on_t_1_and_t_2(has_catch_up):
    """With P = 2D, catching up takes as long as the shortage."""
    m = block_model(twowh.FormulaItem(TEXTBOOK, {"production_rate": 2000}))
    m.row = pyo.Constraint(expr=m.item.t_1 + m.item.t_2 + has_catch_up * m.item.catch_up == 0.5)

    def cost(t_2):
        t_1 = 0.5 - (1 + has_catch_up) * t_2
        return (250 + 250 * t_1**2 + 3 * 250 * (2 * t_2) ** 2) / (t_1 + 2 * t_2)

    least = minimize_scalar(cost, bounds=(0, 0.15), options={"xatol": 1e-9}).fun
    assert solve_host(m) == near(5000 - least, TEXTBOOK, 1e-7)


def test_products_share_a_machine_on_a_common_cycle():
    """The economic lot scheduling problem, in which a product may also be left out."""
    rates, m = {"a": 4000, "b": 5000, "c": 1500}, pyo.ConcreteModel()
    items = {k: twowh.FormulaItem(TEXTBOOK, {"production_rate": x}) for k, x in rates.items()}
    m.item = twowh.TwoWarehouseBlock(list(rates), parameters=items, shortages=False, optional=True)
    m.cycle = pyo.Var(bounds=(0.1, 3), initialize=1)
    m.in_step = pyo.Constraint(
        list(rates), rule=lambda m, k: m.item[k].cycle_length == m.cycle * m.item[k].open
    )
    m.machine = pyo.Constraint(
        expr=sum(b.production_time for b in m.item.values()) <= 0.6 * m.cycle
    )
    m.objective = pyo.Objective(expr=sum(b.profit for b in m.item.values()), sense=pyo.maximize)
    holding = 1000 * (0.75 + 0.8)
    assert solve_host(m) == near(10_000 - (2 * 500 * holding) ** 0.5, TEXTBOOK, 1e-7)
    assert [round(b.open.value) for b in m.item.values()] == [1, 1, 0]


def test_the_host_chooses_the_rate():
    m = pyo.ConcreteModel()
    m.rate = pyo.Var(bounds=(1300, 9000), initialize=2000)
    values = TEXTBOOK.as_dict() | {"production_rate": m.rate}
    m.item = twowh.TwoWarehouseBlock(parameters=values, shortages=False)
    m.objective = pyo.Objective(
        expr=m.item.profit - 1e-3 * (m.rate - 3000) ** 2, sense=pyo.maximize
    )
    least = minimize_scalar(
        lambda x: (5e5 * (1 - 1000 / x)) ** 0.5 + 1e-3 * (x - 3000) ** 2, bounds=(2000, 4000)
    )
    assert solve_host(m) == near(5000 - least.fun, TEXTBOOK, 1e-7)


def test_a_host_keeps_production_above_demand():
    g = twowh.FormulaItem(TEXTBOOK, {"production_rate": 2000, "demand": "1000 + 500 * t"})
    m = block_model(g, shortages=False)
    assert solve_host(m) == near(twowh.solve(g, shortages=False).profit, TEXTBOOK, 1e-6)
    assert (m.item.production_time.value, m.item.solution().status) == (pytest.approx(2), "optimal")
