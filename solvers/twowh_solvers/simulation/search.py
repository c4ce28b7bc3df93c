"""Look for the most profitable rule.

A rule is its gap, from the reorder point up to the order-up-to level, and that level. Profit has
several peaks over the gap, and about one over the level. So a ladder of gaps each gets its best
level on a short run. The best of them are then refined on longer runs. All see the same draws.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from .draws import Draws
from .estimate import MOST_PERIODS, ReorderRule, Shop


class _Round(NamedTuple):
    #: Its runs are long enough for this standard error relative to the loss (margin less profit),
    #: and for a quarter of it in the fill rate, within a range of cycles.
    error: float
    fewest_cycles: int
    most_cycles: int
    kept: int  # the best gaps that it refines
    halvings: int  # how often it tries the gaps halfway to their neighbours
    precision: float  # of the level, beside the spread of demand until a delivery


_ROUNDS = (
    _Round(0.02, 30, 200, 4, 1, 0.25),
    _Round(0.008, 100, 1200, 5, 1, 0.1),
    _Round(0.003, 300, 5000, 3, 1, 0.06),
    _Round(0.0015, 600, 20_000, 1, 0, 0.06),
)
#: With no noise a few cycles are exact, and profit has kinks and steps that need more precision.
_CERTAIN_ROUNDS = _Round(0.003, 12, 12, 5, 5, 0.05), _Round(0.0003, 60, 60, 3, 3, 0.002)
#: A target that binds may take runs this many times as long, as profit can be steep in it.
_FOR_A_TARGET = 3
#: The noise is measured over this many cycles. No rule is judged on fewer than the second.
_PILOT_CYCLES, _FEWEST_CYCLES = 400, 8
_LADDER_RATIO = 1.45
#: The spread of demand is taken to be at least this share of an order.
_LEAST_SPREAD = 0.02
#: No cycle of more periods is tried.
_LONGEST_CYCLE = MOST_PERIODS / 200
#: A limit on the steps along one line, which double.
_MOST_STEPS = 16
#: Where a target is out of reach, it gives way to this much less than the most that can be had.
_NEAR_MOST = 0.002
#: Whole numbers may cost this share of the loss (margin less profit).
_FOR_WHOLE_NUMBERS = 0.002


class RuleTrial(NamedTuple):
    gap: float
    level: float
    profit: float
    fill_rate: float

    @property
    def rule(self) -> ReorderRule:
        """Without the digits that the subtraction leaves."""
        return ReorderRule(float(f"{self.level - self.gap:.12g}") + 0.0, self.level + 0.0, 0.0)


class RuleSearch:
    """`sizes` are orders that may be about right. `target` is a fill rate that must be met."""

    def __init__(self, shop: Shop, draws: Draws, sizes: list[float], target: float | None) -> None:
        self.shop, self._draws, self._demand, self._sizes = shop, draws, draws.demand, sizes
        self.target, self._periods, self._error = target or 0.0, 0, 0.0
        self._longest = _LONGEST_CYCLE * self._demand.mean
        self._size = min(max([self._demand.mean, *sizes[:1], *shop.stores[-2:]]), self._longest)
        self._spread = max(self._demand.sd_until_delivery, _LEAST_SPREAD * self._size)
        self._tried: dict[tuple[float, float], RuleTrial] = {}
        #: The most that any rule fills, if that is less than the target.
        self.most_fill_rate: float | None = None
        #: Whether the longest cycle that was tried is the best.
        self.still_rises = False

    def _set_length(self, this: _Round, rule: ReorderRule) -> None:
        """By the noise that a rule like the best has."""
        memory, needed, most = self.shop.memory(rule, self._demand), 0.0, this.most_cycles
        self._error = this.error
        if not self._demand.is_certain:
            pilot = int(min(_PILOT_CYCLES * memory, MOST_PERIODS / 10))
            found = self.shop.estimate(rule, self._draws, pilot)
            noise = found.profit_error / (abs(self.shop.margin - found.profit) or math.inf)
            is_near_target = self.target and found.fill_rate < (1 + self.target) / 2
            noise = max(noise, 4 * found.fill_rate_error * bool(is_near_target))
            most *= _FOR_A_TARGET if is_near_target else 1
            needed = pilot * (noise / this.error) ** 2
        periods = min(max(needed, this.fewest_cycles * memory), most * memory)
        self._periods, self._tried = int(min(periods, MOST_PERIODS)), {}

    def _trial(self, gap: float, level: float) -> RuleTrial:
        if (gap, level) not in self._tried:
            rule = ReorderRule(level - gap, level, 0.0)
            least = min(_FEWEST_CYCLES * self.shop.memory(rule, self._demand), MOST_PERIODS / 10)
            found = self.shop.roughly(rule, self._draws, max(self._periods, int(least)))
            self._tried[gap, level] = RuleTrial(gap, level, *found)
        return self._tried[gap, level]

    def _merit(self, trial: RuleTrial) -> tuple[float, float]:
        return min(trial.fill_rate - self.target, 0.0), trial.profit

    def _climb(
        self, at: Callable[[float], RuleTrial], best: RuleTrial, step: float, fine: float
    ) -> RuleTrial:
        """Steps double while they gain, and then halve. A parabola places the last."""
        for sign in (1, -1):
            for _ in range(_MOST_STEPS):
                if not self._merit(ahead := at(best.level + sign * step)) > self._merit(best):
                    break
                best, step = ahead, 2 * step
        while step > fine:
            step /= 2
            beside = (at(best.level + sign * step) for sign in (-1, 1))
            best = next((x for x in beside if self._merit(x) > self._merit(best)), best)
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
        for count in range(_MOST_STEPS):
            if low.fill_rate < self.target <= high.fill_rate:
                break
            ahead = at((high if sign > 0 else low).level + sign * step * 2**count)
            most = max(most, ahead, key=self._merit)
            if (
                sign > 0
                and ahead.fill_rate <= high.fill_rate
                and count > 3 + 3 * (not most.fill_rate)
            ):
                return most  # the stores are full, or all that is added expires
            low, high = (high, ahead) if sign > 0 else (ahead, low)
        return self._between(at, low, high, fine)

    def _between(
        self, at: Callable[[float], RuleTrial], low: RuleTrial, high: RuleTrial, fine: float
    ) -> RuleTrial:
        """Nearer and nearer the target from above, until what is filled beyond it costs little."""
        for _ in range(_MOST_STEPS if low.fill_rate < self.target <= high.fill_rate else 0):
            # What is not filled falls about exponentially with the level.
            lacks = [
                math.log(max(1 - x, 1e-9)) for x in (low.fill_rate, self.target, high.fill_rate)
            ]
            share = (
                (lacks[0] - lacks[1]) / (lacks[0] - lacks[2] or 1.0) if high.fill_rate < 1 else 0.5
            )
            width, loss = high.level - low.level, abs(self.shop.margin - high.profit)
            is_cheap = (1 - share) * (low.profit - high.profit) <= self._error / 3 * loss
            if (1 - share) * width <= (fine / 4 if is_cheap else fine / 100):
                break
            # A little beyond the estimate, so as to land above the target.
            middle = at(low.level + width * min(max(share + (1 - share) / 10, 0.1), 0.95))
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

    def _ladder(self) -> list[float]:
        mean, stores = self._demand.mean, self.shop.stores
        gaps, gap = {0.0}, 3 * self._size
        while gap > max(self._size / 12, mean / 3):
            gaps.add(gap)
            gap /= _LADDER_RATIO
        # An order is the gap and about half a period's demand. These are where profit has steps.
        sizes = [*self._sizes, stores.own_capacity, stores.sell_within * mean, 2 * mean, 3 * mean]
        steps = (size - mean / 2 for size in sizes if self._size / 30 < size < 3 * self._size)
        for step in steps:
            if step > 0 and all(abs(step - other) > 0.08 * step for other in gaps):
                gaps.add(step)
        if (pack := stores.order_multiple_of) > self._size / 8:  # each number of them is a peak
            gaps.update(
                max(count * pack - mean - pack / 4, 0.0)
                for count in range(1, 2 + int(1.5 * self._size / pack))
            )
        return sorted(gaps)

    def _first_levels(self, gap: float, before: RuleTrial | None) -> list[float]:
        """From no stock at all to much safety stock, and the most that needs no renting."""
        demand, stores = self._demand, self.shop.stores
        on_the_way = demand.mean * (demand.lead_time + 0.5)
        order = max(gap + demand.mean / 2, *stores[-2:])
        points = [on_the_way + k * self._spread for k in (0, 1.5, 3)]
        points += [on_the_way - order * share for share in (0.3, 1) if not self.target]
        if self.shop.p.rent_per_cycle:
            points.append(on_the_way + stores.own_capacity - order - self._spread)
        return [gap + point for point in points + ([before.level - before.gap] if before else [])]

    def _scan(self, this: _Round) -> dict[float, RuleTrial]:
        found: dict[float, RuleTrial] = {}
        gaps, last = self._ladder(), None
        for gap in gaps:
            starts = self._first_levels(gap, last)
            step, fine = max(self._spread / 2, gap / 16), this.precision * self._spread
            last = found[gap] = self._best_level(gap, starts, step, max(fine, gap / 100))
            if gap == gaps[-1] and last == max(found.values(), key=self._merit):
                self.still_rises = gap >= self._longest
                gaps += [min(2 * gap, self._longest)] * (not self.still_rises)
        return found

    def _refine(self, found: dict[float, RuleTrial], this: _Round) -> dict[float, RuleTrial]:
        """From the best gaps on to their neighbours while that pays, and then between those.

        `found` may be from shorter runs. Its levels are then only starts.
        """
        fine = this.precision * self._spread
        latest, fresh = dict(found), dict[float, RuleTrial]()

        def settle(gap: float, starts: Iterable[float]) -> None:
            if gap not in fresh:
                step = max(fine, self._spread / 8)
                latest[gap] = fresh[gap] = self._best_level(gap, starts, step, fine)

        def beside(best: RuleTrial) -> list[float]:
            at = (gaps := sorted(latest)).index(best.gap)
            return gaps[max(at - 1, 0) : at + 2]

        for trial in self._best(found, this.kept):
            settle(trial.gap, [trial.level])
        while this.halvings and (unseen := set(beside(self._best(fresh, 1)[0])) - fresh.keys()):
            for gap in sorted(unseen):
                settle(gap, [latest[gap].level])
        for _ in range(this.halvings):
            for best in self._best(fresh, max(this.kept // 2, 1)):
                for gap in ((best.gap + other) / 2 for other in beside(best)):
                    settle(gap, [best.level, best.level + gap - best.gap])
        return {gap: fresh.get(gap, x._replace(fill_rate=-math.inf)) for gap, x in latest.items()}

    def _best(self, found: dict[float, RuleTrial], count: int) -> list[RuleTrial]:
        """Gaps that give the same orders tie, and count once."""
        ranked = sorted(found.values(), key=self._merit, reverse=True)
        distinct = (next(tied) for _, tied in itertools.groupby(ranked, key=lambda x: x.profit))
        return list(itertools.islice(distinct, count))

    def _in_round_numbers(self, best: RuleTrial) -> RuleTrial:
        """Whole numbers, or as few decimals as cost next to nothing."""
        least = best.profit - _FOR_WHOLE_NUMBERS * abs(self.shop.margin - best.profit)
        for places in range(max(0, math.floor(-math.log10(self._size))), 320):
            if (unit := 10.0**-places) < 1e-4 * self._spread:
                break
            level, point = (unit * math.floor(x / unit + 0.5) for x in best.rule[1::-1])
            trials = []
            for up, up_to in ((0, 0), (1, 1), (0, 1), (-1, 0)):
                low, high = (round(x, places) for x in (point + up * unit, level + up_to * unit))
                trials.append(self._trial(high - low, high) if low <= high else best)
                if (found := trials[-1]) is not best and self._merit(found) >= (0.0, least):
                    return found
        return best

    def _search(self) -> RuleTrial:
        first, *later = _CERTAIN_ROUNDS if self._demand.is_certain else _ROUNDS
        point = self._demand.mean * (self._demand.lead_time + 1) + self._spread
        self._set_length(first, ReorderRule(point, point + self._size, 0.0))
        found = self._refine(self._scan(first), first)
        for this in later:
            self._set_length(this, self._best(found, 1)[0].rule)
            found = self._refine(found, this)
        return self._best(found, 1)[0]

    def best(self) -> RuleTrial:
        best = self._search()
        if best.fill_rate < self.target:  # the search has then made the fill rate all it could be
            is_out_of_reach = best.fill_rate < self.target - _NEAR_MOST
            self.most_fill_rate = best.fill_rate if is_out_of_reach else None
            self.target = max(best.fill_rate - _NEAR_MOST, 0.0)
            cheaper = self._search()
            best = max(cheaper, self._trial(best.gap, best.level), key=self._merit)
        return self._in_round_numbers(best)
