"""Each region's optimum by IPOPT. Nothing here looks at the analytic solver's answer."""

import math
import threading
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from twowh_solvers.analytic.item import is_concave
from twowh_solvers.ipopt import SOLVER_NAME

from ..names import NAMES
from ..parameters import Parameters
from ..results import (
    Policy,
    Region,
    Result,
    Status,
    empty_result,
    endless_result,
    make_policy,
    optimal_result,
)
from .formulation import COSTS, INCOMES, limits
from .region import build_region, start_at
from .spans import Point, Span, spans
from .starts import pieces, restart, rough_start

_OPTIONS = {
    "option_file_name": "",  # a stray ipopt.opt must not change the answer
    "nlp_scaling_method": "none",  # the model brings its own
    "max_iter": 200,
    "acceptable_iter": 5,
    # The start is inside the region and of the right size, so keep it.
    "bound_push": 1e-8,
    "bound_frac": 1e-8,
    "bound_relax_factor": 0.0,
    "mu_init": 1e-3,
    "bound_mult_init_method": "mu-based",
    # MUMPS's defaults are meant for large systems, and cost more than these take to solve.
    "mumps_mem_percent": 50,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
    "min_refinement_steps": 0,
}
# Tried in turn, each from the point where the last one stopped.
_ATTEMPTS: tuple[dict[str, Any], ...] = ({}, {}, {}, {"mu_strategy": "adaptive"}, {"mu_init": 1e-6})

# Ipopt gives minStepLength when Newton steps at its smallest barrier no longer move a digit.
_CONVERGED = (
    pyo.TerminationCondition.optimal,
    pyo.TerminationCondition.feasible,
    pyo.TerminationCondition.minStepLength,
)

#: A range this small beside the cycle is a point: IPOPT needs an interior to work in.
_THIN = 1e-11


class _Models(threading.local):
    """Building a model costs more than solving it, so each thread keeps one per region."""

    def __init__(self) -> None:
        self.built: dict[tuple[str, bool], Any] = {}


_MODELS = _Models()


class _NotSolved(Exception):
    pass


def search_regions(
    p: Parameters, shortages: bool, partial_fill: bool
) -> tuple[dict[Region, Result], int]:
    """Each region's result, and the IPOPT iterations spent on all of them."""
    search = _Search(p, shortages, partial_fill)
    return {region: search.region_result(region) for region in Region}, search.iterations


class _Search:
    def __init__(self, p: Parameters, shortages: bool, partial_fill: bool) -> None:
        self.p, self.shortages, self.partial_fill = p, shortages, partial_fill
        self.iterations = 0
        self.solver = pyo.SolverFactory(SOLVER_NAME)

    def region_result(self, region: Region) -> Result:
        p = self.p
        # Decay that costs nothing cannot sway the policy, and would only overflow.
        solved = p if p.rented_holding_cost or p.unit_cost else p.replace(rented_decay=0.0)
        found = spans(solved, region, self.shortages, self.partial_fill)
        searches = [
            search
            for span in found
            if span.has_policy
            for search in ([(span, None)] if is_concave(p) else pieces(span))
        ]
        try:
            peaks = [(self._peak(span, near), span) for span, near in searches]
        except _NotSolved as error:
            return Result(Status.FAILED, str(error))

        endless = limits(p, self.shortages)
        reachable = {"t_2": region == "I" or (region != "IV" and found), "t_w": region == "I"}
        limit, growing = max((endless[t] if reachable[t] else -math.inf, t) for t in reachable)
        if peaks:
            best, span = max(peaks, key=lambda peak: peak[0].profit)
            if best.profit >= limit:
                starts = "IPOPT" if len(peaks) == 1 else f"IPOPT from {len(peaks)} starts"
                return optimal_result(_policy(p, span, best), starts)
        return endless_result(limit, growing) if limit > -math.inf else empty_result(p, region)

    def _peak(self, span: Span, near: float | None) -> Point:
        start = rough_start(span, near)
        for attempt in _ATTEMPTS:
            model = _prepare(span, start)
            options = _OPTIONS | _tolerances(span.p, start) | attempt
            outcome = self.solver.solve(model, options=options).solver[0]
            self.iterations += outcome.iterations
            end = span.point((model.t_1 if span.is_partial else model.t_w).value, model.t_2.value)
            is_converged = outcome.termination_condition in _CONVERGED
            if is_converged and _is_same_size(start, end):
                return _snap_to_bounds(span, end)
            start = restart(span, start, end) if end.profit > start.profit else start
        raise _NotSolved("IPOPT did not settle." if is_converged else f"IPOPT: {outcome.message}")


def _tolerances(p: Parameters, start: Point) -> dict[str, float]:
    """Ten digits of both the costs and the revenue, or as many as rounding leaves."""
    wanted = 1e-10 * min(start.cost_scale, p.price * p.demand)
    digits = round(-math.log10((wanted + 1e-14 * start.turnover) / start.cost_scale))
    return {"tol": 10.0**-digits, "acceptable_tol": 10.0 ** (2 - digits)}


def _prepare(span: Span, start: Point) -> Any:
    """The region's model, confined to the span.

    Bounds on M that involve one variable become that variable's bounds, which IPOPT never
    leaves and which still work when the region is a sliver.
    """
    key = span.region, span.is_partial
    if key not in _MODELS.built:
        _MODELS.built[key] = model = build_region(span.p, span.region, True, span.is_partial)
        model.on_ridge = pyo.Constraint(expr=model.cycle_length == model.credit_period)
    model = _MODELS.built[key]
    for name in NAMES:
        getattr(model, name).set_value(getattr(span.p, name))
    for constraint in model.component_objects(pyo.Constraint):
        constraint.deactivate()
    model.unfix_all_vars()
    start_at(model, start)
    model.scaling_factor[model.on_ridge] = 1 / start.cycle_length

    along = model.t_1 if span.is_partial else model.t_w
    along.bounds = span.low, span.high
    is_point = span.high - span.low <= _THIN * start.times.t_1
    if is_point:
        model.fix_all_vars()
    else:
        model.continuity.activate()
    if span.is_partial:
        model.t_w.fix()

    least, most = span.shortage_range(span.stock(span.low)[1])
    has_room = most - least > _THIN * start.cycle_length
    follows_ridge = span.shortages and span.region in ("III", "IV") and not is_point
    model.t_2.bounds = 0.0, None
    model.t_2.fixed = not has_room
    if is_point:
        model.t_2.bounds = least, most
    elif follows_ridge and span.region == "III":
        (model.on_ridge if span.waiting_is_free else model.credit_until).activate()
        model.t_2.unfix()
    elif follows_ridge and has_room:
        model.credit_from.activate()
    return model


def _is_same_size(start: Point, end: Point) -> bool:
    """Tolerances hold in the start's scale, so they mean little for an end of another size."""
    return (
        end.cost_scale > start.cost_scale / 10
        and 1 / 30 < end.cycle_length / start.cycle_length < 30
        and end.times.t_1 <= 30 * start.times.t_1
    )


def _snap_to_bounds(span: Span, point: Point) -> Point:
    """An interior-point method stops just short of a bound; step onto it if that costs nothing."""
    reach, floor = 1e-5 * point.cycle_length, point.profit - 2e-15 * point.turnover
    ends = [x for x in (span.low, span.high) if abs(x - point.x) <= reach]
    for x in (*ends, point.x):
        bounds = span.shortage_range(span.stock(x)[1])
        near = [t_2 for t_2 in bounds if abs(t_2 - point.times.t_2) <= reach]
        for t_2 in (*near, point.times.t_2):
            if (snapped := span.point(x, t_2)).profit >= floor:
                return snapped
    return point


def _policy(p: Parameters, span: Span, point: Point) -> Policy:
    if span.p is not p:
        point = replace(span, p=p).point(point.x, point.times.t_2)
    terms, length = point.cycle.terms, point.cycle_length
    breakdown = {term: terms[term] / length + 0.0 for term in INCOMES}
    breakdown |= {term: 0.0 - terms[term] / length for term in COSTS}
    return make_policy(
        p,
        point.times,
        own_stock=point.own_stock,
        rented_stock=point.cycle.rented_stock,
        backlog=point.cycle.backlog,
        decayed_units=point.cycle.decayed_units,
        breakdown=breakdown,
    )
