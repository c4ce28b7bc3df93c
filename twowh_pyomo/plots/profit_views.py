"""Which policies a figure of profit shows, and where on its axes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..errors import ParameterError
from ..fields import DURATIONS
from ..policy import Policy
from ..results import Solution
from ..solving.engines import engine_for
from ..solving.profit_grid import ProfitGrid, grid_plan_of
from ..solving.slices import Slice, may_run_short, times_of
from .style import clock

#: Points along an axis: for a curve or the paper's own times, and where each must be searched for.
_FINE, _COARSE = 241, 61
#: An axis ends where profit has fallen by this share of the cost of ordering. In the classical
#: model that is at half the best cycle, and at twice it.
_FALL = 0.5
#: The distances that are tried for that, as shares of a value's size.
_REACHES = np.geomspace(1e-4, 1.5, 60)
#: The room that is left beyond the last peak, as a share of the axis.
_MARGIN = 0.15
#: An axis is logarithmic if its peaks differ by more than this factor.
_WIDE = 30.0
_LABELS = {
    "t_w": "$t_w$: time until the rented warehouse is empty",
    "production_time": "$t_p$: time until production stops",
    "t_1": "$t_1$: time until all stock is gone",
    "t_2": "$t_2$: length of the shortage",
    "cycle_length": "$T$: length of the cycle",
    "order_quantity": "$Q$: order quantity",
}


class ViewAxis(NamedTuple):
    label: str
    points: np.ndarray  # as they are shown, which for a time may be in days
    place: Callable[[Any], float]  # of a policy
    is_log: bool = False


class ProfitView(NamedTuple):
    """The grid is flat, with the first axis varying fastest."""

    axes: list[ViewAxis]
    priced: ProfitGrid
    #: The names that stay as at the optimum. None for the paper's own view.
    held: str | None = None


def papers_view(s: Solution) -> ProfitView:
    """Over the time that rented stock is sold for and t_2, from 0, at the optimum's own stock."""
    if s.parameters.produces:
        return named_view(s, ["production_time", *["t_2"] * may_run_short(s)])
    p, best = s.parameters.fields_of(s.policy), grid_plan_of(s)
    widest = max(
        2 * best.renting, min(0.5 * s.t_1, 2 / p.rented_decay if p.rented_decay else np.inf)
    )
    x = np.linspace(0, widest or s.t_2 / 2, _FINE)
    t_2 = np.linspace(0, max(2.5 * s.t_2, 0.5 * s.cycle_length), _FINE if may_run_short(s) else 1)
    plans = best._replace(renting=x[None], t_2=t_2[:, None])
    *sizes, fields, _ = engine_for(s.parameters).profit_grid(s, plans)
    priced = ProfitGrid._make(
        [*(size.ravel() for size in np.broadcast_arrays(*sizes)), fields, 0.0]
    )

    def renting(policy: Policy) -> float:
        return policy.t_1 - (policy.t_switch or 0.0) if policy.sell_first == "own" else policy.t_w

    scale, unit = clock(p.time_unit, s.cycle_length)
    along = "time spent selling rented stock" if s.sell_first == "own" else _LABELS["t_w"]
    axes = [ViewAxis(along + unit, scale * x, lambda policy: scale * renting(policy))]
    if len(t_2) > 1:
        axes.append(ViewAxis(_LABELS["t_2"] + unit, scale * t_2, lambda policy: scale * policy.t_2))
    return ProfitView(axes, priced)


def named_view(s: Solution, over: Any) -> ProfitView:
    along = Slice(s, over)
    if len(along.names) > 2:
        raise ParameterError(f"over: a figure takes one or two names, not {len(along.names)}")
    count = _FINE if len(along.names) == 1 else _COARSE
    windows = [_window(s, along, name, count) for name in along.names]
    grids = np.meshgrid(*(points for points, _ in windows))
    priced = along.grid({name: x.ravel() for name, x in zip(along.names, grids, strict=True)})

    def axis(name: str, points: np.ndarray, is_log: bool) -> ViewAxis:
        is_time = name in (*times_of(s)[:-1], *DURATIONS)
        scale, unit = clock(s.parameters.time_unit if is_time else None, points[-1])
        label = (_LABELS[name] if name in times_of(s) else name) + unit
        return ViewAxis(label, scale * points, lambda x: scale * along.place(x)[name], is_log)

    held = [x for x in along.held if x != "t_2" or may_run_short(s)]
    held = [_LABELS[x].partition(":")[0] for x in held] + [
        x for x in s.decisions if x not in along.names
    ]
    axes = [axis(name, *window) for name, window in zip(along.names, windows, strict=True)]
    return ProfitView(axes, priced, ", ".join(held))


def _window(s: Solution, along: Slice, name: str, count: int) -> tuple[np.ndarray, bool]:
    """Points that hold the peaks and the optimum's slopes, and whether they are geometric."""
    least, most = s.parameters.decisions.get(name, (0.0, np.inf))
    level = along.place(s)[name]
    size = along.size(name) if name in times_of(s) else abs(level)
    reaches = _REACHES * size
    if name not in times_of(s):  # its value may be near 0, and say nothing of how far it matters
        reaches = np.geomspace(
            _REACHES[0] * (size or _REACHES[0] * (most - least)), most - least, 120
        )
    tried = np.clip(level + np.outer([-1, 1], reaches), least, most)
    profits = along.grid({name: tried.ravel()}).profit.reshape(tried.shape)
    has_fallen = ~(profits > (s.profit or 0.0) + _FALL * s.breakdown["ordering"])
    ends = [
        row[fallen.argmax()] if fallen.any() else np.clip(row[-1], *_near(level, size))
        for row, fallen in zip(tried, has_fallen, strict=True)
    ]
    peaks = [level, *(along.place(peak)[name] for peak in s.peaks)]
    if min(peaks) > 0 and max(peaks) > _WIDE * min(peaks):
        low, high = max(min(peaks) / 2, least), min(max(*ends, 2 * max(peaks)), most)
        return np.geomspace(low, high, count), True
    room = _MARGIN * np.ptp([*ends, *peaks])
    # A cycle or an order near 0 has no end of cost, and would flatten all else.
    floor = min(peaks) / 2 if name in times_of(s)[-2:] else least
    low, high = min(*ends, max(min(peaks) - room, floor)), max(*ends, min(max(peaks) + room, most))
    return np.linspace(low, high, count), False


def _near(level: float, size: float) -> tuple[float, float]:
    """How far an axis goes on a side where profit stays level."""
    reach = _REACHES[-1] * size or np.inf
    return level - reach, level + reach
