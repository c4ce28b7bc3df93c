"""The command that shares a warehouse and a budget among a table's products."""

import sys
from argparse import Namespace
from typing import Any

import numpy as np
from tqdm import tqdm

from ..display import amount, figure, money
from ..embedding.sharing.allocate import allocate
from ..errors import ParameterError
from ..fields import EXTRAS, FIELDS
from ..files.table.reader import Table
from ..names import fold, refuse
from ..parameters import Parameters, bad_values
from ..results import Status
from ..tables.rows import blank_results, fill_row
from .inputs import decimal_mark, flag_values, value
from .tabular import load_table, order_nothing, warn_of_answers, without_demand, write_results
from .terminal import ANSWERED, FAILED, complain, printable


def run_allocate(arguments: Namespace) -> int:
    limits = flag_values(arguments, ("capacity", "budget", "time_limit"))
    refuse([f"--{problem}" for problem in bad_values(limits)])
    if not limits.keys() - {"time_limit"}:
        raise ParameterError("give --capacity, --budget or both; with neither, use `twowh batch`")
    arguments.keep = [*arguments.keep, *filter(None, [arguments.space])]
    table, columns = load_table(arguments, {"own_capacity": 0.0} if "capacity" in limits else {})
    # One product that is left out would change every other's share.
    faults = (
        f"row {table.row_numbers[row]}: {'; '.join(causes)}"
        for row, causes in sorted(table.faults.items())
    )
    refuse([f"{arguments.table}: {fault}" for fault in faults])
    if np.ndim(table.time_unit):
        raise ParameterError(f"{arguments.table}: allocate needs one time_unit for all rows")
    if "capacity" in limits:
        complain("note: each product's share of --capacity takes the place of its own_capacity")
    if "partial_fill" in table.columns:
        complain("note: the column partial_fill is not used; any product may fill its space partly")

    idle = without_demand(table, columns)
    rows = sorted(set(range(len(table.row_numbers))) - set(idle))
    items, space = _items(table, columns, rows), _space(arguments, table, rows)
    shape = "{desc} [{elapsed}]"
    with tqdm(
        desc="starting",
        bar_format=shape,
        disable=not (sys.stderr and sys.stderr.isatty()),
        leave=False,
    ) as bar:
        found = allocate(
            items,
            limits.pop("capacity", None),
            not arguments.no_shortages or "shortages" in table.columns,
            **limits,
            space=space,
            progress=lambda gap: bar.set_description_str(f"{len(items):,} products, gap {gap:.1e}"),
        )
    if items and not found.solutions:
        complain(found.message)
        return FAILED

    results = blank_results(len(table.row_numbers), columns.keys().isdisjoint(EXTRAS))
    shares = {name: np.zeros(len(table.row_numbers)) for name in ("space_used", "budget_used")}
    for row, (name, s) in zip(rows, found.solutions.items(), strict=True):
        fill_row(results, row, s)
        shares["space_used"][row] = found.capacities[name]
        shares["budget_used"][row] = s.parameters.unit_cost * (s.order_quantity or 0.0)
    order_nothing(results, idle)
    # No product has to fill its space.
    warn_of_answers(arguments, table, columns | {"own_capacity": np.inf}, results)
    write_results(arguments, table, results | shares)
    print(
        f"Wrote {printable(str(arguments.output))}: "
        f"total profit {money(found.profit)}. {found.message}"
    )
    for name, used, price in (
        ("capacity", shares["space_used"], found.capacity_price),
        ("budget", shares["budget_used"], found.budget_price),
    ):
        if getattr(arguments, name) is not None:
            print(
                f"Of the {name}, {amount(used.sum())} is used; "
                f"one more unit is worth {figure(price, 3)}."
            )
    return FAILED if found.status == Status.FAILED else ANSWERED


def _items(table: Table, columns: dict[str, Any], rows: list[int]) -> dict[str, Parameters]:
    items = {}
    for row in rows:
        cells = {
            name: column[row] if np.ndim(column) else column for name, column in columns.items()
        }
        values = {name: cell for name, cell in cells.items() if name in FIELDS and cell == cell}
        if "shortages" in table.columns and not cells["shortages"]:
            values["wait_at_most"] = 0.0
        items[f"row {table.row_numbers[row]}"] = Parameters(**values)
    return items


def _space(arguments: Namespace, table: Table, rows: list[int]) -> dict[str, float] | None:
    if arguments.space is None:
        return None
    headers, wanted = [header.strip() for header in table.headers], arguments.space.strip()
    alike = [k for k, header in enumerate(headers) if header == wanted]
    alike = alike or [
        k for k, x in enumerate(headers) if fold(wanted) in map(fold, (x, x.split(" (")[0]))
    ]
    if len(alike) != 1:
        raise ParameterError(
            f"--space: {arguments.table} needs one column headed {arguments.space!r}"
        )
    space = {}
    for row in rows:
        number, cell = table.row_numbers[row], table.cells[alike[0]][row]
        place = f"{arguments.table}: row {number}: column {arguments.space!r}"
        space[f"row {number}"] = value(
            "",
            "" if cell is None else str(cell),
            place,
            mark=decimal_mark(arguments) if isinstance(cell, str) else ".",
        )
        refuse(bad_values({place: space[f"row {number}"]}))
    return space
