"""What a search has found so far, and how much time it has left."""

import math
import time
from collections.abc import Callable
from typing import Any

from ..decomposition.host import Host
from ..settings import HostSettings
from .polish import LocalSolve, Polisher


class Progress:
    def __init__(
        self,
        host: Host,
        polisher: Polisher,
        settings: HostSettings,
        deadline: float,
        reserved_share: float,
        write: Callable[[str], Any],
    ) -> None:
        """`reserved_share` of the time until the deadline is left for the bound."""
        self.host, self.polisher, self.settings = host, polisher, settings
        self._write, self._deadline, now = write, deadline, time.perf_counter()
        self._bound_starts = now + (1 - reserved_share) * (deadline - now)
        self.incumbent: LocalSolve | None = None
        self.last: LocalSolve | None = None
        #: The price of each output in the master's linear relaxation.
        self.relaxed_prices: dict[int, float] = {}
        #: The integers that the relaxation has used.
        self.likely_integers: set[int] = set()
        #: The arguments without a bound that the incumbent has pushed to the end of their search.
        self.at_assumed_edge: list[Any] = []
        self.was_cut_short = False
        write(f"solve  {'master':>16}  {'polished':>16}  Ipopt (* the best so far)")

    @property
    def deadline(self) -> float:
        """A bound is of no use without a solution, so the first may take the bound's time too."""
        return self._deadline if self.incumbent is None else self._bound_starts

    @property
    def solves(self) -> int:
        return self.polisher.solves

    @property
    def best_value(self) -> float:
        return self.polisher.value_of(self.incumbent)

    def judge(self, solve: LocalSolve, source: str) -> float:
        """Makes it the incumbent if it is better, and returns by how much."""
        self.last, gain = solve, -math.inf
        if solve.is_solution:
            gain = self.polisher.merit_of(solve) - self.polisher.merit_of(self.incumbent)
        self.incumbent = solve if gain > 0 else self.incumbent
        self.show(solve, source)
        return gain

    def show(self, solve: LocalSolve, source: str) -> None:
        objective = f"{solve.outcome.objective or 0.0:.10g}" if solve.is_solution else ""
        verdict = f"{solve.outcome.condition}{' *' * (solve is self.incumbent)}"
        self._write(f"{self.solves:>5}  {source:>16}  {objective:>16}  {verdict}")

    def time_share(self, share: float) -> float:
        """The deadline for a step that may take this share of the time that is left."""
        now = time.perf_counter()
        return now + share * (self.deadline - now)
