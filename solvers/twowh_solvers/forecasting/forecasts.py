"""The forecast as it stood before each period of a history, with the size of its errors."""

from typing import NamedTuple

import numpy as np

from .settings import ForecastSettings
from .smoothing import first_mixture, for_weekday, has_pattern, mixed, smoothed, usual_spread
from .spread import deviations, first_variances, scales
from .sums import at_periods, past_counts, past_means
from .unusual import calmed, idle_weekdays, periods_stopped, special_days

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
        special = np.where(np.arange(count) < _YEAR, at_periods(self.special, periods), np.nan)
        means = np.where(np.isnan(special), means, special * level)
        given = at_periods(self.given, periods)
        means = np.where(np.isnan(given), means, given)
        by_weekday = np.take_along_axis(self.scales[rows], weekdays, 1)
        return means, self._variances(means, level, by_weekday)

    def at_levels(self, row: int, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same from one period on, with its pattern, at these means of the week."""
        weekdays = (row + np.arange(len(levels))) % self.weekly.shape[1]
        means = levels * self.weekly[row, weekdays] / self.weekly[row].mean()
        return means, self._variances(means, levels, self.scales[row, weekdays])

    def _variances(self, means: np.ndarray, levels: np.ndarray, scale: np.ndarray) -> np.ndarray:
        return (scale * usual_spread(means, levels, self.settings) * (means > 0)) ** 2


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
    season, settings = 7 if days_a_period == 1 else 1, settings.for_periods_of(days_a_period)
    weekdays = np.arange(len(sales))[:, None] % season == np.arange(season)
    sales = np.where(past_counts(sales > 0)[1:] > 0, sales, np.nan)  # from the launch
    stopped = periods_stopped(sales, days_a_period, settings)
    idle = idle_weekdays(sales, weekdays, settings) & (season > 1)
    sales = np.where((sales == 0) & (stopped[:-1] > 0), np.nan, sales)

    # A first pass shows which sales are unusual, and the second is without those.
    rough = first_mixture(smoothed(sales, weekdays, settings), settings)
    rough *= ~idle
    expected, level = for_weekday(rough), rough.mean(axis=1)
    deviation = deviations(sales, expected, level, settings)
    calm = calmed(sales, expected, deviation, settings)
    weekly = mixed(smoothed(calm, weekdays, settings), calm, ahead, settings)
    weekly *= ~idle & (stopped == 0)[:, None]
    weekly += np.where(weekly.any(axis=1), 0.0, _given_levels(given, len(weekly), season))[:, None]

    special = special_days(sales, expected, level[:-1], deviation, year_before, settings)
    is_weekly = has_pattern(weekdays & ~np.isnan(calm)[:, None], settings) & (season > 1)
    found = Forecasts(weekly, np.ones_like(weekly), is_weekly, stopped, given, special, settings)
    made = found.ahead(np.arange(len(sales)), 1)[0][:, 0]
    reach, level = settings.most_error * deviation, weekly.mean(axis=1)
    first = first_variances(sales, level, dispersion)
    capped = np.where(deviation > 0, sales.clip(made - reach, made + reach), sales)
    return found._replace(scales=scales(capped, made, level, first, weekdays, is_weekly, settings))


def _given_levels(given: np.ndarray, count: int, season: int) -> np.ndarray:
    """The mean of the user's forecast from each period on, for when sales give no level."""
    later = past_means(np.nan_to_num(given[::-1]), ~np.isnan(given[::-1]), 1 - 1 / (2 * season))
    return np.nan_to_num(at_periods(later[::-1], np.arange(count)))
