"""Read one item, and its alternatives, from a TOML or JSON file."""

import contextlib
import json
import re
import tomllib
import warnings
from collections.abc import Collection
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import FileError, ParameterError
from ..fields import CONSTANT, FIELDS, FORMULA_FIELDS
from ..formula_item import SECTIONS, FormulaItem, Item, own_names
from ..names import by_long_name, fold, refuse
from ..parameters import Parameters, bad_values, time_unit_problems
from ..reordering.many import FURTHER, UNCERTAINTY
from ..reordering.uncertainty import Uncertainty
from .formula_sections import read_numbers, typed_numbers
from .text import MEBIBYTE, decode, read_bytes
from .units.numerals import settle_mark
from .units.quantities import ShareOf, ValueReader, clashing_units, digits_of, with_shares_resolved

MAX_ITEM_BYTES = MEBIBYTE
SET_TIME_UNIT = 'time_unit = "{}" in the file'

_TABLE_ENDINGS = (".csv", ".tsv", ".xlsx", ".xls", ".xlsb", ".ods")
_ASSIGNMENT = re.compile(r"""\s*["']?([^="'#\[]+?)["']?\s*=\s*["']?([^#"]*?)["']?\s*(?:#.*)?""")
_HEADING = re.compile(r"""\s*\[(\w+)(?:\.(?:"([^"]*)"|([^\]"]+)))?\]\s*(?:#.*)?""")


class _Pairs(list[tuple[str, Any]]):
    """A table of the file. Unlike a dict, it keeps a name that is given twice."""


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
        before, after = (with_shares_resolved(self.values | x) for x in ({}, given))
        return {
            name: after[name] for name in (*given, *(k for k in before if before[k] != after[k]))
        }

    @property
    def has_formulas(self) -> bool:
        return not self.values.keys().isdisjoint(SECTIONS)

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
        A `FormulaItem` if the file has [formulas], [constants] or [decisions], and else a
        `Parameters`.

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
    found.item()
    return {label: found.changes(given) for label, given in found.alternatives.items()}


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

    sections = _formula_sections(path, pairs)
    further = _uncertainty(path, pairs)
    tables, own = {}, own_names(sections)
    places = {digits_of(text): f"{path}: {place}" for text, place in typed_numbers(sections)}
    places |= {digits_of(x): f"{path}: {k}" for k, x in further.items() if isinstance(x, str)}
    for label, its_pairs in ((None, pairs), *others.items()):
        where = "" if label is None else f"alternative {label!r}: "
        if label is not None and any(_pop(its_pairs, section) for section in SECTIONS):
            problems.append(f"{where}formulas are not supported here; change a constant instead")
        values, faults = by_long_name(its_pairs, own if label is not None else ())
        tables[label], problems = (where, values), problems + [where + fault for fault in faults]
        typed = ((name, text) for name, text in values.items() if isinstance(text, str))
        places |= {digits_of(text): f"{path}: {where}{name}" for name, text in typed}
    mark = decimal or settle_mark(places, ".", places.__getitem__)
    reader = ValueReader(mark, time_unit, SET_TIME_UNIT)

    def read(name: str, text: str) -> Any:
        return reader.read(name, kind_of(name, own), text)

    problems += read_numbers(sections, read)
    for name, text in further.items():
        try:
            further[name] = read(name, text) if isinstance(text, str) else text
        except ParameterError as error:
            problems.append(f"[uncertainty] {name} {error}")
    for label, (where, values) in tables.items():
        for name, value in values.items():
            try:
                if isinstance(value, str):
                    values[name] = read(name, value)
                if label is not None and name not in own:
                    problems += [where + fault for fault in bad_sizes({name: values[name]})]
            except ParameterError as error:
                problems.append(f"{where}{name} {error}")
    alternatives = {label: values for label, (_, values) in tables.items() if label is not None}
    return ItemFile(
        path, tables[None][1] | sections, alternatives, time_unit, problems, reader, further
    )


def kind_of(name: str, own: Collection[str]) -> str:
    """`own` are an item's constants and decisions, which may have any dimension."""
    return CONSTANT if name in own and name not in (*FIELDS, *FORMULA_FIELDS) else name


def bad_sizes(values: dict[str, Any]) -> list[str]:
    """`bad_values`, where some may be shares."""
    return bad_values({k: x.share if isinstance(x, ShareOf) else x for k, x in values.items()})


def _formula_sections(path: Path, pairs: _Pairs) -> dict[str, dict[str, Any]]:
    sections: dict[str, dict[str, Any]] = {}
    for section in SECTIONS:
        for table in _pop(pairs, section):
            if not isinstance(table, _Pairs):
                raise FileError(f"{path}: {section} must be a table, under the heading [{section}]")
            for name, value in table:
                if name in sections.setdefault(section, {}):
                    raise FileError(f"{path}: [{section}] {name} is given twice")
                sections[section][name] = value
    return sections


def _uncertainty(path: Path, pairs: _Pairs) -> dict[str, Any]:
    values, names = {}, {fold(name): name for name in FURTHER}
    for table in _pop(pairs, "uncertainty"):
        if not isinstance(table, _Pairs):
            raise FileError(f"{path}: uncertainty must be a table, under the heading [uncertainty]")
        for spelling, value in table:
            if (name := names.get(fold(spelling))) is None or name in values:
                cause = "is given twice" if name else f"is not one of {', '.join(FURTHER)}"
                raise FileError(f"{path}: [uncertainty] {spelling!r} {cause}")
            values[name] = value
    return values


def _pop(pairs: _Pairs, name: str) -> list[Any]:
    found = [value for key, value in pairs if fold(key) == fold(name)]
    pairs[:] = [pair for pair in pairs if fold(pair[0]) != fold(name)]
    return found


def _sections(path: Path, encoding: str | None) -> tuple[_Pairs, dict[str, _Pairs]]:
    """The item's pairs, and each alternative's."""
    if path.suffix.lower() in _TABLE_ENDINGS:
        raise FileError(f"{path} is a table; one item needs TOML or JSON, and tables `twowh batch`")
    data = read_bytes(path, MAX_ITEM_BYTES)
    # Only comments and names of alternatives hold text, so a wrong guess changes no number.
    text = decode(path, data, encoding, must_be_sure=False)
    is_json = text.lstrip().startswith("{") or path.suffix.lower() == ".json"
    try:
        pairs = (_json if is_json else _toml)(re.sub(r"\r\n?", "\n", text))
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path} is not valid {'JSON' if is_json else 'TOML'}: {error}") from None
    if not isinstance(pairs, _Pairs):
        raise FileError(f"{path} must hold one object of parameters")
    pairs = _solved_item(pairs) or pairs

    groups = _pop(pairs, "alternatives")
    outside = [("time_unit", value) for value in _pop(pairs, "time_unit")]
    if [fold(name) for name, _ in pairs] != ["constants"]:  # alone, it is a heading like any other
        outside += [(name, value) for name in SECTIONS for value in _pop(pairs, name)]
    outside += [("uncertainty", value) for value in _pop(pairs, "uncertainty")]
    if len(pairs) == 1 and isinstance(pairs[0][1], _Pairs):  # under one heading
        pairs = pairs[0][1]
        groups += _pop(pairs, "alternatives")
    alternatives: dict[str, _Pairs] = {}
    for group in groups:
        for label, changes in group if isinstance(group, _Pairs) else [("NAME", None)]:
            if not isinstance(changes, _Pairs):
                raise FileError(f"{path}: alternatives must be tables, such as [alternatives.NAME]")
            if alternatives.setdefault(label, changes) is not changes:
                raise FileError(f"{path}: alternative {label!r} is given twice")
    return _Pairs(outside + pairs), alternatives


def _solved_item(pairs: _Pairs) -> _Pairs | None:
    """The item within what `solve`, or another command prints as JSON."""
    data = dict(pairs)
    inner = data.get("optimum", data.get("ipopt"))
    data = dict(inner) if isinstance(inner, _Pairs) else data
    if not ("status" in data and isinstance(data.get("parameters"), _Pairs)):
        return None
    beside = (pair for pair in data.items() if pair[0] in ("time_unit", "uncertainty"))
    return _Pairs([*data["parameters"], *beside])


def _json(text: str) -> Any:
    return json.loads(text, object_pairs_hook=_Pairs)


def _as_pairs(value: Any) -> Any:
    return _Pairs((k, _as_pairs(v)) for k, v in value.items()) if isinstance(value, dict) else value


def _toml(text: str) -> _Pairs:
    try:
        return _as_pairs(tomllib.loads(text))
    except tomllib.TOMLDecodeError:
        # People type α = 3% and 0,6, which TOML refuses. Plain assignments are clear enough.
        top = table = _Pairs()
        for line in (line for line in text.split("\n") if line.strip()[:1] not in ("", "#")):
            if len(line) < 500 and (heading := _HEADING.fullmatch(line)):
                table, label = _Pairs(), heading[2] or heading[3]
                top.append((heading[1], _Pairs([(label, table)]) if label else table))
            elif len(line) < 500 and (match := _ASSIGNMENT.fullmatch(line)):
                table.append((match[1], match[2]))
            else:
                raise
        return top
