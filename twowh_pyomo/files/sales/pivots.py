"""A pivot table has captions, such as Sum of Qty, that pass for a header over its real one."""

from typing import Any

from ..sheets import is_blank
from .coded import CodedTable, text_of
from .headers import ROW_LABELS, is_of_dates
from .labels import labels_of

#: The periods are at most this many rows under the captions, and there are at least so many.
_MOST_ROWS, _FEWEST_PERIODS = 3, 3


def _periods_in(cells: list[Any]) -> list[int]:
    """A plain number may be a figure, whatever else it could stand for."""
    is_plain = (text_of(cell).replace(".", "", 1).isdecimal() for cell in cells)
    return [k for k, plain in enumerate(is_plain) if not plain and labels_of(cells[k])]


def _is_header(cells: list[Any], below: list[Any], captions: list[Any]) -> bool:
    periods, first = _periods_in(cells), text_of(cells[0])
    filled, width = (sum(not is_blank(cell) for cell in x) for x in (cells, captions))
    if len(periods) >= max(_FEWEST_PERIODS, filled / 2):
        return not {*periods} & {*_periods_in(below)}
    heads_dates = ROW_LABELS.fullmatch(first) or (is_of_dates(first) and not labels_of(first))
    return bool(heads_dates and filled > width and labels_of(below[0]))


def under_captions(table: CodedTable) -> CodedTable:
    """With a row of periods over figures as its header, or one of products beside the dates."""
    sheet, numbers = table.sheet, table.row_numbers[: _MOST_ROWS + 1].tolist()
    if sum(bool(labels_of(cell)) for cell in sheet.header) > 1:
        return table
    top = [[x.values[x.codes[row]] for x in table.columns] for row in range(len(numbers))]
    for row, cells in enumerate(top[:-1]):
        if _is_header(cells, top[row + 1], sheet.header):
            above = [
                *sheet.above,
                (numbers[0] - 1, sheet.header),
                *zip(numbers, top[:row], strict=False),
            ]
            columns = [
                x.at(slice(row + 1, None))._replace(header=text_of(cell))
                for x, cell in zip(table.columns, cells, strict=True)
            ]
            sheet = sheet._replace(header=cells, above=above, beside={})
            return CodedTable(table.path, sheet, columns, table.row_numbers[row + 1 :])
    return table
