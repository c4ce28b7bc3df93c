"""Read a sales history, as the sales of each product in each whole period."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import FileError, ParameterError
from ...names import refuse
from ..cells import passed_through
from ..sheets import Sheet, is_blank, row_list
from ..table.columns import Column
from ..table.header_fields import ColumnField
from ..table.header_rows import NoHeader
from ..table.reader import FileOptions, by_column, read_sheet
from ..table.totals import is_total_label
from ..units.numerals import settle_mark
from ..units.parsing import Unit, read_header_unit
from ..units.quantities import check_fit, digits_of
from .columns import SalesHeaders, find_layout, is_code_header
from .periods import LENGTHS, Periods, number_periods, read_label, without_time

_RETURN = re.compile(r"\s*(?:returns?|returned|refund|credit(?: note| memo)?|retoure)\s*", re.I)
#: Ways to write a number below 0 that only exports have: (3) and 3-.
_NEGATIVE = re.compile(r"\s*(?:\(([\d.,' ]+)\)|([\d.,' ]+)-)\s*")
#: A period at an end is taken to be a part if all products together sold less than this share of
#: the usual, less than in any other, and this many standard deviations too little.
_PART, _DEVIATIONS = 0.8, 3.0
#: A stretch with no sale at all is said if it is over this many days, and this share of the whole.
_LONG_GAP, _GAP_SHARE = 60, 0.25


class SalesOptions(NamedTuple):
    file: FileOptions
    mapped: Mapping[str, str]  # a role for each of the user's own headers
    date_order: str | None


def code_of(cell: Any) -> str:
    return "" if is_blank(cell) else str(passed_through(cell)).strip()


def loosely(code: str) -> str:
    """As a spreadsheet may have changed it."""
    return code.casefold().lstrip("0'")


class Sales:
    """It keeps only the periods in which a product has a row."""

    def __init__(
        self, codes: list[str], periods: Any, amounts: Any, kind: str, whole: range
    ) -> None:
        self.kind, self.days, self._whole = kind, LENGTHS[kind], whole
        self.codes = {code: k for k, code in enumerate(dict.fromkeys(codes))}
        products = np.fromiter(map(self.codes.__getitem__, codes), np.intp, len(codes))
        order = np.argsort(products, kind="stable")
        self._starts = np.searchsorted(products[order], np.arange(len(self.codes) + 1))
        self._periods, self._amounts = periods[order], amounts[order]
        self.notes: list[str] = []

    def of(self, code: str) -> np.ndarray:
        """Net of returns. What a period cannot cover is taken from those before it, then after."""
        rows = slice(*self._starts[self.codes[code] : self.codes[code] + 2])
        net = np.bincount(self._periods[rows], self._amounts[rows], self._whole.stop)
        net = net[self._whole.start : self._whole.stop]
        if net.min() >= 0:
            return net
        so_far = np.minimum.accumulate(net.cumsum()[::-1])[::-1].clip(0)
        return np.diff(so_far, prepend=0.0)


class _SalesReader:
    def __init__(self, path: Path, sheet: Sheet, options: SalesOptions) -> None:
        self._path, self._sheet, self._options = path, sheet, options
        self._numbers = [number for number, _ in sheet.rows]
        self._cells = by_column(path, len(sheet.header), sheet.rows)
        self._headers = [code_of(cell) for cell in sheet.header]
        self._layout = find_layout(path, sheet.header, options.mapped)
        self.notes: list[str] = []

    def code_column(self, wanted: Collection[str]) -> int | None:
        """The one that holds most of the codes that are wanted."""
        loose, found = set(map(loosely, wanted)), {}
        for k in self._layout.codes:
            found[k] = len(loose.intersection(loosely(code_of(x)) for x in set(self._cells[k])))
        best = max(found, key=found.__getitem__, default=None)
        is_named = best is not None and (
            is_code_header(self._headers[best]) or "code" in self._options.mapped.values()
        )
        return (
            best if best is not None and (found[best] or is_named or self._layout.periods) else None
        )

    def _skip(self, code: int | None, amounts: list[int]) -> None:
        """Totals, footnotes and repeated headers."""
        cells, causes = self._cells, dict[str, list[int]]()
        keys = [k for k in (code, self._layout.roles.get("date")) if k is not None]
        odd = {k: {x for x in set(cells[k]) if self._is_odd(x, k)} for k in keys}
        for row in sorted(
            {row for k in keys if odd[k] for row, x in enumerate(cells[k]) if x in odd[k]}
        ):
            its_cells = [column[row] for column in cells]
            has_date = "date" in self._layout.roles and read_label(its_cells[keys[-1]])
            if all(code_of(its_cells[k]) == self._headers[k] for k in keys):
                cause = "it repeats the header"
            elif all(is_blank(its_cells[k]) for k in amounts):
                cause = "it has no quantity"
            elif any(map(is_total_label, its_cells)) or (
                self._layout.periods and row + 1 == len(self._numbers)
            ):
                if (
                    has_date
                    and code is not None
                    and not is_blank(its_cells[code])
                    and not is_total_label(its_cells[code], alone=True)
                ):
                    continue  # a product with that word in its name
                cause = "it is a row of totals"
            else:
                empty = next(k for k in keys if its_cells[k] in odd[k])
                raise FileError(f"{self._place(row, empty)} is empty")
            causes.setdefault(cause, []).append(row)
        self.notes += [f"skipped {self._rows(rows)}: {cause}" for cause, rows in causes.items()]
        if gone := {row for rows in causes.values() for row in rows}:
            self._numbers, *self._cells = (
                [x for row, x in enumerate(column) if row not in gone]
                for column in (self._numbers, *cells)
            )
        if not self._numbers:
            raise FileError(f"{self._path} has a header but no sales")

    def _is_odd(self, cell: Any, column: int) -> bool:
        if column == self._layout.roles.get("date") and isinstance(cell, str):
            return not cell.strip()[:1].isdigit() and not read_label(cell)
        return is_blank(cell) or cell == self._headers[column] or is_total_label(cell, alone=True)

    def _rows(self, rows: Iterable[int]) -> str:
        return row_list([self._numbers[row] for row in rows])

    def _place(self, row: int, column: int) -> str:
        return f"{self._path}: row {self._numbers[row]}, column {self._headers[column]!r}"

    def _amounts(self, columns: list[int]) -> list[np.ndarray]:
        """An empty cell, or a dash, is no sale."""
        texts = {x: k for k in columns for x in set(self._cells[k]) if type(x) is str}
        plain = {x: "" if x.strip() in ("-", "–") else _NEGATIVE.sub(r"-\1\2", x) for x in texts}
        places = {digits_of(plain[x]): x for x in texts}

        def place(digits: str) -> str:
            k = texts[places[digits]]
            return self._place(self._cells[k].index(places[digits]), k)

        mark = self._options.file.decimal or settle_mark(places, self._sheet.usual_mark, place)
        found, problems = [], []
        for k in columns:
            field = ColumnField(k, self._headers[k], self._unit(k))
            column = Column("on_hand", field, [plain.get(x, x) for x in self._cells[k]], set())
            column.read_numbers(mark)
            column.convert(None, None)
            column.check_range(may_be_zero=True)
            problems += [f"{self._place(row, k)} {x}" for row, x in sorted(column.causes.items())]
            found.append(np.nan_to_num(column.values))
        refuse(problems)
        return found

    def _unit(self, column: int) -> Unit:
        """Its time is the period's, which the dates give."""
        header = "" if self._layout.periods else self._headers[column]
        stated = read_header_unit(f"{header} {self._sheet.beside.get(column, '')}")
        unit = Unit(stated.text, scale=stated.scale, currency=stated.currency, share=stated.share)
        try:
            check_fit("on_hand", unit, None)
        except ParameterError as error:
            raise FileError(f"{self._path}: column {self._headers[column]!r} {error}") from None
        if unit.scale or stated.goods not in ("", "unit", "units"):
            self.notes.append(
                f"the quantities are in {stated.text!r}; the table must count the same goods"
            )
        return unit

    def _by_sale(self) -> tuple[Periods, np.ndarray, np.ndarray, bool]:
        """The periods, each row's period and amount, and whether the last day may be cut short."""
        roles, cells = self._layout.roles, self._cells
        amounts, *returns = self._amounts([roles[x] for x in ("quantity", "returns") if x in roles])
        amounts = amounts - sum(map(abs, returns))
        for k in set(range(len(cells))) - set(roles.values()):
            if marks := {x for x in set(cells[k]) if type(x) is str and _RETURN.fullmatch(x)}:
                if re.search(
                    "(?i)pay|tender|method", self._headers[k] if k < len(self._headers) else ""
                ):
                    continue  # "credit" is how it was paid
                is_return = np.array([cell in marks for cell in cells[k]])
                amounts = np.where(is_return, -abs(amounts), amounts)
                self.notes.append(f"rows marked {min(marks)!r} are returns")
        if count := int((amounts < 0).sum()):
            self.notes.append(f"returns are netted: {count:,}")

        column = cells[date := roles["date"]]
        split = {cell: without_time(cell) for cell in dict.fromkeys(column)}
        days = {cell: self._as_period(day, date) for cell, (day, _) in split.items()}

        def place(day: Any) -> str:
            return self._place(next(row for row, x in enumerate(column) if days[x] == day), date)

        periods = number_periods(dict.fromkeys(days.values()), self._options.date_order, place)
        numbers = np.array([periods.numbers[days[cell]] for cell in column])
        return periods, numbers, amounts, any(hour for _, hour in split.values())

    def _as_period(self, cell: Any, column: int) -> Any:
        """Under "Week", 7 is week 7."""
        word, text = self._headers[column].split(" ")[0].lower(), code_of(cell)
        if word not in ("day", "week", "month") or not (text.isdecimal() and len(text) < 4):
            return cell
        if any(
            re.fullmatch("(?i)year|yr|month", x) for k, x in enumerate(self._headers) if k != column
        ):
            raise FileError(f"{self._path}: its dates are in several columns; put each in one")
        return f"{word} {text}"

    def _by_period(self) -> tuple[Periods, np.ndarray, np.ndarray, bool]:
        columns = self._layout.periods
        cells = [self._sheet.header[k] for k in columns]
        labels = [read_label(cell) for cell in cells]
        if all(label and not label.day for label in labels):  # with no year, they are in order
            kind = labels[0].kind if labels[0] else ""
            ends = number_periods(cells[-1:], None, str).partial
            periods = Periods(kind, {}, {len(cells) - 1} if ends else set())
            numbers = list(range(len(cells)))
        else:
            periods = number_periods(
                dict.fromkeys(cells),
                self._options.date_order,
                lambda _: f"{self._path}: its header",
            )
            numbers = [periods.numbers[cell] for cell in cells]
            if len(set(numbers)) < len(numbers):
                raise FileError(f"{self._path}: two columns are for one period")
        amounts = np.concatenate(self._amounts(columns))
        return periods, np.repeat(numbers, len(self._numbers)), amounts, False

    def read(self, code: int | None) -> Sales:
        roles, wide = self._layout.roles, self._layout.periods
        self._skip(code, wide or [roles[x] for x in ("quantity", "returns") if x in roles])
        periods, numbers, amounts, has_times = self._by_period() if wide else self._by_sale()
        column = [""] * len(self._numbers) if code is None else self._cells[code]
        names = {cell: code_of(cell) for cell in set(column)}
        codes = list(map(names.__getitem__, column)) * (len(wide) or 1)
        totals = np.bincount(numbers, amounts.clip(0))
        whole = _whole_periods(totals, periods, has_times, self.notes.append)
        if len(whole) < 2:
            raise FileError(f"{self._path} has sales for only {len(whole)} whole {periods.kind}")
        gap = np.diff(np.flatnonzero(totals)).max(initial=0) * LENGTHS[periods.kind]
        if gap > max(_LONG_GAP, _GAP_SHARE * len(totals) * LENGTHS[periods.kind]):
            self.notes.append(
                f"warning: nothing at all is sold for {gap:,.0f} days; check its dates"
            )

        used = roles | ({} if code is None else {"code": code})
        read = [f"{self._headers[k]!r} as the {role}" for role, k in used.items()]
        unread = [x for k, x in enumerate(self._headers) if x and k not in (*used.values(), *wide)]
        sales = Sales(codes, numbers, amounts, periods.kind, whole)
        size = f"{len(whole):,} {periods.kind}s of {len(sales.codes):,} products"
        sales.notes = [
            f"read {', '.join(read)}: {size}",
            *[f"not used: {', '.join(map(repr, unread))}"] * bool(unread),
            *self.notes,
        ]
        return sales


def _whole_periods(
    totals: np.ndarray, periods: Periods, has_times: bool, say: Callable[[str], None]
) -> range:
    """An export is often cut within a period. With dates alone, a day is taken to be whole."""
    inner, ends = totals[1:-1], {"first": 0, "last": len(totals) - 1}
    if periods.kind == "day":  # a day is held against the same day of other weeks
        peers = {"first": totals[7:-1:7], "last": totals[-8:0:-7]} if has_times else {}
    else:
        peers = dict.fromkeys(ends, inner)
    left_out = set()
    for name, end in ends.items():
        others, cause = (
            peers.get(name, inner[:0]),
            "it is only part of one" * (end in periods.partial),
        )
        if len(others) >= 3 and not cause:
            # A neighbour is the fairer measure if sales have a trend.
            usual = min(
                np.median(others), others[0 if name == "first" or periods.kind == "day" else -1]
            )
            spread = np.diff(others).std() / 2**0.5
            if totals[end] < min(_PART * usual, usual - _DEVIATIONS * spread, others.min()):
                cause = f"it looks like part of one: {totals[end] / usual:.0%} of the usual sales"
        if cause:
            say(f"the {name} {periods.kind} is left out, as {cause}")
            left_out.add(name)
    return range("first" in left_out, len(totals) - ("last" in left_out))


def read_sales(
    path: Path, options: SalesOptions, wanted: Collection[str], headers: Collection[str] = ()
) -> Sales:
    """`wanted` are codes that it may hold, and `headers` what their column may be headed."""
    try:
        sheet = read_sheet(path, options.file, SalesHeaders([*options.mapped, *headers]))
    except NoHeader:
        raise FileError(
            f"{path}: no header was found; it needs columns such as date, sku and quantity, or "
            'sku and one for each period. Name yours with --sales-column "HEADER=code"'
        ) from None
    reader = _SalesReader(path, sheet, options)
    return reader.read(reader.code_column(wanted))
