"""Plain items under one capacity. They have a sharper bound, which closes the gap to rounding."""

import math
from types import SimpleNamespace

import numpy as np

from twowh_solvers import analytic
from twowh_solvers.problem import Problem

from ...errors import TwowhError
from ...fields import DEFAULTS, NAMES
from ...parameters import Parameters
from ...results import Solution, Status
from ...solving.proof import ROUNDING
from ...solving.solve import solve_problem
from .allocation import Allocation, judged
from .request import SharingRequest

#: The largest relative gap that is called optimal.
_GAP_TOLERANCE = 1e-6
#: The price that clears the capacity has more digits than a difference of profits. It is taken to
#: be the same price if it is this near.
_SAME_PRICE = 1e-4


def share_space(request: SharingRequest) -> Allocation:
    rows, options = request
    capacity, columns = options.limits[0], {name: getattr(options.p, name) for name in NAMES}
    p = SimpleNamespace(**(DEFAULTS | columns), is_plain=True)
    division = analytic.divide(p, capacity, options.shortages)
    sizes = division.sizes
    while max(sum(sizes.tolist()), math.fsum(sizes)) > capacity:  # by rounding only
        sizes = sizes * (1 - len(sizes) * np.finfo(float).eps)
    solutions = {
        row.name: _solution(row.name, row.p.replace(own_capacity=size), options.shortages)
        for row, size in zip(rows, sizes.tolist(), strict=True)
    }

    shares = analytic.best_within(options, sizes / p.demand, analytic.HUGE)
    price = analytic.Neighbourhood(options, shares).prices()[0]
    if math.isclose(price, division.price, rel_tol=_SAME_PRICE):
        price = float(division.price)
    bound = math.fsum(p.demand * (p.price - p.unit_cost)) + float(division.bound)
    bound += ROUNDING * float(p.demand @ (p.price + p.unit_cost))
    capacities = {name: solution.parameters.own_capacity for name, solution in solutions.items()}
    return Allocation(*judged(solutions, bound, _GAP_TOLERANCE), price, capacities, solutions)


def _solution(name: object, p: Parameters, shortages: bool) -> Solution:
    """The item's optimum, with no more capacity than it fills."""
    solution = solve_problem(Problem(p, shortages, True))
    if solution.status == Status.FAILED:
        raise TwowhError(f"item {name!r} cannot be solved: {solution.message}")
    if (used := solution.own_stock or 0.0) < p.own_capacity:
        return solve_problem(Problem(p.replace(own_capacity=used), shortages))
    return solution
