"""Solve one item: each region by the chosen solver, then the best of them, held against a bound."""

import math
from typing import Any

from twowh_solvers import analytic
from twowh_solvers.problem import Problem

from ...parameters import broken_assumptions
from ...policy import ALL_REGIONS, Region, assembled
from ...results import Result, Solution, Status
from ..ipopt.search import search_regions
from ..outcomes import OVERFLOWING, empty_result, endless_result, optimal_result
from ..proof import OUT_OF_RANGE, ROUNDING, Reference, failure, verdict_on
from .evaluation import as_policy


def solve_regions(problem: Problem, solver: str) -> Solution:
    p = problem.p
    values: dict[str, Any] = {"iterations": None}
    try:
        if solver == "ipopt":
            regions, merits, values["iterations"] = search_regions(problem)
            best = _first_failure(regions) or _best_region(problem, regions, merits)
            values["regions"] = regions
        known = _AnalyticRegions(problem)
        known_best = _best_region(problem, known, known.merits)
        if solver != "ipopt":
            best, values["_unread_regions"] = known_best, known
        verdict = verdict_on(problem, best, Reference(known.answer, known_best.profit, known.gap))
        known.answer.forget_work()
    except (ArithmeticError, ValueError) as error:  # math and SciPy raise the second on NaN
        verdict = failure(f"{OUT_OF_RANGE} ({error})")
        values.setdefault("regions", {})
    best, values["upper_bound"], values["kkt_residual"], values["proven_global"] = verdict
    values |= {"solver": solver, "parameters": p, "shortages": problem.shortages}
    values["broken_assumptions"] = broken_assumptions(p)
    return assembled(Solution, vars(best) | values)


class _AnalyticRegions(dict[Region, Result]):
    """Each region's result, priced when it is first read: most callers want only the best."""

    def __init__(self, problem: Problem) -> None:
        self._p, self.answer = problem.p, analytic.Answer(problem)
        #: Profit without the margin that all regions share.
        self.merits, lowest = {}, math.inf
        for region in ALL_REGIONS:
            _, loss, lower_bound, shortage_limit, stock_limit = self.answer.optima[region][0]
            limit = shortage_limit if shortage_limit < stock_limit else stock_limit
            self.merits[region] = (
                -limit if limit < math.inf and analytic.is_endless(loss, limit) else -loss
            )
            lowest = lower_bound if lower_bound < lowest else lowest
        #: How much more than the best of them any policy can earn.
        self.gap = problem.p.demand * max(-max(self.merits.values()) - lowest, 0.0)

    def __missing__(self, region: Region) -> Result:
        p, (optimum, case) = self._p, self.answer.optima[region]
        limit = min(optimum.shortage_limit, optimum.stock_limit)
        if analytic.is_endless(optimum.loss, limit):
            by_shortage = limit == optimum.shortage_limit
            profit = analytic.limit_profit(p, limit, by_shortage, analytic.SCALAR)
            return endless_result(p, profit, "t_2" if by_shortage else "t_w")
        if optimum.loss == math.inf:
            return empty_result(p, region)
        try:
            policy = as_policy(p, optimum.plan, self.answer.price(optimum.plan))
        except ArithmeticError:
            return OVERFLOWING
        return self.setdefault(region, optimal_result(policy, case))


def _best_region(
    problem: Problem, regions: dict[Region, Result], merits: dict[Region, float]
) -> Result:
    p = problem.p
    if problem.partial_fill and p.credit_period == 0 and merits[Region.II] > merits[Region.I]:
        regions[Region.I] = regions[Region.II]  # t_w = 0 = M lies in both
    best = regions[max(merits, key=merits.__getitem__)]
    if p.sell_first == "best" and best.sell_first == "own" and best.profit is not None:
        # The orders tie, say, if nothing is rented, but then fall in different regions.
        least = best.profit - ROUNDING * sum(map(abs, best.breakdown.values()))
        ties = (
            r
            for r in map(regions.__getitem__, ALL_REGIONS)
            if r.sell_first == "rented" and (r.profit or 0) >= least
        )
        return next(ties, best)
    return best


def _first_failure(regions: dict[Region, Result]) -> Result | None:
    """The optimum may lie in a region that failed, so the others' best proves nothing."""
    for region, result in regions.items():
        if result.policy is None and result.status == Status.FAILED:
            return Result(Status.FAILED, f"Region {region} failed: {result.message}")
    return None
