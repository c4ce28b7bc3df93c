"""From the rows of a stock table, which may each be a lot, to its products and their stock."""

import datetime
import math
import re
from argparse import Namespace
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ..display import figure
from ..fields import LIMITS
from ..files.sales.coded import text_of
from ..files.sales.headers import Hint, header_words, hint_of, is_code_header
from ..files.sales.history import Key
from ..files.sheets import is_blank, row_list
from ..files.table.header_fields import LOT_DATES
from ..files.table.reader import Table
from ..names import fold
from .lot_columns import SEVERAL, header_of, own_columns
from .stock_table import values_in_row

LOT_SIZES = "on_hand", "on_order", "lot_quantity", "reserved"
_OF_LOT = *LOT_SIZES, *LOT_DATES
#: Lots may have been bought at different costs. The last row's is taken for today's.
_MAY_DIFFER = "unit_cost"
_OF_STATUS = re.compile(r".*\b(status|state|stock type)\b.*")
_UNSELLABLE = re.compile(
    r"(?i)\b(un|not |released from )?(blocked|quarantin|cancel|on hold|hold\b|damaged|rejected|"
    r"recalled|expired|scrapped|writ(e|ten).off|lost\b|(un|not )available|void|deleted)"
)
_ARRIVED = re.compile(
    r"(?i)\b(un|not |not yet |part\w* |to be )?"
    r"(delivered|received|arrived|closed|complete|fulfilled|done\b)"
)
_USUAL = re.compile(
    r"(?i)\W*|ok|good|free|available|unrestricted|released|active|in stock|on hand|on order|open|"
    r"ordered|placed|sent|confirmed|approved|pending|shipped|in transit"
)


class StockedProduct(NamedTuple):
    """A product's values, with `on_hand` and `on_order` by date, and what is wrong with them."""

    values: dict[str, Any]
    faults: list[str]
    remarks: list[str]


def naming_columns(arguments: Namespace, table: Table) -> list[list[Any]]:
    """The cells of the column of codes, if there is one, and then those of any places."""
    own = {
        x: cells
        for x, cells in zip(table.headers, table.cells, strict=True)
        if x not in table.columns
    }
    chosen = [x for x in own if fold(x) == fold(arguments.code or "")]
    for is_code in (lambda x: hint_of(x) is Hint.CODE, is_code_header):
        chosen = chosen or list(filter(is_code, own))
    code = (chosen or list(own))[:1]
    return [
        own[x] for x in (*code, *(x for x in own if hint_of(x) is Hint.PLACE and x not in code))
    ]


def rows_by_product(arguments: Namespace, table: Table, keys: Sequence[Key]) -> list[list[int]]:
    """Rows are one product's if they have one key in the sales, or else one code and place."""
    naming, groups = naming_columns(arguments, table), defaultdict[Any, list[int]](list)
    for row, key in enumerate(keys):
        named = tuple(text_of(cells[row]) for cells in naming)
        groups[(True, key) if key else (False, named) if named and named[0] else row].append(row)
    return list(groups.values())


class LotReader:
    def __init__(self, arguments: Namespace, table: Table, columns: Mapping[str, Any]) -> None:
        self._table, self._columns = table, columns
        own = own_columns(arguments, table)
        self._statuses = [x for k, x in own.items() if _OF_STATUS.fullmatch(header_words(k))]
        self._places = naming_columns(arguments, table)[1:]
        self._units = {k: x for k, x in own.items() if hint_of(k) is Hint.UNIT}

    def product_of(self, rows: list[int], today: datetime.date | None) -> StockedProduct:
        """An empty cell takes its value from the product's other rows, or else the default."""
        table, lots = self._table, [values_in_row(self._columns, row) for row in rows]
        filled = [
            {k: x for k, x in lot.items() if k in table.columns and row not in table.empty[k]}
            for row, lot in zip(rows, lots, strict=True)
        ]
        values = {k: x for lot in (*reversed(lots), *filled) for k, x in lot.items()}
        given = {name for lot in filled for name in lot}
        found = StockedProduct(
            {k: x for k, x in values.items() if k not in _OF_LOT},
            list(self._faults(rows, filled)),
            [f"{table.remarks[row]}." for row in rows if row in table.remarks],
        )
        if len({lot[_MAY_DIFFER] for lot in filled if _MAY_DIFFER in lot}) > 1:
            cost = figure(values[_MAY_DIFFER])
            found.remarks.append(f"Its rows differ in {_MAY_DIFFER}; the last, {cost}, is taken.")
        if len({tuple(text_of(cells[row]) for cells in self._places) for row in rows}) > 1:
            found.remarks.append("The sales do not tell its places apart, so their stock is added.")
        found.remarks.extend([*_on_repeats(filled), *self._on_unknown_statuses(rows)])
        if "reserved" in given and given.isdisjoint(("on_hand", "lot_quantity")):
            found.remarks.append("It has reserved units, but no on_hand to take them from.")
        # A default is for the product, and not for each lot.
        absent = {"on_hand", "on_order"} - given if "lot_quantity" not in given else set()
        filled[0] |= {name: lots[0][name] for name in absent if name in lots[0]}
        for row, lot in zip(rows, filled, strict=True):
            place = f"Row {table.row_numbers[row]}"
            if status := self._status(row, _UNSELLABLE):
                found.remarks.append(f"{place} is not counted, as it is {status!r:.40}.")
                lot = {name: 0.0 if name in LOT_SIZES[:-1] else x for name, x in lot.items()}
            ordered = ["on_order", *["lot_quantity"] * ("due_date" in lot)]
            if any(map(lot.get, ordered)) and (status := self._status(row, _ARRIVED)):
                found.remarks.append(
                    f"{place} is not on order, as it is {status!r:.40}; what is left of it must "
                    "be in on_hand."
                )
                lot = {name: 0.0 if name in ordered else x for name, x in lot.items()}
            for name, date, size in _parts(lot, place, today, found):
                by_date = found.values.setdefault(name, {})
                by_date[date] = by_date.get(date, 0.0) + size
        return found

    def _status(self, row: int, kind: re.Pattern[str]) -> str | None:
        """The row's status of this kind. The pattern's first group is what would deny it."""
        texts = (text_of(cells[row]) for cells in self._statuses)
        return next((x for x in texts if (found := kind.search(x)) and not found[1]), None)

    def _on_unknown_statuses(self, rows: list[int]) -> Iterator[str]:
        for text in dict.fromkeys(text_of(cells[row]) for cells in self._statuses for row in rows):
            if not (_USUAL.fullmatch(text) or _UNSELLABLE.search(text) or _ARRIVED.search(text)):
                yield f"The status {text!r:.40} is not understood, so its rows are counted."

    def _faults(self, rows: list[int], filled: list[dict[str, Any]]) -> Iterator[str]:
        table = self._table
        excused = {f"{header_of(table, name)} is empty" for lot in filled for name in lot}
        for row in rows:
            place = f"row {table.row_numbers[row]}: " * (len(rows) > 1)
            yield from (place + x for x in table.faults.get(row, ()) if x not in excused)
        for name in (x for x in table.columns if x not in (*_OF_LOT, _MAY_DIFFER)):
            if len({str(lot[name]).lower() for lot in filled if name in lot}) > 1:
                yield f"its rows differ in {name}"
        for header, cells in self._units.items():
            if len({fold(text_of(cells[row])) for row in rows} - {""}) > 1:
                yield f"its rows differ in {header!r}; count them all in the unit of the sales"


def _on_repeats(lots: list[dict[str, Any]]) -> Iterator[str]:
    """An export that joins lots to orders repeats each of one in the rows of the other."""
    for name, dates in (
        ("on_hand", LOT_DATES[:2]),
        ("on_order", LOT_DATES[2:]),
        ("lot_quantity", LOT_DATES),
    ):
        alike = Counter((lot[name], *map(lot.get, dates)) for lot in lots if lot.get(name))
        for (size, *_), count in alike.most_common(1):
            if count > 1:
                yield (
                    f"Check for repeats: {count} rows have {name} {figure(size)} and no date that "
                    "tells them apart, and they are added up."
                )


def _parts(
    lot: Mapping[str, Any], place: str, today: datetime.date | None, product: StockedProduct
) -> Iterator[tuple[str, datetime.date | None, float]]:
    """Whether each is on hand or on order, its date and its size. A backlog has no date."""
    _, faults, remarks = product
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
        # Customers cannot have what has expired. A backlog is a size below 0, and is all taken.
        has_expired = name == "on_hand" and today and ends and min(ends) <= today
        taken = min(0.0 if has_expired else reserved, size)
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

    def merged(header: str, column: list[Any], rows: list[int]) -> Any:
        empty = table.empty.get(header, ()) if header in table.columns else ()
        filled = [column[k] for k in rows if not (is_blank(column[k]) or k in empty)]
        if header in LOT_SIZES and filled and all(type(x) is float for x in filled):
            return math.fsum(filled)
        # A date that only some rows have is not that of the whole sum.
        is_partial = header in LOT_DATES and 0 < len(filled) < len(rows)
        if header == _MAY_DIFFER or not (is_partial or len(set(filled)) > 1):
            return filled[-1] if filled else column[rows[0]]
        return SEVERAL

    columns = zip(table.headers, table.cells, strict=True)
    cells = [[merged(header, column, rows) for rows in groups] for header, column in columns]
    return table._replace(cells=cells, row_numbers=[table.row_numbers[rows[0]] for rows in groups])
