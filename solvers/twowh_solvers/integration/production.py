"""While production runs: filling the warehouses, and catching up with a backlog.

docs/production.md has the equations. Times count from a phase's start, as a fast rate leaves the
phase few digits of the cycle's own time.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from ..problem import LONGEST
from .allowance import count_evaluation
from .equations import (
    ACCURATE,
    GRADING,
    MONEY,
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
from .rates import BeyondReach, NoPolicy, OutOfRange, Setting

_DISCOUNTED_REVENUE = STATE_SIZE - len(MONEY) + MONEY.index("revenue")
#: These follow the stock's state: the units made, as they are and discounted.
_MADE, _MADE_WORTH = range(STATE_SIZE, STATE_SIZE + 2)
#: Then, while filling: the discounted units that went into the rented warehouse.
_RENTED_WORTH = _MADE_WORTH + 1
#: Or while catching up: the backlog cleared; the discounted time that the rest waits; the interest
#: on 1 since payment fell due; and that on all units made.
_CLEARED, _WAITING, _INTEREST_SO_FAR, _CHARGED = range(_MADE_WORTH + 1, _MADE_WORTH + 5)
#: Production may fall short by this share of itself: more than a solver and the integrator leave.
_SHORTFALL = 2e-9
#: A stock that gains under this share of what is made has levelled off. Its equation is then stiff.
_LEVEL = 1e-6
#: In classical cycles, a run that has not reached its level by then never does.
_NEVER = 100 * LONGEST
#: Nor does one that gets there at a pace which would have taken it only this share of the way.
_ONLY_NEARS = 1e3 * ACCURATE
#: That pace is also read this share of the time earlier, as it may just have fallen to 0.
_BEFORE = 1e-3
#: A level within this share of the most that a run builds up is reached as demand overtakes
#: production. Its time goes with the root of what is lacking, so a solver's error would move it.
#: Only one that is reached at the second share of its mean pace can be that near.
_AT_EDGE, _SLOW = 1e-9, 1e-3
#: Where in a stretch that edge is looked for.
_SHARES = np.append(1e-9, np.linspace(0, 1, 33)[1:]).tolist()
#: The least pace that is assumed of a level, as a share of demand, to guess how far to integrate.
_SLOWEST = 1e-3


class Filled(NamedTuple):
    """The warehouses as production stops."""

    times: tuple[float, float]  # for which each was filled
    state: Any  # as the stock's equations have it
    made: float
    made_worth: float
    rented_worth: float


class CaughtUp(NamedTuple):
    time: float
    made: float
    made_worth: float
    revenue: float  # not discounted, as interest is earned on it
    money: dict[str, float]  # of which the revenue, its interest and the running costs count
    waiting: float
    charged: float  # the interest on goods that cost 1 each


class _Producing(StockEquations):
    #: The place in the state of what rises by all that demand and decay leave.
    rising: int

    def __init__(
        self, setting: Setting, passed: list[bool], holds: list[bool], selling: int | None
    ) -> None:
        super().__init__(setting, passed, holds, selling)
        self._production = setting.rates(("production_rate",))
        self._shortfalls: list[tuple[float, float, float]] = []

    def slopes(self, t: float, state: Any) -> list[float]:
        """Production is not yet added to any stock."""
        slopes = super().slopes(t, state)
        moment = t, *state[:2].clip(0).tolist(), 0.0, self._passed
        (rate,) = self._production(*moment)
        if not math.isfinite(rate):
            raise RateUndefined(t, OutOfRange(self._setting, "production_rate", *moment))
        if self._demand_now > rate * (1 + _SHORTFALL) and self._setting.laws.makes_by_time_alone:
            self._shortfalls.append((t, rate, self._demand_now))
        return [*slopes, rate, math.exp(-self._p.discount_rate * t) * rate]

    def has_levelled_off(self, t: float, state: Any) -> bool:
        try:
            slopes = self.slopes(t, state)
        except RateUndefined:  # a rate may be infinite just at the start
            return False
        return abs(slopes[self.rising]) < _LEVEL * slopes[_MADE]

    def cover(self, t: float, state: Any) -> float:
        """What demand and decay leave of production, as a share of it."""
        slopes = self.slopes(t, state)
        return slopes[self.rising] / (abs(slopes[_MADE]) or math.ulp(0.0) ** 0.5)

    def first_shortfall(self, times: list[float], states: Any) -> tuple[float, float, float] | None:
        """Its time, the rate and what is taken. Only at steps are stocks exact enough."""
        for t, state in zip(times, states, strict=True):
            slopes = self.slopes(t, state)
            if (surplus := slopes[self.rising]) < -_SHORTFALL * abs(rate := slopes[_MADE]):
                self._shortfalls.append((t, rate, rate - surplus))
        return min((x for x in self._shortfalls if x[0] <= times[-1]), default=None)


class _Filling(_Producing):
    def __init__(self, setting: Setting, passed: list[bool], store: int) -> None:
        holds = [setting.p.own_capacity > 0, store == RENTED_STOCK]
        super().__init__(setting, passed, holds, store)
        self.rising = store

    def slopes(self, t: float, state: Any) -> list[float]:
        slopes, to_rented = super().slopes(t, state), 0.0
        slopes[self.rising] += slopes[_MADE]
        if self.rising == RENTED_STOCK:  # what decays in the own warehouse is replaced
            to_rented = slopes[_MADE] - self._demand_now + slopes[OWN_STOCK]
            slopes[RENTED_STOCK] += slopes[OWN_STOCK]
            slopes[OWN_STOCK] = 0.0
        return [*slopes, math.exp(-self._p.discount_rate * t) * to_rented]


class _CatchingUp(_Producing):
    rising = _CLEARED

    def __init__(self, setting: Setting, passed: list[bool], backlog: float, value: float) -> None:
        super().__init__(setting, passed, [False, False], None)
        self._backlog, self._mean_price = backlog, value / backlog

    def slopes(self, t: float, state: Any) -> list[float]:
        slopes, worth = super().slopes(t, state), math.exp(-self._p.discount_rate * t)
        clearing = slopes[_MADE] - self._demand_now
        slopes[REVENUE] += self._mean_price * clearing
        slopes[_DISCOUNTED_REVENUE] += worth * self._mean_price * clearing
        return [
            *slopes,
            clearing,
            worth * (self._backlog - state[_CLEARED]),
            worth * self._interest_now if self._passed[0] else 0.0,
            slopes[_MADE] * state[_INTEREST_SO_FAR],
        ]


def _run(
    setting: Setting,
    equations_after: Callable[[list[bool]], _Producing],
    start: float,
    state: Any,
    sizes: list[float],
    until: tuple[int, float, float],
) -> tuple[float, Any]:
    """`until` is the place of what rises, the level to stop at, and the longest time to run for."""
    (rising, level, lasting), (cycle, demand) = until, setting.scales
    pace = demand * max(1 / setting.busy_share - 1, _SLOWEST)
    dates = [date - start for date in setting.dates]
    cuts = [*(dates[k] for k in setting.laws.stock_dates), *(x - start for x in setting.seasons)]
    time, undefined_at, evaluations = 0.0, math.inf, 0
    while time < lasting and state[rising] < level:
        equations = equations_after([date <= time for date in dates])
        equations.evaluations = evaluations
        # Far enough to get there at the usual pace, and farther if that keeps failing.
        reach = max(1.2 * float(level - state[rising]) / pace, time / 2)
        reach = min(reach, 2 * cycle + 4 * time, (undefined_at - time) / 2)
        end = min(time + reach, lasting, *(cut for cut in cuts if cut > time), math.inf)
        try:
            time, state = _Stretch(equations, start, time, state, sizes).until(end, level)
        except RateUndefined as error:
            undefined_at, fault = error.args[0] - start, error.args[1]
        except OverflowError:
            raise BeyondReach("the stock is beyond floating point") from None
        if undefined_at - time <= NO_ROOM * (start + time or cycle):
            raise fault
        only_nears = _only_nears(equations, start, time, state, level)
        if only_nears and lasting < math.inf:
            _, state = _run(
                setting,
                equations_after,
                start + time,
                state,
                sizes,
                (rising, math.inf, lasting - time),
            )
            state[rising] = min(state[rising], math.nextafter(level, 0))
            return lasting, state
        if only_nears or time > _NEVER * cycle:
            raise BeyondReach(
                f"production_rate never builds up {level:.6g} units, as demand and decay take all "
                f"that it makes at {state[rising]:.6g}"
            )
        evaluations = equations.evaluations
    return time, state


def _only_nears(equations: _Producing, start: float, time: float, state: Any, level: float) -> bool:
    """Whether a stock that tends to this very level has been rounded onto it."""
    if state[equations.rising] < level:
        return False
    paces = [equations.slopes(start + x * time, state)[equations.rising] for x in (1, 1 - _BEFORE)]
    return max(paces) * time < _ONLY_NEARS * level


class _Stretch:
    """From the time `low`, over a span that has no date within it."""

    def __init__(
        self, equations: _Producing, start: float, low: float, state: Any, sizes: list[float]
    ) -> None:
        self._equations, self._start, self._low = equations, start, low
        self._state, self._sizes = state, sizes

    def _solved(
        self, high: float, level: float, **options: Any
    ) -> tuple[Any, Callable[[Any], Any]]:
        """What `solve_ivp` gives, and the time at each of its shares."""
        equations, first, length = self._equations, self._start + self._low, high - self._low
        grading = 1 if equations.is_regular(first, first + length, self._state) else GRADING

        def by_share(share: float, state: Any) -> Any:
            if equations.evaluations > MOST_EVALUATIONS:
                raise BeyondReach("the production run is too long or too stiff to integrate")
            count_evaluation()
            t = first + length * share**grading
            if grading > 1 and t == first:
                return np.zeros(len(state))
            slopes = equations.slopes(t, state)
            return np.multiply(slopes, length * grading * share ** (grading - 1))

        def excess(_: float, state: Any) -> float:
            return state[equations.rising] - level

        excess.terminal = True  # type: ignore[attr-defined]
        is_stiff = self._low > 0 and equations.has_levelled_off(first, self._state)
        run = solve_ivp(
            by_share,
            (0, 1),
            self._state,
            "LSODA" if is_stiff else "DOP853",
            events=excess if level < math.inf else None,
            rtol=ACCURATE,
            atol=np.multiply(self._sizes, ACCURATE / 10),
            first_step=None if is_stiff else 1.0 if grading == 1 else 0.1,
            **options,
        )
        if not run.success or not np.isfinite(run.y[:, -1]).all():
            raise BeyondReach("the stock equations cannot be integrated that far")
        return run, lambda share: self._low + length * share**grading

    def _edge(self, high: float) -> tuple[float, Any] | None:
        """When demand and decay first overtake production, and the state then."""
        run, time_at = self._solved(high, math.inf, dense_output=True)

        def cover(share: float) -> float:
            return self._equations.cover(self._start + time_at(share), run.sol(share))

        last = None
        for share in _SHARES:
            if cover(share) < -_SHORTFALL:
                if last is None:
                    return None
                share = brentq(cover, last, share, xtol=ACCURATE / 100)
                return time_at(share), run.sol(share)
            last = share if cover(share) > 0 else last
        return None

    def until(self, high: float, level: float) -> tuple[float, Any]:
        """Or until the level is reached."""
        equations, rising = self._equations, self._equations.rising
        run, time_at = self._solved(high, level)
        times, state = time_at(run.t).tolist(), run.y[:, -1].copy()
        time = times[-1] if (is_reached := run.status == 1) else high
        shortfall = equations.first_shortfall([self._start + x for x in times[1:]], run.y.T[1:])
        is_slow = (
            is_reached
            and equations.slopes(self._start + time, state)[rising] * time < _SLOW * level
        )
        # One step can pass both the level, and the edge after which the stock falls below it again.
        if level < math.inf and (shortfall or is_slow):
            edge, at_edge = self._edge(shortfall[0] - self._start if shortfall else high) or (
                0,
                None,
            )
            if at_edge is not None and abs(at_edge[rising] / level - 1) <= _AT_EDGE:
                time, state, is_reached, shortfall = edge, at_edge, True, None
            elif at_edge is not None and at_edge[rising] > level and shortfall:
                return self.until(edge, level)
        if shortfall:
            raise NoPolicy(
                "production_rate does not cover demand and decay while it runs: at t = "
                "{:.6g} it is {:.9g}, and they take {:.9g}".format(*shortfall)
            )
        equations.check_ranges(self._start + time, state)
        state[rising] = level if is_reached else state[rising]
        return time, state


@np.errstate(all="ignore")
def fill(setting: Setting, times: tuple[float, float], most: float = math.inf) -> Filled:
    """Fill each warehouse for its time, or until both together hold `most`.

    The own one is filled no further than it holds, and always that far before any is rented.
    """
    usual, capacity = math.prod(setting.scales), setting.p.own_capacity
    sizes = [*state_sizes(setting, usual, usual), usual, usual, usual]
    state, lasted = np.zeros(len(sizes)), list[float]()
    for store, level, lasting in (
        (OWN_STOCK, min(capacity, most), math.inf if times[1] else times[0]),
        (RENTED_STOCK, most - capacity, times[1]),
    ):
        equations = functools.partial(_Filling, setting, store=store)
        time, state = _run(setting, equations, sum(lasted), state, sizes, (store, level, lasting))
        lasted.append(time)
    state[:2] = state[:2].clip(0)  # where production only just covers demand
    return Filled((lasted[0], lasted[1]), state[:STATE_SIZE], *state[STATE_SIZE:].tolist())


def time_to_fill(setting: Setting) -> float:
    """For the own warehouse. It is infinite if no run gets that far."""
    try:
        return fill(setting, (math.inf, 0.0)).times[0]
    except NoPolicy:
        return math.inf


@np.errstate(all="ignore")
def catch_up(
    setting: Setting, start: float, backlog: float, value: float, interest_so_far: float
) -> CaughtUp:
    """`value` is what those who wait will pay, and the interest is on 1 from M until `start`."""
    goods = min(backlog, math.prod(setting.scales))
    sizes = [*state_sizes(setting, goods, goods), goods, goods]
    sizes += [goods, goods * setting.scales[0], 1.0, goods]
    state, time = np.zeros(len(sizes)), 0.0
    if backlog > 0:
        state[_INTEREST_SO_FAR] = interest_so_far
        equations = functools.partial(_CatchingUp, setting, backlog=backlog, value=value)
        time, state = _run(setting, equations, start, state, sizes, (_CLEARED, backlog, math.inf))
    made, made_worth, revenue, waiting, charged = state[
        [_MADE, _MADE_WORTH, REVENUE, _WAITING, _CHARGED]
    ].tolist()
    return CaughtUp(time, made, made_worth, revenue, money_of(state), waiting, charged)
