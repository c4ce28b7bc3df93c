"""Solve one item: each region by the chosen solver, then the best of them, checked."""

import math
from typing import Any

from twowh_solvers.analytic.arithmetic import SCALAR
from twowh_solvers.analytic.item import is_concave, reduce_item
from twowh_solvers.analytic.phases import StockPhases
from twowh_solvers.analytic.pricing import KKT_TOLERANCE, kkt_residual, limit_profit, stocked
from twowh_solvers.analytic.single import solve_regions

from .errors import ParameterError
from .evaluation import priced
from .models.ipopt_search import search_regions
from .parameters import Parameters, broken_assumptions, check_switches, require_parameters
from .results import (
    ALL_REGIONS,
    OVERFLOWING,
    Region,
    Result,
    Solution,
    Status,
    assembled,
    empty_result,
    endless_result,
    optimal_result,
)

SOLVERS = ("ipopt", "analytic")
_OUT_OF_RANGE = "The parameters take the calculation beyond floating point; try other units."
_NOT_STATIONARY = "The best policy found fails the optimality check (KKT residual {:.1e})."


def solve(
    p: Parameters, solver: str = "ipopt", shortages: bool = True, partial_fill: bool = False
) -> Solution:
    """The most profitable policy.

    `solver` is "ipopt" (a Pyomo model per region) or "analytic" (Hohjo's Lemmas 1-6, completed).
    `shortages=False` forces t_2 = 0. `partial_fill=True` allows an order below own capacity.

    >>> p = Parameters.from_symbols(D=1300, W=0, A=8, C=0, S=0, C11=0.225, C12=0.225, C2=5)
    >>> round(solve(p).order_quantity, 3)  # Snyder and Shen, Example 3.8
    310.813
    """
    require_parameters(p)
    check_options(solver, shortages, partial_fill)
    regions: dict[Region, Result] = {}
    iterations = residual = None
    try:
        if solver == "ipopt":
            regions, merits, iterations = search_regions(p, shortages, partial_fill)
        else:
            regions, merits = _analytic_regions(p, shortages, partial_fill)
        if partial_fill and p.credit_period == 0 and merits[Region.II] > merits[Region.I]:
            regions[Region.I] = regions[Region.II]  # t_w = 0 = M lies in both
        best = _first_failure(regions) or regions[max(merits, key=merits.__getitem__)]
        if policy := best.policy:
            phase = stocked(p, policy.t_w, policy.own_stock, SCALAR)
            residual = kkt_residual(p, *phase, policy.t_2, shortages, partial_fill, SCALAR)
            if not residual <= KKT_TOLERANCE:
                best = Result(Status.FAILED, _NOT_STATIONARY.format(residual))
        elif best.status != Status.FAILED and (
            best.profit is None or not math.isfinite(best.profit)
        ):
            best = Result(Status.FAILED, _OUT_OF_RANGE)
    except (ArithmeticError, ValueError) as error:  # math and SciPy raise the second on NaN
        best = Result(Status.FAILED, f"{_OUT_OF_RANGE} ({error})")
    values = {
        "solver": solver,
        "parameters": p,
        "regions": regions,
        "broken_assumptions": broken_assumptions(p),
        "proven_global": best.status == Status.OPTIMAL and is_concave(p),
        "kkt_residual": residual,
        "iterations": iterations,
    }
    return assembled(Solution, vars(best) | values)


def check_options(solver: Any, shortages: Any, partial_fill: Any) -> None:
    if solver not in SOLVERS:
        raise ParameterError(f"solver must be 'ipopt' or 'analytic', not {solver!r}")
    check_switches(shortages, partial_fill)


def _first_failure(regions: dict[Region, Result]) -> Result | None:
    """The optimum may lie in a region that failed, so the others' best proves nothing."""
    for region, result in regions.items():
        if result.policy is None and result.status == Status.FAILED:
            return Result(Status.FAILED, f"Region {region} failed: {result.message}")
    return None


def _analytic_regions(
    p: Parameters, shortages: bool, partial_fill: bool
) -> tuple[dict[Region, Result], dict[Region, float]]:
    """Each region's result, and its merit: profit without the margin that all share."""
    regions, merits = {}, {}
    stocks = StockPhases(item := reduce_item(p, SCALAR))
    optima = solve_regions(p, stocks, shortages, partial_fill)
    for region, (peak, own_stock, limit, growing) in zip(ALL_REGIONS, optima, strict=True):
        if peak and peak.loss <= limit:
            is_as_solved = own_stock == p.own_capacity and item.beta == p.rented_decay
            known = (item, stocks[peak.t_w]) if is_as_solved else None
            merits[region] = -peak.loss
            try:
                policy = priced(p, peak.t_w, peak.t_2, own_stock, known)
                regions[region] = optimal_result(policy, peak.case)
            except OverflowError:
                regions[region] = OVERFLOWING
        elif limit < math.inf:
            profit = limit_profit(p, limit, growing == "t_2", SCALAR)
            regions[region], merits[region] = endless_result(profit, growing), -limit
        else:
            regions[region], merits[region] = empty_result(p, region), -math.inf
    return regions, merits
