"""The speed goals, each as a ratio to a peer measured in the same run on one core."""

import contextlib
import json
import os
import subprocess
import sys
import time
import timeit
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from tqdm import tqdm

import twowh_pyomo as twowh

from . import ratios, shared_blocks
from .families import family_items, family_table
from .peers import is_present
from .report import judge, markdown_table, shown_time
from .runner import Task, run_task

_HARD_TO_PROVE = "wide", "variants", "harsh-variants", "limits", "harsh-limits", "round"


class Sizes(NamedTuple):
    items: int
    rows: tuple[int, ...]  # the first is the one held against the peer
    blocks: tuple[int, ...]  # likewise
    shares: tuple[int, ...]
    file_rows: int
    shapes: tuple[float, ...]  # multiples of each shape's usual size
    rounds: int = 5


FULL = Sizes(
    100, (200_000, 50_000, 1_000_000), (1_000, 100, 10_000), (100, 1_000, 10_000), 50_000, (1, 10)
)
QUICK = Sizes(3, (2_000,), (20,), (20,), 20, (0.3,), rounds=1)


class Goals(NamedTuple):
    text: str
    are_answers_right: bool


@contextlib.contextmanager
def one_core() -> Iterator[None]:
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


def _per_item(solvers: list[str], sizes: Sizes, seed: int) -> tuple[pd.DataFrame, pd.Series]:
    """Mean seconds an item by round and solver, and how many answers of each were right.

    A round takes the solvers in turn, so that a ratio survives a machine whose speed drifts.
    """
    items = family_items("typical", sizes.items, seed)
    table = family_table("typical", sizes.rows[0], seed)
    twowh.solve_many(table.iloc[:100])
    rows, arrays = [], []
    for number in tqdm(range(sizes.rounds), desc="rounds", disable=None):
        for solver in solvers:
            tasks = (Task("typical", k, seed, solver, p, 10.0) for k, p in enumerate(items))
            rows += [{**run_task(task), "round": number} for task in tasks]
            if solver == "slsqp":
                arrays.append(timeit.timeit(lambda: twowh.solve_many(table), number=1) / len(table))
    judged = judge(pd.DataFrame(rows))
    seconds = judged.groupby(["round", "solver"]).seconds.mean().unstack().assign(arrays=arrays)
    return seconds, judged.groupby("solver")["1e-9"].sum() // sizes.rounds


def _large_table(family: str, rows: int, seed: int) -> dict[str, float]:
    command = [sys.executable, "-m", "benchmarks.large_table", family, str(rows), str(seed)]
    root = Path(__file__).parents[1]
    return json.loads(subprocess.run(command, cwd=root, check=True, stdout=subprocess.PIPE).stdout)


def _allocation_row(count: int, seed: int) -> tuple[str, str, str]:
    items = dict(enumerate(family_items("typical", count, seed)))
    started = time.perf_counter()
    gap = twowh.allocate(items, sum(p.own_capacity for p in items.values()) / 2).gap
    return f"{count:,}", f"{time.perf_counter() - started:.3g}", f"{gap:.1e}"


def _proof_row(family: str, rows: int, seed: int) -> tuple[str, ...]:
    solved = twowh.solve_many(family_table(family, rows, seed))
    optimal = solved[solved.status == "optimal"]
    counts = len(solved), len(optimal), optimal.proven_global.sum()
    return f"`{family}`", *(f"{count:,}" for count in counts)


def _goal_row(path: str, seconds: pd.DataFrame, ours: str, peer: str, goal: int) -> list[str]:
    if peer not in seconds:
        return [
            path,
            shown_time(seconds[ours].median()),
            f"{peer}: absent",
            "",
            "",
            f"{goal:,}×",
            "",
        ]
    speedups = seconds[peer] / seconds[ours]
    pattern = "{:,.0f}" if speedups.median() > 20 else "{:.1f}"
    middle, least, most = map(pattern.format, speedups.quantile([0.5, 0, 1]))
    return [
        *(
            path,
            shown_time(seconds[ours].median()),
            f"{peer}: {shown_time(seconds[peer].median())}",
        ),
        *(f"{middle}×", f"{least} to {most}" if len(speedups) > 1 else "one run", f"{goal:,}×"),
        "met" if speedups.median() >= goal else "**missed**",
    ]


def _block_row(path: str, timings: dict[str, shared_blocks.Timing]) -> list[str]:
    seconds = pd.DataFrame({solver: [timing.seconds] for solver, timing in timings.items()})
    *row, verdict = _goal_row(path, seconds, "twowh.ipopt", "cyipopt", 1)
    accuracy = "" if timings["twowh.ipopt"].is_right else "accuracy **missed**"
    return [*row, "; ".join(filter(None, (verdict, accuracy)))]


def measure_goals(sizes: Sizes, seed: int) -> Goals:
    has_stock = is_present("stock-cyipopt")
    solvers = ["analytic", "slsqp", "ipopt", *["stock-cyipopt"] * has_stock]
    with one_core():
        seconds, right = _per_item(solvers, sizes, seed)
        kinds = [*(("typical", n) for n in sizes.rows), ("waiting", max(sizes.rows))]
        tables = {(f, n): _large_table(f, n, seed) for f, n in tqdm(kinds, "tables", disable=None)}
        shares = [_allocation_row(n, seed) for n in tqdm(sizes.shares, "shares", disable=None)]
        interfaces = ["twowh.ipopt", *["cyipopt"] * has_stock]
        runs = [*((n, False) for n in sizes.blocks), (sizes.blocks[0], True)]
        blocks = {
            (n, from_shares): shared_blocks.measure(n, seed, interfaces, from_shares)
            for n, from_shares in tqdm(runs, "blocks", disable=None)
        }
        builds = [
            shared_blocks.measure(sizes.blocks[0], seed, interfaces[:1], False)["twowh.ipopt"]
            for _ in range(sizes.rounds)
        ]
        others = [
            *ratios.families(sizes.items, sizes.rows[0], sizes.rounds, seed),
            *ratios.processes(sizes.file_rows, sizes.rounds, seed),
            *ratios.plugin(sizes.shapes),
        ]

    cold, warm = (blocks[sizes.blocks[0], from_shares] for from_shares in (False, True))
    goals = [
        _goal_row("`solve`, analytic", seconds, "analytic", "slsqp", 30),
        _goal_row(f"`solve_many`, {sizes.rows[0]:,} rows", seconds, "arrays", "slsqp", 2000),
        _goal_row("`solve`, IPOPT", seconds, "ipopt", "stock-cyipopt", 5),
        _block_row(f"{sizes.blocks[0]:,} blocks", cold),
        _block_row(f"{sizes.blocks[0]:,} blocks from `allocate`", warm),
    ]
    times = [t.building for t in builds], [t.seconds for t in builds]
    others.append(ratios.Ratio(f"Building {sizes.blocks[0]:,} blocks", "their solve", *times, 1))
    tally = ", ".join(f"{solver} {number}" for solver, number in right.items())
    parts = [
        "## Speed goals",
        markdown_table(goals, ("Path", "Time", "Peer", "Ratio", "Range", "Goal", "Verdict")),
        f"Right at 1e-9·S·D, of {sizes.items} items: {tally}.",
        ratios.table_of(others),
        *_growth(tables, blocks, shares),
        markdown_table(
            [_proof_row(family, sizes.rows[0] // 10, seed) for family in _HARD_TO_PROVE],
            ("Family", "Items", "With a finite optimum", "Proven"),
        ),
    ]
    are_tables_right = all(t["error"] <= 1e-9 and not t["unsolved"] for t in tables.values())
    are_right = are_tables_right and (right[["analytic", "ipopt"]] == sizes.items).all()
    are_right = are_right and cold["twowh.ipopt"].said_solved and warm["twowh.ipopt"].is_right
    return Goals("\n\n".join(parts), bool(are_right))


def _growth(tables: dict[Any, Any], blocks: dict[Any, Any], shares: list[Any]) -> list[str]:
    table_rows = [
        (
            f"{n:,} `{family}`",
            f"{t['seconds']:.3g}",
            round(t["peak"] or 0) or "",
            f"{t['error']:.1e}",
        )
        for (family, n), t in sorted(tables.items())
    ]
    block_rows = [
        (label, solver, f"{t.seconds:.3g}", t.said_solved, f"{t.shortfall:.1e}")
        for (n, from_shares), timings in sorted(blocks.items())
        for label in [f"{n:,}" + " from `allocate`" * from_shares]
        for solver, t in timings.items()
    ]
    return [
        markdown_table(
            table_rows, ("`solve_many` rows", "Seconds", "Peak MiB", "Off IPOPT, in S·D")
        ),
        markdown_table(
            block_rows, ("Blocks", "Solver", "Seconds", "Said solved", "Below the bound, in S·D")
        ),
        markdown_table(shares, ("`allocate` items", "Seconds", "Relative gap")),
    ]
