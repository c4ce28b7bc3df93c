"""Search every span of every region, and take each region's best."""

import itertools
import math
from collections import defaultdict
from dataclasses import replace

from twowh_solvers.analytic import is_endless, is_one_peak_a_side
from twowh_solvers.problem import Problem

from ...models.cycle import breakdown, view
from ...parameters import Parameters
from ...policy import Policy, Region, make_policy
from ...results import Result, Status
from ..outcomes import OVERFLOWING, empty_result, endless_result, optimal_result
from .runs import NotSolved, Runs, SpanStart
from .scan import scanned_starts
from .spans import Span, spans
from .starts import rough_start


def search_regions(problem: Problem) -> tuple[dict[Region, Result], dict[Region, float], int]:
    """Each region's result and profit, and the IPOPT iterations spent on all of them."""
    p = solved = problem.p
    costs = p.rented_holding_cost, p.unit_cost, p.decayed_unit_cost, p.rent_per_unit
    if not any(costs) and (p.order_at_least, p.order_multiple_of, p.rent_at_most) == (None,) * 3:
        # Decay that costs nothing cannot sway the policy, and would only overflow.
        solved = p.replace(rented_decay=0.0)
    found = {region: spans(problem._replace(p=solved), region) for region in Region}
    usable = [span for span in itertools.chain(*found.values()) if span.has_policy]
    runs, failures, is_simple = Runs(p.is_plain), {}, is_one_peak_a_side(problem)

    def peaks_of(searched: list[Span]) -> list[tuple[Span, SpanStart]]:
        by_model = defaultdict(list)
        for span in searched:
            is_easy = is_simple and max(span.limits.values()) == -math.inf
            for search in [(span, rough_start(span))] if is_easy else scanned_starts(span):
                by_model[span.rents, span.own_first, span.formula].append((span, search))
        peaks = []
        for one_of_each in itertools.zip_longest(*by_model.values()):
            wholes, searches = zip(*filter(None, one_of_each), strict=True)
            for whole, (span, start), peak in zip(
                wholes, searches, runs.together(searches), strict=True
            ):
                try:
                    peaks.append((whole, (span, peak or runs.alone(span, start))))
                except NotSolved as error:
                    failures[Region(span.region)] = Result(Status.FAILED, str(error))
        return peaks

    peaks = peaks_of(usable)
    if pack := p.order_multiple_of:
        # The best whole number of packs is next to a peak of profit over all orders.
        nearest = {
            (id(span), packs): replace(span, limit_in_hand=max(span.limits.values()))
            for span, (_, peak) in peaks
            for packs in (
                math.floor(peak.order_quantity / pack),
                math.ceil(peak.order_quantity / pack),
            )
            if span.orders[0] <= pack * packs <= span.orders[1]
        }
        exact = (span.ordering(pack * n, pack * n) for (_, n), span in nearest.items())
        peaks = peaks_of([span for span in exact if span])
    results, profits = {}, {}
    for region in Region:
        inside = [search for span, search in peaks if span.region == region]
        results[region], profits[region] = _best(p, region, found[region], inside)
    return results | failures, profits, runs.iterations


def _best(
    p: Parameters, region: str, found: list[Span], peaks: list[SpanStart]
) -> tuple[Result, float]:
    limits = [(limit, growing) for span in found for growing, limit in span.limits.items()]
    limit, growing = max(
        limits, key=lambda pair: (pair[0], pair[1] == "t_2"), default=(-math.inf, "")
    )
    if peaks:
        # The paper's order stands unless the other is better by more than rounding.
        span, best = max(
            peaks, key=lambda peak: peak[1].profit - 1e-14 * peak[0].is_own * peak[1].turnover
        )
        margin = p.demand * (p.price - p.unit_cost)
        if not is_endless(margin - best.profit, margin - limit):
            starts = "IPOPT" if len(peaks) == 1 else f"IPOPT from {len(peaks)} starts"
            try:
                return optimal_result(_policy(p, (span, best)), starts), best.profit
            except OverflowError:
                return OVERFLOWING, best.profit
    return endless_result(p, limit, growing) if limit > -math.inf else empty_result(
        p, region
    ), limit


def _policy(p: Parameters, peak: SpanStart) -> Policy:
    span, point = peak
    if span.p.rented_decay != p.rented_decay:
        true = view(p.as_dict() | {"sell_first": span.p.sell_first})
        point = replace(span, p=true).point(point.x, point.times.t_2)
    (terms, stock, shortage), times = point.cycle, point.times
    if stock.rented_stock == 0 and span.rents:
        terms = terms | {"rent": 0.0}
    if span.is_own and not span.rents:
        times = times._replace(t_switch=times.t_1)
    units = point.own_stock, stock.rented_stock, shortage.backlog, stock.decayed
    return make_policy(
        p, times, span.is_own, units, breakdown(terms, point.cycle_length, p.is_plain)
    )
