"""Profit per cycle, stated once for Pyomo components and plain floats alike.

`p` is anything that has the parameters as attributes: a `Parameters` or a Pyomo block.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from pyomo.core import exp, sqrt, value

#: Gives an expression a name and a description in a model, and returns what to use for it.
Namer = Callable[[str, Any, str], Any]

INCOMES = ("revenue", "interest_income")
COSTS = (
    "ordering",
    "purchasing",
    "own_holding",
    "rented_holding",
    "backlogging",
    "lost_sales",
    "interest_paid",
)


class Times(NamedTuple):
    t_w: Any
    t_1: Any
    t_2: Any

    @property
    def ends(self) -> tuple[Any, Any, Any]:
        """t_w, t_1 and T: the borders between the regions."""
        return self.t_w, self.t_1, self.t_1 + self.t_2


class Credit(NamedTuple):
    """How the payment date M cuts the cycle. The regions differ in nothing else."""

    rented_late: Any  # (t_w − M)⁺, or None where that is always 0
    own_late: Any  # time after M spent selling own stock, or None likewise
    banking: Any  # min(t_1, M)
    backlog_earns: Any  # S·I_d·δ·D·t_2·(M − T)⁺
    backlog_pays: Any  # C·I_c·δ·D·t_2·(T − M)⁺


class Cycle(NamedTuple):
    terms: dict[str, Any]  # the nine terms per cycle, all positive as in the paper
    rented_stock: Any
    backlog: Any
    decayed_units: Any
    own_needed: Any  # the own stock that lasts from t_w to t_1
    own_left: Any  # the own stock that is left at t_w; (8) makes the two equal


def unnamed(name: str, expression: Any, description: str) -> Any:
    return expression


def decay_area(rate: Any, time: Any, as_printed: Any = None) -> Any:
    """(e^z − 1 − z)/rate² with z = rate·time, accurate for every z, 0 included.

    As printed it cancels for small z, and Pyomo has no expm1. So it is averaged with its
    Taylor series, with weights 1e11·z⁶ to 1: each form has no weight where it is poor.
    Global solvers cannot bound that quotient, so `as_printed`, a 0 or 1 from
    `is_large_decay`, gives them the printed form whenever it is safe.
    """
    z = rate * time
    series = 1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z / 720)))
    top = exp(z) - 1 - z
    return _either(
        as_printed, top, rate, time**2 * (1e11 * z**4 * top + series) / (1e11 * z**6 + 1)
    )


def idle_area(rate: Any, time: Any, as_printed: Any) -> Any:
    """(1 − e^(−rate·time))/rate, likewise: the area under one unit that only decays."""
    z = rate * time
    series = 1 - z * (1 / 2 - z * (1 / 6 - z * (1 / 24 - z * (1 / 120 - z / 720))))
    top = 1 - exp(-z)
    stable = time * (1e11 * z**5 * top + series) / (1e11 * z**6 + 1)
    return _either(as_printed, rate * top, rate, stable)


def _either(as_printed: Any, top: Any, rate: Any, stable: Any) -> Any:
    """top/rate² or its stable equal."""
    if as_printed is None:
        return stable
    return as_printed / (rate**2 + (1 - as_printed)) * top + (1 - as_printed) * stable


def is_large_decay(p: Any, rate: Any) -> Any:
    """1 if rounding in the printed `decay_area` costs about 2e-12·A or less a cycle, else 0.

    It is arithmetic on Params, so it follows them, and no solver has to accept a branch.
    None if the rate is not a Param.
    """
    if isinstance(rate, float) or rate.is_potentially_variable():
        return None

    def level(name: str) -> Any:
        part = getattr(p, name)
        return value(part) if part.is_potentially_variable() else part

    rates = level("own_decay") + level("rented_decay") + level("interest_charged")
    keeping = level("own_holding_cost") + level("rented_holding_cost") + level("unit_cost") * rates
    squared_cycle = level("order_cost") / level("demand") * keeping / (keeping**2 + 1e-200)
    margin = 2e4 * rate**2 * squared_cycle - 1
    return (margin + sqrt(margin**2)) / (2 * sqrt(margin**2) + 1e-200)


def backlog_overdue(p: Any, times: Times) -> Any:
    """δ·D·t_2·(T − M). As in the paper, the whole backlog bears interest from M to T."""
    return p.backlog_fraction * p.demand * times.t_2 * (times.t_1 + times.t_2 - p.credit_period)


def region_credit(p: Any, region: str, times: Times) -> Credit:
    overdue, due = backlog_overdue(p, times), p.credit_period
    if region == "IV":
        return Credit(None, None, times.t_1, -p.price * p.interest_earned * overdue, 0)
    pays = p.unit_cost * p.interest_charged * overdue
    if region == "III":
        return Credit(None, None, times.t_1, 0, pays)
    if region == "II":
        return Credit(None, times.t_1 - due, due, 0, pays)
    return Credit(times.t_w - due, times.t_1 - times.t_w, due, 0, pays)


def cycle(p: Any, times: Times, own_stock: Any, credit: Credit, name: Namer = unnamed) -> Cycle:
    """The paper's items 1 to 9, as a stock phase on [0, t_1] and a shortage phase after it."""
    t_w, t_1, t_2 = times
    demand, alpha, beta, due = p.demand, p.own_decay, p.rented_decay, p.credit_period
    alpha_is_large, beta_is_large = (
        None if flag is None else name(f"{label}_is_large", flag, "1: its terms are as printed")
        for label, flag in (
            ("own_decay", is_large_decay(p, alpha)),
            ("rented_decay", is_large_decay(p, beta)),
        )
    )

    rented_area = name(
        "rented_area",
        demand * decay_area(beta, t_w, beta_is_large),
        "integral of (5): D*(exp(beta*t_w) - 1 - beta*t_w)/beta**2",
    )
    waiting_area = name(
        "own_idle_area",
        own_stock * idle_area(alpha, t_w, alpha_is_large),
        "integral of (6) up to t_w: W*(1 - exp(-alpha*t_w))/alpha",
    )
    selling_area = name(
        "own_selling_area",
        demand * decay_area(alpha, t_1 - t_w, alpha_is_large),
        "integral of (6) after t_w: D*(exp(alpha*s) - 1 - alpha*s)/alpha**2, s = t_1 - t_w",
    )
    rented_stock = name("rented_stock", demand * t_w + beta * rented_area, "I_1(0) of (5)")
    financed_area = 0
    if credit.rented_late is not None:
        financed_area += demand * decay_area(beta, credit.rented_late, beta_is_large)
        financed_area += (
            own_stock * exp(-alpha * due) * idle_area(alpha, credit.rented_late, alpha_is_large)
        )
    if credit.own_late is not None:
        financed_area += demand * decay_area(alpha, credit.own_late, alpha_is_large)
    financed_area = name("financed_area", financed_area, "integral of (5) and (6) after M")
    decayed = name(
        "decayed_units", beta * rented_area + alpha * (waiting_area + selling_area), "per cycle"
    )
    banked_area = demand * credit.banking * (due - credit.banking / 2)

    backlog = name("backlog", p.backlog_fraction * demand * t_2, "-I_3(T) of (7)")
    sold = demand * t_1 + backlog
    lost_units = (1 - p.backlog_fraction) * demand * t_2

    items = (
        ("ordering", p.order_cost),
        ("rented_holding", p.rented_holding_cost * rented_area),
        ("own_holding", p.own_holding_cost * (waiting_area + selling_area)),
        ("backlogging", p.backlog_cost * backlog * t_2 / 2),
        ("lost_sales", p.lost_sale_cost * lost_units),
        # By (8) this is the paper's I_1(0) + W + backlog. In this form a solver that misses
        # (8) slightly is not paid for goods it never bought.
        ("purchasing", p.unit_cost * (sold + decayed)),
        ("revenue", p.price * sold),
        ("interest_income", p.price * p.interest_earned * banked_area + credit.backlog_earns),
        ("interest_paid", p.unit_cost * p.interest_charged * financed_area + credit.backlog_pays),
    )
    terms = {
        term: name(f"{term}_per_cycle", amount, f"item {number} of the paper's cost list")
        for number, (term, amount) in enumerate(items, start=1)
    }
    return Cycle(
        terms,
        rented_stock,
        backlog,
        decayed,
        own_needed=demand * (t_1 - t_w) + alpha * selling_area,
        own_left=own_stock * exp(-alpha * t_w),
    )


def net_income(terms: dict[str, Any]) -> Any:
    return sum(terms[term] for term in INCOMES) - sum(terms[term] for term in COSTS)


def limits(p: Any, shortages: bool) -> dict[str, float]:
    """What profit tends to as t_2 or t_w grows; −inf where growing has a rising cost."""
    financing, margin = p.unit_cost * p.interest_charged, p.price - p.unit_cost
    found = {"t_2": -math.inf, "t_w": -math.inf}
    if shortages and p.backlog_fraction * (p.backlog_cost + financing) == 0:
        lost = p.lost_sale_cost * (1 - p.backlog_fraction)
        found["t_2"] = p.demand * (p.backlog_fraction * margin - lost)
    if p.rented_holding_cost + p.unit_cost * p.rented_decay + financing == 0:
        idle_cost = p.own_holding_cost * p.own_capacity if p.own_decay == 0 else 0.0
        found["t_w"] = p.demand * margin - idle_cost
    return found
