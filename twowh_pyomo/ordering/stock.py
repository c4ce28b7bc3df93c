"""The stock and the orders on their way, as lots with dates."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..display import figure
from ..errors import ParameterError
from ..names import refuse
from ..parameters import bad_values, fault
from .periods import SAME_TIME, Periods
from .product import Product

if TYPE_CHECKING:
    from twowh_solvers.simulation import Supplies


class Lot(NamedTuple):
    due: float
    expires: float
    size: float


class StockToday(NamedTuple):
    supplies: "Supplies"  # with times from the start of today's period
    backlog: float
    remarks: list[str]


def _by_time(name: str, given: Any, periods: Periods) -> dict[float | None, float]:
    """None stands for the units that have no date."""
    if given is None:
        return {}
    if not (isinstance(given, Mapping) or hasattr(given, "items")):
        refuse(bad_values({name: given}))
        return {None: float(given)}
    found: dict[float | None, float] = {}
    for key, units in given.items():
        if cause := fault(name if key is None else "on_order", units):
            raise ParameterError(f"{name}[{key!s:.40}] {cause}")
        time = None if key is None else periods.time_of(name, key)
        found[time] = found.get(time, 0.0) + float(units)
    return found


def _units(size: float) -> str:
    return f"{figure(size)} unit{'s' * (size != 1)}"


def _when(periods: Periods, time: float) -> str:
    moment = periods.moment(time)
    return f"at time {figure(moment, 4)}" if isinstance(moment, float) else f"on {moment}"


def stock_today(
    product: Product, on_hand: Any, on_order: Any, due: float, next_due: float, extra_cover: float
) -> StockToday:
    """Today's order is `due` then, and would cover the time until `next_due` and so much more."""
    from twowh_solvers.simulation import Supplies

    periods, said = product.periods, list[str]()
    life = math.inf if product.p.sell_within is None else product.p.sell_within / periods.length
    held, ordered = _by_time("on_hand", on_hand, periods), _by_time("on_order", on_order, periods)
    undated = held.pop(None, 0.0)
    lots = list(_in_stock(product, held, max(undated, 0.0), life, said))
    lots += _on_their_way(product, ordered, due, next_due, extra_cover, life, said)
    if undated < 0:
        said.append(f"It owes {_units(-undated)} to customers, who are served first.")
    if on_hand is None:
        said.append("No on_hand is given, so there is taken to be no stock.")
    lots.sort(key=lambda lot: (lot.due, lot.expires))
    columns = np.array([x for x in lots if x.size > 0]).reshape(-1, 3) - [
        periods.count,
        periods.count,
        0,
    ]
    return StockToday(Supplies(*map(np.ascontiguousarray, columns.T)), max(-undated, 0.0), said)


def _in_stock(
    product: Product, held: dict[Any, float], undated: float, life: float, said: list[str]
) -> Iterator[Lot]:
    periods, now = product.periods, product.periods.now
    for time, size in sorted(held.items()):
        if time > now + SAME_TIME:
            yield Lot(now, time, size)
            if size and time > now + life + periods.within(1):
                stated = f"{_units(size)} on hand expire {_when(periods, time)}"
                said.append(f"Check the date: {stated}, which is later than sell_within allows.")
        elif size:
            verb = "expired" if time < now - SAME_TIME else "expire"
            said.append(f"Not counted: {_units(size)} that {verb} {_when(periods, time)}.")
    if undated and life < math.inf:
        # It is from the last delivery before today's, unless that could not have left any.
        calendar = product.calendar
        deliveries = calendar.when_open(_earlier_chances(product) + calendar.lead_time)
        arrived = deliveries[deliveries < now - SAME_TIME].max(initial=-math.inf)
        expires = arrived + life if arrived + life > now + SAME_TIME else now + min(life, 1.0)
        when = _when(periods, expires)
        said.append(f"With no expiry date, {_units(undated)} on hand are taken to expire {when}.")
        yield Lot(now, expires, undated)
    elif undated:
        yield Lot(now, math.inf, undated)


def _earlier_chances(product: Product) -> np.ndarray:
    calendar, now = product.calendar, product.periods.now
    back = calendar.lead_time + calendar.mean_review + product.periods.within(7)
    times = calendar.chances(now - back, now)
    return times[times < now - SAME_TIME]


def _on_their_way(
    product: Product,
    ordered: dict[Any, float],
    due: float,
    next_due: float,
    extra_cover: float,
    life: float,
    said: list[str],
) -> Iterator[Lot]:
    periods, calendar, now = product.periods, product.calendar, product.periods.now
    if undated := ordered.pop(None, 0.0):
        times = np.unique(calendar.when_open(_earlier_chances(product) + calendar.lead_time))
        times = (
            times[times > now - SAME_TIME] if (times > now - SAME_TIME).any() else np.array([now])
        )
        # Orders that are worth gathering are not placed at each chance.
        times = times if extra_cover < calendar.mean_review else times[len(times) // 2 :][:1]
        first, last = (_when(periods, x) for x in (times[0], times[-1]))
        when = (
            first
            if len(times) == 1
            else f"in {len(times)} equal parts, the first {first} and the last {last}"
        )
        said.append(f"With no due date, {_units(undated)} on order are taken to arrive {when}.")
        yield from (Lot(x, x + life, undated / len(times)) for x in times.tolist())
    for time, size in sorted(ordered.items()):
        stated = f"{_units(size)} due {_when(periods, time)}"
        if time < now - SAME_TIME and size:
            said.append(
                f"Overdue: {stated}, taken to arrive {_when(periods, due)}; if they have come, or "
                "never will, take them off the orders."
            )
            time = due
        elif time >= next_due + extra_cover - SAME_TIME and size:
            said.append(f"Too late for what this order must cover: {stated}.")
        if time < math.inf:
            time = float(calendar.when_open(np.array([max(time, now)]))[0])
            yield Lot(time, time + life, size)
