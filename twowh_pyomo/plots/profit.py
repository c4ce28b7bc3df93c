"""Profit around the optimum."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from twowh_solvers import analytic

from ..formula_item import Item
from ..policy import limit_slacks
from ..results import Solution
from ..solving.engines import engine_for
from ..solving.profit_grid import plan_of
from ..units import per
from .solved import name_of_best, solved
from .style import BLUE, BORDER, VERMILION, axes, clock, legend_below, name_region


def plot_profit(item: Item | Solution, ax: Axes | None = None) -> Axes:
    """Draw profit over (t_w, t_2), or along t_w if there can be no shortage, with the optimum.

    Policies that the item's rules forbid are left blank.

    Args:
        item: An item, which is then solved, or a `Solution`.
        ax: The Axes to draw on. By default, new ones.

    Returns:
        The Axes.

    Example:
        >>> p = Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
        >>> plot_profit(p).has_data()
        True
    """
    s = solved(item)
    p, ax, best = s.parameters.fields_at(s.decisions), axes(ax), plan_of(s)
    widest = max(
        2 * best.renting, min(0.5 * s.t_1, 2 / p.rented_decay if p.rented_decay else np.inf)
    )
    widest, tallest = widest or s.t_2 / 2, max(2.5 * s.t_2, 0.5 * s.cycle_length)
    is_flat = not s.shortages or p.wait_at_most == 0
    x, t_2 = np.meshgrid(
        np.linspace(0, widest, 241), np.linspace(0, tallest, 1 if is_flat else 241)
    )
    priced = engine_for(s.parameters).profit_grid(s, x, t_2)
    profit = np.ma.masked_invalid(priced.profit)  # the cycle of length 0 has none
    order = s.own_stock + priced.rented_stock + priced.backlog
    slacks = limit_slacks(p, priced.t_1, t_2, priced.rented_stock, order)
    top = s.policy.profit if s.policy else 0.0
    is_out = profit.filled(-np.inf) > (s.upper_bound or np.inf) + 1e-9 * abs(top)
    is_out |= profit.mask & (priced.t_1 + t_2 > 0)
    for name in slacks.keys() - {"order_multiple_of"}:
        is_out |= slacks[name][1]
    allowed = np.ma.masked_where(is_out, profit) if (~is_out).sum() > 20 else profit

    scale, unit = clock(p.time_unit, s.cycle_length)
    x, t_2 = scale * x, scale * t_2
    ends = np.broadcast_arrays(priced.t_switch, priced.t_1, priced.t_1 + t_2 / scale)
    regions = analytic.region_index(ends[0], ends[1], ends[2], p.credit_period)
    if is_flat:
        ax.plot(x[0], profit[0], ":", color="0.6", label="ruled out" if is_out.any() else None)
        ax.plot(x[0], allowed[0], color=BLUE, linewidth=2)
        for border in x[0, 1:][np.diff(regions[0]) != 0]:
            ax.axvline(border, **BORDER)
        low = np.quantile(profit.compressed(), 0.1)
        ax.set(
            ylim=(low, profit.max() + 0.15 * (profit.max() - low)),
            ylabel=f"profit {per(p.time_unit)}",
        )
    else:
        _contours(ax, x, t_2, allowed, is_out)
        for end in (end for end in ends if end.min() < p.credit_period < end.max()):
            ax.contour(
                x, t_2, end, [p.credit_period], colors="black", linewidths=1.4, linestyles="--"
            )
        ax.set(ylim=(0, scale * tallest), ylabel=f"$t_2$: length of the shortage{unit}")
    if regions.min() < regions.max():
        ax.plot([], [], label="region border", **BORDER)
    for index, region in enumerate(analytic.REGIONS):
        if (inside := regions == index).mean() > 0.01:
            # High in the region, clear of the optimum, which is in the lower half.
            upper = inside & (t_2 >= np.quantile(t_2[inside], 0.6))
            height = 0.05 if is_flat else float(t_2[upper].mean()) / (scale * tallest)
            name_region(
                ax, float(x[upper].mean()), height, region, transform=ax.get_xaxis_transform()
            )
    star: dict[str, Any] = {"color": VERMILION, "markeredgecolor": "black", "markersize": 15}
    place = scale * best.renting, top if is_flat else scale * s.t_2
    ax.plot(
        *place, "*", clip_on=False, zorder=5, label=f"{name_of_best(s)}: {s.profit:.6g}", **star
    )
    along = (
        "time spent selling rented stock"
        if best.own_first
        else "$t_w$: time until the rented warehouse is empty"
    )
    ax.set(xlim=(0, scale * widest), xlabel=along + unit)
    legend_below(ax, 3)
    return ax


def _contours(ax: Axes, x: np.ndarray, y: np.ndarray, profit: Any, is_out: np.ndarray) -> None:
    # Levels crowd towards the top, where the plain ones would leave a blank plateau.
    levels = np.unique(np.quantile(profit.compressed(), [0.1, 0.25, 0.45, 0.65, 0.8, 0.92, 0.98]))
    ax.contourf(x, y, profit, [profit.min() - 1, *levels, profit.max() + 1], colors=_shades(levels))
    lines = ax.contour(x, y, profit, levels, colors="0.25", linewidths=0.6, linestyles="solid")
    digits = int(np.clip(1 - np.log10(np.diff(levels).min(initial=1e3)), 0, 12))
    ax.clabel(lines, fmt=f"%.{digits}f", fontsize="small")
    if is_out.any():
        ax.contourf(x, y, is_out, [0.5, 1.5], colors="0.75", alpha=0.8)
        ax.fill([], [], color="0.8", label="ruled out")


def _shades(levels: np.ndarray) -> list[tuple[float, float, float]]:
    return [(1 - 0.55 * s, 1 - 0.28 * s, 1 - 0.1 * s) for s in np.linspace(0, 1, len(levels) + 1)]
