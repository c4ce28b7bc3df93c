"""Solve validated columns of numbers. These functions are what an executor's workers run."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from twowh_solvers import analytic
from twowh_solvers.problem import Problem

from ..fields import DEFAULTS, NAMES
from ..parameters import Parameters
from ..policy import limit_slacks
from ..results import Solution, Status
from ..solving.outcomes import ENDLESS_MESSAGES
from ..solving.proof import KKT_TOLERANCE, ROUNDING, proof_tolerance
from ..solving.solve import solve_problem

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
_FURTHER_NUMBERS = ("upper_bound", "t_switch", "lost_units")
#: A table with a variant's or a limit's column also gets these. `sell_first` is an input's name.
FURTHER_COLUMNS = (*_FURTHER_NUMBERS, "sold_first", "binding_limits")
#: And one with a production rate this.
PRODUCTION_TIME = "production_time"

NO_DEMAND = "There is no demand, so nothing is ordered."

Columns = dict[str, np.ndarray]


def blank_results(count: int, is_plain: bool) -> Columns:
    """Rows with no answer. Text is shared between rows, so it takes a pointer each."""
    texts = {"status": Status.INVALID.value, "region": None, "message": ""}
    numbers: tuple[str, ...] = NUMBERS
    if not is_plain:
        numbers, texts = (
            numbers + _FURTHER_NUMBERS,
            texts | {"sold_first": None, "binding_limits": ""},
        )
    results = {name: np.full(count, np.nan) for name in numbers}
    results["proven_global"] = np.zeros(count, dtype=bool)
    for name, text in texts.items():
        results[name] = np.empty(count, dtype=object)
        results[name].fill(text)
    return {name: results[name] for name in (*RESULT_COLUMNS, *FURTHER_COLUMNS) if name in results}


def solve_rows(problem: Problem, solver: str, is_plain_table: bool) -> Columns:
    """The problem's `p` maps each field in use to its column, or to a word that rows share."""
    values, count = problem.p, len(problem.p["demand"])
    results = blank_results(count, is_plain_table)
    one_by_one: Any = range(count)
    if solver == "analytic":
        columns = SimpleNamespace(**(DEFAULTS | values), is_plain=len(values) == len(NAMES))
        failed = _fill_from_arrays(results, problem._replace(p=columns))
        one_by_one = np.flatnonzero(failed)  # the single solver says what went wrong
    for row in one_by_one:
        cells = {name: v if isinstance(v, str) else v[row] for name, v in values.items()}
        p = Parameters(**{name: cell for name, cell in cells.items() if cell == cell})
        fill_row(results, row, solve_problem(problem._replace(p=p), solver))
    return results


def fill_row(results: Columns, row: int, s: Solution) -> None:
    found = {
        "status": s.status.value,
        "region": s.region and s.region.value,
        "message": "" if s.proven_global else s.message,
        "sold_first": s.sell_first,
        "binding_limits": " ".join(s.binding_limits or ()),
    }
    for name, column in results.items():
        column[row] = found[name] if name in found else getattr(s, name)


@np.errstate(all="ignore")
def _fill_from_arrays(results: Columns, problem: Problem) -> np.ndarray:
    """Returns which rows have no checked answer."""
    p = problem.p
    plan, loss, lower_bound, shortage_limit, stock_limit = analytic.solve_columns(problem)
    (t_switch, t_1, rented, backlog, decayed, terms), residual = analytic.price_columns(
        problem, plan
    )
    t_2, own_stock = plan.t_2, plan.own_stock
    profit, quantity = sum(terms.values()), own_stock + rented + backlog
    limit = np.minimum(shortage_limit, stock_limit)
    is_endless = analytic.is_endless(loss, limit)
    gap = p.demand * np.maximum(np.where(is_endless, limit, loss) - lower_bound, 0.0)
    gap += ROUNDING * (2 * terms["revenue"] + 2 * terms["interest_income"] - profit)
    is_optimal = ~is_endless & (residual <= KKT_TOLERANCE) & np.isfinite(profit + quantity + loss)
    is_optimal &= gap <= proof_tolerance(p, profit)
    slacks = limit_slacks(p, t_1, t_2, rented, quantity)
    for _, breaks in slacks.values():
        is_optimal &= ~breaks

    t_w = np.where(plan.own_first, t_1 * (rented > 0), t_switch)
    numbers = t_w, t_1, t_2, t_1 + t_2, quantity, own_stock, rented, backlog, decayed, profit
    found = dict(zip(NUMBERS, numbers, strict=True))
    positions = analytic.region_index(t_switch, t_1, t_1 + t_2, p.credit_period)
    found["region"] = np.array(analytic.REGIONS, dtype=object)[positions]
    if "sold_first" in results:
        found |= {"upper_bound": profit + gap, "t_switch": t_switch}
        found["lost_units"] = np.maximum(p.demand * t_2 - backlog, 0.0)
        found["sold_first"] = np.array(["rented", "own"], dtype=object)[plan.own_first * 1]
        for name, (binds, _) in slacks.items():
            named = results["binding_limits"][rows := binds & is_optimal]
            results["binding_limits"][rows] = np.where(named == "", name, named + f" {name}")
    for name, column in found.items():
        np.copyto(results[name], column, where=is_optimal)
    results["status"][is_optimal] = Status.OPTIMAL.value
    results["proven_global"] = is_optimal

    if is_endless.any():
        by_shortage = limit == shortage_limit
        tends_to = analytic.limit_profit(p, limit, by_shortage, analytic.ARRAY)
        gap = p.demand * np.maximum(limit - lower_bound, 0.0) + ROUNDING * abs(tends_to)
        is_endless &= np.isfinite(tends_to) & (gap <= proof_tolerance(p, tends_to))
        results["status"][is_endless] = Status.NO_FINITE_OPTIMUM.value
        causes = {
            "t_w": True,
            "t_2": by_shortage,
            "impatience": by_shortage & (p.backlog_impatience > 0),
        }
        for cause, applies in causes.items():
            results["message"][is_endless & applies] = ENDLESS_MESSAGES[cause]
        for name, column in (("profit", tends_to), ("upper_bound", tends_to + gap)):
            if name in results:
                np.copyto(results[name], column, where=is_endless)
    return ~(is_optimal | is_endless)
