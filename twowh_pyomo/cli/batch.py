"""The command that solves a file with one product a row."""

import contextlib
import multiprocessing
import sys
from argparse import Namespace
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from tqdm import tqdm

from ..files.atomic import check_target
from ..files.item import read_values
from ..files.table import ReadOptions, read_table
from ..files.writers import DATA_SUFFIXES, check_fits, write_data
from ..many import clear_of_results, solve_columns
from ..names import refuse
from ..parameters import DEFAULTS, bad_values
from ..results import Status
from ..rows import RESULT_COLUMNS
from .inputs import decimal_mark, switches
from .terminal import ANSWERED, BAD_INPUT, FAILED, complain, printable

_DELIMITERS = {None: None, "comma": ",", "semicolon": ";", "tab": "\t"}


def run_batch(arguments: Namespace) -> int:
    source, target = arguments.table, arguments.output
    check_target(target, [source, arguments.defaults], DATA_SUFFIXES)
    defaults = _defaults(arguments)
    delimiter, keep = _DELIMITERS[arguments.delimiter], [name.strip() for name in arguments.keep]
    options = ReadOptions(
        arguments.encoding, decimal_mark(arguments), delimiter, arguments.sheet, keep
    )
    table = read_table(source, defaults, options)
    count = len(table.row_numbers)
    check_fits(target, count)

    columns = {**switches(arguments), **DEFAULTS, **defaults, **table.columns}
    bar = tqdm(total=count, unit=" rows", disable=not sys.stderr.isatty(), leave=False)
    with bar, _workers(arguments.jobs) as executor:
        results = solve_columns(
            columns, count, table.faults, arguments.solver, executor, bar.update
        )
    headers = [*clear_of_results(table.headers), *RESULT_COLUMNS]
    write_data(
        target, headers, [*table.cells, *(results[name].tolist() for name in RESULT_COLUMNS)]
    )

    statuses = results["status"]
    unsolved = np.flatnonzero((statuses == Status.INVALID) | (statuses == Status.FAILED))
    if unsolved.size:
        lines = (f"{source}: row {table.row_numbers[k]}: {results['message'][k]}" for k in unsolved)
        complain("\n".join(lines))
    tally = Counter(statuses)
    summary = ", ".join(f"{number:,} {status}" for status, number in tally.most_common())
    print(f"Wrote {printable(str(target))}: {summary}.")
    return BAD_INPUT if tally[Status.INVALID] else FAILED if tally[Status.FAILED] else ANSWERED


def _defaults(arguments: Namespace) -> dict[str, float]:
    if arguments.defaults is None:
        return {}
    # --encoding and --decimal describe the table, not this file.
    values, problems = read_values(arguments.defaults, None, None)
    problems += bad_values(values)
    refuse([f"{arguments.defaults}: {problem}" for problem in problems])
    return {name: float(value) for name, value in values.items()}


def _workers(jobs: int) -> Any:
    if jobs == 1:
        return contextlib.nullcontext()
    # Forking would copy the progress bar's thread mid-flight.
    return ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))
