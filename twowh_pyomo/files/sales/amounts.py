"""The numbers in a column of an export."""

import re
from typing import Any

import numpy as np

from ...errors import FileError, ParameterError
from ...names import refuse
from ..sheets import is_blank
from ..table.columns import Column
from ..table.header_fields import ColumnField
from ..units.numerals import read_any, read_plain, settle_mark
from ..units.parsing import Unit, read_header_unit
from ..units.quantities import check_fit, digits_of
from .coded import CodedColumn, CodedTable
from .headers import Hint, hint_of
from .layout import Remarks

#: Ways to write a number below 0 that only exports have: (3) and 3-.
_NEGATIVE = re.compile(r"\s*(?:\(([\d.,' ]+)\)|([\d.,' ]+)-)\s*")
_CENTS = re.compile(r"\d+[.,]\d\d")
#: A total may be of figures that were rounded afterwards, and so be off by this share.
TOTAL_ROUNDING = 1e-3
_UNKNOWN = "na", "n/a", "nan", "null", "#n/a"


def is_unknown(cell: Any) -> bool:
    return isinstance(cell, str) and cell.strip().lower() in _UNKNOWN


def _plain(cell: Any) -> Any:
    """A dash is no sale."""
    if type(cell) is not str or is_unknown(cell):
        return None if is_unknown(cell) else cell
    return "0" if cell.strip() in ("-", "–") else _NEGATIVE.sub(r"-\1\2", cell)


def rough_number(cell: Any) -> float:
    """In any unit, and with either decimal mark. NaN if it is none."""
    if isinstance(cell := _plain(cell), str):
        cell = read_any(digits_of(cell), None)
    is_number = isinstance(cell, int | float) and not isinstance(cell, bool) and abs(cell) < 1e300
    return float(cell) if is_number else np.nan


def rough_numbers(column: CodedColumn) -> np.ndarray:
    """For each row. They are good enough to tell what the column holds."""
    numbers = np.array(read_plain(column.values, None))
    for k in np.flatnonzero(np.isnan(numbers)).tolist():
        numbers[k] = rough_number(column.values[k])
    return numbers[column.codes]


def are_below_0(column: CodedColumn) -> np.ndarray:
    """For each row. Only cells with a sign are read, as money has many different values."""
    return column.where(
        lambda x: (type(x) is not str or "-" in x or "(" in x) and rough_number(x) < 0
    )


def exact_amounts(
    table: CodedTable,
    positions: list[int],
    rows: np.ndarray,
    decimal: str | None,
    units_in_headers: bool,
    remarks: Remarks,
) -> list[np.ndarray]:
    """Of these rows, for each column. An empty or unknown cell is NaN, and any other is refused."""
    columns = {k: table.columns[k].at(rows) for k in positions}
    plain = {k: list(map(_plain, column.values)) for k, column in columns.items()}

    def place(k: int, value: int) -> str:
        return table.place(rows[columns[k].first_row(value)], k)

    texts = {x: (k, at) for k in plain for at, x in enumerate(plain[k]) if type(x) is str}
    digits = {digits_of(text): at for text, at in texts.items()}
    # A file's prices show its decimal mark where its quantities, such as 4,000, do not.
    money = (x for x in table.columns if hint_of(x.header) in (Hint.PRICE, Hint.MONEY))
    cents = [y for x in money for y in x.sample() if type(y) is str and _CENTS.fullmatch(y)]
    try:
        mark = decimal or settle_mark(digits, table.sheet.usual_mark, lambda x: place(*digits[x]))
    except FileError:
        if len(marks := {text[-3] for text in cents}) != 1:
            raise
        mark = marks.pop()
    found, problems = [], []
    for k, column in columns.items():
        unit = _unit_of(table, k, column.header * units_in_headers, remarks)
        numbers = Column("on_hand", ColumnField(k, column.header, unit), plain[k], set())
        numbers.read_numbers(mark)
        numbers.convert(None, None)
        numbers.check_range(may_be_zero=True)
        problems += [f"{place(k, at)} {cause}" for at, cause in sorted(numbers.causes.items())[:50]]
        found.append(numbers.values[column.codes])
    refuse(problems)
    return found


def unit_of_goods(header: str) -> tuple[Unit, float | None, bool]:
    """A header's unit without its time; the days of that; and whether it counts other than units.

    Raises a `ParameterError` if goods cannot be in it.
    """
    stated = read_header_unit(header)
    unit = Unit(stated.text, scale=stated.scale, currency=stated.currency, share=stated.share)
    check_fit("on_hand", unit, None)
    return unit, stated.days, bool(unit.scale or stated.goods not in ("", "unit", "units"))


def _unit_of(table: CodedTable, k: int, header: str, remarks: Remarks) -> Unit:
    """Its time is the period's, which the dates give."""
    try:
        unit, _, counts_others = unit_of_goods(f"{header} {table.sheet.beside.get(k, '')}")
    except ParameterError as error:
        raise table.error(f"column {table.columns[k].header!r} {error}") from None
    said = f"the quantities are in {unit.text!r}; the table must count the same goods"
    if counts_others and said not in remarks.warnings:
        remarks.warnings.append(said)
    return unit


def is_amount(cell: Any) -> bool:
    return is_blank(cell) or is_unknown(cell) or not np.isnan(rough_number(cell))


def is_text(cell: Any) -> bool:
    return not is_amount(cell)
