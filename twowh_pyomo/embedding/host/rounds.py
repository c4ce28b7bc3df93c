"""Offer, choose and polish, for as long as that pays."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from twowh_solvers.ipopt import Outcome, Program, check_time

from .master import Choice, Master, Modes
from .policies import PACKS, RENTS
from .pool import Pool
from .solves import Levels, LocalSolve, free_values, holding, relaxed, set_values
from .structure import Host

#: A polish starts on its peak, and must not drift from it.
_STAY = {"mu_init": 1e-6, "bound_push": 1e-7, "bound_frac": 1e-7}
#: A solve with fractions only gives a start and prices. Its last digits take more steps the more
#: blocks there are, as they pass from peak to peak in turn.
_ROUGH = {"max_iter": 60}
#: Limits on effort: the rounds from one start, and those in a row that gain nothing, with a
#: solution in hand and without one.
_MOST_ROUNDS, _MOST_IN_VAIN, _MOST_UNSOLVED = 12, 3, 6
#: A gain under this share of a block's stake is within what the offers and Ipopt can tell.
_NOTHING = 1e-5
#: A round that gains under this share of all their stakes is kept, but counts as in vain. Or a
#: large host would take more rounds than a small one.
_LITTLE = 1e-4
#: A choice that seems worse by this share of a block's stake may yet be better, if the host is not
#: linear in its blocks. So too if it has this few, as each must then move far to make room.
_DOUBT, _FEW_BLOCKS = 0.05, 5
#: The variables that no offer moves far are also started at these shares of their ranges.
_RESTARTS = 0.1, 0.5, 0.9
#: Profit can be convex in a decision, and a mixture of offers far apart in it then promises too
#: much. So the last rounds keep each decision within this share of its range.
_NARROW = 0.03


class Rounds:
    """`solve` runs Ipopt on the model as it stands, with given options before the user's own."""

    def __init__(
        self,
        model: Any,
        blocks: list[Any],
        solve: Callable[[dict[str, Any]], tuple[Program | None, Outcome]],
        deadline: float,
        show: Callable[[str], Any],
    ) -> None:
        self._model, self._blocks, self._solve = model, blocks, solve
        self._deadline, self._show = deadline, show
        parts = (block.component(name) for block in blocks for name in ("rents", "packs"))
        self.integers = [x for x in parts if x is not None and not (x.fixed or x.is_continuous())]
        self.best: LocalSolve | None = None
        self.last: LocalSolve | None = None
        self.solves = self.iterations = 0
        self._sign = 1.0

    def run(self) -> None:
        """It starts as `twowh.ipopt` does, but with `rents` and `packs` free to be fractions."""
        self._show(f"solve  {'from':<26}{'objective':>18}  Ipopt (* the best so far)")
        start = free_values(self._model)
        with relaxed(self.integers):
            first = self._local_solve(_ROUGH if self.integers else {}, [])
        if self.integers:
            self._report(first, "the start, with fractions")
        else:
            self._judge(first, "the start")
        if first.program is None or first.outcome.condition == pyo.TerminationCondition.unbounded:
            return
        is_cut_short = first.outcome.condition == pyo.TerminationCondition.maxIterations
        if not (has_start := first.is_solution or is_cut_short):
            set_values(start)
        self._host = Host(self._model, self._blocks, self._deadline)
        self._sign = self._host.sign
        self._improve(first if has_start else None, _MOST_IN_VAIN)
        for levels in self._restarts():
            if self.best is not None:
                self.best.load()
            set_values(levels)
            self._improve(None, 1)
        if self.best is not None and any(block.decisions for block in self._host.blocks):
            self.best.load()
            for block in self._host.blocks:
                block.set_ranges(_NARROW)
            self._improve(self.best, _MOST_IN_VAIN)

    def _restarts(self) -> list[Levels]:
        """All at each share of their ranges; and several also each at a share of its own."""
        variables = *self._host.shared, *self._host.curved.values()
        bounded = [x for x in variables if x.has_lb() and x.has_ub()]
        shares = np.repeat([_RESTARTS], len(bounded), axis=0)
        if len(bounded) > 1:
            shares = np.hstack([shares, np.random.default_rng(0).permuted(shares, axis=1)])
        return [
            [(x, x.lb + share * (x.ub - x.lb)) for x, share in zip(bounded, column, strict=True)]
            for column in (shares.T.tolist() if bounded else [])
        ]

    def _improve(self, here: LocalSolve | None, most_in_vain: int) -> None:
        """From the model's values, which are those of `here` if they are any solve's."""
        pool, tried, in_vain, most_changes = Pool(self._host), set[Modes](), 0, None
        priced_by = here or self.best
        for _ in range(_MOST_ROUNDS):
            is_at_best = here is not None and here is self.best
            master = pool.master(self._prices(priced_by), is_at_best)
            choice = self._next_choice(master, is_at_best, tried, most_changes) if master else None
            check_time(self._deadline)
            if master is None or choice is None:
                return
            tried.add(choice.modes)
            polished = self._polish(choice)
            what = "new policies" if here else "a new start"
            if self._judge(polished, what) > _LITTLE * master.stake * len(self._blocks):
                in_vain, most_changes, most_in_vain = 0, None, _MOST_IN_VAIN
            elif (in_vain := in_vain + 1) >= (most_in_vain if self.best else _MOST_UNSOLVED):
                return
            elif is_at_best and not self._host.is_linear:  # too far for the slopes to hold
                changes = sum(x != y for x, y in zip(choice.modes, master.modes_now, strict=True))
                most_changes = max(changes // 2, 1)
            priced_by = polished if polished.is_solution else priced_by
            if (here := self.best or here) is not None:
                here.load()

    def _next_choice(
        self, master: Master, is_at_best: bool, tried: set[Modes], most_changes: int | None
    ) -> Choice | None:
        """The most promising that has not been polished, or None if none promises enough."""
        if not is_at_best:
            return master.choose(-math.inf, tried, None)
        nothing = _NOTHING * master.stake
        is_sure = self._host.is_linear and len(self._blocks) > _FEW_BLOCKS
        least_gain = nothing if is_sure else -_DOUBT * master.stake
        choice = master.choose(least_gain, tried, most_changes)
        if choice and choice.modes == master.modes_now and choice.gain <= nothing:
            tried.add(choice.modes)
            return master.choose(least_gain, tried, most_changes)
        return choice

    def _prices(self, solve: LocalSolve | None) -> np.ndarray:
        """What a unit more of each row is worth, with the objective first."""
        duals = {}
        if solve is not None and solve.program is not None:
            pairs = zip(solve.program.rows, solve.outcome.duals, strict=True)
            duals = {id(row.component): dual for row, dual in pairs if not row.is_lifted}
        rows = self._host.rows[1:]
        return np.array([1.0, *(-self._sign * duals.get(id(row.component), 0.0) for row in rows)])

    def _polish(self, choice: Choice) -> LocalSolve:
        moves = zip(self._host.variables.values(), choice.moves.tolist(), strict=True)
        set_values([(x, (x.value or 0.0) + move) for x, move in moves])
        held, free = [], set(map(id, self.integers))
        for block, mode, levels in zip(self._host.blocks, choice.modes, choice.levels, strict=True):
            check_time(self._deadline)
            block.move_to(levels)
            pairs = (block.rents, mode[RENTS]), (block.packs, mode[PACKS])
            held += [pair for pair in pairs if id(pair[0]) in free]
        polished = self._local_solve(_STAY, held)
        conditions = pyo.TerminationCondition
        settled = [conditions.optimal, conditions.maxTimeLimit]
        if polished.outcome.condition not in settled + [conditions.infeasible] * bool(self.best):
            again = self._local_solve({}, held)
            return again if again.is_solution or not polished.is_solution else polished
        return polished

    def _local_solve(self, options: dict[str, Any], held: Levels) -> LocalSolve:
        """Its point, if it has one, is loaded into the model."""
        with holding(held):
            self.last = LocalSolve(*self._solve(options), held)
        self.last.load()
        self.solves += 1
        self.iterations += self.last.outcome.iterations
        return self.last

    def _judge(self, solve: LocalSolve, what: str) -> float:
        """Keeps it if it is the best so far, and returns by how much."""
        gain = math.inf if solve.is_solution else -math.inf
        if solve.is_solution and self.best is not None:
            new, old = solve.outcome, self.best.outcome
            gain = self._sign * ((new.objective or 0.0) - (old.objective or 0.0))
            if new.condition != old.condition:  # Ipopt's looser tolerances can pass for a gain
                gain = math.inf if new.condition == pyo.TerminationCondition.optimal else -math.inf
        self.best = solve if gain > 0 else self.best
        self._report(solve, what)
        return gain

    def _report(self, solve: LocalSolve, what: str) -> None:
        objective = f"{solve.outcome.objective:.12g}" if solve.is_solution else ""
        mark = " *" if solve is self.best else ""
        self._show(f"{self.solves:>5}  {what:<26}{objective:>18}  {solve.outcome.condition}{mark}")
