"""A plan's stock and demand over its horizon."""

import datetime

import numpy as np
from matplotlib.axes import Axes

from ..errors import ParameterError
from ..planning.result import Plan
from ..units import per
from .style import GREEN, axes, clock, fill_stocks, legend_below

#: Levels are drawn through so many even times, and the second number more in each cycle.
_TIMES, _TIMES_PER_CYCLE = 1500, 8
#: Beyond so many cycles the outline is thinner, or it would hide the colours.
_CROWDED = 25
#: The level before a jump is read this share of the horizon earlier.
_JUST_BEFORE = 1e-9


def plot_plan(plan: Plan, ax: Axes | None = None, start: datetime.date | None = None) -> Axes:
    """Draw the stock in both warehouses and the backlog, and demand on a second axis.

    Args:
        plan: From `twowh.plan`.
        ax: The Axes to draw on. By default, new ones.
        start: The plan's first day, to be named below the times.

    Returns:
        The Axes of the stock.

    Example:
        >>> p = Parameters.from_symbols(D=1, W=100, A=500, C=0, S=0, C11=2, C12=2, C2=9)
        >>> plot_plan(plan(p, 4, demand=[90, 120, 80, 70])).has_data()
        True
    """
    if not isinstance(plan, Plan):
        raise ParameterError(f"plot_plan needs what plan returns, not {type(plan).__name__}")
    horizon, unit = plan.horizon, plan.parameters.time_unit
    jumps = [row.start + t for row in plan.rows for t in (0.0, row.t_w, row.t_1)]
    jumps += np.linspace(0, horizon, len(plan.demand or ()) + 1).tolist()
    even = np.linspace(0, horizon, _TIMES + _TIMES_PER_CYCLE * len(plan.rows))
    times = np.union1d(even, np.add.outer(jumps, [-_JUST_BEFORE * horizon, 0]).clip(0, horizon))
    own, rented, backlog, demand = plan.levels(times).to_numpy().T
    ax, (scale, in_unit) = axes(ax), clock(unit, horizon)
    fill_stocks(ax, scale * times, own, rented, backlog, 0.9 * min(_CROWDED / len(plan.rows), 1))
    since = f" since {start}" * bool(start)
    ax.set(xlim=(0, scale * horizon), xlabel=f"time{since}{in_unit}", ylabel="units")

    rates = ax.twinx()
    style = {"color": GREEN, "linestyle": "--", "linewidth": 1.4}
    rates.plot(scale * times, demand, **style)  # type: ignore[arg-type]
    ax.plot([], [], label="demand", **style)  # type: ignore[arg-type]
    # Both axes have their 0 at one height.
    low, high = ax.get_ylim()
    ax.set_ylim(low, high := max(high, -low / 2))
    top = 1.05 * (np.nanmax(demand) or 1.0)
    rates.set_ylim(top * low / high, top)
    rates.set_yticks([tick for tick in rates.get_yticks() if 0 <= tick <= top])
    rates.set_ylabel(f"demand {per(unit)}", color=GREEN)
    legend_below(ax, 4, columnspacing=1.0)
    return ax
