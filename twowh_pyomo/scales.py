"""The sizes that an item's formulas suggest, which set the units of every search."""

import math
from typing import TYPE_CHECKING

import numpy as np

from twowh_solvers.problem import LENGTH, ORDER, WAIT_END, Num

from .fields import PRODUCTION_RATE, STOCKS

if TYPE_CHECKING:
    from .setting import Setting

#: Times from which a cycle's scale is read: a few to each power of ten, in any unit.
_ANY_TIME = np.geomspace(1e-15, 1e15, 181)
#: Two stocks so small that only demand's lowest power of the stock is left.
_TRACES = 1e-60, 1e-80
#: In classical cycles, the times at which a usual production rate is read.
_EARLY = np.array([1e-3, 0.03, 0.3, 1.0])
#: And those at which it is looked for to be above demand, as it may be only in a season.
_FIRST_CYCLES = np.linspace(0, 20, 2001)[1:]
#: Production is taken to leave at least this share of the time idle, so that scales are finite.
_LEAST_IDLE = 1e-6


@np.errstate(all="ignore")
def stock_powers(given: "Setting") -> tuple[Num, Num]:
    """Read from demand at two tiny stocks, at any time."""
    if not any(given.laws.graph.changes_with(given.laws.fields["demand"], x) for x in STOCKS):
        return 0.0, 0.0
    setting, t, powers = given.along_time({}), _ANY_TIME[::6], []
    demand = setting.rates(("demand",))
    for own, rented in ((1.0, 0.0), (0.0, 1.0)):
        stocks = ((own * x + 0 * t, rented * x + 0 * t) for x in (0.0, *_TRACES))
        none, more, less = (demand(t, *x, 0.0, setting.passed(t, *x))[0] for x in stocks)
        power = np.log(more / less) / math.log(_TRACES[0] / _TRACES[1])
        power = np.where(none == 0, power, np.where(none > 0, 0.0, np.nan))
        powers.append(np.nan_to_num(np.fmin.reduce(power, axis=-1), posinf=1.0).round(12))
    return powers[0], powers[1]


@np.errstate(all="ignore")
def classical_scales(given: "Setting") -> tuple[Num, Num]:
    """The first time at which keeping stock costs as much as an order, and the demand by then.

    They do not follow the policy's sizes: each time is tried as the middle of a cycle.
    """
    names = (
        *("demand", "price", "own_holding_cost", "rented_holding_cost"),
        *("own_decay", "rented_decay", "interest_charged", "interest_earned"),
    )
    t, power = _ANY_TIME, np.maximum(*given.stock_powers)[..., None]
    needs_stock, order = (power > 0) & (power < 1), 1.0 + 0 * t
    for _ in range(3 if given.laws.policy_sizes or needs_stock.any() else 1):
        setting = given.along_time({ORDER: order, LENGTH: 2 * t, WAIT_END: 2 * t})
        half = order * needs_stock / 2  # in each warehouse
        rates = setting.rates(names)(t, half, half, 0 * t, setting.passed(t, half, half))
        sizes = np.nan_to_num(np.broadcast_arrays(*rates, t), posinf=0.0).clip(0)
        demand, price, own, rented, alpha, beta, charged, earned, _ = sizes
        demand = np.maximum.accumulate(demand, axis=-1)
        pace = 1 - power * needs_stock
        order = order * (pace * demand * t / order) ** (1 / pace)
        order = np.where((order > 0) & (order < np.inf), order, 1.0)
    p = setting.p
    capital = (alpha + beta) / 2 + charged + np.maximum(p.discount_rate, 0.0)
    keeping = (own + rented) / 2 + p.unit_cost * capital + price * earned
    keeping = keeping * _idle_share(setting, t, half, demand)
    is_long = (demand * keeping * t * t >= 2 * p.order_cost) & (p.order_cost > 0)
    # Where keeping is free, only the dates and the own warehouse give a time.
    moving = given.laws.dates_with(given.laws.tied)
    is_past = demand * t >= p.own_capacity
    for date in (x for k, x in enumerate(setting.dates) if k not in moving):
        is_past = is_past & (t >= date)
    past = np.where((first := is_past.argmax(axis=-1)) > 0, first, len(t) // 2)
    at = np.where(is_long.any(axis=-1), is_long.argmax(axis=-1), past)
    # A power of the stock can make demand leap from one time to the next.
    demand = np.where(needs_stock & is_long, 2 * p.order_cost / (keeping * t * t), demand)
    demand = np.broadcast_to(demand, (*at.shape, len(t)))
    usual = np.take_along_axis(demand, at[..., None], axis=-1)[..., 0]
    usual = np.where(usual > 0, usual, np.where(demand[..., -1] > 0, demand[..., -1], 1.0))
    return t[at], usual


def _idle_share(setting: "Setting", t: Num, stock: Num, demand: Num) -> Num:
    """1 − D/P, the share of a run that is ever in stock. The most of it so far, or else 1."""
    if not setting.laws.produces:
        return 1.0
    passed = setting.passed(t, stock, stock)
    (rate,) = setting.rates((PRODUCTION_RATE,))(t, stock, stock, 0 * t, passed)
    share = np.fmax.accumulate(np.where(rate > demand, 1 - demand / rate, 0.0), axis=-1)
    return np.where(share > 0, share.clip(_LEAST_IDLE), 1.0)


@np.errstate(all="ignore")
def may_outpace_demand(given: "Setting") -> bool:
    """False if, with no stock, production is at most demand at every time that is tried."""
    setting, t = given.along_time({}), np.union1d(_ANY_TIME, given.scales[0] * _FIRST_CYCLES)
    rates = setting.rates((PRODUCTION_RATE, "demand"))
    rate, demand = rates(t, 0 * t, 0 * t, 0.0, setting.passed(t, 0.0, 0.0))
    return not np.all(rate <= demand)


@np.errstate(all="ignore")
def busy_share(given: "Setting") -> Num:
    """About D/P, the share of a cycle in which production runs."""
    cycle, demand = given.scales
    setting, t = given.along_time({}), np.asarray(cycle)[..., None] * _EARLY
    (rate,) = setting.rates((PRODUCTION_RATE,))(t, 0 * t, 0 * t, 0.0, setting.passed(t, 0.0, 0.0))
    most = np.nan_to_num(rate + 0 * t, posinf=0.0).max(axis=-1)
    return np.where(most > demand, demand / most, 0.5).clip(max=1 - _LEAST_IDLE)
