"""Judge the raw rows, and write the Markdown report and the performance profiles."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from tabulate import tabulate

TIERS = {"1e-6": 1e-6, "1e-9": 1e-9}
#: The shift of the geometric mean of times, in milliseconds.
SHIFT = 1.0

_COLOURS = ("#0072B2", "#000000", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (1, 3)))


def judge(rows: pd.DataFrame) -> pd.DataFrame:
    """Adds each row's shortfall from the best profit known, in S·D, and its verdict per tier.

    The best known is the highest of any solver's, so a peer can prove our reference wrong.
    """
    found = rows.groupby(["family", "instance"]).profit.transform("max")
    best = np.fmax(found, rows.reference)
    shortfall = ((best - rows.profit) / rows.revenue).mask(best == rows.profit, 0.0)
    verdicts = {name: shortfall <= tolerance for name, tolerance in TIERS.items()}
    return rows.assign(shortfall=shortfall, **verdicts)


def markdown_table(rows: Any, headers: Any) -> str:
    return tabulate(rows, headers, "pipe", disable_numparse=True)


def shown_time(seconds: float) -> str:
    size, unit = (1e6, "µs") if seconds < 1e-3 else (1e3, "ms") if seconds < 1 else (1, "s")
    return f"{seconds * size:.3g} {unit}"


def comparison(rows: pd.DataFrame, absent: list[str]) -> str:
    summary = [
        (
            *(solver, len(part), part.said_solved.sum(), *(part[tier].sum() for tier in TIERS)),
            (part.said_solved & ~part["1e-6"]).sum(),
            f"{np.exp(np.log(1000 * part.seconds + SHIFT).mean()) - SHIFT:.3g}",
            "not reported" if part.iterations.isna().all() else f"{part.iterations.median():g}",
        )
        for solver, part in rows.groupby("solver", sort=False)
    ]
    headers = (
        *("Solver", "Instances", "Said solved", *(f"Right at {tier}" for tier in TIERS)),
        *("Said solved, wrong at 1e-6", "ms", "Median iterations"),
    )
    by_family = rows.groupby(["family", "solver"], sort=False)["1e-9"]
    counts = by_family.agg(lambda right: f"{right.sum()}/{len(right)}").unstack(sort=False)
    return "\n\n".join(
        [
            "## Solvers",
            markdown_table(summary, headers),
            "Right means within that share of S·D of the best profit known, once `evaluate` has "
            f"priced the policy. Times are geometric means, shifted by {SHIFT:g} ms.",
            f"Absent: {', '.join(absent) or 'none'}.",
            "## Right at 1e-9, by family",
            markdown_table(counts.fillna("").reset_index().to_numpy(), ["Family", *counts.columns]),
            "![Performance profiles](profiles.png)",
        ]
    )


def profile(rows: pd.DataFrame, tier: str) -> pd.DataFrame:
    """Dolan and Moré's ratios of each time to the best; infinite where the answer is wrong."""
    seconds = rows.assign(seconds=rows.seconds.where(rows[tier], np.inf))
    table = seconds.pivot(index=["family", "instance"], columns="solver", values="seconds")
    table = table.dropna()[list(rows.solver.unique())]  # the instances that every solver ran
    return table.div(table.min(axis=1), axis=0).fillna(np.inf)


def draw_profiles(rows: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    for ax, tier in zip(figure.subplots(1, len(TIERS), sharey=True), TIERS, strict=True):
        ratios = profile(rows, tier)
        end = 2 * np.max(ratios.to_numpy(), initial=1, where=np.isfinite(ratios.to_numpy()))
        for k, solver in enumerate(ratios):
            steps = np.sort([1.0, end, *ratios[solver][np.isfinite(ratios[solver])]])
            shares = [(ratios[solver] <= step).mean() for step in steps]
            style = {"color": _COLOURS[k % 7], "linestyle": _DASHES[k % 7], "label": solver}
            ax.step(steps, shares, where="post", **style)
        ax.set(xscale="log", xlim=(1, end), ylim=(0, 1.03), title=f"right within {tier}·S·D")
        ax.set(xlabel="time, as a multiple of the fastest right answer")
    figure.axes[0].set(ylabel=f"share of {len(ratios)} instances")
    handles, labels = ax.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=7, frameon=False)
    figure.savefig(path, dpi=130)
