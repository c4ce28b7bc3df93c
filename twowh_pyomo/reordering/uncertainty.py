"""How demand and lead times vary, and how often an order can be placed."""

import dataclasses
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..errors import ParameterError
from ..names import refuse
from ..parameters import bad_values
from .sales import checked_sales

if TYPE_CHECKING:
    from twowh_solvers.simulation import Demand

DISTRIBUTIONS = "gamma", "poisson"
#: A lead time of more review periods would leave a run too few cycles.
_MOST_LEAD_PERIODS = 20_000
#: NumPy draws Poisson counts with a mean of up to about 9e18.
_MOST_POISSON = 1e18
#: Two periods are whole multiples if they are this near, as 7/365 is of 1/365.
_WHOLE = 1e-6


@dataclasses.dataclass(frozen=True, repr=False)
class Uncertainty:
    """How demand and deliveries vary, and how often an order may be placed.

    Times are in the item's time unit. `demand_sd` is the standard deviation of the demand over one
    such unit, and `lead_time_sd` that of the lead time. `distribution` is "gamma" or "poisson".

    `history` is the sales of past periods, each `history_every` long, or else `review_every`. It
    gives the spread of demand in place of `demand_sd`, and is scaled to the item's `demand`.
    Periods that are NaN in a Series, or masked, are not known and are left out.

    >>> Uncertainty(review_every=1, lead_time=7, demand_sd=40).replace(lead_time=3)
    Uncertainty(review_every=1.0, lead_time=3.0, demand_sd=40.0)
    """

    review_every: float
    lead_time: float = 0.0
    demand_sd: float = 0.0
    lead_time_sd: float = 0.0
    distribution: str = "gamma"
    history: tuple[float, ...] | None = None
    history_every: float | None = None

    def __post_init__(self) -> None:
        numbers = {k: x for k, x in vars(self).items() if k not in ("distribution", "history")}
        numbers = {k: x for k, x in numbers.items() if x is not None or k != "history_every"}
        problems = bad_values(numbers)
        if not (isinstance(self.distribution, str) and self.distribution in DISTRIBUTIONS):
            problems.append(
                f"distribution must be 'gamma' or 'poisson', not {self.distribution!r:.60}"
            )
        refuse(problems)
        vars(self).update({name: float(number) + 0.0 for name, number in numbers.items()})
        if self.history is not None:
            sales = checked_sales("history", self.history)
            vars(self)["history"] = tuple(sales[~np.isnan(sales)].tolist())
        refuse(list(self._clashes()))

    def _clashes(self) -> Iterable[str]:
        spreads = {
            "demand_sd": self.demand_sd > 0,
            "history": self.history is not None,
            "distribution='poisson'": self.distribution == "poisson",
        }
        if len(given := [name for name, is_given in spreads.items() if is_given]) > 1:
            yield f"{' and '.join(given)} each set the spread of demand; give one of them"
        if self.history is None and self.history_every is not None:
            yield "history_every needs a history"
        if self.history is not None and (len(self.history) < 2 or not any(self.history)):
            yield "history needs at least two periods, and a sale in one of them"
        if self.lead_time_sd and not self.lead_time:
            yield "lead_time_sd needs a lead_time above 0"
        if self.lead_time + self.lead_time_sd > _MOST_LEAD_PERIODS * self.review_every:
            yield f"lead_time is over {_MOST_LEAD_PERIODS:,} times review_every; check their units"

    def replace(self, /, **changes: Any) -> Self:
        """A copy with some values changed."""
        return dataclasses.replace(self, **changes)

    def as_dict(self) -> dict[str, Any]:
        """The values that are not at their default."""
        defaults = {field.name: field.default for field in dataclasses.fields(self)}
        return {name: value for name, value in vars(self).items() if value != defaults[name]}

    def __repr__(self) -> str:
        values = {name: repr(value) for name, value in self.as_dict().items()}
        values |= {"history": f"<{len(self.history)} periods>"} if self.history else {}
        return f"Uncertainty({', '.join(f'{name}={text}' for name, text in values.items())})"


def periods_in(longer: float, shorter: float) -> int | None:
    """How many of one period make the other, if that is a whole number."""
    count = round(longer / shorter)
    return count if count and abs(longer / shorter - count) <= _WHOLE * count else None


def demand_of(world: Uncertainty, rate: float) -> "Demand":
    """Of one review period, for an item whose demand has this rate."""
    from twowh_solvers.simulation import Demand

    period = world.review_every
    mean, lead = rate * period, {"lead_time": world.lead_time / period}
    lead["lead_time_sd"] = world.lead_time_sd / period
    if not 1e-150 < mean < (_MOST_POISSON if world.distribution == "poisson" else 1e150):
        raise ParameterError("demand × review_every is beyond floating point; try other units")
    if world.distribution == "poisson":
        return Demand(mean, math.sqrt(mean), True, None, **lead)
    if world.history is None:
        return Demand(mean, world.demand_sd * math.sqrt(period), False, None, **lead)
    shares, every = np.array(world.history) / np.mean(world.history), world.history_every or period
    count = periods_in(period, every)
    if count is None or 2 * count > len(shares):  # its periods are taken to be independent
        return Demand(
            mean, mean * float(shares.std(ddof=1)) * math.sqrt(every / period), False, None, **lead
        )
    # Every run of that many periods, so that a week keeps its own pattern. The ends are joined.
    sums = np.append(0, np.concatenate([shares, shares[: count - 1]]).cumsum())
    samples = mean * ((sums[count:] - sums[:-count]).clip(0) / count if count > 1 else shares)
    sd = float(samples.std()) * (np.ptp(samples) > _WHOLE * mean)
    return Demand(mean, float(sd), False, samples, **lead)
