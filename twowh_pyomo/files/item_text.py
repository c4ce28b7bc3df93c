"""The text of an item's file, as nested pairs of names and values."""

import json
import re
import tomllib
from typing import Any

from ..formula_checks import SECTIONS

_ASSIGNMENT = re.compile(r"""\s*["']?([^="'#\[]+?)["']?\s*=\s*["']?([^#"]*?)["']?\s*(?:#.*)?""")
_SECTION = "|".join(SECTIONS)
_HEADING = re.compile(
    rf"""\s*\[(\w+)(?:\.(?:"([^"]*)"|'([^']*)'|([^\]"]+?)))?(?:\.({_SECTION}))?\]\s*(?:#.*)?"""
)
#: The tables that a dotted key starts with, and the rest of its line.
_DOTTED = re.compile(
    rf"""\s*(?:(alternatives)\.(?:"([^"]*)"|([\w-]+))\.)?(?:({_SECTION})\.)?(.*)"""
)
_INLINE_TABLE = re.compile(r"[^=#]*=\s*\{.*")
#: The patterns take too long on a line of more characters.
_LONGEST_LINE = 500


class Pairs(list[tuple[str, Any]]):
    """A table of the file. Unlike a dict, it keeps a name that is given twice."""


def from_json(text: str) -> Any:
    return json.loads(text, object_pairs_hook=Pairs)


def from_toml(text: str) -> Pairs:
    try:
        return _as_pairs(tomllib.loads(text))
    except tomllib.TOMLDecodeError:
        if (pairs := _as_typed(text)) is None:
            raise
        return pairs


def _as_pairs(value: Any) -> Any:
    return Pairs((k, _as_pairs(v)) for k, v in value.items()) if isinstance(value, dict) else value


def _as_typed(text: str) -> Pairs | None:
    """People type α = 3% and 0,6, which TOML refuses. Plain assignments are clear enough."""
    top = table = Pairs()
    headed = set()
    for line in (line for line in text.split("\n") if line.strip()[:1] not in ("", "#")):
        if len(line) >= _LONGEST_LINE or not (dotted := _DOTTED.fullmatch(line)):
            return None
        *names, rest = dotted.groups()
        if heading := _HEADING.fullmatch(line):
            path = tuple(filter(None, heading.groups()))
            table = _table_at(top, path, is_repeated=path in headed)
            headed.add(path)
        elif _INLINE_TABLE.fullmatch(rest):
            try:
                _table_at(table, names).extend(_as_pairs(tomllib.loads(rest)))
            except tomllib.TOMLDecodeError:
                return None
        elif match := _ASSIGNMENT.fullmatch(rest):
            _table_at(table, names).append((match[1], match[2]))
        else:
            return None
    return top


def _table_at(table: Pairs, path: Any, is_repeated: bool = False) -> Pairs:
    """A repeated heading starts a table of its own, so that the reader can tell."""
    for name in filter(None, path):
        known = [x for key, x in table if key == name and isinstance(x, Pairs)]
        if is_repeated or not known:
            table.append((name, Pairs()))
            known.append(table[-1][1])
        table = known[-1]
    return table
