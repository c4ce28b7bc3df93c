"""Split the range of Q until the best order is a whole number of packs: (P13)."""

import math

from ..arithmetic import HUGE, Arithmetic, Num
from ..tolerances import SAME_SIZE
from .cells import Best, Goal, best_of_any_order
from .points import Case

#: A limit on effort. Reaching it lowers the lower bound that is reported, and nothing else.
_MOST_SPLITS = 12
#: After this many splits the loss must be nearly flat in Q, and only an answer in hand ends that.
_FLAT_AFTER = 2


def best_in_packs(
    case: Case, span: tuple[Num, Num], pack: Num, goal: Goal, xp: Arithmetic, splits: int = 0
) -> Best:
    """The best policy with x within `span`. With a `pack` of 0, any order will do."""
    free = best_of_any_order(case, *span, goal, xp)
    if not xp.any(pack):
        return free
    packs = xp.minimum(free.order / pack, HUGE)
    is_between = (free.loss < math.inf) & (abs(packs - xp.floor(packs + 0.5)) > SAME_SIZE * packs)
    is_between = is_between & (case.least_order < case.largest_order)
    whole = free._replace(loss=xp.where(is_between, math.inf, free.loss))
    if splits >= _MOST_SPLITS:
        return whole
    may_win = is_between & (free.loss < goal.to_beat - goal.gap(free.loss, xp))
    arguments = case, span, pack, goal, xp.floor(packs)
    return xp.patch(may_win, whole, _best_fewer_or_more, *arguments, xp, splits + 1)


def _best_fewer_or_more(
    case: Case,
    span: tuple[Num, Num],
    pack: Num,
    goal: Goal,
    packs: Num,
    xp: Arithmetic,
    splits: int,
) -> Best:
    """The better of ordering at most, and more than, this many packs."""
    fewer, more = packs * pack, (packs + 1.0) * pack
    ranges = [(case.least_order, fewer), (more, case.largest_order)]
    if splits > _FLAT_AFTER:
        ranges.insert(0, (xp.maximum(fewer, case.least_order), fewer))
    best = Best()
    for least, largest in ranges:
        part = case._replace(least_order=least, largest_order=largest)
        aim = goal._replace(to_beat=xp.minimum(goal.to_beat, best.loss))
        found = best_in_packs(part, span, pack, aim, xp, splits)
        lower_bound = xp.minimum(best.lower_bound, found.lower_bound)
        best = xp.choose(found.loss < best.loss, found, best)._replace(lower_bound=lower_bound)
    return best
