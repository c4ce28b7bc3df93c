"""What `reorder` and `simulate` read besides an item: sales, and their uncertainty."""

from argparse import Namespace
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..files.sales.columns import ROLES
from ..files.sales.reader import Sales, SalesOptions, read_sales
from ..names import refuse
from ..parameters import bad_values
from ..reordering.simulate import SLOWLY
from ..units import DAYS
from .inputs import decimal_mark, value
from .tabular import file_options, pairs
from .terminal import complain


def load_sales(
    arguments: Namespace, path: Path, codes: Collection[str], headers: Collection[str] = ()
) -> Sales:
    mapped = dict(pairs("--sales-column", "HEADER=ROLE", arguments.sales_column))
    refuse(
        [
            f"--sales-column: {x!r} is not one of {', '.join(ROLES)}"
            for x in mapped.values()
            if x not in ROLES
        ]
    )
    file = file_options(arguments)._replace(sheet=arguments.sales_sheet)
    sales = read_sales(path, SalesOptions(file, mapped, arguments.dates), codes, headers)
    complain("\n".join(f"{path}: {note}" for note in sales.notes))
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


def assumed(given: Collection[str], time_unit: Any) -> tuple[dict[str, Any], list[str]]:
    """The values for what is not given, and what to say of that. `time_unit` may be a column."""
    values, notes = {}, []
    if "review_every" not in given:
        if time_unit is None:
            raise ParameterError("review_every is missing: the time between chances to order")
        values["review_every"] = 1 / np.vectorize(DAYS.__getitem__)(time_unit)[()]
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
