"""The events of docs/reordering.md, a function for each, and the loop that takes them in turn.

They change two records in place: `at` has the fields of `Position`, and `sums` those of `Totals`.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .compiled import Record, as_records, compiled, interruptible, is_compiled, values_of
from .state import Course, Cursor, Inventory, Lots, Meter, Position, ReorderRule, Stores, Totals

#: Events this near, in periods, are at one moment: well above the rounding in a time of 1e7.
SAME_TIME = 1e-7
#: Quantities are equal within this share of the rule's levels, or of two that cancel.
SAME_AMOUNT = 1e-9
#: From this count up, a float has no fraction to round.
ALL_WHOLE = 2.0**53
#: Below this decay in a step, a series replaces a difference that would cancel.
_SERIES_BELOW = 1e-3
#: Newton's method ends after a step of this share, when its error is about the square of that.
_LAST_NEWTON_STEP, _MOST_NEWTON_STEPS = 1e-9, 50
#: The most rows of a path for each period: two for each kind of event, and some to spare.
_EVENTS_A_PERIOD = 16
NO_TOTALS = Totals._make([0.0] * len(Totals._fields))
#: Work is counted in steps: a period or a block with no event is one. An event takes about as long
#: as the first of these, and starting a run as the second.
_EVENT_WORK, _RUN_WORK = 6, 8000
#: Compiled code does not see Ctrl-C, so it returns to Python after this work: some 40 ms.
_WORK_A_SLICE = 5_000_000
#: Periods in a block. A longer one leaves more single periods around each event.
BLOCK = 32
#: A block's columns: its demand, and the units × periods by which that lowers a stock until the
#: block's end, with no decay and with that of each warehouse.
_DEMAND, _PLAIN, _OWN, _RENTED = range(4)
_NO_BLOCKS = np.empty((0, 4))


class Run(NamedTuple):
    batches: np.ndarray  # a row for each, with the columns of `Totals`
    closing: Inventory
    path: np.ndarray  # the time, own stock, rented stock and backlog at each event, if asked for


@interruptible()
def block_sums(stores: Stores, demands: np.ndarray) -> np.ndarray:
    """A row for each whole block, with which the loop passes one that holds no event in one step.

    Stock is linear in demand, so that is exact. A spare part then costs by its sales, not its days.
    """
    weights = [[1.0] * BLOCK]
    for decay in (0.0, float(stores.own_decay), float(stores.rented_decay)):
        first, second = _decayed_times(decay, 1.0)
        later = (_decayed_times(decay, BLOCK - 1.0 - k)[0] for k in range(BLOCK))
        weights.append([second + first * time for time in later])
    whole = demands[: len(demands) - len(demands) % BLOCK].reshape(-1, BLOCK)
    # Not by BLAS, whose rounding may depend on its threads.
    return np.einsum("ij,kj->ik", whole, np.array(weights), order="C")


def run(
    stores: Stores,
    rule: ReorderRule,
    opening: Inventory,
    demands: np.ndarray,
    lead_times: np.ndarray,
    edges: Sequence[int] | np.ndarray | None = None,
    patience: int = 0,
    keeps_path: bool = False,
    blocks: np.ndarray = _NO_BLOCKS,
    most_work: float = math.inf,
    meter: Meter | None = None,
) -> Run:
    """Follow a rule through these periods. Another run can go on from its `closing` inventory.

    `lead_times` has one entry for all reviews, or one for each. `edges` divide the periods into
    batches. So that a batch holds whole cycles, it ends at the first order from its edge on, or
    else `patience` periods later. Its edge comes early if it has spent its share of `most_work`.
    The run ends with its last batch. `blocks`, the demands' `block_sums`, only save work.
    """
    reviews = math.ceil(len(demands) / stores.review_every) + 1
    position, lots = opening.with_room(reviews)
    ends = np.array([len(demands)] if edges is None else edges)
    positions, totals = as_records(position), as_records(NO_TOTALS, len(ends))
    path = np.empty((_EVENTS_A_PERIOD * max(len(demands) + 1, reviews) * keeps_path, 4))
    arrays: list[Any] = [demands, blocks, lead_times, ends]
    if not is_compiled():  # Python's own numbers are then faster
        arrays = [x.tolist() for x in arrays]
        lots = Lots._make(column.tolist() for column in lots)
    course = Course._make([position.time, *arrays, patience, most_work / len(ends)])
    cursors = as_records(Cursor())
    with np.errstate(all="ignore"), interruptible():
        while not _run(stores, rule, course, positions, lots, totals, cursors, path):
            pass
    closing = Inventory(Position._make(values_of(positions)[0]), Lots._make(map(np.asarray, lots)))
    done, batches = Cursor._make(values_of(cursors)[0]), np.array(values_of(totals))
    if meter:
        meter.work += done.work + _RUN_WORK
        meter.cuts += done.cuts > 0
    return Run(batches, closing, path[: done.rows])


@compiled
def _run(
    stores: Stores,
    rule: ReorderRule,
    course: Course,
    positions: Any,
    lots: Lots,
    totals: Any,
    cursors: Any,
    path: Any,
) -> bool:
    """Go on for a slice of work. Returns whether the run has ended."""
    at, done, nothing = positions[0], cursors[0], _negligible(rule)
    demands, edges, every = course.demands, course.edges, stores.review_every
    sums, pause = totals[done.batch], done.work + _WORK_A_SLICE
    first_review = math.ceil((course.start - SAME_TIME) / every)
    while done.period < len(demands):
        if done.work >= pause:
            return False
        if (
            done.work - done.work_before_batch > course.work_a_batch
            and done.period < edges[done.batch]
        ):
            edges[done.batch], done.cuts = done.period, done.cuts + 1
        if every == 1 and len(path) == 0:
            last = min(edges[done.batch] + course.patience, len(demands))
            if at.oldest == at.delivered:
                _pass_empty_periods(stores, rule, course, at, lots, sums, done, last)
            else:
                _pass_quiet_periods(stores, rule, course, at, lots, sums, done, last)
            if done.period == len(demands):
                break
            done.reviews = done.period
        period, is_begun = done.period, False
        at.time, end = course.start + period, course.start + period + 1.0
        while at.time < end:
            done.work += _EVENT_WORK
            done.rows = _note(at, path, done.rows)
            # If stock ran out a rounding before the end, what is due belongs to the next period.
            if end <= at.time + SAME_TIME:
                if at.own + at.rented > 0:
                    sell(stores, at, lots, sums, demands[period], end, nothing)
                if at.time < end and at.own + at.rented <= 0:
                    run_short(stores, at, sums, demands[period], end)
                at.time = end
                break
            if retire_oldest_lot(stores, at, lots, sums, nothing) or pay_due_lot(stores, at, lots):
                continue
            if at.delivered < at.placed and lots.arrivals[at.delivered] <= at.time + SAME_TIME:
                deliver(stores, at, lots, sums, nothing)
                continue
            size = 0.0
            if (first_review + done.reviews) * every <= at.time + SAME_TIME:
                done.reviews += 1
                position = stock_position(rule, at)
                size = order_size(rule, position, stores.order_at_least, stores.order_multiple_of)
            if not is_begun:
                if period >= edges[done.batch] + (0 if size > 0 else course.patience):
                    done.batch, done.work_before_batch = done.batch + 1, done.work
                    if done.batch >= len(edges):
                        return True
                    sums = totals[done.batch]
                is_begun = True
                sums.periods += 1
                sums.demand += demands[period]
            if size > 0:
                entry = min(done.reviews - 1, len(course.lead_times) - 1)
                place_order(at, lots, sums, size, course.lead_times[entry])
                continue
            until = min(next_event(stores, at, lots), (first_review + done.reviews) * every)
            until = end if until > end - SAME_TIME else until
            if at.oldest == at.delivered:
                run_short(stores, at, sums, demands[period], until)
            else:
                sell(stores, at, lots, sums, demands[period], until, nothing)
        done.period += 1
    done.rows = _note(at, path, done.rows)
    return True


@compiled
def _note(at: Record, path: Any, rows: int) -> int:
    if rows >= len(path):
        return rows
    path[rows, 0], path[rows, 1] = at.time, at.own
    path[rows, 2], path[rows, 3] = at.rented, at.backlog
    return rows + 1


@compiled
def _negligible(rule: ReorderRule) -> float:
    """A quantity that only rounding can leave."""
    return SAME_AMOUNT * (abs(rule.reorder_point) + abs(rule.order_up_to))


@compiled
def _orders_from(rule: ReorderRule) -> float:
    """No position above this one orders. With s = S, that is just below s."""
    return min(rule.reorder_point + _negligible(rule), rule.order_up_to - _negligible(rule))


@compiled
def stock_position(rule: ReorderRule, at: Record) -> float:
    """Levels near 0 give no scale for the rounding that is left when orders cancel a backlog."""
    position = at.own + at.rented + at.on_order - at.backlog
    is_at_point = abs(position - rule.reorder_point) <= SAME_AMOUNT * min(at.on_order, at.backlog)
    return rule.reorder_point if is_at_point else position


@compiled
def _sells_own(stores: Stores, at: Record) -> bool:
    return at.own > 0 and (stores.own_first or at.rented <= 0)


@compiled
def next_event(stores: Stores, at: Record, lots: Lots) -> float:
    """The time of the next delivery, expiry or payment."""
    time = lots.arrivals[at.delivered] if at.delivered < at.placed else math.inf
    if at.oldest < at.delivered:
        time = min(time, lots.arrivals[at.oldest] + stores.sell_within)
        if at.unpaid < at.delivered:
            time = min(time, lots.arrivals[at.unpaid] + stores.credit_period)
    return time


@compiled
def retire_oldest_lot(stores: Stores, at: Record, lots: Lots, sums: Record, nothing: float) -> bool:
    """If it is used up, or has expired. Returns whether it was."""
    if at.oldest == at.delivered:
        return False
    rest = max(at.own + at.rented - at.younger, 0.0)
    if lots.arrivals[at.oldest] + stores.sell_within <= at.time + SAME_TIME:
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
def pay_due_lot(stores: Stores, at: Record, lots: Lots) -> bool:
    """Returns whether a lot's credit period has ended."""
    if at.unpaid == at.delivered:
        return False
    if lots.arrivals[at.unpaid] + stores.credit_period > at.time + SAME_TIME:
        return False
    at.in_credit -= lots.sizes[at.unpaid] * (at.unpaid > at.oldest)
    at.unpaid += 1
    return True


@compiled
def deliver(stores: Stores, at: Record, lots: Lots, sums: Record, nothing: float) -> None:
    """The next order serves the backlog, then fills the own warehouse, then the rented one."""
    size, cycle, M = lots.sizes[at.delivered], at.time - at.last_delivery, stores.credit_period
    served = min(at.backlog, size)
    to_own = min(size - served, max(stores.own_capacity - at.own, 0.0))
    over = size - served - to_own
    to_rented = min(over, max(stores.rent_at_most - at.rented, 0.0)) * (over > nothing)
    at.backlog, at.own, at.rented = at.backlog - served, at.own + to_own, at.rented + to_rented
    at.backlog *= at.backlog > SAME_AMOUNT * size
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
def place_order(at: Record, lots: Lots, sums: Record, size: float, lead_time: float) -> None:
    """It does not overtake the one before."""
    if at.placed >= len(lots.sizes):  # compiled code would write past the end unchecked
        raise IndexError("more orders than reviews")
    lots.arrivals[at.placed] = max(at.time + lead_time, lots.arrivals[at.placed - 1])
    lots.sizes[at.placed] = size
    at.placed, at.on_order = at.placed + 1, at.on_order + size
    sums.orders += 1


@compiled
def run_short(stores: Stores, at: Record, sums: Record, demand: float, until: float) -> None:
    step = until - at.time
    joining = stores.backlog_fraction * demand * step
    sums.waiting_time += (at.backlog + joining / 2) * step
    sums.lost += demand * step - joining
    at.backlog, at.time = at.backlog + joining, until


@compiled
def sell(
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
def _block_fits(course: Course, period: int, last: int, time_left: float) -> bool:
    """Whether a block starts with this period, and ends before `last` and within that time."""
    if period % BLOCK != 0 or time_left <= BLOCK:
        return False
    return period + BLOCK <= min(last, BLOCK * len(course.blocks))


@compiled
def _pass_empty_periods(
    stores: Stores,
    rule: ReorderRule,
    course: Course,
    at: Record,
    lots: Lots,
    sums: Record,
    done: Record,
    last: int,
) -> None:
    """`run_short` through whole periods that hold no event, up to the first other."""
    quiet_until, share = next_event(stores, at, lots), stores.backlog_fraction
    orders_at = at.own + at.rented + at.on_order - _orders_from(rule)
    while done.period < last and at.time + 1.0 < quiet_until and at.backlog < orders_at:
        span, demand = 1, course.demands[done.period]
        waited = demand / 2
        if _block_fits(course, done.period, last, quiet_until - at.time):
            block = course.blocks[done.period // BLOCK]
            if at.backlog + share * block[_DEMAND] < orders_at:
                span, demand, waited = BLOCK, block[_DEMAND], block[_PLAIN]
        sums.periods += span
        sums.demand += demand
        sums.lost += demand - share * demand
        sums.waiting_time += at.backlog * span + share * waited
        at.backlog, at.time = at.backlog + share * demand, at.time + span
        done.period, done.work = done.period + span, done.work + 1


@compiled
def _pass_quiet_periods(
    stores: Stores,
    rule: ReorderRule,
    course: Course,
    at: Record,
    lots: Lots,
    sums: Record,
    done: Record,
    last: int,
) -> None:
    """`sell` through whole periods that hold no event, as most do, up to the first other."""
    nothing, sells_own, t = _negligible(rule), _sells_own(stores, at), at.time
    quiet_until, least = next_event(stores, at, lots), at.younger + nothing
    if t + 1.0 >= quiet_until:
        return
    x, y = (at.own, at.rented) if sells_own else (at.rented, at.own)
    a, b = stores.own_decay, stores.rented_decay
    a, b = (a, b) if sells_own else (b, a)
    (first, second), idle = _decayed_times(a, 1.0), _decayed_times(b, 1.0)[0]
    reorder_at = _orders_from(rule) - at.on_order + at.backlog
    credit_ends = lots.arrivals[at.oldest] + stores.credit_period
    sold = x_times = y_times = earning = 0.0
    period, steps, x_block, y_block = done.period, 0, 0.0, 0.0
    while period < last and t + 1.0 < quiet_until and x + y > reorder_at:
        steps += 1
        if _block_fits(course, period, last, quiet_until - t):
            if x_block == 0:
                x_block, y_block = (
                    _decayed_times(a, float(BLOCK))[0],
                    _decayed_times(b, float(BLOCK))[0],
                )
            block = course.blocks[period // BLOCK]
            demand = block[_DEMAND]
            x_time, y_time = x * x_block - block[_OWN if sells_own else _RENTED], y * y_block
            x_left, y_left = x - a * x_time - demand, y - b * y_time
            if x_left > nothing and x_left + y_left > max(least, reorder_at):
                sold, x_times, y_times = sold + demand, x_times + x_time, y_times + y_time
                earning += demand * (credit_ends - t - BLOCK) + block[_PLAIN]
                x, y, t, period = x_left, y_left, t + BLOCK, period + BLOCK
                continue
        demand = course.demands[period]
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
    at.time, done.period, done.work = t, period, done.work + steps


@compiled
def order_size(rule: ReorderRule, position: float, at_least: float, pack: float) -> float:
    """What a review orders at this position: stock + on order − backlog."""
    slack = _negligible(rule)
    if position > rule.reorder_point + slack:
        return 0.0
    size = rule.order_up_to - position
    if rule.order_quantity > 0:
        short = rule.reorder_point + slack - position
        count = short / rule.order_quantity
        size = rule.order_quantity * (math.floor(count) + 1) if count < ALL_WHOLE else short
    if size <= slack:
        return 0.0
    size = max(min(size, rule.order_at_most), at_least)
    if size >= ALL_WHOLE * pack:  # no packs, or more than an integer can count
        return size
    return pack * max(math.ceil((size - min(slack, pack / 2)) / pack), 1)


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
