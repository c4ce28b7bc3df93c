"""The MILP whose optimum is at least the host's: (P24)."""

import math
from collections.abc import Container
from typing import Any

import numpy as np

from ..decomposition.rows import HostRow, as_matrix
from ..decomposition.split import Decomposition
from ..disaggregation import Intervals, add_disaggregated
from ..expressions import Linear
from ..grouping import line_numbers
from ..linear import LinearProblem
from .alternatives import PRICED_PARTS, Alternatives
from .cuts import Cuts

#: The charge for a priced part is taken to be this share of profit. It only sets a scale.
_USUAL_CHARGE = 0.1


def relaxation(
    decomposition: Decomposition,
    rows: list[HostRow],
    blocks: list[tuple[Alternatives, list[int], Cuts]],
    likely: Container[int],
) -> LinearProblem:
    """Each block comes with the atoms that its alternatives set.

    `likely` has the binaries to disaggregate.
    """
    host, ranges = decomposition.host, decomposition.ranges
    problem, sums, sizes, axes = LinearProblem(), [], {}, {}
    shared_cells = _SharedCells(problem)
    for alternatives, keys, cuts in blocks:
        block = _Block(problem, alternatives, cuts)
        for k, edges in alternatives.edges.items():
            key = alternatives.subproblem.arguments[k].key
            if len(decomposition.adoption.users[key]) > 1:
                block.keep_within(k, shared_cells.binaries(key, edges))
        for key in keys:
            form = alternatives.linear(host.nodes[key]) or {}
            sums.append((key, block, form))
            sizes[key] = max(np.max(abs(x)) * block.sizes[name] for name, x in form.items())
        for k in alternatives.fields["demand"].keys() - {None}:
            axes[alternatives.subproblem.arguments[k].key] = block.intervals(k)

    in_problem = dict.fromkeys(
        [*host.objective, *sizes, *(key for row in rows for key in row.terms)]
    )
    table = []
    for key in in_problem:
        is_integer, gain = host.is_integer(key), host.objective.get(key, 0.0)
        size = 1.0 if is_integer else sizes.get(key) or max(abs(host.value(key)), 1.0)
        table.append((*ranges.declared(key), gain, size, is_integer))
    columns = problem.add_columns(len(table), *np.reshape(table, (-1, 5)).T)
    problem.add_rows(as_matrix(rows, in_problem), columns)
    atoms = dict(zip(in_problem, columns.tolist(), strict=True))
    for key, block, form in sums:  # each atom is the sum over the block's alternatives
        number = problem.add_row([atoms[key]], -1.0, 0.0, 0.0)
        for name, coefficients in form.items():
            problem.add_to_row(number, block.columns[name], coefficients)
    add_disaggregated(problem, rows, ranges, atoms, axes, likely)
    return problem


class _SharedCells:
    """Blocks that share a Var are all in the same cell of it, which spares HiGHS a long search."""

    def __init__(self, problem: LinearProblem) -> None:
        self._problem, self._binaries = problem, dict[tuple[int, bytes], np.ndarray]()

    def binaries(self, key: int, edges: np.ndarray) -> np.ndarray:
        if (name := (key, edges.tobytes())) not in self._binaries:
            self._binaries[name] = self._problem.add_binaries(len(edges) + 1)
            self._problem.add_row(self._binaries[name], 1.0, 1.0, 1.0)
        return self._binaries[name]


class _Block:
    """Each alternative has a binary, and its own profit, priced parts and decisions.

    One that is not chosen can have all of those at 0, and cannot have a profit above 0.
    """

    def __init__(self, problem: LinearProblem, alternatives: Alternatives, cuts: Cuts) -> None:
        self._problem, self._alternatives = problem, alternatives
        count = alternatives.count
        is_empty = np.isin(np.arange(count), cuts.lines[(cuts.values == -np.inf).all(axis=1)])
        self._chosen = problem.add_columns(count, high=1.0 - is_empty, is_integer=True)
        problem.add_row(self._chosen, 1.0, 1.0, 1.0)
        #: The columns and their usual sizes, by their names in a linear form. A constant's is None.
        self.columns: dict[Any, np.ndarray] = {None: self._chosen}
        self.sizes: dict[Any, float] = {None: 1.0}

        has_policy = alternatives.is_open & ~is_empty
        reach = np.where(has_policy, np.inf, 0.0)
        money = _usual(cuts.values)
        self._add_columns("profit", -reach, reach, money)
        capacity = _usual(alternatives.range_of("own_capacity"))
        for name, prices in zip(PRICED_PARTS, cuts.prices.T, strict=True):
            size = _USUAL_CHARGE * money / _usual(prices) if prices.any() else 1.0
            self._add_columns(name, 0.0, reach, capacity if name == "own_stock" else size)
        for k in alternatives.free:
            self._add_decision(k)
        least = -math.inf if alternatives.block.block._form.partial_fill else 0.0
        for line in np.flatnonzero(has_policy).tolist():
            row = problem.add_row([self.columns["own_stock"][line]], 1.0, least, 0.0)
            self._subtract(row, line, alternatives.fields["own_capacity"], 1.0)
        self._add_cuts(cuts)

    def _add_columns(self, name: Any, low: Any, high: Any, size: float) -> None:
        count = self._alternatives.count
        self.columns[name] = self._problem.add_columns(count, low, high, size=size)
        self.sizes[name] = size

    def _add_decision(self, k: int) -> None:
        """It is within its range in the chosen alternative, and 0 in the others."""
        ends = self._alternatives.boxes.low[:, k], self._alternatives.boxes.high[:, k]
        self._add_columns(k, -np.inf, np.inf, _usual(ends[1]))
        for column, binary, low, high in zip(self.columns[k], self._chosen, *ends, strict=True):
            self._problem.add_row([column, binary], [1.0, -low], 0.0, math.inf)
            if high < math.inf:
                self._problem.add_row([column, binary], [1.0, -high], -math.inf, 0.0)

    def _subtract(self, row: int, line: int, form: Linear, factor: float) -> None:
        for name, coefficients in form.items():
            coefficient = coefficients[line] if np.ndim(coefficients) else coefficients
            self._problem.add_to_row(row, [self.columns[name][line]], -factor * coefficient)

    def _add_cuts(self, cuts: Cuts) -> None:
        least, most = self._alternatives.range_of("demand")
        for line, prices, (at_least, at_most) in zip(*cuts, strict=True):
            if np.isfinite(at_least + at_most):
                slope = (at_most - at_least) / (most[line] - least[line] or 1.0)
                columns = [self.columns[name][line] for name in ("profit", *PRICED_PARTS, None)]
                weights = [1.0, *-prices, slope * least[line] - at_least]
                row = self._problem.add_row(columns, weights, -math.inf, 0.0)
                self._subtract(row, line, self._alternatives.fields["demand"], slope)

    def keep_within(self, k: int, binaries: np.ndarray) -> None:
        """An open alternative may be chosen only if its cell of this decision is."""
        alternatives = self._alternatives
        cells = np.searchsorted(alternatives.edges[k], alternatives.boxes.low[:, k], side="right")
        for cell, binary in enumerate(binaries):
            inside = self._chosen[alternatives.is_open & (cells == cell)]
            self._problem.add_row([*inside, binary], [*np.ones(len(inside)), -1.0], -math.inf, 0.0)

    def intervals(self, k: int) -> Intervals:
        """The alternatives that have the same range of a decision, taken together."""
        problem, boxes = self._problem, self._alternatives.boxes
        cells = line_numbers(np.column_stack([boxes.low[:, k], boxes.high[:, k]]))
        binaries, parts = problem.add_binaries(cells.max(initial=-1) + 1), []
        for cell, binary in enumerate(binaries):
            row = problem.add_row(self._chosen[cells == cell], 1.0, 0.0, 0.0)
            problem.add_to_row(row, [binary], -1.0)
            parts.append((self.columns[k][cells == cell], np.ones((cells == cell).sum())))
        return Intervals(binaries, parts)


def _usual(values: np.ndarray) -> float:
    sizes = abs(values[np.isfinite(values) & (values != 0)])
    return float(np.median(sizes)) if len(sizes) else 1.0
