"""Forecasts of sales, each from the sales before it alone. docs/orders.md has the method."""

from .forecasts import Forecasts, forecast
from .settings import ForecastSettings
from .unusual import periods_stopped, stray_sales

__all__ = ["ForecastSettings", "Forecasts", "forecast", "periods_stopped", "stray_sales"]
