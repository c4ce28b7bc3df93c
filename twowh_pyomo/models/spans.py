"""The policies of a region as plain numbers: their range, and a rough start inside it."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..parameters import Parameters
from .formulation import Cycle, Times, cycle, decay_area, limits, net_income, region_credit

#: Beyond this β·t_w the model's terms and their derivatives leave floating point.
MAX_EXPONENT = 200.0

_SPREAD = ("ordering", "own_holding", "rented_holding", "backlogging", "interest_paid")


class Point(NamedTuple):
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
    def turnover(self) -> float:
        """The size of the terms whose difference is profit, which sets its rounding error."""
        return sum(map(abs, self.cycle.terms.values())) / self.cycle_length


@dataclass(frozen=True)
class Span:
    """Policies along x, which is t_w, or t_1 for a partial fill."""

    p: Parameters
    region: str
    is_partial: bool
    low: float
    high: float
    shortages: bool

    def stock(self, x: float) -> tuple[float, float, float]:
        """t_w, t_1 and the own warehouse's opening stock."""
        p = self.p
        if not self.is_partial:
            return x, x + _lasts(p, p.own_capacity * math.exp(-p.own_decay * x)), p.own_capacity
        needed = p.demand * (x + p.own_decay * decay_area(p.own_decay, x))
        return 0.0, x, min(needed, p.own_capacity)

    def shortage_range(self, t_1: float) -> tuple[float, float]:
        until_due = max(self.p.credit_period - t_1, 0.0) if self.shortages else 0.0
        if self.region == "IV":
            return 0.0, until_due
        least = until_due if self.region == "III" else 0.0
        # If waiting is free, profit is monotone in t_2: only its least value can beat the limit.
        return least, math.inf if self.shortages and not self.waiting_is_free else least

    @property
    def waiting_is_free(self) -> bool:
        return limits(self.p, self.shortages)["t_2"] > -math.inf

    def point(self, x: float, t_2: float) -> Point:
        """The span's nearest policy."""
        x = min(max(x, self.low), self.high)
        t_w, t_1, own_stock = self.stock(x)
        least, most = self.shortage_range(t_1)
        times = Times(t_w, t_1, min(max(t_2, least), most))
        made = cycle(self.p, times, own_stock, region_credit(self.p, self.region, times))
        length = t_1 + times.t_2
        if length == 0:
            return Point(x, times, own_stock, made, -math.inf, math.inf)
        costs = sum(made.terms[term] for term in _SPREAD) + self.p.unit_cost * made.decayed_units
        return Point(x, times, own_stock, made, net_income(made.terms) / length, costs / length)


def spans(p: Parameters, region: str, shortages: bool, partial_fill: bool) -> Iterator[Span]:
    """The region's policies with a full own warehouse, then those with a partial fill."""
    due, full_lasts = p.credit_period, _lasts(p, p.own_capacity)
    border = -math.inf  # the t_w at which t_1 = M, from (8)
    if full_lasts <= due:
        border = max(due + _lasts(p, -p.own_capacity * math.exp(-p.own_decay * due)), 0.0)
    # If renting is free, t_w > M cannot beat both t_w = M and the limit.
    reach = due if limits(p, shortages)["t_w"] > -math.inf else math.inf
    full = {
        "I": (due, reach),
        "II": (max(border, 0.0), due),
        "III": (0.0 if shortages else max(border, 0.0), border),
        "IV": (0.0, border),
    }
    partial = {
        "II": (due, full_lasts),
        "III": (0.0 if shortages else due, min(due, full_lasts)),
        "IV": (0.0, min(due, full_lasts)),
    }
    low, high = full[region]
    high = min(high, MAX_EXPONENT / p.rented_decay if p.rented_decay else math.inf)
    found = [Span(p, region, False, low, high, shortages)]
    if partial_fill and region in partial and full_lasts > 0:
        found.append(Span(p, region, True, *partial[region], shortages))
    for span in found:
        if span.low <= span.high and (span.high > 0 or span.point(0.0, 1.0).cycle_length > 0):
            yield span


def pieces(span: Span) -> list[Span]:
    """A span cut into pieces that grow away from its low end, each to get a start of its own."""
    p = span.p
    scale = min(_time_scale(p), 1 / p.own_decay if p.own_decay else math.inf)
    width = min(span.high - span.low, 32 * _time_scale(p))
    offsets = {width / 2, width / 4, min(scale, width / 8), min(4 * scale, width / 4)}
    edges = sorted({span.low, span.high, *(span.low + offset for offset in offsets)})
    return [replace(span, low=a, high=b) for a, b in itertools.pairwise(edges)] or [span]


def rough_start(span: Span, near: Point | None = None) -> Point:
    """A point inside the span that has the optimum's order of magnitude, and no more.

    It triples or thirds each time while that pays, starting from the classical order cycle.
    """
    scale, width = _time_scale(span.p), span.high - span.low
    if span.p.rented_decay and not span.is_partial:
        scale = min(scale, 1 / span.p.rented_decay)
    stock_step = max(near.x - span.low, 1e-3 * near.times.t_1) if near else scale
    shortage_step = max(near.times.t_2, 1e-3 * near.cycle_length) if near else scale / 3

    def at(stock_step: float, shortage_step: float) -> Point:
        x = span.low + _squeeze(stock_step, width)
        least, most = span.shortage_range(span.stock(x)[1])
        return span.point(x, least + _squeeze(shortage_step, most - least))

    stock_step = min(stock_step, width)
    point = at(stock_step, shortage_step)
    for _ in range(0 if near else 2):
        shortage_step, point = _climb(lambda s, x=stock_step: at(x, s), shortage_step, point)
        stock_step, point = _climb(lambda x, s=shortage_step: at(x, s), stock_step, point)
    return point


def _squeeze(step: float, room: float) -> float:
    """About `step` while that is small, and always short of `room`."""
    return min(step / (1 + step / room), 0.95 * room) if room > 0 else 0.0


def _climb(at: Callable[..., Point], step: float, point: Point) -> tuple[float, Point]:
    for factor in (3.0, 1 / 3):
        first = step
        while (trial := at(step * factor)).profit > point.profit + 0.01 * trial.cost_scale:
            step, point = step * factor, trial
        if step != first:
            break
    return step, point


def _time_scale(p: Parameters) -> float:
    rates = p.own_decay + p.rented_decay + p.interest_charged
    keeping = p.own_holding_cost + p.rented_holding_cost + p.unit_cost * rates
    keeping += p.price * p.interest_earned
    if keeping > 0:
        return math.sqrt(2 * p.order_cost / (p.demand * keeping))
    return p.credit_period + p.own_capacity / p.demand or 1.0


def _lasts(p: Parameters, stock: float) -> float:
    """How long own stock meets demand: (8) with t_w = 0."""
    z = max(p.own_decay * stock / p.demand, 1e-16 - 1)
    return stock / p.demand * (math.log1p(z) / z if z else 1.0)
