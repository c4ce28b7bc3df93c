"""Decide which field each column of a file holds and in what unit, and what to say of that."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import NamedTuple

from ...errors import ParameterError
from ...fields import CHOICES, CONSTANT
from ...names import fold
from ...tables.headers import SWITCHES, column_name, match_headers
from ..units.parsing import NO_UNIT, Unit, goods_name, read_header_unit, read_unit
from ..units.quantities import check_fit
from .header_names import field_and_unit, named_field, split_header, usual_field
from .usual_headers import hinted_name, usual_name

TIME_UNIT = "time_unit"
#: Their cells are handed on as they are, for `order` to read.
LOT_DATES, CALENDAR = ("expiry_date", "use_by", "due_date"), ("order_days", "closed_days")
#: Those whose cells hold a word.
WORD_FIELDS = (*CHOICES, *SWITCHES, TIME_UNIT, "distribution", *LOT_DATES, *CALENDAR)


@dataclass(frozen=True)
class Naming:
    """What the user has said of a table's columns."""

    keep: Collection[str]
    mapped: Mapping[str, str]  # a field for each of the user's own headers
    units: Mapping[str, str]  # by header, in place of what the file says
    constants: Collection[str]  # of formulas, which columns may set too
    #: Names beyond an item's fields that the command reads.
    further: Collection[str]
    #: Fields that are not read, though a column may name them, each with the reason.
    idle: Mapping[str, str]

    def __contains__(self, header: object) -> bool:
        """Whether a header is one of those that are read besides the fields' names."""
        text = str(header)
        is_mapped = text.casefold() in map(str.casefold, self.mapped)
        # For `order` and `backtest`, a list of products will do.
        is_code = "lot_quantity" in self.further and fold(text) in (
            "sku",
            "product",
            "item",
            "code",
        )
        return (
            is_mapped
            or is_code
            or bool(split_header(text, self.own_name)[0] or usual_name(text, self.further))
        )

    def spelt_as_in(self, headers: list[str]) -> "Naming":
        """The user may write a header in any letter case, unless that leaves a doubt."""

        def spelt(given: str) -> str:
            alike = [header for header in headers if header.casefold() == given.casefold()]
            return alike[0] if len(alike) == 1 else given

        mapped, units = (
            {spelt(k): x for k, x in part.items()} for part in (self.mapped, self.units)
        )
        return replace(self, mapped=mapped, units=units)

    def keeps(self, header: str) -> bool:
        """In any case, unless that would take in a field's own name, as d would D."""
        is_alike = header.strip().casefold() in (name.casefold() for name in self.keep)
        return header.strip() in self.keep or (is_alike and not named_field(header))

    def kind(self, name: str) -> str:
        return CONSTANT if name in self.constants else name

    def own_name(self, words: str) -> str | None:
        """Spelt exactly, or in another case if that is no field's name."""
        names = [*self.constants, *self.further]
        alike = [name for name in names if fold(name) == fold(words)]
        if words in names or (len(alike) == 1 and not column_name(words)):
            return words if words in names else alike[0]
        return None


class ColumnField(NamedTuple):
    position: int
    header: str
    unit: Unit = NO_UNIT
    is_settled: bool = False  # by --unit


class Fields(NamedTuple):
    found: dict[str, ColumnField]
    problems: list[str]
    hints: list[str]  # of columns that may hold a field, for when one is missing
    notes: list[str]


def settle_advice(header: str) -> str:
    return f'state its unit with --unit "{header}=UNIT", where none is a plain number'


def match_fields(
    headers: list[str], beside: Mapping[int, str], naming: Naming, time_unit: str | None
) -> Fields:
    """`beside` is what the rows above and below the header add to each column's."""
    plain = [header.strip() for header in headers]
    naming = naming.spelt_as_in(plain)
    problems = [
        f"{flag}: {plain.count(header) or 'no'} columns are headed {header!r}"
        for flag, given in (("--column", naming.mapped), ("--unit", naming.units))
        for header in given
        if plain.count(header) != 1
    ]
    named, twice = _with_units(plain, naming)
    keep = {header for header in headers if naming.keeps(header)}
    positions, faults, notes = match_headers(
        headers, keep, "pass it through with --keep {}", {k: x for k, (x, _) in named.items()}
    )
    for name in (name for name in naming.idle if name in positions):
        notes.append(f"column {plain[positions.pop(name)]!r} is not used, as {naming.idle[name]}")

    found = {}
    for name, k in positions.items():
        text = f"{named.get(k, ('', ''))[1]} {beside.get(k, '')}".strip()
        try:
            found[name] = _field(name, ColumnField(k, plain[k]), text, naming, time_unit)
        except ParameterError as error:
            keep_it = f", or --keep {plain[k]!r}" * (plain[k] not in naming.mapped)
            problems.append(
                f"column {plain[k]!r} is {name}, which {error}; {settle_advice(plain[k])}{keep_it}"
            )
            found[name] = ColumnField(k, plain[k])
        if unknown := found[name].unit.unknown:
            notes.append(f"column {plain[k]!r}: {unknown!r} is taken to be no unit")
    others = [header for k, header in enumerate(plain) if header and k not in positions.values()]
    problems += [f"--unit: column {x!r} is not read" for x in others if x in naming.units]
    unread = [header for header in others if not naming.keeps(header)]
    read = (
        x.header if x.header == name else f"{x.header!r} as {name}" for name, x in found.items()
    )
    said = [
        f"read {', '.join(read)}",
        *[f"passed through {', '.join(map(repr, others))}"] * bool(others),
    ]
    hints = [
        f'column {header!r} is not read; if it is {near}, add --column "{header}={near}"'
        for header in unread
        if (near := _may_be(header, naming)) and near not in (*positions, *naming.idle)
    ]
    notes += _near_own_names(
        unread, [x for x in (*naming.constants, *naming.further) if x not in found]
    )
    return Fields(found, problems + twice + faults, hints, said + hints + notes)


def _may_be(header: str, naming: Naming) -> str | None:
    before_unit = re.split(r"[(\[]", header)[0]
    without_mean = re.sub(r"(?i)^(avg|average|mean)[\W_]+", "", header)  # Avg weekly sales
    field = usual_field(header) or usual_field(without_mean) or field_and_unit(without_mean)[0]
    return field or named_field(before_unit) or hinted_name(header, naming.further)


def _with_units(headers: list[str], naming: Naming) -> tuple[dict[int, tuple[str, str]], list[str]]:
    """The columns that a header alone does not name, each with its field and its unit's text."""
    named = {
        headers.index(header): (field, "" if column_name(header) else header)
        for header, field in naming.mapped.items()
        if header in headers
    }
    free = {k: x for k, x in enumerate(headers) if k not in named and not naming.keeps(x)}
    found = {k: split_header(header, naming.own_name) for k, header in free.items()}
    for k, header in free.items():
        if not found[k][0]:
            is_time_unit = fold(header) in ("timeunit", "timeunits", "unitoftime")
            found[k] = (TIME_UNIT, "") if is_time_unit else field_and_unit(header)
    unnamed = set(naming.further) - {name for name, _ in (*found.values(), *named.values())}
    for k, header in free.items():
        if not found[k][0] and (name := usual_name(header, unnamed)):
            found[k] = name, header
    # A column that has a field's name alone, or is mapped to it, comes before one with a unit.
    certain = {name for name, unit in found.values() if not unit}
    taken, problems = {name for name, _ in named.values()}, list[str]()
    for k, (name, unit) in found.items():
        if name is None or (unit and name in (*certain, *naming.mapped.values())):
            continue
        if not unit and name == column_name(headers[k]) and name not in naming.constants:
            continue  # `match_headers` has these
        if name in taken:
            first = next(headers[at] for at, (other, _) in named.items() if other == name)
            problems.append(
                f"{name} is given twice, as columns {first!r} and {headers[k]!r}; remove one, "
                f"or pass it through with --keep {headers[k]!r}"
            )
        named[k] = name, unit
        taken.add(name)
    return named, problems


def _field(
    name: str, field: ColumnField, text: str, naming: Naming, time_unit: str | None
) -> ColumnField:
    if name in WORD_FIELDS:
        return field
    if (stated := naming.units.get(field.header)) is not None:
        unit = NO_UNIT if stated.lower() in ("", "none") else read_unit(stated)
        check_fit(naming.kind(name), unit, time_unit)
        return field._replace(unit=unit, is_settled=True)
    unit = read_header_unit(text)
    if unit.unknown and field.header not in naming.mapped:
        raise ParameterError(f"has a unit that is not understood, {unit.unknown!r}")
    if name == "order_multiple_of" and goods_name(unit.goods) == unit.goods:
        unit = unit.without_goods()  # a "case size" is not counted in cases
    check_fit(naming.kind(name), unit, time_unit)
    return field._replace(unit=unit)


def _near_own_names(headers: list[str], names: list[str]) -> list[str]:
    return [
        f"column {header!r} is not read, though it looks like {near[0]}"
        for header in headers
        if (near := get_close_matches(re.split(r"\s*[(\[]", header)[0], names, 1, 0.8))
    ]
