"""The speed goals, each as a ratio to a peer measured in the same run on one core."""

import contextlib
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from tqdm import tqdm

import twowh_pyomo as twowh

from . import shared_blocks
from .families import family_items
from .peers import is_present
from .report import judge, markdown_table
from .runner import Task, run_task

_ROUNDS = 5


class Sizes(NamedTuple):
    items: int
    rows: tuple[int, ...]  # the first is the one held against the peer
    blocks: tuple[int, ...]  # likewise
    shares: tuple[int, ...]


FULL = Sizes(100, (200_000, 50_000, 1_000_000), (1_000, 100, 10_000), (100, 1_000, 10_000))
QUICK = Sizes(3, (2_000,), (20,), (20,))


class Goals(NamedTuple):
    text: str
    are_answers_right: bool


@contextlib.contextmanager
def _one_core() -> Iterator[None]:
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    allowed = os.sched_getaffinity(0)
    threads = [int(task.name) for task in Path("/proc/self/task").iterdir()]
    try:
        for thread in threads:
            os.sched_setaffinity(thread, {min(allowed)})
        yield
    finally:
        for thread in threads:
            with contextlib.suppress(ProcessLookupError):
                os.sched_setaffinity(thread, allowed)


def _per_item(solvers: list[str], count: int, seed: int) -> pd.DataFrame:
    """Mean seconds an item, as the median of a few rounds that take the solvers in turn."""
    items = family_items("typical", count, seed)
    rows = [
        {**run_task(Task("typical", instance, seed, solver, p, 10.0)), "round": number}
        for number in tqdm(range(_ROUNDS), desc="single items", disable=None)
        for solver in solvers
        for instance, p in enumerate(items)
    ]
    judged = judge(pd.DataFrame(rows))
    seconds = judged.groupby(["solver", "round"]).seconds.mean().groupby("solver").median()
    right = judged.groupby("solver")["1e-9"].sum() // _ROUNDS
    return pd.DataFrame({"seconds": seconds, "right": right})


def _large_table(rows: int, seed: int) -> dict[str, float]:
    command = [sys.executable, "-m", "benchmarks.large_table", str(rows), str(seed)]
    root = Path(__file__).parents[1]
    return json.loads(subprocess.run(command, cwd=root, check=True, stdout=subprocess.PIPE).stdout)


def _allocation_row(count: int, seed: int) -> tuple[str, str, str]:
    items = dict(enumerate(family_items("typical", count, seed)))
    started = time.perf_counter()
    gap = twowh.allocate(items, sum(p.own_capacity for p in items.values()) / 2).gap
    return f"{count:,}", f"{time.perf_counter() - started:.3g}", f"{gap:.1e}"


def _goal_row(path: str, ours: float, peer: str, theirs: float | None, goal: float) -> list[str]:
    if theirs is None:
        return [path, _time(ours), peer, "absent", "", f"{goal:,}×", "not measured"]
    verdict = "met" if theirs / ours >= goal else "**missed**"
    ratio = f"{theirs / ours:,.{0 if theirs / ours > 20 else 1}f}×"
    return [path, _time(ours), peer, _time(theirs), ratio, f"{goal:,}×", verdict]


def _time(seconds: float) -> str:
    size, unit = (1e6, "µs") if seconds < 1e-3 else (1e3, "ms") if seconds < 1 else (1, "s")
    return f"{seconds * size:.3g} {unit}"


def measure_goals(sizes: Sizes, seed: int) -> Goals:
    has_stock = is_present("stock-cyipopt")
    interfaces = ["twowh.ipopt", *["cyipopt"] * has_stock]
    with _one_core():
        single = _per_item(
            ["analytic", "slsqp", "ipopt", *["stock-cyipopt"] * has_stock], sizes.items, seed
        )
        tables = {
            rows: _large_table(rows, seed) for rows in tqdm(sizes.rows, "tables", disable=None)
        }
        shares = [
            _allocation_row(count, seed) for count in tqdm(sizes.shares, "shares", disable=None)
        ]
        blocks = {
            count: shared_blocks.measure(count, seed, interfaces)
            for count in tqdm(sizes.blocks, "blocks", disable=None)
        }

    seconds, rows, count = single.seconds.to_dict(), sizes.rows[0], sizes.blocks[0]
    on_blocks = {solver: timing.seconds for solver, timing in blocks[count].items()}
    slsqp, stock = ("SLSQP", seconds["slsqp"]), ("stock cyipopt", seconds.get("stock-cyipopt"))
    goals = [
        _goal_row("`solve`, analytic", seconds["analytic"], *slsqp, 30),
        _goal_row(f"`solve_many`, {rows:,} rows", tables[rows]["seconds"] / rows, *slsqp, 2000),
        _goal_row("`solve`, IPOPT", seconds["ipopt"], *stock, 5),
        _goal_row(
            f"`twowh.ipopt`, {count:,} blocks",
            on_blocks["twowh.ipopt"],
            stock[0],
            on_blocks.get("cyipopt"),
            1,
        ),
    ]
    table_rows = [
        (
            f"{n:,}",
            f"{t['seconds']:.3g}",
            round(t["peak"] or 0) or "not measured",
            f"{t['error']:.1e}",
            t["unsolved"],
        )
        for n, t in sorted(tables.items())
    ]
    block_rows = [
        (
            f"{n:,}",
            solver,
            f"{t.seconds:.3g}",
            "yes" if t.said_solved else "no",
            f"{t.shortfall:.1e}",
        )
        for n, timings in sorted(blocks.items())
        for solver, t in timings.items()
    ]
    right = ", ".join(f"{solver} {number}" for solver, number in single.right.items())
    text = "\n\n".join(
        [
            "## Speed goals",
            markdown_table(goals, ("Path", "Time", "Peer", "Peer's time", "Ratio", "Goal", "")),
            f"Right at 1e-9·S·D, of {sizes.items} items: {right}.",
            "### `solve_many`",
            markdown_table(
                table_rows, ("Rows", "Seconds", "Peak MiB", "Off IPOPT, in S·D", "Unsolved")
            ),
            "### Blocks under one capacity",
            markdown_table(
                block_rows,
                ("Blocks", "Solver", "Seconds", "Said solved", "Below the bound, in S·D"),
            ),
            "### `allocate`",
            markdown_table(shares, ("Items", "Seconds", "Relative gap")),
        ]
    )
    are_right = (single.right[["analytic", "ipopt"]] == sizes.items).all() and all(
        table["error"] <= 1e-9 and not table["unsolved"] for table in tables.values()
    )
    return Goals(text, bool(are_right))
