"""Exit statuses, and text that is safe and short enough for a terminal."""

import codecs
import contextlib
import io
import json
import sys
import unicodedata
from typing import Any

ANSWERED, FAILED, BAD_INPUT = 0, 1, 2
_MOST_LINES = 40
_SPELLINGS = {"α": "alpha", "β": "beta", "δ": "delta", "κ": "kappa", "≥": ">=", "≤": "<="}
_SPELLINGS |= {"·": "*", "×": "x", "−": "-", "’": "'"}


def printable(text: str) -> str:
    """Control characters in a user's text are shown, not obeyed."""
    return "".join(
        repr(character)[1:-1] if unicodedata.category(character) in ("Cc", "Cf") else character
        for character in text
    )


def complain(message: str) -> None:
    lines = message.split("\n")
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"and {len(lines) - _MOST_LINES:,} more"]
    with contextlib.suppress(OSError):  # there is nowhere left to say so
        for line in lines:
            print(f"twowh: {printable(line[:1000])}", file=sys.stderr)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    signs = error.object[error.start : error.end]
    spelt = (
        _SPELLINGS.get(sign) or sign.encode("ascii", "backslashreplace").decode() for sign in signs
    )
    return "".join(spelt), error.end


def prepare_streams() -> None:
    """Not every console can show α."""
    codecs.register_error("twowh.spell_out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="twowh.spell_out")


def print_json(data: Any) -> None:
    """JSON has no NaN or infinity."""
    print(json.dumps(json.loads(json.dumps(data), parse_constant=lambda _: None), indent=2))
