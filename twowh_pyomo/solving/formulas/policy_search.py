"""Every peak over the policies, from a scan at given decisions. The climbs move those too."""

import math
from collections.abc import Collection

from twowh_solvers.problem import Problem

from .axes import Decisions
from .climbs import Climbs
from .endless import follow, has_dying_demand
from .evaluator import Evaluator, Peak, is_long_shortage
from .peaks import is_same_peak
from .policies import meets_limits, short_policy, with_crossings
from .policy_grid import Top
from .scan import PolicyScan, stretch_for
from .sequences import Candidate
from .settings import AGREEMENT, NEVER_STOPS, Density, FormulaSettings


class PolicySearch:
    def __init__(
        self, problem: Problem, evaluator: Evaluator, climbs: Climbs, settings: FormulaSettings
    ) -> None:
        self._problem, self._evaluator, self._settings = problem, evaluator, settings
        self._climbs, self._tops = climbs, list[Top]()
        #: The peaks that have been rounded to packs.
        self._rounded: list[Candidate] = []
        #: The counts of packs that are yet to be scanned, each with the roundings that failed.
        self._counts: dict[int, list[tuple[Candidate, str]]] = {}

    def around(self, decisions: Decisions, found: list[Peak]) -> None:
        """`found` are peaks there that are known already."""
        problem, climbs, settings = self._problem, self._climbs, self._settings
        self._evaluator.note_seasons(decisions)
        self.in_packs(found)
        scans: dict[tuple[Density, float], PolicyScan] = {}
        stretch = 1.0
        # A climb may show that the grid was too coarse, or that the peaks are at its edge.
        while grid := self._next_grid(scans, stretch):
            scans[grid] = PolicyScan(problem, [decisions], grid[0], settings, grid[1])
            found = found + self._from_tops(scans[grid].tops(), None)
            best = max((x.point for x in found), key=lambda x: x.outcome.profit, default=None)
            stretch = stretch_for(problem, best, settings) if best and not climbs.endless else 1.0
        if not climbs.peaks:  # so that an endless cycle has a policy in whole packs to show
            self.in_packs([self._as_peak(far.best) for far in climbs.endless[:1]])
        while self._counts:
            # A scan knows better than a free peak does what a count of packs can earn.
            for failure in self._counts.pop(packs := next(iter(self._counts))):
                self._evaluator.failures.remove(failure)
            for scan in scans.values():
                self._from_tops(scan.tops(packs), packs)

    def _next_grid(
        self, done: Collection[tuple[Density, float]], stretch: float
    ) -> tuple[Density, float] | None:
        for density in (self._climbs.density, self._settings.fine):
            ratios = (max(stretch / x, x / stretch) for other, x in done if other is density)
            if all(ratio >= self._settings.off_centre for ratio in ratios):
                return density, stretch
        return None

    def _as_peak(self, point: Candidate) -> Peak:
        return Peak(point, self._evaluator.piece_of(point, point.choice.rents, None))

    def _from_tops(self, tops: list[Top], packs: int | None) -> list[Peak]:
        found = []
        self._tops += tops
        for top in tops:
            if (best := self._climbs.best_peak()) and best.is_unsettled:
                break  # the answer is in doubt already, and each such climb is very slow
            found += (peaks := self._from_top(top, packs))
            self.in_packs([] if packs else peaks)
        return found

    def _from_top(self, top: Top, packs: int | None) -> list[Peak]:
        point, climbs = top.point, self._climbs
        if top.is_last:
            is_shortage = point.choice.t_2 > point.outcome.t_1
            return self._follow(point, is_shortage, packs) if climbs.may_win(top) else []
        # The scan's few nodes can miss the backlog of a long shortage.
        may_miss_backlog = is_long_shortage(self._problem, point.choice) and climbs.may_win(top)
        if may_miss_backlog or not top.is_settled:
            if (exact := self._evaluator.priced(point.choice)) is None:
                return []
            top = top._replace(point=with_crossings(self._problem.p, exact))
        return climbs.walk(top, packs) if climbs.is_worth_a_climb(top) else []

    def _follow(
        self, start: Candidate, by_shortage: bool, packs: int | None, is_patient: bool = False
    ) -> list[Peak]:
        if not (far := follow(self._problem, self._evaluator, start, by_shortage, is_patient)):
            return []
        if far.limit > -math.inf:
            self._climbs.endless.append(far)
            return []
        self._tops.append(top := Top.at(far.best))
        return (
            self._climbs.walk(top, packs)
            if far.best.outcome.profit > self._climbs.best_profit
            else []
        )

    def follow_dying_demand(self, best: Candidate) -> None:
        """No scan reaches the stock that lasts for ever, as t_1 grows too slowly near it."""
        if best.outcome.profit < 0 and has_dying_demand(self._problem, best.choice.decisions):
            start = best._replace(choice=best.choice._replace(t_2=0.0))
            self.in_packs(self._follow(start, False, None, is_patient=True))

    def follow_long_runs(self) -> None:
        """Once a stock levels off, nodes are too rough to tell where a run should end."""
        points = [top.point for top in self._tops] + [peak.point for peak in self._climbs.peaks]
        runs = (x for x in points if x.outcome.t_stop > NEVER_STOPS * x.outcome.t_1)
        start = max(runs, key=lambda point: point.outcome.t_stop, default=None)
        if start and not self._climbs.endless:
            self.in_packs(self._follow(start, False, None))

    def in_packs(self, free: list[Peak]) -> None:
        """The best whole number of packs is next to a peak over all orders."""
        for point, piece, *_ in sorted(free, key=lambda peak: -peak.point.outcome.profit):
            pack = self._problem.p.at(point.choice.decisions).p.order_multiple_of
            if pack is None or any(is_same_peak(point, other) for other in self._rounded):
                continue
            self._rounded.append(point)
            count = point.order_quantity / pack
            fewer, more = math.floor(count + AGREEMENT), math.ceil(count - AGREEMENT)
            for packs in sorted({max(fewer, 1), max(more, 1)}):
                if point.outcome.profit >= self._climbs.best_profit:
                    known = len(failures := self._evaluator.failures)
                    self._climbs.walk(Top(point, piece.rents, is_peak=False), packs)
                    self._counts.setdefault(packs, []).extend(failures[known:])

    def better_than(self, best: Candidate | None) -> Candidate | None:
        """A top of a scan that the integrator finds to be better, so that a climb has failed."""
        least = best.outcome.profit if best else -math.inf
        margin = self._settings.pricing_error * best.costs if best else 0.0
        tops = [top.point for top in self._tops if top.point.outcome.profit > least + margin]
        tops.sort(key=lambda point: -point.outcome.profit)
        choices = [point.choice for point in tops[: self._settings.most_tops]]
        choices += [] if best else [short_policy(self._problem, self._settings)]
        points = map(self._evaluator.priced, choices)
        better = (x for x in points if x and x.outcome.profit > least + margin)
        return next((x for x in better if meets_limits(self._problem.p, x)), None)
