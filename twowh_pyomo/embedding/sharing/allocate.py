"""Share one own warehouse and one budget among many products."""

import math
import time
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from twowh_solvers import analytic
from twowh_solvers.problem import Problem

from ...errors import ParameterError, TwowhError
from ...names import NAMES, refuse
from ...parameters import DEFAULTS, Parameters, bad_values, broken_assumptions, check_switches
from ...results import Solution, Status
from ...solving.clashes import clash_message
from ...solving.evaluation import priced
from ...solving.marginal import marginal_values_at
from ...solving.solve import solve_problem
from ...tables.alternatives import changed_items
from .allocation import Allocation, relative_gap

#: The largest relative gap that is called optimal: for plain items that share only space, and else.
GAP_TOLERANCE, WIDER_TOLERANCE = 1e-6, 1e-4


def allocate(
    items: Mapping[Any, Parameters],
    capacity: float | None,
    shortages: bool = True,
    *,
    budget: float | None = None,
    space: Mapping[Any, float] | None = None,
    alternatives: Mapping[Any, Mapping[Any, Mapping[str, Any]]] | None = None,
    time_limit: float | None = None,
    progress: Callable[[float], object] | None = None,
) -> Allocation:
    """The most profitable policies that fit `capacity` and `budget` together.

    An item's share is the stock that it puts in the own warehouse, times its `space` a unit, in
    place of its `own_capacity`; `capacity=None` leaves each its own, filled or not. `budget` limits
    the sum of C·Q. An item with `alternatives` takes one of them. After `time_limit` seconds the
    best so far is returned. `progress` is called with the relative gap as it shrinks.

    >>> p = Parameters.from_symbols(D=1000, W=0, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
    >>> shares = allocate({"tea": p, "rice": p.replace(demand=4000)}, capacity=600).capacities
    >>> round(shares["tea"]), round(shares["rice"])
    (200, 400)
    """
    started = time.perf_counter()
    check_switches(shortages, False)
    choices = _checked_choices(
        items, space, alternatives, capacity=capacity, budget=budget, time_limit=time_limit
    )
    if not items:
        return Allocation(Status.OPTIMAL, "There are no items.", 0.0, 0.0, 0.0, {}, {})
    is_simple = budget is None and not space and not alternatives and time_limit is None
    if capacity is not None and is_simple and all(p.is_plain for p in items.values()):
        return _share_space(items, float(capacity), shortages)

    sizes = {name: float((space or {}).get(name, 1.0)) for name in items}
    labels, options = [], []
    for number, (name, its_choices) in enumerate(choices.items()):
        # An item's limits must at least be met with all of the shared space to itself.
        size = sizes[name]
        roomiest = {"own_capacity": capacity / size} if capacity is not None and size else {}
        problems = {
            label: Problem(p.replace(**roomiest), shortages, True)
            for label, p in its_choices.items()
        }
        usable = [
            label
            for label, problem in problems.items()
            if (capacity is not None and not size) or analytic.has_policy(problem)
        ]
        if not usable:
            return _nothing(
                Status.INFEASIBLE, f"Item {name!r}: {clash_message(next(iter(problems.values())))}"
            )
        labels += usable
        options += [analytic.Option(number, its_choices[label], sizes[name]) for label in usable]
    limits = [None if limit is None else float(limit) for limit in (capacity, budget)]
    deadline = math.inf if time_limit is None else started + time_limit
    try:
        deal = analytic.Market(
            options, (limits[0], limits[1]), shortages, deadline, progress or abs
        ).clear()
    except ArithmeticError as error:
        return _nothing(
            Status.FAILED, f"The items are beyond floating point; try other units. ({error})"
        )
    if deal.shares is None:
        if deal.floor < math.inf:
            return _nothing(
                Status.FAILED, "The search ended before it found policies that fit.", -deal.floor
            )
        given = [
            f"{n} = {x:g}"
            for n, x in zip(("capacity", "budget"), limits, strict=True)
            if x is not None
        ]
        return _nothing(
            Status.INFEASIBLE, f"No policies meet the items' limits within {' and '.join(given)}."
        )

    shares = dict(zip(items, deal.shares, strict=True))
    solutions = {
        name: _solution(options[share.option], share, shortages, limits)
        for name, share in shares.items()
    }
    profit = math.fsum(s.profit or 0.0 for s in solutions.values())
    bound = max(float(-deal.floor), profit)
    return Allocation(
        *_verdict(relative_gap(profit, bound, solutions), WIDER_TOLERANCE, solutions),
        profit,
        bound,
        float(deal.prices[0]),
        {name: sizes[name] * (s.own_stock or 0.0) for name, s in solutions.items()},
        solutions,
        float(deal.prices[1]),
        {
            name: labels[share.option]
            for name, share in shares.items()
            if name in (alternatives or ())
        },
    )


def _checked_choices(
    items: Any, space: Any, alternatives: Any, **limits: Any
) -> dict[Any, dict[Any, Parameters]]:
    if not isinstance(items, Mapping):
        raise ParameterError(f"items must map names to Parameters, not {type(items).__name__}")
    problems = [
        f"items[{name!r}] must be Parameters, not {type(p).__name__}"
        for name, p in items.items()
        if not isinstance(p, Parameters)
    ]
    problems += bad_values({name: limit for name, limit in limits.items() if limit is not None})
    for label, given in (("space", space), ("alternatives", alternatives)):
        if not isinstance(given, Mapping | None):
            raise ParameterError(f"{label} must map names of items to values, not {given!r:.60}")
        problems += [
            f"{label}[{name!r}] is not among the items" for name in given or () if name not in items
        ]
    problems += bad_values({f"space[{name!r}]": size for name, size in (space or {}).items()})
    refuse(problems)
    choices = {name: {None: p} for name, p in items.items()}
    for name, changes in (alternatives or {}).items():
        try:
            choices[name] = changed_items(items[name], changes)
        except ParameterError as error:
            problems += [f"item {name!r}: {line}" for line in str(error).split("\n")]
    refuse(problems)
    return choices


def _nothing(status: Status, message: str, bound: float = math.nan) -> Allocation:
    return Allocation(status, message, math.nan, bound, math.nan, {}, {}, math.nan)


def _solution(
    option: analytic.Option, share: analytic.Share, shortages: bool, limits: list[float | None]
) -> Solution:
    """The item's best policy within its share."""
    p, own = option.p, None if limits[0] is None else float(share.own)
    if own is not None:
        p = p.replace(own_capacity=own * p.demand)
    free = solve_problem(Problem(p, shortages, True))
    is_far = (
        free.policy is None
        and free.profit is not None
        and -share.cost >= free.profit - 1e-6 * abs(share.cost) - 1e-8 * p.price * p.demand
    )
    fits = (
        limits[1] is None
        or not p.unit_cost
        or is_far
        or (free.policy and free.order_quantity <= share.order * p.demand)
    )
    if fits and free.profit is not None:
        return free
    plan = analytic.plan_within(option, shortages, own, float(share.order))[0]
    policy = priced(p, plan)
    return Solution(
        Status.OPTIMAL,
        "The best policy within its share of the budget.",
        policy,
        policy.profit,
        decided_by="allocate",
        solver="analytic",
        parameters=p,
        broken_assumptions=broken_assumptions(p),
        shortages=shortages,
        upper_bound=free.upper_bound,
    )


def _share_space(items: Mapping[Any, Parameters], capacity: float, shortages: bool) -> Allocation:
    """Plain items under one capacity have a sharper bound, which closes the gap to rounding."""
    columns = {name: np.array([getattr(p, name) for p in items.values()]) for name in NAMES}
    division = analytic.divide(
        SimpleNamespace(**(DEFAULTS | columns), is_plain=True), capacity, shortages
    )
    sizes = division.sizes
    while max(sum(sizes.tolist()), math.fsum(sizes)) > capacity:  # by rounding only
        sizes = sizes * (1 - 1e-15 * len(sizes))

    solutions = {}
    for (name, p), size in zip(items.items(), sizes.tolist(), strict=True):
        solution = solve_problem(Problem(p.replace(own_capacity=size), shortages, True))
        if solution.status == Status.FAILED:
            raise TwowhError(f"item {name!r} cannot be solved: {solution.message}")
        if (used := solution.own_stock or 0.0) < size:
            solution = solve_problem(Problem(p.replace(own_capacity=used), shortages))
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
    verdict = _verdict(relative_gap(profit, bound, solutions), GAP_TOLERANCE, solutions)
    return Allocation(*verdict, profit, bound, price, capacities, solutions)


def _worth_of_capacity(solution: Solution) -> float:
    if solution.policy is None:
        return 0.0
    return max(marginal_values_at(solution, partial_fill=True)["own_capacity"], 0.0)


def _verdict(gap: float, tolerance: float, solutions: dict[Any, Solution]) -> tuple[Status, str]:
    endless = [name for name, solution in solutions.items() if solution.policy is None]
    if not gap <= tolerance:
        return Status.FEASIBLE, f"The search ended with a relative gap of {gap:.1e}."
    if endless:
        names = ", ".join(map(repr, endless[:5])) + (", ..." if len(endless) > 5 else "")
        return Status.NO_FINITE_OPTIMUM, f"No finite optimum for {names}; limits are counted."
    return Status.OPTIMAL, f"Within a relative gap of {gap:.1e} of the upper bound."
