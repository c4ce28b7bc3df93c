"""What a solution says of where its search ended."""

import math

from twowh_solvers.problem import Problem

from ...formula_item import FormulaItem
from .policies import as_policy, short_policy
from .sequences import Candidate
from .settings import NEVER_STOPS, FormulaSettings

#: A decision within this share of an end's size, or of its range if the end is 0, is at that end.
_AT_END = 1e-7


def at_range_ends(item: FormulaItem, best: Candidate) -> list[str]:
    return [
        f"The decision {name} is at the {side} end of its range, {end:g}; "
        "a wider range may do better."
        for name, (low, high) in item.searched.items()
        for side, end in (("low", low), ("high", high))
        if abs(best.choice.decisions[name] - end) <= _AT_END * (abs(end) or _AT_END * (high - low))
    ]


def why_endless(best: Candidate, peaks: list[Candidate]) -> list[str]:
    if best.choice.t_2 > best.outcome.t_1:
        cause = "A shortage that goes on and on does better than ordering; wait_at_most bounds it."
    elif best.outcome.t_stop > NEVER_STOPS * best.outcome.t_1:
        cause = "Production that never stops does better than any run; sell_within bounds it."
    elif best.outcome.profit < 0:
        cause = "Stock that lasts ever longer spreads a loss ever thinner; sell_within bounds it."
    else:
        cause = "More stock earns more than it costs; rent_at_most bounds it."
    finite = (f"The best peak short of that earns {x.outcome.profit:.6g}." for x in peaks[:1])
    return [cause, *finite]


def why_no_policy(problem: Problem, settings: FormulaSettings) -> str:
    """With what is wrong with one that has little stock and no shortage."""
    from twowh_solvers import integration  # SciPy's solvers are slow to import

    item, choice = problem.p, short_policy(problem, settings)
    setting, stock = item.at(choice.decisions), choice.own_stock + choice.rented_stock
    try:
        broken = as_policy(item, *integration.price_tied(setting, choice)[:2]).broken_limits
        cause = f"it breaks {' and '.join(broken)}"
    except integration.NoPolicy as error:
        cause = str(error)
    policy = f"a stock of {stock:.6g}"
    if choice.filling:
        policy = "a short run" if problem.partial_fill else "a run that fills the own warehouse"
        cause += "; partial_fill allows a shorter run" * (choice.filling[0] == math.inf)
    return (
        "No policy was found that meets the limits and keeps each rate in its range. "
        f"With {policy}, {cause}."
    )
