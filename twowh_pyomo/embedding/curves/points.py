"""Breakpoints that follow an item's optimal profit along one of its fields."""

import functools
from types import SimpleNamespace

import numpy as np

from twowh_solvers.problem import Problem

from ...errors import ParameterError
from ...results import Status
from ...tables.many import solve_columns
from .jumps import possible_jumps

_FIRST_SAMPLES, _MOST_SAMPLES, _MOST_JUMPS = 513, 200_000, 10_000
#: A cell this narrow, relative to the range, that still is not straight holds a jump.
_NARROWEST = 1e-7
#: Where a cell is tested. Not at simple fractions, which a curve with packs could repeat at.
_PROBES = np.array([0.31, 0.72])
#: The shares of the tolerance by which a cell may bend at its probes, and that thinning may take.
_FOR_BENDS, _FOR_THINNING = 0.1, 0.75


@functools.lru_cache(maxsize=64)  # the blocks of an index often share their item
def breakpoints(
    problem: Problem, name: str, low: float, high: float, tolerance: float
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The decision and the profit at each. At a jump two share their decision, at a spike three."""
    too_rough = ParameterError(
        f"the curve is too rough to draw within a tolerance of {tolerance:g}; raise that, or "
        "narrow the range"
    )
    narrowest, x = _NARROWEST * (high - low), np.unique(np.linspace(low, high, _FIRST_SAMPLES))
    jumps, are_all = possible_jumps(problem, name, x, _MOST_JUMPS)
    beside = np.add.outer([-narrowest / 2, 0, narrowest / 2], jumps).clip(low, high)
    x = np.union1d(x, beside)
    y = _profits(problem, name, x)
    ends = [SimpleNamespace(**(problem.p.as_dict() | {name: end})) for end in (low, high)]
    allowed = tolerance * (max(end.price * end.demand for end in ends) or np.abs(y).max())
    if not are_all and np.ptp(np.interp(beside, x, y), axis=0).max() > _FOR_BENDS * allowed:
        raise too_rough

    cells = np.flatnonzero(np.diff(x) > narrowest)
    while cells.size:
        if len(x) > _MOST_SAMPLES:
            raise too_rough
        new_x = x[cells, None] + np.diff(x)[cells, None] * _PROBES
        new_y = _profits(problem, name, new_x.ravel()).reshape(new_x.shape)
        is_bent = np.abs(new_y - np.interp(new_x, x, y)).max(axis=1) > _FOR_BENDS * allowed
        is_bent &= np.diff(x)[cells] > narrowest
        starts = np.column_stack([x[cells], new_x])[is_bent].ravel()
        x, order = np.unique(np.append(x, new_x), return_index=True)
        y, cells = np.append(y, new_y)[order], np.searchsorted(x, starts)

    # A step stands at the sample on its high side, so that no solver is promised too much.
    steps = np.flatnonzero(
        (np.abs(np.diff(y)) > _FOR_THINNING * allowed) & (np.diff(x) <= narrowest)
    )
    rises = y[steps + 1] > y[steps]
    x, y = np.insert(x, steps + 1, x[steps + rises]), np.insert(y, steps + 1, y[steps + ~rises])
    kept = _fewest(x, y, _FOR_THINNING * allowed)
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
