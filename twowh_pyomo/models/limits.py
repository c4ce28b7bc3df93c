"""The limits as constraints, and the integer variables that a fee or a pack brings."""

from collections.abc import Collection
from typing import Any

import pyomo.environ as pyo

from twowh_solvers.problem import Num, Values

#: Each limit's constraint.
CONSTRAINTS = {
    "order_at_least": "order_is_enough",
    "order_multiple_of": "order_is_whole",
    "rent_at_most": "rented_stock_fits",
    "sell_within": "sold_in_time",
    "wait_at_most": "wait_is_short",
}


def is_optional(block: Any) -> bool:
    """A component named `open` is not enough: that may be the user's, or a formula's constant."""
    return vars(block).get("_is_optional", False)


def if_open(block: Any, amount: Num) -> Num:
    """The amount, or 0 if the block is optional and closed."""
    return block.open * amount if is_optional(block) else amount


def add_rents(block: Any, renting: Num) -> None:
    """`renting` is how long rented stock is sold for."""
    block.rents = pyo.Var(within=pyo.Binary, initialize=1, doc="whether anything is rented")
    if block.component("horizon") is None:
        block.horizon = pyo.Param(mutable=True, initialize=1.0, doc="the longest time renting")
    block.fee_is_paid = pyo.Constraint(expr=renting <= block.horizon * block.rents)


def add_limits(block: Any, p: Values) -> None:
    if p.order_multiple_of is not None:
        block.packs = pyo.Var(within=pyo.PositiveIntegers, initialize=1, doc="packs in an order")
    for limit, relation in _relations(block, p).items():
        block.add_component(CONSTRAINTS[limit], pyo.Constraint(expr=relation, doc=limit))


def restate_limits(block: Any, p: Values, limits: Collection[str]) -> None:
    """A limit's formula is another once a comparison in it has turned."""
    for limit, relation in _relations(block, p).items():
        if limit in limits:
            block.component(CONSTRAINTS[limit]).set_value(relation)


def _relations(block: Any, p: Values) -> dict[str, Any]:
    relations = {
        "order_at_least": lambda least: block.order_quantity >= if_open(block, least),
        "order_multiple_of": lambda pack: block.order_quantity == pack * block.packs,
        "rent_at_most": lambda most: block.rented_stock <= most,
        "sell_within": lambda longest: block.t_1 <= longest,
        "wait_at_most": lambda longest: block.t_2 <= longest,
    }
    levels = {limit: getattr(p, limit) for limit in relations}
    return {limit: relations[limit](x) for limit, x in levels.items() if x is not None}
