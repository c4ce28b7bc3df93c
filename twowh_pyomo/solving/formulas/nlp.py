"""One sequence of the events as a Pyomo model, in units that make its start about 1."""

import bisect
import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from twowh_solvers.ipopt import solve_again
from twowh_solvers.phases import (
    CATCH_UP,
    EMPTY,
    END,
    OWN,
    RENTED,
    RESTART,
    SHORTAGE,
    START,
    STOP,
    SWITCH,
    Phase,
    cycle_phases,
    filling_phases,
)
from twowh_solvers.problem import (
    LENGTH,
    LONGEST,
    ORDER,
    TIE,
    WAIT_END,
    Choice,
    Num,
    Outcome,
    Problem,
    Production,
)

from ...formulas import PYOMO
from ...laws import RATES, range_name
from ...models.collocation.flows import Levels
from ...models.collocation.quadrature import Mesh
from ...models.collocation.segments import (
    Segment,
    add_cycle,
    in_pieces,
    last_stock_power,
    set_levels,
)
from ...setting import Setting
from ..ipopt.runs import OPTIONS
from .axes import DecisionAxes
from .scan import single
from .sequences import Candidate, Event, EventSequence, free_inputs, stock_time_unit

#: No time may grow past this many times the starting cycle, in which the tolerances hold.
MOST_GROWTH = 20.0
#: Nor past this many classical cycles, by when profit is said to rise without end.
_PAST_LONGEST = 2 * LONGEST
#: Less renting than this, relative to the cycle, is left to the sequence that rents nothing.
LEAST_RENTING = 1e-7
#: A variable this near a bound, in its unit, is on it. The barrier stops about 100 times nearer.
_ON_BOUND = 1e-9
#: For a decision that unit is this many steps, as one step changes the costs only by a little.
_STEPS_ON_BOUND = 30
#: A variable this near the end of its reach is held by it, however weakly.
_NEAR_REACH = 1e-4
#: A comparison that must hold, and a field that must be above 0, have this much room.
_STRICTLY = 1e-9
#: A time starts at least this far from 0, in its unit, where a rate may have no value.
_PUSH = 1e-5
#: Well within Python's limit on recursion.
_DEEPEST = 100

_OPTIONS = OPTIONS | {
    "bound_push": _PUSH,
    "bound_frac": _PUSH,
    "max_iter": 100,
    "mumps_mem_percent": 200,
}


class Reach(NamedTuple):
    """How far from the start a run may go, or a Newton step could leap to a lower peak."""

    decisions: float  # in steps of each one's scan
    times: float  # as a share of the cycle
    margin: float = 0.0  # by which strict comparisons must hold, if more than the least


class SequenceModel:
    """`model` maximises profit, less the start's, in units of the start's costs.

    With `ranges`, constraints keep each rate within its field's range.
    """

    def __init__(
        self,
        problem: Problem,
        sequence: EventSequence,
        start: Candidate,
        mesh: Mesh,
        ranges: bool,
        reach: Reach,
        axes: DecisionAxes,
    ) -> None:
        self._problem, self._sequence, self._start = problem, sequence, start
        self.model = m = pyo.ConcreteModel(name="one sequence of the events")
        m.limits = pyo.ConstraintList(doc="the events in turn, the limits, and fields' ranges")
        item, at_start = problem.p, problem.p.at(start.choice.decisions)
        self._time, self._goods = start.length, start.order_quantity or math.prod(at_start.scales)
        self._stock_time = stock_time_unit(problem, start)
        self._usual_cycle, self._busy_share = at_start.scales[0], at_start.busy_share
        self._idle_share = at_start.idle_share
        #: The unit of a stock or a backlog, which production keeps far below its order.
        self._held_goods = self._goods * self._idle_share
        m.times = pyo.VarList(doc="each segment's start and length, and the wait after it, scaled")
        self._reach, self._steps = reach, axes.steps_at(start.choice.decisions)
        self._held: list[tuple[Any, float]] = []  # each variable, with a bound that is its reach
        #: Each decision's variable, and the ends of its range by their values of that variable.
        self._ends: dict[str, tuple[Any, dict[float, float]]] = {}
        roots = axes.roots_at(start.choice.decisions)
        self._free = {name: self._decision(name, roots.get(name)) for name in item.searched}
        units = {ORDER: self._goods, LENGTH: self._time, WAIT_END: self._time}
        for k, name in enumerate(item.laws.tied):
            if name == ORDER and (order := self._known_order(at_start)) is not None:
                self._free[name] = order
                continue
            unit, least = units.get(name, self._stock_time), _PUSH if name in units else None
            level = start.choice.decisions[name] / unit
            self._free[name] = unit * self._variable(f"tied_{k}", level, least, None)
        self._setting = Setting(item.laws, item.inputs(self._free), PYOMO, dict(sequence.truths))
        self._add_policy()
        stock = start.choice.own_stock + start.choice.rented_stock or self._held_goods
        sales = start.outcome.terms["revenue"] * start.length or at_start.p.order_cost
        scales = Levels(stock, stock, sales, self._held_goods, self._goods)
        segments, last = sequence.segments(self._times, self._lasts), sequence.sold_last
        self._cycle = cycle = add_cycle(
            m,
            self._setting,
            [self._in_own_variables(piece) for x in segments for piece in in_pieces(x, at_start)],
            self._stock,
            float(sequence.rents),
            self._times[END],
            mesh,
            scales,
            rate_sizes(at_start) if ranges else None,
            last_stock_power(at_start, last),
        )
        set_levels(cycle.unknowns, scales, single(problem, start).levels_at)
        if reach.times < math.inf:
            self._keep_among_knots(at_start)
        self._add_ties(at_start)
        self._add_limits(at_start)
        # As a variable, profit leaves each term of the sum with only its own few variables.
        m.gain = pyo.Var(initialize=0.0)
        profit = start.outcome.profit + start.costs * m.gain
        unit = start.costs * start.length
        m.earns = pyo.Constraint(expr=(sum(cycle.terms.values()) - profit * cycle.time) / unit == 0)
        m.objective = pyo.Objective(expr=m.gain, sense=pyo.maximize)

    def _decision(self, name: str, root: tuple[float, float] | None) -> Num:
        """In steps from its start; or by the `root` of its distance from an end, to be smooth."""
        level, step = self._start.choice.decisions[name], self._steps[name]
        ends, label = self._problem.p.searched[name], f"move_{len(self._ends)}"
        if root is None:
            least, most = ((end - level) / step for end in ends)
            move = self._within(self._reach.decisions, label, 0.0, least, most)
            self._ends[name] = move, {least: ends[0], most: ends[1]}
            return level + step * move
        origin, power = root
        other, unit = ends[origin == ends[0]], step if origin == ends[0] else -step
        start, most = (((x - origin) / unit) ** power for x in (level, other))
        move = self._within(self._reach.decisions * power, label, start, 0.0, most)
        self._ends[name] = move, {0.0: origin, most: other}
        return origin + unit * move ** (1 / power)

    def _known_order(self, at_start: Setting) -> float | None:
        """As a variable it would leave no interior where a comparison ties, as at a price break."""
        sequence, free = self._sequence, free_inputs(self._problem)
        if sequence.packs and not at_start.laws.depends_on("order_multiple_of", free):
            return sequence.packs * at_start.p.order_multiple_of
        return None if self._can_vary or sequence.produces else at_start.p.own_capacity

    @functools.cached_property
    def _can_vary(self) -> bool:
        """Whether the order can. If not, an equation for it would be one too many."""
        sequence, item = self._sequence, self._problem.p
        if sequence.rents or self._problem.partial_fill or END in sequence.events:
            return True
        if sequence.produces:
            return bool(item.searched)
        return item.laws.depends_on("own_capacity", free_inputs(self._problem))

    def _variable(self, name: str, start: float, low: float | None, high: float | None) -> Any:
        self.model.add_component(name, variable := pyo.Var(bounds=(low, high)))
        variable.set_value(start, skip_validation=True)
        return variable

    def _within(self, reach: float, name: str, start: float, low: float, high: float) -> Any:
        start = min(max(start, low), high)
        bounds = max(start - reach, low), min(start + reach, high)
        variable = self._variable(name, start, *bounds)
        self._held += [(variable, end) for end in bounds if low < end < high]
        return variable

    def _amount(self, name: str, start: float) -> Num:
        return self._held_goods * self._variable(name, start / self._held_goods, None, None)

    def _duration(
        self, name: str, start: float, unit: float, share: float, least: float = 0.0
    ) -> Num:
        """With production a phase may take ever so small a `share` of that unit."""
        its_unit = min(max(start, share * unit), unit)
        most = min(max(_PAST_LONGEST * self._usual_cycle, unit), MOST_GROWTH * unit) / its_unit
        return its_unit * self._within(self._reach.times, name, start / its_unit, least, most)

    def _in_own_variables(self, segment: Segment) -> Segment:
        """Then like segments of any sequence have the same expressions, which are compiled once."""

        def as_variable(time: Num, share: float = 1.0) -> Num:
            if isinstance(time, float) and time == 0:
                return time
            variable, unit = self.model.times.add(), max(pyo.value(time), share * self._stock_time)
            variable.set_value(max(pyo.value(time) / unit, _PUSH))
            self.model.limits.add(variable == time / unit)
            return unit * variable

        start, length, wait, place = segment
        wait = as_variable(wait, self._idle_share) if place.is_short else 0.0
        share = self._busy_share if place.produces else self._idle_share
        return Segment(as_variable(start), as_variable(length, share), wait, place)

    def _length_of(self, phase: Phase) -> Num:
        sequence, start = self._sequence, self._start
        name = phase.name.replace(" ", "_")  # readers of exported models split names at spaces
        share, least = self._busy_share if phase.produces else self._idle_share, 0.0
        if phase.produces and (run := start.outcome.production):
            lasts = run.t_full if phase.fills == OWN else run.t_stop - run.t_full
            least = LEAST_RENTING * (phase.fills == RENTED)
            if phase is CATCH_UP:  # with no backlog it must be 0, which would leave no interior
                lasts, least = run.catch_up, -LEAST_RENTING
        elif phase.on_sale == RENTED:  # what ever so long a run leaves may be sold in a moment
            lasts, least = start.renting, 0.0 if sequence.produces else LEAST_RENTING
        elif phase.on_sale == OWN:
            # Own stock that has all but decayed can be just below 0 on the mesh.
            least = -LEAST_RENTING * (sequence.rents and not sequence.own_first)
            lasts = start.outcome.t_1 - start.renting - start.outcome.t_stop
        else:
            lasts = start.choice.t_2
        unit = self._stock_time if phase.holds else self._time
        return self._duration(name, lasts, unit, share, least)

    def _add_policy(self) -> None:
        sequence, start, full = self._sequence, self._start, self._setting.p.own_capacity
        self._lasts = lasts = {x.name: self._length_of(x) for x in sequence.phases[:-1]}
        time, self._times = 0.0, dict[Event, Num]({START: 0.0})
        # A phase that this sequence lacks takes no time.
        for phase in cycle_phases(sequence.own_first, produces=sequence.produces):
            if phase.ends_at:
                time = time + lasts.get(phase.name, 0.0)
                self._times[phase.ends_at] = time
        self._times |= dict(enumerate(self._setting.dates))
        self._t_2 = lasts.get(SHORTAGE.name, 0.0)

        own, rented = full if sequence.has_own else 0.0, 0.0
        if sequence.rents:
            rented = self._amount("rented", start.choice.rented_stock)
        elif sequence.has_own and self._problem.partial_fill:
            own = self._amount("own", start.choice.own_stock)
            self._at_most(own, full, self._held_goods)
        self._stock = own, rented

    def _at_most(self, smaller: Num, larger: Num, unit: float) -> None:
        if smaller is None or larger is None:
            return
        room = (larger - smaller) / unit
        if not isinstance(room, float):
            self.model.limits.add(room >= 0)
        elif room < -_ON_BOUND:
            self.model.limits.add(pyo.Constraint.Infeasible)

    def _keep_among_knots(self, at_start: Setting) -> None:
        """An event stays near its stretch of a season, beyond which the mesh would not hold."""
        knots, times = (0.0, *at_start.seasons, math.inf), self._start.times(at_start)
        events = (x for x in (STOP, EMPTY, RESTART, END) if x in self._sequence.events)
        for event in events if at_start.seasons else ():
            after = bisect.bisect(knots, times[event])
            ends = [
                knots[min(max(after + k, 0), len(knots) - 1)] / self._time for k in (-2, -1, 0, 1)
            ]
            bounds = (ends[0] + ends[1]) / 2 or None, (ends[2] + ends[3]) / 2
            variable = self._variable(f"at_{event}", times[event] / self._time, *bounds)
            self._held += [(variable, end) for end in bounds if end]
            self.model.limits.add(variable == self._times[event] / self._time)

    def _add_ties(self, at_start: Setting) -> None:
        """What the formulas read of the policy is the policy's own."""
        laws, times, place = at_start.laws, self._times, self._sequence.events.index
        actual = {ORDER: self._cycle.order, LENGTH: times[END], WAIT_END: times.get(RESTART)}
        for name in (x for x in laws.policy_sizes if not isinstance(self._free[x], float)):
            unit = self._goods if name == ORDER else self._time
            self.model.limits.add((self._free[name] - actual[name]) / unit == 0)
        for k, crossing in laws.crossings.items():
            excess = self._cycle.watched[k] - self._setting.threshold(k)
            emptied = self._sequence.emptied(crossing.level)
            if place(k) < place(START):  # the stock starts lower, by so much time of demand
                off = (times[k] - excess / at_start.scales[1]) / self._stock_time
            elif place(k) < place(emptied):
                off = excess / self._goods
            else:  # only a threshold of 0 is reached as the stock runs out
                off = (times[k] - times[emptied]) / self._stock_time
                self._at_most(self._setting.threshold(k), 0.0, self._goods)
            self.model.limits.add(off == 0)

    def _add_comparisons(self, at_start: Setting) -> None:
        """Two that leave only their border, as Q ≥ 500 and Q ≤ 500 do, are one equation."""
        units, truths = {**self._steps, **self._start.sizes}, dict(self._sequence.truths)
        sizes = {k: at_start.gap_size(k, units) for k in truths}
        # Each gap that may be 0, as a straight line through the start.
        lines = {
            k: np.array([at_start.gap(k), *at_start.gap_slopes(k, units)]) / sizes[k]
            for k, truth in truths.items()
            if not truth
        }
        for k, truth in truths.items():
            gap = self._setting.gap(k) / sizes[k]
            opposite = [
                j for j in lines if not truth and np.allclose(lines[j], -lines[k], atol=TIE)
            ]
            if truth:
                is_of_sizes = k in at_start.laws.conditions(self._start.sizes)
                self._at_most(
                    max(2 * TIE if is_of_sizes else _STRICTLY, self._reach.margin), gap, 1.0
                )
            elif isinstance(gap, float) or opposite in ([], [k]):
                self._at_most(gap, 0.0, 1.0)
            elif k < min(opposite):
                self.model.limits.add(gap == 0)

    def _add_limits(self, at_start: Setting) -> None:
        p, times, sequence = self._setting.p, self._times, self._sequence
        for a, b in itertools.pairwise(sequence.events):
            is_implied = isinstance(a, str) and isinstance(b, str)
            if not is_implied and not (
                isinstance(times[a], float) and times[a] <= 0 and isinstance(b, str)
            ):
                is_late = not {RESTART, END}.isdisjoint((a, b))
                self._at_most(times[a], times[b], self._time if is_late else self._stock_time)
        self._add_comparisons(at_start)
        quantity = self._cycle.order
        whole = None if p.order_multiple_of is None else (sequence.packs or 1) * p.order_multiple_of
        off = (quantity - whole) / self._goods if sequence.packs else 0.0
        if not isinstance(off, float) and (self._can_vary or not sequence.produces):
            self.model.limits.add(off == 0)
            self._at_most(p.order_at_least, whole, self._goods)
            if isinstance(self._stock[0], float):  # Ipopt is slow to find that no policy fits
                least = self._stock[0] * (1 + LEAST_RENTING * sequence.rents)
                self._at_most(least, whole, self._goods)
        else:
            self._at_most(p.order_at_least, quantity, self._goods)
            self._at_most(whole, quantity, self._goods)
            self._at_most(quantity, whole if sequence.packs else None, self._goods)
        self._at_most(self._stock[1], p.rent_at_most, self._held_goods)
        self._at_most(times[EMPTY], p.sell_within, self._stock_time)
        self._at_most(self._t_2, p.wait_at_most, self._time)
        if sequence.produces and p.demand is not None:
            self._at_most(p.demand * (1 + _STRICTLY), p.production_rate, at_start.scales[1])
        for name in self._problem.p.formulas:  # a decision's own range is in its bounds
            is_signed = range_name(name, at_start.laws.objective) != name
            if not (is_signed or isinstance(level := getattr(p, name), float | None)):
                unit = abs(getattr(at_start.p, name)) or 1.0
                self._at_most(_STRICTLY * unit * (name in ("demand", "order_cost")), level, unit)
                self._at_most(level, 1.0 if name == "backlog_fraction" else None, 1.0)

    def solve(self, **options: Any) -> tuple[Candidate | None, Any]:
        """Where IPOPT ends, and what it says of the run."""
        turnover = self._start.outcome.turnover
        # Eleven digits of the costs, or as many as rounding in the revenue leaves.
        digits = round(-math.log10(1e-11 + 1e-14 * turnover / self._start.costs))
        tolerances = {"tol": 10.0**-digits, "acceptable_tol": 10.0 ** (2 - digits)}
        run = solve_again(self.model, _OPTIONS | tolerances | options, compiles_all=False)
        try:
            end = self._point() if run.values or run.objective is not None else None
        except (ArithmeticError, ValueError, TypeError):  # a root of a number below 0 is complex
            return None, run
        # A run that fails can end on nothing that another could start from.
        return end if end and end.length > 0 and 0 < end.costs < math.inf else None, run

    def is_held_back(self) -> bool:
        """Whether a decision or a time has gone as far as its reach allows."""
        return any(abs(variable.value - end) <= _NEAR_REACH for variable, end in self._held)

    def _point(self) -> Candidate:
        value = functools.partial(_value, known={})

        def snapped(level: float, unit: float, *ends: float) -> float:
            return next((end for end in ends if abs(level - end) <= _ON_BOUND * unit), level)

        ranges, cycle = self._problem.p.searched, self._cycle
        decisions = {name: value(x) for name, x in self._free.items()}
        for name, (low, high) in ranges.items():
            move, ends = self._ends[name]
            at = snapped(move.value, _STEPS_ON_BOUND, *ends)
            decisions[name] = ends.get(at, min(max(decisions[name], low), high))
        full = self._problem.p.at(decisions).p.own_capacity
        own = min(snapped(value(self._stock[0]), self._held_goods, full, 0.0), full)
        t_2, time = snapped(value(self._t_2), self._idle_share * self._time, 0.0), value(cycle.time)
        stocks, filling, run = (max(own, 0.0), max(value(self._stock[1]), 0.0)), None, None
        if self._sequence.produces:
            phases = *filling_phases(), CATCH_UP
            first, second, last = (max(value(self._lasts.get(x.name, 0.0)), 0.0) for x in phases)
            filling = first * (own > 0) if own < full else math.inf, second
            run = Production(first, first + second, last * (t_2 > 0), value(cycle.order))
        choice = Choice(*stocks, t_2, self._sequence.own_first, decisions, filling)
        terms = {name: value(term) / time for name, term in cycle.terms.items()}
        # What the barrier leaves of a cost that is not incurred.
        terms = {
            k: x * (abs(x) > _ON_BOUND / 100 * self._start.costs) + 0.0 for k, x in terms.items()
        }
        backlog, lost = (max(value(x), 0.0) * (t_2 > 0) for x in (cycle.backlog, cycle.lost))
        t_switch, t_1 = value(self._times[SWITCH]), value(self._times[EMPTY])
        amounts = backlog, value(cycle.decayed), lost
        return Candidate(choice, Outcome(min(t_switch, t_1), t_1, *amounts, terms, run))


def _value(node: Num, known: dict[int, float], depth: int = 0) -> float:
    """The terms share their rates, which `pyo.value` would work out again for each."""
    if node.__class__ in (float, int):
        return node + 0.0
    if not node.is_expression_type() or depth > _DEEPEST:
        return float(pyo.value(node)) + 0.0
    if id(node) not in known:
        operands = [_value(operand, known, depth + 1) for operand in node.args]
        known[id(node)] = float(node._apply_operation(operands)) + 0.0
    return known[id(node)]


@np.errstate(all="ignore")
def rate_sizes(setting: Setting) -> dict[str, float]:
    """The largest that each rate is early in a cycle, as the unit of its range."""
    cycle, demand = setting.scales
    t = cycle * np.array([0.01, 0.3, 1.0])
    rates = setting.array_rates(tuple(RATES))(
        t, demand * t, demand * t, t, setting.passed(t, demand * t, demand * t)
    )
    sizes = (float(np.max(np.nan_to_num(np.abs(rate), posinf=0.0))) or 1.0 for rate in rates)
    return dict(zip(RATES, sizes, strict=True)) | {"backlog_fraction": 1.0}
