"""The climbs of one search: how they walk from piece to piece, and what they have found."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from twowh_solvers.problem import Problem

from .endless import Outermost
from .evaluator import Effort, Evaluator, Peak, Piece, is_long_shortage
from .peaks import is_same_peak
from .policy_grid import Top
from .sequences import Candidate
from .settings import AGREEMENT, Density, FormulaSettings


class _Tried(NamedTuple):
    piece: Piece
    start: Candidate
    end: Candidate
    ratio: float  # a start whose times are within this of the end would repeat the climb


class Climbs:
    def __init__(self, problem: Problem, evaluator: Evaluator, settings: FormulaSettings) -> None:
        self._problem, self._evaluator, self._settings = problem, evaluator, settings
        #: The peaks that are policies, so in whole packs if the item has any.
        self.peaks: list[Peak] = []
        #: The longest policies tried, where profit still rises.
        self.endless: list[Outermost] = []
        self._tried: list[_Tried] = []
        self._lesser_left = settings.most_lesser_peaks

    @property
    def density(self) -> Density:
        return self._settings.dense if self._evaluator.has_fast_rates else self._settings.fine

    @property
    def best_profit(self) -> float:
        return max((peak.point.outcome.profit for peak in self.peaks), default=-math.inf)

    @property
    def pieces_tried(self) -> int:
        return len({tried.piece for tried in self._tried})

    def ranked(self) -> list[Peak]:
        """In a tie, a peak that has settled wins, then renting nothing, then rented stock first."""

        def merit(peak: Peak) -> float:
            outcome, handicap = peak.point.outcome, peak.piece.rents + peak.piece.own_first
            error = AGREEMENT * peak.point.size * peak.is_unsettled
            return outcome.profit - error - self._settings.tie * outcome.turnover * handicap

        return sorted(self.peaks, key=merit, reverse=True)

    def best_peak(self) -> Peak | None:
        return next(iter(self.ranked()), None)

    def may_win(self, top: Top) -> bool:
        # One peak is wanted even where an endless cycle does better.
        if not (self.peaks or is_long_shortage(self._problem, top.point.choice)):
            return True
        error = self._settings.scan_error if top.is_peak else self._settings.kink_error
        rivals = self.best_profit, *(far.best.outcome.profit for far in self.endless)
        return top.point.outcome.profit + error * top.point.costs >= max(rivals)

    def is_worth_a_climb(self, top: Top) -> bool:
        """To win, or for the list of peaks. Each of the latter uses up one of those allowed."""
        if self.may_win(top):
            return True
        best, is_long = self.best_peak(), is_long_shortage(self._problem, top.point.choice)
        if is_long or not (best and top.is_peak and self._lesser_left) or best.piece.packs:
            return False
        profit = best.point.outcome.profit
        gap = self._settings.lesser_peak_gap * max(abs(profit), best.point.costs)
        is_worth = top.point.outcome.profit >= profit - gap
        self._lesser_left -= is_worth
        return is_worth

    def walk(self, start: Top, packs: int | None = None) -> list[Peak]:
        """Climb in one piece, and on in its neighbours while profit does not fall.

        Unless the start is a peak of its scan, one that ends far behind the best is left rough.
        """
        settings, evaluator = self._settings, self._evaluator
        is_long = is_long_shortage(self._problem, start.point.choice)
        piece, found = evaluator.piece_of(start.point, start.rents, packs), list[Peak]()
        waiting, seen, best = [(piece, start.point)], {piece}, -math.inf
        climbs_left = settings.most_pieces
        while waiting and climbs_left:
            piece, point = waiting.pop(0)
            if any(piece == tried.piece and self._repeats(point, tried) for tried in self._tried):
                continue
            effort = Effort(
                to_beat=best if start.is_peak else max(best, self.best_profit),
                best=self.best_profit,
                leaves_long_shortages=bool(self.endless) and not is_long,
            )
            peak, end = evaluator.climb(piece, point, effort)
            self._tried.append(_Tried(piece, point, end, math.inf if peak else settings.same_start))
            found += [peak] if peak else []
            profit = peak.point.outcome.profit if peak else -math.inf
            climbs_left -= 1
            rounding = settings.settled * point.size
            if profit < best - rounding:
                continue
            across = {
                other: its_start
                for other, its_start in evaluator.neighbours(piece, end, peak is not None)
                if other not in seen and not self._has_own_start(piece, other, profit)
            }
            seen.update(across)
            # Many pieces tie where several borders meet. They must not use up the climbs that
            # the borders of a higher point need.
            if profit > best + rounding:
                waiting, climbs_left = [*across.items(), *waiting], settings.most_pieces
            else:
                waiting += across.items()
            best = max(best, profit)
        if packs or self._problem.p.at(start.point.choice.decisions).p.order_multiple_of is None:
            self.peaks += found
        else:  # the counts of packs next to a peak that is in doubt need not be the best
            evaluator.failures += [(start.point, x.doubt) for x in found if x.is_unsettled]
        return found

    def _has_own_start(self, piece: Piece, other: Piece, profit: float) -> bool:
        """Whether the other is across a comparison, where a higher peak has been found already."""
        return other.truths != piece.truths and any(
            (x.piece.truths, x.piece.packs) == (other.truths, other.packs)
            and x.point.outcome.profit > profit
            for x in self.peaks
        )

    def _repeats(self, start: Candidate, tried: _Tried) -> bool:
        """Whether the times are within a ratio, and the decisions within as many steps."""
        if is_same_peak(start, tried.start) or is_same_peak(start, tried.end):
            return True
        ratio = min(tried.ratio, self.density.same_peak)
        times = zip(*((x.outcome.t_1, x.length) for x in (start, tried.end)), strict=True)
        steps = (ratio - 1) / (self._settings.fine.same_peak - 1)
        return all(a <= ratio * b and b <= ratio * a for a, b in times) and self.are_near(
            start.choice.decisions, tried.end.choice.decisions, steps
        )

    def are_near(self, a: Mapping[str, float], b: Mapping[str, float], steps: float) -> bool:
        units = self._evaluator.axes.steps_at(a).items()
        return all(abs(a[name] - b[name]) <= steps * unit for name, unit in units)
