"""What in a history is no ordinary sale: a stray one, a product's end, a closed day, a holiday."""

import numpy as np

from .settings import ForecastSettings
from .sums import TINY, at_periods, past_counts, past_sums, since_last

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

    def is_long_run(is_usual: np.ndarray, is_odd: np.ndarray) -> np.ndarray:
        ends = weekdays & is_usual[:, None]
        run = since_last(ends, weekdays & (is_odd & sold_lately)[:, None])
        others = past_counts(is_odd)[:, None] - since_last(ends, weekdays & is_odd[:, None])
        chance = (others + 0.5) / (others + past_counts(is_usual)[:, None] + 1)
        return (run >= settings.fewest_closed_weeks) & (chance**run < settings.closed_by_chance)

    is_unknown = ~is_known & (past_counts(sells)[1:] > 0)  # since the launch
    is_never_known = past_counts(weekdays & is_known[:, None]) == 0
    return is_long_run(sells, sales == 0) | (is_long_run(is_known, is_unknown) & is_never_known)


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


def calmed(
    sales: np.ndarray,
    expected: np.ndarray,
    deviation: np.ndarray,
    settings: ForecastSettings,
) -> np.ndarray:
    """A holiday's rush is cut back. A day with no sale, where many were due, is not known."""
    reach = settings.most_deviations * deviation
    is_unknown = (sales == 0) & (expected > reach)
    for is_off in (sales > expected + reach, (sales < expected - reach) & ~is_unknown):
        is_usual = ~is_off & ~np.isnan(sales) & (expected > 0)
        is_new_level = is_off & (since_last(is_usual, is_off)[1:] > settings.longest_rush)
        reach = np.where(is_new_level, np.inf, reach)
    return np.where(is_unknown, np.nan, sales.clip(expected - reach, expected + reach))


def special_days(
    sales: np.ndarray,
    expected: np.ndarray,
    level: np.ndarray,
    deviation: np.ndarray,
    year_before: np.ndarray,
    settings: ForecastSettings,
) -> np.ndarray:
    """Their sales as multiples of the week's mean: the nearer to it of two years'. Else NaN."""
    errors, multiples = (sales - expected) / (deviation + TINY), sales / (level + TINY)
    special, far = np.full(year_before.shape[1], np.nan), settings.special_deviations
    for earlier in year_before:
        years = np.array([earlier, np.append(earlier, -1)[earlier]])
        off, times = at_periods(errors, years), at_periods(multiples, years)
        special = np.where((off > far).all(axis=0), times.min(axis=0), special)
        special = np.where((off < -far).all(axis=0), times.max(axis=0), special)
    return special
