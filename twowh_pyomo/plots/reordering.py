"""A rule under random demand: its stock through a replay, and what a fill rate costs."""

from collections.abc import Sequence, Set

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ..errors import ParameterError
from ..reordering.reorder import best_rule
from ..reordering.result import Reordering
from ..reordering.sales import checked_sales
from ..reordering.verdict import MISSED
from ..units import per
from .style import BLUE, GREEN, VERMILION, axes, clock, fill_stocks, legend_below

#: The targets that are tried leave these shares of what the most profitable rule leaves unfilled.
_UNFILLED = 0.6, 0.3, 0.1, 0.03


def plot_replay(replay: Reordering, ax: Axes | None = None) -> Axes:
    """Draw the stock in both warehouses, one on the other, and the backlog through a replay.

    Args:
        replay: From `simulate` with `sales`.
        ax: The Axes to draw on. By default, new ones.

    Returns:
        The Axes.

    Example:
        >>> p = Parameters.from_symbols(D=10, W=100, A=25, C=10, S=15, C11=0.1, C12=0.2, C2=3)
        >>> replay = simulate(p, Uncertainty(1, lead_time=1), 10, 30, sales=[10, 10, 20, 10])
        >>> plot_replay(replay).has_data()
        True
    """
    if not isinstance(replay, Reordering) or replay.path is None:
        raise ParameterError("plot_replay needs what simulate returns when it is given sales")
    ax, (time, own, rented, backlog) = axes(ax), replay.path.T
    scale, unit = clock(replay.parameters.time_unit, time[-1])
    fill_stocks(ax, scale * time, own, rented, backlog)
    ax.set(xlim=(0, scale * time[-1]), xlabel=f"time{unit}", ylabel="units")
    if ax.get_legend_handles_labels()[0]:
        legend_below(ax, 3)
    return ax


def plot_fill_rates(
    rule: Reordering, ax: Axes | None = None, targets: Sequence[float] | None = None, seed: int = 0
) -> Axes:
    """Draw the most that can be earned at each fill rate, with a rule and its comparisons.

    Args:
        rule: From `reorder`.
        ax: The Axes to draw on. By default, new ones.
        targets: The fill rates to find a rule for.
        seed: Of the random draws. One seed gives one result.

    Returns:
        The Axes.

    Example:
        >>> p = Parameters.from_symbols(D=10, W=100, A=25, C=10, S=15, C11=0.1, C12=0.2, C2=3)
        >>> rule = reorder(p, Uncertainty(1, lead_time=2, demand_sd=5))
        >>> plot_fill_rates(rule, targets=[0.9]).has_data()
        True
    """
    if not isinstance(rule, Reordering):
        raise ParameterError(
            f"plot_fill_rates needs what reorder returns, not {type(rule).__name__}"
        )
    ax, p, world = axes(ax), rule.parameters, rule.uncertainty
    found = [best_rule(p, world, None, seed)]
    if targets is None:
        lack = 1 - found[0].fill_rate
        targets = [1 - lack * share for share in _UNFILLED if lack > 0]
    else:
        targets = list(targets) if isinstance(targets, Set) else targets
        targets = checked_sales("targets", targets).tolist()
    for target in sorted({*targets, rule.fill_rate_target or 0.0}):
        if target > found[-1].fill_rate and found[-1].status not in MISSED:
            found.append(best_rule(p, world, target, seed))
    points = ([x.fill_rate for x in found], [x.profit for x in found])
    errors = [2 * x.profit_error for x in found]
    ax.errorbar(*points, errors, marker=".", color=BLUE, label="the best at each fill rate")
    marks = {"this rule": (rule, "*", "black", 14)}
    for label, marker, colour in (("deterministic", "s", VERMILION), ("textbook", "^", GREEN)):
        if label in rule.comparisons:
            marks[label] = rule.comparisons[label], marker, colour, 8
    for label, (x, marker, colour, size) in marks.items():
        ax.plot(x.fill_rate, x.profit, marker, color=colour, markersize=size, label=label, zorder=3)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set(xlabel="fill rate", ylabel=f"profit {per(p.time_unit)}")
    legend_below(ax, 4, columnspacing=1.0, fontsize="small")
    return ax
