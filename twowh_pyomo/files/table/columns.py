"""Read the cells of one field's column."""

import datetime
from collections import defaultdict
from typing import Any

import numpy as np

from ...errors import ParameterError
from ...fields import CHOICES, DEFAULTS, EXTRAS, LIMITS
from ...names import TIME_UNITS
from ...parameters import as_number, fault, in_range
from ...tables.headers import SWITCHES
from ...units import DAYS
from ..cells import Formula, Shown, passed_through, unit_of_format
from ..sheets import is_blank
from ..units.numerals import read_plain
from ..units.parsing import NO_UNIT, Unit, is_only_unit, read_header_unit, read_unit
from ..units.quantities import base_of, check_fit_of_cell, converted, not_a_number, read_quantity
from .header_fields import CALENDAR, LOT_DATES, TIME_UNIT, ColumnField, settle_advice

SET_TIME_UNIT = "--time-unit {}"

_SWITCH_WORDS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def named_time_unit(cell: Any) -> str | None:
    """The one that a cell such as "week", "Monthly" or "per day" names."""
    days = read_header_unit(f"({cell})").days if is_only_unit(str(cell)) else None
    return next((name for name in TIME_UNITS if DAYS[name] == days), None)


class Column:
    """`values` are NaN, or a word's default, where a cell is empty or bad, or lifts a limit."""

    def __init__(
        self, kind: str, field: ColumnField, cells: list[Any], left_alone: set[int]
    ) -> None:
        self.kind, self.field, self._cells, self._left_alone = kind, field, cells, left_alone
        self.values: np.ndarray = np.full(len(cells), np.nan)
        self.causes: dict[int, str] = {}
        self.empty: list[int] = []
        #: The rows that hold a number, by the unit that the cell itself states.
        self.rows_by_unit: dict[Unit, np.ndarray] = {}

    def read_words(self) -> None:
        default = DEFAULTS.get(self.kind, False if self.kind in SWITCHES else None)
        self.values = np.full(len(self._cells), default, bool if self.kind in SWITCHES else object)
        for row, cell in enumerate(self._cells):
            if row in self._left_alone:
                continue
            try:
                if is_blank(cell):
                    self.empty.append(row)
                else:
                    self.values[row] = self._word(cell)
            except ParameterError as error:
                self.causes[row] = str(error)

    def _word(self, cell: Any) -> Any:
        _check_saved(cell)
        if self.kind in (*LOT_DATES, *CALENDAR):
            return passed_through(cell)
        word = str(passed_through(cell)).strip().lower()
        if self.kind in SWITCHES:
            found, wanted = _SWITCH_WORDS.get(word), "true or false"
        elif self.kind == TIME_UNIT:
            found, wanted = named_time_unit(word), "day, week, month or year"  # type: ignore[assignment]
        elif self.kind not in CHOICES or word in CHOICES[self.kind]:
            return word
        else:
            raise ParameterError(str(fault(self.kind, cell)))
        if found is None:
            raise ParameterError(f"must be {wanted}, not {cell!r:.60}")
        return found

    def read_numbers(self, mark: str | None) -> None:
        """As they are written. `convert` then puts them in the time unit."""
        self.values = numbers = np.array(read_plain(self._cells, mark))
        numbers[list(self._left_alone)] = np.nan
        is_plain, by_unit = ~np.isnan(numbers), defaultdict[Unit, list[int]](list)
        for row in np.flatnonzero(~is_plain).tolist():
            if row in self._left_alone:
                continue
            if is_blank(cell := self._cells[row]):
                self.empty.append(row)
            elif not (self.kind in LIMITS and str(cell).strip().lower() == "none"):
                try:
                    numbers[row], unit = self._quantity(cell, mark)
                    by_unit[unit].append(row)
                except ParameterError as error:
                    self.causes[row] = str(error)
        is_plain[by_unit.pop(NO_UNIT, [])] = True
        self.rows_by_unit = {unit: np.array(rows) for unit, rows in by_unit.items()}
        if is_plain.any():
            self.rows_by_unit[NO_UNIT] = np.flatnonzero(is_plain)

    def _quantity(self, cell: Any, mark: str | None) -> tuple[float, Unit]:
        _check_saved(cell)
        if isinstance(cell, str):
            return read_quantity(self.kind, cell, mark)
        if isinstance(cell, Shown):
            unit = unit_of_format(cell.code)
            if self.field.is_settled:  # but a share's value is still a hundredth of what is shown
                return cell, Unit("%", share=0) if unit.share == 0 else NO_UNIT
            return cell, unit
        if isinstance(cell, datetime.timedelta):
            return cell / datetime.timedelta(days=1), read_unit("days")
        if (number := as_number(cell)) is None or number != number:
            raise not_a_number(self.kind, passed_through(cell))
        return number, NO_UNIT

    def unit_of(self, own: Unit) -> Unit:
        return own.over(self.field.unit)

    def has_unclear_shares(self) -> bool:
        """Under "Interest (%)", 12 is 12%. But 0.12 may be that too."""
        plain = self.values[self.rows_by_unit.get(NO_UNIT, [])]
        is_percent = self.field.unit.share is not None and not self.field.is_settled
        return is_percent and 0 < plain.max(initial=0) <= 1

    def convert(self, days: Any, time_unit: str | None) -> None:
        """`days` is the length of the time unit: one for all rows or one for each, or None."""
        for own, rows in list(self.rows_by_unit.items()):
            try:
                if own:
                    check_fit_of_cell(self.kind, own, time_unit)
                its_days = days[rows] if np.ndim(days) else days
                unit = self.unit_of(own)
                found = converted(self.kind, self.values[rows], unit, its_days, SET_TIME_UNIT)
            except ParameterError as error:
                is_format = isinstance(self._cells[rows[0]], Shown)
                advice = f"; that is its number format, so {settle_advice(self.field.header)}"
                self.causes |= dict.fromkeys(rows.tolist(), f"{error}{advice * is_format}")
                self.values[rows] = np.nan
                del self.rows_by_unit[own]
                continue
            self.values[rows] = found

    def shares(self) -> list[tuple[str, np.ndarray]]:
        """The rows whose value is a share of another field, with that field."""
        bases = (
            (base_of(self.kind, self.unit_of(x)), rows) for x, rows in self.rows_by_unit.items()
        )
        return [(base, rows) for base, rows in bases if base]

    def check_range(self, may_be_zero: bool) -> None:
        is_bad = ~(in_range(self.kind, self.values) | np.isnan(self.values))
        for row in np.flatnonzero(is_bad > (may_be_zero & (self.values == 0))).tolist():
            advice = "; if that stands for 'not set', empty the cell" * int(self.values[row] == 0)
            self.causes[row] = f"{fault(self.kind, self.values[row])}{advice}"

    def fill_empty(self, defaults: dict[str, Any], name: str) -> None:
        if name not in defaults and name not in EXTRAS:
            self.causes |= dict.fromkeys(self.empty, "is empty")
            self.empty = []
        elif (default := defaults.get(name, DEFAULTS.get(name))) is not None:
            self.values[self.empty] = default[self.empty] if np.ndim(default) else default

    def blank_rows(self) -> frozenset[int]:
        return frozenset(row for row, cell in enumerate(self._cells) if is_blank(cell))

    def cleaned(self) -> list[Any]:
        """The cells for the output: their values, but as they were typed where they are bad."""
        cells = self.values.tolist()
        if self.values.dtype == float:
            for row in np.flatnonzero(np.isnan(self.values)).tolist():
                cells[row] = None
        for row in (*self.causes, *self._left_alone):
            cells[row] = self._cells[row]
        return cells


def _check_saved(cell: Any) -> None:
    if isinstance(cell, Formula):
        raise ParameterError("holds a formula with no saved result; open the workbook and save it")
