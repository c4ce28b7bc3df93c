"""The commands `order` and `backtest`, and all of them for one item."""

import dataclasses
from argparse import Namespace
from typing import Any

from ..errors import ParameterError
from ..files.write.atomic import check_target
from ..files.write.data import DATA_SUFFIXES, write_data
from ..ordering.backtest import backtest_of
from ..ordering.order import order_of
from ..ordering.result import Backtest
from ..ordering.rows import rules_of
from ..ordering.rules import Rules
from ..reordering.verdict import MISSED
from .inputs import decimal_mark, read_file, value
from .order_inputs import DatedSales, forecast_from_demand, load_forecast, shared_values
from .order_report import describe_backtest, describe_order
from .order_sheet import run_order_sheet
from .reorder_inputs import assumed, is_one_item, load_sales, random_item, say_if_slow, target_of
from .sales_matching import one_product
from .studies import PICTURES, drawing
from .tabular import about_of
from .terminal import ANSWERED, FAILED, complain, print_json, printable, warnings_apart

_ITEM_FLAGS = "on_hand", "on_order"
#: A figure of a backtest has three panels, and is this many inches high.
_HEIGHT = 7.0


def run_order(arguments: Namespace) -> int:
    if not is_one_item(arguments, _ITEM_FLAGS):
        return run_order_sheet(arguments)
    is_tested = bool(arguments.history) and not arguments.no_backtest
    if arguments.plot and not is_tested:
        raise ParameterError(
            "--plot draws the backtest, so it needs --history, and no --no-backtest"
        )
    rules, values, remarks = _load(arguments)
    stock = (_by_date(arguments, name) or values.get(name) for name in _ITEM_FLAGS)
    found, tested = order_of(rules, *stock), None
    if is_tested:
        try:
            tested = backtest_of(rules, arguments.periods, may_fill_gaps=True)
        except ParameterError as error:
            if arguments.plot:
                raise
            remarks.append(f"It is not tested, as {error}.")
    found = dataclasses.replace(found, message=" ".join([found.message, *remarks]).strip())
    _draw(arguments, tested)
    if arguments.json:
        print_json(found.as_dict() | {"backtest": tested and tested.as_dict()})
    else:
        print(describe_order(found, tested))
    return FAILED if found.status in MISSED else ANSWERED


def run_backtest(arguments: Namespace) -> int:
    if not is_one_item(arguments, takes_output=True):
        return run_order_sheet(arguments)
    if arguments.output:
        check_target(
            arguments.output, [arguments.file, arguments.history, arguments.forecast], DATA_SUFFIXES
        )
    found = backtest_of(_load(arguments)[0], arguments.periods)
    _draw(arguments, found)
    if arguments.output:
        table = found.periods_table.reset_index()
        columns = [
            [x.date() if hasattr(x, "date") else x for x in table[name].tolist()] for name in table
        ]
        about = about_of(arguments, arguments.file, found.parameters.time_unit, {}, [found.message])
        first, _, *notes = about.notes
        about = about._replace(notes=[first, "Units and money are those of each period", *notes])
        write_data(arguments.output, list(table), columns, about)
    if arguments.json:
        print_json(found.as_dict())
    else:
        print(describe_backtest(found))
        if arguments.output:
            print(f"Wrote {printable(str(arguments.output))}.")
    return ANSWERED


def _draw(arguments: Namespace, tested: Backtest | None) -> None:
    if arguments.plot:
        with drawing(arguments.plot, _HEIGHT) as (plots, ax):
            plots.plot_backtest(tested, ax)


def _by_date(arguments: Namespace, name: str) -> dict[str | None, float]:
    """From flags such as --on-hand 2026-03-31=40, or with no date --on-hand 40."""
    found: dict[str | None, float] = {}
    for text in getattr(arguments, name):
        date, _, units = text.rpartition("=")
        size = value(name, units, f"--{name.replace('_', '-')}", mark=decimal_mark(arguments))
        found[date or None] = found.get(date or None, 0.0) + size
    return found


def _load(arguments: Namespace) -> tuple[Rules, dict[str, Any], list[str]]:
    """The product, all of its values, and what its message should add."""
    if arguments.plot:
        check_target(arguments.plot, [arguments.file], PICTURES)
    values, target = shared_values(arguments), target_of(arguments)
    with warnings_apart(arguments.verbose):
        found, given = read_file(arguments)
        values |= _sales_and_forecast(arguments, found.time_unit)
        has_demand = "demand" in found.values
        if arguments.history or arguments.forecast:
            found.values.setdefault("demand", 1.0)  # they take its place
        p = random_item(arguments, found, given)
        known = [*found.uncertainty, "history"]
        defaults, notes = assumed(known, p.time_unit, arguments.order_days)
        values |= p.as_dict() | defaults | found.uncertainty | {"time_unit": p.time_unit}
        values |= {} if target is None else {"fill_rate": target}
        if not has_demand:
            del values["demand"]
        before, remarks = list(values), forecast_from_demand(values)
        if unused := [name for name in before if name not in values]:
            notes.append(f"the sales or the forecast take the place of {' and '.join(unused)}")
        complain("\n".join(f"note: {note}" for note in notes))
    say_if_slow()
    return rules_of(arguments.command, values), values, remarks


def _sales_and_forecast(arguments: Namespace, time_unit: str | None) -> dict[str, Any]:
    if arguments.code and not (arguments.history or arguments.forecast):
        raise ParameterError("--code picks a product's sales, so it needs --history")
    values: dict[str, Any] = {"sales": []}
    if arguments.history:
        sales, key = one_product(arguments, arguments.history, load_sales)
        values |= DatedSales(sales).as_sales(key, time_unit)
    if arguments.forecast:
        read, key = one_product(arguments, arguments.forecast, load_forecast, may_be_unnamed=True)
        values["forecast"] = DatedSales(read, is_forecast=True).of(key)
    return values
