"""What many cycles of a plan are worth, each between its own dates, by collocation in arrays."""

import functools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from twowh_solvers.phases import AFTER_CYCLE, SHORTAGE
from twowh_solvers.problem import LENGTH, ORDER, Num

from ..laws import DELIVERY, RATES
from ..models.collocation.flows import Flows, Levels, Place, discount, flows, terms_per_cycle
from ..models.collocation.quadrature import rule
from ..setting import Setting
from .array_stock import Accuracy, Level, NeededStock, needed_stock
from .nodes import Segments, between
from .schedule import CycleDates, Schedule
from .timeline import RANGE_SLACK, Timeline

#: For a grid, for refining its dates, and for a plan's value: the nodes of a segment, and the
#: tolerance of what is iterated.
ROUGH, CLOSE, EXACT = (3, 5e-3), (4, 1e-6), (12, 1e-11)
#: Effort: the rounds in which the order that formulas read becomes the cycle's own.
_MOST_ROUNDS = 12
#: So many segments are worked on at once, which keeps the arrays in the processor's cache.
_SEGMENTS_AT_ONCE = 12_000
#: The terms that a cycle trades off against each other.
_TRADED = "ordering", "own_holding", "rented_holding", "backlogging", "interest_paid", "rent"
#: A limit that is broken by less than this share is met: it is rounding.
_MET = 1e-10


class CycleValues(NamedTuple):
    value: np.ndarray  # discounted to the plan's start; −inf where a rate fails
    breach: np.ndarray  # the shares by which limits are broken, added up
    costs: np.ndarray  # those that it trades off
    turnover: np.ndarray  # the size of all its terms
    stock: np.ndarray
    backlog: np.ndarray
    order: np.ndarray
    own_first: np.ndarray

    def score(self, penalty: float) -> np.ndarray:
        return self.value - penalty * self.breach


class WorkedCycles(NamedTuple):
    values: CycleValues
    stock: NeededStock
    revenue: Level
    shortage: Segments
    backlog: Level

    def traces(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each of `Levels`: times since the delivery and its values then, by time and cycle."""
        stock = self.stock
        levels = stock.own, stock.rented, self.revenue, self.backlog
        segments = *[stock.segments] * 3, self.shortage
        return [
            (x.in_turn(x.t, x.edges), x.in_turn(*level))
            for x, level in zip(segments, levels, strict=True)
        ]


class CyclePricer:
    """`inherited` is the backlog that each delivery serves, or None to take the cycle's own.

    `decisions` may have an array for each, in place of the timeline's.
    """

    def __init__(self, timeline: Timeline) -> None:
        self.timeline, self.request = timeline, timeline.request
        forecast = self.request.forecast
        self._cuts = np.union1d(timeline.knots, forecast.borders if forecast else [])
        choices = {"rented": [False], "own": [True], "best": [False, True]}
        self._own_first = choices[self.request.item.sell_first]

    def accuracy(self, kind: tuple[int, float]) -> Accuracy:
        nodes, tolerance = kind
        mesh = self.timeline.mesh
        if not any(mesh[1:]):
            return Accuracy(rule(nodes), tolerance)
        at_start, at_end = mesh.at_delivery or mesh.after_dates, mesh.when_empty or mesh.at_end
        return Accuracy(rule(2 * nodes + 2, 1 + 3 * at_start, 1 + 2 * at_end), tolerance)

    def of_schedule(self, schedule: Schedule, kind: tuple[int, float] = EXACT) -> CycleValues:
        found = self.values(schedule.cycles, kind)
        if not self.request.links_cycles:
            return found
        return self.values(schedule.cycles, kind, np.append(0.0, found.backlog[:-1]))

    def values(
        self,
        cycles: CycleDates,
        kind: tuple[int, float],
        inherited: np.ndarray | None = None,
        decisions: Mapping[str, np.ndarray] | None = None,
    ) -> CycleValues:
        accuracy, parts = self.accuracy(kind), []
        batches = list(self._batches(cycles))
        for places in batches:
            given = None if inherited is None else inherited[places]
            chosen = {name: levels[places] for name, levels in (decisions or {}).items()}
            ways = [
                self._tied(cycles.take(places), own_first, accuracy, given, chosen).values
                for own_first in self._own_first
            ]
            parts.append(functools.reduce(_better, ways))
        back = np.argsort(np.concatenate(batches))
        return CycleValues(*(np.concatenate(column)[back] for column in zip(*parts, strict=True)))

    def in_detail(
        self,
        cycles: CycleDates,
        own_first: np.ndarray,
        inherited: np.ndarray,
        kind: tuple[int, float],
    ) -> Iterator[tuple[np.ndarray, WorkedCycles]]:
        """In groups, each with the places of its cycles."""
        for batch in self._batches(cycles):
            for is_first in map(bool, np.unique(own_first[batch])):
                places = batch[own_first[batch] == is_first]
                group = cycles.take(places), is_first, self.accuracy(kind), inherited[places]
                yield places, self._tied(*group, {})

    def _batches(self, cycles: CycleDates) -> Iterator[np.ndarray]:
        """The places of cycles that have about as many segments as each other."""
        counts = 3 + np.searchsorted(self._cuts, cycles.end) - self._cuts.searchsorted(cycles.start)
        counts += np.searchsorted(self.timeline.knots_in_cycle, cycles.end - cycles.start)
        places = np.argsort(counts, kind="stable")
        while places.size:
            sizes = counts[places[:_SEGMENTS_AT_ONCE]]
            taken = max(int(np.sum(sizes * np.arange(len(sizes)) < _SEGMENTS_AT_ONCE)), 1)
            yield places[:taken]
            places = places[taken:]

    @np.errstate(all="ignore")
    def _tied(
        self,
        cycles: CycleDates,
        own_first: bool,
        accuracy: Accuracy,
        inherited: np.ndarray | None,
        decisions: Mapping[str, np.ndarray],
    ) -> WorkedCycles:
        length = cycles.end - cycles.start
        inputs = {**decisions, DELIVERY: cycles.start, LENGTH: length}
        order = self.timeline.usual_demand * length + (0.0 if inherited is None else inherited)
        for _ in range(_MOST_ROUNDS):
            setting = self.timeline.setting(inputs | {ORDER: order})
            found = self._worked(setting, cycles, own_first, accuracy, inherited)
            is_open = abs(found.values.order - order) > accuracy.tolerance * order
            if ORDER not in self.request.laws.policy_sizes or not is_open.any():
                break
            order = np.where(np.isfinite(found.values.order), found.values.order, order)
        return found

    def _cuts_within(self, start: np.ndarray, first: np.ndarray, last: np.ndarray) -> list[Num]:
        on_clock = (date - start for date in between(self._cuts, first, last))
        in_cycle = np.array(self.timeline.knots_in_cycle)
        return [*on_clock, *between(in_cycle, first - start, last - start)]

    def _in_periods(self, setting: Setting, segments: Segments) -> Setting:
        if (forecast := self.request.forecast) is None:
            return setting
        periods = forecast.period_at(setting.inputs[DELIVERY] + segments.middle)
        return setting.with_inputs({"demand": forecast.rates[periods]}, None)

    def _worked(
        self,
        setting: Setting,
        cycles: CycleDates,
        own_first: bool,
        accuracy: Accuracy,
        inherited: np.ndarray | None,
    ) -> WorkedCycles:
        (start, stockout, end, is_delivered), p, names = cycles, setting.p, tuple(RATES)
        t_1, length = stockout - start, end - start
        in_periods = functools.partial(self._in_periods, setting)
        cuts, guess = self._cuts_within(start, start, stockout), self.timeline.usual_demand * t_1
        stock = needed_stock(setting, in_periods, t_1, cuts, own_first, guess, accuracy)
        segments, held = stock.segments, (stock.own.at_nodes, stock.rented.at_nodes)
        rates = in_periods(segments).rates
        demand, price = rates(("demand", "price"))(segments.t, *held, 0.0, stock.place.passed)
        revenue = Level(*segments.so_far(demand * price))
        levels = Levels(*held, revenue.at_nodes, 0.0)
        parts = [(segments, flows(setting, rates(names), stock.place, segments.t, 0.0, levels))]

        dates = {k: x for k, x in enumerate(setting.dates) if k not in stock.crossings}
        # The backlog does not act on the rates, so its slope is known before it is.
        levels = Levels(0.0, 0.0, revenue.at_edges[-1], 1.0)
        for phase, first, last, cuts in (
            (SHORTAGE, t_1, length, self._cuts_within(start, stockout, end)),
            (AFTER_CYCLE, length, np.maximum(length, p.credit_period), []),
        ):
            later = Segments(accuracy.rule, first, last, [*dates.values(), *cuts])
            passed = [k not in dates or later.middle > dates[k] for k in range(len(setting.dates))]
            is_short = phase is SHORTAGE
            wait = length - later.t if is_short else 0.0
            at_nodes = (in_periods(later) if is_short else setting).rates(names)
            place = Place.of(phase, passed)
            parts.append((later, flows(setting, at_nodes, place, later.t, wait, levels)))
        shortage, short = parts[1]
        backlog = Level(*shortage.so_far(short.slopes.backlog))
        short.integrands["waiting"] = short.integrands["waiting"] * backlog.at_nodes

        sums = {
            name: sum(x.total(found.integrands[name]) for x, found in parts)
            for name in short.integrands
        }
        own, rented, unserved = (
            stock.own.at_edges[0],
            stock.rented.at_edges[0],
            backlog.at_edges[-1],
        )
        terms = terms_per_cycle(setting, sums, (own, rented), unserved, stock.rents, length)
        terms["ordering"] = terms["ordering"] * is_delivered
        value = sum(terms.values()) + self._repricing(setting, cycles, unserved, inherited)
        order = own + rented + (unserved if inherited is None else inherited)
        order = np.where(is_delivered, order, unserved)

        is_valid = setting.is_valid() & stock.is_in_reach & np.isfinite(value)
        for part in parts:
            is_valid = is_valid & _is_in_range(*part)
        worth = discount(setting, start) + 0 * start
        values = CycleValues(
            np.where(is_valid, worth * value, -np.inf),
            np.nan_to_num(self._breach(setting, cycles, rented, order)),
            -worth * sum(terms[name] for name in _TRADED),
            worth * sum(map(abs, terms.values())),
            own + rented,
            unserved,
            order,
            stock.rents & own_first,
        )
        return WorkedCycles(values, stock, revenue, shortage, backlog)

    def _repricing(
        self, setting: Setting, cycles: CycleDates, backlog: Num, inherited: np.ndarray | None
    ) -> Num:
        """A backlog is bought at the cost of the delivery that serves it."""
        cost, bought = setting.p.unit_cost, backlog * discount(setting, cycles.end - cycles.start)
        if inherited is not None:
            return cost * (bought - inherited)
        if not self.request.laws.depends_on("unit_cost", [DELIVERY]):
            return 0.0
        return (cost - setting.with_inputs({DELIVERY: cycles.end}, None).p.unit_cost) * bought

    def _breach(self, setting: Setting, cycles: CycleDates, rented: Num, order: Num) -> np.ndarray:
        p, request = setting.p, self.request
        emptied, demanded = request.without_demand(cycles.stockout)
        length, tiny = cycles.end - cycles.start, np.finfo(float).tiny
        longest_wait = p.wait_at_most if request.shortages else 0.0
        total = np.zeros(len(length))
        for amount, limit, size in (
            (emptied - cycles.start, p.sell_within, length),
            (cycles.end - demanded, longest_wait, length),
            (rented, p.rent_at_most, order),
            (p.order_at_least, np.where(cycles.is_delivered, order, np.inf), p.order_at_least),
        ):
            if amount is not None and limit is not None:
                share = (amount - limit) / np.maximum(size, tiny)
                total += np.where(share > _MET, share, 0.0)
        return total


def _better(first: CycleValues, second: CycleValues) -> CycleValues:
    is_second = np.where(
        second.breach == first.breach, second.value > first.value, second.breach < first.breach
    )
    return CycleValues(*(np.where(is_second, b, a) for a, b in zip(first, second, strict=True)))


def _is_in_range(segments: Segments, found: Flows) -> Num:
    is_valid: Num = True
    for name, (counts, rate) in found.rates.items():
        if np.ndim(rate) > 1 and counts is not False:  # the setting has checked the steady ones
            rate = np.where(counts & segments.has_length, rate, 0.0).reshape(-1, rate.shape[-1])
            least, most = rate.min(axis=0), rate.max(axis=0)
            limit = 1 + RANGE_SLACK if name == "backlog_fraction" else np.inf
            is_valid = is_valid & (least >= -RANGE_SLACK * most) & (most < limit)
    return is_valid
