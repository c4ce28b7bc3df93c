"""How much to order, from a forecast and each lot's dates. docs/orders.md states the rule.

Demand up to a time is a normal variable, whose variance grows as the outlook says. Lots serve it in
turn, and what they *reach* is the amount of that demand that has been met or lost when they are
gone. It is kept normal by matching two moments (C. E. Clark, on the greatest of random variables).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .compiled import compiled, interruptible
from .events import ALL_WHOLE
from .outlook import LAST_COLUMNS, ForecastRule, Outlook, Supplies
from .state import Stores

#: A logistic curve of this slope is within 0.01 of the normal one. It has an inverse in closed
#: form, and the longer tails that sales have.
_SLOPE = 1.702
#: Beyond so many standard deviations, a normal variable's tail is under 1e-5, and is left out.
_FAR = 4.5
#: No standard deviation is under this share of the demand, so that `safety` always has an effect.
_LEAST_SPREAD = 0.002
#: Rare or lumpy sales have a longer tail than a normal variable. It falls off over about the size
#: of a lump, which is their variance over their mean. This share of that is added to a deviation.
_LUMP_SHARE = 0.7
#: A root is bracketed by so many halvings, and then placed on the line between the two ends.
_HALVINGS = 5
#: Waste is left out of the balance if it is under this share of the cost of keeping.
_LITTLE_WASTE = 1e-3
#: An order passes the mean room by at most so many standard deviations of the stock.
_MOST_OVERFLOW = 2.0
#: An order makes up for decay by at most this logarithm. Beyond it, more would only decay too.
_MOST_DECAY = 1.0
#: Within this factor of the usual demand, the usual cycle costs at most 2% more than the best.
_NEAR_USUAL = 1.5
#: An order for fewer periods than this may pay on one weekday, and not on another.
_WEEK = 7
#: A lot that lasts for ever lasts this many periods, which keeps sums finite.
_EVER = 1e9
#: A need under this share of a period's demand is rounding.
_NO_NEED = 1e-9


class DemandReached(NamedTuple):
    mean: float
    variance: float
    shared: float  # its covariance with the demand up to any later time


def order_by_forecast(
    stores: Stores,
    rule: ForecastRule,
    outlook: Outlook,
    now: float,
    due: float,
    next_due: float,
    supplies: Supplies,
    backlog: float,
) -> float:
    """`forecast_order`, for the outlook's first row."""
    times, count = (float(now), float(due), float(next_due)), len(supplies.sizes)
    with np.errstate(all="ignore"), interruptible():
        return float(forecast_order(stores, rule, outlook, 0, *times, supplies, count, backlog))


@compiled
def _up_to(table: Any, row: int, time: float) -> float:
    last = table.shape[1] - 1
    if time >= last:
        slope = (table[row, last] - table[row, last - LAST_COLUMNS]) / LAST_COLUMNS
        return table[row, last] + (min(time, _EVER) - last) * slope
    whole = int(time)
    return table[row, whole] + (time - whole) * (table[row, whole + 1] - table[row, whole])


@compiled
def _spread(reach: DemandReached, variance: float) -> float:
    """Of the difference from the demand up to a time, which has this variance."""
    return math.sqrt(max(reach.variance + variance - 2 * min(reach.shared, variance), 0.0))


@compiled
def _moved(
    reach: DemandReached, mean: float, variance: float, side: float, share: float, stock: float
) -> DemandReached:
    """By a share of the way to the demand up to a time, if that is on this side: 1 for above.

    A normal demand can be below 0, and would then leave more than the `stock` that there was.
    """
    gap, spread = side * (mean - reach.mean), _spread(reach, variance)
    if gap <= -_FAR * spread:
        return reach
    chance, excess, scatter = 1.0, gap, spread * spread
    if gap < _FAR * spread:
        z = gap / spread
        chance, density = math.erfc(-z / 2**0.5) / 2, math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        excess = gap * chance + spread * density
        scatter = scatter * chance + excess * (gap - excess)
        left = excess - gap if side > 0 else excess
        if left > max(stock, 0.0):
            # Only a share of what is left is kept. Above, the rest of the difference moves whole.
            kept = max(stock, 0.0) / left
            whole = 1 - kept if side > 0 else 0.0
            scatter = kept * kept * scatter + whole * (whole + 2 * kept * chance) * spread * spread
            chance, excess = whole + kept * chance, whole * gap + kept * excess
    with_reach = share * chance * (min(reach.shared, variance) - reach.variance)
    return DemandReached(
        reach.mean + side * share * excess,
        max(reach.variance + share * share * scatter + 2 * with_reach, 0.0),
        reach.shared + share * chance * (variance - reach.shared),
    )


@compiled
def _at(outlook: Outlook, row: int, time: float) -> tuple[float, float]:
    return _up_to(outlook.means, row, time), _up_to(outlook.variances, row, time)


@compiled
def _softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@compiled
def _imbalance(rule: ForecastRule, x: float, offset: float, ratio: float) -> float:
    """The logarithm of a further unit's gain over its cost, x logistic spreads above the need."""
    waste = math.exp(min(_softplus(-x) - _softplus(offset - ratio * x), 0.0))
    return rule.safety - x - math.log((rule.keeping + waste) / (rule.keeping + 1))


@compiled
def _balanced(rule: ForecastRule, high: float, offset: float, ratio: float) -> float:
    """The root of `_imbalance`: the safety if all that is left expires, and `high` if none does."""
    low = rule.safety
    at_high = _imbalance(rule, high, offset, ratio)
    if at_high > -_LITTLE_WASTE:
        return high
    at_low = _imbalance(rule, low, offset, ratio)
    if at_low < _LITTLE_WASTE:
        return low
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        found = _imbalance(rule, middle, offset, ratio)
        if found > 0:
            low, at_low = middle, found
        else:
            high, at_high = middle, found
    return low + (high - low) * at_low / (at_low - at_high)


@compiled
def _need(
    rule: ForecastRule,
    outlook: Outlook,
    row: int,
    reach: DemandReached,
    due: float,
    until: float,
    expires: float,
    waiting: float,
) -> float:
    """What a lot that is due then should hold, to follow this reach until then. It is at least 0.

    `waiting` is added to the demand.
    """
    (mean, variance), (before, earlier_variance) = _at(outlook, row, until), _at(outlook, row, due)
    short = mean + waiting - reach.mean
    if mean <= before:
        return max(short, 0.0)
    rate = (mean - before) / (until - due)
    lump = _LUMP_SHARE * (variance - earlier_variance) / (mean - before)
    least = max(_LEAST_SPREAD * (mean - before), rate * rule.lead_time_sd, lump)
    spread = math.sqrt(_spread(reach, variance) ** 2 + least * least)
    highest = rule.safety + math.log1p(1 / rule.keeping)
    if short + spread * highest / _SLOPE <= 0:
        return 0.0
    sellable, its_variance = _at(outlook, row, expires)
    its_spread = math.sqrt(_spread(reach, its_variance) ** 2 + least * least)
    offset = _SLOPE * (sellable - mean) / its_spread
    return max(short + spread * _balanced(rule, highest, offset, spread / its_spread) / _SLOPE, 0.0)


@compiled
def _before_delivery(
    stores: Stores,
    rule: ForecastRule,
    outlook: Outlook,
    row: int,
    now: float,
    due: float,
    next_due: float,
    supplies: Supplies,
    count: int,
    backlog: float,
) -> tuple[DemandReached, float, int]:
    """What the lots that are due by then reach, the backlog that they leave, and their number."""
    lost_share, rate = 1 - stores.backlog_fraction, _mean_rate(outlook, row)
    start, variance = _at(outlook, row, now)
    reach, lot = DemandReached(start, variance, variance), 0
    past = start  # the mean demand up to the last arrival
    while lot < count and supplies.due[lot] <= due:
        arrival, size = max(supplies.due[lot], now), supplies.sizes[lot]
        if arrival > now and lost_share > 0:
            mean, variance = _at(outlook, row, arrival)
            reach, past = _moved(reach, mean, variance, 1.0, lost_share, reach.mean - past), mean
        backlog, size = max(backlog - size, 0.0), max(size - backlog, 0.0)
        if rule.decay > 0:  # until its middle is sold, or else until the next order's is
            sold_at = min(now + (reach.mean + size / 2 - start) / rate, (due + next_due) / 2)
            size *= math.exp(-rule.decay * max(sold_at - arrival, 0.0))
        reach = DemandReached(reach.mean + size, reach.variance, reach.shared)
        if supplies.expires[lot] < _EVER:
            mean, variance = _at(outlook, row, max(supplies.expires[lot], now))
            reach = _moved(reach, mean, variance, -1.0, 1.0, reach.mean - past)
        lot += 1
    mean, variance = _at(outlook, row, due)
    return _moved(reach, mean, variance, 1.0, lost_share, reach.mean - past), backlog, lot


@compiled
def _mean_rate(outlook: Outlook, row: int) -> float:
    last = outlook.means.shape[1] - 1
    return outlook.means[row, last] / last


@compiled
def extra_cover(rule: ForecastRule, outlook: Outlook, row: int, life_left: float) -> float:
    """Far from the usual demand, it follows the square root as the economic order's cycle does.

    A rise may not last, so it is also no more than could sell in the lot's life without it.
    """
    ratio = _mean_rate(outlook, row) / rule.usual_rate if rule.usual_rate else 1.0
    rise = ratio / min(max(ratio, 1 / _NEAR_USUAL), _NEAR_USUAL) if ratio else 1.0
    return min(rule.extra_cover / math.sqrt(rise), life_left / max(rise, 1.0))


@compiled
def _extra_demand(
    outlook: Outlook, row: int, start: float, end: float, supplies: Supplies, lot: int, count: int
) -> float:
    """Between those times, that the supplies from this lot on do not meet."""
    before, coming, extra = _up_to(outlook.means, row, start), 0.0, 0.0
    while lot < count and supplies.due[lot] < end:
        extra = max(extra, _up_to(outlook.means, row, supplies.due[lot]) - before - coming)
        coming, lot = coming + supplies.sizes[lot], lot + 1
    return max(extra, _up_to(outlook.means, row, end) - before - coming)


@compiled
def forecast_order(
    stores: Stores,
    rule: ForecastRule,
    outlook: Outlook,
    row: int,
    now: float,
    due: float,
    next_due: float,
    supplies: Supplies,
    count: int,
    backlog: float,
) -> float:
    """What a review orders, with the first `count` supplies. Times are from the row's start."""
    rate = _mean_rate(outlook, row)
    if rate <= 0:
        return 0.0
    reach, backlog, lot = _before_delivery(
        stores, rule, outlook, row, now, due, next_due, supplies, count, backlog
    )
    expires = due + stores.sell_within
    until = min(next_due, expires)
    need, waiting = 0.0, backlog
    while lot < count and supplies.due[lot] < until:  # it helps only from then on
        need = max(need, _need(rule, outlook, row, reach, due, supplies.due[lot], expires, waiting))
        waiting, lot = waiting - supplies.sizes[lot], lot + 1
    need = max(need, _need(rule, outlook, row, reach, due, until, expires, waiting))
    # If a rise raised the least need, even an empty shelf might never reach it.
    is_small = need <= max(rule.least_need, _NO_NEED) * min(rate, rule.usual_rate or rate)
    # The stock at the delivery is the reach less the demand until then. Below 0, it is a backlog.
    mean, variance = _at(outlook, row, due)
    stock, spread = reach.mean - mean - backlog, _spread(reach, variance)
    # If no customer waits, the need of an empty shelf will not grow either.
    is_empty = stock <= _NO_NEED * rate and lot == count and waiting >= 0
    if is_small and not (is_empty and rule.extra_cover >= _WEEK and stores.backlog_fraction == 0):
        return 0.0

    extended = min(next_due + extra_cover(rule, outlook, row, expires - until), expires)
    size = need + _extra_demand(outlook, row, until, extended, supplies, lot, count)
    if size > need and expires < _EVER:  # no more than if it were the last order of its life
        most = _need(rule, outlook, row, reach, due, expires, expires, waiting)
        size = max(min(size, most), need)
    for_decay = math.exp(min(rule.decay * (extended - due) / 2, _MOST_DECAY))
    return _fitted_in(stores, rule, need * for_decay, size * for_decay, stock, spread)


@compiled
def _fitted_in(
    stores: Stores, rule: ForecastRule, need: float, size: float, stock: float, spread: float
) -> float:
    """A need may risk the room as it risks waste. What is ordered beyond it should surely fit."""
    overflow = min(max(rule.safety / _SLOPE, -_MOST_OVERFLOW), _MOST_OVERFLOW)
    most = rule.room - max(stock - overflow * spread, min(stock, 0.0))
    spare = min(rule.extra_room, rule.room) - stock - _MOST_OVERFLOW * spread
    if need < spare:
        return _in_packs(stores, rule, size, spare)
    return _in_packs(stores, rule, need, most)


@compiled
def _in_packs(stores: Stores, rule: ForecastRule, size: float, most: float) -> float:
    """The nearest order that is allowed, and that fits if any does."""
    least, pack = stores.order_at_least, stores.order_multiple_of or rule.unit
    size = min(size, most)
    if size <= 0 or (pack > stores.order_multiple_of and size < pack / 2):
        return 0.0
    if max(size, least) >= ALL_WHOLE * pack:  # no packs, or more than an integer can count
        return max(size, least)
    packs = math.floor(min(size / pack + 0.5, most / pack + _NO_NEED))
    if stores.order_multiple_of == 0:
        return max(pack * packs, least)
    return pack * max(packs, math.ceil(least / pack - _NO_NEED), 1)
