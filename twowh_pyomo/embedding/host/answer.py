"""Search a host, bound it, and report both as if one run of Ipopt had found the integers too."""

import contextlib
import dataclasses
import functools
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from twowh_solvers.ipopt import Option, OutOfTime, Program, SolverOutcome

from ..blocks.block import TwoWarehouseBlockData
from .block_policies.base import ROOM
from .bound.alternatives import NoBound
from .bound.host_bound import Bound
from .decomposition.host import Host
from .decomposition.split import Decomposition
from .generation.polish import STAY, LocalSolve, Polisher
from .generation.progress import Progress
from .generation.search import search
from .scaling import Unscaled, is_scaled
from .settings import HostSettings
from .state import Levels, holding, restoring

Answer = tuple[Program | None, SolverOutcome]
#: Runs Ipopt on a model, with given options before the user's own.
Ipopt = Callable[[Any, dict[str, Option]], Answer]

#: Ipopt relaxes each row by 1e-8, so its objective may pass a true bound by about this share.
_SOLVER_SLACK = 1e-6
#: A message names at most this many Vars.
_MOST_NAMED = 3
_UNLIMITED = "it cannot limit what the host gains from larger orders, more stock or more deliveries"
_CONDITIONS = pyo.TerminationCondition


def _blocks_of(model: Any) -> list[Any]:
    found = model.block_data_objects(active=True) if hasattr(model, "block_data_objects") else ()
    return [block for block in found if isinstance(block, TwoWarehouseBlockData)]


def needs_search(model: Any) -> bool:
    """Otherwise the model is continuous and has no block, and one run of Ipopt is all there is."""
    if not hasattr(model, "block_data_objects"):  # pyomo.kernel
        return False
    variables = model.component_data_objects(pyo.Var, active=True)
    return bool(_blocks_of(model)) or any(not (x.fixed or x.is_continuous()) for x in variables)


def solve_host(
    model: Any, ipopt: Ipopt, settings: HostSettings, deadline: float, show: Callable[[str], Any]
) -> Answer:
    """The model is left as it is. The caller loads the answer, if that is wanted."""
    try:
        with np.errstate(all="ignore"):
            solve = _solve_scaled if is_scaled(model) else _solve
            program, outcome = solve(model, ipopt, settings, deadline, show)
    except OutOfTime:
        program, outcome = None, _too_late()
    show(outcome.message)
    return program, outcome


def _too_late() -> SolverOutcome:
    return SolverOutcome(_CONDITIONS.maxTimeLimit, "The time limit came before any solution.")


def _solve(
    model: Any,
    ipopt: Ipopt,
    settings: HostSettings,
    deadline: float,
    show: Callable[[str], Any],
    why_no_bound: str = "",
) -> Answer:
    blocks = _blocks_of(model)
    host = Host(model, blocks, deadline)
    with restoring([*model.component_data_objects(pyo.Var), *host.variables()], blocks):
        decomposition, bound = Decomposition(host, settings), None
        try:
            bound = None if why_no_bound or not host.objective else Bound(decomposition, settings)
        except NoBound as reason:
            why_no_bound = str(reason)
        reserved_share = settings.bound_time_share * (bound is not None)
        polisher = Polisher(host, functools.partial(ipopt, model), settings)
        progress = Progress(host, polisher, settings, deadline, reserved_share, show)
        try:
            search(decomposition, progress)
        except OutOfTime:
            progress.was_cut_short = True
        if (best := progress.incumbent) is None:
            program, outcome = _without_solution(progress)
        else:
            best.load()
            most = math.inf if bound is None else bound.value(progress, deadline)
            if bound is not None and most == math.inf:
                is_late = time.perf_counter() > deadline
                why_no_bound = "time ran out" if is_late else _UNLIMITED
            program, outcome = _with_solution(progress, best, most, why_no_bound)
    return program, dataclasses.replace(outcome, iterations=polisher.iterations)


def _names(components: Any) -> str:
    names = [f"'{x.name if x.is_component_type() else x}'" for x in components]
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more} more" * (more > 0)


def _with_held(program: Program | None, outcome: SolverOutcome, held: Levels) -> SolverOutcome:
    """Add the Vars that were held to the program and to its outcome, with duals of 0."""
    if program is not None:
        program.variables += [variable for variable, _ in held]
    zeros = [0.0] * len(held)
    return dataclasses.replace(
        outcome,
        values=outcome.values + [level for _, level in held],
        lower_duals=outcome.lower_duals + zeros,
        upper_duals=outcome.upper_duals + zeros,
    )


def _with_solution(progress: Progress, best: LocalSolve, most: float, why_no_bound: str) -> Answer:
    """`most` is the bound, as the master counts the objective."""
    (program, outcome, held, at_bounds), host, value = best, progress.host, progress.best_value
    if most < value - _SOLVER_SLACK * (abs(value) + abs(host.constant)):
        most, why_no_bound = math.inf, "the one that was found is below this solution"
    bound = host.sign * (max(most, value) + host.constant)

    def fit_bounds() -> None:
        """So that the loaded model holds its solution, and `solution()` sees what still binds."""
        binding = {id(x.parent_block()) for x in at_bounds}
        for policies in host.blocks:
            if policies.widen_bounds(1.0) and id(policies.block) not in binding:
                policies.widen_bounds(ROOM)

    return program, dataclasses.replace(
        _with_held(program, outcome, held),
        condition=_CONDITIONS.maxTimeLimit if progress.was_cut_short else outcome.condition,
        message=_message(progress, best, bound, why_no_bound),
        bound=bound,
        after_loading=fit_bounds,
    )


def _message(progress: Progress, best: LocalSolve, bound: float, why_no_bound: str) -> str:
    solves, objective = progress.solves, best.outcome.objective or 0.0
    sentences = ["The time limit was reached."] * progress.was_cut_short
    kind = "local optimum" if best.is_optimal else "feasible point"
    sentences.append(f"This is the best {kind} of {solves} solve{'s' * (solves > 1)}.")
    if not progress.host.objective:
        sentences = ["This is a feasible point, and the objective is the same at all of them."]
    elif math.isfinite(bound):
        gap = abs(bound - objective) / (max(abs(objective), abs(bound)) or 1.0)
        as_share = f", a gap of {gap:.1e}" if objective else ""  # a share of 0 says nothing
        sentences.append(f"No solution is better than {bound:.10g}{as_share}.")
    else:
        sentences.append(f"There is no bound, so it is not proven to be the best: {why_no_bound}.")
    if best.at_bounds:
        sentences.append(
            f"The block's own bound on {_names(best.at_bounds)} binds, so a longer cycle would "
            "earn more; see `horizon`. The item may have no finite optimum."
        )
    if progress.at_assumed_edge:
        names = _names(progress.at_assumed_edge)
        sentences.append(
            f"The search ended at the edge of a range assumed for {names}; give bounds."
        )
    return " ".join([*sentences, *_advice(progress.host)])


def _advice(host: Host) -> list[str]:
    """Such a model is not the one that its author meant."""
    blocks = [policies.block for policies in host.blocks if policies.forbids_no_demand()]
    advice = (
        f"{_names(blocks)} must order, and so cannot have a demand of 0; optional=True allows it."
    )
    return [advice] * bool(blocks)


def _without_solution(progress: Progress) -> Answer:
    """No point is loaded, since the last has nothing to say for it."""
    if progress.was_cut_short or progress.last is None:
        return None, _too_late()
    program, outcome = progress.last[:2]
    sentences = [outcome.message]
    if outcome.condition != _CONDITIONS.unbounded:
        sentences += [
            "No solution was found, which is no proof that there is none.",
            *_advice(progress.host),
        ]
    return program, SolverOutcome(outcome.condition, " ".join(sentences), outcome.code)


def _solve_scaled(
    model: Any, ipopt: Ipopt, settings: HostSettings, deadline: float, show: Callable[[str], Any]
) -> Answer:
    """Search a copy in the blocks' own units, and polish its answer in the model itself."""
    copy = Unscaled(model, _blocks_of)
    why_no_bound = "core.scale_model has rewritten the blocks' expressions"
    program, found = _solve(copy.model, ipopt, settings, deadline, show, why_no_bound)
    if program is None or found.objective is None:
        return None, found
    LocalSolve(program, found, []).load()
    found.after_loading()
    with contextlib.ExitStack() as stack:
        held = stack.enter_context(copy.solution_in_original())
        stack.enter_context(holding(held))
        program, outcome = ipopt(model, dict(STAY))
        levels = [(x, x.value) for x in held]
    if program is None or not LocalSolve(program, outcome, []).is_solution:
        return program, SolverOutcome(outcome.condition, outcome.message, outcome.code)
    outcome = _with_held(program, outcome, levels)
    return program, dataclasses.replace(
        found,
        objective=outcome.objective,
        values=outcome.values,
        duals=outcome.duals,
        lower_duals=outcome.lower_duals,
        upper_duals=outcome.upper_duals,
        after_loading=copy.bounds_to_original,
    )
