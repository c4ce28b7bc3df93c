"""Read one item from a TOML or JSON file."""

import json
import re
import tomllib
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import FileError, ParameterError
from ..names import by_long_name, refuse
from ..parameters import Parameters, problems_with
from .numerals import read_any, settle_mark
from .text import MEBIBYTE, decode, read_bytes

MAX_ITEM_BYTES = MEBIBYTE

_ASSIGNMENT = re.compile(r"""\s*["']?([^="'#\[]+?)["']?\s*=\s*["']?([^#"]*?)["']?\s*(?:#.*)?""")


class _Pairs(list[tuple[str, Any]]):
    """A table of the file. Unlike a dict, it keeps a name that is given twice."""


def load(
    path: str | PathLike[str], *, encoding: str | None = None, decimal: str | None = None
) -> Parameters:
    """Read an item from TOML or JSON, keyed by long names or the paper's symbols.

    `encoding` and `decimal` ("." or ",") settle what the file leaves ambiguous.
    """
    return complete_item(Path(path), *read_values(Path(path), encoding, decimal))


def complete_item(path: Path, values: dict[str, Any], problems: list[str]) -> Parameters:
    refuse([f"{path}: {problem}" for problem in problems + problems_with(values)])
    return Parameters(**values)


def read_values(
    path: Path, encoding: str | None, decimal: str | None
) -> tuple[dict[str, Any], list[str]]:
    """The file's values by long name, unchecked, and the complaints about its names."""
    if decimal not in (None, ".", ","):
        raise ParameterError(f"decimal must be '.' or ',', not {decimal!r}")
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        raise FileError(f"{path} is a table; one item needs TOML or JSON, and tables `twowh batch`")
    # Only comments can hold text, so a wrong guess at the code page costs nothing.
    text = decode(path, read_bytes(path, MAX_ITEM_BYTES), encoding, must_be_sure=False)
    is_json = text.lstrip().startswith("{") or path.suffix.lower() == ".json"
    try:
        pairs = (_json if is_json else _toml)(re.sub(r"\r\n?", "\n", text))
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path} is not valid {'JSON' if is_json else 'TOML'}: {error}") from None
    if not isinstance(pairs, _Pairs):
        raise FileError(f"{path} must hold one object of parameters")
    if len(pairs) == 1 and isinstance(inner := pairs[0][1], (dict, _Pairs)):
        pairs = _Pairs(inner.items() if isinstance(inner, dict) else inner)  # under one heading

    values, problems = by_long_name(pairs)
    typed = {name: value for name, value in values.items() if isinstance(value, str)}
    places = {text: f"{path}: {name}" for name, text in typed.items()}
    mark = decimal or settle_mark(places, ".", places.__getitem__)
    for name, text in typed.items():
        number = read_any(text, mark)
        values[name] = text if number is None else number
    return values, problems


def _json(text: str) -> Any:
    return json.loads(text, object_pairs_hook=_Pairs)


def _toml(text: str) -> _Pairs:
    try:
        return _Pairs(tomllib.loads(text).items())
    except tomllib.TOMLDecodeError:
        # People type α = 3% and 0,6, which TOML refuses. Plain assignments are clear enough.
        lines = [line for line in text.split("\n") if line.strip()[:1] not in ("", "#")]
        if lines and re.fullmatch(r"\s*\[\w+\]\s*", lines[0]):
            del lines[0]
        matches = [len(line) < 500 and _ASSIGNMENT.fullmatch(line) for line in lines]
        if not all(matches):
            raise
        return _Pairs((match[1], match[2]) for match in matches if match)
