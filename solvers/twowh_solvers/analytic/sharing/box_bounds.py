"""A lower bound on the priced cost of every policy in a box: (P19) and (P20).

A *range* is a pair: the least and the most that something can be in the box. `a` and `b` are the
box's lowest and highest corners, and its axes are own stock, rented stock and t_2.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...problem import Num
from ..arithmetic import HUGE, TINY
from ..tolerances import LOSS_ROUNDING, SAME_SIZE
from .columns import State, backlog_interest, state
from .modes import Modes

Range = Sequence[Num] | np.ndarray

#: A linear model can choose a multiplier only in a box this small relative to its sizes.
_SMALL_BOX = 0.5
#: A multiplier must raise that model's lower bound by this share, or it is only noise.
_WORTH_A_MULTIPLIER = 1e-9


class BoxBounds(NamedTuple):
    lower_bound: Num
    centre: np.ndarray
    at_centre: State
    shortfalls: np.ndarray  # what each axis takes from the lower bound


def _times(any_range: Range, positive: Range) -> Range:
    (a, b), (c, d) = any_range, positive
    return np.minimum(a * c, a * d), np.maximum(b * c, b * d)


def _by_axis(m: Modes, by_first: Range, by_second: Range, by_t_2: Range) -> np.ndarray:
    """Ranges by warehouse, as an array by end of the range, axis and box."""
    own, rented = np.where(m.own_first, (by_first, by_second), (by_second, by_first))
    return np.stack([own, rented, np.asarray(by_t_2)], axis=1)


def t_1_slopes(m: Modes, a: State, b: State) -> tuple[Range, Range]:
    """(P19): the ranges of ∂t_1/∂z_1 and ∂t_1/∂z_2."""
    most_left = b.second_stock / a.switch_bought
    least_growth = np.maximum(a.second_bought / b.switch_bought, 1.0)  # of g_2/g_sw
    most_growth = np.minimum(b.second_bought / a.switch_bought, 1 + m.second.decay * most_left)
    by_first = 1 / (b.first_bought * most_growth), 1 / (a.first_bought * least_growth)
    return by_first, (1 / b.second_bought, 1 / a.second_bought)


def _postponing(m: Modes, a: State, b: State) -> Range:
    """(P19): the range of ζ, what it costs to sell the second stock a unit of time later."""
    second, rounding = m.second, LOSS_ROUNDING * b.second_unit
    keeping = second.holding + second.charged + second.decay * second.decayed_cost
    least = a.switch_bought * np.maximum(a.second_unit - b.switch_unit - rounding, 0.0)
    most = b.switch_bought * (b.second_unit - a.switch_unit + rounding)
    return least, np.minimum(most, keeping * b.second_stock / a.switch_bought)


def slopes(m: Modes, a: State, b: State, prices: np.ndarray, level: Num) -> tuple[Num, Num]:
    """(P19): the ranges of the slopes of Ψ, and of t_1, by each axis. `level` is λ."""
    w, credit, corners = m.waiting, m.first.credit, (a, b)
    own_price, order_price = prices[0] * m.space, prices[1] * m.unit_cost
    lengths = np.array([a.length, b.length])
    rates: Num = np.where(lengths > credit, w.rate, m.early_rate)
    interest = rates.min(axis=0) * a.backlog, rates.max(axis=0) * b.backlog
    uses = [own_price * s.own + order_price * s.order for s in corners]
    by_length = np.add(uses, interest) - level  # τ
    by_t_1 = by_length - [m.earned * np.maximum(credit - s.t_1, 0.0) for s in corners]

    t_1_by_first, t_1_by_second = t_1_slopes(m, a, b)
    zeta = _postponing(m, a, b)
    first_unit = a.first_unit + zeta[0] / b.first_bought, b.first_unit + zeta[1] / a.first_bought
    by_first = np.add(first_unit, _times(by_t_1, t_1_by_first))
    by_second = np.add((a.second_unit, b.second_unit), _times(by_t_1, t_1_by_second))
    last_customer = [w.waiting * s.t_2 + backlog_interest(m, s.length) - w.kept for s in corners]
    on_order = order_price * lengths
    by_t_2 = w.lost + by_length + _times(last_customer + on_order, (b.stays, a.stays))

    of_psi = _by_axis(m, by_first + on_order, by_second + on_order, by_t_2)
    of_psi[:, 0] += own_price * lengths
    return of_psi, _by_axis(m, t_1_by_first, t_1_by_second, np.zeros_like(lengths))


def _multiplier(slopes: Num, normals: Num, width: Num, least: Num, most: Num) -> Num:
    """For least ≤ normals·step ≤ most, with 0 ≤ step ≤ width: the best by a linear model.

    That model's lower bound is piecewise linear in the multiplier, so its best is at a corner.
    """
    slopes, normals = slopes.mean(axis=0), normals.mean(axis=0)
    best, lower_bound = np.zeros(len(most)), (np.minimum(slopes, 0) * width).sum(axis=0)
    for trial in np.nan_to_num(slopes / normals, posinf=0.0, neginf=0.0):
        its_bound = (np.minimum(slopes - trial * normals, 0) * width).sum(axis=0)
        its_bound += trial * np.where(trial > 0, least, most)
        is_better = its_bound > lower_bound + _WORTH_A_MULTIPLIER * abs(lower_bound)
        best, lower_bound = (
            np.where(is_better, trial, best),
            np.where(is_better, its_bound, lower_bound),
        )
    return best


def _centre(ranges: Num, low: Num, high: Num) -> tuple[np.ndarray, np.ndarray]:
    """Baumann's centre, from which the slopes can lose least, and what they can on each axis."""
    falls, rises = np.maximum(-ranges[0], 0.0), np.maximum(ranges[1], 0.0)
    share = np.nan_to_num(falls / (falls + rises + TINY), nan=0.5)
    centre = np.where(share < 1, low + share * (high - low), high)
    shortfalls = np.maximum(rises * (centre - low), falls * (high - centre))
    return centre, np.nan_to_num(shortfalls, nan=HUGE)


def box_bounds(m: Modes, low: Num, high: Num, prices: np.ndarray, aim: Num) -> BoxBounds:
    """(P20). A lower bound stops at `aim`, and is infinite if the box holds no policy."""
    a, b, width = state(m, *low), state(m, *high), high - low
    level = aim / m.demand + m.margin
    ranges, of_t_1 = slopes(m, a, b, prices, level)
    least, most = m.allowed_orders(a.order, b.order)

    mu = nu = np.zeros(len(aim))
    is_small = (width / (low + m.scale)).max(axis=0) < _SMALL_BOX
    if np.any(is_cut := is_small & ((least > a.order) | (most < b.order))):
        ones = np.ones_like(a.stays)
        of_order = np.array([[ones, ones, b.stays], [ones, ones, a.stays]])
        mu = np.where(
            is_cut, _multiplier(ranges, of_order, width, least - a.order, most - a.order), 0
        )
        ranges = ranges + _times((-mu, -mu), of_order)
    if np.any(is_cut := is_small & (b.t_1 > m.shelf_life)):
        nu = _multiplier(ranges, of_t_1, width, -HUGE, m.shelf_life - a.t_1)
        nu = np.where(is_cut, np.minimum(nu, 0.0), 0.0)
        ranges = ranges - nu * of_t_1

    centre, shortfalls = _centre(ranges, low, high)
    c = state(m, *centre)
    uses = prices[0] * m.space * c.own + prices[1] * m.unit_cost * c.order
    terms = c.loss, uses * c.length, -level * c.length, -mu * c.order, -nu * c.t_1
    bounds = mu * np.where(mu > 0, least, most) + nu * m.shelf_life
    # A stock goes through log and exp on the way to its loss, which in a large box dwarfs Ψ.
    psi = sum(terms) + bounds - SAME_SIZE * sum(map(abs, terms))
    lower_bound = aim + m.demand * np.minimum(psi - shortfalls.sum(axis=0), 0.0) / (a.length + TINY)

    is_empty = (least > most * (1 + SAME_SIZE)) | (a.t_1 > m.shelf_life * (1 + SAME_SIZE))
    lower_bound = np.where(
        is_empty | (b.length == 0),
        np.inf,
        np.where(lower_bound == lower_bound, lower_bound, -np.inf),
    )
    return BoxBounds(lower_bound, centre, c, shortfalls)
