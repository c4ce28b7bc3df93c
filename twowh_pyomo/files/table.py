"""Turn a file with one product a row into checked columns, and say how it was read."""

import itertools
import re
from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import FileError, ParameterError
from ..names import CHOICES, CONSTANT, EXTRAS, USUAL_NAMES, fold, refuse
from ..parameters import DEFAULTS, fault, in_range, missing_names
from ..tables.headers import SWITCHES, column_name, match_headers
from .cells import Formula, passed_through
from .delimited import read_delimited, read_records
from .misfits import find_misfits
from .numerals import read_plain, settle_mark
from .quantities import converted, read_text, split_header, split_unit
from .sheets import Row, Sheet, check_size, is_blank, is_number, named_field
from .text import MEBIBYTE, decode, read_bytes
from .workbook import read_workbook

MAX_TABLE_BYTES = 256 * MEBIBYTE
SET_TIME_UNIT = "--time-unit {}"

_SWITCH_WORDS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class ReadOptions(NamedTuple):
    """What settles a file that is ambiguous."""

    encoding: str | None
    decimal: str | None
    delimiter: str | None
    sheet: str | None
    keep: Collection[str]
    mapped: Mapping[str, str]  # a field for each of the user's own headers
    time_unit: str | None
    constants: Collection[str] = ()  # of formulas, which columns may set too
    #: Fields that are not read, though a column may name them, each with the reason.
    idle: Mapping[str, str] = {}


class Table(NamedTuple):
    #: Every column for the output: parameters cleaned, the rest as they were.
    headers: list[str]
    cells: list[list[Any]]
    row_numbers: list[int]
    columns: dict[str, np.ndarray]
    faults: dict[int, list[str]]
    #: Doubts about rows that are solved all the same.
    remarks: dict[int, str]
    #: How the table was read, for the user to check.
    notes: list[str]


def read_table(path: Path, defaults: Mapping[str, Any], options: ReadOptions) -> Table:
    """`defaults` stand in for absent columns and for empty cells."""
    sheet = _read_sheet(path, options)
    headers = ["" if is_blank(cell) else str(passed_through(cell)) for cell in sheet.header]
    positions, units, notes = _match(path, headers, defaults, options)
    misfits = find_misfits(sheet, sorted(positions.values()) or [0])
    rows = [row for row in sheet.rows if row[0] not in misfits.skipped]
    if not rows:
        raise FileError(f"{path} has a header but no rows")
    notes += _skipped_above(sheet.above)
    notes += [f"row {number} is skipped: {cause}" for number, cause in misfits.skipped.items()]
    numbers, cells = [number for number, _ in rows], _by_column(path, len(headers), rows)
    headers += [""] * (len(cells) - len(headers))

    texts = {
        k: [c for c in dict.fromkeys(cells[k]) if type(c) is str]
        for k in positions.values()
        if str in set(map(type, cells[k]))
    }

    def place_of(digits: str) -> str:
        k, text = next((k, t) for k in texts for t in texts[k] if split_unit(t)[0] == digits)
        return f"{path}: row {numbers[cells[k].index(text)]}, column {headers[k]!r}"

    typed = (
        text if text[-1:].isdigit() else split_unit(text)[0]
        for text in itertools.chain(*texts.values())
    )
    mark = options.decimal or settle_mark(typed, sheet.usual_mark, place_of)
    faults = {row: [misfits.invalid[n]] for row, n in enumerate(numbers) if n in misfits.invalid}
    columns, left_alone = {}, set(faults)
    for name, k in positions.items():
        reader = _ColumnReader(
            name, _kind(name, options), mark, units.get(name), options.time_unit, defaults
        )
        columns[name], causes, emptied = reader.read(cells[k], left_alone)
        for row, cause in causes.items():
            faults.setdefault(row, []).append(f"column {headers[k].strip()!r} {cause}")
        if emptied:
            source = "--defaults" if name in defaults else "the default"
            notes.append(
                f"{name} is from {source} where it is empty: "
                + row_list([numbers[row] for row in emptied])
            )
        headers[k] = name

    if sheet.is_workbook:
        for k in set(range(len(cells))) - set(positions.values()):
            cells[k] = list(map(passed_through, cells[k]))
    used = [k for k, header in enumerate(headers) if header or not all(map(is_blank, cells[k]))]
    remarks = {row: misfits.doubtful[n] for row, n in enumerate(numbers) if n in misfits.doubtful}
    return Table(
        [headers[k] for k in used],
        [cells[k] for k in used],
        numbers,
        columns,
        faults,
        remarks,
        notes,
    )


def row_list(numbers: Sequence[int]) -> str:
    more = f" and {len(numbers) - 10:,} more" * (len(numbers) > 10)
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:10]))}{more}"


def _read_sheet(path: Path, options: ReadOptions) -> Sheet:
    data, known = read_bytes(path, MAX_TABLE_BYTES), [*options.mapped, *options.constants]
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(path, data, options.sheet, known)
    text = decode(path, data, options.encoding, must_be_sure=True)
    if re.match(r"\s*(\[\s*[{\]]|\{\s*\")", text):
        return read_records(path, text, known)
    return read_delimited(path, text, options.delimiter, known)


def _kind(name: str, options: ReadOptions) -> str:
    return CONSTANT if name in options.constants else name


def _constant_named(header: str, constants: Collection[str]) -> str | None:
    """Spelt exactly, or in another case if that is no field's name. It may have a unit."""
    for spelling in (header, split_header(header)[0]):
        alike = [name for name in constants if fold(name) == fold(spelling)]
        if spelling in constants or (len(alike) == 1 and not named_field(spelling)):
            return spelling if spelling in constants else alike[0]
    return None


def _match(
    path: Path, headers: list[str], defaults: Mapping[str, Any], options: ReadOptions
) -> tuple[dict[str, int], dict[str, re.Match[str]], list[str]]:
    """Each field's column, the unit that its header gives, and what to say of the columns."""
    plain = [header.strip() for header in headers]
    problems = [
        f"--column: {plain.count(header) or 'no'} columns are headed {header!r}"
        for header in options.mapped
        if plain.count(header) != 1
    ]
    mapped = {
        plain.index(header): name for header, name in options.mapped.items() if header in plain
    }
    for k, header in enumerate(plain):
        if header not in options.keep and (name := _constant_named(header, options.constants)):
            if name in mapped.values() and k not in mapped:
                problems.append(f"the constant {name} has two columns")
            mapped.setdefault(k, name)
    certain = {column_name(header) for header in plain if header not in options.keep}
    for k, header in enumerate(plain):
        name = named_field(header)
        if (
            name
            and name not in certain
            and header not in options.keep
            and name not in mapped.values()
        ):
            mapped.setdefault(k, name)  # it names the field, and a unit
    units = {}
    for k, name in mapped.items():
        if not column_name(plain[k]) and (unit := split_header(plain[k])[1]):
            try:
                converted(_kind(name, options), 1.0, unit, options.time_unit, SET_TIME_UNIT)
                units[name] = unit
            except ParameterError as error:
                problems.append(
                    f"column {plain[k]!r} looks like {name}, which {error}; or --keep {plain[k]!r}"
                )
        if re.search("[%‰]", plain[k]):
            problems.append(
                f"column {plain[k]!r}: write each value as 12% or 0.12, with no % in the header"
            )
    keep = {header for header in headers if header.strip() in options.keep}
    positions, faults, doubts = match_headers(
        headers, keep, "pass it through with --keep {}", mapped
    )

    idle = [(name, plain[positions.pop(name)]) for name in options.idle if name in positions]
    doubts += [f"column {header!r} is not used, as {options.idle[name]}" for name, header in idle]
    others = [header for k, header in enumerate(plain) if header and k not in positions.values()]
    unread = [name for name in options.constants if name not in positions]
    doubts += [
        f"column {header!r} is not read, though it looks like the constant {near[0]}"
        for header in others
        if header not in options.keep
        and (near := get_close_matches(re.split(r"\s*[(\[]", header)[0], unread, 1, 0.8))
    ]
    hints = [
        f'column {header!r} is not read; if it is {name}, add --column "{header}={name}"'
        for header in others
        if (name := USUAL_NAMES.get(fold(header), "time_unit")) not in ("time_unit", *positions)
        and header not in options.keep
    ]
    if problems := problems + faults + missing_names([*positions, *defaults]):
        refuse(
            [
                f"{path}: {problem}"
                for problem in problems + hints * bool(missing_names([*positions, *defaults]))
            ]
        )
    read = (
        plain[k] if plain[k] == name else f"{plain[k]!r} as {name}" for name, k in positions.items()
    )
    notes = [f"read {', '.join(read)}"]
    if others:
        notes.append(f"passed through {', '.join(map(repr, others))}")
    return positions, units, notes + hints + doubts


def _skipped_above(rows: list[Row]) -> list[str]:
    notes = [f"skipped above the header: {row_list([number for number, _ in rows])}"] * bool(rows)
    for number, cells in rows:
        names = (named_field(re.split("[=:]", cell)[0]) for cell in cells if isinstance(cell, str))
        has_value = any(is_number(re.split("[=:]", str(cell))[-1]) for cell in cells)
        if has_value and (name := next(filter(None, names), None)):
            notes.append(
                f"row {number}: the value of {name} is not used; "
                "give it a column, or put it in --defaults"
            )
    return notes


def _by_column(path: Path, width: int, rows: list[Row]) -> list[list[Any]]:
    check_size(path, max(width, *(len(cells) for _, cells in rows)) * len(rows))
    columns = list(map(list, itertools.zip_longest(*(cells for _, cells in rows))))
    return columns + [[None] * len(rows) for _ in range(width - len(columns))]


class _ColumnReader(NamedTuple):
    name: str
    kind: str  # the name, or CONSTANT
    mark: str | None
    unit: re.Match[str] | None  # the header's
    time_unit: str | None
    defaults: Mapping[str, Any]

    def read(
        self, cells: list[Any], left_alone: set[int]
    ) -> tuple[np.ndarray, dict[int, str], list[int]]:
        """The values, what is wrong by row, and the rows that took a default.

        Good cells are replaced by their values.
        """
        if self.name in (*CHOICES, *SWITCHES):
            values = np.full(
                len(cells), DEFAULTS.get(self.name, False), object if self.name in CHOICES else bool
            )
            is_settled = np.zeros(len(cells), dtype=bool)
        else:
            values = self._in_unit(np.array(read_plain(cells, self.mark)))
            is_settled = in_range(self.kind, values)
        is_settled[list(left_alone)] = False
        typed, causes, emptied = cells[:], {}, []
        cells[:] = values.tolist()
        for row in np.flatnonzero(~is_settled).tolist():
            cell = cells[row] = typed[row]
            if row in left_alone:
                continue
            try:
                cells[row] = value = self._cell(cell)
                values[row] = np.nan if value is None else value
                emptied += [row] * is_blank(cell)
            except ParameterError as error:
                causes[row] = str(error)
        return values, causes, emptied

    def _in_unit(self, number: Any) -> Any:
        return converted(self.kind, number, self.unit, self.time_unit, "") if self.unit else number

    def _cell(self, cell: Any) -> Any:
        name = self.name
        if is_blank(cell):
            if name in self.defaults or name in EXTRAS:
                return self.defaults.get(name, DEFAULTS.get(name))
            raise ParameterError("is empty")
        if isinstance(cell, Formula):
            raise ParameterError(
                "holds a formula with no saved result; open the workbook and save it"
            )
        if name in SWITCHES:
            if (setting := _SWITCH_WORDS.get(str(passed_through(cell)).strip().lower())) is None:
                raise ParameterError(f"must be true or false, not {cell!r:.60}")
            return setting
        is_text = isinstance(cell, str)
        value = (
            read_text(self.kind, cell, self.mark, self.time_unit, SET_TIME_UNIT)
            if is_text
            else cell
        )
        if cause := fault(self.kind, value):
            raise ParameterError(cause)
        if value is None or name in CHOICES:
            return value
        return float(value) if is_text and split_unit(cell)[1] else self._in_unit(float(value))
