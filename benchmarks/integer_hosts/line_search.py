"""The highest point of a function of one number that has jumps and several peaks."""

from collections.abc import Callable

import numpy as np

#: The grid's best peaks are all refined, since refining can change their order.
_PEAKS = 6
#: Each round narrows a peak's bracket eightfold, so these leave 2e-4 of the grid's step.
_ROUNDS, _POINTS_A_SIDE = 4, 8


def highest_point(values_at: Callable[[np.ndarray], np.ndarray], grid: np.ndarray) -> float:
    """The grid should hold the function's corners. It is −∞ where it has no value."""
    grid = np.unique(grid)
    values = values_at(grid)
    padded = np.pad(values, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    peaks = peaks[np.argsort(-values[peaks])[:_PEAKS]]
    # Corners can all but coincide, so a bracket is as wide as the widest gap nearby.
    gaps = np.pad(np.diff(grid), 2, mode="edge")
    centres, widths = grid[peaks], np.max([gaps[peaks + k] for k in range(4)], axis=0)
    offsets = np.arange(-_POINTS_A_SIDE, _POINTS_A_SIDE + 1) / _POINTS_A_SIDE
    for _ in range(_ROUNDS):
        points = (centres[:, None] + widths[:, None] * offsets).clip(grid[0], grid[-1])
        values = values_at(points.ravel()).reshape(points.shape)
        centres = points[np.arange(len(points)), values.argmax(axis=1)]
        widths = widths / _POINTS_A_SIDE
    return float(centres[values.max(axis=1).argmax()])
