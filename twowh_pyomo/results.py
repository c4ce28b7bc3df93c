"""What `solve` and `evaluate` return."""

import math
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any, TypeVar

from twowh_solvers.analytic.regions import REGIONS, region_index

from .parameters import Parameters

_Frozen = TypeVar("_Frozen")


def assembled(kind: type[_Frozen], every_field: dict[str, Any]) -> _Frozen:
    """Frozen dataclasses set each field by a call, which took a sixth of an analytic solve."""
    instance = object.__new__(kind)
    instance.__dict__.update(every_field)
    return instance


class Status(StrEnum):
    OPTIMAL = "optimal"
    NO_FINITE_OPTIMUM = "no_finite_optimum"
    FAILED = "failed"
    EMPTY = "empty"  # only a region: it holds no policy
    FEASIBLE = "feasible"  # only a block or an allocation: valid, but not shown to be the best
    INVALID = "invalid"  # only a row of a table: its values are bad


class Region(StrEnum):
    """Where the payment date M falls in the cycle."""

    I = "I"  # noqa: E741
    II = "II"
    III = "III"
    IV = "IV"


@dataclass(frozen=True)
class Policy:
    """A replenishment cycle and what it earns. Quantities are per cycle, money per unit time."""

    region: Region
    t_w: float
    t_1: float
    t_2: float
    cycle_length: float
    order_quantity: float
    own_stock: float
    rented_stock: float
    backlogged_units: float
    decayed_units: float
    profit: float
    #: The paper's nine terms, costs negative. They add up to `profit`.
    breakdown: dict[str, float] = field(hash=False)

    def as_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in POLICY_FIELDS}


POLICY_FIELDS = tuple(f.name for f in fields(Policy))
ALL_REGIONS = tuple(map(Region, REGIONS))


def make_policy(
    p: Parameters,
    times: tuple[float, float, float],
    *,
    own_stock: float,
    rented_stock: float,
    backlogged_units: float,
    decayed_units: float,
    breakdown: dict[str, float],
) -> Policy:
    t_w, t_1, t_2 = times
    profit, order_quantity = sum(breakdown.values()), own_stock + rented_stock + backlogged_units
    if not math.isfinite(profit + order_quantity):
        raise OverflowError("the policy's stock or profit is beyond floating point")
    values = {
        "region": ALL_REGIONS[region_index(t_w, t_1, t_1 + t_2, p.credit_period)],
        "t_w": t_w,
        "t_1": t_1,
        "t_2": t_2,
        "cycle_length": t_1 + t_2,
        "order_quantity": order_quantity,
        "own_stock": own_stock,
        "rented_stock": rented_stock,
        "backlogged_units": backlogged_units,
        "decayed_units": decayed_units,
        "profit": profit,
        "breakdown": breakdown,
    }
    return assembled(Policy, values)


def _of_policy(name: str) -> Any:
    return property(lambda self: getattr(self.policy, name, None), doc="None without a policy.")


@dataclass(frozen=True)
class Result:
    """The best policy of one region, or why there is none."""

    status: Status
    message: str
    policy: Policy | None = None
    #: The policy's profit, or the limit that profit tends to if there is no finite optimum.
    profit: float | None = None
    #: The lemma, added case or search that gave the answer.
    decided_by: str = ""

    region = _of_policy("region")
    t_w = _of_policy("t_w")
    t_1 = _of_policy("t_1")
    t_2 = _of_policy("t_2")
    cycle_length = _of_policy("cycle_length")
    order_quantity = _of_policy("order_quantity")
    own_stock = _of_policy("own_stock")
    rented_stock = _of_policy("rented_stock")
    backlogged_units = _of_policy("backlogged_units")
    decayed_units = _of_policy("decayed_units")
    breakdown = _of_policy("breakdown")

    def as_dict(self) -> dict[str, Any]:
        """Plain data for JSON, keyed by the attributes' names."""
        names = ("status", "message", *POLICY_FIELDS, "decided_by")
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True, kw_only=True)
class Solution(Result):
    """The best policy over all regions; docs/api.md describes each field."""

    solver: str
    parameters: Parameters = field(repr=False)
    regions: dict[Region, Result] = field(default_factory=dict, repr=False, hash=False)
    broken_assumptions: tuple[str, ...] = ()
    proven_global: bool = False
    kkt_residual: float | None = None
    iterations: int | None = None

    def as_dict(self) -> dict[str, Any]:
        names = ("solver", "proven_global", "kkt_residual", "iterations", "broken_assumptions")
        return {
            **super().as_dict(),
            **{name: getattr(self, name) for name in names},
            "regions": {region: result.as_dict() for region, result in self.regions.items()},
            "parameters": self.parameters.as_dict(),
        }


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
}


def endless_result(limit: float, growing: str) -> Result:
    message = ENDLESS_MESSAGES[growing]
    return Result(Status.NO_FINITE_OPTIMUM, message, None, limit, f"the limit as {growing} grows")


#: Such a region fails a solve only if it is the best one.
OVERFLOWING = Result(Status.EMPTY, "Its best policy is beyond floating point.")


def empty_result(p: Parameters, region: str) -> Result:
    if p.credit_period == 0 and p.own_capacity == 0:
        return Result(Status.EMPTY, "Only a cycle of length 0 falls here.")
    if region in ("I", "II"):
        return Result(Status.EMPTY, "Its policies need over e^200 times the stock they sell.")
    return Result(Status.EMPTY, "The own warehouse's stock outlasts the credit period.")
