"""The status of the rule that a search found. docs/reordering.md has the grounds for each."""

import math

from ..display import figure
from ..parameters import Parameters
from ..results import Status
from .result import Reordering

#: The statuses of a rule that misses its target: none can meet it, or none was found.
MISSED = Status.INFEASIBLE, Status.FAILED
#: A profit passes a limit only by more than its noise, so many standard errors, and by more than
#: rounding, this share of revenue.
_ERRORS, _ROUNDING = 2, 1e-9


def _free_limits(p: Parameters, target: float | None) -> dict[str, float]:
    """The profit that ever longer cycles tend to, by what is free in them. Else it only falls."""
    limits, interest, share = {}, p.unit_cost * p.interest_charged, p.backlog_fraction
    earns_from_delivery = p.backlog_interest == "delivery"
    if share and not (target or p.backlog_cost or interest * (not earns_from_delivery)):
        earned = p.price * p.interest_earned * p.credit_period * earns_from_delivery
        gain = share * (p.price - p.unit_cost + earned) - (1 - share) * p.lost_sale_cost
        limits["customers wait"] = gain * p.demand
    waste = p.rented_decay * (p.unit_cost + p.decayed_unit_cost + p.rent_per_unit)
    is_limited = p.rent_at_most is not None or p.sell_within is not None
    if not (p.rented_holding_cost or interest or waste or is_limited):
        stays_full = p.sell_first == "rented" and not p.own_decay
        idle = p.own_holding_cost * p.own_capacity * stays_full
        limits["stock is kept"] = (p.price - p.unit_cost - p.rent_per_unit) * p.demand - idle
    return limits


def verdict_on(
    found: Reordering, target: float | None, most: float | None, bound: float, still_rises: bool
) -> tuple[Status, list[str]]:
    """The status, and what to say of it.

    `most` is the highest fill rate that was found, if it misses the target. No rule passes `bound`.
    """
    p, said = found.parameters, []
    if found.order_at_most is not None:
        said.append(
            f"Order at most {figure(found.order_at_most)} at a time: "
            "the figures need that cap, as stock expires before it can be replaced."
        )
    if target and most is not None:
        names = [x for x in ("rent_at_most", "sell_within") if getattr(p, x) is not None]
        aim = f"a fill rate of {100 * target:g}%" + f" under {' and '.join(names)}" * bool(names)
        nearest = (
            f"The most that was found is about {min(most, bound):.1%}, and this rule comes nearest."
        )
        if bound < target:
            cause = (
                f"No rule can meet {aim}: none fills more than {math.ceil(1000 * bound) / 10:g}%."
            )
            return Status.INFEASIBLE, [cause, nearest, *said]
        cause = f"No rule was found that meets {aim}, though there may be one."
        return Status.FAILED, [cause, nearest, *said]
    limits, never = _free_limits(p, target), -p.lost_sale_cost * p.demand
    least = found.profit - _ERRORS * found.profit_error - _ROUNDING * p.price * p.demand
    if limits and limits[free := max(limits, key=limits.__getitem__)] >= least:
        cause = (
            f"There is no finite optimum: {free} at no cost, so profit still rises as orders "
            f"grow, towards {figure(limits[free])}. This rule is the best that was tried."
        )
        return Status.NO_FINITE_OPTIMUM, [cause, *said]
    if still_rises and found.orders and found.profit > never:
        said.append("The best cycle may be longer than any that could be simulated.")
    return Status.FEASIBLE if said else Status.OPTIMAL, said
