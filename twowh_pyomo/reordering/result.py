"""What `simulate` and `reorder` return."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ..display import html_table, short
from ..names import refuse
from ..parameters import Parameters, as_number
from ..results import Status
from .uncertainty import Uncertainty


@dataclass(frozen=True, kw_only=True, repr=False)
class Reordering:
    """A reorder rule and what it comes to, per unit time; docs/api.md describes each field."""

    status: Status
    message: str
    reorder_point: float
    order_up_to: float
    order_quantity: float | None
    profit: float
    profit_error: float
    fill_rate: float
    fill_rate_error: float
    breakdown: dict[str, float] = field(hash=False)
    orders: float
    lost_units: float
    decayed_units: float
    discarded_units: float
    own_stock: float
    rented_stock: float
    sell_first: str
    periods: int
    parameters: Parameters
    uncertainty: Uncertainty
    fill_rate_target: float | None = None
    is_worth_stocking: bool = True
    comparisons: dict[str, "Reordering"] = field(default_factory=dict, hash=False)
    #: A replay has a row here for each event, with the time, own stock, rented stock and backlog.
    path: np.ndarray | None = field(default=None, compare=False)
    #: A cap on each order, which few rules have.
    order_at_most: float | None = None

    #: A simulation proves nothing.
    proven_global = False

    @property
    def waste(self) -> float:
        return self.decayed_units + self.discarded_units

    def order_now(self, on_hand: float, on_order: float = 0.0) -> float:
        """What the rule orders at a review with this stock. A backlog is stock below 0."""
        from twowh_solvers.simulation import ReorderRule, order_size

        stock = {"on_hand": on_hand, "on_order": on_order}
        odd = [name for name, x in stock.items() if as_number(x) is None]
        refuse([f"{name} must be a number, not {stock[name]!r:.60}" for name in odd])
        sizes = self.order_quantity or 0.0, self.order_at_most or math.inf
        rule = ReorderRule(self.reorder_point, self.order_up_to, *sizes)
        return float(order_size(self.parameters, rule, float(on_hand) + float(on_order)))

    def as_dict(self) -> dict[str, Any]:
        """Plain data for JSON, keyed by the attributes' names."""
        left_out = "path", "order_at_most" * (self.order_at_most is None)
        data = {x.name: getattr(self, x.name) for x in fields(self) if x.name not in left_out}
        unit, inputs = self.parameters.time_unit, ("parameters", "uncertainty", "comparisons")
        data |= {name: data[name].as_dict() for name in inputs[:2]}
        data["comparisons"] = {
            label: {name: x for name, x in other.as_dict().items() if name not in inputs}
            for label, other in self.comparisons.items()
        }
        return data | {"proven_global": False} | ({"time_unit": unit} if unit else {})

    def _summary(self) -> dict[str, Any]:
        size = "order_quantity" if self.order_quantity else "order_up_to"
        rule = "reorder_point", size, *["order_at_most"] * (self.order_at_most is not None)
        names = "status", *rule, "profit", "profit_error", "fill_rate", "message"
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        return short(type(self).__name__, self._summary())

    def _repr_html_(self) -> str:
        return html_table(type(self).__name__, list(self._summary().items()))
