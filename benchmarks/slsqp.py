"""SciPy's SLSQP on (9)-(13), typed from the paper, one solve a region."""

import math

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


def solve_slsqp(item: twowh.Parameters) -> Answer:
    scaled = in_natural_units(item)
    p, M = scaled.p, scaled.p.credit_period
    margin = p.price - p.unit_cost
    gaps = {
        "I": [],
        "II": [lambda x: _t_1(p, x[0]) - M],
        "III": [lambda x: M - _t_1(p, x[0]), lambda x: _t_1(p, x[0]) + x[1] - M],
        "IV": [lambda x: M - _t_1(p, x[0]) - x[1]],
    }
    results = []
    for region in scaled.regions():
        low, high = (M, M + 100 / (p.rented_decay or 1e-9)) if region == "I" else (0, M)
        results.append(
            minimize(
                lambda x, region=region: margin - profit(p, region, *x.tolist()),
                [low + min(1, (high - low) / 2), 0.3],
                method="SLSQP",
                bounds=[(low, high), (0, None)],
                constraints=[{"type": "ineq", "fun": gap} for gap in gaps[region]],
                options={"ftol": 1e-12, "maxiter": 200},
            )
        )
    best = min([result for result in results if result.success] or results, key=lambda r: r.fun)
    t_w, t_2 = (best.x * scaled.time_unit).tolist()
    return Answer(all(result.success for result in results), t_w, t_2, sum(r.nit for r in results))
