"""Tighten a master in which a decision with cells is a sum of binaries, as a depot's demand is.

The relaxation can otherwise mix a small and a large demand while it serves each customer whole,
and so promises the large one's economies of scale. Here each binary is divided among the cells,
and the sum must hold in each. That removes no solution, and leaves little to branch on.
"""

import math
from collections.abc import Container
from typing import NamedTuple

import numpy as np

from .decomposition.ranges import Ranges
from .decomposition.rows import HostRow
from .linear import LinearProblem


class Intervals(NamedTuple):
    """A decision's cells in a problem: each one's binary, and the decision's part in that cell."""

    binaries: np.ndarray
    parts: list[tuple[np.ndarray, np.ndarray]]  # as columns and their coefficients


def add_disaggregated(
    problem: LinearProblem,
    rows: list[HostRow],
    ranges: Ranges,
    atoms: dict[int, int],
    axes: dict[int, Intervals],
    likely: Container[int],
) -> None:
    """`atoms` has the column of each atom, and `axes` the cells of each decision that has any.

    Only the `likely` binaries are divided one by one. The others of a sum are divided as a whole.
    """
    for row in (row for row in rows if row.is_equality and len(row.terms) > 2):
        others = [key for key in row.terms if ranges.declared(key) != (0, 1)]
        if len(others) == 1 and (decision := others[0]) in axes:
            summed = {key: x for key, x in row.terms.items() if key != decision}
            single = {atoms[key]: x for key, x in summed.items() if key in likely}
            rest = {atoms[key]: x for key, x in summed.items() if key not in likely}
            _divide(problem, single, rest, row.terms[decision], row.lower, axes[decision])


def _divide(
    problem: LinearProblem,
    single: dict[int, float],
    rest: dict[int, float],
    weight: float,
    total: float,
    cells: Intervals,
) -> None:
    """The binaries' columns times their coefficients, and weight · decision, sum to `total`."""
    of_single = [problem.add_row([column], -1.0, 0.0, 0.0) for column in single]
    coefficients = np.array(list(rest.values()))
    of_rest = problem.add_row(list(rest), -coefficients, 0.0, 0.0)
    rest_range = coefficients.clip(max=0).sum(), coefficients.clip(min=0).sum()
    for binary, (columns, values) in zip(*cells, strict=True):
        shares = problem.add_columns(len(single))
        part = problem.add_columns(1, *rest_range, size=abs(coefficients).max(initial=0) or 1.0)
        problem.add_to_row(of_rest, part, 1.0)
        in_cell = problem.add_row(shares, list(single.values()), 0.0, 0.0, is_elastic=True)
        problem.add_to_row(in_cell, [*columns, binary, *part], [*weight * values, -total, 1.0])
        for share, row in zip(shares, of_single, strict=True):
            problem.add_to_row(row, [share], 1.0)
            problem.add_row([share, binary], [1.0, -1.0], -math.inf, 0.0)
