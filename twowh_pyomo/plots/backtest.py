"""A backtest by date: sales and their forecast, orders and stock, and what went wrong."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from ..errors import ParameterError
from ..ordering.result import Backtest
from .style import BLUE, GREEN, ORANGE, VERMILION, axes

#: Of the panels, from the top one down.
_HEIGHTS = 4, 3, 2


def plot_backtest(backtest: Backtest, ax: Axes | None = None) -> Axes:
    """Draw sales and their forecast, orders and stock, and waste and lost sales, in three panels.

    Args:
        backtest: From `twowh.backtest`, or one of its `comparisons`.
        ax: The Axes to draw on. By default, new ones.

    Returns:
        The Axes of the sales. The other two panels are among its figure's `axes`.

    Example:
        >>> sales = load_sales("examples/bakery.csv")["roll"]
        >>> tested = backtest(load("examples/rolls.toml"), Uncertainty(1, lead_time=1), sales, 28)
        >>> plot_backtest(tested).has_data()
        True
    """
    if not isinstance(backtest, Backtest):
        kind = type(backtest).__name__
        raise ParameterError(f"plot_backtest needs what backtest returns, not {kind}")
    top, middle, bottom = panels = _panels(ax)
    table = backtest.periods_table
    times = table.index.to_numpy()
    edges = np.append(times, times[-1] + (times[-1] - times[-2]))

    def steps(panel: Axes, values: Any, label: str, **style: Any) -> None:
        panel.plot(
            edges, np.append(values, values[-1:]), drawstyle="steps-post", label=label, **style
        )

    def area(panel: Axes, low: Any, high: Any, label: str, colour: str, **style: Any) -> None:
        low, high = (np.append(x, x[-1:]) for x in np.broadcast_arrays(low, high))
        looks: dict[str, Any] = {
            "facecolor": (colour, 0.45),
            "edgecolor": colour,
            "linewidth": 0,
        } | style
        panel.fill_between(edges, low, high, step="post", label=label, **looks)

    x = {name: table[name].to_numpy(float) for name in table}
    area(top, 0, x["demand"], "sales", "grey")
    steps(top, x["forecast"], "forecast", color=BLUE, linewidth=1.1)
    stock = x["own_stock"] + x["rented_stock"]
    area(middle, 0, x["own_stock"], "own stock at the end", BLUE)
    if x["rented_stock"].any():
        area(middle, x["own_stock"], stock, "rented", ORANGE, hatch="////")
    if x["backlog"].any():
        area(middle, -x["backlog"], 0, "backlog", VERMILION, hatch="xxxx")
    is_ordered, middles = x["order"] > 0, times + (edges[1:] - times) / 2
    middle.plot(
        middles[is_ordered],
        x["order"][is_ordered],
        ".",
        color="black",
        markersize=3.5,
        label="orders",
    )
    area(bottom, 0, x["waste"], "waste", VERMILION, facecolor=VERMILION)
    area(bottom, -x["lost"], 0, "lost sales, below 0", GREEN, facecolor=GREEN)
    bottom.axhline(0, color="black", linewidth=0.6)

    for panel in panels:
        label, height = "not scored" * (panel is top), panel.get_xaxis_transform()
        area(
            panel,
            0,
            1 - x["is_scored"],
            label,
            "black",
            facecolor=("black", 0.08),
            transform=height,
        )
        panel.set(xlim=(edges[0], edges[-1]), ylabel="units")
        panel.tick_params(labelbottom=panel is bottom)
        panel.legend(
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=4,
            frameon=False,
            borderaxespad=0,
            fontsize="small",
        )
    top.set_ylim(bottom=0)
    if times.dtype.kind == "M":
        bottom.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    else:
        bottom.set_xlabel("period")
    return top


def _panels(given: Axes | None) -> list[Axes]:
    """In the place of the Axes, which become the first."""
    if not isinstance(given, Axes | None):
        raise ParameterError("plot_backtest needs one Axes, which it divides into three")
    ax = axes(given)
    if given is None:
        ax.figure.set_figheight(7)  # type: ignore[union-attr]
    if (place := ax.get_subplotspec()) is None:
        raise ParameterError("plot_backtest needs Axes that are a subplot, which it can divide")
    grid = place.subgridspec(3, 1, height_ratios=_HEIGHTS)
    ax.set_subplotspec(grid[0])
    return [ax, *(ax.figure.add_subplot(grid[k], sharex=ax) for k in (1, 2))]
