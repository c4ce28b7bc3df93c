"""What `reorder`, `order` and `backtest` share for a table of products and their stock."""

from argparse import Namespace
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from ..files.sales.history import Sales
from ..files.sheets import row_list
from ..files.table.reader import Table
from ..files.write.data import write_data
from ..plausibility import doubtful_times
from ..reordering.many import FURTHER, TARGET_COLUMN
from ..reordering.verdict import MISSED
from ..results import Status
from ..tables.headers import SWITCHES
from ..tables.many import clear_of_results
from .reorder_inputs import assumed, target_of
from .tabular import about_table, cells_to_write, load_table, warn_of
from .terminal import ANSWERED, BAD_INPUT, FAILED, complain

#: A history comes from its own file.
_READ = [name for name in FURTHER if not name.startswith("history")]


def load_stock_table(
    arguments: Namespace, has_sales: bool, more: Collection[str] = ()
) -> tuple[Table, dict[str, Any], list[str]]:
    """The table, each value's column, and what is still to be said of them. It reads `more` too."""
    arguments.table, target = arguments.file, target_of(arguments)
    stand_ins: dict[str, Any] = {"fill_rate": target, "on_hand": None, "on_order": None}
    stand_ins |= dict.fromkeys(("lead_time_sd", "distribution", *more))
    if has_sales:  # they come before the defaults
        stand_ins |= dict.fromkeys(("demand", "demand_sd"))
    table, columns = load_table(arguments, further=[*_READ, *more], stand_ins=stand_ins)
    given = [name for name, value in columns.items() if value is not None]
    has_order_days = "order_days" in given or bool(getattr(arguments, "order_days", None))
    known = [*given, *["history"] * bool(has_sales or more)]
    values, notes = assumed(known, table.time_unit, has_order_days)
    notes += [
        f"the column {x} is not used, as the rule is free in that"
        for x in SWITCHES
        if x in table.columns
    ]
    if "on_hand" in given and "on_order" not in given and arguments.command != "backtest":
        notes.append("no on_order is given, so nothing is on its way")
    columns |= values | {"time_unit": table.time_unit}
    warn_of(arguments, table, {"lead_time": 0.0} | columns, doubtful_times)
    return table, columns, notes


def keep_notes_of(table: Table, sales: Sales) -> None:
    """For a workbook's sheet of notes."""
    warnings = (f"warning: {warning}" for warning in sales.remarks.warnings)
    table.notes.extend([*sales.summary(), *warnings, *sales.remarks.notes])


def say_notes(arguments: Namespace, table: Table, notes: list[str]) -> None:
    table.notes.extend(notes)
    complain("\n".join(f"{arguments.file}: {note}" for note in notes))


def values_in_row(columns: Mapping[str, Any], row: int) -> dict[str, Any]:
    """Without those that it lacks."""
    cells = {k: x.item(row) if isinstance(x, np.ndarray) else x for k, x in columns.items()}
    return {name: cell for name, cell in cells.items() if cell is not None and cell == cell}


def write_sheet(arguments: Namespace, table: Table, results: dict[str, list[Any]]) -> None:
    """What names a product comes first, then the results, and then the other inputs."""
    headers = [TARGET_COLUMN if header == "fill_rate" else header for header in table.headers]
    headers, cells = clear_of_results(headers, results), cells_to_write(arguments, table)
    first = next(
        (k for k, header in enumerate(table.headers) if header in table.columns), len(cells)
    )
    about = about_table(arguments, table)
    own = [k + len(results) * (k >= first) for k in about.own_columns]
    write_data(
        arguments.output,
        [*headers[:first], *results, *headers[first:]],
        [*cells[:first], *results.values(), *cells[first:]],
        about._replace(own_columns=own),
    )


def report_rows(
    arguments: Namespace,
    numbers: Sequence[list[int]],
    results: Mapping[str, list[Any]],
    feasible: str = Status.FEASIBLE,
) -> tuple[str, int]:
    """Says each message once, with the numbers of its rows, and those of failures first.

    Returns a count of the statuses, with that word for `feasible`, and the command's own.
    """
    by_message: dict[tuple[bool, str], list[int]] = {}
    for rows, status, text in zip(numbers, results["status"], results["message"], strict=True):
        by_message.setdefault((status not in (Status.INVALID, *MISSED), text), []).extend(rows)
    said = sorted(by_message.items(), key=lambda pair: pair[0][0])
    complain("\n".join(f"{arguments.file}: {row_list(x)}: {text}" for (_, text), x in said if text))
    tally = Counter(results["status"])
    words = {Status.FEASIBLE: feasible}
    summary = ", ".join(f"{number:,} {words.get(x, x)}" for x, number in tally.most_common())
    if "order_now" in results:
        summary += f". Order {sum(map(bool, results['order_now'])):,} of them now"
    has_missed = any(tally[status] for status in MISSED)
    return summary, BAD_INPUT if tally[Status.INVALID] else FAILED if has_missed else ANSWERED
