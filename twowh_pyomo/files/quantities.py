"""Values with a unit of time: "30 days", "400 per week", "12% per year", "1.5/month"."""

import re
import unicodedata
from typing import Any

from ..errors import ParameterError
from ..names import CHOICES, CONSTANT, LIMITS
from ..units import DAYS, DURATIONS, RATES
from .numerals import read_any

_WORDS = {
    **dict.fromkeys(("d", "day", "days"), "day"),
    **dict.fromkeys(("wk", "wks", "week", "weeks"), "week"),
    **dict.fromkeys(("mo", "month", "months"), "month"),
    **dict.fromkeys(("y", "yr", "yrs", "year", "years", "annum"), "year"),
}
_UNIT = (
    r"(?P<unit>(?:(?:per |/ ?)?units? ?)?(?P<per>per |a |/ ?)?"
    rf"(?<![a-z])(?P<word>{'|'.join(_WORDS)}))"
)
_QUANTITY = re.compile(rf"(?P<number>.*?[\d%.][^a-z/]*?) ?{_UNIT}", re.IGNORECASE)
_HEADER = re.compile(rf"(?P<name>.*?)[ _,]*[(\[]? ?(?:in )?{_UNIT} ?[)\]]?", re.IGNORECASE)


def _tidy(text: str) -> str:
    return " ".join(text[:200].split())


def split_unit(text: str) -> tuple[str, re.Match[str] | None]:
    """The number's text, and its unit if it has one."""
    match = _QUANTITY.fullmatch(_tidy(text)) if text.rstrip()[-1:].isalpha() else None
    return (match["number"], match) if match else (text, None)


def split_header(header: str) -> tuple[str, re.Match[str] | None]:
    """The name in a header such as "Demand per week" or "credit period (days)", and its unit."""
    match = _HEADER.fullmatch(_tidy(unicodedata.normalize("NFKC", header).replace("_", " ")))
    return (match["name"], match) if match and len(match["word"]) > 1 else (header, None)


def converted(name: str, number: Any, unit: re.Match[str], time_unit: str | None, how: str) -> Any:
    """The number, or numbers, in `time_unit`. `how` says how to set that, with {} for a unit."""
    word, is_rate = _WORDS[unit["word"].lower()], bool(unit["per"])
    if name != CONSTANT and name not in (RATES if is_rate else DURATIONS):
        if name in (*RATES, *DURATIONS):
            kind, example = (
                ("a length of time", f"30 {word}s") if is_rate else ("a rate", f"5 per {word}")
            )
            raise ParameterError(
                f'is {kind}, so it cannot be in {unit["unit"]!r}; write it like "{example}"'
            )
        raise ParameterError(f"has no unit of time; write it without {unit['unit']!r}")
    if time_unit is None:
        raise ParameterError(
            f"is in {unit['unit']!r}, but no time_unit is set; "
            "say which unit plain numbers are in, "
            f"as with {how.format('year')}"
        )
    given, wanted = DAYS[word], DAYS[time_unit]
    return (
        number
        if given == wanted
        else number * wanted / given
        if is_rate
        else number * given / wanted
    )


def read_text(name: str, text: str, mark: str | None, time_unit: str | None, how: str) -> Any:
    """A field's value as it was typed, or the text itself if that is no value."""
    word = text.strip().lower()
    if name in CHOICES:
        return word if word in CHOICES[name] else text
    if name in LIMITS and word == "none":
        return None
    digits, unit = split_unit(text)
    if (number := read_any(digits, mark)) is None:
        return text
    return converted(name, number, unit, time_unit, how) if unit else number
