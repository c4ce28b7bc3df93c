"""Warn of what the columns with no role say about the rows that count."""

import re
from collections.abc import Iterator

import numpy as np

from ..sheets import is_blank
from .amounts import is_text
from .coded import CodedColumn, CodedTable, combined, first_rows, text_of
from .columns import SalesColumns
from .headers import Hint, header_words, hint_of, is_code_header
from .layout import PERIODS_ACROSS, PRODUCTS_ACROSS, ROW_A_SALE, ROW_A_UNIT, Remarks, some_of
from .rows import RowChoice

#: A column sorts rows into kinds if it has at most so many words, or so many numbers.
_MOST_WORDS, _MOST_NUMBERS = 8, 3
#: A receipt may list an item twice, but seldom in this share of all rows.
_FEW_TWINS = 0.05
#: So many different sales do not each come an even number of times by chance.
_FEWEST_EVEN = 20
#: A column numbers documents if it has at least this many values for each period.
_DOCUMENTS_A_PERIOD = 2
_PACK_SIZE = re.compile(r".*\b((case|pack) (size|qty)|per (case|pack|box))\b.*")
#: How the numbers of credit notes, returns, purchases and stock moves begin.
_NO_SALE = re.compile(r"(?i)(cn|cm|crn?|rma|ret|rtn|po|grn|adj|trf|\w+/(in|int|ret))[-/ #]?\d.*")
_COUNTED_NAME = re.compile(r"(?i)\d+ ?[x×] \D.*|.*\D [x×] ?\d+")


class RowDoubts:
    """`days` is None if the periods run across."""

    def __init__(
        self,
        table: CodedTable,
        columns: SalesColumns,
        choice: RowChoice,
        days: CodedColumn | None,
        remarks: Remarks,
    ) -> None:
        self._table, self._columns, self._choice, self._remarks = table, columns, choice, remarks
        self._rows = np.flatnonzero(choice.counts)
        self._products = choice.products[self._rows]
        self._days = None if days is None else days.codes[self._rows]

    def warn(self) -> None:
        choice = self._choice
        unsettled = (k for k in choice.details if not (choice.is_settled(k) or k in choice.judged))
        whole = (self._table.columns[k] for k in unsettled)
        details = (x.at(self._rows) for x in whole if len(x.values) > 1)
        varied = [x for x in details if not x.follows(self._products)]
        added = [x for x in varied if self._splits_sales(x)]
        said = {x.header for x in added}
        self._remarks.added_places += [x.header for x in added if hint_of(x.header) is Hint.PLACE]
        self._remarks.warnings += [
            *map(_added_together, added),
            *self._unread_kinds([x for x in varied if x.header not in said]),
            *(() if added else self._rows_of_one_cell()),
            *self._empty_codes(),
            *self._twins(),
            *self._other_documents(),
            *self._counts_in_names(),
        ]

    def _is_of_date(self, column: CodedColumn) -> bool:
        return self._days is not None and column.follows(self._days)

    def _cells(self, *others: np.ndarray) -> np.ndarray:
        """One code for each product and date."""
        days = [] if self._days is None else [self._days]
        return combined(len(self._rows), self._products, *days, *others)

    def _splits_sales(self, column: CodedColumn) -> bool:
        """Whether its rows might be meant to stay apart."""
        hint = hint_of(column.header)
        if hint is Hint.PLACE or self._is_of_date(column):
            return hint is Hint.PLACE
        has_key = bool(self._columns.key)
        if hint is Hint.TYPE or not (
            has_key or hint is Hint.DETAIL or column.share(is_text) <= 0.5
        ):
            return hint is not Hint.NUMBER
        # Where a table has one figure for each value and date, the values are series.
        is_table = self._columns.shape == PERIODS_ACROSS or not has_key
        return (
            is_table
            and column.share(is_text) > 0.5
            and self._cells(column.codes).max() + 1 == len(self._rows)
        )

    def _unread_kinds(self, varied: list[CodedColumn]) -> Iterator[str]:
        if found := [x for x in varied if _may_be_of_kinds(x) and not self._is_of_date(x)]:
            listed = "; ".join(f"{x.header!r} ({some_of(_texts(x), 3)})" for x in found[:5])
            yield (
                f"rows are added together whatever they have in {listed}"
                f"{' and others' * (len(found) > 5)}; if some are no sales, or of other goods, "
                f'choose as with --where "{found[0].header}={_texts(found[0])[0]}", or use --key'
            )

    def _rows_of_one_cell(self) -> Iterator[str]:
        """A table with products or periods across has one figure for each."""
        if self._columns.shape == PERIODS_ACROSS:
            is_later = self._are_later(self._cells()) & ~self._choice.is_return[self._rows]
            if is_later.any() and not self._choice.judged and self._columns.dates.year is None:
                yield (
                    f"{self._listed(is_later)}: added to an earlier row of the same product; if "
                    "they are another table, save each in a file of its own"
                )

    def _empty_codes(self) -> Iterator[str]:
        if not self._columns.key and self._columns.shape != PRODUCTS_ACROSS:
            for column in (x for x in self._table.columns if is_code_header(x.header)):
                if all(map(is_blank, column.values)):
                    yield f"{column.header!r} is empty, so all rows are taken as one product's"

    def _twins(self) -> Iterator[str]:
        """One sale in several rows, as when each stage or payment of an order has its own."""
        table, rows = self._table, self._rows
        if self._columns.shape != ROW_A_SALE or self._days is None:
            return
        amounts, is_return = table.columns[self._columns.amounts[0]], self._choice.is_return[rows]
        if len(amounts.values) <= 2:  # such as a row for each unit, with a quantity of 1
            return
        fewest = _DOCUMENTS_A_PERIOD * np.count_nonzero(np.bincount(self._days))
        numbers = [x for x in self._numbers() if len(x.values) >= fewest]
        if any(len(x.values) == len(x.codes) for x in self._numbers()):
            return  # each sale has its own number
        if not numbers and not self._choice.details:
            return  # copies in every column have been dealt with
        moments = table.columns[self._columns.dates.main or 0]
        same = self._cells(is_return, *(x.codes[rows] for x in (amounts, moments, *numbers)))
        sizes = np.bincount(same)
        is_even = len(sizes) >= _FEWEST_EVEN and np.gcd.reduce(sizes) > 1
        if not (is_even or (numbers and len(sizes) < (1 - _FEW_TWINS) * len(rows))):
            return
        others = (x for k, x in enumerate(table.columns) if k not in self._columns.used)
        differ = [x.header for x in others if not x._replace(codes=x.codes[rows]).follows(same)]
        if differ and not any(hint_of(header) is Hint.PLACE for header in differ):
            named = some_of(header or "(no header)" for header in differ)
            yield (
                f"{self._listed(self._are_later(same))}: counted, though each differs from "
                f"another row only in {named}; if they are one sale, choose with "
                "--where, or delete that column and give --repeats drop"
            )

    def _numbers(self) -> Iterator[CodedColumn]:
        """The columns that number rows or documents."""
        for k, column in enumerate(self._table.columns):
            if k not in self._columns.used and hint_of(column.header) is Hint.NUMBER:
                yield column

    def _other_documents(self) -> Iterator[str]:
        if self._columns.shape == PRODUCTS_ACROSS or self._choice.judged:
            return
        rows = self._rows[~self._choice.are_below_0()[self._rows]]
        for column in self._numbers():
            numbers = list(map(text_of, column._replace(codes=column.codes[rows]).sample()))
            if 0 < len(found := list(filter(_NO_SALE.fullmatch, numbers))) < len(numbers):
                yield (
                    f"rows such as that with {column.header} {found[0]!r:.40} count as sales; if "
                    "they are credit notes or receipts of goods, take them out of the file"
                )

    def _counts_in_names(self) -> Iterator[str]:
        if self._columns.shape == ROW_A_UNIT and (k := self._columns.code) is not None:
            column = self._table.columns[k]
            if column.share(_COUNTED_NAME.fullmatch) > 0.5:
                yield (
                    f"each row counts as one unit, though {column.header!r} has such as "
                    f"{column.values[0]!r:.40}; give the quantities a column of their own"
                )

    def _are_later(self, codes: np.ndarray) -> np.ndarray:
        is_later = np.ones(len(codes), bool)
        is_later[first_rows(codes)] = False
        return is_later

    def _listed(self, among_counted: np.ndarray) -> str:
        rows = np.zeros(len(self._choice.counts), bool)
        rows[self._rows] = among_counted
        return self._table.listed(rows)


def _texts(column: CodedColumn) -> list[str]:
    return list(dict.fromkeys(map(text_of, column.values)))


def _added_together(column: CodedColumn) -> str:
    values = _texts(column)
    return (
        f"the sales of each {column.header!r} are added together: {some_of(values)}; "
        f'take one with --where "{column.header}={values[0]}", or keep them apart with --key'
    )


def _may_be_of_kinds(column: CodedColumn) -> bool:
    """It has a few values, and its header does not say that they are harmless."""
    hint, texts = hint_of(column.header), _texts(column)
    if hint in (Hint.DETAIL, Hint.NAME, Hint.CODE) or not 1 < len(texts) <= _MOST_WORDS:
        return False
    if _PACK_SIZE.fullmatch(header_words(column.header)):
        return True
    if hint is None:
        return any(map(is_text, texts)) or len(texts) <= _MOST_NUMBERS
    return all(is_text(x) and not re.search(r"\d", x) for x in texts if x)
