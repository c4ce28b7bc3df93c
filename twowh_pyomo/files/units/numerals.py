"""Numbers as people type them: 0,6 or 1 000 or 1,000.5."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any

from ...errors import FileError


def _pattern(mark: str, separator: str) -> re.Pattern[str]:
    gap = rf"[{separator} '’_]"
    whole = rf"[1-9]\d{{0,2}}(?:{gap}\d{{3}})+|[1-9]\d?(?:{gap}\d\d)+{gap}\d{{3}}|\d*"
    return re.compile(rf"([+-]?)({whole})(?:[{mark}](\d*))?([eE][+-]?\d{{1,4}})?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
# Most cells of a large file are of these forms, and skip the slow reading.
_PLAIN = {
    mark: re.compile(rf"\d+(?:[{mark or '.,'}]\d+)?(?:e-\d\d)?", re.ASCII)
    for mark in (".", ",", None)
}
_WITH_ONE_MEANING = re.compile(r"\d+(?:([.,])(?:\d\d?|\d{4,})(?:e-\d\d)?)?", re.ASCII)


def read_plain(cells: Iterable[Any], mark: str | None) -> list[float]:
    """`read_any` for many cells, with NaN for any that is more than digits and a mark."""
    is_plain = _PLAIN[mark].fullmatch
    return [
        cell
        if type(cell) is float
        else float(cell.replace(",", "."))
        if type(cell) is str and is_plain(cell)
        else math.nan
        for cell in cells
    ]


def read_number(text: str, mark: str) -> float | None:
    """The number, if the text is one with `mark` as its decimal mark."""
    if _PLAIN[mark].fullmatch(text):
        return float(text.replace(",", "."))
    match = _PATTERNS[mark].fullmatch(text.strip())
    if not match or not (match[2] or match[3]):
        return None
    sign, whole, fraction, exponent = match.groups("")
    return float(f"{sign}0{re.sub(r'[^0-9]', '', whole)}.{fraction}0{exponent}")


def read_any(text: str, mark: str | None) -> float | None:
    """With no `mark`, the text must be one that `settle_mark` found to have one meaning."""
    number = read_number(text, mark or ".")
    return read_number(text, ",") if number is None and mark is None else number


def settle_mark(
    cells: Iterable[str], usual: str | None, place_of: Callable[[str], str]
) -> str | None:
    """The decimal mark of a file's cells, or None if no cell needs one.

    1,234 and 1.234 can each be read two ways. Other cells settle it, or else the mark that is
    `usual` in this kind of file, provided the cell uses that mark.
    """
    seen: set[str] = set()
    unclear: dict[str, str] = {}
    for text in cells:
        if match := _WITH_ONE_MEANING.fullmatch(text):
            seen.update(match[1] or "")
            continue
        point, comma = read_number(text, "."), read_number(text, ",")
        if (point is None) != (comma is None):
            seen.add("." if comma is None else ",")
        elif point != comma:
            unclear.setdefault("," if "," in text else ".", text)
    if not unclear:
        return None
    if len(seen) == 1 and (usual is None or seen == {usual} or usual not in unclear):
        return seen.pop()
    if not seen and set(unclear) == {usual}:
        return usual
    text = next(iter(unclear.values()))
    raise FileError(
        f"{place_of(text)}: {text!r} is ambiguous: {read_number(text, '.'):g} with "
        f"--decimal point, {read_number(text, ','):g} with --decimal comma"
    )
