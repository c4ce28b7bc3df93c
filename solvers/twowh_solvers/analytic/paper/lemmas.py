"""Lemmas 1-6 for one item, in a region where it is concave.

The paper's K_i, F_i and G_i differ between regions only through the stock phase and the
interest `rate` on the backlog, so one K, F and G serve all four.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ..arithmetic import SCALAR, TINY, Arithmetic, Num, time_to_sell
from ..roots import root
from .item import Item
from .phases import PaperStock, StockPhases, best_shortage, cycle_loss
from .regions import backlog_rate


@dataclass(slots=True)
class LemmaOptimum:
    t_w: float
    t_2: float
    loss: float
    case: str


def K(item: Item, stock: PaperStock, rate: Num) -> Num:
    """K_1 of (18), K_2 and K_3 of Lemma 3, K_4 of Lemma 5."""
    return stock.marginal - item.lost - item.delta * rate * (stock.t_1 - item.credit)


def F(item: Item, stock: PaperStock, t_2: Num, rate: Num) -> Num:
    """F of Lemmas 1, 3 and 5: the gain from turning shortage time into stock time."""
    return (item.waiting + item.delta * rate) * t_2 - K(item, stock, rate)


def G(item: Item, stock: PaperStock, t_2: Num, rate: Num) -> Num:
    """G of Lemmas 2, 4 and 6, times T/D, which (24) shows to be decreasing.

    It is written with (15) where the paper has (16). They are equal where F = 0, and only
    (15) still holds on t_2 = 0. That makes it `cycle_loss` less T times its slope in t_1.
    """
    shortage = item.lost + 0.5 * item.waiting * t_2 - item.delta * rate * item.credit
    return stock.loss - stock.t_1 * stock.marginal + t_2 * (shortage - stock.marginal)


def time_until_due(item: Item, stock: PaperStock, xp: Arithmetic) -> Num:
    """The t_2 that makes T = M, or 0 if t_1 is already past M."""
    return xp.maximum(item.credit - stock.t_1, 0.0)


def ridge(item: Item, stock: PaperStock, xp: Arithmetic) -> tuple[Num, Num]:
    """The t_2 on the line T = M, and the slope along that line, on the scale of G."""
    t_2 = time_until_due(item, stock, xp)
    return t_2, item.credit * F(item, stock, t_2, 0.0)  # the rate cancels on T = M


def past_root(item: Item, region: str, t_w: Num, stock: PaperStock, xp: Arithmetic) -> Num:
    """A t_w by which the region's G should be negative, from the stock phase at an earlier one.

    Along F = 0, G is at most its value on t_2 = 0. That falls at t_1 times the rise in marginal
    cost, which under the paper's assumptions is at least `keeping`·e^(βx) at x past `t_w`.
    """
    keeping, t_1 = item.rented_cost + (region == "I") * item.charged, stock.t_1
    fall = xp.maximum(stock.loss - t_1 * stock.marginal, 0.0) / (keeping + TINY)
    reach = 2 * fall / (xp.sqrt(t_1 * t_1 + 2 * fall) + t_1 + TINY)  # without the e^(βx)
    reach = xp.minimum(reach, time_to_sell(item.beta, reach + item.beta * fall, xp))
    return xp.where(keeping > 0, t_w + 1.01 * reach, math.inf)


# The parts of each lemma for: a root of G, the lowest t_w, the highest t_w.
_LEMMAS = {
    "I": ("Lemmas 1 and 2(a)", "Lemma 2(b)", "the end of the search"),
    "II": ("Lemmas 3 and 4(a)", "Lemma 4(b)", "the border t_w = M"),
    "III": ("Lemmas 3 and 4(a)", "Lemma 4(b)", "the border t_1 = M"),
    "IV": ("Lemmas 5 and 6(b)", "Lemma 6(c)", "Lemma 6(a)"),
}
_ROOT, _LOW, _HIGH = range(3)


def region_peak(
    stocks: StockPhases, region: str, low: float, high: float, shortages: bool
) -> LemmaOptimum:
    """The best finite policy of a region, with t_w between `low` and `high`."""
    item = stocks.item
    rate = backlog_rate(item, region)
    divisor = item.waiting + item.delta * rate if shortages else 0.0

    def along_f_zero(t_w: float) -> float:
        stock = stocks[t_w]
        k = K(item, stock, rate)
        # Lemmas 1, 3 and 5 give t_2 by (22) where K ≥ 0. Added: elsewhere t_2 = 0.
        return G(item, stock, k / divisor if k > 0.0 and divisor > 0.0 else 0.0, rate)

    t_w, place = low, _LOW  # Lemmas 2, 4 and 6
    if low < high and (at_low := along_f_zero(low)) > 0:
        end = min(high, past_root(item, region, low, stocks[low], SCALAR))
        t_w, place = _falling_root(along_f_zero, (low, at_low), end)
        while place == _HIGH and end < high:
            t_w, place = _falling_root(along_f_zero, (low, at_low), end := min(high, 2 * end))
    stock = stocks[t_w]
    # Added: at an end of the span only (16) holds, not (22). At a root the two agree.
    t_2 = best_shortage(item, stock, rate, SCALAR) if shortages else 0.0
    if divisor == 0 and region != "IV":
        t_2 = 0.0  # Added: profit is monotone in t_2, and the caller weighs its limit.

    if shortages and region in ("III", "IV"):
        until_due = time_until_due(item, stock, SCALAR)
        if t_2 < until_due if region == "III" else t_2 > until_due:
            return _ridge_peak(stocks, low, high)
    if t_w == 0:
        case = "added case t_w = 0" + (" and t_2 = 0" if t_2 == 0 else "")
    elif t_2 == 0 and place == _ROOT:
        case = "added case t_2 = 0" + (" with δ = 0" if item.delta == 0 else "")
    else:
        case = _LEMMAS[region][place]
    return LemmaOptimum(t_w, t_2, _loss(item, stock, t_2, rate), case)


def _ridge_peak(stocks: StockPhases, low: float, high: float) -> LemmaOptimum:
    """Added: the best policy on T = M, where no G vanishes but F still does."""
    item = stocks.item

    def along_ridge(t_w: float) -> float:
        return ridge(item, stocks[t_w], SCALAR)[1]

    t_w = low
    if low < high and (at_low := along_ridge(low)) > 0:
        t_w, _ = _falling_root(along_ridge, (low, at_low), high)
    stock = stocks[t_w]
    t_2 = time_until_due(item, stock, SCALAR)
    return LemmaOptimum(t_w, t_2, _loss(item, stock, t_2, 0.0), "added case T = M")


def _loss(item: Item, stock: PaperStock, t_2: float, rate: float) -> float:
    cycle_length = stock.t_1 + t_2
    return cycle_loss(item, stock, t_2, rate) / cycle_length if cycle_length > 0 else math.inf


def _falling_root(
    slope: Callable[[float], float], low: tuple[float, float], high: float
) -> tuple[float, int]:
    """The root of a decreasing function, from a point where it is positive, or else `high`."""
    if (at_high := slope(high)) >= 0:
        return high, _HIGH
    return root(slope, low, (high, at_high)), _ROOT
