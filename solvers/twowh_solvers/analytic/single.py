"""Each region's optimum for one item: the lemmas if it is concave, else the global search."""

import math
from typing import Any, NamedTuple

import numpy as np

from .arithmetic import SCALAR
from .item import Item, is_concave, own_only, reduce_item
from .lemmas import Peak, region_peak
from .pricing import stock_lasting
from .regions import REGIONS, TWIN_REGION, endless_shortage_loss, endless_stock_loss, span
from .search import region_peaks


class RegionOptimum(NamedTuple):
    peak: Peak | None  # the best finite policy
    own_stock: float
    limit: float  # the least loss that endless cycles approach
    endless: str  # the time that grows on the way to that limit


def solve_regions(p: Any, shortages: bool, partial_fill: bool) -> dict[str, RegionOptimum]:
    item = reduce_item(p, SCALAR)
    concave = is_concave(p)
    shortage_limit = endless_shortage_loss(item, shortages, SCALAR)
    stock_limit = endless_stock_loss(item, SCALAR)
    optima = {}
    for region in REGIONS:
        peak = _peak(item, region, math.inf, shortages, concave)
        own_stock = p.own_capacity
        if partial_fill and region in TWIN_REGION:
            twin, longest = own_only(item, SCALAR)
            partial = _peak(twin, TWIN_REGION[region], longest, shortages, concave)
            if partial and partial.t_w < longest and (not peak or partial.loss < peak.loss):
                own_stock = stock_lasting(p, partial.t_w, SCALAR)
                peak = partial._replace(t_w=0.0, case="added case partial fill")
        limit = (shortage_limit if peak and region != "IV" else math.inf, "t_2")
        if region == "I":
            limit = min((shortage_limit, "t_2"), (stock_limit, "t_w"))
        finite = peak if peak and peak.loss < math.inf else None
        optima[region] = RegionOptimum(finite, own_stock, *limit)
    return optima


def _peak(item: Item, region: str, longest: float, shortages: bool, concave: bool) -> Peak | None:
    low, high = span(item, region, longest, shortages, SCALAR)
    if low > high:
        return None
    if concave:
        return region_peak(item, region, low, high, shortages)
    one, ends = Item(*np.array(item)[:, None]), np.array([[low], [high]])
    with np.errstate(all="ignore"):
        found = region_peaks(one, region, ends[0], ends[1], shortages, concave=False)
    return Peak(found.t_w.item(), found.t_2.item(), found.loss.item(), "global search")
