"""The solver that `SolverFactory("twowh.ipopt")` returns."""

import contextlib
import logging
import math
import shlex
import time
from collections.abc import Mapping
from typing import Any, Self

import pyomo.environ as pyo
from pyomo.common.collections import Bunch

from ..errors import SolverInputError, SolverUnavailableError
from .backend import Option, coerce_option, load_cyipopt, overridden
from .loading import attach_solution, load, make_results, remember
from .log import echoed
from .reader import LiftedSum, Program
from .run import TIME_IS_UP, SolverOutcome, run
from .shapes import Infeasible, OutOfTime

# Pyomo's own solvers warn here, so users' filters apply to ours too.
_LOGGER = logging.getLogger("pyomo.core")

_QUIET: dict[str, Option] = {"print_level": 0, "sb": "yes"}

SOLVER_NAME = "twowh.ipopt"

# Arguments of Pyomo's file-based solvers and of its .nl writers, with nothing to act on here.
_WITHOUT_EFFECT = {
    *("keepfiles", "report_timing", "suffixes", "warmstart", "solnfile", "select", "available"),
    *("use_signal_handling", "symbolic_solver_labels", "file_determinism", "show_section_timing"),
    *("skip_trivial_constraints", "scale_model", "linear_presolve", "row_order", "column_order"),
    *("export_nonlinear_variables", "export_defined_variables", "output_fixed_variable_bounds"),
    "include_all_variable_bounds",
}
# Options that only Ipopt's executable has: its names for Ipopt's own, or None if they do nothing.
_EXECUTABLES_OPTIONS = {
    "maxit": "max_iter",
    "outlev": "print_level",
    "halt_on_ampl_error": None,
    "wantsol": None,
    "solver": None,
}
_CAPABILITIES = "linear", "quadratic_objective", "quadratic_constraint"


@pyo.SolverFactory.register(SOLVER_NAME, doc="Ipopt through cyipopt, with no executable")
class IpoptSolver:
    """Solves any continuous Pyomo model with Ipopt and exact sparse derivatives.

    The model is read afresh at every solve, so any change to it is seen.
    """

    name = SOLVER_NAME

    def __init__(
        self, options: Mapping[str, Any] | None = None, executable: Any = None, **ignored: Any
    ) -> None:
        self.options = Bunch(**(options or {}))
        self.set_executable(executable)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """Nothing outlives a solve, so there is nothing to release."""

    def available(self, exception_flag: bool = False) -> bool:
        """Whether Ipopt loads and solves a small model."""
        try:
            results = _trial()
            if not pyo.check_optimal_termination(results):
                raise SolverUnavailableError(f"Ipopt does not work: {results.solver.message}")
        except Exception:
            if exception_flag:
                raise
            return False
        return True

    def executable(self) -> str:
        """There is none. Scripts test or print this, so it is the library that stands for it."""
        return str(load_cyipopt().__file__)

    def set_executable(self, name: Any = None, validate: bool = True) -> None:
        if name is not None:
            _LOGGER.warning("The executable '%s' is not used; Ipopt comes from cyipopt.", name)

    def has_capability(self, capability: str) -> bool:
        return capability in _CAPABILITIES

    def has_linear_solver(self, linear_solver: str) -> bool:
        """Whether this build of Ipopt can use it."""
        try:
            return pyo.check_optimal_termination(_trial(linear_solver=linear_solver))
        except SolverInputError:
            return False

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        """The version of Ipopt."""
        return tuple(load_cyipopt().IPOPT_VERSION)

    def set_options(self, options: str | Mapping[str, Any]) -> None:
        """Add options from a mapping, or from text such as "tol=1e-9 max_iter=50"."""
        self.options.update(_parse(options) if isinstance(options, str) else dict(options))

    def solve(
        self,
        model: Any,
        *,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        logfile: str | None = None,
        **others: Any,
    ) -> Any:
        """Solve `model` and return Pyomo's SolverResults; see docs/solver-plugin.md."""
        started = time.perf_counter()
        if unknown := others.keys() - _WITHOUT_EFFECT:
            raise SolverInputError(f"solve() has no argument named '{min(unknown)}'")
        given: dict[str, Any] = {}
        for source in (self.options, _parse(options_string), options or {}):
            given |= _by_ipopts_names(source)
        if "max_wall_time" in given and self.version() < (3, 14):
            # Older Ipopt lacks the option, so the callback keeps the time.
            wall_time = float(coerce_option("max_cpu_time", given.pop("max_wall_time")))
            timelimit = wall_time if timelimit is None else min(wall_time, timelimit)
        settings = {name: coerce_option(name, setting) for name, setting in given.items()}
        path, changes = overridden(settings)
        if changes:
            _LOGGER.warning("Ipopt reads %s, which sets %s.", path, ", ".join(changes))
        if logfile:
            log = {"output_file": coerce_option("output_file", logfile), "file_print_level": 5}
            settings = log | settings
        deadline = math.inf if timelimit is None else started + timelimit
        program, outcome = self._outcome(model, settings, deadline, tee)
        if outcome.condition == pyo.TerminationCondition.infeasible:
            outcome.message = " ".join([outcome.message, *_advice(model)])

        results = make_results(model, program, outcome, self.name, time.perf_counter() - started)
        if program is not None and outcome.objective is not None:
            if load_solutions:
                load(model, program, outcome)
                remember(model, program, outcome)
            else:
                attach_solution(results, program, outcome)
        if load_solutions and outcome.condition != pyo.TerminationCondition.optimal:
            _LOGGER.warning("%s %s", self._warning(model, outcome), outcome.message)
        return results

    def _warning(self, model: Any, outcome: SolverOutcome) -> str:
        loaded = "nothing is" if outcome.objective is None else "its last point is"
        return (
            f"Ipopt did not converge on '{model.name}' ({outcome.condition}), and {loaded} loaded."
        )

    def _outcome(
        self, model: Any, settings: dict[str, Option], deadline: float, tee: bool
    ) -> tuple[Program | None, SolverOutcome]:
        """One run. The model is left as it is."""
        program, settings = None, settings if tee else _QUIET | settings
        try:
            program = Program(model, deadline)
            with echoed(settings) if tee else contextlib.nullcontext(int) as echo:
                return program, run(program, settings, echo)
        except OutOfTime:
            return program, SolverOutcome(pyo.TerminationCondition.maxTimeLimit, TIME_IS_UP)
        except Infeasible as error:
            return program, SolverOutcome(pyo.TerminationCondition.infeasible, str(error))


def _trial(**options: str) -> Any:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 2))
    model.distance = pyo.Objective(expr=(model.x - 1) ** 2)
    return IpoptSolver().solve(
        model, options={"option_file_name": "", **options}, load_solutions=False
    )


def _by_ipopts_names(options: Mapping[str, Any]) -> dict[str, Any]:
    """Pyomo's `ipopt` marks with OF_ what it must pass in a file. Here all go the same way."""
    named = {}
    for name, setting in options.items():
        bare = name.removeprefix("OF_") if isinstance(name, str) else name
        if (own := _EXECUTABLES_OPTIONS.get(bare, bare)) is not None:
            named[own] = setting
    return named


def _advice(model: Any) -> list[str]:
    """What the model's blocks have to say, through `advice_if_infeasible()`, each thing once."""
    blocks = (
        b for b in model.block_data_objects(active=True) if hasattr(b, "advice_if_infeasible")
    )
    return list(filter(None, dict.fromkeys(block.advice_if_infeasible() for block in blocks)))


def solve_again(model: Any, options: Mapping[str, Any], compiles_all: bool = True) -> SolverOutcome:
    """For a model that is solved many times by a caller that judges each run itself.

    Nothing is logged, and no SolverResults is built. Compiling every shape pays if they recur.
    """
    settings = {name: coerce_option(name, setting) for name, setting in options.items()}
    program = Program(model, budget=math.inf) if compiles_all else Program(model)
    outcome = run(program, _QUIET | settings)
    for variable, level in zip(program.variables, outcome.values, strict=False):
        if not isinstance(variable, LiftedSum):
            variable.set_value(level, skip_validation=True)
    return outcome


def use_as_ipopt() -> None:
    """Make `SolverFactory("ipopt")` this plugin from now on, as MindtPy and others expect.

    Returns:
        Nothing.

    Example:
        >>> use_as_ipopt()  # doctest: +SKIP
    """
    pyo.SolverFactory.unregister("ipopt")
    pyo.SolverFactory.register("ipopt", doc="twowh.ipopt under Ipopt's own name")(IpoptSolver)


def _parse(text: str) -> dict[str, str]:
    return {name: rest for name, _, rest in (word.partition("=") for word in shlex.split(text))}
