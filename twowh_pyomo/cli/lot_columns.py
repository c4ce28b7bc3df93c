"""The columns of a stock table that hold lots' dates, and those that matter but are not read."""

import datetime
import re
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

from ..errors import FileError
from ..files.sales.coded import text_of
from ..files.sales.headers import header_words
from ..files.sales.labels import ANY, labels_of
from ..files.sales.layout import DAY_FIRST, MONTH_FIRST, YEAR_FIRST
from ..files.sheets import is_blank
from ..files.table.header_fields import LOT_DATES
from ..files.table.reader import Table
from ..names import fold

#: In a product's row of the sheet, for what differs among its lots. It is no date, so the sheet
#: cannot be read again as if they had one.
SEVERAL = "several"
_NO_DATE = re.compile(r"(?i)\s*(n/?a|none|-+|–)\s*")
#: A column that is not read holds dates if so many of its first cells are all dates.
_SAMPLE = 50
#: Headers that may change the order, and what to do about each.
_UNREAD = {
    r"avail(able)?|free|usable": 'if it is the stock, add --column "{}=on_hand"',
    r"(in )?transit|shipped|ordered": "add any goods that are on their way to on_order",
    r"blocked|quarantined?|(on )?hold|damaged": "take any such goods off on_hand",
    r"back ?order(s|ed)?|backlog": 'if customers wait for these, add --column "{}=reserved"',
    r"delivery days?": "give the order days, and a lead_time",
}


def own_columns(arguments: Namespace, table: Table) -> dict[str, list[Any]]:
    """Those that are not read, and that --keep does not name."""
    kept = set(map(fold, arguments.keep))
    columns = zip(table.headers, table.cells, strict=True)
    return {x: cells for x, cells in columns if x not in table.columns and fold(x) not in kept}


def header_of(table: Table, name: str) -> str:
    """As messages name a column that is read."""
    return table.sources[name].split(";")[0]


def _readings(cell: Any) -> dict[str, datetime.date]:
    """The days that it can stand for, by spelling."""
    days = {k: x for k, x in labels_of(cell).items() if x.kind == "day" and x.year}
    return {k: datetime.date(x.year or 1, x.number, x.day) for k, x in days.items()}


def unread_dates(arguments: Namespace, table: Table) -> Iterator[str]:
    """The headers of such columns."""
    for header, cells in own_columns(arguments, table).items():
        filled = [x for x in cells[:_SAMPLE] if not is_blank(x)]
        if filled and all(not text_of(x).isdecimal() and _readings(x) for x in filled):
            yield header


def doubts_of_unread(arguments: Namespace, table: Table) -> Iterator[str]:
    for header in unread_dates(arguments, table):
        yield (
            f"warning: column {header!r} holds dates, and is not read; if they are those of lots, "
            f'add --column "{header}=NAME" with one of {", ".join(LOT_DATES)}'
        )
    for header in own_columns(arguments, table):
        for pattern, advice in _UNREAD.items():
            if re.search(rf"\b({pattern})\b", header_words(header)):
                yield f"warning: column {header!r} is not read; {advice.format(header)}"


def read_dates(arguments: Namespace, table: Table, of_sales: str | None) -> list[str]:
    """Turns the lots' dates into days, in the table. Returns any notes.

    They have the spelling under which most of them are dates.
    """
    cells = {
        (name, row): _readings(cell)
        for name in LOT_DATES
        for row, cell in enumerate(table.columns.get(name, ()))
        if cell is not None
    }
    spellings = [arguments.dates] if arguments.dates else [DAY_FIRST, MONTH_FIRST, YEAR_FIRST]
    counts = {x: sum(x in days for days in cells.values()) for x in spellings}
    spellings = [x for x in spellings if counts[x] == max(counts.values())]
    meanings = {k: {x[y] for y in (ANY, *spellings) if y in x} for k, x in cells.items()}
    unclear = [place for place, days in meanings.items() if len(days) > 1]
    if unclear and of_sales not in spellings:
        name, row = unclear[0]
        options = " or ".join(x for x in spellings if x in cells[name, row])
        raise FileError(
            f"{arguments.file}: row {table.row_numbers[row]}: the {name} "
            f"{table.columns[name][row]!r} may be {options}; say which with --dates"
        )
    for (name, row), days in meanings.items():
        cell = table.columns[name][row]
        day = cells[name, row].get(of_sales or "") if len(days) > 1 else next(iter(days), None)
        table.columns[name][row] = day
        if day:
            table.cells[table.headers.index(name)][row] = day
        elif not _NO_DATE.fullmatch(str(cell)):
            table.faults.setdefault(row, []).append(f"{header_of(table, name)} {_cause(cell)}")
    return [f"its dates are taken to be {of_sales}, as those of the sales are"] * bool(unclear)


def _cause(cell: Any) -> str:
    if cell == SEVERAL:
        return "stands for several lots, as in an order sheet; give the table of the lots instead"
    wanted = "spelt as the other dates are" if _readings(cell) else "a date such as 2026-03-31"
    return f"must be {wanted}, not {cell!r:.60}"
