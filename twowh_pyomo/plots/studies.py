"""The tables of `sweep` and `sensitivity`."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from twowh_solvers import analytic

from ..display import figure
from ..errors import ParameterError, TwowhError
from ..fields import DURATIONS, FIELDS, field_named
from ..tables.costs import as_shown, measure_of
from ..tables.ranking import MAY_BE_ENDLESS, comparable, endless_rows
from ..units import per
from .style import BLUE, GREEN, ORANGE, axes, clock, legend_below, name_region

if TYPE_CHECKING:
    import pandas as pd

#: A change in profit this small, relative to the profit, is within what the solvers promise.
_SOLVER_NOISE = 1e-9
_WITHOUT_BAR = {"invalid": "is out of range", "infeasible": "is infeasible", "failed": "failed"}
_REGION_STYLES = {
    "I": (BLUE, "o"),
    "II": (ORANGE, "s"),
    "III": (GREEN, "^"),
    "IV": ("#CC79A7", "D"),
    "no optimum": ("#999999", "x"),
    MAY_BE_ENDLESS: ("#DDDDDD", "|"),
}


def plot_sweep(table: "pd.DataFrame", ax: Axes | None = None, y: str | None = None) -> Axes:
    """Draw a sweep coloured by region: a curve along one field, or a map over two.

    Args:
        table: From `sweep`.
        ax: The Axes to draw on. By default, new ones.
        y: The column that the curve shows. By default, the table's profit or cost.

    Returns:
        The Axes.

    Example:
        >>> p = Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
        >>> plot_sweep(sweep(p, price=[15, 16, 17])).has_data()
        True
    """
    table = table if y in table else as_shown(table)
    y = y or measure_of(table)
    varied = table.attrs.get("varied") or [name for name in table.columns if name in FIELDS]
    varied = [name for name in varied if table[name].nunique(dropna=False) > 1] or varied[:1]
    if len(varied) not in (1, 2):
        raise ParameterError(f"a sweep plot needs one or two varied parameters, not {len(varied)}")
    if y not in table.columns or table[y].dtype.kind != "f":
        raise ParameterError(f"the sweep has no numeric column {y!r}")
    ax, unit = axes(ax), table.attrs.get("time_unit")
    regions = table["region"].fillna("no optimum").mask(endless_rows(table), MAY_BE_ENDLESS)
    heights = {} if y in varied else {y: comparable(table, y)}
    table = table.assign(region=regions, **heights).sort_values(varied[0])
    shown, labels = {}, list[str]()
    for name in (*varied, y)[:2]:
        column, ending = table[name], ""
        if name in (*DURATIONS, "t_w", "t_1", "t_2", "t_switch"):
            scale, ending = clock(unit, column.max())
            column = scale * column
        elif name == measure_of(table) or (
            unit and name in FIELDS and field_named(name).dimension.time == -1
        ):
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
    if len(endless := points["x"][points["region"] == MAY_BE_ENDLESS]):  # they have no height
        style: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "markersize": size}
        ax.plot(
            endless, [0.97] * len(endless), "k^", fillstyle="none", label=MAY_BE_ENDLESS, **style
        )
    if ax.get_legend_handles_labels()[0]:
        legend_below(ax, 3 if len(endless) else 5, markerscale=6 / size)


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
            name_region(ax, centres[0][column], centres[1][row], names[code], va="center")
    legend_below(ax, 5, handles=handles)


def plot_tornado(table: "pd.DataFrame", ax: Axes | None = None) -> Axes:
    """Draw the change in profit, or in cost, at each field's extreme steps.

    Args:
        table: From `sensitivity`.
        ax: The Axes to draw on. By default, new ones.

    Returns:
        The Axes.

    Example:
        >>> p = Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
        >>> plot_tornado(sensitivity(p)).has_data()
        True
    """
    if "base_profit" not in table.attrs:
        raise ParameterError("a tornado chart needs the table that sensitivity() returns")
    measure = measure_of(table := as_shown(table))
    if np.isnan(base := table.attrs[f"base_{measure}"]):
        cause = table.attrs.get("base_row", {}).get("message", "")
        raise TwowhError(f"There is no base optimum to measure changes from. {cause}".strip())
    ax = axes(ax)
    steps = sorted({table["change"].min(), table["change"].max()})
    rows = table[table["change"].isin(steps)].drop_duplicates(["parameter", "change"])
    causes = rows["status"].map(_WITHOUT_BAR).mask(endless_rows(rows), MAY_BE_ENDLESS)
    rows = rows.assign(height=comparable(rows, measure), cause=causes)
    shift, causes = (
        rows.pivot(index="parameter", columns="change", values=x) for x in ("height", "cause")
    )
    shift -= base
    shift = shift.mask(shift.abs() <= _SOLVER_NOISE * abs(base), 0.0)
    shift = shift.loc[shift.abs().max(axis=1).fillna(0).sort_values(kind="stable").index]
    places = np.arange(len(shift))
    for step, offset, colour, hatch in zip(
        steps, (0.2, -0.2), (ORANGE, BLUE), ("////", ""), strict=False
    ):
        style: dict[str, Any] = {
            "color": colour,
            "hatch": hatch,
            "edgecolor": "black",
            "linewidth": 0.4,
        }
        label = f"{100 * step:+g}%"
        bars = ax.barh(places + offset, shift[step].fillna(0), 0.4, label=label, **style)
        # Most bars are too short to read next to those of price and cost.
        texts = [
            "+" * (x > 0) + figure(x, 4) if x == x else f"{label} {causes[step][name]}"
            for name, x in shift[step].items()
        ]
        ax.bar_label(bars, texts, padding=2, fontsize="x-small")
    ax.use_sticky_edges = False
    ax.margins(x=0.12)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_yticks(places, shift.index)
    ax.set(
        xlabel=f"change in {measure} {per(table.attrs.get('time_unit'))}, from {base:.6g}",
        ylim=(-0.7, len(shift) - 0.3),
    )
    ax.legend(title="parameter change", loc="lower right")
    return ax
