"""Price a plan again, cycle by cycle, with the adaptive integrator."""

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from twowh_solvers.problem import LENGTH, ORDER, Choice, Outcome

from ..laws import DELIVERY
from ..policy import limit_slacks
from ..setting import Setting
from ..solving.formulas.settings import AGREEMENT, LIMIT_TOLERANCE
from .cycle_setting import SellingOff, SettingByPeriod
from .nlp import StockedSchedule
from .timeline import Timeline

#: The terms of a plan's breakdown, which are those of a cycle with formulas.
TERMS = (
    *("revenue", "interest_income", "ordering", "purchasing", "own_holding", "rented_holding"),
    *("backlogging", "lost_sales", "interest_paid", "disposal", "rent", "running"),
)
#: A cycle under this share of the horizon is only its delivery.
_NO_LENGTH = 1e-11


class PricedCycle(NamedTuple):
    setting: Setting
    t_switch: float
    t_1: float
    order: float  # what its delivery brings
    backlog: float
    terms: dict[str, float]  # discounted to the plan's start
    mismatch: float  # the share of its goods by which it differs from what was planned
    broken_limits: list[str]


class Integrated(NamedTuple):
    stocked: StockedSchedule
    cycles: list[PricedCycle]

    @property
    def values(self) -> np.ndarray:
        return np.array([math.fsum(cycle.terms.values()) for cycle in self.cycles])

    @property
    def value(self) -> float:
        return math.fsum(self.values)

    @property
    def size(self) -> float:
        """The revenue, or the costs if those are larger."""
        revenue = sum(cycle.terms["revenue"] for cycle in self.cycles)
        return max(revenue, revenue - self.value)

    @property
    def errors(self) -> np.ndarray:
        """For each cycle, how far the mesh is off. Up to AGREEMENT is allowed."""
        in_value = abs(self.values - self.stocked.values) * len(self.cycles) / self.size
        in_goods = [cycle.mismatch * AGREEMENT / LIMIT_TOLERANCE for cycle in self.cycles]
        return np.maximum(in_value, in_goods)

    @property
    def error(self) -> float:
        in_goods = max(cycle.mismatch for cycle in self.cycles) * AGREEMENT / LIMIT_TOLERANCE
        return max(float(abs(self.values - self.stocked.values).sum()) / self.size, in_goods)

    @property
    def broken_limits(self) -> list[str]:
        return list(dict.fromkeys(name for cycle in self.cycles for name in cycle.broken_limits))


def cycle_setting(timeline: Timeline, base: Setting, length: float, demand: float) -> Setting:
    """With the forecast's periods and the knots that fall in it. `demand` is about its own."""
    start, forecast = base.inputs[DELIVERY], timeline.request.forecast
    knots = sorted([*timeline.knots - start, *timeline.knots_in_cycle])
    # Known here, and slow to work out for each cycle.
    base.scales, base.stock_powers = (2 * length, demand), timeline.first.stock_powers
    base.seasons = tuple(float(knot) for knot in knots if 0 < knot < length)
    if forecast is None:
        return base
    first, last = forecast.period_at([start, start + length]).tolist()
    periods = [
        base.with_inputs({"demand": x}, None) for x in forecast.rates[first : last + 1].tolist()
    ]
    return SettingByPeriod(base, (forecast.edges[first + 1 : last + 1] - start).tolist(), periods)


def _outcome(
    timeline: Timeline, base: Setting, choice: Choice, t_1: float, goods: float
) -> tuple[Outcome, float]:
    """With terms for the whole cycle; and the stock that was left when it should have run out."""
    from twowh_solvers import integration  # SciPy's solvers are slow to import

    length, stock = base.inputs[LENGTH], choice.own_stock + choice.rented_stock
    if cause := base.fault():
        raise integration.NoPolicy(cause)
    if length <= _NO_LENGTH * timeline.request.horizon:
        terms = dict.fromkeys(TERMS, 0.0) | {"ordering": -base.p.order_cost}
        return Outcome(0.0, 0.0, 0.0, 0.0, 0.0, terms), stock
    setting = cycle_setting(timeline, base, length, goods / length)
    selling = SellingOff(setting, t_1, goods)
    phase = integration.stock_phase(selling, *choice[:2], choice.own_first)
    t_2 = max(length - phase.t_1, 0.0)
    outcome = integration.price(setting, choice._replace(t_2=t_2), phase)
    terms = {name: rate * (phase.t_1 + t_2) for name, rate in outcome.terms.items()}
    power = max(setting.stock_powers)
    left = goods * ((1 - power) * max(phase.t_1 - t_1, 0.0) / length) ** (1 / (1 - power))
    return outcome._replace(terms=terms), left


def _broken_limits(
    timeline: Timeline, p: Any, dates: list[float], rented: float, order: float
) -> list[str]:
    request, (start, stockout, end) = timeline.request, dates
    emptied, demanded = map(float, request.without_demand(stockout))
    t_1, t_2 = max(emptied - start, 0.0), max(end - demanded, 0.0)
    usual = SimpleNamespace(**vars(p) | {"demand": timeline.usual_demand})
    slacks = limit_slacks(usual, t_1, t_2, rented, order, LIMIT_TOLERANCE)
    is_short = not request.shortages and t_2 > LIMIT_TOLERANCE * (end - start)
    return [name for name, (_, breaks) in slacks.items() if breaks] + ["shortages=False"] * is_short


def integrate(timeline: Timeline, stocked: StockedSchedule, tick: Callable[[], None]) -> Integrated:
    """Raises the integrator's `NoPolicy` if a rate fails in some cycle."""
    request, schedule, cycles = timeline.request, stocked.schedule, list[PricedCycle]()
    usual = float((stocked.own + stocked.rented + stocked.backlog).mean())
    for k, (*dates, is_delivered) in enumerate(
        zip(*(x.tolist() for x in schedule.cycles), strict=True)
    ):
        tick()
        (start, stockout, end), planned = dates, float(stocked.backlog[k])
        own, rented = float(stocked.own[k]), float(stocked.rented[k])
        order = own + rented + (cycles[-1].backlog if k else 0.0) if is_delivered else planned
        read = schedule.decisions | {DELIVERY: start, LENGTH: end - start, ORDER: order}
        base = Setting(request.laws, request.inputs(read))
        p, worth = base.p, math.exp(-base.p.discount_rate * start)
        choice = Choice(min(own, p.own_capacity), rented, 0.0, bool(stocked.own_first[k]), read)
        goods = max(own + rented + planned, usual / 100) or 1.0
        outcome, left = _outcome(timeline, base, choice, stockout - start, goods)
        terms = {name: worth * outcome.terms[name] for name in TERMS}
        terms["ordering"] *= is_delivered
        if k:  # a backlog is bought at the cost of the delivery that serves it
            before = cycles[-1]
            before.terms["purchasing"] += (
                worth * before.backlog * (before.setting.p.unit_cost - p.unit_cost)
            )
        backlog, mismatch = outcome.backlog, (left + abs(outcome.backlog - planned)) / goods
        if stockout == end:  # then any shortage is the mesh's error
            backlog, mismatch = 0.0, mismatch + outcome.lost / goods
            terms |= {"backlogging": 0.0, "lost_sales": 0.0}
        broken = _broken_limits(timeline, p, dates, rented, order)
        broken = [name for name in broken if is_delivered or name != "order_at_least"]
        times = min(outcome.t_switch, stockout - start), stockout - start
        cycles.append(
            PricedCycle(base, *times, order * is_delivered, backlog, terms, mismatch, broken)
        )
    return Integrated(stocked, cycles)
