"""Write a start, bounds and scaling into a block."""

import math
from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo

from twowh_solvers.problem import Plan, Problem

from ...fields import LIMITS
from ...models.components import sells_own_first, set_point, set_scaling
from ...models.credit import Times
from ...parameters import Parameters
from ...policy import Policy, Region
from ...results import Result, Solution, Status
from ...solving.closed_forms.evaluation import priced
from ...solving.ipopt.spans import lasts
from ...solving.solve import solve_problem
from .bounds import set_horizon, set_own_bound
from .inputs import extremes
from .plain_model import LATENESS

if TYPE_CHECKING:
    from .form import Form

#: The horizon, in multiples of the longest optimal cycle seen.
HEADROOM = 10
#: The end of a range, such as a demand near 0, may have a cycle too long to be a useful bound.
_MOST_GROWTH = 1000
#: t_w ends where rented stock is e^20 times what it is at the optimum, well before overflow.
_EXPONENT_HEADROOM = 20
#: The bounds on `loss`, in multiples of the largest loss seen.
_LOSS_HEADROOM = 1000


def reachable_best(problem: Problem, form: "Form") -> tuple[Solution, Result]:
    """The item's optimum, and the optimum that this form of block can reach."""
    solution = solve_problem(problem)
    return solution, solution.regions.get(form.region, solution) if form.region else solution


def _start(problem: Problem, form: "Form") -> Policy:
    p, (solution, best) = problem.p, reachable_best(problem, form)
    if best.policy:
        return best.policy
    if solution.status == Status.INFEASIBLE:
        return _start(problem._replace(p=p.replace(**dict.fromkeys(LIMITS))), form)
    # With no optimum to start at, any policy of the right size will do.
    others = [result.policy for result in solution.regions.values() if result.policy]
    renting = lasts(p.rented_decay, p.credit_period or 1.0)
    return max(others, key=lambda policy: policy.profit, default=None) or priced(
        p, Plan(renting, 0.0, p.own_capacity, p.sell_first == "own")
    )


def initialize(block: Any, form: "Form", problem: Problem) -> None:
    p, start, ranges = problem.p, _start(problem, form), extremes(block)
    corners = [p.replace(**{name: end}) for name, ends in ranges.items() for end in ends]
    policies = [start, *(_start(problem._replace(p=corner), form) for corner in corners)]
    tops = {name: max([getattr(p, name), *ends]) for name, ends in ranges.items()}
    largest = p.replace(**tops) if tops else p

    longest = max(policy.cycle_length for policy in policies)
    horizon = HEADROOM * min(longest, _MOST_GROWTH * start.cycle_length)
    if form.region == Region.III:  # it holds no cycle shorter than M
        horizon = max(horizon, 2 * largest.credit_period)
    set_horizon(block, horizon)
    decay_limit = _EXPONENT_HEADROOM / largest.rented_decay if largest.rented_decay else math.inf
    decay_limit += largest.decay_delay + 2 * max(policy.t_w for policy in policies)
    if sells_own_first(block):
        set_own_bound(block, block.t_switch, horizon)
    else:
        set_own_bound(block, block.t_w, min(horizon, decay_limit))

    times = Times(start.t_switch, start.t_1, start.t_2)
    set_point(block, times, start.own_stock)
    set_scaling(block, times, start.order_quantity)
    for name, ends in ranges.items():
        if block.component(name).ctype is pyo.Var:
            size = start.order_quantity if name == "own_capacity" else getattr(p, name)
            block.scaling_factor[block.component(name)] = 1 / (size or max(ends, default=0) or 1)
    if form.partial_fill:
        most_own = 2 * largest.own_capacity + HEADROOM * start.order_quantity
        set_own_bound(block, block.own_stock, most_own)
    if block.component("packs") is not None:
        pack = min([p.order_multiple_of, *ranges.get("order_multiple_of", ())])
        most = HEADROOM * max(policy.order_quantity for policy in policies)
        set_own_bound(block, block.packs, math.ceil(most / pack) + HEADROOM)
    _start_free_region(block, p, start, largest)
    if block.component("loss") is not None:
        _start_loss(block, [p, *corners], policies)


def _start_free_region(block: Any, p: Parameters, start: Policy, largest: Parameters) -> None:
    ends = (start.t_switch or 0.0, start.t_1, start.cycle_length)
    lateness = [max(end - p.credit_period, 0.0) for end in ends]
    if block.component("cycle_scale") is not None:
        block.cycle_scale = start.cycle_length
    if block.component("excess_interest") is not None:
        excess = max(p.unit_cost * p.interest_charged - p.price * p.interest_earned, 0.0)
        most = largest.unit_cost * largest.interest_charged * largest.demand
        most = p.order_cost + 2 * most * block.horizon.value**2
        set_own_bound(block, block.excess_interest, most)
        block.excess_interest.set_value(excess * start.backlogged_units * lateness[-1])
        for component in (block.excess_interest, block.excess_is_paid):
            block.scaling_factor[component] = 1 / p.order_cost
    if block.component("one_region") is not None:
        for label, late in zip(LATENESS, lateness, strict=True):
            block.component(label).set_value(late)
            block.scaling_factor[block.component(label)] = 1 / start.cycle_length
        for region, disjunct in block.region.items():
            if not disjunct.indicator_var.fixed:
                disjunct.indicator_var.set_value(region == start.region)


def _start_loss(block: Any, items: list[Parameters], policies: list[Policy]) -> None:
    losses = [
        p.demand * (p.price - p.unit_cost) - s.profit for p, s in zip(items, policies, strict=True)
    ]
    scale = items[0].order_cost / policies[0].cycle_length
    block.loss_scale = scale
    # Interest earned can make the loss negative, and so can a user's edit.
    most = _LOSS_HEADROOM * max(1.0, *(abs(loss) / scale for loss in losses))
    set_own_bound(block, block.loss, most)
    block.loss.set_value(losses[0] / scale)
