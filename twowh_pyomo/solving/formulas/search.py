"""The search for an item with formulas, which is the same for both methods.

Scans give starts: over the decisions, and then over policies at the decisions of each peak. From
each start that may win, an `Evaluator` climbs to a peak, and on into the pieces that it borders on.
"""

import functools
import math

from twowh_solvers.problem import STILL_RISES, Found, Problem

from .axes import Decisions
from .climbs import Climbs
from .dates import placed_dates
from .decision_scan import DecisionScan
from .evaluator import Evaluator, Peak
from .peaks import distinct_peaks, is_same_peak
from .policy_grid import Top
from .policy_search import PolicySearch
from .scan import stretch_for
from .sequences import Candidate, free_inputs
from .settings import AGREEMENT, FormulaSettings

_NOT_REACHED = "No climb reached a peak that is as good as this policy."


class FormulaSearch:
    def __init__(self, problem: Problem, evaluator: Evaluator, settings: FormulaSettings) -> None:
        self._problem, self._evaluator, self._settings = problem, evaluator, settings
        self._climbs = Climbs(problem, evaluator, settings)
        self._policies = PolicySearch(problem, evaluator, self._climbs, settings)
        self._decisions = DecisionScan(problem, evaluator.axes, settings)
        #: The decisions that have been started from, and those at which policies were scanned.
        self._started: list[Decisions] = []
        self._scanned: list[Decisions] = []
        #: Where those starts have led. Two can differ only in decisions that have no effect.
        self._first_peaks: list[Candidate] = []

    def everywhere(self) -> Found:
        problem, climbs, axes = self._problem, self._climbs, self._evaluator.axes
        self._from_tops(tops := self._decisions.first_tops() if problem.p.searched else [])
        if len(problem.p.searched) > 1 and not (climbs.peaks or climbs.endless):
            # The grid's few levels in wide ranges can all miss the policies that meet the limits.
            self._from_tops(self._decisions.lines_through(axes.plain))
        for sizes in [] if tops else axes.size_pieces(axes.plain):
            self._around(axes.plain | sizes, [])
        if peak := self.best_peak():
            self._place_dates(peak)
        for _ in range(self._settings.most_sweeps if peak else 0):
            best = climbs.ranked()[0].point
            # A single decision's line is the same as before, unless its grids of policies are not.
            if len(problem.p.searched) > 1 or stretch_for(problem, best, self._settings) != 1:
                self._from_tops(self._decisions.lines_around(best))
            if climbs.best_profit <= best.outcome.profit + AGREEMENT * best.size:
                break
        if peak := self.best_peak():
            self._policies.follow_dying_demand(peak.point)
        self._policies.follow_long_runs()
        return self._result()

    def near(self, starts: list[Candidate]) -> Found:
        """Only the peaks that these policies lead to."""
        self._policies.in_packs([x for start in starts for x in self._climbs.walk(Top.at(start))])
        return self._result()

    @property
    def cut_short(self) -> str:
        return self._evaluator.cut_short

    def best_peak(self) -> Peak | None:
        return self._climbs.best_peak()

    def peaks(self) -> list[Candidate]:
        """The distinct local optima, the best first."""
        return distinct_peaks(self._problem, self._evaluator, self._climbs.ranked())

    def _truths(self, decisions: Decisions) -> dict[int, float]:
        return self._problem.p.at(decisions).truths(free_inputs(self._problem))

    def _is_among(self, decisions: Decisions, others: list[Decisions]) -> bool:
        steps = self._settings.same_decisions
        near = (other for other in others if self._climbs.are_near(decisions, other, steps))
        return any(self._truths(decisions) == self._truths(other) for other in near)

    def _leads(self, top: Top) -> bool:
        """Whether it earns more than any start has led to, so that a climb near it fell short."""
        known = [point.outcome.profit for point in self._first_peaks]
        margin = self._settings.pricing_error * top.point.costs
        return top.point.outcome.profit - margin > max([self._climbs.best_profit, *known])

    def _from_tops(self, tops: list[Top]) -> None:
        """The best top of each piece is climbed however it looks, as a scan has few levels."""
        starts_left = self._settings.most_starts
        for top in tops:
            decisions = top.point.choice.decisions
            if self._is_among(decisions, self._started + self._scanned) and not self._leads(top):
                continue
            is_new_piece = self._truths(decisions) not in map(self._truths, self._started)
            if is_new_piece and len(self._started) < self._settings.most_started:
                self._climb(top)
            elif starts_left and self._climbs.is_worth_a_climb(top):
                starts_left -= 1
                self._climb(top)

    def _place_dates(self, best: Peak) -> None:
        """Packs can force a shortage or a rent, and so give a date a peak that it had not."""
        tops = functools.partial(placed_dates, self._problem, self._evaluator, best.point)
        for top in filter(self._climbs.may_win, tops(None, self._settings)):
            self._climb(top)
        if packs := best.piece.packs:
            for top in filter(self._climbs.may_win, tops(packs, self._settings)):
                self._climbs.walk(top, packs)

    def _climb(self, top: Top) -> None:
        """From a top over the decisions, and then from a scan of the policies where that ends."""
        decisions, climbs = top.point.choice.decisions, self._climbs
        self._started.append(decisions)
        self._evaluator.note_seasons(decisions)
        is_far = top.point.length > self._settings.far * self._problem.p.at(decisions).scales[0]
        if is_far or top.point.outcome.profit < 0:
            self._around(decisions, [])  # a climb would be slow to find that profit rises for ever
            if is_far and climbs.endless:
                return
        found = climbs.walk(top)
        best = max((x.point for x in found), key=lambda x: x.outcome.profit, default=top.point)
        if not any(is_same_peak(best, point) for point in self._first_peaks):
            self._around(best.choice.decisions, found)
        self._first_peaks.append(best)

    def _around(self, decisions: Decisions, found: list[Peak]) -> None:
        if self._is_among(decisions, self._scanned):
            self._policies.in_packs(found)
        else:
            self._scanned.append(decisions)
            self._policies.around(decisions, found)

    def _result(self) -> Found:
        evaluator, settings, count = self._evaluator, self._settings, self._decisions.count
        searched = f"{evaluator.describe(self._climbs.pieces_tried)}, from a scan"
        searched += f" at {count:,} values of the decisions" if count else ""
        peak = self.best_peak()
        point, doubt = (peak.point, peak.doubt) if peak else (None, "")
        for far, limit in self._climbs.endless:
            least = point.outcome.profit + settings.settled * point.size if point else -math.inf
            if max(far.outcome.profit, limit) > least:
                doubt = STILL_RISES
            if far.outcome.profit > least and not (peak and peak.piece.packs):  # it has none
                point = far
        if not doubt and (better := self._policies.better_than(point)):
            point, doubt = better, evaluator.cut_short or _NOT_REACHED
        doubt = doubt or evaluator.cut_short
        for start, cause in evaluator.failures:
            most = start.outcome.profit + settings.rough_error * (point or start).costs
            if point is None or (most > point.outcome.profit and not doubt):
                doubt = cause
        return Found(point, searched, doubt, evaluator.iterations)
