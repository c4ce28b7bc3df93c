"""Check the formulas, constants, decisions and objective that an item is given."""

import itertools
import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from pyomo.core import value as current_value
from pyomo.core.expr.numvalue import NumericValue

from .fields import CHOICES, FORMULA_FIELDS, PRODUCTION_RATE
from .formulas import RESERVED, is_name
from .laws import (
    ANNUITY,
    MOMENT,
    NUMBER_FIELDS,
    OBJECTIVES,
    range_name,
)
from .names import long_name, refuse, unknown_name
from .parameters import as_number, fault
from .plain_rate import with_plain_rate

SECTIONS = "formulas", "constants", "decisions"
#: What `as_dict` has besides the fields. Any of them makes an item a `FormulaItem`.
FORMULA_KEYS = *SECTIONS, "objective"
_ONLY_FORMULAS = *FORMULA_FIELDS, PRODUCTION_RATE
#: Each is scanned on a grid, which grows with their number.
MOST_DECISIONS = 6
#: Columns of results, and arguments of studies, which a constant or a decision would clash with.
_TAKEN = {
    *("status", "region", "message", "profit", "t_w", "t_1", "t_2", "t_switch", "cycle_length"),
    *("order_quantity", "backlogged_units", "decayed_units", "lost_units", "upper_bound"),
    *("parameter", "change", "value", "alternative", "solver", "shortages", "partial_fill"),
    *("executor", "time_unit", *SECTIONS),
}


def checked_sections(values: Mapping[str, Any]) -> tuple[Any, ...]:
    """The entry for each of FORMULA_KEYS."""
    problems: list[str] = []
    values = with_plain_rate(values)
    objective = values.get("objective", ANNUITY)
    if not (isinstance(objective, str) and objective in OBJECTIVES):
        problems.append(f"objective must be 'annuity' or 'per_cycle', not {objective!r:.60}")
    constants = _checked_constants(values.get("constants"), problems)
    formulas = _checked_formulas(values.get("formulas"), problems)
    decisions = _checked_decisions(values.get("decisions"), constants, objective, problems)
    refuse(problems)
    return formulas, constants, decisions, objective


def _entries(section: str, given: Any, problems: list[str]) -> Iterable[tuple[Any, Any]]:
    if not isinstance(given, Mapping | None):
        problems.append(f"{section} must map names to values, not {given!r:.60}")
    return given.items() if isinstance(given, Mapping) else ()


def _name_fault(name: Any) -> str | None:
    if not is_name(name):
        return "must be letters, digits and _, and not start with a digit"
    if name in itertools.chain(MOMENT, RESERVED, ["pi"], _TAKEN, NUMBER_FIELDS, CHOICES):
        return "is taken; choose another name"
    return None


def _checked_formulas(given: Any, problems: list[str]) -> dict[str, str]:
    formulas: dict[str, str] = {}
    for spelling, text in _entries("formulas", given, problems):
        name = spelling if spelling in _ONLY_FORMULAS else long_name(spelling)
        if name is None:
            problems.append(f"formulas: {unknown_name(spelling, _ONLY_FORMULAS)}")
        elif name in CHOICES or name in formulas:
            problems.append(
                f"formulas: {name} is {'no number' if name in CHOICES else 'given twice'}"
            )
        elif isinstance(text, str) or as_number(text) is not None:
            formulas[name] = str(text)
        else:
            problems.append(f"the formula for {name} must be text, not {text!r:.60}")
    return formulas


def _checked_constants(given: Any, problems: list[str]) -> dict[str, Any]:
    constants = {}
    for name, value in _entries("constants", given, problems):
        number = as_number(value)
        if cause := _name_fault(name):
            problems.append(f"the name of the constant {name!r:.60} {cause}")
        elif isinstance(value, NumericValue):  # of a host model
            if current_value(value, exception=False) is None:
                problems.append(f"the constant {name} is '{value}', which needs a starting value")
            constants[name] = value
        elif number is None or not math.isfinite(number):
            problems.append(f"the constant {name} must be a finite number, not {value!r:.60}")
        else:
            constants[name] = number
    return constants


def _checked_decisions(
    given: Any, constants: Collection[str], objective: str, problems: list[str]
) -> dict[str, tuple[float, float]]:
    decisions = {}
    for name, ends in _entries("decisions", given, problems):
        is_pair = isinstance(ends, (tuple, list)) and len(ends) == 2
        low, high = (as_number(end) for end in ends) if is_pair else (None, None)
        if name not in NUMBER_FIELDS and (cause := _name_fault(name)):
            problems.append(f"the name of the decision {name!r:.60} {cause}")
        elif name in constants:
            problems.append(f"{name} is both a constant and a decision")
        elif low is None or high is None or not math.isfinite(high - low):
            problems.append(
                f"the decision {name} must be two numbers, low and high, not {ends!r:.60}"
            )
        elif low > high:
            problems.append(f"the decision {name} has its low end above its high end: {ends}")
        elif name in NUMBER_FIELDS and (
            cause := fault(kind := range_name(name, objective), low) or fault(kind, high)
        ):
            problems.append(f"each end of the decision {name} {cause}")
        else:
            decisions[name] = low, high
    if len(decisions) > MOST_DECISIONS:
        problems.append(f"there are {len(decisions)} decisions; the limit is {MOST_DECISIONS}")
    return decisions
