"""Which day of the year before was the same holiday, if a day is one."""

import numpy as np

from .periods import Periods, as_days

#: The feasts that move with Easter lie so many days from it: from Carnival to Corpus Christi.
_EASTER_FEASTS = -48, 60


def year_before(periods: Periods, count: int) -> np.ndarray:
    """For each of the first periods, that one, or else -1. A row has the same date, the same
    weekday of the month, as Thanksgiving is, or the same distance from Easter.
    """
    from dateutil.easter import easter

    if periods.today is None or periods.days != 1 or not count:
        return np.full((0, count), -1)
    days = as_days(periods.ordinals(count))
    months = days.astype("datetime64[M]")
    start, in_month = (months - 12).astype("datetime64[D]"), (days - months).astype(int)
    by_weekday = start + (days - start).astype(int) % 7 + in_month // 7 * 7
    earlier = np.array([start + in_month, by_weekday])
    is_found = earlier.astype("datetime64[M]") == months - 12  # not so for 29 February

    years = days.astype("datetime64[Y]").astype(int) + 1970
    first = max(years[0] - 1, 1)
    easters = np.array([easter(min(x, 9999)) for x in range(first, years[-1] + 1)], "datetime64[D]")
    distance = (days - easters[years - first]).astype(int)
    is_feast = (_EASTER_FEASTS[0] <= distance) & (distance <= _EASTER_FEASTS[1])
    earlier = np.vstack([earlier, easters[years - first - 1] + distance])
    return np.where(np.vstack([is_found, is_feast]), (earlier - days[0]).astype(int), -1).clip(-1)
