"""The sections of an item's file that make it a `FormulaItem`."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from ..errors import ParameterError
from .units.quantities import ShareOf

_SWITCH_WORDS = {"true": True, "yes": True, "false": False, "no": False}


def read_word(text: str) -> str | bool:
    """An objective or a switch, in any case or spacing."""
    word = "_".join(text.lower().replace("-", " ").split())
    return _SWITCH_WORDS.get(word, word)


def typed_numbers(sections: dict[str, dict[str, Any]]) -> Iterator[tuple[str, str]]:
    """Each number that is written as text, with its place. They settle the decimal mark."""
    for section in ("constants", "decisions"):
        for name, value in sections.get(section, {}).items():
            for text in _ends(value) if section == "decisions" else [value]:
                if isinstance(text, str):
                    yield text, f"[{section}] {name}"


def _ends(value: Any) -> list[Any]:
    """A file that is not quite TOML gives a range as text."""
    if isinstance(value, str) and (inside := re.fullmatch(r"\s*[\[(](.*)[\])]\s*", value)):
        return [
            end.strip(" '\"") for end in re.split(r";|,\s+" if ", " in value else "[;,]", inside[1])
        ]
    return value if isinstance(value, list) else [value]


def read_numbers(
    sections: dict[str, dict[str, Any]], read: Callable[[str, str], Any], may_remove: bool
) -> list[str]:
    """Replace text by its number, in the time unit. `read` takes a name and the text.

    Where entries may be removed, as in an alternative, "none" becomes None.
    """
    problems = []

    def number(name: str, value: Any) -> Any:
        found = read(name, value) if isinstance(value, str) else value
        if isinstance(found, ShareOf):
            raise ParameterError(f"cannot be a share of {found.base} here")
        return found

    for section, entries in sections.items():
        for name, value in entries.items():
            try:
                if may_remove and str(value).strip().lower() == "none":
                    entries[name] = None
                elif section == "constants":
                    entries[name] = number(name, value)
                elif section == "decisions":
                    entries[name] = [number(name, end) for end in _ends(value)]
            except ParameterError as error:
                problems.append(f"[{section}] {name} {error}")
    return problems
