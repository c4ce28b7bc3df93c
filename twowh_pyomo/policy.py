"""One replenishment cycle: what it earns, and which limits it reaches."""

import math
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any, TypeVar

from twowh_solvers.analytic import REGIONS, region_index
from twowh_solvers.problem import Num, Values

_Frozen = TypeVar("_Frozen")


def assembled(kind: type[_Frozen], every_field: dict[str, Any]) -> _Frozen:
    """Frozen dataclasses set each field by a call, which took a sixth of an analytic solve."""
    instance = object.__new__(kind)
    instance.__dict__.update(every_field)
    return instance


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

    @property
    def cost(self) -> float:
        """Revenue less profit: all costs, less the interest earned."""
        return self.breakdown["revenue"] - self.profit

    def as_dict(self) -> dict[str, Any]:
        """Only an item with a variant or a limit has the term `rent`, and the further fields."""
        names = POLICY_FIELDS + FURTHER_FIELDS * ("rent" in self.breakdown)
        names += ("cost",) * (self.breakdown["revenue"] == 0)
        return {name: getattr(self, name) for name in names}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"t_switch": state["t_w"]}, **state)  # format version 1 has none


@dataclass(frozen=True)
class FormulaPolicy(Policy):
    """That of an item with formulas. Its breakdown also has the term `running`."""

    decisions: dict[str, float] = field(default_factory=dict, hash=False)

    def as_dict(self) -> dict[str, Any]:
        return super().as_dict() | {"decisions": self.decisions}


@dataclass(frozen=True, kw_only=True)
class ProductionPolicy(FormulaPolicy):
    """That of an item with a production rate. Its stocks are those at their peak."""

    production_time: float
    #: When the own warehouse is full, or production stops short of that.
    t_full: float

    def as_dict(self) -> dict[str, Any]:
        return super().as_dict() | {"production_time": self.production_time, "t_full": self.t_full}


FURTHER_FIELDS = ("t_switch", "sell_first", "lost_units", "binding_limits", "broken_limits")


POLICY_FIELDS = tuple(f.name for f in fields(Policy) if f.name not in FURTHER_FIELDS)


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
    p: Values,
    times: tuple[float, float, float],
    own_first: bool,
    units: tuple[float, float, float, float],
    breakdown: dict[str, float],
    tolerance: float = LIMIT_TOLERANCE,
    whole: tuple[float, float] | None = None,
) -> Policy:
    """`times` are t_switch, t_1 and t_2; `units` are own, rented, backlogged and decayed.

    `whole` is the order and the cycle, which production makes more than the sums of those.
    """
    (t_switch, t_1, t_2), (own_stock, rented_stock, backlog, decayed) = times, units
    order_quantity, length = whole or (own_stock + rented_stock + backlog, t_1 + t_2)
    profit = sum(breakdown.values())
    if not math.isfinite(profit + order_quantity):
        raise OverflowError("the policy's stock or profit is beyond floating point")
    values = {
        "region": ALL_REGIONS[region_index(t_switch, t_1, length, p.credit_period)],
        "t_w": t_switch,
        "t_1": t_1,
        "t_2": t_2,
        "cycle_length": length,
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
