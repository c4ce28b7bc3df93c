"""The sales on which a rule is tuned: the latest, and invented ones like them if those are few."""

import math
from typing import TYPE_CHECKING

import numpy as np

from .product import INVENTED_SALES, TUNED_LEADS, Product

if TYPE_CHECKING:
    from twowh_solvers.forecasting import Forecasts
    from twowh_solvers.simulation import Replay, TuningSettings

#: The outlook follows the week for so many periods of extra cover, and has at most the second
#: number in all. Later periods are taken at the week's mean.
_EXTRA_COVER, _LONGEST_OUTLOOK = 7, 56
#: Whole sales are Poisson counts with a gamma mean if their variance is over this share of their
#: mean, and that is under the second number. Others are rounded.
_NEARLY_POISSON, _MOST_COUNTED = 0.7, 1e9
#: A gamma variable's standard deviation is at least this share of its mean.
_LEAST_SPREAD = 1e-6


def tuning_replay(
    product: Product,
    sales: np.ndarray,
    past: "Forecasts",
    memory: float,
    wanted: float,
    settings: "TuningSettings",
) -> "Replay":
    """Of at least `wanted` periods. A cycle and a lead time take `memory` of them."""
    from twowh_solvers.simulation import INVENTED, REAL, Follower, Replay

    count, calendar, within = len(sales), product.calendar, product.periods.within
    mean = float(past.weekly[count].mean())
    settled = product.launch(count) + math.ceil(within(settings.first_days))
    first = min(max(settled, count - math.ceil(within(settings.days_replayed))), count)
    warm_up = math.ceil(calendar.lead_time + calendar.mean_review)
    known = np.count_nonzero(~np.isnan(sales[first + warm_up :]))
    horizon = min(calendar.horizon(min(memory, _EXTRA_COVER)), _LONGEST_OUTLOOK)
    if known < wanted:
        more = math.ceil(wanted - known) + max(first + warm_up - count, 0)
        means, invented = _invented(product, past, first, count, more + horizon)
        sales = np.append(sales, invented[:more])
        # The user's forecast is taken to go on, and to be as good as it has been.
        is_given = not np.isnan(past.given[count])
        given = np.append(past.given[:count], np.where(is_given, means, np.nan))
        past = product.forecasts(sales, given, count)
    last = len(sales)
    outlook = product.outlook(past, first, last, horizon)
    is_known = ~np.isnan(sales[first:])
    demands = np.where(is_known, sales[first:], outlook.means[:, 1])
    is_scored = (is_known | (demands == 0)) & (np.arange(last - first) >= warm_up)
    reviews = calendar.reviews(first, last, [product.seed, TUNED_LEADS])
    batches = is_scored * np.where(np.arange(first, last) < count, REAL, INVENTED)
    follower = Follower(reviews, demands, batches)
    return Replay(follower, outlook, mean, calendar.mean_review, known / memory)


def _invented(
    product: Product, past: "Forecasts", first: int, count: int, more: int
) -> tuple[np.ndarray, np.ndarray]:
    """The means and sales of so many more periods.

    They have today's pattern and spread, and a level that runs back and forth through the later
    half of the replay. Earlier levels may rest on few sales.
    """
    levels = past.weekly[(first + count) // 2 : count + 1].mean(axis=1)
    levels = levels[levels > 0]
    levels = np.resize(np.append(levels[::-1], levels), more)
    means, variances = past.at_levels(count, levels)
    rng = np.random.default_rng([product.seed, INVENTED_SALES])
    is_whole, is_spread = (
        product.is_counted(count),
        variances.sum() > _NEARLY_POISSON * means.sum(),
    )
    if is_whole and is_spread and means.max() < _MOST_COUNTED:
        sales = rng.poisson(_gamma(rng, means, variances - means)).astype(float)
    else:
        sales = _gamma(rng, means, variances)
        sales = np.floor(sales + rng.random(more)) if is_whole else sales
    return means, np.where(product.calendar.closed(count + more)[count:], np.nan, sales)


# In quotes, as naming `np.random` would load it on every import of the package.
def _gamma(rng: "np.random.Generator", means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    relative = np.divide(variances, means**2, out=np.zeros_like(means), where=means > 0)
    relative = relative.clip(_LEAST_SPREAD**2)
    return means * relative * rng.gamma(1 / relative)
