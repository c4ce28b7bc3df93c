"""What `order` and `backtest` read besides items: sales and forecasts by date, and today."""

import datetime
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import FileError, ParameterError
from ..files.sales.columns import Wanted
from ..files.sales.history import Key, Sales
from ..files.sales.layout import SalesLayout
from ..files.sales.reader import read_sales
from ..files.sales.spacing import period_starts
from ..names import refuse
from ..ordering.backtest import check_periods
from ..ordering.order_calendar import read_days
from ..ordering.periods import as_date
from .reorder_inputs import asked_columns, period_of, refuse_flags_of_sales
from .tabular import file_options
from .terminal import complain, mention

if TYPE_CHECKING:
    import pandas as pd

#: What a flag says of the sales, and another of the forecast.
_OF_BOTH = {"column": "--sales-column", "sheet": "--sales-sheet", "where": "--where"}


def shared_values(arguments: Namespace) -> dict[str, Any]:
    """What the flags give every product, checked before any file is read."""
    today = arguments.today and as_date(arguments.today)
    if arguments.today and not today:
        raise ParameterError(f"--today must be a date such as 2026-03-31, not {arguments.today!r}")
    if not arguments.history:
        if arguments.command == "backtest":
            raise ParameterError("a backtest needs sales, so give --history")
        refuse_flags_of_sales(arguments)
        today = today or datetime.date.today()
    given = (x for x in _OF_BOTH if getattr(arguments, f"forecast_{x}") and not arguments.forecast)
    refuse([f"--forecast-{name} needs --forecast" for name in given])
    check_periods(arguments.periods)
    days = {name: getattr(arguments, name) for name in ("order_days", "closed_days")}
    for name, text in days.items():
        read_days(f"--{name.replace('_', '-')}", text or "", name == "closed_days")
    found = days | {"today": today, "seed": arguments.seed}
    return {name: value for name, value in found.items() if value is not None}


def load_forecast(arguments: Namespace, path: Path, wanted: Wanted, headers: Any = ()) -> Sales:
    """It has the shapes that sales may have, and takes their key where it can."""
    asked = SalesLayout(
        **asked_columns("--forecast-column", arguments.forecast_column, arguments.key),
        **{name: getattr(arguments, name) for name in ("dates", "exact_codes")},
        where=arguments.forecast_where,
    )
    options = file_options(arguments)._replace(sheet=arguments.forecast_sheet)
    try:
        found = read_sales(path, options, asked, wanted, headers, is_forecast=True)
    except FileError as error:
        raise FileError(_of_forecast(str(error))) from None
    lines = *found.summary()[:1], *(f"warning: {x}" for x in found.remarks.warnings)
    complain("\n".join(f"{path}: {_of_forecast(line)}" for line in lines))
    mention(f"{path}: {note}" for note in found.remarks.notes)
    return found


def _of_forecast(advice: str) -> str:
    for name, flag in _OF_BOTH.items():
        advice = advice.replace(flag, f"--forecast-{name}")
    return advice


class DatedSales:
    """A file's products as the Series that `order` takes."""

    def __init__(self, sales: Sales, is_forecast: bool = False) -> None:
        self._sales, self._index = sales, sales.index()
        self._has_dates = self._index.dtype.kind == "M"
        self._values = sales.as_written if is_forecast else sales.of

    def of(self, key: Key) -> "pd.Series":
        """With no key, nothing is known."""
        import pandas as pd

        return pd.Series(np.nan if key is None else self._values(key), self._index)

    def as_sales(self, key: Key, time_unit: str | None) -> dict[str, Any]:
        """With the length of their periods, if they have no dates."""
        every = period_of(self._sales, time_unit)
        return {"sales": self.of(key)} | ({} if self._has_dates else {"sales_every": every})

    def day_after(self) -> datetime.date | None:
        if not self._has_dates:
            return None
        return period_starts(self._sales.period, self._sales.names[0], len(self._index) + 1)[-1]


def forecast_from_demand(values: dict[str, Any]) -> list[str]:
    """A product with no sales and no forecast takes its demand for one, which is then said.

    What the sales or the forecast take the place of is removed from the values.
    """
    has_sales = (np.asarray(values["sales"]) > 0).any()
    if not (has_sales or "forecast" in values) and values.get("demand"):
        values["forecast"] = values["demand"]
        return ["Its demand is taken as the forecast."]
    for name in (
        "demand",
        *("demand_sd", "distribution", "history", "history_every") * bool(has_sales),
    ):
        values.pop(name, None)
    return []
