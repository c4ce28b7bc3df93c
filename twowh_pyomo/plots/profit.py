"""Profit, or cost, around the optimum."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from twowh_solvers import analytic

from ..errors import ParameterError
from ..formula_item import Item
from ..policy import limit_slacks
from ..results import Solution, Status, checked_measure, measure_for
from ..units import per
from .profit_views import ProfitView, named_view, papers_view
from .solved import name_of_best, solved
from .style import BLUE, BORDER, ORANGE, VERMILION, axes, legend_below, name_region

#: A point's profit may pass the upper bound by this share, for rounding.
_ROUNDING = 1e-9
#: A figure that shows fewer allowed points than this says more without the limits.
_FEWEST_ALLOWED = 20
#: A surface ends this many times further from its top than its median is, as it may have no bottom.
_DEEPEST = 8.0
_FACETS = 30
_STAR: dict[str, Any] = {"color": VERMILION, "marker": "*", "markersize": 15}
_OTHER_PEAK: dict[str, Any] = {"color": ORANGE, "marker": "^", "markersize": 9}

#: Contour labels this near, as shares of the width and the height, are printed over each other.
_LABEL_SIZE = np.array([0.05, 0.015])


def plot_profit(
    item: Item | Solution,
    ax: Axes | None = None,
    *,
    over: Sequence[str] | None = None,
    surface: bool = False,
    measure: str | None = None,
) -> Axes:
    """Draw profit around the optimum, with its peaks.

    Policies that the item's rules forbid are grey, or left out of a surface.

    Args:
        item: An item, which is then solved, or a `Solution`.
        ax: The Axes to draw on, which for a surface are 3-D. By default, new ones.
        over: Two decisions or times, or one for a curve. The times are t_w, t_1, t_2,
            cycle_length and order_quantity. With production, production_time stands for t_w. By
            default that one, and t_2 if there can be a shortage.
        surface: True draws a surface in place of contours.
        measure: "profit" or "cost". By default profit, or cost if there is no revenue.

    Returns:
        The Axes.

    Example:
        >>> p = Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
        >>> plot_profit(p, over=("t_1", "cycle_length")).has_data()
        True
    """
    checked_measure(measure)
    if ax is not None and bool(surface) != (ax.name == "3d"):
        raise ParameterError('ax must have projection="3d" for a surface, and only for a surface')
    s = solved(item)
    view = papers_view(s) if over is None else named_view(s, over)
    if surface and len(view.axes) < 2:
        cause = "there can be no shortage" if over is None else "over has one"
        raise ParameterError(f"a surface needs two decisions or times, but {cause}")
    ax = axes(ax, "3d" if surface else None)
    drawing = _ProfitFigure(ax, s, view, measure_for(measure, s))
    for name, axis in zip("xy", view.axes, strict=False):
        ends = axis.points[[0, -1]]
        if axis.is_log and surface:  # 3-D Axes have no logarithmic scale
            ax.set(
                **{f"{name}label": f"log$_{{10}}$ of {axis.label}", f"{name}lim": np.log10(ends)}
            )
        else:
            scale = {f"{name}scale": "log"} if axis.is_log else {}
            ax.set(**scale, **{f"{name}label": axis.label, f"{name}lim": ends})
    if surface:
        drawing.surface()
    else:
        (drawing.contours if len(view.axes) == 2 else drawing.curve)()
        drawing.name_regions()
    drawing.mark_peaks()
    if view.held:
        ax.set_title(f"as at the optimum: {view.held}", loc="right", fontsize="small")
    legend_below(ax, 3)
    return ax


class _ProfitFigure:
    def __init__(self, ax: Any, s: Solution, view: ProfitView, measure: str) -> None:
        self._ax, self._s, self._view, self._measure = ax, s, view, measure
        self._label = f"{measure} {per(s.parameters.time_unit)}"
        self._points = np.meshgrid(*(axis.points for axis in view.axes))
        priced, shape = view.priced, self._points[0].shape
        #: Heights times this are better when they are larger.
        self._sign = 1 if measure == "profit" else -1
        heights = priced.profit if measure == "profit" else priced.revenue - priced.profit
        self._heights = np.ma.masked_invalid(heights.reshape(shape))

        is_out = priced.profit > (s.upper_bound or np.inf) + _ROUNDING * abs(s.profit or 0.0)
        is_out |= ~np.isfinite(priced.profit) & (priced.cycle_length != 0)
        sizes = priced.t_1, priced.t_2, priced.rented_stock, priced.order_quantity
        for name, (_, breaks) in limit_slacks(priced.fields, *sizes).items():
            is_out |= breaks & (name != "order_multiple_of")
        self._is_out = is_out.reshape(shape)
        is_roomy = (~is_out).sum() > _FEWEST_ALLOWED
        self._allowed = np.ma.masked_where(self._is_out & is_roomy, self._heights)

        ends, due = (priced.t_switch, priced.t_1, priced.cycle_length), priced.fields.credit_period
        self._past_due = [np.ma.masked_invalid((end - due).reshape(shape)) for end in ends]
        regions = np.reshape(analytic.region_index(*ends, due), shape)
        self._regions = np.ma.masked_where(self._past_due[1].mask, regions)

    def curve(self) -> None:
        ax, (x,), heights = self._ax, self._points, self._heights
        ax.plot(
            x,
            heights,
            ":",
            color="0.6",
            label="ruled out" if (self._is_out & ~heights.mask).any() else None,
        )
        ax.plot(x, self._allowed, color=BLUE, linewidth=2)
        for border in x[1:][np.ma.filled(np.diff(self._regions) != 0, False)]:
            ax.axvline(border, **BORDER)
        merits = self._sign * heights.compressed()
        worst, best = (
            np.quantile(merits, 0.1),
            max(merits.max(), self._sign * getattr(self._s, self._measure)),
        )
        ends = self._sign * np.array([worst, best + 0.15 * (best - worst)])
        ax.set(ylim=sorted(ends), ylabel=self._label)

    def contours(self) -> None:
        ax, points, merits = self._ax, self._points, self._sign * self._allowed
        # Levels crowd towards the top, where the plain ones would leave a blank plateau.
        levels = np.unique(
            np.quantile(merits.compressed(), [0.1, 0.25, 0.45, 0.65, 0.8, 0.92, 0.98])
        )
        bands = [merits.min() - 1, *levels, merits.max() + 1]
        ax.contourf(*points, merits, bands, colors=_shades(len(levels) + 1))
        lines = ax.contour(
            *points, merits, levels, colors="0.25", linewidths=0.6, linestyles="solid"
        )
        digits = int(np.clip(1 - np.log10(np.diff(levels).min(initial=1e3)), 0, 12))
        labels = ax.clabel(lines, fmt=lambda x: f"{self._sign * x:.{digits}f}", fontsize="small")
        _drop_crowded(ax, labels)
        if self._is_out.any():
            ax.contourf(*points, self._is_out, [0.5, 1.5], colors="0.75", alpha=0.8)
            ax.fill([], [], color="0.8", label="ruled out")
        for past in (past for past in self._past_due if past.min() < 0 < past.max()):
            ax.contour(*points, past, [0], colors="black", linewidths=1.4, linestyles="--")
        if self._view.held is not None or self._measure == "cost":
            ax.set_title(self._label, loc="left", fontsize="small")

    def surface(self) -> None:
        ax, merits = self._ax, self._sign * self._allowed
        depths = merits.max() - merits
        heights = np.ma.masked_where(depths > _DEEPEST * np.ma.median(depths), self._allowed)
        colours = LinearSegmentedColormap.from_list("profit", ["#F4F9FD", "#56B4E9"][:: self._sign])
        style = {"cmap": colours, "edgecolor": "0.25", "linewidth": 0.2}
        ax.plot_surface(
            *self._on_axes(self._points),
            heights.filled(np.nan),
            rcount=_FACETS,
            ccount=_FACETS,
            **style,
        )
        ax.computed_zorder = False  # or the surface would hide the peaks
        ax.set_zlabel(self._label, labelpad=10)
        ax.zaxis.set_tick_params(pad=5)
        for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
            axis.get_major_locator().set_params(nbins=5)
            axis.label.set_size("small")

    def _on_axes(self, values: Sequence[Any]) -> list[Any]:
        pairs = zip(self._view.axes, values, strict=True)
        return [np.log10(x) if axis.is_log and self._ax.name == "3d" else x for axis, x in pairs]

    def name_regions(self) -> None:
        ax, regions = self._ax, self._regions
        if regions.min() < regions.max():
            ax.plot([], [], label="region border", **BORDER)
        shares = np.meshgrid(*(np.linspace(0, 1, len(axis.points)) for axis in self._view.axes))
        for index, region in enumerate(analytic.REGIONS):
            if (inside := (regions == index).filled(False)).mean() > 0.01:
                height = 0.05 if self._sign > 0 else 0.9
                if len(shares) == 2:  # high in the region, clear of the optimum
                    inside &= shares[1] >= np.quantile(shares[1][inside], 0.6)
                    height = min(shares[1][inside].mean(), 0.92)
                name_region(ax, shares[0][inside].mean(), height, region, transform=ax.transAxes)

    def mark_peaks(self) -> None:
        s, has_height = self._s, len(self._view.axes) == 1 or self._ax.name == "3d"
        is_of_profit = self._measure == "cost" and s.revenue and s.status == Status.OPTIMAL
        best = "most profitable" if is_of_profit else name_of_best(s)
        others = (peak for peak in s.peaks if peak != s.policy)
        for policy, name, style in [(s.policy, best, _STAR)] + [
            (peak, "local peak", _OTHER_PEAK) for peak in others
        ]:
            place = self._on_axes([axis.place(policy) for axis in self._view.axes])
            height = getattr(policy, self._measure)
            ends = [axis.points[[0, -1]] for axis in self._view.axes]
            is_seen = all(
                low <= x <= high for x, (low, high) in zip(place, self._on_axes(ends), strict=True)
            )
            if policy is s.policy or is_seen:
                self._ax.plot(
                    *([x] for x in [*place, *[height] * has_height]),
                    **style,
                    linestyle="none",
                    markeredgecolor="black",
                    clip_on=self._ax.name == "3d",
                    zorder=5,
                    label=f"{name}: {height:.6g}",
                )


def _drop_crowded(ax: Axes, labels: list[Any]) -> None:
    """At a jump, such as a price break, many contours lie on one another."""
    to_shares = ax.transData + ax.transAxes.inverted()
    places = [to_shares.transform(label.get_position()) for label in labels]
    for label, place in zip(labels, places, strict=True):
        if sum((abs(other - place) < _LABEL_SIZE).all() for other in places) > 1:
            label.set_visible(False)


def _shades(count: int) -> list[tuple[float, float, float]]:
    return [(1 - 0.55 * s, 1 - 0.28 * s, 1 - 0.1 * s) for s in np.linspace(0, 1, count)]
