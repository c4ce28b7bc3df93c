"""Items with suppliers' terms to choose from, under one capacity and one budget."""

from typing import Any

import numpy as np

import twowh_pyomo as twowh

from .families import family_items


def with_choices(count: int, seed: int, family: str = "typical") -> dict[str, Any]:
    """Arguments for `allocate`. Items would take twice the space, and 1/0.7 of the budget."""
    rng, items, space, alternatives = np.random.default_rng(seed), {}, {}, {}
    capacity = budget = 0.0
    for k, p in enumerate(family_items(family, count, seed)):
        items[k] = p.replace(rent_per_cycle=p.order_cost * rng.uniform(0.05, 0.6))
        space[k] = rng.uniform(0.5, 2)
        free = twowh.solve(
            p.replace(own_capacity=1e3 * p.own_capacity), "analytic", partial_fill=True
        )
        order = free.order_quantity or p.own_capacity
        capacity, budget = (
            capacity + space[k] * (free.own_stock or 0) / 2,
            budget + 0.7 * p.unit_cost * order,
        )
        alternatives[k] = {
            "net": {},
            "cash": {"unit_cost": 0.99 * p.unit_cost, "credit_period": p.credit_period / 3},
            "bulk": {"unit_cost": 0.985 * p.unit_cost, "order_at_least": 1.5 * order},
        }
    return {
        "items": items,
        "capacity": capacity,
        "budget": budget,
        "space": space,
        "alternatives": alternatives,
    }
