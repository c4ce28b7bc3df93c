"""The solver that `SolverFactory("twowh")` returns."""

import math
import time
from typing import Any

import pyomo.environ as pyo

from twowh_solvers.ipopt import IpoptSolver, Option, Program, SolverOutcome, check_model

from .settings import HostSettings

#: Ipopt's own limits on time would hold for each of its runs. Here they hold for the whole solve.
_TIME_OPTIONS = "max_wall_time", "max_cpu_time"


@pyo.SolverFactory.register("twowh", doc="Any model with TwoWarehouseBlocks in it, integers too")
class HostSolver(IpoptSolver):
    """Solves a model with blocks in it, and decides its integers and theirs.

    It takes the arguments and options of `twowh.ipopt`. docs/embedding.md describes its results.
    """

    name = "twowh"

    def __init__(self, *arguments: Any, settings: HostSettings | None = None, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self._settings = settings or HostSettings()

    def _outcome(
        self, model: Any, options: dict[str, Option], deadline: float, tee: bool
    ) -> tuple[Program | None, SolverOutcome]:
        from .answer import needs_search, solve_host  # HiGHS and SciPy are slow to import

        check_model(model, self.name)
        local = super()._outcome
        if not needs_search(model):
            return local(model, options, deadline, tee)
        seconds = min(float(options.get(name, math.inf)) for name in _TIME_OPTIONS)
        deadline = min(deadline, time.perf_counter() + seconds)
        options = {name: x for name, x in options.items() if name not in _TIME_OPTIONS}

        def ipopt(host: Any, defaults: dict[str, Option]) -> tuple[Program | None, SolverOutcome]:
            return local(host, defaults | options, deadline, False)

        return solve_host(
            model, ipopt, self._settings, deadline, print if tee else lambda line: None
        )

    def _warning(self, model: Any, outcome: SolverOutcome) -> str:
        loaded = "nothing is" if outcome.objective is None else "its point is"
        return f"twowh ended with {outcome.condition} on '{model.name}', and {loaded} loaded."
