"""Where IPOPT starts: points found by sampling the formulation, coarsely."""

import functools
import math
from collections.abc import Callable

from twowh_solvers.problem import Values

from .spans import Span, SpanPoint


def rough_start(span: Span) -> SpanPoint:
    """A point inside the span that has the optimum's order of magnitude, and no more.

    From the classical order cycle, it triples or thirds each time while that pays.
    """
    scale, width = stock_scale(span), span.high - span.low
    is_endless = {time: limit > -math.inf for time, limit in span.limits.items()}

    @functools.cache  # the second sweep often retraces the first
    def at(stock_step: float, shortage_step: float) -> SpanPoint:
        x = span.low + min(stock_step, 0.9 * width, scale if is_endless["t_w"] else math.inf)
        least, most = span.shortage_range(x)
        most = min(most, least + scale) if is_endless["t_2"] else most
        return span.point(x, least + min(shortage_step, 0.9 * (most - least)))

    stock_step = min(scale, width / 2)
    least, most = span.shortage_range(span.low + stock_step)
    shortage_step = min((span.stock(span.low + stock_step)[1] or scale) / 3, (most - least) / 2)
    point = at(stock_step, shortage_step)
    for _ in range(2):
        shortage_step, point = _climb(lambda s, x=stock_step: at(x, s), shortage_step, point)
        stock_step, point = _climb(lambda x, s=shortage_step: at(x, s), stock_step, point)
    return point


def _climb(at: Callable[..., SpanPoint], step: float, point: SpanPoint) -> tuple[float, SpanPoint]:
    """Ends with the best of the steps tried. Flat ground is crossed upwards, not downwards."""
    first = step
    while (trial := at(step * 3)).profit > point.profit:
        step, point = step * 3, trial
    if step == first:
        while (trial := at(step / 3)).profit > point.profit + 0.01 * trial.cost_scale:
            step, point = step / 3, trial
    return step, point


def restart(span: Span, start: SpanPoint, end: SpanPoint) -> SpanPoint:
    """A point just short of where a run ended, so inside the span, to take a new scale from."""

    def slack(point: SpanPoint) -> float:
        return point.times.t_2 - span.shortage_range(point.x)[0]

    x = end.x + (start.x - end.x) / 1000
    return span.point(
        x, span.shortage_range(x)[0] + slack(end) + (slack(start) - slack(end)) / 1000
    )


def stock_scale(span: Span) -> float:
    decay = span.p.rented_decay if span.rents else 0.0
    return min(time_scale(span.p), 1 / decay if decay else math.inf)


def time_scale(p: Values) -> float:
    """The classical order cycle, with every cost of keeping stock as its holding cost."""
    rates = p.own_decay + p.rented_decay + p.interest_charged
    keeping = p.own_holding_cost + p.rented_holding_cost + p.unit_cost * rates
    keeping += p.price * p.interest_earned
    if keeping > 0:
        return math.sqrt(2 * p.order_cost / (p.demand * keeping))
    return p.credit_period + p.own_capacity / p.demand or 1.0
