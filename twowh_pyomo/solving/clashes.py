"""Say why no policy meets an item's limits."""

from twowh_solvers.analytic import has_policy
from twowh_solvers.problem import Problem

from ..fields import LIMITS
from ..units import stated


def clash_message(problem: Problem) -> str:
    """Names a set of limits that no policy meets, and of which none is needless."""
    p = clashing = problem.p
    for name in LIMITS:
        if getattr(p, name) is not None:
            without = clashing.replace(**{name: None})
            clashing = clashing if has_policy(problem._replace(p=without)) else without
    levels = {name: level for name in LIMITS if (level := getattr(clashing, name)) is not None}
    limits = [f"{name} = {stated(name, level, p.time_unit)}" for name, level in levels.items()]
    message = f"No policy meets {' and '.join(limits)}{' together' * (len(limits) > 1)}."
    if not problem.partial_fill and has_policy(problem._replace(partial_fill=True)):
        message += " The own warehouse must be filled; partial_fill would help."
    if not problem.shortages and has_policy(problem._replace(shortages=True)):
        message += " Allowing shortages would help."
    return message
