"""Each region's optimum for one item: the lemmas if it is concave, else the global search."""

import math
from typing import Any

import numpy as np

from .arithmetic import SCALAR
from .item import Item, is_concave, own_only
from .lemmas import Peak, region_peak
from .phases import StockPhases
from .pricing import stock_lasting
from .regions import REGIONS, TWIN_REGION, endless_shortage_loss, endless_stock_loss, spans
from .search import scan_region

#: The best finite policy and its own stock; then the least loss that endless cycles approach,
#: and the time that grows on the way there.
RegionOptimum = tuple[Peak | None, float, float, str]


def solve_regions(
    p: Any, stocks: StockPhases, shortages: bool, partial_fill: bool
) -> list[RegionOptimum]:
    """In the order of REGIONS. `stocks` is of `p` reduced, and keeps what was worked out."""
    item, concave = stocks.item, is_concave(p)
    full, partial = _peaks(stocks, math.inf, shortages, concave), {}
    if partial_fill:
        twin, longest = own_only(item, SCALAR)
        found = _peaks(StockPhases(twin), longest, shortages, concave)
        partial = {name: peak for name, peak in found.items() if peak.t_w < longest}
    shortage_limit = endless_shortage_loss(item, shortages, SCALAR)
    optima = []
    for region in REGIONS:
        peak, own_stock = full.get(region), p.own_capacity
        rival = partial and partial.get(TWIN_REGION.get(region, ""))
        if rival and (not peak or rival.loss < peak.loss):
            own_stock = stock_lasting(p, rival.t_w, SCALAR)
            peak = Peak(0.0, rival.t_2, rival.loss, "added case partial fill")
        limit = (shortage_limit if peak and region != "IV" else math.inf, "t_2")
        if region == "I":
            limit = min((shortage_limit, "t_2"), (endless_stock_loss(item, SCALAR), "t_w"))
        finite = peak if peak and peak.loss < math.inf else None
        optima.append((finite, own_stock, *limit))
    return optima


def _peaks(stocks: StockPhases, longest: float, shortages: bool, concave: bool) -> dict[str, Peak]:
    method = region_peak if concave else _search
    return {
        region: method(stocks, region, low, high, shortages)
        for region, (low, high) in spans(stocks.item, longest, shortages, SCALAR).items()
        if low <= high
    }


def _search(stocks: StockPhases, region: str, low: float, high: float, shortages: bool) -> Peak:
    one, ends = Item(*np.array(stocks.item.columns())[:, None]), np.array([[low], [high]])
    with np.errstate(all="ignore"):
        found = scan_region(one, region, ends[0], ends[1], shortages)
    return Peak(found.t_w.item(), found.t_2.item(), found.loss.item(), "global search")
