"""The rest of the cycle: the shortage, interest once the stock is gone, and profit."""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import tanhsinh

from ..problem import Choice, Outcome, Production
from .equations import ACCURATE
from .production import catch_up
from .rates import RANGE_SLACK, BeyondReach, NoPolicy, OutOfRange, Setting
from .stock import StockPhase, stock_phase

#: Rows of values at some times, given those times and how long before the end each is.
_Integrand = Callable[[Any, Any, list[bool]], list[Any]]

# The tanh-sinh rule at one fixed step, which a search can afford thousands of times.
_STEPS = np.arange(-19, 20) / 6
_SHARES = 1 / (1 + np.exp(np.pi * np.sinh(_STEPS)))
_WEIGHTS = np.pi / 6 * np.cosh(_STEPS) * _SHARES * _SHARES[::-1]
#: Nearer an end than this share of the time, a node would round onto it.
_NEAREST = 4e-16
#: An adaptive integral that ends with a larger error than this share is not to be trusted.
_UNSETTLED = 1e-8
#: An adaptive integral is cut this many classical cycles from each end.
_CUTS = 30.0, 3e3
#: Under a negative discount rate, money that has grown by e to this power is about to overflow.
_MOST_INFLATION = 600.0


def _annuity(rate: float, time: Any) -> Any:
    """What 1 for each unit of this time is worth at its start."""
    return -np.expm1(-rate * time) / rate if rate else time


class _Served(NamedTuple):
    """What is handed over once a shortage ends. All but the units and the time are discounted."""

    units: float
    bought: float
    revenue: float
    earned: float
    charged: float  # the interest on goods that cost 1 each
    time: float = 0.0
    waiting: float = 0.0
    running: float = 0.0


class IntegratedCycles:
    """Every cycle that follows one stock phase. `adaptive` integrals are slower, and checked."""

    def __init__(self, setting: Setting, choice: Choice, stock: StockPhase, adaptive: bool) -> None:
        self._setting, self._choice, self.stock, self._adaptive = setting, choice, stock, adaptive
        self._dates = [stock.crossings.get(k, date) for k, date in enumerate(setting.dates)]
        self._of_wait = set(range(len(setting.dates))) - set(setting.laws.stock_dates)
        self._shortage_names = "demand", "price", "running_cost", "backlog_fraction"
        self._shortage_rates = setting.array_rates(self._shortage_names)
        self._interest = {
            x: setting.array_rates((x,)) for x in ("interest_earned", "interest_charged")
        }
        self._until_due = self._interest_over("interest_earned", stock.t_1, setting.p.credit_period)
        self._whole_credit = 0.0
        if setting.p.backlog_interest == "delivery":
            self._whole_credit = self._interest_over(
                "interest_earned", 0.0, setting.p.credit_period
            )

    def _integral(self, integrand: _Integrand, start: float, end: float, rows: int) -> np.ndarray:
        dates, total = self._dates, np.zeros(rows)
        # All that happens in a very long shortage may be near its two ends.
        near = [self._setting.scales[0] * x for x in _CUTS] if self._adaptive else []
        cuts = (cut for x in near if 2 * x < end - start for cut in (start + x, end - x))
        edges = sorted(
            {start, end, *cuts, *(x for x in (*dates, *self._setting.seasons) if start < x < end)}
        )
        for low, high in itertools.pairwise(edges) if start < end else ():
            passed, length = [date <= low for date in dates], high - low

            def before_high(
                shares: Any, low: float = low, high: float = high, passed: Any = passed
            ) -> Any:
                left = (high - low) * shares
                t = np.maximum(high - left, low + _NEAREST * high)
                return np.array(integrand(t, end - high + left, passed))

            total += length * (
                _adaptively(before_high, rows)
                if self._adaptive
                else before_high(_SHARES) @ _WEIGHTS
            )
        return total

    def _interest_over(self, name: str, start: float, end: float) -> float:
        """The interest on 1 from `start` to `end`, discounted."""
        rho = self._setting.p.discount_rate
        if (steady := getattr(self._setting.p, name)) is not None:
            return steady * math.exp(-rho * start) * _annuity(rho, max(end - start, 0.0))

        def integrand(t: Any, _: Any, passed: list[bool]) -> list[Any]:
            (rate,) = self._interest[name](t, 0.0, 0.0, 0.0, passed)
            self._check_range(name, rate, t, 0 * t, passed)
            return [rate * np.exp(-rho * t)]

        return float(self._integral(integrand, start, end, 1)[0])

    def _check_range(self, name: str, rate: Any, t: Any, wait: Any, passed: list[bool]) -> None:
        rate = rate + 0 * t
        most = 1 + RANGE_SLACK if name == "backlog_fraction" else np.finfo(float).max
        is_valid = (rate >= -RANGE_SLACK * np.fmax.reduce(rate, axis=None)) & (rate <= most)
        if not is_valid.all():
            at = np.nan_to_num(np.where(is_valid, 0.0, abs(rate)), nan=np.inf).argmax()
            moment = float(t.flat[at]), 0.0, 0.0, float(wait.flat[at]), passed
            raise OutOfRange(self._setting, name, *moment)

    def _shortage(self, t: Any, wait: Any, passed: list[bool]) -> list[Any]:
        p = self._setting.p
        rates = self._shortage_rates(t, 0.0, 0.0, wait, passed)
        for name, rate in zip(self._shortage_names, rates, strict=True):
            if getattr(p, name) is None:
                self._check_range(name, rate, t, wait, passed)
        demand, price, running, stays = rates
        impatience = p.backlog_impatience * wait
        stays = stays * (
            np.exp(-impatience) if p.backlog_law == "exponential" else 1 / (1 + impatience)
        )
        joining, worth = demand * stays, np.exp(-p.discount_rate * t)
        leaving = demand - joining
        waiting = joining * worth * _annuity(p.discount_rate, wait)
        return [joining, price * joining, leaving, worth * leaving, waiting, worth * running]

    def _delivered(self, end: float, backlog: float, value: float) -> _Served:
        p = self._setting.p
        at_end, earned, charged = math.exp(-p.discount_rate * end), 0.0, 0.0
        if p.backlog_interest == "delivery":
            earned = value * at_end * self._whole_credit
        elif backlog:
            earned = value * self._interest_over("interest_earned", end, p.credit_period)
            charged = backlog * self._interest_over("interest_charged", p.credit_period, end)
        return _Served(backlog, at_end * backlog, at_end * value, earned, charged)

    def _caught_up(self, start: float, backlog: float, value: float) -> _Served:
        p, due = self._setting.p, self._setting.p.credit_period
        owed = self._interest_over("interest_charged", due, start) if backlog else 0.0
        run = catch_up(self._setting, start, backlog, value, owed)
        revenue = run.money["revenue"]
        earned, charged = revenue * self._whole_credit, 0.0
        if p.backlog_interest == "paper":
            later = self._interest_over("interest_earned", start + run.time, due)
            earned, charged = run.money["interest_income"] + run.revenue * later, run.charged
        meanwhile = run.time, run.waiting, run.money["running"]
        return _Served(run.made, run.made_worth, revenue, earned, charged, *meanwhile)

    def with_shortage(self, t_2: float) -> Outcome:
        p, stock, choice = self._setting.p, self.stock, self._choice
        if (wait_end := stock.t_1 + t_2) <= 0:
            raise NoPolicy("the cycle has no length")
        if -p.discount_rate * max(wait_end, p.credit_period) > _MOST_INFLATION:
            raise BeyondReach("the profit is beyond floating point")
        for k in self._of_wait:  # a corner in the wait keeps its distance from the actual end
            assumed_end = self._setting.inputs[self._setting.laws.wait_end]
            self._dates[k] = wait_end - (assumed_end - self._setting.dates[k])
        sums = self._integral(self._shortage, stock.t_1, wait_end, 6).tolist()
        backlog, value, lost, lost_worth, waiting, running = sums
        served = (self._caught_up if stock.filled else self._delivered)(wait_end, backlog, value)
        length, money, run = wait_end + served.time, stock.money, None
        if filled := stock.filled:
            bought, rented = filled.made_worth, filled.rented_worth
            made = filled.made + served.units
            run = Production(filled.times[0], sum(filled.times), served.time, made)
        else:
            bought, rented = choice.own_stock + choice.rented_stock, choice.rented_stock

        banked = money["interest_income"] + stock.revenue * self._until_due
        per_cycle = {
            "revenue": money["revenue"] + served.revenue,
            "interest_income": banked + served.earned,
            "ordering": -p.order_cost,
            "purchasing": -p.unit_cost * (bought + served.bought),
            "own_holding": -money["own_holding"],
            "rented_holding": -money["rented_holding"],
            "backlogging": -p.backlog_cost * (waiting + served.waiting),
            "lost_sales": -p.lost_sale_cost * lost_worth,
            "interest_paid": -p.unit_cost * (money["financed"] + served.charged),
            "disposal": -money["disposal"],
            "rent": -p.rent_per_cycle * choice.rents - p.rent_per_unit * rented,
            "running": -money["running"] - running - served.running,
        }
        time = length if self._setting.laws.is_per_cycle else _annuity(p.discount_rate, length)
        terms = {name: float(amount / time) + 0.0 for name, amount in per_cycle.items()}
        if not math.isfinite(sum(terms.values())):
            raise BeyondReach("the profit is beyond floating point")
        amounts = backlog, stock.decayed, max(lost, 0.0)
        return Outcome(stock.t_switch, stock.t_1, *amounts, terms, run)


def _adaptively(function: Callable[[Any], Any], rows: int) -> np.ndarray:
    """The integral of each row from 0 to 1."""

    def by_row(shares: Any) -> Any:
        values = function(np.atleast_1d(shares[0]).clip(1e-300, 1.0))
        return values.reshape(shares.shape)

    # A row that is all but 0, such as the lost sales where all wait, need not have many digits.
    size = abs(function(_SHARES)) @ _WEIGHTS
    found = tanhsinh(
        by_row,
        np.zeros(rows),
        1.0,
        rtol=ACCURATE / 100,
        atol=1e-300,
        minlevel=4,
        maxlevel=9,
        preserve_shape=True,
    )
    if not (abs(np.nan_to_num(found.error)) <= _UNSETTLED * (size + _UNSETTLED * size.max())).all():
        raise BeyondReach("the shortage is too long or too rough to integrate")
    return found.integral


@np.errstate(all="ignore")
def price(setting: Setting, choice: Choice, stock: StockPhase | None = None) -> Outcome:
    """By adaptive integration throughout. `stock` is the choice's stock phase, if that is known."""
    if cause := setting.fault():
        raise NoPolicy(cause)
    stock = stock or stock_phase(setting, *choice.lots, choice.own_first)
    return IntegratedCycles(setting, choice, stock, adaptive=True).with_shortage(choice.t_2)
