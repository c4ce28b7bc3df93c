"""An item reduced to the twelve numbers that decide its policy.

Every unit sold earns S − C whatever the policy, so the engine minimises the *loss*
S − C − P/D. Leaving the margin out keeps the times accurate when it dwarfs the costs.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

from .arithmetic import Arithmetic, Num, time_to_sell


# Slots, here and in `Stock`: the solver reads them hundreds of times an item.
@dataclass(slots=True)
class Item:
    order: Num  # A/D
    cover: Num  # W/D
    own_cost: Num  # C_11 + C·α: holding and decay together
    rented_cost: Num  # C_12 + C·β
    charged: Num  # C·I_c
    earned: Num  # S·I_d
    lost: Num  # (S − C + R)(1 − δ)
    waiting: Num  # C_2·δ
    delta: Num
    credit: Num  # M
    alpha: Num
    beta: Num

    def columns(self) -> list[Num]:
        return [getattr(self, field.name) for field in fields(self)]

    def rows(self, index: Any) -> "Item":
        """Part of an array of items."""
        return Item(*(column[index] for column in self.columns()))


def reduce_item(p: Any, xp: Arithmetic) -> Item:
    """`p` is any object with the fifteen parameters as attributes, under their long names."""
    rented_cost = p.rented_holding_cost + p.unit_cost * p.rented_decay
    return Item(
        p.order_cost / p.demand,
        p.own_capacity / p.demand,
        p.own_holding_cost + p.unit_cost * p.own_decay,
        rented_cost,
        p.unit_cost * p.interest_charged,
        p.price * p.interest_earned,
        (p.price - p.unit_cost + p.lost_sale_cost) * (1 - p.backlog_fraction),
        p.backlog_cost * p.backlog_fraction,
        p.backlog_fraction,
        p.credit_period,
        p.own_decay,
        # Decay that costs nothing cannot sway the policy, and would only overflow.
        xp.where(rented_cost > 0, p.rented_decay, 0.0),
    )


def is_concave(p: Any) -> Num:
    """Whether profit per cycle is concave on each side of T = M (docs/model.md)."""
    return (
        (p.rented_decay >= p.own_decay)
        & (p.rented_holding_cost >= p.own_holding_cost)
        & (p.unit_cost * p.interest_charged * p.backlog_fraction <= p.price * p.interest_earned)
    )


def own_only(item: Item, xp: Arithmetic) -> tuple[Item, Num]:
    """Partial fills as an item of their own, and the longest t_w that item may have.

    Stocking only the own warehouse is the same as renting one with its costs and owning
    none. That item's t_w is the real t_1, which lasts at most as long as W does.
    """
    twin = replace(item, cover=0 * item.cover, rented_cost=item.own_cost, beta=item.alpha)
    return twin, time_to_sell(item.alpha, item.cover, xp)
