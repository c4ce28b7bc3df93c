"""Build a linear or mixed-integer problem piece by piece, scale it, and have HiGHS maximise it."""

import math
import threading
import time
from itertools import accumulate
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from twowh_solvers.problem import Num

#: Restarts and these heuristics take most of a master's time, and find no more than branching.
_SEARCH_OPTIONS = {"mip_allow_restart": False} | {
    f"mip_heuristic_run_{name}": False
    for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
}
#: A coefficient this many times below the largest of its row may be rounding, and sets no scale.
_WIDEST_RATIO = 1e7
#: HiGHS's own tolerance for an integer.
INTEGER_TOLERANCE = 1e-6
_STATUS = highspy.HighsModelStatus
#: The ways in which a search ends with a valid bound. The last is its limit on nodes.
_STOPPED = _STATUS.kOptimal, _STATUS.kTimeLimit, _STATUS.kObjectiveTarget, _STATUS.kSolutionLimit
#: Keeps the logarithm of a stored 0 finite.
_TINY = 1e-300
#: HiGHS's time limit once the deadline has passed, which must not be below 0.
_LEAST_SECONDS = 1e-3


class Solved(NamedTuple):
    value: float  # −inf without a point
    bound: float  # no point is better; −inf if HiGHS has shown that there is none
    x: np.ndarray | None
    prices: np.ndarray  # what the objective loses as each row's bound rises; only of an LP
    reduced_costs: np.ndarray  # the same for each column, without their sign
    is_cut_short: bool  # by the time limit


class Rows(NamedTuple):
    """Many rows, read once for all the problems that have them."""

    matrix: sparse.coo_array
    ranges: list[tuple[float, float]]


class LinearProblem:
    def __init__(self) -> None:
        self._columns: list[np.ndarray] = []
        self._rows: list[tuple[float, float, bool]] = []
        self._entries: list[tuple[Any, Any, Any]] = []
        self.width = 0

    def add_columns(
        self,
        count: int,
        low: Num = 0.0,
        high: Num = math.inf,
        gain: Num = 0.0,
        size: Num = 1.0,
        is_integer: Num = False,
    ) -> np.ndarray:
        """`size` is about that of their values, and must be 1 for integers."""
        table = np.empty((5, count))
        for line, entries in zip(table, (low, high, gain, size, is_integer), strict=True):
            line[:] = entries
        self._columns.append(table)
        self.width += count
        return np.arange(self.width - count, self.width)

    def add_binaries(self, count: int) -> np.ndarray:
        return self.add_columns(count, high=1.0, is_integer=True)

    def add_row(
        self, columns: Any, weights: Any, low: float, high: float, is_elastic: bool = False
    ) -> int:
        """An elastic row may be violated, at a cost, if `solve` is given a penalty."""
        self._entries.append((len(self._rows), columns, weights))
        self._rows.append((low, high, is_elastic))
        return len(self._rows) - 1

    def add_rows(self, rows: Rows, columns: np.ndarray, is_elastic: bool = False) -> None:
        """`columns` has the column of each of the rows' own."""
        matrix = rows.matrix
        self._entries.append((len(self._rows) + matrix.row, columns[matrix.col], matrix.data))
        self._rows += [(low, high, is_elastic) for low, high in rows.ranges]

    def add_to_row(self, row: int, columns: Any, weights: Any) -> None:
        self._entries.append((row, columns, weights))

    def _matrix(self) -> sparse.csr_array:
        counts = [len(columns) for _, columns, _ in self._entries]
        (rows, columns), weights = np.empty((2, sum(counts)), np.intp), np.empty(sum(counts))
        for end, count, entry in zip(accumulate(counts), counts, self._entries, strict=True):
            place = slice(end - count, end)
            rows[place], columns[place], weights[place] = entry
        matrix = sparse.csr_array((weights, (rows, columns)), (len(self._rows), self.width))
        matrix.eliminate_zeros()
        return matrix

    def solve(
        self,
        deadline: float,
        *,
        is_relaxed: bool = False,
        integers_at: np.ndarray | None = None,
        penalty: float | None = None,
        gap: float = 0.0,
        must_beat: float = -math.inf,
        enough: float = math.inf,
        most_nodes: int = highspy.kHighsIInf,
        core_size: float = math.inf,
    ) -> Solved:
        """With `integers_at`, the integers are held at their values there.

        `gap` is absolute. Points that are no better than `must_beat` may be left out, and one
        that is worth `enough` ends the search. So does the best in which only the `core_size`
        integers of least reduced cost have moved.
        """
        scaled = self._scaled(penalty)
        integers = np.flatnonzero(scaled.is_integer)
        if integers_at is not None:
            scaled.low[integers] = scaled.high[integers] = integers_at[integers].round()
        # The relaxation often settles a master, in a fraction of the time that HiGHS takes to
        # prepare a search.
        relaxed = scaled.solve(deadline, {})
        if is_relaxed or relaxed.x is None or integers_at is not None:
            return relaxed
        levels = relaxed.x[integers]
        if (abs(levels - levels.round()) <= INTEGER_TOLERANCE).all():
            return relaxed
        if relaxed.value <= must_beat:
            return relaxed._replace(value=-math.inf, x=None)
        options = _SEARCH_OPTIONS | {
            "mip_rel_gap": 0.0,
            "mip_abs_gap": gap / scaled.unit,
            "mip_max_nodes": most_nodes,
            "objective_target": -enough / scaled.unit,
        }
        if core_size < len(integers):
            room = np.sort(relaxed.reduced_costs[integers])[int(core_size)]
            found = scaled.search(deadline, options, relaxed, max(relaxed.value - room, must_beat))
            if found.x is not None or found.is_cut_short:
                return found
        return scaled.search(deadline, options, relaxed, must_beat)

    def _scaled(self, penalty: float | None) -> "_Scaled":
        low, high, gains, sizes, is_integer = np.hstack(self._columns)
        row_low, row_high, is_elastic = np.reshape(self._rows, (-1, 3)).T
        matrix = self._matrix() @ sparse.diags_array(sizes)
        row_sizes = _row_sizes(matrix)
        matrix = sparse.diags_array(1 / row_sizes) @ matrix
        low, high, gains = low / sizes, high / sizes, gains * sizes
        gain_sizes = abs(gains[gains != 0]) if gains.any() else np.ones(1)
        unit = float(max(np.median(gain_sizes), gain_sizes.max() / _WIDEST_RATIO))
        costs = -gains / unit
        if penalty is not None:
            slack = sparse.eye_array(len(row_low), format="csc")[:, np.flatnonzero(is_elastic)]
            matrix, more = sparse.hstack([matrix, slack, -slack]), (0, 2 * slack.shape[1])
            low, is_integer = np.pad(low, more), np.pad(is_integer, more)
            high = np.pad(high, more, constant_values=np.inf)
            costs = np.pad(costs, more, constant_values=penalty * abs(costs).max(initial=1.0))
        rows = row_low / row_sizes, row_high / row_sizes
        return _Scaled(
            sparse.csc_array(matrix), costs, low, high, is_integer > 0, rows, unit, sizes, row_sizes
        )


class _Scaled(NamedTuple):
    """A problem as HiGHS gets it: to be minimised, with coefficients near 1."""

    matrix: sparse.csc_array
    costs: np.ndarray
    low: np.ndarray
    high: np.ndarray
    is_integer: np.ndarray
    rows: tuple[np.ndarray, np.ndarray]
    unit: float  # of the objective
    sizes: np.ndarray
    row_sizes: np.ndarray

    def solve(self, deadline: float, search_options: dict[str, Any]) -> Solved:
        """Without `search_options`, the integers are relaxed."""
        if not (np.isfinite(self.matrix.data).all() and np.isfinite(self.costs).all()):
            return Solved(-math.inf, math.inf, None, np.zeros(0), np.zeros(0), False)
        options = {
            "output_flag": False,
            "time_limit": max(deadline - time.perf_counter(), _LEAST_SECONDS),
        }
        is_integer = self.is_integer & bool(search_options)
        highs = _run(
            self.matrix,
            self.costs,
            (self.low, self.high),
            self.rows,
            is_integer,
            options | search_options,
        )
        status, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()

        value, bound, x = -math.inf, math.inf, None
        has_searched = bool(search_options) and status in _STOPPED
        if status == _STATUS.kOptimal or (
            has_searched and info.primal_solution_status == highspy.kSolutionStatusFeasible
        ):
            value = -self.unit * info.objective_function_value
            x = np.array(solution.col_value[: len(self.sizes)]) * self.sizes
        if status == _STATUS.kInfeasible:
            bound = -math.inf
        elif has_searched:
            bound = -self.unit * info.mip_dual_bound
        elif status == _STATUS.kOptimal:
            bound = value
        prices, reduced_costs = 0 * self.row_sizes, 0 * self.sizes
        if solution.dual_valid:
            prices = self.unit * np.array(solution.row_dual) / self.row_sizes
            reduced_costs = self.unit * np.abs(solution.col_dual[: len(self.sizes)]) / self.sizes
        return Solved(value, bound, x, prices, reduced_costs, status == _STATUS.kTimeLimit)

    def search(
        self, deadline: float, options: dict[str, Any], relaxed: Solved, must_beat: float
    ) -> Solved:
        """With reduced-cost fixing: hold each integer that cannot move by 1 and still beat that."""
        assert relaxed.x is not None
        integers = np.flatnonzero(self.is_integer)
        fixed = integers[relaxed.reduced_costs[integers] > relaxed.value - must_beat]
        low, high = self.low.copy(), self.high.copy()
        low[fixed] = high[fixed] = relaxed.x[fixed].round()
        found = self._replace(low=low, high=high).solve(deadline, options)
        bound = max(found.bound, must_beat) if len(fixed) else found.bound
        return found._replace(bound=min(bound, relaxed.bound))


def _row_sizes(matrix: sparse.csr_array) -> np.ndarray:
    """The geometric mean of each row's coefficients. HiGHS reads one under 1e-9 as 0."""
    counts = np.diff(matrix.indptr)
    logs = np.log(abs(matrix.data).clip(_TINY))
    rows = np.arange(len(counts)).repeat(counts)
    largest = np.full(len(counts), -np.inf)
    np.maximum.at(largest, rows, logs)
    logs = np.maximum(logs, largest[rows] - math.log(_WIDEST_RATIO))
    return np.exp(np.bincount(rows, logs, len(counts)) / counts.clip(1))


def _run(
    matrix: sparse.csc_array,
    costs: np.ndarray,
    columns: tuple[np.ndarray, np.ndarray],
    rows: tuple[np.ndarray, np.ndarray],
    is_integer: np.ndarray,
    options: dict[str, Any],
) -> highspy.Highs:
    highs = highspy.Highs()
    for name, setting in options.items():
        highs.setOptionValue(name, setting)
    highs.passModel(
        *(matrix.shape[1], matrix.shape[0], matrix.nnz),
        *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(costs, *columns, *rows),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        is_integer.astype(np.int32),
    )
    if not is_integer.any():
        highs.run()
        return highs
    # A search can be long, and only a waiting main thread can hear Ctrl-C.
    highs.HandleUserInterrupt = True
    worker = threading.Thread(target=highs.run)
    try:
        worker.start()
        worker.join()
    except BaseException:
        highs.cancelSolve()
        raise
    return highs
