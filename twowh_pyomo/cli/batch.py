"""The command that solves a file with one product a row."""

import contextlib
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

from ..formula_item import SECTIONS
from ..results import Status
from ..tables.formula_rows import solve_changes
from ..tables.many import solve_columns
from .single import UNANSWERED
from .tabular import load_table, write_results
from .terminal import ANSWERED, BAD_INPUT, FAILED, complain, printable


def run_batch(arguments: Namespace) -> int:
    table, columns = load_table(arguments, takes_formulas=True)
    count = len(table.row_numbers)
    bar = tqdm(
        total=count, unit=" rows", disable=not (sys.stderr and sys.stderr.isatty()), leave=False
    )
    with bar, _workers(arguments.jobs) as executor:
        if sections := {name: columns.pop(name) for name in SECTIONS if name in columns}:
            cells = (np.broadcast_to(column, count).tolist() for column in columns.values())
            rows = [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]
            solver = arguments.solver or "ipopt"
            results = solve_changes(sections, rows, table.faults, solver, executor, bar.update)
        else:
            solver = arguments.solver or "analytic"
            results = solve_columns(columns, count, table.faults, solver, executor, bar.update)
    write_results(arguments, table, results)

    tally = Counter(results["status"])
    unsolved = np.flatnonzero(np.isin(results["status"], [Status.INVALID, *UNANSWERED]))
    if unsolved.size:
        lines = (f"row {table.row_numbers[k]}: {results['message'][k]}" for k in unsolved)
        complain("\n".join(f"{arguments.table}: {line}" for line in lines))
    summary = ", ".join(f"{number:,} {status}" for status, number in tally.most_common())
    print(f"Wrote {printable(str(arguments.output))}: {summary}.")
    return BAD_INPUT if tally[Status.INVALID] else FAILED if unsolved.size else ANSWERED


class _Pool(ProcessPoolExecutor):
    """Its tasks end with its workers, and cannot be cancelled.

    In Python 3.11 a pool that loses a worker prints a traceback if it holds a cancelled task.
    """

    def submit(self, task: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        future = super().submit(task, *arguments, **named)
        future.cancel = lambda: False  # type: ignore[method-assign]
        return future


@contextlib.contextmanager
def _workers(jobs: int) -> Iterator[Executor | None]:
    if jobs == 1:
        yield None
        return
    others = set(multiprocessing.active_children())
    # Forking would copy the progress bar's thread mid-flight.
    with _Pool(jobs, multiprocessing.get_context("spawn")) as pool:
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
