"""What a researcher would write for a reference case with production: a SciPy script.

It does not use this package. The rates are those of the script for an item that is delivered.
"""

import itertools
import math
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

from .formula_peers import classical_cycle, values_of

#: The state: both stocks, revenue that earns interest, the backlog and its value, money, and the
#: interest on 1 since payment fell due.
_OWN, _RENTED, _BANKED, _BACKLOG, _VALUE, _MONEY, _OWED = range(7)
#: No phase is followed for longer than this.
_LONGEST = 100.0


def _slopes(c: Any, phase: str, passed: Any, t: float, wait: float, y: list[float]) -> list[float]:
    own, rented, banked, backlog, _, _, owed = y
    m = SimpleNamespace(t=t, own=own, rented=rented, wait=wait, passed=passed)
    D, S, alpha, beta, C_11, C_12, I_d, I_c, stays = [f(x, c, m) if f else x for x, f in c.laws]
    P, worth = c.rate + c.multiple * D, math.exp(-c.rho * t)
    I_d, I_c = (0.0, I_c) if "credit_period" in passed else (I_d, 0.0)
    if "decay_delay" in c.dates and "decay_delay" not in passed:
        alpha = beta = 0.0
    slopes = [-alpha * own, -beta * rented, 0.0, 0.0, 0.0, 0.0, worth * I_c]
    money = I_d * banked - c.backlog_cost * backlog - C_11 * own - C_12 * rented
    money -= c.unit_cost * I_c * (own + rented) + c.decayed_unit_cost * (
        alpha * own + beta * rented
    )
    if phase == "short":
        z = c.backlog_impatience * wait
        joining = D * stays * (math.exp(-z) if c.backlog_law == "exponential" else 1 / (1 + z))
        slopes[_BACKLOG : _VALUE + 1] = joining, S * joining
        money -= c.lost_sale_cost * (D - joining)
    elif phase == "catch up":
        received, is_paper = c.mean_price * (P - D) + S * D, c.backlog_interest == "paper"
        slopes[_BANKED : _BACKLOG + 1] = received * is_paper, D - P
        money += received - c.unit_cost * P
        money += -c.unit_cost * P * owed / worth if is_paper else received * c.whole_credit
    elif phase != "over":
        slopes[_RENTED if phase.endswith("rented") else _OWN] -= D
        slopes[_BANKED], money = S * D, money + S * D
    if phase == "fill own":
        slopes[_OWN], money = slopes[_OWN] + P, money - c.unit_cost * P
    elif phase == "fill rented":
        slopes[:2] = 0.0, slopes[_RENTED] + P - alpha * own
        money -= c.unit_cost * P + c.rent_per_unit * (P - D - alpha * own)
    slopes[_MONEY] = worth * money
    return slopes


def _through(
    c: Any, phase: str, t: float, end: float, y: Any, tolerance: float
) -> tuple[float, Any]:
    """To `end`, or until the phase's own event."""
    watched, level, sign = {
        "fill own": (_OWN, c.own_capacity, -1),
        "own": (_OWN, 0.0, 1),
        "rented": (_RENTED, 0.0, 1),
        "catch up": (_BACKLOG, 0.0, 1),
    }.get(phase, (_OWED, -1.0, 1))

    def left(_: float, y: Any) -> float:
        return sign * (y[watched] - level)

    left.terminal = True  # type: ignore[attr-defined]
    while t < end and left(t, y) > 0:
        passed = {name for name, date in c.dates.items() if date <= t}
        run = solve_ivp(
            lambda t, y, passed=passed: _slopes(c, phase, passed, t, end - t, y.tolist()),
            (t, min([end, *(date for date in c.dates.values() if date > t)])),
            y,
            "DOP853",
            events=left,
            rtol=tolerance,
            atol=tolerance * np.array([c.goods] * 6 + [1]),
        )
        t, y = float(run.t[-1]), run.y[:, -1].copy()
        if run.status == 1:
            y[watched] = level
    return t, y


def _profit(c: Any, production_time: float, t_2: float, tolerance: float) -> float:
    t, y = _through(c, "fill own", 0.0, production_time or _LONGEST, np.zeros(7), tolerance)
    t, y = _through(c, "fill rented", t, production_time, y, tolerance)
    fixed = c.order_cost + c.rent_per_cycle * (y[_RENTED] > 0)
    for phase in ("own", "rented") if c.sell_first == "own" else ("rented", "own"):
        t, y = _through(c, phase, t, _LONGEST, y, tolerance)
    t, y = _through(c, "short", t, t + t_2, y, tolerance)
    c.mean_price = y[_VALUE] / y[_BACKLOG] if y[_BACKLOG] else 0.0
    length, y = _through(c, "catch up", t, _LONGEST, y, tolerance)
    money = _through(c, "over", length, c.credit_period, y, tolerance)[1][_MONEY] - fixed
    return money * c.rho / -math.expm1(-c.rho * length) if c.rho else money / length


def by_script(case: dict[str, Any]) -> float:
    """A rough scan of the production time and the shortage, then Nelder-Mead."""
    c, rate = values_of(case, {}, math.exp), case["formulas"]["production_rate"]
    number, _, of_demand = rate.partition(" * ")
    c.rate, c.multiple = (0.0, float(number)) if of_demand else (float(number), 0.0)
    busy = c.demand / (c.rate + c.multiple * c.demand)
    cycle = classical_cycle(c) / math.sqrt(1 - busy)
    c.goods, one_banked = cycle * c.demand, np.eye(7)[_BANKED]
    c.whole_credit = _through(c, "over", 0.0, c.credit_period, one_banked, 1e-12)[1][_MONEY]
    full = _through(c, "fill own", 0.0, _LONGEST, np.zeros(7), 1e-12)[0]
    units = np.array([busy, 1 - busy]) * cycle
    lowest = np.array([1e-6 if case["partial_fill"] else full, 0.0]) / units
    highest = [math.inf, math.inf if case["shortages"] else 0.0]

    def loss(x: Any, tolerance: float = 1e-10) -> float:
        time, t_2 = (np.clip(x, lowest, highest) * units).tolist()
        time = 0.0 if math.isclose(time, full, rel_tol=1e-9) else time  # for just until it is full
        return -_profit(c, time, t_2, tolerance) / (c.price * c.demand)

    axes = [[full / units[0], *np.geomspace(0.2, 3, 8)], [0, 0.1, 0.3, 0.7]]
    grid = {tuple(np.clip(x, lowest, highest)) for x in itertools.product(*axes)}
    start = np.array(min(sorted(grid), key=lambda x: loss(x, 1e-6)))
    simplex = [start, *(start + 0.05 * np.eye(2))]
    options = {"xatol": 1e-4, "fatol": 1e-9, "initial_simplex": simplex}
    return -minimize(loss, start, method="Nelder-Mead", options=options).fun * c.price * c.demand
