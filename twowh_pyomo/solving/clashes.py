"""Say why no policy meets an item's limits."""

from twowh_solvers.analytic import has_policy
from twowh_solvers.problem import Problem

from ..names import LIMITS


def clash_message(problem: Problem) -> str:
    """Names a set of limits that no policy meets, and of which none is needless."""
    p = clashing = problem.p
    for name in LIMITS:
        if getattr(p, name) is not None:
            without = clashing.replace(**{name: None})
            clashing = clashing if has_policy(problem._replace(p=without)) else without
    limits = [
        f"{name} = {level:g}" for name in LIMITS if (level := getattr(clashing, name)) is not None
    ]
    message = f"No policy meets {' and '.join(limits)}{' together' * (len(limits) > 1)}."
    if not problem.partial_fill and has_policy(problem._replace(partial_fill=True)):
        message += " The own warehouse must be filled; partial_fill would help."
    if not problem.shortages and has_policy(problem._replace(shortages=True)):
        message += " Allowing shortages would help."
    return message
