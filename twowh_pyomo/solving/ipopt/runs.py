"""Find the peak of each span with IPOPT."""

import math
import threading
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from twowh_solvers.ipopt import solve_again
from twowh_solvers.problem import Problem

from ...fields import CHOICES, NAMES, VARIANTS
from ...models.region import build_region
from .spans import Span, SpanPoint
from .started import start_at
from .starts import restart

OPTIONS = {
    "option_file_name": "",  # a stray ipopt.opt must not change the answer
    "nlp_scaling_method": "none",  # the model brings its own
    "max_iter": 200,
    "s_max": 1e30,  # or one large multiplier loosens every tolerance
    "acceptable_iter": 5,
    # The start is inside the region and of the right size, so keep it.
    "bound_push": 1e-8,
    "bound_frac": 1e-8,
    "bound_relax_factor": 0.0,
    "mu_init": 1e-4,
    "constr_mult_init_max": 0.0,
    # Not bound_mult_init_method=mu-based: it crashes Ipopt 3.14.11 if a slack rounds to 0.
    "bound_mult_init_val": 0.1,
    # MUMPS's defaults are meant for large systems, and cost more than these take to solve.
    "mumps_mem_percent": 50,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
    "min_refinement_steps": 0,
}
# Drops the barrier as fast as it can and trusts each factorisation. The end is tested as ever.
HASTY = {
    "barrier_tol_factor": 1e4,
    "mu_linear_decrease_factor": 0.01,
    "mu_superlinear_decrease_power": 1.99,
    "fast_step_computation": "yes",
    "max_iter": 30,
}
# Tried in turn, each from the point where the last one stopped.
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {},
    {},
    {},
    {"mu_strategy": "adaptive", "s_max": 100},
    {"mu_init": 1e-6, "s_max": 100},
)

# Ipopt gives minStepLength when Newton steps at its smallest barrier no longer move a digit.
CONVERGED = (
    pyo.TerminationCondition.optimal,
    pyo.TerminationCondition.feasible,
    pyo.TerminationCondition.minStepLength,
)

#: A range this small relative to the cycle is a point: IPOPT needs an interior to work in.
_THIN = 1e-11
#: Stands for 0 in a model with variants. Each pattern of zeros would be a new shape to compile.
_NEGLIGIBLE = 1e-60


SpanStart = tuple[Span, SpanPoint]


class NotSolved(Exception):
    pass


class _Workbench(threading.local):
    """Building a model costs more than solving it, so each thread keeps those it has built.

    They are blocks of one host whose objective is the sum of theirs. They share no variable,
    so one IPOPT run solves several at little more than the cost of one.
    """

    def __init__(self) -> None:
        self.host: Any = None

    def load(self, searches: Sequence[SpanStart], is_plain: bool) -> list[Any]:
        if self.host is None:
            self.host = pyo.ConcreteModel()
            self.host.objective = pyo.Objective(expr=0.0, sense=pyo.maximize)
        for idle in self.host.component_objects(pyo.Block, active=True, descend_into=False):
            idle.deactivate()
        models, total = [self._model(span, is_plain) for span, _ in searches], 0.0
        for model, (span, start) in zip(models, searches, strict=True):
            model.activate()
            _confine(model, span, start)
            total += model.profit / start.cost_scale
        self.host.objective.set_value(total)
        return models

    def _model(self, span: Span, is_plain: bool) -> Any:
        """The span's model, with its values. The span itself stands for the limits."""
        p = span.p
        values = {name: getattr(p, name) for name in NAMES}
        if not is_plain:
            absent = [
                name for name in ("backlog_impatience", "decay_delay") if not getattr(p, name)
            ]
            fields = (name for name in (*NAMES, *VARIANTS) if name not in absent)
            values = {name: getattr(p, name) or _NEGLIGIBLE for name in fields}
        choices = {name: getattr(p, name) for name in CHOICES}
        name = "_".join(
            [span.formula, str(span.rents), *choices.values(), *list(values)[len(NAMES) :]]
        )
        if (model := self.host.component(name)) is None:
            model = build_region(
                Problem(values | choices, True, not span.rents), span.formula, "stable"
            )
            model.orders = pyo.Constraint(expr=model.order_quantity >= 0)
            model.objective.deactivate()
            self.host.add_component(name, model)
        for field, value in values.items():
            getattr(model, field).set_value(value)
        return model


_WORKBENCH = _Workbench()


class Runs:
    def __init__(self, is_plain: bool) -> None:
        self.iterations, self._is_plain = 0, is_plain

    def together(self, searches: Sequence[SpanStart]) -> list[SpanPoint | None]:
        """One quick run for spans of different models. None where it settles nothing."""
        ends, outcome = self._run(searches, HASTY)
        is_optimal = outcome.condition == pyo.TerminationCondition.optimal
        return [
            _snap_to_bounds(span, end) if is_optimal and _is_same_size(start, end) else None
            for (span, start), end in zip(searches, ends, strict=True)
        ]

    def alone(self, span: Span, start: SpanPoint) -> SpanPoint:
        for attempt in _ATTEMPTS:
            (end,), outcome = self._run([(span, start)], attempt)
            is_converged = outcome.condition in CONVERGED
            if is_converged and _is_same_size(start, end):
                return _snap_to_bounds(span, end)
            if is_converged or end.profit > start.profit:
                start = restart(span, start, end)
        raise NotSolved("IPOPT did not settle." if is_converged else f"IPOPT: {outcome.message}")

    def _run(
        self, searches: Sequence[SpanStart], options: dict[str, Any]
    ) -> tuple[list[SpanPoint], Any]:
        """Where each search ends, and what the solver says of the run."""
        models = _WORKBENCH.load(searches, self._is_plain)
        digits = max(_digits(span, start) for span, start in searches)
        tolerances = {"tol": 10.0**-digits, "acceptable_tol": 10.0 ** (2 - digits)}
        outcome = solve_again(_WORKBENCH.host, OPTIONS | tolerances | options)
        self.iterations += outcome.iterations
        ends = [
            span.point(_along(model, span).value, model.t_2.value)
            for model, (span, _) in zip(models, searches, strict=True)
        ]
        return ends, outcome


def _digits(span: Span, start: SpanPoint) -> int:
    """Ten digits of both the costs and the revenue, or as many as rounding leaves."""
    wanted = 1e-10 * min(start.cost_scale, span.p.price * span.p.demand)
    return round(-math.log10((wanted + 1e-14 * start.turnover) / start.cost_scale))


def _along(model: Any, span: Span) -> Any:
    return model.t_w if span.rents and not span.own_first else model.t_1


def _confine(model: Any, span: Span, start: SpanPoint) -> None:
    """Confine a region's model to the span.

    Bounds on M that involve one variable become that variable's bounds, which IPOPT never
    leaves and which still work when the region is a sliver.
    """
    for constraint in model.component_objects(pyo.Constraint):
        constraint.deactivate()
    model.unfix_all_vars()
    start_at(model, start)
    if model.component("rents") is not None:
        model.rents.fix(int(span.rents))

    along = _along(model, span)
    along.bounds = span.low, span.high
    is_point = span.high - span.low <= _THIN * start.times.t_1
    if is_point:
        model.fix_all_vars()
    elif span.own_first:
        model.t_switch.fix()
    else:
        model.continuity.activate()
    if not span.rents:
        model.t_w.fix()

    least, most = 0.0, span.time_range(span.stock(span.low)[1])[1]
    if is_point:
        least, most = map(float, span.shortage_range(start.x))
    has_room = most - least > _THIN * start.cycle_length
    model.t_2.bounds = least, most if is_point else span.longest_wait
    model.t_2.fixed = not has_room
    if has_room and not is_point:
        if span.region in ("III", "IV"):
            (model.credit_until if span.region == "III" else model.credit_from).activate()
        if span.has_orders and span.p.backlog_fraction:
            low, high = span.orders
            model.orders.set_value((low, model.order_quantity, high if high < math.inf else None))
            model.orders.activate()
            model.scaling_factor[model.orders] = 1 / start.order_quantity


def _is_same_size(start: SpanPoint, end: SpanPoint) -> bool:
    """Tolerances hold in the start's scale, so they mean little for an end of another size."""
    return (
        end.cost_scale > start.cost_scale / 10
        and 1 / 30 < end.cycle_length / start.cycle_length < 30
        and end.times.t_1 <= 30 * start.times.t_1
    )


def _snap_to_bounds(span: Span, point: SpanPoint) -> SpanPoint:
    """An interior-point method stops just short of a bound; step onto it if that costs nothing."""
    reach, candidates = 1e-5 * point.cycle_length, []
    edges = span.low, span.high, *span.corners()
    for x in (*(x for x in edges if abs(x - point.x) <= reach), point.x):
        near = [t_2 for t_2 in span.shortage_range(x) if abs(t_2 - point.times.t_2) <= reach]
        candidates += [span.point(x, t_2) for t_2 in (*near, point.times.t_2)]
    floor = max(candidate.profit for candidate in candidates) - 2e-15 * point.turnover
    return next((candidate for candidate in candidates if candidate.profit >= floor), point)
