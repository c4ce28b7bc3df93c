"""What every kind of table has in common: rows of cells under a header."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import FileError
from ..tables.headers import column_name
from .numerals import read_any
from .quantities import split_header, split_unit

MAX_CELLS = 50_000_000
#: The header must be among this many rows that are not empty.
HEADER_SEARCH_ROWS = 50

#: The row's number as a spreadsheet shows it, and its cells.
Row = tuple[int, list[Any]]


class Sheet(NamedTuple):
    header: list[Any]
    rows: list[Row]
    above: list[Row]
    #: The decimal mark that such a file normally has, if there is one.
    usual_mark: str | None = None
    #: Whether a row's cells are counted off between delimiters, and so can slip.
    is_delimited: bool = False
    #: The numbers of the rows that the file itself calls totals.
    totals: frozenset[int] = frozenset()
    is_workbook: bool = False


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def check_size(path: Path, cells: int) -> None:
    if cells > MAX_CELLS:
        raise FileError(f"{path} has more than the limit of {MAX_CELLS:,} cells")


def filled_rows(rows: Iterable[list[Any]]) -> Iterator[Row]:
    return ((number, row) for number, row in enumerate(rows, 1) if not all(map(is_blank, row)))


def named_field(cell: Any, mapped: Iterable[str] = ()) -> str | None:
    """The field that a cell names, with or without a unit; or the cell, if the user mapped it."""
    if not isinstance(cell, str):
        return None
    if cell.strip() in mapped:
        return cell
    return column_name(cell) or column_name(split_header(cell)[0])


def find_header(rows: list[Row], mapped: Iterable[str]) -> tuple[int, int]:
    """How many fields the header names, and its position. Titles may stand above it."""
    best = 0, 0
    for position, (_, cells) in enumerate(rows[:HEADER_SEARCH_ROWS]):
        named = {k: name for k, cell in enumerate(cells) if (name := named_field(cell, mapped))}
        if len(set(named.values())) > best[0]:
            best = len(set(named.values())), position
        below = rows[position + 1][1] if position + 1 < len(rows) else []
        if any(k < len(below) and is_number(below[k]) for k in named):
            break  # a text such as "M" further down is data
    return best


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return read_any(split_unit(cell)[0], None) is not None
    return isinstance(cell, (int, float))


def under_header(path: Path, rows: list[Row], mapped: Iterable[str]) -> Sheet:
    """Split the rows at their header, which may take two of them."""
    count, first = find_header(rows, mapped)
    top = (cells for _, cells in rows[:HEADER_SEARCH_ROWS])
    leading = {named_field(next(cell for cell in cells if not is_blank(cell))) for cells in top}
    if len(leading - {None}) > max(count, 3):
        raise FileError(f"{path} has parameters down its rows; a table needs one product per row")
    if not count:
        raise no_header(path)

    def is_heading(position: int) -> bool:
        if not 0 <= position < len(rows) or abs(rows[position][0] - rows[first][0]) != 1:
            return False
        return not any(map(is_number, rows[position][1]))

    header, last = rows[first][1], first
    if is_heading(first + 1) and _continues(header, rows[first + 1][1]):
        header, last = _joined(header, rows[first + 1][1]), first + 1
    elif is_heading(first - 1):
        upper, data = rows[first - 1][1], [cells for _, cells in rows[first + 1 :][:20]]
        # A title stands over a named or an empty column; part of the header, over data.
        upper = [
            cell if any(k < len(cells) and not is_blank(cells[k]) for cells in data) else None
            for k, cell in enumerate(upper)
        ]
        if (joined := _joined(upper, header)) != _joined([], header):
            header, first = joined, first - 1
    return Sheet(header, rows[last + 1 :], rows[:first])


def _is_unit(cell: Any) -> bool:
    return isinstance(cell, str) and split_header(f"x {cell}")[0] == "x" and not is_blank(cell)


def _continues(header: list[Any], below: list[Any]) -> bool:
    """Whether the row under a header gives its units, or names fields that it does not."""
    named = {named_field(cell) for cell in header} | {None}
    under_fields = [low for high, low in zip(header, below, strict=False) if named_field(high)]
    is_free = all(
        is_blank(cell) or _is_unit(cell) or named_field(cell) in named - {None}
        for cell in under_fields
    )
    has_more = any(len(str(cell)) > 2 and named_field(cell) not in named for cell in below)
    return any(map(_is_unit, under_fields)) or (is_free and has_more)


def _joined(upper: list[Any], lower: list[Any]) -> list[Any]:
    header = []
    for k in range(max(len(upper), len(lower))):
        high, low = (cells[k] if k < len(cells) else None for cells in (upper, lower))
        if named_field(high) and _is_unit(low):
            low = f"{high} ({str(low).strip().strip('()[]')})"
        header.append(None if is_blank(high) and is_blank(low) else high if is_blank(low) else low)
    while header and header[-1] is None:
        header.pop()
    return header


def no_header(path: Path) -> FileError:
    return FileError(
        f"{path}: no header was found; one of the first {HEADER_SEARCH_ROWS} rows must name "
        "parameters, such as demand or price, between commas, semicolons or tabs (--delimiter). "
        'Map a header of your own with --column "HEADER=demand"'
    )
