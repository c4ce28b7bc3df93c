"""Write columns as CSV, TSV, xlsx or JSON, at full precision and with text kept as text."""

import contextlib
import csv
import datetime
import functools
import io
import json
import math
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

from ..errors import FileError
from .atomic import replacing
from .cells import Shown
from .numerals import read_any

DATA_SUFFIXES = (".csv", ".tsv", ".xlsx", ".json")
MAX_WORKSHEET_ROWS, MAX_CELL_CHARACTERS = 1_048_576, 32_767

_FORMULA = re.compile(r"\s*[=+\-@].", re.DOTALL)
_TIME_FORMATS = {
    datetime.datetime: "yyyy-mm-dd h:mm:ss",
    datetime.date: "yyyy-mm-dd",
    datetime.time: "h:mm:ss",
    datetime.timedelta: "[h]:mm:ss",
}

Columns = Sequence[Sequence[Any]]


def check_fits(target: Path, rows: int) -> None:
    if target.suffix.lower() == ".xlsx" and rows >= MAX_WORKSHEET_ROWS:
        raise FileError(f"cannot write {target}: {rows:,} rows do not fit a worksheet; use .csv")


def write_data(target: Path, headers: list[str], columns: Columns) -> None:
    suffix = target.suffix.lower()
    check_fits(target, len(columns[0]))
    with replacing(target) as file:
        if suffix == ".xlsx":
            _write_workbook(target, file, headers, columns)
            return
        # Without the mark, Excel reads UTF-8 as the local code page.
        texts = (
            cell
            for cells in filter(_has_text, (headers, *columns))
            for cell in cells
            if isinstance(cell, str)
        )
        needs_mark = suffix != ".json" and not all(map(str.isascii, texts))
        stream = io.TextIOWrapper(file, "utf-8-sig" if needs_mark else "utf-8", newline="")
        write_text_data(stream, suffix[1:], headers, columns)
        stream.detach()


def write_text_data(stream: IO[str], form: str, headers: list[str], columns: Columns) -> None:
    if form == "json":
        keys = _distinct(headers)
        stream.write("[")
        for position, row in enumerate(zip(*map(_finite, columns), strict=True)):
            record = json.dumps(dict(zip(keys, row, strict=True)), ensure_ascii=False, default=str)
            stream.write(f"{',' if position else ''}\n  {record}")
        stream.write("\n]\n")
    else:
        writer = csv.writer(stream, delimiter="\t" if form == "tsv" else ",")
        writer.writerow(map(_as_text, headers))
        shown = [
            map(_as_text, cells) if _has_text(cells) else cells for cells in map(_finite, columns)
        ]
        writer.writerows(zip(*shown, strict=True))


def _has_text(cells: Sequence[Any]) -> bool:
    return any(issubclass(kind, (str, Shown)) for kind in set(map(type, cells)))


def _finite(cells: Sequence[Any]) -> Sequence[Any]:
    """No format has a place for NaN or infinity."""
    with contextlib.suppress(TypeError, OverflowError):
        if math.isfinite(sum(cells)):
            return cells
    return [None if isinstance(cell, float) and not math.isfinite(cell) else cell for cell in cells]


def _as_text(cell: Any) -> Any:
    if isinstance(cell, Shown):
        return cell.text()
    # A spreadsheet would run text like this as a formula; the apostrophe stops it.
    is_risky = isinstance(cell, str) and _FORMULA.match(cell)
    return f"'{cell}" if is_risky and read_any(cell, None) is None else cell


def _distinct(headers: list[str]) -> list[str]:
    keys: dict[str, None] = {}
    for position, header in enumerate(headers, start=1):
        key = header or f"column_{position}"
        while key in keys or (key != header and key in headers):
            key += f"_{position}"
        keys[key] = None
    return list(keys)


def _write_workbook(target: Path, file: IO[bytes], headers: list[str], columns: Columns) -> None:
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    for header, cells in zip(headers, columns, strict=True):
        if _has_text(cells) and any(
            isinstance(c, str) and len(c) > MAX_CELL_CHARACTERS for c in cells
        ):
            raise FileError(f"cannot write {target}: {header!r} has text too long for a cell")
    # The workbook is zipped in memory, as a half-written archive would complain when collected.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        packed = io.BytesIO()
        book = Workbook(packed, {"constant_memory": True, "tmpdir": folder, "use_zip64": True})
        sheet = book.add_worksheet("results")
        sheet.freeze_panes(1, 0)
        style = functools.cache(lambda code: book.add_format({"num_format": code}))

        def write(row: int, column: int, cell: Any) -> None:
            if isinstance(cell, str):  # never a formula or an error code
                if cell:
                    sheet.write_string(row, column, cell)
            elif cell is not None:
                code = cell.code if isinstance(cell, Shown) else _TIME_FORMATS.get(type(cell))
                sheet.write(row, column, cell, code and style(code))

        for column, header in enumerate(headers):
            write(0, column, header)
        columns = list(map(_finite, columns))
        writers = [
            sheet.write_number if set(map(type, cells)) == {float} else write for cells in columns
        ]
        for row, cells in enumerate(zip(*columns, strict=True), start=1):
            for column, (writer, cell) in enumerate(zip(writers, cells, strict=True)):
                writer(row, column, cell)
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None
    file.write(packed.getbuffer())
