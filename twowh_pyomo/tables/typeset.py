"""Study tables for people: terminal text, Markdown and LaTeX."""

import itertools
import math
import unicodedata
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from ..display import decimals_for, figure
from ..errors import ParameterError
from ..fields import CHOICES, FIELDS, field_named
from ..results import MEASURES, Status
from . import latex
from .costs import COST_COLUMNS, as_shown, measure_of
from .ranking import MAY_BE_ENDLESS, endless_rows
from .rows import FURTHER_COLUMNS, PRODUCTION_TIME, RESULT_COLUMNS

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
    PRODUCTION_TIME: ("t_p", "$t_p$"),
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
#: In a table of profit, a column with one of these names is the user's.
_COST_HEADINGS = {
    "cost": ("cost", "$TC$"),
    "cost_change": ("vs base", r"$\Delta TC$"),
    "base_policy_cost": _HEADINGS["base_policy_profit"],
}
_CHANGES = "profit_change", "cost_change"
_MONEY = (*COST_COLUMNS, *_COST_HEADINGS, "behind_best", "cost_of_ignoring")
_WORDS = ("alternative", "parameter", "region", *CHOICES)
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
    columns = set(getattr(table, "columns", ()))
    if "status" not in columns or columns.isdisjoint(MEASURES):
        raise ParameterError("table must be a DataFrame of results, with status and profit or cost")
    table = as_shown(table.reset_index() if table.index.name == "alternative" else table)
    has_base = form == "latex" and "base_row" in table.attrs and "parameter" in table
    layout = _Typesetter(
        _without_arbitrary_policies(_with_base(table) if has_base else table), form
    )
    cells = {name: layout.cells(name) for name in layout.names}
    if has_base:
        cells["parameter"] = layout.groups()
    lines = tabulate(
        zip(*cells.values(), strict=True),
        [layout.heading(name) for name in cells],
        _STYLES[form],
        disable_numparse=True,
        colalign=[layout.side(name) for name in cells],
    ).split("\n")
    if has_base:  # a rule above each parameter; the rows end where the last two lines start
        for back, label in enumerate(cells["parameter"][:0:-1]):
            lines[-3 - back] = "\\hline\n" * bool(label) + lines[-3 - back]
    return latex.with_advice("\n".join(lines)) if form == "latex" else "\n".join(lines)


def _with_base(table: "pd.DataFrame") -> "pd.DataFrame":
    """A sensitivity table with the base case as its first row."""
    import pandas as pd

    base = table.attrs["base_row"] | dict.fromkeys(("change", "value", *_CHANGES), math.nan)
    rows = [{name: base.get(name) for name in table}, *table.to_dict("records")]
    found = pd.DataFrame(rows)
    found.attrs = table.attrs
    return found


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


class _Typesetter:
    """The headings and cells of one table in one form."""

    def __init__(self, table: "pd.DataFrame", form: str) -> None:
        self._table, self._form, self._is_latex = table, form, form == "latex"
        self._measure, varied = measure_of(table), table.attrs.get("varied", ())
        headings = _HEADINGS | (_COST_HEADINGS if self._measure == "cost" else {})
        if PRODUCTION_TIME in table.attrs.get("own_names", ()):  # it is the user's
            del headings[PRODUCTION_TIME]
        self._ours = {k: x[self._is_latex] for k, x in headings.items() if k not in varied}
        details = {*RESULT_COLUMNS, *FURTHER_COLUMNS} - {*headings, *varied}
        self.names = [name for name in table.columns if name not in details]
        named = [*self.names, *table.get("parameter", ())]
        theirs = (name for name in named if name not in self._ours and name not in FIELDS)
        self._their_looks: Collection[str] = {self._look(self._text(name)) for name in theirs}

    def _look(self, heading: str) -> str:
        return latex.look_of(heading) if self._is_latex else heading

    def _text(self, entry: Any) -> str:
        """On one line, with control characters shown and not obeyed."""
        line = " ".join(str(entry).split())
        line = "".join(repr(x)[1:-1] if unicodedata.category(x) == "Cc" else x for x in line)
        if self._form == "markdown":
            return line.replace("|", r"\|")
        return latex.text(line) if self._is_latex else line

    def heading(self, name: Any) -> str:
        return (
            self._unless_taken(self._ours[name], name) if name in self._ours else self._named(name)
        )

    def _named(self, name: Any) -> str:
        if self._is_latex and (symbol := field_named(name).symbol):
            return self._unless_taken(latex.symbol(symbol), name)
        return self._text(name)

    def _unless_taken(self, heading: str, name: str) -> str:
        """Ours gives way to its long name if it looks like one of the user's names."""
        return self._text(name) if self._look(heading) in self._their_looks else heading

    def _is_text(self, name: Any) -> bool:
        is_number = name in FIELDS and name not in CHOICES
        return name == "alternative" or not (is_number or self._table[name].dtype.kind in "fiu")

    def side(self, name: Any) -> str:
        return "left" if name in _WORDS or self._is_text(name) else "right"

    def cells(self, name: Any) -> list[str]:
        column = self._table[name]
        if name == "parameter":
            return [self._named(entry) for entry in column]
        if name == "region":
            pairs = zip(self._table["status"], column, strict=True)
            return [_WITHOUT_REGION.get(*pair) for pair in pairs]
        if self._is_text(name):
            return [self._text(entry) for entry in column.astype(object).fillna("")]
        return [latex.number(x) if self._is_latex else x for x in self._digits(name)]

    def _digits(self, name: Any) -> list[str]:
        column = self._table[name]
        is_decision = (
            name in self._table.attrs.get("own_names", ()) and name in self._table.loc[:, "status":]
        )
        if (name not in self._ours or name == "value") and not (is_decision and self._is_latex):
            is_code = column.dtype.kind in "iu" and name not in FIELDS
            return [str(entry) if is_code else _plain(entry) for entry in column]
        if name == "change":
            pattern, scale = "{:+g}%", 100
        elif name in _CHANGES:
            pattern, scale = "{:+.2f}%", 100
        else:
            sizes = self._table[self._measure] if name in _MONEY else column
            typical = sizes[sizes != 0].abs().median()
            places = decimals_for(typical if typical > 0 else 0, 6 if name in _MONEY else 4)
            pattern, scale = f"{{:.{places}f}}", 1
        return [pattern.format(scale * x) if x == x else "" for x in column]

    def groups(self) -> list[str]:
        """In LaTeX, below the base case: each parameter once, with its base value."""
        names, values = self._table["parameter"].tolist(), self._table.attrs["base_values"]
        return [self._unless_taken("Base", "base case")] + [
            "" if name == above else f"{self._named(name)} = {latex.number(_plain(values[name]))}"
            for above, name in itertools.pairwise(names)
        ]


def _plain(number: float) -> str:
    return figure(number).replace(",", "")
