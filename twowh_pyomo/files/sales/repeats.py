"""Sales that an export holds twice: in rows that sum others, or where two exports overlap."""

import math
from collections.abc import Sequence

import numpy as np

from ..sheets import is_blank
from .amounts import TOTAL_ROUNDING, is_text
from .coded import CodedColumn, CodedTable, combined, grouped, text_of
from .columns import SalesColumns
from .headers import Hint, hint_of
from .layout import PERIODS_ACROSS, PRODUCTS_ACROSS, ROW_A_SALE, Remarks
from .rows import RowChoice

#: Sums with this many different values are no coincidence.
_VARIED = 3
#: Days on which every row is repeated are an overlap if chance would give that less often.
_BY_CHANCE = 1e-4
#: That can be told only if at most this share of the other days' rows have copies.
_FEW_COPIES = 0.2
#: Dates that start again more often than this are sorted within products, and not within exports.
_MOST_EXPORTS = 200


def drop_sums(
    table: CodedTable, choice: RowChoice, rows: np.ndarray, cells: np.ndarray, amounts: np.ndarray
) -> None:
    """For each record of these rows, `cells` has one code for its product and period."""
    for k in (k for k in choice.details if not choice.is_settled(k)):
        whole = table.columns[k]
        if hint_of(whole.header) is Hint.PLACE or whole.share(is_text) > 0.5:
            column = whole.at(rows)
            records = column._replace(codes=np.tile(column.codes, len(amounts)))
            counted = (np.nan_to_num(amounts) * choice.counts[rows]).ravel()
            if (value := _summing_value(records, cells, counted)) is not None:
                name = text_of(column.values[value])
                choice.leave_out_value(k, name, whole.holds(name), ", as they add up the others")


def drop_copies(
    table: CodedTable,
    columns: SalesColumns,
    choice: RowChoice,
    periods: np.ndarray,
    asked: str | None,
    remarks: Remarks,
) -> None:
    """`periods` has each row's, and `asked` is the layout's `repeats`."""
    if asked == "keep" or not (rows := np.flatnonzero(choice.counts)).size:
        return
    repeats = _Copies([column.codes[rows] for column in table.columns], periods[rows].clip(0))
    copies, doubts = np.zeros((2, len(periods)), bool)
    is_sure = asked or columns.shape in (PERIODS_ACROSS, PRODUCTS_ACROSS)
    copies[rows] = repeats.later if is_sure else repeats.overlap()
    advice = "; two exports may overlap, and --repeats keep counts them" * (not asked)
    choice.leave_out(copies, f"as copies of other rows{advice}", is_doubtful=not asked)
    # A unit sold twice is the same row twice, and so are like sales with nothing but a date.
    is_numbered = any(hint_of(column.header) is Hint.NUMBER for column in table.columns)
    varies = any(len(table.columns[k].values) > 2 for k in columns.amounts)
    doubts[rows] = repeats.later & (is_numbered or (varies and repeats.are_all_pairs()))
    if columns.shape == ROW_A_SALE and (doubts := doubts & choice.counts).any():
        remarks.warnings.append(
            f"{table.listed(doubts)}: counted, though each is a copy of another row; "
            "--repeats drop leaves them out"
        )


def _summing_value(column: CodedColumn, cells: np.ndarray, amounts: np.ndarray) -> int | None:
    """The value whose records, in each of the `cells`, are the sum of at least two others'."""
    totals = np.bincount(column.codes, amounts, len(column.values))
    value = int(abs(totals).argmax())
    if (
        len(totals) < 3
        or not totals[value]
        or abs(totals.sum() / totals[value] - 2) > TOTAL_ROUNDING
    ):
        return None
    own, whole = (np.bincount(cells, x) for x in (amounts * (column.codes == value), amounts))
    is_sum = np.allclose(2 * own, whole, rtol=TOTAL_ROUNDING)
    return (
        value
        if is_sum and (is_blank(column.values[value]) or len(np.unique(own)) >= _VARIED)
        else None
    )


class _Copies:
    """Rows that are the same in every column. `periods` has each row's, and none below 0."""

    def __init__(self, columns: Sequence[np.ndarray], periods: np.ndarray) -> None:
        self._periods = periods
        self._same = np.arange(len(periods))
        by_variety = sorted(columns, key=lambda codes: -codes.max())
        if by_variety[0].max() + 1 < len(periods):
            self._same = combined(len(periods), periods, *by_variety)
        self._copies = np.bincount(self._same)[self._same]
        self._ranks = np.zeros(len(periods), np.intp)
        if self._copies.max() > 1:
            order = grouped(self._same)
            starts = np.flatnonzero(np.diff(self._same[order], prepend=-1))
            self._ranks[order] = np.arange(len(order)) - starts[self._same[order]]

    @property
    def later(self) -> np.ndarray:
        return self._ranks > 0

    def are_all_pairs(self) -> bool:
        return bool((self._copies == 2).all())

    def overlap(self) -> np.ndarray:
        """The copies that come of two exports of the same days."""
        return (
            self.later & (self._in_repeated_block() | self._in_doubled_periods())
            if self.later.any()
            else self.later
        )

    def _in_repeated_block(self) -> np.ndarray:
        """Where the dates start again, with the very rows that came just before."""
        same, steps = self._same, np.diff(self._periods)
        turns = np.flatnonzero(steps * np.sign(np.sign(steps).sum()) < 0)[:_MOST_EXPORTS] + 1
        firsts, found = np.flatnonzero(self._ranks == 0), np.zeros(len(same), bool)
        for turn in turns.tolist():
            before = same[firsts[same[turn]] : turn]
            after = same[turn : turn + len(before)]
            found[turn : turn + len(after)] |= (
                np.array_equal(before[: len(after)], after) and len(after) > 1
            )
        return found

    def _in_doubled_periods(self) -> np.ndarray:
        """Where the rows were sorted afterwards: each has a copy, and elsewhere few have."""
        periods, is_first = self._periods, self._ranks == 0
        fewest = np.full(periods.max() + 1, len(periods))
        np.minimum.at(fewest, periods, self._copies)
        distinct = np.bincount(periods[is_first], minlength=len(fewest))
        is_doubled = (fewest > 1)[periods]
        elsewhere = self._copies[is_first & ~is_doubled] > 1
        if (chance := (elsewhere.sum() + 1) / (elsewhere.size + 1)) > _FEW_COPIES:
            return np.zeros(len(periods), bool)
        stretches = np.cumsum(fewest == 1)
        rows = np.bincount(stretches, distinct * (fewest > 1))[stretches]
        is_overlap = is_doubled & (rows * math.log(chance) < math.log(_BY_CHANCE))[periods]
        return is_overlap & (self._ranks * fewest[periods] >= self._copies)
