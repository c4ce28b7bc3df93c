"""The sequences in which an item's dates can fall among the events of its cycle.

They are the paper's regions, generalised: within one, profit is smooth.
"""

import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from twowh_solvers.phases import (
    EMPTY,
    END,
    FULL,
    OWN,
    RENTED,
    RESTART,
    START,
    STOP,
    SWITCH,
    Phase,
    cycle_phases,
)
from twowh_solvers.problem import LENGTH, ORDER, WAIT_END, Choice, Num, Outcome, Problem

from ...fields import PRODUCTION_RATE
from ...laws import DUE
from ...models.collocation.flows import Place
from ...models.collocation.quadrature import LONG_SHORTAGE
from ...models.collocation.segments import Segment
from ...setting import Setting

#: One that ends a phase, or the number of a date.
Event = str | int
#: Events this near, relative to the cycle, meet. An interior-point solver stops far nearer.
_MEET = 1e-5


class Candidate(NamedTuple):
    """A policy, with what it comes to on some mesh."""

    choice: Choice
    outcome: Outcome

    @property
    def length(self) -> float:
        return self.sizes[LENGTH]

    @property
    def order_quantity(self) -> float:
        return self.sizes[ORDER]

    @property
    def renting(self) -> float:
        """How long rented stock is sold for."""
        t_switch, t_1 = self.outcome[:2]
        return t_1 - t_switch if self.choice.own_first else t_switch - self.outcome.t_stop

    @property
    def costs(self) -> float:
        """The size of what the policy trades off, per unit time."""
        spread = "ordering", "own_holding", "rented_holding", "backlogging", "interest_paid", "rent"
        return -sum(self.outcome.terms[name] for name in spread)

    @property
    def size(self) -> float:
        """S·D, or the profit or the costs if those are larger."""
        return max(self.outcome.terms["revenue"], abs(self.outcome.profit), self.costs)

    @property
    def sizes(self) -> dict[str, float]:
        choice = self.choice
        return self.outcome.sizes(choice.own_stock + choice.rented_stock, choice.t_2)

    def with_decisions(self, changes: Mapping[str, float]) -> "Candidate":
        return self._replace(
            choice=self.choice._replace(decisions={**self.choice.decisions, **changes})
        )

    def times(self, setting: Setting) -> dict[Event, float]:
        events = {
            START: 0.0,
            SWITCH: self.outcome.t_switch,
            EMPTY: self.outcome.t_1,
            END: self.length,
        }
        if run := self.outcome.production:
            events |= {FULL: run.t_full, STOP: run.t_stop, RESTART: self.sizes[WAIT_END]}
        return {**events, **dict(enumerate(setting.dates))}  # type: ignore[dict-item]


class EventSequence(NamedTuple):
    rents: bool
    own_first: bool
    has_own: bool
    events: tuple[Event, ...]  # an event that must coincide with the one before is left out
    truths: tuple[tuple[int, float], ...]  # of the comparisons that decisions can turn
    packs: int | None
    produces: bool = False

    @property
    def phases(self) -> list[Phase]:
        can_wait = END in self.events
        return cycle_phases(self.own_first, self.has_own, self.rents, can_wait, self.produces)

    @property
    def sold_last(self) -> str | None:
        return next((x.on_sale for x in self.phases if x.ends_at == EMPTY), None)

    def emptied(self, stock: str) -> str:
        """The event at which one of STOCKS runs out."""
        holds = {"own_stock": {OWN}, "rented_stock": {RENTED}}.get(stock, {OWN, RENTED})
        return [START, *(x.ends_at for x in self.phases if x.holds & holds and x.ends_at)][-1]

    def segments(self, times: Mapping[Event, Num], lasts: Mapping[str, Num]) -> Iterator[Segment]:
        """From the start until the cycle has ended and payment is due.

        A whole phase `lasts` as given, since a difference of times could lose a short one's digits.
        """
        wait_end = RESTART if self.produces else END
        events, place = self.events, self.events.index
        last = max(place(event) for event in events if isinstance(event, str) or event == DUE)
        for at in range(place(START), last):
            start, end = times[events[at]], times[events[at + 1]]
            if isinstance(start, float) and isinstance(end, float) and start >= end:
                continue
            ahead = events[at + 1 :]
            phase = next(x for x in self.phases if x.ends_at in (*ahead, None))
            passed = [date not in ahead for date in range(sum(isinstance(x, int) for x in events))]
            wait = 0.0 if events[at + 1] == wait_end else times[wait_end] - end
            is_whole = all(isinstance(event, str) for event in events[at : at + 2])
            length = lasts[phase.name] if is_whole else end - start
            yield Segment(start, length, wait, Place.of(phase, passed))


def stock_time_unit(problem: Problem, point: Candidate) -> float:
    """The cycle, unless a long shortage would leave the stock's times few digits in that unit."""
    usual = problem.p.at(point.choice.decisions).scales[0]
    return min(point.length, max(point.outcome.t_1, LONG_SHORTAGE * usual))


def free_inputs(problem: Problem) -> list[str]:
    """Those that a solver moves: the decisions, and what is tied to the policy."""
    return [*problem.p.searched, *problem.p.laws.tied]


def _can_catch_up(setting: Setting, point: Candidate) -> bool:
    """Where demand has overtaken production, only a cycle with no shortage is a policy."""
    if not setting.laws.produces or point.choice.t_2 > 0:
        return True
    t = point.outcome.t_1
    rates = setting.rates((PRODUCTION_RATE, "demand"))
    rate, demand = rates(t, 0.0, 0.0, 0.0, setting.passed(t * (1 + _MEET), 0.0, 0.0))
    return rate > demand * (1 + _MEET * setting.idle_share)


def sequence_of(
    problem: Problem, point: Candidate, rents: bool, packs: int | None
) -> EventSequence:
    item, setting = problem.p, problem.p.at(point.choice.decisions)
    free, times = free_inputs(problem), point.times(setting)

    def can_be_positive(field: str) -> bool:
        level = getattr(setting.p, field)
        return level is None or level > 0 or item.laws.depends_on(field, free)

    has_own, can_wait = (
        can_be_positive("own_capacity"),
        problem.shortages and can_be_positive("wait_at_most") and _can_catch_up(setting, point),
    )
    own_first, produces = point.choice.own_first and rents, item.laws.produces
    phases = cycle_phases(own_first, has_own, rents, can_wait, produces)
    events: list[Event] = [START, *(phase.ends_at for phase in phases if phase.ends_at)]
    # A date of 0 has passed at the start. Any other comes after the events that it ties with.
    dates = range(len(setting.dates))
    early = [k for k in dates if times[k] <= 0]
    in_time: list[Event] = [*early, *events, *(k for k in dates if k not in early)]
    in_time.sort(key=times.__getitem__)
    truths = tuple(setting.truths(free).items())
    return EventSequence(rents, own_first, has_own, tuple(in_time), truths, packs, produces)


def bordering(
    problem: Problem, sequence: EventSequence, point: Candidate, units: Mapping[str, float]
) -> Iterator[EventSequence]:
    """The sequences across each border that the point is on. `units` are the free inputs'."""
    setting, events = problem.p.at(point.choice.decisions), sequence.events
    times = point.times(setting)
    movers = FULL, STOP, SWITCH, EMPTY, RESTART, END, *setting.laws.dates_with(free_inputs(problem))
    unit = stock_time_unit(problem, point)

    def is_same_date(a: Event, b: Event) -> bool:
        """A sequence with an event between two such dates would have no interior."""
        return a not in movers and b not in movers and START not in (a, b) and times[a] == times[b]

    for at, (a, b) in enumerate(itertools.pairwise(events)):
        can_swap = (isinstance(a, int) or isinstance(b, int)) and (a in movers or b in movers)
        if can_swap and abs(times[b] - times[a]) <= _MEET * max(unit, times[a]):
            first, last = at, at + 1
            while first > 0 and is_same_date(events[first - 1], a):
                first -= 1
            while last + 1 < len(events) and is_same_date(b, events[last + 1]):
                last += 1
            swapped = *events[at + 1 : last + 1], *events[first : at + 1]
            yield sequence._replace(events=(*events[:first], *swapped, *events[last + 1 :]))
    for at, (condition, truth) in enumerate(sequence.truths):
        if abs(setting.gap(condition)) <= _MEET * setting.gap_size(condition, units):
            flipped = *sequence.truths[:at], (condition, 1.0 - truth), *sequence.truths[at + 1 :]
            yield sequence._replace(truths=flipped)
