"""The peer of `order`: a short rule that knows the weekday and the expiry dates.

It shares no code with the package. Days are whole, orders are daily, and unmet demand is lost. It
knows no order cost, pack or second warehouse, but is charged for them.
"""

import math
from typing import NamedTuple

import numpy as np

import twowh_pyomo as twowh

_PROFILE_WEEKS, _LEVEL_MEMORY, _REFIT, _REPLAYED = 26, 0.93, 28, 365
_SAFETIES = np.arange(-2.0, 12.01, 0.25)


class Outcome(NamedTuple):
    """For each day: profit, units sold and units wasted; a column for each rule that was run."""

    profit: np.ndarray
    sold: np.ndarray
    waste: np.ndarray


def forecasts(sales: np.ndarray, horizon: int) -> np.ndarray:
    """Row t has the days from t on, as they were expected before it."""
    found, weekday = np.zeros((len(sales), horizon)), np.arange(len(sales) + horizon) % 7
    for day in range(7, len(sales)):
        recent = np.arange(max(day - 7 * _PROFILE_WEEKS, 0), day)
        profile = np.bincount(weekday[recent], sales[recent]) / np.bincount(weekday[recent])
        weights = _LEVEL_MEMORY ** (day - 1 - recent)
        level = weights @ sales[recent] / (weights @ profile[weekday[recent]] or 1.0)
        found[day] = level * profile[weekday[day : day + horizon]]
    return found


def _sell(stock: np.ndarray, demand: float) -> np.ndarray:
    """What is left of each lot, the oldest first."""
    return np.minimum(stock, (stock.cumsum(axis=1) - demand).clip(0))


def run(
    p: twowh.Parameters, lead: int, sales: np.ndarray, expected: np.ndarray, safeties: np.ndarray
) -> Outcome:
    """From no stock. `safeties` has a row a day. Times in `p` are days."""
    life = round(min(p.sell_within or math.inf, len(sales)))
    # The columns are the lots in stock, from the oldest, and then those on order.
    lots = np.zeros((safeties.shape[1], life + lead))
    found = Outcome(*np.zeros((3, *safeties.shape)))
    for day, demand in enumerate(sales):
        ahead, expiring = lots.copy(), np.zeros(len(lots))
        for k in range(lead if p.sell_within else 0):
            ahead[:, k : life + k] = _sell(ahead[:, k : life + k], expected[day, k])
            expiring = expiring + ahead[:, k]
        if p.sell_within and life > 1:  # and on the day that this order covers
            expiring = expiring + (ahead[:, lead] - expected[day, lead]).clip(0)
        cover = expected[day, : lead + 1].sum()
        size = (cover + safeties[day] * (cover + 0.5) ** 0.5 - lots.sum(axis=1) + expiring).clip(0)
        size = np.where(size > 0, np.maximum(size, p.order_at_least or 0), 0)
        if p.order_multiple_of:
            size = p.order_multiple_of * np.ceil(size / p.order_multiple_of)
        lots[:, -1] = size
        before, arrived = lots[:, :life].sum(axis=1), lots[:, life - 1].copy()
        lots[:, :life] = _sell(lots[:, :life], demand)
        sold, waste = np.minimum(before, demand), lots[:, 0]
        held = (before - sold / 2) * (sold / demand if demand else 1.0)
        over = (before - p.own_capacity).clip(0)
        rented = (over - np.minimum(over, demand) / 2) * np.minimum(over / (demand or 1e-9), 1)
        found.profit[day] = (
            (p.price - p.unit_cost) * sold
            - p.unit_cost * waste
            - p.order_cost * (size > 0)
            - p.own_holding_cost * (held - rented)
            - p.rented_holding_cost * rented
            - p.rent_per_unit * np.minimum(over, arrived)
        )
        found.sold[day], found.waste[day] = sold, waste
        lots = np.column_stack([lots[:, 1:], np.zeros(len(lots))])
    return found


def simple_backtest(
    p: twowh.Parameters, lead: int, sales: np.ndarray, days: int, target: float | None = None
) -> Outcome:
    """Of the last days. Every 28, the safety is chosen by replaying the year before."""
    expected, first = forecasts(sales, lead + 1), max(len(sales) - days - _REFIT, 7)
    trials = run(p, lead, sales, expected, np.tile(_SAFETIES, (len(sales), 1)))
    chosen = np.zeros((len(sales), 1))
    for day in range(first, len(sales), _REFIT):
        year = slice(max(day - _REPLAYED, 14), day)
        short = ((target or 0) * sales[year].sum() - trials.sold[year].sum(axis=0)).clip(0)
        chosen[day:] = _SAFETIES[np.lexsort((-trials.profit[year].sum(axis=0), short))[0]]
    found = run(p, lead, sales[first:], expected[first:], chosen[first:])
    return Outcome._make(x[-days:, 0] for x in found)
