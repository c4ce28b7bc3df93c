"""The search for an item with formulas, which is the same for both methods.

A scan gives starts. From each that may win, an `Evaluator` climbs to a peak, and on into the
pieces that the peak borders on. Whole packs are then looked for next to each peak.
"""

import math

from twowh_solvers.problem import STILL_RISES, Found, Problem

from .evaluator import Evaluator, Peak, Piece, is_long_shortage
from .scan import PolicyScan, Top, promising_decisions
from .sequences import Candidate
from .settings import AGREEMENT, FormulaSettings


def _best_profit(peaks: list[Peak]) -> float:
    return max((peak.point.outcome.profit for peak in peaks), default=-math.inf)


class FormulaSearch:
    def __init__(self, problem: Problem, evaluator: Evaluator, settings: FormulaSettings) -> None:
        self._problem, self._evaluator, self._settings = problem, evaluator, settings
        self._density = settings.dense if evaluator.has_fast_rates else settings.fine
        #: The peaks that are policies, so in whole packs if the item has any.
        self._peaks: list[Peak] = []
        #: The longest policies of a scan, where profit still rises.
        self._endless: list[Candidate] = []
        #: Where each climb ended, with the ratio within which a start would repeat it.
        self._tried: list[tuple[Piece, Candidate, float]] = []
        self._decisions_scanned = 1

    def everywhere(self) -> Found:
        starts, self._decisions_scanned = promising_decisions(self._problem, self._settings)
        for decisions in starts:
            self._around(decisions)
        dense = self._settings.dense
        if (
            self._evaluator.has_fast_rates
            and self._density is not dense
            and (peak := self.best_peak())
        ):
            # The climbs have shown that the scan was too coarse.
            self._density = dense
            self._tried = [(x.piece, x.point, dense.same_peak) for x in self._peaks]
            self._around(peak.point.choice.decisions)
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

    def _around(self, decisions: dict[str, float]) -> None:
        """Find every peak at the decisions that the best start at these leads to."""
        problem, settings, has_packs = self._problem, self._settings, self._has_packs(decisions)
        found, first = [] if has_packs else self._peaks, list[Peak]()
        for top in (
            PolicyScan(problem, [decisions], settings.coarse, settings).tops() if decisions else ()
        ):
            if not (top.is_last or first):
                self._walk(top.point, self._evaluator.piece_of(top.point, top.rents, None), first)
        if first:
            decisions = max(first, key=lambda x: x.point.outcome.profit).point.choice.decisions
        found += first
        scan = PolicyScan(problem, [decisions], self._density, settings)
        self._from_tops(scan.tops(), None, found)
        if has_packs:
            self._in_packs(found, scan)
            for point in [] if self._peaks else self._endless[:1]:
                self._in_packs([Peak(point, self._piece_of(point))], scan)

    def _from_tops(self, tops: list[Top], packs: int | None, found: list[Peak]) -> None:
        for point, rents, is_last in tops:
            if not self._may_win(point):
                continue
            if is_last or is_long_shortage(self._problem, point.choice):
                if (exact := self._evaluator.integrated(point.choice)) is None:
                    continue
                point = Candidate(point.choice, exact)  # the scan's few nodes can miss the backlog
            if is_last:
                self._endless.append(point)
            elif self._may_win(point):
                self._walk(point, self._evaluator.piece_of(point, rents, packs), found)

    def _may_win(self, point: Candidate) -> bool:
        most = point.outcome.profit + self._settings.scan_error * point.costs
        return most >= _best_profit(self._peaks)

    def _walk(self, start: Candidate, piece: Piece, found: list[Peak]) -> None:
        """Climb in one piece, and on in its neighbours while profit does not fall."""
        settings, evaluator = self._settings, self._evaluator
        waiting, seen, best = [(piece, start)], {piece}, -math.inf
        while waiting and len(seen) <= settings.most_pieces:
            piece, start = waiting.pop(0)
            if any(
                piece == x and self._is_near(start, end, ratio) for x, end, ratio in self._tried
            ):
                continue
            peak, end = evaluator.climb(piece, start, _best_profit(self._peaks))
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
        settings, ranges = self._settings, self._problem.p.searched
        times = zip(*((x.outcome.t_1, x.length) for x in (start, end)), strict=True)
        share = (ratio - 1) / (settings.fine.same_peak - 1) * settings.decision_step(len(ranges))
        return all(a <= ratio * b and b <= ratio * a for a, b in times) and all(
            abs(start.choice.decisions[name] - end.choice.decisions[name]) <= share * (high - low)
            for name, (low, high) in ranges.items()
        )

    def _in_packs(self, free: list[Peak], scan: PolicyScan | None) -> None:
        """The best whole number of packs is next to a peak of profit over all orders."""
        counts = []
        for point, piece, _ in sorted(free, key=lambda peak: -peak.point.outcome.profit):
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

    def best_peak(self) -> Peak | None:
        """In a tie, a peak that has settled wins, then renting nothing, then rented stock first."""

        def merit(peak: Peak) -> float:
            outcome, handicap = peak.point.outcome, peak.piece.rents + peak.piece.own_first
            is_unsettled = peak.doubt not in ("", STILL_RISES)
            error = AGREEMENT * peak.point.size * is_unsettled
            return outcome.profit - error - self._settings.tie * outcome.turnover * handicap

        return max(self._peaks, key=merit, default=None)

    def _result(self) -> Found:
        evaluator, settings, scanned = self._evaluator, self._settings, self._decisions_scanned
        method = evaluator.describe(len({piece for piece, *_ in self._tried}))
        searched = f"{method}, from a scan" + f" at {scanned:,} values of the decisions" * (
            scanned > 1
        )
        peak = self.best_peak()
        point, doubt = (peak.point, peak.doubt) if peak else (None, evaluator.fault)
        for far in self._endless:
            if (
                not point
                or far.outcome.profit > point.outcome.profit + settings.settled * point.size
            ):
                is_in_packs = peak is not None and peak.piece.packs  # which the scan's is not
                point, doubt = point if is_in_packs else far, STILL_RISES
        for start, cause in evaluator.failures:
            most = start.outcome.profit + settings.rough_error * start.costs
            if point is None or (most > point.outcome.profit and not doubt):
                doubt = cause
        return Found(point, searched, doubt, evaluator.iterations)
