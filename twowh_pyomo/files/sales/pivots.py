"""A pivot table has captions, such as Sum of Qty, that pass for a header over its real one."""

from typing import Any

from ..sheets import Sheet, is_blank
from ..units.quantities import is_number
from .coded import CodedTable, text_of
from .headers import ROW_LABELS, is_of_dates
from .labels import labels_of

#: The periods are at most this many rows under the captions, and there are at least so many.
_MOST_ROWS, _FEWEST_PERIODS = 3, 3


def _periods_in(cells: list[Any]) -> list[int]:
    """A plain number may be a figure, whatever else it could stand for."""
    is_plain = (text_of(cell).replace(".", "", 1).isdecimal() for cell in cells)
    return [k for k, plain in enumerate(is_plain) if not plain and labels_of(cells[k])]


def are_periods(cells: list[Any]) -> bool:
    filled = sum(not is_blank(cell) for cell in cells)
    return len(_periods_in(cells)) >= max(_FEWEST_PERIODS, filled / 2)


def is_under_periods(sheet: Sheet) -> bool:
    """Whether what was taken for the header is a row of figures, under a row of periods."""
    has_figures = any(map(is_number, sheet.header)) and not are_periods(sheet.header)
    over = [*(cells for _, cells in sheet.above), list(sheet.beside.values())]
    return has_figures and any(map(are_periods, over))


class AnyPeriods:
    """For the search for a header that has nothing else."""

    def __contains__(self, header: object) -> bool:
        return bool(_periods_in([header]))


def _is_header(cells: list[Any], below: list[Any], captions: list[Any]) -> bool:
    if are_periods(cells):
        return not {*_periods_in(cells)} & {*_periods_in(below)}
    first = text_of(cells[0])
    filled, width = (sum(not is_blank(cell) for cell in x) for x in (cells, captions))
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
