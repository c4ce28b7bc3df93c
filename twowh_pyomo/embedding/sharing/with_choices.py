"""Any items, under a capacity, a budget or both, each with any alternatives."""

import math
import time
from collections.abc import Callable, Container
from dataclasses import replace
from typing import Any, NamedTuple, Self

from twowh_solvers import analytic
from twowh_solvers.problem import Plan, Problem

from ...parameters import Parameters, broken_assumptions
from ...results import Solution, Status
from ...solving.clashes import clash_message
from ...solving.closed_forms.evaluation import priced
from ...solving.solve import solve_problem
from .allocation import Allocation, judged, without_policies
from .request import SharingRequest

#: The largest relative gap that is called optimal.
_GAP_TOLERANCE = 1e-4
#: A policy within this share of revenue and profit of an item's limit is an endless one, cut short.
_AS_GOOD_AS_ENDLESS = 1e-6
#: Orders found by two methods are the same within this share. Limits keep twice as much spare.
_SAME_ORDER = 5e-13
#: The prices and the items' own solutions may take this share of the time limit beyond it.
_GRACE = 0.25

_UNFINISHED = "The time limit came before the policies were refined, and the prices are estimates."


class Deadlines(NamedTuple):
    search: float
    finish: float

    @classmethod
    def after(cls, started: float, time_limit: float) -> Self:
        return cls(started + time_limit, started + (1 + _GRACE) * time_limit)


def share_with_choices(
    request: SharingRequest,
    with_alternatives: Container[Any],
    deadlines: Deadlines,
    progress: Callable[[float], object] | None,
) -> Allocation:
    rows, options = request
    sharing = analytic.Sharing(options)
    if message := _why_nothing_fits(request, sharing):
        return without_policies(Status.INFEASIBLE, message)
    users_errors: list[ArithmeticError] = []

    def report(gap: float) -> None:
        try:
            (progress or abs)(gap)
        except ArithmeticError as error:
            users_errors.append(error)
            raise

    try:
        shares, lower_bound, estimates = sharing.solve(deadlines.search, report)
        if shares is None:
            message = "The search ended before it found policies that fit, or showed that none do."
            bound = -lower_bound if lower_bound < math.inf else math.nan
            return without_policies(Status.FAILED, message, bound)
        shares, prices = _finished(options, shares, deadlines)
    except ArithmeticError as error:
        if users_errors:
            raise
        message = f"The items are beyond floating point; try other units. ({error})"
        return without_policies(Status.FAILED, message)

    chosen, solutions, capacities = [rows[k] for k in shares.option], {}, {}
    plans = map(Plan, *(column.tolist() for column in shares.plan))
    for (name, _, p), plan, space in zip(chosen, plans, options.space[shares.option], strict=True):
        solutions[name] = _solution(p, plan, options, prices is not None, deadlines.finish)
        capacities[name] = float(space) * (solutions[name].own_stock or 0.0)
    choices = {row.name: row.label for row in chosen if row.name in with_alternatives}
    capacity_price, budget_price = prices or estimates.tolist()
    verdict = judged(solutions, float(-lower_bound), _GAP_TOLERANCE)
    found = Allocation(*verdict, capacity_price, capacities, solutions, budget_price, choices)
    if prices or found.status == Status.FAILED:
        return found
    return replace(found, status=Status.FEASIBLE, message=f"{found.message} {_UNFINISHED}")


def _finished(
    options: analytic.Options, shares: Any, deadlines: Deadlines
) -> tuple[Any, list[float] | None]:
    """The best shares nearby and their prices, which are None if the time runs out."""
    try:
        best = analytic.best_within(
            options.take(shares.option), shares.own, shares.order, deadlines.finish
        )
        shares = analytic.ARRAY.choose(best.cost < shares.cost, best, shares)
        nearby = analytic.Neighbourhood(options, shares)
        nearby.refine(deadlines.search)
        shares = nearby.shares
        return shares, nearby.prices(deadlines.finish)
    except TimeoutError:
        return shares, None


def _why_nothing_fits(request: SharingRequest, sharing: analytic.Sharing) -> str | None:
    rows, options = request
    if (item := sharing.item_without_a_policy()) is not None:
        (name, _, p), space = rows[row := options.item.tolist().index(item)], options.space[row]
        if options.capacity is not None and space:
            p = p.replace(own_capacity=options.capacity / space)
        return f"Item {name!r}: {clash_message(Problem(p, options.shortages, True))}"
    if sharing.cannot_fit():
        limits = {"capacity": options.capacity, "budget": options.budget}
        given = (f"{name} = {limit:g}" for name, limit in limits.items() if limit is not None)
        return f"No policies meet the items' limits within {' and '.join(given)}."
    return None


def _solution(
    p: Parameters, plan: Plan, options: analytic.Options, is_best: bool, deadline: float
) -> Solution:
    """The item's own solution, if that is within its share and there is time to work it out."""
    if options.capacity is not None:
        p = p.replace(own_capacity=plan.own_stock)
    elif plan.renting or plan.own_stock > p.own_capacity:  # they differ by rounding at most
        plan = plan._replace(own_stock=p.own_capacity)
    policy, bound = priced(p, plan), None
    near = _AS_GOOD_AS_ENDLESS * (abs(policy.profit) + p.price * p.demand)
    may_be_endless = is_best and -policy.breakdown["ordering"] <= near
    if may_be_endless or time.perf_counter() <= deadline:
        free = solve_problem(Problem(p, options.shortages, True))
        bound = free.upper_bound
        if free.policy:
            is_within = free.order_quantity <= policy.order_quantity * (1 + _SAME_ORDER)
            is_within |= options.budget is None or not p.unit_cost
        else:
            is_within = free.profit is not None and free.profit <= policy.profit + near
        if is_within:
            return free
    return Solution(
        Status.OPTIMAL if is_best else Status.FEASIBLE,
        "The best policy within its share." if is_best else "The best policy found in the time.",
        policy,
        policy.profit,
        decided_by="allocate",
        solver="analytic",
        parameters=p,
        broken_assumptions=broken_assumptions(p),
        shortages=options.shortages,
        upper_bound=bound,
    )
