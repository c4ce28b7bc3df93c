"""The restricted master problem of the column generation.

It has a variable for each atom and a weight for each column. A subproblem's weights sum to 1, and
each of its outputs is the weighted mean over its columns. The host's rows and objective are linear
in the atoms, and its integers are integers here. `cells` says which columns may be mixed.
"""

import math
from collections.abc import Container
from typing import Any, NamedTuple

import numpy as np

from ..decomposition.split import Decomposition, Term
from ..decomposition.subproblem import ORDER, Columns
from ..disaggregation import add_disaggregated
from ..expressions import evaluate
from ..linear import LinearProblem, Solved
from .cells import Cells, Mixture
from .scan import SharedVarScan

#: The step of a central difference, relative to the value: about the cube root of the rounding.
_STEP = 1e-5
#: A weight below this is what HiGHS leaves of none.
_NO_WEIGHT = 1e-6


class Prices(NamedTuple):
    """What one more unit is worth: of each subproblem's outputs, and of each scan's Vars."""

    outputs: list[np.ndarray]
    scanned: list[np.ndarray]


class MasterSolution(NamedTuple):
    """A solution of the master."""

    value: float
    atoms: dict[int, float]
    integers: dict[int, float]  # those atoms that are integers, rounded
    mixtures: list[Mixture]
    prices: Prices
    is_feasible: bool  # or else it is the one that violates the rows least


class Master:
    def __init__(
        self,
        decomposition: Decomposition,
        columns: list[Columns],
        scans: list[SharedVarScan],
        trust_region: float,
        cells: Cells | None = None,
        likely: Container[int] = (),
    ) -> None:
        """Without `cells` it is the linear relaxation. `likely` binaries are disaggregated."""
        self._decomposition, self._columns, self._cells = decomposition, columns, cells
        self._host, self._problem = decomposition.host, LinearProblem()
        self._add_atoms(scans, trust_region)
        self._problem.add_rows(decomposition.matrix, np.array([*self._atoms.values()], int), True)
        for term in decomposition.linearised:
            self._add_tangent(term)

        self._weights, self._output_rows = list[np.ndarray](), list[list[int]]()
        for subproblem, its_columns in zip(decomposition.subproblems, columns, strict=True):
            weights = self._problem.add_columns(len(its_columns.modes))
            self._problem.add_row(weights, 1.0, 1.0, 1.0)
            self._weights.append(weights)
            self._output_rows.append(
                self._add_means(subproblem.outputs, weights, its_columns.outputs)
            )
        self._scan_rows = [self._add_scan(scan) for scan in scans]
        if cells is not None:
            declared = decomposition.ranges.declared
            integers = {
                x: (column, declared(x) == (0, 1))
                for x, column in self._atoms.items()
                if x in decomposition.integers
            }
            axes = cells.restrict(self._problem, columns, self._weights, integers)
            parts = {
                decomposition.subproblems[k].arguments[j].key: x
                for (k, j), x in axes.items()
                if j != ORDER
            }
            add_disaggregated(
                self._problem,
                decomposition.rows,
                decomposition.ranges,
                self._atoms,
                parts,
                likely,
            )

    def _add_atoms(self, scans: list[SharedVarScan], trust_region: float) -> None:
        decomposition, host = self._decomposition, self._host
        #: The values of each atom that is a mean over columns.
        taken = {key: x for scan in scans for key, x in zip(scan.keys, scan.points.T, strict=True)}
        for subproblem, columns in zip(decomposition.subproblems, self._columns, strict=True):
            taken |= dict(zip(subproblem.outputs, columns.outputs.T, strict=True))
        linearised = {key for term in decomposition.linearised for key in term.arguments}
        table = []
        self._known: dict[int, Any] = {}
        for key in decomposition.atoms:
            is_integer, size = key in decomposition.integers, 1.0
            low, high = decomposition.ranges.declared(key)
            if key in taken:
                values = abs(taken[key][taken[key] != 0])
                size = float(np.median(values)) if len(values) and not is_integer else 1.0
                # A bound that the columns imply would take some of their price.
                if not (is_integer and self._cells):
                    low, high = -math.inf, math.inf
            elif not is_integer and not host.is_variable(key):
                size = abs(np.nan_to_num(evaluate(host.nodes[key], self._known))) or 1.0
            if key in linearised and not is_integer:
                level = float(evaluate(host.nodes[key], self._known))
                reach = trust_region * (abs(level) or min(high - low, 1.0))
                low, high = np.clip([level - reach, level + reach], low, high)
            table.append((low, high, host.objective.get(key, 0.0), size, is_integer))
        numbers = self._problem.add_columns(len(table), *np.reshape(table, (-1, 5)).T)
        self._atoms = dict(zip(decomposition.atoms, numbers.tolist(), strict=True))

    def _add_tangent(self, term: Term) -> None:
        """The term to first order in its arguments, at the model's values."""
        host = self._host
        at = np.array([evaluate(host.nodes[key], self._known) for key in term.arguments])
        steps = np.diag(np.where(at != 0, _STEP * abs(at), _STEP))
        points = np.vstack([at, at + steps, at - steps])
        known = host.with_aliases(dict(zip(term.arguments, points.T, strict=True)))
        (level,), above, below = np.split(evaluate(host.nodes[term.key], known), [1, 1 + len(at)])
        slopes = np.nan_to_num((above - below) / (2 * steps.diagonal()), posinf=0.0, neginf=0.0)
        constant = float(np.nan_to_num(level) - slopes @ at)
        columns = [self._atoms[key] for key in (term.key, *term.arguments)]
        self._problem.add_row(columns, [1.0, *-slopes], constant, constant, is_elastic=True)

    def _add_means(self, keys: list[int], weights: np.ndarray, values: np.ndarray) -> list[int]:
        """Rows that make each of these atoms a weighted mean. Their duals are its prices."""
        return [
            self._problem.add_row([*weights, self._atoms[key]], [*its_values, -1.0], 0.0, 0.0)
            for key, its_values in zip(keys, values.T, strict=True)
        ]

    def _add_scan(self, scan: SharedVarScan) -> list[int]:
        """One of the scan's points is taken, and its subproblems take only columns at it."""
        problem = self._problem
        chosen = problem.add_columns(
            len(scan.points), is_integer=True, high=1.0 if self._cells else math.inf
        )
        problem.add_row(chosen, 1.0, 1.0, 1.0)
        for k, positions in zip(scan.group.subproblems, scan.positions, strict=True):
            at = self._columns[k].arguments[:, self._decomposition.subproblems[k].scanned]
            points = scan.points[:, positions]
            for point in np.unique(points, axis=0):
                weights = self._weights[k][(at == point).all(axis=1)]
                row = problem.add_row(weights, 1.0, 0.0, 0.0, is_elastic=True)
                problem.add_to_row(row, chosen[(points == point).all(axis=1)], -1.0)
        return self._add_means(scan.keys, chosen, scan.points)

    def solve(
        self, deadline: float, penalty: float | None, **limits: Any
    ) -> tuple[MasterSolution | None, Solved]:
        """If it has no solution and there is a `penalty`, rows may be violated at that cost."""
        problem, limits = self._problem, limits | {"is_relaxed": self._cells is None}
        solved, used = problem.solve(deadline, **limits), None
        if solved.x is None and penalty is not None and not solved.is_cut_short:
            solved = problem.solve(deadline, penalty=(used := penalty), **limits)
        if (x := solved.x) is None:
            return None, solved
        duals = solved.prices
        if self._cells is not None:
            duals = problem.solve(math.inf, integers_at=x, penalty=used).prices
        mixtures = []
        for columns, weights in zip(self._columns, self._weights, strict=True):
            is_used = x[weights] > _NO_WEIGHT
            mixtures.append(
                Mixture(columns.at(is_used), x[weights][is_used] / x[weights][is_used].sum())
            )
        prices = Prices(
            *([duals[x] for x in rows] for rows in (self._output_rows, self._scan_rows))
        )
        atoms = {key: float(x[column]) for key, column in self._atoms.items()}
        integers = {
            k: float(round(x)) for k, x in atoms.items() if k in self._decomposition.integers
        }
        return MasterSolution(solved.value, atoms, integers, mixtures, prices, used is None), solved
