"""Solve validated columns of numbers. These functions are what an executor's workers run."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from twowh_solvers.analytic.arithmetic import ARRAY
from twowh_solvers.analytic.arrays import solve_arrays
from twowh_solvers.analytic.item import is_concave
from twowh_solvers.analytic.pricing import (
    KKT_TOLERANCE,
    kkt_residual,
    limit_profit,
    price_policy,
    stocked,
)
from twowh_solvers.analytic.regions import REGIONS, endless_shortage_loss, region_index

from .parameters import Parameters
from .results import ENDLESS_MESSAGES, Status
from .solving import solve

NUMBERS = (
    "t_w",
    "t_1",
    "t_2",
    "cycle_length",
    "order_quantity",
    "own_stock",
    "rented_stock",
    "backlogged_units",
    "decayed_units",
    "profit",
)
RESULT_COLUMNS = ("status", "region", *NUMBERS, "proven_global", "message")

Columns = dict[str, np.ndarray]


def blank_results(count: int) -> Columns:
    """Rows with no answer. Text is shared between rows, so it takes a pointer each."""
    results = {name: np.full(count, np.nan) for name in NUMBERS}
    results["proven_global"] = np.zeros(count, dtype=bool)
    for name, text in (("status", Status.INVALID.value), ("region", None), ("message", "")):
        results[name] = np.empty(count, dtype=object)
        results[name].fill(text)
    return results


def solve_rows(columns: Columns, solver: str, shortages: bool, partial_fill: bool) -> Columns:
    count = len(columns["demand"])
    results = blank_results(count)
    one_by_one: Any = range(count)
    if solver == "analytic":
        with np.errstate(all="ignore"):
            failed = _fill_from_arrays(results, SimpleNamespace(**columns), shortages, partial_fill)
        one_by_one = np.flatnonzero(failed)  # the single solver says what went wrong
    for row in one_by_one:
        p = Parameters(**{name: column[row] for name, column in columns.items()})
        solution = solve(p, solver, shortages, partial_fill)
        for name in (*NUMBERS, "proven_global"):
            results[name][row] = getattr(solution, name)
        results["status"][row] = solution.status.value
        results["region"][row] = solution.region and solution.region.value
        results["message"][row] = "" if solution.policy else solution.message
    return results


def _fill_from_arrays(
    results: Columns, p: SimpleNamespace, shortages: bool, partial_fill: bool
) -> np.ndarray:
    """Returns which rows have no checked answer."""
    t_w, t_2, own_stock, loss, limit = solve_arrays(p, shortages, partial_fill)
    item, stock = stocked(p, t_w, own_stock, ARRAY)
    t_1, rented_stock, backlog, decayed, terms = price_policy(p, item, stock, t_2, ARRAY)
    profit, quantity = sum(terms.values()), own_stock + rented_stock + backlog
    residual = kkt_residual(p, item, stock, t_2, shortages, partial_fill, ARRAY)
    is_optimal = (loss <= limit) & (residual <= KKT_TOLERANCE) & np.isfinite(profit + quantity)
    numbers = t_w, t_1, t_2, t_1 + t_2, quantity, own_stock, rented_stock, backlog, decayed, profit
    for name, values in zip(NUMBERS, numbers, strict=True):
        np.copyto(results[name], values, where=is_optimal)
    regions = np.array(REGIONS, dtype=object)[region_index(t_w, t_1, t_1 + t_2, p.credit_period)]
    regions[~is_optimal] = None
    results["region"] = regions
    results["status"][is_optimal] = Status.OPTIMAL.value
    results["proven_global"] = is_optimal & is_concave(p)

    is_endless = limit < loss
    if is_endless.any():
        by_shortage = limit == endless_shortage_loss(item, shortages, ARRAY)
        tends_to = limit_profit(p, limit, by_shortage, ARRAY)
        is_endless &= np.isfinite(tends_to)
        results["status"][is_endless] = Status.NO_FINITE_OPTIMUM.value
        results["message"][is_endless & by_shortage] = ENDLESS_MESSAGES["t_2"]
        results["message"][is_endless & ~by_shortage] = ENDLESS_MESSAGES["t_w"]
        np.copyto(results["profit"], tends_to, where=is_endless)
    return ~(is_optimal | is_endless)
