"""The stock phase: integrate forwards from the cycle's start until both warehouses are empty."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from ..phases import OWN, stock_phases
from .equations import (
    ACCURATE,
    DECAYED,
    GRADING,
    MOST_EVALUATIONS,
    NO_ROOM,
    OWN_STOCK,
    RENTED_STOCK,
    REVENUE,
    STATE_SIZE,
    RateUndefined,
    StockEquations,
    money_of,
    state_sizes,
)
from .production import Filled, fill
from .rates import BeyondReach, NoPolicy, Setting

#: A stock within this share of all that a dying demand will take runs out as the demand does. The
#: time goes with the root of what is left, so the integrator's own error would move it.
_ALL_THERE_IS = 10 * ACCURATE
#: Only a demand under this share of its largest can be that near its end.
_DYING = 1e-3
#: Stands for no stock where demand is divided by a power of the stock.
_TRACE = 1e-150


class StockPhase(NamedTuple):
    t_switch: float
    t_1: float
    revenue: float  # not discounted, as interest is earned on it
    decayed: float
    money: dict[str, float]  # each positive
    #: By the number of its date, when each crossing is. It is below 0 if the stock starts lower.
    crossings: dict[int, float]
    peaks: tuple[float, float]  # the own and the rented stock, as selling them begins
    filled: Filled | None  # by production


class _Reached(NamedTuple):
    t: float
    state: Any
    crossed: list[int]  # the dates of the crossings that ended the stretch


class _Selling(StockEquations):
    """From `start` until the next date, or until the warehouse on sale is empty."""

    _selling: int

    def __init__(
        self, setting: Setting, passed: list[bool], holds: list[bool], selling: int, opening: float
    ) -> None:
        super().__init__(setting, passed, holds, selling)
        self._opening, self._power = opening, setting.stock_powers[selling] * (sum(holds) == 1)
        if self._power >= 1:
            raise NoPolicy("demand falls to 0 as fast as the stock does, so that never runs out")

    def _followed(self, state: Any) -> Any:
        """The state with stock**(1 − b) for the stock on sale; see `Setting.stock_powers`."""
        state = state.copy()
        state[self._selling] **= 1 - self._power
        return state

    def _actual(self, followed: Any) -> Any:
        if not self._power:
            return followed
        state = followed.copy()
        state[self._selling] = max(abs(state[self._selling]) ** (1 / (1 - self._power)), _TRACE)
        return state

    def _demand(self, t: float, state: Any) -> float:
        return self._rates(t, *state[:2].clip(0).tolist(), 0.0, self._passed)[0]

    def run(self, start: float, end: float, state: Any, tolerances: Any) -> _Reached:
        """Until `end`, or until the stock on sale runs out or a stock crosses a threshold."""
        reached = self._integrate(start, end, state, tolerances, may_run_out=True)
        if self._power and start < reached.t and not reached.state[self._selling]:
            # The money is not smooth where the stock runs out, so the last step must end there.
            reached = self._integrate(start, reached.t, state, tolerances, may_run_out=True)
            reached.state[self._selling] = 0.0
        if self._p.demand is not None or self._power:
            return reached
        goods = tolerances[1][self._selling] / tolerances[0]
        if self._demand(reached.t, reached.state) <= _DYING * self._largest[0] > 0:
            # One step can pass both where the stock runs out and where demand turns negative.
            dying = self._integrate(start, end, state, tolerances, may_run_out=False)
            has_died = self._demand(dying.t * (1 + NO_ROOM), dying.state) < 0
            left = dying.state[self._selling]
            if has_died and abs(left) <= _ALL_THERE_IS * self._opening:
                dying.state[self._selling] = 0.0
                return dying
            if has_died and left < 0:
                reached = self._integrate(start, dying.t, state, tolerances, may_run_out=True)
        lately_sold = self._demand(reached.t, reached.state) * reached.t
        is_late = reached.t > self._setting.scales[0]
        if (
            is_late
            and not reached.state[self._selling]
            and 0 <= lately_sold < _ALL_THERE_IS * goods
        ):
            raise BeyondReach("the stock never runs out")  # it has only decayed to a rounding error
        return reached

    def _integrate(
        self, start: float, end: float, state: Any, tolerances: Any, may_run_out: bool
    ) -> _Reached:
        """Unless it `may_run_out`, the stock goes on below 0 until demand has fallen to 0."""
        length, grading = end - start, 1 if self.is_regular(start, end, state) else GRADING
        setting, selling, power = self._setting, self._selling, self._power

        def by_share(share: float, followed: Any) -> Any:
            if self.evaluations > MOST_EVALUATIONS:
                raise BeyondReach("the cycle is too long or too stiff to integrate")
            t = start + length * share**grading
            if grading > 1 and t == start:
                return np.zeros(len(followed))
            slopes = self.slopes(t, state := self._actual(followed))
            if power:
                demand, decay = self._demand_now, self._decays_now[selling]
                outflow = decay * followed[selling] + demand / state[selling] ** power
                slopes[selling] = -(1 - power) * outflow
            return np.multiply(slopes, length * grading * share ** (grading - 1))

        def left(share: float, followed: Any) -> float:
            if may_run_out:
                return followed[selling]
            return self._demand(start + length * share**grading, followed)

        def above(date: int, _: float, followed: Any) -> float:
            stocks = self._actual(followed)[:2] * (followed[:2] > 0)
            return setting.watched_stock(date, *stocks) - setting.threshold(date)

        ahead = [k for k in setting.laws.crossings if not self._passed[k] and setting.threshold(k)]
        events: list[Any] = [left, *(functools.partial(above, k) for k in ahead)]
        for event in events:
            event.terminal, event.direction = True, -1
        rtol, atol = tolerances
        run = solve_ivp(
            by_share,
            (0, 1),
            self._followed(state),
            "DOP853",
            events=events,
            rtol=rtol,
            atol=self._followed(atol / rtol) * rtol,
            first_step=1.0 if grading == 1 else 0.1,
        )
        if not run.success or not np.isfinite(state := self._actual(run.y[:, -1].copy())).all():
            raise BeyondReach("the stock equations cannot be integrated that far")
        if run.status == 1:
            end = start + length * float(run.t[-1]) ** grading
        if may_run_out and run.t_events[0].size:
            state[selling] = 0.0
        return _Reached(
            end, state, [k for k, at in zip(ahead, run.t_events[1:], strict=True) if at.size]
        )


@np.errstate(all="ignore")
def stock_phase(
    setting: Setting, own: float, rented: float, own_first: bool, tolerance: float = ACCURATE
) -> StockPhase:
    """`own` and `rented` are a choice's `lots`."""
    cycle, usual_demand = setting.scales
    state, t, emptied, filled = np.zeros(STATE_SIZE), 0.0, list[float](), None
    if setting.laws.produces:
        filled = fill(setting, (own, rented))
        state, t, (own, rented) = filled.state, sum(filled.times), filled.state[:2].tolist()
    state[:2], stock = (own, rented), own + rented
    goods = min(stock, cycle * usual_demand)
    tolerances = tolerance, np.multiply(state_sizes(setting, goods, stock), tolerance / 10)
    dates = {k: setting.dates[k] for k in setting.laws.stock_dates}
    dates |= dict.fromkeys(setting.laws.crossings, math.inf)

    def note_crossings(crossed: list[int]) -> None:
        for k in (k for k in setting.laws.crossings if dates[k] == math.inf):
            excess = float(setting.watched_stock(k, *state[:2]) - setting.threshold(k))
            if excess <= 0 or k in crossed:
                dates[k] = t or excess / usual_demand

    note_crossings([])
    for phase in stock_phases(own_first):
        selling, undefined_at, evaluations = (
            OWN_STOCK if phase.on_sale == OWN else RENTED_STOCK,
            math.inf,
            0,
        )
        while state[selling] > 0:
            passed = [dates.get(k, math.inf) <= t for k in range(len(setting.dates))]
            stretch = _Selling(setting, passed, (state[:2] > 0).tolist(), selling, stock)
            stretch.evaluations = evaluations
            # Far enough to sell out at the usual pace, and farther if that keeps failing.
            reach = max(1.2 * state[selling] / usual_demand, (t - sum(emptied)) / 2, t * NO_ROOM)
            reach = min(float(reach), 2 * cycle + 4 * t, (undefined_at - t) / 2)
            end = min([t + reach, *(x for x in (*dates.values(), *setting.seasons) if x > t)])
            try:
                reached = stretch.run(t, end, state, tolerances)
                stretch.check_ranges(reached.t, reached.state)
                t, state, crossed = reached
                note_crossings(crossed)
            except RateUndefined as error:
                undefined_at, fault = error.args
            except OverflowError:
                raise BeyondReach("the stock is beyond floating point") from None
            if undefined_at - t <= NO_ROOM * (t or cycle):
                raise fault
            if t > 1e12 * cycle:
                raise BeyondReach("the stock never runs out")
            evaluations = stretch.evaluations
        emptied.append(t)
    amounts = float(state[REVENUE]), float(state[DECAYED])
    t_switch, t_1 = emptied
    crossings = {k: dates[k] for k in setting.laws.crossings}
    return StockPhase(t_switch, t_1, *amounts, money_of(state), crossings, (own, rented), filled)
