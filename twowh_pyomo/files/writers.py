"""Write columns as CSV, TSV, xlsx or JSON, at full precision and with text kept as text."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

from ..errors import FileError
from .atomic import replacing
from .numerals import read_any

DATA_SUFFIXES = (".csv", ".tsv", ".xlsx", ".json")
MAX_WORKSHEET_ROWS, MAX_CELL_CHARACTERS = 1_048_576, 32_767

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
        for position, row in enumerate(_rows(columns)):
            record = json.dumps(dict(zip(keys, row, strict=True)), ensure_ascii=False, default=str)
            stream.write(f"{',' if position else ''}\n  {record}")
        stream.write("\n]\n")
    else:
        writer = csv.writer(stream, delimiter="\t" if form == "tsv" else ",")
        writer.writerow(map(_defused, headers))
        shown = [map(_defused, cells) if _has_text(cells) else cells for cells in columns]
        writer.writerows(_rows(shown))


def _has_text(cells: Sequence[Any]) -> bool:
    return any(issubclass(kind, str) for kind in set(map(type, cells)))


def _rows(columns: Sequence[Iterable[Any]]) -> Iterator[list[Any]]:
    for row in zip(*columns, strict=True):
        yield [
            None if isinstance(cell, float) and not math.isfinite(cell) else cell for cell in row
        ]


def _defused(cell: Any) -> Any:
    """A spreadsheet would run text like this as a formula; the apostrophe stops it."""
    is_risky = isinstance(cell, str) and re.match(r"\s*[=+\-@].", cell, re.DOTALL)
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
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    for header, cells in zip(headers, columns, strict=True):
        if any(isinstance(cell, str) and len(cell) > MAX_CELL_CHARACTERS for cell in cells):
            raise FileError(f"cannot write {target}: {header!r} has text too long for a cell")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "A2"

    def as_cell(value: Any) -> Any:
        if not isinstance(value, str) or not value:
            return None if value == "" else value
        # XML has no place for control characters; this is the format's own escape.
        escaped = re.sub(
            r"[\0-\b\v\f\x0e-\x1f\ufffe\uffff]", lambda m: f"_x{ord(m[0]):04X}_", value
        )
        cell = WriteOnlyCell(sheet, escaped)
        cell.data_type = "s"  # never a formula or an error code
        return cell

    sheet.append([as_cell(header) for header in headers])
    for row in _rows(columns):
        sheet.append([as_cell(value) for value in row])
    book.save(file)
