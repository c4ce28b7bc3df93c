"""An item with formulas, solved by either method."""

import numpy as np

from twowh_solvers import analytic
from twowh_solvers.problem import STILL_RISES, Choice, Outcome, Problem

from ...fields import LIMITS
from ...parameters import Parameters
from ...results import Solution, Status
from ..clashes import clash_message
from .by_ipopt import IpoptEvaluator
from .evaluator import is_long_shortage
from .messages import at_range_ends, why_endless, why_no_policy
from .policies import as_policy
from .search import FormulaSearch
from .sequences import Candidate, free_inputs
from .settings import AGREEMENT, FormulaSettings

#: The fields that decide whether any policy meets the limits.
_OF_SIZES = (
    *("demand", "own_capacity", "own_decay", "rented_decay", "decay_delay"),
    *("backlog_fraction", "backlog_impatience", *LIMITS),
)
_NO_BOUND = "There is no bound, so it is not proven."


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


@np.errstate(all="ignore")  # policies far out overflow, and are then no policies
def solve_formulas(
    problem: Problem, solver: str, settings: FormulaSettings | None = None
) -> Solution:
    item, policy, decided_by, iterations, peaks = problem.p, None, "", None, []
    if message := _why_infeasible(problem):
        status = Status.INFEASIBLE
    else:
        search = search_by(problem, solver, settings)
        best, decided_by, doubt, iterations = search.everywhere()
        policy = best and as_policy(item, *best)
        if best is None or policy is None or policy.broken_limits:
            policy, status = None, Status.FAILED
            message = search.cut_short or why_no_policy(problem, settings or FormulaSettings())
        else:
            peaks, point = search.peaks(), Candidate(*best)
            if _is_level_beyond(problem, *best):
                doubt, peaks = STILL_RISES, [x for x in peaks if x != point]
            status = Status.FEASIBLE if doubt else Status.OPTIMAL
            remarks = (
                why_endless(point, peaks) if doubt == STILL_RISES else at_range_ends(item, point)
            )
            message = " ".join([doubt, *remarks, f"The best found by {decided_by}.", _NO_BOUND])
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
        found_peaks=tuple(as_policy(item, *peak) for peak in peaks),
    )


def _is_level_beyond(problem: Problem, choice: Choice, outcome: Outcome) -> bool:
    """Whether a far longer shortage does as well, as it does once discounting leaves nothing."""
    from twowh_solvers import integration

    if not is_long_shortage(problem, choice):
        return False
    setting, longer = problem.p.at(choice.decisions), choice._replace(t_2=10 * choice.t_2)
    try:
        longer, far, _ = integration.price_tied(setting, longer)
        # The order stays as it is, so more backlog is less stock.
        if setting.p.order_multiple_of and not choice.filling:
            part = (
                "rented_stock" if choice.rented_stock or not problem.partial_fill else "own_stock"
            )
            less = max(getattr(choice, part) - far.backlog + outcome.backlog, 0.0)
            longer, far, _ = integration.price_tied(setting, longer._replace(**{part: less}))  # type: ignore[arg-type]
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
        laws.is_steady(k) and laws.graph.uses[k].isdisjoint(free_inputs(problem))
        for k in nodes.values()
    )
    if laws.produces or not is_fixed or nodes.keys().isdisjoint(LIMITS):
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
