"""The sizes among which a search chooses each warehouse's lot: units, or times of production."""

import math
from typing import NamedTuple

from .production import time_to_fill
from .rates import Setting


class LotSizes(NamedTuple):
    full: float  # the lot that fills the own warehouse, which is infinite if none does
    usual: float  # both lots together, in a classical cycle

    def total(self, own: float, rented: float) -> float:
        return min(own, self.full) + rented

    def divided(self, total: float) -> tuple[float, float]:
        """Into lots that `price_tied` takes."""
        return (total, 0.0) if total < self.full else (math.inf, total - self.full)


def usual_lot(setting: Setting) -> float:
    cycle, demand = setting.scales
    return cycle * (setting.busy_share if setting.laws.produces else demand)


def lot_sizes(setting: Setting) -> LotSizes:
    full = time_to_fill(setting) if setting.laws.produces else setting.p.own_capacity
    return LotSizes(full, usual_lot(setting))
