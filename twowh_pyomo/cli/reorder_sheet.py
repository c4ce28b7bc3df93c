"""The command that gives each product of a table its rule, and what to order now."""

from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..files.sales.history import Key, Sales
from ..files.table.header_fields import LOT_DATES
from ..files.table.reader import Table
from ..files.table.usual_headers import usual_name
from ..files.write.atomic import check_target
from ..files.write.data import DATA_SUFFIXES
from ..reordering.history import periods_since_it_stopped
from ..reordering.many import HISTORY_COLUMNS, plan_rows
from ..reordering.reorder import NOISE_ONLY, NOT_PROVEN
from .batch import progress_bar, workers
from .lot_columns import unread_dates
from .reorder_inputs import from_history, load_sales, period_of, refuse_flags_of_sales, say_if_slow
from .sales_matching import matched_sales
from .stock_table import (
    keep_notes_of,
    load_stock_table,
    report_rows,
    say_notes,
    values_in_row,
    write_sheet,
)
from .terminal import printable, warnings_apart

_NO_SALES = "It has no sales in the history"


def run_reorder_sheet(arguments: Namespace) -> int:
    if arguments.output is None:
        raise ParameterError(f"{arguments.file} is a table, so it needs -o with a file to write")
    check_target(arguments.output, [arguments.history], DATA_SUFFIXES)
    with warnings_apart(arguments.verbose):
        table, columns, sales, codes = _inputs(arguments)
    say_if_slow()

    count, has_stock = len(table.row_numbers), columns.get("on_hand") is not None
    used: dict[str, list[Any]] = {name: [] for name in HISTORY_COLUMNS if sales}
    with progress_bar(count) as bar, workers(arguments.jobs) as executor:
        rows = _rows(table, columns, sales, codes, used)
        results = plan_rows(rows, has_stock, arguments.seed, executor, bar.update)
    messages = results["message"]
    results["message"] = [
        " ".join(x.replace(NOT_PROVEN, "").replace(NOISE_ONLY, "").split()) for x in messages
    ]
    say_notes(arguments, table, [NOISE_ONLY] * any(NOISE_ONLY in x for x in messages))
    table.notes.append(
        f"Each rule is {NOT_PROVEN[0].lower()}{NOT_PROVEN[1:]} Seed: {arguments.seed}."
    )
    write_sheet(arguments, table, results | used)
    summary, status = report_rows(arguments, [[x] for x in table.row_numbers], results)
    print(f"Wrote {printable(str(arguments.output))}: {summary}.")
    return status


def _inputs(arguments: Namespace) -> tuple[Table, dict[str, Any], Sales | None, list[Key]]:
    """The table, each value's column, any sales, and each row's key in those."""
    table, columns, notes = load_stock_table(arguments, bool(arguments.history))
    sales, codes = None, list[Key]()
    if arguments.history:
        sales, codes = matched_sales(arguments, table, notes, arguments.history, load_sales)
        period_of(sales, np.atleast_1d(table.time_unit)[0])
        notes += [
            "the history gives the spread, so demand_sd is only for products that it lacks"
        ] * ("demand_sd" in table.columns)
        keep_notes_of(table, sales)
    else:
        refuse_flags_of_sales(arguments)
    notes += [
        f"warning: the dates in {header!r} are not read, so all stock and orders count in full; "
        "`twowh order` reads them"
        for header in unread_dates(arguments, table)
        if usual_name(header, LOT_DATES)
    ]
    say_notes(arguments, table, notes)
    return table, columns, sales, codes


def _rows(
    table: Table,
    columns: dict[str, Any],
    sales: Sales | None,
    codes: list[Key],
    used: dict[str, list[Any]],
) -> Iterator[dict[str, Any]]:
    """One at a time, as a history is long. What each history comes to is added to `used`."""
    for row in range(len(table.row_numbers)):
        cells = values_in_row(columns, row)
        remarks, mean, sd = [table.remarks.get(row, "")], None, None
        if sales and (code := codes[row]) is not None and (sold := sales.known(code)).any():
            implied = from_history(sold, every := period_of(sales, cells["time_unit"]))
            mean, sd = implied["demand"], float(sold.std(ddof=len(sold) > 1)) / every**0.5
            cells["has_stopped"] = "demand" not in cells and periods_since_it_stopped(
                sold, sales.days
            )
            cells |= implied | {"demand": cells.get("demand", mean)}
        elif sales and "demand" not in cells:
            cells["demand"], remarks = 0.0, [f"{_NO_SALES}.", *remarks]
        elif sales and "demand_sd" not in cells and cells["demand"]:
            cells["distribution"] = "poisson"
            remarks.append(f"{_NO_SALES} and no demand_sd, so demand is taken to be Poisson.")
        if "on_hand" in table.columns and "on_hand" not in cells and row not in table.faults:
            remarks.append("on_hand is empty, so there is no order_now.")
        for name, value in zip(used, (mean, sd), strict=False):
            used[name].append(value)
        yield cells | {
            "faults": table.faults.get(row, []),
            "remark": " ".join(filter(None, remarks)),
        }
