"""What `solve` and `evaluate` return."""

import math
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any, TypeVar

from twowh_solvers.analytic import REGIONS, region_index
from twowh_solvers.problem import Num, Values

from .display import html_table, short
from .names import LIMITS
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
    INFEASIBLE = "infeasible"  # no policy meets the limits
    EMPTY = "empty"  # only a region: it holds no policy
    FEASIBLE = "feasible"  # valid, but not shown to be the best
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
    #: The terms of profit, costs negative. They add up to `profit`.
    breakdown: dict[str, float] = field(hash=False)
    t_switch: float | None = field(default=None, compare=False)
    sell_first: str = "rented"
    lost_units: float | None = field(default=None, compare=False)
    binding_limits: tuple[str, ...] = ()
    broken_limits: tuple[str, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        """Only an item with a variant or a limit has the term `rent`, and the further fields."""
        names = POLICY_FIELDS + _FURTHER_FIELDS * ("rent" in self.breakdown)
        return {name: getattr(self, name) for name in names}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"t_switch": state["t_w"]}, **state)  # format version 1 has none


_FURTHER_FIELDS = ("t_switch", "sell_first", "lost_units", "binding_limits", "broken_limits")
POLICY_FIELDS = tuple(f.name for f in fields(Policy) if f.name not in _FURTHER_FIELDS)
ALL_REGIONS = tuple(map(Region, REGIONS))


#: A limit is met, and reached, to within this share.
LIMIT_TOLERANCE = 1e-9


def limit_slacks(
    p: Values, t_1: Num, t_2: Num, rented: Num, order: Num, tolerance: float = LIMIT_TOLERANCE
) -> dict[str, tuple[Num, Num]]:
    """For each limit in use: whether a policy is up against it, and whether it breaks it.

    With packs, a limit that leaves no room for one pack more, or fewer, is reached.
    """
    pack, length = 0.0 if p.order_multiple_of is None else p.order_multiple_of, t_1 + t_2
    rooms = {}
    if p.order_at_least is not None:
        rooms["order_at_least"] = order - p.order_at_least, pack, order
    if p.order_multiple_of is not None:
        off = abs((order + pack / 2) % pack - pack / 2)
        rooms["order_multiple_of"] = -off - pack * (order < pack / 2), 0.0, order
    if p.rent_at_most is not None:
        rooms["rent_at_most"] = p.rent_at_most - rented, pack * (t_2 == 0), order
    if p.sell_within is not None:
        rooms["sell_within"] = p.sell_within - t_1, pack / p.demand * (t_2 == 0), length
    if p.wait_at_most is not None:
        rooms["wait_at_most"] = p.wait_at_most - t_2, 0.0, length
    return {
        name: (
            (room <= tolerance * size) | (room < step - tolerance * size),
            room < -tolerance * size,
        )
        for name, (room, step, size) in rooms.items()
    }


def make_policy(
    p: Parameters,
    times: tuple[float, float, float],
    own_first: bool,
    units: tuple[float, float, float, float],
    breakdown: dict[str, float],
    tolerance: float = LIMIT_TOLERANCE,
) -> Policy:
    """`times` are t_switch, t_1 and t_2; `units` are own, rented, backlogged and decayed."""
    (t_switch, t_1, t_2), (own_stock, rented_stock, backlog, decayed) = times, units
    profit, order_quantity = sum(breakdown.values()), own_stock + rented_stock + backlog
    if not math.isfinite(profit + order_quantity):
        raise OverflowError("the policy's stock or profit is beyond floating point")
    values = {
        "region": ALL_REGIONS[region_index(t_switch, t_1, t_1 + t_2, p.credit_period)],
        "t_w": t_switch,
        "t_1": t_1,
        "t_2": t_2,
        "cycle_length": t_1 + t_2,
        "order_quantity": order_quantity,
        "own_stock": own_stock,
        "rented_stock": rented_stock,
        "backlogged_units": backlog,
        "decayed_units": decayed,
        "profit": profit,
        "breakdown": breakdown,
        "t_switch": t_switch,
        "lost_units": max(p.demand * t_2 - backlog, 0.0),
    }
    if not p.is_plain:
        if own_first:
            values |= {"sell_first": "own", "t_w": t_1 if rented_stock > 0 else 0.0}
        slacks = limit_slacks(p, t_1, t_2, rented_stock, order_quantity, tolerance).items()
        values["binding_limits"] = tuple(name for name, (binds, breaks) in slacks if binds > breaks)
        values["broken_limits"] = tuple(name for name, (_, breaks) in slacks if breaks)
    return assembled(Policy, values)


def _of_policy(name: str) -> Any:
    return property(lambda self: getattr(self.policy, name, None), doc="None without a policy.")


@dataclass(frozen=True, repr=False)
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
    t_switch = _of_policy("t_switch")
    sell_first = _of_policy("sell_first")
    lost_units = _of_policy("lost_units")
    binding_limits = _of_policy("binding_limits")

    def as_dict(self) -> dict[str, Any]:
        """Plain data for JSON, keyed by the attributes' names."""
        names = ("status", "message", *POLICY_FIELDS, "decided_by")
        return {name: getattr(self, name) for name in names}

    def _summary(self) -> dict[str, Any]:
        names = ("status", "region", "order_quantity", "cycle_length", "t_w", "t_2", "profit")
        shown = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        if self.binding_limits:
            shown["binding_limits"] = self.binding_limits
        return shown if self.status == Status.OPTIMAL else shown | {"message": self.message}

    def __repr__(self) -> str:
        return short(type(self).__name__, self._summary())

    def _repr_html_(self) -> str:
        return html_table(type(self).__name__, list(self._summary().items()))


@dataclass(frozen=True, kw_only=True, repr=False)
class Solution(Result):
    """The best policy over all regions; docs/api.md describes each field."""

    solver: str
    parameters: Parameters = field(repr=False)
    regions: dict[Region, Result] = field(default_factory=dict, repr=False, hash=False)
    broken_assumptions: tuple[str, ...] = ()
    proven_global: bool = False
    kkt_residual: float | None = None
    iterations: int | None = None
    shortages: bool = field(default=True, compare=False)
    #: No policy earns more.
    upper_bound: float | None = field(default=None, compare=False)

    def __getattr__(self, name: str) -> Any:
        """The analytic solver leaves `regions` to be priced here."""
        if name != "regions" or (unread := vars(self).get("_unread_regions")) is None:
            raise AttributeError(f"'Solution' object has no attribute {name!r}")
        return vars(self).setdefault(name, {region: unread[region] for region in ALL_REGIONS})

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Format version 1 has no bound and no lost units."""
        vars(self).update(
            {"upper_bound": state["profit"] if state["proven_global"] else None}, **state
        )
        for result in (self, *self.regions.values()):
            if (policy := result.policy) and policy.lost_units is None:
                lost = self.parameters.demand * policy.t_2 - policy.backlogged_units
                vars(policy)["lost_units"] = max(lost, 0.0)

    def _summary(self) -> dict[str, Any]:
        proof: dict[str, Any] = {"proven_global": self.proven_global} if self.policy else {}
        if self.policy and not self.proven_global and self.upper_bound is not None:
            proof |= {"upper_bound": self.upper_bound}
        return super()._summary() | proof

    def as_dict(self) -> dict[str, Any]:
        names: tuple[str, ...] = (
            "solver",
            "proven_global",
            "kkt_residual",
            "iterations",
            "broken_assumptions",
        )
        if not self.parameters.is_plain:
            names += ("upper_bound", *_FURTHER_FIELDS[:-1])
        unit = self.parameters.time_unit
        return {
            **super().as_dict(),
            **{name: getattr(self, name) for name in names},
            "regions": {region: result.as_dict() for region, result in self.regions.items()},
            "parameters": self.parameters.as_dict(),
            **({"time_unit": unit} if unit else {}),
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
