"""Put a table's columns, and its defaults, in each row's time unit, and say what that changed."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import ParameterError
from ...fields import LIMITS, field_named
from ...names import refuse
from ...units import DAYS, per
from ..sheets import row_list
from ..units.parsing import NO_UNIT, Timing, Unit
from ..units.quantities import ShareOf, clashing_units, conversion, converted, rescaled, time_power
from .columns import SET_TIME_UNIT, Column
from .header_fields import TIME_UNIT, settle_advice

#: A spread with no unit is in that of its mean.
_MEANS = {"demand_sd": "demand", "lead_time_sd": "lead_time"}


class Defaults(NamedTuple):
    """What stands in for absent columns and empty cells."""

    values: Mapping[str, Any]
    time_unit: str | None = None
    units: Mapping[str, Unit] = {}  # those that the values were written in
    alternatives: Mapping[str, Mapping[str, Any]] = {}
    has_formulas: bool = False


def _time_power(name: str) -> float:
    return field_named(name).dimension.time


class TableUnits:
    """Converts the columns in place. `stated` is a time unit that the file gives for all rows."""

    def __init__(
        self,
        path: Path,
        row_numbers: list[int],
        columns: Mapping[str, Column],
        defaults: Defaults,
        stated: str | None,
    ) -> None:
        self._path, self._numbers, self._columns = path, np.array(row_numbers), columns
        self._given = defaults
        self.notes: list[str] = []
        self.sources = {name: f"column {x.field.header!r}" for name, x in columns.items()}
        self.time_unit = self._time_unit(stated)
        self._label = None if np.ndim(self.time_unit) else self.time_unit
        self._days: Any = (
            np.array([DAYS[unit] for unit in self.time_unit])
            if np.ndim(self.time_unit)
            else DAYS.get(self.time_unit)
        )
        for spread, mean in _MEANS.items():
            if spread in columns and mean in columns:
                self._follow_unit(columns[spread], columns[mean])
        refuse([f"{path}: {x}" for column in columns.values() for x in self._problems(column)])
        self.defaults = {name: self._default(name, x) for name, x in defaults.values.items()}
        # A cost or a price is no share, so those come first and the shares can be of them.
        for name in sorted(columns, key=lambda name: name not in ("unit_cost", "price")):
            self._convert(name, columns[name])
        self.defaults = {name: self._resolved(name, x) for name, x in self.defaults.items()}
        self.clashes = self._clashes()

    def _rows(self, rows: Any) -> str:
        return row_list(self._numbers[rows].tolist())

    def _follow_unit(self, spread: Column, mean: Column) -> None:
        field, unit = spread.field, mean.field.unit
        plain = [x for own, rows in spread.rows_by_unit.items() if own.days is None for x in rows]
        if field.is_settled or field.unit.days is not None or not spread.values[plain].any():
            return
        stated = {own.days for own in mean.rows_by_unit} - {None}
        if stated - {unit.days} or unit.timing is Timing.WINDOW:
            refuse(
                [
                    f"{self._path}: column {field.header!r} has no unit of time, and that of "
                    f"{mean.field.header!r} does not settle it; {settle_advice(field.header)}"
                ]
            )
        if unit.days is not None:
            spread.field = field._replace(unit=field.unit.over(unit))
            self.notes.append(f"column {field.header!r} takes the unit of {mean.field.header!r}")

    def _time_unit(self, stated: str | None) -> Any:
        usual = stated or self._given.time_unit
        if (column := self._columns.get(TIME_UNIT)) is None:
            if stated:
                self.notes.append(f"the file says that its time unit is the {stated}")
            return usual or self._implied_time_unit()
        column.fill_empty({TIME_UNIT: usual} if usual else {}, TIME_UNIT)
        if column.empty:
            self.notes.append(f"time_unit is {usual} where it is empty: {self._rows(column.empty)}")
        named = list(dict.fromkeys(filter(None, column.values))) or [usual]
        self.notes.append("each row's plain numbers, and its results, are in its own time_unit")
        return np.array([x or named[0] for x in column.values]) if len(named) > 1 else named[0]

    def _timed_defaults(self) -> list[str]:
        """Those that are used, and whose value depends on the time unit."""
        return [
            name
            for name, value in self._given.values.items()
            if value
            and _time_power(name)
            and (name not in self._columns or self._columns[name].empty)
        ]

    def _implied_time_unit(self) -> str | None:
        """The one that the headers name: if all do, or it is the year, as rates usually are."""
        timed = [x.field.unit.days for name, x in self._columns.items() if _time_power(name)]
        for name, days in DAYS.items():
            is_whole = None not in timed and not self._timed_defaults()
            if set(timed) - {None} == {days} and (is_whole or name == "year"):
                self.notes.append(f"no time unit is set, so it is the {name}, as in the headers")
                return name
        return None

    def _problems(self, column: Column) -> list[str]:
        header = column.field.header
        if column.has_unclear_shares():
            return [
                f"column {header!r} is in percent, but has no number above 1; add "
                f'--unit "{header}=%" if 0.12 is 0.12%, or --unit "{header}=none" if it is 12%, '
                "each with any time, as in % per month"
            ]
        try:
            converted(column.kind, 1.0, column.field.unit, self._days, SET_TIME_UNIT)
        except ParameterError as error:
            return [f"column {header!r} {error}"]
        return []

    def _default(self, name: str, value: Any) -> Any:
        given = DAYS.get(self._given.time_unit or "")
        if given is None and np.ndim(self._days) and name in self._timed_defaults():
            refuse([f"{self._path}: its rows differ in time_unit, so --defaults needs one too"])
        if given is None or np.all(given == self._days):
            return value
        if self._given.has_formulas:
            refuse([f"{self._path}: formulas have one time unit, so each row's must be theirs"])
        if not (value and (power := _time_power(name))):
            return value
        note = f"the defaults are converted from the {self._given.time_unit} to the rows' time unit"
        self.notes += [note] * (note not in self.notes)
        if isinstance(value, ShareOf):
            return value._replace(share=rescaled(value.share, power, given, self._days))
        return rescaled(value, power, given, self._days)

    def _resolved(self, name: str, value: Any) -> Any:
        return value.share * self._base(name, value.base) if isinstance(value, ShareOf) else value

    def _base(self, name: str, base: str) -> Any:
        values = self._columns[base].values if base in self._columns else self.defaults.get(base)
        if values is None:
            refuse([f"{self._path}: {name} is a share of {base}, which must then be a number"])
        return values

    def _convert(self, name: str, column: Column) -> None:
        if name == TIME_UNIT:
            return
        said = []
        if column.values.dtype == float:
            column.convert(self._days, self._label or self._given.time_unit)
            for base, rows in column.shares():
                sizes = np.broadcast_to(self._base(name, base), len(column.values))[rows]
                column.values[rows] *= sizes
                for row in rows[np.isnan(sizes)].tolist():
                    column.causes[row] = f"is a share of {base}, which has no value"
            column.check_range(may_be_zero=name == "demand" and not self._given.has_formulas)
            said = self._conversions(column)
        default = {name: self._resolved(name, self.defaults[name])} if name in self.defaults else {}
        column.fill_empty(default, name)
        if column.empty:
            source = "--defaults" if default else "the default"
            is_open = default.get(name, 0) is None and name not in LIMITS
            taken = "is empty in" if is_open else f"is from {source} where it is empty:"
            said.append(f"{taken} {self._rows(column.empty)}")
        self.notes += [f"{name} {text}" for text in said]
        self.sources[name] = "; it ".join([self.sources[name], *said])

    def _conversions(self, column: Column) -> list[str]:
        said, units = [], column.rows_by_unit
        for own, rows in units.items():
            unit, where = column.unit_of(own), f": {self._rows(rows)}" * (len(units) > 1)
            if np.ndim(self._days) and time_power(column.kind, unit):
                said.append(f"is converted from {unit.text!r} to each row's time_unit{where}")
            elif change := conversion(column.kind, unit, self._label):
                said.append(f"is converted {change}{where}")
        plain = units.get(NO_UNIT, np.empty(0, int))
        plain, others = plain[column.values[plain] != 0], [x for x in units if x]
        if plain.size and column.field.unit.days is None and any(x.days for x in others):
            unit_name = self._label or "time unit"
            taken = f"in {unit_name}s" if _time_power(column.kind) > 0 else per(unit_name)
            said.append(
                f"has no unit in {self._rows(plain)}, though other cells have one, and is taken "
                f'to be {taken} there; otherwise add --unit "{column.field.header}=UNIT"'
            )
        elif (
            plain.size
            and column.field.unit.share is None
            and any(x.share is not None for x in others)
        ):
            said.append(f"has no % in {self._rows(plain)}, though other cells have one")
        return said

    def _clashes(self) -> dict[int, str]:
        """Of currencies and goods, by row. One that every row has is refused."""
        shared = {
            name: unit for name, unit in self._given.units.items() if name not in self._columns
        }
        shared |= {name: column.field.unit for name, column in self._columns.items()}
        problems, doubts = clashing_units(shared)
        advice = ', or say that they are with --unit "HEADER=UNIT"'
        refuse([f"{self._path}: {problem}{advice}" for problem in problems])
        by_row: dict[int, list[tuple[str, Unit]]] = defaultdict(list)
        for name, column in self._columns.items():
            for own, rows in column.rows_by_unit.items():
                if own.currency or own.goods:
                    pair = name, column.unit_of(own)
                    for row in rows.tolist():
                        by_row[row].append(pair)
        judged: dict[tuple[int, ...], tuple[list[str], list[str]]] = {}
        clashes = {}
        for row, pairs in by_row.items():
            if (key := tuple(map(id, pairs))) not in judged:
                judged[key] = clashing_units(shared | dict(pairs))
                doubts += judged[key][1]
            if judged[key][0]:
                clashes[row] = "; ".join(judged[key][0])
        self.notes += list(dict.fromkeys(doubts))
        return clashes
