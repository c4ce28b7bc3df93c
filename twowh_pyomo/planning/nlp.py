"""A whole plan as one Pyomo model, with each cycle's events in a given order."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from twowh_solvers.ipopt import SolverOutcome, solve_again
from twowh_solvers.phases import EMPTY, END
from twowh_solvers.problem import POLICY_SIZES, Num

from ..laws import DELIVERY
from ..models.collocation.flows import discount
from ..models.collocation.quadrature import Mesh
from ..solving.formulas.nlp import rate_sizes
from ..solving.ipopt.runs import OPTIONS
from .array_cycles import CyclePricer
from .cycle_block import PUSH, CycleBlock, Shared, simplified
from .layout import MEET, CycleLayout, CycleStart
from .schedule import Schedule
from .timeline import Timeline

#: A run moves a decision by at most so many of its units, or it could leap to a lower peak.
_DECISION_REACH = 4.0
#: A decision's unit is this share of its range, or the second of its size if that is less; but
#: at least the third of its range.
_OF_RANGE, _OF_SIZE, _LEAST_UNIT = 1 / 24, 0.4, 1e-5
#: Where knots are closer than this share of the cycle, a run moves a date by at most the second
#: share of their distance.
_SHORT_SEASON, _KNOT_REACH = 0.1, 0.25
#: A variable this near a bound, in its unit, is on it. The barrier stops about 100 times nearer.
_ON_BOUND = 2e-9
#: A variable this near the end of its reach is held by it, however weakly.
_NEAR_REACH = 1e-4
_OPTIONS = OPTIONS | {
    "bound_push": PUSH,
    "bound_frac": PUSH,
    "mu_init": 1e-6,  # the start is nearly the peak
    "max_iter": 100,
    "mumps_mem_percent": 200,
}


class StockedSchedule(NamedTuple):
    """A schedule with each cycle's opening stock, and what some mesh says that it comes to."""

    schedule: Schedule
    own: np.ndarray
    rented: np.ndarray
    own_first: np.ndarray
    backlog: np.ndarray
    values: np.ndarray  # discounted to the plan's start, each with the purchase of its backlog

    @property
    def value(self) -> float:
        return float(self.values.sum())

    @property
    def orders(self) -> np.ndarray:
        """As formulas read them. An opening shortage has no delivery, and reads its backlog."""
        brought = self.own + self.rented + np.append(0.0, self.backlog[:-1])
        return np.where(self.schedule.cycles.is_delivered, brought, self.backlog)


class PlanModel:
    """`model` maximises the plan's value, in units of a cycle's costs."""

    def __init__(
        self,
        pricer: CyclePricer,
        schedule: Schedule,
        starts: Sequence[CycleStart],
        layouts: Sequence[CycleLayout],
        meshes: Sequence[Mesh],
        lean: int,
        has_ranges: bool,
        tick: Callable[[], None],
    ) -> None:
        self._pricer, self._schedule, self._starts = pricer, schedule, starts
        self.model = m = pyo.ConcreteModel(name="a plan")
        m.cycle = pyo.Block(range(len(starts)))
        m.moves = pyo.VarList(doc="of the decisions and the dates from their starts, scaled")
        m.gains = pyo.VarList(doc="each cycle's value at its own start, scaled")
        m.equations = pyo.ConstraintList()
        request, timeline = pricer.request, pricer.timeline
        self._held: list[tuple[Any, float]] = []  # each variable, with a bound that is its reach
        self._steps: dict[str, float] = {}
        self._decisions = {name: self._decision(name) for name in request.item.searched}
        sizes = rate_sizes(timeline.first) if has_ranges else None
        shared = Shared(timeline, self._decisions, self._steps, lean, sizes)
        self._dates = self._add_dates()
        self._blocks: list[CycleBlock] = []
        for k, (start, layout) in enumerate(zip(starts, layouts, strict=True)):
            tick()
            is_opening = k < schedule.starts_short
            inherited = None if is_opening else self._blocks[-1].backlog if k else 0.0
            ends = self._dates[k], self._dates[k + 1]
            self._blocks.append(
                CycleBlock(m.cycle[k], shared, start, layout, ends, inherited, meshes[k])
            )
        self._keep_among_knots()
        self._unit = float(np.mean([start.costs for start in starts])) or 1.0
        self._worths = [self._add_value(k) for k in range(len(starts))]
        m.objective = pyo.Objective(expr=sum(self._worths) / self._unit, sense=pyo.maximize)

    def _decision(self, name: str) -> Num:
        level, (low, high) = (
            self._schedule.decisions[name],
            self._pricer.request.item.searched[name],
        )
        step = max(min(_OF_RANGE * (high - low), _OF_SIZE * abs(level)), _LEAST_UNIT * (high - low))
        self._steps[name] = step = step if level else _OF_RANGE * (high - low)
        move, least, most = self.model.moves.add(), (low - level) / step, (high - level) / step
        move.bounds = max(least, -_DECISION_REACH), min(most, _DECISION_REACH)
        move.set_value(0.0)
        self._held += [(move, end) for end in move.bounds if least < end < most]
        return level + step * move

    def _add_dates(self) -> list[Num]:
        request, schedule = self._pricer.request, self._schedule
        dates, unit = schedule.dates.tolist(), request.horizon / len(schedule.stockouts)
        if not (request.every or request.equal_cycles):
            for k in np.flatnonzero(schedule.has_free_date):
                (move := self.model.moves.add()).set_value(0.0)
                dates[k] += unit * move
        return dates

    def _keep_among_knots(self) -> None:
        """Under a season much shorter than a cycle, a long step would leap to a lower peak."""
        knots, cycles = self._pricer.timeline.knots, self._schedule.cycles
        edges = np.concatenate([[0.0], knots, [self._pricer.request.horizon]])
        for block, clock, *first in zip(self._blocks, self._dates, *cycles[:3], strict=False):
            stockout = clock + block.times[EMPTY]
            for date, at_start in ((clock, first[0]), (stockout, first[1])):
                reach = float(np.diff(edges)[np.searchsorted(knots, at_start)])
                is_short = reach < _SHORT_SEASON * (first[2] - first[0])
                if is_short and not isinstance(date := simplified(date), float):
                    (move := self.model.moves.add()).set_value(0.0)
                    move.bounds = -_KNOT_REACH, _KNOT_REACH
                    self._held += [(move, end) for end in move.bounds]
                    self.model.equations.add((date - float(at_start)) / reach == move)

    def _add_value(self, k: int) -> Num:
        """As a variable, it leaves each term of the sum with only its own few variables."""
        block, then = self._blocks[k], self._blocks[min(k + 1, len(self._blocks) - 1)]
        value = sum(block.terms.values())
        # A backlog is bought at the cost of the delivery that serves it.
        if self._pricer.request.laws.depends_on("unit_cost", [DELIVERY, *POLICY_SIZES]):
            saving = block.setting.p.unit_cost - then.setting.p.unit_cost
            value += saving * discount(block.setting, block.times[END]) * block.backlog
        if not isinstance(value, float):
            (gain := self.model.gains.add()).set_value(0.0)
            self.model.equations.add(
                (value - (first := self._starts[k].value)) / self._unit == gain
            )
            value = first + self._unit * gain
        return discount(block.setting, self._dates[k]) * value

    def solve(self, **options: Any) -> tuple[StockedSchedule | None, SolverOutcome]:
        """Where IPOPT ends, and what it says of the run."""
        turnover = max(start.turnover for start in self._starts)
        # Ten digits of the costs, or as many as rounding in the revenue leaves.
        tolerance = 1e-10 + 1e-14 * turnover / self._unit
        tolerances = {"tol": tolerance, "acceptable_tol": 100 * tolerance}
        run = solve_again(self.model, _OPTIONS | tolerances | options, compiles_all=False)
        try:
            return self._point() if run.values or run.objective is not None else None, run
        except (ArithmeticError, ValueError, TypeError):  # a root of a number below 0 is complex
            return None, run

    def is_held_back(self) -> bool:
        """Whether a decision or a date has gone as far as its reach allows."""
        return any(abs(variable.value - end) <= _NEAR_REACH for variable, end in self._held)

    def _schedule_at_end(self) -> Schedule:
        """Whatever is on a bound or a border but for the barrier is put on it."""
        request, start, decisions = self._pricer.request, self._schedule, {}
        for name, (low, high) in request.item.searched.items():
            level, near = pyo.value(self._decisions[name]), MEET * self._steps[name]
            decisions[name] = low if level < low + near else high if level > high - near else level
        dates = np.maximum.accumulate(_values(self._dates).clip(0, request.horizon))
        lengths, t_1 = np.diff(dates), _values(x.times[EMPTY] for x in self._blocks)
        stockouts = dates[:-1] + t_1 * (t_1 > _ON_BOUND * lengths)
        timeline = self._pricer.timeline
        timeline = timeline if decisions == timeline.decisions else Timeline(request, decisions)
        reach = _ON_BOUND * np.maximum(np.append(lengths, 0.0), np.append(0.0, lengths))
        snapped = timeline.snapped(dates, reach * start.has_free_date)
        # A delivery that is just past a jump in cost stays on that side.
        then = timeline.sides(snapped)
        keeps = (then == timeline.sides(dates)) | (then == self._pricer.timeline.sides(start.dates))
        dates = np.where(keeps.all(axis=0), snapped, dates)
        stockouts = timeline.snapped(stockouts, _ON_BOUND * lengths)
        is_short = start.may_run_short(request.shortages) & (lengths - t_1 >= MEET * lengths)
        stockouts = np.where(is_short, stockouts.clip(dates[:-1], dates[1:]), dates[1:])
        stockouts[: start.starts_short] = 0.0
        return start._replace(dates=dates, stockouts=stockouts, decisions=decisions)

    def _point(self) -> StockedSchedule:
        blocks = self._blocks
        own, rented = (_values(x.stock[k] for x in blocks).clip(0) for k in (0, 1))
        backlog = _values(x.backlog for x in blocks).clip(0)
        goods = own + rented + backlog
        trace = _ON_BOUND * np.maximum(goods, goods.mean() / 100)
        own, rented = (np.where(x > trace, x, 0.0) for x in (own, rented))
        own_first = np.array([x.own_first for x in blocks])
        return StockedSchedule(
            self._schedule_at_end(), own, rented, own_first, backlog, _values(self._worths)
        )


def _values(expressions: Iterable[Num]) -> np.ndarray:
    return np.fromiter(map(pyo.value, expressions), dtype=float)
