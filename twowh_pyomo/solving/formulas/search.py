"""Solve each order that a scan finds promising, and those that its solution borders on."""

import math

from twowh_solvers.problem import STILL_RISES, Found, Problem

from .by_ipopt import AGREEMENT, MESH_ERROR, SETTLED, OrderSolver, Peak, is_long_shortage
from .nlp import LEAST_RENTING, MOST_GROWTH
from .scan import COARSE, DENSE, FINE, PolicyScan, Top, decision_step, promising_decisions
from .sequences import Candidate, EventSequence, bordering, sequence_of, stock_time_unit

#: A step of the scan can miss this share of a policy's costs.
_SCAN_ERROR = 0.08
#: Profits this near tie, relative to the money turned over: a hundred times Ipopt's tolerance.
_TIE = 1e-11
#: A start whose times are within this ratio of where a run failed would only repeat that run.
_SAME_START = 1.001
#: Less renting than this, relative to the cycle, may be the least that the model allowed.
_ALMOST_NO_RENTING = 10 * LEAST_RENTING * MOST_GROWTH
#: A limit on effort: the orders that one start leads to.
_MOST_ORDERS = 12


def _profit(peaks: list[Peak]) -> float:
    return max((peak.point.outcome.profit for peak in peaks), default=-math.inf)


class FormulaSearch:
    def __init__(self, problem: Problem) -> None:
        self._problem, self.solver, self._density = problem, OrderSolver(problem), FINE
        if self.solver.has_fast_rates:
            self._density = DENSE
        self.peaks: list[Peak] = []
        self._endless: list[Candidate] = []
        #: Where each run ended, with the ratio within which a start would repeat it.
        self._tried: list[tuple[EventSequence, Candidate, float]] = []

    def _is_known(self, order: EventSequence, start: Candidate) -> bool:
        return any(
            order == its_order and _is_near(self._problem, start, end, ratio)
            for its_order, end, ratio in self._tried
        )

    def walk(self, start: Candidate, order: EventSequence, found: list[Peak]) -> None:
        """From one order on into its neighbours, while profit does not fall."""
        waiting, seen, best = [(order, start)], {order}, -math.inf
        while waiting and len(seen) <= _MOST_ORDERS:
            order, start = waiting.pop(0)
            if self._is_known(order, start):
                continue
            peak, end = self.solver.solve(order, start, _profit(self.peaks))
            self._tried.append((order, end, self._density.same_peak if peak else _SAME_START))
            found += [peak] if peak else []
            profit = peak.point.outcome.profit if peak else -math.inf
            if profit >= best - SETTLED * start.size:
                best, others = max(best, profit), list(bordering(self._problem, order, end))
                if peak is None:  # the limits may have pushed it across a date
                    others.append(sequence_of(self._problem, end, order.rents, order.packs))
                least = _ALMOST_NO_RENTING * stock_time_unit(self._problem, end)
                if order.rents and end.renting < least:
                    others.append(
                        sequence_of(self._problem, _without_renting(end), False, order.packs)
                    )
                for other in (other for other in others if other not in seen):
                    seen.add(other)
                    waiting.append((other, end if other.rents else _without_renting(end)))

    def _climb(self, tops: list[Top], packs: int | None, found: list[Peak]) -> None:
        for point, rents, is_last in tops:
            if not self._may_win(point):
                continue
            if is_last or is_long_shortage(self._problem, point.choice):
                if (exact := self.solver.integrated(point.choice)) is None:
                    continue
                point = Candidate(point.choice, exact)  # the scan's few nodes can miss the backlog
            order = sequence_of(self._problem, point, rents, packs)
            if is_last:
                self._endless.append(point)
            elif self._may_win(point):
                self.walk(point, order, found)

    def _may_win(self, point: Candidate) -> bool:
        return point.outcome.profit + _SCAN_ERROR * point.costs >= _profit(self.peaks)

    def around(self, decisions: dict[str, float]) -> None:
        """Every peak at the decisions that the best start at these leads to."""
        problem = self._problem
        has_packs = problem.p.at(decisions).p.order_multiple_of is not None
        found, mine = [] if has_packs else self.peaks, list[Peak]()
        for top in PolicyScan(problem, [decisions], COARSE).tops() if decisions else ():
            if not (top.is_last or mine):
                self.walk(top.point, sequence_of(problem, top.point, top.rents, None), mine)
        if mine:
            decisions = max(mine, key=lambda peak: peak.point.outcome.profit).point.choice.decisions
        found += mine
        scan = PolicyScan(problem, [decisions], self._density)
        self._climb(scan.tops(), None, found)
        if has_packs:
            self.in_packs(found, scan)
            for point in [] if self.peaks else self._endless[:1]:
                order = sequence_of(problem, point, point.choice.rented_stock > 0, None)
                self.in_packs([Peak(point, order)], scan)

    def look_closer(self) -> None:
        """Scan again, densely, if the usual scan has turned out to be too coarse."""
        if self.solver.has_fast_rates and self._density is FINE and (peak := self.best()):
            self._density, self._tried = (
                DENSE,
                [(x.order, x.point, DENSE.same_peak) for x in self.peaks],
            )
            self.around(peak.point.choice.decisions)

    def in_packs(self, free: list[Peak], scan: PolicyScan | None) -> None:
        """The best whole number of packs is next to a peak of profit over all orders."""
        counts = []
        for point, order, _ in sorted(free, key=lambda peak: -peak.point.outcome.profit):
            pack = self._problem.p.at(point.choice.decisions).p.order_multiple_of
            count = point.order_quantity / pack
            beside = math.floor(count + AGREEMENT), math.ceil(count - AGREEMENT)
            for packs in sorted({max(whole, 1) for whole in beside}):
                if point.outcome.profit >= _profit(self.peaks):
                    self.walk(point, order._replace(packs=packs), self.peaks)
                    counts.append(packs)
        if scan:
            for packs in dict.fromkeys(counts):
                self._climb(scan.tops(packs), packs, self.peaks)

    def best(self) -> Peak | None:
        """Renting nothing, and then the paper's order of sale, stand unless they are beaten."""

        def merit(peak: Peak) -> float:
            outcome, order = peak.point.outcome, peak.order
            return outcome.profit - _TIE * outcome.turnover * (order.rents + order.own_first)

        return max(self.peaks, key=merit, default=None)

    def result(self, points: int = 1) -> Found:
        at = f" at {points:,} values of the decisions" * (points > 1)
        count = len({order for order, *_ in self._tried})
        searched = f"IPOPT on {count} order{'s' * (count != 1)} of the dates, from a scan{at}"
        peak = self.best()
        point, doubt = (peak.point, peak.doubt) if peak else (None, self.solver.fault)
        for far in self._endless:
            if point is None or far.outcome.profit > point.outcome.profit + SETTLED * point.size:
                is_in_packs = peak is not None and peak.order.packs  # which the scan's is not
                point, doubt = point if is_in_packs else far, STILL_RISES
        for start, cause in self.solver.failures:
            is_rival = (
                point is None
                or start.outcome.profit + MESH_ERROR * start.costs > point.outcome.profit
            )
            if is_rival and (point is None or not doubt):
                doubt = (
                    f"IPOPT failed on an order of the dates that may hold a better policy. {cause}"
                )
        return Found(point, searched, doubt, self.solver.iterations)


def _without_renting(point: Candidate) -> Candidate:
    choice = point.choice._replace(rented_stock=0.0, own_first=False)
    return Candidate(choice, point.outcome._replace(t_switch=0.0))


def _is_near(problem: Problem, start: Candidate, end: Candidate, ratio: float) -> bool:
    """Whether their times are within this ratio, and their decisions within as many steps."""
    times = zip(*((x.outcome.t_1, x.length) for x in (start, end)), strict=True)
    share = (ratio - 1) / (FINE.same_peak - 1) * decision_step(problem)
    return all(a <= ratio * b and b <= ratio * a for a, b in times) and all(
        abs(start.choice.decisions[name] - end.choice.decisions[name]) <= share * (high - low)
        for name, (low, high) in problem.p.searched.items()
    )


def search(problem: Problem) -> tuple[FormulaSearch, int]:
    """A finished search, and the number of values of the decisions that it scanned."""
    found = FormulaSearch(problem)
    starts, points = promising_decisions(problem)
    for decisions in starts:
        found.around(decisions)
    found.look_closer()
    return found, points


def best_policy(problem: Problem, near: list[Candidate] | None = None) -> Found:
    """With `near`, only the peaks nearest to those policies are looked for."""
    if near is None:
        found, points = search(problem)
        return found.result(points)
    found = FormulaSearch(problem)
    has_packs = problem.p.at(near[0].choice.decisions).p.order_multiple_of is not None
    peaks = [] if has_packs else found.peaks
    for point in near:
        found.walk(point, sequence_of(problem, point, point.choice.rented_stock > 0, None), peaks)
    if has_packs:
        found.in_packs(peaks, None)
    return found.result()
