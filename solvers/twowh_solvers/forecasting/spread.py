"""The size of the forecast's errors, as it was known before each period."""

import numpy as np

from .settings import ForecastSettings
from .smoothing import error_scales, usual_spread, weekday_means
from .sums import TINY, past_counts, past_means, past_sums

#: The standard deviation of a normal variable over its mean distance from the mean.
_SD_A_DISTANCE = (np.pi / 2) ** 0.5
#: The errors start with so many, which soon fade, of this share of the mean.
_FIRST_ERRORS, _FIRST_MEMORY, _FIRST_SPREAD = 2.0, 0.8, 0.2
#: No sale is held to be off before so many errors are known.
_FEWEST_ERRORS = 10
#: No weekday's errors are taken to be under this share of the usual.
_LEAST_SCALE = 0.3


def _errors(
    sales: np.ndarray, made: np.ndarray, level: np.ndarray, settings: ForecastSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Their sizes over their `usual_spread`, and which of them count."""
    counts = ~np.isnan(sales) & (made > 0)
    spread = error_scales(made, level, sales, settings) + TINY
    return np.where(counts, abs(sales - made) / spread, 0.0), counts


def deviations(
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


def first_variances(sales: np.ndarray, level: np.ndarray, dispersion: float) -> np.ndarray:
    """Of a period at the week's mean, until errors are known. Only counts have Poisson's noise."""
    has_sold, is_counted = past_counts(sales > 0) > 0, past_counts(sales % 1 > 0) == 0
    return np.where(has_sold, is_counted * level + (_FIRST_SPREAD * level) ** 2, dispersion * level)


def scales(
    sales: np.ndarray,
    made: np.ndarray,
    level: np.ndarray,
    first: np.ndarray,
    weekdays: np.ndarray,
    is_weekly: np.ndarray,
    settings: ForecastSettings,
) -> np.ndarray:
    """Each weekday's standard deviation, over its `usual_spread`."""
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
