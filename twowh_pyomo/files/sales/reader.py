"""Read a sales export: settle its layout, and add up what that counts."""

import contextlib
import dataclasses
import datetime
import functools
import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from ...errors import FileError
from ..sheets import is_blank
from ..table.header_rows import NoHeader
from ..table.reader import FileOptions, read_content
from .amounts import is_text
from .coded import CodedColumn, CodedTable, coded_table, combined, grouped, text_of
from .codes import as_codes
from .columns import ColumnFinder, Wanted
from .conditions import parsed
from .date_columns import dated, year_above
from .figure_doubts import doubts_of_headings, doubts_of_records, heads_of_groups
from .groups import fill_groups, fill_orders, with_days_filled
from .headers import AnyWords, Hint, SalesHeaders, date_part, header_words, hint_of
from .history import Key, Records, Sales, whole_periods
from .layout import (
    LENGTHS,
    PERIODS_ACROSS,
    PRODUCTS_ACROSS,
    ROW_A_SALE,
    Remarks,
    SalesLayout,
    in_periods,
    some_of,
)
from .pivots import AnyPeriods, are_periods, is_under_periods, under_captions
from .quantity import Series
from .records import RecordReader
from .repeats import drop_copies, drop_sums
from .row_doubts import RowDoubts
from .rows import RowChoice
from .timeline import OUTSIDE_WINDOW, STRAY, DateReader, SalesTimeline

_ENDING = re.compile(r"(?i)\b(week|wk|period)[ _]?end(ing|ed|[ _]date)\b|\bw/e\b")
_OF_FORECAST = re.compile(
    r"(.* )?(forecast(ed)?|fcst|predict(ed|ion)|yhat|prognose)( (qty|quantity|units|sales|demand))?"
)
#: The code and the date, as statsforecast heads them. Each model has a column, beside the others.
_OF_STATSFORECAST = "unique_id", "ds"
_BESIDE_MODEL = re.compile(r"(?i)unique_id|ds|y|cutoff|index|unnamed.*|.*-(lo|hi)-[\d.]+|")


def read_sales(
    path: Path,
    options: FileOptions,
    asked: SalesLayout,
    wanted: Wanted | None = None,
    headers: Collection[str] = (),
    is_forecast: bool = False,
) -> Sales:
    """`headers` are what the column of the wanted codes may be headed.

    A forecast has the same shapes. But all of its periods count, and it may rise steadily.
    """
    content = read_content(path, options)
    named = *asked.date, *asked.key, asked.quantity or "", asked.returns or "", *headers
    table = _table_of(path, content, options, (*named, *_OF_STATSFORECAST * is_forecast))
    del content
    if not len(table.row_numbers):
        raise FileError(f"{path} has a header but no sales")
    asked = _for_forecast(table, asked) if is_forecast else asked
    return _SalesReader(table, options, asked, wanted or Wanted()).read(is_forecast)


def _for_forecast(table: CodedTable, asked: SalesLayout) -> SalesLayout:
    """With the key of the sales only if it has those columns."""
    headers = {column.header.casefold() for column in table.columns}
    named = [x.header for x in table.columns if _OF_FORECAST.fullmatch(header_words(x.header))]
    if headers >= {*_OF_STATSFORECAST}:
        named = [x.header for x in table.columns if not _BESIDE_MODEL.fullmatch(x.header)]
    if len(named) > 1 and not asked.quantity:
        advice = 'name it with --sales-column "HEADER=quantity"'
        raise table.error(f"the forecast could be {some_of(named)}; {advice}")
    return dataclasses.replace(
        asked,
        quantity=asked.quantity or next(iter(named), None),
        key=asked.key if all(x.casefold() in headers for x in asked.key) else (),
    )


def _table_of(
    path: Path, content: bytes | str, options: FileOptions, named: Collection[str]
) -> CodedTable:
    table = None
    for known in (SalesHeaders(named), AnyWords()):
        with contextlib.suppress(NoHeader):
            table = table or under_captions(coded_table(path, content, options, known))
    # With no known word beside the periods, a product's name may have passed for the header.
    if table is None or is_under_periods(table.sheet) or _is_unsplit(table):
        with contextlib.suppress(NoHeader):
            across = coded_table(path, content, options, AnyPeriods())
            table = across if are_periods(across.sheet.header) else table
    if table is None:
        raise FileError(
            f"{path}: no header was found; it needs one over columns such as date, sku and quantity"
        )
    return table


def _is_unsplit(table: CodedTable) -> bool:
    """Only the header has its delimiter, so that is part of a name."""
    return all(is_blank(cell) for column in table.columns[1:] for cell in column.values)


class _SalesReader:
    def __init__(
        self, table: CodedTable, options: FileOptions, asked: SalesLayout, wanted: Wanted
    ) -> None:
        self._table, self._options, self._asked = table, options, asked
        self._remarks = remarks = Remarks()
        finder = ColumnFinder(table, asked, wanted, remarks)
        self._columns = columns = finder.find()
        self._has_times, self._days = finder.has_times, None
        if columns.dates.main is not None:
            self._days = with_days_filled(finder.days, columns.code is not None, remarks)
        fill_groups(table, columns, remarks)
        fill_orders(table, columns, remarks)
        for k in columns.key:
            names = wanted.codes if k == columns.code else set().union(*wanted.places)
            table.columns[k] = as_codes(table.columns[k], names, asked.exact_codes, remarks)
        self._choice = RowChoice(table, columns, parsed(table, asked.where), remarks)

    def read(self, is_forecast: bool) -> Sales:
        table, columns, choice, remarks = self._table, self._columns, self._choice, self._remarks
        choice.drop_what_is_no_record(self._days)
        choice.apply_conditions(of_products=False)
        choice.drop_what_is_unnamed(self._days)
        choice.judge_kinds()
        choice.drop_corrections()
        choice.mark_credits()
        timeline, periods = self._dated()
        choice.apply_conditions(of_products=True)
        drop_copies(table, columns, choice, periods[0], self._asked.repeats, remarks)
        keys, records = self._records(periods)
        RowDoubts(table, columns, choice, self._days, remarks).warn()
        if is_forecast:
            self._refuse_two_forecasts(keys, records, timeline)
            remarks.notes.insert(0, f"read as {(layout := self._layout(timeline))}")
            whole = range(timeline.length)
            return Sales(keys, records, timeline, whole, layout, remarks, len(choice.counts))
        if columns.shape in (PERIODS_ACROSS, PRODUCTS_ACROSS) and not self._asked.shape:
            self._refuse_running_totals(records)

        whole = whole_periods(records, timeline, self._has_times, remarks)
        if len(whole) < 2:
            size = in_periods(len(whole), f"whole {timeline.period}")
            raise table.error(f"it has sales for only {size}")
        if self._days is not None:
            is_cut = (periods[0] < whole.start) | (periods[0] >= whole.stop)
            choice.leave_out(is_cut, f"in a {timeline.period} that is left out")
        remarks.warnings += doubts_of_headings(table, columns, timeline.period)
        remarks.warnings += doubts_of_records(
            records, keys, timeline, columns.shape, remarks.has_gap
        )
        layout = self._layout(timeline)
        unused = [x.header for k, x in enumerate(table.columns) if k not in columns.used]
        remarks.notes[:0] = [f"not used: {some_of(filter(None, unused), 30)}"] * any(unused)
        remarks.notes.insert(0, f"read as {layout}")
        return Sales(keys, records, timeline, whole, layout, remarks, len(choice.counts))

    def _refuse_two_forecasts(
        self, keys: list[Key], records: Records, timeline: SalesTimeline
    ) -> None:
        """Those of places are added up, as their sales are."""
        cells, counts = np.unique(
            records.products * timeline.length + records.periods, return_counts=True
        )
        if counts.max(initial=1) > 1 and not self._remarks.added_places:
            product, period = divmod(int(cells[counts.argmax()]), timeline.length)
            raise self._table.error(
                f"it has {counts.max()} forecasts of {keys[product]!r} for "
                f"{timeline.names()[period]}; keep one, or choose rows with --forecast-where"
            )

    def _counted_rows(self) -> np.ndarray:
        if not self._choice.counts.any():
            reasons = "; ".join(f"{n:,} {reason}" for reason, n in self._remarks.left_out.items())
            raise self._table.error(f"no row is left ({reasons}); choose rows with --where")
        return np.flatnonzero(self._choice.counts)

    def _dated(self) -> tuple[SalesTimeline, np.ndarray]:
        """And each row's period: one, or with periods across one for each of those columns."""
        rows, choice, far = self._counted_rows(), self._choice, "far from all the others"
        timeline = self._timeline(rows)
        timeline = self._by_first_days(timeline)
        periods = np.full((len(timeline.numbers) // len(rows), len(choice.counts)), OUTSIDE_WINDOW)
        periods[:, rows] = timeline.numbers.reshape(-1, len(rows))
        is_stray = periods == STRAY
        if self._days is not None:
            choice.leave_out(periods[0] == OUTSIDE_WINDOW, "outside the window of dates")
            dates = some_of(map(text_of, self._days.at(is_stray[0]).values), 3)
            advice = f"it is {dates}, which --from or --to can take in"
            choice.leave_out(is_stray[0], f"with a date {far}; {advice}", is_doubtful=True)
        elif is_stray.any():
            strays = np.array(self._columns.amounts)[is_stray.any(axis=1)]
            headers = some_of(self._table.columns[k].header for k in strays)
            self._remarks.warnings.append(f"left out as {far}: {headers}")
        across = [number for number in periods[:, rows[0]].tolist() if number >= 0]
        if len(set(across)) < len(across) and not self._asked.period:
            raise self._table.error("two columns are for one period")
        if timeline.first_day and not timeline.has_year:
            self._remarks.notes.append("the dates have no year, and are taken to be the latest")
        return timeline, periods

    def _by_first_days(self, timeline: SalesTimeline) -> SalesTimeline:
        """Weeks may be labelled by their last."""
        table, main, days = self._table, self._columns.dates.main, LENGTHS[timeline.period]
        column = table.columns[self._columns.amounts[0] if main is None else main]
        labels = column.header, *map(text_of, column.values[:1] * (main is not None))
        if days % 7 or not timeline.first_day or not any(map(_ENDING.search, labels)):
            return timeline
        return timeline._replace(first_day=timeline.first_day - datetime.timedelta(days - 1))

    def _timeline(self, rows: np.ndarray) -> SalesTimeline:
        table, columns, dates = self._table, self._columns, self._columns.dates
        months, years = (None if k is None else table.columns[k].at(rows) for k in dates[1:])
        if self._days is None:
            cells = CodedColumn.of("", [table.sheet.header[k] for k in columns.amounts])
            cells = cells._replace(codes=cells.codes.repeat(len(rows)))
            years = years and years._replace(codes=np.tile(years.codes, len(columns.amounts)))
            years = years or year_above(table, columns.amounts, len(rows))
        else:
            cells = self._days.at(rows)
        labelled = dated(cells, months, years)

        def place(value: int) -> str:
            if dates.main is None:
                return f"{table.path}: its header"
            return table.place(rows[labelled.first_row(value)], dates.main)

        runs = functools.partial(self._runs, rows)
        return DateReader(labelled, runs, date_part(cells.header), self._asked, place).timeline()

    def _runs(self, rows: np.ndarray) -> np.ndarray:
        """For each record, a code for those that a sorted export has in order of date."""
        if self._days is None:
            return np.tile(np.arange(len(rows)), len(self._columns.amounts))
        details = (self._table.columns[k] for k in self._choice.details)
        telling = [
            x.codes[rows]
            for x in details
            if (hint_of(x.header) is Hint.PLACE or x.share(is_text) > 0.5)
            and not x.follows(self._days.codes)
        ]
        return combined(len(rows), self._choice.products[rows], *telling)

    def _records(self, periods: np.ndarray) -> tuple[list[Key], Records]:
        rows, choice = self._counted_rows(), self._choice
        reader = RecordReader(self._table, self._columns, choice, self._remarks)
        amounts, (keys, products) = (
            reader.amounts(self._options.decimal),
            reader.products(self._asked.exact_codes),
        )
        products, periods, amounts = np.broadcast_arrays(products, periods[:, rows], amounts)
        cells = combined(products.size, products.ravel(), periods.ravel() - STRAY)
        drop_sums(self._table, choice, rows, cells, amounts)
        if self._columns.shape == PERIODS_ACROSS:
            self._warn_of_groups(rows, amounts)
        stays = (~np.isnan(amounts) | reader.are_unknown(amounts)) & (periods >= 0)
        stays &= choice.counts[rows]
        return keys, Records(products[stays], periods[stays], amounts[stays])

    def _warn_of_groups(self, rows: np.ndarray, amounts: np.ndarray) -> None:
        """Nothing says whether the products are the groups, or the rows that they add up."""
        heads = np.zeros(len(self._choice.counts), bool)
        heads[rows] = heads_of_groups(amounts * self._choice.counts[rows])
        if heads.any():
            self._remarks.warnings.append(
                f"{self._table.listed(heads)}: counted, though each adds up the rows next to it; "
                "leave out one level with --where, or give each level a column"
            )

    def _refuse_running_totals(self, records: Records) -> None:
        order = grouped(records.periods)
        if Series.of(records.amounts[order], records.products[order]).is_running_total():
            raise self._table.error(
                "its numbers only ever rise or fall, as a running total or a stock does; if they "
                f"are sales, give --sales-shape {self._columns.shape}"
            )

    def _layout(self, timeline: SalesTimeline) -> SalesLayout:
        columns, headers = self._columns, [column.header for column in self._table.columns]
        return dataclasses.replace(
            self._asked,
            shape=columns.shape,
            date=tuple(headers[k] for k in columns.dates.positions),
            key=tuple(headers[k] for k in columns.key),
            quantity=headers[columns.amounts[0]] if columns.shape == ROW_A_SALE else None,
            returns=None if columns.returns is None else headers[columns.returns],
            dates=timeline.spelling,
            period=timeline.period,
            where=tuple(self._choice.conditions),
        )
