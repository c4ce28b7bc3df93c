"""The optimum of every item in an array."""

from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from .arithmetic import ARRAY, Num
from .item import Item, is_concave, own_only, reduce_item
from .pricing import stock_lasting
from .regions import endless_shortage_loss, endless_stock_loss, spans
from .search import SCAN_POINTS, Peaks, scan_region
from .sides import climb_sides

#: Items in hand at once: enough to hide Python's overhead, few enough to stay in cache.
BATCH = 32_768


class Optima(NamedTuple):
    t_w: Num  # the best finite policy
    t_2: Num
    own_stock: Num
    loss: Num
    limit: Num  # the least loss that endless cycles approach


def take_rows(p: Any, index: Any) -> SimpleNamespace:
    """Part of a namespace of parameter columns."""
    return SimpleNamespace(**{name: column[index] for name, column in vars(p).items()})


def solve_arrays(p: SimpleNamespace, shortages: bool, partial_fill: bool) -> Optima:
    """`p` holds one array per parameter, all valid and of equal length."""
    optima = np.empty((len(Optima._fields), len(p.demand)))
    with np.errstate(all="ignore"):  # `where` evaluates both branches
        concave = is_concave(p)
        for kind, size in ((True, BATCH), (False, 2 * BATCH // SCAN_POINTS)):
            rows = np.flatnonzero(concave == kind)
            for start in range(0, len(rows), size):
                batch = rows[start : start + size]
                optima[:, batch] = _solve_batch(take_rows(p, batch), shortages, partial_fill, kind)
    return Optima(*optima)


def _solve_batch(p: SimpleNamespace, shortages: bool, partial_fill: bool, concave: bool) -> Optima:
    item = reduce_item(p, ARRAY)
    search = climb_sides if concave else _scan_regions
    best = search(item, np.inf, shortages)
    own_stock = p.own_capacity
    if partial_fill:
        twin, longest = own_only(item, ARRAY)
        partial = search(twin, longest, shortages)
        wins = (partial.t_w < longest) & (partial.loss < best.loss)
        own_stock = np.where(wins, stock_lasting(p, partial.t_w, ARRAY), own_stock)
        best = Peaks(*np.where(wins, partial._replace(t_w=0 * partial.t_w), best))
    limit = np.minimum(
        endless_shortage_loss(item, shortages, ARRAY), endless_stock_loss(item, ARRAY)
    )
    return Optima(best.t_w, best.t_2, own_stock, best.loss, limit)


def _scan_regions(item: Item, longest: Num, shortages: bool) -> Peaks:
    best = Peaks(*np.full((3, len(item.order)), np.inf))
    for region, (low, high) in spans(item, longest, shortages, ARRAY).items():
        rows = np.flatnonzero(low <= high)
        best.improve(rows, scan_region(item.rows(rows), region, low[rows], high[rows], shortages))
    return best
