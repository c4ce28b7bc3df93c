"""Choose the method for an item or for columns of items, and price what it finds."""

import copy
from collections.abc import Iterator
from itertools import compress
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..problem import Num, Plan, Problem, Values
from .arithmetic import ARRAY, SCALAR, Arithmetic, take
from .optimum import REGIONS, Optimum
from .paper.item import Item, concave_regions, reduce_item
from .paper.phases import PaperStock, StockPhases
from .paper.sides import solve_concave
from .paper.single import solve_regions
from .paper.stationarity import kkt_residual
from .pricing import PricedPolicy, price_plain, price_variant, stocked
from .search.optima import best_by_region, best_overall

#: Items in hand at once: enough to hide Python's overhead, few enough to stay in cache.
BATCH = 32_768
_SEARCH_BATCH = 8_192

BY_SEARCH = "a search with bounds"


class Answer:
    """One item's optimum in each region, by the region's name, with what decided it."""

    def __init__(self, problem: Problem) -> None:
        self._problem, (p, shortages, partial_fill) = problem, problem
        self._stocks = StockPhases(item := reduce_item(p, SCALAR))
        self.optima: dict[str, tuple[Optimum, str]] = {}
        if p.is_plain:
            concave = concave_regions(item, shortages, partial_fill, SCALAR)
            if regions := tuple(compress(REGIONS, concave)):
                self.optima = solve_regions(problem, self._stocks, regions)
        if len(self.optima) < len(REGIONS):
            rest = {region: Optimum() for region in REGIONS if region not in self.optima}
            for region, optimum in best_by_region(problem, rest, SCALAR).items():
                self.optima[region] = optimum, BY_SEARCH

    def _stocked(self, plan: Plan) -> tuple[Item, PaperStock]:
        p, stocks = self._problem.p, self._stocks
        if plan.own_stock == p.own_capacity and stocks.item.beta == p.rented_decay:
            return stocks.item, stocks[plan.renting]  # the lemmas have worked it out
        return stocked(p, plan, SCALAR)

    def price(self, plan: Plan) -> PricedPolicy:
        p = self._problem.p
        return (
            price_plain(p, plan, self._stocked(plan)[1], SCALAR) if p.is_plain else price(p, plan)
        )

    def forget_work(self) -> None:
        """For an answer that is kept: what was worked out on the way outweighs the rest."""
        self._stocks.clear()

    def stationarity(self, plan: Plan) -> float:
        """The KKT residual of a plain item's policy."""
        return kkt_residual(self._problem, *self._stocked(plan), plan.t_2, SCALAR)


def is_one_peak_a_side(problem: Problem) -> bool:
    """Whether a theorem makes every local optimum of a region its best. It solves nothing."""
    p, shortages, partial_fill = problem
    return p.is_plain and all(
        concave_regions(reduce_item(p, SCALAR), shortages, partial_fill, SCALAR)
    )


def price(p: Values, plan: Plan, xp: Arithmetic = SCALAR) -> PricedPolicy:
    if p.is_plain:
        return price_plain(p, plan, stocked(p, plan, xp)[1], xp)
    return price_variant(p, plan, xp)


def with_values(p: Values, **changes: Num) -> Values:
    """A copy of one item, without the checks of its own class."""
    changed = copy.copy(p)
    vars(changed).update(changes)
    return changed


def take_rows(p: Values, index: Any) -> SimpleNamespace:
    """Part of a namespace of parameter columns."""
    return SimpleNamespace(**{name: take(column, index) for name, column in vars(p).items()})


@np.errstate(all="ignore")  # `where` evaluates both branches
def solve_columns(problem: Problem) -> Optimum:
    """The optimum of each item. Its numbers are valid, and in arrays of equal length."""
    p, shortages, partial_fill = problem
    table, every = np.empty((8, len(p.demand))), np.arange(len(p.demand))
    if not p.is_plain:
        for rows, part in _batches(problem, every, _SEARCH_BATCH):
            _store(table, rows, best_overall(part, ARRAY))
        return _as_optimum(table)
    item = reduce_item(p, ARRAY)
    # Where the lemmas prove nothing they still find a policy, which cuts the search short.
    for rows, part in _batches(problem, every, BATCH):
        _store(table, rows, solve_concave(part, take(item, rows)))
    concave = concave_regions(item, shortages, partial_fill, ARRAY)
    for region, is_proven in zip(REGIONS, concave, strict=True):
        for rows, part in _batches(problem, every[~is_proven], _SEARCH_BATCH):
            found = best_by_region(part, {region: _as_optimum(table[:, rows])}, ARRAY)
            _store(table, rows, found[region])
    return _as_optimum(table)


def _batches(problem: Problem, rows: Num, size: int) -> Iterator[tuple[Any, Problem]]:
    """Each batch of these rows: where it is in the columns, and its items."""
    for start in range(0, len(rows), size):
        batch = rows[start : start + size]
        if len(batch) == len(problem.p.demand):
            yield slice(None), problem  # nothing to copy
        else:
            yield batch, problem._replace(p=take_rows(problem.p, batch))


def _store(table: np.ndarray, rows: Any, optimum: Optimum) -> None:
    plan, *rest = optimum
    for column, values in zip(table, (*plan, *rest), strict=True):
        column[rows] = values


def _as_optimum(table: np.ndarray) -> Optimum:
    return Optimum(Plan(table[0], table[1], table[2], table[3] > 0), *table[4:])


@np.errstate(all="ignore")
def price_columns(problem: Problem, plan: Plan) -> tuple[PricedPolicy, Num]:
    """Each policy's terms, and for plain items its KKT residual."""
    p = problem.p
    if not p.is_plain:
        return price_variant(p, plan, ARRAY), 0.0
    item, stock = stocked(p, plan, ARRAY)
    return price_plain(p, plan, stock, ARRAY), kkt_residual(problem, item, stock, plan.t_2, ARRAY)
