"""The search for an item with formulas, which is the same for both methods.

Scans give starts: over the decisions, and then over policies at the decisions of each peak. From
each start that may win, an `Evaluator` climbs to a peak, and on into the pieces that the peak
borders on. Whole packs are then looked for next to each peak.
"""

import math
from typing import Any

from twowh_solvers.problem import STILL_RISES, Found, Problem

from .axes import Decisions
from .decision_scan import DecisionScan
from .endless import follow, has_dying_demand
from .evaluator import Evaluator, Peak, Piece, is_long_shortage
from .peaks import distinct_peaks, is_same_peak
from .policies import meets_limits
from .scan import PolicyScan, Top
from .sequences import Candidate, free_inputs
from .settings import AGREEMENT, Density, FormulaSettings


def _best_profit(peaks: list[Peak]) -> float:
    return max((peak.point.outcome.profit for peak in peaks), default=-math.inf)


class FormulaSearch:
    def __init__(self, problem: Problem, evaluator: Evaluator, settings: FormulaSettings) -> None:
        self._problem, self._evaluator, self._settings = problem, evaluator, settings
        self._axes = evaluator.axes
        self._decision_scan = DecisionScan(problem, self._axes, settings)
        #: The peaks that are policies, so in whole packs if the item has any.
        self._peaks: list[Peak] = []
        #: The longest policies tried where profit still rises, each with what it tends to.
        self._endless: list[tuple[Candidate, float]] = []
        #: Where each climb ended, with the ratio within which a start would repeat it.
        self._tried: list[tuple[Piece, Candidate, float]] = []
        #: The decisions that have been started from, and those at which policies were scanned.
        self._started: list[Decisions] = []
        self._scanned: list[Decisions] = []
        #: The tops of those scans, in case no climb ends on a policy.
        self._tops: list[Top] = []
        self._lesser_left = settings.most_lesser_peaks

    @property
    def _density(self) -> Density:
        return self._settings.dense if self._evaluator.has_fast_rates else self._settings.fine

    def everywhere(self) -> Found:
        searched = self._problem.p.searched
        tops = self._decision_scan.first_tops() if searched else []
        self._from_decisions(tops)
        for sizes in [] if tops else self._axes.size_pieces(self._axes.plain):
            self._around(self._axes.plain | sizes, [])
        if (peak := self.best_peak()) and searched:
            self._place_dates(peak.point)
        for _ in range(self._settings.most_sweeps if len(searched) > 1 else 0):
            if not (peak := self.best_peak()):
                break
            self._from_decisions(self._decision_scan.lines_through(peak.point.choice.decisions))
            if _best_profit(self._peaks) <= peak.point.outcome.profit + AGREEMENT * peak.point.size:
                break
        self._follow_dying_demand()
        return self._result()

    def near(self, starts: list[Candidate]) -> Found:
        """Only the peaks that these policies lead to."""
        has_packs = self._has_packs(starts[0].choice.decisions)
        found = [] if has_packs else self._peaks
        for start in starts:
            self._walk(start, self._piece_of(start), found)
        if has_packs:
            self._in_packs(found, None)
        return self._result()

    def _has_packs(self, decisions: dict[str, float]) -> bool:
        return self._problem.p.at(decisions).p.order_multiple_of is not None

    def _piece_of(self, point: Candidate) -> Piece:
        return self._evaluator.piece_of(point, point.choice.rented_stock > 0, None)

    def _truths(self, decisions: Decisions) -> Any:
        return self._problem.p.at(decisions).truths(free_inputs(self._problem))

    def _are_near(self, a: Decisions, b: Decisions, steps: float) -> bool:
        units = self._axes.steps_at(a).items()
        return all(abs(a[name] - b[name]) <= steps * unit for name, unit in units)

    def _is_among(self, decisions: Decisions, others: list[Decisions]) -> bool:
        near = (x for x in others if self._are_near(decisions, x, self._settings.same_decisions))
        return any(self._truths(decisions) == self._truths(other) for other in near)

    def _from_decisions(self, tops: list[Top]) -> None:
        """The best top of each piece is climbed however it looks, as a scan has few levels."""
        starts_left = self._settings.most_starts
        for top in tops:
            decisions, pieces = top.point.choice.decisions, list(map(self._truths, self._started))
            is_new_piece = self._truths(decisions) not in pieces
            is_new_piece &= len(self._started) < self._settings.most_started
            if self._is_among(decisions, self._started + self._scanned):
                continue
            if is_new_piece or (
                starts_left and (self._may_win(top) or self._is_worth_listing(top))
            ):
                starts_left -= not is_new_piece
                self._climb_decisions(top)

    def _climb_decisions(self, top: Top) -> None:
        decisions, first = top.point.choice.decisions, list[Peak]()
        self._started.append(decisions)
        self._note_seasons(decisions)
        is_long = top.point.length > self._settings.far * self._problem.p.at(decisions).scales[0]
        if is_long or top.point.outcome.profit < 0:
            self._around(decisions, [])  # a climb would be slow to find that profit rises for ever
            if is_long and self._endless:
                return
        self._walk(
            top.point, self._evaluator.piece_of(top.point, top.rents, None), first, top.is_peak
        )
        if first:
            best = max(first, key=lambda peak: peak.point.outcome.profit).point
            decisions = best.choice.decisions
            if any(is_same_peak(best, peak.point) for peak in self._peaks):
                self._scanned.append(decisions)  # they differ only where they have no effect
        self._around(decisions, first)

    def _note_seasons(self, decisions: Decisions) -> None:
        self._evaluator.has_fast_rates |= bool(self._problem.p.at(decisions).seasons)

    def _around(self, decisions: Decisions, first: list[Peak]) -> None:
        """Find every peak over the policies at these decisions, besides the `first`."""
        problem, has_packs = self._problem, self._has_packs(decisions)
        found = [] if has_packs else self._peaks
        found += first
        if self._is_among(decisions, self._scanned):
            self._in_packs(found * has_packs, None)
            return
        self._scanned.append(decisions)
        self._note_seasons(decisions)
        density = None
        while density is not self._density:  # a climb may show that the scan was too coarse
            density = self._density
            self._tried = [(*x[:2], min(x[2], density.same_peak)) for x in self._tried]
            scan = PolicyScan(problem, [decisions], density, self._settings)
            self._from_tops(scan.tops(), None, found)
        if has_packs:
            self._in_packs(found, scan)
            for point, _ in [] if self._peaks else self._endless[:1]:
                self._in_packs([Peak(point, self._piece_of(point))], scan)

    def _from_tops(self, tops: list[Top], packs: int | None, found: list[Peak]) -> None:
        self._tops += tops
        for top in tops:
            if (best := self.best_peak()) and best.is_unsettled:
                return  # the answer is in doubt already, and each such climb is very slow
            point, is_long = top.point, is_long_shortage(self._problem, top.point.choice)
            if top.is_last:
                if self._may_win(top):
                    self._follow(point, point.choice.t_2 > point.outcome.t_1, packs, found)
                continue
            if is_long and self._may_win(top):  # the scan's few nodes can miss the backlog
                if (exact := self._evaluator.priced(point.choice)) is None:
                    continue
                top = top._replace(point=exact)
            if self._may_win(top) or self._is_worth_listing(top):
                piece = self._evaluator.piece_of(top.point, top.rents, packs)
                self._walk(top.point, piece, found, top.is_peak)

    def _follow(
        self, start: Candidate, by_shortage: bool, packs: int | None, found: list[Peak]
    ) -> None:
        if outermost := follow(self._problem, self._evaluator, start, by_shortage):
            if outermost.limit is None:
                self._walk(
                    outermost.best, self._piece_of(outermost.best)._replace(packs=packs), found
                )
            else:
                self._endless.append((outermost.best, outermost.limit))

    def _follow_dying_demand(self) -> None:
        """No scan reaches the stock that lasts for ever, as t_1 grows too slowly near it."""
        if (peak := self.best_peak()) and peak.point.outcome.profit < 0:
            choice = peak.point.choice
            if has_dying_demand(self._problem, choice.decisions):
                start = peak.point._replace(choice=choice._replace(t_2=0.0))
                self._follow(start, False, None, [] if peak.piece.packs else self._peaks)

    def _place_dates(self, best: Candidate) -> None:
        """Hold each date that decisions move at places within the cycle, and let go at the best.

        Outside the cycle such a date has no effect, and nor has a decision that waits for it, such
        as a markdown's depth. No climb leaves that plateau.
        """
        problem, settings, t_1 = self._problem, self._settings, best.outcome.t_1
        times = [share * t_1 for share in settings.date_shares]
        times += [t_1 + best.choice.t_2 / 2] if best.choice.t_2 else []
        for date in problem.p.laws.dates_with(problem.p.searched):
            placings = (self._axes.placing(date, time, best.choice.decisions) for time in times)
            ends = [end for held in placings if held and (end := self._held(held, best))]
            profits = [-math.inf, *(end.outcome.profit for end in ends), -math.inf]
            for k, end in enumerate(ends):
                top = Top(end, end.choice.rented_stock > 0, is_peak=True)
                if profits[k] < profits[k + 1] >= profits[k + 2] and self._may_win(top):
                    self._climb_decisions(top)

    def _held(self, held: Decisions, near: Candidate) -> Candidate | None:
        """About the best policy with one decision held."""
        problem = self._problem._replace(p=self._problem.p.replace(**held))
        evaluator, start = type(self._evaluator)(problem, self._settings), near
        evaluator.has_fast_rates = self._evaluator.has_fast_rates
        if problem.p.searched:
            tops = DecisionScan(problem, evaluator.axes, self._settings).first_tops()
            start = tops[0].point if tops else near
        start = start._replace(
            choice=start.choice._replace(decisions=start.choice.decisions | held)
        )
        piece = evaluator.piece_of(start, start.choice.rented_stock > 0, None)
        peak = evaluator.climb(piece, start, math.inf)[0]
        return peak and peak.point._replace(
            choice=peak.point.choice._replace(decisions=peak.point.choice.decisions | held)
        )

    def _may_win(self, top: Top) -> bool:
        error = (
            self._settings.scan_error if top.is_peak or top.is_last else self._settings.kink_error
        )
        # The first peak is wanted even where an endless cycle does better.
        is_first = not (self._peaks or is_long_shortage(self._problem, top.point.choice))
        rivals = [_best_profit(self._peaks), *(far.outcome.profit for far, _ in self._endless)]
        return is_first or top.point.outcome.profit + error * top.point.costs >= max(rivals)

    def _is_worth_listing(self, top: Top) -> bool:
        """Each that is uses up one of the lesser peaks allowed."""
        best = self.best_peak()
        if not (best and top.is_peak and self._lesser_left and not best.piece.packs):
            return False
        profit = best.point.outcome.profit
        gap = self._settings.lesser_peak_gap * max(abs(profit), best.point.costs)
        is_worth = top.point.outcome.profit >= profit - gap
        self._lesser_left -= is_worth
        return is_worth

    def _walk(
        self, start: Candidate, piece: Piece, found: list[Peak], is_listed: bool = False
    ) -> None:
        """Climb in one piece, and on in its neighbours while profit does not fall.

        Unless the start `is_listed`, a peak that is far behind is left rough.
        """
        settings, evaluator = self._settings, self._evaluator
        is_long = is_long_shortage(self._problem, start.choice)
        evaluator.leaves_long_shortages = bool(self._endless) and not is_long
        waiting, seen, best = [(piece, start)], {piece}, -math.inf
        while waiting and len(seen) <= settings.most_pieces:
            piece, start = waiting.pop(0)
            if any(
                piece == x and self._is_near(start, end, ratio) for x, end, ratio in self._tried
            ):
                continue
            to_beat = best if is_listed else _best_profit(self._peaks)
            peak, end = evaluator.climb(piece, start, to_beat)
            ratio = self._density.same_peak if peak else settings.same_start
            self._tried.append((piece, end, ratio))
            found += [peak] if peak else []
            profit = peak.point.outcome.profit if peak else -math.inf
            if profit >= best - settings.settled * start.size:
                best = max(best, profit)
                for other, its_start in evaluator.neighbours(piece, end, peak is not None):
                    if other not in seen:
                        seen.add(other)
                        waiting.append((other, its_start))

    def _is_near(self, start: Candidate, end: Candidate, ratio: float) -> bool:
        """Whether their times are within this ratio, and their decisions within as many steps."""
        times = zip(*((x.outcome.t_1, x.length) for x in (start, end)), strict=True)
        steps = (ratio - 1) / (self._settings.fine.same_peak - 1)
        return all(a <= ratio * b and b <= ratio * a for a, b in times) and self._are_near(
            start.choice.decisions, end.choice.decisions, steps
        )

    def _in_packs(self, free: list[Peak], scan: PolicyScan | None) -> None:
        """The best whole number of packs is next to a peak of profit over all orders."""
        counts = []
        for point, piece, *_ in sorted(free, key=lambda peak: -peak.point.outcome.profit):
            pack = self._problem.p.at(point.choice.decisions).p.order_multiple_of
            count = point.order_quantity / pack
            fewer, more = math.floor(count + AGREEMENT), math.ceil(count - AGREEMENT)
            for packs in sorted({max(fewer, 1), max(more, 1)}):
                if point.outcome.profit >= _best_profit(self._peaks):
                    self._walk(point, piece._replace(packs=packs), self._peaks)
                    counts.append(packs)
        if scan:
            for packs in dict.fromkeys(counts):
                self._from_tops(scan.tops(packs), packs, self._peaks)

    def _merit(self, peak: Peak) -> float:
        """In a tie, a peak that has settled wins, then renting nothing, then rented stock first."""
        outcome, handicap = peak.point.outcome, peak.piece.rents + peak.piece.own_first
        error = AGREEMENT * peak.point.size * peak.is_unsettled
        return outcome.profit - error - self._settings.tie * outcome.turnover * handicap

    def best_peak(self) -> Peak | None:
        return max(self._peaks, key=self._merit, default=None)

    def _any_policy(self) -> Candidate | None:
        """The best top of a scan that the integrator finds to be one."""
        tops = sorted(self._tops, key=lambda top: -top.point.outcome.profit)
        points = (self._evaluator.priced(x.point.choice) for x in tops[: self._settings.most_tops])
        return next((x for x in points if x and meets_limits(self._problem.p, x)), None)

    def _result(self) -> Found:
        evaluator, settings, scanned = self._evaluator, self._settings, self._decision_scan.count
        method = evaluator.describe(len({piece for piece, *_ in self._tried}))
        searched = f"{method}, from a scan" + f" at {scanned:,} values of the decisions" * (
            scanned > 1
        )
        peak = self.best_peak()
        point, doubt = (peak.point, peak.doubt) if peak else (None, "")
        for far, limit in self._endless:
            least = point.outcome.profit + settings.settled * point.size if point else -math.inf
            doubt = STILL_RISES if max(far.outcome.profit, limit) > least else doubt
            is_in_packs = peak is not None and peak.piece.packs  # which the far one is not
            point = far if far.outcome.profit > least and not is_in_packs else point
        if point is None and (point := self._any_policy()):
            doubt = "No climb ended on a policy, so this is only the best of the scan."
        for start, cause in evaluator.failures:
            most = start.outcome.profit + settings.rough_error * start.costs
            if point is None or (most > point.outcome.profit and not doubt):
                doubt = cause
        return Found(point, searched, doubt, evaluator.iterations)

    def peaks(self) -> list[Candidate]:
        """The distinct local optima, the best first."""
        ranked = sorted(self._peaks, key=self._merit, reverse=True)
        return distinct_peaks(self._problem, self._evaluator, ranked) if ranked else []
