"""Follow a rule through dated sales, with reviews by a calendar, and the usual `events`."""

from typing import Any, NamedTuple

import numpy as np

from . import events
from .compiled import Record, as_records, compiled, interruptible, values_of
from .events import NO_TOTALS, SAME_AMOUNT, SAME_TIME
from .outlook import ForecastRule, Outlook, Reviews, Supplies
from .sizing import forecast_order
from .state import NO_STOCK, Lots, ReorderRule, Stores, Totals

_NO_FORECAST, _NO_LEVELS = ForecastRule(), ReorderRule(0.0, 0.0, 0.0)


class Trace(NamedTuple):
    """For each period: what was ordered in it, and the stock at its end."""

    orders: Any
    own: Any
    rented: Any
    backlog: Any


class Leg(NamedTuple):
    """The periods that one call goes through."""

    first: int
    last: int
    demands: Any
    batches: Any  # the row of the totals that each period adds to
    nothing: float  # a quantity that only rounding can leave
    by_forecast: bool


class Follower:
    """It starts with no stock and nothing on order. Stock carries over to the next rule."""

    def __init__(self, reviews: Reviews, demands: np.ndarray, batches: np.ndarray) -> None:
        self._reviews, self._demands, self._batches = reviews, demands, batches
        self._lots = Lots(*np.zeros((2, len(reviews.times) + 1)))
        self._promised = np.zeros(len(reviews.times) + 1)
        self._supplies = Supplies(*np.zeros((3, len(reviews.times) + 1)))
        self._count = int(batches.max(initial=0)) + 1
        self.trace = Trace(*np.zeros((4, len(demands))))
        self.restart()

    def restart(self) -> None:
        self._positions = as_records(NO_STOCK)
        self._totals, self._period = as_records(NO_TOTALS, self._count), 0

    def follow(
        self,
        stores: Stores,
        rule: ForecastRule | ReorderRule,
        outlook: Outlook,
        last: int,
        usual_demand: float,
    ) -> None:
        """Go on until period `last`. The outlook's first row is that of the next period."""
        by_forecast = isinstance(rule, ForecastRule)
        rules = (rule, _NO_LEVELS) if isinstance(rule, ForecastRule) else (_NO_FORECAST, rule)
        nothing = SAME_AMOUNT * usual_demand
        leg = Leg(self._period, last, self._demands, self._batches, nothing, by_forecast)
        state = self._positions, self._lots, self._promised, self._supplies, self._totals
        with np.errstate(all="ignore"), interruptible():
            _follow(stores, rules[0], rules[1], outlook, self._reviews, leg, *state, self.trace)
        self._period = last

    def totals(self) -> Totals:
        """Each has an entry for each batch."""
        return Totals._make(np.array(values_of(self._totals)).T)


@compiled
def _follow(
    stores: Stores,
    rule: ForecastRule,
    levels: ReorderRule,
    outlook: Outlook,
    reviews: Reviews,
    leg: Leg,
    positions: Any,
    lots: Lots,
    promised: Any,
    supplies: Supplies,
    totals: Any,
    trace: Trace,
) -> None:
    at, nothing, review = positions[0], leg.nothing, 0
    while review < len(reviews.times) and reviews.times[review] < leg.first - SAME_TIME:
        review += 1
    for period in range(leg.first, leg.last):
        sums, demand, end = totals[leg.batches[period]], leg.demands[period], period + 1.0
        sums.periods += 1
        sums.demand += demand
        trace.orders[period] = 0.0
        while review < len(reviews.times) and reviews.times[review] < end - SAME_TIME:
            _go_until(stores, at, lots, sums, demand, reviews.times[review], nothing)
            _settle(stores, at, lots, sums, nothing)
            if leg.by_forecast:
                count = _list_supplies(stores, at, lots, promised, supplies, period)
                size = forecast_order(
                    stores,
                    rule,
                    outlook,
                    period - leg.first,
                    at.time - period,
                    reviews.due[review] - period,
                    reviews.next_due[review] - period,
                    supplies,
                    count,
                    at.backlog,
                )
            else:
                position = events.stock_position(levels, at)
                size = events.order_size(
                    levels, position, stores.order_at_least, stores.order_multiple_of
                )
            if size > 0:
                promised[at.placed] = reviews.due[review]
                events.place_order(at, lots, sums, size, reviews.arrives[review] - at.time)
                trace.orders[period] += size
            review += 1
        _go_until(stores, at, lots, sums, demand, end, nothing)
        # What expires at a period's end is that period's waste, and not the next one's.
        while events.retire_oldest_lot(stores, at, lots, sums, nothing):
            pass
        trace.own[period], trace.rented[period] = at.own, at.rented
        trace.backlog[period] = at.backlog


@compiled
def _settle(stores: Stores, at: Record, lots: Lots, sums: Record, nothing: float) -> None:
    """All expiries, payments and deliveries that fall on this moment."""
    while True:
        if events.retire_oldest_lot(stores, at, lots, sums, nothing):
            continue
        if events.pay_due_lot(stores, at, lots):
            continue
        if at.delivered == at.placed or lots.arrivals[at.delivered] > at.time + SAME_TIME:
            return
        events.deliver(stores, at, lots, sums, nothing)


@compiled
def _go_until(
    stores: Stores, at: Record, lots: Lots, sums: Record, demand: float, end: float, nothing: float
) -> None:
    """Through all events before that moment."""
    while at.time < end - SAME_TIME:
        _settle(stores, at, lots, sums, nothing)
        until = events.next_event(stores, at, lots)
        until = end if until > end - SAME_TIME else until
        if at.oldest == at.delivered:
            events.run_short(stores, at, sums, demand, until)
        else:
            events.sell(stores, at, lots, sums, demand, until, nothing)
    if at.time < end and at.own + at.rented > 0:  # a lot ran out a rounding before it
        events.sell(stores, at, lots, sums, demand, end, nothing)
    if at.time < end and at.own + at.rented <= 0:
        events.run_short(stores, at, sums, demand, end)
    at.time = end


@compiled
def _list_supplies(
    stores: Stores, at: Record, lots: Lots, promised: Any, supplies: Supplies, period: int
) -> int:
    """As a planner knows them: an order that is late is expected at once. Returns their number."""
    for lot in range(at.oldest, at.placed):
        due = lots.arrivals[lot] if lot < at.delivered else max(promised[lot], at.time)
        supplies.due[lot - at.oldest] = due - period
        supplies.expires[lot - at.oldest] = due + stores.sell_within - period
        supplies.sizes[lot - at.oldest] = lots.sizes[lot]
    if at.oldest < at.delivered:
        supplies.sizes[0] = max(at.own + at.rented - at.younger, 0.0)
    return at.placed - at.oldest
