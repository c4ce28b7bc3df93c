"""The host's constraints as the solver holds them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..linear import Rows


class HostRow(NamedTuple):
    """lower ≤ Σ coefficient · atom ≤ upper."""

    source: Any  # a Constraint, a Var whose bound it is, or None if it is ours
    terms: dict[int, float]  # the coefficients, by atom
    lower: float
    upper: float

    @property
    def is_equality(self) -> bool:
        return self.lower == self.upper


def as_matrix(rows: list[HostRow], atoms: Iterable[int]) -> Rows:
    """With a column for each of these atoms, in their order."""
    positions = {key: k for k, key in enumerate(atoms)}
    numbers = np.repeat(np.arange(len(rows)), [len(row.terms) for row in rows] or 0)
    columns = np.array([positions[key] for row in rows for key in row.terms], int)
    weights = np.array([x for row in rows for x in row.terms.values()], float)
    matrix = sparse.coo_array((weights, (numbers, columns)), (len(rows), len(positions)))
    return Rows(matrix, [(row.lower, row.upper) for row in rows])
