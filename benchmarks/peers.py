"""Every solver in the comparison, behind one signature."""

import contextlib
import functools
import logging
import math
from collections.abc import Callable, Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.common import tee
from pyomo.common.log import LoggingIntercept

import twowh_pyomo as twowh

from .answers import Answer
from .natural_units import in_natural_units
from .printed_lemmas import solve_as_printed
from .slsqp import solve_slsqp

DEFAULT_SOLVERS = (
    "ipopt",
    "analytic",
    "printed-lemmas",
    "slsqp",
    "stock-cyipopt",
    "pounce",
    "scip",
)

_TIGHT = {"tol": 1e-10, "bound_relax_factor": 1e-10, "honor_original_bounds": "yes"}
#: A peer's name in Pyomo's SolverFactory, and the arguments of its solve().
_PYOMO_PEERS: dict[str, tuple[str, dict[str, Any]]] = {
    "stock-cyipopt": ("cyipopt", {"options": {**_TIGHT, "print_level": 0, "sb": "yes"}}),
    "pounce": ("pounce", {"options": _TIGHT}),
    "scip": ("scip_direct", {}),
}


def _ours(solver: str, p: twowh.Parameters) -> Answer:
    s = twowh.solve(p, solver)
    limit = None if s.policy else -math.inf if s.status == "infeasible" else s.profit
    return Answer(s.status not in ("failed", "feasible"), s.t_w, s.t_2, s.iterations, limit)


_DIRECT: dict[str, Callable[[twowh.Parameters], Answer]] = {
    "ipopt": functools.partial(_ours, "ipopt"),
    "analytic": functools.partial(_ours, "analytic"),
    "printed-lemmas": solve_as_printed,
    "slsqp": solve_slsqp,
}


def solve_with(name: str, p: twowh.Parameters, time_limit: float) -> Answer:
    """`name` is one of DEFAULT_SOLVERS, or "pyomo:NAME" for any solver that Pyomo knows."""
    if name in _DIRECT:
        return _DIRECT[name](p)
    if name == "scip":
        return _scip(p, time_limit)
    scaled, found, all_solved, iterations = in_natural_units(p), [], True, []
    for _, model in scaled.models():
        results = solve_model(name, model, time_limit)
        is_solved = results is not None and pyo.check_optimal_termination(results)
        all_solved &= is_solved
        if results is not None:
            t_w, t_2 = (scaled.time_unit * max(pyo.value(t), 0.0) for t in (model.t_w, model.t_2))
            with contextlib.suppress(twowh.ParameterError, OverflowError):  # it may be no policy
                # A solver leaves a trace of rented stock where it means none.
                found.append(twowh.evaluate(p, t_w if model.rented_stock() > 1e-8 else 0.0, t_2))
            iterations.append(getattr(results.solver, "iterations", None))
    if not found:
        return Answer(said_solved=False)
    best = max(found, key=lambda policy: policy.profit)
    counts = [count for count in iterations if isinstance(count, int)]
    return Answer(all_solved, best.t_w, best.t_2, sum(counts) if counts else None)


def _scip(p: twowh.Parameters, time_limit: float) -> Answer:
    """All regions at once, in the time that the others get for four."""
    scaled, found, all_solved = in_natural_units(p), [], True
    for _, model in scaled.disjunctive_models():
        results = solve_model("scip", model, 4 * time_limit)
        all_solved &= results is not None and is_closed(results, model.revenue)
        if results is not None and (s := model.item.solution()).policy:
            found.append(s)
    if not found:
        return Answer(said_solved=False)
    best = max(found, key=lambda s: s.profit)
    return Answer(all_solved, scaled.time_unit * best.t_w, scaled.time_unit * best.t_2)


def is_closed(results: Any, revenue: float) -> bool:
    return results.problem.upper_bound - results.problem.lower_bound <= 1.01e-6 * revenue


def solve_model(name: str, model: Any, time_limit: float) -> Any:
    """The results, with the solver's point loaded; None if it gave no point."""
    factory_name, arguments = _PYOMO_PEERS.get(name, (name.removeprefix("pyomo:"), {}))
    counts = []
    if name == "stock-cyipopt":
        arguments = {**arguments, "intermediate_callback": lambda *a: counts.append(a[2]) or True}  # type: ignore[func-returns-value]
    else:
        arguments = {**arguments, "timelimit": time_limit}
    if name == "scip":
        arguments["options"] = {
            "limits/absgap": 1e-6 * getattr(model, "revenue", 1.0),
            "display/verblevel": 0,
        }
    try:
        with (
            LoggingIntercept(level=logging.CRITICAL, module="pyomo"),
            _without_pipes() if name == "scip" else contextlib.nullcontext(),
        ):
            results = _factory(factory_name).solve(model, **arguments)
    except Exception:  # each solver has its own way to say that it found nothing
        return None
    if counts:
        results.solver.iterations = counts[-1]
    return results


@contextlib.contextmanager
def _without_pipes() -> Iterator[None]:
    """SCIP holds the GIL, so it waits for ever once its warnings fill Pyomo's pipe."""
    usual = tee.OVERRIDE_CAPTURE_OUTPUT
    tee.OVERRIDE_CAPTURE_OUTPUT = tee.CaptureOutputMode.DISABLE_FD_CAPTURE
    try:
        with tee.redirect_fd(1), tee.redirect_fd(2):
            yield
    finally:
        tee.OVERRIDE_CAPTURE_OUTPUT = usual


def _factory(name: str) -> Any:
    if name.startswith("pounce"):
        import pyomo_pounce  # noqa: F401  (registers the solver)
    return pyo.SolverFactory(name)


def is_present(name: str) -> bool:
    """Whether a solver solves a trivial model. Some claim to be available and cannot."""
    if name in _DIRECT:
        return True
    model = pyo.ConcreteModel()
    model.t_w, model.t_1, model.t_2 = (pyo.Var(bounds=(0, 9), initialize=2) for _ in range(3))
    model.order = pyo.Constraint(expr=model.t_w + model.t_2 <= model.t_1)
    model.distance = pyo.Objective(expr=(model.t_1 - 1) ** 2)
    results = solve_model(name, model, time_limit=20)
    return results is not None and pyo.check_optimal_termination(results)
