"""How a block was built. The block asks its *form* for all that depends on the kind of item."""

from typing import Any, NamedTuple, Protocol

from twowh_solvers.problem import Problem

from ...models.components import inputs_of
from ...models.stock import Style
from ...policy import Region
from ...results import Solution
from . import start, verdict
from .inputs import current_parameters


class BlockForm(Protocol):
    @property
    def partial_fill(self) -> bool: ...

    def inputs(self, block: Any) -> dict[str, Any]:
        """The component of each parameter, constant and decision."""

    def problem(self, block: Any) -> Problem:
        """The item as the model's values have it now."""

    def initialize(self, block: Any, problem: Problem) -> None:
        """Move to the problem's optimum, and fit bounds and scaling to it."""

    def solution(self, block: Any) -> Solution:
        """The block's current policy, priced afresh."""


class Form(NamedTuple):
    """That of an item without formulas."""

    region: Region | None
    shortages: bool
    partial_fill: bool
    words: tuple[tuple[str, str], ...] = ()
    style: Style = "printed"

    def problem(self, block: Any) -> Problem:
        return Problem(
            current_parameters(block, dict(self.words)), self.shortages, self.partial_fill
        )

    def inputs(self, block: Any) -> dict[str, Any]:
        return inputs_of(block)

    def initialize(self, block: Any, problem: Problem) -> None:
        start.initialize(block, self, problem)

    def solution(self, block: Any) -> Solution:
        return verdict.read_solution(block, self)
