"""Find the columns of a sales export: one row a sale, or one column a period."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import FileError
from ...names import fold
from ..cells import passed_through
from ..sheets import is_blank
from ..units.parsing import read_header_unit, spaced
from .periods import read_label

#: For each role, patterns for the words of its header, the surest first.
ROLES = {
    "date": (
        r"((sales?|invoice|transaction|posting|order|document) )?(date|datum|fecha)( ?time)?|日付",
        r".*\b(date|datum|timestamp|day|week|month|period|time)\b.*|.*日",
    ),
    "code": (
        r"sku|((item|product|article|stock|part|material) ?)?(code|id|no|nr|number)|"
        r"artikelnr|商品コード",
        r".*\b(sku|item|product|article|artikel|material|ean|upc|gtin|plu|name)\b.*|商品.*|品番",
    ),
    "quantity": (
        r"((sales|sold|net) )?(qty|quantity|units|menge|cantidad|quantité)( sold)?|数量",
        r"(?!.*(return|price|cost|value)).*\b(qty|quantity|units|cases|pcs|sold|demand|volume)\b.*",
        r"sales|absatz|販売数|amount",
    ),
    "returns": (r"((qty|quantity|units) )?return(s|ed)( (qty|quantity|units))?",),
}
_ADVICE = 'name it with --sales-column "HEADER={}"'


def header_words(header: Any) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.split(r"[(\[]", spaced(str(header)))[0].lower()))


class SalesHeaders:
    """Holds whatever may head a column of sales, for the search for the header."""

    def __init__(self, known: Collection[str]) -> None:
        self._known = set(map(fold, known)) - {""}

    def __contains__(self, header: object) -> bool:
        patterns = (pattern for patterns in ROLES.values() for pattern in patterns)
        is_short = len(header_words(header).split()) <= 3  # or it is a title
        return fold(header) in self._known or (
            is_short and any(re.fullmatch(pattern, header_words(header)) for pattern in patterns)
        )


class Layout(NamedTuple):
    #: The positions of the columns that may hold the codes, the likeliest first.
    codes: list[int]
    roles: dict[str, int]  # with one row a sale
    periods: list[int]  # with one column a period


def find_layout(path: Path, header: list[Any], mapped: Mapping[str, str]) -> Layout:
    """`mapped` has a role for each of the user's own headers."""
    names = ["" if is_blank(cell) else str(passed_through(cell)).strip() for cell in header]
    for name in (name for name in mapped if names.count(name) != 1):
        raise FileError(
            f"{path}: --sales-column: {names.count(name) or 'no'} columns are headed {name!r}"
        )
    roles = {role: names.index(name) for name, role in mapped.items()}
    periods = [k for k, cell in enumerate(header) if k not in roles.values() and read_label(cell)]
    if len(periods) < 2 or "date" in roles:
        periods = []
        for role in (role for role in ("returns", "date", "quantity") if role not in roles):
            found = _candidates(role, names, roles.values())
            if len(found) > 1 or not (found or role == "returns"):
                cause = " or ".join(repr(names[k]) for k in found) or "none of its columns"
                raise FileError(f"{path}: the {role} could be {cause}; {_ADVICE.format(role)}")
            roles |= dict.fromkeys([role], found[0]) if found else {}
    if "code" in roles:
        return Layout([roles.pop("code")], roles, periods)
    taken = {*roles.values(), *periods}
    likely = _candidates("code", names, taken)
    others = (k for k in range(len(names)) if k not in (*taken, *likely))
    return Layout([*likely, *others], roles, periods)


def _candidates(role: str, names: list[str], taken: Collection[int]) -> list[int]:
    """Those that fit the surest pattern that any does."""
    free = [
        k for k, name in enumerate(names) if k not in taken and not read_header_unit(name).currency
    ]
    matches = ([k for k in free if re.fullmatch(x, header_words(names[k]))] for x in ROLES[role])
    return next(filter(None, matches), [])


def is_code_header(header: str) -> bool:
    return bool(_candidates("code", [header], ()))
