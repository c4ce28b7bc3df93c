"""What `plan` returns."""

import functools
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..display import html_table, short
from ..errors import ParameterError
from ..results import Status

if TYPE_CHECKING:
    import pandas as pd


class PlannedCycle(NamedTuple):
    start: float
    opening_stock: float
    order_quantity: float  # what its delivery brings: that, and the backlog of the cycle before
    t_w: float
    t_1: float
    t_2: float
    cycle_length: float
    profit: float  # discounted to the plan's start


@dataclass(frozen=True, kw_only=True, repr=False)
class Plan:
    """The deliveries over a horizon and what they earn; docs/api.md describes each field."""

    status: Status
    message: str
    horizon: float
    parameters: Any  # a Parameters or a FormulaItem
    demand: tuple[float, ...] | None = None
    total_profit: float | None = None
    #: The terms of `total_profit`, costs negative.
    breakdown: dict[str, float] = field(default_factory=dict, hash=False)
    orders: int | None = None
    #: What a delivery at the horizon brings, to serve the last backlog. None if there is none.
    closing_order: float | None = None
    starts_short: bool = False
    decisions: dict[str, float] = field(default_factory=dict, hash=False)
    rows: tuple[PlannedCycle, ...] = ()
    #: For each row, whether own stock is sold first.
    own_first: tuple[bool, ...] = ()

    #: The search has no bound.
    proven_global = False

    @functools.cached_property
    def cycles(self) -> "pd.DataFrame":
        """A row for each cycle."""
        import pandas as pd

        return pd.DataFrame(list(self.rows), columns=list(PlannedCycle._fields), dtype=float)

    @property
    def cost(self) -> float | None:
        """Revenue less profit: all costs, less the interest earned."""
        return None if self.total_profit is None else self.breakdown["revenue"] - self.total_profit

    def levels(self, times: Any) -> "pd.DataFrame":
        """Own stock, rented stock, the backlog and the rate of demand, at times within the horizon.

        At a delivery they are those just after it.
        """
        import pandas as pd

        from .levels import levels_at

        if not self.rows:
            raise ParameterError(f"there is no plan: {self.message}")
        try:
            clock = np.atleast_1d(np.asarray(times, dtype=float))
        except (TypeError, ValueError):
            raise ParameterError(f"times must be numbers, not {times!r:.60}") from None
        if clock.ndim > 1 or not ((clock >= 0) & (clock <= self.horizon)).all():
            raise ParameterError(f"times must be a list of numbers from 0 to {self.horizon:g}")
        return pd.DataFrame(levels_at(self, clock), index=pd.Index(clock, name="clock"))

    def as_dict(self) -> dict[str, Any]:
        """Plain data for JSON, keyed by the attributes' names."""
        names = "status", "message", "horizon", "total_profit", "cost", "breakdown", "orders"
        unit = self.parameters.time_unit
        return {
            **{name: getattr(self, name) for name in (*names, "closing_order", "decisions")},
            "proven_global": self.proven_global,
            "cycles": [row._asdict() for row in self.rows],
            "demand": self.demand and list(self.demand),
            "parameters": self.parameters.as_dict(),
            **({"time_unit": unit} if unit else {}),
        }

    def __getstate__(self) -> dict[str, Any]:
        return {x.name: getattr(self, x.name) for x in fields(self)}

    def _summary(self) -> dict[str, Any]:
        names = "status", "horizon", "orders", "total_profit", "closing_order"
        shown = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        if self.decisions:
            shown["decisions"] = {name: float(f"{x:.6g}") for name, x in self.decisions.items()}
        return shown if self.status == Status.OPTIMAL else shown | {"message": self.message}

    def __repr__(self) -> str:
        return short(type(self).__name__, self._summary())

    def _repr_html_(self) -> str:
        return html_table(type(self).__name__, list(self._summary().items()))
