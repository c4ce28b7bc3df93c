"""Today's order and its backtest in a planner's words."""

import datetime
import math
import textwrap
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..display import amount, figure, money
from ..files.sales.coded import text_of
from ..files.table.reader import Table
from ..ordering.result import Backtest, Order
from ..results import Status
from ..units import per
from .lot_columns import SEVERAL
from .reorder_report import percent
from .report import indented, money_rows, order_size
from .terminal import printable

_RULES = "this rule", "steady rule"
#: A forecast is listed for at most so many periods, and a product's name has so many characters.
_MOST_LISTED, _LONGEST_NAME = 14, 30
_WIDTH = 100


def _day(moment: Any) -> str:
    if isinstance(moment, datetime.date):
        return f"{moment:%a} {moment.isoformat()[:10]}"
    return f"period {moment}" if isinstance(moment, int) else f"time {figure(moment, 4)}"


def _sentences(message: str) -> str:
    return "\n".join(textwrap.fill(x, _WIDTH) for x in message.replace(". ", ".\n").split("\n"))


def describe_order(found: Order, tested: Backtest | None) -> str:
    p, today = found.parameters, f"today, {_day(found.today)}" if found.today else "now"
    size = (
        order_size(p, found.quantity) if p.order_multiple_of else f"{figure(found.quantity)} units"
    )
    lines = [f"Order {size if found.quantity else 'nothing'} {today}."]
    if found.quantity:
        lines.append(
            f"It arrives on {_day(found.arrives)}, and covers the time through "
            f"{_day(found.covers_until)}, in which {amount(found.covered_demand)} should sell."
        )
    days = [(_day(label), amount(x)) for label, x in found.forecast.items()]
    days[_MOST_LISTED:] = [("...", "")] * (len(days) > _MOST_LISTED)
    parts = ["\n".join(lines), _sentences(found.message), f"Forecast:\n{indented(days, 'lr')}"]
    if tested:
        parts.append(f"Backtest, {per(p.time_unit)}:\n{indented(_figures(tested), 'lrr')}")
        said = (x for x in tested.cautions if x not in found.message)
        parts.append(
            _sentences(" ".join([tested.message.partition(". ")[0].rstrip(".") + ".", *said]))
        )
    return "\n\n".join(filter(None, parts))


def _figures(found: Backtest, has_terms: bool = False) -> list[tuple[str, ...]]:
    both = found, found.comparisons["steady"]
    rows = money_rows(found.parameters, both)
    shown = [x for x in rows if x is rows[-1] or (has_terms and any(y.strip("-0.") for y in x[1:]))]
    return [
        ("", *_RULES),
        *shown,
        ("Fill rate", *(percent(x.fill_rate) for x in both)),
        ("Units wasted", *(amount(x.waste) for x in both)),
        *[("Orders", *(amount(x.orders) for x in both))] * has_terms,
        *[("Forecast's error", *(_share(x.forecast_error) for x in both))] * has_terms,
    ]


def _share(share: float | None) -> str:
    return "" if share is None or math.isnan(share) else f"{share:.1%}"


def describe_backtest(found: Backtest) -> str:
    title = per(found.parameters.time_unit).capitalize()
    return f"{title}:\n{indented(_figures(found, True), 'lrr')}\n\n{_sentences(found.message)}"


def describe_sheet(
    sheet: Table, results: Mapping[str, list[Any]], naming: list[list[Any]] | None
) -> str:
    """What all products earn, with a new line. With the columns `naming` them, also a line each."""
    ours = "profit" if "profit" in results else "backtest_profit"
    prefix = ours.removesuffix("profit")
    text = "" if naming is None else f"{_lines(sheet, results, naming, prefix)}\n\n"
    tested = [k for k, profit in enumerate(results.get(ours, ())) if profit is not None]
    if tested and not np.ndim(sheet.time_unit):
        totals = [money(sum(results[name][k] for k in tested)) for name in (ours, "steady_profit")]
        count = f"{len(tested):,} product{'s' * (len(tested) > 1)}"
        text += (
            f"In the backtest, {count} earned {totals[0]} {per(sheet.time_unit)}, "
            f"and {totals[1]} by the steady rule.\n"
        )
    return text


def _lines(
    sheet: Table, results: Mapping[str, list[Any]], naming: list[list[Any]], prefix: str
) -> str:
    names = [
        " ".join(text_of(x) for x in cells if x != SEVERAL) for cells in zip(*naming, strict=True)
    ]
    names = names or [f"row {number}" for number in sheet.row_numbers]
    columns = {"": [printable(name[:_LONGEST_NAME]) for name in names]}
    shown: dict[str, tuple[str, Callable[[Any], str]]] = {
        "order_now": ("order", figure),
        "arrives": ("arrives", _day),
        "covers_until": ("covers until", _day),
    }
    for label, start in (("backtest: ", prefix), ("steady: ", "steady_")):
        shown[f"{start}profit"] = f"{label}profit", money
        shown[f"{start}fill_rate"] = f"{label}fill rate", percent
        shown[f"{start}waste"] = f"{label}waste", amount
    for name, (label, show) in shown.items():
        if name in results:
            columns[label] = ["" if x is None else show(x) for x in results[name]]
    if set(results["status"]) != {Status.FEASIBLE}:
        columns["status"] = [x * (x != Status.FEASIBLE) for x in results["status"]]
    # Each rule is named once, over its first column.
    headers = (x if x.endswith("profit") else x.rpartition(": ")[2] for x in columns)
    rows = [tuple(headers), *zip(*columns.values(), strict=True)]
    return indented(rows, "l" + "r" * (len(columns) - 1))
