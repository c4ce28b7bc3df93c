"""What `SolverFactory("twowh")` promises about the model, its results and its arguments."""

import io

import pyomo.environ as pyo
import pytest

import twowh_pyomo as twowh
from benchmarks.host_family import as_host, shared_resources
from tests.support import BASE, block_model, solve_model
from twowh_pyomo.embedding.host import pool, rounds
from twowh_solvers.ipopt import OutOfTime

ITEMS = {"fee": BASE.replace(rent_per_cycle=40), "packs": BASE.replace(order_multiple_of=70)}


def solve(model, **arguments):
    return pyo.SolverFactory("twowh").solve(model, **arguments)


def printed(model):
    model.pprint(stream := io.StringIO())
    return stream.getvalue().replace("True", "").replace("False", "").split()  # stale or not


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
    assert "no bound" in results.solver.message
    assert results.problem.lower_bound == pytest.approx(m.total())
    assert results.problem.upper_bound == float("inf")


def test_without_loading_nothing_changes_until_asked(m):
    m.item["packs"].packs.set_value(9)
    before = printed(m)
    results = solve(m, load_solutions=False)
    assert printed(m) == before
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
    solve(m), solve(other)
    assert -other.total() == pytest.approx(m.total(), rel=1e-8)


@pytest.mark.parametrize("sense", [pyo.maximize, pyo.minimize])
def test_it_is_never_worse_than_ipopt(sense):
    m = block_model(BASE)
    m.objective.expr, m.objective.sense = sense * -m.item.profit + pyo.sin(40 * m.item.t_1), sense
    local = pyo.SolverFactory("twowh.ipopt").solve(m, load_solutions=False).problem
    solve(m)
    assert m.objective() * sense <= sense * (local.lower_bound, local.upper_bound)[sense > 0] + 1e-9


def test_tee_shows_each_solve(m, capsys):
    solve(m)
    assert capsys.readouterr().out == ""
    results = solve(m, tee=True)
    lines = capsys.readouterr().out.splitlines()
    assert "the start, with fractions" in lines[1]
    assert f"{m.total():.6g}"[:5] in next(line for line in lines[:0:-1] if line.endswith("*"))
    assert lines[-1] == results.solver.message


def test_a_time_limit_before_any_solution_loads_nothing(m, warnings):
    before = printed(m)
    results = solve(m, timelimit=0)
    assert results.solver.termination_condition == "maxTimeLimit"
    assert printed(m) == before
    assert "nothing is loaded" in warnings[0]


def test_a_time_limit_after_a_solution_loads_it(m, warnings, monkeypatch):
    polish = rounds.Rounds._improve

    def then_late(*arguments):
        polish(*arguments)
        raise OutOfTime

    monkeypatch.setattr(rounds.Rounds, "_improve", then_late)
    results = solve(m, timelimit=1e3)
    assert results.solver.termination_condition == "maxTimeLimit"
    assert m.cash.uslack() == pytest.approx(0, abs=1e-4)
    assert "no bound" in warnings[0]


def test_when_time_is_short_it_polishes_before_it_searches_again(monkeypatch):
    m = as_host(**shared_resources(3, 8))
    searches, offers = [], pool.Search.offers
    monkeypatch.setattr(pool.Search, "offers", lambda *x: searches.append(x) or offers(*x))
    solve(m.clone(), timelimit=1e3)
    at_leisure = len(searches)
    monkeypatch.setattr(pool, "_SHARE_OF_TIME", 0.0)
    pyo.assert_optimal_termination(solve(m, timelimit=1e3))
    assert len(searches) - at_leisure < at_leisure


def test_an_interruption_leaves_the_model_as_it_was(m, monkeypatch):
    def interrupted(self, *arguments):
        if self.solves:
            raise KeyboardInterrupt
        return original(self, *arguments)

    original, before = rounds.Rounds._local_solve, printed(m)
    monkeypatch.setattr(rounds.Rounds, "_local_solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        solve(m)
    assert printed(m) == before


def test_no_solution_is_not_called_a_proof(m, warnings):
    m.between = pyo.Constraint(expr=(80, m.item["packs"].order_quantity, 130))
    before, results = printed(m), solve(m)
    assert results.solver.termination_condition == "infeasible"
    assert "no proof" in results.solver.message
    assert printed(m) == before


def test_the_hosts_own_integers_are_refused_with_the_routes(m):
    m.open = pyo.Var(within=pyo.Binary)
    m.total.expr -= m.open
    before = printed(m)
    with pytest.raises(
        twowh.TwowhError, match=r"'open' is discrete.*MindtPy.*SCIP.*ProfitCurveBlock"
    ):
        solve(m)
    assert printed(m) == before
    m.open.fix(1)
    solve_model(m, "twowh")


def test_a_model_without_blocks_or_an_objective(m):
    m.del_component(m.total)
    solve_model(m, "twowh")
    assert m.cash.uslack() >= -1e-5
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


def test_a_disjunctive_block_with_its_region_fixed_is_left_to_ipopt():
    m = block_model(BASE, region="gdp")
    best = m.item.profit()
    pyo.TransformationFactory("gdp.fix_disjuncts").apply_to(m)
    solve_model(m, "twowh")
    assert m.item.profit() == pytest.approx(best, rel=1e-7)
