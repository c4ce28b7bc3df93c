"""A block's best policies at given prices, in each of its modes.

Within a *mode* profit has about one peak, and Ipopt can move freely. A mode is whether the block
rents, on which side of M its cycle ends, and how many packs it orders.
"""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np

from .expressions import evaluate
from .policies import ENDS_EARLY, PACKS, RENTS, SHORTAGE, STOCK, BlockPolicies
from .structure import Row

#: The points of the first, wide look, and of each step from a mode's best.
_FIRST_POINTS, _STEP_POINTS = 400, 125
#: A grid has at least and at most this many levels on each axis. With fewer, points are scattered.
_FEWEST_LEVELS, _MOST_LEVELS = 5, 21
#: The first look leaves out a stock of next to none, and a stock or shortage far too large.
_FIRST_RANGES = {STOCK: (0.2, 0.95), SHORTAGE: (0.0, 0.9)}
#: The steps start this wide on each axis, and shrink so unless the best is at their edge.
_FIRST_WIDTH, _SHRINK = 0.12, 0.4
#: The steps to a smooth peak, and to one that may lie on a limit, where a miss costs far more.
_STEPS, _STEPS_TO_A_LIMIT = 7, 12
#: The counts of packs tried: 1, those beside the best free order, and these multiples of it.
_PACK_FACTORS = (0.4, 0.7, 0.9, 0.97, 1.03, 1.1, 1.4)
#: A limit may be missed by this share of its size, for rounding.
_SLACK = 1e-9


class Offers(NamedTuple):
    """One line for each."""

    modes: np.ndarray
    levels: np.ndarray  # of the block's variables
    outputs: np.ndarray

    def at(self, lines: np.ndarray) -> "Offers":
        return Offers._make(part[lines] for part in self)


def joined(parts: list[Offers]) -> Offers:
    return Offers._make(map(np.concatenate, zip(*parts, strict=True)))


def best_by_mode(modes: np.ndarray, worths: np.ndarray) -> np.ndarray:
    """The lines that are the best of their mode by any column of `worths`."""
    keys = modes[:, RENTS] + 2 * modes[:, ENDS_EARLY] + 4 * modes[:, PACKS]
    groups = (np.flatnonzero(keys == key) for key in np.unique(keys))
    return np.unique([lines[worths[lines].argmax(axis=0)] for lines in groups]).astype(np.intp)


@functools.cache
def _pattern(axes: tuple[int, ...], width: int, count: int) -> np.ndarray:
    """Points from −1 to 1 on those axes, the nearest to 0 first."""
    levels = min(int(count ** (1 / max(len(axes), 1)) + 1e-9), _MOST_LEVELS)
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


class Search:
    """A pattern search of one block, in all of its modes at once.

    It tries `beside` counts of packs on each side of the best free order.
    """

    def __init__(
        self, block: BlockPolicies, outputs: list[Any], limits: list[Row], beside: int
    ) -> None:
        self._block, self._outputs, self._limits = block, outputs, limits
        self._beside = beside if block.is_exact else 1
        self._seen: list[Offers] = []

    def current(self) -> Offers:
        """The policy that the model has now."""
        block, known = self._block, dict(self._block.current)
        levels = [known[id(x)] for x in block.variables]
        outputs = [evaluate(node, known) for node in self._outputs]
        return Offers._make(np.array([x]) for x in (block.current_mode(), levels, outputs))

    def offers(self, prices: np.ndarray) -> Offers:
        """All that were seen on the way to each mode's best. `prices` are of the outputs."""
        block, self._seen = self._block, []
        grid = (_pattern(tuple(block.axes), block.width, _FIRST_POINTS) + 1) / 2
        for axis, (low, high) in _FIRST_RANGES.items():
            grid[:, axis] = low + (high - low) * grid[:, axis]
        renting = [0, 1] if block.rents is None else _whole_values(block.rents, [0, 1])
        points, modes = (
            np.tile(grid, (len(renting), 1)),
            np.zeros((len(renting) * len(grid), 3), int),
        )
        modes[:, RENTS] = np.repeat(renting, len(grid))
        modes, worths, _ = self._try(points, modes, prices)
        best = best_by_mode(modes, worths[:, None])
        if (best := best[np.isfinite(worths[best])]).size:
            steps = _STEPS_TO_A_LIMIT if self._limits and block.is_exact else _STEPS
            free_steps = steps if block.packs is None else steps // 2
            points, in_packs = self._climb(points[best], modes[best], prices, free_steps)
            if block.packs is not None:
                counts = [_pack_counts(block.packs, free, self._beside) for free in in_packs]
                lines = np.repeat(np.arange(len(best)), list(map(len, counts)))
                modes = modes[best][lines]
                modes[:, PACKS] = np.concatenate(counts)
                self._climb(points[lines], modes, prices, steps)
        return joined(self._seen)

    def _try(
        self, points: np.ndarray, modes: np.ndarray, prices: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The modes that the points are in, their worths, and their orders in packs."""
        block = self._block
        known, is_valid, modes, in_packs = block.policies(points, modes)
        for _, body, lower, upper in self._limits:
            level = evaluate(body, known)
            slack = _SLACK * np.maximum(abs(level), 1.0)
            is_valid &= (level >= lower - slack) & (level <= upper + slack)
        levels, outputs = (
            np.empty((len(points), len(x))) for x in (block.variables, self._outputs)
        )
        for table, parts in ((levels, block.variables), (outputs, self._outputs)):
            for k, part in enumerate(parts):
                table[:, k] = evaluate(part, known)
        is_valid &= np.isfinite(outputs).all(axis=1)
        is_whole = (modes[:, PACKS] > 0) | (block.packs is None)
        self._seen.append(Offers(modes, levels, outputs).at(is_valid & is_whole))
        return modes, np.where(is_valid, outputs @ prices, -np.inf), in_packs

    def _climb(
        self, starts: np.ndarray, modes: np.ndarray, prices: np.ndarray, steps: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The best point of each mode near its start, and its order in packs."""
        block, each = self._block, np.arange(len(starts))
        axes = tuple(x for x in block.axes if x != STOCK or not modes[:, PACKS].all())
        offsets = _pattern(axes, block.width, min(_STEP_POINTS, 5 ** len(axes) * 2))
        widths, wanted = np.full(starts.shape, _FIRST_WIDTH), modes.repeat(len(offsets), axis=0)
        for _ in range(steps if axes else 1):
            points = (starts[:, None] + widths[:, None] * offsets).clip(0, 1)
            found, worths, in_packs = self._try(points.reshape(-1, block.width), wanted, prices)
            worths[found[:, ENDS_EARLY] != wanted[:, ENDS_EARLY]] = -np.inf
            best = worths.reshape(len(starts), -1).argmax(axis=1)
            is_at_edge = (abs(offsets[best]) == 1) & (points[each, best] != starts)
            starts, widths = points[each, best], widths * np.where(is_at_edge, 1.0, _SHRINK)
        return starts, in_packs.reshape(len(starts), -1)[each, best]


def _whole_values(variable: Any, wanted: Any) -> list[int]:
    """The nearest to those that the variable may take."""
    if variable.fixed:
        return [round(variable.value)]
    low, high = np.ceil(variable.lb or 0), np.inf if variable.ub is None else np.floor(variable.ub)
    return np.unique(np.clip(np.round(wanted), low, high)).astype(int).tolist()


def _pack_counts(packs: Any, free: float, beside: int) -> list[int]:
    wanted = (
        1,
        *range(int(free) + 1 - beside, int(free) + 1 + beside),
        *(free * x for x in _PACK_FACTORS),
    )
    return _whole_values(packs, np.maximum(wanted, 1))
