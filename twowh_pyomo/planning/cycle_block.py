"""One cycle of a plan on a Pyomo block: its times, its collocation and its limits."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from twowh_solvers.phases import EMPTY, END, OWN, RENTED, START, SWITCH
from twowh_solvers.problem import LENGTH, ORDER, TIE, Num

from ..fields import FIELD_TABLE
from ..formulas import PYOMO
from ..laws import DELIVERY, range_name
from ..models.collocation.flows import Levels, Place
from ..models.collocation.quadrature import Mesh
from ..models.collocation.segments import Segment, add_cycle, last_stock_power, set_levels
from ..setting import Setting
from .cycle_setting import SettingByPeriod
from .layout import CycleLayout, CycleStart, Event, leaning_truths
from .timeline import Timeline

#: A length or a limit may be this far over, in its unit. Round numbers can leave it no room at all,
#: and an interior-point solver needs some.
SLACK = 1e-10
#: A comparison that must hold, and a field that must be above 0, have this much room.
_STRICTLY = 1e-8
#: A time starts at least this far from 0, in its unit, where a rate may have no value.
PUSH = 1e-6


class Shared(NamedTuple):
    """What all the cycles of one model have in common."""

    timeline: Timeline
    decisions: Mapping[str, Num]
    steps: Mapping[str, float]  # the unit of each decision
    lean: int
    rate_sizes: dict[str, float] | None  # if constraints keep the rates in their ranges


class CycleBlock:
    """`ends` are its start and its end on the clock, and `inherited` the backlog that it serves."""

    def __init__(
        self,
        block: Any,
        shared: Shared,
        start: CycleStart,
        layout: CycleLayout,
        ends: tuple[Num, Num],
        inherited: Num | None,
        mesh: Mesh,
    ) -> None:
        self._block, self._shared, self._start, self._layout = block, shared, start, layout
        self._request, self._clock = shared.timeline.request, ends[0]
        timeline, sold = shared.timeline, {phase.on_sale for phase in layout.phases}
        self._time = max(start.times[END], timeline.usual_cycle / 100)
        self._goods = max(
            start.setting.inputs[ORDER], start.backlog, self._time * timeline.usual_demand / 100
        )
        block.free = pyo.VarList(doc="times, stocks and what formulas read of them, scaled")
        block.limits = pyo.ConstraintList(doc="the events in turn, the limits, and fields' ranges")
        length = ends[1] - ends[0]
        self._read = self._tied_inputs(length)
        self.setting = self._symbolic(start.setting)
        own, rented = self.setting.p.own_capacity if OWN in sold else 0.0, 0.0
        if RENTED in sold:
            rented = self._variable(start.rented, self._goods)
        elif OWN in sold:
            own, full = self._variable(start.own, self._goods), own
            self._at_most(own, full, self._goods)
        self.stock = own, rented
        self.backlog: Num = 0.0
        self.own_first = layout.own_first
        self.times: dict[Event, Num] = {START: 0.0, SWITCH: 0.0, EMPTY: 0.0, END: length}
        p = self.setting.p
        self.terms: dict[str, Num] = {"ordering": -p.order_cost}
        if not (isinstance(length, float) and length == 0):
            self._add_cycle(mesh)
        if inherited is None:
            del self.terms["ordering"]
        order = self.backlog if inherited is None else own + rented + inherited
        if ORDER in self._read:
            self._equal(self._read[ORDER], order, self._goods)
        if inherited is not None:
            self._at_most(p.order_at_least, order, self._goods)
        self._at_most(rented, p.rent_at_most, self._goods)

    def _variable(self, start: float, unit: float, least: float | None = None) -> Num:
        variable = self._block.free.add()
        variable.setlb(least)
        variable.set_value(start / unit if least is None else max(start / unit, PUSH))
        return unit * variable

    def _equal(self, first: Num, second: Num, unit: float) -> None:
        self._block.limits.add((first - second) / unit == 0)

    def _at_most(self, smaller: Num, larger: Num, unit: float, slack: float = SLACK) -> None:
        if smaller is None or larger is None:
            return
        room = simplified((larger - smaller) / unit)
        if not isinstance(room, float):
            self._block.limits.add(room >= -slack)
        elif room < -TIE and slack > 0:
            self._block.limits.add(pyo.Constraint.Infeasible)

    def _tied_inputs(self, length: Num) -> dict[str, Num]:
        laws, inputs = self._request.laws, self._start.setting.inputs
        read = {**self._shared.decisions, DELIVERY: self._clock, LENGTH: length}
        if ORDER in laws.policy_sizes:
            read[ORDER] = self._variable(inputs[ORDER], self._goods)
        for k, crossing in laws.crossings.items():
            is_free = k not in self._layout.pinned
            read[crossing.name] = (
                self._variable(inputs[crossing.name], self._time) if is_free else 0.0
            )
        return read

    def _symbolic(self, at_start: Setting, is_period: bool = False) -> Setting:
        """Comparisons stay as they are, and fields in range. A period holds those of its demand."""
        laws = at_start.laws
        units = {**self._shared.steps, DELIVERY: self._time, ORDER: self._goods, LENGTH: self._time}
        truths = leaning_truths(at_start, units, self._shared.lean)
        setting = Setting(laws, {**at_start.inputs, **self._read}, PYOMO, truths)
        by_period = laws.conditions(["demand"]) if self._request.forecast else []
        for k in (k for k in truths if (k in by_period) == is_period):
            gap = setting.gap(k) / at_start.gap_size(k, units)
            if truths[k]:
                margin = 2 * TIE if k in laws.conditions(laws.policy_sizes) else _STRICTLY
                self._at_most(margin, gap, 1.0, slack=0.0)
            else:
                self._at_most(gap, 0.0, 1.0, SLACK * (k in laws.conditions([ORDER])))
        self._add_field_ranges(setting, at_start, is_period)
        return setting

    def _add_field_ranges(self, setting: Setting, at_start: Setting, is_period: bool) -> None:
        """Of the fields that are steady. A decision's own range is in its bounds."""
        laws = self._request.laws
        for name in laws.formulas:
            level, allowed = getattr(setting.p, name), FIELD_TABLE[name].range
            by_period = bool(self._request.forecast) and laws.depends_on(name, ["demand"])
            if range_name(name, laws.objective) != name or by_period != is_period:
                continue
            if not isinstance(level, float | None):
                size = abs(getattr(at_start.p, name))  # 0 in a period with no demand
                least = _STRICTLY * size * (not allowed.includes_low)
                self._at_most(least, level, size or 1.0, 0.0 if size else SLACK)
                self._at_most(level, allowed.high if allowed.high < np.inf else None, 1.0, 0.0)

    def _add_cycle(self, mesh: Mesh) -> None:
        layout, start, setting, times = self._layout, self._start, self.setting, self.times
        if forecast := self._request.forecast:
            rates = forecast.rates[layout.periods.start : layout.periods.stop].tolist()
            periods = (start.setting.with_inputs({"demand": rate}, None) for rate in rates)
            borders = forecast.edges[layout.periods.start + 1 : layout.periods.stop].tolist()
            setting = SettingByPeriod(
                setting,
                [border - self._clock for border in borders],
                [self._symbolic(period, is_period=True) for period in periods],
            )
        if EMPTY in layout.events:
            is_chosen = END in layout.events
            times[EMPTY] = (
                self._variable(start.times[EMPTY], self._time) if is_chosen else times[END]
            )
        if SWITCH in layout.events:
            times[SWITCH] = self._variable(start.times[SWITCH], self._time)
        times.update(enumerate(setting.dates))
        times.update((k, times[event]) for k, event in layout.pinned.items())
        for k in (k for k in layout.earlier if k not in layout.pinned):
            self._at_most(times[k], 0.0, self._time)
        for k in layout.later:
            is_border = k >= len(self.setting.dates)
            self._at_most(times[END if is_border else layout.events[-1]], times[k], self._time)

        goods = max(start.own + start.rented, self._goods / 100)
        sales = float(start.traces[2][1][-1]) or start.costs or 1.0
        scales = Levels(goods, goods, sales, self._goods)
        last = next((x.on_sale for x in layout.phases if x.ends_at == EMPTY), None)
        cycle = add_cycle(
            self._block,
            setting,
            list(self._segments(len(setting.dates))),
            self.stock,
            float(layout.rents),
            times[END],
            mesh,
            scales,
            self._shared.rate_sizes,
            last_stock_power(self._shared.timeline.first, last),
        )
        set_levels(
            cycle.unknowns, scales, lambda t: Levels(*(np.interp(t, *x) for x in start.traces))
        )
        self.terms, self.backlog = cycle.terms, cycle.backlog
        for k, watched in cycle.watched.items():
            if k not in layout.pinned:
                self._equal(watched, setting.threshold(k), self._goods)
            elif k in layout.earlier:
                self._at_most(watched, setting.threshold(k), self._goods)
        self._add_time_limits()

    def _add_time_limits(self) -> None:
        """A time with no demand counts neither as selling nor as waiting."""
        request, p, times = self._request, self.setting.p, self.times
        emptied = demanded = times[EMPTY]
        if request.forecast:
            period = self._layout.period_at_stockout(len(self.setting.dates))
            if request.is_idle[period]:
                edges = request.forecast.edges[period : period + 2].tolist()
                emptied, demanded = (edge - self._clock for edge in edges)
        self._at_most(emptied, p.sell_within, self._time)
        self._at_most(
            times[END] - demanded, p.wait_at_most if request.shortages else 0.0, self._time
        )

    def _segments(self, dates: int) -> Iterator[Segment]:
        """Each has variables of its own, so that all have the same expressions, compiled once."""
        timeline, times = self._shared.timeline, self.times
        knots = [*timeline.knots - self._start.setting.inputs[DELIVERY], *timeline.knots_in_cycle]
        for first, last, phase, passed in self._layout.segments(dates):
            length = simplified(times[last] - times[first])
            if isinstance(length, float) and length <= 0:
                continue
            place = Place.of(phase, passed)
            start, length = self._as_variable(times[first]), self._as_variable(length, -SLACK)
            wait = self._as_variable(times[END] - times[last]) if place.is_short else 0.0
            begins, lasts = pyo.value(start), pyo.value(length)
            cuts = sorted((x - begins) / lasts for x in knots if begins < x < begins + lasts)
            for low, high in itertools.pairwise([0.0, *map(float, cuts), 1.0]):
                piece = start + low * length, (high - low) * length, wait + (1 - high) * length
                yield Segment(*piece, place)

    def _as_variable(self, time: Num, least: float | None = None) -> Num:
        if isinstance(time := simplified(time), float):
            return time
        variable = self._variable(max(pyo.value(time), PUSH * self._time), self._time, least)
        self._equal(variable, time, self._time)
        return variable


def simplified(expression: Num) -> Num:
    """A float if its variables cancel, as the cycle's start does between two dates on the clock."""
    if isinstance(expression, float):
        return float(expression)
    if expression.polynomial_degree() != 1:
        return expression
    form = generate_standard_repn(expression, quadratic=False)
    return float(form.constant) if form.is_constant() else expression
