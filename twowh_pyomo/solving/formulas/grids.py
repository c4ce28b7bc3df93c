"""The local maxima of an array."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np


def neighbours(grid: np.ndarray, fill: Any, axes: range) -> Iterator[tuple[bool, np.ndarray]]:
    """The grid moved a step each way along these axes, and whether that neighbour comes first."""
    padded = np.full([n + 2 * (k in axes) for k, n in enumerate(grid.shape)], fill, grid.dtype)
    padded[tuple(slice(1, -1) if k in axes else slice(None) for k in range(grid.ndim))] = grid
    for steps in filter(any, itertools.product((-1, 0, 1), repeat=len(axes))):
        window = [slice(None)] * grid.ndim
        for axis, step in zip(axes, steps, strict=True):
            window[axis] = slice(1 + step, 1 + step + grid.shape[axis])
        yield steps < (0,) * len(axes), padded[tuple(window)]


def maxima(heights: np.ndarray, kinds: np.ndarray, axes: range) -> tuple[np.ndarray, np.ndarray]:
    """Where no neighbour of the same kind is higher, and where none at all is.

    Of points that tie, only the first counts.
    """
    of_its_kind, of_all = heights > -np.inf, heights > -np.inf
    pairs = zip(neighbours(heights, -np.inf, axes), neighbours(kinds, -1, axes), strict=True)
    for (comes_first, height), (_, kind) in pairs:
        is_higher = heights > height if comes_first else heights >= height
        of_its_kind &= is_higher | (kind != kinds)
        of_all &= is_higher
    return of_its_kind, of_all


def kinds_of(flags: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    """One number from 0 up for each combination of the flags."""
    kinds = np.zeros(shape, np.int64)
    for flag in flags:
        kinds = (2 * kinds + flag) % (2**61 - 1)
    return kinds
