"""The solver that `SolverFactory("twowh.ipopt")` returns."""

import contextlib
import shlex
import sys
import time
from collections.abc import Mapping
from typing import Any, Self

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.common.tee import capture_output

from ..errors import SolverInputError, SolverUnavailableError
from .backend import LOCK, coerce_option, load_cyipopt
from .loading import attach_solution, load, make_results, read_suffixes
from .reader import Program
from .run import run

SOLVER_NAME = "twowh.ipopt"

# Arguments of Pyomo's file-based solvers that have nothing to act on here.
_WITHOUT_EFFECT = {"keepfiles", "symbolic_solver_labels", "report_timing", "suffixes", "warmstart"}


@pyo.SolverFactory.register(SOLVER_NAME, doc="Ipopt through cyipopt, with no executable")
class IpoptSolver:
    """Solves any continuous Pyomo model with Ipopt and exact sparse derivatives.

    The model is read afresh at every solve, so any change to it is seen.
    """

    name = SOLVER_NAME

    def __init__(self, options: Mapping[str, Any] | None = None, **ignored: Any) -> None:
        self.options = Bunch(**(options or {}))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """Nothing outlives a solve, so there is nothing to release."""

    def available(self, exception_flag: bool = False) -> bool:
        """Whether Ipopt loads and solves a small model."""
        trial = pyo.ConcreteModel()
        trial.x = pyo.Var(bounds=(0, 2))
        trial.distance = pyo.Objective(expr=(trial.x - 1) ** 2)
        try:
            results = IpoptSolver().solve(trial, options={"option_file_name": ""})
            if not pyo.check_optimal_termination(results):
                raise SolverUnavailableError(f"Ipopt does not work: {results.solver.message}")
        except Exception:
            if exception_flag:
                raise
            return False
        return True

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
        given = {
            **({} if tee else {"print_level": 0, "sb": "yes"}),
            **({"output_file": logfile, "file_print_level": 5} if logfile else {}),
            **self.options,
            **_parse(options_string),
            **(options or {}),
        }
        if "max_wall_time" in given and self.version() < (3, 14):
            # Older Ipopt lacks the option, so the callback keeps the time.
            wall_time = float(coerce_option("max_cpu_time", given.pop("max_wall_time")))
            timelimit = wall_time if timelimit is None else min(wall_time, timelimit)
        settings = {name: coerce_option(name, setting) for name, setting in given.items()}

        program = Program(model)
        # Ipopt prints from C; a notebook sees that only if it is passed on to sys.stdout.
        echo = capture_output(sys.stdout, capture_fd=True) if tee else contextlib.nullcontext()
        with LOCK, echo:
            outcome = run(program, read_suffixes(model), settings, timelimit)

        results = make_results(model, program, outcome, self.name, time.perf_counter() - started)
        if outcome.objective is not None:
            if load_solutions:
                load(model, program, outcome)
            else:
                attach_solution(results, program, outcome)
        return results


def _parse(text: str) -> dict[str, str]:
    return {name: rest for name, _, rest in (word.partition("=") for word in shlex.split(text))}
