"""Add the rows of data to a workbook that has all else.

XlsxWriter would take several times as long over them, and keep 16 of a number's 17 digits.
"""

import datetime
import html
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from typing import IO, Any

from ..cells import Shown

TIME_FORMATS = {
    datetime.datetime: "yyyy-mm-dd h:mm:ss",
    datetime.date: "yyyy-mm-dd",
    datetime.time: "h:mm:ss",
    datetime.timedelta: "[h]:mm:ss",
}
_SHEET = "xl/worksheets/sheet1.xml"
#: What XML cannot hold is written as _x000D_, and so is the start of text that looks like that.
_ESCAPED = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_ROWS_AT_ONCE = 5000
#: Days are counted from here. Spreadsheets also count a 29 February 1900, which is day 60.
_EPOCH, _FALSE_LEAP_DAY = datetime.datetime(1899, 12, 30), 60


def format_of(cell: Any) -> str | None:
    """The number format that a cell has of its own."""
    return cell.code if isinstance(cell, Shown) else TIME_FORMATS.get(type(cell))


def _days(cell: Any) -> float:
    if isinstance(cell, datetime.timedelta):
        return cell / datetime.timedelta(days=1)
    if isinstance(cell, datetime.time):
        return _days(datetime.datetime.combine(_EPOCH, cell, None) - _EPOCH)
    if not isinstance(cell, datetime.datetime):
        cell = datetime.datetime.combine(cell, datetime.time())
    days = _days(cell.replace(tzinfo=None) - _EPOCH)
    return days - (days < _FALSE_LEAP_DAY + 1)


def _cell(place: str, cell: Any, style: str, own_styles: Mapping[str, str]) -> str:
    if cell is None or cell == "":
        return ""
    if isinstance(cell, str):  # never a formula or an error code
        text = _ESCAPED.sub(lambda sign: f"_x{ord(sign[0]):04X}_", html.escape(cell, quote=False))
        content = f'<is><t xml:space="preserve">{text}</t></is>'
        return f'<c r="{place}" s="{style}" t="inlineStr">{content}</c>'
    if isinstance(cell, bool):
        return f'<c r="{place}" s="{style}" t="b"><v>{cell:d}</v></c>'
    style = own_styles[code] if (code := format_of(cell)) else style
    number = _days(cell) if type(cell) in TIME_FORMATS else cell
    return (
        f'<c r="{place}" s="{style}"><v>{number if type(number) is int else float(number)}</v></c>'
    )


def _rows(columns: Sequence[Any], styles: list[str], own_styles: dict[str, str]) -> Iterator[str]:
    from xlsxwriter.utility import xl_col_to_name

    for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
        numbers = list(map(str, range(start + 2, start + 2 + _ROWS_AT_ONCE)))
        parts = []
        for k, (column, style) in enumerate(zip(columns, styles, strict=True)):
            name, cells = xl_col_to_name(k), column[start : start + _ROWS_AT_ONCE]
            pairs = zip(numbers, cells, strict=False)
            if set(map(type, cells)) == {float}:
                parts.append([f'<c r="{name}{n}" s="{style}"><v>{x!r}</v></c>' for n, x in pairs])
            else:
                parts.append([_cell(name + n, cell, style, own_styles) for n, cell in pairs])
        rows = zip(numbers, zip(*parts, strict=True), strict=False)
        yield "".join(f'<row r="{number}">{"".join(cells)}</row>' for number, cells in rows)


def copy_with_rows(
    source: IO[bytes], target: IO[bytes], columns: Sequence[Any], codes: Sequence[str]
) -> None:
    """Under its header, the source has a sample of each column's style, then of each of `codes`."""
    with (
        zipfile.ZipFile(source) as old,
        zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=2) as new,
    ):
        for name in old.namelist():
            if name != _SHEET:
                new.writestr(name, old.read(name))
        head, _, rest = old.read(_SHEET).decode().partition('<row r="2"')
        samples, _, tail = rest.partition("</sheetData>")
        styles = re.findall(r'<c r="\w+" s="(\d+)"', samples)
        own_styles = dict(zip(codes, styles[len(columns) :], strict=True))
        head = re.sub(r'(<dimension ref="A1:[A-Z]+)\d+', rf"\g<1>{len(columns[0]) + 1}", head)
        # A cell takes under 100 bytes but for its text, and a zip's usual limit is 2 GiB.
        with new.open(_SHEET, "w", force_zip64=len(columns) * len(columns[0]) > 1e7) as sheet:
            sheet.write(head.encode())
            for rows in _rows(columns, styles[: len(columns)], own_styles):
                sheet.write(rows.encode())
            sheet.write(f"</sheetData>{tail}".encode())
