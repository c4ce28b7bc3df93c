"""Local solves of the host by Ipopt, with its integers held."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import pyomo.environ as pyo

from twowh_solvers.ipopt import Program, SolverOutcome

from ...blocks.bounds import binding_bounds
from ...blocks.optional import decisions_of, is_closed
from ...blocks.start import HEADROOM
from ..decomposition.host import Host
from ..decomposition.subproblem import Columns, Subproblem
from ..settings import HostSettings
from ..state import Levels, holding, relaxed, set_values

#: A polish starts on its peak, and must not drift from it.
STAY = {"mu_init": 1e-6, "bound_push": 1e-7, "bound_frac": 1e-7}
#: For equations that say the same, as whole packs and a tied cycle can when all customers wait.
_REDUNDANT = STAY | {"perturb_always_cd": "yes", "jacobian_regularization_value": 1e-5}
#: A solve with fractions only gives a point to linearise at.
_ROUGH = {"max_iter": 60}
#: What Ipopt's looser tolerances leave open, as a share: of a row, a Var's range or the objective.
LOOSE = 1e-6
#: A change under this share of the objective is within Ipopt's usual tolerances.
_NO_GAIN = 1e-8
_CONDITIONS = pyo.TerminationCondition

#: Runs Ipopt on the model as it stands, with given options before the user's own.
Ipopt = Callable[[dict[str, Any]], tuple[Program | None, SolverOutcome]]


class LocalSolve(NamedTuple):
    program: Program | None
    outcome: SolverOutcome
    held: Levels
    #: The blocks' Vars that a bound of ours still holds back.
    at_bounds: tuple[Any, ...] = ()

    @property
    def is_optimal(self) -> bool:
        return self.outcome.condition == _CONDITIONS.optimal

    @property
    def is_solution(self) -> bool:
        return self.is_optimal or self.outcome.condition == _CONDITIONS.feasible

    def load(self) -> None:
        variables = self.program.variables if self.program else []
        pairs = zip(variables, self.outcome.values, strict=False)  # it may have no point
        set_values([*(pair for pair in pairs if hasattr(pair[0], "set_value")), *self.held])

    def with_outcome(self, **changes: Any) -> "LocalSolve":
        return self._replace(outcome=dataclasses.replace(self.outcome, **changes))


class Polisher:
    def __init__(self, host: Host, ipopt: Ipopt, settings: HostSettings) -> None:
        self._host, self._ipopt, self._settings = host, ipopt, settings
        self.integers = [x for x in host.variables() if x.is_integer() and not x.fixed]
        self.solves = self.iterations = 0

    def value_of(self, solve: LocalSolve | None) -> float:
        """Its objective as the master counts it: to be raised, and without the constant."""
        if solve is None or not solve.is_solution:
            return -math.inf
        return self._host.sign * (solve.outcome.objective or 0.0) - self._host.constant

    def merit_of(self, solve: LocalSolve | None) -> float:
        """Its value, less what Ipopt's looser tolerances could have passed off as a gain."""
        value = self.value_of(solve)
        return value if solve is None or solve.is_optimal else value - LOOSE * (abs(value) + 1)

    def from_start(self) -> LocalSolve:
        """The solve that `twowh.ipopt` makes. The host must have no integer to decide."""
        return self._within_wide_bounds(self._checked(self._solve({}, [])))

    def with_fractions(self) -> LocalSolve:
        with relaxed(self.integers):
            return self._solve(_ROUGH, [])

    def by_rounding(self) -> LocalSolve:
        """Solve with fractions, round them, and solve again."""
        if not (fractions := self.with_fractions()).is_solution:
            return fractions
        set_values((x, round(x.value or 0)) for x in self.integers)
        return self._within_wide_bounds(self._checked(self._solve({}, self.integers)))

    def polish(
        self, atoms: dict[int, float], points: list[tuple[Subproblem, Columns]], must_try_hard: bool
    ) -> LocalSolve:
        """From the master's values of the host's Vars, and a point of each subproblem.

        Unless it `must_try_hard`, Ipopt's word that the choice is infeasible is taken at once.
        """
        held, unused = self._move_to(atoms, points)
        start = [(x, x.value) for x in self._host.variables() if not x.fixed]

        def attempt(options: dict[str, Any], also_held: list[Any]) -> LocalSolve:
            set_values(start)
            return self._checked(self._solve(options, held + also_held))

        best = attempt(STAY, unused)
        if unused and not best.is_solution:
            best = attempt(STAY, [])
        settled = [_CONDITIONS.optimal, _CONDITIONS.maxTimeLimit]
        if best.outcome.condition in settled + [_CONDITIONS.infeasible] * (not must_try_hard):
            return self._within_wide_bounds(best)

        best = max(best, attempt({}, []), key=self.merit_of)
        if best.outcome.condition not in (*settled, _CONDITIONS.infeasible):
            best = max(best, attempt(_REDUNDANT, []), key=self.merit_of)
        if best.outcome.condition == _CONDITIONS.feasible:
            best = max(best, self._in_corner(best), key=self.merit_of)
        elif not best.is_solution:
            # Ipopt can fail where limits leave no room, though the start meets every row.
            as_it_is = attempt({}, [x for x, level in start if level is not None])
            if as_it_is.is_solution:
                best = as_it_is.with_outcome(condition=_CONDITIONS.feasible)
        return self._within_wide_bounds(best)

    def _move_to(
        self, atoms: dict[int, float], points: list[tuple[Subproblem, Columns]]
    ) -> tuple[list[Any], list[Any]]:
        """Returns the Vars to hold, and those of blocks that the host then takes nothing from.

        The second would drift to any policy, since nothing rewards a good one.
        """
        host, levels = self._host, dict(atoms)
        for subproblem, point in points:
            keys = (x.key for x in subproblem.arguments)
            levels |= dict(zip(keys, point.arguments[0].tolist(), strict=True))
        for key in filter(host.is_variable, levels):
            set_values((x, levels[key]) for x in host.with_its_aliases(key))
        set_values((x, round(x.value or max(x.lb or 0, 0))) for x in self.integers)

        held, unused = list(self.integers), []
        for subproblem, point in points:
            if (policies := subproblem.block) is None:
                continue
            policies.move_to(point.policies[0].tolist())
            if is_closed(block := policies.block) and policies.is_whole():
                set_values((x, 0.0) for x in decisions_of(block) if not x.fixed)
                held += [*policies.idle_variables(), *decisions_of(block)]
            else:
                policies.fit_to_values()
                unused += subproblem.variables_if_unused(point)
        return held, unused

    def _solve(self, options: dict[str, Any], held: list[Any]) -> LocalSolve:
        """Its point, if it has one, is loaded into the model."""
        held = [x for x in {id(x): x for x in held}.values() if not x.fixed]
        with holding(held):
            solve = LocalSolve(*self._ipopt(options), [(x, x.value) for x in held])
        solve.load()
        self.solves += 1
        self.iterations += solve.outcome.iterations
        return solve

    def _checked(self, solve: LocalSolve) -> LocalSolve:
        """Refuse a solution that owes its objective to Ipopt's tolerances. It must be loaded."""
        if not solve.is_solution:
            return solve
        if not (solve.is_optimal or self._host.meets_rows(LOOSE)):
            return solve.with_outcome(
                condition=_CONDITIONS.other, message="Ipopt's answer misses a constraint."
            )
        for policies in self._host.blocks:
            if policies.overstates_profit():
                message = (
                    f"In Ipopt's answer, '{policies.block.name}' earns more than its policy can."
                )
                return solve.with_outcome(condition=_CONDITIONS.other, message=message)
        return self._with_exact_interest(solve)

    def _with_exact_interest(self, solve: LocalSolve) -> LocalSolve:
        """Ipopt leaves `excess_interest` too high where the host gains nothing from profit."""
        lower = [pair for policies in self._host.blocks for pair in policies.slack_interest()]
        if not lower or solve.program is None:
            return solve
        before = self._host.objective_value()
        set_values(lower)
        gain = self._host.objective_value() - before
        if gain < -_NO_GAIN * abs(before) or not self._host.meets_rows(LOOSE):
            solve.load()
            return solve
        variables = zip(solve.program.variables, solve.outcome.values, strict=True)
        values = [x.value if hasattr(x, "set_value") else level for x, level in variables]
        objective = (solve.outcome.objective or 0.0) + self._host.sign * gain
        return solve.with_outcome(values=values, objective=objective)

    def _in_corner(self, stalled: LocalSolve) -> LocalSolve:
        """Shares that are all 0 or 1 make a degenerate corner, so they are held there."""
        stalled.load()
        variables = (x for x in self._host.variables() if id(x) not in self._host.parts)
        corner = [(x, bound) for x in variables if (bound := _bound_at(x)) is not None]
        set_values(corner)
        return self._checked(self._solve(STAY, [x for x, _ in stalled.held + corner]))

    def _within_wide_bounds(self, solve: LocalSolve) -> LocalSolve:
        """Widen the bounds of ours that bind, and solve again, for as long as that pays."""
        for widenings_left in reversed(range(self._settings.most_widenings + 1)):
            if not solve.is_solution:
                break
            solve.load()
            binding = {x: found for x in self._host.blocks if (found := binding_bounds(x.block))}
            solve = solve._replace(at_bounds=tuple(x for found in binding.values() for x in found))
            widened = [x for x in binding if widenings_left and x.widen_bounds(HEADROOM)]
            if not widened:
                break
            wider = self._checked(self._solve(STAY, [x for x, _ in solve.held]))
            before = self.value_of(solve)
            if not wider.is_optimal or self.value_of(wider) < before - _NO_GAIN * abs(before):
                break
            if self.value_of(wider) <= before + _NO_GAIN * abs(before):
                return wider  # the bound held nothing back
            solve = wider
        return solve


def _bound_at(variable: Any) -> float | None:
    """The bound that a free, continuous Var with two of them is at, if any."""
    (low, high), level = variable.bounds, variable.value
    if variable.fixed or variable.is_integer() or None in (low, high, level):
        return None
    return next((x for x in (low, high) if abs(level - x) <= LOOSE * (high - low)), None)
