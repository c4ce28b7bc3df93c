"""Read the one worksheet of a workbook (xlsx, xls, xlsb or ods) that holds the products."""

import io
import itertools
import zipfile
from collections.abc import Container
from pathlib import Path
from typing import Any

from ...errors import FileError
from ...names import TIME_UNITS
from ..sheets import (
    ABOUT_SHEET,
    TIME_UNIT_LABEL,
    Sheet,
    check_size,
    filled_rows,
)
from ..table.header_rows import HEADER_SEARCH_ROWS, find_header, no_header, under_header
from ..text import MEBIBYTE
from ..units.parsing import is_only_unit
from ..units.quantities import is_number
from .ods import OdsBook
from .xls import XlsBook
from .xlsb import XlsbBook
from .xlsx import XlsxBook

MAX_UNPACKED_BYTES = 1024 * MEBIBYTE


def read_workbook(path: Path, data: bytes, sheet_name: str | None, mapped: Container[str]) -> Sheet:
    is_zipped = data.startswith(b"PK")
    try:
        return _only_table(path, data, sheet_name, mapped)
    except (FileError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except (
        BaseException
    ) as error:  # a damaged file raises many kinds, and a Rust panic is no Exception
        kind = (
            "not a readable xlsx, xlsb or ods" if is_zipped else "a damaged, too old or encrypted"
        )
        raise FileError(f"{path} is {kind} workbook ({error})") from None


def _detailed(path: Path, data: bytes) -> XlsBook | XlsxBook | XlsbBook | OdsBook:
    if not data.startswith(b"PK"):
        return XlsBook(data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise FileError(
            f"{path} unpacks to more than the limit of {MAX_UNPACKED_BYTES // MEBIBYTE} MiB"
        )
    if "xl/workbook.xml" in archive.namelist():
        return XlsxBook(path, archive)
    return XlsbBook(archive) if "xl/workbook.bin" in archive.namelist() else OdsBook(path, archive)


def _only_table(path: Path, data: bytes, sheet_name: str | None, mapped: Container[str]) -> Sheet:
    import python_calamine as calamine

    detailed = _detailed(path, data)
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    if sheet_name is not None and sheet_name not in book.sheet_names:
        raise FileError(f"{path} has no sheet {sheet_name!r}; it has {book.sheet_names}")
    shown = (calamine.SheetTypeEnum.WorkSheet, calamine.SheetVisibleEnum.Visible)
    visible = [sheet.name for sheet in book.sheets_metadata if (sheet.typ, sheet.visible) == shown]
    # The library gives the merged cells of every format but ods, and raises if asked for those.
    library_merges = not isinstance(detailed, OdsBook)
    tables, time_unit = {}, None
    names = visible if sheet_name is None else [sheet_name]
    for name in dict.fromkeys([*names, *(name for name in visible if name == ABOUT_SHEET)]):
        # This comes first, as the library would fill a rectangle of any size.
        details = detailed.details(name)
        sheet = book.get_sheet_by_name(name, load_merged_cells=library_merges)
        check_size(path, (sheet.end[0] + 1) * (sheet.end[1] + 1) if sheet.end else 0)
        cells: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        top = list(itertools.islice(filled_rows(cells), HEADER_SEARCH_ROWS + 1))
        if name == ABOUT_SHEET and top and top[0][1][0] == TIME_UNIT_LABEL:  # as we write it
            time_unit = next((cell for cell in top[0][1] if cell in TIME_UNITS), None)
        elif name in names and find_header(top, mapped)[0]:
            merged = sheet.merged_cell_ranges if library_merges else details.merged
            tables[name] = cells, details, merged
    if not tables:
        raise no_header(path)
    if len(tables) > 1:
        raise FileError(f"{path} has tables on sheets {list(tables)}; choose one with --sheet")
    ((cells, details, merged),) = tables.values()
    details.apply(cells)
    _unmerge(cells, merged)
    table = under_header(path, list(filled_rows(cells)), mapped)
    return table._replace(
        totals=frozenset(details.totals), is_workbook=True, time_unit=table.time_unit or time_unit
    )


def _unmerge(cells: list[list[Any]], merged: list[Any]) -> None:
    """A merged value stands in each of its rows, and a number or a unit in its columns too."""
    for (top, left), (bottom, right) in merged:
        if top < len(cells) and left < len(cells[top]):
            value = cells[top][left]
            for row in cells[top : bottom + 1]:
                is_name = isinstance(value, str) and not (is_number(value) or is_only_unit(value))
                width = 1 if is_name else len(row[left : right + 1])
                row[left : left + width] = [value] * width
