"""Each region's optimum by IPOPT. Nothing here looks at the analytic solver's answer."""

import itertools
import math
from dataclasses import replace

from twowh_solvers.analytic.item import is_concave

from ..parameters import Parameters
from ..results import (
    OVERFLOWING,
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
from .ipopt_runs import NotSolved, Runs, Search
from .spans import Point, Span, spans
from .starts import pieces, rough_start


def search_regions(
    p: Parameters, shortages: bool, partial_fill: bool
) -> tuple[dict[Region, Result], dict[Region, float], int]:
    """Each region's result and profit, and the IPOPT iterations spent on all of them."""
    # Decay that costs nothing cannot sway the policy, and would only overflow.
    solved = p if p.rented_holding_cost or p.unit_cost else p.replace(rented_decay=0.0)
    found = {region: spans(solved, region, shortages, partial_fill) for region in Region}
    queues = [
        _searches(span, is_concave(p))
        for span in itertools.chain(*found.values())
        if span.has_policy
    ]

    runs, failures = Runs(), {}
    peaks: dict[str, list[tuple[Span, Point]]] = {region: [] for region in Region}
    for one_of_each in itertools.zip_longest(*queues):
        searches = [search for search in one_of_each if search]
        for (span, start), peak in zip(searches, runs.together(searches), strict=True):
            try:
                peaks[span.region].append((span, peak or runs.alone(span, start)))
            except NotSolved as error:
                failures[Region(span.region)] = Result(Status.FAILED, str(error))
    results, profits = {}, {}
    for region in Region:
        results[region], profits[region] = _best(p, region, shortages, found[region], peaks[region])
    return results | failures, profits, runs.iterations


def _searches(span: Span, concave: bool) -> list[Search]:
    if concave:
        return [(span, rough_start(span))]
    return [(piece, rough_start(piece, near)) for piece, near in pieces(span)]


def _best(
    p: Parameters, region: str, shortages: bool, found: list[Span], peaks: list[tuple[Span, Point]]
) -> tuple[Result, float]:
    endless = limits(p, shortages)
    reachable = {"t_2": region == "I" or (region != "IV" and found), "t_w": region == "I"}
    limit, growing = max((endless[t] if reachable[t] else -math.inf, t) for t in reachable)
    if peaks:
        span, best = max(peaks, key=lambda peak: peak[1].profit)
        if best.profit >= limit:
            starts = "IPOPT" if len(peaks) == 1 else f"IPOPT from {len(peaks)} starts"
            try:
                return optimal_result(_policy(p, span, best), starts), best.profit
            except OverflowError:
                return OVERFLOWING, best.profit
    return endless_result(limit, growing) if limit > -math.inf else empty_result(p, region), limit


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
        backlogged_units=point.cycle.backlog,
        decayed_units=point.cycle.decayed_units,
        breakdown=breakdown,
    )
