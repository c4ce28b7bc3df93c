"""The terms of profit for a given policy."""

from typing import NamedTuple

from ..problem import Plan, Values
from .arithmetic import Arithmetic, Num
from .paper import phases
from .paper.item import Item, reduce_item
from .shortage import backlog_and_wait, endless_loss, waiting_of
from .stock import banked_area, rented_first, stock_phase, waiting_unit


class PricedPolicy(NamedTuple):
    t_switch: Num
    t_1: Num
    rented_stock: Num
    backlog: Num
    decayed: Num
    terms: dict[str, Num]  # per unit time, costs negative


def stocked(p: Values, plan: Plan, xp: Arithmetic) -> tuple[Item, phases.PaperStock]:
    """A plain item as a policy fills it, and that policy's stock phase."""
    item = reduce_item(p, xp)
    item.cover, item.beta = plan.own_stock / p.demand, p.rented_decay
    return item, phases.stock_phase(item, plan.renting, xp)


def price_plain(p: Values, plan: Plan, stock: phases.PaperStock, xp: Arithmetic) -> PricedPolicy:
    """(9) and (11)-(13), term by term."""
    backlog = p.backlog_fraction * plan.t_2
    decayed = p.own_decay * stock.own_area + p.rented_decay * stock.rented_area
    amounts = stock.rented_stock, stock.rented_area, stock.own_area, decayed, stock.financed_area
    return _priced(p, plan, plan.renting, stock.t_1, amounts, backlog, 0.5 * backlog * plan.t_2, xp)


def price_variant(p: Values, plan: Plan, xp: Arithmetic) -> PricedPolicy:
    stocking = rented_first(p, plan.own_stock)
    stock = stock_phase(stocking, xp.where(plan.own_first, 0.0, plan.renting), xp)
    t_switch, t_1 = xp.where(plan.own_first, stock.t_1, plan.renting), stock.t_1
    amounts: tuple[Num, ...] = stock.amounts
    if xp.any(after := xp.where(plan.own_first, plan.renting, 0.0)):
        later = stock_phase(stocking._replace(own_stock=0.0, start=t_1), after, xp)
        bought, area, decayed, financed_area = waiting_unit(stocking, t_1, xp)
        waited = bought - 1.0, area, 0.0, decayed, financed_area
        parts = zip(amounts, later.amounts, waited, strict=True)
        amounts = tuple(own + sold + later.amounts[0] * unit for own, sold, unit in parts)
        t_1 = later.t_1
    shortage = backlog_and_wait(waiting_of(p, True), plan.t_2, xp)
    priced = _priced(p, plan, t_switch, t_1, amounts, *shortage, xp)
    rent = p.rent_per_cycle * (priced.rented_stock > 0) + p.rent_per_unit * priced.rented_stock
    priced.terms["disposal"] = 0.0 - p.decayed_unit_cost * priced.decayed / (t_1 + plan.t_2)
    priced.terms["rent"] = 0.0 - rent / (t_1 + plan.t_2)
    return priced


def _priced(
    p: Values,
    plan: Plan,
    t_switch: Num,
    t_1: Num,
    amounts: tuple[Num, ...],
    backlog: Num,
    wait: Num,
    xp: Arithmetic,
) -> PricedPolicy:
    rented_stock, rented_area, own_area, decayed, financed_area = amounts
    demand, credit, cycle_length = p.demand, p.credit_period, t_1 + plan.t_2
    early, late = credit, 0.0
    if p.backlog_interest == "paper":
        early, late = xp.maximum(credit - cycle_length, 0.0), xp.maximum(cycle_length - credit, 0.0)
    per_time = demand / cycle_length
    sales, purchases = per_time * p.price, per_time * p.unit_cost
    terms = {
        "revenue": sales * (t_1 + backlog),
        "interest_income": sales
        * p.interest_earned
        * (banked_area(t_1, credit, xp) + backlog * early),
        "ordering": -p.order_cost / cycle_length,
        # Subtracting from 0.0 keeps an absent cost from printing as -0.0.
        "purchasing": 0.0 - purchases * (rented_stock + plan.own_stock / demand + backlog),
        "own_holding": 0.0 - per_time * p.own_holding_cost * own_area,
        "rented_holding": 0.0 - per_time * p.rented_holding_cost * rented_area,
        "backlogging": 0.0 - per_time * p.backlog_cost * wait,
        "lost_sales": 0.0 - per_time * p.lost_sale_cost * (plan.t_2 - backlog),
        "interest_paid": 0.0 - purchases * p.interest_charged * (financed_area + backlog * late),
    }
    return PricedPolicy(
        t_switch, t_1, demand * rented_stock, demand * backlog, demand * decayed, terms
    )


def limit_profit(p: Values, loss: Num, by_shortage: Num, xp: Arithmetic) -> Num:
    """What profit tends to as the loss tends to `loss`, by a growing t_2 or else t_w."""
    margin, w = p.price - p.unit_cost, waiting_of(p, True)
    # Margin less loss would cancel if C were far above S, so the margin is taken out first.
    waiting = -endless_loss(w._replace(lost=p.lost_sale_cost), xp)
    return p.demand * xp.where(by_shortage, waiting, margin - loss) + 0.0
