"""The pricing problem: a subproblem's best points when its outputs have given prices.

It is a pattern search in every box and mode at once. It finds good columns fast, and proves
nothing; the bound has a pricing of its own.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from twowh_solvers.problem import Num

from ..block_policies.base import FARTHEST, PACKS, POLICY_AXES, RENTS, SHORTAGE, SIDE, STOCK
from ..decomposition.subproblem import Boxes, Columns, Evaluated, Subproblem, joined
from ..grouping import best_of_groups
from ..settings import HostSettings

#: A grid has at least and at most this many levels on each axis. With fewer, points are scattered.
_FEWEST_LEVELS, _MOST_LEVELS = 5, 21
#: The first grid leaves out a stock of next to none, and a stock or shortage far too large.
_FIRST_RANGES = {STOCK: (0.2, 0.95), SHORTAGE: (0.0, 0.9)}
#: Among points of equal value the one with more profit wins, so that a block that the host does
#: not use keeps a sensible policy. This weight, relative to the prices, changes nothing else.
_TIE_BREAK = 1e-9
#: A coordinate that changes by less than this has only been rounded.
_NO_MOVE = 1e-9
#: A whole root, such as the cube root of 125, can come out just below its value.
_ROOT_ROUNDING = 1e-9
#: The values that a mode's side can take: one for each region of the paper.
_SIDES = 4


class BoxBests(NamedTuple):
    """The best point of each box that does not rent, and the best that does, in the last axis."""

    values: np.ndarray  # of those that meet their limits; −inf if there is none
    penalised: np.ndarray  # of all, less any penalty. The next three fields are of this point
    violations: np.ndarray  # the share by which it misses its limits, beyond their tolerance
    modes: np.ndarray  # one number for its mode
    shortages: np.ndarray  # its coordinate on that axis
    free_penalised: np.ndarray  # the same if the order need not be in whole packs
    free_values: np.ndarray  # of that point, without its penalty

    @classmethod
    def of_none(cls, *shape: int) -> "BoxBests":
        return cls._make(
            np.full((*shape, 2), x) for x in (-np.inf, -np.inf, np.inf, -1, 0.0, -np.inf, -np.inf)
        )


class PricingResult(NamedTuple):
    bests: BoxBests
    columns: Columns  # all that were seen
    boxes: np.ndarray  # the box of each
    is_valid: np.ndarray  # whether each meets its limits
    ranks: np.ndarray  # the value of each, with its penalty and its tie-break


def mode_numbers(boxes: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """One number for each box and mode."""
    numbers = _mode_numbers(modes)
    return boxes * (numbers.max(initial=0) + 1) + numbers


def _mode_numbers(modes: np.ndarray) -> np.ndarray:
    return (modes[:, PACKS] * 2 + modes[:, RENTS]) * _SIDES + modes[:, SIDE]


@functools.cache
def _pattern(axes: tuple[int, ...], width: int, count: int) -> np.ndarray:
    """Points from −1 to 1 on those axes, the nearest to 0 first."""
    levels = min(int(count ** (1 / max(len(axes), 1)) + _ROOT_ROUNDING), _MOST_LEVELS)
    if levels >= _FEWEST_LEVELS:
        line = np.linspace(-1, 1, levels - (levels % 2 == 0))
        points = np.array(list(itertools.product(line, repeat=len(axes))))
    else:
        along = np.eye(len(axes))
        scatter = np.random.default_rng(0).uniform(-1, 1, (count, len(axes)))
        points = np.vstack([np.zeros(len(axes)), along, -along, scatter])
    pattern = np.zeros((len(points), width))
    pattern[:, axes] = points[abs(points).sum(axis=1).argsort(kind="stable")]
    return pattern


class _Points(NamedTuple):
    boxes: np.ndarray
    points: np.ndarray
    modes: np.ndarray

    def at(self, lines: np.ndarray) -> "_Points":
        return _Points._make(part[lines] for part in self)


class PatternSearch:
    """With `is_scan`, only the best value in each box is wanted, and no column is kept.

    `is_strict` says, for each box, whether its limits must be met almost exactly.
    """

    def __init__(
        self,
        subproblem: Subproblem,
        boxes: Boxes,
        prices: np.ndarray,
        settings: HostSettings,
        is_scan: bool = False,
        is_strict: Num = False,
    ) -> None:
        self._subproblem, self._boxes, self._prices = subproblem, boxes, prices
        self._settings, self._is_scan = settings, is_scan
        self._axes, self._width = subproblem.axes(boxes), POLICY_AXES + len(subproblem.arguments)
        self._bests = BoxBests.of_none(len(boxes.low))
        self._seen: list[tuple[Columns, np.ndarray, np.ndarray, np.ndarray]] = []
        self._usual_value: float | None = None
        self._has_packs = subproblem.block is not None and subproblem.block.has_packs
        exact = np.where(is_strict, settings.strict_limit_tolerance, settings.limit_tolerance)
        tolerance = exact if subproblem.is_exact else settings.formula_limit_tolerance
        self._tolerances = np.broadcast_to(tolerance, len(boxes.low))

    def run(self) -> PricingResult:
        settings = self._settings
        steps = settings.scan_steps if self._is_scan else settings.pattern_steps
        starts = self._starts()
        if self._has_packs:
            starts, free_orders = self._climb_to_free_order(starts, steps - 2)
            self._climb(self._in_whole_packs(starts, free_orders), self._axes_in_packs(), steps)
        elif self._axes:
            self._climb(starts, self._axes, steps)
        columns, *rest = zip(*self._seen, strict=True)
        return PricingResult(self._bests, joined(list(columns)), *map(np.concatenate, rest))

    def _axes_in_packs(self) -> list[int]:
        """A given order sets the stock, and with a given cycle or t_1 the shortage too."""
        fixed, block = self._subproblem.fixed_parts, self._subproblem.block
        is_cycle_given = bool(fixed & {"cycle_length", "orders"})
        is_given = "t_1" in fixed or (is_cycle_given and not (block and block.order_can_set_cycle))
        return [x for x in self._axes if x != STOCK and not (x == SHORTAGE and is_given)]

    def _first_grid(self) -> np.ndarray:
        """Its last point has an almost endless shortage, where the subproblem can have one."""
        (most, levels), axes = self._settings.first_grid, tuple(self._axes)
        size = max(most // len(self._boxes.low), min(levels ** len(axes), most))
        grid = (_pattern(axes, self._width, size) + 1) / 2
        for axis, (low, high) in _FIRST_RANGES.items():
            grid[:, axis] = low + (high - low) * grid[:, axis]
        if STOCK in axes and SHORTAGE in axes:
            grid = np.vstack([grid, grid[:1]])
            grid[-1, SHORTAGE] = FARTHEST
        return grid

    def _starts(self) -> _Points:
        """The best point of each box and mode on the first grid."""
        grid, renting = self._first_grid(), np.arange(1 + (self._subproblem.block is not None))
        indices = np.meshgrid(np.arange(len(self._boxes.low)), renting, np.arange(len(grid)))
        boxes, rents, lines = map(np.ravel, indices)
        modes = np.zeros((len(boxes), 3), int)
        modes[:, RENTS] = rents
        found, ranks = self._try(_Points(boxes, grid[lines], modes))
        modes[:, SIDE] = found.columns.modes[:, SIDE]

        is_far, groups = grid[lines, SHORTAGE] == FARTHEST, mode_numbers(boxes, modes)
        near = best_of_groups(groups, np.where(is_far, -np.inf, ranks))
        # An endless shortage is a start besides those, and only where it beats them all.
        best = np.union1d(near, best_of_groups(boxes, ranks))
        best = best[np.isfinite(ranks[best])]
        if self._is_scan:  # most combinations are far behind at any one point
            at = self._boxes.scan_point[boxes[best]]
            order = np.lexsort((-ranks[best], at))
            place = np.arange(len(order)) - np.searchsorted(at[order], at[order])
            best = best[order[place < self._settings.scan_starts[self._has_packs]]]
        return _Points(boxes, found.points, modes).at(best)

    def _try(self, tried: _Points) -> tuple[Evaluated, np.ndarray]:
        """Evaluate the points, note the whole ones, and rank them all."""
        found = self._subproblem.evaluate(self._boxes.at(tried.boxes), tried.points, tried.modes)
        outputs, violation = found.columns.outputs, found.violation
        values = outputs @ self._prices
        is_defined = np.isfinite(violation) & np.isfinite(values)
        if self._usual_value is None:  # for a penalty that does not vanish with the value
            sizes = np.append(abs(outputs[is_defined]) @ abs(self._prices), 0.0)
            self._usual_value = float(np.quantile(sizes, 0.25) or sizes.max() or 1.0)
        excess = np.maximum(violation - self._tolerances[tried.boxes], 0.0)
        penalty = self._settings.limit_penalty * excess * (self._usual_value + abs(values))
        values = np.where(is_defined, values - penalty, -np.inf)
        tie_break = _TIE_BREAK * (abs(self._prices).max(initial=0) or 1.0) * found.profit
        ranks = np.where(is_defined, values + tie_break, -np.inf)

        kept = np.flatnonzero(is_defined & found.is_whole)
        if self._is_scan:
            self._note_bests(tried, found, values, excess)
            kept = kept[:0]
        is_valid = excess[kept] == 0
        self._seen.append((found.columns.at(kept), tried.boxes[kept], is_valid, ranks[kept]))
        return found, ranks

    def _note_bests(
        self, tried: _Points, found: Evaluated, values: np.ndarray, violations: np.ndarray
    ) -> None:
        bests = BoxBests._make(table.reshape(-1) for table in self._bests)  # views
        places = 2 * tried.boxes + tried.modes[:, RENTS]
        np.maximum.at(bests.free_penalised, places, values)
        is_best = (values == bests.free_penalised[places]) & np.isfinite(values)
        bests.free_values[places[is_best]] = found.columns.outputs[is_best] @ self._prices
        np.maximum.at(bests.penalised, places, values := np.where(found.is_whole, values, -np.inf))
        np.maximum.at(bests.values, places, np.where(violations > 0, -np.inf, values))
        is_best = (values == bests.penalised[places]) & np.isfinite(values)
        bests.violations[places[is_best]] = violations[is_best]
        bests.shortages[places[is_best]] = found.points[is_best, SHORTAGE]
        bests.modes[places[is_best]] = _mode_numbers(found.columns.modes[is_best])

    def _climb_to_free_order(self, starts: _Points, steps: int) -> tuple[_Points, np.ndarray]:
        """A polish cannot change the packs, so a climb that has left the usual range goes on."""
        ends, orders = self._climb(starts, self._axes, steps)
        lines, before = np.arange(len(orders)), starts.points
        for _ in range(self._settings.most_climbs - 1):
            moves = abs(ends.points[lines] - before)[:, [STOCK, SHORTAGE]]
            is_far_out = (ends.points[lines][:, [STOCK, SHORTAGE]] > 1).any(axis=1)
            lines = lines[is_far_out & (moves > self._settings.first_step).any(axis=1)]
            before = ends.points[lines]
            further, orders[lines] = self._climb(ends.at(lines), self._axes, steps)
            ends.points[lines] = further.points
        return ends, orders

    def _climb(self, starts: _Points, axes: list[int], steps: int) -> tuple[_Points, np.ndarray]:
        """The best point of each mode near its start, and its order in packs."""
        if not len(starts.boxes):
            return starts, np.zeros(0)
        settings, centres = self._settings, starts.points
        count = min(settings.pattern_points, _FEWEST_LEVELS ** len(axes))
        offsets, each = _pattern(tuple(axes), self._width, count), np.arange(len(centres))
        around = starts.at(each.repeat(len(offsets)))
        widths, ends = np.full(centres.shape, settings.first_step), np.ones(self._width)
        ends[[STOCK, SHORTAGE]] = FARTHEST
        for _ in range(steps if axes else 1):
            points = (centres[:, None] + widths[:, None] * offsets).clip(0, ends)
            found, ranks = self._try(around._replace(points=points.reshape(-1, self._width)))
            # If no point is on the start's side of M, the first wins, which is the centre.
            ranks[found.columns.modes[:, SIDE] != around.modes[:, SIDE]] = -np.inf
            steps_taken = ranks.reshape(len(each), -1).argmax(axis=1)
            best = each * len(offsets) + steps_taken
            has_moved = abs(found.points[best] - centres) > _NO_MOVE
            is_at_edge = (abs(offsets[steps_taken]) == 1) & has_moved
            centres = found.points[best]
            widths = widths * np.where(is_at_edge, 1.0, settings.step_factor)
        return starts._replace(points=centres), found.order_in_packs[best]

    def _in_whole_packs(self, starts: _Points, free_orders: np.ndarray) -> _Points:
        """Each start at the counts of packs just below and above its best free order."""
        free = np.nan_to_num(free_orders, posinf=0.0).clip(0, np.iinfo(np.int32).max)[:, None]
        counts = np.floor(free + _NO_MOVE) + np.arange(2)
        table = np.maximum(counts, 1).astype(int)
        lines, places = np.nonzero(np.diff(table, axis=1, prepend=0))
        starts = starts.at(lines)
        starts.modes[:, PACKS] = table[lines, places]
        return starts
