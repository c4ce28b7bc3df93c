"""Turn a file with one product a row into checked columns."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import FileError
from ..headers import SWITCHES, match_headers
from ..names import refuse
from ..parameters import fault, in_range, missing_names
from .delimited import read_delimited
from .numerals import read_any, read_plain, settle_mark
from .sheets import Sheet, check_size, is_blank
from .text import MEBIBYTE, decode, read_bytes
from .workbook import Formula, read_workbook

MAX_TABLE_BYTES = 256 * MEBIBYTE

_SWITCH_WORDS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class ReadOptions(NamedTuple):
    """What settles a file that is ambiguous."""

    encoding: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    keep: Collection[str] = ()


class Table(NamedTuple):
    #: Every column for the output: parameters cleaned, the rest as they were.
    headers: list[str]
    cells: list[list[Any]]
    row_numbers: list[int]
    columns: dict[str, np.ndarray]
    faults: dict[int, list[str]]


def read_table(path: Path, defaults: Mapping[str, Any], options: ReadOptions) -> Table:
    """`defaults` stand in for absent columns and for empty cells."""
    sheet = _read_sheet(path, options)
    if not sheet.rows:
        raise FileError(f"{path} has a header but no rows")
    headers, cells = _columns(path, sheet)
    keep = {header for header in headers if header.strip() in options.keep}
    positions, problems = match_headers(headers, keep, "pass it through with --keep {}")
    refuse([f"{path}: {problem}" for problem in problems + missing_names([*positions, *defaults])])
    numbers = [number for number, _ in sheet.rows]

    def place_of(text: str) -> str:
        position = next(position for position in positions.values() if text in cells[position])
        return f"{path}: row {numbers[cells[position].index(text)]}, column {headers[position]!r}"

    distinct = (cell for position in positions.values() for cell in dict.fromkeys(cells[position]))
    typed = (cell for cell in distinct if isinstance(cell, str))
    mark = options.decimal or settle_mark(typed, sheet.usual_mark, place_of)
    misfits = _misfits(sheet, [cells[position] for position in positions.values()])
    faults = {row: [cause] for row, cause in misfits.items()}
    columns = {}
    for name, position in positions.items():
        columns[name], causes = _read_column(name, cells[position], mark, defaults, misfits)
        for row, cause in causes.items():
            faults.setdefault(row, []).append(f"column {headers[position].strip()!r} {cause}")
        headers[position] = name
    return Table(headers, cells, numbers, columns, faults)


def _misfits(sheet: Sheet, parameter_columns: list[list[Any]]) -> dict[int, str]:
    """The rows that are no product as they stand, and why."""
    shifted = "the row has more cells than the header; quote any that holds the delimiter"
    causes = {}
    if len(parameter_columns) > 1:  # or defaults would make a product of a footnote
        for row, cells in enumerate(zip(*parameter_columns, strict=True)):
            if all(map(is_blank, cells)):
                causes[row] = "every parameter's cell is empty; fill one in, or delete the row"
    return causes | dict.fromkeys(sheet.overfull, shifted)


def _read_sheet(path: Path, options: ReadOptions) -> Sheet:
    data = read_bytes(path, MAX_TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError(f"{path} is an old or encrypted workbook; save it as plain xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(path, data, options.sheet)
    text = decode(path, data, options.encoding, must_be_sure=True)
    return read_delimited(path, text, options.delimiter)


def _columns(path: Path, sheet: Sheet) -> tuple[list[str], list[list[Any]]]:
    """The sheet by columns, without those that have neither a header nor a value."""
    rows = [sheet.header, *(cells for _, cells in sheet.rows)]
    named = {k for k, cell in enumerate(sheet.header) if not is_blank(cell)}
    others = (cell for cells in rows for cell in enumerate(cells) if cell[0] not in named)
    used = sorted(named | {k for k, cell in others if not is_blank(cell)})
    check_size(path, len(used) * len(rows))
    columns = [[cells[k] if k < len(cells) else None for cells in rows] for k in used]
    headers = [column.pop(0) for column in columns]
    return ["" if header is None else str(header) for header in headers], columns


def _read_column(
    name: str,
    cells: list[Any],
    mark: str | None,
    defaults: Mapping[str, Any],
    skipped: Collection[int],
) -> tuple[np.ndarray, dict[int, str]]:
    """The values, and what is wrong by row. Good cells are replaced by their values."""
    plain, causes = read_plain(cells, mark), {}
    values = np.array(plain)
    is_settled = (in_range(name, values) & (name not in SWITCHES)).tolist()
    for row, cell in enumerate(cells):
        if row in skipped:
            continue
        if is_settled[row]:
            cells[row] = plain[row]
            continue
        value, cause = _read_cell(name, cell, mark, defaults)
        if cause:
            causes[row] = cause
        else:
            values[row] = cells[row] = value
    return values, causes


def _read_cell(
    name: str, cell: Any, mark: str | None, defaults: Mapping[str, Any]
) -> tuple[Any, str | None]:
    if is_blank(cell):
        return (defaults[name], None) if name in defaults else (None, "is empty")
    if isinstance(cell, Formula):
        return None, "holds a formula with no saved result; open the workbook and save it"
    if name in SWITCHES:
        setting = _SWITCH_WORDS.get(str(cell).strip().lower())
        return setting, f"must be true or false, not {cell!r:.60}" if setting is None else None
    number = read_any(cell, mark) if isinstance(cell, str) else cell
    if cause := fault(name, cell if number is None else number):
        return None, cause
    return float(number or 0.0), None
