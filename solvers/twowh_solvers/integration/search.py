"""Scan the policies and the decisions, and climb from each peak that may be the highest."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..problem import LONGEST, STILL_RISES, Choice, Found, Outcome, Problem
from .cycle import IntegratedCycles, price
from .local import Branch, BranchPeak, Climber, branch_of, longest_shortage, order_range
from .rates import BeyondReach, NoPolicy, Setting
from .stock import ACCURATE, stock_phase

#: Stocks and shortages to scan, in classical cycles: for the policy, and to compare decisions.
_FAR = [30, 100, 1e3, 3e4, LONGEST]
_STOCKS = [1e-3, *np.geomspace(0.05, 12, 15).tolist(), *_FAR]
_SHORTAGES = [0, *np.geomspace(0.02, 10, 9).tolist(), *_FAR]
#: The same for rates with waves.
_MANY_STOCKS = [1e-3, *np.geomspace(0.05, 12, 70).tolist(), *_FAR]
_MANY_SHORTAGES = [0, *np.geomspace(0.02, 10, 36).tolist(), *_FAR]
_FEW_STOCKS, _FEW_SHORTAGES = [0.1, 0.4, 0.9, 2, 6], [0, 0.15, 0.5, 1.5]
#: A step or two of the scan, without waves and with them.
_SAME_PEAK = 2.0, 1.1
_ROUGH = 1e-6
#: A limit on the order is checked to this share. The fixed rule may be off by a tenth of that.
_ORDER_MET, _FIXED_RULE = 1e-7, 1e-8
#: Levels of each decision on the grid, by their number.
_LEVELS = {1: 17, 2: 6, 3: 4}
_MOST_STARTS = 4
#: A scan can miss this share of a policy's costs, and so can moving the decisions.
_SCAN_ERROR = 0.15


class _Sample(NamedTuple):
    peak: BranchPeak
    slacks: np.ndarray  # of the limits; at least 0 where met
    is_last: bool  # nothing longer was tried


def _costs(peak: BranchPeak) -> float:
    """The size of what a policy trades off."""
    terms = peak.outcome.terms
    return -sum(
        terms[x] for x in ("ordering", "own_holding", "rented_holding", "backlogging", "rent")
    )


class _Scan:
    """Policies at given decisions: a grid of stocks and shortages for each way to fill."""

    def __init__(self, problem: Problem, decisions: dict[str, float], is_fine: bool) -> None:
        self._problem, self._decisions, self.fault = problem, decisions, ""
        self._setting: Setting = problem.p.at(decisions)
        self._grids: list[dict[tuple[int, int], _Sample]] = []
        if cause := self._setting.fault():
            self.fault = cause
            return
        p, (cycle, demand) = self._setting.p, self._setting.scales
        stocks, shortages = (_STOCKS, _SHORTAGES) if is_fine else (_FEW_STOCKS, _FEW_SHORTAGES)
        if is_fine and self._setting.laws.oscillates:
            stocks, shortages = _MANY_STOCKS, _MANY_SHORTAGES
        self._shortages, full = [cycle * x for x in shortages], p.own_capacity
        sizes = [cycle * demand * x for x in stocks]
        smaller = [x for x in (0.0, *sizes) if x < full] if problem.partial_fill else []
        self._grids.append(self._grid([(x, 0.0) for x in (*smaller, full)], False))
        most = math.inf if p.rent_at_most is None else p.rent_at_most
        rented = sorted(
            {min(x, most) for x in (*sizes, (p.order_at_least or 0) - full) if x > 0} - {0}
        )
        for order in ("rented", "own") if p.sell_first == "best" else (p.sell_first,):
            self._grids.append(self._grid([(full, x) for x in rented], order == "own"))

    def _grid(
        self, stocks: list[tuple[float, float]], own_first: bool
    ) -> dict[tuple[int, int], _Sample]:
        setting, p, grid = self._setting, self._setting.p, dict[tuple[int, int], _Sample]()
        longest, (cycle, demand) = longest_shortage(self._problem, setting), setting.scales
        for row, (own, rented) in enumerate(stocks):
            choice = Choice(own, rented, 0.0, own_first, self._decisions)
            try:
                stock = stock_phase(setting, own, rented, own_first, _ROUGH)
                cycles = IntegratedCycles(setting, choice, stock, adaptive=False)
            except NoPolicy as error:
                self.fault = self.fault or str(error)
                if isinstance(error, BeyondReach):
                    grid |= {
                        at: x._replace(is_last=True) for at, x in grid.items() if at[0] == row - 1
                    }
                break
            for column, t_2 in enumerate(sorted({min(x, longest) for x in self._shortages})):
                try:
                    outcome = cycles.with_shortage(t_2)
                except NoPolicy as error:
                    self.fault = self.fault or str(error)
                    continue
                choice = choice._replace(t_2=t_2)
                peak = BranchPeak(
                    choice, outcome, branch_of(self._problem, setting, choice, stock.t_1)
                )
                shelf = math.inf if p.sell_within is None else p.sell_within - stock.t_1
                is_last = max(t_2 / cycle, rented / (cycle * demand)) > 0.99 * LONGEST
                grid[row, column] = _Sample(
                    peak, np.array([shelf, own + rented + outcome.backlog]), is_last
                )
            if p.sell_within is not None and stock.t_1 > p.sell_within:
                break
        return grid

    def can_sell_in_time(self) -> bool:
        return any(sample.slacks[0] >= 0 for grid in self._grids for sample in grid.values())

    def tops(self, packs: int | None = None) -> list[_Sample]:
        """The samples that beat their neighbours in the same branch, the best first.

        One counts if it or a neighbour meets each limit, as a narrow gap may hold no sample.
        """
        tops = []
        for grid in self._grids:
            least, most = order_range(self._setting.p, packs)
            meets = {
                at: (shelf >= 0, order >= least * (1 - _ROUGH), order <= most * (1 + _ROUGH))
                for at, sample in grid.items()
                for shelf, order in [sample.slacks.tolist()]
            }
            near = {
                at: grid[at]
                for at in grid
                if all(meets[at])
                or all(map(any, zip(*(meets[x] for x in _around(at, grid)), strict=True)))
                or (at[0] == 0 and not meets[at][0])
            }
            profits = {at: sample.peak.outcome.profit for at, sample in near.items()}
            for at, sample in near.items():
                rivals = (x for x in _around(at, near) if near[x].peak.branch == sample.peak.branch)
                if all((profits[x], at) <= (profits[at], x) for x in rivals):
                    tops.append(sample._replace(is_last=sample.is_last and all(meets[at])))
        return sorted(tops, key=lambda sample: -sample.peak.outcome.profit)


def _around(at: tuple[int, int], grid: dict[tuple[int, int], Any]) -> Iterator[tuple[int, int]]:
    places = itertools.product(*(range(k - 1, k + 2) for k in at))
    return (place for place in places if place in grid)


def _promising_decisions(problem: Problem) -> tuple[list[dict[str, float]], int, str]:
    """The peaks of a grid of decisions, its size, and why a point of it held no policy."""
    ranges = problem.p.searched
    if not ranges:
        return [{}], 1, ""
    count = _LEVELS.get(len(ranges), 3)
    axes = [np.linspace(low, high, count).tolist() for low, high in ranges.values()]
    points, profits, fault = {}, {}, ""
    for at in itertools.product(range(count), repeat=len(ranges)):
        points[at] = {name: axis[k] for name, axis, k in zip(ranges, axes, at, strict=True)}
        scan = _Scan(problem, points[at], is_fine=False)
        if tops := scan.tops():
            profits[at] = scan.can_sell_in_time(), tops[0].peak.outcome.profit
        fault = fault or scan.fault
    peaks = [
        at
        for at, profit in profits.items()
        if all((profits[x], at) <= (profit, x) for x in _around(at, profits))  # type: ignore[arg-type]
    ]
    best = sorted(peaks, key=profits.__getitem__, reverse=True)[:_MOST_STARTS]
    middle = {name: (low + high) / 2 for name, (low, high) in ranges.items()}
    return [points[at] for at in best] or [middle], len(points), fault


class _Search:
    def __init__(self, problem: Problem) -> None:
        self._problem, self.peaks, self.endless = problem, list[BranchPeak](), list[BranchPeak]()
        self.climbs, self.fault = 0, ""

    def _beats(self, peak: BranchPeak, found: list[BranchPeak], share: float) -> bool:
        best = max((other.outcome.profit for other in found), default=-math.inf)
        return peak.outcome.profit + share * _costs(peak) >= best

    def climb(self, start: Choice, branch: Branch, found: list[BranchPeak]) -> None:
        """Into each branch that the peak borders on, too."""
        waiting, seen = [(start, branch)], {branch}
        while waiting:
            start, branch = waiting.pop()
            climber, self.climbs = Climber(self._problem, branch, start), self.climbs + 1
            peak = climber.first_policy().result
            if peak is None:
                continue
            if self._problem.p.searched and (
                not found
                or self._beats(peak, found, _SCAN_ERROR)
                or _is_far(peak, found, self._problem)
            ):
                peak = climber.with_decisions().result or peak
            if self._beats(peak, found, _ROUGH):
                for other in set(self._bordering(peak)) - seen:
                    seen.add(other)
                    waiting.append((peak.choice, other))
            found.append(peak)

    def _bordering(self, peak: BranchPeak) -> Iterator[Branch]:
        setting, t_1 = self._problem.p.at(peak.choice.decisions), peak.outcome.t_1
        for early, late in itertools.product((-1, 1), repeat=2):
            near = t_1 * (1 + early * _ROUGH)
            t_2 = (t_1 + peak.choice.t_2) * (1 + late * _ROUGH) - near
            other = branch_of(self._problem, setting, peak.choice._replace(t_2=max(t_2, 0.0)), near)
            yield peak.branch._replace(
                stock_passes=other.stock_passes, cycle_passes=other.cycle_passes
            )

    def _climb_tops(self, scan: _Scan, packs: int | None, found: list[BranchPeak]) -> None:
        for peak, _, is_last in scan.tops(packs):
            branch = peak.branch._replace(packs=packs)
            if is_last:
                self.endless.append(peak)
            elif self._beats(peak, self.peaks, 2 * _SCAN_ERROR) and not _is_known(
                peak, branch, found, _SAME_PEAK[self._problem.p.laws.oscillates]
            ):
                self.climb(peak.choice, branch, found)

    def around(self, decisions: dict[str, float]) -> None:
        """Every peak at these decisions, and again at the decisions that the best leads to."""
        has_packs = self._problem.p.at(decisions).p.order_multiple_of is not None
        found = [] if has_packs else self.peaks
        known, scan = len(found), _Scan(self._problem, decisions, is_fine=True)
        if self._problem.p.searched and (tops := [x for x in scan.tops() if not x.is_last]):
            for top in tops:
                self.climb(top.peak.choice, top.peak.branch, found)
                if len(found) > known:
                    best = max(found[known:], key=lambda peak: peak.outcome.profit)
                    scan = _Scan(self._problem, best.choice.decisions, is_fine=True)
                    break
        self.fault = self.fault or scan.fault
        self._climb_tops(scan, None, found)
        if has_packs:
            self.in_packs(found, scan)
            self.in_packs([] if self.peaks else self.endless[:1], scan)

    def in_packs(self, free: list[BranchPeak], scan: _Scan | None) -> None:
        """The best whole number of packs is next to a peak of profit over all orders."""
        scanned = set()
        for choice, outcome, branch in sorted(free, key=lambda peak: -peak.outcome.profit):
            pack = self._problem.p.at(choice.decisions).p.order_multiple_of
            count = (choice.own_stock + choice.rented_stock + outcome.backlog) / pack
            for packs in {max(math.floor(count + _ROUGH), 1), max(math.ceil(count - _ROUGH), 1)}:
                if self._beats(BranchPeak(choice, outcome, branch), self.peaks, 0.0):
                    self.climb(choice, branch._replace(packs=packs), self.peaks)
                    if scan and packs not in scanned:
                        scanned.add(packs)
                        self._climb_tops(scan, packs, self.peaks)


def _is_far(peak: BranchPeak, found: list[BranchPeak], problem: Problem) -> bool:
    """Whether no peak so far has decisions like these, so that they may gain much by moving."""
    return not any(_has_like_decisions(peak, other, problem.p.searched) for other in found)


def _has_like_decisions(
    one: BranchPeak, other: BranchPeak, ranges: dict[str, tuple[float, float]]
) -> bool:
    a, b = one.choice.decisions, other.choice.decisions
    return all(abs(a[name] - b[name]) <= (high - low) / 50 for name, (low, high) in ranges.items())


def _is_known(peak: BranchPeak, branch: Branch, found: list[BranchPeak], ratio: float) -> bool:
    """Whether a peak of this branch has been found within this ratio of its times."""

    def is_near(other: BranchPeak) -> bool:
        times = ((x.outcome.t_1, x.outcome.t_1 + x.choice.t_2) for x in (peak, other))
        has_like_times = all(a <= ratio * b and b <= ratio * a for a, b in zip(*times, strict=True))
        return has_like_times and peak.choice.decisions == other.choice.decisions

    return any(other.branch == branch and is_near(other) for other in found)


@np.errstate(all="ignore")
def best_policy(problem: Problem, near: list[Choice] | None = None) -> Found:
    """With `near`, only the peaks nearest to those policies are looked for."""
    search, points = _Search(problem), 0
    if near is None:
        starts, points, search.fault = _promising_decisions(problem)
        for decisions in starts:
            search.around(decisions)
    else:
        has_packs = problem.p.at(near[0].decisions).p.order_multiple_of is not None
        found = [] if has_packs else search.peaks
        for choice in near:
            with contextlib.suppress(NoPolicy):
                setting = problem.p.at(choice.decisions)
                t_1 = stock_phase(setting, *choice[:2], choice.own_first).t_1
                search.climb(choice, branch_of(problem, setting, choice, t_1), found)
        if has_packs:
            search.in_packs(found, None)
    return _best_of(problem, search, points)


class _Priced(NamedTuple):
    merit: float
    choice: Choice
    outcome: Outcome
    is_endless: bool
    is_whole: bool  # its order meets the limits and is in packs, which the scan's is not


def _exact(problem: Problem, peak: BranchPeak, may_move: bool) -> tuple[Choice, Outcome]:
    """Priced adaptively. Where the search's fixed rule was too coarse, it is climbed again."""
    outcome = price(problem.p.at(peak.choice.decisions), peak.choice)
    if may_move and not math.isclose(outcome.backlog, peak.outcome.backlog, rel_tol=_FIXED_RULE):
        climber = Climber(problem, peak.branch, peak.choice, adaptive=True)
        if better := climber.at_decisions(peak.choice.decisions).result:
            return better.choice, better.outcome
    return peak.choice, outcome


def _best_of(problem: Problem, search: _Search, points: int) -> Found:
    at = f" at {points:,} values of the decisions" * (points > 1)
    searched = f"integration and a search from {search.climbs} of the peaks of a scan{at}"
    priced: list[_Priced] = []
    for is_endless, peaks in ((False, search.peaks), (True, search.endless)):
        for peak in sorted(peaks, key=lambda peak: -peak.outcome.profit)[:3]:
            may_move = not (is_endless or any(entry.is_whole for entry in priced))
            try:
                choice, outcome = _exact(problem, peak, may_move)
                setting = problem.p.at(choice.decisions)
            except NoPolicy as error:
                search.fault = search.fault or str(error)
                continue
            cycle, demand = setting.scales
            is_longest = max(choice.t_2, choice.rented_stock / demand) > LONGEST * cycle / 10
            # The paper's order, and a finite cycle, stand unless beaten by more than the error.
            tie = ACCURATE * outcome.turnover
            merit = outcome.profit - tie * (choice.own_first + is_endless)
            least, most = order_range(setting.p, peak.branch.packs)
            order = choice.own_stock + choice.rented_stock + outcome.backlog
            is_whole = least * (1 - _ORDER_MET) <= order <= most * (1 + _ORDER_MET) and (
                not is_endless or setting.p.order_multiple_of is None
            )
            priced.append(_Priced(merit, choice, outcome, bool(is_endless or is_longest), is_whole))
    if not priced:
        return Found(None, searched, search.fault)
    priced.sort(key=lambda entry: -entry.merit)
    best = next((entry for entry in priced if entry.is_whole), priced[0])
    return Found((best.choice, best.outcome), searched, STILL_RISES * priced[0].is_endless)
