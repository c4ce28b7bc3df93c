"""Exit statuses, and text that is safe and short enough for a terminal."""

import math
import sys
import unicodedata

ANSWERED, FAILED, BAD_INPUT = 0, 1, 2
_MOST_LINES = 40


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
    for line in lines:
        print(f"twowh: {printable(line[:600])}", file=sys.stderr)


def figure(number: float | None, digits: int = 6) -> str:
    """A number to about `digits` digits, with an exponent only if it is extreme."""
    if number is None or math.isnan(number):
        return ""
    if not 1e-4 <= abs(number) < 1e15:
        return f"{number:.{digits}g}"
    text = f"{number:,.{max(digits - 1 - math.floor(math.log10(abs(number))), 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def decimals_for(number: float, digits: int) -> int:
    """The decimal places that give a number `digits` digits, and no fewer than money has."""
    return max(digits - 1 - math.floor(math.log10(abs(number))), 2) if number else 2
