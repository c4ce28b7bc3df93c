import copy
import pickle

import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

import twowh_pyomo as twowh
from tests.support import BASE, CASES, ITEMS, OPTIMAL_CASES, block_model, near, solve_model

pytestmark = pytest.mark.usefixtures("clean_logs")

KINDS = ["base", "region-II", "region-III", "region-IV", "no-shortage-pays", "no-decay", "ridge-0"]
KINDS += ["large-own", "large-own-partial", "base-partial", "base-shortages-off", "no-own"]


def scip(model, nodes):
    # SCIP finds these optima early but is slow to close the gap to 0, so its search is cut short.
    pyo.SolverFactory("scip_direct").solve(model, options={"limits/nodes": nodes}, timelimit=60)


@pytest.fixture
def any_logs(clean_logs, monkeypatch):
    monkeypatch.setattr("pyomo.core.base.PyomoModel.logger.disabled", True)  # "aborted" notices


@pytest.mark.parametrize("name", OPTIMAL_CASES)
def test_starts_at_the_optimum_and_stays(name):
    p, options, _ = case = CASES[name]
    m = block_model(p, **options)
    assert m.item.profit() == near(case.profit, p)
    assert all(v.has_lb() and v.has_ub() for v in m.component_data_objects(pyo.Var))
    solve_model(m, mu_init=1e-6, bound_push=1e-8, bound_frac=1e-8, bound_relax_factor=1e-12)
    s = m.item.solution()
    assert (s.status, s.profit) == ("optimal", near(case.profit, p))
    assert m.item.profit() == near(case.profit, p)


@pytest.mark.parametrize("step", range(12))
def test_rounding_near_one_percent_decay_does_not_stall_ipopt(step):
    p = CASES["typical-14"].p
    factor = 0.9 + step / 20  # across the change from the stable form to the printed one
    m = block_model(p.replace(own_decay=factor * p.own_decay, rented_decay=factor * p.rented_decay))
    solve_model(m, tol=1e-11, bound_relax_factor=1e-12)
    assert m.item.solution().proven_global


@pytest.mark.parametrize("solver", ["twowh.ipopt", "pounce"])
@pytest.mark.parametrize("name", KINDS)
def test_moves_between_regions_from_a_poor_start(name, solver):
    p, options, _ = case = CASES[name]
    m = block_model(p, **options)
    m.item.t_w, m.item.t_1 = 0.05 * m.item.cycle_length(), 0.4 * m.item.cycle_length()
    solve_model(m, solver)
    assert m.item.solution().profit == near(case.profit, p)
    assert m.item.profit() == near(case.profit, p, 1e-7)  # the solver relaxes bounds by 1e-8


@pytest.mark.parametrize("name", ["base", "region-IV", "no-decay", "ridge-0", "large-own-partial"])
def test_scip_finds_the_same_optimum(name, any_logs):
    p, options, _ = case = CASES[name]
    m = block_model(p, **options)
    scip(m, nodes=200)
    assert m.item.solution().profit == near(case.profit, p)


@given(ITEMS, st.floats(0, 1), st.floats(0.01, 1))
def test_profit_is_exact_on_both_kinds_of_kink(p, t_w, t_2):
    b, policy = block_model(p).item, twowh.evaluate(p, t_w, t_2)
    for variable, level in (
        (b.t_w, t_w),
        (b.t_1, policy.t_1),
        (b.t_2, t_2),
        (b.excess_interest, 0),
    ):
        variable.set_value(level, skip_validation=True)
    b.excess_interest.set_value(max(-b.excess_is_paid.slack(), 0), skip_validation=True)
    assert b.profit() == pytest.approx(policy.profit, 1e-11, 1e-9 * p.price * p.demand)
    assert b.order_quantity() == pytest.approx(policy.order_quantity, rel=1e-9)


def test_a_changed_param_may_turn_the_valley_into_a_ridge():
    ridge = CASES["ridge-0"]
    m = block_model(ridge.p.replace(interest_charged=0))
    m.item.interest_charged = ridge.p.interest_charged
    solve_model(m)
    assert m.item.solution().profit == near(ridge.profit, ridge.p)


@pytest.mark.parametrize("region", twowh.Region)
def test_fixed_region(region):
    p = CASES["region-III"].p
    m = block_model(p, region=region)
    m.item.t_w, m.item.t_2 = 0.1, 0.2
    solve_model(m, bound_relax_factor=1e-11)
    s = m.item.solution()
    assert (s.status, s.profit) == ("optimal", near(twowh.solve(p).regions[region].profit, p))
    assert s.proven_global == (region == "III")


@pytest.mark.parametrize("transformation", ["gdp.bigm", "gdp.hull"])
class TestDisjunctive:
    def test_each_disjunct_gives_its_regions_optimum(self, transformation):
        p = CASES["two-peaks-IV-wins"].p
        m = block_model(p, region="gdp")
        pyo.TransformationFactory(transformation).apply_to(m)
        for region, best in twowh.solve(p, "analytic").regions.items():
            for label, disjunct in m.item.region.items():
                disjunct.binary_indicator_var.fix(int(label == region))
            solve_model(m, bound_relax_factor=1e-10)
            assert m.item.profit() == near(best.profit, p, 1e-8)

    @pytest.mark.parametrize("name", ["base", "region-IV"])
    def test_scip_chooses_the_region(self, transformation, name, any_logs):
        m = block_model(CASES[name].p, region="gdp")
        pyo.TransformationFactory(transformation).apply_to(m)
        scip(m, nodes=1500)
        # SCIP meets the equation of `loss` only to its own tolerance; Ipopt adds the last digits.
        for disjunct in m.item.region.values():
            disjunct.binary_indicator_var.fix(round(disjunct.binary_indicator_var.value))
        solve_model(m, bound_relax_factor=1e-10)
        assert m.item.solution().profit == near(CASES[name].profit, BASE)
        assert m.item.region[CASES[name].row["region"]].indicator_var.value


@pytest.mark.parametrize(
    ("name", "bounds", "cost"),
    [
        ("own_capacity", (0, 500), lambda x: 0.2 * x),
        ("credit_period", (0, 2), lambda x: 900 * x**2),
        ("own_decay", (0, 0.05), lambda x: 3e4 * (0.05 - x) ** 2),
        ("order_cost", (20, 400), lambda x: 3e4 / x),
        ("interest_earned", (0, 0.2), lambda x: 700 * x**2),  # across S·I_d = C·I_c
    ],
)
def test_decisions_match_an_outer_search(name, bounds, cost):
    m = block_model(BASE, decisions={name: bounds})
    m.objective.expr -= cost(m.item.component(name))
    solve_model(m)
    outer = minimize_scalar(
        lambda x: cost(x) - twowh.solve(BASE.replace(**{name: x}), "analytic").profit,
        bounds=bounds,
        options={"xatol": 1e-10},
    )
    assert m.objective() == near(-outer.fun, BASE)


@pytest.mark.parametrize("solver", ["twowh.ipopt", "pounce"])
def test_host_expressions(solver):
    def demand(price):
        return 100 * (25 - price)

    m = pyo.ConcreteModel()
    m.price = pyo.Var(bounds=(11, 24))
    linked = {**BASE.as_dict(), "price": m.price, "demand": demand(m.price)}
    m.item = twowh.TwoWarehouseBlock(parameters=linked)
    m.objective = pyo.Objective(expr=m.item.profit, sense=pyo.maximize)
    solve_model(m, solver)
    outer = minimize_scalar(
        lambda x: -twowh.solve(BASE.replace(price=x, demand=demand(x)), "analytic").profit,
        bounds=(11, 24),
    )
    assert m.item.solution().profit == near(-outer.fun, BASE)


@pytest.mark.parametrize("bounds", [(0, 1000), (None, None)])
@pytest.mark.parametrize(
    "demand", [lambda s: 1000 * pyo.exp((15 - s) / 5), lambda s: 1000 * (s / 15) ** -2.5]
)
def test_a_wide_host_range_does_not_distort_profit(demand, bounds):
    m = pyo.ConcreteModel()
    m.price = pyo.Var(bounds=bounds, initialize=15)
    m.item = twowh.TwoWarehouseBlock(parameters={**BASE.as_dict(), "demand": demand(m.price)})
    assert m.item.profit() == near(CASES["base"].profit, BASE)
    assert m.item.t_2.ub < 1e5


def test_pyomos_scaling_transformation_reads_the_block():
    m = block_model(CASES["units-3"].p)
    scaled = pyo.TransformationFactory("core.scale_model").create_using(m, rename=False)
    assert scaled.item.t_1.value == pytest.approx(1)


def test_a_binding_bound_is_reported_and_initialize_lifts_it():
    m = block_model(BASE)
    m.item.demand, m.item.own_capacity = 2, 0
    solve_model(m)
    s = m.item.solution()
    assert (s.status, "binds" in s.message) == ("failed", True)
    m.item.initialize()
    solve_model(m)
    assert m.item.solution().profit == near(twowh.solve(s.parameters).profit, s.parameters)


def test_no_finite_optimum_is_reported():
    m = block_model(CASES["do-not-operate"].p)
    solve_model(m)
    s = m.item.solution()
    assert (s.status, s.profit, "t_2 binds" in s.message) == ("no_finite_optimum", 0, True)


def test_the_lesser_peak_is_not_called_optimal():
    p = CASES["two-peaks-IV-wins"].p
    m, lesser = block_model(p), twowh.solve(p).regions["III"]
    m.item.t_w, m.item.t_1, m.item.t_2 = lesser.t_w, lesser.t_1, lesser.t_2
    solve_model(m, mu_init=1e-6, bound_push=1e-8, bound_frac=1e-8)
    s = m.item.solution()
    assert (s.status, s.region, s.proven_global) == ("feasible", "III", False)


def test_an_unsolved_block_is_not_called_optimal():
    m = block_model(BASE)
    m.item.order_cost = 500
    assert m.item.solution().status == "feasible"
    m.item.own_capacity = 300
    assert m.item.solution().status == "failed"


@pytest.mark.parametrize("region", [None, "II", "gdp"])
@pytest.mark.parametrize(
    "duplicate", [lambda m: m.clone(), copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))]
)
def test_copies_are_independent(duplicate, region):
    m = pyo.ConcreteModel()
    m.site = pyo.Block([1])
    m.site[1].item = twowh.TwoWarehouseBlock(["x"], [2], parameters={("x", 2): BASE}, region=region)
    m.one = twowh.TwoWarehouseBlock(parameters=BASE, region=region, decisions={"W": (0, 200)})
    before, other = m.one.profit(), duplicate(m)
    for block in (other.one, other.site[1].item["x", 2]):
        block.credit_period = 0.35
        block.initialize()
        assert block.solution().profit == near(CASES["region-II"].profit, BASE)
    assert m.one.profit() == m.site[1].item["x", 2].profit() == before


def test_abstract_model():
    m = pyo.AbstractModel()
    m.I = pyo.Set()
    m.due = pyo.Param(m.I, mutable=True)
    m.item = twowh.TwoWarehouseBlock(
        m.I, parameters=lambda m, i: {**BASE.as_dict(), "credit_period": m.due[i]}
    )
    m.one = twowh.TwoWarehouseBlock(parameters=BASE)
    m.total = pyo.Objective(rule=lambda m: sum(b.profit for b in m.item.values()), sense=-1)
    instance = m.create_instance({None: {"I": {None: [1, 2]}, "due": {1: 0.1, 2: 0.35}}})
    instance.due[2] = 0.6
    instance.item.initialize()
    assert instance.item[2].solution().region == "IV"
    solve_model(instance, "pounce")
    assert instance.total() == near(CASES["base"].profit + CASES["region-IV"].profit, BASE, 1e-8)
    assert instance.one.solution().region == "I"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"parameters": {1: BASE}}, r"item\[2\]: parameters has no entry for 2"),
        ({"parameters": {**BASE.as_dict(), "price": -1}}, r"item\[1\]: price must be at least 0"),
        ({"decisions": {"prise": (0, 1)}}, "did you mean 'price'"),
        ({"decisions": {"price": (2, 1)}}, "low end above"),
        ({"decisions": {"price": (0, None)}}, "bad high end"),
        ({"decisions": {"demand": (0, 5)}}, "above 0"),
        ({"region": {1: "I", 2: "V"}}, r"item\[2\]: region must be"),
    ],
)
def test_bad_arguments_are_named(arguments, message, monkeypatch):
    monkeypatch.setattr("pyomo.core.base.block.logger.disabled", True)
    with pytest.raises(twowh.ParameterError, match=message):
        pyo.ConcreteModel().item = twowh.TwoWarehouseBlock(
            [1, 2], **{"parameters": BASE, **arguments}
        )
