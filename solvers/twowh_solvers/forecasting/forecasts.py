"""The forecast as it stood before each period of a history, with the size of its errors."""

from typing import NamedTuple

import numpy as np

from .settings import ForecastSettings
from .smoothing import (
    error_scales,
    first_mixture,
    for_weekday,
    has_pattern,
    mixed,
    smoothed,
    usual_spread,
    weekday_means,
)
from .sums import TINY, past_counts, past_means, past_sums, since_last
from .unusual import idle_weekdays, periods_stopped

#: The standard deviation of a normal variable over its mean distance from the mean.
_SD_A_DISTANCE = (np.pi / 2) ** 0.5
#: The errors start with so many, which soon fade, of this share of the mean.
_FIRST_ERRORS, _FIRST_MEMORY, _FIRST_SPREAD = 2.0, 0.8, 0.2
#: No sale is held to be off before so many errors are known.
_FEWEST_ERRORS = 10
#: No weekday's errors are taken to be under this share of the usual.
_LEAST_SCALE = 0.3
#: The same day of the year before is at least this many days earlier, as Easter can be.
_YEAR = 350


class Forecasts(NamedTuple):
    """The first four have a row for the start of each period, and one for the end of the last."""

    weekly: np.ndarray  # the mean for each weekday. Column k is that of the periods k, k + 7, ...
    scales: np.ndarray  # each weekday's standard deviation, over its `usual_spread`
    has_pattern: np.ndarray
    stopped: np.ndarray  # see `periods_stopped`
    #: By period, future ones too, and NaN where there is none: the user's own forecast; and a
    #: special date's sales as a multiple of the week's mean.
    given: np.ndarray
    special: np.ndarray
    settings: ForecastSettings

    def ahead(self, rows: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The means and variances of so many periods, from each of these on."""
        periods = rows[:, None] + np.arange(count)
        weekdays, weekly = periods % self.weekly.shape[1], self.weekly[rows]
        level, means = weekly.mean(axis=1)[:, None], np.take_along_axis(weekly, weekdays, 1)
        special = np.where(np.arange(count) < _YEAR, _at(self.special, periods), np.nan)
        means = np.where(np.isnan(special), means, special * level)
        given = _at(self.given, periods)
        means = np.where(np.isnan(given), means, given)
        return means, self._variances(
            means, level, np.take_along_axis(self.scales[rows], weekdays, 1)
        )

    def at_levels(self, row: int, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same from one period on, with its pattern, at these means of the week."""
        weekdays = (row + np.arange(len(levels))) % self.weekly.shape[1]
        means = levels * self.weekly[row, weekdays] / self.weekly[row].mean()
        return means, self._variances(means, levels, self.scales[row, weekdays])

    def _variances(self, means: np.ndarray, levels: np.ndarray, scales: np.ndarray) -> np.ndarray:
        return (scales * usual_spread(means, levels, self.settings) * (means > 0)) ** 2


def _at(values: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """NaN outside of them."""
    return np.append(values, np.nan)[periods.clip(-1, len(values))]


def forecast(
    sales: np.ndarray,
    days_a_period: float,
    ahead: int,
    given: np.ndarray,
    year_before: np.ndarray,
    dispersion: float,
    settings: ForecastSettings,
) -> Forecasts:
    """Sales are NaN where they are not known. Daily ones may have a weekly pattern.

    The forecast is made to do best `ahead` periods after the next. `year_before` has, for past and
    future periods, the same one of the year before, or else -1: a row for each way to be the same.
    `dispersion` is the variance of sales over their mean, for a product that has had none.
    """
    season = 7 if days_a_period == 1 else 1
    weekdays = np.arange(len(sales))[:, None] % season == np.arange(season)
    sales = np.where(past_counts(sales > 0)[1:] > 0, sales, np.nan)  # from the launch
    stopped = periods_stopped(sales, days_a_period, settings)
    idle = idle_weekdays(sales, weekdays, settings) & (season > 1)
    sales = np.where((sales == 0) & (stopped[:-1] > 0), np.nan, sales)

    rough = first_mixture(smoothed(sales, weekdays, settings), settings)
    rough *= ~idle
    expected, level = for_weekday(rough), rough.mean(axis=1)
    deviation = _deviations(sales, expected, level, settings)
    calm = _calmed(sales, expected, deviation, settings)
    weekly = mixed(smoothed(calm, weekdays, settings), calm, ahead, settings)
    weekly *= ~idle & (stopped == 0)[:, None]
    weekly += (weekly.sum(axis=1) == 0)[:, None] * _given_levels(given, len(weekly), season)[
        :, None
    ]

    special = _special(sales, expected, level[:-1], deviation, year_before, settings)
    is_weekly = has_pattern(weekdays & ~np.isnan(calm)[:, None], settings) & (season > 1)
    found = Forecasts(weekly, np.ones_like(weekly), is_weekly, stopped, given, special, settings)
    made = found.ahead(np.arange(len(sales)), 1)[0][:, 0]
    reach = settings.most_error * deviation
    first = _first_variances(sales, weekly.mean(axis=1), dispersion)
    capped = np.where(deviation > 0, sales.clip(made - reach, made + reach), sales)
    return found._replace(scales=_scales(capped, made, found, weekdays, first))


def _first_variances(sales: np.ndarray, level: np.ndarray, dispersion: float) -> np.ndarray:
    """Of a period at the week's mean, until errors are known. Only counts have Poisson's noise."""
    has_sold, is_counted = past_counts(sales > 0) > 0, past_counts(sales % 1 > 0) == 0
    return np.where(has_sold, is_counted * level + (_FIRST_SPREAD * level) ** 2, dispersion * level)


def _scales(
    sales: np.ndarray, made: np.ndarray, found: Forecasts, weekdays: np.ndarray, first: np.ndarray
) -> np.ndarray:
    level, is_weekly, settings = found.weekly.mean(axis=1), found.has_pattern, found.settings
    first = first / (level + TINY) ** settings.variance_power
    errors, counts = _errors(sales, made, level, settings)
    # The errors from before there was a pattern only stand in until there are others.
    early = _mean_square(errors, counts & ~is_weekly[:-1], first, settings)
    counts &= is_weekly[:-1]
    pooled = np.sqrt(_mean_square(errors, counts, early, settings))
    # Weekdays are compared by their errors' mean size, in which one holiday counts for less.
    mean, distances = weekday_means(
        errors * counts, 1.0 * weekdays * counts[:, None], settings.weight_memory
    )
    by_weekday = (1 + distances / (mean[:, None] + TINY)).clip(_LEAST_SCALE)
    return pooled[:, None] * by_weekday


def _mean_square(
    errors: np.ndarray, counts: np.ndarray, first: np.ndarray, settings: ForecastSettings
) -> np.ndarray:
    squares, total = past_sums(np.stack([errors**2 * counts, counts], 1), settings.spread_memory).T
    fading = _FIRST_ERRORS * _FIRST_MEMORY ** past_counts(counts)
    return (squares + fading * first) / (total + fading)


def _given_levels(given: np.ndarray, count: int, season: int) -> np.ndarray:
    """The mean of the user's forecast from each period on, for when sales give no level."""
    later = past_means(np.nan_to_num(given[::-1]), ~np.isnan(given[::-1]), 1 - 1 / (2 * season))
    return np.nan_to_num(_at(later[::-1], np.arange(count)))


def _errors(
    sales: np.ndarray, made: np.ndarray, level: np.ndarray, settings: ForecastSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Their sizes over their `usual_spread`, and which of them count."""
    counts = ~np.isnan(sales) & (made > 0)
    spread = error_scales(made, level, sales, settings) + TINY
    return np.where(counts, abs(sales - made) / spread, 0.0), counts


def _deviations(
    sales: np.ndarray,
    made: np.ndarray,
    level: np.ndarray,
    settings: ForecastSettings,
) -> np.ndarray:
    """Each period's standard deviation, by a measure that outliers hardly move.

    It is infinite where it cannot tell what is unusual: among few errors, or in skewed sales.
    """
    errors, counts = _errors(sales, made, level, settings)
    usual = _SD_A_DISTANCE * past_means(errors, counts, settings.spread_memory)[:-1]
    deviation = usual * usual_spread(made, level[:-1], settings)
    is_regular = (deviation < settings.regular_spread * np.maximum(made, level[:-1])) & (made > 0)
    return np.where(is_regular & (past_counts(counts)[:-1] >= _FEWEST_ERRORS), deviation, np.inf)


def _calmed(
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
        reach = np.where(
            is_off & (since_last(is_usual, is_off)[1:] > settings.longest_rush), np.inf, reach
        )
    return np.where(is_unknown, np.nan, sales.clip(expected - reach, expected + reach))


def _special(
    sales: np.ndarray,
    expected: np.ndarray,
    level: np.ndarray,
    deviation: np.ndarray,
    year_before: np.ndarray,
    settings: ForecastSettings,
) -> np.ndarray:
    """Of the two years, the one whose sales were nearer the usual is taken."""
    errors, multiples = (sales - expected) / (deviation + TINY), sales / (level + TINY)
    special = np.full(year_before.shape[1], np.nan)
    for earlier in year_before:
        years = np.array([earlier, np.append(earlier, -1)[earlier]])
        off, times = _at(errors, years), _at(multiples, years)
        special = np.where(
            (off > settings.special_deviations).all(axis=0), times.min(axis=0), special
        )
        special = np.where(
            (off < -settings.special_deviations).all(axis=0), times.max(axis=0), special
        )
    return special
