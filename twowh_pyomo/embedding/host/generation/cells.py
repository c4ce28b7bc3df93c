"""Which columns the master may mix.

A mixture of columns stands for the point at their mean, and promises too much wherever value is
convex: along demand, and between modes. So each subproblem's columns are divided into *cells*,
with binaries that keep a mixture within one. Cells are cut only where a mixture has gone wrong.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..decomposition.subproblem import ORDER, Columns, Subproblem
from ..disaggregation import Intervals
from ..grouping import line_numbers
from ..linear import LinearProblem
from ..settings import HostSettings
from .pool import ColumnPool

#: Columns whose decisions differ by less than this share of the range are at one point.
_SAME_POINT = 1e-7
#: An excluded value of a general integer leaves those within this distance of it to choose from.
_INTEGER_REACH = 1e3

#: Orders are further apart than this many packs only if a whole one lies between them.
_PACKS_APART = 1.5

#: A subproblem and one of its decisions, or its ORDER.
Axis = tuple[int, int]


class Mixture(NamedTuple):
    columns: Columns
    weights: np.ndarray

    def mean(self, subproblem: Subproblem) -> Columns:
        """The mean of the columns that are in the mode of the heaviest."""
        columns, heaviest = self.columns, np.array([self.weights.argmax()])
        modes = subproblem.modes_of(columns)
        weights = self.weights * (modes == modes[heaviest]).all(axis=1)
        weights = weights[None] / weights.sum()
        arguments = columns.arguments[heaviest]
        arguments[:, subproblem.decisions] = weights @ columns.arguments[:, subproblem.decisions]
        return Columns(
            arguments,
            weights @ columns.policies,
            columns.modes[heaviest],
            weights @ columns.outputs,
            weights @ columns.order,
        )


class _Excluded(NamedTuple):
    """A choice that has been polished: its integers, its modes, and its range on each axis."""

    integers: dict[int, float]
    modes: dict[int, np.ndarray]
    ranges: dict[Axis, tuple[float, float]]


class Cells:
    def __init__(self, pools: list[ColumnPool], settings: HostSettings) -> None:
        self._pools, self._settings = pools, settings
        #: The subproblems that have a cell for each mode.
        self.by_mode: set[int] = set()
        #: The values at which each axis is cut. No mixture has columns on both sides of one.
        self._cuts: dict[Axis, set[float]] = defaultdict(set)
        self._excluded: list[_Excluded] = []

    def _edges(self, axis: Axis) -> np.ndarray:
        return np.array([-np.inf, *sorted(self._cuts[axis]), np.inf])

    def restrict(
        self,
        problem: LinearProblem,
        columns: list[Columns],
        weights: list[np.ndarray],
        integers: dict[int, tuple[int, bool]],
    ) -> dict[Axis, Intervals]:
        """Add the binaries to a master. `integers` has each one's column, and if it is binary."""
        modes = [x.subproblem.modes_of(y) for x, y in zip(self._pools, columns, strict=True)]
        for k in sorted(self.by_mode):
            if (numbers := line_numbers(modes[k])).any():
                for number, binary in enumerate(problem.add_binaries(numbers.max() + 1)):
                    row = problem.add_row(weights[k][numbers == number], 1.0, 0.0, 0.0)
                    problem.add_to_row(row, [binary], -1.0)
        in_cell = {
            (k, decision): _add_intervals(
                problem, weights[k], columns[k].along(decision), self._edges((k, decision))
            )
            for k, decision in self._cuts
        }

        for excluded in self._excluded:
            # The row counts what stays the same, and at least one thing must not.
            row, count = problem.add_row([], [], -np.inf, -1.0), len(excluded.modes)
            for k, mode in excluded.modes.items():
                problem.add_to_row(row, weights[k][(modes[k] == mode).all(axis=1)], 1.0)
            for axis, (low, high) in excluded.ranges.items():
                edges, count = self._edges(axis), count + 1
                problem.add_to_row(
                    row, in_cell[axis].binaries[(edges[:-1] >= low) & (edges[1:] <= high)], 1
                )
            for key, value in excluded.integers.items():
                column, is_binary = integers[key]
                moves = [column] if is_binary else _add_moves(problem, column, value)
                is_one = is_binary and value > 0.5
                problem.add_to_row(row, moves, 1.0 if is_one else -1.0)
                count += is_one
            problem.add_to_row(row, problem.add_columns(1, low=1.0, high=1.0), -count)
        return in_cell

    def exclude(self, mixtures: list[Mixture], integers: dict[int, float]) -> None:
        """Keep the master from this choice. The polish has found the best that it holds."""
        modes, ranges = {}, {}
        for k, mixture in enumerate(mixtures):
            subproblem = self._pools[k].subproblem
            # The mode of a block that the host does not use, or that a table sets, is no choice.
            is_used = mixture.columns.outputs[:, subproblem.is_of_policy].any()
            if is_used and (k in self.by_mode or not subproblem.tabulated):
                modes[k] = subproblem.modes_of(mixture.mean(subproblem))[0]
        for k, decision in self._cuts:
            values, edges = mixtures[k].columns.along(decision), self._edges((k, decision))
            ranges[k, decision] = (
                edges[edges < values.max()].max(),
                edges[edges > values.min()].min(),
            )
        self._excluded.append(_Excluded(integers, modes, ranges))

    def refine(
        self, k: int, mixture: Mixture, prices: np.ndarray, tolerance: float
    ) -> tuple[Columns, bool]:
        """The point that a mixture stands for, and whether its cell had to be cut."""
        pool, columns = self._pools[k], mixture.columns
        subproblem, point = pool.subproblem, mixture.mean(pool.subproblem)
        if np.ptp(columns.arguments[:, subproblem.linked], axis=0).any():
            return point, self._cut_by_mode(k)
        ranges = np.array([x.high - x.low or 1.0 for x in subproblem.arguments])
        widths = (np.ptp(columns.arguments, axis=0) / ranges)[subproblem.held_decisions]
        if widths.max(initial=0.0) > _SAME_POINT:
            mean = point.arguments[0].copy()
            mean[subproblem.decisions] = (mixture.weights @ columns.arguments)[subproblem.decisions]
            mean = np.where([x.is_integer for x in subproblem.arguments], mean.round(), mean)
            best = pool.best_at(mean, prices)
            if best is not None and not subproblem.has_constrained_policy:
                point = best
            promised = mixture.weights @ columns.outputs @ prices
            if best is None or promised - best.outputs[0] @ prices > tolerance:
                decision = subproblem.held_decisions[widths.argmax()]
                if (value := float(mean[decision])) not in self._cuts[k, decision]:
                    self._cuts[k, decision].add(value)
                    pool.add_to_table(decision, value, prices)
                    return point, True
            if point is best:
                return point, False
        if subproblem.has_order_axis and self._refine_orders(k, mixture, point, prices, tolerance):
            return point, True
        is_mixed = bool(np.ptp(subproblem.modes_of(columns), axis=0).any())
        return point, is_mixed and self._cut_by_mode(k)

    def _refine_orders(
        self, k: int, mixture: Mixture, point: Columns, prices: np.ndarray, tolerance: float
    ) -> bool:
        """Price the orders that a mixture stands for. Returns whether the master has more to go on.

        Rows that ask for large orders, or for many, can make value convex in the order. Then a
        mixture of a small and a large order promises too much, and no price leads between them.
        """
        pool, settings, orders = self._pools[k], self._settings, mixture.columns.order
        arguments, mean = point.arguments[0], float(mixture.weights @ orders)
        pack = pool.subproblem.pack_at(point)
        is_wide = np.ptp(orders) > max(settings.wide_mixture * mean, _PACKS_APART * pack)
        if not (is_wide and orders.all()):
            if not (pack and pool.table_orders):
                return False
            steps = np.outer([-1, 1], settings.pack_steps).ravel()
            return pool.add_orders(pack * (round(mean / pack) + steps), arguments, prices)
        is_new = pool.add_orders(nearest := _in_packs(np.array([mean]), pack), arguments, prices)
        promised = mixture.weights @ mixture.columns.outputs @ prices
        if promised - pool.best_value_at(nearest, prices) <= tolerance:
            return is_new and bool(pack)  # the polish can move an order that is not in packs
        cuts, before = self._cuts[k, ORDER], len(self._cuts[k, ORDER])
        edges = np.geomspace(orders.min(), orders.max(), settings.order_cells + 1)[1:-1]
        pool.add_orders(between := _in_packs(edges, pack), arguments, prices)
        cuts.update([*nearest, *between])
        return len(cuts) > before

    def tabulate_orders(self, k: int, point: Columns, prices: np.ndarray) -> None:
        """Price orders far from this one. No prices may lead to them, if value is convex there."""
        pool = self._pools[k]
        if pool.subproblem.has_order_axis:
            orders = point.order * np.array(self._settings.order_factors)
            pool.add_orders(
                _in_packs(orders, pool.subproblem.pack_at(point)), point.arguments[0], prices
            )

    def _cut_by_mode(self, k: int) -> bool:
        is_new = k not in self.by_mode
        self.by_mode.add(k)
        return is_new

    def cut_tables(self, prices: list[np.ndarray], tolerance: float) -> None:
        """Cut each table of one decision until no chord in a cell is this far above it."""
        for k, pool in enumerate(self._pools):
            if len(pool.subproblem.tabulated) == 1 and (columns := pool.table_columns()):
                (decision,) = pool.subproblem.tabulated
                grid, places = np.unique(columns.arguments[:, decision], return_inverse=True)
                curve = np.full(len(grid), -np.inf)
                np.maximum.at(curve, places, columns.outputs @ prices[k])
                if corners := _convex_corners(grid, curve, tolerance):
                    self._cuts[k, decision].update(corners)


def _in_packs(orders: np.ndarray, pack: float) -> np.ndarray:
    """The whole orders just below and above each."""
    return pack * np.unique([np.floor(orders / pack), np.ceil(orders / pack)]) if pack else orders


def _convex_corners(grid: np.ndarray, curve: np.ndarray, tolerance: float) -> list[float]:
    """Where to cut so that the curve is nowhere more than the tolerance below a cell's chord."""
    errors = np.interp(grid, grid[[0, -1]], curve[[0, -1]]) - curve
    if errors[corner := errors.argmax()] <= tolerance:
        return []
    left = _convex_corners(grid[: corner + 1], curve[: corner + 1], tolerance)
    return [*left, float(grid[corner]), *_convex_corners(grid[corner:], curve[corner:], tolerance)]


def _add_intervals(
    problem: LinearProblem, weights: np.ndarray, values: np.ndarray, edges: np.ndarray
) -> Intervals:
    """The weight of the columns on an edge is divided between the cells on its two sides."""
    binaries, parts = problem.add_binaries(len(edges) - 1), []
    halves = problem.add_columns(2 * (len(edges) - 2)).reshape(-1, 2)
    for edge, its_halves in zip(edges[1:-1], halves, strict=True):
        problem.add_to_row(problem.add_row(weights[values == edge], 1, 0, 0), its_halves, -1.0)
    for k, (binary, low, high) in enumerate(zip(binaries, edges, edges[1:], strict=False)):
        is_inside = (low < values) & (values < high)
        on_low, on_high = halves[k - 1 : k, 1], halves[k : k + 1, 0]
        columns = np.concatenate([weights[is_inside], on_low, on_high])
        parts.append(
            (columns, np.array([*values[is_inside], *[low] * len(on_low), *[high] * len(on_high)]))
        )
        problem.add_to_row(problem.add_row(columns, 1.0, 0.0, 0.0), [binary], -1.0)
    return Intervals(binaries, parts)


def _add_moves(problem: LinearProblem, integer: int, value: float) -> list[int]:
    """Two binaries: the integer is above this value, and it is below."""
    up, down = problem.add_binaries(2).tolist()
    problem.add_row([integer, up], [1.0, -_INTEGER_REACH - 1], value - _INTEGER_REACH, np.inf)
    problem.add_row([integer, down], [1.0, _INTEGER_REACH + 1], -np.inf, value + _INTEGER_REACH)
    return [up, down]
