"""Read the one worksheet of an xlsx workbook that holds the products."""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import FileError
from .sheets import HEADER_SEARCH_ROWS, Row, Sheet, filled_rows, find_header, is_blank, no_header
from .text import MEBIBYTE

MAX_UNPACKED_BYTES = 1024 * MEBIBYTE


def read_workbook(path: Path, data: bytes, sheet_name: str | None) -> Sheet:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                limit = MAX_UNPACKED_BYTES // MEBIBYTE
                raise FileError(f"{path} unpacks to more than the limit of {limit} MiB")
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            rows = _worksheet_rows(path, data, sheet_name)
    except FileError:
        raise
    except Exception as error:  # openpyxl raises many kinds on a damaged file
        raise FileError(f"{path} is not a readable xlsx workbook ({error})") from None
    _, position = find_header(rows)
    return Sheet(rows[position][1], rows[position + 1 :], None, set())


def _worksheet_rows(path: Path, data: bytes, sheet_name: str | None) -> list[Row]:
    import openpyxl

    def has_header(sheet: Any) -> bool:
        top = itertools.islice(filled_rows(path, _shown_rows(sheet)), HEADER_SEARCH_ROWS + 1)
        return find_header(list(top))[0] > 0

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
    if sheet_name is not None and sheet_name not in book.sheetnames:
        raise FileError(f"{path} has no sheet {sheet_name!r}; it has {book.sheetnames}")
    tables = [
        sheet.title
        for sheet in book.worksheets
        if (sheet.title == sheet_name or (sheet_name is None and sheet.sheet_state == "visible"))
        and has_header(sheet)
    ]
    if not tables:
        raise no_header(path)
    if len(tables) > 1:
        raise FileError(f"{path} has tables on sheets {tables}; choose one with --sheet")
    rows = list(filled_rows(path, _shown_rows(book[tables[0]])))
    if any(isinstance(cell, Formula) for _, cells in rows for cell in cells):
        computed = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        saved = dict(enumerate(_shown_rows(computed[tables[0]]), start=1))
        for number, cells in rows:
            for k, value in enumerate(saved.get(number, [])[: len(cells)]):
                cells[k] = cells[k] if value is None else value
        rows = [row for row in rows if not all(map(is_blank, row[1]))]
    return rows


class Formula(str):
    """A formula whose result the workbook does not hold."""


def _shown_rows(sheet: Any) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # some programs record a wrong size
    return ([_shown(cell) for cell in row] for row in sheet.iter_rows())


def _shown(cell: Any) -> Any:
    value = cell.value
    if value is None:
        return "" if cell.data_type == "str" else None  # a formula that gave empty text
    if cell.data_type == "f":
        return Formula(getattr(value, "text", value))
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # an item code shown with its zeros
    return value
