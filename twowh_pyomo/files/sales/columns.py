"""Find an export's shape, and the columns of its products and quantities."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ...names import fold
from ..sheets import is_blank
from ..table.totals import is_total_label
from .amounts import is_amount, rough_numbers
from .coded import CodedColumn, CodedTable, combined, text_of
from .codes import loosely
from .date_columns import DateColumns, days_of, find_date_columns, no_date, year_column
from .headers import (
    Hint,
    date_part,
    header_words,
    hint_of,
    is_code_header,
    is_of_dates,
    names_goods,
)
from .labels import labels_of
from .layout import (
    LENGTHS,
    PERIODS_ACROSS,
    PRODUCTS_ACROSS,
    ROW_A_SALE,
    ROW_A_UNIT,
    Remarks,
    SalesLayout,
)
from .quantity import QuantityFinder

#: A column holds numbers if this share of its cells do. The rest are refused when it is read.
_MOSTLY = 0.5
#: With more rows than this, a column of products repeats itself, and one of row numbers does not.
_FEW_ROWS = 20
#: Where each row is a unit, a product has at least this many rows on an average day that it sells.
_ROWS_A_DAY = 1.2
_NAME_IT = 'name it with --sales-column "HEADER=quantity"'
_OF_CALENDAR = re.compile(r"(week ?)?day( (name|of (the )?week))?|dow|hour|time|unnamed \d+|index|")


class SalesColumns(NamedTuple):
    shape: str
    dates: DateColumns
    key: list[int]  # what tells products apart, besides the headers of products across
    amounts: list[int]  # the quantity's, or each product's, or each period's
    returns: int | None = None

    @property
    def code(self) -> int | None:
        return self.key[-1] if self.key and self.shape != PRODUCTS_ACROSS else None

    @property
    def numbers(self) -> list[int]:
        return self.amounts if self.returns is None else [*self.amounts, self.returns]

    @property
    def used(self) -> set[int]:
        return {*self.dates.positions, *self.key, *self.numbers}


class Wanted(NamedTuple):
    """What the caller hopes to find, which shows the columns that hold it."""

    codes: Collection[str] = ()
    #: For each of its own columns that may hold places, their names.
    places: Sequence[Collection[str]] = ()


class ColumnFinder:
    def __init__(
        self, table: CodedTable, asked: SalesLayout, wanted: Wanted, remarks: Remarks
    ) -> None:
        self._table, self._asked, self._wanted, self._remarks = table, asked, wanted, remarks
        self._dates = [table.position(x, "--sales-column") for x in asked.date]
        self._key = [table.position(x, "--key") for x in asked.key]
        self._quantity, self._returns = (
            None if x is None else table.position(x, "--sales-column")
            for x in (asked.quantity, asked.returns)
        )
        taken = *self._dates, *self._key, self._quantity, self._returns
        filled = (k for k, x in enumerate(table.columns) if not all(map(is_blank, x.values)))
        self._free = [k for k in filled if k not in taken]
        #: Each row's day, and whether it has a time too, once the dates are found.
        self.days = CodedColumn("", np.zeros(len(table.row_numbers), np.intp), [None])
        self.has_times = False

    def _header(self, k: int) -> str:
        return self._table.columns[k].header

    def _hint(self, k: int) -> Hint | None:
        return hint_of(self._header(k))

    def _take(self, positions: Collection[int | None]) -> None:
        self._free = [k for k in self._free if k not in positions]

    def _is_numeric(self, k: int) -> bool:
        return self._table.columns[k].share(is_amount) > _MOSTLY

    def find(self) -> SalesColumns:
        shape, periods = self._asked.shape, self._period_columns()
        if shape == PERIODS_ACROSS or (not shape and len(periods) > 1 and not self._has_dates()):
            return self._periods_across(periods)
        dates = self._date_columns()
        self._take(dates.positions)
        self.days, self.has_times = days_of(self._table.columns[dates.main or 0])
        numeric = [k for k in self._free if self._is_numeric(k)]
        products = [k for k in numeric if self._may_be_product(k)]
        loose = set(map(loosely, self._wanted.codes))
        is_named = any(loosely(self._header(k)) in loose for k in products if not self._hint(k))
        if not shape and self._quantity is None and is_named:
            shape = PRODUCTS_ACROSS
        code = None if self._key or shape == PRODUCTS_ACROSS else self._code_column(numeric)
        if not shape and code is None and self._quantity is None and self._are_products(products):
            shape = PRODUCTS_ACROSS
        if shape == PRODUCTS_ACROSS:
            key = self._key or self._place_column()
            return SalesColumns(
                shape, dates, key, self._without_totals([k for k in products if k not in key])
            )
        self._take([code])
        key = self._whole_key(code)
        return self._by_row(dates, key, [k for k in numeric if k in self._free and k not in key])

    def _has_dates(self) -> bool:
        """Whether a column is surely the dates, so that headers such as May are products."""
        columns = (self._table.columns[k] for k in self._free if self._hint(k) is Hint.DATE)
        varied = (x for x in columns if len(x.values) > 1 and x.share(labels_of) > _MOSTLY)
        return bool(self._dates or self._quantity is not None or any(varied))

    def _date_columns(self) -> DateColumns:
        dates = find_date_columns(self._table, self._dates or self._free, self._remarks)
        if dates.main is not None:
            return dates
        # Its cells are then quoted as they are refused.
        headed = self._dates or [k for k in self._free if is_of_dates(self._header(k))]
        if len(headed) != 1 or not (self._dates or self._hint(headed[0]) is Hint.DATE):
            raise no_date(self._table, list(map(self._header, headed)))
        return DateColumns(headed[0])

    def _period_columns(self) -> list[int]:
        taken = *self._dates, *self._key, self._quantity, self._returns
        cells = enumerate(self._table.sheet.header)
        return [k for k, cell in cells if k not in taken and labels_of(cell)]

    def _periods_across(self, periods: list[int]) -> SalesColumns:
        """Of months and quarters, the shortest. The others only add those up."""
        table, header = self._table, self._table.sheet.header
        kinds = {k: {label.kind for label in labels_of(header[k]).values()} for k in periods}
        counts = Counter(kind for its_kinds in kinds.values() for kind in its_kinds)
        if not counts:
            raise table.error("no header is a period, such as Mar 2025, so none runs across")
        kind = max(counts, key=lambda x: (counts[x], -LENGTHS.get(x, 0)))
        amounts, others = ([k for k in periods if (kind in kinds[k]) is x] for x in (True, False))
        if others:
            sums = [
                sum(np.nansum(rough_numbers(table.columns[k])) for k in x)
                for x in (amounts, others)
            ]
            is_sum = sums[0] > 0 and np.isclose(sums[1] / sums[0], round(sums[1] / sums[0]), 1e-3)
            said = f"columns {', '.join(repr(self._header(k)) for k in others)} are not read"
            cause = "they are totals" if is_sum else "they are periods of another length"
            (self._remarks.notes if is_sum else self._remarks.warnings).append(f"{said}: {cause}")
        year = year_column(table, self._dates or self._free)
        self._take([*periods, year])
        code = None if self._key else self._code_column([], rows_are_products=True)
        self._take([code])
        key = self._whole_key(code)
        return SalesColumns(PERIODS_ACROSS, DateColumns(None, year=year), key, amounts)

    def _holding_most(self, names: Collection[str], among: list[int]) -> tuple[int, int | None]:
        """How many of the names the best of these columns holds, and which that is."""
        loose, best = set(map(loosely, names)), (0, None)
        for k in among if loose else ():
            if (
                len(self._table.columns[k].values) > _FEW_ROWS
                and self._is_row_number(k)
                and best[0]
            ):
                continue
            held = loose.intersection(loosely(text_of(x)) for x in self._table.columns[k].values)
            best = max(best, (len(held), k), key=lambda pair: pair[0])  # type: ignore[assignment]
        return best

    def _is_row_number(self, k: int) -> bool:
        count = len(self._table.row_numbers)
        return (
            count > _FEW_ROWS
            and len(self.days.values) > 1
            and 2 * len(self._table.columns[k].values) > count
        )

    def _code_column(self, numeric: list[int], rows_are_products: bool = False) -> int | None:
        """That which holds most of the wanted codes; or else by its header, or by its cells."""
        columns, free = self._table.columns, self._free
        headed = [k for k in free if is_code_header(self._header(k))]
        headed = [k for k in headed if self._hint(k) is Hint.CODE or not self._is_row_number(k)]
        headed.sort(key=lambda k: not names_goods(self._header(k)))
        headed.sort(key=lambda k: {Hint.CODE: 0, Hint.NAME: 1}.get(self._hint(k), 2))  # type: ignore[arg-type]
        unnamed = [k for k in free if self._hint(k) is None and k not in headed]
        others = [
            k for k in free if self._hint(k) in (Hint.NUMBER, Hint.PLACE, Hint.DETAIL, Hint.TYPE)
        ]
        others = [k for k in others if k not in headed and not date_part(self._header(k))]
        if (
            best := self._holding_most(self._wanted.codes, headed + unnamed + others)[1]
        ) is not None:
            return best
        if headed:
            return headed[0]
        texts = [k for k in unnamed if k not in numeric and not self._is_numeric(k)]
        if rows_are_products:
            details = (k for k in others if self._hint(k) is not Hint.PLACE)
            return next(iter([*texts, *unnamed, *details]), None)
        varied = [
            k for k in texts if not (columns[k].follows(self.days.codes) or self._is_row_number(k))
        ]
        return varied[0] if len(varied) == 1 else None

    def _whole_key(self, code: int | None) -> list[int]:
        codes = self._key or ([] if code is None else [code])
        return codes if len(codes) > 1 else self._place_column() + codes

    def _place_column(self) -> list[int]:
        """Places are told apart only for a caller that has them."""
        among = [k for k in self._free if self._hint(k) in (Hint.PLACE, Hint.DETAIL, None)]
        among = [k for k in among if self._hint(k) is Hint.PLACE or not self._is_numeric(k)]
        found = (self._holding_most(names, among) for names in self._wanted.places)
        best = max(found, key=lambda pair: pair[0], default=(0, None))[1]
        return [] if best is None else [best]

    def _may_be_product(self, k: int) -> bool:
        header = self._header(k)
        is_of_calendar = date_part(header) or _OF_CALENDAR.fullmatch(header_words(header))
        is_detail = (
            self._hint(k)
            and len(header_words(header).split()) == 1
            and self._hint(k) is not Hint.NAME
        )
        return not (is_of_calendar or is_detail or self._hint(k) in (Hint.QUANTITY, Hint.PLACE))

    def _are_products(self, products: list[int]) -> bool:
        hints = [self._hint(k) for k in self._free if self._is_numeric(k)]
        has_quantity = any(x in (Hint.QUANTITY, Hint.SOME_QUANTITY) for x in hints)
        has_quantity |= any(
            self._hint(k) is Hint.SALES and fold(self._header(k)) != "total" for k in self._free
        )
        return not has_quantity and sum(self._hint(k) is None for k in products) > 1

    def _without_totals(self, products: list[int]) -> list[int]:
        totals = [k for k in products if is_total_label(self._header(k), alone=True)]
        if not (products := [k for k in products if k not in totals]):
            raise self._table.error("no column holds a product's numbers, so none runs across")
        return products

    def _by_row(self, dates: DateColumns, key: list[int], numeric: list[int]) -> SalesColumns:
        table, shape, count = self._table, self._asked.shape, len(self._table.row_numbers)
        places = [k for k in self._free if self._hint(k) is Hint.PLACE]
        products = combined(count, *(table.columns[k].codes for k in {*key, *places}))
        if shape == ROW_A_UNIT:
            return SalesColumns(shape, dates, key, [])
        headed = [k for k in self._free if self._hint(k) in (Hint.QUANTITY, Hint.SALES)]
        is_read = [] if self._quantity is None else [self._quantity]
        finder = QuantityFinder(table, [*is_read, *numeric], products)
        found = is_read or finder.survivors() or [k for k in headed if k not in numeric][:1]
        is_guess = not is_read and all(self._hint(k) is None for k in found)
        product_days = combined(count, products, self.days.codes).max() + 1
        repeats = self.has_times or count >= _ROWS_A_DAY * product_days
        may_be_units = not shape and is_guess and repeats
        if may_be_units and not found and finder.allow_one_unit_a_row():
            return SalesColumns(ROW_A_UNIT, dates, key, [])
        if not found or may_be_units or not finder.come_to_the_same(found):
            cause = " or ".join(repr(self._header(k)) for k in found) or "none of its columns"
            reasons = f" ({'; '.join(finder.ruled_out)})" * bool(finder.ruled_out and not found)
            across = f", or give --sales-shape {PRODUCTS_ACROSS}" * (len(found) > 1 and not key)
            units = f", or give --sales-shape {ROW_A_UNIT} if each row is one unit" * is_guess
            raise table.error(
                f"the quantity could be {cause}{reasons}; {_NAME_IT}{across or units}"
            )
        if is_guess:
            self._remarks.warnings.append(
                f"no header says which is the quantity, so it is {self._header(found[0])!r}; "
                f"if it is another, {_NAME_IT}"
            )
        returns = finder.returns_for(found[0]) if self._returns is None else [self._returns]
        if len(returns) > 1:
            cause = " or ".join(repr(self._header(k)) for k in returns)
            raise table.error(
                f'the returns could be {cause}; name them with --sales-column "HEADER=returns"'
            )
        if rivals := [] if is_read or returns else finder.rivals_of(found[0]):
            self._remarks.warnings.append(
                f"the quantity is {self._header(found[0])!r} alone, and not "
                f"{' or '.join(repr(self._header(k)) for k in rivals)}; if it is another, "
                + _NAME_IT
            )
        return SalesColumns(ROW_A_SALE, dates, key, found[:1], next(iter(returns), None))
