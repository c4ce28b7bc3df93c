"""Lemmas 1-6 followed as printed, without the cases that the analytic solver adds.

The reading: the II/III threshold is the constant the paper gives. The III/IV threshold holds
t_2, so it is taken as the t_w where T = M with t_2 from (22), or 0 if T > M throughout.
t_2 always comes from (22), and where K < 0 the search moves on to the root τ of K.
"""

from collections.abc import Callable

from scipy.optimize import brentq

import twowh_pyomo as twowh
from twowh_solvers.analytic.arithmetic import SCALAR
from twowh_solvers.analytic.paper.item import Item, reduce_item
from twowh_solvers.analytic.paper.lemmas import G, K
from twowh_solvers.analytic.paper.phases import stock_phase
from twowh_solvers.analytic.paper.regions import own_empties_at_credit

from .answers import Answer


def solve_as_printed(p: twowh.Parameters) -> Answer:
    item = reduce_item(p, SCALAR)
    try:
        candidates = [_side(item, is_late=True)]
        if own_empties_at_credit(item, SCALAR) >= 0 < item.credit:
            candidates.append(_side(item, is_late=False))
    except ArithmeticError:  # (22) divides by 0, or no root exists
        return Answer(said_solved=False)
    return Answer(True, *max(candidates, key=lambda times: twowh.evaluate(p, *times).profit))


def _side(item: Item, is_late: bool) -> tuple[float, float]:
    rate = item.charged if is_late else item.earned

    def k(t_w: float) -> float:
        return K(item, stock_phase(item, t_w, SCALAR), rate)

    def t_2(t_w: float) -> float:
        return max(k(t_w), 0.0) / (item.waiting + item.delta * rate)  # (22)

    def overdue(t_w: float) -> float:
        return stock_phase(item, t_w, SCALAR).t_1 + t_2(t_w) - item.credit

    threshold = _rising_root(overdue, 0.0, item.credit)
    low, high = (threshold, None) if is_late else (0.0, threshold)
    low = _rising_root(k, low, high)  # Lemmas 1, 3 and 5
    t_w = _rising_root(  # Lemmas 2, 4 and 6
        lambda t_w: -G(item, stock_phase(item, t_w, SCALAR), t_2(t_w), rate), low, high
    )
    return t_w, t_2(t_w)


def _rising_root(function: Callable[[float], float], low: float, high: float | None) -> float:
    if function(low) >= 0:
        return low
    if high is None:
        high = 2 * low or 1e-6
        while not function(high) > 0:
            high *= 2
            if high > 1e100:
                raise OverflowError("the function has no root")
    return high if function(high) <= 0 else brentq(function, low, high, xtol=1e-300, maxiter=2000)
