"""The order of each cycle's events and dates, within which a plan's profit is smooth.

Where an event is on a date, `lean` settles their order: 1 puts the date later, and −1 earlier. So
by leaning each way in turn, IPOPT goes on across any border that it ends on.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from twowh_solvers.phases import EMPTY, END, OWN, RENTED, START, SWITCH, Phase, cycle_phases
from twowh_solvers.problem import LENGTH, ORDER

from ..laws import DELIVERY, DUE, RATES
from ..setting import Setting
from .array_cycles import EXACT, CyclePricer
from .schedule import Schedule

#: Events within this share of the cycle meet. An interior-point solver stops far nearer.
MEET = 1e-7
#: Formulas whose values differ by less than this share across a border have no jump there.
_NO_JUMP = 1e-5
_HELD_IN = {"own_stock": {OWN}, "rented_stock": {RENTED}, "stock": {OWN, RENTED}}

#: One that ends a phase, or the number of a date. The borders of periods follow the item's dates.
Event = str | int


class CycleStart(NamedTuple):
    """One cycle as the arrays have it, from which its part of the Pyomo model starts."""

    setting: Setting  # in floats, with whatever its formulas read of it
    times: dict[Event, float]  # of the events that end its phases
    own: float
    rented: float
    rents: bool
    own_first: bool
    backlog: float
    #: Discounted only to its own start.
    value: float
    costs: float
    turnover: float
    #: For each of `Levels`, some times and its values then.
    traces: list[tuple[np.ndarray, np.ndarray]]


def cycle_starts(
    pricer: CyclePricer, schedule: Schedule, orders: np.ndarray | None = None
) -> list[CycleStart]:
    """`orders` are those of IPOPT. On a price break, another mesh may put one on its wrong side."""
    request, cycles, found = pricer.request, schedule.cycles, dict[int, CycleStart]()
    values = pricer.of_schedule(schedule)
    inherited = np.append(0.0, values.backlog[:-1])
    for places, worked in pricer.in_detail(cycles, values.own_first, inherited, EXACT):
        stock, traces = worked.stock, worked.traces()
        for at, k in enumerate(places.tolist()):
            start, stockout, end = (float(x[k]) for x in cycles[:3])
            order = worked.values.order[at] if orders is None else orders[k]
            tied = {ORDER: float(order), LENGTH: end - start, DELIVERY: start}
            for date, crossing in request.laws.crossings.items():
                tied[crossing.name] = float(stock.crossings[date][at])
            setting = Setting(request.laws, request.inputs(schedule.decisions | tied))
            times = 0.0, float(stock.t_switch[at]), stockout - start, end - start
            growth = np.exp(setting.p.discount_rate * start)
            found[k] = CycleStart(
                setting,
                dict(zip((START, SWITCH, EMPTY, END), times, strict=True)),
                float(stock.own.at_edges[0, at]),
                float(stock.rented.at_edges[0, at]),
                bool(stock.rents[at]),
                bool(values.own_first[k]),
                float(worked.values.backlog[at]),
                float(values.value[k] * growth),
                float(values.costs[k] * growth),
                float(values.turnover[k] * growth),
                [(t[:, at], level[:, at]) for t, level in traces],
            )
    return [found[k] for k in range(len(found))]


def leaning_truths(setting: Setting, units: Mapping[str, float], lean: int) -> dict[int, float]:
    """Of the comparisons that these inputs can turn. Only one that makes no jump leans."""
    truths = setting.truths(units)
    for k, truth in truths.items():
        if truth == (lean > 0) and abs(setting.gap(k)) <= MEET * setting.gap_size(k, units):
            other = setting.with_inputs({}, truths | {k: 1.0 - truth})
            if np.allclose(_sample(setting), _sample(other), rtol=_NO_JUMP, atol=0):
                truths[k] = 1.0 - truth
    return truths


def _sample(setting: Setting) -> list[float]:
    """Every field and date, with the rates at one moment within the cycle."""
    t, stock = setting.inputs[LENGTH] / 3, setting.inputs[ORDER] / 3
    rates = setting.rates(tuple(RATES))(t, stock, stock, t, setting.passed(t, stock, stock))
    steady = (setting.values[k] for k in setting.laws.fields.values())
    return [*rates, *setting.dates, *(x for x in steady if x is not None)]


class CycleLayout(NamedTuple):
    rents: bool
    own_first: bool
    phases: list[Phase]
    events: list[Event]  # from the start, and on to the last that begins or ends a segment
    earlier: list[int]  # the dates before the start
    later: list[int]
    #: For each crossing that is at an event, and not chosen: that event.
    pinned: dict[int, str]
    periods: range  # of the forecast

    def period_at_stockout(self, first_border: int) -> int:
        before = self.events[: self.events.index(EMPTY)] if EMPTY in self.events else []
        dates = (k for k in (*self.earlier, *before) if isinstance(k, int))
        return self.periods[sum(k >= first_border for k in dates)]

    def segments(self, dates: int) -> Iterator[tuple[Event, Event, Phase, list[bool]]]:
        """The events at the ends of each, its phase, and whether each date has passed."""
        passed, phases = [k in self.earlier for k in range(dates)], iter(self.phases)
        phase = next(phases)
        for first, last in zip(self.events, self.events[1:], strict=False):
            if isinstance(first, int):
                passed[first] = True
            elif first == phase.ends_at:
                phase = next(phases)
            yield first, last, phase, passed[:]


def layouts_of(
    pricer: CyclePricer, schedule: Schedule, starts: list[CycleStart], lean: int
) -> list[CycleLayout]:
    has_stock = schedule.cycles.is_delivered
    can_wait = schedule.may_run_short(pricer.request.shortages) | ~has_stock
    kinds = zip(starts, has_stock.tolist(), can_wait.tolist(), strict=True)
    return [_layout(pricer, *kind, lean) for kind in kinds]


def _layout(
    pricer: CyclePricer, start: CycleStart, has_stock: bool, can_wait: bool, lean: int
) -> CycleLayout:
    request, setting, times = pricer.request, start.setting, dict(start.times)
    laws, p, forecast = request.laws, setting.p, request.forecast
    near = MEET * max(times[END], pricer.timeline.usual_cycle / 100)
    rents, stock = start.rents, start.own + start.rented
    if abs(stock - p.own_capacity) <= MEET * stock and not p.rent_per_cycle:
        rents = lean < 0
    rents = has_stock and rents and (p.rent_at_most != 0 or p.own_capacity == 0)
    has_own = has_stock and (p.own_capacity > 0 or not rents)
    own_first = start.own_first if start.rents else request.item.sell_first == "own"
    if not start.rents:
        times[SWITCH] = times[EMPTY] * own_first
    phases = cycle_phases(own_first, has_own, rents, can_wait)
    ends = [START, *(phase.ends_at for phase in phases if phase.ends_at)]

    dates, periods = list(setting.dates), range(0)
    if forecast:  # with the border on either side, which the cycle must not pass
        clock = setting.inputs[DELIVERY]
        first, last = (forecast.period_at(clock + x) for x in (-2 * near, times[END] + 2 * near))
        periods = range(max(first - 1, 0), min(last + 2, len(forecast.rates)))
        dates += (forecast.edges[periods.start + 1 : periods.stop] - clock).tolist()
    keys: dict[Event, float] = {event: times[event] for event in ends}
    keys |= {k: date + lean * near for k, date in enumerate(dates)}
    # One such as a credit period of 0 has always passed.
    fixed = set(range(len(setting.dates))) - set(laws.dates_with([DELIVERY, *laws.tied]))
    fixed -= set(laws.dates_with(request.item.searched))
    keys |= {k: -np.inf for k in fixed if dates[k] <= 0}
    pinned = {}
    for k, crossing in laws.crossings.items():
        holding = (x.ends_at for x in phases if x.holds & _HELD_IN[crossing.level])
        emptied, threshold = [START, *filter(None, holding)][-1], setting.threshold(k)
        excess = setting.watched_stock(k, start.own, start.rented) - threshold
        if emptied == START or (threshold > 0 and excess <= lean * MEET * stock):
            keys[k], pinned[k] = -np.inf, START
        elif threshold == 0:
            keys[k], pinned[k] = times[emptied], emptied
        else:
            keys[k] = min(max(keys[k], 0.0), float(np.nextafter(times[emptied], 0)))
    in_turn = sorted(keys, key=keys.__getitem__)
    # Past the end only the credit period runs on, and no period's demand counts.
    first, end = in_turn.index(START), in_turn.index(ends[-1])
    after = [k for k in in_turn[end + 1 :] if isinstance(k, int) and k < len(setting.dates)]
    events = in_turn[first : end + 1] + (after[: after.index(DUE) + 1] if DUE in after else [])
    earlier, later = (
        [k for k in part if isinstance(k, int) and k not in events]
        for part in (in_turn[:first], in_turn[end + 1 :])
    )
    return CycleLayout(rents, own_first, phases, events, earlier, later, pinned, periods)
