"""An item's best policy for a given cycle length, which `solve` cannot hold.

With T fixed, the opening stock Z is the only decision. For the items of `draws.py`, profit is
concave in t_1 but for the rent fee. So the best Z is the stationary one or a full own warehouse;
with packs, it is that of a whole order next to one of those two.
"""

import numpy as np

import twowh_pyomo as twowh
from twowh_solvers.analytic import price_stocks

from .draws import free_optimum

#: Stocks at which the slope of profit is tabulated. Profit's error is of fourth order in their gap.
_POINTS = 1000
#: A stock this near a limit, as a share of the cycle's demand, is on it: the rest is rounding.
_ROUNDING = 1e-11
#: Corners are listed for orders up to this many times the free one. Larger ones cost too much.
_LARGEST_ORDER = 4
#: A charge on the order shifts the stationary point by nearly a constant, so few steps settle it.
_CHARGE_STEPS = 3


def _time_to_sell(decay: float, cover: np.ndarray) -> np.ndarray:
    return np.log1p(decay * cover) / decay if decay else cover


class FixedCycle:
    """Policies of one item, for cycles up to `longest`.

    A `charge` is a cost per unit time for each unit of the order quantity.
    """

    def __init__(self, p: twowh.Parameters, partial_fill: bool, longest: float) -> None:
        self.p, self.least_stock = p, 0.0 if partial_fill else p.own_capacity
        self.backlog_rate = p.backlog_fraction * p.demand
        most = p.demand * longest * np.exp(p.rented_decay * longest)  # outlasts any cycle
        self.stocks = most * np.linspace(0, 1, _POINTS) ** 2  # closer where cycles are short
        self.times = self.lasts(self.stocks)
        self.middles = (self.times[1:] + self.times[:-1]) / 2
        per_cycle = self._profit(p.replace(rent_per_cycle=0), self.stocks[1:], 0.0) * self.times[1:]
        self.profit_slopes = np.diff(per_cycle, prepend=-p.order_cost) / np.diff(self.times)
        self.stock_slopes = np.diff(self.stocks) / np.diff(self.times)

    def lasts(self, stock: np.ndarray) -> np.ndarray:
        """t_1: rented stock is sold first, while own stock decays."""
        p, own = self.p, np.minimum(stock, self.p.own_capacity)
        t_w = _time_to_sell(p.rented_decay, (stock - own) / p.demand)
        return t_w + _time_to_sell(p.own_decay, own * np.exp(-p.own_decay * t_w) / p.demand)

    def corners(self) -> np.ndarray:
        """The cycle lengths at which the best profit can jump or have a kink."""
        p, full = self.p, np.array([self.p.own_capacity])
        found = [self.lasts(full), np.array([p.credit_period])]
        if pack := p.order_multiple_of:
            orders = pack * np.arange(1, _LARGEST_ORDER * free_optimum(p).order_quantity / pack)
            just_full = self.lasts(full) + (orders[orders > full] - full) / self.backlog_rate
            found += [self.lasts(orders), just_full]
        return np.concatenate(found)

    def profits(self, cycles: np.ndarray, charge: float = 0.0) -> np.ndarray:
        """The best profit for each cycle length; −∞ where no policy has that length."""
        return self._candidates(cycles, charge)[1].max(axis=0)

    def exact_profit(self, cycle: float, charge: float = 0.0) -> float:
        """The same for one cycle length, priced afresh by `evaluate` and held to the limits."""
        stocks, profits = self._candidates(np.array([cycle]), charge)
        stock = stocks.flat[profits.argmax()]
        policy = twowh.evaluate(self.p, opening_stock=stock, cycle_length=cycle)
        if policy.broken_limits or not np.isfinite(profits.max()):
            raise RuntimeError(f"no policy was found for a cycle of {cycle}")
        return policy.profit - charge * policy.order_quantity

    def _candidates(self, cycles: np.ndarray, charge: float) -> tuple[np.ndarray, np.ndarray]:
        """Opening stocks and their profits, with a row for each candidate."""
        p, slack = self.p, _ROUNDING * self.p.demand * cycles
        most = self._stock_with(1.0, 0.0, cycles)
        stationary = np.interp(self._stationary_time(cycles, charge), self.times, self.stocks)
        best = np.maximum(np.minimum(stationary, most), self.least_stock)
        stocks = np.array([best, np.minimum(best, p.own_capacity)])
        is_possible = np.full(stocks.shape, True)
        if pack := p.order_multiple_of:
            packs = np.floor((self._order(stocks, cycles) + slack) / pack)
            orders = pack * np.vstack([packs, packs[0] + 1])
            beyond_backlog = orders - self.backlog_rate * cycles
            stocks = self._stock_with(-self.backlog_rate, 1.0, beyond_backlog)
            is_possible = (orders > 0) & (beyond_backlog >= 0)
        stocks = np.where(abs(stocks - p.own_capacity) <= slack, p.own_capacity, stocks)
        is_possible &= (self.least_stock <= stocks) & (stocks <= most + slack)
        t_2 = np.maximum(cycles - self.lasts(stocks), 0.0)
        profits = self._profit(p, stocks, t_2) - charge * self._order(stocks, cycles)
        return stocks, np.where(is_possible, profits, -np.inf)

    def _stationary_time(self, cycles: np.ndarray, charge: float) -> np.ndarray:
        """The t_1 at which a moment more of stock earns what that moment of shortage would."""
        p, credit_left = self.p, self.p.credit_period - cycles
        interest = credit_left * np.where(
            credit_left > 0, p.price * p.interest_earned, p.unit_cost * p.interest_charged
        )
        shortage = self.backlog_rate * (p.price - p.unit_cost + interest - p.backlog_cost * cycles)
        shortage -= (p.demand - self.backlog_rate) * p.lost_sale_cost
        rising = self.backlog_rate * p.backlog_cost * self.middles - self.profit_slopes
        t_1 = np.interp(-shortage, rising, self.middles)
        for _ in range(_CHARGE_STEPS if charge else 0):
            order_slope = np.interp(t_1, self.middles, self.stock_slopes) - self.backlog_rate
            t_1 = np.interp(-shortage - charge * cycles * order_slope, rising, self.middles)
        return t_1

    def _stock_with(self, per_time: float, per_stock: float, target: np.ndarray) -> np.ndarray:
        """The Z at which per_time·t_1 + per_stock·Z, which must rise with Z, meets the target."""
        known = per_time * self.times + per_stock * self.stocks
        aim = target
        for _ in range(3):  # each step aims off by the last one's miss, which ends at rounding
            stock = np.interp(aim, known, self.stocks)
            aim = aim + target - (per_time * self.lasts(stock) + per_stock * stock)
        return np.interp(aim, known, self.stocks)

    def _order(self, stock: np.ndarray, cycles: np.ndarray) -> np.ndarray:
        return stock + self.backlog_rate * (cycles - self.lasts(stock))

    @staticmethod
    def _profit(p: twowh.Parameters, stock: np.ndarray, t_2: np.ndarray | float) -> np.ndarray:
        own = np.minimum(stock, p.own_capacity)
        return np.asarray(sum(price_stocks(p, own, stock - own, t_2, False).terms.values()))
