"""Plan the deliveries of one item over a finite horizon."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from ..errors import ParameterError
from ..formula_item import Item
from ..results import Status
from .integrated import TERMS, Integrated
from .request import PlanRequest, checked_request
from .result import Plan, PlannedCycle
from .search import PlanSearch
from .settings import PlanSettings
from .timeline import Timeline

#: An opening shortage under this share of the horizon is none.
_NO_WAIT = 1e-9


def plan(
    item: Item,
    horizon: float,
    *,
    demand: Iterable[float] | None = None,
    orders: int | None = None,
    equal_cycles: bool = False,
    every: float | None = None,
    shortages: bool = True,
    starts_short: bool = False,
    ends_short: bool = False,
    partial_fill: bool = True,
    progress: Callable[[str], object] | None = None,
) -> Plan:
    """Find the most profitable deliveries over a horizon, in which demand and costs may change.

    Args:
        item: A `Parameters`, or a `FormulaItem`, whose formulas may read `clock`.
        horizon: The plan's length, in the item's time unit.
        demand: The totals of equal periods that fill the horizon, in place of the item's demand.
        orders: The number of deliveries, if it is not to be chosen.
        equal_cycles: True gives every cycle the same length.
        every: Deliveries are only at multiples of this time.
        shortages: False leaves no demand waiting.
        starts_short: True lets the first delivery come after the start.
        ends_short: True lets the last cycle run short, if a delivery at the horizon then pays.
        partial_fill: Always True: a cycle of a plan may fill the own warehouse partly.
        progress: Is called often, with a few words on what the search is doing.

    Returns:
        A `Plan`, with a `status`, its `total_profit`, and a table of its `cycles`.

    Example:
        >>> from twowh_pyomo import Parameters
        >>> p = Parameters.from_symbols(D=1, W=0, A=500, C=0, S=0, C11=2, C12=2, C2=0)
        >>> found = plan(p, 4, demand=[90, 120, 80, 70], every=1, shortages=False)
        >>> found.cycles["order_quantity"].round().tolist(), round(found.cost)
        ([210.0, 150.0], 1740)
    """
    if partial_fill not in (True,):
        raise ParameterError(
            f"partial_fill must be True, not {partial_fill!r}: a plan ends as its stock runs out, "
            "so each cycle may fill the own warehouse partly"
        )
    if not (progress is None or callable(progress)):
        raise ParameterError(f"progress must be a function or None, not {progress!r:.60}")
    switches = {
        "equal_cycles": equal_cycles,
        "starts_short": starts_short,
        "ends_short": ends_short,
    }
    request = checked_request(item, horizon, demand, orders, every, shortages=shortages, **switches)
    best, searched, doubt = PlanSearch(request, PlanSettings(), progress or len).run()
    totals = request.forecast.totals if request.forecast else None
    given: dict[str, Any] = {"horizon": request.horizon, "parameters": item, "demand": totals}
    if best is None:
        return Plan(status=Status.FAILED, message=doubt, **given)
    remarks = [doubt or f"The best peak that was found, by {searched}.", *_remarks(request, best)]
    status = Status.FEASIBLE if doubt else Status.OPTIMAL
    return Plan(status=status, message=" ".join(remarks), **given, **_described(request, best))


def _remarks(request: PlanRequest, best: Integrated) -> list[str]:
    remarks = [
        f"{name} is at the {'low' if level == low else 'high'} end of its range."
        for name, (low, high) in request.item.searched.items()
        if (level := best.stocked.schedule.decisions[name]) in (low, high)
    ]
    if barred := Timeline(request, best.stocked.schedule.decisions).barred_delivery():
        remarks.append(f"Some dates were ruled out for a delivery: {barred}.")
    if request.ends_short and not request.shortages:
        remarks.append("ends_short has no effect without shortages.")
    return remarks


def _described(request: PlanRequest, best: Integrated) -> dict[str, Any]:
    stocked, schedule, rows = best.stocked, best.stocked.schedule, []
    for k, (cycle, profit) in enumerate(zip(best.cycles, best.values.tolist(), strict=True)):
        start, end = schedule.dates[k : k + 2].tolist()
        t_1, limit = cycle.t_1, cycle.setting.p.sell_within
        # Through a time with no demand nobody waits, so it counts as stocked if that is allowed.
        emptied, demanded = (float(x) - start for x in request.without_demand(start + t_1))
        if emptied != demanded and k >= schedule.starts_short:
            t_1 = min(demanded, end - start)
            t_1 = t_1 if limit is None or t_1 <= limit else max(emptied, 0.0)
        t_w = (
            0.0
            if not stocked.rented[k]
            else t_1
            if stocked.own_first[k]
            else min(cycle.t_switch, t_1)
        )
        stock, length = float(stocked.own[k] + stocked.rented[k]), end - start
        rows.append(PlannedCycle(start, stock, cycle.order, t_w, t_1, length - t_1, length, profit))
    closing = rows.pop() if schedule.ends_short else None
    if closing:
        rows[-1] = rows[-1]._replace(profit=rows[-1].profit + closing.profit)
    first = int(schedule.starts_short and rows[0].cycle_length <= _NO_WAIT * request.horizon)
    inputs = request.inputs(schedule.decisions)
    return {
        "total_profit": best.value,
        "breakdown": {x: math.fsum(cycle.terms[x] for cycle in best.cycles) + 0.0 for x in TERMS},
        "orders": schedule.orders,
        "closing_order": closing and closing.order_quantity,
        "starts_short": schedule.starts_short and not first,
        "decisions": {name: float(inputs[name]) for name in request.item.decisions},
        "rows": tuple(rows[first:]),
        "own_first": tuple(stocked.own_first[first : len(rows)].tolist()),
    }
