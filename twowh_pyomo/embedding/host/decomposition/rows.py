"""The host's constraints as the solver holds them."""

from typing import Any, NamedTuple


class Row(NamedTuple):
    """lower ≤ Σ coefficient · atom ≤ upper."""

    source: Any  # a Constraint, a Var whose bound it is, or None if it is ours
    terms: dict[int, float]  # the coefficients, by atom
    lower: float
    upper: float

    @property
    def is_equality(self) -> bool:
        return self.lower == self.upper
