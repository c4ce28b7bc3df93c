"""What every kind of table has in common: rows of cells under a header."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import FileError

MAX_CELLS = 50_000_000
#: Our workbooks have a second sheet of this name, which starts with this label and the time unit.
ABOUT_SHEET, TIME_UNIT_LABEL = "about", "Time unit"

#: The row's number as a spreadsheet shows it, and its cells.
Row = tuple[int, list[Any]]


class Sheet(NamedTuple):
    header: list[Any]
    rows: list[Row]
    above: list[Row]
    #: The decimal mark that such a file normally has, if there is one.
    usual_mark: str | None = None
    #: If a row's cells are counted off between these, they can slip.
    delimiter: str | None = None
    #: The numbers of the rows that the file itself calls totals.
    totals: frozenset[int] = frozenset()
    is_workbook: bool = False
    #: What the rows above and below the header add to a column's. A row of units is in brackets.
    beside: Mapping[int, str] = {}
    #: One that the file states for all rows.
    time_unit: str | None = None
    #: The headers of columns that the file does not have as such.
    added: Sequence[str] = ()


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def check_size(path: Path, cells: int) -> None:
    if cells > MAX_CELLS:
        raise FileError(f"{path} has more than the limit of {MAX_CELLS:,} cells")


def filled_rows(rows: Iterable[list[Any]]) -> Iterator[Row]:
    return ((number, row) for number, row in enumerate(rows, 1) if not all(map(is_blank, row)))


def row_list(numbers: Sequence[int]) -> str:
    more = f" and {len(numbers) - 10:,} more" * (len(numbers) > 10)
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:10]))}{more}"
