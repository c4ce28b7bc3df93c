"""Read one item, and its alternatives, from a TOML or JSON file."""

import contextlib
import re
import warnings
from collections.abc import Collection
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from twowh_solvers.problem import Problem

from ..errors import FileError, ParameterError
from ..fields import CONSTANT, FIELDS, FORMULA_FIELDS, PRODUCTION_RATE
from ..formula_checks import FORMULA_KEYS, SECTIONS
from ..formula_item import FormulaItem, Item, own_names, with_changes
from ..names import by_long_name, fold, refuse
from ..parameters import Parameters, bad_values, time_unit_problems
from ..plain_rate import with_plain_rate
from ..reordering.many import FURTHER, UNCERTAINTY
from ..reordering.uncertainty import Uncertainty
from ..tables.changes import changed_problems
from ..tables.headers import SWITCHES
from .formula_sections import read_numbers, read_word, typed_numbers
from .item_text import Pairs, from_json, from_toml
from .text import MEBIBYTE, decode, read_bytes
from .units.numerals import settle_mark
from .units.quantities import ShareOf, ValueReader, clashing_units, digits_of, with_shares_resolved

MAX_ITEM_BYTES = MEBIBYTE
SET_TIME_UNIT = 'time_unit = "{}" in the file'

_TABLE_ENDINGS = (".csv", ".tsv", ".xlsx", ".xls", ".xlsb", ".ods")
#: Names whose values are words, and no field's.
WORDS = "objective", *SWITCHES


class ItemFile(NamedTuple):
    """Values are by long name and in the time unit, but not yet checked."""

    path: Path
    values: dict[str, Any]
    alternatives: dict[str, dict[str, Any]]
    time_unit: str | None
    problems: list[str]
    #: Has the units that values were written in and the conversions, and can read more values.
    reader: ValueReader
    uncertainty: dict[str, Any]

    def changes(self, given: dict[str, Any]) -> dict[str, Any]:
        """These changes to the item, and those of any value that is a share of one of them."""
        changed = with_changes(self.values, given)
        sections = {name: changed[name] for name in SECTIONS if name in changed}
        before = with_shares_resolved(self.values)
        after = with_shares_resolved(self.values | given | sections) | {
            name: given[name] for name in SECTIONS if name in given
        }
        moved = (k for k in before if k not in SECTIONS and before[k] != after[k])
        return {name: after[name] for name in (*given, *moved)}

    def alternative_changes(self) -> dict[str, dict[str, Any]]:
        """As `alternatives` takes them."""
        found = {}
        for label, given in self.alternatives.items():
            try:
                found[label] = self.changes(given)
            except ParameterError as error:
                raise ParameterError(f"{self.path}: alternative {label!r}: {error}") from None
        return found

    @property
    def has_formulas(self) -> bool:
        return not self.values.keys().isdisjoint(FORMULA_KEYS)

    def item(self) -> Item:
        problems = self.problems + clashing_units(self.reader.units)[0]
        try:
            values = with_shares_resolved(self.values)
            if self.has_formulas:
                item: Item = FormulaItem.from_values(values, self.time_unit)
            else:
                item = Parameters(time_unit=self.time_unit, **values)
        except ParameterError as error:
            said = {problem.removeprefix("[constants] ").split()[0] for problem in problems}
            faults = str(error).split("\n")
            problems = problems + [
                x for x in faults if x.removeprefix("the constant ").split()[0] not in said
            ]
        refuse([f"{self.path}: {problem}" for problem in problems])
        return item


def load(
    path: str | PathLike[str], *, encoding: str | None = None, decimal: str | None = None
) -> Item:
    """Read an item from a file that is keyed by long names or by the paper's symbols.

    Args:
        path: A TOML or JSON file.
        encoding: The file's, where its bytes leave that open.
        decimal: "." or ",", where a number in quotes could have either.

    Returns:
        A `FormulaItem` if the file has [formulas], [constants], [decisions], an `objective` or a
        `production_rate`, and else a `Parameters`.

    Example:
        >>> load("examples/peas.toml").time_unit
        'year'
    """
    item = read_item_file(Path(path), encoding, decimal).item()
    for remark in item.unused():
        warnings.warn(f"{path}: {remark}", stacklevel=2)
    return item


def load_alternatives(
    path: str | PathLike[str], *, encoding: str | None = None, decimal: str | None = None
) -> dict[str, dict[str, Any]]:
    """Read the [alternatives.NAME] tables of an item's file.

    Args:
        path: A TOML or JSON file.
        encoding: The file's, where its bytes leave that open.
        decimal: "." or ",", where a number in quotes could have either.

    Returns:
        The changes for each name, as `alternatives` takes them.

    Example:
        >>> list(load_alternatives("examples/frozen.toml"))
        ['net 30', '2/10']
    """
    found = read_item_file(Path(path), encoding, decimal)
    item, changes = found.item(), found.alternative_changes()
    # Fields were checked as they were read, but a formula can be only as part of its item.
    unchecked = {k: x for k, x in changes.items() if not x.keys().isdisjoint((*SECTIONS, *WORDS))}
    try:
        if unchecked:
            changed_problems(Problem(item), unchecked)
    except ParameterError as error:
        refuse([f"{path}: {problem}" for problem in str(error).split("\n")])
    return changes


def load_uncertainty(
    path: str | PathLike[str], *, encoding: str | None = None, decimal: str | None = None
) -> Uncertainty:
    """Read the [uncertainty] table of an item's file.

    Args:
        path: A TOML or JSON file.
        encoding: The file's, where its bytes leave that open.
        decimal: "." or ",", where a number in quotes could have either.

    Returns:
        An `Uncertainty`. It leaves out `fill_rate`, `on_hand` and `on_order`.

    Example:
        >>> load_uncertainty("examples/peas.toml").lead_time > 0
        True
    """
    found = read_item_file(Path(path), encoding, decimal)
    values = {name: value for name, value in found.uncertainty.items() if name in UNCERTAINTY}
    problems = found.problems + ["[uncertainty] review_every is missing"] * (
        "review_every" not in values
    )
    refuse([f"{path}: {problem}" for problem in problems])
    try:
        return Uncertainty(**values)
    except ParameterError as error:
        raise ParameterError(f"{path}: [uncertainty] {error}") from None


def is_item_file(path: Path, may_be_table: bool) -> bool:
    """By its name; or for JSON, by whether it is an object."""
    if path.suffix.lower() == ".json":
        with contextlib.suppress(OSError), path.open("rb") as file:
            return not file.read(100).strip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith(b"[")
    is_table = path.suffix.lower() in _TABLE_ENDINGS or may_be_table
    return path.suffix.lower() == ".toml" or not is_table


class _FilePart(NamedTuple):
    """Those of the item, or of one alternative."""

    where: str  # how a message about them starts
    values: dict[str, Any]
    sections: dict[str, dict[str, Any]]


def read_item_file(
    path: Path, encoding: str | None, decimal: str | None, time_unit: str | None = None
) -> ItemFile:
    """`time_unit` is for a file that names none."""
    if decimal not in (None, ".", ","):
        raise ParameterError(f"decimal must be '.' or ',', not {decimal!r}")
    pairs, others = _sections(path, encoding)
    problems: list[str] = []
    for given in _pop(pairs, "time_unit"):
        unit = given.strip().lower().removesuffix("s") if isinstance(given, str) else given
        refuse([f"{path}: {problem}" for problem in time_unit_problems(unit)])
        if time_unit not in (None, unit):
            raise ParameterError(
                f"{path}: time_unit is {unit!r} here, and cannot be {time_unit!r} too"
            )
        time_unit = unit

    further = _uncertainty(path, pairs)
    places = {digits_of(x): f"{path}: {k}" for k, x in further.items() if isinstance(x, str)}
    tables: dict[str | None, _FilePart] = {}
    for label, its_pairs in ((None, pairs), *others.items()):
        where = "" if label is None else f"alternative {label!r}: "
        sections = _formula_sections(f"{path}: {where}", its_pairs)
        names = ["objective"] if label is None else [*own_names(tables[None].sections), *WORDS]
        names.append(PRODUCTION_RATE)
        values, faults = by_long_name(its_pairs, names)
        tables[label] = _FilePart(where, values, sections)
        problems += [where + fault for fault in faults]
        typed = [(x, k) for k, x in values.items() if isinstance(x, str) and k not in WORDS]
        typed += typed_numbers(sections)
        places |= {digits_of(text): f"{path}: {where}{place}" for text, place in typed}
    own = [name for table in tables.values() for name in own_names(table.sections)]
    mark = decimal or settle_mark(places, ".", places.__getitem__)
    reader = ValueReader(mark, time_unit, SET_TIME_UNIT)

    def read(name: str, text: str) -> Any:
        if name == PRODUCTION_RATE and read_word(text) == "none":
            return None
        return read_word(text) if name in WORDS else reader.read(name, kind_of(name, own), text)

    for name, text in further.items():
        try:
            further[name] = read(name, text) if isinstance(text, str) else text
        except ParameterError as error:
            problems.append(f"[uncertainty] {name} {error}")
    for label, (where, values, sections) in tables.items():
        problems += [where + fault for fault in read_numbers(sections, read, label is not None)]
        for name, value in values.items():
            try:
                if isinstance(value, str):
                    values[name] = read(name, value)
                if label is not None and name not in (*own, *WORDS, PRODUCTION_RATE):
                    problems += [where + fault for fault in bad_sizes({name: values[name]})]
            except ParameterError as error:
                problems.append(f"{where}{name} {error}")
    item = tables.pop(None)
    alternatives = {str(label): x.values | x.sections for label, x in tables.items()}
    try:
        values = with_plain_rate(item.values | item.sections)
        values.pop(PRODUCTION_RATE, None)  # it was "none"
    except ParameterError as error:
        raise ParameterError(f"{path}: {error}") from None
    return ItemFile(path, values, alternatives, time_unit, problems, reader, further)


def kind_of(name: str, own: Collection[str]) -> str:
    """`own` are an item's constants and decisions, which may have any dimension."""
    return CONSTANT if name in own and name not in (*FIELDS, *FORMULA_FIELDS) else name


def bad_sizes(values: dict[str, Any]) -> list[str]:
    """`bad_values`, where some may be shares."""
    return bad_values({k: x.share if isinstance(x, ShareOf) else x for k, x in values.items()})


def _formula_sections(where: str, pairs: Pairs) -> dict[str, dict[str, Any]]:
    sections: dict[str, dict[str, Any]] = {}
    for section in SECTIONS:
        for table in _pop(pairs, section):
            if not isinstance(table, Pairs):
                raise FileError(f"{where}{section} must be a table, under the heading [{section}]")
            for name, value in table:
                if name in sections.setdefault(section, {}):
                    raise FileError(f"{where}[{section}] {name} is given twice")
                sections[section][name] = value
    return sections


def _uncertainty(path: Path, pairs: Pairs) -> dict[str, Any]:
    values, names = {}, {fold(name): name for name in FURTHER}
    for table in _pop(pairs, "uncertainty"):
        if not isinstance(table, Pairs):
            raise FileError(f"{path}: uncertainty must be a table, under the heading [uncertainty]")
        for spelling, value in table:
            if (name := names.get(fold(spelling))) is None or name in values:
                cause = "is given twice" if name else f"is not one of {', '.join(FURTHER)}"
                raise FileError(f"{path}: [uncertainty] {spelling!r} {cause}")
            values[name] = value
    return values


def _pop(pairs: Pairs, name: str) -> list[Any]:
    found = [value for key, value in pairs if fold(key) == fold(name)]
    pairs[:] = [pair for pair in pairs if fold(pair[0]) != fold(name)]
    return found


def _sections(path: Path, encoding: str | None) -> tuple[Pairs, dict[str, Pairs]]:
    """The item's pairs, and each alternative's."""
    if path.suffix.lower() in _TABLE_ENDINGS:
        raise FileError(f"{path} is a table; one item needs TOML or JSON, and tables `twowh batch`")
    data = read_bytes(path, MAX_ITEM_BYTES)
    # Only comments and names of alternatives hold text, so a wrong guess changes no number.
    text = decode(path, data, encoding, must_be_sure=False)
    is_json = text.lstrip().startswith("{") or path.suffix.lower() == ".json"
    try:
        pairs = (from_json if is_json else from_toml)(re.sub(r"\r\n?", "\n", text))
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path} is not valid {'JSON' if is_json else 'TOML'}: {error}") from None
    if not isinstance(pairs, Pairs):
        raise FileError(f"{path} must hold one object of parameters")
    pairs = _solved_item(pairs) or pairs

    groups = _pop(pairs, "alternatives")
    outside = [("time_unit", value) for value in _pop(pairs, "time_unit")]
    if [fold(name) for name, _ in pairs] != ["constants"]:  # alone, it is a heading like any other
        outside += [(name, value) for name in FORMULA_KEYS for value in _pop(pairs, name)]
    outside += [("uncertainty", value) for value in _pop(pairs, "uncertainty")]
    if len(pairs) == 1 and isinstance(pairs[0][1], Pairs):  # under one heading
        pairs = pairs[0][1]
        groups += _pop(pairs, "alternatives")
    alternatives: dict[str, Pairs] = {}
    for group in groups:
        for label, changes in group if isinstance(group, Pairs) else [("NAME", None)]:
            if not isinstance(changes, Pairs):
                raise FileError(f"{path}: alternatives must be tables, such as [alternatives.NAME]")
            if alternatives.setdefault(label, changes) is not changes:
                raise FileError(f"{path}: alternative {label!r} is given twice")
    return Pairs(outside + pairs), alternatives


def _solved_item(pairs: Pairs) -> Pairs | None:
    """The item within what `solve`, or another command prints as JSON."""
    data = dict(pairs)
    inner = data.get("optimum", data.get("ipopt"))
    data = dict(inner) if isinstance(inner, Pairs) else data
    if not ("status" in data and isinstance(data.get("parameters"), Pairs)):
        return None
    beside = (pair for pair in data.items() if pair[0] in ("time_unit", "uncertainty"))
    return Pairs([*data["parameters"], *beside])
