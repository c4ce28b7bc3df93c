"""Figures. Each function draws on the Axes it is given, or on new ones, and returns them."""

try:
    import matplotlib.axes  # noqa: F401
except ImportError as error:
    raise ImportError('plots need matplotlib: install twowh-pyomo\'s extra "plot"') from error

from .backtest import plot_backtest
from .cycle import plot_cycle
from .plan import plot_plan
from .profit import plot_profit
from .reordering import plot_fill_rates, plot_replay
from .studies import plot_sweep, plot_tornado

__all__ = [
    "plot_backtest",
    "plot_cycle",
    "plot_fill_rates",
    "plot_plan",
    "plot_profit",
    "plot_replay",
    "plot_sweep",
    "plot_tornado",
]
