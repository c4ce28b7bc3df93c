"""From a start to the nearest peak: the shortage inside the stock, inside the other decisions."""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..problem import LONGEST, Choice, Outcome, Problem
from .cycle import IntegratedCycles
from .line import MET, NO_POLICY, LinePoint, LineSearch
from .rates import NoPolicy, Setting
from .stock import stock_phase

#: The first steps: from a scan, relative to the variable's size, and from a peak at other
#: decisions.
_FROM_SCAN, _FROM_PEAK = 0.2, 0.02
#: Steps from decisions that have no policy, as shares of their ranges: off a border, and further.
_OFF_BORDER, _FURTHER = 0.002, (0.05, 0.15, 0.4, 1.0)


class Branch(NamedTuple):
    """Policies among which profit has no jump and no kink."""

    rents: bool
    own_first: bool
    #: For each date at which profit can have a kink: whether t_1, or T, is after it.
    stock_passes: tuple[tuple[int, bool], ...]
    cycle_passes: tuple[tuple[int, bool], ...]
    packs: int | None = None


class BranchPeak(NamedTuple):
    choice: Choice
    outcome: Outcome


def branch_of(problem: Problem, setting: Setting, choice: Choice, t_1: float) -> Branch:
    kinks = setting.laws.kinks
    has_kink_when_due = problem.shortages and setting.p.backlog_interest == "paper"
    ends = sorted({*kinks, *[0] * has_kink_when_due})
    return Branch(
        choice.rented_stock > 0,
        choice.own_first and choice.rented_stock > 0,
        tuple((k, t_1 > setting.dates[k]) for k in kinks),
        tuple((k, t_1 + choice.t_2 > setting.dates[k]) for k in ends),
    )


def longest_shortage(problem: Problem, setting: Setting) -> float:
    limit = setting.p.wait_at_most
    return problem.shortages * min(
        LONGEST * setting.scales[0], math.inf if limit is None else limit
    )


def order_range(p: Any, packs: int | None) -> tuple[float, float]:
    least = max(p.order_at_least or 0.0, (packs or 1) * (p.order_multiple_of or 0.0))
    return least, packs * p.order_multiple_of if packs else math.inf


def _between(passes: tuple[tuple[int, bool], ...], dates: list[float]) -> tuple[float, float]:
    after = max([0.0, *(dates[k] for k, has_passed in passes if has_passed)])
    return after, min([math.inf, *(dates[k] for k, has_passed in passes if not has_passed)])


class Climber:
    """Each search starts where the one before it ended. `adaptive` is as for `IntegratedCycles`."""

    def __init__(
        self, problem: Problem, branch: Branch, start: Choice, adaptive: bool = False
    ) -> None:
        self._problem, self._branch, self._last, self._adaptive = problem, branch, start, adaptive
        self._step = _FROM_PEAK if problem.p.at(start.decisions).seasons else _FROM_SCAN

    def _best_shortage(
        self, setting: Setting, own: float, rented: float, decisions: Any
    ) -> LinePoint:
        p, branch, (cycle, demand) = setting.p, self._branch, setting.scales
        choice = Choice(own, rented, 0.0, branch.own_first, decisions)
        try:
            stock = stock_phase(setting, own, rented, branch.own_first)
            cycles = IntegratedCycles(setting, choice, stock, self._adaptive)
        except NoPolicy:
            return NO_POLICY

        def at(t_2: float) -> LinePoint:
            try:
                outcome = cycles.with_shortage(t_2)
            except NoPolicy:
                return NO_POLICY if stock.t_1 + t_2 else LinePoint(-math.inf, lack=1.0)
            order, size = own + rented + outcome.backlog, least or cycle * demand
            peak = BranchPeak(choice._replace(t_2=t_2), outcome)
            return LinePoint(
                outcome.profit, peak, (least - order) / size, max((order - most) / size, -1)
            )

        # First the limits on times, each as a share that is above 0 where it is broken.
        (least, most), t_1 = order_range(p, branch.packs), stock.t_1
        earliest, latest = _between(branch.stock_passes, setting.dates)
        shortest, longest = _between(branch.cycle_passes, setting.dates)
        latest = min(latest, longest, math.inf if p.sell_within is None else p.sell_within)
        wait, size = longest_shortage(self._problem, setting), t_1 or cycle
        lack = (
            (max(earliest, shortest - wait) - t_1) / size if earliest or shortest > wait else -1.0
        )
        excess = max((t_1 - latest) / size, -1.0)
        high = min(max(longest - t_1, 0.0), wait)
        line = LineSearch(at, low := min(max(shortest - t_1, 0.0), high), high)
        if least:  # the shortage can make an order up only so far
            lack = max(lack, _most_filled(line, low, high, t_1 + cycle).lack)
            excess = max(excess, line[low].excess if line[low].result else -1.0)
        if max(lack, excess) > MET:
            return LinePoint(-math.inf, None, lack, excess)
        start = self._last.t_2
        best = line.peak_from(start, self._step * (start + size / 10))[1]
        return best._replace(lack=lack, excess=excess) if best.merit > -math.inf else NO_POLICY

    def at_decisions(self, decisions: dict[str, float]) -> LinePoint:
        setting = self._problem.p.at(decisions)
        if setting.fault():
            return NO_POLICY
        full, most_rented = setting.p.own_capacity, setting.p.rent_at_most
        usual = math.prod(setting.scales)
        if self._branch.rents:
            most = min(LONGEST * usual, math.inf if most_rented is None else most_rented)
            line = LineSearch(lambda x: self._best_shortage(setting, full, x, decisions), 0.0, most)
            start = self._last.rented_stock
        else:
            least = 0.0 if self._problem.partial_fill else full
            line = LineSearch(
                lambda x: self._best_shortage(setting, x, 0.0, decisions), least, full
            )
            start = self._last.own_stock
        best = line.peak_from(start, self._step * (start + min(usual, full or usual) / 4))[1]
        if best.merit == -math.inf:
            return NO_POLICY
        self._last, self._step = best.result.choice, _FROM_PEAK
        return LinePoint(best.profit, best.result)

    def first_policy(self, may_go_far: bool) -> LinePoint:
        """At the start's decisions or, if those leave no room for a policy, at others nearby."""
        decisions = self._last.decisions
        steps = (
            decisions | {name: min(max(decisions[name] + sign * share * (high - low), low), high)}
            for share in (_OFF_BORDER, *_FURTHER * may_go_far)
            for name, (low, high) in self._problem.p.searched.items()
            for sign in (-1, 1)
        )
        trials = map(self.at_decisions, itertools.chain([decisions], steps))
        return next((trial for trial in trials if trial.result), NO_POLICY)

    def with_decisions(self) -> LinePoint:
        """Several are moved together on a quadratic model, and then each alone, up to any edge."""
        ranges, best = self._problem.p.searched, self.at_decisions(self._last.decisions)
        if best.result is None:
            return best
        if len(ranges) > 1:
            best = self._together(best)
        for name, (low, high) in ranges.items():
            self._last = start = best.result.choice
            line = LineSearch(functools.partial(self._with_one, start.decisions, name), low, high)
            line[start.decisions[name]] = best
            step = (high - low) * (_FROM_PEAK if len(ranges) == 1 else _FROM_PEAK**2)
            best = line.peak_from(start.decisions[name], step)[1]
        return best

    def _with_one(self, decisions: dict[str, float], name: str, level: float) -> LinePoint:
        return self.at_decisions(decisions | {name: level})

    def _together(self, first: LinePoint) -> LinePoint:
        ranges = self._problem.p.searched
        names, (low, high) = list(ranges), np.array([*ranges.values()]).T
        trials, size = [first], -first.result.outcome.terms["ordering"]

        def loss(shares: np.ndarray) -> float:
            levels = np.where(shares < 1, low + shares.clip(0) * (high - low), high).tolist()
            trials.append(self.at_decisions(dict(zip(names, levels, strict=True))))
            return min((first.profit - trials[-1].merit) / size, 1e3)

        levels = np.array([first.result.choice.decisions[name] for name in names])
        start = (levels - low) / (high - low)
        options = {"initial_tr_radius": 0.05, "final_tr_radius": 1e-6, "maxfev": 100 * len(names)}
        minimize(loss, start, method="COBYQA", bounds=[(0, 1)] * len(names), options=options)
        return max(trials, key=lambda trial: trial.merit)


def _most_filled(line: LineSearch, low: float, high: float, step: float) -> LinePoint:
    """The longest shortage that is a policy, or one that is long enough for the order."""
    t_2 = low
    while line[t_2].lack > 0 and t_2 < high:
        longer, step = min(t_2 + step, high), 10 * step
        if line[longer].result is None:
            while longer - t_2 > MET * longer and longer > MET * step:
                middle = (t_2 + longer) / 2
                t_2, longer = (t_2, middle) if line[middle].result is None else (middle, longer)
            break
        t_2 = longer
    return line[t_2]
