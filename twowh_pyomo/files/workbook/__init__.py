"""Read the one worksheet of a workbook (xlsx, xls, xlsb or ods) that holds the products."""

import io
import itertools
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ...errors import FileError
from ..sheets import (
    HEADER_SEARCH_ROWS,
    Sheet,
    check_size,
    filled_rows,
    find_header,
    no_header,
    under_header,
)
from ..text import MEBIBYTE
from .xlsx import Details, Package

MAX_UNPACKED_BYTES = 1024 * MEBIBYTE


def read_workbook(
    path: Path, data: bytes, sheet_name: str | None, mapped: Collection[str]
) -> Sheet:
    is_zipped = data.startswith(b"PK")
    try:
        return _only_table(
            path, data, _package(path, data) if is_zipped else None, sheet_name, mapped
        )
    except (FileError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except (
        BaseException
    ) as error:  # a damaged file raises many kinds, and a Rust panic is no Exception
        kind = (
            "not a readable xlsx, xlsb or ods" if is_zipped else "a damaged, too old or encrypted"
        )
        raise FileError(f"{path} is {kind} workbook ({error})") from None


def _package(path: Path, data: bytes) -> Package | None:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise FileError(
            f"{path} unpacks to more than the limit of {MAX_UNPACKED_BYTES // MEBIBYTE} MiB"
        )
    return Package(path, archive) if "xl/workbook.xml" in archive.namelist() else None


def _only_table(
    path: Path,
    data: bytes,
    package: Package | None,
    sheet_name: str | None,
    mapped: Collection[str],
) -> Sheet:
    import python_calamine as calamine

    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    if sheet_name is not None and sheet_name not in book.sheet_names:
        raise FileError(f"{path} has no sheet {sheet_name!r}; it has {book.sheet_names}")
    shown = (calamine.SheetTypeEnum.WorkSheet, calamine.SheetVisibleEnum.Visible)
    visible = [sheet.name for sheet in book.sheets_metadata if (sheet.typ, sheet.visible) == shown]
    tables = {}
    for name in visible if sheet_name is None else [sheet_name]:
        # This comes first, as the library would fill a rectangle of any size.
        details = package.details(name) if package else Details({}, frozenset())
        sheet = book.get_sheet_by_name(name)
        check_size(path, (sheet.end[0] + 1) * (sheet.end[1] + 1) if sheet.end else 0)
        cells: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        top = list(itertools.islice(filled_rows(cells), HEADER_SEARCH_ROWS + 1))
        if find_header(top, mapped)[0]:
            tables[name] = cells, details, sheet.merged_cell_ranges or []
    if not tables:
        raise no_header(path)
    if len(tables) > 1:
        raise FileError(f"{path} has tables on sheets {list(tables)}; choose one with --sheet")
    ((cells, details, merged),) = tables.values()
    details.apply(cells)
    _unmerge(cells, merged)
    table = under_header(path, list(filled_rows(cells)), mapped)
    return table._replace(totals=details.totals, is_workbook=True)


def _unmerge(cells: list[list[Any]], merged: list[Any]) -> None:
    """A merged value stands in each of its rows, and a number in each of its columns too."""
    for (top, left), (bottom, right) in merged:
        if top < len(cells) and left < len(cells[top]):
            value = cells[top][left]
            for row in cells[top : bottom + 1]:
                width = 1 if isinstance(value, str) else len(row[left : right + 1])
                row[left : left + width] = [value] * width
