"""Find a table's header, which may take two rows, and have rows of units above or below it."""

import itertools
import re
from collections.abc import Container
from pathlib import Path
from typing import Any

from ...errors import FileError
from ...names import TIME_UNITS, fold
from ...ordering.rows import BACKTEST_RESULTS, ORDER_RESULTS
from ...reordering.many import RULE_COLUMNS
from ...tables.costs import COST_COLUMNS
from ...tables.rows import RESULT_COLUMNS
from ..sheets import Row, Sheet, is_blank
from ..units.parsing import is_only_unit
from ..units.quantities import is_number
from .header_names import field_and_unit, named_field

#: The header must be among this many rows that are not empty.
HEADER_SEARCH_ROWS = 50

_LIKE_A_UNIT = re.compile(r"\s*(?:per \w|/ ?\w|[(\[][a-z]|[a-z]{2,} ?/ ?[a-z]{2})", re.IGNORECASE)

_RESULTS_IN_COST = [COST_COLUMNS.get(name, name) for name in RESULT_COLUMNS]


def is_own_output(header: list[Any]) -> bool:
    kinds = RESULT_COLUMNS, _RESULTS_IN_COST, RULE_COLUMNS, ORDER_RESULTS, BACKTEST_RESULTS
    return any(all(name in header for name in names) for names in kinds)


def find_header(rows: list[Row], known: Container[str]) -> tuple[int, int]:
    """How many fields the header names, and its position. Titles may stand above it."""
    best, is_alone = (0, 0), False
    for position, (_, cells) in enumerate(rows[:HEADER_SEARCH_ROWS]):
        if is_own_output(cells):
            return len(cells), position
        named = {k: name for k, cell in enumerate(cells) if (name := named_field(cell, known))}
        # A cell that is alone in its row may be a title, such as "Sales".
        count, width = len(set(named.values())), sum(not is_blank(cell) for cell in cells)
        if count > best[0] or (count == best[0] > 0 and is_alone and width > 1):
            best, is_alone = (count, position), width == 1
        below = rows[position + 1][1] if position + 1 < len(rows) else []
        if any(k < len(below) and is_number(below[k]) for k in named):
            break  # a text such as "M" further down is data
    return best


class NoHeader(FileError):
    pass


def no_header(path: Path) -> FileError:
    return NoHeader(
        f"{path}: no header was found; one of the first {HEADER_SEARCH_ROWS} rows must name "
        "parameters, such as demand or price, between commas, semicolons or tabs (--delimiter). "
        'Map a header of your own with --column "HEADER=demand"'
    )


def under_header(path: Path, rows: list[Row], known: Container[str]) -> Sheet:
    """Split the rows at their header. `known` are the headers besides the fields' names."""
    count, position = find_header(rows, known)
    top = (cells for _, cells in rows[:HEADER_SEARCH_ROWS])
    leading = {named_field(next(cell for cell in cells if not is_blank(cell))) for cells in top}
    if len(leading - {None}) > max(count, 3):
        raise FileError(f"{path} has parameters down its rows; a table needs one product per row")
    if not count:
        raise no_header(path)
    stated = {number: unit for number, cells in rows[:position] if (unit := _time_unit(cells))}
    if stated:
        rows, position = [row for row in rows if row[0] not in stated], position - len(stated)
    header = _Header(rows, position, known)
    return Sheet(
        header.names,
        rows[header.last + 1 :],
        rows[: header.first],
        beside=header.beside,
        time_unit=next(iter(stated.values()), None),
    )


class _Header:
    """Grows from the row that names the fields, to those next to it that belong to it."""

    def __init__(self, rows: list[Row], position: int, known: Container[str]) -> None:
        self._rows, self._known = rows, known
        self.names, self.beside = rows[position][1], dict[int, str]()
        self.first = self.last = position
        if self._has_names(position + 1) and self._continues(rows[position + 1][1]):
            self.last += 1
            self._join(self.names, rows[self.last][1])
        elif self._has_names(position - 1) and (upper := self._over_data(rows[position - 1][1])):
            self.first -= 1
            self._join(upper, self.names)
        if self._has_units(self.first - 1):
            self.first -= 1
            self._add_units(rows[self.first][1])
        while self._has_units(self.last + 1):
            self.last += 1
            self._add_units(rows[self.last][1])

    def _cells(self, position: int) -> list[Any]:
        """None if the row holds a number, as no heading does."""
        cells = self._rows[position][1] if 0 <= position < len(self._rows) else []
        return [] if any(is_number(cell) and not _is_unit(cell) for cell in cells) else cells

    def _has_units(self, position: int) -> bool:
        pairs = zip(self.names, self._cells(position), strict=False)
        return any(_is_unit(cell) for name, cell in pairs if named_field(name, self._known))

    def _has_names(self, position: int) -> bool:
        if (
            not self._cells(position)
            or abs(self._rows[position][0] - self._rows[self.first][0]) > 1
        ):
            return False
        return not self._has_units(position)

    def _continues(self, below: list[Any]) -> bool:
        """Whether the row under the header names fields that it does not."""
        named = {named_field(cell) for cell in self.names} | {None}
        under = [low for high, low in zip(self.names, below, strict=False) if named_field(high)]
        is_free = all(is_blank(cell) or named_field(cell) in named - {None} for cell in under)
        return is_free and any(len(str(x)) > 2 and named_field(x) not in named for x in below)

    def _over_data(self, upper: list[Any]) -> list[Any]:
        """A title stands alone, or over an empty column; part of the header, over data."""
        data = [cells for _, cells in self._rows[self.last + 1 : self.last + 21]]
        upper = [
            cell if any(k < len(cells) and not is_blank(cells[k]) for cells in data) else None
            for k, cell in enumerate(upper)
        ]
        filled = [k for k, cell in enumerate(upper) if not is_blank(cell)]
        start = next(k for k, cell in enumerate(self.names) if not is_blank(cell))
        return upper if filled not in ([], [start]) else []

    def _join(self, upper: list[Any], lower: list[Any]) -> None:
        """The lower of two names counts, but the upper may still hold its unit."""
        self.names = []
        for k, (high, low) in enumerate(itertools.zip_longest(upper, lower)):
            if not (is_blank(high) or is_blank(low)):
                self.beside[k] = field_and_unit(high)[1] if named_field(high) else str(high)
            self.names.append(next((x for x in (low, high) if not is_blank(x)), None))
        while self.names and self.names[-1] is None:
            self.names.pop()

    def _add_units(self, cells: list[Any]) -> None:
        for k, cell in enumerate(cells):
            text = "" if is_blank(cell) else str(cell).strip(" -–—()[]")
            name = self.names[k] if k < len(self.names) else None
            is_label = k == 0 and not named_field(name, self._known)  # such as "Units:"
            if text and not is_label:
                self.beside[k] = f"({text}) {self.beside.get(k, '')}".strip()


def _is_unit(cell: Any) -> bool:
    """It is one, or is written as one is. "30 days" is a value, but "$000" is not."""
    if not isinstance(cell, str) or (len(cell.strip()) == 1 and cell.isascii() and cell.isalpha()):
        return False
    if is_number(cell):
        return re.fullmatch(r"\D*000\D*", cell) is not None and is_only_unit(cell)
    return is_only_unit(cell) or _LIKE_A_UNIT.match(cell) is not None


def _time_unit(cells: list[Any]) -> str | None:
    """From a row such as "Time unit: week"."""
    text = fold(" ".join(str(cell) for cell in cells if not is_blank(cell)))
    match = re.fullmatch(f"(?:timeunit|unitoftime)({'|'.join(TIME_UNITS)})s?", text)
    return match[1] if match else None
