"""A shop's product and its invented sales, for the tests of `order` and `backtest`."""

import numpy as np
import pandas as pd

import twowh_pyomo as twowh

ITEM = twowh.Parameters.from_symbols(
    D=1, W=1e6, A=0.01, C=1, S=2.5, C11=0.001, C12=0.002, C2=0, delta=0
).replace(time_unit="day", sell_within=3)
NEXT_DAY, AT_ONCE = twowh.Uncertainty(1, 1), twowh.Uncertainty(1)
WEEK = np.array([40, 40, 40, 40, 50, 200, 160])  # from Monday
DAY = pd.Timedelta(days=1)
#: The Monday on which all of these sales end, unless a test says otherwise.
TODAY = pd.Timestamp("2026-03-02")


def dated(values, today=TODAY):
    return pd.Series(values, pd.date_range(end=today - DAY, periods=len(values)), float)


def weekly_pattern(days=140, seed=0):
    return dated(np.random.default_rng(seed).poisson(WEEK[np.arange(-days, 0) % 7]))


def steady(mean=20, days=140, seed=0):
    return dated(np.random.default_rng(seed).poisson(mean, days))
