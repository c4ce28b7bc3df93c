"""The differential equations of the stock and its money, between two dates."""

import math
from typing import Any

from .rates import RANGE_SLACK, OutOfRange, Setting

#: The integrator's tolerance: a thousandth of what the two methods must agree to.
ACCURATE = 1e-11
#: A limit on effort, which stiff or endless cycles reach.
MOST_EVALUATIONS = 30_000
#: A stretch that starts at a singularity is integrated in s, with t growing as s to this power.
GRADING = 6
#: A rate that has no value this near, relative to the time so far, cannot be outrun.
NO_ROOM = 1e-9

OWN_STOCK, RENTED_STOCK, REVENUE, DECAYED = range(4)
#: The discounted sums of money that follow those four in the state. `financed` is the interest
#: on goods that cost 1 each.
MONEY = (
    *("revenue", "interest_income", "own_holding", "rented_holding", "financed"),
    *("disposal", "running"),
)
STATE_SIZE = 4 + len(MONEY)


class RateUndefined(Exception):
    """Holds the time, and the `OutOfRange` to raise if the policy gets that far."""


def state_sizes(setting: Setting, goods: float, decayed: float) -> list[float]:
    """What the error in each part of the state is small beside."""
    money = setting.p.order_cost + setting.p.unit_cost * goods
    sizes = dict.fromkeys(MONEY, money) | {"financed": goods}
    return [goods, goods, money, decayed, *sizes.values()]


def money_of(state: Any) -> dict[str, float]:
    return dict(zip(MONEY, state[4:STATE_SIZE].tolist(), strict=True))


class StockEquations:
    """`selling` is the place in the state of the stock that serves demand, if any does."""

    def __init__(
        self, setting: Setting, passed: list[bool], holds: list[bool], selling: int | None
    ) -> None:
        self._setting, self._p, self._passed = setting, setting.p, passed
        self._selling, self.evaluations = selling, 0
        is_aging = setting.laws.aging is None or passed[setting.laws.aging]
        needed = {
            **dict.fromkeys(("demand", "price", "running_cost"), True),
            "interest_charged" if passed[0] else "interest_earned": True,
            "own_holding_cost": holds[OWN_STOCK],
            "rented_holding_cost": holds[RENTED_STOCK],
            "own_decay": holds[OWN_STOCK] and is_aging,
            "rented_decay": holds[RENTED_STOCK] and is_aging,
        }
        self._names = tuple(name for name, is_needed in needed.items() if is_needed)
        self._rates = setting.rates(self._names)
        # Where each rate is among those that are read, or else at a 0 that follows them.
        self._places = [self._names.index(x) if needed[x] else -1 for x in list(needed)[4:]]
        self._largest = [0.0] * len(self._names)
        # The rates at the latest moment.
        self._demand_now, self._interest_now, self._decays_now = 0.0, 0.0, (0.0, 0.0)
        self._faults: list[tuple[tuple[float, float, float], int, float]] = []

    def slopes(self, t: float, state: Any) -> list[float]:
        self.evaluations += 1
        own, rented, revenue = state[:3].tolist()
        rates = self._rates(t, own, rented, 0.0, self._passed)
        if not math.isfinite(sum(rates)):  # a step may pass the moment when the stock runs out
            rates = self._rates(t, max(own, 0.0), max(rented, 0.0), 0.0, self._passed)
        if not math.isfinite(sum(rates)):
            place = next(k for k, rate in enumerate(rates) if not abs(rate) < 1e300)
            raise RateUndefined(t, self._fault(place, t, max(own, 0.0), max(rented, 0.0)))
        if min(rates) < 0 and own >= 0 and rented >= 0:
            self._faults += [((t, own, rented), k, x) for k, x in enumerate(rates) if x < 0]
        self._largest = list(map(max, self._largest, rates))
        demand, price, running, interest = rates[:4]
        rates.append(0.0)
        own_holding, rented_holding, alpha, beta = [rates[k] for k in self._places]

        self._demand_now, self._interest_now, self._decays_now = demand, interest, (alpha, beta)

        p, is_due = self._p, self._passed[0]
        worth, decaying = math.exp(-p.discount_rate * t), alpha * own + beta * rented
        return [
            -alpha * own - (demand if self._selling == OWN_STOCK else 0.0),
            -beta * rented - (demand if self._selling == RENTED_STOCK else 0.0),
            price * demand,
            decaying,
            worth * price * demand,
            0.0 if is_due else worth * interest * revenue,
            worth * own_holding * own,
            worth * rented_holding * rented,
            worth * interest * (own + rented) if is_due else 0.0,
            worth * p.decayed_unit_cost * decaying,
            worth * running,
        ]

    def _fault(self, place: int, t: float, own: float, rented: float) -> OutOfRange:
        return OutOfRange(self._setting, self._names[place], t, own, rented, 0.0, self._passed)

    def check_ranges(self, end: float, state: Any) -> None:
        """Of the moments that were tried, only those up to the end are part of the policy."""
        self.slopes(end, state)
        for moment, place, rate in self._faults:
            if moment[0] <= end and rate < -RANGE_SLACK * self._largest[place]:
                raise self._fault(place, *moment)

    def is_regular(self, start: float, end: float, state: Any) -> bool:
        """Whether the rates leave `start` along a straight line, which t**0.5 does not."""
        times = (start + (end - start) * share for share in (0.0, 1e-6, 2e-6))
        rates = [self._rates(t, *state[:2].tolist(), 0.0, self._passed) for t in times]
        return all(
            abs(a - 2 * b + c) <= 1e-3 * abs(c - a) + 1e-14 * abs(b)
            for a, b, c in zip(*rates, strict=True)
        )
