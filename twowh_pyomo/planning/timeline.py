"""What an item's formulas and forecast do along the horizon, at given decisions."""

import functools
from collections.abc import Mapping

import numpy as np

from twowh_solvers.problem import LENGTH, ORDER, Num

from ..errors import ParameterError
from ..formulas import ARRAYS
from ..laws import DELIVERY, RATES, range_name
from ..models.collocation.quadrature import Mesh, first_mesh
from ..parameters import in_range
from ..seasons import SAMPLE_SHARES, roughness
from ..setting import Setting
from .lulls import Lulls
from .request import PlanRequest

#: A rate is smooth over a stretch if a quintic leaves this share of its largest value.
_SMOOTH = 1e-3
#: Effort: rates are first sampled in 2 to this power stretches, which may be halved up to the
#: second. So a season under 1e-4 of the horizon can be missed.
_FIRST_DEPTH, _MOST_DEPTH = 7, 13
#: A rate may be this share of its largest value below 0, for rounding.
RANGE_SLACK = 1e-9
#: The dates at which demand is checked, and the shares of each at which its delivery is tried.
_CHECKED_DATES, _SHARES_SINCE = 2048, np.array([[1e-6], [0.01], [0.1], [0.5], [1.0]])


class Timeline:
    def __init__(self, request: PlanRequest, decisions: Mapping[str, float]) -> None:
        self.request, self.decisions = request, dict(decisions)
        self.first = request.item.at({DELIVERY: 0.0, **decisions})
        cycle, self.usual_demand = self.first.scales
        self.usual_cycle = min(cycle, request.horizon)
        self._sizes = {ORDER: self.usual_cycle * self.usual_demand, LENGTH: self.usual_cycle}

    def setting(self, changes: Mapping[str, Num]) -> Setting:
        """In arrays. What is not given is as in a usual first cycle."""
        inputs = self.request.inputs({**self.decisions, **self._sizes, **changes})
        return Setting(self.request.laws, inputs, ARRAYS)

    @functools.cached_property
    def mesh(self) -> Mesh:
        return first_mesh(self.first)

    @functools.cached_property
    def _jumps(self) -> list[float]:
        """The dates that rates compare the clock with."""
        return [self.first.dates[k] for k in self.request.laws.dates_with([DELIVERY]) if k]

    @functools.cached_property
    def borders(self) -> np.ndarray:
        """The dates at which a rate or a cost may jump, so that deliveries often fall on them."""
        request = self.request
        dates = np.array([*self._jumps, *(request.forecast.borders if request.forecast else ())])
        for turn in self.turns:  # rounding must not put a delivery on its other side
            dates = np.append(dates[abs(dates - turn) > request.same_date], turn)
        return np.unique(dates[(dates > 0) & (dates < request.horizon)])

    @functools.cached_property
    def turns(self) -> list[float]:
        """The dates that other numbers compare the clock with, to the last digit."""
        first, truths, dates = self.first, self.first.truths([DELIVERY]), []
        for condition in truths:
            if (slope := first.gap_slopes(condition, {DELIVERY: self.request.horizon})[0]) != 0:
                per_gap = self.request.horizon / slope
                date = float(f"{-first.gap(condition) * per_gap:.9g}")
                date -= first.with_inputs({DELIVERY: date}, truths).gap(condition) * per_gap
                dates.append(date)
        return [date for date in dates if 0 < date < self.request.horizon]

    @functools.cached_property
    def lulls(self) -> Lulls:
        """Profit is level as a stock-out moves through one, so it steps from their ends."""
        request, edges = self.request, np.array([0.0, *self.borders, self.request.horizon])
        is_idle = request.has_no_demand(edges, self.decisions)
        if is_idle.any() and self.knots.size:  # a short season may lie between the samples
            edges = np.union1d(edges, self.knots)
            is_idle = request.has_no_demand(edges, self.decisions)
        return Lulls.among(edges, is_idle, request.same_date)

    def snapped(self, dates: np.ndarray, reach: Num) -> np.ndarray:
        """Each date, or the nearest border if that is within reach."""
        if not (borders := self.borders).size:
            return dates
        nearest = borders[np.searchsorted((borders[:-1] + borders[1:]) / 2, dates)]
        return np.where(abs(nearest - dates) < reach, nearest, dates)

    @np.errstate(all="ignore")
    def sides(self, dates: np.ndarray) -> np.ndarray:
        """By comparison and date: whether it holds for a delivery then."""
        truths = self.setting({DELIVERY: dates}).truths([DELIVERY]).values()
        return np.array([truth + 0 * dates for truth in truths]).reshape(-1, len(dates))

    def multiples(self, counts: np.ndarray, step: float) -> np.ndarray:
        """One that is a border but for rounding is that border, as 3 × 0.1 is 0.3."""
        return self.snapped(counts * step, self.request.same_date)

    def _rates_at(self, names: tuple[str, ...], date: Num, t: Num) -> np.ndarray:
        """By rate, at these dates and times since the delivery, with a usual stock."""
        stock = self._sizes[ORDER] / 4
        setting = self.setting({DELIVERY: date - t})
        rates = setting.rates(names)(t, stock, stock, 0.0, setting.passed(t, stock, stock))
        return np.array([rate + 0 * date + 0 * t for rate in rates])

    @functools.cached_property
    @np.errstate(all="ignore")
    def knots(self) -> np.ndarray:
        """Dates between which every rate is smooth in the clock. Integrals are cut there."""
        laws, horizon = self.request.laws, self.request.horizon
        names = tuple(name for name in RATES if laws.depends_on(name, [DELIVERY]))
        if not (names and laws.curves_in_time):
            return np.empty(0)
        jumps = [date for date in self._jumps if 0 < date < horizon]

        def sampled(depth: int) -> tuple[np.ndarray, np.ndarray]:
            edges = np.unique([*np.linspace(0, horizon, 2**depth + 1), *jumps])
            dates = edges[:-1, None] + np.diff(edges)[:, None] * SAMPLE_SHARES
            return edges, self._rates_at(names, dates, self.usual_cycle / 3)

        values = np.nan_to_num(abs(sampled(_FIRST_DEPTH)[1]), posinf=0.0)
        allowed, knots = _SMOOTH * values.max(axis=(1, 2))[:, None], set[float]()
        for depth in range(_MOST_DEPTH):
            edges, values = sampled(depth)
            rough = edges[:-1][(roughness(values) > allowed).any(axis=0)]
            if not rough.size and depth >= _FIRST_DEPTH:
                break
            # A rough stretch is halved, and so is each longer one that it lies in.
            for parts in 2 ** np.arange(depth + 1):
                stretches = np.floor(rough / horizon * parts + RANGE_SLACK)
                knots.update(((stretches + 0.5) / parts * horizon).tolist())
        return np.array(sorted(knots))

    @functools.cached_property
    def knots_in_cycle(self) -> tuple[float, ...]:
        """The same in the time since a delivery."""
        if not self.request.laws.reads_time:
            return ()
        return tuple(knot for knot in self.first.seasons if knot < self.request.horizon)

    @np.errstate(all="ignore")
    def barred_delivery(self) -> str | None:
        """Why there can be none at some date, whatever its size."""
        laws = self.request.laws
        dates = (np.arange(_CHECKED_DATES) + 0.5) / _CHECKED_DATES * self.request.horizon
        setting = self.setting({DELIVERY: dates})
        for name in laws.formulas:
            level = getattr(setting.p, name)
            if np.ndim(level) and not laws.depends_on(name, laws.tied):
                is_bad = ~in_range(range_name(name, laws.objective), level)
                if is_bad.any():
                    date = float(dates[is_bad.argmax()])
                    return self.first.with_inputs({DELIVERY: date}, None).fault_of(name)
        return None

    @np.errstate(all="ignore")
    def refuse_bad_rates(self) -> None:
        """Demand and the price count at every date, so no plan can avoid one where they fail."""
        request, forecast = self.request, self.request.forecast
        dates = (np.arange(_CHECKED_DATES) + 0.5) / _CHECKED_DATES * request.horizon
        if forecast:
            dates = np.sort([*dates, *(forecast.edges[:-1] + np.diff(forecast.edges) / 2)])
        t, stock = dates * _SHARES_SINCE, self._sizes[ORDER] / 4
        changes = {DELIVERY: dates - t}
        if forecast:
            changes["demand"] = forecast.rates[forecast.period_at(dates)] + 0 * t
        setting = self.setting(changes)
        for name in ("demand", "price"):
            if request.laws.depends_on(name, [*request.item.searched, *request.laws.tied]):
                continue
            rate = setting.rates((name,))(t, stock, stock, 0.0, setting.passed(t, stock, stock))[0]
            rate = rate + 0 * t
            least = -RANGE_SLACK * np.nan_to_num(rate, posinf=0.0).max()
            if (is_bad := ~((rate >= least) & (rate < np.inf)).any(axis=0)).any():
                at = is_bad.argmax()
                then = self.first.with_inputs({k: float(x[0, at]) for k, x in changes.items()}, {})
                moment = float(t[0, at]), stock, stock
                cause = then.fault_of(name, *moment, 0.0, then.passed(*moment))
                what = "is negative" if rate[0, at] < 0 else "has no value"
                raise ParameterError(f"{name} {what} at clock = {dates[at]:.4g}: {cause}")
            if name == "demand" and not rate.any():
                raise ParameterError(
                    "demand is 0 all through the horizon: there is nothing to plan"
                )
