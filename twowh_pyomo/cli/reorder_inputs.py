"""What the commands for random demand read besides an item: sales, and their uncertainty."""

from argparse import Namespace
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..files.item import ItemFile, is_item_file
from ..files.sales.columns import Wanted
from ..files.sales.history import Sales
from ..files.sales.layout import SalesLayout
from ..files.sales.reader import read_sales
from ..formula_item import refuse_formulas
from ..names import refuse
from ..parameters import Parameters, bad_values
from ..reordering.simulate import SLOWLY
from ..units import DAYS
from .inputs import decimal_mark, item_of, refuse_unused_settings, value
from .tabular import file_options, pairs
from .terminal import complain, mention

ROLES = "date", "code", "quantity", "returns"
_TABLE_FLAGS = "defaults", "column", "unit", "keep", "sheet"
_ITEM_FLAGS = "set", "alternative", "json", "plot"
#: Flags that choose among sales, by their names among the arguments.
_SALES_FLAGS = {
    **{name: name for name in ("where", "key", "repeats", "exact_codes")},
    **{"sales_shape": "sales_shape", "sales_period": "sales_period", "start": "from", "end": "to"},
}


def refuse_flags_of_sales(arguments: Namespace) -> None:
    """For a command that has been given no sales."""
    given = (flag for name, flag in _SALES_FLAGS.items() if getattr(arguments, name))
    refuse([f"--{x.replace('_', '-')} is about sales, so it needs --history" for x in given])


def is_one_item(
    arguments: Namespace, item_flags: Collection[str] = (), takes_output: bool = False
) -> bool:
    """Or else a table. The flags for the other are refused."""
    is_item = is_item_file(arguments.file, arguments.output is not None)
    table_flags = *["output"] * (not takes_output), *_TABLE_FLAGS
    flags, kind = (table_flags, "a table") if is_item else ((*_ITEM_FLAGS, *item_flags), "one item")
    given = (flag.replace("_", "-") for flag in flags if getattr(arguments, flag))
    refuse([f"--{flag} is only for {kind}" for flag in given])
    return is_item


def random_item(arguments: Namespace, found: ItemFile, given: dict[str, Any]) -> Parameters:
    """The file's item, which may have no formulas."""
    p, others = item_of(arguments, found, given, uses_uncertainty=True)
    refuse_formulas(p, arguments.command)
    assert isinstance(p, Parameters)
    if others:
        refuse_unused_settings(arguments)
        complain("note: this is without the file's alternatives; pick one with --alternative")
    return p


def asked_columns(flag: str, texts: list[str], keys: str | None) -> dict[str, Any]:
    """The fields of a layout that a flag such as --sales-column gives, with --key."""
    headers: dict[str, list[str]] = {role: [] for role in ROLES}
    for header, role in pairs(flag, "HEADER=ROLE", texts):
        if role.lower() not in ROLES:
            raise ParameterError(f"{flag}: {role!r} is not one of {', '.join(ROLES)}")
        headers[role.lower()].append(header)
    twice = (role for role in ROLES[2:] if len(headers[role]) > 1)
    refuse([f"{flag} names two columns as the {role}" for role in twice])
    key = [x.strip() for x in keys.split(",")] if keys else []
    key += [x for x in headers["code"] if x.casefold() not in map(str.casefold, key)]
    single = {role: next(iter(headers[role]), None) for role in ROLES[2:]}
    return {"date": tuple(headers["date"]), "key": tuple(key)} | single


def _asked_layout(arguments: Namespace) -> SalesLayout:
    return SalesLayout(
        **asked_columns("--sales-column", arguments.sales_column, arguments.key),
        shape=arguments.sales_shape,
        period=arguments.sales_period,
        **{x: getattr(arguments, x) for x in ("dates", "where", "start", "end", "repeats")},
        exact_codes=arguments.exact_codes,
    )


def load_sales(
    arguments: Namespace, path: Path, wanted: Wanted, headers: Collection[str] = ()
) -> Sales:
    file = file_options(arguments)._replace(sheet=arguments.sales_sheet)
    sales = read_sales(path, file, _asked_layout(arguments), wanted, headers)
    warnings = (f"warning: {warning}" for warning in sales.remarks.warnings)
    complain("\n".join(f"{path}: {line}" for line in (*sales.summary(), *warnings)))
    mention(f"{path}: {note}" for note in sales.remarks.notes)
    return sales


def period_of(sales: Sales, time_unit: str | None) -> float:
    if time_unit is None:
        raise ParameterError(
            "sales have dates, so say which unit plain numbers are in, as with --time-unit year"
        )
    return sales.days / DAYS[time_unit]


def from_history(sold: np.ndarray, every: float) -> dict[str, Any]:
    """The values that a product's sales give it. They replace any other spread."""
    spread = {"history": sold, "history_every": every} if sold.any() else {}
    return {"demand": float(sold.mean()) / every, "demand_sd": None, "distribution": None} | spread


def target_of(arguments: Namespace) -> float | None:
    if arguments.fill_rate is None:
        return None
    share = value("fill_rate", arguments.fill_rate, "--fill-rate", mark=decimal_mark(arguments))
    refuse(
        [
            f"--{problem}".replace("fill_rate", "fill-rate")
            for problem in bad_values({"fill_rate": share})
        ]
    )
    return share


def assumed(
    given: Collection[str], time_unit: Any, has_order_days: Any = False
) -> tuple[dict[str, Any], list[str]]:
    """The values for what is not given, and what to say of that. `time_unit` may be a column."""
    values, notes = {}, []
    if "review_every" not in given:
        if time_unit is None:
            raise ParameterError("review_every is missing: the time between chances to order")
        values["review_every"] = 1 / np.vectorize(DAYS.__getitem__)(time_unit)[()]
        if not has_order_days:
            notes.append("no review_every is given, so an order can be placed every day")
    if "lead_time" not in given:
        notes.append("no lead_time is given, so an order arrives at once")
    if {"demand_sd", "history", "distribution"}.isdisjoint(given):
        notes.append("warning: with no demand_sd and no history, demand is taken to be certain")
    return values, notes


def say_if_slow() -> None:
    from twowh_solvers.simulation import is_compiled

    if not is_compiled():
        complain(f"note: {SLOWLY}")
