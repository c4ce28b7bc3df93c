"""The commands `order` and `backtest` for a table of products."""

from argparse import Namespace
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..files.sales.history import Key
from ..files.sheets import row_list
from ..files.table.header_fields import CALENDAR, LOT_DATES
from ..files.table.reader import Table
from ..files.write.atomic import check_target
from ..files.write.data import DATA_SUFFIXES
from ..ordering.rows import (
    BACKTEST_RESULTS,
    ORDER_RESULTS,
    TESTED_RESULTS,
    VERDICT,
    ProductRow,
    backtest_row,
    order_row,
)
from ..tables.many import run_tasks
from .batch import progress_bar, workers
from .lots import (
    defaults_taken,
    one_row_a_product,
    product_of,
    read_dates,
    rows_by_product,
    unread_dates,
)
from .order_inputs import DatedSales, forecast_from_demand, load_forecast, shared_values
from .order_report import describe_sheet
from .reorder_inputs import load_sales, period_of, say_if_slow
from .sales_matching import matched_sales
from .stock_table import keep_notes_of, load_stock_table, report_rows, say_notes, write_sheet
from .terminal import complain, printable, warnings_apart

_MORE = *LOT_DATES, *CALENDAR, "lot_quantity", "reserved"


class _Matched(NamedTuple):
    """A file of sales or forecasts, and each row's key in it."""

    dated: DatedSales | None
    keys: list[Key]


def run_order_sheet(arguments: Namespace) -> int:
    shared, is_order = shared_values(arguments), arguments.command == "order"
    if arguments.output:
        check_target(arguments.output, [arguments.history, arguments.forecast], DATA_SUFFIXES)
    with warnings_apart(arguments.verbose):
        table, columns, sales, forecasts = _inputs(arguments, shared)
        keys = [a or b for a, b in zip(sales.keys, forecasts.keys, strict=True)]
        groups = rows_by_product(arguments, table, keys)
        say_notes(arguments, table, defaults_taken(table, groups))
    say_if_slow()

    rows = _rows(table, columns, groups, sales, forecasts, shared)
    if is_order:
        is_tested = bool(arguments.history) and not arguments.no_backtest
        names = *ORDER_RESULTS, *TESTED_RESULTS * is_tested, *VERDICT
        solve, options = order_row, (arguments.periods, is_tested)
    else:
        names = *BACKTEST_RESULTS, *VERDICT
        solve, options = backtest_row, (arguments.periods,)  # type: ignore[assignment]
    results: dict[str, list[Any]] = {name: [] for name in names}
    with progress_bar(len(groups)) as bar, workers(arguments.jobs) as executor:
        for _, found in run_tasks(solve, ((None, (x, *options)) for x in rows), executor):
            for name, column in results.items():
                column.append(found.get(name))
            bar.update(1)

    sheet = one_row_a_product(table, groups)
    if arguments.output:
        sheet.notes.append(
            f"Each rule is tuned on past sales, and not proven. Seed: {arguments.seed}."
        )
        write_sheet(arguments, sheet, results)
    places = [row_list([table.row_numbers[row] for row in group]) for group in groups]
    summary, status = report_rows(arguments, places, results)
    print(describe_sheet(sheet, results, has_rows=not arguments.output), end="")
    print(f"Wrote {printable(str(arguments.output))}: " * bool(arguments.output) + f"{summary}.")
    return status


def _inputs(
    arguments: Namespace, shared: dict[str, Any]
) -> tuple[Table, dict[str, Any], _Matched, _Matched]:
    has_figures = bool(arguments.history or arguments.forecast)
    table, columns, notes = load_stock_table(arguments, has_figures, _MORE)
    sales = forecasts = _Matched(None, [None] * len(table.row_numbers))
    spelling = None
    if arguments.history:
        read, keys = matched_sales(arguments, table, notes, arguments.history, load_sales)
        sales, spelling = _Matched(DatedSales(read), keys), read.layout.dates
        period_of(read, np.atleast_1d(table.time_unit)[0])  # which needs a time unit
        keep_notes_of(table, read)
        if unused := [x for x in ("demand", "demand_sd", "distribution") if x in table.columns]:
            notes.append(f"the sales take the place of {' and '.join(unused)}, where there are any")
    if arguments.forecast:
        read, keys = matched_sales(arguments, table, [], arguments.forecast, load_forecast)
        forecasts = _Matched(DatedSales(read, is_forecast=True), keys)
    notes += read_dates(arguments, table, spelling)
    notes += [
        f"warning: column {header!r} holds dates, and is not read; if they are those of lots, add "
        f'--column "{header}=NAME" with one of {", ".join(LOT_DATES)}'
        for header in unread_dates(arguments, table)
        if arguments.command == "order"
    ]
    say_notes(arguments, table, notes)
    if arguments.command == "order":
        today = shared.get("today") or (sales.dated and sales.dated.day_after())
        cause = "" if arguments.today else "; --today sets another day"
        lines = [f"today is {today:%A} {today}{cause}"] if today else []
        table.notes.extend(lines)
        complain("\n".join(lines))
    return table, columns, sales, forecasts


def _rows(
    table: Table,
    columns: dict[str, Any],
    groups: list[list[int]],
    sales: _Matched,
    forecasts: _Matched,
    shared: dict[str, Any],
) -> Iterator[ProductRow]:
    """One at a time, as a history is long."""
    for rows in groups:
        own, faults, remarks = product_of(table, columns, rows)
        values: dict[str, Any] = shared | own | {"sales": []}
        if sales.dated:
            values |= sales.dated.as_sales(sales.keys[rows[0]], own["time_unit"])
        if "closed_days" in own and "closed_days" in shared:  # the shop's, and the product's own
            values["closed_days"] = [own["closed_days"], shared["closed_days"]]
        if forecasts.dated and (key := forecasts.keys[rows[0]]) is not None:
            values["forecast"] = forecasts.dated.of(key)
        elif forecasts.dated:
            remarks.append("It is not in the file of forecasts.")
        yield ProductRow(values, faults, [*forecast_from_demand(values), *remarks])
