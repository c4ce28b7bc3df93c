"""(P21): whether any policies fit the capacity and the budget, whatever they cost."""

from typing import NamedTuple

import numpy as np

from ...problem import Num
from ..arithmetic import ARRAY, HUGE, take
from ..shortage import time_to_backlog
from ..tolerances import SAME_SIZE
from .columns import state
from .modes import Modes
from .options import Options

#: Stands for an order that may be as small as one likes, but not 0, relative to the mode's scale.
_ALMOST_NOTHING = 1e-100
#: Halvings that take a range of own stock down to rounding.
_HALVINGS = 55
#: The weights on space, against money, at which sums of least uses are compared with the limits.
_WEIGHTS = np.linspace(0, 1, 17)
#: A limit on effort. Past it, nothing is said to be infeasible.
_MOST_SUMS = 20_000


class Least(NamedTuple):
    """Each mode's policy that takes least of both resources."""

    point: np.ndarray  # own stock, rented stock and t_2
    uses: np.ndarray  # space and money; infinite if the mode has no policy


@np.errstate(all="ignore")
def least_policies(m: Modes) -> Least:
    order, largest = m.allowed_orders(m.low.own, HUGE)
    can_buy_nothing = (m.waiting.delta == 0) & (m.high.t_2 > 0)
    order = np.maximum(order, np.where(can_buy_nothing, 0.0, _ALMOST_NOTHING * m.scale))
    stock = np.where(order <= m.most_backlog * (1 + SAME_SIZE), 0.0, order - m.most_backlog)
    stock = np.maximum(stock, m.low.own)
    own = np.where(stock <= m.high.rented * (1 + SAME_SIZE), 0.0, stock - m.high.rented)
    own, most_own = np.maximum(own, m.low.own), np.minimum(stock, m.high.own)
    has_policy = (own <= most_own + SAME_SIZE * order * (most_own > 0)) & (
        order <= largest * (1 + SAME_SIZE)
    )
    own = np.minimum(own, most_own)

    if (rows := np.flatnonzero(has_policy & _outlasts(m, own, stock))).size:
        own[rows] = _least_own_in_time(take(m, rows), own[rows], most_own[rows], stock[rows])
        has_policy &= ~_outlasts(m, own, stock)
    t_2 = np.minimum(time_to_backlog(m.waiting, order - stock, ARRAY), m.high.t_2)
    uses = np.where(has_policy, m.demand * [m.space * own, m.unit_cost * order], np.inf)
    return Least(np.array([own, np.minimum(stock - own, m.high.rented), t_2]), uses)


def _outlasts(m: Modes, own: Num, stock: Num) -> Num:
    return state(m, own, stock - own, 0 * own).t_1 > m.shelf_life * (1 + SAME_SIZE)


def _least_own_in_time(m: Modes, low: Num, high: Num, stock: Num) -> Num:
    """By (P21), t_1 is monotone in the part of a stock that is own."""
    for _ in range(_HALVINGS):
        middle = 0.5 * (low + high)
        is_late = state(m, middle, stock - middle, 0 * middle).t_1 > m.shelf_life
        low, high = np.where(is_late, middle, low), np.where(is_late, high, middle)
    return high


@np.errstate(all="ignore")
def cannot_fit(options: Options, item: np.ndarray, uses: np.ndarray) -> bool:
    """Whether it is shown that no choice of one use for each item is within both limits."""
    limits, most = options.limits[:, None], 1 + SAME_SIZE
    # Any use at all counts for more than rounding, so it finds no room in a limit that is reached.
    shares = np.where(uses > 0, np.maximum(uses / limits, 2 * SAME_SIZE), 0.0)
    shares = np.where(options.is_limited[:, None], shares, 0.0)
    usable = np.isfinite(uses).all(axis=0) & (shares <= most).all(axis=0)
    order = np.flatnonzero(usable)[np.argsort(item[usable], kind="stable")]
    item, shares = item[order], shares[:, order].T
    starts = np.flatnonzero(np.diff(item, prepend=-1))
    if len(starts) < options.item_count:
        return True

    weights = np.array([_WEIGHTS, 1 - _WEIGHTS])
    weighted = shares @ weights
    least = np.minimum.reduceat(weighted, starts)
    if (least.sum(axis=0) > most).any():
        return True
    is_chosen = (weighted <= least[item])[:, :, None]
    totals = np.maximum.reduceat(is_chosen * shares[:, None], starts).sum(axis=0)
    if (totals <= most).all(axis=1).any():
        return False

    # Neither test settles it, so add the items up one by one, keeping the sums that may yet fit.
    sums, still_needed = np.zeros((1, 2)), least.sum(axis=0) - least.cumsum(axis=0)
    for its_shares, needed in zip(np.split(shares, starts[1:]), still_needed, strict=True):
        sums = _undominated((sums[:, None] + its_shares).reshape(-1, 2))
        sums = sums[(sums @ weights + needed <= most).all(axis=1)]
        if not 0 < len(sums) <= _MOST_SUMS:
            break
    return not len(sums)


def _undominated(points: np.ndarray) -> np.ndarray:
    points = points[np.lexsort((points[:, 1], points[:, 0]))]
    return points[points[:, 1] < np.minimum.accumulate(np.append(np.inf, points[:-1, 1]))]
