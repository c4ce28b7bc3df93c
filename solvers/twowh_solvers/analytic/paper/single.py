"""One item's optimum in each region where it is concave."""

import math
from collections.abc import Sequence

from ...problem import Plan, Problem
from ..arithmetic import SCALAR
from ..optimum import NO_PLAN, Optimum
from .item import own_only, stock_lasting
from .lemmas import LemmaOptimum, region_peak
from .phases import StockPhases
from .regions import TWIN_REGION, endless_shortage_loss, endless_stock_loss, spans


def solve_regions(
    problem: Problem, stocks: StockPhases, regions: Sequence[str]
) -> dict[str, tuple[Optimum, str]]:
    """Each with the case that decided it."""
    (p, shortages, partial_fill), item = problem, stocks.item
    full, partial = _peaks(stocks, math.inf, shortages, regions), {}
    if partial_fill:
        twin, longest = own_only(item, SCALAR)
        twins = [TWIN_REGION[region] for region in regions if region in TWIN_REGION]
        found = _peaks(StockPhases(twin), longest, shortages, twins)
        partial = {name: peak for name, peak in found.items() if peak.t_w < longest}
    shortage_limit = endless_shortage_loss(item, shortages, SCALAR)
    optima = {}
    for region in regions:
        peak, own_stock = full.get(region), p.own_capacity
        rival = partial and partial.get(TWIN_REGION.get(region, ""))
        if rival and (not peak or rival.loss < peak.loss):
            own_stock = stock_lasting(p, rival.t_w, SCALAR)
            peak = LemmaOptimum(0.0, rival.t_2, rival.loss, "added case partial fill")
        if region == "I":
            limits = shortage_limit, endless_stock_loss(item, SCALAR)
        else:
            limits = shortage_limit if peak and region != "IV" else math.inf, math.inf
        if peak:
            plan = Plan(peak.t_w, peak.t_2, own_stock)
            optima[region] = Optimum(plan, peak.loss, peak.loss, *limits), peak.case
        else:
            optima[region] = Optimum(NO_PLAN, math.inf, math.inf, *limits), ""
    return optima


def _peaks(
    stocks: StockPhases, longest: float, shortages: bool, regions: Sequence[str]
) -> dict[str, LemmaOptimum]:
    return {
        region: region_peak(stocks, region, low, high, shortages)
        for region, (low, high) in spans(stocks.item, longest, shortages, SCALAR).items()
        if low <= high and region in regions
    }
