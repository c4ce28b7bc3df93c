"""The loop: generate columns, let the master choose, cut its cells, and polish its choice."""

import math
import time
from typing import NamedTuple

import numpy as np

from twowh_solvers.ipopt import OutOfTime, check_time

from ..decomposition.split import Decomposition
from ..decomposition.subproblem import Columns, Subproblem
from ..grouping import line_numbers
from ..linear import INTEGER_TOLERANCE
from .cells import Cells
from .master import Master, MasterSolution, Prices
from .polish import LocalSolve
from .pool import ColumnPool
from .progress import Progress
from .scan import SharedVarScan

#: Of the time that is left, the share that column generation and the integer master may each
#: take, so that a polish can follow.
_GENERATION_SHARE, _MASTER_SHARE = 0.3, 0.6
#: The objective's size is at least this share of the sum of its terms, which may cancel.
_LEAST_SIZE = 0.01


class _Refined(NamedTuple):
    """What the master's mixtures stand for."""

    points: list[tuple[Subproblem, Columns]]
    mixed_modes: bool  # whether a mixture of modes has had to be forbidden
    was_cut: bool  # whether any cell has been cut, so that the master will choose otherwise


class Rounds:
    def __init__(self, decomposition: Decomposition, progress: Progress) -> None:
        self._decomposition, self._progress = decomposition, progress
        self._host, settings = decomposition.host, progress.settings
        self._settings = settings
        subproblems, groups = decomposition.subproblems, decomposition.groups
        pricings = settings.most_pricings + settings.spare_pricings // max(len(subproblems), 1)
        self._pools = [ColumnPool(x, settings, pricings) for x in subproblems]
        self._scans = [SharedVarScan(decomposition, x, progress) for x in groups]
        self._cells, self._trust_region = Cells(self._pools, settings), settings.trust_region
        self._has_cut_tables = self._has_order_tables = False
        self._polished = set[bytes]()
        self._size = 1.0  # of the objective

    @property
    def _tolerance(self) -> float:
        return self._settings.gap * self._size

    def run(self) -> None:
        progress, settings, objective = self._progress, self._settings, self._host.objective
        if progress.incumbent is not None:
            self._add_solution(progress.incumbent)
        of_scans = [np.array([objective.get(key, 0.0) for key in x.keys]) for x in self._scans]
        self._price(Prices([pool.in_objective for pool in self._pools], of_scans))
        misses = 0
        for rounds_left in reversed(range(settings.most_rounds)):
            relaxed = self._generate_columns()
            choice = None if relaxed is None else self._choose(relaxed)
            if relaxed is None or choice is None:
                return
            refined = self._refine(choice, relaxed)
            # While cuts keep lowering a high promise, the master is worth asking again first.
            is_settled = not (refined.was_cut and rounds_left and self._is_promising(choice))
            if self._is_new(choice, refined) or is_settled or progress.incumbent is None:
                if self._polish(choice, refined) > self._tolerance:
                    misses = 0
                elif is_settled:
                    misses, self._trust_region = misses + 1, self._trust_region / 2
            if misses >= settings.most_misses[progress.incumbent is None]:
                return
            if progress.incumbent is not None and not objective:
                return  # any solution will do
            has_new_columns = self._price(choice.prices, scans_too=False)
            if not self._has_order_tables and self._is_far_off(choice):
                self._has_order_tables = has_new_columns = True
                for k, (_, point) in enumerate(refined.points):
                    check_time(progress.deadline)
                    self._cells.tabulate_orders(k, point, choice.prices.outputs[k])
            may_move_on = has_new_columns or bool(self._decomposition.linearised)
            if not (self._is_promising(choice) or may_move_on):
                return
            if not refined.was_cut:
                self._cells.exclude(choice.mixtures, choice.integers)

    def _is_promising(self, choice: MasterSolution) -> bool:
        return not choice.is_feasible or choice.value > self._progress.best_value + self._tolerance

    def _is_far_off(self, choice: MasterSolution) -> bool:
        miss = choice.value - self._progress.best_value
        return not choice.is_feasible or miss > self._settings.far_miss * self._size

    def _is_new(self, choice: MasterSolution, refined: _Refined) -> bool:
        """Whether it has one mode for each block, and these and its integers come up first now."""
        modes = (subproblem.modes_of(point)[0] for subproblem, point in refined.points)
        name = np.hstack([list(choice.integers.values()), *modes]).tobytes()
        is_new = not refined.mixed_modes and name not in self._polished
        if is_new:
            self._polished.add(name)
        return is_new

    def _price(self, prices: Prices, scans_too: bool = True) -> bool:
        """Search the subproblems wherever these prices are new. Returns whether any was."""
        for scan, own_prices in zip(self._scans, prices.scanned, strict=True):
            if scans_too:
                scan.run([prices.outputs[k] for k in scan.group.subproblems], own_prices)
            for k, positions in zip(scan.group.subproblems, scan.positions, strict=True):
                self._pools[k].scan_points = np.unique(scan.points[:, positions], axis=0)
        was_new = False
        for pool, its_prices in zip(self._pools, prices.outputs, strict=True):
            check_time(self._progress.deadline)
            was_new |= pool.price(its_prices)
        return was_new

    def _columns(self, by_mode: set[int]) -> list[Columns] | None:
        """None if a subproblem has no point at all."""
        found = [pool.for_master(k in by_mode) for k, pool in enumerate(self._pools)]
        columns = [x for x in found if x is not None]
        return columns if len(columns) == len(found) else None

    def _solve_relaxation(self) -> MasterSolution | None:
        if (columns := self._columns(set())) is None:
            return None
        master = Master(self._decomposition, columns, self._scans, self._trust_region)
        relaxed, _ = master.solve(self._progress.deadline, self._settings.row_penalty)
        check_time(self._progress.deadline)
        return relaxed

    def _generate_columns(self) -> MasterSolution | None:
        """Solve the linear relaxation, and price at its duals until they settle."""
        progress, stop = self._progress, self._progress.time_share(_GENERATION_SHARE)
        if progress.incumbent is not None and self._decomposition.linearised:
            progress.incumbent.load()  # the point to linearise at
        relaxed = self._solve_relaxation()
        for _ in range(self._settings.most_passes):
            if relaxed is None or time.perf_counter() > stop:
                break
            for scan in (x for x in self._scans if self._decomposition.is_constrained(x.group)):
                scan.add_if_new(np.array([relaxed.atoms[key] for key in scan.keys]))
            if not self._price(relaxed.prices):
                break
            relaxed = self._solve_relaxation()
        if relaxed is not None:
            terms = [x * relaxed.atoms[key] for key, x in self._host.objective.items()]
            self._size = max(abs(sum(terms)), _LEAST_SIZE * sum(map(abs, terms))) or 1.0
            progress.likely_integers |= {
                x for x in relaxed.integers if abs(relaxed.atoms[x]) > INTEGER_TOLERANCE
            }
            for pool, prices in zip(self._pools, relaxed.prices.outputs, strict=True):
                progress.relaxed_prices.update(zip(pool.subproblem.outputs, prices, strict=True))
        return relaxed

    def _choose(self, relaxed: MasterSolution) -> MasterSolution | None:
        """The integer master's best choice, if that could beat the incumbent."""
        progress, settings = self._progress, self._settings
        must_beat = progress.best_value
        if (columns := self._columns(self._cells.by_mode)) is None:
            return None
        if relaxed.is_feasible and progress.incumbent is not None:
            room = max(relaxed.value - must_beat, 0.0) + self._tolerance
            parts = zip(
                self._decomposition.subproblems, columns, relaxed.prices.outputs, strict=True
            )
            columns = [_within_reduced_cost(*part, room) for part in parts]
        master = Master(
            self._decomposition,
            columns,
            self._scans,
            self._trust_region,
            self._cells,
            progress.likely_integers,
        )
        choice, solved = master.solve(
            progress.time_share(_MASTER_SHARE),
            None if progress.incumbent else settings.row_penalty,
            gap=self._tolerance / 2,
            must_beat=must_beat,
            most_nodes=settings.most_nodes,
            core_size=math.inf if progress.incumbent else settings.core_size,
        )
        progress.was_cut_short |= solved.is_cut_short
        if solved.is_cut_short and choice is None:
            raise OutOfTime
        return choice if choice and choice.value > must_beat else None

    def _refine(self, choice: MasterSolution, relaxed: MasterSolution) -> _Refined:
        """Cut each cell in which a mixture promises more than its point gives."""
        cells, settings = self._cells, self._settings
        tolerance = self._tolerance / max(sum(len(x.weights) > 1 for x in choice.mixtures), 1)
        by_mode_before, points, was_cut = len(cells.by_mode), [], False
        for k, mixture in enumerate(choice.mixtures):
            check_time(self._progress.deadline)
            prices = choice.prices.outputs[k]
            prices = prices if prices.any() else relaxed.prices.outputs[k]
            point, its_cell_was_cut = cells.refine(k, mixture, prices, tolerance)
            points.append((self._decomposition.subproblems[k], point))
            was_cut |= its_cell_was_cut
        mixed_modes = len(cells.by_mode) > by_mode_before
        # Cutting only where the master has gone wrong would take a round for each cut.
        if was_cut and not self._has_cut_tables:
            cells.cut_tables(relaxed.prices.outputs, settings.first_cell_error * self._size)
            self._has_cut_tables = True
        return _Refined(points, mixed_modes, was_cut)

    def _polish(self, choice: MasterSolution, refined: _Refined) -> float:
        """Returns the gain over the incumbent."""
        progress, host = self._progress, self._host
        solve = progress.polisher.polish(choice.atoms, refined.points, progress.incumbent is None)
        promise = f"{host.sign * (choice.value + host.constant):.10g}"
        gain = progress.judge(solve, promise if choice.is_feasible else "nearly feasible")
        check_time(progress.deadline)
        if solve.is_solution:
            self._add_solution(solve)
        return gain

    def _add_solution(self, solve: LocalSolve) -> None:
        solve.load()
        for scan in self._scans:
            scan.add(np.array([[self._host.value(key) for key in scan.keys]]))
        known = self._host.current_values()
        for pool in self._pools:
            pool.add_solution(known)


def _within_reduced_cost(
    subproblem: Subproblem, columns: Columns, prices: np.ndarray, room: float
) -> Columns:
    """Reduced-cost fixing: drop each mode that is further than this behind the best.

    A choice is below the linear relaxation by at least the reduced cost of each of its modes.
    """
    if subproblem.scanned:  # its best differs from one point of the scan to the next
        return columns
    # Along a table, modes may be mixed.
    linked, values = columns.arguments[:, subproblem.linked], columns.outputs @ prices
    modes = line_numbers(linked if subproblem.tabulated else subproblem.modes_of(columns))
    best = np.full(modes.max() + 1, -np.inf)
    np.maximum.at(best, modes, values)
    return columns.at(best[modes] >= values.max() - room)
