"""Each plain item's best profit V as a function of its own capacity, and a ceiling over it.

V need not be concave, so it is sampled, and bounded between samples by (P15) to (P18).
"""

from types import SimpleNamespace

import numpy as np

from ...problem import Problem
from ..answers import solve_columns, take_rows
from ..arithmetic import ARRAY, stock_and_area, take
from ..paper.item import Item, reduce_item
from .knapsack import ProfitSamples


class CapacityValue:
    """Values leave out the margin D·(S − C), which no share changes."""

    def __init__(self, p: SimpleNamespace, capacity: float, shortages: bool) -> None:
        self._p, self._shortages = p, shortages
        self._item = item = reduce_item(p, ARRAY)
        everyone = np.arange(len(p.demand))
        at_zero = self.at(everyone, np.zeros(len(everyone)))

        gamma_0 = item.earned * item.credit - np.minimum(item.lost, 0)
        #: Λ of (P15): the most that a unit can cost, in a size that does as well as W = 0.
        self._dearest = np.maximum(gamma_0 - at_zero / p.demand, 0)
        self.scale = p.demand * self._dearest
        self._is_rising = is_rising(item, self._dearest)
        self.samples = ProfitSamples(everyone, np.zeros(len(everyone)), at_zero)
        self.largest_useful = p.demand * largest_useful_stock(item, self._dearest)
        self.add(everyone, np.minimum(self.largest_useful, capacity))

    def at(self, items: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        p = take_rows(self._p, items)
        p.own_capacity = sizes
        optima = solve_columns(Problem(p, self._shortages, partial_fill=True))
        return -p.demand * np.minimum.reduce(
            [optima.loss, optima.shortage_limit, optima.stock_limit]
        )

    def add(self, items: np.ndarray, sizes: np.ndarray) -> None:
        new = (items, sizes, self.at(items, sizes))
        merged = ProfitSamples(*map(np.concatenate, zip(self.samples, new, strict=True)))
        merged = merged.take(np.lexsort((merged.size, merged.item)))
        is_new = (np.diff(merged.item, prepend=-1) != 0) | (np.diff(merged.size, prepend=-1) != 0)
        self.samples = merged.take(is_new)

    def ceilings(self, samples: ProfitSamples, price: float) -> np.ndarray:
        """The most that V − price·W reaches between each sample and the item's next one."""
        net = samples.value - price * samples.size
        cells = np.flatnonzero(np.diff(samples.item) == 0)
        items, width = samples.item[cells], np.diff(samples.size)[cells]
        left, rise = net[cells], np.diff(net)[cells]
        # (P16): the top of left + rise·s + square·s(1 − s) over 0 ≤ s ≤ 1.
        square = self.curvature(items, width) * width**2 / 2
        top = np.where(np.abs(rise) < square, (rise + square) ** 2 / (4 * square), rise.clip(0))
        top = np.where(np.isnan(top), np.inf, left + top)
        if_rising = np.maximum(samples.value[cells + 1] - price * samples.size[cells], left)
        net[cells] = np.where(self._is_rising[items], np.minimum(top, if_rising), top)
        return net

    def curvature(self, items: np.ndarray, width: np.ndarray) -> np.ndarray:
        """L of (P16), for cells this wide."""
        item, dearest, demand = take((self._item, self._dearest, self._p.demand), items)
        beta = self._p.rented_decay[items]
        more_rented = stock_and_area(beta, width / demand, ARRAY)[0]
        u = dearest * (1 + beta * more_rented) + (item.rented_cost + item.charged) * more_rented
        by_decay = np.where(beta > item.alpha, (beta - item.alpha) * u, 0.0)
        shortest_cycle = item.order / dearest
        return ((item.rented_cost - item.own_cost).clip(0) + by_decay) / (demand * shortest_cycle)


def is_rising(item: Item, dearest: np.ndarray) -> np.ndarray:
    """(P17): whether own space is cheaper than rented for as long as anything stays rented."""
    faster, longest_renting = item.alpha - item.beta, dearest / item.rented_cost
    growth = np.where(faster > 0, np.exp(faster * longest_renting), 1.0)
    own, rented = item.own_cost + item.charged, item.rented_cost + item.charged
    return (own == 0) | (own * growth <= rented)


def largest_useful_stock(item: Item, dearest: np.ndarray) -> np.ndarray:
    """(P18): past this W/D, holding or financing the last own unit costs more than Λ."""
    until_due = stock_and_area(item.alpha, item.credit, ARRAY)[0]
    financed = until_due + (1 + item.alpha * until_due) * dearest / item.charged
    return np.fmin(np.fmin(dearest / item.own_cost, financed), np.inf)  # 0/0 is no bound
