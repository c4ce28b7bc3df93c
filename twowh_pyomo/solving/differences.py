"""First and second derivatives at a point that may be on a bound, a kink or a jump.

Each is read from five points on a line, which must lie on one smooth piece of the function. At a
border the lines need not be the axes: any independent ones that lead into one piece will do.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

#: The longest step, in the units of the coordinates. Rounding grows with its inverse square.
STEP = 4e-3
#: Shorter ones are for a near border or a sharp bend. Below the last, rounding would take over.
_STEPS = STEP / 4.0 ** np.arange(4)
#: A line that is not smooth over steps this short has a border at its middle.
_TOUCHING = 1e-5
#: On a smooth line the fourth difference is about 12·STEP² of the second; at a kink, about 1.
_SMOOTH = 1e-3
#: How far a line that must follow a slanting border leans from one axis towards another.
_LEANS = 1.0, 8.0, 1 / 8
_FOURTH = np.array([1, -4, 6, -4, 1])


class _Stencil(NamedTuple):
    offsets: np.ndarray
    first: np.ndarray
    second: np.ndarray


_CENTRAL = _Stencil(
    np.arange(-2, 3), np.array([1, -8, 0, 8, -1]) / 12, np.array([-1, 16, -30, 16, -1]) / 12
)
_FORWARD = _Stencil(
    np.arange(5), np.array([-25, 48, -36, 16, -3]) / 12, np.array([35, -104, 114, -56, 11]) / 12
)
_BACKWARD = _Stencil(-_FORWARD.offsets, -_FORWARD.first, _FORWARD.second)

#: The value at a point, and which side of each known border it is on: -1, 0 or 1. None if barred.
Probe = Callable[[np.ndarray], tuple[float, Mapping[str, int]] | None]


class _Bend(NamedTuple):
    """Along one line."""

    slope: float
    bend: float
    slope_error: float
    bend_error: float
    sides: frozenset[tuple[str, int]]


class LocalShape(NamedTuple):
    gradient: np.ndarray
    matrix: np.ndarray
    #: 1 or -1 if the matrix is positive or negative definite beyond its errors, and else 0.
    sign: int


class Differences:
    """Around the origin. `noise` is the error of one value."""

    def __init__(self, probe: Probe, count: int, noise: float) -> None:
        self._probe, self._axes, self._noise = probe, np.eye(count), noise
        self._seen: dict[tuple[float, ...], tuple[float, Mapping[str, int]] | None] = {}
        self._lines: list[np.ndarray] = []
        self._bends: dict[tuple[int, int], _Bend] = {}
        for line in self._candidates():
            if len(self._lines) < count:
                self._try(line)

    def blocked(self) -> list[int]:
        """The axes along which there is no room for a derivative."""
        return [k for k, axis in enumerate(self._axes) if self._is_new(axis)]

    def is_on_border(self) -> bool:
        return not all(self._is_open(axis) for axis in self._axes)

    def shape(self) -> LocalShape:
        count = len(self._lines)
        matrix, errors = np.zeros((2, count, count))
        for (j, k), both in self._bends.items():
            one, other = self._bends[j, j], self._bends[k, k]
            mixed = (both.bend - one.bend - other.bend) / 2
            error = (both.bend_error + one.bend_error + other.bend_error) / 2
            matrix[j, k] = matrix[k, j] = both.bend if j == k else mixed
            errors[j, k] = errors[k, j] = both.bend_error if j == k else error
        # Definiteness is the same in any basis, and in this one the errors are known.
        margin = np.diag(errors.sum(axis=1))
        signs = [x for x in (1, -1) if np.linalg.eigvalsh(x * matrix - margin).min() > 0]
        to_axes = np.linalg.inv(self._lines)
        gradient = to_axes @ [self._bends[k, k].slope for k in range(count)]
        matrix = to_axes @ matrix @ to_axes.T
        return LocalShape(gradient, (matrix + matrix.T) / 2, sum(signs))

    def _candidates(self) -> Iterator[np.ndarray]:
        for axis in self._axes:
            yield from (axis, -axis)
        for lean, (one, other) in itertools.product(_LEANS, itertools.combinations(self._axes, 2)):
            for first, second in itertools.product((1, -1), repeat=2):
                yield (first * one + second * lean * other) / max(lean, 1.0)

    def _is_new(self, line: np.ndarray) -> bool:
        return bool(np.linalg.matrix_rank([*self._lines, line]) > len(self._lines))

    def _try(self, line: np.ndarray) -> None:
        """Take the line if it leads into the same piece as those before it."""
        if not (self._is_new(line) and (own := self._along(line))):
            return
        k = len(self._lines)
        found = {(k, k): own}
        for j, earlier in enumerate(self._lines):
            if (both := self._along(earlier + line)) is None:
                return
            # Across a kink, slopes do not add up.
            three = both, own, self._bends[j, j]
            if abs(both.slope - own.slope - three[2].slope) > sum(x.slope_error for x in three):
                return
            found[j, k] = both
        if _is_one_piece(frozenset().union(*(x.sides for x in (self._bends | found).values()))):
            self._lines.append(line)
            self._bends |= found

    def _is_open(self, line: np.ndarray) -> bool:
        return self._read(line, _CENTRAL, _TOUCHING) is not None

    def _along(self, line: np.ndarray) -> _Bend | None:
        for step in _STEPS:
            found = self._read(line, _CENTRAL, step) or self._read(line, _FORWARD, step)
            if found := found or (
                self._read(line, _BACKWARD, step) if self._is_open(line) else None
            ):
                return found
        return None

    def _read(self, line: np.ndarray, stencil: _Stencil, step: float) -> _Bend | None:
        """None unless the five points are on one smooth piece."""
        heights, sides = [], set[tuple[str, int]]()
        for offset in stencil.offsets:
            if (key := tuple(point := offset * step * line)) not in self._seen:
                self._seen[key] = self._probe(point)
            if (found := self._seen[key]) is None:
                return None
            heights.append(found[0])
            sides |= {side for side in found[1].items() if side[1]}
        rises = np.array(heights) - heights[0]
        second, rough = stencil.second @ rises, abs(_FOURTH @ rises)
        if rough > _SMOOTH * abs(second) + abs(_FOURTH).sum() * self._noise or not _is_one_piece(
            sides
        ):
            return None
        error = abs(stencil.second).sum() * self._noise + rough
        slope_error = (error + _SMOOTH * abs(second)) / step
        slope = stencil.first @ rises / step
        return _Bend(slope, second / step**2, slope_error, error / step**2, frozenset(sides))


def _is_one_piece(sides: set[tuple[str, int]] | frozenset[tuple[str, int]]) -> bool:
    return len(dict(sides)) == len(sides)
