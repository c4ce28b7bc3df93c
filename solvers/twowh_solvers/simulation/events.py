"""The event loop. Time is counted in review periods, so reviews fall on whole numbers.

It is one function over plain numbers, as that is what Numba makes fast.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .compiled import compiled

#: Events this near, in periods, are at one moment: well above the rounding in a time of 1e7.
_SAME_TIME = 1e-7
#: Quantities this near, relative to the rule's size, are equal.
SAME_AMOUNT = 1e-9
#: Below this decay in a step, a series replaces a difference that would cancel.
_SERIES_BELOW = 1e-3


class Stores(NamedTuple):
    """An item as the loop needs it. What is absent is infinite, or for an order's limits 0."""

    own_capacity: float
    rent_at_most: float
    own_decay: float
    rented_decay: float
    own_first: bool
    backlog_fraction: float
    credit_period: float
    earns_from_delivery: bool  # `backlog_interest` is "delivery"
    sell_within: float
    order_at_least: float
    order_multiple_of: float


class ReorderRule(NamedTuple):
    """With an `order_quantity`, as many of those are ordered as pass the reorder point."""

    reorder_point: float
    order_up_to: float
    order_quantity: float


class Totals(NamedTuple):
    """Over one batch of periods. Those that end in `_time` are units × periods."""

    periods: Any
    demand: Any
    sold: Any  # at once, from stock
    served: Any  # from the backlog
    lost: Any
    decayed: Any
    discarded: Any
    delivered: Any
    orders: Any
    rentals: Any  # deliveries after which anything is rented
    put_in_rented: Any
    own_time: Any
    rented_time: Any
    waiting_time: Any
    financed_time: Any
    earning_time: Any


_COUNT = len(Totals._fields)
(
    _PERIODS, _DEMAND, _SOLD, _SERVED, _LOST, _DECAYED, _DISCARDED, _DELIVERED,
    _ORDERS, _RENTALS, _PUT_IN_RENTED, _OWN, _RENTED, _WAITING, _FINANCED, _EARNING,
) = range(_COUNT)  # fmt: skip


@compiled
def order_size(rule: ReorderRule, position: float, at_least: float, pack: float) -> float:
    """What a review orders at this position: stock + on order − backlog."""
    slack = SAME_AMOUNT * (abs(rule.reorder_point) + abs(rule.order_up_to))
    if position > rule.reorder_point + slack:
        return 0.0
    size = rule.order_up_to - position
    if rule.order_quantity > 0:
        short = rule.reorder_point + slack - position
        size = rule.order_quantity * (math.floor(short / rule.order_quantity) + 1)
    if size <= slack:
        return 0.0
    size = max(size, at_least)
    return pack * max(math.ceil((size - slack) / pack), 1) if pack > 0 else size


@compiled
def _decayed_times(decay: float, time: float) -> tuple[float, float]:
    """∫e^(−decay·t) over the time, and the integral of that.

    By (5) and (6), a stock x that sells at d then has a time integral of x·first − d·second.
    """
    z = decay * time
    if z < _SERIES_BELOW:
        share = 0.5 - z * (1 / 6 - z * (1 / 24 - z / 120))
        return time * (1 - z * share), time * time * share
    first = -math.expm1(-z) / decay
    return first, (time - first) / decay


@compiled
def _time_until(
    level: float, sold: float, decay: float, idle: float, idle_decay: float, demand: float
) -> float:
    """Until the stock on sale and the idle one have fallen to this level, by Newton's method."""
    time = 0.0
    for _ in range(50):
        first = _decayed_times(decay, time)[0]
        x = sold - (decay * sold + demand) * first
        y = idle * (1 - idle_decay * _decayed_times(idle_decay, time)[0])
        step = (x + y - level) / (demand + decay * x + idle_decay * y)
        if not step > 1e-9 * time:  # the error is then about the square of that
            return time + step if step > 0 else time
        time += step
    return time


@compiled
def run(
    stores: Stores,
    rule: ReorderRule,
    demands: Any,
    lead_times: Any,
    edges: Any,
    patience: int,
    path: Any,
) -> tuple[Any, int]:
    """The `Totals` of each batch, and how many rows of `path` were filled.

    A batch ends at the first order from its edge on, so that it holds whole cycles; or else
    `patience` periods later. `lead_times` has one entry for all periods, or one for each.
    `path` takes the time, both stocks and the backlog at each event, while it has room.
    """
    totals, batch, steps = np.zeros((len(edges), _COUNT)), 0, 0
    sums = np.zeros(_COUNT)
    # Order k is lot k once it is delivered. Sales and decay draw on the oldest lot alone.
    arrivals, sizes = np.empty(len(demands) + 1), np.empty(len(demands) + 1)
    own = min(max(rule.order_up_to, 0.0), stores.own_capacity)
    rented = min(max(rule.order_up_to, 0.0) - own, stores.rent_at_most)
    arrivals[0], sizes[0] = 0.0, own + rented
    oldest, unpaid, delivered, placed = 0, 0, 1, 1  # `unpaid` is the first lot not older than M
    younger = in_credit = 0.0  # stock in the lots after the oldest, and in those still unpaid
    backlog = on_order = last_delivery = 0.0
    nothing = SAME_AMOUNT * (abs(rule.reorder_point) + abs(rule.order_up_to))
    M, life = stores.credit_period, stores.sell_within
    whole_own = stores.own_decay, *_decayed_times(stores.own_decay, 1.0)
    whole_rented = stores.rented_decay, *_decayed_times(stores.rented_decay, 1.0)
    quiet_until, sells_own = 0.0, True

    for period in range(len(demands)):
        t, end, demand, is_reviewed = float(period), period + 1.0, demands[period], False
        if end < quiet_until and period < edges[batch]:
            # Most periods hold no event, and need only this. It is the last step below, unrolled.
            x, y = (own, rented) if sells_own else (rented, own)
            a, first, second = whole_own if sells_own else whole_rented
            b, idle, _ = whole_rented if sells_own else whole_own
            x_time, y_time = x * first - demand * second, y * idle
            x, y = x - a * x_time - demand, y - b * y_time
            is_above = own + rented + on_order - backlog > rule.reorder_point + nothing
            if is_above and x > nothing and x + y > younger + nothing:
                sums[_PERIODS] += 1
                sums[_DEMAND] += demand
                sums[_SOLD] += demand
                sums[_DECAYED] += a * x_time + b * y_time
                sums[_OWN] += x_time if sells_own else y_time
                sums[_RENTED] += y_time if sells_own else x_time
                if unpaid > oldest:
                    sums[_FINANCED] += x_time + y_time - in_credit
                else:
                    sums[_EARNING] += demand * (M - (t - arrivals[oldest]) - 0.5)
                own, rented = (x, y) if sells_own else (y, x)
                continue
        while t < end:
            if steps < len(path):
                path[steps, 0], path[steps, 1], path[steps, 2] = t, own, rented
                path[steps, 3], steps = backlog, steps + 1
            now = t + _SAME_TIME
            sells_own = own > 0 and (stores.own_first or rented <= 0)

            if oldest < delivered:
                rest = max(own + rented - younger, 0.0)
                is_expired = arrivals[oldest] + life <= now
                if is_expired:
                    from_own = min(rest, own) if sells_own else max(rest - rented, 0.0)
                    own, rented = own - from_own, rented - (rest - from_own)
                    own, rented = own * (own > nothing), rented * (rented > nothing)
                    sums[_DISCARDED] += rest
                if is_expired or own + rented <= 0 or (younger > 0 and rest <= nothing):
                    oldest += 1
                    unpaid = max(unpaid, oldest)
                    if oldest + 1 >= delivered:
                        younger = in_credit = 0.0
                    else:
                        younger -= sizes[oldest]
                        in_credit -= sizes[oldest] * (unpaid == oldest)
                    continue
                if unpaid < delivered and arrivals[unpaid] + M <= now:
                    in_credit -= sizes[unpaid] * (unpaid > oldest)
                    unpaid += 1
                    continue

            if delivered < placed and arrivals[delivered] <= now:
                size = sizes[delivered]
                served, cycle = min(backlog, size), t - last_delivery
                to_own = min(size - served, max(stores.own_capacity - own, 0.0))
                over = size - served - to_own
                to_rented = min(over, max(stores.rent_at_most - rented, 0.0)) * (over > nothing)
                backlog, own, rented = backlog - served, own + to_own, rented + to_rented
                sums[_DELIVERED] += size
                sums[_SERVED] += served
                sums[_DISCARDED] += (over - to_rented) * (over > nothing)
                sums[_PUT_IN_RENTED] += to_rented
                sums[_RENTALS] += rented > nothing
                if stores.earns_from_delivery:
                    sums[_EARNING] += served * M
                else:
                    sums[_EARNING] += served * max(M - cycle, 0.0)
                    sums[_FINANCED] += served * max(cycle - M, 0.0)
                sizes[delivered] = to_own + to_rented
                if oldest < delivered:
                    younger, in_credit = younger + sizes[delivered], in_credit + sizes[delivered]
                delivered, last_delivery = delivered + 1, t
                on_order = on_order - size if delivered < placed else 0.0
                continue

            if not is_reviewed:
                is_reviewed, position = True, own + rented + on_order - backlog
                size = order_size(rule, position, stores.order_at_least, stores.order_multiple_of)
                if period >= edges[batch] + (0 if size > 0 else patience):
                    totals[batch], batch = sums, batch + 1
                    if batch == len(edges):
                        return totals, steps
                    sums[:] = 0.0
                sums[_PERIODS] += 1
                sums[_DEMAND] += demand
                if size > 0:
                    lead_time = lead_times[period if len(lead_times) > 1 else 0]
                    arrivals[placed], sizes[placed] = max(t + lead_time, arrivals[placed - 1]), size
                    placed, on_order = placed + 1, on_order + size
                    sums[_ORDERS] += 1
                    continue

            until = arrivals[delivered] if delivered < placed else math.inf
            if oldest < delivered:
                until = min(until, arrivals[oldest] + life)
                until = min(until, arrivals[unpaid] + M) if unpaid < delivered else until
            quiet_until = until if len(path) == 0 else 0.0
            until = end if until > end - _SAME_TIME else until
            step = until - t

            if oldest == delivered:
                joining = stores.backlog_fraction * demand * step
                sums[_WAITING] += (backlog + joining / 2) * step
                sums[_LOST] += demand * step - joining
                backlog, t = backlog + joining, until
                continue

            x, y = (own, rented) if sells_own else (rented, own)
            a, b = stores.own_decay, stores.rented_decay
            a, b = (a, b) if sells_own else (b, a)
            first, second = _decayed_times(a, step)
            runs_out = demand > 0 and x - (a * x + demand) * first <= nothing
            if runs_out:
                lasts = math.log1p(a * x / demand) / a if a > 0 else x / demand
                if lasts < step:
                    step, until = lasts, t + lasts
                    first, second = _decayed_times(a, step)
            x_time, y_time = x * first - demand * second, y * _decayed_times(b, step)[0]
            if x + y - a * x_time - b * y_time - demand * step < younger - nothing:
                step = min(_time_until(younger, x, a, y, b, demand), step)  # the lot's end
                until, runs_out = t + step, False
                first, second = _decayed_times(a, step)
                x_time, y_time = x * first - demand * second, y * _decayed_times(b, step)[0]

            sums[_SOLD] += demand * step
            sums[_DECAYED] += a * x_time + b * y_time
            sums[_OWN] += x_time if sells_own else y_time
            sums[_RENTED] += y_time if sells_own else x_time
            if unpaid > oldest:
                sums[_FINANCED] += x_time + y_time - in_credit * step
            else:
                sums[_EARNING] += demand * step * (M - (t - arrivals[oldest]) - step / 2)
            x, y = 0.0 if runs_out else max(x - a * x_time - demand * step, 0.0), y - b * y_time
            own, rented = (x, max(y, 0.0)) if sells_own else (max(y, 0.0), x)
            t = until

    totals[batch] = sums
    if steps < len(path):
        path[steps, 0], path[steps, 1], path[steps, 2] = float(len(demands)), own, rented
        path[steps, 3], steps = backlog, steps + 1
    return totals, steps
