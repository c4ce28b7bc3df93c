"""A study in cost per unit time, in place of profit."""

import math
from typing import TYPE_CHECKING, Any

from ..errors import ParameterError
from ..results import checked_measure
from .ranking import endless_rows

if TYPE_CHECKING:
    import pandas as pd

#: Columns that a study holds only until `in_measure`. No constant can have a space in its name.
REVENUE, BASE_POLICY_REVENUE = "its revenue", "base policy's revenue"
#: Each column of profit, and that which takes its place.
COST_COLUMNS = {
    "profit": "cost",
    "profit_change": "cost_change",
    "base_policy_profit": "base_policy_cost",
}


def with_revenue(solved: "pd.DataFrame") -> "pd.DataFrame":
    """For a table from `solve_many`, in whose items demand and price are steady."""
    sold = solved["demand"] * solved["t_1"] + solved["backlogged_units"]
    revenue = solved["price"] * sold / solved["cycle_length"]
    # With no price, a limit of profit that no policy reaches is also one of cost.
    return solved.assign(**{REVENUE: revenue.mask(solved["price"] == 0, 0.0)})


def in_measure(table: "pd.DataFrame", measure: str | None) -> "pd.DataFrame":
    """With no measure the columns are those of profit, and `as_shown` may change them later."""
    revenue = table.pop(REVENUE)
    of_policy = table.pop(BASE_POLICY_REVENUE) if BASE_POLICY_REVENUE in table else 0.0
    of_base = table.attrs.get("base_row", {}).pop(REVENUE, 0.0)
    if checked_measure(measure) == "cost":
        if taken := _taken(table):
            raise ParameterError(
                f"the column {taken[0]!r} is the item's own; rename that to show cost"
            )
        return _in_costs(table, revenue, of_policy, of_base)
    if measure is None and revenue.max() == 0 and not of_base > 0:
        table.attrs["has_revenue"] = False
    return table


def as_shown(table: "pd.DataFrame") -> "pd.DataFrame":
    """People read cost where nothing is sold for money."""
    is_cost = not table.attrs.get("has_revenue", True) and "profit" in table and not _taken(table)
    return _in_costs(table, 0.0, 0.0, 0.0) if is_cost else table


def measure_of(table: "pd.DataFrame") -> str:
    return "cost" if "cost" in table and "profit" not in table else "profit"


def _taken(table: "pd.DataFrame") -> list[str]:
    return [cost for profit, cost in COST_COLUMNS.items() if profit in table and cost in table]


def _in_costs(
    table: "pd.DataFrame", revenue: Any, of_policy: Any, of_base: float
) -> "pd.DataFrame":
    costs, attrs = {"profit": revenue - table["profit"]}, dict(table.attrs)
    if "base_policy_profit" in table:
        costs["base_policy_profit"] = of_policy - table["base_policy_profit"]
    if "base_profit" in attrs and "profit_change" in table:
        base = attrs["base_cost"] = of_base - attrs["base_profit"]
        costs["profit_change"] = (costs["profit"] - base) / (abs(base) or math.nan)
        costs["profit_change"] = costs["profit_change"].mask(endless_rows(table))
        row = {COST_COLUMNS.get(name, name): x for name, x in attrs["base_row"].items()}
        attrs["base_row"] = row | {"cost": base}
    # The bound is on profit, which is no longer there.
    table = table.assign(**costs).drop(columns="upper_bound", errors="ignore")
    table = table.rename(columns=COST_COLUMNS)
    table.attrs = attrs
    return table
