"""Many blocks under one capacity, on our plugin and on Pyomo's own cyipopt interface."""

import gc
import time
from typing import Any, NamedTuple

import pyomo.environ as pyo

import twowh_pyomo as twowh
from twowh_solvers.ipopt.kernels import compile_shape

from .families import family_items

OPTIONS = {
    "nlp_scaling_method": "user-scaling",
    "tol": 1e-9,
    "mu_init": 1e-4,
    "max_iter": 300,
    "honor_original_bounds": "yes",
    "print_level": 0,
}


class Timing(NamedTuple):
    seconds: float
    said_solved: bool
    #: How far the total is below `allocate`'s upper bound, in the items' total S·D.
    shortfall: float
    building: float

    @property
    def is_right(self) -> bool:
        return self.said_solved and abs(self.shortfall) <= 1e-9


def build(items: dict[int, twowh.Parameters], capacity: float) -> Any:
    model = pyo.ConcreteModel()
    decisions = {"own_capacity": (0, capacity)}
    model.item = twowh.TwoWarehouseBlock(list(items), parameters=items, decisions=decisions)
    blocks = list(model.item.values())
    model.shared = pyo.Constraint(expr=sum(b.own_capacity for b in blocks) <= capacity)
    model.total = pyo.Objective(expr=sum(b.profit for b in blocks), sense=pyo.maximize)

    # The stock interface reads only an exported suffix on the top block. Ours reads it too.
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for block in blocks:
        model.scaling_factor.update(block.scaling_factor)
    costs = sum(pyo.value(b.order_cost / b.cycle_length) for b in blocks)
    model.scaling_factor[model.total] = len(blocks) / costs
    model.scaling_factor[model.shared] = len(blocks) / capacity
    return model


def measure(count: int, seed: int, solvers: list[str], from_shares: bool) -> dict[str, Timing]:
    """Each block starts at its item's own capacity, or else at its share from `allocate`."""
    items = dict(enumerate(family_items("typical", count, seed)))
    capacity = sum(p.own_capacity for p in items.values())
    allocation = twowh.allocate(items, capacity)
    revenue = sum(p.price * p.demand for p in items.values())
    if from_shares:
        items = {name: solution.parameters for name, solution in allocation.solutions.items()}
    gc.collect()
    started = time.perf_counter()
    model = build(items, capacity)
    building = time.perf_counter() - started
    start = [(variable, variable.value) for variable in model.component_data_objects(pyo.Var)]
    timings = {}
    for solver in solvers:
        for variable, level in start:
            variable.set_value(level, skip_validation=True)
        compile_shape.cache_clear()  # set-up is part of the time
        gc.collect()
        started = time.perf_counter()
        results = pyo.SolverFactory(solver).solve(model, options=OPTIONS)
        seconds = time.perf_counter() - started
        total = sum(block.solution().profit or 0.0 for block in model.item.values())
        said_solved = pyo.check_optimal_termination(results)
        timings[solver] = Timing(
            seconds, said_solved, (allocation.upper_bound - total) / revenue, building
        )
    return timings
