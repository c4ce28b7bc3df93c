"""Split a case's policies into regimes, in each of which profit has few jumps."""

import dataclasses
import itertools
from typing import Any

import numpy as np

from . import machine as vm
from .climbing import Floats
from .family import Case
from .policies import NO_PIN

#: In classical orders and cycles. Beyond the largest, a case is taken to have no finite optimum.
_LEAST_STOCK, _MOST_STOCK, _LONGEST_SHORTAGE = 1e-9, 1e4, 1e3
#: Below these, in classical orders and cycles and in a decision's range, the scale is linear.
_STOCK_SCALE, _SHORTAGE_SCALE, _DECISION_SCALE = 0.05, 0.05, 1e-4


@dataclasses.dataclass(frozen=True)
class Regime:
    """A range of opening stocks, the warehouse that is sold first, and pins (see `policies`)."""

    least_stock: float
    most_stock: float
    is_own_first: bool
    order_pin: int = NO_PIN
    t_1_pin: int = NO_PIN
    length_pin: int = NO_PIN
    order_multiple: float = 1.0

    def enter(self, m: Any) -> list[int]:
        """Sets the machine to this regime. Returns the coordinates that are left to choose."""
        m.lows[0], m.highs[0], m.is_own_first = self.least_stock, self.most_stock, self.is_own_first
        m.order_pin, m.t_1_pin, m.length_pin = self.order_pin, self.t_1_pin, self.length_pin
        m.order_multiple = self.order_multiple
        has_order, has_t_1, has_length = (
            pin != NO_PIN for pin in (self.order_pin, self.t_1_pin, self.length_pin)
        )
        is_pinned = [
            has_order or has_t_1 or (has_length and not m.may_run_short),
            has_length or (has_order and has_t_1),
            *[False] * m.decision_count,
        ]
        return [k for k, pinned in enumerate(is_pinned) if not pinned and m.lows[k] < m.highs[k]]


def corners_of(m: Any, variable: int) -> list[int]:
    return [int(register) for x, register in m.corners[: m.corner_count] if x == variable]


def pins_of(m: Any, case: Case) -> list[dict[str, int]]:
    """One for each limit, and for each order or length at which a formula turns a corner."""
    stated = {*case["fields"], *(case.get("formulas") or ())}
    pins = [{"order_pin": register} for register in corners_of(m, vm.ORDER)]
    pins += [{"length_pin": register} for register in corners_of(m, vm.LENGTH)]
    if "order_at_least" in stated:
        pins.append({"order_pin": int(m.fields[vm.LEAST_ORDER])})
    if "sell_within" in stated:
        pins.append({"t_1_pin": int(m.fields[vm.SHELF_LIFE])})
    return pins


def set_ranges(m: Any, case: Case) -> None:
    """Of the shortage and the decisions, which all regimes share."""
    longest = case["fields"].get("wait_at_most", _LONGEST_SHORTAGE * m.usual_cycle)
    m.highs[1] = longest if case["shortages"] else 0.0
    m.scales[:2] = _STOCK_SCALE * m.usual_cycle * m.usual_demand, _SHORTAGE_SCALE * m.usual_cycle
    for k, (low, high) in enumerate((case.get("decisions") or {}).values(), 2):
        m.lows[k], m.highs[k] = low, high
        m.scales[k] = max(low, _DECISION_SCALE * (high - low)) or 1.0


def regimes_of(m: Any, case: Case) -> list[Regime]:
    fields, order = case["fields"], m.usual_cycle * m.usual_demand
    if "own_capacity" in {**(case.get("formulas") or {}), **(case.get("decisions") or {})}:
        raise ValueError("the dense search needs a fixed own_capacity")
    least, full = _LEAST_STOCK * order, float(fields["own_capacity"])
    most = full + fields.get("rent_at_most", _MOST_STOCK * order)
    first = {"rented": [False], "own": [True], "best": [False, True]}
    orders = first[fields.get("sell_first", "rented")]
    ranges = [Regime(max(full, least), most, x) for x in orders if most > full]
    if full:  # renting nothing is apart, since rent may make profit jump there
        ranges.append(Regime(least if case["partial_fill"] else full, full, orders[0]))
    pins: list[dict[str, Any]] = [{}, *pins_of(m, case)]
    return [dataclasses.replace(x, **pin) for x, pin in itertools.product(ranges, pins)]


def random_points(m: Any, case: Case, count: int, rng: np.random.Generator) -> Floats:
    """In the regime last entered. Each coordinate mixes linear and logarithmic scales and ends."""
    numbers = np.array([*(case.get("constants") or {}).values(), m.usual_cycle])
    usual_sizes = m.usual_cycle * m.usual_demand, m.usual_cycle
    columns = []
    for k in range(2 + m.decision_count):
        low, high, scale, shares = m.lows[k], m.highs[k], m.scales[k], rng.random(count)
        logarithmic = low + scale * np.expm1(shares * np.log1p((high - low) / scale))
        if k < 2:  # most peaks are within a few classical cycles, and long cycles are slow
            near, far = (low + shares * min(high - low, n * usual_sizes[k]) for n in (2, 10))
            end = high if high < low + 10 * usual_sizes[k] else low
            kinds, odds = [near, far, logarithmic, low, end], [0.45, 0.25, 0.12, 0.13, 0.05]
        else:
            landmarks = np.array([low, high, *numbers[(low < numbers) & (numbers < high)]])
            kinds = [low + shares * (high - low), logarithmic, rng.choice(landmarks, count)]
            odds = [0.35, 0.45, 0.2]
        columns.append(np.choose(rng.choice(len(odds), count, p=odds), kinds))
    return np.column_stack(columns)
