"""SciPy's SLSQP on (9)-(13), or on the variants' profit, one solve a region."""

import functools
import math
from typing import Any

from scipy.optimize import minimize

import twowh_pyomo as twowh

from .answers import Answer
from .natural_units import in_natural_units


def _excess(rate: float, time: float) -> float:
    """(e^z − 1 − z)/rate², by its series where the printed form would mislead the solver."""
    z = rate * time
    return (
        time**2 * (1 / 2 + z / 6 + z * z / 24) if abs(z) < 1e-3 else (math.expm1(z) - z) / rate**2
    )


def _t_1(p: twowh.Parameters, t_w: float) -> float:
    left = p.own_capacity / p.demand * math.exp(-p.own_decay * t_w)
    return t_w + (math.log1p(p.own_decay * left) / p.own_decay if p.own_decay else left)


def profit(p: twowh.Parameters, region: str, t_w: float, t_2: float) -> float:
    D, W, M, alpha, beta = p.demand, p.own_capacity, p.credit_period, p.own_decay, p.rented_decay
    t_1, backlog = _t_1(p, t_w), p.backlog_fraction * D * t_2
    charged, earned = p.unit_cost * p.interest_charged, p.price * p.interest_earned
    rented, selling = D * _excess(beta, t_w), D * _excess(alpha, t_1 - t_w)
    total = (  # (10)
        p.price * (D * t_1 + backlog)
        - p.order_cost
        - p.rented_holding_cost * rented
        - p.own_holding_cost * (W * (t_w - alpha * _excess(-alpha, t_w)) + selling)
        - p.backlog_cost * backlog * t_2 / 2
        - p.lost_sale_cost * (D * t_2 - backlog)
        - p.unit_cost * (D * t_w + beta * rented + W + backlog)
    )
    total -= (earned if region == "IV" else charged) * backlog * (t_1 + t_2 - M)
    total += earned * D * (M**2 / 2 if region in ("I", "II") else t_1 * (M - t_1 / 2))
    if region == "I":
        idle = W * math.exp(-alpha * M) * (t_w - M - alpha * _excess(-alpha, t_w - M))
        total -= charged * (D * _excess(beta, t_w - M) + idle + selling)
    elif region == "II":
        total -= charged * D * _excess(alpha, t_1 - M)
    return total / max(t_1 + t_2, 1e-12)


def _held(
    rate: float, fresh_until: float, start: float, end: float, since: float
) -> tuple[float, float]:
    """The level at `since`, and the area from then, of the stock sold from `start` to `end`."""
    start = max(start, since)
    if end <= start:
        return 0.0, 0.0
    fresh = min(max(fresh_until - start, 0.0), end - start)
    area = _excess(rate, end - start - fresh)
    level = end - start - fresh + rate * area
    area, level = area + fresh * (level + fresh / 2), level + fresh
    aging = max(start - max(fresh_until, since), 0.0)
    grown = level * (aging + rate * _excess(rate, aging))
    level += rate * grown
    return level, area + grown + level * (start - since - aging)


def _variant_times(p: twowh.Parameters, renting: float) -> tuple[float, float]:
    """t_switch and t_1."""
    alpha, start = p.own_decay, 0.0 if p.sell_first == "own" else renting
    left = p.own_capacity / p.demand * math.exp(-alpha * max(start - p.decay_delay, 0.0))
    fresh = min(max(p.decay_delay - start, 0.0), left)
    lasts = fresh + (math.log1p(alpha * (left - fresh)) / alpha if alpha else left - fresh)
    return lasts if p.sell_first == "own" else renting, renting + lasts


def variant_profit(p: twowh.Parameters, region: str, renting: float, t_2: float) -> float:
    """With the fee paid. The backlog's integrals are as printed, which suits κ·t_2 above 1e-4."""
    (switch, t_1), M, kappa = _variant_times(p, renting), p.credit_period, p.backlog_impatience
    spans = (0.0, switch), (switch, t_1)
    own_span, rented_span = spans if p.sell_first == "own" else spans[::-1]
    own, rented = (
        (p.own_decay, p.decay_delay, *own_span),
        (p.rented_decay, p.decay_delay, *rented_span),
    )
    (own_stock, own_area), (rented_stock, rented_area) = _held(*own, 0.0), _held(*rented, 0.0)
    if (z := kappa * t_2) < 1e-4:
        backlog, wait = t_2 * (1 - z / 2), t_2**2 * (1 / 2 - z / 3)
    elif p.backlog_law == "reciprocal":
        backlog, wait = math.log1p(z) / kappa, (z - math.log1p(z)) / kappa**2
    else:
        backlog, wait = -math.expm1(-z) / kappa, (-math.expm1(-z) - z * math.exp(-z)) / kappa**2
    backlog, wait, stock = (
        p.backlog_fraction * backlog,
        p.backlog_fraction * wait,
        own_stock + rented_stock,
    )
    charged, earned, banking = (
        p.unit_cost * p.interest_charged,
        p.price * p.interest_earned,
        min(t_1, M),
    )
    total = (
        p.price * (t_1 + backlog)
        - p.unit_cost * (stock + backlog)
        - p.decayed_unit_cost * (stock - t_1)
    )
    total -= (
        p.own_holding_cost * own_area
        + p.rented_holding_cost * rented_area
        + p.rent_per_unit * rented_stock
    )
    total -= p.backlog_cost * wait + p.lost_sale_cost * (t_2 - backlog)
    total += earned * banking * (M - banking / 2) - charged * (
        _held(*own, M)[1] + _held(*rented, M)[1]
    )
    if p.backlog_interest == "delivery":
        total += earned * M * backlog
    else:
        total -= (earned if region == "IV" else charged) * backlog * (t_1 + t_2 - M)
    return (p.demand * total - p.order_cost - p.rent_per_cycle) / max(t_1 + t_2, 1e-12)


def _solve_part(p: twowh.Parameters, region: str, rents: bool) -> Any:
    M, margin, own_first = p.credit_period, p.price - p.unit_cost, p.sell_first == "own"
    t_1 = functools.partial(_t_1, p) if p.is_plain else lambda x: _variant_times(p, x)[1]
    earns = functools.partial(
        profit if p.is_plain else variant_profit,
        p if rents else p.replace(rent_per_cycle=0),
        region,
    )
    gaps = {
        "I": [],
        "II": [lambda x: t_1(x[0]) - M],
        "III": [lambda x: M - t_1(x[0]), lambda x: t_1(x[0]) + x[1] - M],
        "IV": [lambda x: M - t_1(x[0]) - x[1]],
    }
    low, high = M * (region == "I" and not own_first), M
    if region == "I" or (region == "II" and own_first):
        high += 100 / (p.rented_decay or 1e-9)
    low, high = (low, high) if rents else (0, 0)
    result = minimize(
        lambda x: margin - earns(*x.tolist()),
        [low + min(1, (high - low) / 2), 0.3],
        method="SLSQP",
        bounds=[(low, high), (0, None)],
        constraints=[{"type": "ineq", "fun": gap} for gap in gaps[region]],
        options={"ftol": 1e-12, "maxiter": 200},
    )
    if own_first and result.x[0] > 0:
        result.x[0] = t_1(result.x[0])
    return result


def solve_slsqp(item: twowh.Parameters) -> Answer:
    scaled = in_natural_units(item)
    results = [_solve_part(*part) for part in scaled.parts()]
    best = min([result for result in results if result.success] or results, key=lambda r: r.fun)
    t_w, t_2 = (best.x * scaled.time_unit).tolist()
    return Answer(
        all(result.success for result in results), t_w, t_2, sum(r.get("nit", 0) for r in results)
    )
