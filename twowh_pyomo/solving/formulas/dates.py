"""Starts with each date that decisions move held at places within the cycle.

Outside the cycle such a date has no effect, and nor has a decision that waits for it, such as a
markdown's depth. No climb leaves that plateau.
"""

import math
from collections.abc import Iterator

from twowh_solvers.problem import Problem

from .axes import Decisions
from .decision_scan import DecisionScan
from .evaluator import Evaluator
from .policy_grid import Top
from .sequences import Candidate
from .settings import FormulaSettings


def placed_dates(
    problem: Problem, evaluator: Evaluator, best: Candidate, settings: FormulaSettings
) -> Iterator[Top]:
    """The tops along each date's places in the best cycle so far."""
    t_1, t_2 = best.outcome.t_1, best.choice.t_2
    times = [share * t_1 for share in settings.date_shares] + ([t_1 + t_2 / 2] if t_2 else [])
    for date in problem.p.laws.dates_with(problem.p.searched):
        placings = (evaluator.axes.placing(date, time, best.choice.decisions) for time in times)
        ends = (_best_with(problem, evaluator, held, best, settings) for held in placings if held)
        points = [end for end in ends if end]
        profits = [-math.inf, *(point.outcome.profit for point in points), -math.inf]
        for k, point in enumerate(points):
            if profits[k] < profits[k + 1] >= profits[k + 2]:
                yield Top.at(point)


def _best_with(
    problem: Problem, like: Evaluator, held: Decisions, near: Candidate, settings: FormulaSettings
) -> Candidate | None:
    """Roughly, by an evaluator of the same method."""
    problem = problem._replace(p=problem.p.replace(**held))
    evaluator = type(like)(problem, settings)
    evaluator.has_fast_rates = like.has_fast_rates
    tops = DecisionScan(problem, evaluator.axes, settings).lines_through(near.choice.decisions)
    start = Top.at((tops[0].point if tops else near).with_decisions(held))
    piece = evaluator.piece_of(start.point, start.rents, None)
    peak = evaluator.climb(piece, start.point, to_beat=math.inf)[0]
    return peak and peak.point.with_decisions(held)
