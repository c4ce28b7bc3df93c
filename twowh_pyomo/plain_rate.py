"""A production rate that is given as a number.

It is kept as a constant of that name, which the rate's formula reads. So studies, tables and blocks
vary it as they do any constant. A constant of that name alone is just a constant.
"""

import re
from collections.abc import Mapping
from typing import Any

from .errors import ParameterError
from .fields import PRODUCTION_RATE


def _is_named_in(formula: Any) -> bool:
    return bool(re.search(rf"\b{PRODUCTION_RATE}\b", str(formula)))


def _bare_number(formula: Any) -> float | None:
    is_number = re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", str(formula))
    return float(formula) if is_number else None


def with_plain_rate(values: Mapping[str, Any]) -> dict[str, Any]:
    """Values as `as_dict` has them. Their rate may be a key, a bare number or a decision."""
    changed = dict(values)
    sections = [values.get(x) or {} for x in ("formulas", "constants", "decisions")]
    if not all(isinstance(section, Mapping) for section in sections):
        return changed  # the checks say what is wrong
    formulas, constants, decisions = map(dict, sections)
    rate, bare = values.get(PRODUCTION_RATE), _bare_number(formulas.get(PRODUCTION_RATE))
    if (rate is not None) + (bare is not None) + (PRODUCTION_RATE in constants) > 1:
        raise ParameterError(f"{PRODUCTION_RATE} is given twice")
    is_chosen = PRODUCTION_RATE in decisions and not any(map(_is_named_in, formulas.values()))
    if rate is None and bare is None and not is_chosen:
        return changed
    changed.pop(PRODUCTION_RATE, None)
    if bare is not None or PRODUCTION_RATE not in formulas:
        formulas[PRODUCTION_RATE] = PRODUCTION_RATE
    if PRODUCTION_RATE not in decisions:
        constants[PRODUCTION_RATE] = rate if bare is None else bare
    return changed | {"formulas": formulas, "constants": constants}


def without_stale_rate(before: Mapping[str, Any], after: dict[str, Any]) -> dict[str, Any]:
    """A change that removes the rate, its use or its being fixed leaves no constant behind."""
    if not _is_named_in(before.get("formulas", {}).get(PRODUCTION_RATE)):
        return after
    formulas, constants = after["formulas"], after.get("constants", {})
    if constants.get(PRODUCTION_RATE, 0) is None:
        formulas.pop(PRODUCTION_RATE, None)
    is_chosen = PRODUCTION_RATE in after.get("decisions", ())
    if is_chosen or not _is_named_in(formulas.get(PRODUCTION_RATE)):
        constants.pop(PRODUCTION_RATE, None)
    return after
