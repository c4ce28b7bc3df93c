"""Schedules whose cycles are equal, so that their number settles every date."""

import itertools

import numpy as np

from .array_cycles import CyclePricer
from .pace import Pace
from .schedule import CycleDates, Schedule
from .settings import MOST_ORDERS, PlanSettings
from .stockouts import StockoutSearch

#: The numbers of orders that are tried are within this ratio of the pace's. Seasons can favour any
#: one of them, so all are tried as long as they have no more cycles than the second in all.
_RANGE, _MOST_CYCLES = 3.0, 12_000
#: So many of them are refined.
_LIKELY = 3


class EqualCycles:
    """A shortage that the plan starts with is one of the equal cycles."""

    def __init__(self, pricer: CyclePricer, settings: PlanSettings, pace: Pace) -> None:
        self._pricer, self._request, self._settings = pricer, pricer.request, settings
        self._parts, self._penalty = pace.parts, settings.penalty * pace.cycle_costs
        self.step = self._request.horizon / (self._request.orders or pace.parts) / 16
        self._known: dict[int, list[tuple[float, Schedule]]] = {}

    def _kinds(self, orders: int) -> list[Schedule]:
        """With and without each kind of shortage at the ends, and with no other shortage yet."""
        request, kinds = self._request, []
        allowed = request.starts_short, request.ends_short and request.shortages
        for opens, closes in itertools.product(*({False, x} for x in allowed)):
            count = orders + opens - closes
            if min(orders, count) > 0 and request.fits_equal(count):
                starts = self._pricer.timeline.multiples(np.arange(count), request.horizon / count)
                dates = np.append(starts, [request.horizon] * (1 + closes))
                stockouts = np.append([0.0] * opens, dates[1 + opens :])
                kinds.append(
                    Schedule(dates, stockouts, opens, closes, self._pricer.timeline.decisions)
                )
        return kinds

    def _price(self, counts: list[int]) -> None:
        self._known |= {count: [] for count in counts}
        if not (schedules := [x for count in counts for x in self._kinds(count)]):
            return
        cycles = CycleDates(*map(np.concatenate, zip(*(x.cycles for x in schedules), strict=True)))
        is_free = np.concatenate([x.may_run_short(self._request.shortages) for x in schedules])
        search = StockoutSearch(self._pricer, self._settings, self._penalty, cycles, is_free)
        for _ in range(self._settings.halvings):
            search.halve()
        search.try_edges()
        cuts = np.cumsum([len(x.stockouts) for x in schedules])[:-1]
        found = (np.split(x, cuts) for x in (search.scores, search.cycles.stockout))
        for schedule, scores, stockouts in zip(schedules, *found, strict=True):
            if (score := float(scores.sum())) > -np.inf:
                self._known[schedule.orders].append((score, schedule._replace(stockouts=stockouts)))

    def likely_orders(self) -> list[int]:
        least, most = self._parts / _RANGE, min(self._parts * _RANGE + 2, MOST_ORDERS)
        counts = [n for n in range(1, MOST_ORDERS + 1) if self._request.fits_equal(n)]
        # With `every` few numbers fit, so the nearest beyond the range are tried too.
        first, last = np.searchsorted(counts, [least, most])
        counts = counts[max(first - 1, 0) : last + 1]
        counts = counts[:: sum(counts) // _MOST_CYCLES + 1]
        if self._request.every:  # a shortage at either end changes the orders for so many cycles
            counts = sorted({n + k for n in counts for k in (-1, 0, 1)} - {0})
        self._price(counts)
        best = {n: max(score for score, _ in found) for n, found in self._known.items() if found}
        return sorted(best, key=best.__getitem__, reverse=True)[:_LIKELY]

    def schedules(self, orders: int, is_likely: bool) -> list[Schedule]:
        if orders not in self._known:
            self._price([orders])
        return [schedule for _, schedule in self._known[orders]]
