"""The stock phase: integrate forwards from the opening stock until both warehouses are empty."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from ..phases import OWN, stock_phases
from .rates import RANGE_SLACK, BeyondReach, Setting, out_of_range

#: The integrator's tolerance: a thousandth of what the two methods must agree to.
ACCURATE = 1e-11
#: A limit on effort, which stiff or endless cycles reach.
_MOST_EVALUATIONS = 30_000
#: A stretch that starts at a singularity is integrated in s, with t growing as s to this power.
_GRADING = 6
#: A rate that has no value this near, relative to the time so far, cannot be outrun.
_NO_ROOM = 1e-9

_OWN, _RENTED, _REVENUE, _DECAYED = range(4)
#: The discounted sums of money that follow those four in the state.
_MONEY = (
    *("revenue", "interest_income", "own_holding", "rented_holding", "interest_paid"),
    *("disposal", "running"),
)


class StockPhase(NamedTuple):
    t_switch: float
    t_1: float
    revenue: float  # not discounted, as interest is earned on it
    decayed: float
    money: dict[str, float]  # each positive


class _RateUndefined(Exception):
    pass


class _Stretch:
    """The equations from `start` until the next date, or until the warehouse on sale is empty."""

    def __init__(self, setting: Setting, start: float, holds: list[bool], selling: int) -> None:
        self._p, self._selling, self.evaluations = setting.p, selling, 0
        self._passed = passed = [date <= start for date in setting.dates]
        is_aging = setting.laws.aging is None or passed[setting.laws.aging]
        needed = {
            **dict.fromkeys(("demand", "price", "running_cost"), True),
            "interest_charged" if passed[0] else "interest_earned": True,
            "own_holding_cost": holds[_OWN],
            "rented_holding_cost": holds[_RENTED],
            "own_decay": holds[_OWN] and is_aging,
            "rented_decay": holds[_RENTED] and is_aging,
        }
        self._names = tuple(name for name, is_needed in needed.items() if is_needed)
        self._rates = setting.rates(self._names)
        # Where each rate is among those that are read, or else at a 0 that follows them.
        self._places = [self._names.index(x) if needed[x] else -1 for x in list(needed)[4:]]
        self._largest = [0.0] * len(self._names)
        self.faults: list[tuple[float, int, float]] = []

    def slopes(self, t: float, state: Any) -> list[float]:
        self.evaluations += 1
        own, rented, revenue = state[:3].tolist()
        rates = self._rates(t, own, rented, 0.0, self._passed)
        if not math.isfinite(sum(rates)):  # a step may pass the moment when the stock runs out
            rates = self._rates(t, max(own, 0.0), max(rented, 0.0), 0.0, self._passed)
        if not math.isfinite(sum(rates)):
            place = next(k for k, rate in enumerate(rates) if not abs(rate) < 1e300)
            raise _RateUndefined(t, out_of_range(self._names[place], math.nan, t))
        if min(rates) < 0 and own >= 0 and rented >= 0:
            self.faults += [(t, k, rate) for k, rate in enumerate(rates) if rate < 0]
        self._largest = list(map(max, self._largest, rates))
        demand, price, running, interest = rates[:4]
        rates.append(0.0)
        own_holding, rented_holding, alpha, beta = [rates[k] for k in self._places]

        p, is_due = self._p, self._passed[0]
        worth, decaying = math.exp(-p.discount_rate * t), alpha * own + beta * rented
        return [
            -alpha * own - (demand if self._selling == _OWN else 0.0),
            -beta * rented - (demand if self._selling == _RENTED else 0.0),
            price * demand,
            decaying,
            worth * price * demand,
            0.0 if is_due else worth * interest * revenue,
            worth * own_holding * own,
            worth * rented_holding * rented,
            worth * p.unit_cost * interest * (own + rented) if is_due else 0.0,
            worth * p.decayed_unit_cost * decaying,
            worth * running,
        ]

    def check_ranges(self, end: float, state: Any) -> None:
        """Of the moments that were tried, only those up to the end are part of the policy."""
        self.slopes(end, state)
        for t, place, rate in self.faults:
            if t <= end and rate < -RANGE_SLACK * self._largest[place]:
                raise out_of_range(self._names[place], rate, t)

    def run(self, start: float, end: float, state: Any, tolerances: Any) -> tuple[float, Any]:
        """The time and the state at `end`, or where the stock on sale runs out before that."""
        length, power = end - start, 1 if self._is_regular(start, end, state) else _GRADING

        def by_share(share: float, state: Any) -> Any:
            if self.evaluations > _MOST_EVALUATIONS:
                raise BeyondReach("the cycle is too long or too stiff to integrate")
            t = start + length * share**power
            if power > 1 and t == start:
                return np.zeros(len(state))
            return np.multiply(self.slopes(t, state), length * power * share ** (power - 1))

        def left(_: float, state: Any) -> float:
            return state[self._selling]

        left.terminal = True  # type: ignore[attr-defined]
        rtol, atol = tolerances
        first_step = 1.0 if power == 1 else 0.1
        run = solve_ivp(
            by_share,
            (0, 1),
            state,
            "DOP853",
            events=left,
            rtol=rtol,
            atol=atol,
            first_step=first_step,
        )
        if not run.success or not np.isfinite(state := run.y[:, -1].copy()).all():
            raise BeyondReach("the stock equations cannot be integrated that far")
        if run.status == 1:
            end, state[self._selling] = start + length * float(run.t[-1]) ** power, 0.0
        return end, state

    def _is_regular(self, start: float, end: float, state: Any) -> bool:
        """Whether the rates leave `start` along a straight line, which t**0.5 does not."""
        times = (start + (end - start) * share for share in (0.0, 1e-6, 2e-6))
        rates = [self._rates(t, *state[:2].tolist(), 0.0, self._passed) for t in times]
        return all(
            abs(a - 2 * b + c) <= 1e-3 * abs(c - a) + 1e-14 * abs(b)
            for a, b, c in zip(*rates, strict=True)
        )


@np.errstate(all="ignore")
def stock_phase(
    setting: Setting, own: float, rented: float, own_first: bool, tolerance: float = ACCURATE
) -> StockPhase:
    cycle, usual_demand = setting.scales
    state, t, emptied = np.zeros(4 + len(_MONEY)), 0.0, list[float]()
    state[:2], stock = (own, rented), own + rented
    money = setting.p.order_cost + setting.p.unit_cost * min(stock, cycle * usual_demand)
    sizes = [min(stock, cycle * usual_demand)] * 2 + [money, stock] + [money] * len(_MONEY)
    tolerances = tolerance, np.multiply(sizes, tolerance / 10)
    for phase in stock_phases(own_first):
        selling, undefined_at, evaluations = _OWN if phase.on_sale == OWN else _RENTED, math.inf, 0
        while state[selling] > 0:
            stretch = _Stretch(setting, t, (state[:2] > 0).tolist(), selling)
            stretch.evaluations = evaluations
            # Far enough to sell out at the usual pace, and farther if that keeps failing.
            reach = max(1.2 * state[selling] / usual_demand, (t - sum(emptied)) / 2, t * _NO_ROOM)
            reach = min(float(reach), 2 * cycle + 4 * t, (undefined_at - t) / 2)
            end = min([t + reach, *(date for date in setting.dates if date > t)])
            try:
                end, reached = stretch.run(t, end, state, tolerances)
                stretch.check_ranges(end, reached)
                t, state = end, reached
            except _RateUndefined as error:
                undefined_at, fault = error.args
            except OverflowError:
                raise BeyondReach("the stock is beyond floating point") from None
            if undefined_at - t <= _NO_ROOM * (t or cycle):
                raise fault
            if t > 1e12 * cycle:
                raise BeyondReach("the stock never runs out")
            evaluations = stretch.evaluations
        emptied.append(t)
    money_flows = dict(zip(_MONEY, state[4:].tolist(), strict=True))
    t_switch, t_1 = emptied
    return StockPhase(t_switch, t_1, float(state[_REVENUE]), float(state[_DECAYED]), money_flows)
