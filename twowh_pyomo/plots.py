"""Figures. Each function draws on the Axes it is given, or on new ones, and returns them.

Lines differ in dash and marker as well as in colour, so they survive print. The colours are
Okabe and Ito's, chosen for colour-blind readers.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from twowh_solvers.analytic.arithmetic import ARRAY, SCALAR, stock_and_area
from twowh_solvers.analytic.item import reduce_item
from twowh_solvers.analytic.phases import stock_phase
from twowh_solvers.analytic.pricing import price_policy, stocked
from twowh_solvers.analytic.regions import REGIONS, own_empties_at_credit, region_index

from .errors import ParameterError, TwowhError
from .names import NAMES
from .parameters import Parameters
from .results import Solution
from .solving import solve

try:
    from matplotlib.axes import Axes
    from matplotlib.patheffects import withStroke
except ImportError as error:
    raise ImportError('plots need matplotlib: install twowh-pyomo\'s extra "plot"') from error

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["plot_cycle", "plot_profit", "plot_sweep", "plot_tornado"]

_BLUE, _ORANGE, _GREEN, _VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
_REGION_STYLES = {
    "I": (_BLUE, "o"),
    "II": (_ORANGE, "s"),
    "III": (_GREEN, "^"),
    "IV": ("#CC79A7", "D"),
    "no optimum": ("#555555", "x"),
}
_HALO = [withStroke(linewidth=3, foreground="white")]
_PROFIT = "profit per unit time"


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def _solved(item: Parameters | Solution) -> Solution:
    solution = item if isinstance(item, Solution) else solve(item, "analytic")
    if solution.policy is None:
        raise TwowhError(f"There is no optimal policy to plot. {solution.message}")
    return solution


def _legend_below(ax: Axes, columns: int, **style: Any) -> None:
    ax.legend(
        loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=columns, frameon=False, **style
    )


def plot_cycle(item: Parameters | Solution, ax: Axes | None = None) -> Axes:
    """Stock in both warehouses and the backlog over one cycle: (5), (6) and (7)."""
    s = _solved(item)
    p, ax = s.parameters, _axes(ax)
    t = np.union1d(np.linspace(0, s.t_w, 100), np.linspace(s.t_w, s.t_1, 100))
    selling = stock_and_area(p.own_decay, s.t_1 - np.maximum(t, s.t_w), ARRAY)[0]
    own = np.where(t < s.t_w, s.own_stock * np.exp(-p.own_decay * t), p.demand * selling)
    renting = t[t <= s.t_w]
    rented = p.demand * stock_and_area(p.rented_decay, s.t_w - renting, ARRAY)[0]
    for label, times, levels, colour, dash in (
        ("rented warehouse", renting, rented, _ORANGE, "--"),
        ("own warehouse", t, own, _BLUE, "-"),
        (
            "backlog",
            np.array([s.t_1, s.cycle_length]),
            np.array([0, -s.backlogged_units]),
            _VERMILION,
            "-.",
        ),
    ):
        if np.any(levels):
            ax.plot(times, levels, dash, color=colour, linewidth=2, label=label)
            ax.fill_between(times, levels, color=colour, alpha=0.15, linewidth=0)
    ax.axhline(0, color="black", linewidth=0.8)

    marks = [(s.t_w, "$t_w$"), (s.t_1, "$t_1$"), (s.cycle_length, "$T$")]
    end = 1.04 * s.cycle_length
    if p.credit_period <= 2 * s.cycle_length:
        marks.append((p.credit_period, "$M$"))
        end = max(end, 1.04 * p.credit_period)
    else:
        note = f"$M$ = {p.credit_period:.4g} →"
        ax.text(0.99, 0.96, note, transform=ax.transAxes, ha="right", va="top", path_effects=_HALO)
    labels: dict[float, str] = {}
    for time, label in sorted(marks, key=lambda mark: mark[0]):
        ax.axvline(time, color="0.35", linewidth=0.9, linestyle=":")
        shared = next((at for at in labels if time - at < 0.04 * end), time)
        labels[shared] = f"{labels[shared]}, {label}" if shared in labels else label
    ax.secondary_xaxis("top").set_xticks(list(labels), list(labels.values()), fontsize="large")
    ax.set(xlim=(0, end), xlabel="time since delivery", ylabel="units")
    _legend_below(ax, 3)
    return ax


def plot_profit(item: Parameters | Solution, ax: Axes | None = None) -> Axes:
    """Contours of profit over (t_w, t_2), with the regions' borders and the optimum."""
    s = _solved(item)
    p, ax = s.parameters, _axes(ax)
    widest = max(2 * s.t_w, min(0.5 * s.t_1, 2 / p.rented_decay if p.rented_decay else np.inf))
    widest, tallest = widest or s.t_2 / 2, max(2.5 * s.t_2, 0.5 * s.cycle_length)
    t_w, t_2 = np.meshgrid(np.linspace(0, widest, 241), np.linspace(0, tallest, 241))
    with np.errstate(all="ignore"):  # the cycle of length 0 has no profit
        priced = price_policy(p, *stocked(p, t_w, s.own_stock, ARRAY), t_2, ARRAY)
        profit = np.ma.masked_invalid(sum(priced.terms.values()))
    # Levels crowd towards the top, where the plain ones would leave a blank plateau.
    levels = np.unique(np.quantile(profit.compressed(), [0.1, 0.25, 0.45, 0.65, 0.8, 0.92, 0.98]))
    ax.contourf(
        t_w, t_2, profit, [profit.min() - 1, *levels, profit.max() + 1], colors=_shades(levels)
    )
    lines = ax.contour(t_w, t_2, profit, levels, colors="0.25", linewidths=0.6, linestyles="solid")
    digits = int(np.clip(1 - np.log10(np.diff(levels).min(initial=1e3)), 0, 12))
    ax.clabel(lines, fmt=f"%.{digits}f", fontsize="small")

    reduced = reduce_item(p.replace(own_capacity=s.own_stock), SCALAR)
    border: dict[str, Any] = {"color": "black", "linewidth": 1.4, "linestyle": "--"}
    ax.axvline(p.credit_period, label="region border", **border)
    if (threshold := own_empties_at_credit(reduced, SCALAR)) >= 0:
        ax.axvline(threshold, **border)
        along = np.linspace(0, min(threshold, widest), 100)
        ax.plot(along, p.credit_period - stock_phase(reduced, along, ARRAY).t_1, **border)
    regions = region_index(t_w, priced.t_1, priced.t_1 + t_2, p.credit_period)
    for index, region in enumerate(REGIONS):
        if (inside := regions == index).mean() > 0.01:
            # High in the region, clear of the optimum, which is in the lower half.
            upper = inside & (t_2 >= np.quantile(t_2[inside], 0.6))
            centre = float(t_w[upper].mean()), float(t_2[upper].mean())
            ax.text(*centre, region, ha="center", weight="bold", size="x-large", path_effects=_HALO)
    star: dict[str, Any] = {"color": _VERMILION, "markeredgecolor": "black", "markersize": 15}
    ax.plot(s.t_w, s.t_2, "*", clip_on=False, zorder=5, label=f"optimum: {s.profit:.6g}", **star)
    ax.set(xlim=(0, widest), xlabel="$t_w$: time until the rented warehouse is empty")
    ax.set(ylim=(0, tallest), ylabel="$t_2$: length of the shortage")
    _legend_below(ax, 2)
    return ax


def _shades(levels: np.ndarray) -> list[tuple[float, float, float]]:
    return [(1 - 0.55 * s, 1 - 0.28 * s, 1 - 0.1 * s) for s in np.linspace(0, 1, len(levels) + 1)]


def plot_sweep(table: "pd.DataFrame", ax: Axes | None = None, y: str = "profit") -> Axes:
    """A `sweep` coloured by region: `y` along one parameter, or a map over two."""
    varied = [name for name in table.columns if name in NAMES]
    varied = [name for name in varied if table[name].nunique() > 1] or varied[:1]
    if len(varied) not in (1, 2):
        raise ParameterError(f"a sweep plot needs one or two varied parameters, not {len(varied)}")
    if y not in table.columns or table[y].dtype.kind != "f":
        raise ParameterError(f"the sweep has no numeric column {y!r}")
    ax, x = _axes(ax), varied[0]
    y = varied[1] if len(varied) == 2 else y
    table = table.sort_values(x)
    if len(varied) == 1:
        ax.plot(table[x], table[y], color="0.6", linewidth=1)
    across = max(table[name].nunique() for name in varied)
    size = float(np.clip(260 / across, 1.5, 6))
    regions = table["region"].fillna("no optimum")
    for region, (colour, marker) in _REGION_STYLES.items():
        if len(part := table[regions == region].dropna(subset=y)):
            label = f"region {region}" if region in REGIONS else region
            ax.plot(part[x], part[y], marker, color=colour, markersize=size, label=label)
    ax.set(xlabel=x, ylabel=_PROFIT if y == "profit" else y)
    if ax.get_legend_handles_labels()[0]:
        _legend_below(ax, 5, markerscale=6 / size)
    return ax


def plot_tornado(table: "pd.DataFrame", ax: Axes | None = None) -> Axes:
    """The change in profit at each parameter's extreme steps in a `sensitivity` table."""
    if "base_profit" not in table.attrs:
        raise ParameterError("a tornado chart needs the table that sensitivity() returns")
    base, ax = table.attrs["base_profit"], _axes(ax)
    steps = sorted({table["change"].min(), table["change"].max()})
    rows = table[table["change"].isin(steps)].drop_duplicates(["parameter", "change"])
    shift = rows.pivot(index="parameter", columns="change", values="profit") - base
    shift = shift.loc[shift.abs().max(axis=1).fillna(0).sort_values(kind="stable").index]
    places = np.arange(len(shift))
    for step, offset, colour, hatch in zip(
        steps, (0.2, -0.2), (_ORANGE, _BLUE), ("////", ""), strict=False
    ):
        style: dict[str, Any] = {
            "color": colour,
            "hatch": hatch,
            "edgecolor": "black",
            "linewidth": 0.4,
        }
        label = f"{100 * step:+g}%"
        bars = ax.barh(places + offset, shift[step].fillna(0), 0.4, label=label, **style)
        # Most bars are too short to read beside those of price and cost.
        texts = [f"{x:+.4g}" if x == x else f"{label} is out of range" for x in shift[step]]
        ax.bar_label(bars, texts, padding=2, fontsize="x-small")
    ax.use_sticky_edges = False
    ax.margins(x=0.12)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_yticks(places, shift.index)
    ax.set(xlabel=f"change in {_PROFIT}, from {base:.6g}", ylim=(-0.7, len(shift) - 0.3))
    ax.legend(title="parameter change", loc="lower right")
    return ax
