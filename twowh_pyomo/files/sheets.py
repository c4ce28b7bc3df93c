"""What delimited files and workbooks have in common: rows of cells under a header."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import FileError
from ..headers import column_name
from .numerals import read_any

MAX_CELLS = 50_000_000
#: The header must be among this many rows that are not empty.
HEADER_SEARCH_ROWS = 50

#: The row's number as a spreadsheet shows it, and its cells.
Row = tuple[int, list[Any]]


class Sheet(NamedTuple):
    header: list[Any]
    rows: list[Row]
    #: The decimal mark that such a file normally has, if there is one.
    usual_mark: str | None
    #: Rows whose cells may have slipped into the wrong columns, by position in `rows`.
    overfull: set[int]


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def check_size(path: Path, cells: int) -> None:
    if cells > MAX_CELLS:
        raise FileError(f"{path} has more than the limit of {MAX_CELLS:,} cells")


def filled_rows(path: Path, rows: Iterable[list[Any]]) -> Iterator[Row]:
    cells = 0
    for number, row in enumerate(rows, start=1):
        cells += len(row)
        check_size(path, cells)
        if not all(map(is_blank, row)):
            yield number, row


def find_header(rows: list[Row]) -> tuple[int, int]:
    """How many parameters the header names, and its position. Titles may stand above it."""
    best = 0, 0
    for position, (_, cells) in enumerate(rows[:HEADER_SEARCH_ROWS]):
        named = [k for k, cell in enumerate(cells) if isinstance(cell, str) and column_name(cell)]
        if len(named) > best[0]:
            best = len(named), position
        below = rows[position + 1][1] if position + 1 < len(rows) else []
        if any(k < len(below) and _is_number(below[k]) for k in named):
            break  # a text such as "M" further down is data
    return best


def _is_number(cell: Any) -> bool:
    return (
        read_any(cell, None) is not None
        if isinstance(cell, str)
        else isinstance(cell, (int, float))
    )


def no_header(path: Path) -> FileError:
    return FileError(
        f"{path}: no header was found; one of the first {HEADER_SEARCH_ROWS} rows must name "
        "parameters, such as demand or price, between commas, semicolons or tabs (--delimiter)"
    )
