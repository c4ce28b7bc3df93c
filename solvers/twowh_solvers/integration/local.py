"""From a start to the nearest peak: the shortage inside the stock, inside the other decisions."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping

from ..problem import LONGEST, Choice, Problem
from .branches import Branch, between_dates, breaches, order_range
from .line import MET, NO_POLICY, LinePoint, LineSearch
from .lots import lot_sizes
from .rates import NoPolicy, Setting
from .ties import OpeningStock, Priced
from .together import Together

#: The first steps of a line search, relative to the variable's size: from a scan, and from a peak
#: at other decisions.
_FROM_SCAN, _FROM_PEAK = 0.1, 0.02
#: In steps of a decision's scan. From decisions that have no policy: off a border, and further.
_OFF_BORDER, _FURTHER = 0.05, (1.0, 4.0, 10.0, 24.0)
#: In those steps, the first move of one decision: alone, and after all have moved together.
_ALONE, _AFTERWARDS = 0.5, 0.01


class Climber:
    """Each search starts where the one before it ended. `adaptive` is as for `IntegratedCycles`.

    `steps_at` gives the local step of each decision's scan.
    """

    def __init__(
        self,
        problem: Problem,
        branch: Branch,
        start: Choice,
        steps_at: Callable[[Mapping[str, float]], dict[str, float]],
        adaptive: bool = False,
    ) -> None:
        self._problem, self._branch, self._last, self._adaptive = problem, branch, start, adaptive
        self._steps_at, self._truths = steps_at, dict(branch.truths)
        self._has_seasons = bool(problem.p.at(start.decisions).seasons)
        self._step = _FROM_PEAK if self._has_seasons else _FROM_SCAN
        #: Under a season the cycle's end must stay about the same, and not the shortage.
        self._length: float | None = None

    def _setting(self, decisions: dict[str, float]) -> Setting:
        """The branch's formulas, also where its comparisons do not hold, if they have values."""
        setting = self._problem.p.at(decisions)
        held = setting.with_inputs({}, self._truths) if self._truths else setting
        return setting if held.fault() else held

    def _is_in_branch(self, decisions: dict[str, float]) -> bool:
        """Comparisons with the policy's sizes are left to the line searches."""
        item = self._problem.p
        setting, of_policy = item.at(decisions), item.laws.conditions(item.laws.policy_sizes)
        return all(setting.values[k] == x for k, x in self._truths.items() if k not in of_policy)

    def _limit(self, setting: Setting, name: str) -> float:
        """Infinite if there is none that is known before the policy is."""
        limit, laws = getattr(setting.p, name), setting.laws
        return math.inf if limit is None or laws.depends_on(name, laws.policy_sizes) else limit

    def _best_shortage(
        self, setting: Setting, own: float, rented: float, decisions: dict[str, float]
    ) -> LinePoint:
        branch, cycle = self._branch, setting.scales[0]
        choice = self._last._replace(t_2=0.0, own_first=branch.own_first, decisions=decisions)
        choice = choice.with_lots(own, rented)
        stocked = OpeningStock(setting, choice, self._truths, self._adaptive)
        is_tied = bool(setting.laws.policy_sizes)
        try:
            stock = stocked.cycles(setting).stock
        except NoPolicy:
            return NO_POLICY
        t_1 = stock.t_1

        def at(t_2: float) -> LinePoint:
            try:
                priced = stocked.with_shortage(t_2)
            except NoPolicy:
                return NO_POLICY if t_1 + t_2 else LinePoint(-math.inf, lack=1.0)
            return LinePoint(priced.outcome.profit, priced, *breaches(branch, priced))

        # First the limits on times, each as a share that is above 0 where it is broken. If
        # formulas read the policy's sizes, t_1 and the dates can move with the shortage.
        passes = ((), ()) if is_tied else (branch.stock_passes, branch.cycle_passes)
        (earliest, latest), (shortest, longest) = (between_dates(x, setting.dates) for x in passes)
        latest = min(latest, longest, math.inf if is_tied else self._limit(setting, "sell_within"))
        wait = self._problem.shortages * min(LONGEST * cycle, self._limit(setting, "wait_at_most"))
        size = t_1 or cycle
        lack = (
            (max(earliest, shortest - wait) - t_1) / size if earliest or shortest > wait else -1.0
        )
        excess = max((t_1 - latest) / size, -1.0)
        if stock.filled:  # or the limit has bounded the lot already
            too_much = stock.peaks[1] - self._limit(setting, "rent_at_most")
            excess = max(excess, too_much / math.prod(setting.scales))
        high = min(max(longest - t_1, 0.0), wait)
        line = LineSearch(at, low := min(max(shortest - t_1, 0.0), high), high)
        if is_tied or order_range(setting.p, branch.packs)[0]:  # a shortage can add only so much
            lack = max(lack, _most_filled(line, low, high, t_1 + cycle).lack)
            excess = max(excess, line[low].excess if line[low].result else -1.0)
        if max(lack, excess) > MET:
            return LinePoint(-math.inf, None, lack, excess)
        self._length = self._length or t_1 + self._last.t_2
        start = max(self._length - t_1, 0.0) if self._has_seasons else self._last.t_2
        best = line.peak_from(start, self._step * (start + size / 10))[1]
        return best._replace(lack=lack, excess=excess) if best.merit > -math.inf else NO_POLICY

    def at_decisions(self, decisions: dict[str, float]) -> LinePoint:
        setting = self._setting(decisions := self._last.decisions | decisions)
        if setting.fault():
            return NO_POLICY
        full, usual = lot_sizes(setting)
        if full == math.inf and (self._branch.rents or not self._problem.partial_fill):
            return NO_POLICY
        if self._branch.rents:
            most = LONGEST * usual
            if not self._last.filling:
                most = min(most, self._limit(setting, "rent_at_most"))
            line = LineSearch(
                lambda x: self._best_shortage(setting, math.inf, x, decisions), 0.0, most
            )
            start = self._last.lots[1]
        else:
            line = LineSearch(
                lambda x: self._best_shortage(setting, x if x < full else math.inf, 0.0, decisions),
                0.0 if self._problem.partial_fill else full,
                full if full < math.inf else LONGEST * usual,
            )
            start = min(self._last.lots[0], full, LONGEST * usual)
        best = line.peak_from(start, self._step * (start + min(usual, full or usual) / 4))[1]
        if best.merit == -math.inf:
            return NO_POLICY
        self._last, self._step = best.result.choice, _FROM_PEAK
        self._length = _wait_end(best.result)
        return LinePoint(best.profit, best.result)

    def _with_one(self, decisions: dict[str, float], name: str, level: float) -> LinePoint:
        moved = {other: decisions[other] for other in self._problem.p.searched} | {name: level}
        return self.at_decisions(moved) if self._is_in_branch(decisions | moved) else NO_POLICY

    def first_policy(self, may_go_far: bool) -> LinePoint:
        """At the start's decisions or, if those leave no room for a policy, at others nearby."""
        start, steps = self._last.decisions, self._steps_at(self._last.decisions)
        nearby = (
            self._with_one(
                start, name, min(max(start[name] + sign * count * steps[name], low), high)
            )
            for count in (_OFF_BORDER, *_FURTHER * may_go_far)
            for name, (low, high) in self._problem.p.searched.items()
            for sign in (-1, 1)
        )
        trials = itertools.chain([self.at_decisions(start)], nearby)
        return next((trial for trial in trials if trial.result), NO_POLICY)

    def with_decisions(self, best: LinePoint, is_rough: bool) -> LinePoint:
        """Several are moved together and then, unless it `is_rough`, each alone, up to any edge."""
        ranges = self._problem.p.searched
        if len(ranges) > 1:
            best = self._together(best)
            if is_rough:
                return best
        for name, ends in ranges.items():
            self._last = best.result.choice
            start = self._last.decisions
            low, high = (self._last_in_branch(start, name, end) for end in ends)
            line = LineSearch(functools.partial(self._with_one, start, name), low, high)
            line[start[name]] = best
            step = self._steps_at(start)[name] * (_ALONE if len(ranges) == 1 else _AFTERWARDS)
            best = line.peak_from(start[name], step)[1]
        return best

    def _last_in_branch(self, decisions: dict[str, float], name: str, end: float) -> float:
        """On the way to an end of the range, to the last bit: profit can jump there."""
        inside = decisions[name]
        if self._is_in_branch(decisions | {name: end}):
            return end
        while (middle := (inside + end) / 2) not in (inside, end):
            is_in = self._is_in_branch(decisions | {name: middle})
            inside, end = (middle, end) if is_in else (inside, middle)
        return inside

    def _together(self, first: LinePoint) -> LinePoint:
        steps, trials = self._steps_at(first.result.choice.decisions), [first]
        together = Together(self._problem, self._branch, first.result, steps, self._setting)

        def best_at(decisions: dict[str, float]) -> LinePoint:
            trial = self.at_decisions({name: decisions[name] for name in steps})
            trials.extend([trial] * (self._is_in_branch(decisions) and trial.result is not None))
            return trial

        if moved := together.with_the_policy():
            self._last, self._length = moved.choice, _wait_end(moved)
            best_at(moved.choice.decisions)
        if len(trials) == 1:
            self._last, self._length = first.result.choice, _wait_end(first.result)
            together.over_best_policies(best_at)
        return max(trials, key=lambda trial: trial.merit)


def _wait_end(priced: Priced) -> float:
    return priced.outcome.t_1 + priced.choice.t_2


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
