"""Which rows of an export count, and which of those are returns."""

import functools
import itertools
import re
from collections.abc import Iterator

import numpy as np

from ...errors import FileError
from ..sheets import is_blank
from ..table.totals import is_total_label
from .amounts import TOTAL_ROUNDING, are_below_0, rough_number, rough_numbers
from .coded import CodedColumn, CodedTable, combined, text_of
from .columns import SalesColumns
from .conditions import Condition, meeting
from .headers import Hint, hint_of, is_of_takings
from .labels import labels_of
from .layout import PERIODS_ACROSS, PRODUCTS_ACROSS, ROW_A_UNIT, Remarks, some_of
from .row_kinds import RowKind, kinds_in, without_stock

#: A column with more values than this holds no status, type or unit.
_MOST_KINDS = 60
#: More than this share of the rows with no code is a fault of the export, and not of some rows.
_MOST_UNNAMED = 0.2
#: Totals come to at least this share of the other rows, even if some groups have none.
_LEAST_TOTAL = 0.8
_ALL = re.compile(r"(?i)all( (stores|shops|branches|locations|sites|regions|channels))?|overall")


class RowChoice:
    """`counts` says which rows do. `conditions` has those that would choose the same again."""

    def __init__(
        self, table: CodedTable, columns: SalesColumns, asked: list[Condition], remarks: Remarks
    ) -> None:
        self._table, self._columns, self._asked, self._remarks = table, columns, asked, remarks
        self.counts = np.ones(len(table.row_numbers), bool)
        self.is_return, self.has_no_stock = ~self.counts, ~self.counts
        #: The columns whose words were understood.
        self.judged: set[int] = set()
        self.conditions = [condition.text for condition in asked]
        self.products = combined(len(self.counts), *(table.columns[k].codes for k in columns.key))
        others = (k for k in range(len(table.columns)) if k not in columns.used)
        #: The columns that have no role, and few values.
        self.details = [
            k
            for k in others
            if len(table.columns[k].values) <= _MOST_KINDS
            or hint_of(table.columns[k].header) is Hint.PLACE
        ]

    def leave_out(self, rows: np.ndarray, reason: str, is_doubtful: bool = False) -> None:
        if (rows := rows & self.counts).any():
            said = f"{self._table.listed(rows)}: left out, {reason}"
            (self._remarks.warnings if is_doubtful else self._remarks.notes).append(said)
            self._remarks.leave_out(rows.sum(), reason)
            self.counts &= ~rows

    def leave_out_value(self, k: int, value: str, rows: np.ndarray, why: str = "") -> None:
        header = self._table.columns[k].header
        self.conditions += [f"{header}!={value}"] * bool((rows & self.counts).any())
        self.leave_out(rows, f"with {header} {value!r:.40}{why}", is_doubtful=bool(why))

    def is_settled(self, k: int) -> bool:
        return any(condition.column == k for condition in self._asked)

    def apply_conditions(self, of_products: bool) -> None:
        """Those on the key come last, as other products' dates say how long the history is."""
        by_column = itertools.groupby(sorted(self._asked), lambda condition: condition.column)
        for k, group in by_column:
            if (k in self._columns.key) == of_products:
                conditions = list(group)
                reason = f"by --where {' '.join(repr(x.text) for x in conditions)}"
                self.leave_out(~meeting(self._table, conditions, self._remarks), reason)

    def drop_what_is_no_record(self, days: CodedColumn | None) -> None:
        """Repeated headers, totals and footnotes."""
        table, columns = self._table, self._columns
        code = None if columns.code is None else table.columns[columns.code]
        named = [x for x in (days, code) if x is not None and x.header]
        if named:
            repeats = (x.holds(x.header) for x in named)
            is_header = np.all(list(repeats), axis=0)
            self._refuse_other_headers(is_header)
            self.leave_out(is_header, "as a repeated header")
        for rows in self._labelled_totals(days, code):
            is_dated = days is not None and rows.any() and days.at(rows).share(labels_of) == 1
            if is_dated and self._are_too_small_for_totals(rows):
                self.leave_out(rows, "as totals; they are no sums, so rename any product", True)
            self.leave_out(rows, "as totals")
        if columns.shape != ROW_A_UNIT:
            cells = columns.numbers
            is_empty = np.all([table.columns[k].where(is_blank) for k in cells], axis=0)
            if days is None and code is not None:  # a product that has sold nothing
                is_empty &= np.sum([~x.where(is_blank) for x in table.columns], axis=0) < 2
                is_empty &= code.where(_is_no_code)
            elif len(cells) > 2 and days is not None:  # a day on which nothing is known
                is_empty &= days.where(lambda cell: not text_of(cell)[:1].isdigit())
            self.leave_out(is_empty, "with no quantity")

    def _refuse_other_headers(self, is_header: np.ndarray) -> None:
        for k in sorted(self._columns.used) if is_header.any() else ():
            column = self._table.columns[k]
            if (differs := is_header & ~column.holds(column.header, "")).any():
                row = int(differs.argmax())
                raise FileError(
                    f"{self._table.place(row, k)}: a second header has "
                    f"{text_of(column.values[column.codes[row]])!r:.40} here; put the tables "
                    "under one header, or each in a file of its own"
                )

    def _are_too_small_for_totals(self, rows: np.ndarray) -> bool:
        """As the sales of a product that is called Total are."""
        theirs, others = (self._sum_of(x & self.counts) for x in (rows, ~rows))
        return (rows & self.counts).sum() > 1 and 0 < theirs < _LEAST_TOTAL * others

    def _sum_of(self, rows: np.ndarray) -> float:
        amounts = (rough_numbers(self._table.columns[k]) for k in self._columns.amounts)
        return float(sum(np.nansum(x[rows]) for x in amounts))

    def _labelled_totals(
        self, days: CodedColumn | None, code: CodedColumn | None
    ) -> Iterator[np.ndarray]:
        table, key = self._table, self._columns.key
        if days is not None:
            yield days.where(is_total_label)
        # "Dairy Total" names a group, but a toothpaste with that word does not.
        if code is not None:
            codes = {text_of(value) for value in code.values}
            has_word = code.where(is_total_label)
            yield code.where(lambda x: is_total_label(x, alone=True) or _names_a_group(x, codes))
            if days is not None:
                yield has_word & days.where(is_blank)
        for column in (table.columns[k] for k in (*self.details, *key) if k != self._columns.code):
            is_place = hint_of(column.header) is Hint.PLACE
            is_total = column.where(functools.partial(_says_total, alone=not is_place))
            if code is not None and is_total.any():  # "Result" may also be what a product is
                is_total &= ~np.isin(code.codes, _only_in(code, is_total)) | code.where(is_blank)
            if not is_total.all():
                yield is_total

    def drop_what_is_unnamed(self, days: CodedColumn | None) -> None:
        if (k := self._columns.code) is not None:
            column = self._table.columns[k]
            is_empty = column.where(is_blank) & self.counts
            if is_empty.any() and self._are_sums(is_empty):
                self.leave_out(is_empty, "as totals")
            elif is_empty.sum() > max(_MOST_UNNAMED * self.counts.sum(), 1):
                raise self._table.error(
                    f"{self._table.listed(is_empty)}: column {column.header!r} is empty; fill it "
                    f'in, or leave those out with --where "{column.header}!="'
                )
            self.leave_out(is_empty, f"with no {column.header}", is_doubtful=True)
        if days is not None:
            self.leave_out(days.where(is_blank), "with no date", is_doubtful=True)

    def _are_sums(self, rows: np.ndarray) -> bool:
        """Whether they add up to the other rows once, or once for each level of totals."""
        theirs, others = self._sum_of(rows), self._sum_of(self.counts & ~rows)
        return others != 0 and any(abs(theirs / others - x) < TOTAL_ROUNDING for x in (1, 2, 3))

    def judge_kinds(self) -> None:
        """By each column of status, type or measure."""
        flags = (
            k
            for k, x in enumerate(self._table.columns)
            if re.search(r"(?i)[ _](at|on|date)$", x.header)
        )
        for k in sorted({*self.details, *flags} - self._columns.used):
            whole = self._table.columns[k]
            if k not in self.details:
                whole = whole.mapped(lambda cell: "" if is_blank(cell) else "filled in")
            column = whole.at(self.counts)
            values = list(dict.fromkeys(map(text_of, column.values)))
            if marks := without_stock(column.header, values):
                self.has_no_stock |= whole.holds(*marks)
            elif kinds := kinds_in(column.header, values):
                self._judge(k, whole, kinds)

    def _judge(self, k: int, column: CodedColumn, kinds: dict[str, RowKind]) -> None:
        is_of_product = self._columns.key and column.at(self.counts).follows(
            self.products[self.counts]
        )
        is_status = hint_of(column.header) is Hint.STATUS
        if (
            is_of_product
            and not is_status
            and len(set(self.products[self.counts][:10_000].tolist())) > 1
        ):
            return  # such as a category called Waste
        unknown = [value for value, kind in kinds.items() if kind is RowKind.UNKNOWN]
        if unknown and len(kinds) > 1 and not (self.is_settled(k) or is_of_product):
            raise self._table.error(
                f"column {column.header!r} has {some_of(kinds, 10)}, and it is not clear which are "
                f'sales; say so as with --where "{column.header}={unknown[0]}", which may be '
                f'repeated, or --where "{column.header}!={unknown[0]}"'
            )
        self.judged.add(k)
        chosen = [x for x in self._asked if x.column == k and x.sign == "="]
        for value, kind in kinds.items():
            rows = column.holds(value)
            if kind is RowKind.RETURN:
                self.is_return |= rows
                self._remarks.notes.append(f"rows with {column.header} {value!r} are returns")
            elif kind in (RowKind.UNDONE, RowKind.OTHER) and not any(
                x.names(value) for x in chosen
            ):
                reverses = kind is RowKind.UNDONE and self._has_other_sign(rows)
                self.is_return |= rows & reverses
                self.leave_out_value(k, value, rows & (not reverses))

    def _has_other_sign(self, rows: np.ndarray) -> bool:
        if len(self._columns.amounts) != 1:
            return False
        signs = np.sign(np.nan_to_num(rough_numbers(self._table.columns[self._columns.amounts[0]])))
        return signs[rows & self.counts].sum() * signs[~rows & self.counts].sum() < 0

    def drop_corrections(self) -> None:
        """Rows with a price of 0, of a product that has one."""
        for k, column in enumerate(self._table.columns):
            if hint_of(column.header) is Hint.PRICE and not self.is_settled(k):
                is_free = column.where(lambda cell: rough_number(cell) == 0)
                if is_free.any() and self._columns.shape != PERIODS_ACROSS:
                    is_free &= np.isin(self.products, self.products[~is_free])
                    is_free &= self._has_an_amount()
                    why = f', as corrections of stock; --where "{column.header}>=0" keeps them'
                    self.leave_out_value(k, "0", is_free, why)

    def are_below_0(self) -> np.ndarray:
        """The rows that are returns by their kind, or have a quantity below 0."""
        amounts = (are_below_0(self._table.columns[k]) for k in self._columns.amounts[:1])
        return np.any([self.is_return, *amounts], axis=0)

    def mark_credits(self) -> None:
        """Where no quantity has a sign, a return may show only in its money."""
        columns = self._columns
        if columns.shape in (PERIODS_ACROSS, PRODUCTS_ACROSS) or columns.returns is not None:
            return
        for k, column in enumerate(self._table.columns):
            if k in columns.used or not is_of_takings(column.header) or self.is_settled(k):
                continue
            if (self.are_below_0() & self.counts).any():
                return
            rows = are_below_0(column) & self._has_an_amount()
            if 0 < 2 * rows.sum() < self.counts.sum():
                self.is_return |= rows
                self._remarks.warnings.append(
                    f"{self._table.listed(rows)}: taken as returns, as {column.header!r} is below "
                    f'0; --where "{column.header}>=0" leaves them out'
                )

    def _has_an_amount(self) -> np.ndarray:
        columns = (self._table.columns[k] for k in self._columns.amounts[:1])
        return np.all(
            [self.counts, *(x.where(lambda cell: rough_number(cell) != 0) for x in columns)], axis=0
        )


def _is_no_code(cell: object) -> bool:
    """It is a sentence, or a rule of dashes or other signs."""
    return len(text_of(cell).split()) > 1 or not any(map(str.isalnum, text_of(cell)))


def _says_total(cell: object, alone: bool) -> bool:
    return is_total_label(cell, alone) or bool(_ALL.fullmatch(text_of(cell)))


def _names_a_group(cell: object, codes: set[str]) -> bool:
    words = text_of(cell).split()
    return is_total_label(cell) and not codes.isdisjoint(map(" ".join, (words[:-1], words[1:])))


def _only_in(code: CodedColumn, rows: np.ndarray) -> np.ndarray:
    """The codes that no other row has, and that are not totals themselves."""
    only = np.setdiff1d(code.codes[rows], code.codes[~rows])
    return np.array([k for k in only.tolist() if not is_total_label(code.values[k])], np.intp)
