"""Split a header such as "Weekly demand" or "Unit cost (USD)" into its name and its unit."""

import functools
import re
from collections.abc import Callable, Container
from typing import Any

from ...names import USUAL_NAMES, fold
from ...tables.headers import column_name
from ..units.parsing import is_only_unit, read_header_unit, spaced

#: A header of more words than this is a sentence.
_MOST_WORDS = 12
#: A name of at most this many letters is a symbol, which any word of another column may resemble.
_SYMBOL = 3


def split_header(header: str, named: Callable[[str], str | None]) -> tuple[str | None, str]:
    """What `named` makes of the longest run of its words that has only a unit around it.

    The second is that unit's text. It may be one that is not understood.
    """
    if name := named(header):
        return name, ""
    text = spaced(header)
    edges = [match.span() for match in re.finditer(r"[^\W_]+|\S", text)]
    if len(edges) > _MOST_WORDS or re.search("[#№]", header):
        return None, ""
    spans = ((a[0], b[1]) for k, a in enumerate(edges) for b in edges[k:] if text[b[0]].isalnum())
    for start, end in sorted(spans, key=lambda span: span[0] - span[1]):
        before, middle, after = text[:start].strip(), text[start:end], text[end:].strip()
        is_symbol = len(fold(middle)) <= _SYMBOL
        if not middle[0].isalnum() or (is_symbol and before) or not (name := named(middle)):
            continue
        # A "unit price" or a "case cost" may be either side's.
        is_led = not before or (is_only_unit(before) and not read_header_unit(before).goods)
        is_unclear = not is_symbol and re.match(r"[(\[/]|per\b", after) and read_header_unit(after)
        if is_led and (not after or is_only_unit(after) or is_unclear) and (before or after):
            return name, f"{before} {after}".strip()
    return None, ""


@functools.lru_cache(maxsize=4096)
def field_and_unit(header: str) -> tuple[str | None, str]:
    return split_header(header, column_name) if len(header) < 200 else (None, "")


def usual_field(header: str) -> str | None:
    """The field that people often mean by such a header."""
    return split_header(header, lambda words: USUAL_NAMES.get(fold(words)))[0]


def named_field(cell: Any, known: Container[str] = ()) -> str | None:
    """The field that a cell names, with or without a unit; or the cell, if it is `known`."""
    if not isinstance(cell, str):
        return None
    return cell if cell.strip() in known else field_and_unit(cell)[0]
