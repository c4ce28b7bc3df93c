"""Read a block's policy back, and say truly how good it is."""

import itertools
import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo

from twowh_solvers import analytic
from twowh_solvers.problem import Plan, Problem

from ...errors import ParameterError
from ...models.components import inputs_of, renting_time, sells_own_first, times_of
from ...models.credit import Times
from ...models.cycle import breakdown, component_name, cycle, net_income, view
from ...models.limits import CONSTRAINTS
from ...parameters import Parameters
from ...policy import Policy, Region, make_policy
from ...results import Result, Solution, Status
from ...solving.closed_forms.evaluation import priced
from ...solving.proof import PROOF_TOLERANCE
from .bounds import binding_bounds
from .plain_model import credit_of
from .start import reachable_best

if TYPE_CHECKING:
    from .form import Form

#: The accuracy expected of a host's solver, relative to the cycle and to revenue.
TIME_TOLERANCE, PROFIT_TOLERANCE = 1e-4, 1e-6

MUST_FILL = (
    "A TwoWarehouseBlock must fill its own warehouse, which a limit on orders or stock may not "
    "allow; partial_fill=True lifts that."
)
#: A neighbour that gains less than this share of the ordering cost gains only by rounding.
_REAL_GAIN = 1e-7


def read_solution(block: Any, form: "Form") -> Solution:
    try:
        problem = form.problem(block)
    except ParameterError as error:
        raise ParameterError(f"{block.name}: {error}") from None
    problem = _without_deactivated_limits(block, problem)
    solution, best = reachable_best(problem, form)
    result, edited = _judge(block, form, problem, best), _edited_terms(block, form)
    bound = solution.upper_bound
    if edited and result.status != Status.FAILED:
        result, bound = _as_edited(block, result, edited), None
    elif bound is not None and result.profit is not None:
        bound = max(bound, result.profit)  # a solver may pass a limit by its tolerance
    is_global = result.policy is not None and result.status == Status.OPTIMAL
    is_global = is_global and _shortfall(problem.p, bound, result.policy) <= PROOF_TOLERANCE
    proof: dict[str, Any] = {"proven_global": is_global, "kkt_residual": None, "upper_bound": bound}
    return replace(solution, **vars(result), solver="block", **proof)


def _without_deactivated_limits(block: Any, problem: Problem) -> Problem:
    rows = {name: block.component(row) for name, row in CONSTRAINTS.items()}
    lifted = [name for name, row in rows.items() if row is not None and not row.active]
    changes: dict[str, Any] = dict.fromkeys(lifted)
    if (fee := block.component("fee_is_paid")) is not None and not (
        fee.active or block.rents.value
    ):
        changes["rent_per_cycle"] = 0.0
    return problem._replace(p=problem.p.replace(**changes)) if changes else problem


def _judge(block: Any, form: "Form", problem: Problem, best: Result) -> Result:
    result = _judge_policy(block, form, problem, best)
    if best.status != Status.INFEASIBLE:
        return result
    if result.status == Status.FAILED or result.policy is None:
        return Result(best.status, best.message)
    message = "The host has set this item's fields where its limits leave just this policy."
    return Result(Status.FEASIBLE, message, result.policy, result.profit)


def _judge_policy(block: Any, form: "Form", problem: Problem, best: Result) -> Result:
    p = problem.p
    if best.status == Status.EMPTY:
        return Result(Status.FAILED, f"Region {form.region} is empty. {best.message}")
    t_1, t_2 = (max(pyo.value(part), 0.0) for part in (block.t_1, block.t_2))
    plan, slack = _plan(block, p, t_2), TIME_TOLERANCE * (t_1 + t_2)
    advice = f" {MUST_FILL}" if not form.partial_fill and plan.renting <= slack else ""
    try:
        t_switch, its_t_1, *units, terms = analytic.price(p, plan)
        units = [plan.own_stock, *units]
        policy = make_policy(
            p, (t_switch, its_t_1, t_2), plan.own_first, tuple(units), terms, PROFIT_TOLERANCE
        )
    except ArithmeticError:
        return Result(Status.FAILED, "The block's times are no policy; solve the model first.")
    if abs(policy.t_1 - t_1) > slack:
        message = "t_w and t_1 do not meet (8); solve the model, after initialize() if need be."
        return Result(Status.FAILED, message + advice)
    if form.region and not _is_in_region(block, slack):
        return Result(Status.FAILED, f"The policy is outside region {form.region}; solve again.")
    if policy.broken_limits:
        broken = " and ".join(policy.broken_limits)
        return Result(Status.FAILED, f"The policy breaks {broken}; solve the model.{advice}")

    if binding := names_of_binding_bounds(block):
        if best.status == Status.NO_FINITE_OPTIMUM:
            message = f"The bound on {binding} binds. {best.message}"
            return Result(best.status, message, None, best.profit)
        message = f"The bound on {binding} binds; call initialize() or raise it, and solve again."
        return Result(Status.FAILED, message, policy, policy.profit)
    is_other_peak = (policy.region == Region.IV) != (best.region == Region.IV)
    is_other_peak = is_other_peak and p.price * p.interest_earned > p.unit_cost * p.interest_charged
    if _shortfall(p, best.profit, policy) <= (
        PROOF_TOLERANCE if is_other_peak else PROFIT_TOLERANCE
    ):
        return Result(
            Status.OPTIMAL, "The best policy for these parameters.", policy, policy.profit
        )

    below = "" if best.profit is None else f" The item's own best profit is {best.profit:.8g}."
    if best.policy and (
        best.t_switch > times_of(block)[0].ub or max(best.t_1, best.t_2) > block.horizon.value
    ):
        below += " That best lies beyond the block's bounds; call initialize()."
    if _is_a_peak(problem, form, policy):
        message = f"This is a lesser peak: no small change earns more.{below} To leave it, call "
        message += "initialize() and solve again, or use SolverFactory('twowh'); your constraints "
        message += "may still rule the best out."
    else:
        message = "A small change would earn this item more, so your constraints or objective "
        message += f"hold it here, unless the solve is stale or loose.{below}{advice}"
    return Result(Status.FEASIBLE, message, policy, policy.profit)


def _plan(block: Any, p: Parameters, t_2: float) -> Plan:
    renting = max(pyo.value(renting_time(block)), 0.0)
    own_stock = min(max(pyo.value(block.own_stock), 0.0), p.own_capacity)
    # A solver leaves both the time renting and the spare room slightly positive; only the larger
    # is meant. What is so slight is moved to the other warehouse, so that the order stays whole.
    rented, spare = renting * p.demand, p.own_capacity - own_stock
    moved = min(rented, spare) * (min(rented, spare) <= TIME_TOLERANCE * p.own_capacity)
    if rented < spare:
        renting, own_stock = 0.0, own_stock + moved
    else:
        renting, own_stock = renting - moved / p.demand, p.own_capacity
    if (
        block.component("rents") is not None and p.rent_per_cycle
    ):  # the fee is paid if the model pays it
        renting = max(renting, 1e-100) if block.rents.value > 0.5 else 0.0
    return Plan(renting, t_2, own_stock, sells_own_first(block))


def _is_a_peak(problem: Problem, form: "Form", policy: Policy) -> bool:
    """Whether no nearby policy that the item's own rules allow earns more."""
    p, step = problem.p, 10 * TIME_TOLERANCE * policy.cycle_length
    for more_stock, more_shortage in itertools.product((-step, 0.0, step), repeat=2):
        t_1, t_2 = max(policy.t_1 + more_stock, 0.0), max(policy.t_2 + more_shortage, 0.0)
        plan = analytic.plan_lasting(p, t_1, policy.sell_first == "own")
        if plan.own_stock < p.own_capacity and not form.partial_fill:
            plan = plan._replace(own_stock=p.own_capacity)
        if not t_1 + t_2 * form.shortages:
            continue
        other = priced(p, plan._replace(t_2=t_2 * form.shortages))
        is_allowed = not other.broken_limits and form.region in (None, other.region)
        noise = _REAL_GAIN * p.order_cost / policy.cycle_length
        if is_allowed and other.profit > policy.profit + noise:
            return False
    return True


def _edited_terms(block: Any, form: "Form") -> list[str]:
    """The named Expressions whose value is not what the formulation gives at this point."""
    levels = {name: float(pyo.value(part)) for name, part in inputs_of(block).items()}
    p = view(levels | dict(form.words) | {"horizon": block.horizon.value}, form.style)
    times, own_stock = Times(*map(_level, times_of(block))), _level(block.own_stock)
    rents, length = block.component("rents"), times.t_1 + times.t_2
    try:
        made = cycle(
            p,
            times,
            own_stock,
            rents is not None and rents.value,
            credit_of(block, form, p, _level),
        )
        profit = net_income(made.terms) / length
    except ArithmeticError:
        return []
    if block.component("loss") is not None:
        profit = p.demand * (p.price - p.unit_cost) - pyo.value(block.loss_scale * block.loss)
    money = 1e-3 * sum(map(abs, made.terms.values())) + p.order_cost
    expected = {component_name(term): (amount, money) for term, amount in made.terms.items()}
    edited = _differing(block, expected)
    return edited or _differing(block, {"profit": (profit, money / length)})


def _level(component: Any) -> float:
    return float(pyo.value(component))


def _differing(block: Any, expected: dict[str, tuple[float, float]]) -> list[str]:
    return [
        name
        for name, (level, size) in expected.items()
        if abs(_level(block.component(name)) - level) > 1e-9 * size
    ]


def _as_edited(block: Any, result: Result, edited: list[str]) -> Result:
    message = (
        f"The model's {' and '.join(edited)} is not the item's own, so this is the edited model's "
        "profit, and whether it is the best is for your solver to say."
    )
    if result.policy is None:
        return Result(Status.FAILED, f"A bound binds. {message}")
    terms = {term: block.component(component_name(term)) for term in result.policy.breakdown}
    amounts = {term: _level(part) for term, part in terms.items() if part is not None}
    shown = breakdown(amounts, _level(block.cycle_length), "rent" not in terms)
    profit = _level(block.profit)
    if abs(other := profit - sum(shown.values())) > 1e-9 * sum(map(abs, shown.values())):
        shown["other"] = other
    return Result(
        Status.FEASIBLE, message, replace(result.policy, profit=profit, breakdown=shown), profit
    )


def _shortfall(p: Parameters, best: float | None, policy: Policy | None) -> float:
    if best is None or policy is None:
        return math.inf
    scale = max(p.price * p.demand, abs(best)) or p.order_cost / policy.cycle_length
    return (best - policy.profit) / scale


def _is_in_region(block: Any, slack: float) -> bool:
    bounds = (block.component(label) for label in ("credit_from", "credit_until"))
    return all(bound is None or bound.slack() >= -slack for bound in bounds)


def names_of_binding_bounds(block: Any) -> str:
    return " and ".join(variable.local_name for variable in binding_bounds(block))
