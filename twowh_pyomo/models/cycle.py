"""Profit per cycle, stated once for Pyomo components, floats and arrays alike."""

import math
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, NamedTuple

from twowh_solvers.problem import Num, Values

from ..fields import CHOICES, LIMITS, VARIANTS
from .algebra import Namer, unnamed
from .credit import Credit, Times, backlog_interest
from .shortage import ShortageExpressions, shortage_phase
from .stock import StockExpressions, Style, stock_phase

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
FURTHER_COSTS = ("disposal", "rent")

_UNUSED = {
    **dict.fromkeys((*VARIANTS, *LIMITS, "horizon")),
    **{name: options[0] for name, options in CHOICES.items()},
}


def view(values: Mapping[str, Any], style: Style = "stable") -> Values:
    """The values as the formulation takes them: a field that is not among them is None."""
    return SimpleNamespace(**(_UNUSED | dict(values)), style=style)


class Cycle(NamedTuple):
    terms: dict[str, Num]  # per cycle, all positive as in the paper
    stock: StockExpressions
    shortage: ShortageExpressions


def cycle(
    p: Values, times: Times, own_stock: Num, rents: Num, credit: Credit, name: Namer = unnamed
) -> Cycle:
    """`rents` is 1 if anything is rented, else 0."""
    stock = stock_phase(p, times, own_stock, credit, name)
    return with_shortage(p, times, stock, rents, credit, name)


def with_shortage(
    p: Values,
    times: Times,
    stock: StockExpressions,
    rents: Num,
    credit: Credit,
    name: Namer = unnamed,
) -> Cycle:
    """The paper's items 1 to 9, and the variants' terms."""
    shortage = shortage_phase(p, times.t_2, name)
    sold = p.demand * times.t_1 + shortage.backlog
    banked_area = p.demand * credit.banking * (p.credit_period - credit.banking / 2)
    earns, pays = backlog_interest(p, credit, shortage.backlog)
    terms = {
        "ordering": p.order_cost,
        "rented_holding": p.rented_holding_cost * stock.rented_area,
        "own_holding": p.own_holding_cost * stock.own_area,
        "backlogging": shortage.waiting_cost,
        "lost_sales": p.lost_sale_cost * shortage.lost_units,
        # By (8) this is the paper's I_1(0) + W + backlog. In this form a solver that misses
        # (8) slightly is not paid for goods it never bought.
        "purchasing": p.unit_cost * (sold + stock.decayed),
        "revenue": p.price * sold,
        "interest_income": p.price * p.interest_earned * banked_area + earns,
        "interest_paid": p.unit_cost * p.interest_charged * stock.financed_area + pays,
    }
    if p.decayed_unit_cost is not None:
        terms["disposal"] = p.decayed_unit_cost * stock.decayed
    for charge, amount in ((p.rent_per_cycle, rents), (p.rent_per_unit, stock.rented_stock)):
        if charge is not None:
            terms["rent"] = terms.get("rent", 0) + charge * amount
    if name is not unnamed:
        for number, (term, amount) in enumerate(terms.items(), start=1):
            source = f"item {number} of the paper's cost list" if number <= 9 else "a variant's"
            terms[term] = name(component_name(term), amount, source)
    return Cycle(terms, stock, shortage)


def component_name(term: str) -> str:
    return "rent_paid_per_cycle" if term == "rent" else f"{term}_per_cycle"  # the other is a field


def net_income(terms: dict[str, Num]) -> Num:
    costs = (terms[term] for term in (*COSTS, *FURTHER_COSTS) if term in terms)
    return sum(terms[term] for term in INCOMES) - sum(costs)


def breakdown(terms: dict[str, float], length: float, is_plain: bool) -> dict[str, float]:
    """The terms per unit time, with costs negative."""
    costs = COSTS if is_plain else (*COSTS, *FURTHER_COSTS)
    incomes = {term: terms[term] / length + 0.0 for term in INCOMES}
    return incomes | {term: 0.0 - terms.get(term, 0.0) / length for term in costs}


def endless_stock(p: Values) -> float:
    """What profit tends to as rented stock grows; −inf if keeping it costs anything."""
    handling = p.rent_per_unit or 0.0
    spoilage = p.unit_cost + (p.decayed_unit_cost or 0.0) + handling
    if p.rented_holding_cost + spoilage * p.rented_decay + p.unit_cost * p.interest_charged:
        return -math.inf
    waits_for_ever = p.own_decay == 0 and p.sell_first != "own"
    idle_cost = p.own_holding_cost * p.own_capacity * waits_for_ever
    return p.demand * (p.price - p.unit_cost - handling) - idle_cost
