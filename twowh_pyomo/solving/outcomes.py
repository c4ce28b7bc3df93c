"""The ways in which the search of a region can end, in words."""

from ..fields import LIMITS
from ..parameters import Parameters
from ..policy import Policy, assembled
from ..results import Result, Status


def optimal_result(policy: Policy, decided_by: str) -> Result:
    values = {
        "status": Status.OPTIMAL,
        "message": f"Decided by {decided_by}.",
        "policy": policy,
        "profit": policy.profit,
        "decided_by": decided_by,
    }
    return assembled(Result, values)


ENDLESS_MESSAGES = {
    "t_2": "Waiting costs nothing, so profit tends to its limit as the shortage grows for ever.",
    "t_w": "Rented stock costs nothing to keep, so profit tends to its limit as orders grow.",
    "impatience": "No order pays, so profit tends to its limit as the shortage grows for ever.",
}


def endless_result(p: Parameters, limit: float, growing: str) -> Result:
    message = ENDLESS_MESSAGES[
        "impatience" if growing == "t_2" and p.backlog_impatience else growing
    ]
    return Result(Status.NO_FINITE_OPTIMUM, message, None, limit, f"the limit as {growing} grows")


#: Such a region fails a solve only if it is the best one.
OVERFLOWING = Result(Status.EMPTY, "Its best policy is beyond floating point.")


def empty_result(p: Parameters, region: str) -> Result:
    if any(getattr(p, name) is not None for name in LIMITS):
        return Result(Status.EMPTY, "It holds no policy that meets the limits.")
    if p.sell_first == "own" and region in ("I", "II"):
        return Result(Status.EMPTY, "The own warehouse empties on the other side of M.")
    if p.credit_period == 0 and p.own_capacity == 0:
        return Result(Status.EMPTY, "Only a cycle of length 0 falls here.")
    if region in ("I", "II"):
        return Result(Status.EMPTY, "Its policies need over e^200 times the stock they sell.")
    return Result(Status.EMPTY, "The own warehouse's stock outlasts the credit period.")
