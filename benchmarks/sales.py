"""Reading a large sales export: time beside pandas' own reading and grouping, and memory."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import twowh_pyomo as twowh

from .goals import one_core
from .large_table import peak_mebibytes
from .report import markdown_table, shown_time

_ROOT = Path(__file__).parents[1]
_DAYS, _PRODUCTS, _ROUNDS = 730, 2000, 3
#: The goals, for a million rows: so many times pandas' time, and this much memory.
_GOAL_ROWS, _MOST_RATIO, _MOST_MEBIBYTES = 1_000_000, 5, 1024


def _write(path: Path, kind: str, rows: int, seed: int) -> None:
    """A till's has a time and a receipt that few rows share, and cancelled rows."""
    rng = np.random.default_rng(seed)
    seconds = np.sort(rng.integers(0, _DAYS, rows) * 86_400 + rng.integers(28_800, 72_000, rows))
    times = (np.datetime64("2024-01-01T00:00:00") + seconds).astype(str)
    table = {
        "Date": np.char.replace(times, "T", " ") if kind == "till" else times.astype("U10"),
        "SKU": np.char.add("P", rng.integers(0, min(_PRODUCTS, rows // 100), rows).astype(str)),
        "Qty": rng.integers(1, 9, rows),
    }
    if kind == "till":
        table["Receipt"] = np.arange(rows)
        table["Price"] = rng.integers(1, 400, rows) / 4
        table["Status"] = np.where(rng.random(rows) < 0.02, "Cancelled", "Paid")
    pd.DataFrame(table).to_csv(path, index=False)


def by_pandas(path: Path) -> pd.DataFrame:
    """It is told the columns, the dates' format and the rows that count."""
    table = pd.read_csv(path, parse_dates=["Date"], date_format="ISO8601")
    table = table[table["Status"] == "Paid"] if "Status" in table else table
    return table.groupby([table["Date"].dt.normalize(), "SKU"])["Qty"].sum().unstack(fill_value=0)


def _timed(read: Callable[[Path], Any], path: Path) -> tuple[float, Any]:
    started = time.process_time()
    found = read(path)
    return time.process_time() - started, found


def _peak(path: Path) -> float | None:
    """In a process of its own."""
    command = [sys.executable, "-m", "benchmarks.sales", str(path)]
    return json.loads(subprocess.run(command, cwd=_ROOT, capture_output=True, check=True).stdout)


def _row(path: Path, kind: str, rows: int, is_quick: bool) -> tuple[list[str], bool]:
    seconds = []
    for _ in range(1 if is_quick else _ROUNDS):
        (ours, found), (theirs, true) = (_timed(x, path) for x in (twowh.load_sales, by_pandas))
        seconds.append((ours, theirs, ours / theirs))
    ours, theirs, ratio = np.median(seconds, axis=0)
    peak = None if is_quick else _peak(path)
    is_met = ratio <= _MOST_RATIO and (peak or 0) < _MOST_MEBIBYTES
    cells = [kind, f"{rows:,}", shown_time(ours), shown_time(theirs), f"{ratio:.1f}×"]
    cells += [f"{peak:,.0f} MiB" if peak else "not measured"]
    cells += ["" if rows != _GOAL_ROWS else "met" if is_met else "**missed**"]
    return cells, found.fillna(0).equals(true.reindex_like(found).fillna(0).astype(float))


def measure_sales(is_quick: bool, seed: int) -> tuple[str, bool]:
    found, sizes = [], [10_000] if is_quick else [_GOAL_ROWS // 10, _GOAL_ROWS, 3 * _GOAL_ROWS]
    with tempfile.TemporaryDirectory() as folder, one_core():
        for kind, rows in ((kind, rows) for kind in ("plain", "till") for rows in sizes):
            _write(path := Path(folder) / "sales.csv", kind, rows, seed)
            found.append(_row(path, kind, rows, is_quick))
    goal = f"At most {_MOST_RATIO}× and {_MOST_MEBIBYTES:,} MiB"
    headers = "Export", "Rows", "`load_sales`", "pandas", "Ratio", "Peak memory", goal
    table = markdown_table([cells for cells, _ in found], headers)
    return f"## Sales exports\n\n{table}", all(is_right for _, is_right in found)


if __name__ == "__main__":
    twowh.load_sales(sys.argv[1])
    print(json.dumps(peak_mebibytes()))
