"""Each item's best profit as a function of its own capacity, with a ceiling between samples.

That function, V, need not be concave. But it is the maximum of smooth functions of W whose
curvature has a bound L, so between two samples V is at most their chord plus
L·(W − a)(b − W)/2. docs/embedding.md derives L.
"""

from types import SimpleNamespace

import numpy as np

from ...problem import Problem
from ..answers import solve_columns, take_rows
from ..arithmetic import ARRAY, stock_and_area, take
from ..paper.item import Item, reduce_item
from .knapsack import Samples


class CapacityValue:
    """Values leave out the margin D·(S − C), which no share changes."""

    def __init__(self, p: SimpleNamespace, capacity: float, shortages: bool) -> None:
        self._p, self._shortages = p, shortages
        self._item = item = reduce_item(p, ARRAY)
        everyone = np.arange(len(p.demand))
        at_zero = self.at(everyone, np.zeros(len(everyone)))

        # A size matters only if it loses no more than size 0. In such a policy the costs of
        # ordering and keeping, and the marginal cost of stock, are at most `budget`.
        credit_gain = item.earned * item.credit
        self._budget = np.maximum(credit_gain - np.minimum(item.lost, 0) - at_zero / p.demand, 0)
        self.scale = p.demand * self._budget
        self._is_rising = _is_rising(item, self._budget)
        useful = p.demand * _useful_cover(item, self._budget)
        self.samples = Samples(everyone, np.zeros(len(everyone)), at_zero)
        self.add(everyone, np.minimum(useful, capacity))

    def at(self, items: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        p = take_rows(self._p, items)
        p.own_capacity = sizes
        optima = solve_columns(Problem(p, self._shortages, partial_fill=True))
        return -p.demand * np.minimum.reduce(
            [optima.loss, optima.shortage_limit, optima.stock_limit]
        )

    def add(self, items: np.ndarray, sizes: np.ndarray) -> None:
        new = (items, sizes, self.at(items, sizes))
        merged = Samples(*map(np.concatenate, zip(self.samples, new, strict=True)))
        merged = merged.take(np.lexsort((merged.size, merged.item)))
        is_new = (np.diff(merged.item, prepend=-1) != 0) | (np.diff(merged.size, prepend=-1) != 0)
        self.samples = merged.take(is_new)

    def ceilings(self, samples: Samples, price: float) -> np.ndarray:
        """The most that V − price·W reaches between each sample and the item's next one."""
        net = samples.value - price * samples.size
        cells = np.flatnonzero(np.diff(samples.item) == 0)
        items, width = samples.item[cells], np.diff(samples.size)[cells]
        left, rise = net[cells], np.diff(net)[cells]
        bulge = self._bulge(items, width)
        # The top of left + rise·s + bulge·s(1 − s) over 0 ≤ s ≤ 1.
        top = left + np.where(np.abs(rise) < bulge, (rise + bulge) ** 2 / (4 * bulge), rise.clip(0))
        top = np.where(np.isnan(top), np.inf, top)
        monotone = np.maximum(samples.value[cells + 1] - price * samples.size[cells], left)
        net[cells] = np.where(self._is_rising[items], np.minimum(top, monotone), top)
        return net

    def _bulge(self, items: np.ndarray, width: np.ndarray) -> np.ndarray:
        """L·width²/2."""
        item, budget, demand = take(self._item, items), self._budget[items], self._p.demand[items]
        beta, cover = self._p.rented_decay[items], width / demand
        growth = stock_and_area(beta, cover, ARRAY)[0]
        marginal = budget * (1 + beta * growth) + (item.rented_cost + item.charged) * growth
        curvature = (item.rented_cost - item.own_cost).clip(0)
        curvature += np.where(beta > item.alpha, (beta - item.alpha) * marginal, 0.0)
        return demand * curvature * (budget / item.order) * cover**2 / 2


def _is_rising(item: Item, budget: np.ndarray) -> np.ndarray:
    """Whether own space is cheaper than rented for as long as anything stays rented."""
    faster = item.alpha - item.beta
    growth = np.where(faster > 0, np.exp(faster * budget / item.rented_cost), 1.0)
    own, rented = item.own_cost + item.charged, item.rented_cost + item.charged
    return (own == 0) | (own * growth <= rented)


def _useful_cover(item: Item, budget: np.ndarray) -> np.ndarray:
    """Past this W/D the last unit of own stock costs more than the budget to hold or finance."""
    until_due = stock_and_area(item.alpha, item.credit, ARRAY)[0]
    financed = until_due + (1 + item.alpha * until_due) * budget / item.charged
    return np.fmin(np.fmin(budget / item.own_cost, financed), np.inf)
