"""Starts with each date that decisions move held at places within the cycle.

Outside the cycle such a date has no effect, and nor has a decision that waits for it, such as a
markdown's depth. No climb leaves that plateau.
"""

import itertools
import math
from collections.abc import Iterator

from twowh_solvers.problem import Problem

from .decision_scan import DecisionScan
from .evaluator import Effort, Evaluator
from .policy_grid import Top
from .sequences import Candidate
from .settings import AGREEMENT, FormulaSettings

#: A phase that is shorter than this share of a step gets no place.
_NO_PHASE = 0.05


def placed_dates(
    problem: Problem,
    evaluator: Evaluator,
    best: Candidate,
    packs: int | None,
    settings: FormulaSettings,
) -> Iterator[Top]:
    """The tops along each date's places in the best cycle so far, for an order of so many packs."""
    tie = AGREEMENT * best.size
    for date in problem.p.laws.dates_with(problem.p.searched):
        points: list[Candidate] = []
        for time in _places(best, settings):
            if held := evaluator.axes.placing(date, time, best.choice.decisions):
                fixed = problem._replace(p=problem.p.replace(**held))
                its_own = type(evaluator)(fixed, settings)  # of the same method
                its_own.has_fast_rates = evaluator.has_fast_rates
                start = points[-1] if points else _scanned(fixed, its_own, best, settings)
                start = start.with_decisions(held)
                piece = its_own.piece_of(start, start.choice.rents, packs)
                if peak := its_own.climb(piece, start, Effort(to_beat=math.inf))[0]:
                    points.append(peak.point.with_decisions(held))
        profits = [-math.inf, *(point.outcome.profit for point in points), -math.inf]
        for k, point in enumerate(points):
            if profits[k] + tie < profits[k + 1] >= profits[k + 2] - tie:
                yield Top.at(point)


def _places(best: Candidate, settings: FormulaSettings) -> list[float]:
    """Even steps within each phase, as profit can have a peak in each, and one between two."""
    times, ends = [], (0.0, best.outcome.t_stop, *best.outcome[:2], best.length)
    for start, end in itertools.pairwise(ends):
        count = math.ceil(settings.date_places * (end - start) / best.length - _NO_PHASE)
        times += [start + (end - start) * (k + 0.5) / count for k in range(count)]
        times += [end] * (count > 0 and end < best.length)
    return times


def _scanned(
    problem: Problem, evaluator: Evaluator, best: Candidate, settings: FormulaSettings
) -> Candidate:
    """The best policy, with the decisions that suit the first place. Its own may be anywhere."""
    if not problem.p.searched:
        return best
    sizes = {name: best.choice.decisions[name] for name in problem.p.laws.policy_sizes}
    scan = DecisionScan(problem, evaluator.axes, settings, sizes)
    points = (top.point for top in (*scan.first_tops()[:1], *scan.lines_around(best)[:1]))
    decisions = max(points, key=lambda point: point.outcome.profit, default=best).choice.decisions
    return best.with_decisions({name: decisions[name] for name in problem.p.searched})
