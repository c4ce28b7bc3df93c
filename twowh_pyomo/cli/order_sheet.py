"""The commands `order` and `backtest` for a table of products."""

import datetime
from argparse import Namespace
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..files.sales.history import Key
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
from .lot_columns import doubts_of_unread, read_dates
from .lots import (
    LotReader,
    StockedProduct,
    defaults_taken,
    naming_columns,
    one_row_a_product,
    rows_by_product,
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
        table, columns, sales, forecasts = _inputs(arguments)
        keys = [a or b for a, b in zip(sales.keys, forecasts.keys, strict=True)]
        groups = rows_by_product(arguments, table, keys)
        say_notes(arguments, table, defaults_taken(table, groups))
        today = _today(arguments, table, shared.get("today"), sales)
    say_if_slow()

    lots = LotReader(arguments, table, columns)
    rows = _rows((lots.product_of(x, today) for x in groups), groups, sales, forecasts, shared)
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
    numbers = [[table.row_numbers[row] for row in group] for group in groups]
    summary, status = report_rows(arguments, numbers, results, "worked out")
    naming = None if arguments.output else naming_columns(arguments, sheet)
    print(describe_sheet(sheet, results, naming), end="")
    print(f"Wrote {printable(str(arguments.output))}: " * bool(arguments.output) + f"{summary}.")
    return status


def _inputs(arguments: Namespace) -> tuple[Table, dict[str, Any], _Matched, _Matched]:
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
    if arguments.command == "order":
        notes += doubts_of_unread(arguments, table)
    say_notes(arguments, table, notes)
    return table, columns, sales, forecasts


def _today(arguments: Namespace, table: Table, given: Any, sales: _Matched) -> datetime.date | None:
    """It is said, as lots are judged by it."""
    today = given or (sales.dated.day_after() if sales.dated else None)
    if today and arguments.command == "order":
        table.notes.append(f"today is {today:%A} {today}")
        complain(table.notes[-1] + "; --today sets another day" * (not arguments.today))
    return today


def _rows(
    products: Iterable[StockedProduct],
    groups: list[list[int]],
    sales: _Matched,
    forecasts: _Matched,
    shared: dict[str, Any],
) -> Iterator[ProductRow]:
    """One at a time, as a history is long."""
    uses = Counter(forecasts.keys[rows[0]] for rows in groups)
    for (own, faults, remarks), (row, *_) in zip(products, groups, strict=True):
        values: dict[str, Any] = shared | own | {"sales": []}
        if sales.dated:
            values |= sales.dated.as_sales(sales.keys[row], own["time_unit"])
        if "closed_days" in own and "closed_days" in shared:  # the shop's, and the product's own
            values["closed_days"] = [own["closed_days"], shared["closed_days"]]
        if forecasts.dated and (key := forecasts.keys[row]) is not None:
            values["forecast"] = forecasts.dated.of(key)
            if uses[key] > 1:
                faults.append(
                    f"{uses[key]} places would each take the forecast of {key!r}; name them in it"
                )
        elif forecasts.dated:
            remarks.append("It is not in the file of forecasts.")
        yield ProductRow(values, faults, [*forecast_from_demand(values), *remarks])
