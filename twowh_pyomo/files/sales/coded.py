"""A table by its columns, each as its distinct values and a number for each row's.

An export has millions of cells and few distinct ones, so each is understood once.
"""

import contextlib
import io
import re
from collections.abc import Callable, Container, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import FileError
from ..cells import passed_through
from ..sheets import Sheet, check_size, is_blank, row_list
from ..table.reader import FileOptions, by_column, is_delimited, sheet_of
from ..text import MEBIBYTE

#: The header and the dialect of a text are found in this many characters. pandas reads the rest.
_HEAD = MEBIBYTE // 8
#: What a column holds is judged by this many of its rows.
_SAMPLE = 400
_LARGEST_CODE = 2**62


def text_of(cell: Any) -> str:
    return "" if is_blank(cell) else str(passed_through(cell)).strip()


class CodedColumn(NamedTuple):
    header: str
    codes: np.ndarray  # each row's place among the values
    values: list[Any]  # in the order in which they first appear

    @classmethod
    def of(cls, header: str, cells: Sequence[Any]) -> "CodedColumn":
        places: dict[Any, int] = {}
        codes = [places.setdefault(cell, len(places)) for cell in cells]
        return cls(header, np.array(codes, np.intp), list(places))

    def mapped(self, change: Callable[[Any], Any]) -> "CodedColumn":
        """Values that become equal are one."""
        return self.replaced(list(map(change, self.values)))

    def replaced(self, values: Sequence[Any]) -> "CodedColumn":
        distinct = CodedColumn.of(self.header, values)
        return distinct._replace(codes=distinct.codes[self.codes])

    def where(self, test: Callable[[Any], Any]) -> np.ndarray:
        """For each row, whether its value passes."""
        return np.array([bool(test(value)) for value in self.values], bool)[self.codes]

    def holds(self, *texts: str) -> np.ndarray:
        """For each row, whether its cell reads as one of these."""
        return self.where(lambda cell: text_of(cell) in texts)

    def at(self, rows: Any) -> "CodedColumn":
        """Only these rows, and the values that they have."""
        codes, used = renumbered(self.codes[rows])
        return CodedColumn(self.header, codes, [self.values[k] for k in used.tolist()])

    def sample(self) -> list[Any]:
        """The cells of some rows, but for those that are blank."""
        rows = np.arange(len(self.codes))
        # Not at even steps, which could all fall on one product or one day of the week.
        rows = np.random.default_rng(0).choice(rows, min(len(rows), _SAMPLE), replace=False)
        cells = (self.values[k] for k in self.codes[rows].tolist())
        return [cell for cell in cells if not is_blank(cell)]

    def share(self, test: Callable[[Any], Any]) -> float:
        """About the share of its filled cells that pass."""
        sample = self.sample()
        passes = {cell: bool(test(cell)) for cell in set(sample)}
        return sum(map(passes.__getitem__, sample)) / (len(sample) or 1)

    def first_row(self, code: int) -> int:
        return int(np.argmax(self.codes == code))

    def follows(self, other: np.ndarray) -> bool:
        """Whether rows that have one of these codes have one value here."""
        one_each = np.zeros(other.max(initial=0) + 1, np.intp)
        one_each[other] = self.codes
        return bool((one_each[other] == self.codes).all())


def filled_down(column: CodedColumn) -> CodedColumn:
    """Each empty cell takes the value above it."""
    rows = np.where(column.where(is_blank), 0, np.arange(len(column.codes)))
    return column.at(np.maximum.accumulate(rows))


def renumbered(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From 0 up in the order of first appearance, and the codes that those numbers stand for."""
    import pandas as pd

    return pd.factorize(codes)


def coded_cells(cells: np.ndarray, are_alike: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Like `renumbered`, but quick for the runs and the rising values of a sorted export.

    Cells that `are_alike` are of one type, and so can be compared.
    """
    import pandas as pd

    head = cells[:_SAMPLE]
    rises = are_alike and bool((head[1:] >= head[:-1]).all() and (cells[1:] >= cells[:-1]).all())
    if not rises and np.sum(head[1:] != head[:-1]) > len(head) / 2:
        return pd.factorize(cells, use_na_sentinel=False)
    is_new = np.append(True, cells[1:] != cells[:-1])[: len(cells)]
    runs, firsts = is_new.cumsum() - 1, cells[is_new]
    if rises:
        return runs, firsts
    codes, values = pd.factorize(firsts, use_na_sentinel=False)
    return codes[runs], values


def combined(count: int, *parts: np.ndarray) -> np.ndarray:
    """One code for each combination, over `count` rows."""
    codes, size = np.zeros(count, np.intp), 1
    for part in parts:
        if size * (width := int(part.max(initial=0)) + 1) > _LARGEST_CODE:
            codes, size = renumbered(codes)[0], count
        codes, size = codes * width + part, size * width
    return renumbered(codes)[0]


def first_rows(codes: np.ndarray) -> np.ndarray:
    """Where each first appears, of codes that are numbered in that order."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def grouped(codes: np.ndarray) -> np.ndarray:
    """The rows, sorted by their codes and otherwise as they are."""
    is_small = codes.max(initial=0) < 2**16 and codes.min(initial=0) >= 0  # then by radix sort
    return np.argsort(codes.astype(np.uint16) if is_small else codes, kind="stable")


class CodedTable(NamedTuple):
    path: Path
    sheet: Sheet  # without its rows
    columns: list[CodedColumn]
    row_numbers: np.ndarray

    def error(self, cause: str) -> FileError:
        return FileError(f"{self.path}: {cause}")

    def place(self, row: int, column: int) -> str:
        return f"{self.path}: row {self.row_numbers[row]}, column {self.columns[column].header!r}"

    def listed(self, rows: np.ndarray) -> str:
        """From a mask."""
        return row_list(self.row_numbers[rows].tolist())

    def position(self, header: str, flag: str) -> int:
        """In any letter case, unless that leaves a doubt."""
        for same in (str, str.casefold):
            headers = [same(column.header) for column in self.columns]
            if (count := headers.count(same(header.strip()))) == 1:
                return headers.index(same(header.strip()))
        known = ", ".join(repr(column.header) for column in self.columns[:20] if column.header)
        raise self.error(f"{flag}: {count or 'no'} columns are headed {header!r}; it has {known}")


def coded_table(
    path: Path, content: bytes | str, options: FileOptions, known: Container[str]
) -> CodedTable:
    """`known` are the headers to look for."""
    if isinstance(content, str) and len(content) > 2 * _HEAD and is_delimited(content):
        with contextlib.suppress(FileError):  # the head may end within a quotation
            head = sheet_of(path, content[: content.rfind("\n", 0, _HEAD) + 1], options, known)
            for counters in dict.fromkeys([_counters(head), ()]):
                if table := _by_pandas(path, content, head, counters):
                    return table
    sheet = sheet_of(path, content, options, known)
    cells = by_column(path, len(sheet.header), sheet.rows)
    columns = [CodedColumn.of("", column) for column in cells]
    return _table(path, sheet, columns, np.array([number for number, _ in sheet.rows], np.intp))


def _counters(head: Sheet) -> tuple[int, ...]:
    """The columns of numbers that rise, as a receipt's do. As texts they take twice as long."""
    columns = zip(*(cells for _, cells in head.rows[:_SAMPLE]), strict=False)
    return tuple(
        k
        for k, cells in enumerate(columns)
        if all(re.fullmatch("0|[1-9][0-9]{0,17}", cell) for cell in cells)
        and len(set(cells)) > _SAMPLE / 10
        and sorted(cells, key=int) == list(cells)
    )


def _by_pandas(path: Path, text: str, head: Sheet, counters: tuple[int, ...]) -> CodedTable | None:
    """None unless each line is a row, and pandas reads the first rows as we do."""
    import pandas as pd

    if not head.rows:
        return None
    first, width = head.rows[0][0], max(len(head.header), *(len(x) for _, x in head.rows))
    lines = text.count("\n") + (not text.endswith("\n")) - (first - 1)
    check_size(path, lines * width)
    try:
        frame = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=head.delimiter,
            names=range(width),
            skiprows=first - 1,
            dtype={k: np.int64 if k in counters else object for k in range(width)},
            na_filter=False,
            skip_blank_lines=False,
        )
    except (ValueError, OverflowError):  # a row with more cells, an open quotation, or no number
        return None
    top = frame.iloc[: head.rows[:_SAMPLE][-1][0] - first + 1].to_numpy().tolist()
    is_same = len(frame) == lines and all(
        ours == theirs[: len(ours)]
        for (number, ours) in head.rows[:_SAMPLE]
        for theirs in [list(map(str, top[number - first]))]
    )
    if not is_same:
        return None
    columns = []
    for k in range(width):
        codes, values = coded_cells(frame.pop(k).to_numpy(), are_alike=True)
        columns.append(CodedColumn("", codes, values.tolist()))
    is_filled = np.zeros(lines, bool)
    for column in sorted(columns, key=lambda column: len(column.values)):
        if not is_filled.all():
            is_filled |= ~column.where(is_blank)
    columns = columns if is_filled.all() else [column.at(is_filled) for column in columns]
    return _table(path, head, columns, first + np.flatnonzero(is_filled))


def _table(path: Path, sheet: Sheet, columns: list[CodedColumn], numbers: np.ndarray) -> CodedTable:
    headers = [text_of(cell) for cell in sheet.header] + [""] * len(columns)
    named = [column._replace(header=x) for column, x in zip(columns, headers, strict=False)]
    table = CodedTable(path, sheet._replace(rows=[]), named, numbers)
    for column in named[len(sheet.header) :] if sheet.delimiter else ():
        # In every row it is only a column with no name. In some, a cell may have split.
        if 0 < (is_filled := ~column.where(is_blank)).sum() < len(numbers):
            raise table.error(
                f"{table.listed(is_filled)}: there are more cells than the header has; "
                "quote any that holds the delimiter"
            )
    return table
