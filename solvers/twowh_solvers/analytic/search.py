"""The best policy of one region for an array of items, with no appeal to concavity.

For each t_w the best t_2 is known in closed form, which leaves a search along t_w: sample
the slope of profit and refine every change of sign.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .arithmetic import ARRAY, TINY, Num
from .item import Item
from .lemmas import G, ridge
from .phases import best_shortage, cycle_loss, stock_phase
from .regions import backlog_rate, region_one_reach, waiting_is_free
from .roots import roots

#: Samples per region for an item that may have several peaks. Marginal stock cost is a short
#: sum of exponentials, so it turns only a few times, on the scales 1/α and 1/β.
SCAN_POINTS = 64


class Peaks(NamedTuple):
    t_w: Num
    t_2: Num
    loss: Num

    def improve(self, rows: Num, found: "Peaks") -> None:
        """Take those of `found`, which are for these rows, that lose less."""
        better = np.flatnonzero(found.loss < self.loss[rows])
        for kept, new in zip(self, found, strict=True):
            kept[rows[better]] = new[better]


#: For each t_w: a t_2, its loss, and a positive multiple of dP/dt_w along that path.
Path = Callable[[Item, Num], tuple[Num, Num, Num]]


def scan_region(item: Item, region: str, low: Num, high: Num, shortages: bool) -> Peaks:
    """The best finite policy of each item, with t_w between `low` and `high`."""
    if region == "I":
        high = np.minimum(high, region_one_reach(item, shortages, ARRAY))
    grid = _scan_grid(item, low, high)
    best = _best_along(functools.partial(_best_path, region, shortages), item, grid)
    if shortages and region in ("III", "IV"):
        # The best path may follow T = M for less than one step of the grid.
        best.improve(np.arange(len(low)), _best_along(ridge_path, item, grid))
    return best


def _best_along(path: Path, item: Item, grid: Num) -> Peaks:
    t_2, loss, slope = path(item, grid)
    pick = np.argmin(loss, axis=0), np.arange(grid.shape[1])
    best = Peaks(grid[pick], t_2[pick], loss[pick])

    cells, rows = np.nonzero((slope[:-1] > 0) & (slope[1:] < 0))
    if rows.size:
        inside = item.rows(rows)
        ends = ((grid[edge, rows], slope[edge, rows]) for edge in (cells, cells + 1))
        t_w = roots(lambda part, t_w: path(part, t_w)[2], inside, *ends)
        t_2, loss, _ = path(inside, t_w)
        # Where rounding ties them, the root has the more accurate times.
        best.loss[rows] += 1e-15 * np.abs(best.loss[rows])
        np.minimum.at(best.loss, rows, loss)
        won = loss == best.loss[rows]
        best.t_w[rows[won]], best.t_2[rows[won]] = t_w[won], t_2[won]
    return best


def _best_path(region: str, shortages: bool, item: Item, t_w: Num) -> tuple[Num, Num, Num]:
    rate = backlog_rate(item, region)
    stock = stock_phase(item, t_w, ARRAY)
    t_2 = best_shortage(item, stock, rate, ARRAY) if shortages else np.zeros_like(t_w)
    if region != "IV":
        t_2[..., waiting_is_free(item)] = 0.0  # the caller weighs the limit
    on_ridge = None
    if shortages and region in ("III", "IV"):
        until_due, ridge_slope = ridge(item, stock, ARRAY)
        on_ridge = t_2 <= until_due if region == "III" else t_2 > until_due
        t_2 = np.where(on_ridge, until_due, t_2)
    loss, cycle_length = cycle_loss(item, stock, t_2, rate), stock.t_1 + t_2
    slope = G(item, stock, t_2, rate)
    if on_ridge is not None:
        slope = np.where(on_ridge, ridge_slope, slope)
    return t_2, loss / cycle_length, slope


def ridge_path(item: Item, t_w: Num) -> tuple[Num, Num, Num]:
    stock = stock_phase(item, t_w, ARRAY)
    t_2, slope = ridge(item, stock, ARRAY)
    return t_2, cycle_loss(item, stock, t_2, 0.0) / (stock.t_1 + t_2), slope


def _scan_grid(item: Item, low: Num, high: Num) -> Num:
    """Even steps near `low`, growing ones beyond the item's shortest time scale."""
    keeping = item.own_cost + item.rented_cost + item.charged + item.earned
    pace = 4 * (item.alpha + item.beta + np.sqrt(keeping / item.order)) + TINY
    stretch = np.log1p(pace * (high - low)) + 1e-9
    steps = np.linspace(0.0, 1.0, SCAN_POINTS)[:, None]
    grid = low + (high - low) * (np.expm1(steps * stretch) / np.expm1(stretch))
    grid[-1] = high
    return grid
