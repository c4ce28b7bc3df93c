"""What the commands that read a table share: reading it, and saying how it was read."""

import itertools
import re
from argparse import Namespace
from collections.abc import Callable, Collection, Iterable, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..fields import CHOICES, DEFAULTS, FIELDS, NAMES, PRODUCTION_RATE
from ..files.item import bad_sizes, read_item_file
from ..files.sheets import row_list
from ..files.table.conversion import Defaults
from ..files.table.header_fields import TIME_UNIT, Naming
from ..files.table.reader import FileOptions, Table, read_table
from ..files.units.quantities import ShareOf
from ..files.write.atomic import check_target
from ..files.write.data import DATA_SUFFIXES, check_fits, write_data
from ..files.write.xlsx import About, as_numbers
from ..formula_checks import FORMULA_KEYS
from ..formula_item import names_in_use, own_names
from ..names import refuse, with_long_names
from ..plausibility import doubtful_answers, suspicions
from ..results import Status
from ..tables.headers import SWITCHES
from ..tables.many import clear_of_results
from ..tables.rows import NO_DEMAND
from .inputs import decimal_mark, switches
from .terminal import complain, mention

_DELIMITERS = {None: None, "comma": ",", "semicolon": ";", "tab": "\t"}
_SIZES = "cycle_length", "order_quantity", "own_stock", "rented_stock"

_NO_SHELF_LIFE = (
    "sell_within is 0, so no stock may be held; if that stands for 'not set', empty the cell"
)

#: Notes that a column or a unit may have been missed; and those of a row or a value that is not
#: the user's, which are never hidden.
_DOUBT = re.compile("is not read|has no unit in|has no % in|is not used")
_IF_EMPTY = "where it is empty"
_TOLD = re.compile(f"skipped|built-in defaults|{_IF_EMPTY}")

#: Given the fields and a time unit: for each doubt, where it shows and what to say.
_Doubts = Callable[[Any, str | None], Iterable[tuple[Any, str]]]


def file_options(arguments: Namespace) -> FileOptions:
    delimiter = _DELIMITERS[arguments.delimiter]
    return FileOptions(
        arguments.encoding, decimal_mark(arguments), delimiter, getattr(arguments, "sheet", None)
    )


def load_table(
    arguments: Namespace,
    unused: Mapping[str, Any] | None = None,
    takes_formulas: bool = False,
    further: Collection[str] = (),
    stand_ins: Mapping[str, Any] | None = None,
) -> tuple[Table, dict[str, Any]]:
    """The table, and each field's column or shared value. `unused` fields need be nowhere.

    `further` names are read too. `stand_ins` come before the defaults; None is for the caller to
    fill in. With formulas in the defaults, the columns also hold their sections.
    """
    source, target = arguments.table, arguments.output
    if target:
        check_target(target, [source, arguments.defaults], DATA_SUFFIXES)
    defaults = _defaults(arguments, further)
    sections = {name: x for name, x in defaults.values.items() if name in FORMULA_KEYS}
    if sections and not takes_formulas:
        named = "objective" if list(sections) == ["objective"] else "formulas"
        named = PRODUCTION_RATE if PRODUCTION_RATE in sections.get("formulas", ()) else named
        raise ParameterError(f"{arguments.defaults}: {arguments.command} does not support {named}")
    idle, constants = _idle_fields(arguments, sections), sections.get("constants", {})
    given = {
        k: x for k, x in defaults.values.items() if k not in (*idle, *FORMULA_KEYS)
    } | constants
    naming = Naming(
        [name.strip() for name in arguments.keep],
        _mapped(arguments.column, [*constants, *further]),
        dict(pairs("--unit", "HEADER=UNIT", arguments.unit)),
        list(constants),
        further,
        idle,
    )
    before = {k: x for k, x in (stand_ins or {}).items() if x is not None or k == "demand"}
    given = {name: value for name, value in given.items() if name not in before}
    values = {**(unused or {}), **dict.fromkeys(idle), **(stand_ins or {}), **given}
    table = read_table(source, file_options(arguments), naming, defaults._replace(values=values))
    if target:
        check_fits(target, len(table.row_numbers), len(table.headers))
    shared = {name: value for name, value in table.defaults.items() if name not in idle}
    columns = {**({} if further else switches(arguments)), **shared, **table.columns}

    built_in = {name: DEFAULTS[name] for name in NAMES if name not in (*columns, *idle)}
    if "lot_quantity" in further:  # a product's other lots may fill such a cell, so its caller says
        table.notes[:] = [x for x in table.notes if _IF_EMPTY not in x]
    notes = table.notes[:]
    given |= {name: x for name, x in sections.items() if name == "objective"}
    for origin, values in ((str(arguments.defaults), given), ("the built-in defaults", built_in)):
        texts = {name: shown(x) for name, x in values.items() if name not in table.columns}
        table.sources.update({name: f"{origin}: {text}" for name, text in texts.items()})
        listed = ", ".join(f"{name} = {text}" for name, text in texts.items())
        notes += [f"from {origin}: {listed}"] * bool(texts)
    # Commands that read further values hide notes, but some of those could change the answer.
    if further:
        notes = [f"warning: {x}" if _DOUBT.search(x) and "warning" not in x else x for x in notes]
    for is_told, group in itertools.groupby(notes, lambda x: not further or bool(_TOLD.search(x))):
        lines = [f"{source}: {note}" for note in group]
        if is_told:
            complain("\n".join(lines))
        else:
            mention(lines)
    no_life = np.broadcast_to(np.equal(columns.get("sell_within", 1), 0), len(table.row_numbers))
    table.remarks.update(dict.fromkeys(np.flatnonzero(no_life).tolist(), _NO_SHELF_LIFE))
    by_remark: dict[str, list[int]] = {}
    for row, remark in table.remarks.items():
        by_remark.setdefault(remark, []).append(table.row_numbers[row])
    _warn(arguments, table, [f"{row_list(rows)}: {text}" for text, rows in by_remark.items()])
    warn_of(arguments, table, columns, suspicions)
    return table, columns | sections


def shown(value: Any) -> str:
    return format(value, "g") if isinstance(value, float) else str(value)


def warn_of(arguments: Namespace, table: Table, columns: Mapping[str, Any], find: _Doubts) -> None:
    numbers = np.array(table.row_numbers)
    is_valid = np.ones(len(numbers), dtype=bool)
    is_valid[list(table.faults)] = False
    p, lines = SimpleNamespace(**dict.fromkeys(NAMES, np.nan) | DEFAULTS | dict(columns)), []
    for unit in dict.fromkeys(np.atleast_1d(table.time_unit).tolist()):
        with np.errstate(all="ignore"):
            for shows, text in find(p, unit):
                if (rows := numbers[shows & is_valid & (table.time_unit == unit)]).size:
                    lines.append(f"{row_list(rows.tolist())}: {text}")
    _warn(arguments, table, lines)


def _warn(arguments: Namespace, table: Table, lines: list[str]) -> None:
    table.notes.extend(f"warning: {line}" for line in lines)
    if lines:
        complain("\n".join(f"{arguments.table}: warning: {line}" for line in lines))


def warn_of_answers(
    arguments: Namespace, table: Table, columns: Mapping[str, Any], results: Mapping[str, Any]
) -> None:
    is_idle = results["message"] == NO_DEMAND
    plan = SimpleNamespace(**{name: np.where(is_idle, np.nan, results[name]) for name in _SIZES})
    warn_of(arguments, table, columns, lambda p, unit: doubtful_answers(p, plan, unit))


def without_demand(table: Table, columns: Mapping[str, Any]) -> list[int]:
    is_zero = np.broadcast_to(columns["demand"] == 0, len(table.row_numbers))
    return [row for row in np.flatnonzero(is_zero).tolist() if row not in table.faults]


def order_nothing(results: Mapping[str, Any], rows: list[int]) -> None:
    """Nothing can be sold, so no policy earns more than none."""
    zeros = *_SIZES[1:], "backlogged_units", "decayed_units", "lost_units", "profit", "upper_bound"
    answer = {"status": Status.OPTIMAL.value, "proven_global": True, "message": NO_DEMAND}
    for name, value in (dict.fromkeys(zeros, 0.0) | answer).items():
        if name in results:
            results[name][rows] = value


def pairs(flag: str, form: str, texts: list[str]) -> list[tuple[str, str]]:
    """A header may hold "=", so the last one divides."""
    refuse([f"{flag} needs {form}, not {text!r}" for text in texts if "=" not in text])
    return [(a.strip(), b.strip()) for a, _, b in (text.rpartition("=") for text in texts)]


def _mapped(texts: list[str], own: Collection[str]) -> dict[str, str]:
    named = [(name, header) for header, name in pairs("--column", "HEADER=NAME", texts)]
    by_name = with_long_names(named, [*own, *SWITCHES, TIME_UNIT])
    if len(set(by_name.values())) < len(named):
        raise ParameterError("--column names one header twice")
    return {header: name for name, header in by_name.items()}


def _defaults(arguments: Namespace, further: Collection[str]) -> Defaults:
    if arguments.defaults is None:
        return Defaults({}, arguments.time_unit)
    # --encoding and --decimal describe the table, not this file.
    found = read_item_file(arguments.defaults, None, None, arguments.time_unit)
    fields = {name: value for name, value in found.values.items() if name not in FORMULA_KEYS}
    refuse([f"{found.path}: {problem}" for problem in found.problems or bad_sizes(fields)])
    notes = found.reader.notes[:]
    if found.alternatives:
        notes.append("its alternatives are used only for the output of `twowh alternatives`")
    if unread := [name for name in found.uncertainty if name not in further]:
        notes.append(f"[uncertainty] {', '.join(unread)}: not used here")
    mention(f"{found.path}: note: {note}" for note in notes)
    numbers = {k: float(v) for k, v in fields.items() if isinstance(v, int)}
    # A switch that one alternative sets gets a column, in which the others have the flag's value.
    named = {name for changes in found.alternatives.values() for name in changes}
    flags = {} if further else {k: x for k, x in switches(arguments).items() if k in named}
    alternatives = {
        label: flags | {k: str(x) if isinstance(x, ShareOf) else x for k, x in changes.items()}
        for label, changes in found.alternatives.items()
    }
    values = found.values | numbers | {k: x for k, x in found.uncertainty.items() if k in further}
    return Defaults(values, found.time_unit, found.reader.units, alternatives, found.has_formulas)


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
        # Advice on what would make such a row feasible leads to a plan with no stock.
        is_moot = remark == _NO_SHELF_LIFE and results["status"][row] == Status.INFEASIBLE
        before = "" if is_moot else results["message"][row]
        results["message"][row] = "; ".join(filter(None, (before, remark)))
    write_data(
        arguments.output,
        [*clear_of_results(table.headers, results), *results],
        [*cells_to_write(arguments, table), *(column.tolist() for column in results.values())],
        about_table(arguments, table),
    )


def cells_to_write(arguments: Namespace, table: Table) -> list[Any]:
    """A text file's numbers are numbers in a workbook."""
    if arguments.output.suffix.lower() != ".xlsx" or table.mark is None:
        return table.cells
    columns = zip(table.headers, table.cells, strict=True)
    return [x if header in table.columns else as_numbers(x, table.mark) for header, x in columns]


def about_table(arguments: Namespace, table: Table) -> About:
    unit = "each row's time_unit" if np.ndim(table.time_unit) else table.time_unit
    own = [k for k, header in enumerate(table.headers) if header not in table.columns]
    about = about_of(arguments, arguments.table, unit, table.sources, table.notes)
    return about._replace(own_columns=own)


def about_of(
    arguments: Namespace,
    source: Any,
    unit: str | None,
    sources: Mapping[str, str],
    notes: list[str],
) -> About:
    flags = [
        f"--{x.replace('_', '-')}"
        for x in ("no_shortages", "partial_fill")
        if getattr(arguments, x, False)
    ]
    first = f"Solved from {source}" + f", with {' and '.join(flags)}" * bool(flags)
    meaning = "Times are in the time unit, and profit and other rates are per time unit"
    return About(unit or "not stated: that of the input", sources, [first, meaning, *notes])
