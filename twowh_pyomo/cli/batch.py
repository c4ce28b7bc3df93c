"""The command that solves a file with one product a row."""

import contextlib
import multiprocessing
import signal
import sys
import threading
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor

import numpy as np
from tqdm import tqdm

from ..results import Status
from ..tables.many import solve_columns
from .single import UNANSWERED
from .tabular import load_table, write_results
from .terminal import ANSWERED, BAD_INPUT, FAILED, complain, printable


def run_batch(arguments: Namespace) -> int:
    table, columns = load_table(arguments)
    count = len(table.row_numbers)
    bar = tqdm(
        total=count, unit=" rows", disable=not (sys.stderr and sys.stderr.isatty()), leave=False
    )
    with bar, _workers(arguments.jobs) as executor:
        results = solve_columns(
            columns, count, table.faults, arguments.solver, executor, bar.update
        )
    write_results(arguments, table, results)

    tally = Counter(results["status"])
    unsolved = np.flatnonzero(np.isin(results["status"], [Status.INVALID, *UNANSWERED]))
    if unsolved.size:
        rows = (f"row {table.row_numbers[k]}: {results['message'][k]}" for k in unsolved)
        complain("\n".join(f"{arguments.table}: {row}" for row in rows))
    summary = ", ".join(f"{number:,} {status}" for status, number in tally.most_common())
    print(f"Wrote {printable(str(arguments.output))}: {summary}.")
    return BAD_INPUT if tally[Status.INVALID] else FAILED if unsolved.size else ANSWERED


@contextlib.contextmanager
def _workers(jobs: int) -> Iterator[Executor | None]:
    if jobs == 1:
        yield None
        return
    others = set(multiprocessing.active_children())
    # Forking would copy the progress bar's thread mid-flight.
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        try:
            with _ctrl_c_ignored():  # workers inherit that, and are stopped from here instead
                for _ in range(jobs):
                    pool.submit(int)
            yield pool
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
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
