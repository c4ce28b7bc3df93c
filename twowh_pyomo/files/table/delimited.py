"""Read CSV and TSV, finding the delimiter from the header, and a JSON list of rows."""

import contextlib
import csv
import io
import itertools
import json
import re
from collections.abc import Container
from pathlib import Path
from typing import Any

from ...errors import FileError
from ..sheets import (
    Row,
    Sheet,
    check_size,
    filled_rows,
)
from ..text import MEBIBYTE
from .header_rows import HEADER_SEARCH_ROWS, find_header, under_header


def _parse(source: str, delimiter: str, **dialect: Any) -> Any:
    return csv.reader(io.StringIO(source, newline=""), delimiter=delimiter, **dialect)


def read_delimited(path: Path, text: str, delimiter: str | None, mapped: Container[str]) -> Sheet:
    def header_under(delimiter: str) -> tuple[int, list[str]]:
        top: list[Row] = []
        with contextlib.suppress(csv.Error):
            rows = filled_rows(_parse(text[:MEBIBYTE], delimiter))
            top.extend(itertools.islice(rows, HEADER_SEARCH_ROWS + 1))
        count, position = find_header(top, mapped)
        return count, top[position][1] if count else []

    headers = {option: header_under(option) for option in ([delimiter] if delimiter else ";\t,|")}
    delimiter = max(headers, key=lambda option: (headers[option][0], len(headers[option][1])))
    header = headers[delimiter][1]
    is_padded = len(header) > 1 and all(cell.startswith(" ") for cell in header[1:])
    if not header:
        delimiter = max(headers, key=text[:MEBIBYTE].count)
    # Counted first: as Python's objects, that many cells would not fit in memory.
    check_size(path, text.count(delimiter) + max(text.count("\n"), text.count("\r")))

    rows: list[Row] = []
    try:
        rows.extend(filled_rows(_parse(text, delimiter, strict=True, skipinitialspace=is_padded)))
        fault = None
    except csv.Error as error:
        after = f"after row {rows[-1][0]}" if rows else "in the first row"
        fault = FileError(f"{path}: a quotation mark is unmatched {after} ({error})")
    edge = rf"[{re.escape(delimiter)}\r\n]"
    has_dittos = '"' in text and re.search(rf'{edge} ?" ?(?:{edge}|$)', text)
    if (fault or has_dittos) and (literal := _with_literal_quotes(text, delimiter, len(header))):
        rows = literal
    elif fault:
        raise fault
    sheet = under_header(path, rows, mapped)
    return sheet._replace(usual_mark="." if delimiter == "," else None, delimiter=delimiter)


def _with_literal_quotes(text: str, delimiter: str, width: int) -> list[Row] | None:
    """The rows, if taking ditto marks and quoted words as text makes each line fit the header."""
    lines = []
    for line in re.split(r"\r\n|\r|\n", text):
        cells = line.split(delimiter)
        if '"' in line:
            parsed = None
            with contextlib.suppress(csv.Error):
                parsed = next(_parse(line, delimiter, strict=True))
            if parsed is not None and (len(parsed) == width or len(cells) != width):
                cells = parsed
            elif len(cells) != width or any(map(_is_open_quote, cells)):
                return None
        lines.append(cells)
    return list(filled_rows(lines))


def _is_open_quote(cell: str) -> bool:
    return cell.startswith('"') and cell.strip() != '"' and cell.count('"') % 2 == 1


def read_records(path: Path, text: str, mapped: Container[str]) -> Sheet:
    """A list of objects, as `batch` writes. Row 1 is the first of them."""
    check_size(path, text.count('":'))

    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(record := dict(pairs)) < len(pairs):
            keys = [key for key, _ in pairs]
            raise ValueError(f"{max(keys, key=keys.count)!r} is given twice in one object")
        return record

    try:
        records = json.loads(text, object_pairs_hook=once_each)
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path} is not valid JSON: {error}") from None
    if not (isinstance(records, list) and all(isinstance(record, dict) for record in records)):
        raise FileError(f"{path} must hold a list of objects, one product each")
    header = list(dict.fromkeys(itertools.chain.from_iterable(records)))
    check_size(path, len(header) * len(records))
    under_header(path, [(0, header)] if header else [], mapped)

    def flat(cell: Any) -> Any:
        return json.dumps(cell, ensure_ascii=False) if isinstance(cell, (list, dict)) else cell

    rows = filled_rows([flat(record.get(key)) for key in header] for record in records)
    return Sheet(header, list(rows), [], ".")
