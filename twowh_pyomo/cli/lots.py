"""From the rows of a stock table, which may each be a lot, to its products and their stock."""

import datetime
import math
from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ..errors import FileError
from ..fields import LIMITS
from ..files.sales.coded import text_of
from ..files.sales.headers import Hint, hint_of, is_code_header
from ..files.sales.history import Key
from ..files.sales.labels import ANY, labels_of
from ..files.sales.layout import DAY_FIRST, MONTH_FIRST, YEAR_FIRST
from ..files.sheets import is_blank, row_list
from ..files.table.header_fields import LOT_DATES
from ..files.table.reader import Table
from ..names import fold
from .stock_table import values_in_row

LOT_SIZES = "on_hand", "on_order", "lot_quantity", "reserved"
_OF_LOT = *LOT_SIZES, *LOT_DATES
#: In a product's row of the sheet, for dates that differ among its lots. It is no date, so that
#: the sheet cannot be read again as if they had one.
_SEVERAL = "several"
#: A column that is not read holds dates if so many of its first cells are all dates.
_SAMPLE = 50


class StockedProduct(NamedTuple):
    """A product's values, with `on_hand` and `on_order` by date, and what is wrong with them."""

    values: dict[str, Any]
    faults: list[str]
    remarks: list[str]


def _readings(cell: Any) -> dict[str, datetime.date]:
    """The days that it can stand for, by spelling."""
    days = {k: x for k, x in labels_of(cell).items() if x.kind == "day" and x.year}
    return {k: datetime.date(x.year or 1, x.number, x.day) for k, x in days.items()}


def unread_dates(arguments: Namespace, table: Table) -> list[str]:
    """The headers of such columns."""
    kept = set(map(fold, arguments.keep))
    found = []
    for header, cells in zip(table.headers, table.cells, strict=True):
        filled = [x for x in cells[:_SAMPLE] if not is_blank(x)]
        is_free = header not in table.columns and fold(header) not in kept
        if is_free and filled and all(not text_of(x).isdecimal() and _readings(x) for x in filled):
            found.append(header)
    return found


def read_dates(arguments: Namespace, table: Table, of_sales: str | None) -> list[str]:
    """Turns the lots' dates into days, in the table. All have one spelling. Returns any notes."""
    cells = {
        (name, row): _readings(cell)
        for name in LOT_DATES
        for row, cell in enumerate(table.columns.get(name, ()))
        if cell is not None
    }
    open_ones = {place: x for place, x in cells.items() if x and ANY not in x}
    spellings = [arguments.dates] if arguments.dates else [DAY_FIRST, MONTH_FIRST, YEAR_FIRST]
    counts = {x: sum(x in days for days in open_ones.values()) for x in spellings}
    spellings = [x for x in spellings if counts[x] == max(counts.values())]
    unclear = [k for k, days in open_ones.items() if len({days.get(x) for x in spellings}) > 1]
    if unclear and of_sales not in spellings:
        name, row = unclear[0]
        raise FileError(
            f"{arguments.file}: row {table.row_numbers[row]}: the {name} "
            f"{table.columns[name][row]!r} may be {' or '.join(spellings)}; say which with --dates"
        )
    spelling = of_sales if unclear else spellings[0]
    for (name, row), days in cells.items():
        cell, day = table.columns[name][row], days.get(ANY) or days.get(spelling or "")
        table.columns[name][row] = day
        if day:
            table.cells[table.headers.index(name)][row] = day
        else:
            cause = f"must be a date such as 2026-03-31, not {cell!r:.60}"
            table.faults.setdefault(row, []).append(f"{table.sources[name].split(';')[0]} {cause}")
    return [f"its dates are taken to be {spelling}, as those of the sales are"] * bool(unclear)


def rows_by_product(arguments: Namespace, table: Table, keys: Sequence[Key]) -> list[list[int]]:
    """Rows are one product's if they have one key in the sales, or else one code and place."""
    own = {
        x: cells
        for x, cells in zip(table.headers, table.cells, strict=True)
        if x not in table.columns
    }
    chosen = [x for x in own if fold(x) == fold(arguments.code or "")]
    for is_code in (lambda x: hint_of(x) is Hint.CODE, is_code_header):
        chosen = chosen or list(filter(is_code, own))
    codes = [own[x] for x in (chosen or list(own))[:1]]
    places = [cells for x, cells in own.items() if hint_of(x) is Hint.PLACE]
    groups = defaultdict[Any, list[int]](list)
    for row, key in enumerate(keys):
        named = [text_of(cells[row]) for cells in (*codes, *places)]
        groups[key or (frozenset(enumerate(named)) if codes and named[0] else row)].append(row)
    return list(groups.values())


def product_of(table: Table, columns: Mapping[str, Any], rows: list[int]) -> StockedProduct:
    """An empty cell takes its value from the product's other rows, and only then the default."""
    lots = [values_in_row(columns, row) for row in rows]
    filled = [
        {k: x for k, x in lot.items() if _is_filled(table, k, row)}
        for row, lot in zip(rows, lots, strict=True)
    ]
    values = {k: x for lot in (*reversed(lots), *reversed(filled)) for k, x in lot.items()}
    given = {name for lot in filled for name in lot}
    excused = {f"{table.sources[name].split(';')[0]} is empty" for name in given}
    faults = [
        f"row {table.row_numbers[row]}: " * (len(rows) > 1) + fault
        for row in rows
        for fault in table.faults.get(row, ())
        if fault not in excused
    ]
    for name in (x for x in table.columns if x not in _OF_LOT):
        if len({str(lot[name]).lower() for lot in filled if name in lot}) > 1:
            numbers = row_list([table.row_numbers[row] for row in rows])
            faults.append(f"{numbers} are one product, but differ in {name}")
    remarks = [f"{table.remarks[row]}." for row in rows if row in table.remarks]
    # A default is for the product, and not for each lot.
    sizes = {"on_hand", "on_order"} - given if "lot_quantity" not in given else set()
    filled[0] |= {name: lots[0][name] for name in sizes if name in lots[0]}
    stock: dict[str, dict[Any, float]] = {}
    for row, lot in zip(rows, filled, strict=True):
        for name, date, size in _parts(lot, f"Row {table.row_numbers[row]}", faults, remarks):
            by_date = stock.setdefault(name, {})
            by_date[date] = by_date.get(date, 0.0) + size
    return StockedProduct(
        {k: x for k, x in values.items() if k not in _OF_LOT} | stock, faults, remarks
    )


def _is_filled(table: Table, name: str, row: int) -> bool:
    return name in table.columns and row not in table.empty[name]


def _parts(
    lot: Mapping[str, Any], place: str, faults: list[str], remarks: list[str]
) -> Iterator[tuple[str, datetime.date | None, float]]:
    """Whether each is on hand or on order, its date and its size. A backlog has no date."""
    sizes = {name: lot[name] for name in ("on_hand", "on_order") if name in lot}
    if "lot_quantity" in lot:
        if (name := "on_order" if "due_date" in lot else "on_hand") in sizes:
            faults.append(f"{place.lower()} has both {name} and a quantity; --keep one of them")
        sizes[name] = lot["lot_quantity"]
    ends = [lot["expiry_date"]] if "expiry_date" in lot else []
    if lot.get("use_by", datetime.date.max) < datetime.date.max:
        ends.append(lot["use_by"] + datetime.timedelta(1))
    dates = {"on_hand": min(ends, default=None), "on_order": lot.get("due_date")}
    if ends and sizes.get("on_order") and not sizes.get("on_hand"):
        remarks.append(f"{place} is on order, so it lasts for sell_within and not until its date.")
    if dates["on_order"] and sizes.get("on_hand") and "on_order" not in sizes:
        remarks.append(f"{place} has a due date but nothing on order, so its stock is on hand.")
    reserved = lot.get("reserved", 0.0)
    for name, size in sizes.items():
        taken = min(reserved, size)  # which is below 0 for a backlog
        reserved -= taken
        yield name, dates[name], size - taken
    if reserved:
        yield "on_hand", None, -reserved


def defaults_taken(table: Table, groups: list[list[int]]) -> list[str]:
    """A note for each column in which all of a product's rows are empty, and have a default."""
    notes = []
    for name, column in table.columns.items():
        firsts = [rows[0] for rows in groups if table.empty[name].issuperset(rows)]
        source = "--defaults" if table.defaults.get(name) is not None else "the default"
        if rows := [
            k
            for k in firsts
            if k not in table.faults and (name in LIMITS or values_in_row({name: column}, k))
        ]:
            numbers = row_list([table.row_numbers[k] for k in rows])
            notes.append(f"{name} is from {source} where it is empty: {numbers}")
    return notes


def one_row_a_product(table: Table, groups: list[list[int]]) -> Table:
    """For the sheet, with each product's stock added up."""
    cells = []
    for header, column in zip(table.headers, table.cells, strict=True):
        merged: list[Any] = []
        for rows in groups:
            is_read = header in table.columns
            filled = [
                column[k]
                for k in rows
                if not is_blank(column[k]) and not (is_read and k in table.empty[header])
            ]
            distinct = list(dict.fromkeys(filled))
            if header in LOT_SIZES and filled and all(type(x) is float for x in filled):
                merged.append(math.fsum(filled))
            elif len(distinct) > 1:
                merged.append(_SEVERAL)
            else:
                merged.append(distinct[0] if distinct else column[rows[0]])
        cells.append(merged)
    return table._replace(cells=cells, row_numbers=[table.row_numbers[rows[0]] for rows in groups])
