"""The paper's nine terms for a given policy, and how far that policy is from stationary."""

from typing import Any, NamedTuple

from .arithmetic import TINY, Arithmetic, Num, stock_and_area, time_to_sell
from .item import Item, reduce_item
from .lemmas import G
from .phases import Stock, cycle_loss, stock_phase

#: A policy with a larger `kkt_residual` is never reported as optimal.
KKT_TOLERANCE = 1e-6


class Priced(NamedTuple):
    t_1: Num
    rented_stock: Num
    backlog: Num
    decayed: Num
    terms: dict[str, Num]  # per unit time, costs negative


def stocked(p: Any, t_w: Num, own_stock: Num, xp: Arithmetic) -> tuple[Item, Stock]:
    """A policy's stock phase, and the item as that policy fills it."""
    item = reduce_item(p, xp)
    item.cover, item.beta = own_stock / p.demand, p.rented_decay
    return item, stock_phase(item, t_w, xp)


def price_policy(p: Any, item: Item, stock: Stock, t_2: Num, xp: Arithmetic) -> Priced:
    """(9) and (11)-(13), term by term. `item` and `stock` are from `stocked`."""
    cycle_length = stock.t_1 + t_2
    backlog = item.delta * t_2
    early = xp.maximum(item.credit - cycle_length, 0.0)
    late = xp.maximum(cycle_length - item.credit, 0.0)
    per_time = p.demand / cycle_length
    terms = {
        "revenue": per_time * p.price * (stock.t_1 + backlog),
        "interest_income": per_time * item.earned * (stock.banked_area + backlog * early),
        "ordering": -p.order_cost / cycle_length,
        # Subtracting from 0.0 keeps an absent cost from printing as -0.0.
        "purchasing": 0.0 - per_time * p.unit_cost * (stock.rented_stock + item.cover + backlog),
        "own_holding": 0.0 - per_time * p.own_holding_cost * stock.own_area,
        "rented_holding": 0.0 - per_time * p.rented_holding_cost * stock.rented_area,
        "backlogging": 0.0 - per_time * p.backlog_cost * backlog * t_2 / 2.0,
        "lost_sales": 0.0 - per_time * p.lost_sale_cost * (1.0 - item.delta) * t_2,
        "interest_paid": 0.0 - per_time * item.charged * (stock.financed_area + backlog * late),
    }
    decayed = item.alpha * stock.own_area + item.beta * stock.rented_area
    return Priced(
        stock.t_1, p.demand * stock.rented_stock, p.demand * backlog, p.demand * decayed, terms
    )


def limit_profit(p: Any, loss: Num, by_shortage: Num, xp: Arithmetic) -> Num:
    """What profit tends to as the loss tends to `loss`, by a growing t_2 or else t_w."""
    margin, delta = p.price - p.unit_cost, p.backlog_fraction
    # Margin less loss would cancel if C were far above S.
    waiting = delta * margin - (1.0 - delta) * p.lost_sale_cost
    return p.demand * xp.where(by_shortage, waiting, margin - loss) + 0.0


def kkt_residual(
    p: Any, item: Item, stock: Stock, t_2: Num, shortages: bool, partial_fill: bool, xp: Arithmetic
) -> Num:
    """The largest first-order gain from a feasible move, as a share of the money turned over.

    Moves change t_1, t_2, or one against the other. Each stops at a bound, at the kink T = M
    or after a length natural to the phase it changes, so the residual is 0 exactly at a KKT point.
    """
    t_1, cycle_length = stock.t_1, stock.t_1 + t_2
    overdue = cycle_length - item.credit
    near = 1e-12 * cycle_length
    less_stock = t_1 if partial_fill else t_1 - time_to_sell(item.alpha, item.cover, xp)
    turnover = (
        (p.price + p.unit_cost + abs(item.lost)) * cycle_length + abs(stock.loss) + item.order
    )
    # Over these lengths keeping stock, or waiting, would cost the whole turnover.
    keeping = item.rented_cost + partial_fill * item.own_cost + (t_1 >= item.credit) * item.charged
    more_stock = xp.minimum(
        xp.where(t_1 > 0, t_1, cycle_length), xp.sqrt(turnover / (keeping + TINY))
    )
    waiting = item.waiting + item.delta * xp.where(overdue > near, item.charged, 0.0)
    shortage_step = xp.minimum(cycle_length, xp.sqrt(turnover / (waiting + TINY)))
    less_shortage = xp.minimum(t_2, shortage_step)

    def slopes(is_late: Num) -> tuple[Num, Num]:
        rate = xp.where(is_late, item.charged, item.earned)
        loss = cycle_loss(item, stock, t_2, rate) / cycle_length
        shortage = item.lost + item.waiting * t_2 + item.delta * rate * (overdue + t_2)
        return G(item, stock, t_2, rate) / cycle_length, loss - shortage

    up_1, up_2 = slopes(overdue > -near)
    down_1, down_2 = slopes(overdue > near)
    room_up = xp.where(overdue < -near, -overdue, cycle_length)
    room_down = xp.where(overdue > near, overdue, cycle_length)
    gain = xp.maximum(
        up_1 * xp.minimum(more_stock, room_up), -down_1 * xp.minimum(less_stock, room_down)
    )
    if shortages:
        for move in (
            up_2 * xp.minimum(shortage_step, room_up),
            -down_2 * xp.minimum(less_shortage, room_down),
            (up_1 - up_2) * xp.minimum(more_stock, less_shortage),
            (up_2 - up_1) * xp.minimum(less_stock, shortage_step),
        ):
            gain = xp.maximum(gain, move)
    return xp.maximum(gain, 0.0) / turnover


def stock_lasting(p: Any, t_1: Num, xp: Arithmetic) -> Num:
    """The opening stock of a partial fill that runs out at t_1."""
    return xp.minimum(p.demand * stock_and_area(p.own_decay, t_1, xp)[0], p.own_capacity)
