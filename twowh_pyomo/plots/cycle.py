"""One optimal cycle over time."""

import itertools

import numpy as np
from matplotlib.axes import Axes

from twowh_solvers.phases import (
    BACKLOG,
    EMPTY,
    END,
    FULL,
    OWN,
    RENTED,
    RESTART,
    STOP,
    SWITCH,
    cycle_phases,
)

from ..formula_item import Item
from ..results import Solution
from ..solving.engines import engine_for
from .solved import solved
from .style import (
    BLUE,
    HALO,
    ORANGE,
    VERMILION,
    axes,
    clock,
    legend_below,
)


def plot_cycle(item: Item | Solution, ax: Axes | None = None) -> Axes:
    """Draw the stock in both warehouses and the backlog over one cycle: (5), (6) and (7).

    Args:
        item: An item, which is then solved, or a `Solution`.
        ax: The Axes to draw on. By default, new ones.

    Returns:
        The Axes.

    Example:
        >>> p = Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
        >>> plot_cycle(p).get_ylabel()
        'units'
    """
    s = solved(item)
    p, ax = s.parameters.fields_of(s.policy), axes(ax)
    scale, unit = clock(p.time_unit, s.cycle_length)
    times = {SWITCH: s.t_switch, EMPTY: s.t_1, END: s.cycle_length}
    if produces := s.parameters.produces:
        times |= {FULL: s.t_full, STOP: s.production_time, RESTART: s.t_1 + s.t_2}
        times[SWITCH] = max(s.t_switch, s.production_time)
    in_turn = cycle_phases(s.sell_first == "own", produces=produces)
    phases = [(x, times[x.ends_at]) for x in in_turn if x.ends_at]
    spans = list(itertools.pairwise([0.0, *(end for _, end in phases)]))
    t = np.unique([np.linspace(start, end, 100) for start, end in spans])
    rented, own, backlog = engine_for(s.parameters).levels(s, t)
    for label, kind, stock, colour, dash in (
        ("rented warehouse", RENTED, rented, ORANGE, "--"),
        ("own warehouse", OWN, own, BLUE, "-"),
        ("backlog", BACKLOG, -backlog, VERMILION, "-."),
    ):
        used = [
            x
            for x, (phase, _) in zip(spans, phases, strict=True)
            if kind in (phase.holds or {BACKLOG})
        ]
        shown = (used[0][0] <= t) & (t <= used[-1][1])
        if np.any(stock[shown]):
            ax.plot(scale * t[shown], stock[shown], dash, color=colour, linewidth=2, label=label)
            ax.fill_between(scale * t[shown], stock[shown], color=colour, alpha=0.15, linewidth=0)
    ax.axhline(0, color="black", linewidth=0.8)

    switch = r"$t_\mathrm{switch}$" if s.sell_first == "own" else "$t_w$"
    marks = [(s.t_switch, switch), (s.t_1, "$t_1$"), (s.cycle_length, "$T$")]
    if produces:
        marks = [*marks[not s.t_switch :], (s.production_time, "$t_p$")]
        runs = (0.0, s.production_time, "production runs"), (times[RESTART], s.cycle_length, None)
        for start, stop, name in runs:
            ax.axvspan(scale * start, scale * stop, color="0.92", zorder=0, label=name)
    end = 1.04 * s.cycle_length
    if p.credit_period <= 2 * s.cycle_length:
        marks.append((p.credit_period, "$M$"))
        end = max(end, 1.04 * p.credit_period)
    else:
        note = f"$M$ = {scale * p.credit_period:.4g} →"
        ax.text(0.99, 0.96, note, transform=ax.transAxes, ha="right", va="top", path_effects=HALO)
    labels: dict[float, str] = {}
    end *= scale
    for time, label in sorted(((scale * time, label) for time, label in marks), key=lambda m: m[0]):
        ax.axvline(time, color="0.35", linewidth=0.9, linestyle=":")
        shared = next(
            (at for at in labels if time - at < 0.02 * end * (1 + labels[at].count("$"))), time
        )
        labels[shared] = f"{labels[shared]}, {label}" if shared in labels else label
    ax.secondary_xaxis("top").set_xticks(list(labels), list(labels.values()), fontsize="large")
    since = "stock began to build" if produces else "delivery"
    ax.set(xlim=(0, end), xlabel=f"time since {since}{unit}", ylabel="units")
    legend_below(ax, 3 + produces)
    return ax
