"""Where IPOPT starts: points found by sampling the formulation, coarsely."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..parameters import Parameters
from .formulation import net_income
from .spans import Point, Span, lasts

_SCAN_POINTS = 40


def rough_start(span: Span, near: float | None = None) -> Point:
    """A point inside the span that has the optimum's order of magnitude, and no more.

    From x = `near`, or else the classical order cycle, it triples or thirds each time while
    that pays.
    """
    scale, width = time_scale(span.p), span.high - span.low
    if span.p.rented_decay and not span.is_partial:
        scale = min(scale, 1 / span.p.rented_decay)

    def at(stock_step: float, shortage_step: float) -> Point:
        x = span.low + min(stock_step, 0.9 * width)
        least, most = span.shortage_range(span.stock(x)[1])
        return span.point(x, least + min(shortage_step, 0.9 * (most - least)))

    stock_step = min(scale, width / 2)
    if near is not None:
        stock_step = max(near - span.low, stock_step / 100)
    t_1 = span.stock(span.low + min(stock_step, 0.9 * width))[1]
    least, most = span.shortage_range(t_1)
    shortage_step = min((t_1 or scale) / 3, (most - least) / 2)
    point = at(stock_step, shortage_step)
    for _ in range(2):
        shortage_step, point = _climb(lambda s, x=stock_step: at(x, s), shortage_step, point)
        stock_step, point = _climb(lambda x, s=shortage_step: at(x, s), stock_step, point)
    return point


def _climb(at: Callable[..., Point], step: float, point: Point) -> tuple[float, Point]:
    """Ends with the best of the steps tried. Flat ground is crossed upwards, not downwards."""
    first = step
    while (trial := at(step * 3)).profit > point.profit:
        step, point = step * 3, trial
    if step == first:
        while (trial := at(step / 3)).profit > point.profit + 0.01 * trial.cost_scale:
            step, point = step / 3, trial
    return step, point


def restart(span: Span, start: Point, end: Point) -> Point:
    """A point just short of where a run ended, so inside the span, to take a new scale from."""

    def slack(point: Point) -> float:
        return point.times.t_2 - span.shortage_range(point.times.t_1)[0]

    x = end.x + (start.x - end.x) / 1000
    least = span.shortage_range(span.stock(x)[1])[0]
    return span.point(x, least + slack(end) + (slack(start) - slack(end)) / 1000)


def pieces(span: Span) -> list[tuple[Span, float]]:
    """A span that may have several peaks, cut into pieces, each with an x to start near.

    The cuts are at the valleys of a scan. In case it has missed one, they are also at its
    middle and on each side of its top.
    """
    grid = _scan_grid(span)
    heights = [_height(span, x) for x in grid]
    last = len(grid) - 1
    valleys = [k for k in range(1, last) if heights[k - 1] > heights[k] <= heights[k + 1]]
    top = heights.index(max(heights))
    cuts = sorted({0, last // 2, last, *valleys, max(top - 1, 0), min(top + 1, last)})
    return [
        (
            replace(span, low=grid[a], high=span.high if b == last else grid[b]),
            grid[max(range(a, b + 1), key=heights.__getitem__)],
        )
        for a, b in itertools.pairwise(cuts)
    ] or [(span, span.low)]


def _scan_grid(span: Span) -> list[float]:
    p, width = span.p, span.high - span.low
    if span.region == "I" and width > 0:
        # At the optimum the last unit rented costs no more to keep than any policy loses.
        keeping = p.rented_holding_cost + p.unit_cost * (p.rented_decay + p.interest_charged)
        loss = abs(p.price - p.unit_cost - rough_start(span).profit / p.demand)
        width = min(width, lasts(p.rented_decay, loss / keeping))
    pace = 4 * (p.own_decay + p.rented_decay + 1 / time_scale(p))
    if not math.isfinite(pace * width):
        raise OverflowError("the span is too long to scan")
    offsets = np.expm1(np.linspace(0, math.log1p(pace * width), _SCAN_POINTS)[:-1]) / pace
    if span.region in ("III", "IV"):  # the shortage up to M vanishes at this end
        offsets = np.append(offsets, width * (1 - 0.7 ** np.arange(2, 24)))
    end = min(span.low + width, span.high) if span.region == "I" else span.high
    return sorted({*(x for x in (span.low + offsets).tolist() if x < end), end})


def _height(span: Span, x: float) -> float:
    """The most that x can earn. Profit per cycle is n + b·t_2 − q·t_2²."""
    p, point = span.p, span.point(x, 0.0)
    t_1, least = point.times.t_1, point.times.t_2
    rate = p.price * p.interest_earned if span.region == "IV" else p.unit_cost * p.interest_charged
    backlogged = p.backlog_fraction * p.demand
    q = backlogged * (p.backlog_cost / 2 + rate)
    b = backlogged * (p.price - p.unit_cost - rate * (t_1 - p.credit_period))
    b -= (p.demand - backlogged) * p.lost_sale_cost
    n = net_income(point.cycle.terms) - least * (b - q * least)
    t_2 = math.sqrt(t_1**2 + max(b * t_1 - n, 0.0) / q) - t_1 if q else math.inf
    return max(point.profit, span.point(x, t_2).profit)


def time_scale(p: Parameters) -> float:
    """The classical order cycle, with every cost of keeping stock as its holding cost."""
    rates = p.own_decay + p.rented_decay + p.interest_charged
    keeping = p.own_holding_cost + p.rented_holding_cost + p.unit_cost * rates
    keeping += p.price * p.interest_earned
    if keeping > 0:
        return math.sqrt(2 * p.order_cost / (p.demand * keeping))
    return p.credit_period + p.own_capacity / p.demand or 1.0
