"""An item reduced to the twelve numbers that decide its policy.

Every unit sold earns S − C whatever the policy, so the engine minimises the *loss*
S − C − P/D. Leaving the margin out keeps the times accurate when it dwarfs the costs.
"""

from dataclasses import dataclass, replace

from ...problem import Values
from ..arithmetic import TINY, Arithmetic, Num, stock_and_area, time_to_sell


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


def reduce_item(p: Values, xp: Arithmetic) -> Item:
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


def concave_regions(
    item: Item, shortages: bool, partial_fill: bool, xp: Arithmetic
) -> tuple[Num, ...]:
    """In which of REGIONS profit per cycle is shown to be concave: (P3) and (P4).

    The first three share a peak, so each of them counts only with those before it.
    """
    own_cost, charged, earned, credit = item.own_cost, item.charged, item.earned, item.credit
    waiting, delta, alpha = item.waiting, item.delta, item.alpha
    # The paper's assumptions are enough, and cost less to test.
    is_assumed = (item.beta >= alpha) & (item.rented_cost >= own_cost) & (charged * delta <= earned)
    if is_assumed is True:
        return True, True, True, True
    late_need = early_need = 0.0
    if shortages:
        late_need = (delta * charged) ** 2 / (waiting + 2.0 * delta * charged + TINY)
        early_need = (delta * earned) ** 2 / (waiting + 2.0 * delta * earned + TINY)
    rise = _least_rise(item, 0.0, 0.0, xp)
    outlasts_credit = item.cover >= credit * xp.exp(xp.minimum(alpha * credit, 700.0))
    first = _least_rise(item, credit, charged, xp) >= late_need
    second = first & (rise + charged >= late_need)
    third = second & ((rise + earned >= late_need) | outlasts_credit)
    if partial_fill:
        third = third & (own_cost + earned >= late_need)
    return first, second, third, (rise + earned >= early_need) | outlasts_credit


def _least_rise(item: Item, since: Num, charged: Num, xp: Arithmetic) -> Num:
    """(P4): a lower bound on f″, the rise of marginal cost with t_1, from t_w = `since` on."""
    aging, lead = item.alpha * item.cover, item.alpha - item.beta
    turn = xp.maximum(lead * since, 1.0)
    kept = 1.0 - (lead > 0) * aging * turn * xp.exp(-turn)
    aging = aging * xp.exp(-item.alpha * since)
    dearer = xp.maximum(item.own_cost - item.rented_cost, 0.0)
    rise = (item.rented_cost + charged) * kept - aging * dearer
    return xp.minimum(rise, rise * (1.0 + aging))


def own_only(item: Item, xp: Arithmetic) -> tuple[Item, Num]:
    """Partial fills as an item of their own, and the longest t_w that item may have.

    Stocking only the own warehouse is the same as renting one with its costs and owning
    none. That item's t_w is the real t_1, which lasts at most as long as W does.
    """
    twin = replace(item, cover=0 * item.cover, rented_cost=item.own_cost, beta=item.alpha)
    return twin, time_to_sell(item.alpha, item.cover, xp)


def stock_lasting(p: Values, t_1: Num, xp: Arithmetic) -> Num:
    """The opening stock of a partial fill that runs out at t_1."""
    return xp.minimum(p.demand * stock_and_area(p.own_decay, t_1, xp)[0], p.own_capacity)
