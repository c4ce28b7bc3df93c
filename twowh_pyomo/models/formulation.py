"""Profit per cycle, stated once for Pyomo components and plain floats alike.

`p` is anything that has the parameters as attributes: a `Parameters` or a Pyomo block.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from pyomo.core import exp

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


class Credit(NamedTuple):
    """How the payment date M cuts the cycle. The regions differ in nothing else."""

    rented_late: Any  # (t_w − M)⁺
    own_late: Any  # time after M spent selling own stock; None if that is all of t_1 − t_w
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


def decay_area(rate: Any, time: Any) -> Any:
    """(e^z − 1 − z)/rate² with z = rate·time, to 12 digits for every z, 0 included.

    As printed it cancels for small z, and Pyomo has no expm1. So it is averaged with its
    Taylor series, with weights 1e11·z⁶ to 1: each form has no weight where it is poor.
    There is no branch to go stale when a decay rate changes, or for a solver to refuse.
    """
    if time.__class__ is int and time == 0:
        return 0
    z = rate * time
    series = 1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z / 720)))
    return time**2 * (1e11 * z**4 * (exp(z) - 1 - z) + series) / (1e11 * z**6 + 1)


def idle_time(rate: Any, time: Any) -> Any:
    """(1 − e^(−rate·time))/rate: the area under one unit of stock that only decays."""
    return time - rate * decay_area(-rate, time)


def backlog_overdue(p: Any, times: Times) -> Any:
    """δ·D·t_2·(T − M). As in the paper, the whole backlog bears interest from M to T."""
    return p.backlog_fraction * p.demand * times.t_2 * (times.t_1 + times.t_2 - p.credit_period)


def region_credit(p: Any, region: str, times: Times) -> Credit:
    overdue, due = backlog_overdue(p, times), p.credit_period
    if region == "IV":
        return Credit(0, 0, times.t_1, -p.price * p.interest_earned * overdue, 0)
    pays = p.unit_cost * p.interest_charged * overdue
    if region == "III":
        return Credit(0, 0, times.t_1, 0, pays)
    if region == "II":
        return Credit(0, times.t_1 - due, due, 0, pays)
    return Credit(times.t_w - due, None, due, 0, pays)


def cycle(p: Any, times: Times, own_stock: Any, credit: Credit, name: Namer = unnamed) -> Cycle:
    """The paper's items 1 to 9, as a stock phase on [0, t_1] and a shortage phase after it."""
    t_w, t_1, t_2 = times
    demand, alpha, beta, due = p.demand, p.own_decay, p.rented_decay, p.credit_period

    rented_area = name(
        "rented_area",
        demand * decay_area(beta, t_w),
        "integral of (5): D*(exp(beta*t_w) - 1 - beta*t_w)/beta**2",
    )
    idle_area = name(
        "own_idle_area",
        own_stock * idle_time(alpha, t_w),
        "integral of (6) up to t_w: W*(1 - exp(-alpha*t_w))/alpha",
    )
    selling_area = name(
        "own_selling_area",
        demand * decay_area(alpha, t_1 - t_w),
        "integral of (6) after t_w: D*(exp(alpha*s) - 1 - alpha*s)/alpha**2, s = t_1 - t_w",
    )
    rented_stock = name("rented_stock", demand * t_w + beta * rented_area, "I_1(0) of (5)")
    financed_area = name(
        "financed_area",
        demand * decay_area(beta, credit.rented_late)
        + own_stock * exp(-alpha * due) * idle_time(alpha, credit.rented_late)
        + (selling_area if credit.own_late is None else demand * decay_area(alpha, credit.own_late)),
        "integral of (5) and (6) after M",
    )
    banked_area = demand * credit.banking * (due - credit.banking / 2)

    backlog = name("backlog", p.backlog_fraction * demand * t_2, "-I_3(T) of (7)")
    lost_units = (1 - p.backlog_fraction) * demand * t_2

    items = (
        ("ordering", p.order_cost),
        ("rented_holding", p.rented_holding_cost * rented_area),
        ("own_holding", p.own_holding_cost * (idle_area + selling_area)),
        ("backlogging", p.backlog_cost * backlog * t_2 / 2),
        ("lost_sales", p.lost_sale_cost * lost_units),
        ("purchasing", p.unit_cost * (rented_stock + own_stock + backlog)),
        ("revenue", p.price * (demand * t_1 + backlog)),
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
        decayed_units=beta * rented_area + alpha * (idle_area + selling_area),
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
