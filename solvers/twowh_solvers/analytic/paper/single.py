"""Each region's optimum for one concave item."""

import math

from ...problem import Plan, Problem
from ..arithmetic import SCALAR
from ..optimum import NO_PLAN, REGIONS, Optimum
from .item import own_only, stock_lasting
from .lemmas import Peak, region_peak
from .phases import StockPhases
from .regions import TWIN_REGION, endless_shortage_loss, endless_stock_loss, spans


def solve_regions(problem: Problem, stocks: StockPhases) -> list[tuple[Optimum, str]]:
    """In the order of REGIONS, each with the case that decided it."""
    (p, shortages, partial_fill), item = problem, stocks.item
    full, partial = _peaks(stocks, math.inf, shortages), {}
    if partial_fill:
        twin, longest = own_only(item, SCALAR)
        found = _peaks(StockPhases(twin), longest, shortages)
        partial = {name: peak for name, peak in found.items() if peak.t_w < longest}
    shortage_limit = endless_shortage_loss(item, shortages, SCALAR)
    optima = []
    for region in REGIONS:
        peak, own_stock = full.get(region), p.own_capacity
        rival = partial and partial.get(TWIN_REGION.get(region, ""))
        if rival and (not peak or rival.loss < peak.loss):
            own_stock = stock_lasting(p, rival.t_w, SCALAR)
            peak = Peak(0.0, rival.t_2, rival.loss, "added case partial fill")
        if region == "I":
            limits = shortage_limit, endless_stock_loss(item, SCALAR)
        else:
            limits = shortage_limit if peak and region != "IV" else math.inf, math.inf
        if peak:
            plan = Plan(peak.t_w, peak.t_2, own_stock)
            optima.append((Optimum(plan, peak.loss, peak.loss, *limits), peak.case))
        else:
            optima.append((Optimum(NO_PLAN, math.inf, math.inf, *limits), ""))
    return optima


def _peaks(stocks: StockPhases, longest: float, shortages: bool) -> dict[str, Peak]:
    return {
        region: region_peak(stocks, region, low, high, shortages)
        for region, (low, high) in spans(stocks.item, longest, shortages, SCALAR).items()
        if low <= high
    }
