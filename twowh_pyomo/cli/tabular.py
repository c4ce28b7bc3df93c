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
from ..names import NAMES, refuse, with_long_names
from ..parameters import DEFAULTS, bad_values
from ..tables.headers import SWITCHES
from ..tables.many import clear_of_results
from ..units import suspicions
from .inputs import decimal_mark, switches
from .terminal import complain

_DELIMITERS = {None: None, "comma": ",", "semicolon": ";", "tab": "\t"}


def load_table(
    arguments: Namespace, unused: Mapping[str, Any] | None = None
) -> tuple[Table, dict[str, Any]]:
    """The table, and each field's column or shared value. `unused` fields need be nowhere."""
    source, target = arguments.table, arguments.output
    check_target(target, [source, arguments.defaults], DATA_SUFFIXES)
    defaults, unit = _defaults(arguments)
    options = ReadOptions(
        arguments.encoding,
        decimal_mark(arguments),
        _DELIMITERS[arguments.delimiter],
        arguments.sheet,
        [name.strip() for name in arguments.keep],
        _mapped(arguments.column),
        unit,
    )
    table = read_table(source, {**(unused or {}), **defaults}, options)
    check_fits(target, len(table.row_numbers))
    columns = {**switches(arguments), **(unused or {}), **defaults, **table.columns}

    notes = table.notes[:]
    built_in = {name: DEFAULTS[name] for name in NAMES if name not in columns}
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
    return table, columns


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


def _mapped(texts: list[str]) -> dict[str, str]:
    refuse([f"--column needs HEADER=NAME, not {text!r}" for text in texts if "=" not in text])
    pairs = [
        (name.strip(), header.strip())
        for header, _, name in (text.rpartition("=") for text in texts)
    ]
    by_name = with_long_names(pair for pair in pairs if pair[0] not in SWITCHES)
    by_name |= {name: header for name, header in pairs if name in SWITCHES}
    if len(set(by_name.values())) < len(pairs):
        raise ParameterError("--column names one header twice")
    return {header: name for name, header in by_name.items()}


def _defaults(arguments: Namespace) -> tuple[dict[str, Any], str | None]:
    if arguments.defaults is None:
        return {}, arguments.time_unit
    # --encoding and --decimal describe the table, not this file.
    found = read_item_file(arguments.defaults, None, None, arguments.time_unit)
    refuse([f"{found.path}: {problem}" for problem in found.problems or bad_values(found.values)])
    if found.alternatives:
        complain(f"{found.path}: note: its alternatives are not used for a table")
    values = {
        k: v if v is None or isinstance(v, str) else float(v) for k, v in found.values.items()
    }
    return values, found.time_unit


def write_results(arguments: Namespace, table: Table, results: Mapping[str, Any]) -> None:
    for row, remark in table.remarks.items():
        results["message"][row] = "; ".join(filter(None, (results["message"][row], remark)))
    headers = [*clear_of_results(table.headers, results), *results]
    write_data(
        arguments.output, headers, [*table.cells, *(column.tolist() for column in results.values())]
    )
