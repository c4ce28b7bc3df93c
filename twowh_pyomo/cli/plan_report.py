"""A plan as a table of deliveries, and in a planner's words."""

import calendar
import datetime
import math
from types import SimpleNamespace
from typing import Any, NamedTuple

from ..display import amount, decimals_for
from ..errors import ParameterError
from ..planning.levels import times_in_and_out
from ..planning.result import Plan, PlannedCycle
from ..results import Status, measure_for
from ..units import DAYS, duration, stated
from .report import indented, money_rows

#: A delivery within this many days of midnight is on the next day: it was rounded down.
_ROUNDING = 1e-4
#: A longer schedule is printed with only its first and last rows.
_MOST_ROWS = 60


class Calendar(NamedTuple):
    first_day: datetime.date
    days: float  # of the item's time unit
    #: A plan's months are equal. If this is set, each stands for a calendar month, however long.
    by_month: bool

    def _months_on(self, months: int) -> datetime.date:
        year, month = divmod(12 * self.first_day.year + self.first_day.month - 1 + months, 12)
        day = min(self.first_day.day, calendar.monthrange(year, month + 1)[1])
        return datetime.date(year, month + 1, day)

    def date_at(self, clock: float) -> datetime.date:
        """The day in which that moment falls."""
        origin, days = self.first_day, clock * self.days + _ROUNDING
        try:
            if self.by_month:
                months, share = divmod(days / DAYS["month"], 1)
                origin = self._months_on(int(months))
                days = share * (self._months_on(int(months) + 1) - origin).days
            return origin + datetime.timedelta(math.floor(days))
        except (OverflowError, ValueError):
            raise ParameterError(f"from {self.first_day}, the horizon ends after 9999") from None


def schedule_table(plan: Plan, dates: Calendar | None) -> dict[str, list[Any]]:
    """Its cycles, and a row for any delivery at the horizon, whose cost is in the row before."""
    rows = list(plan.rows)
    if plan.closing_order is not None:
        rows.append(PlannedCycle(plan.horizon, 0.0, plan.closing_order, 0.0, 0.0, 0.0, 0.0, 0.0))
    table = {name: [getattr(row, name) for row in rows] for name in PlannedCycle._fields}
    days = {"date": [dates.date_at(row.start) for row in rows]} if dates else {}
    return (
        days
        | table
        | {
            name: [x] * len(rows)
            for name, x in plan.decisions.items()
            if name not in (*table, *days)
        }
    )


def _schedule(plan: Plan, table: dict[str, list[Any]]) -> str:
    unit = plan.parameters.time_unit
    in_days = unit is not None and ("date" in table or plan.horizon * DAYS[unit] < 3660)
    scale, name = (DAYS[unit], "day") if unit and in_days else (1.0, unit)
    places = decimals_for(scale * plan.horizon / len(plan.rows), 3) if not in_days else 1
    order_places = (
        0 if max(table["order_quantity"]) >= 100 else decimals_for(max(table["order_quantity"]), 3)
    )

    table = table | times_in_and_out(plan, table)

    def times(column: str) -> list[str]:
        return [f"{scale * time:,.{places}f}" for time in table[column]]

    def units(values: list[float]) -> list[str]:
        return [f"{abs(x):,.{order_places}f}" for x in values]

    per = f" ({name}s)" * bool(name)
    served = [a - b for a, b in zip(table["order_quantity"], table["opening_stock"], strict=True)]
    columns = (
        {"date": list(map(str, table["date"]))}
        if "date" in table
        else {name or "time": times("start")}
    )
    columns |= {"order": units(table["order_quantity"])}
    if any(table["t_2"]):
        columns |= {"for backlog": units(served)}
    columns |= {f"in stock{per}": times("t_1")}
    if any(table["t_w"]):
        columns |= {f"renting{per}": times("t_w")}
    if any(table["t_2"]):
        columns |= {f"out of stock{per}": times("t_2")}
    if plan.starts_short:
        columns["order"][0] = "none"
    rows = list(zip(*columns.values(), strict=True))
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS // 2 : -_MOST_ROWS // 2] = [("...",) * len(columns)]
    more = "\n  Write every row with -o FILE." * (len(table["start"]) > _MOST_ROWS)
    return indented([tuple(columns), *rows], "r" * len(columns)) + more


def describe_plan(plan: Plan, table: dict[str, list[Any]], measure: str | None) -> str:
    unit, orders = plan.parameters.time_unit, plan.orders or 0
    total = amount(sum(table["order_quantity"]))
    span = duration(plan.horizon, unit) + " time units" * (unit is None)
    parts = [
        f"{orders:,} order{'s' * (orders != 1)} over {span}, {total} units in all:\n"
        + _schedule(plan, table)
    ]
    if plan.decisions:
        levels = (f"{name} = {stated(name, x, unit, 4)}" for name, x in plan.decisions.items())
        parts.append(f"All through the plan: {', '.join(levels)}.")
    terms = plan.breakdown
    used = SimpleNamespace(
        rent_per_cycle=terms["rent"], rent_per_unit=0, decayed_unit_cost=terms["disposal"]
    )
    totals = SimpleNamespace(
        breakdown=terms, profit=plan.total_profit, cost=plan.cost, revenue=terms["revenue"]
    )
    rows = money_rows(used, [totals], measure_for(measure, totals))  # type: ignore[arg-type]
    is_discounted = "discount_rate" in plan.parameters.names_in_formulas()
    parts.append(
        f"Over the horizon{', discounted to its start' * is_discounted}:\n{indented(rows, 'lr')}"
    )
    return "\n\n".join(parts + [plan.message] * (plan.status == Status.OPTIMAL))
