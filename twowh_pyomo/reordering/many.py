"""A rule for each product of a table, and what to order now."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import fields
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any

from ..errors import ParameterError
from ..fields import FIELDS, NAMES
from ..names import fold, refuse
from ..parameters import Parameters, bad_values, missing_names
from ..results import Status
from ..tables.headers import ALIKE, HOW_TO_KEEP, SWITCHES, column_name, match_headers
from ..tables.many import as_frame, clear_of_results, run_tasks
from ..tables.rows import NO_DEMAND
from .reorder import best_rule
from .simulate import check_inputs, check_seed, warn_if_slow
from .uncertainty import Uncertainty

if TYPE_CHECKING:
    import pandas as pd

UNCERTAINTY = tuple(field.name for field in fields(Uncertainty))
#: What a row may have besides an item's fields.
FURTHER = (*UNCERTAINTY, "fill_rate", "on_hand", "on_order")
ORDER_COLUMNS = "order_now", "cases"
RULE_COLUMNS = (
    *("reorder_point", "order_up_to", "fill_rate", "waste", "profit", "profit_error", "orders"),
    *("lost_units", "deterministic_profit", "textbook_profit", "status", "message"),
)
#: The mean and the standard deviation that a history gives, by the time unit.
HISTORY_COLUMNS = "mean_sales", "sales_sd"
#: The input `fill_rate` has this name among the results.
TARGET_COLUMN = "fill_rate_target"


def _given(row: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """An empty cell leaves a value at its default."""
    cells = ((name, row.get(name)) for name in names)
    return {k: x for k, x in cells if not (x is None or (isinstance(x, float) and math.isnan(x)))}


def plan_row(row: Mapping[str, Any], seed: int) -> dict[str, Any]:
    """A row's results. One with `faults` is not solved, and its `remark` ends its message."""
    try:
        refuse(row.get("faults", []))
        found = _planned(row, seed)
    except ParameterError as error:
        found = {"status": Status.INVALID.value, "message": str(error).replace("\n", "; ")}
    return found | {"message": f"{found['message']} {row.get('remark', '')}".strip()}


def _planned(row: Mapping[str, Any], seed: int) -> dict[str, Any]:
    stock = _given(row, ("on_hand", "on_order"))
    refuse(bad_values(stock | _given(row, ["fill_rate"])))
    if row.get("demand") == 0:
        zeros = ["order_now", "reorder_point", "order_up_to", "waste", "orders", "lost_units"]
        zeros += ["profit", "profit_error"]
        if _given(row, ["order_multiple_of"]):
            zeros.append("cases")
        nothing = dict.fromkeys(zeros, 0.0)
        return nothing | {"status": Status.OPTIMAL.value, "message": NO_DEMAND}
    if not _given(row, ["review_every"]):
        raise ParameterError("review_every is missing")
    p = Parameters(time_unit=row.get("time_unit"), **_given(row, FIELDS))
    world = Uncertainty(**_given(row, UNCERTAINTY))
    check_inputs(p, world, seed, "reorder")
    rule = best_rule(p, world, _given(row, ["fill_rate"]).get("fill_rate"), seed)
    found = {name: getattr(rule, name) for name in RULE_COLUMNS if hasattr(rule, name)}
    found |= {f"{label}_profit": other.profit for label, other in rule.comparisons.items()}
    if "on_hand" in stock:
        size = rule.order_now(stock["on_hand"], stock.get("on_order", 0.0))
        if size and row.get("has_stopped"):
            size, found["message"] = 0.0, f"It has stopped, so nothing is ordered. {rule.message}"
        found["order_now"] = size
        cases = size / p.order_multiple_of if p.order_multiple_of else math.inf
        found["cases"] = round(cases) if cases < math.inf else None
    if p.sell_first == "best":
        found["message"] = f"Sell from the {rule.sell_first} warehouse first. {found['message']}"
    return found | {"status": rule.status.value}


def plan_rows(
    rows: Iterable[Mapping[str, Any]],
    has_stock: bool,
    seed: int,
    executor: Executor | None,
    advance: Callable[[int], Any] = int,
) -> dict[str, list[Any]]:
    """The columns of results. Each row has the same seed, so none depends on another."""
    results: dict[str, list[Any]] = {x: [] for x in (*ORDER_COLUMNS * has_stock, *RULE_COLUMNS)}
    for _, found in run_tasks(plan_row, ((None, (row, seed)) for row in rows), executor):
        for name, column in results.items():
            column.append(found.get(name))
        advance(1)
    return results


def _positions(headers: list[Any], kept: list[Any]) -> dict[str, int]:
    """Of each column that is read. One that only looks like such a column is refused."""
    by_spelling = {fold(name): name for name in (*FURTHER, "time_unit")}
    if set(RULE_COLUMNS) <= set(headers):  # our own results: their `fill_rate` is no target
        kept = [*kept, *RULE_COLUMNS]
    by_spelling[fold(TARGET_COLUMN)] = "fill_rate"
    further, problems = dict[int, str](), []
    for position, header in enumerate(headers):
        if header in kept:
            continue
        name, keep = by_spelling.get(fold(header)), HOW_TO_KEEP.format(repr(header))
        before_unit = fold(re.split(r"[(\[%]", str(header))[0])
        if name in further.values():
            problems.append(f"{name} is given twice; remove column {header!r}, or {keep}")
        elif name:
            further[position] = name
        elif not column_name(header) and (
            near := [x for x in by_spelling if before_unit.startswith(x)]
            or get_close_matches(before_unit, by_spelling, n=1, cutoff=ALIKE)
        ):
            name = by_spelling[near[0]]
            problems.append(f"column {header!r} looks like {name}; rename it to that, or {keep}")
    refuse(problems)
    positions, problems, _ = match_headers(headers, kept, HOW_TO_KEEP, further)
    problems += missing_names(positions)
    refuse(problems + ["review_every is missing"] * ("review_every" not in positions))
    return positions


def reorder_many(
    table: Any,
    fill_rate: float | None = None,
    executor: Executor | None = None,
    *,
    seed: int = 0,
    keep: Iterable[Any] = (),
) -> "pd.DataFrame":
    """Run `reorder` for each row of a table.

    Args:
        table: A DataFrame or a dict of columns: an item's fields, those of `Uncertainty`, and
            perhaps `on_hand` and `on_order`.
        fill_rate: The target of each row that has none in a column of that name.
        executor: Any `concurrent.futures.Executor`, to solve rows in parallel.
        seed: Of the random draws. One seed gives one result.
        keep: Columns to pass through, although they look like fields.

    Returns:
        The table with each row's rule and figures appended.

    Example:
        >>> shared = dict(D=10, W=100, A=25, C=10, S=15, C11=0.1, C12=0.2, C2=3, review_every=1)
        >>> reorder_many({**shared, "on_hand": [0, 500]})["order_now"].gt(0).tolist()
        [True, False]
    """
    import pandas as pd

    check_seed(seed)
    refuse(bad_values({} if fill_rate is None else {"fill_rate": fill_rate}))
    frame = as_frame(table)
    headers, kept = list(frame.columns), [keep] if isinstance(keep, str) else list(keep)
    positions = _positions(headers, kept)
    warn_if_slow()
    cells = {name: frame.iloc[:, k].astype(object) for name, k in positions.items()}
    columns = {name: column.where(column.notna(), None).tolist() for name, column in cells.items()}

    def row(values: dict[str, Any]) -> dict[str, Any]:
        has_spread = values.get("history") is not None or values.get("distribution") == "poisson"
        needed = *NAMES, "lead_time", *["demand_sd"] * (not has_spread)
        faults = [f"{name} is empty" for name in values if name in needed and values[name] is None]
        faults += [f"{name} has no rule under random demand" for name in SWITCHES if name in values]
        blanks = (x for x in ("on_hand", "on_order") if x in values and values[x] is None)
        remark = " ".join(f"{name} is empty." for name in blanks)
        said = {"faults": faults, "remark": remark}
        return {"fill_rate": fill_rate} | _given(values, values) | said

    rows = (row(dict(zip(columns, x, strict=True))) for x in zip(*columns.values(), strict=True))
    results = pd.DataFrame(plan_rows(rows, "on_hand" in positions, seed, executor), frame.index)
    results = results.astype(dict.fromkeys(results.columns[:-2], float))
    if "fill_rate" in positions:
        headers[positions["fill_rate"]] = TARGET_COLUMN
    return pd.concat([frame.set_axis(clear_of_results(headers, results), axis=1), results], axis=1)
