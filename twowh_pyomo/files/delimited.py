"""Read CSV and TSV, finding the delimiter from the header."""

import csv
import io
import itertools
from pathlib import Path
from typing import Any

from ..errors import FileError
from .sheets import HEADER_SEARCH_ROWS, Row, Sheet, filled_rows, find_header, is_blank, no_header
from .text import MEBIBYTE


def read_delimited(path: Path, text: str, delimiter: str | None) -> Sheet:
    def parse(source: str, delimiter: str, **dialect: Any) -> Any:
        return csv.reader(io.StringIO(source, newline=""), delimiter=delimiter, **dialect)

    def header_under(delimiter: str) -> tuple[int, list[str]]:
        try:
            rows = filled_rows(path, parse(text[:MEBIBYTE], delimiter))
            top = list(itertools.islice(rows, HEADER_SEARCH_ROWS + 1))
        except csv.Error:
            return 0, []
        count, position = find_header(top)
        return count, top[position][1] if count else []

    headers = {option: header_under(option) for option in ([delimiter] if delimiter else ";\t,|")}
    delimiter = max(headers, key=lambda option: (headers[option][0], len(headers[option][1])))
    header = headers[delimiter][1]
    is_padded = len(header) > 1 and all(cell.startswith(" ") for cell in header[1:])
    if not header:
        delimiter = max(headers, key=text[:MEBIBYTE].count)
    reader = parse(text, delimiter, strict=True, skipinitialspace=is_padded)
    rows: list[Row] = []
    try:
        rows.extend(filled_rows(path, reader))
    except csv.Error as error:
        after = f"after row {rows[-1][0]}" if rows else "in the first row"
        raise FileError(f"{path}: a quotation mark is unmatched {after} ({error})") from None
    count, position = find_header(rows)
    if not count:
        raise no_header(path)

    header, rows = rows[position][1], rows[position + 1 :]
    # A separator at the end of every row is harmless. In only some, it may be a decimal comma.
    width = max(len(header), min((len(cells) for _, cells in rows), default=0))
    overfull = {
        position
        for position, (_, cells) in enumerate(rows)
        if len(cells) > width or not all(map(is_blank, cells[len(header) :]))
    }
    return Sheet(header, rows, "." if delimiter == "," else None, overfull)
