"""What the commands that read a table share: reading it, and saying how it was read."""

from argparse import Namespace
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..files.atomic import check_target
from ..files.item import read_item_file
from ..files.table import ReadOptions, Table, read_table, row_list
from ..files.writers import DATA_SUFFIXES, check_fits, write_data
from ..formula_item import SECTIONS, names_in_use, own_names
from ..names import CHOICES, FIELDS, NAMES, refuse, with_long_names
from ..parameters import DEFAULTS, bad_values
from ..tables.headers import SWITCHES
from ..tables.many import clear_of_results
from ..units import suspicions
from .inputs import decimal_mark, switches
from .terminal import complain

_DELIMITERS = {None: None, "comma": ",", "semicolon": ";", "tab": "\t"}


def load_table(
    arguments: Namespace, unused: Mapping[str, Any] | None = None, takes_formulas: bool = False
) -> tuple[Table, dict[str, Any]]:
    """The table, and each field's column or shared value. `unused` fields need be nowhere.

    With formulas in the defaults, the columns also hold their sections, as `as_dict` has them.
    """
    source, target = arguments.table, arguments.output
    check_target(target, [source, arguments.defaults], DATA_SUFFIXES)
    defaults, unit = _defaults(arguments)
    sections = {name: defaults.pop(name) for name in SECTIONS if name in defaults}
    if sections and not takes_formulas:
        raise ParameterError(f"{arguments.defaults}: allocate does not support formulas")
    idle, constants = _idle_fields(arguments, sections), sections.get("constants", {})
    defaults = {name: x for name, x in defaults.items() if name not in idle} | constants
    options = ReadOptions(
        arguments.encoding,
        decimal_mark(arguments),
        _DELIMITERS[arguments.delimiter],
        arguments.sheet,
        [name.strip() for name in arguments.keep],
        _mapped(arguments.column, list(constants)),
        unit,
        list(constants),
        idle,
    )
    table = read_table(source, {**(unused or {}), **dict.fromkeys(idle), **defaults}, options)
    check_fits(target, len(table.row_numbers))
    columns = {**switches(arguments), **(unused or {}), **defaults, **table.columns}

    notes = table.notes[:]
    built_in = {name: DEFAULTS[name] for name in NAMES if name not in (*columns, *idle)}
    for origin, values in (
        (str(arguments.defaults), defaults),
        ("the built-in defaults", built_in),
    ):
        shown = [
            f"{k} = {v if isinstance(v, str) or v is None else format(v, 'g')}"
            for k, v in values.items()
            if k not in table.columns
        ]
        notes += [f"from {origin}: {', '.join(shown)}"] * bool(shown)
    complain("\n".join(f"{source}: {note}" for note in notes))
    _warn(arguments, table, columns, unit)
    return table, columns | sections


def _warn(arguments: Namespace, table: Table, columns: dict[str, Any], unit: str | None) -> None:
    numbers = np.array(table.row_numbers)
    is_valid = np.ones(len(numbers), dtype=bool)
    is_valid[list(table.faults)] = False
    lines = [f"row {numbers[row]}: {remark}" for row, remark in table.remarks.items()]
    with np.errstate(all="ignore"):
        for shows, text in suspicions(SimpleNamespace(**(DEFAULTS | columns)), unit):
            if (rows := numbers[shows & is_valid]).size:
                lines.append(f"{row_list(rows.tolist())}: {text}")
    if lines:
        complain("\n".join(f"{arguments.table}: warning: {line}" for line in lines))


def _mapped(texts: list[str], constants: list[str]) -> dict[str, str]:
    refuse([f"--column needs HEADER=NAME, not {text!r}" for text in texts if "=" not in text])
    pairs = [
        (name.strip(), header.strip())
        for header, _, name in (text.rpartition("=") for text in texts)
    ]
    by_name = with_long_names((pair for pair in pairs if pair[0] not in SWITCHES), constants)
    by_name |= {name: header for name, header in pairs if name in SWITCHES}
    if len(set(by_name.values())) < len(pairs):
        raise ParameterError("--column names one header twice")
    return {header: name for name, header in by_name.items()}


def _defaults(arguments: Namespace) -> tuple[dict[str, Any], str | None]:
    if arguments.defaults is None:
        return {}, arguments.time_unit
    # --encoding and --decimal describe the table, not this file.
    found = read_item_file(arguments.defaults, None, None, arguments.time_unit)
    fields = {name: value for name, value in found.values.items() if name not in SECTIONS}
    refuse([f"{found.path}: {problem}" for problem in found.problems or bad_values(fields)])
    if found.alternatives:
        complain(f"{found.path}: note: its alternatives are not used for a table")
    numbers = {k: float(v) for k, v in fields.items() if not isinstance(v, str | None)}
    return found.values | numbers, found.time_unit


def _idle_fields(arguments: Namespace, sections: dict[str, Any]) -> dict[str, str]:
    """Those whose plain value the formulas and decisions leave no use for, each with the reason."""
    if not sections:
        return {}
    try:
        used = names_in_use(sections)
    except ParameterError as error:
        refuse([f"{arguments.defaults}: {problem}" for problem in str(error).split("\n")])
    for name in (name for name in own_names(sections) if name not in used):
        complain(f"{arguments.defaults}: warning: {name!r} is not used by any formula")
    idle = {name: "its formula does not use it" for name in FIELDS if name not in (*used, *CHOICES)}
    return idle | {name: f"{name} is a decision" for name in sections.get("decisions", ())}


def write_results(arguments: Namespace, table: Table, results: Mapping[str, Any]) -> None:
    for row, remark in table.remarks.items():
        results["message"][row] = "; ".join(filter(None, (results["message"][row], remark)))
    headers = [*clear_of_results(table.headers, results), *results]
    write_data(
        arguments.output, headers, [*table.cells, *(column.tolist() for column in results.values())]
    )
