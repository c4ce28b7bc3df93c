"""Write columns as CSV, TSV, xlsx or JSON, at full precision and with text kept as text."""

import contextlib
import csv
import io
import json
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

from ...errors import FileError
from ..cells import Shown
from ..units.quantities import is_number
from .atomic import replacing
from .xlsx import MAX_COLUMNS, MAX_ROWS, About, write_workbook

DATA_SUFFIXES = (".csv", ".tsv", ".xlsx", ".json")

_FORMULA = re.compile(r"\s*[=+\-@].", re.DOTALL)

Columns = Sequence[Sequence[Any]]


def check_fits(target: Path, rows: int, columns: int) -> None:
    if target.suffix.lower() == ".xlsx" and (rows >= MAX_ROWS or columns > MAX_COLUMNS):
        size = f"{rows:,} rows" if rows >= MAX_ROWS else f"{columns:,} columns"
        raise FileError(f"cannot write {target}: {size} do not fit a worksheet; use .csv")


def write_data(
    target: Path, headers: list[str], columns: Columns, about: About | None = None
) -> None:
    suffix = target.suffix.lower()
    check_fits(target, len(columns[0]), len(columns))
    with replacing(target) as file:
        if suffix == ".xlsx":
            write_workbook(target, file, headers, list(map(_finite, columns)), about)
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
    return f"'{cell}" if is_risky and not is_number(cell) else cell


def _distinct(headers: list[str]) -> list[str]:
    keys: dict[str, None] = {}
    for position, header in enumerate(headers, start=1):
        key = header or f"column_{position}"
        while key in keys or (key != header and key in headers):
            key += f"_{position}"
        keys[key] = None
    return list(keys)
