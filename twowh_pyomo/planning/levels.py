"""A plan's stock, backlog and demand at given times, for figures and reports."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from twowh_solvers.problem import LENGTH, ORDER

from ..laws import DELIVERY
from .array_cycles import CyclePricer
from .request import checked_request
from .schedule import CycleDates
from .settings import SAME_DATE
from .timeline import Timeline

if TYPE_CHECKING:
    from .result import Plan

#: The nodes of a segment, between which levels are straight lines; and the tolerance.
_DENSE = 48, 1e-9


def _timeline(plan: "Plan") -> Timeline:
    given = plan.parameters, plan.horizon, plan.demand, None, None
    return Timeline(checked_request(*given, shortages=True), plan.decisions)


def times_in_and_out(plan: "Plan", rows: Mapping[str, list[float]]) -> dict[str, list[float]]:
    """`t_w`, `t_1` and `t_2` of its rows, less the time with neither stock nor demand."""
    start, t_w, t_1, t_2 = (np.array(rows[name]) for name in ("start", "t_w", "t_1", "t_2"))
    emptied, demanded = _timeline(plan).lulls.around(stockout := start + t_1)
    t_1, t_2 = t_1 - (stockout - emptied), t_2 - (demanded - stockout)
    t_1, t_2 = (np.where(x > SAME_DATE * plan.horizon, x, 0.0) for x in (t_1, t_2))
    return {"t_w": np.minimum(t_w, t_1).tolist(), "t_1": t_1.tolist(), "t_2": t_2.tolist()}


@np.errstate(all="ignore")
def levels_at(plan: "Plan", clock: np.ndarray) -> dict[str, np.ndarray]:
    pricer = CyclePricer(_timeline(plan))
    request = pricer.request
    start, stock, order, _, t_1, _, length, _ = np.array(plan.rows).T
    is_delivered = np.arange(len(start)) >= plan.starts_short
    cycles = CycleDates(start, start + t_1, start + length, is_delivered)
    its_cycle, own_first = np.searchsorted(start, clock, side="right") - 1, np.array(plan.own_first)
    t, (own, rented, backlog) = clock - start[its_cycle], np.zeros((3, len(clock)))
    for places, worked in pricer.in_detail(cycles, own_first, order - stock, _DENSE):
        traces = worked.traces()
        for at, k in enumerate(places):
            is_in = its_cycle == k
            for level, kind in ((own, 0), (rented, 1), (backlog, 3)):
                times, values = traces[kind]
                level[is_in] = np.interp(t[is_in], times[:, at], values[:, at])

    inputs = {DELIVERY: start[its_cycle], ORDER: order[its_cycle], LENGTH: length[its_cycle]}
    if forecast := request.forecast:
        inputs["demand"] = forecast.rates[forecast.period_at(clock)]
    setting = pricer.timeline.setting(inputs)
    (demand,) = setting.rates(("demand",))(t, own, rented, 0.0, setting.passed(t, own, rented))
    return {"own_stock": own, "rented_stock": rented, "backlog": backlog, "demand": demand + 0 * t}
