"""An item with formulas, solved by either method."""

from typing import cast

from twowh_solvers import analytic
from twowh_solvers.problem import STILL_RISES, Choice, Outcome, Problem

from ...fields import LIMITS
from ...formula_item import FormulaItem
from ...parameters import Parameters
from ...policy import FormulaPolicy, assembled, make_policy
from ...results import Solution, Status
from ..clashes import clash_message
from .by_ipopt import IpoptEvaluator
from .evaluator import is_long_shortage
from .search import FormulaSearch
from .sequences import Candidate
from .settings import AGREEMENT, LIMIT_TOLERANCE, FormulaSettings

#: The fields that decide whether any policy meets the limits.
_OF_SIZES = (
    *("demand", "own_capacity", "own_decay", "rented_decay", "decay_delay"),
    *("backlog_fraction", "backlog_impatience", *LIMITS),
)
_NO_BOUND = "There is no bound, so it is not proven."


def as_policy(
    item: FormulaItem, choice: Choice, outcome: Outcome, tolerance: float = LIMIT_TOLERANCE
) -> FormulaPolicy:
    p = item.fields_at(choice.decisions)
    times = float(outcome.t_switch), float(outcome.t_1), float(choice.t_2)
    units = float(choice.own_stock), float(choice.rented_stock), outcome.backlog, outcome.decayed
    own_first = p.sell_first == "own" or (choice.own_first and choice.rented_stock > 0)
    if own_first and not choice.rented_stock:
        times = times[1], *times[1:]
    policy = make_policy(p, times, own_first, units, outcome.terms, tolerance)
    decisions = {name: float(item.inputs(choice.decisions)[name]) for name in item.decisions}
    return assembled(
        FormulaPolicy, vars(policy) | {"lost_units": outcome.lost, "decisions": decisions}
    )


def as_point(s: Solution) -> Candidate:
    item, policy = s.parameters, cast(FormulaPolicy, s.policy)
    own_first = policy.sell_first == "own" and policy.rented_stock > 0
    decisions = {
        name: min(max(policy.decisions[name], low), high)
        for name, (low, high) in item.searched.items()
    }
    choice = Choice(policy.own_stock, policy.rented_stock, policy.t_2, own_first, decisions)
    t_switch = policy.t_switch if policy.rented_stock else 0.0
    sizes = policy.backlogged_units, policy.decayed_units, policy.lost_units
    return Candidate(choice, Outcome(t_switch, policy.t_1, *sizes, policy.breakdown))


def agreement_tolerance(s: Solution, profit: float) -> float:
    return AGREEMENT * max(s.breakdown["revenue"], abs(profit)) if s.policy else 0.0


def search_by(
    problem: Problem, solver: str, settings: FormulaSettings | None = None
) -> FormulaSearch:
    settings = settings or FormulaSettings()
    if solver == "ipopt":
        return FormulaSearch(problem, IpoptEvaluator(problem, settings), settings)
    from .by_integration import IntegrationEvaluator  # SciPy's solvers are slow to import

    return FormulaSearch(problem, IntegrationEvaluator(problem, settings), settings)


def solve_formulas(
    problem: Problem, solver: str, settings: FormulaSettings | None = None
) -> Solution:
    item, policy, decided_by, iterations = problem.p, None, "", None
    if message := _why_infeasible(problem):
        status = Status.INFEASIBLE
    else:
        best, decided_by, doubt, iterations = search_by(problem, solver, settings).everywhere()
        policy = best and as_policy(item, *best)
        if policy is None or policy.broken_limits:
            policy, status = None, Status.FAILED
            message = "No policy was found that meets the limits and keeps each rate in its range."
            message += f" For one, {doubt}." if doubt and not doubt.endswith(".") else f" {doubt}"
        else:
            doubt = STILL_RISES if best and _is_level_beyond(problem, *best) else doubt
            status = Status.FEASIBLE if doubt else Status.OPTIMAL
            message = f"{doubt} The best found by {decided_by}. {_NO_BOUND}"
    return Solution(
        status,
        message.strip(),
        policy,
        policy.profit if policy else None,
        decided_by,
        solver=solver,
        parameters=item,
        iterations=iterations,
        shortages=problem.shortages,
    )


def _is_level_beyond(problem: Problem, choice: Choice, outcome: Outcome) -> bool:
    """Whether a far longer shortage does as well, as it does once discounting leaves nothing."""
    from twowh_solvers import integration

    if not is_long_shortage(problem, choice):
        return False
    setting, longer = problem.p.at(choice.decisions), choice._replace(t_2=10 * choice.t_2)
    try:
        far = integration.price(setting, longer)
        if setting.p.order_multiple_of:  # the order stays as it is, so more backlog is less stock
            part = (
                "rented_stock" if choice.rented_stock or not problem.partial_fill else "own_stock"
            )
            less = max(getattr(choice, part) - far.backlog + outcome.backlog, 0.0)
            far = integration.price(setting, longer := longer._replace(**{part: less}))  # type: ignore[arg-type]
    except integration.NoPolicy:
        return False
    error = AGREEMENT * outcome.turnover
    is_allowed = not as_policy(problem.p, longer, far).broken_limits
    return is_allowed and far.profit >= outcome.profit - error


def _why_infeasible(problem: Problem) -> str | None:
    """Only where the closed forms hold for the stock and the backlog is that a theorem."""
    item, laws = problem.p, problem.p.laws
    nodes = {name: laws.fields[name] for name in _OF_SIZES if name in laws.fields}
    is_fixed = all(
        laws.is_steady(k) and laws.graph.uses[k].isdisjoint(item.searched) for k in nodes.values()
    )
    if not is_fixed or nodes.keys().isdisjoint(LIMITS):
        return None
    setting = item.at({})
    try:
        plain: Parameters = item.parameters.replace(
            **{x: setting.values[k] for x, k in nodes.items()}
        )
    except ValueError:
        return None
    sized = problem._replace(p=plain)
    return None if analytic.has_policy(sized) else clash_message(sized)
