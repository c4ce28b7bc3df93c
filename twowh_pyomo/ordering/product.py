"""One product's inputs, checked, and what can be known of its sales at any date."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..names import refuse
from ..parameters import Parameters, bad_values
from ..reordering.simulate import check_inputs, not_positive
from ..reordering.uncertainty import Uncertainty
from .holidays import year_before
from .order_calendar import OrderCalendar
from .periods import Periods
from .series import read_own_forecast, read_periods

if TYPE_CHECKING:
    from twowh_solvers.forecasting import Forecasts
    from twowh_solvers.simulation import Outlook

#: A seed has one stream of draws for each use.
INVENTED_SALES, TUNED_LEADS, TESTED_LEADS = range(3)


@dataclass(frozen=True)
class Product:
    p: Parameters
    world: Uncertainty
    target: float | None
    seed: int
    periods: Periods
    calendar: OrderCalendar
    #: Of each period before today. They are NaN where they are not known, or it was closed.
    sales: np.ndarray
    own_forecast: np.ndarray | None  # see `read_own_forecast`
    remarks: tuple[str, ...]

    @classmethod
    def of(
        cls,
        command: str,
        p: Parameters,
        world: Uncertainty,
        sales: Any,
        *,
        forecast: Any,
        fill_rate: float | None,
        order_days: Any,
        closed_days: Any,
        today: Any,
        sales_every: float | None,
        seed: int,
    ) -> "Product":
        check_inputs(p, world, seed, command)
        refuse(bad_values({} if fill_rate is None else {"fill_rate": fill_rate}))
        refuse(not_positive(sales_every=sales_every))
        every = None if sales_every is None else float(sales_every)
        sold, periods, said = read_periods(sales, p.time_unit, world.review_every, every, today)
        calendar = OrderCalendar.of(periods, world, order_days, closed_days)
        is_closed = calendar.closed(len(sold))
        if count := np.count_nonzero(sold[is_closed] > 0):
            said.append(f"It has sales on {count:,} of the closed days, which are left out.")
        first = periods.count * (command == "order")
        own = None if forecast is None else read_own_forecast(forecast, periods, first)
        target = None if fill_rate is None else float(fill_rate)
        sold = np.where(is_closed, np.nan, sold)
        return cls(p, world, target, seed, periods, calendar, sold, own, tuple(said))

    @property
    def has_own_forecast(self) -> bool:
        return self.own_forecast is not None

    def launch(self, count: int) -> int:
        """The first of so many periods that has a sale, or else their number."""
        return int(np.append(self.sales[:count] > 0, True).argmax())

    def is_counted(self, count: int) -> bool:
        """Whether the first periods sold only whole units. With no sale, Poisson counts do."""
        sold = self.sales[:count][self.sales[:count] > 0]
        return bool((sold % 1 == 0).all()) if len(sold) else not self.world.demand_sd

    def strays(self, count: int) -> np.ndarray:
        from twowh_solvers.forecasting import stray_sales

        return stray_sales(self.sales[:count])

    def ordinary_sales(self, count: int) -> np.ndarray:
        sales = self.sales[:count].copy()
        sales[self.strays(count)] = np.nan
        return sales

    def given(self, count: int) -> np.ndarray:
        """The user's forecast for the first periods, and NaN where there is none."""
        found = np.full(count, np.nan)
        if self.own_forecast is not None:
            found[: len(self.own_forecast)] = self.own_forecast[:count]
        return found

    def forecasts(self, sales: np.ndarray, given: np.ndarray, dated: int) -> "Forecasts":
        """Holidays are looked for in the first `dated` periods."""
        from twowh_solvers.forecasting import ForecastSettings, forecast

        calendar, days = self.calendar, self.periods.days
        ahead = round(calendar.lead_time + (calendar.mean_review - 1) / 2)
        # With no sale to show it, the spread is the world's, or else that of Poisson counts.
        variance, dispersion = self.world.demand_sd**2 * self.periods.length, 1.0
        if variance and not (self.sales > 0).any() and (given > 0).any():
            dispersion = variance / float(np.nanmean(given))
        earlier = year_before(self.periods, dated)
        days = 1.0 if math.isnan(days) else days
        return forecast(sales, days, max(ahead, 0), given, earlier, dispersion, ForecastSettings())

    def expected(
        self, forecasts: "Forecasts", first: int, last: int, count: int
    ) -> list[np.ndarray]:
        """From each of these periods on, the means and variances of so many."""
        rows = np.arange(first, last)
        found, is_closed = forecasts.ahead(rows, count), self.calendar.closed(last + count)
        if is_closed.any():
            return [x * ~is_closed[rows[:, None] + np.arange(count)] for x in found]
        return list(found)

    def outlook(self, forecasts: "Forecasts", first: int, last: int, count: int) -> "Outlook":
        from twowh_solvers.simulation import Outlook

        return Outlook.of(*self.expected(forecasts, first, last, count))
