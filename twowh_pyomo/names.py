"""The parameters' names and symbols, and the ways people spell them."""

import difflib
import unicodedata
from collections.abc import Iterable
from typing import Any

from .errors import ParameterError

SYMBOLS = {
    "demand": "D",
    "own_capacity": "W",
    "order_cost": "A",
    "unit_cost": "C",
    "price": "S",
    "own_holding_cost": "C_11",
    "rented_holding_cost": "C_12",
    "backlog_cost": "C_2",
    "lost_sale_cost": "R",
    "interest_charged": "I_c",
    "interest_earned": "I_d",
    "credit_period": "M",
    "own_decay": "alpha",
    "rented_decay": "beta",
    "backlog_fraction": "delta",
}
NAMES = tuple(SYMBOLS)


def fold(spelling: Any) -> str:
    """A name without its case, spacing, punctuation, subscripts or full-width forms.

    A percent sign stays: under "interest (%)", 12 does not mean 12.
    """
    text = unicodedata.normalize("NFKC", str(spelling)).casefold()
    return "".join(character for character in text if character.isalnum() or character in "%‰")


_BY_SPELLING = {
    **{fold(name): name for name in NAMES},
    **{fold(symbol): name for name, symbol in SYMBOLS.items()},
    "α": "own_decay",
    "β": "rented_decay",
    "δ": "backlog_fraction",
}


def long_name(spelling: Any) -> str | None:
    """The parameter that a name or symbol stands for, in any case or spacing."""
    return _BY_SPELLING.get(fold(spelling))


def nearest_name(spelling: Any, cutoff: float = 0.5) -> str | None:
    matches = difflib.get_close_matches(fold(spelling), _BY_SPELLING, n=1, cutoff=cutoff)
    return _BY_SPELLING[matches[0]] if matches else None


def unknown_name(spelling: Any) -> str:
    """The complaint about a name that is no parameter's."""
    nearest = nearest_name(spelling)
    advice = f"did you mean '{nearest}'?" if nearest else f"the names are {', '.join(NAMES)}"
    return f"{spelling!r} is not a parameter{percent_advice(spelling)}; {advice}"


def percent_advice(spelling: Any) -> str:
    return " (write each value as 12% or 0.12, with no % in the name)" * ("%" in fold(spelling))


def by_long_name(pairs: Iterable[tuple[Any, Any]]) -> tuple[dict[str, Any], list[str]]:
    """Values keyed by long name, and the complaints about unknown or repeated names."""
    values: dict[str, Any] = {}
    spellings: dict[str, Any] = {}
    problems = []
    for spelling, value in pairs:
        name = spelling if spelling in SYMBOLS else long_name(spelling)
        if name is None:
            problems.append(unknown_name(spelling))
        elif name in values:
            problems.append(f"{name} is given twice, as {spellings[name]!r} and {spelling!r}")
        else:
            values[name], spellings[name] = value, spelling
    return values, problems


def with_long_names(pairs: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    values, problems = by_long_name(pairs)
    refuse(problems)
    return values


def refuse(problems: list[str]) -> None:
    if problems:
        raise ParameterError("\n".join(problems))
