"""Figures. Each function draws on the Axes it is given, or on new ones, and returns them.

Lines differ in dash and marker as well as in colour, so they survive print. The colours are
Okabe and Ito's, chosen for colour-blind readers.
"""

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from twowh_solvers import analytic
from twowh_solvers.problem import Plan, Problem

from .display import figure
from .errors import ParameterError, TwowhError
from .names import FIELDS
from .parameters import Parameters
from .policy import limit_slacks
from .results import Solution
from .solving.solve import solve
from .units import DAYS, DURATIONS, RATES, per

try:
    from matplotlib.axes import Axes
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch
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
    "no optimum": ("#999999", "x"),
}
_BORDER: dict[str, Any] = {"color": "black", "linewidth": 1.4, "linestyle": "--"}
_HALO = [withStroke(linewidth=3, foreground="white")]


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


def _clock(unit: str | None, longest: float) -> tuple[float, str]:
    """What to multiply times by, and the end of their axis's label."""
    if unit is None:
        return 1.0, ""
    return (DAYS[unit], " (days)") if longest * DAYS[unit] < 730 else (1.0, f" ({unit}s)")


def _plan(s: Solution) -> Plan:
    own_first = s.sell_first == "own"
    return Plan(s.t_1 - s.t_switch if own_first else s.t_w, s.t_2, s.own_stock, own_first)


def plot_cycle(item: Parameters | Solution, ax: Axes | None = None) -> Axes:
    """Stock in both warehouses and the backlog over one cycle: (5), (6) and (7)."""
    s = _solved(item)
    p, ax = s.parameters, _axes(ax)
    scale, unit = _clock(p.time_unit, s.cycle_length)
    edges = 0, s.t_switch, s.t_1, s.cycle_length
    t = np.unique([np.linspace(start, end, 100) for start, end in itertools.pairwise(edges)])
    rented, own, backlog = analytic.levels(p, _plan(s), t)
    own_until = s.t_switch if s.sell_first == "own" else s.t_1
    for label, shown, levels, colour, dash in (
        ("rented warehouse", t <= s.t_w, rented, _ORANGE, "--"),
        ("own warehouse", t <= own_until, own, _BLUE, "-"),
        ("backlog", t >= s.t_1, -backlog, _VERMILION, "-."),
    ):
        if np.any(levels[shown]):
            ax.plot(scale * t[shown], levels[shown], dash, color=colour, linewidth=2, label=label)
            ax.fill_between(scale * t[shown], levels[shown], color=colour, alpha=0.15, linewidth=0)
    ax.axhline(0, color="black", linewidth=0.8)

    switch = r"$t_\mathrm{switch}$" if s.sell_first == "own" else "$t_w$"
    marks = [(s.t_switch, switch), (s.t_1, "$t_1$"), (s.cycle_length, "$T$")]
    end = 1.04 * s.cycle_length
    if p.credit_period <= 2 * s.cycle_length:
        marks.append((p.credit_period, "$M$"))
        end = max(end, 1.04 * p.credit_period)
    else:
        note = f"$M$ = {scale * p.credit_period:.4g} →"
        ax.text(0.99, 0.96, note, transform=ax.transAxes, ha="right", va="top", path_effects=_HALO)
    labels: dict[float, str] = {}
    end *= scale
    for time, label in sorted(((scale * time, label) for time, label in marks), key=lambda m: m[0]):
        ax.axvline(time, color="0.35", linewidth=0.9, linestyle=":")
        shared = next(
            (at for at in labels if time - at < 0.02 * end * (1 + labels[at].count("$"))), time
        )
        labels[shared] = f"{labels[shared]}, {label}" if shared in labels else label
    ax.secondary_xaxis("top").set_xticks(list(labels), list(labels.values()), fontsize="large")
    ax.set(xlim=(0, end), xlabel=f"time since delivery{unit}", ylabel="units")
    _legend_below(ax, 3)
    return ax


def plot_profit(item: Parameters | Solution, ax: Axes | None = None) -> Axes:
    """Profit over (t_w, t_2), or along t_w if there can be no shortage, with the optimum.

    Policies that the item's rules forbid are left blank.
    """
    s = _solved(item)
    p, ax, best = s.parameters, _axes(ax), _plan(s)
    widest = max(
        2 * best.renting, min(0.5 * s.t_1, 2 / p.rented_decay if p.rented_decay else np.inf)
    )
    widest, tallest = widest or s.t_2 / 2, max(2.5 * s.t_2, 0.5 * s.cycle_length)
    is_flat = not s.shortages or p.wait_at_most == 0
    x, t_2 = np.meshgrid(
        np.linspace(0, widest, 241), np.linspace(0, tallest, 1 if is_flat else 241)
    )
    priced = analytic.price_columns(Problem(p), best._replace(renting=x, t_2=t_2))[0]
    profit = np.ma.masked_invalid(sum(priced.terms.values()))  # the cycle of length 0 has none
    order = s.own_stock + priced.rented_stock + priced.backlog
    slacks = limit_slacks(p, priced.t_1, t_2, priced.rented_stock, order)
    top = s.policy.profit if s.policy else 0.0
    is_out = profit.filled(-np.inf) > (s.upper_bound or top) + 1e-9 * abs(top)
    for name in slacks.keys() - {"order_multiple_of"}:
        is_out |= slacks[name][1]
    allowed = np.ma.masked_where(is_out, profit) if (~is_out).sum() > 20 else profit

    scale, unit = _clock(p.time_unit, s.cycle_length)
    x, t_2 = scale * x, scale * t_2
    ends = np.broadcast_arrays(priced.t_switch, priced.t_1, priced.t_1 + t_2 / scale)
    regions = analytic.region_index(ends[0], ends[1], ends[2], p.credit_period)
    if is_flat:
        ax.plot(x[0], profit[0], ":", color="0.6", label="ruled out" if is_out.any() else None)
        ax.plot(x[0], allowed[0], color=_BLUE, linewidth=2)
        for border in x[0, 1:][np.diff(regions[0]) != 0]:
            ax.axvline(border, **_BORDER)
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
        ax.plot([], [], label="region border", **_BORDER)
    for index, region in enumerate(analytic.REGIONS):
        if (inside := regions == index).mean() > 0.01:
            # High in the region, clear of the optimum, which is in the lower half.
            upper = inside & (t_2 >= np.quantile(t_2[inside], 0.6))
            height = 0.05 if is_flat else float(t_2[upper].mean()) / (scale * tallest)
            _name_region(
                ax, float(x[upper].mean()), height, region, transform=ax.get_xaxis_transform()
            )
    star: dict[str, Any] = {"color": _VERMILION, "markeredgecolor": "black", "markersize": 15}
    place = scale * best.renting, top if is_flat else scale * s.t_2
    ax.plot(*place, "*", clip_on=False, zorder=5, label=f"optimum: {s.profit:.6g}", **star)
    along = (
        "time spent selling rented stock"
        if best.own_first
        else "$t_w$: time until the rented warehouse is empty"
    )
    ax.set(xlim=(0, scale * widest), xlabel=along + unit)
    _legend_below(ax, 3)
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


def _name_region(ax: Axes, x: float, y: float, region: str, **style: Any) -> None:
    ax.text(x, y, region, ha="center", weight="bold", size="x-large", path_effects=_HALO, **style)


def _shades(levels: np.ndarray) -> list[tuple[float, float, float]]:
    return [(1 - 0.55 * s, 1 - 0.28 * s, 1 - 0.1 * s) for s in np.linspace(0, 1, len(levels) + 1)]


def plot_sweep(table: "pd.DataFrame", ax: Axes | None = None, y: str = "profit") -> Axes:
    """A `sweep` coloured by region: `y` along one parameter, or a map over two."""
    varied = [name for name in table.columns if name in FIELDS]
    varied = [name for name in varied if table[name].nunique(dropna=False) > 1] or varied[:1]
    if len(varied) not in (1, 2):
        raise ParameterError(f"a sweep plot needs one or two varied parameters, not {len(varied)}")
    if y not in table.columns or table[y].dtype.kind != "f":
        raise ParameterError(f"the sweep has no numeric column {y!r}")
    ax, unit = _axes(ax), table.attrs.get("time_unit")
    table = table.assign(region=table["region"].fillna("no optimum")).sort_values(varied[0])
    shown, labels = {}, list[str]()
    for name in (*varied, y)[:2]:
        column, ending = table[name], ""
        if name in (*DURATIONS, "t_w", "t_1", "t_2", "t_switch"):
            scale, ending = _clock(unit, column.max())
            column = scale * column
        elif name == "profit" or (unit and name in RATES):
            ending = f" {per(unit)}"
        if name in varied and column.isna().any():  # no limit
            column = column.map(lambda level: "none" if level != level else f"{level:g}")
        shown[len(labels)] = column
        labels.append(name + ending)
    points = table[["region"]].assign(x=shown[0], y=shown[1])
    (_curve if len(varied) == 1 else _map)(ax, points)
    ax.set(xlabel=labels[0], ylabel=labels[1])
    return ax


def _region_label(region: str) -> str:
    return f"region {region}" if region in analytic.REGIONS else region


def _curve(ax: Axes, points: "pd.DataFrame") -> None:
    ax.plot(points["x"], points["y"], color="0.6", linewidth=1)
    size = float(np.clip(260 / len(points), 1.5, 6))
    for region, (colour, marker) in _REGION_STYLES.items():
        if len(part := points[points["region"] == region].dropna(subset="y")):
            ax.plot(
                part["x"],
                part["y"],
                marker,
                color=colour,
                markersize=size,
                label=_region_label(region),
            )
    if ax.get_legend_handles_labels()[0]:
        _legend_below(ax, 5, markerscale=6 / size)


def _map(ax: Axes, points: "pd.DataFrame") -> None:
    """A cell for each point. Regions are named on the map as well, so it survives print."""
    names = list(_REGION_STYLES)
    points = points.drop_duplicates(["x", "y"]).assign(code=points["region"].map(names.index))
    grid, centres = points.pivot(index="y", columns="x", values="code"), []
    for axis, values in ((ax.xaxis, grid.columns), (ax.yaxis, grid.index)):
        centres.append(values.to_numpy() if values.dtype.kind in "fi" else np.arange(len(values)))
        if values.dtype.kind not in "fi":
            axis.set_ticks(centres[-1], list(values))
    colours = [colour for colour, _ in _REGION_STYLES.values()]
    codes = grid.to_numpy(dtype=float)
    ax.pcolormesh(
        *centres,
        codes,
        cmap=ListedColormap(colours),
        vmin=-0.5,
        vmax=len(names) - 0.5,
        rasterized=True,
    )
    handles = []
    for code in np.unique(points["code"]).tolist():
        handles.append(Patch(color=colours[code], label=_region_label(names[code])))
        cells = np.argwhere(codes == code)
        row, column = cells[np.abs(cells - np.median(cells, axis=0)).sum(axis=1).argmin()]
        if names[code] in analytic.REGIONS:
            _name_region(ax, centres[0][column], centres[1][row], names[code], va="center")
    _legend_below(ax, 5, handles=handles)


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
        texts = [
            "+" * (x > 0) + figure(x, 4) if x == x else f"{label} is out of range"
            for x in shift[step]
        ]
        ax.bar_label(bars, texts, padding=2, fontsize="x-small")
    ax.use_sticky_edges = False
    ax.margins(x=0.12)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_yticks(places, shift.index)
    ax.set(
        xlabel=f"change in profit {per(table.attrs.get('time_unit'))}, from {base:.6g}",
        ylim=(-0.7, len(shift) - 0.3),
    )
    ax.legend(title="parameter change", loc="lower right")
    return ax
