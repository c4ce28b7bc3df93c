"""Numbers and results as short text, for a terminal or a notebook."""

import html
import math
from collections.abc import Mapping, Sequence
from typing import Any


def figure(number: float | None, digits: int = 6) -> str:
    """A number to about `digits` digits, with an exponent only if it is extreme."""
    if number is None or math.isnan(number):
        return ""
    if not 1e-4 <= abs(number) < 1e15:
        return f"{number:.{digits}g}"
    text = f"{number:,.{max(digits - 1 - math.floor(math.log10(abs(number))), 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def amount(number: float | None) -> str:
    """A quantity of goods as a person would say it: 458, 45.8, 1.6 or 0.046."""
    return figure(number, 3 if number and abs(number) >= 10 else 2)


def money(number: float | None) -> str:
    """To the cent, or to three digits if it is less than 1."""
    return f"{number:,.2f}" if number and 1 <= abs(number) < 1e15 else figure(number, 3)


def decimals_for(number: float, digits: int) -> int:
    """The decimal places that give a number `digits` digits, and no fewer than money has."""
    return max(digits - 1 - math.floor(math.log10(abs(number))), 2) if number else 2


def short(title: str, values: Mapping[str, Any]) -> str:
    def shown(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.6g}"
        return repr(str(value) if isinstance(value, str) else value)

    return f"{title}({', '.join(f'{name}={shown(value)}' for name, value in values.items())})"


def html_table(title: str, rows: Sequence[Sequence[Any]], headings: Sequence[str] = ()) -> str:
    def line(cells: Sequence[Any], tag: str) -> str:
        texts = (
            figure(cell)
            if isinstance(cell, float)
            else ", ".join(cell)
            if isinstance(cell, tuple)
            else ", ".join(f"{name} = {figure(x)}" for name, x in cell.items())
            if isinstance(cell, dict)
            else cell
            for cell in cells
        )
        escaped = ("" if text is None else html.escape(str(text)) for text in texts)
        return f"<tr>{''.join(f'<{tag}>{text}</{tag}>' for text in escaped)}</tr>"

    lines = [line(headings, "th")] * bool(headings) + [line(row, "td") for row in rows]
    return f"<table><caption>{html.escape(title)}</caption>{''.join(lines)}</table>"
