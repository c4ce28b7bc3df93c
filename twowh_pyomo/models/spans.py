"""The policies of a region as plain numbers: their range, and what each earns."""

import math
from dataclasses import dataclass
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
            cover = p.own_capacity / p.demand * math.exp(-p.own_decay * x)
            return x, x + lasts(p.own_decay, cover), p.own_capacity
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

    @property
    def has_policy(self) -> bool:
        """False if all that is left to search is the cycle of length 0."""
        return self.high > 0 or self.point(0.0, 1.0).cycle_length > 0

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


def spans(p: Parameters, region: str, shortages: bool, partial_fill: bool) -> list[Span]:
    """The region's policies with a full own warehouse, then those with a partial fill."""
    due, alpha, cover = p.credit_period, p.own_decay, p.own_capacity / p.demand
    full_lasts = lasts(alpha, cover)
    border = -math.inf  # the t_w at which t_1 = M, from (8)
    if full_lasts <= due:
        border = max(due + lasts(alpha, -cover * math.exp(-alpha * due)), 0.0)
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
    return [span for span in found if span.low <= span.high]


def lasts(decay: float, cover: float) -> float:
    """How long a stock of `cover` times demand lasts as it decays: (8) with t_w = 0."""
    z = max(decay * cover, 1e-16 - 1)
    return cover * (math.log1p(z) / z if z else 1.0)
