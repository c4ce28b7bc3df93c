"""The stock phase [0, t_1]: one warehouse is sold until t_switch, while the other waits."""

from typing import Literal, NamedTuple

from pyomo.core import value

from twowh_solvers.problem import Num, Values

from .algebra import NOT_ZERO, Namer, convex_area, decay_area, exp, idle_area, positive_part, sqrt
from .credit import Credit, Times

#: How decay terms are written. "stable" keeps every digit. "printed" is the paper's form wherever
#: that is accurate. "convex" is differences of convex functions of one time, for global solvers.
Style = Literal["stable", "printed", "convex"]


class StockExpressions(NamedTuple):
    rented_stock: Num
    rented_area: Num
    own_area: Num
    decayed: Num
    financed_area: Num  # stock still held after M
    own_needed: Num  # the own stock that its time on sale takes
    own_left: Num  # the own stock that is there for it; (8) makes the two equal


class _Sold(NamedTuple):
    area: Num
    aging_area: Num  # the part of it in which stock decays


class _Warehouse(NamedTuple):
    rate: Num
    as_printed: Num
    delay: Num  # None if decay starts at once
    factor: Num  # the rate, for multiplying an area

    def aged(self, time: Num) -> Num:
        """How long stock has been decaying."""
        return time if self.delay is None else positive_part(time - self.delay, self.delay)

    def _aging(self, end: Num, length: Num) -> Num:
        return length if self.delay is None else self.aged(end) - self.aged(end - length)

    def selling(self, demand: Num, end: Num, length: Num) -> _Sold:
        """The stock that is sold over the `length` before `end`, as in (5)."""
        aging = self._aging(end, length)
        area = demand * decay_area(self.rate, aging, self.as_printed)
        if self.delay is None:
            return _Sold(area, area)
        fresh = length - aging
        return _Sold(area + fresh * (demand * (aging + fresh / 2) + self.rate * area), area)

    def waiting(self, stock: Num, end: Num, length: Num) -> _Sold:
        """A stock that is there `length` before `end`, and only decays, as in (6)."""
        aging = self._aging(end, length)
        area = stock * idle_area(self.rate, aging, self.as_printed)
        return _Sold(area if self.delay is None else area + stock * (length - aging), area)

    def convex(self, p: Values, time: Num) -> Num:
        return convex_area(self.rate, time, p.horizon)

    def left(self, stock: Num, time: Num) -> Num:
        return stock * exp(-self.rate * self.aged(time))


_DESCRIPTIONS = {
    "rented_area": "integral of (5): D*(exp(beta*t_w) - 1 - beta*t_w)/beta**2",
    "own_idle_area": "integral of (6) up to t_w: W*(1 - exp(-alpha*t_w))/alpha",
    "own_selling_area": (
        "integral of (6) after t_w: D*(exp(alpha*s) - 1 - alpha*s)/alpha**2, s = t_1 - t_w"
    ),
}


def stock_phase(
    p: Values, times: Times, own_stock: Num, credit: Credit, name: Namer
) -> StockExpressions:
    t_switch, t_1, _ = times
    demand, second_time = p.demand, t_1 - t_switch
    own, rented = (_warehouse(p, label, name) for label in ("own_decay", "rented_decay"))

    def named(label: str, sold: _Sold) -> _Sold:
        is_printed = p.decay_delay is None and p.sell_first != "own"
        area = name(label, sold.area, _DESCRIPTIONS[label] if is_printed else "integral of stock")
        return _Sold(area, area if p.decay_delay is None else sold.aging_area)

    if p.sell_first == "own":
        first, second = own, rented
        own_parts = [named("own_selling_area", own.selling(demand, t_switch, t_switch))]
        sold = rented.selling(demand, t_1, second_time)
        at_switch = demand * second_time + rented.factor * sold.aging_area
        opening = at_switch * exp(rented.rate * rented.aged(t_switch))
        second_stock = rented_stock = name("rented_stock", opening, "at time 0")
        waited = rented.waiting(rented_stock, t_switch, t_switch)
        rent = named("rented_area", _Sold(*(a + b for a, b in zip(waited, sold, strict=True))))
        own_needed, own_left = demand * t_switch + own.factor * own_parts[0].aging_area, own_stock
    else:
        first, second, second_stock = rented, own, own_stock
        if p.style == "convex":
            rent = named("rented_area", _Sold(*[demand * rented.convex(p, t_switch)] * 2))
        else:
            rent = named("rented_area", rented.selling(demand, t_switch, t_switch))
        own_parts = [
            named("own_idle_area", own.waiting(own_stock, t_switch, t_switch)),
            named("own_selling_area", own.selling(demand, t_1, second_time)),
        ]
        opening = demand * t_switch + rented.factor * rent.aging_area
        rented_stock = name("rented_stock", opening, "I_1(0) of (5)")
        own_needed = demand * second_time + own.factor * own_parts[1].aging_area
        own_left = own.left(own_stock, t_switch)

    own_area, own_aging = map(sum, zip(*own_parts, strict=True))
    financed = 0
    if p.style == "convex":
        # By (8), own stock is what sales up to t_1 would take, less what those up to t_w would.
        own_area = own_aging = demand * (own.convex(p, t_1) - own.convex(p, t_switch))
        own_needed, own_left = demand * second_time + own.factor * own_area, own_stock
        late = credit.first_late
        financed = rented.convex(p, late) - own.convex(p, late) + own.convex(p, credit.stock_late)
        financed *= demand
    elif credit.first_late is not None:
        financed += first.selling(demand, t_switch, credit.first_late).area
        unsold = second.left(second_stock, p.credit_period)
        financed += second.waiting(unsold, t_switch, credit.first_late).area
    if credit.second_late is not None and p.style != "convex":
        financed += second.selling(demand, t_1, credit.second_late).area
    financed = name("financed_area", financed, "integral of (5) and (6) after M")
    decayed = name(
        "decayed_units", rented.rate * rent.aging_area + own.rate * own_aging, "per cycle"
    )
    return StockExpressions(
        rented_stock, rent.area, own_area, decayed, financed, own_needed, own_left
    )


def _warehouse(p: Values, label: str, name: Namer) -> _Warehouse:
    rate = getattr(p, label)
    factor = rate if p.horizon is None else rate + NOT_ZERO
    if p.style == "stable" or isinstance(rate, float) or rate.is_potentially_variable():
        return _Warehouse(rate, None, p.decay_delay, factor)
    flag = name(f"{label}_is_large", _is_large_decay(p, rate), "1: its terms are as printed")
    return _Warehouse(rate, flag, p.decay_delay, factor)


def _is_large_decay(p: Values, rate: Num) -> Num:
    """1 if rounding in the printed `decay_area` costs about 2e-12·A or less a cycle, else 0.

    It is arithmetic on Params, so it follows them, and no solver has to accept a branch.
    """

    def level(name: str) -> Num:
        part = getattr(p, name)
        return value(part) if part.is_potentially_variable() else part

    rates = level("own_decay") + level("rented_decay") + level("interest_charged")
    keeping = level("own_holding_cost") + level("rented_holding_cost") + level("unit_cost") * rates
    squared_cycle = level("order_cost") / level("demand") * keeping / (keeping**2 + 1e-200)
    margin = 2e4 * rate**2 * squared_cycle - 1
    size = sqrt(margin**2)
    return (margin + size) / (2 * size + 1e-200)
