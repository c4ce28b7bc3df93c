"""The shortage phase under any backlog law, per unit of demand.

With B the backlog and U the total wait, a shortage of length t loses

    lost·t + (opening + rate·t)·B + waiting·U

where `opening` is what the first customer to wait costs, beside one who is lost.
"""

import math
from typing import NamedTuple

from ..problem import Values
from .arithmetic import ARRAY, HUGE, TINY, Arithmetic, Num
from .backlog import Law, law_named


class Waiting(NamedTuple):
    law: Law
    delta: Num
    kappa: Num
    lost: Num  # S − C + R
    waiting: Num  # C_2
    rate: Num  # interest on a backlogged unit from M to T, as the paper has it
    kept: Num  # what a backlogged unit earns over a lost one, before waiting and that interest


class Shortage(NamedTuple):
    t_2: Num
    loss: Num  # of the whole cycle, per unit time
    backlog: Num
    stays: Num  # b(t_2)


def waiting_of(p: Values, is_late: bool) -> Waiting:
    """For cycles that end after M, or else before it."""
    lost, earned = p.price - p.unit_cost + p.lost_sale_cost, p.price * p.interest_earned
    if p.backlog_interest == "delivery":
        rate, kept = 0.0, lost + earned * p.credit_period
    else:
        rate, kept = p.unit_cost * p.interest_charged if is_late else earned, lost
    law, kappa = law_named(p.backlog_law), p.backlog_impatience
    return Waiting(law, p.backlog_fraction, kappa, lost, p.backlog_cost, rate, kept)


def backlog_and_wait(w: Waiting, t_2: Num, xp: Arithmetic) -> tuple[Num, Num]:
    _, _, mean, moment = w.law.shares(w.kappa * t_2 + TINY, xp)
    return w.delta * t_2 * mean, w.delta * t_2 * t_2 * moment


def time_to_backlog(w: Waiting, backlog: Num, xp: Arithmetic) -> Num:
    """The shortage that leaves this backlog; huge if none does."""
    constant = xp.minimum(backlog / (w.delta + TINY), HUGE)
    total = w.kappa * constant + TINY
    return xp.minimum(constant * (w.law.reach(total, xp) / total), HUGE)


def largest_backlog(w: Waiting, xp: Arithmetic) -> Num:
    return xp.where(w.delta > 0, xp.minimum(w.law.TOTAL / (w.kappa + TINY), HUGE) * w.delta, 0.0)


def endless_loss(w: Waiting, xp: Arithmetic) -> Num:
    """What the loss tends to as the shortage grows."""
    is_free = w.delta * (w.waiting + w.rate) == 0
    constant = xp.where(is_free, w.lost - w.delta * w.kept, math.inf)
    cost = xp.minimum(w.law.endless_cost(w.waiting, w.rate, xp), HUGE)
    falling = xp.where(cost < HUGE, w.lost + cost * w.delta / (w.kappa + TINY), math.inf)
    return xp.where(w.kappa * w.delta > 0, falling, constant)


def best_shortage(
    w: Waiting, stock_loss: Num, t_1: Num, opening: Num, span: tuple[Num, Num], xp: Arithmetic
) -> Shortage:
    """The t_2 within `span` that loses least per unit time, after a given stock phase.

    A minimum inside the span lies where the loss is convex in t_2, and there it is the only one.
    """
    cycle, (low, high) = (w, stock_loss, t_1, opening), span
    if not xp.any(w.kappa):
        return _best_without_impatience(w, stock_loss, t_1, opening, span, xp)
    if not xp.any(low < high):
        return _priced(*cycle, low, xp)
    first, last = w.law.convex_span(w.kappa * opening, w.waiting, w.rate, xp)
    start = xp.minimum(xp.maximum(first / (w.kappa + TINY), low), high)
    end = xp.maximum(xp.minimum(xp.where(w.kappa > 0, last / (w.kappa + TINY), high), high), start)
    best = _priced(*cycle, _settle(cycle, start, start, end, end, xp), xp)
    for edge, is_rival in ((low, start > low), (high, end < high)):
        if xp.any(is_rival):
            rival = _priced(*cycle, edge, xp)
            best = xp.choose(rival.loss < best.loss, rival, best)
    return best


def _best_without_impatience(
    w: Waiting, stock_loss: Num, t_1: Num, opening: Num, span: tuple[Num, Num], xp: Arithmetic
) -> Shortage:
    """The loss is then a quadratic in t_2, and (16) has a closed form."""
    linear, square = w.lost + w.delta * opening, w.delta * (0.5 * w.waiting + w.rate)
    pull = xp.minimum(xp.maximum(stock_loss - linear * t_1, 0.0) / (square + 1e-200), HUGE * HUGE)
    aim = pull / (xp.sqrt(t_1 * t_1 + pull) + t_1 + TINY)
    t_2 = xp.maximum(xp.minimum(aim, span[1]), span[0])
    loss = (stock_loss + t_2 * (linear + square * t_2)) / (t_1 + t_2 + TINY)
    return Shortage(t_2, loss, w.delta * t_2, w.delta)


def _priced(
    w: Waiting, stock_loss: Num, t_1: Num, opening: Num, t_2: Num, xp: Arithmetic
) -> Shortage:
    stays, _, mean, moment = w.law.shares(w.kappa * t_2 + TINY, xp)
    waits = w.delta * (mean * (opening + w.rate * t_2) + w.waiting * t_2 * moment)
    loss = (stock_loss + t_2 * (w.lost + waits)) / (t_1 + t_2 + TINY)
    return Shortage(t_2, loss, w.delta * t_2 * mean, w.delta * stays)


def _settle(
    cycle: tuple[Waiting, Num, Num, Num],
    t_2: Num,
    below: Num,
    above: Num,
    untried: Num,
    xp: Arithmetic,
    steps: int = 200,
) -> Num:
    """Solve (16) for t_2 between `below` and `above`. `untried` is `above` until that is tested.

    Each step goes to the best t_2 of the quadratic that fits the loss, which is exact where κ = 0.
    """
    (law, delta, kappa, lost, waiting, rate, _), stock_loss, t_1, opening = cycle
    for step in range(steps):
        stays, fall, mean, moment = law.shares(kappa * t_2 + TINY, xp)
        last, length = opening + (waiting + rate) * t_2, t_1 + t_2
        waits = t_2 * (mean * (rate * t_1 - opening) - waiting * t_2 * moment)
        excess = delta * (stays * last * length + waits) + lost * t_1 - stock_loss
        bend = xp.maximum(delta * stays * (waiting + 2.0 * rate - kappa * fall * last), 1e-200)
        pull = -2.0 * excess / bend
        aim = t_2 + pull / (xp.sqrt(xp.maximum(length * length + pull, 0.0)) + length + TINY)
        below, above = xp.where(excess <= 0, t_2, below), xp.where(excess >= 0, t_2, above)
        aim = xp.where(aim < HUGE, aim, HUGE)
        untried = xp.where((t_2 < untried) & (above == untried), untried, -1.0)
        # The steps converge quadratically, so the one after a short step is not needed.
        is_open = (abs(aim - t_2) * (1.0 + kappa * length) > 1e-7 * length) & (
            above - below > 1e-14 * above
        )
        t_2 = xp.maximum(xp.minimum(aim, above), below)
        if not (left := xp.any(is_open)):
            break
        strays = is_open & ((aim <= below) | ((aim >= above) & (untried < 0)))
        if xp.any(strays):
            t_2 = xp.where(strays, between(below, above, t_1 + 1e-9 / (kappa + TINY), xp), t_2)
        if xp is ARRAY and 2 * left < t_2.size:
            state = cycle, t_2, below, above, untried
            return xp.patch(is_open, t_2, _settle, *state, xp, steps - step - 1)
    return t_2


def between(low: Num, high: Num, scale: Num, xp: Arithmetic) -> Num:
    """The middle, or the geometric middle of a span that is long beside `scale`."""
    near, far = low + scale, high + scale
    return xp.where(far > 4 * near, xp.sqrt(near) * xp.sqrt(far) - scale, 0.5 * (low + high))
