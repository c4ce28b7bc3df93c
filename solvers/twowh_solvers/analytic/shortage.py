"""The shortage phase under any backlog law, per unit of demand.

With B the backlog and U the total wait, a shortage of length t_2 loses

    ℓ·t_2 + (y + r·t_2)·B + C_2·U

where y is what the first customer to wait costs, compared with one who is lost. The symbols and
(P1), (P2), ... are those of docs/proofs.md.
"""

import math
from typing import NamedTuple

from ..problem import Values
from .arithmetic import ARRAY, HUGE, TINY, Arithmetic, Num
from .backlog import BacklogLaw, law_named
from .tolerances import LOSS_ROUNDING, SMALL

#: The steps to a root of (16) converge quadratically, so after one this short, relative to T, the
#: next would be rounding.
_LAST_STEP = 1e-7
#: Enough to halve the widest span, geometrically, down to rounding.
_MOST_STEPS = 200
#: A shortage with κ·t_2 below this is halved as if customers were patient.
_PATIENT = 1e-9


class Waiting(NamedTuple):
    law: BacklogLaw
    delta: Num
    kappa: Num
    lost: Num  # ℓ = S − C + R
    waiting: Num  # C_2
    rate: Num  # r: interest on a backlogged unit from M to T, as the paper has it
    kept: Num  # what a backlogged unit earns over a lost one, before waiting and that interest

    def first_customer(self, t_1: Num, credit: Num) -> Num:
        """y of (P1)."""
        return self.rate * (t_1 - credit) - self.kept

    def greatest_gain(self, earned: Num, credit: Num, xp: Arithmetic) -> Num:
        """γ of (P1): no policy's loss is below −γ."""
        return earned * credit + xp.maximum(-self.lost, 0.0)


class BestShortage(NamedTuple):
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
    w: Waiting, f: Num, t_1: Num, y: Num, span: tuple[Num, Num], xp: Arithmetic
) -> BestShortage:
    """The t_2 within `span` that loses least per unit time, after a stock phase that loses f.

    By (P6) it is the root of H where N is convex in t_2, or an end of the span outside that part.
    """
    cycle, (low, high) = (w, f, t_1, y), span
    if not xp.any(w.kappa):
        return _best_without_impatience(w, f, t_1, y, span, xp)
    if not xp.any(low < high):
        return _priced(*cycle, low, xp)
    first, last = w.law.convex_span(w.kappa * y, w.waiting, w.rate, xp)
    start = xp.minimum(xp.maximum(first / (w.kappa + TINY), low), high)
    end = xp.maximum(xp.minimum(xp.where(w.kappa > 0, last / (w.kappa + TINY), high), high), start)
    best = _priced(*cycle, _root_of_h(cycle, start, start, end, end, xp), xp)
    for edge, is_outside in ((low, start > low), (high, end < high)):
        if xp.any(is_outside):
            rival = _priced(*cycle, edge, xp)
            best = xp.choose(is_outside & (rival.loss < best.loss), rival, best)
    return best


def _best_without_impatience(
    w: Waiting, f: Num, t_1: Num, y: Num, span: tuple[Num, Num], xp: Arithmetic
) -> BestShortage:
    """N is then a quadratic in t_2, and (16) has a closed form."""
    linear, square = w.lost + w.delta * y, w.delta * (0.5 * w.waiting + w.rate)
    # T² − t_1², from which t_2 follows without cancellation.
    squares = xp.minimum(xp.maximum(f - linear * t_1, 0.0) / (square + SMALL), HUGE * HUGE)
    root = squares / (xp.sqrt(t_1 * t_1 + squares) + t_1 + TINY)
    t_2 = xp.maximum(xp.minimum(root, span[1]), span[0])
    loss = (f + t_2 * (linear + square * t_2)) / (t_1 + t_2 + TINY)
    return BestShortage(t_2, loss, w.delta * t_2, w.delta)


def _priced(w: Waiting, f: Num, t_1: Num, y: Num, t_2: Num, xp: Arithmetic) -> BestShortage:
    """N/T of (P1)."""
    stays, _, mean, moment = w.law.shares(w.kappa * t_2 + TINY, xp)
    waits = w.delta * (mean * (y + w.rate * t_2) + w.waiting * t_2 * moment)
    loss = (f + t_2 * (w.lost + waits)) / (t_1 + t_2 + TINY)
    return BestShortage(t_2, loss, w.delta * t_2 * mean, w.delta * stays)


def _root_of_h(
    cycle: tuple[Waiting, Num, Num, Num],
    t_2: Num,
    below: Num,
    above: Num,
    untried: Num,
    xp: Arithmetic,
    steps: int = _MOST_STEPS,
) -> Num:
    """Solve H = 0 of (P6), which is (16), for t_2 between `below` and `above`.

    Each step goes to the best t_2 of the quadratic that fits N, which is exact where κ = 0. A step
    that leaves the bracket halves it instead. `untried` is `above` until that end is tested.
    """
    (law, delta, kappa, lost, waiting, rate, _), f, t_1, y = cycle
    for step in range(steps):
        stays, fall, mean, moment = law.shares(kappa * t_2 + TINY, xp)
        last_customer, length = y + (waiting + rate) * t_2, t_1 + t_2
        waits = t_2 * (mean * (rate * t_1 - y) - waiting * t_2 * moment)
        h = delta * (stays * last_customer * length + waits) + lost * t_1 - f
        curvature = delta * stays * (waiting + 2.0 * rate - kappa * fall * last_customer)
        squares = -2.0 * h / xp.maximum(curvature, SMALL)  # the change in T²
        aim = t_2 + squares / (xp.sqrt(xp.maximum(length * length + squares, 0.0)) + length + TINY)
        below, above = xp.where(h <= 0, t_2, below), xp.where(h >= 0, t_2, above)
        aim = xp.where(aim < HUGE, aim, HUGE)
        untried = xp.where((t_2 < untried) & (above == untried), untried, -1.0)
        is_long = abs(aim - t_2) * (1.0 + kappa * length) > _LAST_STEP * length
        is_open = is_long & (above - below > LOSS_ROUNDING * above)
        t_2 = xp.maximum(xp.minimum(aim, above), below)
        if not (left := xp.any(is_open)):
            break
        strays = is_open & ((aim <= below) | ((aim >= above) & (untried < 0)))
        if xp.any(strays):
            t_2 = xp.where(strays, between(below, above, t_1 + _PATIENT / (kappa + TINY), xp), t_2)
        if xp is ARRAY and 2 * left < t_2.size:
            state = cycle, t_2, below, above, untried
            return xp.patch(is_open, t_2, _root_of_h, *state, xp, steps - step - 1)
    return t_2


def between(low: Num, high: Num, scale: Num, xp: Arithmetic) -> Num:
    """The middle, or the geometric middle of a span that is long relative to `scale`."""
    near, far = low + scale, high + scale
    return xp.where(far > 4 * near, xp.sqrt(near) * xp.sqrt(far) - scale, 0.5 * (low + high))
