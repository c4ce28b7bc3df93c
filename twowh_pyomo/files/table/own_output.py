"""A table of our own results, as input again."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

from ...errors import FileError
from ...fields import FIELDS
from ...formula_checks import FORMULA_KEYS
from ...ordering.rows import BACKTEST_RESULTS, ORDER_RESULTS, TESTED_RESULTS
from ...reordering.many import HISTORY_COLUMNS, ORDER_COLUMNS, RULE_COLUMNS, TARGET_COLUMN
from ...tables.headers import SWITCHES
from ..sheets import Sheet
from .header_fields import TIME_UNIT, Naming
from .header_names import named_field


def _without_rules(sheet: Sheet) -> Sheet:
    """An order sheet's results are stale, and its `fill_rate` is no target."""
    stale = (
        *ORDER_COLUMNS,
        *RULE_COLUMNS,
        *HISTORY_COLUMNS,
        *ORDER_RESULTS,
        *TESTED_RESULTS,
        *BACKTEST_RESULTS,
    )
    kept = [k for k, header in enumerate(sheet.header) if header not in stale]
    header = ["fill_rate" if sheet.header[k] == TARGET_COLUMN else sheet.header[k] for k in kept]
    rows = [(number, [cells[k] for k in kept if k < len(cells)]) for number, cells in sheet.rows]
    return sheet._replace(header=header, rows=rows)


def _as_columns(
    label: str, alternatives: Mapping[str, Mapping[str, Any]], constants: Any
) -> dict[str, Any]:
    """All rows of a table have the same formulas, but each may have its own constants."""
    changes = dict(alternatives.get(label, {}))
    if all(k in constants and x is not None for k, x in changes.get("constants", {}).items()):
        changes |= changes.pop("constants", {})
    if named := [name for name in changes if name in FORMULA_KEYS]:
        raise FileError(
            f"alternative {label!r} changes the {named[0]}, which all rows of a table must share; "
            "solve it with --alternative"
        )
    return changes


def with_changes_as_columns(
    sheet: Sheet, alternatives: Mapping[str, Mapping[str, Any]], constants: Any
) -> Sheet:
    """A study names each row's change in `parameter` and `value`, or in `alternative`.

    Each name that is changed gets a column, which is empty in the other rows.
    """
    if any(x in sheet.header for x in (RULE_COLUMNS[0], ORDER_RESULTS[-1], TESTED_RESULTS[-1])):
        sheet = _without_rules(sheet)
    header, changes = sheet.header, []
    for _, cells in sheet.rows:
        row = dict(zip(header, cells, strict=False))
        if row.get("parameter") in (*FIELDS, *constants) and "value" in row:
            changes.append({row["parameter"]: row["value"]})
        else:
            changes.append(_as_columns(str(row.get("alternative")), alternatives, constants))
    names = [x for x in dict.fromkeys(x for change in changes for x in change) if x not in header]

    def as_cell(change: dict[str, Any], name: str) -> Any:
        return "none" if change.get(name, "") is None else change.get(name)

    def as_typed(cell: Any) -> Any:
        return cell[1:] if type(cell) is str and re.match(r"'\s*[=+\-@]", cell) else cell

    rows = [
        (number, [*(as_cell(change, name) for name in names), *map(as_typed, cells)])
        for (number, cells), change in zip(sheet.rows, changes, strict=True)
    ]
    return sheet._replace(header=[*names, *header], rows=rows, usual_mark=".", added=names)


def naming_of_own_output(headers: list[str], naming: Naming) -> Naming:
    """The first run has settled its columns: those that it read now have their fields' names."""
    names = *FIELDS, *SWITCHES, TIME_UNIT, *naming.constants, *naming.further
    mapped = {x: name for x, name in naming.mapped.items() if x in headers or name not in headers}
    units = {x: unit for x, unit in naming.units.items() if x in headers and x not in names}
    others = [x for x in headers if x not in (*names, *mapped)]
    # A column that was added since, under a field's symbol or with its unit, is still read.
    is_new = {x: len(x) > 1 and named_field(x) not in (None, *headers) for x in others}
    keep = [*naming.keep, *(x for x in others if not is_new[x])]
    return dataclasses.replace(naming, keep=keep, mapped=mapped, units=units)
