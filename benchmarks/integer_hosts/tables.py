"""Tables of single items' optima."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

import twowh_pyomo as twowh


def best_profits(
    items: Sequence[twowh.Parameters], changes: Sequence[dict[str, np.ndarray]], partial_fill: bool
) -> list[np.ndarray]:
    """Each item's optimal profit on each row of its changed fields; −∞ where it has no policy."""
    counts = [len(next(iter(columns.values()))) for columns in changes]
    rows = pd.DataFrame([p.as_dict() for p in items]).infer_objects()
    table = rows.loc[rows.index.repeat(counts)].reset_index(drop=True)
    for name in changes[0]:
        table[name] = np.concatenate([columns[name] for columns in changes])
    solved = twowh.solve_many(table, partial_fill=partial_fill)
    # A row can fail by rounding where whole packs just fill the own warehouse. Without it a
    # reference is still a lower bound, and refining comes as near that capacity as matters.
    if unexpected := set(solved["status"]) - {"optimal", "infeasible", "failed"}:
        raise RuntimeError(f"a table has rows with the status {unexpected}")
    profits = np.where(solved["status"] == "optimal", solved["profit"], -np.inf)
    return np.split(profits, np.cumsum(counts)[:-1])


def capacities(p: twowh.Parameters, low: float, high: float, points: int) -> np.ndarray:
    """A grid of own capacities, with the corners at which whole packs just fit."""
    grid = np.linspace(low, high, points)
    if not p.order_multiple_of:
        return grid
    overflow = p.rent_at_most or 0.0
    orders = p.order_multiple_of * np.arange(1, (high + overflow) / p.order_multiple_of + 1)
    grid = np.unique(np.concatenate([grid, orders, orders - overflow]))
    return grid[(low <= grid) & (grid <= high)]
