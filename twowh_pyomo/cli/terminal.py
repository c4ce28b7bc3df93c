"""Exit statuses, and text that is safe and short enough for a terminal."""

import codecs
import contextlib
import contextvars
import io
import json
import sys
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

ANSWERED, FAILED, BAD_INPUT = 0, 1, 2
_MOST_LINES, _WARNING = 40, "warning: "
_SPELLINGS = {"α": "alpha", "β": "beta", "δ": "delta", "κ": "kappa", "≥": ">=", "≤": "<="}
_SPELLINGS |= {"·": "*", "×": "x", "−": "-", "’": "'"}


def printable(text: str) -> str:
    """Control characters in a user's text are shown, not obeyed."""
    return "".join(
        repr(character)[1:-1] if unicodedata.category(character) in ("Cc", "Cf") else character
        for character in text
    )


@dataclass
class _Held:
    is_verbose: bool
    warnings: list[str] = field(default_factory=list)
    hidden: int = 0


_held = contextvars.ContextVar[_Held | None]("held", default=None)


@contextlib.contextmanager
def warnings_apart(is_verbose: bool) -> Iterator[None]:
    """Within it, warnings wait until the end, and only `is_verbose` shows what is `mention`ed."""
    token = _held.set(held := _Held(is_verbose))
    try:
        yield
    finally:
        _held.reset(token)
        if held.hidden:
            notes = f"{held.hidden:,} more note{'s' * (held.hidden > 1)}"
            complain(f"--verbose shows {notes} on how this was read")
        if held.warnings:
            with contextlib.suppress(OSError):
                print(file=sys.stderr)
            complain("\n".join(held.warnings))


def mention(notes: Iterable[str]) -> None:
    """How an input was read, where nothing is in doubt."""
    for note in notes:
        if (held := _held.get()) and not (held.is_verbose or _WARNING in note):
            held.hidden += 1
        else:
            complain(note)


def complain(message: str) -> None:
    lines = message.split("\n") if message else []
    if held := _held.get():
        held.warnings += [line for line in lines if _WARNING in line]
        lines = [line for line in lines if _WARNING not in line]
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
