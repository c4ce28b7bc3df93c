"""What users of Pyomo solver plugins trip over."""

import io
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction

from tests.support import ROOT
from twowh_solvers.errors import TwowhError
from twowh_solvers.ipopt import SOLVER_NAME

pytestmark = pytest.mark.usefixtures("clean_logs")


def solve(model, **arguments):
    return pyo.SolverFactory(SOLVER_NAME).solve(model, **arguments)


def condition(model, **arguments):
    return solve(model, **arguments).solver.termination_condition


def point(m):
    return pytest.approx((m.x.value, m.y.value), abs=1e-6)


def nearest(sign=1):
    """The point nearest to (3, 3) with x + y ≤ 4."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=0), pyo.Var(initialize=0)
    m.total = pyo.Param(initialize=4, mutable=True)
    m.distance = pyo.Expression(expr=(m.x - 3) ** 2 + (m.y - 3) ** 2)
    m.objective = pyo.Objective(expr=int(sign) * m.distance, sense=sign)
    m.limit = pyo.Constraint(expr=m.x + m.y <= m.total)
    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out"):
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT))
    return m


def slow_model(size=300):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), initialize=-1.2)
    valleys = (100 * (m.x[k + 1] - m.x[k] ** 2) ** 2 + (1 - m.x[k]) ** 2 for k in range(size - 1))
    m.objective = pyo.Objective(expr=sum(valleys))
    return m


@pytest.mark.parametrize("is_scaled", [False, True])
@pytest.mark.parametrize("sign", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("form", ["upper", "lower", "equal", "range"])
def test_duals_are_the_objectives_slope(form, sign, is_scaled):
    m = nearest(sign)
    m.limit.set_value(
        {
            "upper": m.x + m.y <= m.total,
            "lower": m.x + m.y - 4 * m.y >= m.total,
            "equal": m.x * m.y == m.total,
            "range": pyo.inequality(-9, m.x + m.y, m.total),
        }[form]
    )
    m.x.value, m.y.value = 1, 1
    m.x.setub(1.5)
    if is_scaled:
        m.scaling_factor = pyo.Suffix()
        m.scaling_factor.update([(m.x, 10), (m.limit, 0.1), (m.objective, 3)])

    def optimum():
        results = solve(m, options={"tol": 1e-11})
        bound = results.problem.upper_bound if sign == 1 else results.problem.lower_bound
        assert bound == pytest.approx(m.objective())
        return bound

    before, dual, at_bound = optimum(), m.dual[m.limit], m.ipopt_zU_out[m.x]
    m.total = 4 + 1e-5
    after = optimum()
    assert dual == pytest.approx((after - before) / 1e-5, rel=1e-3)
    m.x.setub(1.5 + 1e-5)
    assert at_bound == pytest.approx((optimum() - after) / 1e-5, rel=1e-3)
    assert min(abs(dual), abs(at_bound)) > 0.1


def test_each_solve_sees_the_model_as_it_is_now():
    m, solver = nearest(), pyo.SolverFactory(SOLVER_NAME)
    for change, expected in [
        (lambda: None, (2, 2)),
        (lambda: m.total.set_value(2), (1, 1)),
        (lambda: m.x.setub(0.5), (0.5, 1.5)),
        (lambda: m.y.fix(2), (0, 2)),
        (m.limit.deactivate, (0.5, 2)),
        (m.y.unfix, (0.5, 3)),
        (lambda: m.add_component("cap", pyo.Constraint(expr=m.y <= 1)), (0.5, 1)),
        (lambda: m.distance.set_value(m.x**2 + (m.y + 1) ** 2), (0, -1)),
    ]:
        change()
        pyo.assert_optimal_termination(solver.solve(m))
        assert expected == point(m)


def test_constraint_bodies_made_on_the_fly_are_not_confused():
    m = pyo.ConcreteModel()
    m.x, m.floor = pyo.Var(range(200)), pyo.Var(range(200), initialize=lambda m, k: k)
    m.floor.fix()
    m.c = pyo.Constraint(range(200), rule=lambda m, k: m.x[k] >= m.floor[k] ** 2)
    m.objective = pyo.Objective(expr=sum(m.x.values()))
    solve(m)
    assert [x.value for x in m.x.values()] == pytest.approx(np.arange(200) ** 2, abs=1e-3)


def test_loading_later():
    m = nearest()
    results = solve(m, load_solutions=False)
    assert (m.x.value, m.y.value, len(m.dual)) == (0, 0, 0)
    m.solutions.load_from(results)
    assert point(m) == (2, 2)
    assert m.dual[m.limit] == pytest.approx(-2)


def _disjunction(m):
    m.side = Disjunct([1, 2])
    m.either = Disjunction(expr=list(m.side.values()))


def _external(m):
    m.f = pyo.ExternalFunction(lambda x: x)
    m.outside = pyo.Constraint(expr=m.f(m.x) <= 1)


def _special_ordered_set(m):
    m.z = pyo.Var([1, 2], bounds=(0, 1))
    m.sos = pyo.SOSConstraint(var=m.z, sos=1)


def _no_value(m):
    m.unset = pyo.Param(mutable=True)
    m.uses = pyo.Constraint(expr=m.unset * m.x <= 1)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda m: setattr(m.y, "domain", pyo.Integers), "variable 'y' is discrete"),
        (_external, "'outside'.*ExternalFunction"),
        (_disjunction, r"Disjunct 'side\[1\]'"),
        (_special_ordered_set, "SOSConstraint 'sos'"),
        (lambda m: m.add_component("second", pyo.Objective(expr=m.x)), "'objective', 'second'"),
        (_no_value, "(?s)'uses'.*unset"),
        (lambda m: m.x.fix(None), "'x' is fixed but has no value"),
    ],
)
def test_refusals_name_the_component(spoil, message):
    m = nearest()
    spoil(m)
    with pytest.raises(TwowhError, match=message):
        solve(m)


def test_fixed_integers_are_fine():
    m = nearest()
    m.y.domain = pyo.Integers
    m.y.fix(3)
    solve(m)
    assert point(m) == (1, 3)


@pytest.mark.parametrize("by_bounds", [False, True])
@pytest.mark.parametrize(("level", "expected"), [(1, "optimal"), (3, "infeasible")])
def test_every_variable_fixed(level, expected, by_bounds, warnings):
    m = nearest()
    for variable in (m.x, m.y):
        variable.bounds = (level, level)
        if not by_bounds:
            variable.fix(level)
    assert condition(m) == expected
    if expected == "optimal":
        assert m.objective() == 8


def test_no_objective_and_no_constraints():
    m = nearest()
    m.limit.deactivate()
    assert (condition(m), point(m)) == ("optimal", (3, 3))
    m.limit.activate()
    m.objective.deactivate()
    assert condition(m) == "optimal"
    assert m.x.value + m.y.value <= 4
    assert condition(pyo.ConcreteModel()) == "optimal"


def test_constant_constraint(warnings):
    m = nearest()
    m.constant = pyo.Constraint(expr=m.total <= 5)
    assert (condition(m), m.dual[m.constant]) == ("optimal", 0)
    m.total = 6
    results = solve(m)
    assert results.solver.termination_condition == "infeasible"
    assert "'constant'" in results.solver.message


def test_unused_uninitialised_and_outside_variables():
    m = nearest()
    m.unused, m.blank, m.whole = pyo.Var(initialize=7), pyo.Var(), pyo.Var(within=pyo.Binary)
    m.off = pyo.Block()
    m.off.z = pyo.Var()
    m.off.never = pyo.Constraint(expr=m.x >= 99)
    m.off.deactivate()
    m.x.value = None
    m.link = pyo.Constraint(expr=m.off.z == 2 * m.x)
    assert condition(m) == "optimal"
    assert (m.unused.value, m.blank.value, m.off.z.value) == (7, None, pytest.approx(4))
    assert (m.unused.stale, m.x.stale) == (True, False)


def test_a_sub_block_can_be_solved_alone():
    host = pyo.ConcreteModel()
    host.part = nearest()
    host.ignored = pyo.Constraint(expr=host.part.x == 99)
    solve(host.part)
    assert point(host.part) == (2, 2)


def test_backtracks_from_undefined_trial_points():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=10)  # the first Newton step lands at -80
    m.objective = pyo.Objective(expr=m.x - pyo.log(m.x))
    assert (condition(m), m.x.value) == ("optimal", pytest.approx(1))


@pytest.mark.parametrize("undefined", [lambda x: pyo.log(x - 1), lambda x: 1 / x, pyo.sqrt])
def test_an_undefined_start_names_the_component(undefined, warnings):
    m = nearest()
    m.awkward = pyo.Constraint(expr=undefined(m.x) <= 5)
    results = solve(m)
    assert results.solver.termination_condition == "error"
    assert "'awkward'" in results.solver.message
    assert "start point" in results.solver.message
    assert m.x.value == 0


def test_loaded_values_are_inside_their_bounds():
    m = nearest()
    m.x.bounds = (-1, 0.1)
    m.solutions.load_from(solve(m, load_solutions=False, options={"bound_relax_factor": 1e-4}))
    assert m.x.value == 0.1


def test_options_are_coerced(capfd):
    options = {"max_iter": np.int64(50), "tol": np.float32(1e-7), "mu_init": 1, "sb": True}
    options |= {"max_soc": 4.0, "acceptable_tol": "1e-5", "expect_infeasible_problem": np.False_}
    assert condition(nearest(), options=options) == "optimal"
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"options": {"max_itre": 5}}, "no option named 'max_itre'"),
        ({"options": {"max_iter": 2.5}}, "'max_iter' does not accept the value 2.5"),
        ({"options": {"mu_strategy": "eager"}}, "'mu_strategy' does not accept"),
        ({"options": {"tol": None}}, "'tol' needs a number"),
        ({"load_solution": False}, "no argument named 'load_solution'"),
    ],
)
def test_bad_options_are_refused_by_name(arguments, message, capfd):
    with pytest.raises(TwowhError, match=message):
        solve(nearest(), **arguments)
    assert capfd.readouterr() == ("", "")


def test_options_of_one_solve_do_not_stick(warnings):
    with pyo.SolverFactory(SOLVER_NAME, options={"tol": 1e-9}) as solver:
        solver.options["max_iter"] = 1
        assert solver.solve(nearest(), options={"max_iter": 99}).solver.iterations > 1
        assert solver.solve(nearest()).solver.termination_condition == "maxIterations"


def test_infeasible_and_unbounded(warnings):
    m = nearest()
    m.far = pyo.Constraint(expr=m.x**2 + m.y**2 <= -1)
    assert condition(m) == "infeasible"
    m.far.deactivate()
    m.x.bounds = (2, 1)
    assert condition(m) == "infeasible"
    m.x.bounds = (None, None)
    m.distance.set_value(-(m.x**2))
    m.x.value = -1
    assert condition(m) == "unbounded"


@pytest.mark.parametrize(
    "arguments",
    [
        {"timelimit": 1e-6},
        {"options": {"max_wall_time": 1e-6}},
        {"options_string": "max_cpu_time=1e-6"},
    ],
)
def test_time_limits(arguments, warnings):
    assert condition(slow_model(), **arguments) == "maxTimeLimit"


def test_warm_start_saves_iterations():
    m = nearest()
    m.x.setub(1.5)
    cold = solve(m).solver.iterations
    m.ipopt_zU_in = pyo.Suffix()
    m.ipopt_zU_in.update(m.ipopt_zU_out)
    pushes = ("warm_start_bound_push", "warm_start_slack_bound_push", "warm_start_mult_bound_push")
    options = {"warm_start_init_point": "yes", "mu_init": 1e-9, **dict.fromkeys(pushes, 1e-9)}
    assert solve(m, options=options).solver.iterations <= 2 < cold


def test_silent_from_the_first_solve_of_a_process():
    code = (
        "import twowh_pyomo, pyomo.environ as p; assert p.SolverFactory('twowh.ipopt').available()"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


def test_tee_and_logfile(capfd, tmp_path):
    solve(nearest(), tee=True, logfile=tmp_path / "log")
    assert "Optimal Solution Found" in capfd.readouterr().out
    assert "Optimal Solution Found" in (tmp_path / "log").read_text()


def test_threads():
    def work(total):
        m = nearest()
        m.total = total
        solve(m)
        return m.x.value

    totals = np.linspace(0, 5, 40)
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(work, totals.tolist())) == pytest.approx(totals / 2, abs=1e-6)


def test_ctrl_c_gets_through_and_the_solver_still_works(monkeypatch):
    from twowh_solvers.ipopt.callbacks import Callbacks

    intermediate, m = Callbacks.intermediate, slow_model()

    def press_soon(self, mode, iteration, *progress):
        if iteration == 3:
            threading.Thread(target=os.kill, args=(os.getpid(), signal.SIGINT)).start()
        return intermediate(self, mode, iteration, *progress)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Callbacks, "intermediate", press_soon)
            solve(m)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert m.x[0].value == -1.2
    assert condition(nearest()) == "optimal"


def test_available_only_if_a_solve_would_work(monkeypatch):
    solver = pyo.SolverFactory(SOLVER_NAME)
    assert solver.available()
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    assert not solver.available(exception_flag=False)
    with pytest.raises(TwowhError, match="Ipopt cannot be loaded"):
        solver.available(exception_flag=True)


def test_putting_a_point_inside_its_bounds_breaks_no_equality():
    m = pyo.ConcreteModel()
    m.p, m.q = pyo.Var(bounds=(0, 1000), initialize=500), pyo.Var(initialize=1)
    m.c = pyo.Constraint(expr=m.q == m.p**2)
    m.o = pyo.Objective(expr=m.q, sense=pyo.maximize)
    assert (condition(m), m.q.value) == ("optimal", pytest.approx(m.p.value**2, abs=1e-4, rel=0))


@pytest.mark.parametrize(
    "idle",
    [
        lambda m: m.x * (m.off * m.y),
        lambda m: pyo.log(m.x - 9) * m.y * m.off,
        lambda m: m.off / (m.x - 1),
        lambda m: m.x - m.x,
        lambda m: m.x**m.off - 1,
        lambda m: m.x * m.y - m.y * m.x,
        lambda m: m.x * m.pinned,
        lambda m: 2 * m.x + 2 * m.y - 4,
    ],
)
def test_an_idle_row_does_not_make_the_problem_square(idle):
    m = pyo.ConcreteModel()
    m.x, m.y, m.off = pyo.Var(initialize=1), pyo.Var(initialize=1), pyo.Var()
    m.pinned = pyo.Var(bounds=(0, 0))
    m.off.fix(0)
    m.idle, m.total = pyo.Constraint(expr=idle(m) == 0), pyo.Constraint(expr=m.x + m.y == 2)
    m.o = pyo.Objective(expr=(m.x - 2) ** 2 + m.y**2)
    assert (condition(m), point(m)) == ("optimal", (2, 0))


def test_a_deactivated_block_is_refused():
    m = nearest()
    m.deactivate()
    with pytest.raises(TwowhError, match="deactivated"):
        solve(m)


def test_a_variable_fixed_outside_its_bounds(warnings):
    m = nearest()
    m.y.fix(3)
    m.y.setub(1)
    assert condition(m) == "infeasible"
    assert "'y' is fixed outside its bounds" in warnings[0]


def test_scaling_leaves_bounds_finite_or_infinite(warnings):
    m = pyo.ConcreteModel()
    m.x, m.scaling_factor = pyo.Var(bounds=(0, 1e20), initialize=1), pyo.Suffix()
    m.o = pyo.Objective(expr=m.x, sense=pyo.maximize)
    m.scaling_factor.update([(m.x, 1e-15), (m.o, 1e-15)])
    assert condition(m) != "optimal"
    m.x.value, m.x.bounds = 1, (0, 1e18)
    m.scaling_factor.update([(m.x, 20), (m.o, 20)])
    solve(m)
    assert m.x.value == pytest.approx(1e18)


@pytest.mark.parametrize("is_variable", [False, True])
def test_zero_to_a_variable_power(is_variable):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=1), pyo.Var(initialize=2.5, bounds=(2, 5))
    m.zero = pyo.Var(bounds=(0, 0), initialize=0)
    times = (m.zero if is_variable else 0, 1, 2, 3)
    m.o = pyo.Objective(expr=sum((m.x * t**m.y - 2 * t**3) ** 2 for t in times))
    assert (condition(m), point(m)) == ("optimal", (2, 3))


def test_ipopt_gets_the_users_own_start(monkeypatch):
    from twowh_solvers.ipopt.callbacks import Callbacks

    m, gradient, points = nearest(), Callbacks.gradient, []
    m.x.setlb(1)
    monkeypatch.setattr(Callbacks, "gradient", lambda s, y: points.append(y[0]) or gradient(s, y))
    solve(m)
    assert points[0] == 0


@pytest.mark.parametrize("key", ["member", "container", None])
def test_scaling_is_found_above_the_block_that_is_solved(key, warnings):
    m = pyo.ConcreteModel()
    m.b, m.scaling_factor = pyo.Block(), pyo.Suffix()
    m.b.x = pyo.Var([1], initialize=1e-4, bounds=(0, None))
    m.b.c = pyo.Constraint(expr=m.b.x[1] ** 2 == 1)
    m.scaling_factor.set_value({"member": m.b.x[1], "container": m.b.x}.get(key), 1e4, expand=False)
    solve(m.b, options={"max_iter": 0})
    assert m.b.x[1].value == pytest.approx(1e-4)
    assert "maxIterations" in warnings[0]


def test_store_to():
    m = nearest()
    results = solve(m)
    m.solutions.store_to(results)
    assert results.solution(0).variable["x"]["Value"] == pytest.approx(2)
    assert results.solution(0).constraint["limit"]["Dual"] == pytest.approx(-2)


def test_the_time_limit_covers_reading(warnings):
    m = slow_model()
    results = solve(m, timelimit=0)
    assert (results.solver.termination_condition, m.x[0].value) == ("maxTimeLimit", -1.2)


def test_an_option_file_that_overrides_is_named(tmp_path, monkeypatch, warnings):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("# mine\nmax_iter 70\ntol 1e-9\n")
    solve(nearest(), options={"max_iter": 50, "tol": 1e-9})
    assert warnings == ["Ipopt reads ipopt.opt, which sets max_iter = 70 in place of 50."]


@pytest.mark.parametrize("stream", [None, io.StringIO()])
def test_tee_goes_to_whatever_stdout_is(stream, monkeypatch, capfd):
    monkeypatch.setattr(sys, "stdout", stream)
    assert condition(nearest(), tee=True, options={"max_iter": 777 + (not stream)}) == "optimal"
    assert stream is None or stream.getvalue().count("Optimal Solution Found") == 1
    assert capfd.readouterr() == ("", "")


def test_a_process_forked_during_a_solve_can_solve():
    code = """if True:
        import os, signal, threading
        import twowh_solvers.ipopt.callbacks as c
        from tests.twowh_solvers.ipopt.test_plugin import condition, nearest
        inside, forked, go_on = threading.Event(), threading.Event(), c.Callbacks.intermediate
        c.Callbacks.intermediate = lambda *a: inside.set() or forked.wait()
        threading.Thread(target=condition, args=[nearest()]).start()
        inside.wait()
        print("another thread's output", flush=True)
        if (child := os.fork()) == 0:
            signal.alarm(20)
            c.Callbacks.intermediate = go_on
            print(condition(nearest()), flush=True)
            os._exit(0)
        os.waitpid(child, 0)
        forked.set()
    """
    output = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True)
    assert output == "another thread's output\noptimal\n"
