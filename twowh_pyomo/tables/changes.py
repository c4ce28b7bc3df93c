"""An item and its options, with the changes that an alternative makes."""

from collections.abc import Mapping
from typing import Any

from twowh_solvers.problem import Problem

from ..errors import ParameterError
from ..fields import PRODUCTION_RATE
from ..formula_checks import FORMULA_KEYS, SECTIONS
from ..formula_item import FormulaItem, own_names, settable_names, with_changes
from ..names import by_long_name, long_name, refuse
from ..parameters import bad_values, check_switches
from .headers import SWITCHES


def changed_problems(base: Problem, changes: Any) -> dict[Any, Problem]:
    """One for each alternative. An error has the faults of them all."""
    if not (isinstance(changes, Mapping) and changes):
        raise ParameterError("alternatives must map at least one name to its changes, such as {}")
    problems, faults = {}, []
    for label, given in changes.items():
        if not isinstance(given, Mapping):
            faults.append(f"alternative {label!r} must map fields to values, not {given!r:.60}")
            continue
        try:
            problems[label] = _changed(base, given)
        except ParameterError as error:
            faults += [f"alternative {label!r}: {fault}" for fault in str(error).split("\n")]
    refuse(faults)
    return problems


def _changed(base: Problem, given: Mapping[str, Any]) -> Problem:
    p, others = base.p, [*settable_names(base.p), *FORMULA_KEYS, *SWITCHES]
    values, faults = by_long_name(given.items(), others)
    refuse(faults + bad_values({k: x for k, x in values.items() if k not in others}))
    switches = [values.pop(name, getattr(base, name)) for name in SWITCHES]
    check_switches(*switches)
    if not values.keys().isdisjoint((*FORMULA_KEYS, PRODUCTION_RATE)):
        p = p if p.has_formulas else FormulaItem(p)
        values |= {x: _entries(p, x, values[x]) for x in SECTIONS if x in values}
        refuse(_set_and_chosen(p, values))
    return Problem(p.replace(**values), *map(bool, switches))


def _entries(p: FormulaItem, section: str, given: Any) -> dict[str, Any]:
    """A formula replaces the item's for that field, however the two spell its name."""
    if not isinstance(given, Mapping):
        raise ParameterError(f"{section} must map names to values, not {given!r:.60}")
    entries = {}
    for spelling, entry in given.items():
        name = (section == "formulas" and long_name(spelling)) or spelling
        if name in entries:
            raise ParameterError(f"{section}: {name} is given twice")
        if entry is None and name not in getattr(p, section):
            raise ParameterError(f"{section}: the item has no {name!r} to remove")
        entries[name] = entry
    return entries


def _set_and_chosen(p: FormulaItem, values: dict[str, Any]) -> list[str]:
    """A new decision would override the value beside it."""
    chosen = with_changes(p.as_dict(), values)["decisions"].keys() - p.decisions.keys()
    return [f"{name} is both set and made a decision" for name in values if name in chosen]


def new_remarks(base: Problem, problems: Mapping[Any, Problem]) -> list[str]:
    """Of the constants and decisions that an alternative adds, and does not use."""
    before = own_names(base.p)
    return [
        f"alternative {label!r}: {remark}"
        for label, problem in problems.items()
        for remark in problem.p.unused()
        if not any(repr(name) in remark for name in before)
    ]
