"""Tighten a master in which a decision with cells is a sum of binaries, as a depot's demand is.

The relaxation can otherwise mix a small and a large demand while it serves each customer whole,
and so promises the large one's economies of scale. Here each binary is divided among the cells,
and the sum must hold in each. That removes no solution, and leaves little to branch on.
"""

import math
from typing import NamedTuple

import numpy as np

from .decomposition.ranges import Ranges
from .decomposition.rows import Row
from .linear import LinearProblem


class Intervals(NamedTuple):
    """A decision's cells in a problem: each one's binary, and the decision's part in that cell."""

    binaries: np.ndarray
    parts: list[tuple[np.ndarray, np.ndarray]]  # as columns and their coefficients


def add_disaggregated(
    problem: LinearProblem,
    rows: list[Row],
    ranges: Ranges,
    atoms: dict[int, int],
    axes: dict[int, Intervals],
    most_shares: int,
) -> None:
    """`atoms` has the column of each atom, and `axes` the cells of each decision that has any."""
    found = []
    for row in (row for row in rows if row.is_equality):
        others = [key for key in row.terms if ranges.declared(key) != (0, 1)]
        if len(others) == 1 and others[0] in axes and len(row.terms) > 2:
            found.append((row, others[0]))
    if sum(len(row.terms) * len(axes[key].binaries) for row, key in found) > most_shares:
        return
    for row, decision in found:
        summed = {atoms[key]: x for key, x in row.terms.items() if key != decision}
        totals = [problem.add_row([column], -1.0, 0.0, 0.0) for column in summed]
        for binary, (columns, values) in zip(*axes[decision], strict=True):
            shares = problem.add_columns(len(summed))
            in_cell = problem.add_row(shares, list(summed.values()), 0.0, 0.0, is_elastic=True)
            problem.add_to_row(
                in_cell, [*columns, binary], [*row.terms[decision] * values, -row.lower]
            )
            for share, total in zip(shares, totals, strict=True):
                problem.add_to_row(total, [share], 1.0)
                problem.add_row([share, binary], [1.0, -1.0], -math.inf, 0.0)
