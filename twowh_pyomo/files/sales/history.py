"""What an export comes to: the sales of each product in each whole period."""

import functools
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .coded import grouped
from .layout import LENGTHS, Remarks, SalesLayout, in_periods, some_of
from .timeline import SalesTimeline

if TYPE_CHECKING:
    import pandas as pd

#: A product's code, or a tuple of them if the key has several columns.
Key = Any

#: A period at an end is taken to be a part if all products together sold less than this share of
#: the usual, less than in any other, and this many standard deviations too little.
_PART, _DEVIATIONS = 0.8, 3.0
#: A stretch with no sale is no chance if, at the rate of the others, it would come less often.
_BY_CHANCE = 1e-4
#: The same for the last periods of a year, which a sheet often has before they have come.
_IN_CALENDAR = 0.01
#: Such a stretch of all products, within the history, is said if it is also this many days.
_LONG_GAP = 10


class Records(NamedTuple):
    products: np.ndarray
    periods: np.ndarray
    amounts: np.ndarray  # NaN where the sales are not known


def _is_too_long(gap: int, selling: np.ndarray, chance: float = _BY_CHANCE) -> bool:
    """Whether so many periods with no sale do not fit those that sell, which are in order."""
    span, longest = selling[-1] - selling[0] + 1, np.diff(selling).max(initial=1) - 1
    return gap > 2 * longest and gap * math.log1p(-(len(selling) + 1) / (span + 2)) < math.log(
        chance
    )


class Sales:
    """It keeps only the periods in which a product has a record."""

    def __init__(
        self,
        keys: list[Key],
        records: Records,
        timeline: SalesTimeline,
        whole: range,
        layout: SalesLayout,
        remarks: Remarks,
        rows: int,
    ) -> None:
        self.period, self.days = timeline.period, LENGTHS[timeline.period]
        self.names, self.has_dates = timeline.names()[whole.start : whole.stop], timeline.has_year
        self.layout, self.remarks, self._rows = layout, remarks, rows
        self.keys = {key: k for k, key in enumerate(keys)}
        inside = np.flatnonzero((records.periods >= whole.start) & (records.periods < whole.stop))
        order = inside[grouped(records.products[inside])]
        self._starts = np.searchsorted(records.products[order], np.arange(len(keys) + 1))
        self._periods, self._amounts = records.periods[order] - whole.start, records.amounts[order]

    @functools.cached_property
    def launches(self) -> dict[Key, int]:
        """The first period of each product that has no record for too long before it."""
        found = {}
        for key, k in self.keys.items():
            periods = self._periods[self._starts[k] : self._starts[k + 1]]
            if (
                periods.size
                and (first := int(periods.min())) > 1
                and _is_too_long(first, np.unique(periods))
            ):
                found[key] = first
        return found

    def _stopped(self) -> list[Key]:
        """The products that have no record for too long before the end."""
        sold = np.flatnonzero(np.diff(self._starts))
        lasts = np.maximum.reduceat(self._periods, self._starts[sold]) if sold.size else sold
        keys, gaps = list(self.keys), len(self.names) - 1 - lasts
        return [
            keys[k]
            for k, gap in zip(sold[gaps > 1].tolist(), gaps[gaps > 1].tolist(), strict=True)
            if _is_too_long(gap, np.unique(self._periods[self._starts[k] : self._starts[k + 1]]))
        ]

    def of(self, key: Key) -> np.ndarray:
        """Net of returns. What a period cannot cover is taken from those before it, then after."""
        rows = slice(*self._starts[self.keys[key] : self.keys[key] + 2])
        net = np.bincount(self._periods[rows], self._amounts[rows], len(self.names)).astype(float)
        is_unknown = np.isnan(net)
        if np.nanmin(net, initial=0.0) < 0:
            so_far = np.minimum.accumulate(np.nancumsum(net)[::-1])[::-1].clip(0)
            net = np.where(is_unknown, np.nan, np.diff(so_far, prepend=0.0))
        net[: self.launches.get(key, 0)] = np.nan
        return net

    def as_written(self, key: Key) -> np.ndarray:
        """NaN where it has no record, as suits a forecast."""
        rows = slice(*self._starts[self.keys[key] : self.keys[key] + 2])
        sums = np.bincount(self._periods[rows], self._amounts[rows], len(self.names))
        return np.where(np.bincount(self._periods[rows], None, len(self.names)), sums, np.nan)

    def known(self, key: Key) -> np.ndarray:
        sold = self.of(key)
        return sold[~np.isnan(sold)]

    def summary(self) -> list[str]:
        left_out, count = self.remarks.left_out, len(self.keys)
        span = f" from {self.names[0]} to {self.names[-1]}" * self.has_dates
        used = f"{self._rows - sum(left_out.values()):,} of {self._rows:,} rows"
        lines = [
            f"{in_periods(len(self.names), self.period)}{span}, "
            f"{count:,} product{'s' * (count != 1)}, {used} used"
        ]
        if left_out:
            reasons = (f"{n:,} {reason.partition(';')[0]}" for reason, n in left_out.items())
            lines.append(f"rows left out: {'; '.join(reasons)}")
        if unknown := self.remarks.unknown:
            lines.append(f"not known or out of stock, and so no zeros: {unknown:,} of the figures")
        if late := len(self.launches):
            some = ", ".join(f"{key!r:.40}" for key in list(self.launches)[:3]) + ", ..." * (
                late > 3
            )
            lines.append(f"{late:,} started to sell later, and count from then: {some}")
        if stopped := self._stopped():
            lines.append(
                f"{len(stopped):,} stopped selling, and count as zeros since: {some_of(stopped, 3)}"
            )
        return lines

    def index(self) -> "pd.Index":
        import pandas as pd

        if isinstance(self.names[0], int):
            return pd.Index(self.names, name=self.period)
        return pd.DatetimeIndex(np.array(self.names, "datetime64[ns]"), freq="infer", name="date")

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        values = np.empty((len(self.keys), len(self.names)))
        for row, key in zip(values, self.keys, strict=True):
            row[:] = self.of(key)
        return pd.DataFrame(values.T, self.index(), pd.Index(list(self.keys)), copy=False)


def whole_periods(
    records: Records, timeline: SalesTimeline, has_times: bool, remarks: Remarks
) -> range:
    """Without those at either end that are empty, still to come, or only a part."""
    known = ~np.isnan(records.amounts)
    totals = np.bincount(records.periods[known], records.amounts[known].clip(0), timeline.length)
    filled, names, period = np.unique(records.periods[known]), timeline.names(), timeline.period
    if not filled.size:
        return range(0)
    first, last = int(filled[0]), int(filled[-1])
    if (selling := np.flatnonzero(totals)).size:
        # One product may just have stopped. Several seldom do at once, nor until the year's end.
        is_calendar = timeline.runs_to_year_end()
        may_be_to_come = is_calendar or len(np.unique(records.products[known])) > 1
        has_stopped = _is_too_long(
            last - selling[-1], selling, _IN_CALENDAR if is_calendar else _BY_CHANCE
        )
        if has_stopped and may_be_to_come:
            last = int(selling[-1])
        elif has_stopped:
            remarks.warnings.append(
                f"nothing is sold after {names[selling[-1]]}; if those periods are still to come, "
                "leave them out with --to"
            )
    for count, end in ((first, "first"), (timeline.length - 1 - last, "last")):
        if count:
            remarks.warnings.append(f"left out as empty: the {end} {in_periods(count, period)}")
    _warn_of_gap(np.union1d(selling, records.periods[~known]), names, period, remarks)
    for end, cause in _parts(totals[first : last + 1], first, timeline, has_times).items():
        remarks.warnings.append(f"the {end} {period} is left out, as {cause}")
        first, last = first + (end == "first"), last - (end == "last")
    return range(first, last + 1)


def _warn_of_gap(selling: np.ndarray, names: list[Any], period: str, remarks: Remarks) -> None:
    if len(selling) < 2:
        return
    at = int(np.diff(selling).argmax())
    gap = int(selling[at + 1] - selling[at] - 1)
    closed = np.append(selling[: at + 1], selling[at + 1 :] - gap)
    if gap * LENGTHS[period] >= _LONG_GAP and _is_too_long(gap, closed):
        remarks.has_gap = True
        remarks.warnings.append(
            f"nothing at all is sold for {in_periods(gap, period)} after {names[selling[at]]}, "
            "which count as zeros; check the dates, or leave them out with --from or --to"
        )


def _parts(
    totals: np.ndarray, start: int, timeline: SalesTimeline, has_times: bool
) -> dict[str, str]:
    """An export is often cut within a period. With dates alone, a day is taken to be whole."""
    ends, is_daily, causes = {"first": 0, "last": len(totals) - 1}, timeline.period == "day", {}
    peers = dict.fromkeys(ends, totals[1:-1] if not is_daily else totals[:0])
    if is_daily and has_times:  # a day is held against the same day of other weeks
        peers = {"first": totals[7:-1:7], "last": totals[-8:0:-7]}
    for name, end in ends.items():
        others = peers[name]
        if start + end in timeline.partial:
            causes[name] = "it is only part of one"
        elif len(others) >= 3:
            # A neighbour is the fairer measure if sales have a trend.
            usual = min(np.median(others), others[0 if name == "first" or is_daily else -1])
            spread = np.diff(others).std() / 2**0.5
            if totals[end] < min(_PART * usual, usual - _DEVIATIONS * spread, others.min()):
                causes[name] = (
                    f"it looks like part of one: {totals[end] / usual:.0%} of the usual sales"
                )
    return causes
