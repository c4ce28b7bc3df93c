"""What `allocate` returns."""

import math
from dataclasses import dataclass, field
from typing import Any

from ...display import html_table, short
from ...results import Solution, Status

_ROWS_SHOWN = 10
#: Profit may pass its bound by this share of the items' revenues and profits, as the bound stops at
#: cycles that reach an endless one's limit to nine digits. More is a contradiction.
_BOUND_ERROR = 1e-8


@dataclass(frozen=True, repr=False)
class Allocation:
    """What `allocate` returns: each item's share and policy, the prices and a bound."""

    status: Status
    message: str
    #: Total profit per unit time. An item with no finite optimum counts at its limit.
    profit: float
    #: No way to share the resources earns more.
    upper_bound: float
    #: Profit per unit time from one more unit of capacity.
    capacity_price: float
    #: The space that each item takes in the own warehouse.
    capacities: dict[Any, float]
    solutions: dict[Any, Solution]
    #: Profit per unit time from one more unit of budget.
    budget_price: float = 0.0
    #: The alternative taken, for each item that has any.
    choices: dict[Any, Any] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"choices": {}}, **state)  # format version 1 has none

    @property
    def gap(self) -> float:
        """How far below the bound `profit` is, relative to the items' profits and losses."""
        return relative_gap(self.profit, self.upper_bound, self.solutions)

    def _summary(self) -> dict[str, Any]:
        names = ("status", "profit", "gap", "capacity_price", "budget_price")
        shown = {name: getattr(self, name) for name in names} | {"items": len(self.solutions)}
        return shown if self.status == Status.OPTIMAL else shown | {"message": self.message}

    def __repr__(self) -> str:
        return short("Allocation", self._summary())

    def _repr_html_(self) -> str:
        rows: list[Any] = [
            (
                str(name),
                self.choices.get(name),
                self.capacities[name],
                s.order_quantity,
                s.cycle_length,
                s.profit,
            )
            for name, s in list(self.solutions.items())[:_ROWS_SHOWN]
        ]
        if (more := len(self.solutions) - len(rows)) > 0:
            rows.append([f"and {more:,} more"])
        headings = "item", "choice", "space", "order", "cycle", "profit"
        return html_table("Allocation", list(self._summary().items())) + html_table(
            "Items", rows, headings
        )


def relative_gap(profit: float, bound: float, solutions: dict[Any, Solution]) -> float:
    size = sum(abs(solution.profit or 0.0) for solution in solutions.values())
    return (bound - profit) / (size or 1.0)


def without_policies(status: Status, message: str, bound: float = math.nan) -> Allocation:
    return Allocation(status, message, math.nan, bound, math.nan, {}, {}, math.nan)


def judged(
    solutions: dict[Any, Solution], bound: float, tolerance: float
) -> tuple[Status, str, float, float]:
    """The status, message, profit and upper bound of an allocation with these solutions."""
    profit = math.fsum(s.profit or 0.0 for s in solutions.values())
    size = sum(
        abs(s.profit or 0.0) + s.parameters.price * s.parameters.demand for s in solutions.values()
    )
    if not profit <= bound + _BOUND_ERROR * size:
        message = (
            f"The policies earn more than their bound, {bound:.10g}; please report these items."
        )
        return Status.FAILED, message, profit, math.nan
    bound = max(bound, profit)
    if (gap := relative_gap(profit, bound, solutions)) > tolerance:
        return Status.FEASIBLE, f"The search ended with a relative gap of {gap:.1e}.", profit, bound
    if endless := [name for name, solution in solutions.items() if solution.policy is None]:
        names = ", ".join(map(repr, endless[:5])) + (", ..." if len(endless) > 5 else "")
        message = f"No finite optimum for {names}; limits are counted."
        return Status.NO_FINITE_OPTIMUM, message, profit, bound
    return Status.OPTIMAL, f"Within a relative gap of {gap:.1e} of the upper bound.", profit, bound
