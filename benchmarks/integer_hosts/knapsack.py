"""Divide one resource among items: a multiple-choice knapsack, by dynamic programming.

Each item has a table of columns, each a use of the resource and a profit. The Lagrangian bound
discards most of them. The tables are then made finer around the columns chosen.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

#: Each refinement looks this many of the last steps to either side, in steps this many times finer.
_REFINEMENTS, _REACH, _FINER = 3, 2, 5
#: The first search keeps columns whose reduced cost is within this share of the bound.
_FIRST_GAP = 1e-6
#: Beyond this many states, those of nearly equal use are merged. Refining makes up the loss.
_MOST_STATES = 2000
#: Uses that fill the capacity exactly may add up to this share more, by rounding.
_ROUNDING = 1e-13
#: Halvings of the span of prices. Any price gives a valid bound, so it need not be exact.
_BISECTIONS = 30


class Table(NamedTuple):
    uses: np.ndarray
    profits: np.ndarray


class Supply(NamedTuple):
    """The resource comes in whole units."""

    size: float
    cost: float
    most: int


class Division(NamedTuple):
    total: float  # the items' profits, less the cost of the units
    units: int
    uses: np.ndarray


def divide(
    profits_at: Callable[[list[np.ndarray]], list[np.ndarray]],
    grids: list[np.ndarray],
    supply: Supply,
    is_optional: bool = False,
) -> Division:
    """The best division. An optional item may also use nothing and earn nothing."""
    empty = np.zeros(int(is_optional))
    tables = _extended([Table(empty, empty)] * len(grids), grids, profits_at(grids))
    best = choose(tables, supply)
    steps = np.array([np.diff(grid).max() for grid in grids])
    offsets = np.arange(-_REACH * _FINER, _REACH * _FINER + 1)
    for _ in range(_REFINEMENTS):
        steps = steps / _FINER
        near = [
            np.unique((use + step * offsets).clip(grid.min(), grid.max()))
            for use, step, grid in zip(best.uses, steps, grids, strict=True)
        ]
        tables = _extended(tables, near, profits_at(near))
        best = choose(tables, supply, best)
    return best


def choose(tables: Sequence[Table], supply: Supply, best: Division | None = None) -> Division:
    """The best number of units and column of each table, or `best` if none beats it."""
    best = best or Division(-np.inf, 0, np.empty(0))
    width = max(len(table.uses) for table in tables)
    uses, profits = (
        np.array([np.pad(row, (0, width - len(row)), "edge") for row in rows])
        for rows in zip(*tables, strict=True)
    )
    fewest = int(np.ceil(uses.min(axis=1).sum() / supply.size))
    wanted = int(_demand(uses, profits, supply.cost / supply.size) / supply.size)
    start = min(max(wanted, fewest), supply.most)
    # The bound is concave in the units, and peaks between `start` and the next.
    for counts in (range(start, fewest - 1, -1), range(start + 1, supply.most + 1)):
        for units in counts:
            capacity, cost = units * supply.size * (1 + _ROUNDING), units * supply.cost
            price = _clearing_price(uses, profits, capacity)
            bound = (profits - price * uses).max(axis=1).sum() + price * capacity - cost
            if bound <= best.total:
                break
            # A search within `gap` of the bound misses nothing that earns more than bound − gap.
            gap, searched = _FIRST_GAP * max(abs(bound), 1.0), 0.0
            while searched < bound - best.total:
                searched, gap = min(gap, bound - best.total), 4 * gap
                profit, chosen = _search(tables, capacity, price, searched)
                if profit - cost > best.total:
                    best = Division(profit - cost, units, chosen)
    return best


def _extended(
    tables: Sequence[Table], uses: list[np.ndarray], profits: list[np.ndarray]
) -> list[Table]:
    joined = (
        Table(np.append(table.uses, more_uses), np.append(table.profits, more_profits))
        for table, more_uses, more_profits in zip(tables, uses, profits, strict=True)
    )
    return [Table(*(row[_undominated(*table)] for row in table)) for table in joined]


def _undominated(uses: np.ndarray, profits: np.ndarray) -> np.ndarray:
    """The positions, in order of use, that earn more than all those before them."""
    order = np.argsort(uses, kind="stable")
    record = np.maximum.accumulate(np.append(-np.inf, profits[order]))
    return order[profits[order] > record[:-1]]


def _demand(uses: np.ndarray, profits: np.ndarray, price: float) -> float:
    return uses[np.arange(len(uses)), (profits - price * uses).argmax(axis=1)].sum()


def _clearing_price(uses: np.ndarray, profits: np.ndarray, capacity: float) -> float:
    low, high = 0.0, 1.0
    while _demand(uses, profits, high) > capacity:
        low, high = high, 2 * high
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if _demand(uses, profits, middle) > capacity else (low, middle)
    return high


def _search(
    tables: Sequence[Table], capacity: float, price: float, gap: float
) -> tuple[float, np.ndarray]:
    """The best profit, and its uses, among choices whose reduced costs add up to at most `gap`."""
    short = []
    for uses, profits in tables:
        reduced = (profits - price * uses).max() - (profits - price * uses)
        short.append([row[reduced <= gap] for row in (uses, profits, reduced)])
    still_needed = sum(uses.min() for uses, _, _ in short)
    used, earned, lost = np.zeros((3, 1))
    trail = []
    for uses, profits, reduced in short:
        still_needed -= uses.min()
        fits = (uses[:, None] + used + still_needed <= capacity) & (reduced[:, None] + lost <= gap)
        column, state = np.nonzero(fits)
        if not len(state):
            return -np.inf, np.empty(0)
        used, earned = used[state] + uses[column], earned[state] + profits[column]
        lost = lost[state] + reduced[column]
        kept = _undominated(used, earned)
        if len(kept) > _MOST_STATES:
            kept = kept[_spread(used[kept], lost[kept])]
        used, earned, lost = used[kept], earned[kept], lost[kept]
        trail.append((state[kept], uses[column[kept]]))
    chosen, last = [], earned.argmax()
    for states, uses in reversed(trail):
        chosen.append(uses[last])
        last = states[last]
    return float(earned.max()), np.array(chosen[::-1])


def _spread(used: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """The first state, which always fits, and the one that has lost least in each band of use."""
    bands = ((used - used[0]) / (used[-1] - used[0]) * _MOST_STATES).astype(int)
    order = np.lexsort((lost, bands))
    return np.union1d(0, order[np.diff(bands[order], prepend=-1) > 0])
