"""Blocks with variants and limits, their verdicts, and hosts with integer choices."""

import pyomo.environ as pyo
import pytest

import twowh_pyomo as twowh
from benchmarks import peers
from benchmarks.families import family_items
from benchmarks.natural_units import Scaled, in_natural_units
from tests.support import BASE, CASES, VARIANT_CASES, block_model, near, solve_model

FEASIBLE = [name for name, case in VARIANT_CASES.items() if case.row["status"] == "optimal"]
CAREFUL = {"mu_init": 1e-6, "bound_push": 1e-8, "bound_frac": 1e-8, "bound_relax_factor": 1e-12}


def fix_integers(model):
    for variable in model.component_data_objects(pyo.Var):
        if variable.is_integer():
            variable.fix()


@pytest.mark.parametrize("name", FEASIBLE)
def test_a_block_holds_each_reference_optimum(name):
    p, options, _ = case = VARIANT_CASES[name]
    p = p.replace(sell_first=twowh.solve(p, "analytic", **options).sell_first)
    m = block_model(p, **options)
    assert m.item.profit() == near(case.profit, p)
    assert all(v.has_lb() and v.has_ub() for v in m.component_data_objects(pyo.Var))
    fix_integers(m)
    pyo.SolverFactory("twowh.ipopt").solve(m, options={"tol": 1e-10, **CAREFUL})
    s = m.item.solution()
    assert (s.status, s.profit) == ("optimal", near(case.profit, p))


@pytest.mark.parametrize(
    "name", [name for name in FEASIBLE if name.startswith(("base", "mixed-waiting"))]
)
def test_a_region_model_reaches_it_from_its_rough_start(name):
    p, options, _ = case = VARIANT_CASES[name]
    s = twowh.solve(p, "analytic", **options)
    m = twowh.region_model(p.replace(sell_first=s.sell_first), s.region, **options)
    if p.rent_per_cycle:
        m.rents.fix(int(s.rented_stock > 0))
    if p.order_multiple_of:
        m.packs.fix(round(s.order_quantity / p.order_multiple_of))
    pyo.SolverFactory("twowh.ipopt").solve(m)
    assert m.profit() == near(case.profit, p, 1e-7)


def test_what_a_block_cannot_do_is_refused_by_name():
    with pytest.raises(twowh.ParameterError, match="sell_first='best'"):
        block_model(BASE.replace(sell_first="best"))
    for holder in (block_model(BASE).item, twowh.region_model(BASE, "I")):
        with pytest.raises(twowh.ParameterError, match="without decay_delay"):
            holder.decay_delay = 0.1


@pytest.mark.parametrize("region", [None, "I", "gdp"])
@pytest.mark.parametrize("term", ["ordering_per_cycle", "rented_area", "profit"])
def test_an_edited_term_is_noticed(term, region):
    m = block_model(BASE, region=region)
    assert m.item.solution().status == "optimal"
    m.item.component(term).expr += 10 * m.item.t_w
    s = m.item.solution()
    assert (s.status, s.profit, s.upper_bound) == ("feasible", m.item.profit(), None)
    assert "edited model" in s.message
    assert sum(s.breakdown.values()) == near(s.profit, BASE)


def test_a_lesser_peak_is_told_from_a_constraint():
    p = CASES["two-peaks-IV-wins"].p
    m, lesser = block_model(p), twowh.solve(p).regions["III"]
    m.item.t_w, m.item.t_1, m.item.t_2 = lesser.t_w, lesser.t_1, lesser.t_2
    solve_model(m, **CAREFUL)
    assert "This is a lesser peak" in m.item.solution().message
    m = block_model(BASE)
    m.budget = pyo.Constraint(expr=m.item.order_quantity <= 400)
    solve_model(m)
    assert "your constraints or objective hold it here" in m.item.solution().message


def test_an_infeasible_host_points_to_partial_fill():
    m = block_model(BASE)
    m.budget = pyo.Constraint(expr=m.item.order_quantity <= 60)
    assert "partial_fill=True" in pyo.SolverFactory("twowh.ipopt").solve(m).solver.message
    assert "partial_fill=True" in m.item.solution().message


@pytest.mark.parametrize(("seed", "partial_fill"), [(1, True), (6, True), (9, True), (7, False)])
def test_a_price_that_lets_demand_reach_zero(seed, partial_fill):
    items, m = family_items("typical", 30, seed), pyo.ConcreteModel()
    m.price = pyo.Var(
        range(30),
        bounds=lambda m, k: (items[k].unit_cost, 2 * items[k].price),
        initialize=lambda m, k: items[k].price,
    )

    def linked(m, k):
        demand = items[k].demand * (2 - m.price[k] / items[k].price)
        return {**items[k].as_dict(), "price": m.price[k], "demand": demand}

    m.item = twowh.TwoWarehouseBlock(range(30), parameters=linked, partial_fill=partial_fill)
    m.total = pyo.Objective(expr=sum(b.profit for b in m.item.values()), sense=pyo.maximize)
    before = m.total()
    pyo.assert_optimal_termination(pyo.SolverFactory("twowh.ipopt").solve(m))
    assert m.total() > before


@pytest.mark.parametrize("p", family_items("typical", 6, 0))
def test_scip_proves_a_disjunctive_block(p):
    ((_, m),) = Scaled(p, 1, 1).disjunctive_models()
    results = peers.solve_model("scip", m, time_limit=100)
    assert peers.is_closed(results, m.revenue)
    assert results.problem.upper_bound >= twowh.solve(p).profit


@pytest.mark.parametrize(("family", "k"), [("region-I", 15), ("no-shortage", 10), ("outside", 2)])
def test_very_slow_decay_does_not_cut_off_the_optimum(family, k):
    scaled = in_natural_units(family_items(family, 20, 0)[k])
    ((_, m),) = scaled.disjunctive_models()
    bound = peers.solve_model("scip", m, time_limit=100).problem.upper_bound
    assert bound >= twowh.solve(scaled.p).profit - 1e-9 * m.revenue


@pytest.fixture
def as_ipopt():
    before = pyo.SolverFactory.get_class("ipopt"), pyo.SolverFactory.doc("ipopt")
    assert before[0].__module__.startswith("pyomo")  # only when asked
    twowh.use_as_ipopt()
    yield
    pyo.SolverFactory.register("ipopt", before[1])(before[0])


@pytest.mark.parametrize("decay", [0, 0.03])
def test_mindtpy_chooses_whether_to_rent(decay, as_ipopt):
    p = BASE.replace(own_capacity=300, rent_per_cycle=60, own_decay=decay, rented_decay=2 * decay)
    m = block_model(p)
    with pytest.raises(twowh.TwowhError, match=r"'item.rents' is discrete.*use_as_ipopt"):
        solve_model(m)
    m.item.rents = 1
    pyo.SolverFactory("mindtpy").solve(m, mip_solver="appsi_highs", nlp_solver="ipopt")
    assert (m.item.rents.value, m.item.solution().profit) == (
        0,
        near(twowh.solve(p).profit, p, 1e-7),
    )


def test_gdpopt_chooses_the_region(as_ipopt):
    case = CASES["two-peaks-IV-wins"]
    m = block_model(case.p, region="gdp")
    pyo.SolverFactory("gdpopt.enumerate").solve(m, nlp_solver="ipopt")
    assert m.item.solution().profit == near(case.profit, case.p)


@pytest.mark.parametrize("solver", ["twowh.ipopt", "twowh"])
def test_a_slightly_negative_time_renting_earns_nothing(solver):
    """Rented stock waits for 20 of its lives, which makes a relaxed bound worth thousands."""
    p = twowh.Parameters.from_symbols(D=1000, W=400, A=50, C=5, S=20, C11=0, C12=10, C2=1, beta=50)
    p = p.replace(backlog_fraction=0, sell_first="own", sell_within=0.4)
    m = block_model(p, partial_fill=True)
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(m))
    assert m.item.profit() == near(15 * 1000 - 50 / 0.4, p, 1e-6)
