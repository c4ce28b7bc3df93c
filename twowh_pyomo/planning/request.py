"""What `plan` is asked for, checked."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from twowh_solvers.problem import LENGTH, ORDER, POLICY_SIZES, Num

from ..fields import LIMITS
from ..formula_item import FormulaItem, Item, require_item
from ..formulas import ARRAYS, DATE
from ..laws import CLOCK, DELIVERY, MOMENT, PER_CYCLE, RATES, Laws
from ..names import refuse
from ..parameters import as_number, check_switches
from ..setting import Setting
from .forecast import Forecast, checked_totals
from .lulls import Lulls
from .settings import MOST_ORDERS, SAME_DATE

#: The rates that may read a forecast. The others also count after the horizon, where it ends.
_BY_PERIOD = tuple(name for name in RATES if not name.startswith("interest_"))
#: A horizon or a cycle within this share of a multiple of `every` is that multiple.
_ON_MULTIPLE = 1e-9
#: Beyond so many multiples in the horizon, floats cannot tell them apart to that share.
_MOST_MULTIPLES = 10**8
#: The shares of a stretch at which its demand is tried, and of each date that its delivery is ago.
_WITHIN, _SINCE = np.linspace(1e-6, 1 - 1e-6, 17)[:, None], np.array([1e-6, 0.1, 0.5, 1.0])


@dataclasses.dataclass(frozen=True, eq=False)
class PlanRequest:
    item: FormulaItem  # under a forecast, its plain demand is the mean
    horizon: float
    forecast: Forecast | None = None
    orders: int | None = None
    equal_cycles: bool = False
    every: float | None = None
    shortages: bool = True
    starts_short: bool = False
    ends_short: bool = False

    @property
    def laws(self) -> Laws:
        return self.item.laws

    @property
    def same_date(self) -> float:
        return SAME_DATE * self.horizon

    @property
    def multiples(self) -> int | None:
        """How many of `every` there are before the horizon, with 0."""
        return math.ceil(self.horizon / self.every * (1 - _ON_MULTIPLE)) if self.every else None

    @property
    def links_cycles(self) -> bool:
        """Whether a cycle's worth depends on the backlog that its delivery serves."""
        reads_order = ORDER in self.laws.policy_sizes or "order_at_least" in self.laws.fields
        return self.shortages and (reads_order or self.laws.depends_on("unit_cost", [LENGTH]))

    @property
    def has_edges(self) -> bool:
        """Whether the best cycles may be up against a limit or a jump in cost."""
        laws = self.laws
        has_fee = "rent_per_cycle" in self.item.names_in_formulas() or self.item.rent_per_cycle > 0
        return (
            has_fee or any(x in laws.fields for x in LIMITS) or bool(laws.conditions(POLICY_SIZES))
        )

    @property
    def has_steady_costs(self) -> bool:
        """Whether only demand changes with time, and no limit or jump in cost is in the way."""
        varying = DELIVERY, *MOMENT, DATE, *["demand"] * bool(self.forecast)
        names = (name for name in self.laws.fields if name != "demand")
        return not (self.has_edges or any(self.laws.depends_on(x, varying) for x in names))

    @functools.cached_property
    def _inputs(self) -> dict[str, Any]:
        return self.item.inputs({DELIVERY: 0.0})

    def inputs(self, changes: Mapping[str, Num]) -> dict[str, Any]:
        return {**self._inputs, **changes}

    def fits_equal(self, cycles: int) -> bool:
        """Whether so many equal cycles have their deliveries at multiples of `every`."""
        steps = self.horizon / cycles / self.every if self.every and cycles > 1 else 1.0
        return abs(steps - round(steps)) <= _ON_MULTIPLE * steps

    def without_demand(self, date: Num) -> tuple[Num, Num]:
        """When stock that lasts until this date is really gone, and when customers next come."""
        return self._idle_periods.around(date)

    @functools.cached_property
    def _idle_periods(self) -> Lulls:
        edges = self.forecast.edges if self.forecast else np.zeros(1)
        return Lulls.among(edges, self.is_idle, self.same_date)

    @functools.cached_property
    def is_idle(self) -> np.ndarray:
        """For each of the forecast's rates: whether it is 0, and no formula adds demand to it."""
        if self.forecast is None:
            return np.zeros(0, dtype=bool)
        is_idle = self.forecast.rates == 0
        ranges = {
            k: x for k, x in self.item.searched.items() if self.laws.depends_on("demand", [k])
        }
        for levels in itertools.product(*((*ends, sum(ends) / 2) for ends in ranges.values())):
            if is_idle.any():
                decisions = self.middle | dict(zip(ranges, levels, strict=True))
                is_idle &= self.has_no_demand(self.forecast.edges, decisions)
        return is_idle

    @np.errstate(all="ignore")
    def has_no_demand(self, edges: np.ndarray, decisions: Mapping[str, float]) -> np.ndarray:
        """For each stretch between these dates: whether nobody comes to an empty shelf."""
        cycle, demand = self._scales
        dates = edges[:-1] + np.diff(edges) * _WITHIN
        t = dates * _SINCE[:, None, None]
        inputs = {**decisions, DELIVERY: dates - t, LENGTH: cycle, ORDER: cycle * demand}
        if self.forecast:
            inputs["demand"] = self.forecast.rates[self.forecast.period_at(dates)]
        setting = Setting(self.laws, self.inputs(inputs), ARRAYS)
        empty, trace, more = (
            setting.rates(("demand",))(t, x, x, 0.0, setting.passed(t, x, x))[0] + 0 * t
            for x in np.array([0.0, 1e-12, 1e-6]) * cycle * demand
        )
        # Under a root of the stock a shelf does run out, and sells until then.
        return ~np.any((empty > 0) | (trace > 1.01e-6 * abs(more)), axis=(0, 1))

    @property
    def middle(self) -> dict[str, float]:
        """Of each decision's range."""
        return {name: sum(ends) / 2 for name, ends in self.item.searched.items()}

    @functools.cached_property
    def _scales(self) -> tuple[float, float]:
        return self.item.at({DELIVERY: 0.0, **self.middle}).scales


def checked_request(
    item: Item, horizon: Any, demand: Any, orders: Any, every: Any, **switches: Any
) -> PlanRequest:
    require_item(item)
    check_switches(partial_fill=True, **switches)
    refuse(
        _not_positive("horizon", horizon)
        + (_not_positive("every", every) if every is not None else [])
        + (_order_problems(orders) if orders is not None else [])
    )
    values, forecast = item.as_dict() | {"objective": PER_CYCLE}, None
    if demand is not None:
        forecast = Forecast.over(float(horizon), checked_totals(demand))
        values["demand"] = math.fsum(forecast.totals) / float(horizon)
    request = PlanRequest(
        FormulaItem.from_values(values, item.time_unit),
        float(horizon),
        forecast,
        None if orders is None else int(orders),
        every=None if every is None else float(every),
        **{name: bool(setting) for name, setting in switches.items()},
    )
    refuse(_unsupported(request) + (_forecast_problems(request) if forecast else []))
    refuse(_spacing_problems(request) or _limit_problems(request))
    return request


def _not_positive(name: str, value: Any) -> list[str]:
    number = as_number(value)
    if number is None or not math.isfinite(number):
        return [f"{name} must be a finite number, in the item's time unit, not {value!r:.60}"]
    return [] if number > 0 else [f"{name} must be positive, not {number:g}"]


def _order_problems(orders: Any) -> list[str]:
    number = as_number(orders)
    if number is None or not number.is_integer() or number < 1:
        return [f"orders must be a whole number of at least 1, not {orders!r:.60}"]
    return [f"orders is {number:,.0f}; the limit is {MOST_ORDERS:,}"] * (number > MOST_ORDERS)


def _unsupported(request: PlanRequest) -> list[str]:
    laws, problems = request.laws, []
    if laws.produces:
        problems.append("a plan cannot have a production_rate: each order arrives all at once")
    if "order_multiple_of" in laws.fields:
        problems.append(
            "a plan cannot have order_multiple_of: it ends as its stock runs out, which whole "
            "packs seldom allow; lift it, as with --set order_multiple_of=none, "
            "and round the orders"
        )
    problems += [
        f"discount_rate cannot read {shown} in a plan: one rate discounts all its cycles"
        for name, shown in ((DELIVERY, CLOCK), (ORDER, ORDER), (LENGTH, LENGTH))
        if laws.depends_on("discount_rate", [name])
    ]
    return problems


def _forecast_problems(request: PlanRequest) -> list[str]:
    laws = request.laws
    if "demand" in request.item.decisions:
        return ["demand is a decision of the item, so it cannot also be given by period"]
    if "demand" not in laws.inputs:
        formula = laws.formulas["demand"]
        return [f"demand by period has no effect, as the formula {formula!r} does not use demand"]
    problems = [
        f"{name} cannot read demand that is given by period"
        for name in laws.fields
        if name not in _BY_PERIOD and laws.depends_on(name, ["demand"])
    ]
    thresholds = (laws.graph.uses[crossing.threshold] for crossing in laws.crossings.values())
    if not problems and (laws.dates_with(["demand"]) or any("demand" in x for x in thresholds)):
        problems.append("demand by period cannot be compared with a time, a stock or the wait")
    return problems


def _spacing_problems(request: PlanRequest) -> list[str]:
    horizon, every, orders = request.horizon, request.every, request.orders
    if every is None:
        return []
    if every > horizon * (1 + _ON_MULTIPLE):
        return [f"every, {every:g}, is longer than the horizon, {horizon:g}"]
    if horizon / every > _MOST_MULTIPLES:
        return [f"every, {every:g}, is too short for a horizon of {horizon:g}; leave it out"]
    if orders is None:
        return []
    closes = request.ends_short and request.shortages
    if orders > (dates := (request.multiples or 0) + closes):
        return [
            f"orders is {orders}, but every = {every:g} leaves only {dates} dates "
            f"in the horizon of {horizon:g}"
        ]
    counts = range(max(orders - closes, 1), orders + request.starts_short + 1)
    if request.equal_cycles and not any(map(request.fits_equal, counts)):
        return [
            f"orders = {orders} with equal_cycles cannot fill the horizon: a cycle of "
            f"{horizon / orders:g} is no multiple of every, {every:g}"
        ]
    return []


def _limit_problems(request: PlanRequest) -> list[str]:
    """Limits on the times that are plain numbers bound each cycle's length."""
    item = request.item
    names = ("sell_within", "wait_at_most")[: 1 + request.shortages]
    limits = [getattr(item.parameters, name) for name in names]
    if None in limits or item.names_in_formulas().intersection(names):
        return []
    if request.is_idle.any():  # a cycle may also span periods with no demand
        return []
    longest, wait = sum(limits), sum(limits[1:]) * request.starts_short
    why = f"{' and '.join(names)} allow{'s' * (len(names) == 1)} cycles of at most {longest:g}"
    if request.every and request.every > longest * (1 + _ON_MULTIPLE):
        return [f"every = {request.every:g} cannot fill the horizon: {why}"]
    needed = math.ceil((request.horizon - wait) / longest * (1 - _ON_MULTIPLE))
    if request.orders and request.orders < needed:
        return [f"orders = {request.orders} cannot fill the horizon: {why}, which takes {needed}"]
    if needed > MOST_ORDERS:
        return [f"{why}, which takes {needed:,} orders; the limit is {MOST_ORDERS:,}"]
    return []
