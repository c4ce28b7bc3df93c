"""Divide one own warehouse among many products."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np

from twowh_solvers.analytic.sharing import divide

from .errors import ParameterError, TwowhError
from .marginal import marginal_values_at
from .names import NAMES, refuse
from .parameters import Parameters, bad_values, check_switches
from .results import Solution, Status
from .solving import solve

#: The largest relative gap of an allocation that is called optimal.
GAP_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Allocation:
    status: Status
    message: str
    #: Total profit per unit time. An item with no finite optimum counts at its limit.
    profit: float
    #: No division of the capacity earns more.
    upper_bound: float
    #: Profit per unit time from one more unit of capacity.
    capacity_price: float
    capacities: dict[Any, float] = field(repr=False)
    solutions: dict[Any, Solution] = field(repr=False)

    @property
    def gap(self) -> float:
        """How far below the bound `profit` is, relative to the items' profits and losses."""
        return _gap(self.profit, self.upper_bound, self.solutions)


def allocate(
    items: Mapping[Any, Parameters], capacity: float, shortages: bool = True
) -> Allocation:
    """The most profitable shares of `capacity`. Each item's own `own_capacity` is ignored.

    A share is the stock that its item puts in the own warehouse; what nobody wants stays free.

    >>> p = Parameters.from_symbols(D=1000, W=0, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
    >>> shares = allocate({"tea": p, "rice": p.replace(demand=4000)}, capacity=600).capacities
    >>> round(shares["tea"]), round(shares["rice"])
    (200, 400)
    """
    _check(items, capacity, shortages)
    if not items:
        return Allocation(Status.OPTIMAL, "There are no items.", 0.0, 0.0, 0.0, {}, {})
    columns = {name: np.array([getattr(p, name) for p in items.values()]) for name in NAMES}
    division = divide(SimpleNamespace(**columns), float(capacity), shortages)
    sizes = division.sizes
    while max(sum(sizes.tolist()), math.fsum(sizes)) > capacity:  # by rounding only
        sizes = sizes * (1 - 1e-15 * len(sizes))

    solutions = {}
    for (name, p), size in zip(items.items(), sizes.tolist(), strict=True):
        solution = solve(p.replace(own_capacity=size), "analytic", shortages, partial_fill=True)
        if solution.status == Status.FAILED:
            raise TwowhError(f"item {name!r} cannot be solved: {solution.message}")
        if (used := solution.own_stock or 0.0) < size:
            solution = solve(p.replace(own_capacity=used), "analytic", shortages)
        solutions[name] = solution

    profit = math.fsum(solution.profit or 0.0 for solution in solutions.values())
    margins = [p.demand * (p.price - p.unit_cost) for p in items.values()]
    rounding = 1e-14 * sum(p.demand * (p.price + p.unit_cost) for p in items.values())
    bound = max(math.fsum(margins) + float(division.bound) + rounding, profit)
    capacities = {name: solution.parameters.own_capacity for name, solution in solutions.items()}
    is_slack = sum(capacities.values()) < (1 - 1e-6) * capacity
    price = 0.0 if is_slack else float(division.price)
    if capacity == 0:  # every price above the best use of a first unit clears this market
        price = max(_worth_of_capacity(solution) for solution in solutions.values())
    verdict = _verdict(_gap(profit, bound, solutions), solutions)
    return Allocation(*verdict, profit, bound, price, capacities, solutions)


def _check(items: Any, capacity: Any, shortages: Any) -> None:
    check_switches(shortages, False)
    if not isinstance(items, Mapping):
        raise ParameterError(f"items must map names to Parameters, not {type(items).__name__}")
    problems = [
        f"items[{name!r}] must be Parameters, not {type(p).__name__}"
        for name, p in items.items()
        if not isinstance(p, Parameters)
    ]
    refuse(problems + bad_values({"capacity": capacity}))


def _worth_of_capacity(solution: Solution) -> float:
    if solution.policy is None:
        return 0.0
    return max(marginal_values_at(solution, partial_fill=True)["own_capacity"], 0.0)


def _gap(profit: float, bound: float, solutions: dict[Any, Solution]) -> float:
    size = sum(abs(solution.profit or 0.0) for solution in solutions.values())
    return (bound - profit) / (size or 1.0)


def _verdict(gap: float, solutions: dict[Any, Solution]) -> tuple[Status, str]:
    endless = [name for name, solution in solutions.items() if solution.policy is None]
    if not gap <= GAP_TOLERANCE:
        return Status.FEASIBLE, f"The search ended with a relative gap of {gap:.1e}."
    if endless:
        names = ", ".join(map(repr, endless[:5])) + (", ..." if len(endless) > 5 else "")
        return Status.NO_FINITE_OPTIMUM, f"No finite optimum for {names}; limits are counted."
    return Status.OPTIMAL, f"Within a relative gap of {gap:.1e} of the upper bound."
