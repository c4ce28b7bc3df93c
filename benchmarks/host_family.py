"""Hosts for `SolverFactory("twowh")`: some that `allocate` can check, and some that it cannot."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

import twowh_pyomo as twowh

from .families import family_items


def shared_resources(count: int, seed: int, has_integers: bool = True) -> dict[str, Any]:
    """Arguments for `allocate`. Items would take twice the space, and 1/0.7 of the budget."""
    rng, items, space = np.random.default_rng(seed), dict[int, twowh.Parameters](), {}
    capacity = budget = 0.0
    for p in family_items("variants", 3 * count, seed):
        p = p.replace(rent_per_cycle=0, sell_first="own" if p.sell_first == "own" else "rented")
        roomy = p.replace(own_capacity=1e3 * p.own_capacity)
        free, cramped = (
            twowh.solve(x, "analytic", partial_fill=True)
            for x in (roomy, p.replace(own_capacity=0))
        )
        if not (free.policy and cramped.policy and free.own_stock) or len(items) == count:
            continue
        if has_integers and rng.random() < 0.5:
            p = p.replace(rent_per_cycle=p.order_cost * rng.uniform(0.05, 0.6))
        if has_integers and rng.random() < 0.4:
            p = p.replace(order_multiple_of=free.order_quantity * rng.uniform(0.05, 0.5))
        k = len(items)
        items[k], space[k] = p, rng.uniform(0.5, 2)
        capacity += space[k] * free.own_stock / 2
        budget += 0.7 * p.unit_cost * free.order_quantity
    return {"items": items, "capacity": capacity, "budget": budget, "space": space}


def as_host(items: dict[int, Any], capacity: float, budget: float, space: dict[int, float]) -> Any:
    m = pyo.ConcreteModel()
    decisions = {k: {"own_capacity": (0, capacity / space[k])} for k in items}
    m.item = twowh.TwoWarehouseBlock(list(items), parameters=items, decisions=decisions)
    m.space = pyo.Constraint(
        expr=sum(space[k] * b.own_capacity for k, b in m.item.items()) <= capacity
    )
    m.cash = pyo.Constraint(
        expr=sum(b.unit_cost * b.order_quantity for b in m.item.values()) <= budget
    )
    m.total = pyo.Objective(expr=sum(b.profit for b in m.item.values()), sense=pyo.maximize)
    return m


def _deliveries(m: Any, blocks: list[Any]) -> None:
    rate = sum(1 / b.cycle_length for b in blocks)
    m.dock = pyo.Constraint(expr=rate <= 0.7 * pyo.value(rate))


def _carbon(m: Any, blocks: list[Any]) -> None:
    """Emissions by the trip and by stock, with permits that grow dearer."""
    weights = [pyo.value(b.order_cost) for b in blocks]
    trips = sum(w / b.cycle_length for w, b in zip(weights, blocks, strict=True))
    emitted = trips + sum(
        w * b.rented_stock / pyo.value(b.order_quantity * b.cycle_length)
        for w, b in zip(weights, blocks, strict=True)
    )
    usual = pyo.value(emitted)
    m.permits = pyo.Var(bounds=(0, 1), initialize=0.1)
    m.carbon = pyo.Constraint(expr=emitted / usual <= 0.6 + m.permits)
    m.total.expr -= 2 * usual * m.permits**2


def _supplier(m: Any, blocks: list[Any]) -> None:
    """It gains on what it sells, pays for its credit, and has congested set-ups."""
    sales = sum(
        b.unit_cost * b.order_quantity / b.cycle_length * (0.2 - 0.1 * b.credit_period)
        for b in blocks
    )
    setups = sum(b.order_cost / b.cycle_length for b in blocks)
    m.total.expr += sales - 0.3 * setups**2 / pyo.value(setups)


KINDS = {"deliveries": _deliveries, "carbon": _carbon, "prices": _deliveries, "supplier": _supplier}


def other_host(kind: str, count: int, seed: int, has_integers: bool = False) -> Any:
    """One that `allocate` cannot express. Its items share their space too."""
    arguments = shared_resources(count, seed, has_integers)
    items, capacity, space = (arguments[name] for name in ("items", "capacity", "space"))
    m = pyo.ConcreteModel()
    m.markup = pyo.Var(list(items) if kind == "prices" else [], bounds=(0.9, 1.25), initialize=1)
    m.credit = pyo.Var(bounds=(0.2, 3), initialize=1)
    parameters = {k: p.as_dict() for k, p in items.items()}
    for k, p in items.items():
        if kind == "prices":
            parameters[k] |= {
                "price": p.price * m.markup[k],
                "demand": p.demand * (4 - 3 * m.markup[k]),
            }
        elif kind == "supplier":
            parameters[k]["credit_period"] = p.credit_period * m.credit
    decisions = {k: {"own_capacity": (0, capacity / space[k])} for k in items}
    m.item = twowh.TwoWarehouseBlock(list(items), parameters=parameters, decisions=decisions)
    m.space = pyo.Constraint(
        expr=sum(space[k] * b.own_capacity for k, b in m.item.items()) <= capacity
    )
    m.total = pyo.Objective(expr=sum(b.profit for b in m.item.values()), sense=pyo.maximize)
    KINDS[kind](m, list(m.item.values()))
    return m


def with_few_packs(m: Any) -> Any:
    """An order has at most four, so that brute force ends."""
    for block in m.item.values():
        if block.component("packs") is not None:
            block.order_multiple_of = pyo.value(block.order_quantity) / 2.5
            block.initialize()
            block.packs.setub(4)
    return m


def integers_of(m: Any) -> list[Any]:
    return [x for x in m.component_data_objects(pyo.Var) if not x.is_continuous()]


def _best_of_starts(m: Any, choices: Iterable[Any], rng: np.random.Generator) -> float:
    """One local solve for each choice of the integers, from times and decisions scattered anew."""
    best, integers = -np.inf, integers_of(m)
    start = [(x, x.value) for x in m.component_data_objects(pyo.Var) if not x.fixed]
    for choice in choices:
        for x, level in start:
            scattered = (level or 0.01 * min(x.ub or 1, 1e3)) * rng.lognormal(0, 0.6)
            x.set_value(min(max(scattered, x.lb or 0), x.ub or np.inf), skip_validation=True)
        for x, level in zip(integers, choice, strict=True):
            x.fix(level)
        solver = pyo.SolverFactory("twowh.ipopt")
        results = solver.solve(m, load_solutions=False, options={"max_iter": 300})
        if pyo.check_optimal_termination(results):
            best = max(best, results.problem.lower_bound)
    for x, level in start:
        x.unfix()
        x.set_value(level, skip_validation=True)
    return best


def best_of_random_starts(m: Any, count: int) -> float:
    """Each rents at random, and has a count of packs near the item's own best."""
    rng = np.random.default_rng(0)

    def drawn(x: Any) -> int:
        return int(
            rng.integers(2) if x.is_binary() else max(round(x.value * rng.lognormal(0, 0.3)), 1)
        )

    return _best_of_starts(m, [list(map(drawn, integers_of(m))) for _ in range(count)], rng)


def brute_force(m: Any, starts: int) -> float:
    """Every choice of the integers within their bounds, each from so many starts."""
    choices = itertools.product(*(range(int(x.lb), int(x.ub) + 1) for x in integers_of(m)))
    repeated = (choice for choice in choices for _ in range(starts))
    return _best_of_starts(m, repeated, np.random.default_rng(0))
