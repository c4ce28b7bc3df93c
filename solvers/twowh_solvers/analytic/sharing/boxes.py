"""Each item's best policy when space and money have prices, with a floor under its cost.

Boxes of policies are split until the mean-value theorem shows that none holds a better one. The
slopes it needs are sums and products of terms that are monotone in each coordinate, so two corners
of a box bound them. docs/proofs.md has the argument.
"""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...problem import Num
from ..arithmetic import ARRAY, HUGE, TINY, take
from ..shortage import between
from .modes import Modes, State, backlog_interest, repaired, state, whole_packs

#: Boxes in hand at once, and the most that one item may have open before its floor is taken as is.
_CHUNK, _MOST_BOXES, _MOST_ROUNDS = 16_384, 20_000, 200

#: The least and the most that something can be.
Range = Sequence[Num] | np.ndarray


class Offers(NamedTuple):
    """Policies. A cost is profit with its sign changed."""

    item: Num
    mode: Num
    option: Num
    cost: Num
    space: Num
    money: Num
    own: Num  # these two per unit of demand
    order: Num

    def priced(self, prices: np.ndarray) -> Num:
        return self.cost + prices[0] * self.space + prices[1] * self.money


def offers_at(m: Modes, at: State, is_valid: Num) -> Offers:
    cost = m.demand * (at.loss / (at.t_1 + at.t_2) - m.margin)
    uses = m.demand * m.space * at.own, m.demand * m.unit_cost * at.order
    cost = np.where(is_valid & np.isfinite(cost), cost, np.inf)
    return Offers(m.item, m.number, m.option, cost, *uses, at.own, at.order)


@np.errstate(all="ignore")
def best_offers(
    modes: list[Modes], prices: np.ndarray, best: np.ndarray, slack: np.ndarray, deadline: float
) -> tuple[list[Offers], np.ndarray]:
    """Offers that beat `best`, each item's lowest priced cost so far, and a floor for each item.

    A floor is within `slack` of the item's best, unless time or boxes run out.
    """
    best, floors = best.copy(), np.full(len(best), np.inf)
    found: list[Offers] = []
    live: list[Any] = [
        (np.arange(len(m.item)), np.array(m.low[:3]), np.array(m.high[:3])) for m in modes
    ]
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        for k, (rows, low, high) in enumerate(live):
            is_crowded = np.bincount(modes[k].item[rows], minlength=len(best)) > _MOST_BOXES
            halves = [(rows[:0], low[:, :0], high[:, :0])]
            for start in range(0, len(rows), _CHUNK):
                if time.perf_counter() > deadline:
                    return found, np.full(len(best), -np.inf)
                part = slice(start, start + _CHUNK)
                m, box = take(modes[k], rows[part]), (low[:, part], high[:, part])
                aim = np.minimum(best - slack, HUGE)[m.item]
                floor, axis, offers = _examine(m, *box, prices, aim)
                np.fmin.at(best, m.item, priced := offers.priced(prices))
                found.append(
                    take(offers, np.flatnonzero((priced == best[m.item]) & (priced < np.inf)))
                )
                is_open = ~(floor >= (best - slack)[m.item]) & ~is_crowded[m.item] & (axis >= 0)
                is_open &= rounds_left > 0
                np.minimum.at(floors, m.item[~is_open], floor[~is_open])
                halves += _split(rows[part], *box, axis, m.scale, np.flatnonzero(is_open))
            live[k] = tuple(np.concatenate(parts, axis=-1) for parts in zip(*halves, strict=True))
        if not any(len(rows) for rows, _, _ in live):
            break
    return [take(offers, offers.priced(prices) == best[offers.item]) for offers in found], floors


def _split(
    rows: Num, low: Num, high: Num, axis: Num, scale: Num, chosen: Num
) -> list[tuple[Num, Num, Num]]:
    rows, low, high, at = (
        rows[chosen],
        low[:, chosen],
        high[:, chosen],
        (axis[chosen], np.arange(len(chosen))),
    )
    upper, lower = high.copy(), low.copy()
    upper[at] = lower[at] = between(low[at], high[at], scale[chosen], ARRAY)
    return [(rows, low, upper), (rows, lower, high)]


def _times(a: Range, b: Range) -> Range:
    """The product of any range and a range that is not negative."""
    return np.minimum(a[0] * b[0], a[0] * b[1]), np.maximum(a[1] * b[0], a[1] * b[1])


def _slopes(m: Modes, a: State, b: State, prices: np.ndarray, level: Num) -> tuple[Num, Num]:
    """Ranges, by coordinate, of the slopes of loss + T·(resources − level), and of t_1."""
    w, second, credit = m.waiting, m.second, m.first.credit
    own_price, order_price = prices[0] * m.space, prices[1] * m.unit_cost
    length = a.t_1 + a.t_2, b.t_1 + b.t_2
    rates = [np.where(end > credit, w.rate, m.early_rate) for end in length]
    interest = np.min(rates, axis=0) * a.backlog, np.max(rates, axis=0) * b.backlog
    by_time = [
        own_price * s.own + order_price * s.order - level + r
        for s, r in zip((a, b), interest, strict=True)
    ]
    by_t_1 = [
        k - m.earned * np.maximum(credit - s.t_1, 0.0) for k, s in zip(by_time, (a, b), strict=True)
    ]

    # How the second warehouse's stock grows from the switch to t_1, and what delaying it costs.
    left = b.second_stock / a.waiting_growth
    swell = (
        np.maximum(a.second_growth / b.waiting_growth, 1.0),
        np.minimum(b.second_growth / a.waiting_growth, 1 + second.decay * left),
    )
    rounding = 1e-14 * b.second_unit
    delay = (
        a.waiting_growth * np.maximum(a.second_unit - b.waiting_unit - rounding, 0.0),
        np.minimum(
            b.waiting_growth * (b.second_unit - a.waiting_unit + rounding),
            (second.holding + second.charged + second.decay * second.decayed_cost) * left,
        ),
    )
    first_pace = 1 / (b.first_growth * swell[1]), 1 / (a.first_growth * swell[0])
    second_pace = 1 / b.second_growth, 1 / a.second_growth
    first_cost = a.first_unit + delay[0] / b.first_growth, b.first_unit + delay[1] / a.first_growth
    by_first = np.add(first_cost, _times(by_t_1, first_pace))
    by_second = np.add((a.second_unit, b.second_unit), _times(by_t_1, second_pace))
    last = [
        w.waiting * s.t_2 + backlog_interest(m, end) - w.kept + order_price * end
        for s, end in zip((a, b), length, strict=True)
    ]
    slopes = (
        np.where(m.own_first, by_first, by_second) + (own_price + order_price) * np.array(length),
        np.where(m.own_first, by_second, by_first) + order_price * np.array(length),
        w.lost + np.add(by_time, _times(last, (b.stays, a.stays))),
    )
    paces = (
        np.where(m.own_first, first_pace, second_pace),
        np.where(m.own_first, second_pace, first_pace),
    )
    return np.stack(slopes, axis=1), np.stack([*paces, 0 * paces[0]], axis=1)


def _multiplier(slopes: Num, normal: Num, width: Num, least: Num, most: Num) -> Num:
    """For least ≤ normal·step ≤ most, with 0 ≤ step ≤ width: the best by a linear model."""
    best, value = 0.0 * least, (np.minimum(slopes, 0) * width).sum(axis=0)
    for trial in np.nan_to_num(slopes / normal, posinf=0.0, neginf=0.0):
        gain = (np.minimum(slopes - trial * normal, 0) * width).sum(axis=0) + trial * np.where(
            trial > 0, least, most
        )
        is_better = gain > value + 1e-9 * abs(value)
        best, value = np.where(is_better, trial, best), np.where(is_better, gain, value)
    return best


def _examine(
    m: Modes, low: Num, high: Num, prices: np.ndarray, aim: Num
) -> tuple[Num, Num, Offers]:
    """Each box's floor, which stops at `aim`; the axis to split it on, or −1; and an offer."""
    a, b, width = state(m, *low), state(m, *high), high - low
    level = aim / m.demand + m.margin
    slopes, paces = _slopes(m, a, b, prices, level)
    least, most = whole_packs(m, a.order, b.order)
    is_empty = (
        (least > most * (1 + 1e-12)) | (a.t_1 > m.shelf_life * (1 + 1e-12)) | (b.t_1 + b.t_2 == 0)
    )

    # Each limit that cuts a box enters through a multiplier, once a linear model can choose one.
    size = width / (low + m.scale)
    is_small = size.max(axis=0) < 0.5
    order_price = time_price = 0.0
    if np.any(is_cut := (least > a.order) | (most < b.order)):
        ones = np.ones_like(a.stays)
        normals = np.array([[ones, ones, b.stays], [ones, ones, a.stays]])
        order_price = (
            is_cut
            * is_small
            * _multiplier(
                slopes.mean(axis=0), normals.mean(axis=0), width, least - a.order, most - a.order
            )
        )
        slopes = slopes + _times((-order_price,) * 2, normals)
    if np.any(is_cut := b.t_1 > m.shelf_life):
        found = _multiplier(
            slopes.mean(axis=0), paces.mean(axis=0), width, -HUGE + 0 * a.t_1, m.shelf_life - a.t_1
        )
        time_price = is_cut * is_small * np.minimum(found, 0.0)
        slopes = slopes - time_price * paces

    # Baumann's centre is the point from which the slopes can lose least.
    falls, rises = np.maximum(-slopes[0], 0.0), np.maximum(slopes[1], 0.0)
    share = np.nan_to_num(falls / (falls + rises + TINY), nan=0.5)
    centre = np.where(share < 1, low + share * width, high)
    dips = np.nan_to_num(rises * share * width, nan=HUGE)
    c = state(m, *centre)
    resources = (prices[0] * m.space * c.own + prices[1] * m.unit_cost * c.order - level) * (
        c.t_1 + c.t_2
    )
    excess = c.loss + resources - dips.sum(axis=0) - 1e-14 * (abs(c.loss) + abs(resources))
    excess += order_price * (np.where(order_price > 0, least, most) - c.order)
    excess += np.where(time_price < 0, time_price * (m.shelf_life - c.t_1), 0.0)
    floor = aim + m.demand * np.minimum(excess, 0.0) / (a.t_1 + a.t_2 + TINY)
    floor = np.where(is_empty, np.inf, np.nan_to_num(floor, nan=-np.inf, neginf=-np.inf))

    # A slope is uncertain through every axis, so none may stay much wider than the rest.
    weights = np.minimum(size, 1.0) * (dips + 0.1 * dips.sum(axis=0) + TINY)
    weights = np.where(width > 1e-13 * (high + 1e-6 * m.scale), weights, -1.0)
    axis = np.where(weights.max(axis=0) < 0, -1, weights.argmax(axis=0))
    return floor, axis, offers_at(m, *repaired(m, centre, c))
