"""Solve one item: each region by the chosen solver, then the best of them, held against a bound."""

import math
from typing import Any

from twowh_solvers import analytic
from twowh_solvers.problem import Num, Plan, Problem, Values

from ..errors import ParameterError
from ..parameters import Parameters, broken_assumptions, check_switches, require_parameters
from ..policy import ALL_REGIONS, Region, assembled
from ..results import Result, Solution, Status
from .clashes import clash_message
from .evaluation import as_policy
from .ipopt.search import search_regions
from .outcomes import OVERFLOWING, empty_result, endless_result, optimal_result

SOLVERS = ("ipopt", "analytic")
#: A plain item's policy with a larger KKT residual is never reported as optimal.
KKT_TOLERANCE = 1e-6
#: The largest gap of a proven optimum, as a share of S·D, or of the profit if that is larger.
PROOF_TOLERANCE = 1e-9
#: What a bound allows for rounding, as a share of the money turned over.
ROUNDING = 1e-14

_OUT_OF_RANGE = "The parameters take the calculation beyond floating point; try other units."
_NOT_STATIONARY = "The best policy found fails the optimality check (KKT residual {:.1e})."
UNPROVEN = "It is not proven: the upper bound is {:.3g} higher."


def solve(
    p: Parameters, solver: str = "ipopt", shortages: bool = True, partial_fill: bool = False
) -> Solution:
    """The most profitable policy.

    `solver` is "ipopt" (a Pyomo model per region) or "analytic" (Hohjo's Lemmas 1-6, completed,
    or else a search with bounds). `shortages=False` forces t_2 = 0. `partial_fill=True` allows
    an order below own capacity.

    >>> p = Parameters.from_symbols(D=1300, W=0, A=8, C=0, S=0, C11=0.225, C12=0.225, C2=5)
    >>> round(solve(p).order_quantity, 3)  # Snyder and Shen, Example 3.8
    310.813
    """
    require_parameters(p)
    check_options(solver, shortages, partial_fill)
    return solve_problem(Problem(p, bool(shortages), bool(partial_fill)), solver)


def check_options(solver: Any, shortages: Any = True, partial_fill: Any = False) -> None:
    if solver not in SOLVERS:
        raise ParameterError(f"solver must be 'ipopt' or 'analytic', not {solver!r}")
    check_switches(shortages, partial_fill)


def solve_problem(problem: Problem, solver: str = "analytic") -> Solution:
    p = problem.p
    values: dict[str, Any] = {"proven_global": False, "kkt_residual": None, "iterations": None}
    try:
        if solver == "ipopt":
            regions, merits, values["iterations"] = search_regions(problem)
            best = _first_failure(regions) or _best_region(problem, regions, merits)
            values["regions"] = regions
        known = _AnalyticRegions(problem)
        reference = _best_region(problem, known, known.merits)
        if solver != "ipopt":
            best, values["_unread_regions"] = reference, known
        best = _certified(problem, best, reference, known, values)
        known.answer.forget_work()
    except (ArithmeticError, ValueError) as error:  # math and SciPy raise the second on NaN
        best = Result(Status.FAILED, f"{_OUT_OF_RANGE} ({error})")
        values.setdefault("regions", {})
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
            _, loss, floor, shortage_limit, stock_limit = self.answer.optima[region][0]
            limit = shortage_limit if shortage_limit < stock_limit else stock_limit
            self.merits[region] = (
                -limit if limit < math.inf and analytic.is_endless(loss, limit) else -loss
            )
            lowest = floor if floor < lowest else lowest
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


def proof_tolerance(p: Values, profit: Num) -> Num:
    revenue, size = p.price * p.demand, abs(profit)
    return PROOF_TOLERANCE * 0.5 * (revenue + size + abs(revenue - size))  # the larger, by row


def _certified(
    problem: Problem,
    best: Result,
    reference: Result,
    known: _AnalyticRegions,
    values: dict[str, Any],
) -> Result:
    """Hold a result against the analytic engine's, which comes with a bound.

    Its `upper_bound`, `proven_global` and `kkt_residual` go into `values`.
    """
    p, policy = problem.p, best.policy
    if best.status == Status.FAILED:
        return best
    if best.profit is None and reference.profit is None and not analytic.has_policy(problem):
        return Result(Status.INFEASIBLE, clash_message(problem))
    if (
        best.profit is None
        or reference.profit is None
        or not math.isfinite(best.profit + reference.profit)
    ):
        return Result(Status.FAILED, _OUT_OF_RANGE)
    if policy and policy.broken_limits:
        return Result(Status.FAILED, f"{_OUT_OF_RANGE} ({policy.broken_limits[0]} is not met)")

    turnover = sum(map(abs, policy.breakdown.values())) if policy else abs(best.profit)
    if p.is_plain and policy:
        residual = values["kkt_residual"] = known.answer.stationarity(
            Plan(policy.t_w, policy.t_2, policy.own_stock)
        )
        if not residual <= KKT_TOLERANCE:
            return Result(Status.FAILED, _NOT_STATIONARY.format(residual))
    tolerance = proof_tolerance(p, best.profit)
    bound = reference.profit + known.gap + ROUNDING * turnover
    if best.profit > bound + tolerance:
        return Result(
            Status.FAILED, "The two solvers contradict each other; please report this item."
        )
    bound = values["upper_bound"] = max(bound, best.profit)
    if policy and not p.is_plain:  # no move can gain more than the gap
        values["kkt_residual"] = (bound - best.profit) / turnover
    if bound - best.profit <= tolerance:
        values["proven_global"] = policy is not None
        return best
    unproven = UNPROVEN.format(bound - best.profit)
    if reference.profit - best.profit <= tolerance:
        return Result(
            best.status, f"{best.message} {unproven}", policy, best.profit, best.decided_by
        )
    better = f"Another policy earns {reference.profit:.10g}; the analytic solver finds it."
    if policy is None:
        return Result(Status.FAILED, f"IPOPT found no policy that beats the limit. {better}")
    message = f"IPOPT stopped at a lesser peak. {unproven} {better}"
    return Result(Status.FEASIBLE, message, policy, best.profit, best.decided_by)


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
