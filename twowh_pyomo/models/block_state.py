"""Write a start, bounds and scaling into a block, and read its policy back."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import pyomo.environ as pyo

from ..errors import ParameterError
from ..evaluation import priced
from ..parameters import Parameters
from ..results import Policy, Region, Result, Solution, Status
from ..solving import solve
from .block_inputs import current_parameters, extremes
from .components import set_point, set_scaling
from .formulation import Times
from .free_region import LATENESS
from .spans import lasts

#: The horizon, in multiples of the longest optimal cycle seen.
_HEADROOM = 10
#: The end of a range, such as a demand near 0, may have a cycle too long to be a useful bound.
_MOST_GROWTH = 1000
#: t_w ends where rented stock is e^20 times what it is at the optimum, well before overflow.
_EXPONENT_HEADROOM = 20
#: The accuracy expected of a host's solver, relative to the cycle and to revenue.
_TIME_TOLERANCE, _PROFIT_TOLERANCE = 1e-4, 1e-6
_PROOF_TOLERANCE = 1e-9


class Form(NamedTuple):
    region: Region | None
    shortages: bool
    partial_fill: bool


def add_horizon(block: Any) -> None:
    block.horizon = pyo.Param(mutable=True, initialize=1.0, doc="upper bound on t_1 and t_2")
    block.t_1.setub(block.horizon)
    block.t_2.setub(block.horizon)


def _best(p: Parameters, form: Form) -> tuple[Solution, Result]:
    """The item's optimum, and the optimum that this form of block can reach."""
    solution = solve(p, "analytic", form.shortages, form.partial_fill)
    return solution, solution.regions.get(form.region, solution) if form.region else solution


def _start(p: Parameters, form: Form) -> Policy:
    solution, best = _best(p, form)
    others = [result.policy for result in solution.regions.values() if result.policy]
    # With no optimum to start at, any policy of the right size will do.
    return (
        best.policy
        or max(others, key=lambda policy: policy.profit, default=None)
        or priced(p, lasts(p.rented_decay, p.credit_period or 1.0), 0.0, p.own_capacity)
    )


def initialize(block: Any, form: Form) -> None:
    p = current_parameters(block)
    start = _start(p, form)
    ranges = extremes(block)
    corners = [p.replace(**{name: end}) for name, ends in ranges.items() for end in ends]
    policies = [start, *(_start(corner, form) for corner in corners)]
    largest = p.replace(**{name: max([getattr(p, name), *ends]) for name, ends in ranges.items()})

    longest = max(policy.cycle_length for policy in policies)
    horizon = _HEADROOM * min(longest, _MOST_GROWTH * start.cycle_length)
    if form.region == Region.III:  # it holds no cycle shorter than M
        horizon = max(horizon, 2 * largest.credit_period)
    block.horizon = horizon
    decay_limit = _EXPONENT_HEADROOM / largest.rented_decay if largest.rented_decay else math.inf
    block.t_w.setub(min(horizon, 2 * max(policy.t_w for policy in policies) + decay_limit))

    times = Times(start.t_w, start.t_1, start.t_2)
    set_point(block, times, start.own_stock)
    set_scaling(block, times)
    for name, ends in ranges.items():
        if block.component(name).ctype is pyo.Var:
            size = start.order_quantity if name == "own_capacity" else getattr(p, name)
            block.scaling_factor[block.component(name)] = 1 / (size or max(ends, default=0) or 1)
    if form.partial_fill:
        block.own_stock.setub(2 * largest.own_capacity + _HEADROOM * start.order_quantity)
    _start_free_region(block, p, start, largest)


def _start_free_region(block: Any, p: Parameters, start: Policy, largest: Parameters) -> None:
    ends = (start.t_w, start.t_1, start.cycle_length)
    lateness = [max(end - p.credit_period, 0.0) for end in ends]
    if block.component("excess_interest") is not None:
        block.cycle_scale = start.cycle_length
        excess = max(p.unit_cost * p.interest_charged - p.price * p.interest_earned, 0.0)
        most = largest.unit_cost * largest.interest_charged * largest.demand
        block.excess_interest.setub(p.order_cost + 2 * most * block.horizon.value**2)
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


def read_solution(block: Any, form: Form) -> Solution:
    try:
        p = current_parameters(block)
    except ParameterError as error:
        raise ParameterError(f"{block.name}: {error}") from None
    solution, best = _best(p, form)
    result = _judge(block, form, p, best)
    is_global = result.policy is not None and result.status == Status.OPTIMAL
    is_global = is_global and _shortfall(p, solution, result.policy) <= _PROOF_TOLERANCE
    proven = is_global and solution.proven_global
    return replace(
        solution, **vars(result), solver="block", proven_global=proven, kkt_residual=None
    )


def _judge(block: Any, form: Form, p: Parameters, best: Result) -> Result:
    if best.status == Status.EMPTY:
        return Result(Status.FAILED, f"Region {form.region} is empty. {best.message}")
    levels = [pyo.value(part) for part in (block.t_w, block.t_1, block.t_2, block.own_stock)]
    t_w, t_1, t_2, own_stock = (max(level, 0.0) for level in levels)
    own_stock, slack = min(own_stock, p.own_capacity), _TIME_TOLERANCE * (t_1 + t_2)
    # A solver leaves both t_w and the spare room slightly positive; only the larger is meant.
    if t_w * p.demand < p.own_capacity - own_stock:
        t_w = 0.0
    else:
        own_stock = p.own_capacity
    try:
        policy = priced(p, t_w, t_2, own_stock)
    except ArithmeticError:
        return Result(Status.FAILED, "The block's times are no policy; solve the model first.")
    if abs(policy.t_1 - t_1) > slack:
        message = "t_w and t_1 do not meet (8); solve the model, after initialize() if need be."
        return Result(Status.FAILED, message)
    if form.region and not _is_in_region(block, slack):
        return Result(Status.FAILED, f"The policy is outside region {form.region}; solve again.")

    if binding := _binding_bounds(block):
        if best.status == Status.NO_FINITE_OPTIMUM:
            message = f"The bound on {binding} binds. {best.message}"
            return Result(best.status, message, None, best.profit)
        message = f"The bound on {binding} binds; call initialize() or raise it, and solve again."
        return Result(Status.FAILED, message, policy, policy.profit)
    is_other_peak = (policy.region == Region.IV) != (best.region == Region.IV)
    is_other_peak = is_other_peak and p.price * p.interest_earned > p.unit_cost * p.interest_charged
    if _shortfall(p, best, policy) <= (_PROOF_TOLERANCE if is_other_peak else _PROFIT_TOLERANCE):
        return Result(
            Status.OPTIMAL, "The best policy for these parameters.", policy, policy.profit
        )
    message = "The host model's constraints, a lesser peak or a stale solve hold this policy"
    message += (
        f" below the item's own best profit, {best.profit:.8g}." if best.profit is not None else "."
    )
    if best.policy and (best.t_w > block.t_w.ub or max(best.t_1, best.t_2) > block.horizon.value):
        message += " That best lies beyond the block's bounds; call initialize()."
    return Result(Status.FEASIBLE, message, policy, policy.profit)


def _shortfall(p: Parameters, best: Result, policy: Policy | None) -> float:
    if best.profit is None or policy is None:
        return math.inf
    scale = max(p.price * p.demand, abs(best.profit)) or p.order_cost / policy.cycle_length
    return (best.profit - policy.profit) / scale


def _is_in_region(block: Any, slack: float) -> bool:
    bounds = (block.component(label) for label in ("credit_from", "credit_until"))
    return all(bound is None or bound.slack() >= -slack for bound in bounds)


def _binding_bounds(block: Any) -> str:
    """The names of the variables at an upper bound, which is ours and not the problem's."""
    return " and ".join(
        variable.local_name
        for label in ("t_w", "t_1", "t_2", "own_stock", "excess_interest")
        if (variable := block.component(label)) is not None
        and variable.ctype is pyo.Var
        and variable.has_ub()
        and not variable.fixed
        and variable.value >= (1 - _TIME_TOLERANCE) * variable.ub
    )
