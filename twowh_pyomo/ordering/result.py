"""What `order` and `backtest` return. docs/api.md describes each field."""

import datetime
import math
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from ..display import html_table, short
from ..parameters import Parameters
from ..results import Status

if TYPE_CHECKING:
    import pandas as pd


def _plain(value: Any) -> Any:
    """For JSON."""
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, float) and math.isnan(value):
        return None
    return value.as_dict() if hasattr(value, "as_dict") else value


class _Summarised:
    _SUMMARY: tuple[str, ...]

    def _summary(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in self._SUMMARY}
        return {name: _plain(value) for name, value in values.items()}

    def __repr__(self) -> str:
        return short(type(self).__name__, self._summary())

    def _repr_html_(self) -> str:
        return html_table(type(self).__name__, list(self._summary().items()))


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Order(_Summarised):
    """What to order today, and what that should cover."""

    status: Status
    message: str
    quantity: float
    today: datetime.date | None
    #: Dates, or times from now if the sales have none. They are None if today is no order day.
    arrives: datetime.date | float | None
    covers_until: datetime.date | float | None
    covered_demand: float
    forecast: "pd.Series"
    sell_first: str
    parameters: Parameters

    _SUMMARY = "status", "quantity", "arrives", "covers_until", "covered_demand", "message"

    def as_dict(self) -> dict[str, Any]:
        """Plain data for JSON, keyed by the attributes' names."""
        data = {x.name: _plain(getattr(self, x.name)) for x in fields(self)}
        return data | {"forecast": {str(_plain(k)): x for k, x in self.forecast.items()}}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Backtest(_Summarised):
    """What a rule came to on past sales. Money and units are per unit of the scored time."""

    status: Status
    message: str
    profit: float
    fill_rate: float
    waste: float
    orders: float
    lost_units: float
    forecast_error: float
    breakdown: dict[str, float]
    periods: int
    periods_table: "pd.DataFrame"
    parameters: Parameters
    fill_rate_target: float | None = None
    #: The sentences of the message after the first, which says what was scored.
    cautions: tuple[str, ...] = ()
    comparisons: dict[str, "Backtest"] = field(default_factory=dict)

    _SUMMARY = "status", "profit", "fill_rate", "waste", "periods", "message"

    def as_dict(self) -> dict[str, Any]:
        """Plain data for JSON, keyed by the attributes' names."""
        data = {x.name: _plain(getattr(self, x.name)) for x in fields(self)}
        rows = self.periods_table.reset_index().to_dict("records")
        data["periods_table"] = [{name: _plain(x) for name, x in row.items()} for row in rows]
        data["comparisons"] = {
            label: {
                k: x for k, x in other.as_dict().items() if k not in ("parameters", "comparisons")
            }
            for label, other in self.comparisons.items()
        }
        return data
