"""Breakpoints that follow an item's optimal profit along one of its fields."""

import functools
from types import SimpleNamespace

import numpy as np

from twowh_solvers.problem import Problem

from ...errors import ParameterError
from ...results import Status
from ...tables.many import solve_columns

_FIRST_SAMPLES, _MOST_SAMPLES = 513, 200_000
#: A cell this narrow, beside the range, that still is not straight holds a jump.
_NARROWEST = 1e-7
#: Where a cell is tested. Not at simple fractions, which a curve with packs could repeat at.
_PROBES = np.array([0.31, 0.72])


@functools.lru_cache(maxsize=64)  # the blocks of an index often share their item
def breakpoints(
    problem: Problem, name: str, low: float, high: float, tolerance: float
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The decision and the profit at each. At a jump, two share their decision."""
    p = problem.p
    ends = [SimpleNamespace(**(p.as_dict() | {name: end})) for end in (low, high)]
    x = np.unique(np.linspace(low, high, _FIRST_SAMPLES))
    y = _profits(problem, name, x)
    allowed = tolerance * (max(end.price * end.demand for end in ends) or np.abs(y).max())

    cells = np.arange(len(x) - 1)
    while cells.size:
        if len(x) > _MOST_SAMPLES:
            raise ParameterError(
                f"the curve is too rough for a tolerance of {tolerance:g}; raise it"
            )
        new_x = x[cells, None] + np.diff(x)[cells, None] * _PROBES
        new_y = _profits(problem, name, new_x.ravel()).reshape(new_x.shape)
        is_bent = np.abs(new_y - np.interp(new_x, x, y)).max(axis=1) > allowed / 10
        is_bent &= np.diff(x)[cells] > _NARROWEST * (high - low)
        starts = np.column_stack([x[cells], new_x])[is_bent].ravel()
        x, order = np.unique(np.append(x, new_x), return_index=True)
        y, cells = np.append(y, new_y)[order], np.searchsorted(x, starts)

    # A step stands at the sample on its high side, so that no solver is promised too much.
    jumps = np.flatnonzero(
        (np.abs(np.diff(y)) > allowed) & (np.diff(x) <= _NARROWEST * (high - low))
    )
    rises = y[jumps + 1] > y[jumps]
    x, y = np.insert(x, jumps + 1, x[jumps + rises]), np.insert(y, jumps + 1, y[jumps + ~rises])
    kept = _fewest(x, y, 0.75 * allowed)
    return tuple(x[kept].tolist()), tuple(y[kept].tolist())


def _profits(problem: Problem, name: str, levels: np.ndarray) -> np.ndarray:
    p, shortages, partial_fill = problem
    columns = {**p.as_dict(), name: levels, "shortages": shortages, "partial_fill": partial_fill}
    results = solve_columns(columns, len(levels), {}, "analytic", None)
    if (missing := np.flatnonzero(np.isnan(results["profit"]))).size:
        cause = results["message"][missing[0]]
        advice = " Narrow the range." * (results["status"][missing[0]] == Status.INFEASIBLE)
        raise ParameterError(
            f"there is no profit at {name} = {levels[missing[0]]:g}. {cause}{advice}"
        )
    return results["profit"]


def _fewest(x: np.ndarray, y: np.ndarray, allowed: float) -> list[int]:
    """Each chord goes as far as it stays within `allowed` of every sample that it passes."""
    kept = [0]
    while (start := kept[-1]) < len(x) - 1:
        run, rise = x[start + 1 :] - x[start], y[start + 1 :] - y[start]
        if run[0] == 0:
            kept.append(start + 1)
            continue
        steepest = np.minimum.accumulate((rise + allowed) / run)
        flattest = np.maximum.accumulate((rise - allowed) / run)
        kept.append(
            start + 1 + np.flatnonzero((flattest <= rise / run) & (rise / run <= steepest))[-1]
        )
    return kept
