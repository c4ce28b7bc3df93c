"""Warn of figures that are unlike sales, and of headings that say they are something else."""

import re
from collections.abc import Iterator

import numpy as np

from ..table.totals import is_total_label
from .amounts import is_amount
from .coded import CodedTable, text_of
from .columns import SalesColumns
from .headers import Hint, header_words, hint_of
from .history import Key, Records
from .labels import labels_of
from .layout import PERIODS_ACROSS, PRODUCTS_ACROSS, ROW_A_SALE, in_periods, some_of
from .timeline import SalesTimeline

#: A figure is out of scale at this many times the mean of its product's others, if there are so
#: many of those, and it is this share of them all.
_TIMES_USUAL, _FEWEST_OTHERS, _TELLING_SHARE = 30, 10, 0.2
#: So many totals that are the same figure below 0, with no other, may be a mark for "not known".
_FEWEST_MARKS = 3
#: So many products with one row each are a list of totals, and no history.
_FEWEST_LISTED = 20
#: A shop closes for a holiday, but seldom for this many of its usual days in a row.
_DAYS_CLOSED = 3
#: A gap is no chance if it would usually hold this many records.
_EXPECTED = 10
#: So many dates a week or more apart, with this many times a day's sales, are longer periods.
_FEWEST_APART, _TIMES_A_DAY = 4, 3
#: A row with this many different figures does not add up others by chance.
_VARIED = 4
#: Figures are compared in so many parts of a unit.
_PARTS = 1000
_NOT_UNITS = re.compile(
    r"(?i).*\b(in (thousands|millions)|000s?|(count|average|max|min) of(?!.*\b(id|sku|item)\b)|"
    r"sum of .*\b(value|amount|price|cost|profit|total|margin)|revenue|turnover|umsatz)\b.*"
)
_OF_A_RATE = re.compile(r".*\b(avg|average|mean|rolling|moving|last \d+|per (day|week|month))\b.*")
_CUT_SHORT = re.compile(r"(?i).*\b(truncated|omitted|exceeded|row limit)\b.*")


def doubts_of_headings(table: CodedTable, columns: SalesColumns, period: str) -> Iterator[str]:
    if _CUT_SHORT.fullmatch(last := text_of((x := table.columns[0]).values[x.codes[-1]])):
        yield f"the export may be cut short, as its last row says {last!r:.80}"
    if columns.shape == ROW_A_SALE:
        words = header_words(header := table.columns[columns.amounts[0]].header)
        if _OF_A_RATE.fullmatch(words) and f"per {period}" not in words:
            yield f"{header!r} is taken as all that is sold in each {period}, and not as a rate"
    if columns.shape not in (PERIODS_ACROSS, PRODUCTS_ACROSS):
        return
    titles = (text_of(cell) for _, cells in table.sheet.above for cell in cells)
    for title in filter(_NOT_UNITS.fullmatch, [*titles, table.sheet.beside.get(0, "")]):
        yield f"the figures are taken as units sold, though they are headed {title!r:.60}"
    if columns.shape == PERIODS_ACROSS:
        over = dict.fromkeys(table.sheet.beside.get(k, "") for k in columns.amounts)
        if others := [x for x in over if hint_of(x) in (Hint.OTHER_GOODS, Hint.MONEY)]:
            yield f"periods under {some_of(others)} count as sales; --from or --to leaves them out"
        yield from _unread_periods(table, columns)


def _unread_periods(table: CodedTable, columns: SalesColumns) -> Iterator[str]:
    """A header that is mistyped, or spelt another way, still has digits or stands among them."""
    first, last = min(columns.amounts), max(columns.amounts)
    unread = [
        x.header
        for k, x in enumerate(table.columns[: last + 2])
        if k >= first - 1 and k not in columns.used and x.header
        if first < k < last or re.search(r"\d", x.header)
        if not (hint_of(x.header) or is_total_label(x.header) or labels_of(table.sheet.header[k]))
        if x.share(is_amount) > 0.5
    ]
    if unread:
        yield f"not read, as their headers are no periods: {some_of(unread)}"


def doubts_of_records(
    records: Records, keys: list[Key], timeline: SalesTimeline, shape: str, is_gap_said: bool
) -> Iterator[str]:
    if not len(records.amounts):
        return
    amounts = np.nan_to_num(records.amounts)
    counts = np.bincount(records.products, minlength=len(keys))
    if shape == ROW_A_SALE and counts.max() == 1 and counts.sum() >= _FEWEST_LISTED:
        yield "each product has one row, so this may be a list of totals, and no history"
    yield from _out_of_scale(records.products, amounts, keys)
    below = amounts[amounts < 0]
    is_table = shape in (PERIODS_ACROSS, PRODUCTS_ACROSS)
    if is_table and len(below) >= _FEWEST_MARKS and below.min() == below.max():
        yield (
            f"{len(below):,} figures are {below[0]:g}, and are taken as returns; "
            "if that means not known, write NA"
        )
    by_period = np.bincount(records.periods, minlength=timeline.length)
    if not is_gap_said:
        yield from _missing(by_period, timeline, is_table)
    if timeline.period == "day":
        yield from _longer_periods(np.bincount(records.periods, amounts), timeline)


def _out_of_scale(products: np.ndarray, amounts: np.ndarray, keys: list[Key]) -> Iterator[str]:
    """Such as a barcode that was scanned as a quantity, or 9999 for "not known"."""
    sizes = abs(amounts)
    totals = np.bincount(products, sizes, len(keys))
    large = np.flatnonzero(sizes > (_TELLING_SHARE * totals)[products])
    theirs, sizes = products[large], sizes[large]
    others = np.bincount(products, amounts != 0, len(keys))[theirs] - 1
    is_cancelled = np.bincount(theirs, amounts[large], len(keys))[theirs] == 0
    is_out = (others >= _FEWEST_OTHERS) & (sizes * others > _TIMES_USUAL * (totals[theirs] - sizes))
    if found := [
        f"{amounts[k]:,.0f} of {keys[products[k]]}" for k in large[is_out & ~is_cancelled]
    ]:
        yield (
            f"counted, though far beyond the product's other figures: {some_of(found)}; correct "
            "any that is a mistake"
        )


def _missing(counts: np.ndarray, timeline: SalesTimeline, is_table: bool) -> Iterator[str]:
    """Periods with no record, where the others have many, or each a row or a column."""
    filled = np.flatnonzero(counts)
    counts, is_daily = counts[filled[0] : filled[-1] + 1], timeline.period == "day"
    turn = 7 if is_daily else 1  # a day is held against the same day of other weeks
    usual = np.resize(
        [np.median(counts[k::turn]) for k in range(min(turn, len(counts)))], len(counts)
    )
    gaps, is_missing = np.cumsum(counts > 0), (counts == 0) & (usual > 0)
    lengths, expected = (np.bincount(gaps, x)[gaps] for x in (is_missing, usual * is_missing))
    is_missing &= (lengths >= (_DAYS_CLOSED if is_daily else 1)) & (
        is_table | (expected >= _EXPECTED)
    )
    if is_missing.any():
        first = timeline.names()[filled[0] + is_missing.argmax()]
        yield (
            f"the file has nothing for {in_periods(int(is_missing.sum()), timeline.period)}, first "
            f"{first}, which count as zeros; check the dates, or leave them out with --from or --to"
        )


def _longer_periods(totals: np.ndarray, timeline: SalesTimeline) -> Iterator[str]:
    """Old sales are often kept by the week or the month, and only the latest by the day."""
    days = np.flatnonzero(totals)
    steps = np.diff(days)
    apart, daily = days[1:-1][np.minimum(steps[:-1], steps[1:]) >= 7], days[:-1][steps == 1]
    if min(len(apart), len(daily)) < _FEWEST_APART:
        return
    is_a_stretch = apart[-1] < daily[0] or daily[-1] < apart[0]
    if is_a_stretch and np.median(totals[apart]) > _TIMES_A_DAY * np.median(totals[daily]):
        yield (
            f"dates such as {timeline.names()[apart[0]]} seem to stand for weeks or months, and "
            "the others for days, but all are read as days; take one kind with --from or --to"
        )


def heads_of_groups(amounts: np.ndarray) -> np.ndarray:
    """From figures by period and row: the rows that add up several just above or below them."""
    figures = np.rint(np.nan_to_num(amounts).clip(-1e15, 1e15) * _PARTS).astype(np.int64)
    rows, found = np.flatnonzero(figures.any(axis=0)), np.zeros(amounts.shape[1], bool)
    # One number stands for each row, and sums of rows have the sums of those, modulo 2**64.
    marks = np.random.default_rng(0).integers(2**62, size=len(figures)) @ figures[:, rows]
    sums = np.append(0, marks.cumsum())
    for wanted, neighbour in ((sums[1:] + marks, -1), (sums[:-1] - marks, 1)):
        found[rows] |= np.isin(wanted, sums) & (np.roll(marks, neighbour) != marks)
    ordered = np.sort(figures[:, found], axis=0)
    found[found] = np.count_nonzero(np.diff(ordered, axis=0), axis=0) + 1 >= _VARIED
    return found
