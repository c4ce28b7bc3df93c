"""Suppliers: one supplier's terms for each product, and a fee for each supplier used."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunction

import twowh_pyomo as twowh

from .draws import Draws
from .instance import Instance
from .tables import best_profits

SUPPLIERS = range(4)


class Market(NamedTuple):
    products: list[twowh.Parameters]
    terms: list[dict[str, list[float]]]  # for each product, each supplier's value of a field
    fees: list[float]
    partial_fill: bool


def generate(size: int, seed: int) -> Instance:
    market, form = draw(size, seed), ("expressions", "rows", "disjunctions")[seed % 3]
    return Instance(lambda: build(market, form), lambda: reference(market))


def draw(size: int, seed: int) -> Market:
    draws = Draws(seed)
    products = [draws.item() for _ in range(size)]

    def offers(p: twowh.Parameters) -> dict[str, list[float]]:
        unit, order = p.unit_cost, p.order_cost
        return {
            "unit_cost": [draws.number(0.96 * unit, 1.04 * unit, 0.1) for _ in SUPPLIERS],
            "order_cost": [draws.number(0.6 * order, 1.5 * order, 25) for _ in SUPPLIERS],
            "credit_period": [
                draws.number(0.03, 0.35, 0.05) * draws.chance(0.75) for _ in SUPPLIERS
            ],
        }

    terms = [offers(p) for p in products]
    # A second or third supplier saves about this much of what is spent.
    saving = 0.009 * sum(p.unit_cost * p.demand for p in products)
    fees = [draws.number(0.5 * saving, 1.3 * saving, 50) for _ in SUPPLIERS]
    return Market(products, terms, fees, draws.partial_fill)


def build(market: Market, form: str) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    products = range(len(market.products))
    m.used = pyo.Var(SUPPLIERS, within=pyo.Binary)
    if form == "disjunctions":
        _add_items(m, market)
        buys = _add_disjunctions(m, market)
    else:
        m.buys = buys = pyo.Var(
            products, SUPPLIERS, within=pyo.Binary, initialize=lambda m, i, s: int(s == 0)
        )
        m.one_supplier = pyo.Constraint(products, rule=lambda m, i: sum(m.buys[i, :]) == 1)
        chosen = [
            {name: sum(row[s] * buys[i, s] for s in SUPPLIERS) for name, row in terms.items()}
            for i, terms in enumerate(market.terms)
        ]
        _add_items(m, market, chosen if form == "expressions" else None)
        if form == "rows":
            m.terms_hold = pyo.Constraint(
                products,
                list(chosen[0]),
                rule=lambda m, i, name: m.item[i].component(name) == chosen[i][name],
            )
    m.only_if_used = pyo.Constraint(
        products, SUPPLIERS, rule=lambda m, i, s: buys[i, s] <= m.used[s]
    )
    fees = sum(market.fees[s] * m.used[s] for s in SUPPLIERS)
    m.total = pyo.Objective(expr=sum(b.profit for b in m.item.values()) - fees, sense=pyo.maximize)
    if form == "disjunctions":
        pyo.TransformationFactory("gdp.bigm").apply_to(m)
    return m


def _add_items(m: Any, market: Market, chosen: list[dict[str, Any]] | None = None) -> None:
    """The terms are the `chosen` expressions, or else decisions of the blocks."""
    parameters, decisions = {}, {}
    for i, (p, terms) in enumerate(zip(market.products, market.terms, strict=True)):
        parameters[i] = p.as_dict() | (chosen[i] if chosen else {})
        decisions[i] = {} if chosen else {name: (min(row), max(row)) for name, row in terms.items()}
    m.item = twowh.TwoWarehouseBlock(
        list(parameters),
        parameters=parameters,
        decisions=decisions,
        partial_fill=market.partial_fill,
    )


def _add_disjunctions(m: Any, market: Market) -> dict[tuple[int, int], Any]:
    """Returns the binary of each product and supplier."""

    def offers(m: Any, i: int) -> list[list[Any]]:
        terms = market.terms[i].items()
        return [[m.item[i].component(name) == row[s] for name, row in terms] for s in SUPPLIERS]

    m.supplier = Disjunction(list(m.item), rule=offers)
    return {
        (i, s): m.supplier[i].disjuncts[s].binary_indicator_var for i in m.item for s in SUPPLIERS
    }


def reference(market: Market) -> float:
    changes = [{name: np.array(row) for name, row in terms.items()} for terms in market.terms]
    profits = np.array(best_profits(market.products, changes, market.partial_fill))
    return max(
        float(profits[:, used].max(axis=1).sum()) - sum(market.fees[s] for s in used)
        for count in range(1, len(SUPPLIERS) + 1)
        for used in itertools.combinations(SUPPLIERS, count)
    )
