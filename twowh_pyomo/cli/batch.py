"""The command that solves a file with one product a row."""

import contextlib
import functools
import multiprocessing
import signal
import sys
import threading
from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from typing import Any

import numpy as np
from tqdm import tqdm

from ..files.sheets import row_list
from ..files.table.reader import Table
from ..formula_checks import FORMULA_KEYS
from ..results import Status
from ..tables.costs import REVENUE
from ..tables.formula_rows import solve_changes
from ..tables.many import solve_columns
from ..tables.rows import Columns
from .single import UNANSWERED
from .tabular import load_table, order_nothing, warn_of_answers, without_demand, write_results
from .terminal import ANSWERED, BAD_INPUT, FAILED, complain, printable

#: A row earns clearly less if it could earn this share more.
_CLEARLY = 0.01


def run_batch(arguments: Namespace) -> int:
    table, columns = load_table(arguments, takes_formulas=True)
    count = len(table.row_numbers)
    with progress_bar(count) as bar, workers(arguments.jobs) as executor:
        sections = {name: columns.pop(name) for name in FORMULA_KEYS if name in columns}
        idle = [] if sections else without_demand(table, columns)
        solve = functools.partial(_solve, sections, executor)
        faults = table.faults | {row: list[str]() for row in idle}
        results = solve(columns, count, faults, arguments.solver, bar.update)
        order_nothing(results, idle)
        filling = _cost_of_filling(table, columns, results, solve)
    warn_of_answers(arguments, table, columns, results)
    table.notes.extend(filling)
    write_results(arguments, table, results)

    tally = Counter(results["status"])
    unsolved = np.flatnonzero(np.isin(results["status"], [Status.INVALID, *UNANSWERED]))
    if unsolved.size:
        lines = (f"row {table.row_numbers[k]}: {results['message'][k]}" for k in unsolved)
        complain("\n".join(f"{arguments.table}: {line}" for line in lines))
    for note in filling:
        complain(f"{arguments.table}: note: {note}")
    summary = ", ".join(f"{number:,} {status}" for status, number in tally.most_common())
    print(f"Wrote {printable(str(arguments.output))}: {summary}.")
    return BAD_INPUT if tally[Status.INVALID] else FAILED if unsolved.size else ANSWERED


def progress_bar(rows: int) -> tqdm:
    is_seen = sys.stderr and sys.stderr.isatty()
    return tqdm(total=rows, unit=" rows", disable=not is_seen, leave=False)


def _solve(
    sections: dict[str, Any],
    executor: Executor | None,
    columns: dict[str, Any],
    count: int,
    faults: dict[int, list[str]],
    solver: str | None,
    advance: Callable[[int], Any] = int,
) -> Columns:
    if not sections:
        return solve_columns(columns, count, faults, solver or "analytic", executor, advance)
    cells = (np.broadcast_to(column, count).tolist() for column in columns.values())
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]
    results = solve_changes(sections, rows, faults, solver or "ipopt", executor, advance)
    return {name: column for name, column in results.items() if name != REVENUE}


def _cost_of_filling(
    table: Table, columns: dict[str, Any], results: Columns, solve: Callable[..., Columns]
) -> list[str]:
    """What to say of the rows that would do better if the own warehouse need not be filled."""
    is_infeasible = results["status"] == Status.INFEASIBLE
    # A row that rents by choice wants more stock, not less. Packs or a fee can force it to.
    is_pressed = (results["rented_stock"] == 0) & (results["order_quantity"] > 0)
    is_pressed |= results.get("binding_limits", "") != ""
    has_life = np.not_equal(columns.get("sell_within", 1), 0)
    rows = np.flatnonzero(
        (is_infeasible | is_pressed) & has_life & np.logical_not(columns["partial_fill"])
    )
    if not rows.size:
        return []
    some = {name: x[rows] if np.ndim(x) else x for name, x in columns.items()}
    partial = solve(some | {"partial_fill": True}, len(rows), {}, None)["profit"]
    profit = results["profit"][rows]
    kinds = {
        "infeasible": is_infeasible[rows] & ~np.isnan(partial),
        f"over {_CLEARLY:.0%} less profitable": partial - profit > _CLEARLY * abs(profit),
    }
    said = [
        f"{found.sum():,} {'rows are' if found.sum() > 1 else 'row is'} {kind} "
        f"({row_list([table.row_numbers[row] for row in rows[found]])})"
        for kind, found in kinds.items()
        if found.any()
    ]
    cause = "only because the own warehouse must be filled; see --partial-fill"
    return [f"{' and '.join(said)} {cause}"] * bool(said)


class _Workers(ProcessPoolExecutor):
    """Its tasks end with its workers, and cannot be cancelled.

    In Python 3.11 a pool that loses a worker prints a traceback if it holds a cancelled task.
    """

    def submit(self, task: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        future = super().submit(task, *arguments, **named)
        future.cancel = lambda: False  # type: ignore[method-assign]
        return future


@contextlib.contextmanager
def workers(jobs: int) -> Iterator[Executor | None]:
    if jobs == 1:
        yield None
        return
    others = set(multiprocessing.active_children())
    # Forking would copy the progress bar's thread mid-flight.
    with _Workers(jobs, multiprocessing.get_context("spawn")) as pool:
        try:
            with _ctrl_c_ignored():  # workers inherit that, and are stopped from here instead
                for _ in range(jobs):
                    pool.submit(int)
            yield pool
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            # The pool would wait for the rest of a half-sent result, and has no public way to stop.
            pool._result_queue._writer.close()  # type: ignore[attr-defined]
            raise


@contextlib.contextmanager
def _ctrl_c_ignored() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
