"""The rule and the forecast as they would stand at any date, from the sales before it alone."""

from typing import TYPE_CHECKING

import numpy as np

from .fitting import FittedRule, fit
from .product import Product

if TYPE_CHECKING:
    from twowh_solvers.forecasting import Forecasts
    from twowh_solvers.simulation import Outlook

#: The rule is fitted at these ages of a product, in days, and then at each multiple of the last.
#: The forecast and its spread move every day, so the rule's own numbers need to do so seldom.
_REFITS = 1, 2, 4, 7, 14, 28, 56, 84
#: The user's forecast and special days count for so many periods after the lead time and a review.
_FURTHEST = 400


def fitting_date(product: Product, period: int) -> int:
    """The period at whose start the rule for this one was fitted."""
    launch = product.launch(period)
    ages = [max(round(product.periods.within(days)), 1) for days in _REFITS]
    age = period - launch
    return launch + max([age - age % ages[-1], *(x for x in ages if x <= age)])


class Rules:
    """A product's rule and forecasts at any date. `order` and `backtest` have them from here."""

    def __init__(self, product: Product) -> None:
        self.product = product
        self._fitted: dict[int, FittedRule] = {}
        self._forecasts: dict[tuple[int, ...], Forecasts] = {}

    def fitted_for(self, period: int) -> FittedRule:
        if (date := fitting_date(self.product, period)) not in self._fitted:
            self._fitted[date] = fit(self.product, date, self.forecasts(date))
        return self._fitted[date]

    def forecasts(self, period: int) -> "Forecasts":
        """Without the sales that are stray as seen from this period. A row has no later sales."""
        product, strays = self.product, self.product.strays(period)
        if (key := tuple(strays.tolist())) not in self._forecasts:
            sales = product.sales.copy()
            sales[strays] = np.nan
            count = len(sales) + product.calendar.horizon(_FURTHEST)
            self._forecasts[key] = product.forecasts(sales, product.given(count), count)
        return self._forecasts[key]

    def outlook(self, first: int, last: int) -> "Outlook":
        """For periods that share their rule and their stray sales."""
        horizon = self.fitted_for(first).horizon
        return self.product.outlook(self.forecasts(first), first, last, horizon)
