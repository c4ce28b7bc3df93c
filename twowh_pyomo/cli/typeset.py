"""Study tables for people: terminal text, Markdown and LaTeX."""

from typing import TYPE_CHECKING, Any

from tabulate import tabulate

from ..names import NAMES, SYMBOLS
from ..results import Status
from .terminal import decimals_for, figure

if TYPE_CHECKING:
    import pandas as pd

_STYLES = {"text": "simple", "markdown": "pipe", "latex": "latex_raw"}
#: Each printed column's heading, in plain text and in LaTeX.
_HEADINGS = {
    "parameter": ("parameter", "Parameter"),
    "change": ("change", "Change"),
    "value": ("value", "Value"),
    "region": ("region", "Region"),
    "t_w": ("t_w", "$t_w$"),
    "t_2": ("t_2", "$t_2$"),
    "cycle_length": ("T", "$T$"),
    "order_quantity": ("Q", "$Q$"),
    "profit": ("profit", "$P$"),
    "profit_change": ("vs base", r"$\Delta P$"),
}
_WITHOUT_REGION = {
    Status.INVALID: "out of range",
    Status.NO_FINITE_OPTIMUM: "limit only",
    Status.FAILED: "failed",
}


def typeset(table: "pd.DataFrame", form: str) -> str:
    is_latex = form == "latex"
    names = [name for name in table.columns if name in NAMES or name in _HEADINGS]
    headings = [
        _HEADINGS[name][is_latex] if name in _HEADINGS else _symbol(name) if is_latex else name
        for name in names
    ]
    columns = [_cells(table, name, is_latex) for name in names]
    alignment = ["left" if name in ("parameter", "region") else "right" for name in names]
    rows = zip(*columns, strict=True)
    return tabulate(rows, headings, _STYLES[form], disable_numparse=True, colalign=alignment)


def _cells(table: "pd.DataFrame", name: str, is_latex: bool) -> list[str]:
    column: Any = table[name]
    if name == "parameter":
        return [_symbol(entry) if is_latex else entry for entry in column]
    if name == "region":
        return [_WITHOUT_REGION.get(*pair) for pair in zip(table["status"], column, strict=True)]
    if name == "change":
        pattern, scale = "{:+g}%", 100
    elif name == "profit_change":
        pattern, scale = "{:+.2f}%", 100
    elif name in _HEADINGS and name != "value":
        typical = column[column != 0].abs().median()
        places = decimals_for(typical if typical > 0 else 0, 6 if name == "profit" else 4)
        pattern, scale = f"{{:.{places}f}}", 1
    else:
        return [_maths(figure(entry).replace(",", ""), is_latex) for entry in column]
    return [_maths(pattern.format(scale * x) if x == x else "", is_latex) for x in column]


def _maths(number: str, is_latex: bool) -> str:
    if not (is_latex and number):
        return number
    mantissa, _, exponent = number.replace("%", r"\%").partition("e")
    return rf"${mantissa}\times10^{{{int(exponent)}}}$" if exponent else f"${mantissa}$"


def _symbol(name: str) -> str:
    letter, _, subscript = SYMBOLS[name].partition("_")
    letter = letter if len(letter) == 1 else f"\\{letter}"
    return f"${letter}_{{{subscript}}}$" if subscript else f"${letter}$"
