"""Look for the most profitable (s, S) rule, by simulation with common random numbers.

A rule is its *gap* S − s and its *level* S. Profit has several peaks over the gap, and about one
over the level. So each gap of a grid gets its best level on a short run, and the best of them are
refined on longer runs.
"""

import contextlib
import itertools
import math
import sys
from collections.abc import Callable, Iterable
from typing import NamedTuple

from .draws import Draws
from .estimate import MOST_PERIODS, Shop
from .settings import ReorderSettings, Stage
from .state import ReorderRule

#: Stands in for a share of 0 that is not filled, which has no logarithm.
_NONE_UNFILLED = 1e-9
#: In the search for the level that just meets a target, a step aims this share of the way further
#: than its estimate, so as to land above the target. It stays within these shares of the bracket.
_AIM_ABOVE, _WITHIN_BRACKET = 0.1, (0.1, 0.95)
#: That search ends this near the target, as a share of the stage's precision: the first if what
#: is left to gain is under the given share of the stage's error, and else the second.
_NEAR_TARGET, _LITTLE_GAIN = (1 / 4, 1 / 100), 1 / 3
#: The runs of a stage have one length, so that they share their draws. A rule with many more events
#: than the best is cut short at this many times a run's share of the work.
_LEEWAY = 4
#: A stage has at least this share of the work, even if those before it overran theirs.
_LEAST_LEFT = 0.01
#: A cap is at least this share of a period's demand: one of 0 would be no rule.
_LEAST_CAP = 0.01


class RuleTrial(NamedTuple):
    gap: float
    level: float
    profit: float
    fill_rate: float
    rule: ReorderRule


class _OutOfWork(Exception):
    """A stage has spent what it was allowed."""


class RuleSearch:
    """`sizes` are orders that may be about right. `target` is a fill rate that must be met."""

    def __init__(
        self,
        shop: Shop,
        draws: Draws,
        sizes: list[float],
        target: float | None,
        settings: ReorderSettings,
    ) -> None:
        self._settings = settings
        self.shop, self._draws, self._demand, self._sizes = shop, draws, draws.demand, sizes
        self.target, self._periods, self._error = target or 0.0, 0, 0.0
        self._longest = settings.longest_cycle * self._demand.mean
        mean, sd = self._demand.mean, self._demand.sd
        memory = min(self._demand.lead_time + (sd / mean) ** 2, shop.stores.sell_within)
        self._least_gap = mean * max(memory / settings.most_orders_a_lead_time - 1, 0.0)
        usual = max([mean, *sizes[:1], shop.stores.least_order, self._least_gap])
        self._size = min(usual, self._longest)
        self._spread = max(self._demand.sd_until_delivery, settings.least_spread * self._size)
        self._tried: dict[tuple[float, float], RuleTrial] = {}
        self._work_ends = self._work_a_run = math.inf
        #: Whether the longest cycle that was tried is the best.
        self.still_rises = False
        #: How many times the last stage's error the limit on work left; infinite if it stopped one.
        self.coarseness = 1.0

    def _rule(self, gap: float, level: float) -> ReorderRule:
        """Without the digits that the subtraction leaves. To drop them must not lift s above S."""
        point = min(float(f"{level - gap:.12g}"), level) if gap else level
        return ReorderRule(point + 0.0, level + 0.0, 0.0)

    def _set_length(self, stage: Stage, rule: ReorderRule, work: float) -> None:
        """Make runs long enough for this stage's error on a rule like the best, if work allows."""
        memory, needed, most = self.shop.memory(rule, self._demand), 0.0, stage.most_cycles
        self._error, settings, meter = stage.error, self._settings, self.shop.meter
        share, affordable = work / stage.runs, math.inf
        if not self._demand.is_certain:
            pilot = int(min(settings.pilot_cycles * memory, settings.most_pilot_periods))
            before, found = (
                meter.work,
                self.shop.estimate(rule, self._draws, pilot, _LEEWAY * share),
            )
            affordable = share * found.periods / (meter.work - before)
            noise = found.profit_error / (abs(self.shop.margin - found.profit) or math.inf)
            if self.target and found.fill_rate < (1 + self.target) / 2:  # the target may bind
                noise = max(noise, settings.fill_error_weight * found.fill_rate_error)
                most *= settings.target_effort
            needed = found.periods * (noise / stage.error) ** 2
        periods = min(max(needed, stage.fewest_cycles * memory), most * memory, MOST_PERIODS)
        if self.coarseness < math.inf:
            self.coarseness = math.sqrt(max(min(needed, periods) / affordable, 1.0))
        self._periods, self._tried = int(min(periods, affordable)), {}
        self._work_a_run = _LEEWAY * share

    def _trial(self, gap: float, level: float) -> RuleTrial:
        is_spent = self._tried and self.shop.meter.work >= self._work_ends
        if is_spent and (gap, level) not in self._tried:
            raise _OutOfWork
        return self._run(gap, level)

    def _run(self, gap: float, level: float) -> RuleTrial:
        """A trial that is made even if the stage's work is spent."""
        if (gap, level) not in self._tried:
            rule = self._rule(gap, level)
            cycles = self._settings.fewest_cycles * self.shop.memory(rule, self._demand)
            periods = max(self._periods, int(min(cycles, self._settings.most_pilot_periods)))
            found = self.shop.roughly(rule, self._draws, periods, self._work_a_run)
            self._tried[gap, level] = RuleTrial(gap, level, *found, rule)
        return self._tried[gap, level]

    def _merit(self, trial: RuleTrial) -> tuple[float, float]:
        return min(trial.fill_rate - self.target, 0.0), trial.profit

    def _climb(
        self, at: Callable[[float], RuleTrial], best: RuleTrial, step: float, fine: float
    ) -> RuleTrial:
        """Steps double while they gain, and then halve. A parabola places the last."""
        for sign in (1, -1):
            for _ in range(self._settings.most_steps):
                if not self._merit(ahead := at(best.level + sign * step)) > self._merit(best):
                    break
                best, step = ahead, 2 * step
        while step > fine:
            step /= 2
            neighbours = (at(best.level + sign * step) for sign in (-1, 1))
            best = next((x for x in neighbours if self._merit(x) > self._merit(best)), best)
        low, high = (at(best.level + sign * step).profit for sign in (-1, 1))
        if (bend := 2 * best.profit - low - high) > 0 and abs(high - low) <= bend:
            return max(best, at(best.level + step * (high - low) / (2 * bend)), key=self._merit)
        return best

    def _at_target(
        self, at: Callable[[float], RuleTrial], start: RuleTrial, step: float, fine: float
    ) -> RuleTrial:
        """The lowest level that meets the target, or the most that was filled."""
        low = high = most = start
        sign = 1 if start.fill_rate < self.target else -1
        idle, order = 0, max(start.gap, self.shop.stores.least_order)
        for _ in range(self._settings.most_steps):
            if low.fill_rate < self.target <= high.fill_rate:
                break
            ahead, step = at((high if sign > 0 else low).level + sign * step), 2 * step
            idle = idle + 1 if sign > 0 and ahead.fill_rate <= most.fill_rate else 0
            most = max(most, ahead, key=self._merit)
            if idle > self._settings.idle_steps:
                return most  # the stores are full, or all that is added expires
            if (
                idle
            ):  # stock that will expire counts in the position, so a flat can be an order wide
                step = max(step, order / 2, self._spread)
            low, high = (high, ahead) if sign > 0 else (ahead, low)
        return self._between(at, low, high, fine) if high.fill_rate >= self.target else most

    def _between(
        self, at: Callable[[float], RuleTrial], low: RuleTrial, high: RuleTrial, fine: float
    ) -> RuleTrial:
        """Narrow a bracket of the target, until filling more than it asks costs little."""
        for _ in range(
            self._settings.most_steps if low.fill_rate < self.target <= high.fill_rate else 0
        ):
            # What is not filled falls about exponentially with the level.
            lacks = [
                math.log(max(1 - x, _NONE_UNFILLED))
                for x in (low.fill_rate, self.target, high.fill_rate)
            ]
            share = (
                (lacks[0] - lacks[1]) / (lacks[0] - lacks[2] or 1.0) if high.fill_rate < 1 else 0.5
            )
            width, loss = high.level - low.level, abs(self.shop.margin - high.profit)
            is_cheap = (1 - share) * (low.profit - high.profit) <= _LITTLE_GAIN * self._error * loss
            if (1 - share) * width <= fine * _NEAR_TARGET[0 if is_cheap else 1]:
                break
            aim, (least, most) = share + _AIM_ABOVE * (1 - share), _WITHIN_BRACKET
            middle = at(low.level + width * min(max(aim, least), most))
            low, high = (middle, high) if middle.fill_rate < self.target else (low, middle)
        return high

    def _best_level(
        self, gap: float, starts: Iterable[float], step: float, fine: float
    ) -> RuleTrial:
        def at(level: float) -> RuleTrial:
            return self._trial(gap, level)

        best = max(map(at, starts), key=self._merit)
        if not self.target:
            return self._climb(at, best, step, fine)
        is_slack = best.fill_rate >= self.target and at(best.level - step).fill_rate >= self.target
        if is_slack and at(best.level - step).profit <= best.profit:
            return self._climb(at, best, step, fine)
        least = self._at_target(at, best, step, fine)
        if least.fill_rate >= self.target and at(least.level + fine).profit > least.profit:
            least = self._climb(at, at(least.level + fine), step, fine)
        return max(least, best, key=self._merit)

    def _first_gaps(self) -> list[float]:
        mean, stores, size, settings = (
            self._demand.mean,
            self.shop.stores,
            self._size,
            self._settings,
        )
        gaps, gap = {0.0}, (largest := settings.largest_gap * size)
        while gap > max(settings.least_gap_in_sizes * size, settings.least_gap_in_periods * mean):
            gaps.add(gap)
            gap /= settings.gap_ratio
        # Profit has steps at these orders. An order is the gap and about half a period's demand.
        orders = [*self._sizes, stores.own_capacity, stores.sell_within * mean, 2 * mean, 3 * mean]
        for gap in (x - mean / 2 for x in orders if settings.least_step * size < x < largest):
            if gap > 0 and all(abs(gap - other) > settings.same_gap * gap for other in gaps):
                gaps.add(gap)
        if (pack := stores.order_multiple_of) > settings.large_pack * size:
            # Each count is a peak. These gaps are just short of those that order one pack more.
            counts = range(1, 2 + int(settings.packs_until * size / pack))
            gaps.update(max(count * pack - mean - pack / 4, 0.0) for count in counts)
        return sorted({max(gap, self._least_gap) for gap in gaps})

    def _first_levels(self, gap: float, before: RuleTrial | None) -> list[float]:
        """From no stock at all to much safety stock, and the most that needs no renting."""
        demand, stores, settings = self._demand, self.shop.stores, self._settings
        on_the_way = demand.mean * (demand.lead_time + 0.5)
        order = max(gap + demand.mean / 2, stores.least_order)
        points = [on_the_way + k * self._spread for k in settings.safety_stocks]
        points += [on_the_way - order * share for share in settings.backlogs if not self.target]
        if self.shop.p.rent_per_cycle:
            points.append(on_the_way + stores.own_capacity - order - self._spread)
        return [gap + point for point in points + ([before.level - before.gap] if before else [])]

    def _scan(self, stage: Stage) -> dict[float, RuleTrial]:
        found: dict[float, RuleTrial] = {}
        gaps, last, settings = self._first_gaps(), None, self._settings
        for gap in gaps:
            starts = self._first_levels(gap, last)
            step = max(
                settings.first_step_in_spreads * self._spread, settings.first_step_in_gaps * gap
            )
            fine = max(stage.precision * self._spread, settings.first_precision * gap)
            last = found[gap] = self._best_level(gap, starts, step, fine)
            if gap == gaps[-1] and last == max(found.values(), key=self._merit):
                self.still_rises = gap >= self._longest
                gaps += [min(2 * gap, self._longest)] * (not self.still_rises)
        return found

    def _refine(self, found: dict[float, RuleTrial], stage: Stage) -> dict[float, RuleTrial]:
        """From the best gaps on to their neighbours while that pays, and then between those.

        `found` may be from shorter runs. Its levels are then only starts.
        """
        fine = stage.precision * self._spread
        latest, fresh = dict(found), dict[float, RuleTrial]()

        def settle(gap: float, starts: Iterable[float]) -> None:
            if gap not in fresh:
                step = max(fine, self._settings.later_step_in_spreads * self._spread)
                latest[gap] = fresh[gap] = self._best_level(gap, starts, step, fine)

        def neighbours(best: RuleTrial) -> list[float]:
            at = (gaps := sorted(latest)).index(best.gap)
            return gaps[max(at - 1, 0) : at + 2]

        for trial in self._best(found, stage.kept):
            settle(trial.gap, [trial.level])
        while stage.halvings and (
            unseen := set(neighbours(self._best(fresh, 1)[0])) - fresh.keys()
        ):
            for gap in sorted(unseen):
                settle(gap, [latest[gap].level])
        for _ in range(stage.halvings):
            for best in self._best(fresh, max(stage.kept // 2, 1)):
                for gap in ((best.gap + other) / 2 for other in neighbours(best)):
                    settle(gap, [best.level, best.level + gap - best.gap])
        return {gap: fresh.get(gap, x._replace(fill_rate=-math.inf)) for gap, x in latest.items()}

    def _best(self, found: dict[float, RuleTrial], count: int) -> list[RuleTrial]:
        """Gaps that give the same orders tie, and count once."""
        ranked = sorted(found.values(), key=self._merit, reverse=True)
        distinct = (next(tied) for _, tied in itertools.groupby(ranked, key=lambda x: x.profit))
        return list(itertools.islice(distinct, count))

    def _nearly(self, best: RuleTrial) -> float:
        """The least profit that a simpler rule may have."""
        return best.profit - self._settings.rounding_cost * abs(self.shop.margin - best.profit)

    def _in_round_numbers(self, best: RuleTrial) -> RuleTrial:
        """Whole numbers, or as few decimals as cost next to nothing."""
        least = self._nearly(best)
        for places in range(
            max(0, math.floor(-math.log10(self._size))), -sys.float_info.min_10_exp
        ):
            if (unit := 10.0**-places) < self._settings.finest_rounding * self._spread:
                break
            exact = best.level - best.gap, best.level
            point, level = (unit * math.floor(x / unit + 0.5) for x in exact)
            trials = []
            for up, up_to in ((0, 0), (1, 1), (0, 1), (-1, 0)):
                low, high = (round(x, places) for x in (point + up * unit, level + up_to * unit))
                trials.append(self._trial(round(high - low, places), high) if low <= high else best)
                if (found := trials[-1]) is not best and self._merit(found) >= (0.0, least):
                    return found
        return best

    def _at_whole_orders(self, best: RuleTrial) -> list[tuple[float, float]]:
        """Gaps and levels that put s or S at a multiple of a large pack or least order.

        Each delivery brings the position back to one, so the fill rate jumps there. The peak may be
        only a period's demand wide, which the steps of a line search pass over.
        """
        stores, settings, found = self.shop.stores, self._settings, []
        for unit in sorted({stores.order_at_least, stores.order_multiple_of}):
            if unit > settings.large_pack * self._size:
                below = math.floor(best.rule.reorder_point / unit)
                for level in (unit * k for k in sorted({1, 2, below, below + 1}) if k > 0):
                    found += [(self._least_gap, level), (best.gap, level)]
                    found.append((best.gap, level + best.gap))
        return list(dict.fromkeys(found))

    def _is_as_good(self, trial: RuleTrial, best: RuleTrial) -> bool:
        """Of equals, a level at whole orders is safest: one just below may run out for good."""
        shortfall, profit = self._merit(best)
        least = self._nearly(best) if trial.fill_rate >= best.fill_rate else profit
        return self._merit(trial) >= (shortfall, least)

    def best(self, work: float) -> RuleTrial:
        """Within about this much work. If none meets the target, it is the one that fills most."""
        settings, meter = self._settings, self.shop.meter
        stages = settings.certain_stages if self._demand.is_certain else settings.stages
        point = self._demand.mean * (self._demand.lead_time + 1) + self._spread
        rule, ends = ReorderRule(point, point + self._size, 0.0), meter.work + work
        found: dict[float, RuleTrial] = {}
        whole: list[RuleTrial] = []
        for stage in stages:
            left = max(ends - meter.work, _LEAST_LEFT * work)
            self._work_ends = meter.work + left * (
                1 if stage is stages[-1] else settings.stage_share
            )
            self._set_length(stage, rule, left)
            try:
                found = self._refine(found or self._scan(stage), stage)
            except _OutOfWork:  # the next stage goes on from each gap's best so far
                self.coarseness = math.inf
                found = {x.gap: x for x in sorted(self._tried.values(), key=self._merit)}
            rule = (best := self._best(found, 1)[0]).rule
            # Later stages have only the best of them, as their runs are long.
            places = [x[:2] for x in whole] or self._at_whole_orders(best)
            whole = sorted(itertools.starmap(self._run, places), key=self._merit)[-stage.kept :]
        if whole and self._is_as_good(whole[-1], best):
            return whole[-1]
        with contextlib.suppress(_OutOfWork):
            best = self._in_round_numbers(best)
        return best

    def _safer(self, best: RuleTrial) -> list[tuple[float, float]]:
        """Gaps and levels that should fill more, the cheapest first."""
        return [(best.gap, best.level + k * self._spread) for k in self._settings.safer_levels]

    def confirmed(self, best: RuleTrial) -> RuleTrial:
        """The rule on a long run. If it then misses the target, the first safer one that meets it.

        Of many short runs the luckiest wins, and one that is cut very short still lives on its
        opening stock. So the fill rate from a search that ran out of work is too high. One within
        the long run's noise of the target counts as meeting it.
        """
        settings = self._settings
        work = settings.confirming_share * settings.search_work
        self._periods = max(self._periods, int(min(work / settings.work_a_period, MOST_PERIODS)))
        self._tried, self._work_a_run = {}, 2 * work  # the warm-up may take half
        low = self._run(best.gap, best.level)
        if min(low.fill_rate + settings.confirming_noise, best.fill_rate) >= self.target:
            return low._replace(fill_rate=max(low.fill_rate, self.target))
        for gap, level in self._safer(low) if low.fill_rate < self.target else ():
            if (high := self._run(gap, level)).fill_rate >= self.target:
                return self._narrowed(low, high) if gap == low.gap else high
            low = max(low, high, key=self._merit)
        return low

    def _narrowed(self, low: RuleTrial, high: RuleTrial) -> RuleTrial:
        """A few long runs towards the level that just meets the target, as more can cost much."""
        for _ in range(self._settings.narrowing_runs):
            share = (self.target - low.fill_rate) / (high.fill_rate - low.fill_rate)
            middle = self._run(high.gap, low.level + share * (high.level - low.level))
            low, high = (middle, high) if middle.fill_rate < self.target else (low, middle)
            if middle is low and self.target - low.fill_rate <= self._settings.fill_rate_tolerance:
                return low._replace(fill_rate=self.target)
        return high


class CappedSearch(RuleSearch):
    """Top up to the level at each review, but by no more than a cap, which takes the gap's place.

    Stock that will expire before the next delivery still counts in the position. So plain rules
    order in bursts, which expire together, and a cap spreads those out.
    """

    def _rule(self, gap: float, level: float) -> ReorderRule:
        # With less than the customers who wait, the backlog would grow for ever.
        least = max(self.shop.stores.backlog_fraction, _LEAST_CAP) * self._demand.mean
        return ReorderRule(level + 0.0, level + 0.0, 0.0, max(gap, least))

    def _first_gaps(self) -> list[float]:
        (mean, sd, *_), stores, settings = self._demand, self.shop.stores, self._settings
        caps = [mean + k * sd for k in settings.cap_margins]
        caps += [mean * k for k in settings.cap_periods]
        on_sale = min(stores.sell_within, 1.0)
        return sorted({max(on_sale * cap, stores.least_order, _LEAST_CAP * mean) for cap in caps})

    def _first_levels(self, gap: float, before: RuleTrial | None) -> list[float]:
        """From the lead time's demand to a standing order of the cap."""
        demand, life = self._demand, self.shop.stores.sell_within
        periods = demand.lead_time + 1
        standing = periods + demand.lead_time_sd + min(life, periods)
        levels = [demand.mean * periods + self._spread, gap * periods, gap * standing]
        return [*levels, gap * (1 + periods / max(life, 1.0))]

    def _at_whole_orders(self, best: RuleTrial) -> list[tuple[float, float]]:
        """None: its first levels are multiples of the cap already."""
        return []

    def _safer(self, best: RuleTrial) -> list[tuple[float, float]]:
        """Standing orders, at levels above the position even when deliveries are late."""
        demand, stores, settings = self._demand, self.shop.stores, self._settings
        periods = demand.lead_time + 1 + settings.latest_delivery * demand.lead_time_sd
        periods += min(stores.sell_within, periods)
        on_sale = min(stores.sell_within, 1.0) * demand.mean
        caps = {max(k * on_sale, stores.least_order) for k in settings.safer_caps}
        return [(cap, cap * periods) for cap in sorted(caps)]

    def _in_round_numbers(self, best: RuleTrial) -> RuleTrial:
        """A standing order if that does as well, since stock on hand then cannot cut it short."""
        level = max(best.level, *self._first_levels(best.gap, None))
        standing = self._trial(best.gap, level)
        is_as_good = self._merit(standing) >= (0.0, self._nearly(best))
        return super()._in_round_numbers(standing if is_as_good else best)
