"""Production in many cycles at once: filling the warehouses, and catching up with a backlog."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twowh_solvers.phases import CATCH_UP, Phase, filling_phases
from twowh_solvers.problem import Num

from ...fields import PRODUCTION_RATE, STOCKS
from ...setting import Setting
from .array_nodes import QuadratureNodes, nodes_between
from .array_stock import has_stalled
from .flows import Place, decays, only
from .quadrature import Quadrature

_FILLING_OWN, _FILLING_RENTED = filling_phases()
#: A level is iterated to this share.
_SETTLED, _MOST_ITERATIONS = 1e-6, 25
#: A level is only neared, if it is met at a pace which would have gone just this share of the way.
_ONLY_NEARS = 30 * _SETTLED
#: The share of a stock by which its effect on the rates is read.
_NUDGE = 1e-4
#: After this many times the time that a stock takes to level off, a few nodes say nothing of it.
_MOST_LEVELLING = 100.0


class Rise(NamedTuple):
    """What production adds to a warehouse, or takes from the backlog, in one phase."""

    time: Num
    nodes: QuadratureNodes
    place: Place
    level: Num  # at the nodes
    end: Num
    is_in_reach: Num


class ProducingPhase:
    """From `start`. Its nodes count from there, as a fast rate leaves it few digits of t."""

    def __init__(
        self, setting: Setting, phase: Phase, start: Num, its_rule: Quadrature, knots: Sequence[Num]
    ) -> None:
        self._setting, self._phase, self._start, self._rule = setting, phase, start, its_rule
        self._knots = [knot - start for knot in knots]
        self._rates = setting.rates((PRODUCTION_RATE, "demand", "own_decay", "rented_decay"))

    def stocks(self, level: Num) -> tuple[Num, Num]:
        if self._phase is _FILLING_RENTED:
            return self._setting.p.own_capacity, level
        return level if self._phase is _FILLING_OWN else 0.0, 0.0

    def _surplus(self, time: Num, level: Num, passed: Sequence[Num]) -> Num:
        stocks = self.stocks(level)
        rate, demand, *decay = self._rates(self._start + time, *stocks, 0.0, passed)
        counts = decays(self._setting, Place.of(self._phase, passed))
        decaying = (only(x, a * b) for x, a, b in zip(counts, decay, stocks, strict=True))
        return rate - demand - sum(decaying)

    def _passed(self, time: Num) -> list[Num]:
        return [time > date - self._start for date in self._setting.dates]

    def lasting(self, time: Num) -> Rise:
        setting, laws = self._setting, self._setting.laws
        cuts = [setting.dates[k] - self._start for k in laws.stock_dates]
        cuts += [knot for knot in self._knots if np.any((knot > 0) & (knot < time))]
        nodes = nodes_between(self._rule, [0.0, time + 0 * self._start], cuts)
        passed = self._passed(nodes.middle)
        surplus, is_in_reach = self._surplus(nodes.t, 0 * nodes.t, passed) + 0 * nodes.t, True
        if self._phase is CATCH_UP:
            level, end = nodes.so_far(surplus)
        else:  # by Newton's method, which takes one step where the rates ignore the stock
            level, nudge = 0 * surplus, abs(surplus) * time
            for _ in range(_MOST_ITERATIONS if laws.varies_with(*STOCKS) else 1):
                nudged = self._surplus(nodes.t, level + nudge, passed)
                drain = np.where(nudge > 0, (surplus - nudged) / nudge, 0.0)
                before, (level, end) = level, _levels(nodes, surplus + drain * level, drain)
                is_in_reach = abs(nodes.total(drain)) < _MOST_LEVELLING
                if not np.any(is_in_reach & (abs(level - before) > _SETTLED * abs(end))):
                    break
                surplus, nudge = self._surplus(nodes.t, level, passed), _NUDGE * level
        nodes = nodes._replace(t=self._start + nodes.t)
        return Rise(time, nodes, Place.of(self._phase, passed), level, end, is_in_reach)

    def until(self, target: Num, guess: Num) -> Rise:
        """By Newton's method within a bracket. `guess` is for a rate with no value at the start."""
        rate, demand, *_ = self._rates(self._start, *self.stocks(0.0), 0.0, self._passed(0.0))
        time = np.where(rate > demand, target / (rate - demand), guess) + 0 * self._start
        time = np.where(target > 0, np.where((time > 0) & (time < np.inf), time, guess), 0.0)
        low, high, unsettled = 0 * time, np.inf + time, list[int]()
        for _ in range(_MOST_ITERATIONS):
            rise = self.lasting(time)
            lack, pace = target - rise.end, self._surplus(time, rise.end, self._passed(time))
            is_settled, is_early = abs(lack) <= _SETTLED * target, (lack > 0) & (pace > 0)
            is_open = ~is_settled & (rise.is_in_reach | ~is_early) & np.isfinite(target + time)
            unsettled.append(int(np.sum(is_open)))
            if has_stalled(unsettled):
                break
            low, high = np.where(is_early, time, low), np.where(is_early, high, time)
            step = np.minimum(time + lack / pace, 4 * time)
            step = np.where((low < step) & (step < high), step, (low + high) / 2)
            time = np.where(is_open, step, time)
        arrives = (target == 0) | (pace * rise.time > _ONLY_NEARS * target)
        return rise._replace(is_in_reach=rise.is_in_reach & is_settled & arrives)


def _levels(nodes: QuadratureNodes, inflow: np.ndarray, drain: np.ndarray) -> tuple[Num, Num]:
    """x' = inflow − drain·x from 0, at the nodes and at the end.

    The collocation equations are solved as they stand, since a stock that levels off is stiff.
    """
    rule = nodes.rule
    inflow, drain = (np.where(nodes.lengths > 0, x * nodes.lengths, 0.0) for x in (inflow, drain))
    matrices = np.eye(len(rule.share)) + rule.cumulative * drain[..., None, :]
    sides = np.stack([np.ones_like(inflow), inflow @ rule.cumulative.T], axis=-1)
    # In each segment: what is left of its first level, and what it adds to that.
    kept, added = np.moveaxis(np.linalg.solve(matrices, sides), -1, 0)
    kept_at_end = 1 - (drain * kept) @ rule.weights
    added_at_end = (inflow - drain * added) @ rule.weights
    firsts = np.zeros((*kept_at_end.shape[:-1], kept_at_end.shape[-1] + 1))
    for k in range(kept_at_end.shape[-1]):
        firsts[..., k + 1] = firsts[..., k] * kept_at_end[..., k] + added_at_end[..., k]
    return (firsts[..., :-1, None] * kept + added).clip(0), firsts[..., -1:, None].clip(0)


def time_to_fill(setting: Setting, guess: Num, its_rule: Quadrature, knots: Sequence[Num]) -> Num:
    """For the own warehouse. It is infinite if no run gets that far."""
    phase = ProducingPhase(setting, _FILLING_OWN, np.zeros((1, 1)), its_rule, knots)
    rise = phase.until(setting.p.own_capacity, np.max(guess))
    return np.where(rise.is_in_reach, rise.time, np.inf)


def times_to_build(
    setting: Setting,
    stocks: tuple[Num, Num],
    guess: Num,
    its_rule: Quadrature,
    knots: Sequence[Num],
) -> tuple[Num, Num]:
    """For which each warehouse is filled to hold its stock, or NaN if no run gets that far."""
    times = [0 * stocks[0]]
    for phase, stock in zip((_FILLING_OWN, _FILLING_RENTED), stocks, strict=True):
        rise = ProducingPhase(setting, phase, times[-1], its_rule, knots).until(stock, guess)
        times.append(np.where(rise.is_in_reach, rise.time, np.nan))
    return times[1], times[2]


class CollocatedRun(NamedTuple):
    own: Rise
    rented: Rise
    own_peak: Num
    is_in_reach: Num


def fill(
    setting: Setting, times: tuple[Num, Num], guess: Num, its_rule: Quadrature, knots: Sequence[Num]
) -> CollocatedRun:
    """The own warehouse is filled no further than it holds, and that far before any is rented."""
    full = time_to_fill(setting, guess, its_rule, knots)
    own_time: Num = np.where(times[1] > 0, full, np.minimum(times[0], full))
    can_fill = own_time < np.inf
    own_time, rented_time = (np.where(can_fill, x, 0.0) for x in (own_time, times[1]))
    own, rented = (
        ProducingPhase(setting, phase, start, its_rule, knots).lasting(time)
        for phase, start, time in (
            (_FILLING_OWN, 0 * own_time, own_time),
            (_FILLING_RENTED, own_time, rented_time),
        )
    )
    capacity = setting.p.own_capacity
    own_peak = np.where(own_time < full, np.minimum(own.end, capacity), capacity)
    return CollocatedRun(own, rented, own_peak, can_fill & own.is_in_reach & rented.is_in_reach)
