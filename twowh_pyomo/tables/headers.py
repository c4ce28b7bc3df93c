"""Decide which columns of a table are parameters, and refuse those that only look like one."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple

from ..fields import EXTRAS, FORMULA_FIELDS, NAMES, PRODUCTION_RATE, SYMBOLS
from ..names import fold, long_name, nearest_name, percent_advice
from .rows import FURTHER_COLUMNS, RESULT_COLUMNS

#: Columns that set an option of the solve for their row.
SWITCHES = ("shortages", "partial_fill")
_SWITCH_BY_SPELLING = {fold(name): name for name in SWITCHES}
#: Words of parameters' names that other columns use too often to be a sign.
_COMMON_WORDS = {"own", "rented", "order", "unit", "cost", "period", "sale", "fraction"}
#: A header this like a name, which is about one slip in seven letters, may be meant for it.
ALIKE = 0.85
#: The advice in Python for a column that is not to be read, with {} for its header.
HOW_TO_KEEP = "pass it through with keep=[{}]"
_SYNONYMS = {"deterioration": "decay", "backorder": "backlog"}


_SIZES = {"xxs", "xs", "l", "xl", "xxl", "xxxl", "2xl", "3xl"}
#: Series of columns in which a letter is no symbol: its letters that are, and its other headers.
_SERIES = {
    "measures such as Length or Height": ({*"wd"}, {*"lh", "length", "height", "width", "depth"}),
    "days of the week": ({*"mws"}, {"tu", "th", "sa", "su", "f"}),
    "classes such as B": ({*"ac"}, {"b"}),
}
#: With this many other symbols, a table is surely in the paper's notation.
_ENOUGH_SYMBOLS = 4
#: Our own results, perhaps of several runs, and what only `reorder` reads.
_RESULT = re.compile(rf"(?:input_)*(?:{'|'.join((*RESULT_COLUMNS, *FURTHER_COLUMNS))})|demand_sd")
_EXTRA_BY_SPELLING = {fold(name): name for name in EXTRAS}
#: Any table may use this symbol for its own ends, so it is only ever suggested.
_KAPPA = dict.fromkeys(("kappa", "κ"), "backlog_impatience")
_EXTRA_BY_SPELLING |= _KAPPA


class Match(NamedTuple):
    positions: dict[str, int]  # of each field's and switch's column
    problems: list[str]
    doubts: list[str]  # about columns that pass through all the same


def match_headers(
    headers: Sequence[Any],
    keep: Collection[Any],
    how_to_keep: str,
    mapped: Mapping[int, str] | None = None,
) -> Match:
    """`how_to_keep` is the advice for passing a column through, with {} for its header.

    `mapped` has the fields of the columns that the user has named, by position.
    """
    positions = {name: position for position, name in (mapped or {}).items()}
    problems, others, doubts = [], [], []
    for position, header in enumerate(headers):
        if header in keep or position in (mapped or ()) or _RESULT.fullmatch(str(header)):
            continue
        name = column_name(header)
        if name and (series := _series_of(header, headers)):
            problems.append(
                f"column {header!r} is ambiguous beside {series}; rename it to "
                f"{name}, or {how_to_keep.format(repr(header))}"
            )
        elif name is None:
            others.append(position)
        elif name in positions:
            first = headers[positions[name]]
            problems.append(
                f"{name} is given twice, as columns {first!r} and {header!r}; remove one, or "
                + how_to_keep.format(repr(header))
            )
        else:
            positions[name] = position

    for position in others:
        if _is_interest_symbol(headers[position], headers, positions):
            positions["interest_earned"] = position
    for header in (headers[position] for position in others):
        if name := _looks_like(header, headers, positions):
            problems.append(
                f"column {header!r} looks like {name}{percent_advice(header)}; "
                f"rename it to that, or {how_to_keep.format(repr(header))}"
            )
        elif fold(header) in map(fold, FORMULA_FIELDS):
            doubts.append(
                f"column {header!r} is not read, since only a formula or a decision can set that; "
                + how_to_keep.format(repr(header))
            )
        elif fold(header) == fold(PRODUCTION_RATE):
            doubts.append(
                f"column {header!r} is not read, so each order arrives at once; only `twowh batch` "
                f"reads it, if its --defaults has {PRODUCTION_RATE}; or "
                + how_to_keep.format(repr(header))
            )
        elif near := get_close_matches(fold(header), _EXTRA_BY_SPELLING, n=1, cutoff=ALIKE):
            # Such columns have always passed through, so they still do.
            doubts.append(
                f"column {header!r} is not read, though it looks like "
                f"{_EXTRA_BY_SPELLING[near[0]]}; "
                f"rename it to that, or {how_to_keep.format(repr(header))}"
            )
    return Match(positions, problems, doubts)


def column_name(header: Any) -> str | None:
    """The parameter or switch that a header certainly names."""
    # A# is an article's number.
    if _is_bare_id(header) or re.search(r"[#№]", str(header)) or fold(header) in _KAPPA:
        return None
    named = long_name(header) or _SWITCH_BY_SPELLING.get(fold(header))
    # "Demand (D)" and "D [demand]" say one thing twice.
    parts = {long_name(part) for part in re.split(r"[(\[]", _plain(header), maxsplit=1)}
    return named or (parts.pop() if len(parts) == 1 else None)


def _series_of(header: Any, headers: Sequence[Any]) -> str | None:
    """The series that a one-letter header may be part of."""
    spellings = {re.split(r" ?[(\[]", _plain(other))[0] for other in headers}
    names = set(map(fold, spellings))
    if fold(header) in ("s", "m") and names & _SIZES:
        return "sizes such as L or XL"
    symbols = names & {fold(symbol) for symbol in SYMBOLS.values()}
    for series, (letters, others) in _SERIES.items():
        # A small letter is some formula's, and one capital proves little.
        found = {fold(x) for x in spellings if len(x) > 1 or x.isupper()} & others
        is_series = any(len(x) > 2 for x in found) or (found and len(found | names & letters) > 2)
        if fold(header) in letters and is_series and len(symbols - letters) < _ENOUGH_SYMBOLS:
            return series
    return None


def _plain(header: Any) -> str:
    return unicodedata.normalize("NFKC", str(header)).strip()


def _is_bare_id(header: Any) -> bool:
    """A bare ID is I_d without its underscore, but far more often it is an item's code."""
    return fold(header) == "id" and not re.fullmatch(r"\W*i[\W_]+d\W*", _plain(header).lower())


def _is_interest_symbol(header: Any, headers: Sequence[Any], positions: dict[str, int]) -> bool:
    """Whether a bare "Id" stands beside an "Ic" that is spelt the same way."""
    if "interest_earned" in positions or "interest_charged" not in positions:
        return False
    return (_plain(headers[positions["interest_charged"]]), _plain(header)) == ("Ic", "Id")


def _looks_like(header: Any, headers: Sequence[Any], positions: dict[str, int]) -> str | None:
    folded = fold(header)
    if _is_bare_id(header):
        symbols = {
            fold(headers[at]) for name, at in positions.items() if fold(name) != fold(headers[at])
        }
        # An item's code comes first, and is rarely spelt as the symbol is.
        is_like_symbol = _plain(header) == "Id" and (bool(symbols) or header != headers[0])
        is_unclear = "interest_earned" not in positions and ("ic" in symbols or is_like_symbol)
        return "interest_earned" if is_unclear else None
    if len(folded) >= 4 and (name := nearest_name(header, cutoff=0.8, papers_only=True)):
        return name
    if get_close_matches(folded, _SWITCH_BY_SPELLING, n=1, cutoff=ALIKE):
        return "partial_fill" if folded.startswith("p") else "shortages"
    # A looser likeness matters only where a default would otherwise take the column's place.
    words = {_SYNONYMS.get(word, word) for word in re.findall(r"[^\W_]+", _plain(header).lower())}
    before_unit = None if "#" in str(header) else long_name(re.split(r"[(\[%‰]", _plain(header))[0])
    for name in (name for name in NAMES if name not in positions):
        symbol = fold(SYMBOLS[name])
        telling = {*name.split("_"), symbol if len(symbol) > 3 else name} - _COMMON_WORDS
        is_subscripted = all(re.fullmatch(r"c\d+", text) for text in (folded, symbol))
        if words & telling or fold(name) in folded or name == before_unit or is_subscripted:
            return name
    return None
