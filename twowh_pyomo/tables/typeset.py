"""Study tables for people: terminal text, Markdown and LaTeX."""

from typing import TYPE_CHECKING

from ..display import decimals_for, figure
from ..errors import ParameterError
from ..fields import CHOICES, FIELDS, field_named
from ..results import Status
from .ranking import MAY_BE_ENDLESS, endless_rows
from .rows import FURTHER_COLUMNS, RESULT_COLUMNS

if TYPE_CHECKING:
    import pandas as pd

_STYLES = {"text": "simple", "markdown": "pipe", "latex": "latex_raw"}
#: Each printed column's heading, in plain text and in LaTeX.
_HEADINGS = {
    "alternative": ("alternative", "Alternative"),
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
    "behind_best": ("behind best", "Behind best"),
    "base_policy_profit": ("base policy", "Base policy"),
    "cost_of_ignoring": ("its cost", "Its cost"),
}
_MONEY = ("profit", "behind_best", "base_policy_profit", "cost_of_ignoring")
_WORDS = ("alternative", "parameter", "region", *CHOICES)
_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}"}
)
_WITHOUT_REGION = {
    Status.INVALID: "out of range",
    Status.NO_FINITE_OPTIMUM: "limit only",
    Status.FAILED: "failed",
    Status.INFEASIBLE: "infeasible",
    Status.FEASIBLE: "best found",
}


def format_table(table: "pd.DataFrame", form: str = "text") -> str:
    """Lay out a study for a terminal or a paper.

    Args:
        table: From `alternatives`, `sweep` or `sensitivity`.
        form: "text", "markdown" or "latex".

    Returns:
        The table as text.

    Example:
        >>> p = Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
        >>> "tabular" in format_table(sweep(p, price=[15, 16]), "latex")
        True
    """
    from tabulate import tabulate

    if form not in _STYLES:
        raise ParameterError(f"form must be 'text', 'markdown' or 'latex', not {form!r}")
    if not {"status", "profit"} <= set(getattr(table, "columns", ())):
        raise ParameterError("table must be a DataFrame of results, with status and profit")
    is_latex = form == "latex"
    table = table.reset_index() if table.index.name == "alternative" else table
    table = _without_arbitrary_policies(table)
    shown = *_HEADINGS, *table.attrs.get("own_names", ())
    details = [name for name in (*RESULT_COLUMNS, *FURTHER_COLUMNS) if name not in shown]
    names = [name for name in table.columns if name not in details]
    headings = [
        _HEADINGS[name][is_latex]
        if name in _HEADINGS
        else _symbol(str(name))
        if is_latex
        else str(name)
        for name in names
    ]
    columns = [_cells(table, name, form) for name in names]
    alignment = ["left" if name in _WORDS or _is_text(table[name]) else "right" for name in names]
    rows = zip(*columns, strict=True)
    return tabulate(rows, headings, _STYLES[form], disable_numparse=True, colalign=alignment)


def _without_arbitrary_policies(table: "pd.DataFrame") -> "pd.DataFrame":
    """The results start at `status`, so that the columns before it are a row's inputs."""
    if not (is_endless := endless_rows(table)).any():
        return table
    results = table.loc[:, "status":].select_dtypes("float")
    blanked = {name: column.mask(is_endless) for name, column in results.items()}
    words = {
        x: table[x].mask(is_endless, MAY_BE_ENDLESS) for x in ("status", "region") if x in table
    }
    return table.assign(**blanked, **words)


def _is_text(column: "pd.Series") -> bool:
    is_number = column.name in FIELDS and column.name not in CHOICES
    return not (is_number or column.dtype.kind in "fiu")


def _cells(table: "pd.DataFrame", name: str, form: str) -> list[str]:
    column, is_latex = table[name], form == "latex"
    if name not in ("parameter", "region") and (name == "alternative" or _is_text(column)):
        texts = [" ".join(str(entry).split()) for entry in column.astype(object).fillna("")]
        if form == "markdown":
            return [text.replace("|", r"\|") for text in texts]
        return [text.translate(_LATEX) for text in texts] if is_latex else texts
    if name == "parameter":
        return [_symbol(entry) if is_latex else entry for entry in column]
    if name == "region":
        return [_WITHOUT_REGION.get(*pair) for pair in zip(table["status"], column, strict=True)]
    if name == "change":
        pattern, scale = "{:+g}%", 100
    elif name == "profit_change":
        pattern, scale = "{:+.2f}%", 100
    elif name in _HEADINGS and name != "value":
        sizes = table["profit"] if name in _MONEY else column
        typical = sizes[sizes != 0].abs().median()
        places = decimals_for(typical if typical > 0 else 0, 6 if name in _MONEY else 4)
        pattern, scale = f"{{:.{places}f}}", 1
    elif column.dtype.kind in "iu" and name not in FIELDS:  # perhaps a code
        return [_maths(str(entry), is_latex) for entry in column]
    else:
        return [_maths(figure(entry).replace(",", ""), is_latex) for entry in column]
    return [_maths(pattern.format(scale * x) if x == x else "", is_latex) for x in column]


def _maths(number: str, is_latex: bool) -> str:
    if not (is_latex and number):
        return number
    mantissa, _, exponent = number.replace("%", r"\%").partition("e")
    return rf"${mantissa}\times10^{{{int(exponent)}}}$" if exponent else f"${mantissa}$"


def _symbol(name: str) -> str:
    if not (symbol := field_named(name).symbol):
        return name.translate(_LATEX)
    letter, _, subscript = symbol.partition("_")
    letter = letter if len(letter) == 1 else f"\\{letter}"
    return f"${letter}_{{{subscript}}}$" if subscript else f"${letter}$"
