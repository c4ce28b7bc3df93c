"""Divide one capacity among items: the bound of (P14), and branching where it leaves a gap."""

import heapq
import itertools
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from .capacity_value import CapacityValue
from .knapsack import Clearing, clear, fill

#: Each item's ceiling is refined until it is this close to its best sample, relative to its costs.
_ITEM_TOLERANCE = 1e-11
#: Branching stops at this gap, relative to the costs of all items.
_GAP = 1e-9
#: Limits on effort. Reaching one widens the reported gap and nothing else.
_MAX_CELLS_PER_ITEM, _MAX_ROUNDS, _MAX_NODES, _NODE_BUDGET = 256, 80, 200, 10_000


class Division(NamedTuple):
    sizes: np.ndarray
    price: float
    value: float
    bound: float


class _Node(NamedTuple):
    division: Division
    low: np.ndarray
    high: np.ndarray
    critical: int


def divide(p: SimpleNamespace, capacity: float, shortages: bool) -> Division:
    """The best division found. Its value and bound leave out the margins D·(S − C)."""
    count = len(p.demand)
    with np.errstate(all="ignore"):
        curve = CapacityValue(p, capacity, shortages)
        enough = _GAP * curve.scale.sum()
        root = _relax(curve, np.zeros(count), np.full(count, np.inf), capacity)
        best, order = root.division, itertools.count()
        open_nodes = [(-best.bound, next(order), root)]
        for _ in range(min(_MAX_NODES, max(_NODE_BUDGET // count, 4))):
            if not -open_nodes[0][0] - best.value > enough:
                break
            _, _, node = heapq.heappop(open_nodes)
            for child in _branch(curve, node, capacity):
                best = max(best, child.division, key=lambda division: division.value)
                bound = min(child.division.bound, node.division.bound)
                heapq.heappush(open_nodes, (-bound, next(order), child))
    return best._replace(bound=-open_nodes[0][0])


def _branch(curve: CapacityValue, node: _Node, capacity: float) -> list[_Node]:
    """Split the range of the item that the price could not place, at the size it was given."""
    size = node.division.sizes[node.critical]
    curve.add(np.array([node.critical]), np.array([size]))
    low, high = node.low.copy(), node.high.copy()
    low[node.critical] = high[node.critical] = size
    return [_relax(curve, node.low, high, capacity), _relax(curve, low, node.high, capacity)]


def _relax(curve: CapacityValue, low: np.ndarray, high: np.ndarray, capacity: float) -> _Node:
    """Price the capacity, sampling wherever a ceiling leaves room for a better size."""
    capacity = max(capacity, low.sum())  # they differ by rounding at most
    for rounds_left in reversed(range(_MAX_ROUNDS)):
        every = curve.samples
        samples = every.take((every.size >= low[every.item]) & (every.size <= high[every.item]))
        clearing: Clearing = clear(samples, capacity)
        ceilings, starts = curve.ceilings(samples, clearing.price), samples.starts()
        reached = np.maximum.reduceat(samples.value - clearing.price * samples.size, starts)
        is_open = ceilings > (reached + _ITEM_TOLERANCE * curve.scale)[samples.item]
        is_open &= (np.add.reduceat(is_open, starts) <= _MAX_CELLS_PER_ITEM)[samples.item]
        cells = np.flatnonzero(is_open)
        if not (cells.size and rounds_left):
            break
        left, right = samples.size[cells], samples.size[cells + 1]
        thirds = left + (right - left) * np.array([[1 / 3], [2 / 3]])
        curve.add(np.tile(samples.item[cells], 2), thirds.ravel())

    bound = np.maximum.reduceat(ceilings, starts).sum() + clearing.price * capacity
    sizes, critical = fill(clearing, capacity)
    value = curve.at(np.arange(len(sizes)), sizes).sum()
    return _Node(Division(sizes, clearing.price, value, bound), low, high, critical)
