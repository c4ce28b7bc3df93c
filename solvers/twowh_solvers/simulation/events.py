"""The events of docs/reordering.md, a function for each, and the loop that takes them in turn.

They change two records in place: `at` has the fields of `Position`, and `sums` those of `Totals`.
All stay in one file, since Numba's cache does not notice a change in a function of another.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .compiled import Record, as_records, compiled, is_compiled, values_of
from .state import Inventory, Lots, Position, ReorderRule, Stores, Totals

#: Events this near, in periods, are at one moment: well above the rounding in a time of 1e7.
_SAME_TIME = 1e-7
#: Quantities are equal within this share of the rule's levels.
_SAME_AMOUNT = 1e-9
#: Below this decay in a step, a series replaces a difference that would cancel.
_SERIES_BELOW = 1e-3
#: Newton's method ends after a step of this share, when its error is about the square of that.
_LAST_NEWTON_STEP, _MOST_NEWTON_STEPS = 1e-9, 50
#: The most rows of a path for each period: two for each kind of event, and some to spare.
_EVENTS_A_PERIOD = 16
_NO_TOTALS = Totals._make([0.0] * len(Totals._fields))


class Run(NamedTuple):
    batches: np.ndarray  # a row for each, with the columns of `Totals`
    closing: Inventory
    path: np.ndarray  # the time, own stock, rented stock and backlog at each event, if asked for


def run(
    stores: Stores,
    rule: ReorderRule,
    opening: Inventory,
    demands: np.ndarray,
    lead_times: np.ndarray,
    edges: Sequence[int] | np.ndarray | None = None,
    patience: int = 0,
    keeps_path: bool = False,
) -> Run:
    """Follow a rule through these periods. Another run can go on from its `closing` inventory.

    `lead_times` has one entry for all periods, or one for each. `edges` divide the periods into
    batches. So that a batch holds whole cycles, it ends at the first order from its edge on, or
    else `patience` periods later. The run ends with its last batch.
    """
    position, lots = opening.with_room(len(demands))
    ends = np.asarray([len(demands)] if edges is None else edges)
    positions, totals = as_records(position), as_records(_NO_TOTALS, len(ends))
    path = np.empty((_EVENTS_A_PERIOD * (len(demands) + 1) * keeps_path, 4))
    if not is_compiled():  # Python's own numbers are then faster
        demands, lead_times, ends = demands.tolist(), lead_times.tolist(), ends.tolist()
        lots = Lots._make(column.tolist() for column in lots)
    with np.errstate(all="ignore"):
        rows = _run(
            stores, rule, positions, lots, totals, demands, lead_times, ends, patience, path
        )
    closing = Inventory(Position._make(values_of(positions)[0]), Lots._make(map(np.asarray, lots)))
    return Run(np.array(values_of(totals)), closing, path[:rows])


@compiled
def _run(
    stores: Stores,
    rule: ReorderRule,
    positions: Any,
    lots: Lots,
    totals: Any,
    demands: Any,
    lead_times: Any,
    edges: Any,
    patience: int,
    path: Any,
) -> int:
    """Returns how many rows of `path` it has filled."""
    at, batch, rows, period, nothing = positions[0], 0, 0, 0, _negligible(rule)
    start, sums = at.time, totals[0]
    while period < len(demands):
        if len(path) == 0:
            last = min(edges[batch], len(demands))
            period = _pass_quiet_periods(stores, rule, at, lots, sums, demands, period, last)
            if period == len(demands):
                break
        at.time, end, is_reviewed = start + period, start + period + 1.0, False
        while at.time < end:
            rows = _note(at, path, rows)
            if _retire_oldest_lot(stores, at, lots, sums, nothing) or _pay_due_lot(
                stores, at, lots
            ):
                continue
            if at.delivered < at.placed and lots.arrivals[at.delivered] <= at.time + _SAME_TIME:
                _deliver(stores, at, lots, sums, nothing)
                continue
            if not is_reviewed:
                is_reviewed, position = True, at.own + at.rented + at.on_order - at.backlog
                size = order_size(rule, position, stores.order_at_least, stores.order_multiple_of)
                if period >= edges[batch] + (0 if size > 0 else patience):
                    if (batch := batch + 1) == len(edges):
                        return rows
                    sums = totals[batch]
                sums.periods += 1
                sums.demand += demands[period]
                if size > 0:
                    lead_time = lead_times[period if len(lead_times) > 1 else 0]
                    _place_order(at, lots, sums, size, lead_time)
                    continue
            until = _next_event(stores, at, lots)
            until = end if until > end - _SAME_TIME else until
            if at.oldest == at.delivered:
                _run_short(stores, at, sums, demands[period], until)
            else:
                _sell(stores, at, lots, sums, demands[period], until, nothing)
        period += 1
    return _note(at, path, rows)


@compiled
def _note(at: Record, path: Any, rows: int) -> int:
    if rows == len(path):
        return rows
    path[rows, 0], path[rows, 1] = at.time, at.own
    path[rows, 2], path[rows, 3] = at.rented, at.backlog
    return rows + 1


@compiled
def _negligible(rule: ReorderRule) -> float:
    """A quantity that only rounding can leave."""
    return _SAME_AMOUNT * (abs(rule.reorder_point) + abs(rule.order_up_to))


@compiled
def _sells_own(stores: Stores, at: Record) -> bool:
    return at.own > 0 and (stores.own_first or at.rented <= 0)


@compiled
def _next_event(stores: Stores, at: Record, lots: Lots) -> float:
    """The time of the next delivery, expiry or payment."""
    time = lots.arrivals[at.delivered] if at.delivered < at.placed else math.inf
    if at.oldest < at.delivered:
        time = min(time, lots.arrivals[at.oldest] + stores.sell_within)
        if at.unpaid < at.delivered:
            time = min(time, lots.arrivals[at.unpaid] + stores.credit_period)
    return time


@compiled
def _retire_oldest_lot(
    stores: Stores, at: Record, lots: Lots, sums: Record, nothing: float
) -> bool:
    """If it is used up, or has expired. Returns whether it was."""
    if at.oldest == at.delivered:
        return False
    rest = max(at.own + at.rented - at.younger, 0.0)
    if lots.arrivals[at.oldest] + stores.sell_within <= at.time + _SAME_TIME:
        from_own = min(rest, at.own) if _sells_own(stores, at) else max(rest - at.rented, 0.0)
        own, rented = at.own - from_own, at.rented - (rest - from_own)
        at.own, at.rented = own * (own > nothing), rented * (rented > nothing)
        sums.discarded += rest
    elif not (at.own + at.rented <= 0 or (at.younger > 0 and rest <= nothing)):
        return False
    at.oldest += 1
    at.unpaid = max(at.unpaid, at.oldest)
    if at.oldest + 1 >= at.delivered:
        at.younger = at.in_credit = 0.0
    else:
        at.younger -= lots.sizes[at.oldest]
        at.in_credit -= lots.sizes[at.oldest] * (at.unpaid == at.oldest)
    return True


@compiled
def _pay_due_lot(stores: Stores, at: Record, lots: Lots) -> bool:
    """Returns whether a lot's credit period has ended."""
    if at.unpaid == at.delivered:
        return False
    if lots.arrivals[at.unpaid] + stores.credit_period > at.time + _SAME_TIME:
        return False
    at.in_credit -= lots.sizes[at.unpaid] * (at.unpaid > at.oldest)
    at.unpaid += 1
    return True


@compiled
def _deliver(stores: Stores, at: Record, lots: Lots, sums: Record, nothing: float) -> None:
    """The next order serves the backlog, then fills the own warehouse, then the rented one."""
    size, cycle, M = lots.sizes[at.delivered], at.time - at.last_delivery, stores.credit_period
    served = min(at.backlog, size)
    to_own = min(size - served, max(stores.own_capacity - at.own, 0.0))
    over = size - served - to_own
    to_rented = min(over, max(stores.rent_at_most - at.rented, 0.0)) * (over > nothing)
    at.backlog, at.own, at.rented = at.backlog - served, at.own + to_own, at.rented + to_rented
    sums.delivered += size
    sums.served += served
    sums.discarded += (over - to_rented) * (over > nothing)
    sums.put_in_rented += to_rented
    sums.rentals += at.rented > nothing
    if stores.earns_from_delivery:
        sums.earning_time += served * M
    else:
        sums.earning_time += served * max(M - cycle, 0.0)
        sums.financed_time += served * max(cycle - M, 0.0)
    lots.sizes[at.delivered] = stocked = to_own + to_rented
    if at.oldest < at.delivered:
        at.younger, at.in_credit = at.younger + stocked, at.in_credit + stocked
    at.delivered, at.last_delivery = at.delivered + 1, at.time
    at.on_order = at.on_order - size if at.delivered < at.placed else 0.0


@compiled
def _place_order(at: Record, lots: Lots, sums: Record, size: float, lead_time: float) -> None:
    """It does not overtake the one before."""
    lots.arrivals[at.placed] = max(at.time + lead_time, lots.arrivals[at.placed - 1])
    lots.sizes[at.placed] = size
    at.placed, at.on_order = at.placed + 1, at.on_order + size
    sums.orders += 1


@compiled
def _run_short(stores: Stores, at: Record, sums: Record, demand: float, until: float) -> None:
    step = until - at.time
    joining = stores.backlog_fraction * demand * step
    sums.waiting_time += (at.backlog + joining / 2) * step
    sums.lost += demand * step - joining
    at.backlog, at.time = at.backlog + joining, until


@compiled
def _sell(
    stores: Stores,
    at: Record,
    lots: Lots,
    sums: Record,
    demand: float,
    until: float,
    nothing: float,
) -> None:
    """Until that time, or until the warehouse on sale or the oldest lot runs out before it.

    x is the stock on sale, which decays at a, and y the idle stock, which decays at b.
    """
    sells_own, step = _sells_own(stores, at), until - at.time
    x, y = (at.own, at.rented) if sells_own else (at.rented, at.own)
    a, b = stores.own_decay, stores.rented_decay
    a, b = (a, b) if sells_own else (b, a)
    first, second = _decayed_times(a, step)
    runs_out = demand > 0 and x - (a * x + demand) * first <= nothing
    if runs_out:
        lasts = math.log1p(a * x / demand) / a if a > 0 else x / demand
        if lasts < step:
            step, until = lasts, at.time + lasts
            first, second = _decayed_times(a, step)
    x_time, y_time = x * first - demand * second, y * _decayed_times(b, step)[0]
    if x + y - a * x_time - b * y_time - demand * step < at.younger - nothing:
        step = min(_time_until(at.younger, x, a, y, b, demand), step)
        until, runs_out = at.time + step, False
        first, second = _decayed_times(a, step)
        x_time, y_time = x * first - demand * second, y * _decayed_times(b, step)[0]

    sums.sold += demand * step
    sums.decayed += a * x_time + b * y_time
    sums.own_time += x_time if sells_own else y_time
    sums.rented_time += y_time if sells_own else x_time
    if at.unpaid > at.oldest:
        sums.financed_time += x_time + y_time - at.in_credit * step
    else:
        age = at.time - lots.arrivals[at.oldest]
        sums.earning_time += demand * step * (stores.credit_period - age - step / 2)
    x, y = 0.0 if runs_out else max(x - a * x_time - demand * step, 0.0), max(y - b * y_time, 0.0)
    at.own, at.rented = (x, y) if sells_own else (y, x)
    at.time = until


@compiled
def _pass_quiet_periods(
    stores: Stores,
    rule: ReorderRule,
    at: Record,
    lots: Lots,
    sums: Record,
    demands: Any,
    period: int,
    last: int,
) -> int:
    """`_sell` through whole periods that hold no event, as most do. Returns the first other."""
    nothing, sells_own, t = _negligible(rule), _sells_own(stores, at), at.time
    quiet_until, least = _next_event(stores, at, lots), at.younger + nothing
    if at.oldest == at.delivered or t + 1.0 >= quiet_until:
        return period
    x, y = (at.own, at.rented) if sells_own else (at.rented, at.own)
    a, b = stores.own_decay, stores.rented_decay
    a, b = (a, b) if sells_own else (b, a)
    (first, second), idle = _decayed_times(a, 1.0), _decayed_times(b, 1.0)[0]
    reorder_at = rule.reorder_point + nothing - at.on_order + at.backlog
    credit_ends = lots.arrivals[at.oldest] + stores.credit_period
    sold = x_times = y_times = earning = 0.0
    while period < last and t + 1.0 < quiet_until and x + y > reorder_at:
        demand = demands[period]
        x_time, y_time = x * first - demand * second, y * idle
        x_left, y_left = x - a * x_time - demand, y - b * y_time
        if x_left <= nothing or x_left + y_left <= least:
            break
        sold, x_times, y_times = sold + demand, x_times + x_time, y_times + y_time
        earning += demand * (credit_ends - t - 0.5)
        x, y, t, period = x_left, y_left, t + 1.0, period + 1

    sums.periods += t - at.time
    sums.demand += sold
    sums.sold += sold
    sums.decayed += a * x_times + b * y_times
    sums.own_time += x_times if sells_own else y_times
    sums.rented_time += y_times if sells_own else x_times
    if at.unpaid > at.oldest:
        sums.financed_time += x_times + y_times - at.in_credit * (t - at.time)
    else:
        sums.earning_time += earning
    at.own, at.rented = (x, y) if sells_own else (y, x)
    at.time = t
    return period


@compiled
def order_size(rule: ReorderRule, position: float, at_least: float, pack: float) -> float:
    """What a review orders at this position: stock + on order − backlog."""
    slack = _negligible(rule)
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
    for _ in range(_MOST_NEWTON_STEPS):
        first = _decayed_times(decay, time)[0]
        x = sold - (decay * sold + demand) * first
        y = idle * (1 - idle_decay * _decayed_times(idle_decay, time)[0])
        step = (x + y - level) / (demand + decay * x + idle_decay * y)
        if not step > _LAST_NEWTON_STEP * time:
            return time + step if step > 0 else time
        time += step
    return time
