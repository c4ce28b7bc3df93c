"""What `optional=True` adds to a block: the Binary `open`, and rows that make a closed one 0."""

from typing import Any

import pyomo.environ as pyo

from ...models.components import run_times, times_of
from ...models.limits import is_optional
from ...results import Solution, Status

#: A demand under this share of the block's usual one is what a solver leaves of none.
_NO_DEMAND = 1e-9
#: The Vars of a policy, of which a block has some. They are 0 when it is closed.
POLICY_VARIABLES = (
    *("t_w", "t_switch", "t_1", "t_2", "own_stock", "rented_stock", "excess_interest"),
    *("rents", "packs", "rented_late", "stock_late", "cycle_late", "loss"),
)


def policy_variables(block: Any) -> list[Any]:
    parts = map(block.component, POLICY_VARIABLES)
    return [x for x in parts if x is not None and x.ctype is pyo.Var] + run_times(block)


def add_open(block: Any) -> None:
    """Call this first: the formulation looks for it."""
    block.open = pyo.Var(within=pyo.Binary, initialize=1, doc="whether the item is stocked at all")
    block._is_optional = True


def is_closed(block: Any) -> bool:
    return is_optional(block) and block.open.value is not None and block.open.value < 0.5


def add_closing_rows(block: Any, decisions: list[Any]) -> None:
    """Each decision is within its range or, if the block is closed, 0. So are the times."""
    block._open_ranges = {x.local_name: x.bounds for x in decisions}
    block.decided_if_open = pyo.ConstraintList(doc="a decision is in its range, or else 0")
    for x in decisions:
        low, high = x.bounds
        x.bounds = min(low, 0.0), max(high, 0.0)
        block.decided_if_open.add(x <= high * block.open)
        if low:
            block.decided_if_open.add(x >= low * block.open)
    block.idle_if_closed = rows = pyo.ConstraintList(doc="a closed block has no cycle")
    for time in (*times_of(block), *run_times(block)):
        rows.add(time <= block.horizon * block.open)
    if block.component("rents") is not None:
        rows.add(block.rents <= block.open)
    if block.component("packs") is not None:
        block.packs.domain = pyo.NonNegativeIntegers
        rows.add(block.packs >= block.open)


def range_when_open(block: Any, decision: Any) -> tuple[float, float]:
    """The decision's bounds, without the 0 that only a closed block has."""
    low, high = decision.bounds
    if not is_optional(block):
        return low, high
    least, most = block._open_ranges[decision.local_name]
    return least if low is None else max(low, least), most if high is None else min(high, most)


def decisions_of(block: Any) -> list[Any]:
    """Those of an optional block."""
    return [block.component(name) for name in block._open_ranges]


def move_to_open(block: Any) -> None:
    """Set `open` to 1, even if it is fixed, and move the decisions into their ranges."""
    block.open.set_value(1)
    for x in decisions_of(block):
        low, high = range_when_open(block, x)
        if not x.fixed:
            x.set_value(min(max(x.value, low), high))


def move_to_closed(block: Any) -> None:
    block.open.set_value(0)
    for x in (*policy_variables(block), *decisions_of(block)):
        if not x.fixed:
            x.set_value(0, skip_validation=True)


def empty_solution(block: Any) -> Solution | None:
    """That of a block that is closed, or to which the host gives no demand."""
    scale, item = block.component("demand_scale"), vars(block).get("_item")
    is_linked = scale is not None and item is not None and not item.has_formulas
    is_idle = is_linked and abs(pyo.value(block.demand)) <= _NO_DEMAND * scale.value
    if not (is_closed(block) or is_idle):
        return None
    message = "The item is not open." if is_closed(block) else "The item has no demand."
    return Solution(Status.EMPTY, message, solver="block", parameters=item)
