"""The solver that `SolverFactory("twowh")` returns."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo

from twowh_solvers.ipopt import IpoptSolver, Option, Outcome, OutOfTime, Program, check_time

from ..blocks.block import TwoWarehouseBlockData
from .solves import LocalSolve, free_values, set_values

if TYPE_CHECKING:
    from .rounds import Rounds

_NO_BOUND = "There is no bound, so it is not proven to be the best."


@pyo.SolverFactory.register("twowh", doc="Any continuous model with TwoWarehouseBlocks in it")
class HostSolver(IpoptSolver):
    """Moves a model's blocks off lesser peaks, and decides their `rents` and `packs`.

    It takes the arguments and options of `twowh.ipopt`, and its answer is never worse.
    """

    name = "twowh"

    def _outcome(
        self, model: Any, settings: dict[str, Option], deadline: float, tee: bool
    ) -> tuple[Program | None, Outcome]:
        local = super()._outcome
        if not (blocks := _movable_blocks(model)):
            return local(model, settings, deadline, tee)
        from .rounds import Rounds  # SciPy's solvers are slow to import

        def solve(options: dict[str, Any]) -> tuple[Program | None, Outcome]:
            return local(model, options | settings, deadline, False)

        rounds = Rounds(model, blocks, solve, deadline, print if tee else lambda line: None)
        start, is_late = free_values(model), False
        try:
            with np.errstate(all="ignore"):
                rounds.run()
            check_time(deadline)
        except OutOfTime:
            is_late = True
        finally:
            set_values(start)  # the caller loads the answer, if that is wanted
        if rounds.best is None:
            program, outcome = _without_solution(rounds, is_late)
        else:
            program, outcome = _with_solution(rounds.best, rounds.solves, is_late)
        if tee:
            print(outcome.message)
        return program, dataclasses.replace(outcome, iterations=rounds.iterations)

    def _warning(self, model: Any, outcome: Outcome) -> str:
        loaded = "nothing is" if outcome.objective is None else "its point is"
        return f"twowh ended with {outcome.condition} on '{model.name}', and {loaded} loaded."


def _movable_blocks(model: Any) -> list[Any]:
    """One in the disjunctive form has further variables, and is left to Ipopt."""
    found = model.block_data_objects(active=True) if hasattr(model, "block_data_objects") else ()
    ours = (block for block in found if isinstance(block, TwoWarehouseBlockData))
    return [block for block in ours if block.component("loss") is None]


def _with_solution(best: LocalSolve, solves: int, is_late: bool) -> tuple[Program | None, Outcome]:
    """As if one run of Ipopt had found the integers too."""
    program, outcome, held = best
    if program is not None:
        program.variables += [variable for variable, _ in held]
    zeros = [0.0] * len(held)
    message = f"This is the best local optimum of {solves} solve{'s' * (solves > 1)}. {_NO_BOUND}"
    return program, dataclasses.replace(
        outcome,
        condition=pyo.TerminationCondition.maxTimeLimit if is_late else outcome.condition,
        message="The time limit was reached. " * is_late + message,
        values=outcome.values + [level for _, level in held],
        lower_duals=outcome.lower_duals + zeros,
        upper_duals=outcome.upper_duals + zeros,
    )


def _without_solution(rounds: "Rounds", is_late: bool) -> tuple[Program | None, Outcome]:
    """No point is loaded, since the last has nothing to say for it."""
    conditions = pyo.TerminationCondition
    if is_late or rounds.last is None:
        return None, Outcome(conditions.maxTimeLimit, "The time limit came before any solution.")
    program, outcome, _ = rounds.last
    if rounds.last.is_solution:  # with fractions
        return program, Outcome(
            conditions.other, "No whole numbers were found for rents and packs."
        )
    if outcome.condition == conditions.infeasible:
        outcome.message += " No solution was found, which is no proof that there is none."
    return program, Outcome(outcome.condition, outcome.message, outcome.code)
