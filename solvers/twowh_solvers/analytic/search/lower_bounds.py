"""Lower bounds on the loss of every policy in a cell of x: (P10) and (P11)."""

import math
from typing import NamedTuple

from ..arithmetic import HUGE, TINY, Arithmetic, Num
from ..shortage import best_shortage
from ..tolerances import ON_LIMIT, ROUNDING
from .curvature import least_curvature
from .points import Case, CasePoint

#: (P11) costs more than (P10), and is the better lower bound only if T, or μ·Q/λ, is this many
#: times t_1.
_DWARFS = 100


class Cell(NamedTuple):
    case: Case
    left: CasePoint
    right: CasePoint
    best: CasePoint  # the better end
    step: Num  # Δ: in t_1, from the better end to the other

    def curvature(self, mu: Num, xp: Arithmetic) -> Num:
        x, ends = (self.left.x, self.right.x), (self.left.stock, self.right.stock)
        return least_curvature(self.case.stocking, x, ends, mu, xp)


def cell_between(case: Case, left: CasePoint, right: CasePoint, xp: Arithmetic) -> Cell:
    is_left = left.loss <= right.loss
    width = xp.maximum(right.stock.selling - left.stock.selling, 0.0)
    best = xp.choose(is_left, left, right)
    return Cell(case, left, right, best, xp.where(is_left, width, -width))


def lower_bound_of(cell: Cell, enough: Num, xp: Arithmetic) -> Num:
    """No policy in the cell loses less. Work stops at a lower bound of `enough`."""
    lower_bound, best = bound_by_tangent(cell, xp), cell.best
    dwarfed = _DWARFS * cell.right.stock.t_1
    has_large_multiplier = abs(best.mu) * best.backlog > dwarfed * abs(best.loss)
    is_weak = (lower_bound == -math.inf) | (best.t_2 > dwarfed) | has_large_multiplier
    return xp.patch(
        is_weak & (lower_bound < enough), lower_bound, bound_by_ends, cell, lower_bound, enough, xp
    )


def bound_by_tangent(cell: Cell, xp: Arithmetic) -> Num:
    """(P10), or −∞ where (P9) does not hold."""
    case, left, right, best, step = cell
    stocking, w, length = case.stocking, case.waiting, best.stock.t_1 + best.t_2
    can_wait = (case.longest_wait > 0) & (w.delta > 0)
    overdue = length - stocking.credit

    chi = can_wait * w.delta * w.rate * w.rate / (w.waiting + 2.0 * w.rate + TINY)
    if xp.any(best.nu):
        far_nu = best.nu - w.delta * (w.waiting + w.rate) * step
        binds_throughout = (abs(overdue) <= ON_LIMIT * length) & (far_nu * best.nu > 0)
        chi = xp.where(binds_throughout & (w.kappa == 0), -w.delta * w.waiting, chi)
    slope_error = ROUNDING * (abs(best.stock.marginal) + abs(best.loss))
    linear = best.slope * step - slope_error * abs(step)
    square = 0.5 * (cell.curvature(best.mu, xp) - chi) * step * step
    slack = best.order_slack + best.nu * overdue + ROUNDING * abs(best.loss) * length
    shortfall = xp.maximum(slack - _least_of_parabola(linear, square, xp), 0.0)

    # By (P1), a shorter cycle cannot even pay for its order and still beat λ.
    gain = w.greatest_gain(stocking.earned, stocking.credit, xp)
    shortest = xp.maximum(
        left.stock.t_1 + right.shortages[0], stocking.fixed / (abs(best.loss) + gain + TINY)
    )
    lower_bound = best.loss - shortfall / (shortest + TINY)
    is_convex = (can_wait * w.kappa == 0) | (best.loss + best.nu <= w.lost)  # (P9)
    # A sum is NaN if a term overflowed, and `maximum` may have dropped that term.
    is_finite = abs(linear + square + slack) < math.inf
    return xp.where(is_convex & is_finite & (abs(best.mu) < 0.5 * HUGE), lower_bound, -math.inf)


def _least_of_parabola(linear: Num, square: Num, xp: Arithmetic) -> Num:
    """The least of linear·s + square·s² over 0 ≤ s ≤ 1."""
    vertex = xp.maximum(-linear, 0.0) / (2.0 * abs(square) + TINY)
    s = xp.where(square > 0, xp.minimum(vertex, 1.0), 1.0)
    return xp.minimum(s * (linear + s * square), 0.0)


def bound_by_ends(cell: Cell, lower_bound: Num, enough: Num, xp: Arithmetic) -> Num:
    """The larger of `lower_bound` and (P11), without multipliers and with the better end's."""
    every_t_2 = cell.right.shortages[0], cell.left.shortages[1]
    lower_bound = _larger(lower_bound, _least_at_ends(cell, False, every_t_2, xp), xp)
    has_multiplier = (cell.best.mu != 0) | (cell.best.nu != 0)
    return xp.patch(
        (lower_bound < enough) & has_multiplier,
        lower_bound,
        _bound_in_two_parts,
        cell,
        lower_bound,
        xp,
    )


def _bound_in_two_parts(cell: Cell, lower_bound: Num, xp: Arithmetic) -> Num:
    """The binding bound moves through a strip of t_2. Only there is its multiplier any help."""
    (right_low, right_high), (left_low, left_high) = cell.right.shortages, cell.left.shortages
    is_low = cell.best.mu + cell.best.nu > 0
    strip = xp.choose(is_low, (right_low, left_low), (right_high, left_high))
    rest = xp.choose(is_low, (left_low, left_high), (right_low, right_high))
    inside = _least_at_ends(cell, True, strip, xp)
    outside = xp.patch(rest[0] < rest[1], math.inf, _least_at_ends, cell, False, rest, xp)
    return _larger(lower_bound, _smaller(inside, outside, xp), xp)


def _least_at_ends(cell: Cell, has_multipliers: bool, span: tuple[Num, Num], xp: Arithmetic) -> Num:
    """(P11) for the t_2 within `span`."""
    w, credit, best, step = cell.case.waiting, cell.case.stocking.credit, cell.best, cell.step
    mu, nu, slack = (best.mu, best.nu, best.order_slack) if has_multipliers else (0.0, 0.0, 0.0)
    # The line f̂ under f − μ·(Z − the bound on Q) + ν·M, at the two ends.
    near = best.stock.loss + mu * best.backlog - slack + nu * credit
    slope = best.stock.marginal - mu * best.stock.bought * best.stock.dx_dt_1
    far = near + step * (slope + 0.5 * _smaller(cell.curvature(mu, xp), 0.0, xp) * step)
    far = far - ROUNDING * (abs(near) + abs(step * slope))
    far_t_1 = xp.where(step > 0, cell.right.stock.t_1, cell.left.stock.t_1)

    def least_at(line: Num, t_1: Num) -> Num:
        loss = best_shortage(w, line, t_1, w.first_customer(t_1, credit) - mu, span, xp).loss
        return xp.where((t_1 + span[0] == 0) & (line <= 0), -math.inf, loss)  # 0/0 at T = 0

    return _smaller(least_at(near, best.stock.t_1), least_at(far, far_t_1), xp) - nu


def _larger(lower_bound: Num, other: Num, xp: Arithmetic) -> Num:
    """`lower_bound`, if the other has overflowed to NaN."""
    return xp.where(other > lower_bound, other, lower_bound)


def _smaller(a: Num, b: Num, xp: Arithmetic) -> Num:
    """NaN if either is, which a float's `minimum` would hide."""
    return xp.where((a <= b) | (a != a), a, b)
