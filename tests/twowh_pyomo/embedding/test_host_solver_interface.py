"""What `SolverFactory("twowh")` promises about the model, its results and its arguments."""

import io
import time

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import twowh_pyomo as twowh
from tests.support import BASE, block_model, near, solve_model
from twowh_pyomo.embedding.host.settings import HostSettings

ITEMS = {"fee": BASE.replace(rent_per_cycle=40), "packs": BASE.replace(order_multiple_of=70)}


def solve(model, **arguments):
    return pyo.SolverFactory("twowh").solve(model, **arguments)


def printed(model):
    model.pprint(stream := io.StringIO())
    return stream.getvalue()


def structure(model):
    variables = model.component_data_objects(pyo.Var)
    components = [(x.name, x.active) for x in model.component_objects()]
    return components, [(x.name, x.domain.name, x.bounds, x.fixed and x.value) for x in variables]


@pytest.fixture
def m():
    m = pyo.ConcreteModel()
    m.item = twowh.TwoWarehouseBlock(list(ITEMS), parameters=ITEMS, partial_fill=True)
    m.most = pyo.Param(mutable=True, initialize=700)
    m.cash = pyo.Constraint(expr=sum(b.order_quantity for b in m.item.values()) <= m.most)
    m.total = pyo.Objective(expr=sum(b.profit for b in m.item.values()), sense=pyo.maximize)
    return m


def test_the_structure_and_fixed_variables_stay(m, clean_logs):
    m.item["fee"].rents.fix(1)
    m.item["packs"].t_2.fix(0.01)
    before = structure(m)
    results = solve(m)
    assert structure(m) == before
    assert pyo.check_optimal_termination(results)
    assert results.problem.lower_bound == pytest.approx(m.total())
    assert (
        f"No solution is better than {results.problem.upper_bound:.10g}" in results.solver.message
    )


def test_without_loading_nothing_changes_until_asked(m):
    m.item["packs"].packs.set_value(9)
    m.unused = pyo.Var(initialize=3)
    m.unused.stale = True
    before = printed(m)
    results = solve(m, load_solutions=False)
    assert printed(m) == before
    assert results.solution(0).status == "optimal"
    m.solutions.load_from(results)
    assert m.total() == pytest.approx(results.problem.lower_bound)
    assert m.item["packs"].order_quantity() == pytest.approx(70 * m.item["packs"].packs.value)


@pytest.mark.parametrize("factor", [1, -1e-3])
def test_a_dual_is_the_slope_of_the_objective(m, factor):
    m.total.expr *= factor
    m.total.sense = pyo.maximize if factor > 0 else pyo.minimize
    m.dual, found = pyo.Suffix(direction=pyo.Suffix.IMPORT), {}
    for step in (-0.1, 0.1, 0):
        m.most = 700 + step
        solve_model(m, "twowh")
        found[step] = m.total()
    assert m.dual[m.cash] / factor > 0.01
    assert m.dual[m.cash] == pytest.approx((found[0.1] - found[-0.1]) / 0.2, rel=1e-4)


def test_minimising_a_loss_is_maximising_a_profit(m):
    other = m.clone()
    other.total.expr, other.total.sense = -other.total.expr, pyo.minimize
    gain, loss = solve(m).problem, solve(other).problem
    assert loss.lower_bound == pytest.approx(-gain.upper_bound)
    assert -other.total() == pytest.approx(m.total(), rel=1e-8)


@pytest.mark.parametrize("sense", [pyo.maximize, pyo.minimize])
def test_it_is_never_worse_than_ipopt(sense):
    m = block_model(BASE)
    m.objective.expr, m.objective.sense = sense * -m.item.profit + pyo.sin(40 * m.item.t_1), sense
    local = pyo.SolverFactory("twowh.ipopt").solve(m, load_solutions=False).problem
    solve(m)
    assert m.objective() * sense <= sense * (local.lower_bound, local.upper_bound)[sense > 0] + 1e-9


def test_only_tee_prints_and_it_shows_each_solve_and_the_gap(m, capfd):
    solve(m)
    assert capfd.readouterr() == ("", "")
    results = solve(m, tee=True)
    lines = capfd.readouterr().out.splitlines()
    assert "a gap of" in lines[-1]
    assert f"{m.total():.6g}"[:5] in next(line for line in lines[:0:-1] if line.endswith("*"))
    assert lines[-1] == results.solver.message


@pytest.mark.parametrize("limit", [{"timelimit": 0}, {"options": {"max_wall_time": 1e-6}}])
def test_a_time_limit_before_any_solution_loads_nothing(m, warnings, limit):
    before = printed(m)
    results = solve(m, **limit)
    assert results.solver.termination_condition == "maxTimeLimit"
    assert printed(m) == before
    assert "nothing is loaded" in warnings[0]


def after_the_first_solution(monkeypatch, act):
    """`tee` marks it with a star."""
    monkeypatch.setattr("builtins.print", lambda line: line.endswith("*") and act())


@pytest.mark.parametrize("limit", [{"timelimit": 1e3}, {"options": {"max_wall_time": 1e3}}])
def test_a_time_limit_after_a_solution_loads_it(m, warnings, monkeypatch, limit):
    clock = time.perf_counter
    after_the_first_solution(
        monkeypatch, lambda: monkeypatch.setattr(time, "perf_counter", lambda: clock() + 1e3)
    )
    results = solve(m, tee=True, **limit)
    assert results.solver.termination_condition == "maxTimeLimit"
    assert results.problem.lower_bound == pytest.approx(m.total())
    assert m.cash.uslack() >= -1e-4
    assert "The time limit was reached" in warnings[0]


def test_the_first_solution_may_take_the_time_that_is_kept_for_the_bound(warnings):
    m = block_model(BASE.replace(order_multiple_of=24))
    solver = pyo.SolverFactory("twowh", settings=HostSettings(bound_time_share=1.0))
    results = solver.solve(m, timelimit=1e3)
    assert results.solver.termination_condition == "maxTimeLimit"
    assert results.problem.lower_bound == pytest.approx(m.item.solution().profit)


def test_an_interruption_leaves_the_model_as_it_was(m, monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    before = printed(m)
    after_the_first_solution(monkeypatch, interrupt)
    with pytest.raises(KeyboardInterrupt):
        solve(m, tee=True)
    assert printed(m) == before


def test_the_least_effort_still_gives_a_solution_and_a_valid_bound(m):
    least = HostSettings(most_rounds=1, most_passes=0, most_nodes=1, pattern_steps=3, bound_nodes=1)
    hasty = pyo.SolverFactory("twowh", settings=least).solve(m)
    pyo.assert_optimal_termination(hasty)
    assert m.cash.uslack() >= -1e-4
    assert (
        hasty.problem.lower_bound - 1e-3
        <= solve(m).problem.lower_bound
        <= hasty.problem.upper_bound
    )


def test_no_solution_is_not_called_a_proof(m, warnings):
    m.between = pyo.Constraint(expr=(80, m.item["packs"].order_quantity, 130))
    before, results = printed(m), solve(m)
    assert results.solver.termination_condition == "infeasible"
    assert "no proof" in results.solver.message
    assert printed(m) == before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda m: setattr(m.item["packs"].packs, "domain", pyo.RangeSet(2, 96, 12)),
            r"'item\[packs\].packs' has a domain with gaps.*another Integer",
        ),
        (
            lambda m: m.add_component(
                "either", Disjunction(expr=[[m.cash.body <= 1], [m.cash.body >= 9]])
            ),
            "twowh cannot take the active Disjunct.*'either.*gdp.bigm",
        ),
        (
            lambda m: m.add_component("other", pyo.Objective(expr=m.cash.body)),
            "twowh needs one active objective",
        ),
    ],
)
def test_what_it_cannot_take_is_named_with_the_route(m, change, message):
    change(m)
    before = printed(m)
    with pytest.raises(twowh.TwowhError, match=message):
        solve(m)
    assert printed(m) == before


def test_a_var_outside_the_solved_block_is_put_back():
    m = pyo.ConcreteModel()
    m.space, m.site = pyo.Var(bounds=(0, 900), initialize=50), pyo.Block()
    m.site.item = twowh.TwoWarehouseBlock(parameters=BASE.as_dict() | {"own_capacity": m.space})
    m.site.net = pyo.Objective(expr=m.site.item.profit - 0.1 * m.space, sense=pyo.maximize)
    solve(m.site, load_solutions=False)
    assert m.space.value == 50
    solve(m.site)
    assert m.space.value > 200


@pytest.mark.parametrize(
    ("field", "row"),
    [
        ({"rent_at_most": 0}, "rented_stock_fits"),
        ({"order_at_least": 2000}, "order_is_enough"),
        ({"sell_within": 0.1}, "sold_in_time"),
        ({"wait_at_most": 0}, "wait_is_short"),
        ({"rent_per_cycle": 500}, "fee_is_paid"),
    ],
)
def test_a_deactivated_limit_does_not_count(field, row):
    free = ITEMS["packs"].replace(backlog_fraction=1)
    m = block_model(free.replace(**field), partial_fill=True)
    m.item.component(row).deactivate()
    best, bound = twowh.solve(free, partial_fill=True).profit, solve(m).problem.upper_bound
    assert m.objective() == near(best, free, 1e-7)
    assert best <= bound < 1.001 * best


def _trip_cost(m):
    m.objective.expr -= 400 * m.item.orders
    return {"order_cost": 401}


def _full_truck(m):
    m.truck = pyo.Constraint(expr=m.item.order_quantity >= 2400)
    return {"order_at_least": 2400}


@pytest.mark.parametrize("packs", [None, 10])
@pytest.mark.parametrize("pull", [_trip_cost, _full_truck])
def test_the_blocks_own_bounds_grow(pull, packs, clean_logs):
    p = BASE.replace(order_cost=1, own_capacity=10, order_multiple_of=packs)
    m = block_model(p, partial_fill=True)
    best, before = twowh.solve(p.replace(**pull(m)), partial_fill=True), printed(m)
    assert best.t_1 > m.item.horizon.value
    solve(m, load_solutions=False)
    assert printed(m) == before
    solve_model(m, "twowh")
    assert m.objective() == near(best.profit, p, 1e-7)
    assert m.item.t_1.value < m.item.t_1.ub
    assert m.item.solution().status == "feasible"  # the host holds it there, and no bound


def test_a_bound_that_still_binds_is_named_and_the_users_is_kept():
    m = block_model(BASE.replace(price=9, lost_sale_cost=0, backlog_fraction=0))
    assert "own bound on 'item.t_2' binds" in solve(m).solver.message
    assert m.item.solution().status == "no_finite_optimum"
    m.item.horizon = 7
    assert "own bound on 'item.t_2' binds" in solve(m).solver.message
    assert m.item.t_2.value == pytest.approx(7)


@pytest.mark.parametrize("rename", [True, False])
def test_a_scaled_model(m, rename):
    m.bays = pyo.Var(within=pyo.Integers, bounds=(0, 5), initialize=1)
    linked = ITEMS["fee"].as_dict() | {"own_capacity": 120 * m.bays}
    m.shed = twowh.TwoWarehouseBlock(parameters=linked, optional=True)
    m.fading = twowh.TwoWarehouseBlock(
        parameters=twowh.FormulaItem(BASE, {"demand": "demand * exp(-t)"})
    )
    m.total.expr += m.shed.profit + m.fading.profit - 30 * m.bays
    best = solve(m, load_solutions=False).problem.lower_bound
    scaling = pyo.TransformationFactory("core.scale_model")
    scaled = scaling.create_using(m, rename=rename)
    results = solve(scaled)
    pyo.assert_optimal_termination(results)
    assert "core.scale_model" in results.solver.message
    scaling.propagate_solution(scaled, m)
    assert m.total() == pytest.approx(best, rel=1e-7)


def test_a_profit_that_only_ipopts_tolerance_allows_is_not_reported():
    """Rented stock of −1e-8 that waits and decays by e^17 would be a gift of goods."""
    p = BASE.replace(
        own_capacity=400, order_cost=10, own_decay=1, rented_decay=50, sell_first="own"
    )
    p = p.replace(rent_per_cycle=50, backlog_interest="delivery", rent_at_most=1000, wait_at_most=0)
    m = block_model(p, optional=True)
    solve(m)
    assert m.objective() == near(twowh.solve(p, "analytic").profit, p, 1e-6)


def test_an_unbounded_model_is_not_called_solved(m, warnings):
    m.gift = pyo.Var(within=pyo.NonNegativeIntegers)
    m.total.expr += m.gift
    assert not pyo.check_optimal_termination(solve(m))
    assert "nothing is loaded" in warnings[0]


def test_a_model_without_blocks_or_an_objective(m):
    m.del_component(m.total)
    m.dock = pyo.Constraint(expr=sum(b.orders for b in m.item.values()) <= 6)
    solve_model(m, "twowh")
    assert min(m.cash.uslack(), m.dock.uslack()) >= -1e-5
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.distance = pyo.Objective(expr=(m.x - 2) ** 2)
    solve_model(m, "twowh")
    assert m.x.value == pytest.approx(2)


def test_a_host_that_nests_deeply_and_shares_its_stages(m):
    state = sum(b.order_quantity for b in m.item.values()) / 1000
    m.stage = pyo.Expression(range(1200))
    for stage in m.stage.values():
        stage.set_value(0.5 * state + 0.5 * pyo.tanh(state) + 1e-3)
        state = stage
    m.total.expr -= state
    solve_model(m, "twowh")
    assert m.item["packs"].order_quantity() == pytest.approx(70 * m.item["packs"].packs.value)


def test_a_disjunctive_block_with_its_region_fixed():
    m = block_model(BASE, region="gdp")
    best = m.item.profit()
    pyo.TransformationFactory("gdp.fix_disjuncts").apply_to(m)
    solve_model(m, "twowh")
    assert m.item.profit() == pytest.approx(best, rel=1e-7)
