"""The scaling that every peer and every exported model gets."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import twowh_pyomo as twowh
from twowh_pyomo.models.spans import spans
from twowh_pyomo.models.starts import time_scale

from .families import unit_factors


class Scaled(NamedTuple):
    """An item in units where demand, the order cost and the classical cycle are all 1."""

    p: twowh.Parameters
    time_unit: float
    profit_unit: float

    def regions(self) -> list[str]:
        """The regions that hold a policy."""
        return [
            region
            for region in twowh.Region
            if any(span.has_policy for span in spans(self.p, region, True, False))
        ]

    def models(self) -> Iterator[tuple[str, Any]]:
        return ((region, twowh.region_model(self.p, region)) for region in self.regions())


def in_natural_units(p: twowh.Parameters) -> Scaled:
    time = time_scale(p)
    factors = unit_factors(1 / time, 1 / p.order_cost, 1 / (p.demand * time))
    scaled = p.replace(**{name: getattr(p, name) * factor for name, factor in factors.items()})
    return Scaled(scaled, time, p.order_cost / time)
