"""The parameters' names and symbols, and the ways people spell them."""

import difflib
import unicodedata
from collections.abc import Iterable, Sequence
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
#: The paper's parameters.
NAMES = tuple(SYMBOLS)
#: Assumptions with a size. At 0 the model is the paper's.
VARIANTS = (
    "backlog_impatience",
    "decay_delay",
    "decayed_unit_cost",
    "rent_per_cycle",
    "rent_per_unit",
)
#: Assumptions with a name. The first of each is the default.
CHOICES = {
    "backlog_law": ("reciprocal", "exponential"),
    "backlog_interest": ("paper", "delivery"),
    "sell_first": ("rented", "own", "best"),
}
LIMITS = ("order_at_least", "order_multiple_of", "rent_at_most", "sell_within", "wait_at_most")
EXTRAS = (*VARIANTS, *CHOICES, *LIMITS)
FIELDS = (*NAMES, *EXTRAS)
#: Stands for a field's name where a constant of a formula is read: any sign and any unit will do.
CONSTANT = "a constant"
TIME_UNITS = ("day", "week", "month", "year")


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
_WITH_EXTRAS = {
    **_BY_SPELLING,
    **{fold(name): name for name in EXTRAS},
    **dict.fromkeys(("kappa", "κ"), "backlog_impatience"),
}
#: What people call these. They are only ever suggested: tables have such columns of their own.
_USUAL_NAMES = {
    "demand": ("sales", "avg sales", "average sales", "usage", "forecast"),
    "credit_period": ("payment terms", "terms"),
    "order_cost": ("setup cost", "ordering cost", "fixed cost"),
    "unit_cost": ("cost", "purchase cost", "purchase price"),
    "own_holding_cost": ("carrying cost", "holding cost", "storage cost"),
    "price": ("selling price", "sale price"),
    "order_at_least": ("min order", "minimum order", "moq", "min order quantity", "minimum"),
    "order_multiple_of": ("pack size", "case pack", "case size", "pack", "order multiple"),
    "rent_at_most": ("max rent", "rented capacity", "max rented"),
    "sell_within": ("shelf life", "expiry", "lifetime"),
    "wait_at_most": ("max wait", "max shortage"),
    "rent_per_cycle": ("rent", "rent fee", "fixed rent"),
    "sell_first": ("dispatch",),
    "decayed_unit_cost": ("disposal cost",),
    "time_unit": ("time unit", "unit of time"),
}
USUAL_NAMES = {fold(usual): name for name, usuals in _USUAL_NAMES.items() for usual in usuals}


def long_name(spelling: Any) -> str | None:
    """The field that a name or symbol stands for, in any case or spacing."""
    return _WITH_EXTRAS.get(fold(spelling))


def nearest_name(spelling: Any, cutoff: float = 0.5, papers_only: bool = False) -> str | None:
    known = _BY_SPELLING if papers_only else _WITH_EXTRAS | USUAL_NAMES
    matches = difflib.get_close_matches(fold(spelling), known, n=1, cutoff=cutoff)
    return known[matches[0]] if matches else None


def unknown_name(spelling: Any, others: Sequence[str] = ()) -> str:
    """The complaint about a name that is no parameter's, and none of the others."""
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
