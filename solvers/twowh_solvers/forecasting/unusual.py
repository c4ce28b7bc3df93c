"""What in a history is no ordinary sale: a stray one, a product's end, a weekday that is closed."""

import numpy as np

from .settings import ForecastSettings
from .sums import past_counts, past_sums, since_last

#: So many of the largest sales may be stray, and one more in each so many. If more are as large,
#: that is the product's new level. With fewer sales than the last, nothing is known to be usual.
_MOST_STRAYS, _SALES_A_STRAY, _FEWEST_SALES = 2, 200, 8
#: A stray sale is this many times the largest ordinary one, and passes it by this many times the
#: distance from the median to that, plus a count's own standard deviation.
_TIMES_THE_TOP, _TIMES_THE_SPREAD = 3, 5


def stray_sales(sales: np.ndarray) -> np.ndarray:
    """The periods whose sales are far above all others."""
    sold = np.sort(sales[sales > 0])
    if len(sold) < _FEWEST_SALES:
        return np.empty(0, int)
    top, median = sold[-1 - _MOST_STRAYS - len(sold) // _SALES_A_STRAY], sold[len(sold) // 2]
    spread = top - median + min(top, top**0.5)
    return np.flatnonzero(sales > max(_TIMES_THE_TOP * top, top + _TIMES_THE_SPREAD * spread))


def _log_chance_of_none(sells: np.ndarray, is_known: np.ndarray, memory: float) -> np.ndarray:
    """Of no sale in a period, as it stood at the last sale. It is Laplace's rule of succession."""
    selling, known = past_sums(np.stack([sells, is_known], axis=1), memory).T
    last_sale = np.maximum.accumulate(np.append(0, np.arange(1, len(sells) + 1) * sells))
    return np.log((known - selling + 1) / (known + 2))[last_sale]


def idle_weekdays(
    sales: np.ndarray, weekdays: np.ndarray, settings: ForecastSettings
) -> np.ndarray:
    """For each period and weekday, whether it is closed: it sells no more, or was never known.

    One whose sales have been known may since be out of stock, and must then still be ordered for.
    """
    sells, is_known = sales > 0, ~np.isnan(sales)
    # A weekday is judged only in weeks in which others sell, or a pause would close them all.
    sold_lately = since_last(sells, np.ones(len(sales), bool))[:-1] < weekdays.shape[1] - 1
    is_launched, found = (
        past_counts(sells)[1:] > 0,
        np.zeros((len(sales) + 1, weekdays.shape[1]), bool),
    )
    for is_usual, is_odd in ((sells, sales == 0), (is_known, is_launched & ~is_known)):
        ends = weekdays & is_usual[:, None]
        run = since_last(ends, weekdays & (is_odd & sold_lately)[:, None])
        others = past_counts(is_odd)[:, None] - since_last(ends, weekdays & is_odd[:, None])
        chance = (others + 0.5) / (others + past_counts(is_usual)[:, None] + 1)
        is_closed = (run >= settings.fewest_closed_weeks) & (
            chance**run < settings.closed_by_chance
        )
        found |= is_closed if is_usual is sells else is_closed & (past_counts(ends) == 0)
    return found


def periods_stopped(
    sales: np.ndarray, days_a_period: float, settings: ForecastSettings
) -> np.ndarray:
    """For each period, how many have had no sale, if that is too many to be chance. Else 0."""
    sells = sales > 0
    run = since_last(sells, sales == 0)
    longest = np.maximum.accumulate(np.append(0, run[:-1] * sells))
    log_chance = run * _log_chance_of_none(sells, ~np.isnan(sales), settings.spread_memory)
    rare = np.where(run > 2 * longest, settings.by_chance, settings.by_chance_after_pauses)
    fewest = max(settings.fewest_days_to_stop / days_a_period, settings.fewest_periods_to_stop)
    return run * ((run >= fewest) & (log_chance < np.log(rare)))
