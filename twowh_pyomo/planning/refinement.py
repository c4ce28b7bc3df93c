"""From a grid's dates to nearly the best: the same recursion on ever finer grids around them.

Each date may stay, or move by one step either way, and the best of all combinations is taken. That
needs no slopes, so it passes kinks and jumps that would stop IPOPT.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .array_cycles import CLOSE, CyclePricer
from .schedule import CycleDates, Schedule
from .settings import PlanSettings

#: Staying comes first, so that it wins a tie.
_MOVES = np.array([0.0, -1.0, 1.0])
#: The step is kept while a round gains more than this many times what is lost, on average, by
#: rounding the dates of a parabola with the plan's costs to that step.
_WORTH_REPEATING = 0.3
#: The short cycles, which set the last step, are at this quantile of the lengths.
_SHORT = 0.2


class RefinedSchedule(NamedTuple):
    schedule: Schedule
    value: float
    breach: float
    score: float
    turnover: float
    error: float  # about how much more its peak may earn
    step: float  # the last


class _Corridor:
    """The dates that one schedule may move to. Axes: cycle, start, stock-out, end."""

    def __init__(self, pricer: CyclePricer, schedule: Schedule, step: float) -> None:
        request, snapped = pricer.request, pricer.timeline.snapped
        self._schedule, self._is_linked = schedule, request.links_cycles
        now = schedule.dates[:, None]
        if every := request.every:
            steps = np.round(now / every) + max(round(step / every), 1) * _MOVES
            moved = pricer.timeline.multiples(steps.clip(0, (request.multiples or 1) - 1), every)
        else:
            moved = snapped(now + step * _MOVES, step / 2 * abs(_MOVES)).clip(0, request.horizon)
        is_free = schedule.has_free_date[:, None] & (not request.equal_cycles)
        self._dates = np.where(is_free, moved, now)
        origins = np.stack([schedule.stockouts, *pricer.timeline.lulls.around(schedule.stockouts)])
        stockouts = snapped(origins.T + step * _MOVES, step / 2 * abs(_MOVES))
        is_chosen = schedule.may_run_short(request.shortages)[:, None, None, None]
        is_delivered = schedule.cycles.is_delivered[:, None, None, None]
        start, end = self._dates[:-1, :, None, None], self._dates[1:, None, None, :]
        stockout = np.where(is_chosen, stockouts[:, None, :, None], np.where(is_delivered, end, 0))
        stockout = np.minimum(np.maximum(stockout, start), end)
        self._cycles = CycleDates(*np.broadcast_arrays(start, stockout, end, is_delivered))
        is_new = is_free | (_MOVES == 0)
        self._is_open = is_new[:-1, :, None, None] & is_new[1:, None, None, :]
        self._is_open = self._is_open & (is_chosen | (_MOVES[:, None] == 0))
        # Two deliveries at one date are of no use, and with `every` they are not allowed.
        is_closing = (np.arange(len(start)) == len(start) - 1) & schedule.ends_short
        self._is_open &= (start < end) | is_closing[:, None, None, None]
        self.cycles = self._cycles.take(self._is_open)

    def spread(self, values: np.ndarray, elsewhere: float) -> np.ndarray:
        full = np.full(self._is_open.shape, elsewhere)
        full[self._is_open] = values
        return full

    def inherited(self, backlogs: np.ndarray) -> np.ndarray:
        """By the stock-out of the cycle before, and for each of `cycles`."""
        by_dates = np.nan_to_num(np.fmax.reduce(self.spread(backlogs, np.nan), axis=1))
        served = np.concatenate([0 * by_dates[:1], by_dates[:-1]]).swapaxes(0, 1)
        return (served[..., None, None] + 0 * self._is_open)[:, self._is_open]

    def best(self, scores: np.ndarray) -> tuple[Schedule, float]:
        """And its gain. `scores` have a row for each earlier stock-out, if cycles are linked."""
        table = np.stack([self.spread(row, -np.inf) for row in scores], axis=1)
        size, before = len(_MOVES), table[:, 0, 0, 0, 0].sum()
        best, choices = np.zeros((size, size)), []  # by the earlier stock-out, and the start
        for cycle in table:
            sums = (best[:, :, None, None] + cycle).reshape(size * size, size, size)
            choices.append(sums.argmax(axis=0))
            best = sums.max(axis=0)
        if not best.max() > before:
            return self._schedule, 0.0
        stockout, end = divmod(int(best.argmax()), size)
        dates, stockouts = self._schedule.dates.copy(), self._schedule.stockouts.copy()
        for k in reversed(range(len(table))):
            earlier, start = divmod(int(choices[k][stockout, end]), size)
            dates[k], stockouts[k] = self._dates[k, start], self._cycles[1][k, start, stockout, end]
            stockout, end = earlier, start
        return self._schedule._replace(dates=dates, stockouts=stockouts), best.max() - before


def _moved(
    pricer: CyclePricer, corridors: Sequence[_Corridor], penalty: float
) -> list[tuple[Schedule, float]]:
    """All are priced at once, which costs little more than one."""
    cycles = CycleDates(*map(np.concatenate, zip(*(x.cycles for x in corridors), strict=True)))
    cuts = np.cumsum([len(x.cycles.start) for x in corridors])[:-1]
    rows = [found := pricer.values(cycles, CLOSE)]
    if pricer.request.links_cycles:
        backlogs = zip(corridors, np.split(found.backlog, cuts), strict=True)
        inherited = np.hstack([corridor.inherited(x) for corridor, x in backlogs])
        rows = [pricer.values(cycles, CLOSE, row) for row in inherited]
    scores = np.split(np.array([row.score(penalty) for row in rows]), cuts, axis=1)
    return [corridor.best(x) for corridor, x in zip(corridors, scores, strict=True)]


def refine(
    pricer: CyclePricer,
    settings: PlanSettings,
    schedules: Sequence[Schedule],
    first_step: float,
    cycle_costs: float,
    tick: Callable[[], None],
) -> list[RefinedSchedule]:
    penalty, horizon = settings.penalty * cycle_costs, pricer.request.horizon
    now, steps = list(schedules), [first_step] * len(schedules)
    gains = [[0.0] for _ in schedules]
    usual = [horizon / len(x.stockouts) for x in schedules]
    last_steps = [
        min(settings.last_step, settings.last_step_by_orders / x.orders)
        * max(np.quantile(np.diff(x.dates), _SHORT), cycle / 20)
        for x, cycle in zip(schedules, usual, strict=True)
    ]
    for _ in range(settings.most_refinements):
        if not (open_ := [k for k, step in enumerate(steps) if step >= last_steps[k]]):
            break
        tick()
        corridors = [_Corridor(pricer, now[k], steps[k]) for k in open_]
        for k, (schedule, gain) in zip(open_, _moved(pricer, corridors, penalty), strict=True):
            rounding = cycle_costs * len(schedule.stockouts) * (steps[k] / usual[k]) ** 2
            now[k] = schedule
            gains[k].append(gain)
            steps[k] /= 1 if gain > _WORTH_REPEATING * rounding else 2
    results = []
    for schedule, its_gains, step in zip(now, gains, steps, strict=True):
        found = pricer.of_schedule(schedule)
        value, breach, score = (float(x.sum()) for x in (*found[:2], found.score(penalty)))
        turnover = float(found.turnover.sum())
        error = sum(its_gains[-3:]) + settings.tie * turnover
        results.append(RefinedSchedule(schedule, value, breach, score, turnover, error, 2 * step))
    return results
