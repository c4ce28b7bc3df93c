"""Time `solve_many` in a process of its own, so that its peak memory can be read."""

import json
import re
import statistics
import sys
import timeit
from pathlib import Path

import numpy as np

import twowh_pyomo as twowh

from .families import FAMILIES

_CHECKED_ROWS = 200


def measure(family: str, rows: int, seed: int) -> dict[str, float | None]:
    table = FAMILIES[family](np.random.default_rng(seed), rows)
    twowh.solve_many(table.iloc[:100])
    seconds = statistics.median(timeit.repeat(lambda: twowh.solve_many(table), number=1, repeat=3))
    solved = twowh.solve_many(table)
    peak = peak_mebibytes()

    sample = table.sample(min(rows // 100, _CHECKED_ROWS), random_state=seed)
    by_ipopt = twowh.solve_many(sample, "ipopt").profit
    errors = (solved.profit[sample.index] - by_ipopt).abs() / (sample.price * sample.demand)
    unsolved = int(solved.profit.isna().sum())
    return {
        "seconds": seconds,
        "peak": peak,
        "error": errors.max(skipna=False),
        "unsolved": unsolved,
    }


def peak_mebibytes() -> float | None:
    """Linux only. getrusage would also count the parent's peak, which survives exec."""
    status = Path("/proc/self/status")
    peak = re.search(r"VmHWM:\s*(\d+) kB", status.read_text()) if status.exists() else None
    return int(peak[1]) / 1024 if peak else None


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], *map(int, sys.argv[2:]))))
