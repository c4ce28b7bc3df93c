"""What an order by forecast is worked out from. Time is in periods."""

import math
from typing import Any, NamedTuple

import numpy as np

#: Beyond its last column, an outlook goes on at the mean of so many: whole weeks, if they are days.
LAST_COLUMNS = 7


class Outlook(NamedTuple):
    """A row for each period: the mean and variance of demand in the next 0, 1, 2, ... periods."""

    means: Any
    variances: Any

    @classmethod
    def of(cls, means: np.ndarray, variances: np.ndarray) -> "Outlook":
        """From those of single periods."""
        sums = np.zeros((2, len(means), means.shape[1] + 1))
        np.cumsum([means, variances], axis=2, out=sums[:, :, 1:])
        return cls(*sums)


class Reviews(NamedTuple):
    """Each chance to order. The rule knows when its order is `due`, but not when it `arrives`."""

    times: Any
    due: Any
    arrives: Any
    next_due: Any  # the first later delivery that another order can have


class Supplies(NamedTuple):
    """Lots in stock and on order, in the order in which they will be sold."""

    due: Any
    expires: Any
    sizes: Any


class ForecastRule(NamedTuple):
    """docs/orders.md describes the first five, which a replay tunes."""

    safety: float = 0.0
    extra_cover: float = 0.0
    least_need: float = 0.0  # in periods of mean demand
    room: float = math.inf
    extra_room: float = math.inf  # that for the extra cover
    keeping: float = 1.0  # the cost of a unit that is left over, as a share of that of its waste
    decay: float = 0.0
    lead_time_sd: float = 0.0
    unit: float = 0.0  # an order is a multiple of it
    usual_rate: float = 0.0  # a period's mean demand when it was tuned, if it was
