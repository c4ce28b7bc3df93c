"""A report often gives a date, a year, a code or a place only in the first row of its group."""

import numpy as np

from ..sheets import is_blank
from .coded import CodedColumn, CodedTable, filled_down
from .columns import SalesColumns
from .headers import Hint, hint_of
from .layout import Remarks

#: A cell that stands for the empty ones below it leaves at least this share empty.
_GROUPED = 0.2


def _is_once_a_group(column: CodedColumn) -> bool:
    is_empty = column.where(is_blank)
    return bool(is_empty.mean() >= _GROUPED and not is_empty[0])


def fill_groups(table: CodedTable, columns: SalesColumns, remarks: Remarks) -> None:
    """In place, for all but the column of the days."""
    places = [k for k, x in enumerate(table.columns) if hint_of(x.header) is Hint.PLACE]
    grouped = dict.fromkeys([*columns.dates.positions, *columns.key, *places])
    for k in (k for k in grouped if k != columns.dates.main):
        if not _is_once_a_group(column := table.columns[k]):
            continue
        # Empty cells under values that recur are totals, unless a place tells them apart.
        is_empty = column.where(is_blank)
        is_once = len(column.values) - 1 == (~is_empty).sum() or k in columns.dates.positions
        others = (table.columns[j] for j in places if j != k and k == columns.code)
        if is_once or any(not x.where(is_blank)[is_empty].any() for x in others):
            table.columns[k] = filled_down(column)
            remarks.notes.append(f"an empty {column.header!r} is that of the row above")


def fill_orders(table: CodedTable, columns: SalesColumns, remarks: Remarks) -> None:
    """In place. A web shop gives an order's status, and much else, only in its first line."""
    statuses = (x for x in table.columns if hint_of(x.header) is Hint.STATUS)
    for is_first in (~x.where(is_blank) for x in statuses):
        if is_first.all() or not is_first[0]:
            continue
        changes = (np.diff(x.codes, prepend=-1) != 0 for x in table.columns)
        if not any(np.array_equal(is_first, x) for x in changes):
            continue
        firsts = np.flatnonzero(is_first)[is_first.cumsum() - 1]
        for k, column in enumerate(table.columns):
            if k not in columns.used and all(map(is_blank, column.at(~is_first).values)):
                table.columns[k] = column.at(firsts)
        remarks.notes.append("an order's later lines have the status of its first")
        return


def with_days_filled(days: CodedColumn, has_codes: bool, remarks: Remarks) -> CodedColumn:
    """Also where few days have a second product, if no day is ever written twice."""
    is_empty = days.where(is_blank)
    is_never_twice = has_codes and not is_empty[0] and np.diff(days.codes[~is_empty]).all()
    if not (_is_once_a_group(days) or (is_never_twice and is_empty.sum() > 1)):
        return days
    remarks.notes.append("an empty date is that of the row above")
    return filled_down(days)
