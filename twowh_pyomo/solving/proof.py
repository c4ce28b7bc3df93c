"""Hold a result against the analytic engine's, which comes with a bound."""

import math
from typing import NamedTuple

from twowh_solvers import analytic
from twowh_solvers.problem import Num, Plan, Problem, Values

from ..results import Result, Status
from .clashes import clash_message

#: A plain item's policy with a larger KKT residual is never reported as optimal.
KKT_TOLERANCE = 1e-6
#: The largest gap of a proven optimum, as a share of S·D, or of the profit if that is larger.
PROOF_TOLERANCE = 1e-9
#: What a bound allows for rounding, as a share of the money turned over.
ROUNDING = 1e-14

OUT_OF_RANGE = "The parameters take the calculation beyond floating point; try other units."
UNPROVEN = "It is not proven: the upper bound is {:.3g} higher."
_NOT_STATIONARY = "The best policy found fails the optimality check (KKT residual {:.1e})."
_CONTRADICTION = "The two solvers contradict each other; please report this item."


class Reference(NamedTuple):
    """What the analytic engine knows of an item."""

    answer: analytic.Answer
    profit: float | None
    gap: float  # how much more than that any policy can earn


class Verdict(NamedTuple):
    result: Result
    upper_bound: float | None = None
    kkt_residual: float | None = None
    proven_global: bool = False


def proof_tolerance(p: Values, profit: Num) -> Num:
    revenue, size = p.price * p.demand, abs(profit)
    return PROOF_TOLERANCE * 0.5 * (revenue + size + abs(revenue - size))  # the larger, by row


def failure(message: str, kkt_residual: float | None = None) -> Verdict:
    return Verdict(Result(Status.FAILED, message), kkt_residual=kkt_residual)


def verdict_on(problem: Problem, best: Result, reference: Reference) -> Verdict:
    p, policy, profit = problem.p, best.policy, best.profit
    if reference.profit is None and not analytic.has_policy(problem):
        return Verdict(Result(Status.INFEASIBLE, clash_message(problem)))
    if best.status == Status.FAILED:
        return Verdict(best)
    if profit is None or reference.profit is None or not math.isfinite(profit + reference.profit):
        return failure(OUT_OF_RANGE)
    if policy and policy.broken_limits:
        return failure(f"{OUT_OF_RANGE} ({policy.broken_limits[0]} is not met)")

    residual = None
    if p.is_plain and policy:
        residual = reference.answer.stationarity(Plan(policy.t_w, policy.t_2, policy.own_stock))
        if not residual <= KKT_TOLERANCE:
            return failure(_NOT_STATIONARY.format(residual), residual)
    turnover = sum(map(abs, policy.breakdown.values())) if policy else abs(profit)
    tolerance = proof_tolerance(p, profit)
    bound = reference.profit + reference.gap + ROUNDING * turnover
    if profit > bound + tolerance:
        return failure(_CONTRADICTION, residual)
    bound = max(bound, profit)
    if policy and not p.is_plain:  # no move can gain more than the gap
        residual = (bound - profit) / turnover
    if bound - profit <= tolerance:
        return Verdict(best, bound, residual, policy is not None)
    better = reference.profit if reference.profit - profit > tolerance else None
    return Verdict(_unproven(best, bound - profit, better), bound, residual)


def _unproven(best: Result, gap: float, better: float | None) -> Result:
    """`better` is the analytic solver's profit, if that is higher."""
    status, message = best.status, f"{best.message} {UNPROVEN.format(gap)}"
    if better is not None:
        advice = f"Another policy earns {better:.10g}; the analytic solver finds it."
        if best.policy is None:
            return Result(Status.FAILED, f"IPOPT found no policy that beats the limit. {advice}")
        status = Status.FEASIBLE
        message = f"IPOPT stopped at a lesser peak. {UNPROVEN.format(gap)} {advice}"
    return Result(status, message, best.policy, best.profit, best.decided_by)
