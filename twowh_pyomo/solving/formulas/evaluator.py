"""What the search needs of a method: to climb from a start to a peak of its own profit."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

from twowh_solvers.problem import STILL_RISES, Choice, Outcome, Problem

from ...models.collocation.quadrature import LONG_SHORTAGE
from .axes import DecisionAxes
from .sequences import Candidate
from .settings import FormulaSettings

#: Policies among which the method can move freely. Each method has its own kind: a named tuple
#: with `rents`, `own_first`, `truths` and `packs` among its fields.
Piece: TypeAlias = Any


class Peak(NamedTuple):
    point: Candidate
    piece: Piece
    doubt: str = ""  # why it may not be an optimum
    is_rough: bool = False  # it was too far behind to be worth refining

    @property
    def is_unsettled(self) -> bool:
        return self.doubt not in ("", STILL_RISES)


class Effort(NamedTuple):
    """What a climb may leave undone."""

    #: A peak whose profit is well below this may be rough.
    to_beat: float
    #: While it is far behind this, trouble is not worth getting past.
    best: float = -math.inf
    #: It may stop once its shortage has grown long, as a scan has followed that outwards.
    leaves_long_shortages: bool = False


class Evaluator(ABC):
    def __init__(self, problem: Problem, settings: FormulaSettings) -> None:
        self._problem, self._settings = problem, settings
        self.iterations: int | None = None
        #: Whether the rates change too fast for the usual scan.
        self.has_fast_rates = False
        self.axes = DecisionAxes(problem, settings)
        #: Why the integrator last refused a policy.
        self.fault: Exception | None = None
        #: The starts from which a climb has failed, each with its cause.
        self.failures: list[tuple[Candidate, str]] = []
        #: Why climbs were given up wherever they might have led, if they were.
        self.cut_short = ""

    @abstractmethod
    def piece_of(self, point: Candidate, rents: bool, packs: int | None) -> Piece:
        """The one that holds a policy. Without `packs`, its order need not be whole."""

    @abstractmethod
    def climb(
        self, piece: Piece, start: Candidate, effort: Effort
    ) -> tuple[Peak | None, Candidate]:
        """The piece's nearest peak, if it has a policy, and where the climb ended."""

    @abstractmethod
    def neighbours(
        self, piece: Piece, end: Candidate, is_peak: bool
    ) -> Iterator[tuple[Piece, Candidate]]:
        """The pieces across each border that a climb has ended on, each with a start."""

    @abstractmethod
    def describe(self, pieces: int) -> str:
        """The method, after it has climbed in so many pieces."""

    def note_seasons(self, decisions: dict[str, float]) -> None:
        self.has_fast_rates |= bool(self._problem.p.at(decisions).seasons)

    def integrated(self, choice: Choice) -> Outcome | None:
        """A policy's exact figures at the sizes that it states, or None if it is no policy."""
        from twowh_solvers import integration  # SciPy's solvers are slow to import

        return self._unless_refused(integration.price, choice)

    def priced(self, choice: Choice) -> Candidate | None:
        """The same where those sizes are only a guess."""
        from twowh_solvers import integration

        priced = self._unless_refused(integration.price_tied, choice)
        return priced and Candidate(priced.choice, priced.outcome)

    def _unless_refused(self, price: Callable[[Any, Choice], Any], choice: Choice) -> Any:
        from twowh_solvers import integration

        try:
            return price(self._problem.p.at(choice.decisions), choice)
        except integration.NoPolicy as error:
            self.fault = error
            return None


def is_long_shortage(problem: Problem, choice: Choice) -> bool:
    return choice.t_2 > LONG_SHORTAGE * problem.p.at(choice.decisions).scales[0]
