"""Solve each order that a scan finds promising, and those that its solution borders on."""

import math
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from twowh_solvers.problem import STILL_RISES, Choice, Found, Outcome, Problem

from ...models.collocation.rules import FINEST, Mesh, first_mesh
from ..ipopt.runs import CONVERGED
from .nlp import LEAST_RENTING, MOST_GROWTH, OrderModel
from .orders import Order, Point, bordering, order_of
from .scan import LONGEST, Scan, Top, decision_step, promising_decisions

#: The mesh is refined until it is this near the integrator, beside revenue. The finest need only
#: be within the second, which is what `optimal` promises.
_SETTLED, AGREEMENT = 5e-10, 1e-8
#: A step of the scan can miss this share of a policy's costs.
_SCAN_ERROR = 0.08
#: The coarsest mesh is taken to be this right, so a peak that is further behind is not refined.
_MESH_ERROR = 0.01
#: Profits this near tie, beside the money turned over: a hundred times Ipopt's tolerance.
_TIE = 1e-11
#: In a shortage of more classical cycles than this, all that happens may be near its two ends.
_LONG = 8.0
#: A run moves the decisions by at most this many steps of their grid, at first.
_REACH = 1.5
#: A start whose times are within this ratio of where a run ended would only repeat that run. For a
#: top of the scan the ratio is the second, which is a step or two of its grid.
_SAME_START, _SAME_PEAK = 1.001, 1.6
#: Limits on effort: the runs for one order, and the orders that one start leads to.
_MOST_RUNS, _MOST_ORDERS = 15, 12
_RETRIES: tuple[dict[str, Any], ...] = (
    {},
    {"mu_strategy": "adaptive", "max_iter": 200},
    {"mu_init": 1e-7, "max_iter": 200},
)


class Peak(NamedTuple):
    point: Point
    order: Order
    doubt: str = ""


def _size(point: Point) -> float:
    """S·D, or the profit or the costs if those are larger."""
    return max(point.outcome.terms["revenue"], abs(point.outcome.profit), point.costs)


def _profit(peaks: list[Peak]) -> float:
    return max((peak.point.outcome.profit for peak in peaks), default=-math.inf)


class Search:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._ranges = problem, False
        self.mesh: Mesh | None = None
        self.peaks: list[Peak] = []
        self._endless: list[Point] = []
        self._failures: list[tuple[Point, str]] = []
        self._tried: list[Peak] = []
        self.iterations, self._fault = 0, ""

    def _integrated(self, choice: Choice) -> Outcome | None:
        from twowh_solvers import integration  # SciPy's solvers are slow to import

        try:
            return integration.price(self._problem.p.at(choice.decisions), choice)
        except integration.NoPolicy as error:
            self._fault = str(error)
            return None

    def _solved(self, order: Order, start: Point, to_beat: float) -> tuple[Peak | None, Point]:
        """An order's peak, on a mesh that the integrator agrees with, and where IPOPT ended."""
        mesh = self.mesh = self.mesh or first_mesh(self._problem.p.at(start.choice.decisions))
        attempt, ranges, cause = 0, self._ranges, "It did not settle."
        reach = _REACH * decision_step(self._problem)
        for _ in range(_MOST_RUNS):
            is_long = is_long_shortage(self._problem, start.choice)
            its_mesh = mesh.for_long_shortage() if is_long else mesh
            with PauseGC():  # nothing built here is garbage
                model = OrderModel(self._problem, order, start, its_mesh, ranges, reach)
            end, run = model.solve(**_RETRIES[attempt])
            self.iterations += run.iterations
            is_infeasible = run.condition == pyo.TerminationCondition.infeasible
            if end and (is_infeasible or run.condition in CONVERGED) and model.is_held_back():
                start, reach = start if is_infeasible else end, 3 * reach
                continue
            if is_infeasible:
                return None, end or start
            if end is None or run.condition not in CONVERGED:
                cause, ranges, attempt = run.message, True, attempt + 1
                if attempt == len(_RETRIES):
                    break
                continue
            if not 3 / MOST_GROWTH < end.length / start.length < MOST_GROWTH / 3:
                if end.length > LONGEST * self._problem.p.at(end.choice.decisions).scales[0]:
                    exact = self._integrated(end.choice)
                    return exact and Peak(Point(end.choice, exact), order, STILL_RISES), end
                start = end
                continue
            if end.outcome.profit + _MESH_ERROR * end.costs < to_beat:
                return Peak(end, order), end
            if (exact := self._integrated(end.choice)) is None and not ranges:
                ranges = self._ranges = True
                continue
            error = _mesh_error(end, exact)
            if error <= (AGREEMENT if mesh.level == FINEST else _SETTLED):
                self.mesh = self.mesh if is_long else mesh
                return Peak(end, order), end
            if mesh.level == FINEST:
                doubt = (
                    f"The mesh did not settle: it is {error:.1e} of revenue from the integrator."
                )
                if exact:
                    return Peak(Point(end.choice, exact), order, doubt), end
                cause = f"On its policy, {self._fault}."
                break
            mesh, start = mesh._replace(level=mesh.level + 1), end
        self._failures.append((start, cause))
        return None, start

    def walk(self, start: Point, order: Order, found: list[Peak]) -> None:
        """From one order on into its neighbours, while profit does not fall."""
        waiting, seen, best = [(order, start)], {order}, -math.inf
        while waiting and len(seen) <= _MOST_ORDERS:
            order, start = waiting.pop(0)
            if any(_is_near(order, start, peak, _SAME_START) for peak in self._tried):
                continue
            peak, end = self._solved(order, start, _profit(self.peaks))
            self._tried.append(Peak(end, order))
            found += [peak] if peak else []
            profit = peak.point.outcome.profit if peak else -math.inf
            if profit >= best - _SETTLED * _size(start):
                best, others = max(best, profit), list(bordering(self._problem, order, end))
                if peak is None:  # the limits may have pushed it across a date
                    others.append(order_of(self._problem, end, order.rents, order.packs))
                if order.rents and end.renting < 10 * LEAST_RENTING * MOST_GROWTH * end.length:
                    others.append(
                        order_of(self._problem, _without_renting(end), False, order.packs)
                    )
                for other in (other for other in others if other not in seen):
                    seen.add(other)
                    waiting.append((other, end if other.rents else _without_renting(end)))

    def _climb(self, tops: list[Top], packs: int | None, found: list[Peak]) -> None:
        for point, rents, is_last in tops:
            if not self._may_win(point):
                continue
            if is_last or is_long_shortage(self._problem, point.choice):
                if (exact := self._integrated(point.choice)) is None:
                    continue
                point = Point(point.choice, exact)  # the scan's few nodes can miss the backlog
            order = order_of(self._problem, point, rents, packs)
            if is_last:
                self._endless.append(point)
            elif self._may_win(point):
                known = *self._tried, *found
                if not any(_is_near(order, point, peak, _SAME_PEAK) for peak in known):
                    self.walk(point, order, found)

    def _may_win(self, point: Point) -> bool:
        return point.outcome.profit + _SCAN_ERROR * point.costs >= _profit(self.peaks)

    def around(self, decisions: dict[str, float]) -> None:
        """Every peak at the decisions that the best start at these leads to."""
        problem = self._problem
        has_packs = problem.p.at(decisions).p.order_multiple_of is not None
        found, mine = [] if has_packs else self.peaks, list[Peak]()
        for top in Scan(problem, [decisions], is_fine=False).tops() if decisions else ():
            if not (top.is_last or mine):
                self.walk(top.point, order_of(problem, top.point, top.rents, None), mine)
        if mine:
            decisions = max(mine, key=lambda peak: peak.point.outcome.profit).point.choice.decisions
        found += mine
        scan = Scan(problem, [decisions], is_fine=True)
        self._climb(scan.tops(), None, found)
        if has_packs:
            self.in_packs(found, scan)
            for point in [] if self.peaks else self._endless[:1]:
                order = order_of(problem, point, point.choice.rented_stock > 0, None)
                self.in_packs([Peak(point, order)], scan)

    def in_packs(self, free: list[Peak], scan: Scan | None) -> None:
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
        count = len({peak.order for peak in self._tried})
        searched = f"IPOPT on {count} order{'s' * (count != 1)} of the dates, from a scan{at}"
        peak = self.best()
        point, doubt = (peak.point, peak.doubt) if peak else (None, self._fault)
        for far in self._endless:
            if point is None or far.outcome.profit > point.outcome.profit + _SETTLED * _size(point):
                is_in_packs = peak is not None and peak.order.packs  # which the scan's is not
                point, doubt = point if is_in_packs else far, STILL_RISES
        for start, cause in self._failures:
            is_rival = (
                point is None
                or start.outcome.profit + _MESH_ERROR * start.costs > point.outcome.profit
            )
            if is_rival and (point is None or not doubt):
                doubt = (
                    f"IPOPT failed on an order of the dates that may hold a better policy. {cause}"
                )
        return Found(point, searched, doubt, self.iterations)


def is_long_shortage(problem: Problem, choice: Choice) -> bool:
    return choice.t_2 > _LONG * problem.p.at(choice.decisions).scales[0]


def _without_renting(point: Point) -> Point:
    choice = point.choice._replace(rented_stock=0.0, own_first=False)
    return Point(choice, point.outcome._replace(t_switch=0.0))


def _mesh_error(point: Point, exact: Outcome | None) -> float:
    """In profit beside revenue, or in the times and the order, which limits are checked on."""
    if exact is None:
        return math.inf
    found = point.outcome
    in_sizes = abs(found.t_1 - exact.t_1) / point.length + abs(found.backlog - exact.backlog) / (
        point.order_quantity or 1.0
    )
    return max(abs(found.profit - exact.profit) / _size(point), in_sizes / 10)


def _is_near(order: Order, point: Point, peak: Peak, ratio: float) -> bool:
    """Whether a run of this order has ended within this ratio of the point's times."""
    times = zip(*((x.outcome.t_1, x.length) for x in (point, peak.point)), strict=True)
    levels = zip(point.choice.decisions.values(), peak.point.choice.decisions.values(), strict=True)
    return (
        order == peak.order
        and all(a <= ratio * b and b <= ratio * a for a, b in times)
        and all(math.isclose(a, b, rel_tol=(ratio - 1) / 20) for a, b in levels)
    )


def search(problem: Problem) -> tuple[Search, int]:
    """A finished search, and the number of values of the decisions that it scanned."""
    found = Search(problem)
    starts, points = promising_decisions(problem)
    for decisions in starts:
        found.around(decisions)
    return found, points


def best_policy(problem: Problem, near: list[Point] | None = None) -> Found:
    """With `near`, only the peaks nearest to those policies are looked for."""
    if near is None:
        found, points = search(problem)
        return found.result(points)
    found = Search(problem)
    has_packs = problem.p.at(near[0].choice.decisions).p.order_multiple_of is not None
    peaks = [] if has_packs else found.peaks
    for point in near:
        found.walk(point, order_of(problem, point, point.choice.rented_stock > 0, None), peaks)
    if has_packs:
        found.in_packs(peaks, None)
    return found.result()
