"""A plan priced by the trapezoid rule, from docs/plans.md. It shares no code with the product."""

import itertools

import numpy as np
from scipy.optimize import brentq, minimize_scalar


class SimplePlan:
    """For plain fields, with `demand` a function of the clock that may jump at the `borders`."""

    def __init__(self, p, demand, borders=(), discount=0.0, unit_cost=None, steps=600):
        self.p, self.demand, self.borders, self.rho, self.steps = (
            p,
            demand,
            borders,
            discount,
            steps,
        )
        self.unit_cost = unit_cost or (lambda clock, order: p.unit_cost)

    @classmethod
    def by_period(cls, p, horizon, totals, **options):
        edges = np.linspace(0, horizon, len(totals) + 1)
        rates = np.append(totals, 0.0) / edges[1]
        return cls(p, lambda u: rates[np.searchsorted(edges, u) - 1], edges, **options)

    def _times(self, start, first, last):
        """Each jump comes twice, once from either side."""
        cuts = [self.p.credit_period, self.p.decay_delay, *np.subtract(self.borders, start)]
        edges = sorted({first, last, *(x for x in cuts if first < x < last)})
        shares = np.linspace(1e-11, 1 - 1e-11, self.steps)
        pieces = [a + (b - a) * shares for a, b in itertools.pairwise(edges)]
        return np.concatenate(pieces) if pieces else np.full(2, first)

    @staticmethod
    def _so_far(values, t):
        return np.append(0.0, np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(t)))

    def _sum(self, values, t):
        return self._so_far(values + 0 * t, t)[-1]

    def _growth(self, rate, t):
        return np.exp(rate * np.maximum(t - self.p.decay_delay, 0.0))

    def _stock(self, start, first, last, rate):
        """Times, and the stock that serves demand from `first` to `last`, from 0 on."""
        t = np.append(self._times(start, 0.0, first), self._times(start, first, last))
        sales = np.where(np.arange(len(t)) >= len(self._times(start, 0.0, first)), 1.0, 0.0)
        sold = self._so_far(sales * self.demand(start + t) * self._growth(rate, t), t)
        return t, (sold[-1] - sold) / self._growth(rate, t)

    def _annuity(self, first, last):
        if self.rho == 0 or last <= first:
            return max(last - first, 0.0)
        return (np.exp(-self.rho * first) - np.exp(-self.rho * last)) / self.rho

    def cycle(self, start, t_1, length, inherited=0.0, own_first=False):
        """Its value without the order cost or its backlog's purchase; its stock; its backlog."""
        p, rho, due = self.p, self.rho, self.p.credit_period

        def spans(switch):
            early, late = (0.0, switch), (switch, t_1)
            return (early, late) if own_first else (late, early)

        def excess(switch):
            return self._stock(start, *spans(switch)[0], p.own_decay)[1][0] - p.own_capacity

        switch = t_1 * own_first
        if rents := excess(switch) > 1e-7 * p.own_capacity:
            switch = brentq(excess, 0, t_1, xtol=1e-12) if p.own_capacity else t_1 - switch
        rates, costs = (p.own_decay, p.rented_decay), (p.own_holding_cost, p.rented_holding_cost)
        stocks = [
            self._stock(start, *x, rate) for x, rate in zip(spans(switch), rates, strict=True)
        ]
        stock = stocks[0][1][0] + stocks[1][1][0]
        unit_cost = self.unit_cost(start, stock + inherited)
        value = -unit_cost * (stock + inherited) - p.rent_per_cycle * rents
        value -= p.rent_per_unit * stocks[1][1][0]
        for (t, level), rate, cost in zip(stocks, rates, costs, strict=True):
            cost = cost + unit_cost * p.interest_charged * (t > due)
            cost = cost + p.decayed_unit_cost * rate * (t > p.decay_delay)
            value -= self._sum(np.exp(-rho * t) * cost * level, t)

        t = self._times(start, 0.0, t_1)
        sales = p.price * self.demand(start + t)
        revenue, worth = self._so_far(sales, t), np.exp(-rho * t)
        value += self._sum(worth * (sales + p.interest_earned * revenue * (t < due)), t)
        value += p.interest_earned * revenue[-1] * self._annuity(t_1, due)

        t = self._times(start, t_1, length)
        z, worth, demand = (
            p.backlog_impatience * (length - t),
            np.exp(-rho * t),
            self.demand(start + t),
        )
        stays = p.backlog_fraction * (np.exp(-z) if p.backlog_law == "exponential" else 1 / (1 + z))
        waiting, at_end = self._so_far(stays * demand, t), np.exp(-rho * length)
        value -= self._sum(
            worth * (p.backlog_cost * waiting + p.lost_sale_cost * (1 - stays) * demand), t
        )
        if p.backlog_interest == "paper":
            each = p.price * (at_end + p.interest_earned * self._annuity(length, due))
            each -= unit_cost * p.interest_charged * self._annuity(due, length)
        else:
            each = p.price * at_end * (1 + p.interest_earned * self._annuity(0.0, due))
        return np.exp(-rho * start) * (value + each * waiting[-1]), stock, waiting[-1]

    def total(self, starts, stock_times, horizon, starts_short=False, own_first=None):
        total = backlog = 0.0
        for k, (start, end) in enumerate(itertools.pairwise([*starts, horizon])):
            is_first = own_first[k] if own_first else self.p.sell_first == "own"
            value, _, backlog = self.cycle(start, stock_times[k], end - start, backlog, is_first)
            total += value - np.exp(-self.rho * start) * self.p.order_cost * (k >= starts_short)
        if stock_times[-1] < (horizon - starts[-1]) * (1 - 1e-9):
            bill = self.p.order_cost + backlog * self.unit_cost(horizon, backlog)
            total -= np.exp(-self.rho * horizon) * bill
        return total

    def of(self, plan):
        rows = plan.cycles
        times = rows["start"].tolist(), rows["t_1"].tolist(), plan.horizon
        return self.total(*times, plan.starts_short, plan.own_first)

    def best_between(self, start, end, may_run_short):
        """One cycle with its order cost and its backlog's purchase, at its best stock-out."""

        def loss(t_1):
            value, _, backlog = self.cycle(start, t_1, end - start, 0.0, self.p.sell_first == "own")
            bought = backlog * self.unit_cost(end, backlog) * np.exp(-self.rho * end)
            return bought + self.p.order_cost * np.exp(-self.rho * start) - value

        times = np.linspace(0, end - start, 9)
        if not may_run_short:
            return -loss(times[-1])
        at = np.argmin(losses := list(map(loss, times)))
        bounds = times[max(at - 1, 0)], times[min(at + 1, 8)]
        return -min(losses[at], minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-8}).fun)
