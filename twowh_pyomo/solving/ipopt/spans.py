"""The policies of a region as plain numbers: their range, and what each earns."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from twowh_solvers.problem import Num, Problem, Values

from ...models.algebra import exp, unnamed
from ...models.credit import Credit, Times, region_credit
from ...models.cycle import Cycle, cycle, endless_stock, net_income, view
from ...models.shortage import endless_shortage, shortage_for, shortage_phase
from ...models.stock import StockExpressions, stock_phase

#: Beyond this β·t_w the model's terms and their derivatives leave floating point.
MAX_EXPONENT = 200.0
#: Beyond this κ·t_2 a shortage is as good as endless.
_MAX_IMPATIENCE = 1e13
#: Sizes that differ by this share are one size, which rounding has split.
_ROUNDING = 1e-12

_SPREAD = ("ordering", "own_holding", "rented_holding", "backlogging", "interest_paid")
_NO_CREDIT = Credit(None, None, 0.0, 0.0, 0.0)


class SpanPoint(NamedTuple):
    x: float
    times: Times
    own_stock: float
    cycle: Cycle
    profit: float
    #: The costs that a policy trades against each other, per unit time.
    cost_scale: float

    @property
    def cycle_length(self) -> float:
        return self.times.t_1 + self.times.t_2

    @property
    def order_quantity(self) -> float:
        return self.own_stock + self.cycle.stock.rented_stock + self.cycle.shortage.backlog

    @property
    def turnover(self) -> float:
        """The size of the terms whose difference is profit, which sets its rounding error."""
        return sum(map(abs, self.cycle.terms.values())) / self.cycle_length


@dataclass(frozen=True)
class Span:
    """Policies along x. That is t_w, or t_1 if nothing is rented or own stock is sold first."""

    p: Values
    region: str
    rents: bool
    low: float
    high: float
    longest_wait: float
    is_own: bool  # whether own stock is sold first, even if there is no other
    orders: tuple[float, float] = (0.0, math.inf)
    limit_in_hand: float = -math.inf  # of the span that this one was cut from
    is_beyond_reach: bool = False  # only a shortage that is as good as endless fills the order

    @property
    def own_first(self) -> bool:
        return self.rents and self.is_own

    @property
    def formula(self) -> str:
        """The region whose formula holds. With nothing rented, I and II are the same."""
        return "II" if self.region == "I" and not self.rents else self.region

    @property
    def has_orders(self) -> bool:
        return self.orders != (0.0, math.inf)

    def stock(self, x: Num) -> tuple[Num, Num, Num]:
        """t_switch, t_1 and the own warehouse's opening stock."""
        p, delay = self.p, self.p.decay_delay or 0.0
        if self.own_first:
            return lasts(p.own_decay, p.own_capacity / p.demand, delay), x, p.own_capacity
        if self.rents:
            left = p.own_capacity / p.demand * exp(-p.own_decay * _larger(x - delay, 0.0))
            return x, x + lasts(p.own_decay, left, _larger(delay - x, 0.0)), p.own_capacity
        needed = stock_phase(p, Times(0.0, x, 0.0), 0.0, _NO_CREDIT, unnamed).own_needed
        return (
            0.0,
            x,
            np.where(needed < (1 - _ROUNDING) * p.own_capacity, needed, p.own_capacity)[()],
        )

    def stock_phase(self, x: Num, credit: Credit = _NO_CREDIT) -> StockExpressions:
        t_switch, t_1, own_stock = self.stock(x)
        return stock_phase(self.p, Times(t_switch, t_1, 0.0), own_stock, credit, unnamed)

    def opening(self, x: Num) -> Num:
        return self.stock(x)[2] + (self.stock_phase(x).rented_stock if self.rents else 0.0)

    def time_range(self, t_1: Num) -> tuple[Num, Num]:
        """The t_2 that the region and the longest wait allow."""
        kappa = self.p.backlog_fraction and self.p.backlog_impatience
        wait = min(self.longest_wait, _MAX_IMPATIENCE / kappa) if kappa else self.longest_wait
        until_due = _smaller(_larger(self.p.credit_period - t_1, 0.0), wait)
        if self.region == "IV":
            return 0.0, until_due
        return until_due if self.region == "III" else 0.0, wait

    def shortage_range(self, x: Num) -> tuple[Num, Num]:
        least, most = self.time_range(self.stock(x)[1])
        if self.has_orders and self.p.backlog_fraction and self.longest_wait:
            opening = self.opening(x)
            needed, room = (
                shortage_for(
                    self.p, np.where(opening < order * (1 - _ROUNDING), order - opening, 0.0)
                )
                for order in self.orders
            )
            least, most = np.clip(needed, least, most)[()], np.clip(room, least, most)[()]
        return least, most

    @property
    def limits(self) -> dict[str, float]:
        """What profit tends to as t_2 or t_w grows; −inf where neither can."""
        found = {"t_2": -math.inf, "t_w": -math.inf}
        if self.longest_wait == math.inf and self.region != "IV":
            backlog, profit = endless_shortage(self.p)
            most = self.orders[1] * (1 + _ROUNDING)
            if most == math.inf or self.opening(self.low) + backlog <= most:
                found["t_2"] = profit
        is_unlimited = self.p.rent_at_most is None and self.p.sell_within is None
        is_last = self.region == "I" or (self.region == "II" and self.own_first)
        if self.rents and is_last and is_unlimited and self.orders[1] == math.inf:
            found["t_w"] = endless_stock(self.p)
        return found

    @property
    def has_policy(self) -> bool:
        """False if all that is left to search is the cycle of length 0."""
        return not self.is_beyond_reach and (self.high > 0 or self.point(0.0, 1.0).cycle_length > 0)

    def point(self, x: float, t_2: float) -> SpanPoint:
        """The span's nearest policy."""
        x = min(max(x, self.low), self.high)
        t_switch, t_1, own_stock = self.stock(x)
        least, most = self.shortage_range(x)
        times, own_stock = Times(t_switch, t_1, float(min(max(t_2, least), most))), float(own_stock)
        credit = region_credit(self.p, self.formula, times)
        made = cycle(self.p, times, own_stock, self.rents, credit)
        length = t_1 + times.t_2
        if length == 0:
            return SpanPoint(x, times, own_stock, made, -math.inf, math.inf)
        costs = sum(made.terms[term] for term in _SPREAD) + self.p.unit_cost * made.stock.decayed
        costs += made.terms.get("disposal", 0.0) + made.terms.get("rent", 0.0)
        return SpanPoint(x, times, own_stock, made, net_income(made.terms) / length, costs / length)

    def _order_along(self, edge: int) -> Callable[[float], float]:
        """The order with the least (0) or the most (1) t_2. Either grows with x."""

        def order(x: float) -> float:
            t_2 = self.time_range(self.stock(x)[1])[edge]
            endless = t_2 == math.inf
            backlog = (
                endless_shortage(self.p)[0] if endless else shortage_phase(self.p, t_2).backlog
            )
            return self.opening(x) + backlog

        return order

    def ordering(self, least: float, most: float) -> "Span | None":
        """The part in which the order is within these, and can be a whole number of packs."""
        if pack := self.p.order_multiple_of:
            least = max(least, self._order_along(0)(self.low))
            least = pack * max(math.ceil(least * (1 - _ROUNDING) / pack), 1)
            if self.high < math.inf and self.limits["t_w"] == -math.inf:
                is_endless = self.limits["t_2"] > -math.inf
                largest = self.opening(self.high) + endless_shortage(self.p)[0]
                most = min(most, largest if is_endless else self._order_along(1)(self.high))
            if most < 1e15 * pack:
                most = pack * math.floor(most * (1 + _ROUNDING) / pack)
            elif most > 1e15 * least:
                most = math.inf
        span = self.within(self._order_along(1), least, math.inf) if least <= most else None
        if span is None and most == math.inf == endless_shortage(self.p)[0]:
            return replace(self, is_beyond_reach=True)
        span = span and span.within(self._order_along(0), 0.0, most)
        return span and replace(span, orders=(least, most))

    def within(self, size: Callable[[float], float], least: float, most: float) -> "Span | None":
        """The part in which a size that grows with x is within these."""
        low, high = self.low, self.high
        if least > 0 and size(low) < least * (1 - _ROUNDING):
            if high < math.inf and size(high) < least * (1 - _ROUNDING):
                return None
            low = _crossing(size, least, low, high)
        if most < math.inf and (high == math.inf or size(high) > most * (1 + _ROUNDING)):
            if size(low) > most * (1 + _ROUNDING):
                return None
            high = _crossing(size, most, low, high)
        return replace(self, low=low, high=high)

    def corners(self) -> list[float]:
        """The x at which a bound on t_2 passes from one limit to another."""
        sizes = []
        if self.has_orders:
            sizes += [(self._order_along(edge), order) for edge in (0, 1) for order in self.orders]
        if self.region == "IV":
            sizes.append((lambda x: self.stock(x)[1], self.p.credit_period - self.longest_wait))
        parts = (self.within(size, at, math.inf) for size, at in sizes if 0 < at < math.inf)
        return [part.low for part in parts if part]


def _crossing(size: Callable[[float], float], level: float, low: float, high: float) -> float:
    """Bisect the floats' own order, which ends in 64 steps over any range."""
    if size(low) >= level * (1 - _ROUNDING):
        return low
    below, above = np.array([low + 0.0, min(high, 1e60)]).view(np.int64).tolist()
    while above - below > 1:
        middle = (below + above) // 2
        is_short = size(np.int64(middle).view(float).item()) < level
        below, above = (middle, above) if is_short else (below, middle)
    return np.int64(above).view(float).item()


def spans(problem: Problem, region: str) -> list[Span]:
    """The region's policies that meet the limits. Orders are in range, but not yet whole packs."""
    values, found = problem.p.as_dict(), []
    for order in ("rented", "own") if problem.p.sell_first == "best" else (problem.p.sell_first,):
        for span in _free_spans(problem, values | {"sell_first": order}, region):
            if span.low <= span.high and (limited := _limited(span)):
                found.append(limited)
    return found


def _free_spans(problem: Problem, values: dict[str, Num], region: str) -> Iterator[Span]:
    p = view(values)
    due, alpha, cover, delay = (
        p.credit_period,
        p.own_decay,
        p.own_capacity / p.demand,
        p.decay_delay or 0.0,
    )
    wait = (math.inf if p.wait_at_most is None else p.wait_at_most) if problem.shortages else 0.0
    full_lasts = lasts(alpha, cover, delay)
    if is_own := p.sell_first == "own":
        by_region = {
            "I": (full_lasts, math.inf if due <= full_lasts else -1.0),
            "II": (due, math.inf if due >= full_lasts else -1.0),
        }
        low, high = by_region.get(region, (full_lasts, due))
    else:
        border = -math.inf  # the t_w at which t_1 = M, from (8)
        if full_lasts <= due:
            aged = max(due - delay, 0.0)
            if aged > lasts(alpha, cover):
                border = max(due + lasts(alpha, -cover * math.exp(-alpha * aged)), 0.0)
            else:  # own stock goes on sale before it starts to decay
                sold_aging = math.expm1(alpha * aged) / alpha if alpha else aged
                border = max(due - aged - cover + sold_aging, 0.0)
        by_region = {"I": (due, math.inf), "II": (max(border, 0.0), due)}
        low, high = by_region.get(region, (0.0, border))
        if region == "III" and not wait:
            low = max(border, 0.0)
    if p.rented_decay:
        high = min(high, max(MAX_EXPONENT / p.rented_decay + delay, full_lasts * is_own))
    yield Span(p, region, True, low, high, wait, is_own)

    if problem.partial_fill or p.rent_per_cycle:
        # With nothing rented, selling moves on at 0, or at t_1 if own stock is sold first.
        by_region = {
            "I": (due, math.inf if is_own or due == 0 else -1.0),
            "II": (due, due if is_own else math.inf),
        }
        low, high = by_region.get(region, (due if region == "III" and not wait else 0.0, due))
        low = max(low, 0.0 if problem.partial_fill else full_lasts)
        if full_lasts > 0 or p.rent_per_cycle:
            own_only = view(values | {"sell_first": "rented"})
            yield Span(own_only, region, False, low, min(high, full_lasts), wait, is_own)


def _limited(span: Span) -> Span | None:
    p = span.p
    shortest = p.credit_period - span.longest_wait if span.region == "III" else 0.0
    longest = math.inf if p.sell_within is None else p.sell_within
    found = span.within(lambda x: span.stock(x)[1], shortest, longest)
    if found and span.rents and p.rent_at_most is not None:
        found = found.within(lambda x: span.stock_phase(x).rented_stock, 0.0, p.rent_at_most)
    if found and (p.order_at_least or p.order_multiple_of):
        found = found.ordering(p.order_at_least or 0.0, math.inf)
    return found


def lasts(decay: float, cover: Num, delay: Num = 0.0) -> Num:
    """How long a stock of `cover` times demand lasts as it decays: (8) with t_w = 0."""
    fresh = _larger(_smaller(cover, delay), 0.0)
    z = _larger(decay * (cover - fresh), 1e-16 - 1) + 1e-300
    logarithm = np.log1p(z) if isinstance(z, np.ndarray) else math.log1p(z)
    return fresh + (cover - fresh) * (logarithm / z)


def _larger(a: Num, b: Num) -> Num:
    return np.maximum(a, b) if isinstance(a, np.ndarray) else max(a, b)


def _smaller(a: Num, b: Num) -> Num:
    return np.minimum(a, b) if isinstance(a, np.ndarray) else min(a, b)
