"""The paper's cycle as a stock phase plus a shortage phase, per unit of demand.

`rate` is the interest on a backlogged unit: C·I_c when T ≥ M, S·I_d when T ≤ M.
"""

from dataclasses import dataclass

from ..arithmetic import SCALAR, TINY, Arithmetic, Num, idle_area, stock_and_area, time_to_sell
from .item import Item


@dataclass(slots=True)
class PaperStock:
    """The stock phase [0, t_1]. An area is an integral over time."""

    t_1: Num
    loss: Num  # ordering, holding, decay and net interest
    marginal: Num  # d loss / d t_1, with t_w following (8)
    rented_stock: Num  # I_1(0)
    rented_area: Num
    own_area: Num
    financed_area: Num  # stock still held after M
    banked_area: Num  # sales made before M


def stock_phase(item: Item, t_w: Num, xp: Arithmetic) -> PaperStock:
    """Items 1-3, 6, 8 and 9 of the paper's cost lists, in one form for all four regions."""
    cover, credit, alpha, beta = item.cover, item.credit, item.alpha, item.beta
    own_left = cover * xp.exp(-alpha * t_w)  # (6)
    own_time = time_to_sell(alpha, own_left, xp)
    t_1 = t_w + own_time  # (8)
    rented_stock, rented_area = stock_and_area(beta, t_w, xp)  # (5)
    selling_area = stock_and_area(alpha, own_time, xp)[1]
    own_area = cover * idle_area(alpha, t_w, xp) + selling_area

    banking_time = xp.minimum(t_1, credit)
    banked_area = banking_time * (credit - 0.5 * banking_time)
    # The branches only skip work: each term is right, if trivial, in the other regions too.
    rented_unpaid: Num = 0.0
    own_unpaid = financed_area = rented_unpaid
    if xp.any(t_w < credit):
        if xp.any(t_1 > credit):
            own_late = xp.minimum(t_1 - banking_time, own_time)
            own_unpaid, financed_area = stock_and_area(alpha, own_late, xp)
    else:
        own_unpaid, financed_area = own_left, selling_area
    if xp.any(t_w > credit):
        rented_late = xp.maximum(t_w - credit, 0.0)
        rented_unpaid, rented_financed = stock_and_area(beta, rented_late, xp)
        own_waiting = cover * xp.exp(-alpha * credit) * idle_area(alpha, rented_late, xp)
        financed_area = financed_area + rented_financed + own_waiting

    loss = (
        item.order
        + item.rented_cost * rented_area
        + item.own_cost * own_area
        + item.charged * financed_area
        - item.earned * banked_area
    )
    dt_w = 1.0 + alpha * own_left  # dt_w/dt_1 = e^(α(t_1 − t_w))
    marginal = (
        dt_w * (item.rented_cost * rented_stock + item.charged * rented_unpaid)
        + item.own_cost * own_left
        + item.charged * own_unpaid
        - item.earned * (credit - banking_time)
    )
    return PaperStock(
        t_1, loss, marginal, rented_stock, rented_area, own_area, financed_area, banked_area
    )


def cycle_loss(item: Item, stock: PaperStock, t_2: Num, rate: Num) -> Num:
    """The stock phase plus the shortage phase: lost sales, waiting, interest on the backlog."""
    overdue = stock.t_1 + t_2 - item.credit
    return stock.loss + t_2 * (item.lost + 0.5 * item.waiting * t_2 + item.delta * rate * overdue)


def best_shortage(item: Item, stock: PaperStock, rate: Num, xp: Arithmetic) -> Num:
    """The t_2 ≥ 0 with ∂P/∂t_2 = 0, that is (16) solved for t_2; huge if waiting is free."""
    interest = item.delta * rate
    t_1 = stock.t_1
    gain = xp.maximum(stock.loss - t_1 * (item.lost + interest * (t_1 - item.credit)), 0.0)
    q = 0.5 * item.waiting + interest
    # √(t_1² + gain/q) − t_1, without the cancellation.
    return gain / (xp.sqrt(q) * xp.sqrt(q * t_1 * t_1 + gain) + q * t_1 + TINY)


class StockPhases(dict[float, PaperStock]):
    """One item's stock phase by t_w, each worked out once: the regions share their borders."""

    def __init__(self, item: Item) -> None:
        self.item = item

    def __missing__(self, t_w: float) -> PaperStock:
        stock = self[t_w] = stock_phase(self.item, t_w, SCALAR)
        return stock
