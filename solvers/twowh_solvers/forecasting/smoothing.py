"""A weekly pattern times a level, by exponential smoothing at several speeds, and their mixture.

Row t of each result is what is known before period t, with a column for each day of the week.
"""

import numpy as np

from .settings import ForecastSettings
from .sums import TINY, past_counts, past_means, past_sums

#: A level starts at 1, with the weight of this share of a period, which fades like any other.
_FIRST_LEVEL_WEIGHT = 0.5
#: An error is judged against this share of the mean of all days at least, as a forecast near 0
#: says little of the error's size.
_LEAST_SIZE = 0.1
#: A mixture passes the forecasts that it is made of by at most this share of the highest.
_MOST_BEYOND = 0.15
#: Keeps the regression solvable when all errors are 0.
_LEAST_RIDGE = 1e-9


def has_pattern(counted: np.ndarray, settings: ForecastSettings) -> np.ndarray:
    """`counted` has a row a period, which is true at its weekday if its sales are known."""
    counts = np.cumsum(counted, axis=0)
    is_enough = (counts >= settings.fewest_weeks) | (counts == 0)
    return np.append(False, is_enough.all(axis=1) & counts.any(axis=1))


def weekday_means(sales: np.ndarray, counted: np.ndarray, memory: float) -> tuple[np.ndarray, ...]:
    """The mean of all days, and each weekday's distance from it.

    The distances are shrunk by the share of their variance that noise explains (James and Stein).
    """
    counts = past_sums(counted, memory)
    means = past_sums(counted * sales[:, None], memory) / (counts + TINY)
    total, seen = counts.sum(axis=1) + TINY, (counts > 0).sum(axis=1)
    mean = np.einsum("tk,tk->t", counts, means) / total
    distances = (means - mean[:, None]) * (counts > 0)
    between = np.einsum("tk,tk,tk->t", counts, distances, distances)
    within = past_sums(sales * sales, memory) - total * mean * mean - between
    weight = past_sums(counted.sum(axis=1), memory**2) / total
    noise = weight * within.clip(0) / np.maximum(total - weight * seen, 1) * (seen - 1)
    return mean, distances * (1 - noise / (between + TINY)).clip(0, 1)[:, None]


def smoothed(sales: np.ndarray, weekdays: np.ndarray, settings: ForecastSettings) -> np.ndarray:
    """A forecast for each pair of memories, along the first axis."""
    counted = weekdays & ~np.isnan(sales)[:, None]
    is_weekly, counted, sales = has_pattern(counted, settings), 1.0 * counted, np.nan_to_num(sales)
    known = past_counts(counted.sum(axis=1))
    recent = [
        (past_sums(sales, x), past_sums(counted, x), x**known) for x in settings.level_memories
    ]
    forecasts = []
    for memory in settings.pattern_memories:
        mean, distances = weekday_means(sales, counted, memory)
        pattern = mean[:, None] + distances * is_weekly[:, None]
        for sold, counts, fading in recent:
            first = _FIRST_LEVEL_WEIGHT * fading * mean + TINY
            level = (sold + first) / (np.einsum("tk,tk->t", counts, pattern) + first)
            forecasts.append(level[:, None] * pattern)
    return np.array(forecasts)


def for_weekday(weekly: np.ndarray, ahead: int = 0) -> np.ndarray:
    """From each row but the last, the forecast for the period so far ahead."""
    rows = np.arange(weekly.shape[-2] - 1)
    return weekly[..., rows, (rows + ahead) % weekly.shape[-1]]


def usual_spread(forecast: np.ndarray, mean: np.ndarray, settings: ForecastSettings) -> np.ndarray:
    """What the standard deviation of a period's sales is in proportion to."""
    return np.maximum(forecast, _LEAST_SIZE * mean) ** (settings.variance_power / 2)


def error_scales(
    made: np.ndarray, levels: np.ndarray, sales: np.ndarray, settings: ForecastSettings
) -> np.ndarray:
    """What each period's error is measured against. `levels` has the week's mean at each row.

    It is that after the sale, and counts for more at first: the forecast from one small sale would
    make the next error look huge for years.
    """
    share = past_counts(sales > 0)[1:].clip(1) ** -0.5
    return usual_spread(np.maximum(made, share * levels[1:]), levels[1:], settings)


def first_mixture(forecasts: np.ndarray, settings: ForecastSettings) -> np.ndarray:
    """Not by BLAS, whose rounding in a row may depend on the number of later rows."""
    return np.einsum("j,jtk->tk", settings.first_weights, forecasts)


def mixed(
    forecasts: np.ndarray, sales: np.ndarray, ahead: int, settings: ForecastSettings
) -> np.ndarray:
    """With the weights that would have done best so far, for the period so far ahead."""
    first = first_mixture(forecasts, settings)

    def made(weekly: np.ndarray, ahead: int = ahead) -> np.ndarray:
        """For each period, what was forecast for it so long before."""
        found = np.zeros((*weekly.shape[:-2], len(sales)))
        found[..., ahead:] = for_weekday(weekly, ahead)[..., : max(len(sales) - ahead, 0)]
        return found

    usual, sold = made(first), np.nan_to_num(sales)
    counts = ~np.isnan(sales) & (usual > 0)
    # The slowest forecast sets the scale, as one that followed the noise would weigh errors by it.
    steady = forecasts[-1]
    weights = counts / (error_scales(made(steady), steady.mean(axis=1), sales, settings) + TINY)
    differences, errors = (made(forecasts) - usual) * weights, (sold - usual) * weights
    variance = past_means(errors**2, counts, settings.weight_memory)
    changes = _ridge_regression(differences.T, errors, variance, settings)
    mixture = first + np.einsum("tj,jtk->tk", changes, forecasts - first)
    # Weights below 0 can follow a trend, but must not carry the forecast far from all of them.
    least, most = forecasts.min(axis=0), forecasts.max(axis=0)
    reach = np.minimum(most - least, _MOST_BEYOND * most)
    mixture = mixture.clip(np.maximum(least - reach, least / 2), most + reach)

    def towards(
        rival: np.ndarray, held: np.ndarray, ahead: int, memory: float, odds: float
    ) -> np.ndarray:
        """By the chance that it is the right one. That is Bayes's rule, from these log odds."""
        gains = ((sold - made(held, ahead)) ** 2 - (sold - made(rival, ahead)) ** 2) * weights**2
        most = 2 * settings.most_evidence * variance[1:]
        evidence = odds + past_sums(gains.clip(-most, most), memory) / (2 * variance + TINY)
        return held + (1 + np.tanh(evidence / 2))[:, None] / 2 * (rival - held)

    # Fitted weights have their own noise, so steady sales are better off with none.
    mixture = towards(mixture, steady, ahead, settings.weight_memory, 0.0)
    # But weights from a steady past would be slow to follow a new level.
    fastest = forecasts[-len(settings.level_memories)]
    return towards(fastest, mixture, 0, settings.shift_memory, settings.shift_odds)


def _ridge_regression(
    inputs: np.ndarray, outputs: np.ndarray, variance: np.ndarray, settings: ForecastSettings
) -> np.ndarray:
    """Its coefficients before each period, from the periods before that."""
    products = past_sums(inputs[:, :, None] * inputs[:, None, :], settings.weight_memory)
    ridge = settings.ridge * variance + _LEAST_RIDGE * np.einsum("tkk->t", products) + TINY
    products += ridge[:, None, None] * np.eye(inputs.shape[1])
    moments = past_sums(inputs * outputs[:, None], settings.weight_memory)
    return np.linalg.solve(products, moments[..., None])[..., 0]
