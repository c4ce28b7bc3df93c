"""The ways in which people spell the fields' names, and what to say of a wrong one."""

import difflib
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from .errors import ParameterError
from .fields import EXTRAS, FIELD_TABLE, FIELDS, FORMULA_FIELDS, NAMES, PRODUCTION_RATE

TIME_UNITS = ("day", "week", "month", "year")


def fold(spelling: Any) -> str:
    """A name without its case, spacing, punctuation, subscripts or full-width forms.

    A percent sign stays: under "interest (%)", 12 does not mean 12.
    """
    text = unicodedata.normalize("NFKC", str(spelling)).casefold()
    return "".join(character for character in text if character.isalnum() or character in "%‰")


def _spellings(names: Iterable[str]) -> dict[str, str]:
    """Each field's name, its symbol, and the Greek letter that the symbol names."""
    found = {fold(name): name for name in names}
    for name in list(found.values()):
        if symbol := FIELD_TABLE[name].symbol:
            found[fold(symbol)] = name
        if symbol.islower():
            found[unicodedata.lookup(f"GREEK SMALL LETTER {symbol}")] = name
    return found


_BY_SPELLING = _spellings(NAMES)
_WITH_EXTRAS = _BY_SPELLING | _spellings(EXTRAS)
USUAL_NAMES = {fold(x): name for name in FIELDS for x in FIELD_TABLE[name].usual_names}
USUAL_NAMES |= dict.fromkeys(map(fold, ("time unit", "unit of time")), "time_unit")
_OF_UNCERTAINTY = "review_every", "history_every", "lead_time", "lead_time_sd", "demand_sd"
_SECTION_OF = dict.fromkeys(map(fold, FORMULA_FIELDS), "[formulas]")
_SECTION_OF |= dict.fromkeys(map(fold, _OF_UNCERTAINTY), "[uncertainty]")


def long_name(spelling: Any) -> str | None:
    """The field that a name or symbol stands for, in any case or spacing."""
    return _WITH_EXTRAS.get(fold(spelling))


def nearest_name(spelling: Any, cutoff: float = 0.5, papers_only: bool = False) -> str | None:
    known = _BY_SPELLING if papers_only else _WITH_EXTRAS | USUAL_NAMES
    matches = difflib.get_close_matches(fold(spelling), known, n=1, cutoff=cutoff)
    return known[matches[0]] if matches else None


def unknown_name(spelling: Any, others: Sequence[str] = ()) -> str:
    """The complaint about a name that is no parameter's, and none of the others."""
    if fold(spelling) == fold(PRODUCTION_RATE) and PRODUCTION_RATE not in others:
        return (
            f"{PRODUCTION_RATE} is not supported here; it needs an item with formulas, such as "
            f"FormulaItem(p, {{{PRODUCTION_RATE!r}: '4000'}})"
        )
    if fold(spelling) not in map(fold, others) and (section := _SECTION_OF.get(fold(spelling))):
        return f"{spelling!r} is not a parameter; it belongs in {section}"
    near = difflib.get_close_matches(str(spelling), others, n=1, cutoff=0.7)
    nearest, names = near[0] if near else nearest_name(spelling), ", ".join((*others, *FIELDS))
    advice = f"did you mean '{nearest}'?" if nearest else f"the names are {names}"
    return f"{spelling!r} is not a parameter{percent_advice(spelling)}; {advice}"


def percent_advice(spelling: Any) -> str:
    return " (write each value as 12% or 0.12, with no % in the name)" * ("%" in fold(spelling))


def by_long_name(
    pairs: Iterable[tuple[Any, Any]], own: Sequence[str] = ()
) -> tuple[dict[str, Any], list[str]]:
    """Values keyed by long name, and the complaints about unknown or repeated names.

    `own` are an item's constants and decisions, which come before the paper's symbols.
    """
    values: dict[str, Any] = {}
    spellings: dict[str, Any] = {}
    problems = []
    for spelling, value in pairs:
        name = spelling if spelling in FIELDS or spelling in own else long_name(spelling)
        if name is None and PRODUCTION_RATE in own and fold(spelling) == fold(PRODUCTION_RATE):
            name = PRODUCTION_RATE
        if name is None:
            problems.append(unknown_name(spelling, own))
        elif name in values:
            problems.append(f"{name} is given twice, as {spellings[name]!r} and {spelling!r}")
        else:
            values[name], spellings[name] = value, spelling
    return values, problems


def with_long_names(pairs: Iterable[tuple[Any, Any]], own: Sequence[str] = ()) -> dict[str, Any]:
    values, problems = by_long_name(pairs, own)
    refuse(problems)
    return values


def refuse(problems: list[str]) -> None:
    if problems:
        raise ParameterError("\n".join(problems))
