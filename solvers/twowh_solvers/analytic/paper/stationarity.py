"""How far a policy of the paper's model is from stationary."""

from ...problem import Problem
from ..arithmetic import TINY, Arithmetic, Num, time_to_sell
from .item import Item
from .lemmas import G
from .phases import PaperStock, cycle_loss


def kkt_residual(problem: Problem, item: Item, stock: PaperStock, t_2: Num, xp: Arithmetic) -> Num:
    """The largest first-order gain from a feasible move, as a share of the money turned over.

    Moves change t_1, t_2, or one against the other. Each stops at a bound, at the kink T = M
    or after a length natural to the phase it changes, so the residual is 0 exactly at a KKT point.
    """
    p, shortages, partial_fill = problem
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
