"""Tune the few numbers of a `ForecastRule`, by what each choice earns in a replay."""

import math
from collections.abc import Callable
from typing import NamedTuple

from .estimate import Shop
from .following import Follower
from .outlook import ForecastRule, Outlook
from .state import Totals
from .tuning_settings import TuningSettings

#: The batches of a replay's totals.
UNSCORED, REAL, INVENTED = range(3)
#: A step towards a target stays within these shares of its bracket.
_WITHIN_BRACKET = 0.15, 0.85
#: To fill more than a target asks is worth something only until this share of the rest is left.
_LEAST_LACK = 0.3
#: Profit is taken for a parabola over so many first steps of the safety.
_PARABOLA_STEPS = 2.5
#: A fill rate is a ratio of long sums, so one this far under its target is only rounding.
_SAME_SHARE = 1e-9


class Tuned(NamedTuple):
    shop: Shop
    rule: ForecastRule
    earned: float  # in a period
    profit: float  # the same, less the cost of its safety's distance
    fill_rate: float
    rents: bool


class Replay(NamedTuple):
    follower: Follower
    outlook: Outlook
    mean: float  # of a period's demand
    review: float  # the mean time between reviews
    real_cycles: float


class Tuner:
    def __init__(self, replay: Replay, target: float | None, settings: TuningSettings) -> None:
        self._replay, self._settings, self._target = replay, settings, target or 0.0
        self._tried: dict[tuple[bool, ForecastRule], Tuned] = {}
        self._first_safety = 0.0
        #: The most that was filled, if that misses the target.
        self.most_fill_rate: float | None = None

    def best(self, shops: list[Shop], start: ForecastRule, cycle: float, waiting: float) -> Tuned:
        """The shops are one item's orders of sale. The deterministic cycle has stock for `cycle`
        periods, and a backlog of `waiting` periods' demand.
        """
        settings, shop, review = self._settings, shops[0], self._replay.review
        p, stores, self._first_safety = shop.p, shop.stores, start.safety
        if self._target:
            rule = start._replace(safety=settings.most_safety, room=start.room + stores.least_order)
            fullest = self._trial(shop, rule)
            if not self._meets_target(fullest):
                self.most_fill_rate = fullest.fill_rate
                self._target = fullest.fill_rate - settings.fill_rate_slack
            waiting = min(waiting, (1 - self._target) * cycle)
        margin = abs(p.price - p.unit_cost + p.lost_sale_cost) * self._replay.mean * review
        has_lumps = p.order_cost + p.rent_per_cycle > settings.negligible_cost * margin
        longest = max(stores.sell_within - review, 0.0) if has_lumps else 0.0

        first = start._replace(extra_cover=self._cover(cycle, longest), least_need=waiting)
        best = self._with_best_safety(shop, first)
        # The safety hardly depends on the rest, so the kinds of order are first tried with one.
        trials = [self._trial(shop, x) for x in self._kinds_of_order(best, cycle, longest)]
        trials.sort(key=self._promise(best), reverse=True)
        for trial in (*trials[: settings.kept], max(trials, key=self._merit)):
            best = max(best, self._with_best_safety(shop, trial.rule), key=self._merit)
        if has_lumps or stores.least_order or waiting:
            best = self._refined(best, longest)
        for other in shops[1:]:
            best = max(best, self._with_best_safety(other, best.rule), key=self._merit)
        if self._target or p.backlog_fraction:
            return best
        never = self._trial(best.shop, start._replace(least_need=math.inf))
        return max(never, best, key=self._merit)

    def most_profitable(self) -> Tuned:
        """Of the rules that were tried, whatever they fill."""
        return max(self._tried.values(), key=lambda trial: trial.earned)

    def _trial(self, shop: Shop, rule: ForecastRule) -> Tuned:
        if (key := (shop.stores.own_first, rule)) not in self._tried:
            follower, outlook, mean, *_ = self._replay
            follower.restart()
            follower.follow(shop.stores, rule, outlook, len(follower.trace.orders), mean)
            batches = follower.totals()
            x = Totals._make(float(total[REAL:].sum()) for total in batches)
            # A backlog counts as sold, or the run's end would favour rules that leave none.
            earned = sum(shop.terms(x, x.demand - x.lost).values()) / x.periods
            margin, distance = abs(shop.margin) * shop.period, rule.safety - self._first_safety
            profit = earned - self._settings.distance_cost * margin * distance**2
            fill_rate = self._fill_rate(batches)
            self._tried[key] = Tuned(shop, rule, earned, profit, fill_rate, x.rentals > 0)
        return self._tried[key]

    def _fill_rate(self, batches: Totals) -> float:
        """Real sales have swings that invented ones lack, so they may count for more."""
        sold, demand = batches.sold[REAL:], batches.demand[REAL:]
        if len(demand) < 2 or not demand.all():
            return float(sold.sum() / demand.sum()) if demand.any() else 1.0
        cycles = self._replay.real_cycles
        weight = max(cycles / (cycles + self._settings.telling_cycles), demand[0] / demand.sum())
        return 1 - float((1 - sold / demand) @ [weight, 1 - weight])

    def _merit(self, trial: Tuned) -> tuple[float, float]:
        return min(trial.fill_rate - self._target + _SAME_SHARE, 0.0), trial.profit

    def _meets_target(self, trial: Tuned) -> bool:
        return self._merit(trial)[0] == 0

    def _promise(self, best: Tuned) -> Callable[[Tuned], float]:
        """About what a trial will earn once its safety just meets the target.

        With the safety, profit falls about evenly, and what is not filled about exponentially.
        """
        lower = best.rule._replace(safety=best.rule.safety - self._settings.safety_step)
        low = self._trial(best.shop, lower)

        def lack(trial: Tuned) -> float:
            return math.log(max(1 - trial.fill_rate, _LEAST_LACK * (1 - self._target), _SAME_SHARE))

        binds = not self._meets_target(low) and low.profit > best.profit and lack(low) > lack(best)
        price = (low.profit - best.profit) / (lack(low) - lack(best)) if binds else 0.0
        return lambda trial: trial.profit - price * lack(trial)

    def _cover(self, cycle: float, longest: float) -> float:
        """The extra cover for a cycle of this length. An order is placed half a review late."""
        return min(max(cycle - self._replay.review / 2, 0.0), longest)

    def _kinds_of_order(self, best: Tuned, cycle: float, longest: float) -> list[ForecastRule]:
        settings, review, rule = self._settings, self._replay.review, best.rule
        cycles = (x * max(cycle, review) for x in settings.cycle_shares)
        covers = dict.fromkeys([0.0, rule.extra_cover, *(self._cover(x, longest) for x in cycles)])
        rules = [rule._replace(extra_cover=x) for x in covers]
        for cover in (x for x in covers if review / 2 < x < settings.short_cycle * review):
            needs = (rule.least_need + x * review for x in settings.least_needs)
            rules += [rule._replace(extra_cover=cover, least_need=x) for x in needs]
        if best.rents and (own := best.shop.p.own_capacity):
            full = rule._replace(extra_cover=self._cover(own / self._replay.mean + review, longest))
            rules += [full._replace(extra_room=own), full._replace(room=own)]
        if (pack := best.shop.stores.least_order) and rule.room < math.inf:  # part may be discarded
            rules += [
                x._replace(room=rule.room + share * pack)
                for x in (rule, rules[0])
                for share in (0.5, 1.0)
            ]
        return rules

    def _refined(self, best: Tuned, longest: float) -> Tuned:
        """By steps to either side in the least need and in the cover."""
        mean, review = self._replay.mean, self._replay.review
        order = max(best.rule.extra_cover + review, best.shop.stores.least_order / mean)
        for halvings in range(self._settings.refinements):
            step = self._settings.first_step * order / 2**halvings
            for name, most in (("least_need", math.inf), ("extra_cover", longest)):
                moved = self._walked(best, name, step, most)
                best = self._walked(best, name, -step, most) if moved is best else moved
        return best

    def _walked(self, best: Tuned, name: str, step: float, most: float) -> Tuned:
        for _ in range(self._settings.most_steps):
            value = min(max(getattr(best.rule, name) + step, 0.0), most)
            if value == getattr(best.rule, name):
                break
            found = self._trial(best.shop, best.rule._replace(**{name: value}))
            may_bind = (
                self._target and min(found.fill_rate, best.fill_rate) < (1 + self._target) / 2
            )
            if name == "least_need" or may_bind:
                found = self._with_best_safety(best.shop, found.rule)
            if not self._merit(found) > self._merit(best):
                break
            best = found
        return best

    def _with_best_safety(self, shop: Shop, rule: ForecastRule) -> Tuned:
        """Steps double to each side until they lose. With whole units, many change nothing."""
        settings, line = self._settings, {rule.safety: self._trial(shop, rule)}

        least = self._first_safety - settings.most_under_newsvendor

        def at(safety: float) -> Tuned:
            line[safety] = self._trial(shop, rule._replace(safety=safety))
            return line[safety]

        for step in (-settings.safety_step, settings.safety_step):
            last = line[rule.safety]
            while last.rule.safety != (least if step < 0 else settings.most_safety):
                is_best = self._merit(last) == max(map(self._merit, line.values()))
                is_short = not self._meets_target(last)
                if not (step > 0 if is_short else is_best):
                    break
                last = at(min(max(last.rule.safety + step, least), settings.most_safety))
                step *= 2
        for _ in range(settings.narrowing_trials):
            safety, is_last = self._next_safety([line[x] for x in sorted(line)])
            is_last |= safety in line
            at(safety)
            if is_last:
                break
        return self._middle_best([line[x] for x in sorted(line)])[1]

    def _middle_best(self, line: list[Tuned]) -> tuple[Tuned, Tuned, Tuned]:
        """The best, or the middle one if several are, between the nearest that are worse."""
        merits = list(map(self._merit, line))
        tied = [k for k, merit in enumerate(merits) if merit == max(merits)]
        low, high = max(tied[0] - 1, 0), min(tied[-1] + 1, len(line) - 1)
        return line[low], line[tied[(len(tied) - 1) // 2]], line[high]

    def _next_safety(self, line: list[Tuned]) -> tuple[float, bool]:
        """Where to look next, and whether that is near enough."""
        settings, (low, best, high) = self._settings, self._middle_best(line)
        safety = best.rule.safety
        left, right = safety - low.rule.safety, high.rule.safety - safety
        if self._meets_target(best) and not self._meets_target(low) and low.profit > best.profit:
            high = line[line.index(low) + 1]
            width = high.rule.safety - low.rule.safety
            share = (self._target - low.fill_rate) / (high.fill_rate - low.fill_rate)
            if (1 - share) * width < settings.safety_precision:
                return safety, True
            return low.rule.safety + width * min(
                max(share, _WITHIN_BRACKET[0]), _WITHIN_BRACKET[1]
            ), False
        if max(left, right) > _PARABOLA_STEPS * settings.safety_step:
            return safety + (right if right > left else -left) / 2, False
        # The vertex of a parabola.
        rise, fall = best.profit - low.profit, best.profit - high.profit
        if min(rise, fall) < 0 or (bend := right * rise + left * fall) <= 0:
            return safety, True
        return safety + (right * right * rise - left * left * fall) / (2 * bend), True
