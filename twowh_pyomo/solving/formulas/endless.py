"""Whether profit rises without end, by following one policy outwards with the integrator."""

import math
from typing import NamedTuple

import numpy as np

from twowh_solvers.problem import LONGEST, Problem

from .evaluator import Evaluator
from .policies import as_policy
from .sequences import Candidate
from .settings import ENDLESS

#: The stock or the shortage grows by this ratio until it is no policy. That edge is bisected.
_GROWTH, _MOST_STEPS = 4.0, 24
#: A demand that stays under this share of the usual one, after so many classical cycles, has died.
_DEAD, _LATE = 1e-6, LONGEST * np.array([0.1, 0.37, 1.0])


class Outermost(NamedTuple):
    best: Candidate
    #: What profit tends to as far as can be told, or −∞ if it falls or the policies end.
    limit: float


def has_dying_demand(problem: Problem, decisions: dict[str, float]) -> bool:
    """Then some stock would last for ever, and any loss of one cycle be spread over all time."""
    setting = problem.p.at(decisions)
    if setting.p.demand is not None:
        return False
    t, stock = setting.scales[0] * _LATE, math.prod(setting.scales) / 4
    with np.errstate(all="ignore"):
        passed = setting.passed(t, stock, stock)
        (demand,) = setting.array_rates(("demand",))(t, stock, stock, 0.0, passed)
    return bool(np.all((demand >= 0) & (demand < _DEAD * setting.scales[1])))


def follow(
    problem: Problem, evaluator: Evaluator, start: Candidate, by_shortage: bool, is_patient: bool
) -> Outermost | None:
    """Make the shortage, or else the stock, ever larger. None if no size of it is a policy.

    Unless it `is_patient`, it stops where profit falls.
    """
    from twowh_solvers.integration import BeyondReach, lot_sizes  # SciPy is slow to import

    setting, choice = problem.p.at(start.choice.decisions), start.choice
    lots, cycle = lot_sizes(setting), setting.scales[0]
    usual = cycle if by_shortage else lots.usual
    size = choice.t_2 if by_shortage else lots.total(*choice.lots)
    good = 0.0 if by_shortage or problem.partial_fill else lots.full
    if max(size, good) == math.inf:  # production never fills the own warehouse
        return None
    bad, has_end, found = math.inf, False, list[Candidate]()
    for _ in range(_MOST_STEPS):
        choice = choice._replace(t_2=size) if by_shortage else choice.with_lots(*lots.divided(size))
        point = evaluator.priced(choice)
        broken = (
            {*as_policy(problem.p, *point).broken_limits} - {"order_multiple_of"} if point else None
        )
        if broken == {"order_at_least"}:
            good = size
        elif point and not broken:
            good, choice = size, point.choice
            found.append(point)
            if max(good / usual, point.length / cycle) >= ENDLESS:
                has_end = False
                break
            if _has_fallen(found) and not is_patient:
                break
        else:  # a limit or a rate's range ends the policies, but floating point does not
            bad, has_end = size, bool(point) or not isinstance(evaluator.fault, BeyondReach)
        size = (good + bad) / 2 if bad < math.inf else _GROWTH * (good or usual)
    if not found:
        return None
    best, last = max(found, key=lambda point: point.outcome.profit), found[-1]
    if has_end or _has_fallen(found):
        return Outermost(best, -math.inf)
    before = found[max(len(found) - 2, 0)]
    if by_shortage or bad == math.inf or last.length == before.length:
        return Outermost(best, last.outcome.profit)
    # The stock is bounded, and its time is not. Profit tends to what the latest of that has added.
    added = last.outcome.profit * last.length - before.outcome.profit * before.length
    return Outermost(best, added / (last.length - before.length))


def _has_fallen(found: list[Candidate]) -> bool:
    return len(found) > 1 and found[-1].outcome.profit < found[-2].outcome.profit
