"""What the figures share.

Lines differ in dash and marker as well as in colour, so they survive print. The colours are
Okabe and Ito's, chosen for colour-blind readers.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from ..units import DAYS

BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"


BORDER: dict[str, Any] = {"color": "black", "linewidth": 1.4, "linestyle": "--"}


HALO = [withStroke(linewidth=3, foreground="white")]


def axes(ax: Axes | None, projection: str | None = None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained", subplot_kw={"projection": projection})[1]


def legend_below(ax: Axes, columns: int, **style: Any) -> None:
    ax.legend(
        loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=columns, frameon=False, **style
    )


def clock(unit: str | None, longest: float) -> tuple[float, str]:
    """What to multiply times by, and the end of their axis's label."""
    if unit is None:
        return 1.0, ""
    return (DAYS[unit], " (days)") if longest * DAYS[unit] < 730 else (1.0, f" ({unit}s)")


def fill_stocks(
    ax: Axes, times: Any, own: Any, rented: Any, backlog: Any, width: float = 0.9
) -> None:
    """The warehouses one on the other, and the backlog below 0."""
    for label, low, high, colour, hatch in (
        ("own warehouse", 0 * own, own, BLUE, None),
        ("rented warehouse", own, own + rented, ORANGE, "////"),
        ("backlog", 0 * own, -backlog, VERMILION, "xxxx"),
    ):
        if np.any(high != low):
            looks = {"facecolor": (colour, 0.35), "edgecolor": colour, "linewidth": 0}
            ax.fill_between(times, low, high, hatch=hatch, label=label, **looks)  # type: ignore[arg-type]
    ax.plot(times, own + rented - backlog, color="black", linewidth=width)
    ax.axhline(0, color="black", linewidth=0.8)


def name_region(ax: Axes, x: float, y: float, region: str, **style: Any) -> None:
    ax.text(x, y, region, ha="center", weight="bold", size="x-large", path_effects=HALO, **style)
