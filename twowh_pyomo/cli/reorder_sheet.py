"""The command that gives each product of a table its rule, and what to order now."""

from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..fields import FIELDS
from ..files.sales.history import Key, Sales
from ..files.table.reader import Table
from ..files.write.atomic import check_target
from ..files.write.data import DATA_SUFFIXES, write_data
from ..plausibility import doubtful_times
from ..reordering.many import FURTHER, HISTORY_COLUMNS, TARGET_COLUMN, plan_rows
from ..reordering.reorder import NOT_PROVEN
from ..reordering.verdict import MISSED
from ..results import Status
from ..tables.headers import SWITCHES
from ..tables.many import clear_of_results
from .batch import progress_bar, workers
from .reorder_inputs import (
    assumed,
    from_history,
    period_of,
    refuse_flags_of_sales,
    say_if_slow,
    target_of,
)
from .sales_matching import matched_sales
from .tabular import about_table, cells_to_write, load_table, warn_of
from .terminal import ANSWERED, BAD_INPUT, FAILED, complain, printable, warnings_apart

#: A history comes from its own file.
_READ = [name for name in FURTHER if not name.startswith("history")]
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
    results["message"] = [" ".join(x.replace(NOT_PROVEN, "").split()) for x in results["message"]]
    table.notes.append(
        f"Each rule is {NOT_PROVEN[0].lower()}{NOT_PROVEN[1:]} Seed: {arguments.seed}."
    )
    _write(arguments, table, results | used)
    return _summary(arguments, table, results)


def _inputs(arguments: Namespace) -> tuple[Table, dict[str, Any], Sales | None, list[Key]]:
    """The table, each value's column, any sales, and each row's key in those."""
    arguments.table, target = arguments.file, target_of(arguments)
    stand_ins: dict[str, Any] = {"fill_rate": target, "on_hand": None, "on_order": None}
    stand_ins |= dict.fromkeys(("lead_time_sd", "distribution"))
    if arguments.history:  # it comes before the defaults
        stand_ins |= dict.fromkeys(("demand", "demand_sd"))
    table, columns = load_table(arguments, further=_READ, stand_ins=stand_ins)
    given = [name for name, value in columns.items() if value is not None]
    values, notes = assumed([*given, *["history"] * bool(arguments.history)], table.time_unit)
    notes += [
        f"the column {x} is not used, as the rule is free in that"
        for x in SWITCHES
        if x in table.columns
    ]
    if "on_hand" in given and "on_order" not in given:
        notes.append("no on_order is given, so nothing is on its way")
    columns |= values | {"time_unit": table.time_unit}
    warn_of(arguments, table, {"lead_time": 0.0} | columns, doubtful_times)

    sales, codes = None, list[Key]()
    if arguments.history:
        sales, codes = matched_sales(arguments, table, notes)
        period_of(sales, np.atleast_1d(table.time_unit)[0])
        notes += [
            "the history gives the spread, so demand_sd is only for products that it lacks"
        ] * ("demand_sd" in table.columns)
        warnings = (f"warning: {warning}" for warning in sales.remarks.warnings)
        table.notes.extend([*sales.summary(), *warnings, *sales.remarks.notes])
    else:
        refuse_flags_of_sales(arguments)
    table.notes.extend(notes)
    complain("\n".join(f"{arguments.file}: {note}" for note in notes))
    return table, columns, sales, codes


def _rows(
    table: Table,
    columns: dict[str, Any],
    sales: Sales | None,
    codes: list[Key],
    used: dict[str, list[Any]],
) -> Iterator[dict[str, Any]]:
    """One at a time, as a history is long. What each history comes to is added to `used`."""
    names = [name for name in (*FIELDS, *FURTHER, "time_unit") if name in columns]
    for row in range(len(table.row_numbers)):
        cells = {name: columns[name] for name in names}
        cells = {k: x.item(row) if isinstance(x, np.ndarray) else x for k, x in cells.items()}
        cells = {name: cell for name, cell in cells.items() if cell is not None and cell == cell}
        remarks, mean, sd = [table.remarks.get(row, "")], None, None
        if sales and (code := codes[row]) is not None and (sold := sales.known(code)).any():
            implied = from_history(sold, every := period_of(sales, cells["time_unit"]))
            mean, sd = implied["demand"], float(sold.std(ddof=len(sold) > 1)) / every**0.5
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


def _write(arguments: Namespace, table: Table, results: dict[str, list[Any]]) -> None:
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


def _summary(arguments: Namespace, table: Table, results: dict[str, list[Any]]) -> int:
    tally = Counter(results["status"])
    said = zip(table.row_numbers, results["message"], strict=True)
    if lines := [
        f"{arguments.file}: row {number}: {message}" for number, message in said if message
    ]:
        complain("\n".join(lines))
    summary = ", ".join(f"{number:,} {status}" for status, number in tally.most_common())
    ordered = sum(bool(size) for size in results.get("order_now", ()))
    now = f" Order {ordered:,} of them now." * ("order_now" in results)
    print(f"Wrote {printable(str(arguments.output))}: {summary}.{now}")
    has_missed = any(tally[status] for status in MISSED)
    return BAD_INPUT if tally[Status.INVALID] else FAILED if has_missed else ANSWERED
