"""Turn a file with one product a row into checked columns, and say how it was read."""

import itertools
import re
from collections.abc import Collection, Container, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import FileError
from ...fields import LIMITS
from ...names import refuse
from ...parameters import missing_names
from ..cells import passed_through
from ..sheets import Row, Sheet, check_size, is_blank, row_list
from ..text import MEBIBYTE, decode, read_bytes
from ..units.numerals import settle_mark
from ..units.parsing import read_header_unit
from ..units.quantities import digits_of, is_number
from ..workbook import read_workbook
from .columns import Column, named_time_unit
from .conversion import Defaults, TableUnits
from .delimited import read_delimited, read_records
from .header_fields import TIME_UNIT, WORD_FIELDS, ColumnField, Naming, match_fields
from .header_names import named_field
from .header_rows import is_own_output
from .other_rows import Misfits, find_misfits
from .own_output import naming_of_own_output, with_changes_as_columns
from .totals import find_totals

MAX_TABLE_BYTES = 256 * MEBIBYTE


class FileOptions(NamedTuple):
    """What settles a file that is ambiguous."""

    encoding: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    sheet: str | None = None


class Table(NamedTuple):
    #: Every column for the output: parameters cleaned, the rest as they were.
    headers: list[str]
    cells: list[list[Any]]
    row_numbers: list[int]
    columns: dict[str, np.ndarray]
    #: In each row's time unit, and with shares worked out, so some may be columns too.
    defaults: dict[str, Any]
    #: One for all rows, or one for each.
    time_unit: Any
    faults: dict[int, list[str]]
    #: Doubts about rows that are solved all the same.
    remarks: dict[int, str]
    #: How the table was read, for the user to check: as a whole, and where each field is from.
    notes: list[str]
    sources: dict[str, str]
    #: A text file's decimal mark, or "" if nothing shows it. A workbook's text is no number.
    mark: str | None
    #: The rows in which each column's cell is empty, if the command reads further values.
    empty: dict[str, frozenset[int]]


def read_sheet(path: Path, options: FileOptions, known: Container[str]) -> Sheet:
    """`known` are the headers to look for, besides the fields' names."""
    return sheet_of(path, read_content(path, options), options, known)


def read_content(path: Path, options: FileOptions) -> bytes | str:
    """The bytes of a workbook, or else the file's text."""
    data = read_bytes(path, MAX_TABLE_BYTES)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return data
    start = data[:4096].replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").lower()
    if markup := re.match(rb"<(?:(\?xml)|[!a-z][^>]*>\s*<|html)|mime-version:", start):
        kind = "an XML file" if markup[1] and b"<html" not in start else "a web page (HTML)"
        raise FileError(
            f"{path} is {kind}, whatever its name; open it in a spreadsheet, and save it as "
            "xlsx or CSV"
        )
    return decode(path, data, options.encoding, must_be_sure=True)


def is_delimited(content: bytes | str) -> bool:
    return isinstance(content, str) and not re.match(r"\s*(\[\s*[{\]]|\{\s*\")", content)


def sheet_of(
    path: Path, content: bytes | str, options: FileOptions, known: Container[str]
) -> Sheet:
    if isinstance(content, bytes):
        return read_workbook(path, content, options.sheet, known)
    if is_delimited(content):
        return read_delimited(path, content, options.delimiter, known)
    return read_records(path, content, known)


def read_table(path: Path, options: FileOptions, naming: Naming, defaults: Defaults) -> Table:
    """`defaults` stand in for absent columns and for empty cells."""
    sheet = read_sheet(path, options, naming)
    if is_ours := is_own_output(sheet.header):
        sheet = with_changes_as_columns(sheet, defaults.alternatives, naming.constants)
    headers = ["" if is_blank(cell) else str(passed_through(cell)) for cell in sheet.header]
    naming = naming_of_own_output(headers, naming) if is_ours else naming
    found, problems, hints, notes = match_fields(
        headers, sheet.beside, naming, sheet.time_unit or defaults.time_unit
    )
    missing = missing_names([*found, *defaults.values])
    if not (found or problems or naming.further):
        problems.append("no column holds a parameter" + "; give its file as --defaults" * is_ours)
    refuse([f"{path}: {x}" for x in problems + missing + hints * bool(missing)])

    positions = sorted(field.position for field in found.values())
    numbers, cells, misfits = _products(path, sheet, positions, has_totals=not is_ours)
    headers += [""] * (len(cells) - len(headers))
    notes += _skipped_above(sheet.above)
    notes += _skipped_rows(misfits.skipped)
    notes += _unread_units(path, headers, cells, found, naming.keep)
    faults = {row: [misfits.invalid[n]] for row, n in enumerate(numbers) if n in misfits.invalid}

    mark = options.decimal or _decimal_mark(path, sheet, numbers, cells, found.values())
    columns = {
        name: Column(naming.kind(name), field, cells[field.position], set(faults))
        for name, field in found.items()
    }
    for name, column in columns.items():
        if name in WORD_FIELDS:
            column.read_words()
        else:
            column.read_numbers(mark)
        if is_ours and name in LIMITS and name not in sheet.added:
            column.empty = []  # its default was filled in, so there is no limit
    units = TableUnits(path, numbers, columns, defaults, sheet.time_unit)
    for name, column in columns.items():
        for row, cause in column.causes.items():
            faults.setdefault(row, []).append(f"column {column.field.header!r} {cause}")
        headers[column.field.position], cells[column.field.position] = name, column.cleaned()
    for row, cause in units.clashes.items():
        faults.setdefault(row, []).append(cause)

    for k in set(range(len(cells))) - set(positions):
        if sheet.beside.get(k, "").startswith("("):
            headers[k] = f"{headers[k]} {sheet.beside[k]}".strip()
        if sheet.is_workbook:
            cells[k] = list(map(passed_through, cells[k]))
    if (
        sheet.time_unit
        and defaults.time_unit not in (None, sheet.time_unit)
        and TIME_UNIT not in found
    ):
        # Or the output would be read again in the unit of the defaults.
        headers, cells = [*headers, TIME_UNIT], [*cells, [sheet.time_unit] * len(numbers)]
    used = [k for k, header in enumerate(headers) if header or not all(map(is_blank, cells[k]))]
    return Table(
        [headers[k] for k in used],
        [cells[k] for k in used],
        numbers,
        {name: column.values for name, column in columns.items() if name != TIME_UNIT},
        units.defaults,
        units.time_unit,
        faults,
        {row: misfits.doubtful[n] for row, n in enumerate(numbers) if n in misfits.doubtful},
        notes + units.notes,
        units.sources,
        None if sheet.is_workbook else mark or sheet.usual_mark or "",
        {name: column.blank_rows() for name, column in columns.items() if naming.further},
    )


def _products(
    path: Path, sheet: Sheet, positions: list[int], has_totals: bool
) -> tuple[list[int], list[list[Any]], Misfits]:
    """The numbers of the rows that stay, and their cells by column."""
    misfits = find_misfits(sheet, positions or [0])
    rows = [row for row in sheet.rows if row[0] not in misfits.skipped]
    numbers, cells = [number for number, _ in rows], by_column(path, len(sheet.header), rows)
    declared = {row for row, number in enumerate(numbers) if number in sheet.totals}
    fields = positions if rows and has_totals else ()
    totals, doubtful = find_totals(list(map(str, sheet.header)), cells, fields, declared)
    misfits.skipped.update({numbers[row]: "it is a row of totals" for row in totals})
    for row in doubtful:
        misfits.doubtful[numbers[row]] = "it is labelled a total, but is no sum, so it is solved"
    if totals:
        stays = [row not in totals for row in range(len(rows))]
        numbers, *cells = (list(itertools.compress(x, stays)) for x in (numbers, *cells))
    if not numbers:
        raise FileError(f"{path} has a header but no rows")
    return numbers, cells, misfits


def by_column(path: Path, width: int, rows: list[Row]) -> list[list[Any]]:
    check_size(path, max([width, *(len(cells) for _, cells in rows)]) * len(rows))
    columns = list(map(list, itertools.zip_longest(*(cells for _, cells in rows))))
    return columns + [[None] * len(rows) for _ in range(width - len(columns))]


def _decimal_mark(
    path: Path,
    sheet: Sheet,
    numbers: list[int],
    cells: list[list[Any]],
    fields: Collection[ColumnField],
) -> str | None:
    texts = {
        field: [cell for cell in dict.fromkeys(cells[field.position]) if type(cell) is str]
        for field in fields
        if str in set(map(type, cells[field.position]))
    }

    def place_of(digits: str) -> str:
        field, text = next((x, t) for x in texts for t in texts[x] if digits in (t, digits_of(t)))
        row = numbers[cells[field.position].index(text)]
        return f"{path}: row {row}, column {field.header!r}"

    typed = (
        text if text.isascii() and text[:1].isdigit() and text[-1].isdigit() else digits_of(text)
        for text in itertools.chain(*texts.values())
    )
    return settle_mark(typed, sheet.usual_mark, place_of)


def _skipped_rows(causes: Mapping[int, str]) -> list[str]:
    """One line a row would push all else off the screen."""
    by_cause: dict[str, list[int]] = {}
    for number, cause in sorted(causes.items()):
        by_cause.setdefault(cause, []).append(number)
    notes = [f"row {n} is skipped: {cause}" for cause, rows in by_cause.items() for n in rows[:10]]
    rest = ((cause, rows[10:]) for cause, rows in by_cause.items())
    return notes + [f"likewise {row_list(rows)}: {cause}" for cause, rows in rest if rows]


def _skipped_above(rows: list[Row]) -> list[str]:
    notes = [f"skipped above the header: {row_list([number for number, _ in rows])}"] * bool(rows)
    for number, cells in rows:
        texts = [cell for cell in cells if isinstance(cell, str)]
        names = (named_field(re.split("[=:]", text)[0]) for text in texts)
        has_value = any(is_number(re.split("[=:]", str(cell))[-1]) for cell in cells)
        unit = read_header_unit(" ".join(texts))
        if has_value and (name := next(filter(None, names), None)):
            notes.append(
                f"row {number}: the value of {name} is not used; "
                "give it a column, or put it in --defaults"
            )
        elif unit.days or unit.scale or unit.in_cents:
            notes.append(
                f"warning: row {number} seems to state a unit, {unit.text!r}, but not for which "
                'column, so it is not used; add --unit "HEADER=UNIT" for each that has it'
            )
    return notes


def _unread_units(
    path: Path,
    headers: Sequence[str],
    cells: list[list[Any]],
    fields: Mapping[str, ColumnField],
    keep: Collection[str],
) -> list[str]:
    """Of columns that pass through, although all they hold is units of time."""
    notes, read = [], {field.position for field in fields.values()}
    for k, header in enumerate(headers):
        filled = itertools.islice((cell for cell in cells[k] if not is_blank(cell)), 100)
        if k in read or header.strip() in keep or not (first := list(filled)):
            continue
        if all(len(str(x)) > 1 and (named_time_unit(x) or _is_rate(str(x))) for x in first):
            advice = (
                f"column {header!r} holds units of time, and is not read; if it has the unit of "
                f'each whole row, add --column "{header}=time_unit", and otherwise put the unit '
                f"in the cells, or --keep {header!r}"
            )
            owner = re.sub(r"(?i)[\W_]*(units?|uom|period|basis|per)\W*$", "", header.strip())
            if named_field(owner) in fields or any(x.header == owner for x in fields.values()):
                refuse([f"{path}: {advice}"])
            notes.append(f"warning: {advice}")
    return notes


def _is_rate(text: str) -> bool:
    return "/" in text and not is_number(text) and bool(read_header_unit(text).days)
