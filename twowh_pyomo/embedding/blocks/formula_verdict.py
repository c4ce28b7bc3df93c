"""Read back the policy of a block with formulas, and say truly how good it is."""

import contextlib
import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo

from twowh_solvers.problem import WAIT_END, Choice, Outcome, Problem

from ...formula_item import FormulaItem
from ...results import Result, Solution, Status
from ...solving.formulas.policies import as_policy
from ...solving.solve import solve_problem
from .verdict import MUST_FILL, PROFIT_TOLERANCE, TIME_TOLERANCE, names_of_binding_bounds

if TYPE_CHECKING:
    from .formula_form import FormulaForm

#: Renting this little pays the fee, and changes nothing else.
_TOKEN = 1e-100


def read_solution(block: Any, form: "FormulaForm") -> Solution:
    problem = form.problem(block)
    best = solve_problem(problem, "ipopt")
    result = _judge(block, problem, best)
    return replace(best, **vars(result), solver="block", iterations=None)


def input_of(block: Any, name: str) -> Any:
    """What a formula reads by this name."""
    return block.t_1 + block.t_2 if name == WAIT_END else block.component(name)


def _choice(block: Any, problem: Problem) -> Choice:
    item = problem.p
    decisions = {
        name: min(max(block.component(name).value, low), high)
        for name, (low, high) in item.searched.items()
    }
    decisions |= {name: pyo.value(input_of(block, name)) for name in item.laws.policy_sizes}
    full = item.at(decisions).p.own_capacity
    own, rented = (
        min(max(pyo.value(block.own_stock), 0.0), full),
        max(block.rented_stock.value, 0.0),
    )
    # A solver leaves both the rented stock and the spare room slightly positive; only the larger
    # is meant.
    own, rented = (own, 0.0) if rented < full - own else (full, rented)
    if block.component("rents") is not None:  # the fee is paid if the model pays it
        rented = max(rented, _TOKEN) if block.rents.value > 0.5 else 0.0
    choice = Choice(own, rented, max(block.t_2.value, 0.0), item.sell_first == "own", decisions)
    if not item.produces:
        return choice
    t_full, t_stop = max(block.t_full.value, 0.0), block.production_time.value
    filling = math.inf if own >= full else t_full, max(t_stop - t_full, _TOKEN) * (rented > 0)
    is_short = choice.t_2 + block.catch_up.value > TIME_TOLERANCE * pyo.value(block.cycle_length)
    return choice._replace(filling=filling, t_2=choice.t_2 * is_short)


def _integrated(item: FormulaItem, choice: Choice, length: float) -> tuple[Choice, Outcome]:
    """Catching up may be ever so slow at its end. The cycle then says more than t_2 does."""
    from twowh_solvers import integration  # SciPy's solvers are slow to import

    from ...solving.formulas.given_policy import GivenProduction

    setting = item.at(choice.decisions)
    if item.laws.may_be_overtaken and choice.t_2:
        with contextlib.suppress(integration.NoPolicy):
            given = GivenProduction(setting, choice.own_first, choice.decisions)
            choice = given.lasting(choice, length)
    return choice, integration.price(setting, choice)


def _judge(block: Any, problem: Problem, best: Solution) -> Result:
    from twowh_solvers import integration  # SciPy's solvers are slow to import

    item, choice = problem.p, _choice(block, problem)
    if best.status == Status.INFEASIBLE:
        return Result(best.status, best.message)
    try:  # at the model's own order and cycle; an error in those is one in its profit or t_1 too
        choice, outcome = _integrated(item, choice, pyo.value(block.cycle_length))
    except integration.NoPolicy as error:
        return Result(Status.FAILED, f"The block's values are no policy: {error}.")
    policy = as_policy(item, choice, outcome, TIME_TOLERANCE)
    advice = f" {MUST_FILL}" if not (problem.partial_fill or choice.rented_stock) else ""
    allowed = PROFIT_TOLERANCE * max(
        outcome.terms["revenue"], abs(outcome.profit), -outcome.terms["ordering"]
    )
    is_off = abs(block.t_1.value - outcome.t_1) > TIME_TOLERANCE * policy.cycle_length
    if is_off or abs(pyo.value(block.profit) - outcome.profit) > allowed:
        message = "The block's profit or t_1 is not what integrating its policy gives. Call "
        return Result(Status.FAILED, f"{message}initialize() to refit its mesh, and solve again.")
    if policy.broken_limits:
        broken = " and ".join(policy.broken_limits)
        return Result(Status.FAILED, f"The policy breaks {broken}; solve the model.{advice}")
    if binding := names_of_binding_bounds(block):
        message = f"The bound on {binding} binds; call initialize() or raise it, and solve again."
        return Result(Status.FAILED, message, policy, policy.profit)
    if best.status != Status.OPTIMAL:
        return Result(
            Status.FEASIBLE,
            f"The item alone has no sure optimum. {best.message}",
            policy,
            policy.profit,
        )
    if policy.profit >= (best.profit or 0.0) - allowed:
        message = "As good as the item's own best for these values, which is not proven."
        return Result(Status.OPTIMAL, message, policy, policy.profit)
    message = (
        f"The item's own best profit is {best.profit:.8g}. Your constraints or objective hold "
    )
    message += "it here, or it is at a lesser peak or at a change in the order of its dates; to "
    message += "leave those, call initialize() and solve again."
    return Result(Status.FEASIBLE, message + advice, policy, policy.profit)
