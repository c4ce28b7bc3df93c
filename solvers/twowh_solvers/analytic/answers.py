"""Choose the method for an item or for columns of items, and price what it finds."""

import copy
import math
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from ..problem import Num, Plan, Problem, Values
from .arithmetic import ARRAY, SCALAR, Arithmetic, take
from .optimum import Optimum
from .paper.item import is_concave, reduce_item
from .paper.phases import StockPhases
from .paper.sides import solve_concave
from .paper.single import solve_regions
from .paper.stationarity import kkt_residual
from .pricing import Priced, price_plain, price_variant, stocked
from .search.layouts import best_by_region, best_overall

#: Items in hand at once: enough to hide Python's overhead, few enough to stay in cache.
BATCH = 32_768
_SEARCH_BATCH = 8_192

BY_SEARCH = "a search with bounds"


class Answer(NamedTuple):
    optimum: Optimum
    priced: Priced | None  # None if there is no plan, or it is beyond floating point
    decided_by: str


def solve_item(problem: Problem) -> list[Answer]:
    """Each region's optimum, in the order of REGIONS."""
    p, shortages, partial_fill = problem
    stocks = StockPhases(item := reduce_item(p, SCALAR))
    by_lemmas = p.is_plain and is_concave(item, shortages, partial_fill, SCALAR)
    if by_lemmas:
        optima = solve_regions(problem, stocks)
    else:
        optima = [(optimum, BY_SEARCH) for optimum in best_by_region(problem)]
    answers = []
    for optimum, case in optima:
        plan, priced = optimum.plan, None
        if optimum.loss < math.inf:
            try:
                if by_lemmas and plan.own_stock == p.own_capacity and item.beta == p.rented_decay:
                    priced = price_plain(p, plan, stocks[plan.renting], SCALAR)
                else:
                    priced = price(p, plan, SCALAR)
            except OverflowError:
                pass
        answers.append(Answer(optimum, priced, case))
    return answers


def is_one_peak_a_side(problem: Problem) -> bool:
    """Whether a theorem makes every local optimum of a region its best. It solves nothing."""
    p, shortages, partial_fill = problem
    return p.is_plain and is_concave(reduce_item(p, SCALAR), shortages, partial_fill, SCALAR)


def price(p: Values, plan: Plan, xp: Arithmetic = SCALAR) -> Priced:
    if p.is_plain:
        return price_plain(p, plan, stocked(p, plan, xp)[1], xp)
    return price_variant(p, plan, xp)


def stationarity(problem: Problem, plan: Plan, xp: Arithmetic = SCALAR) -> Num:
    """The KKT residual of a plain item's policy."""
    return kkt_residual(problem, *stocked(problem.p, plan, xp), plan.t_2, xp)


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
    count = len(p.demand)
    concave = np.zeros(count, dtype=bool)
    if p.is_plain:
        concave |= is_concave(reduce_item(p, ARRAY), shortages, partial_fill, ARRAY)
    table = np.empty((8, count))
    for kind, size in ((True, BATCH), (False, _SEARCH_BATCH)):
        rows = np.flatnonzero(concave == kind)
        for start in range(0, len(rows), size):
            batch = rows[start : start + size]
            part = problem if len(batch) == count else problem._replace(p=take_rows(p, batch))
            plan, *rest = (
                solve_concave(part, reduce_item(part.p, ARRAY))
                if kind
                else best_overall(part, ARRAY)
            )
            for column, values in zip(table, (*plan, *rest), strict=True):
                column[slice(None) if part is problem else batch] = values
    return Optimum(Plan(table[0], table[1], table[2], table[3] > 0), *table[4:])


@np.errstate(all="ignore")
def price_columns(problem: Problem, plan: Plan) -> tuple[Priced, Num]:
    """Each policy's terms, and for plain items its KKT residual."""
    p = problem.p
    if not p.is_plain:
        return price_variant(p, plan, ARRAY), 0.0
    item, stock = stocked(p, plan, ARRAY)
    return price_plain(p, plan, stock, ARRAY), kkt_residual(problem, item, stock, plan.t_2, ARRAY)
