import itertools
import pickle
import runpy

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction

import twowh_pyomo as twowh
from benchmarks.families import in_units, unit_factors
from tests.support import BASE, ROOT, near


def curve_model(p, name, bounds, **options):
    m = pyo.ConcreteModel()
    m.item = twowh.ProfitCurveBlock(parameters=p, decisions={name: bounds}, **options)
    m.objective = pyo.Objective(expr=m.item.profit, sense=pyo.maximize)
    return m


def binaries(model):
    return sum(variable.is_binary() for variable in model.component_data_objects(pyo.Var))


JUMPY = BASE.replace(rent_per_cycle=150, order_at_least=300, wait_at_most=0)


@pytest.mark.parametrize(
    ("p", "name", "bounds"),
    [
        (BASE, "demand", (200, 9000)),
        (BASE, "credit_period", (0, 1)),
        (BASE.replace(order_multiple_of=48), "demand", (500, 3000)),
        (JUMPY, "own_capacity", (0, 500)),
    ],
)
@pytest.mark.parametrize("tolerance", [1e-4, 1e-6])
def test_the_curve_is_within_its_tolerance(p, name, bounds, tolerance):
    x, y = np.array(curve_model(p, name, bounds, tolerance=tolerance).item.breakpoints).T
    levels = np.random.default_rng(0).uniform(*bounds, 3000)
    errors = np.interp(levels, x, y) - twowh.sweep(p, **{name: levels}).profit
    assert errors.abs().max() <= tolerance * p.price * (bounds[1] if name == "demand" else p.demand)
    assert len(x) < 400


def test_a_solver_that_sits_on_a_jump_gets_its_high_side():
    m = curve_model(JUMPY, "own_capacity", (250, 500))
    m.objective.expr -= 3 * m.item.own_capacity
    pyo.SolverFactory("highs").solve(m)
    assert m.item.own_capacity.value == pytest.approx(300, abs=1e-3)
    assert m.item.solution().profit == near(m.item.profit.value, BASE, 1e-5)


@pytest.mark.parametrize("optional", [False, True])
def test_a_concave_curve_needs_no_binaries(optional):
    m = pickle.loads(pickle.dumps(curve_model(BASE, "own_capacity", (50, 400), optional=optional)))
    assert binaries(m) == optional
    m.objective.expr -= 0.2 * m.item.own_capacity
    pyo.SolverFactory("highs").solve(m)
    assert m.objective() == near(
        twowh.solve(BASE.replace(own_capacity=274)).profit - 0.2 * 274, BASE, 1e-5
    )


@pytest.mark.parametrize(("name", "bounds"), [("own_capacity", (50, 400)), ("demand", (200, 9000))])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_a_closed_item_has_no_decision_and_no_profit(name, bounds, sense):
    m = curve_model(BASE, name, bounds, optional=True)
    m.item.open.fix(0)
    m.objective.sense = sense
    pyo.SolverFactory("highs").solve(m)
    assert (m.item.component(name).value, m.item.profit.value) == pytest.approx((0, 0), abs=1e-8)
    assert (m.item.solution().status, m.item.solution().profit) == ("empty", 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"decisions": {"demand": (1, 2), "price": (1, 2)}}, "exactly one name"),
        ({"decisions": {"sell_within": (0.01, 1)}}, "no profit at sell_within = 0.01.*Narrow"),
        ({"decisions": {"demand": (1, 2)}, "tolerance": 0}, "tolerance must be"),
    ],
)
def test_bad_curves_are_refused(arguments, message):
    with pytest.raises(twowh.ParameterError, match=message):
        pyo.ConcreteModel().item = twowh.ProfitCurveBlock(parameters=BASE, **arguments)


def test_the_depots_match_brute_force():
    example = runpy.run_path(str(ROOT / "examples/depots.py"))
    m = example["location_model"](depots=3, customers=7, seed=2)
    pyo.SolverFactory("highs").solve(m, options={"mip_rel_gap": 0})
    plans = np.array(list(itertools.product(m.J, repeat=len(m.K))))
    demand = np.array([(plans == j) @ [m.demand[k] for k in m.K] for j in m.J])
    profit = (
        twowh.sweep(example["ITEM"], demand=demand.ravel().clip(1))
        .profit.to_numpy()
        .reshape(demand.shape)
    )
    net = np.where(demand == 0, 0, np.where(demand < 200, -np.inf, profit - example["LEASE"])).sum(
        axis=0
    )
    net -= [sum(m.carriage[j, k] for k, j in enumerate(plan)) for plan in plans]
    assert m.total() == pytest.approx(net.max(), abs=3 * 1e-5 * 15 * 9000)
    assert [round(sum(j * m.serves[j, k].value for j in m.J)) for k in m.K] == plans[
        net.argmax()
    ].tolist()


PACKED = BASE.replace(order_multiple_of=144, rent_per_cycle=100)


def highest_at(breakpoints, levels):
    x, y = np.array(breakpoints).T
    tops = [y[x == level].max(initial=-np.inf) for level in levels]
    return np.maximum(np.interp(levels, x, y), tops)


@pytest.mark.parametrize(
    ("p", "name", "bounds", "levels"),
    [
        (PACKED.replace(wait_at_most=0), "own_capacity", (50, 500), [144, 288, 432]),
        (PACKED.replace(wait_at_most=1e-4), "own_capacity", (50, 500), [287.95, 288, 431.903, 432]),
        (
            PACKED.replace(wait_at_most=0, order_multiple_of=7),
            "own_capacity",
            (0, 500),
            range(7, 500, 7),
        ),
        (
            PACKED.replace(wait_at_most=0, own_capacity=400),
            "order_multiple_of",
            (30, 500),
            [400 / k for k in range(1, 14)],
        ),
        (PACKED.replace(order_multiple_of=24), "order_at_least", (0, 900), range(24, 900, 24)),
        (PACKED.replace(wait_at_most=0, order_at_least=300), "rent_at_most", (340, 500), [476]),
    ],
)
def test_the_curve_has_every_spike_and_step(p, name, bounds, levels):
    breakpoints = curve_model(p, name, bounds).item.breakpoints
    levels = np.array(levels, dtype=float)
    # The curve's own place for a spike may differ from these in the last digits.
    x = np.array(breakpoints)[:, 0]
    nearest = x[abs(x - levels[:, None]).argmin(axis=1)]
    levels = np.where(np.isclose(nearest, levels, rtol=1e-13, atol=0), nearest, levels)
    levels = np.concatenate([levels, levels - 1e-3, levels + 1e-3, np.linspace(*bounds, 1999)])
    errors = highest_at(breakpoints, levels) - twowh.sweep(p, **{name: levels}).profit
    assert errors.abs().max() <= 1e-5 * p.price * p.demand


def test_a_solver_finds_the_spike_at_whole_packs():
    m = curve_model(PACKED, "own_capacity", (50, 500), shortages=False)
    m.objective.expr -= 0.2 * m.item.own_capacity
    pyo.SolverFactory("highs").solve(m)
    best = twowh.solve(PACKED.replace(own_capacity=432), shortages=False).profit
    assert m.item.own_capacity.value == pytest.approx(432)
    assert (m.item.profit.value, m.item.solution().profit) == (
        near(best, BASE, 1e-5),
        near(best, BASE),
    )


def test_small_packs_are_drawn_unless_each_has_a_spike():
    p = BASE.replace(order_multiple_of=0.01, wait_at_most=0)
    assert len(curve_model(p, "own_capacity", (50, 400)).item.breakpoints) < 40
    with pytest.raises(twowh.ParameterError, match="too rough to draw"):
        curve_model(p.replace(rent_per_cycle=100), "own_capacity", (50, 400))


def test_a_narrow_gap_with_no_policy_is_refused():
    p = BASE.replace(order_multiple_of=100, rent_at_most=99.99, wait_at_most=0)
    with pytest.raises(twowh.ParameterError, match="no profit at own_capacity = 100"):
        curve_model(p, "own_capacity", (51, 400))


@pytest.mark.parametrize(
    "units", [(31_536_000, 1, 1), (1, 1e-9, 1), (1e-3, 1e6, 1e-9), (1, 1, 1e7)]
)
@pytest.mark.parametrize(
    ("name", "bounds", "worth"),
    [("own_decay", (0, 0.5), 500), ("own_decay", (0, 0.5), 900), ("own_capacity", (50, 400), -0.2)],
)
def test_the_answer_does_not_depend_on_the_units(name, bounds, worth, units):
    found = []
    for time, money, goods in ((1, 1, 1), units):
        factor, per_time = unit_factors(time, money, goods)[name], money / time
        m = curve_model(in_units(BASE, time, money, goods), name, [b * factor for b in bounds])
        net = m.item.profit / per_time + worth * m.item.component(name) / factor
        m.objective.expr = net * max(per_time, 1)  # a host must scale its own objective
        pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m))
        assert m.item.profit.value / per_time == near(
            m.item.solution().profit / per_time, BASE, 1e-5
        )
        found.append(net())
    assert found[1] == near(found[0], BASE, 2e-5)


@pytest.mark.parametrize("optional", [False, True])
@pytest.mark.parametrize("transformation", ["gdp.bigm", "gdp.hull"])
@pytest.mark.parametrize(("lease", "is_worth"), [(1000, True), (5000, False)])
def test_a_curve_with_binaries_pickles_and_works_in_a_disjunct(
    lease, is_worth, transformation, optional
):
    m = pyo.ConcreteModel()
    m.net, m.on, m.off = pyo.Var(bounds=(-9000, 9000)), Disjunct(), Disjunct()
    m.on.item = twowh.ProfitCurveBlock(
        parameters=BASE.replace(rent_per_cycle=60),
        decisions={"own_capacity": (50, 600)},
        optional=optional,
    )
    m.on.earns = pyo.Constraint(expr=m.net == m.on.item.profit - lease)
    m.off.earns = pyo.Constraint(expr=m.net == 0)
    m.either, m.objective = Disjunction(expr=[m.on, m.off]), pyo.Objective(expr=-m.net)
    m = pickle.loads(pickle.dumps(m))
    pyo.TransformationFactory(transformation).apply_to(m)
    pyo.SolverFactory("highs").solve(m, options={"mip_rel_gap": 0})
    top = max(profit for _, profit in m.on.item.breakpoints)
    assert m.net.value == pytest.approx(is_worth * (top - lease), abs=1e-3)
