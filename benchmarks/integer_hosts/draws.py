"""Seeded items and costs. Time is in years."""

from typing import Any

import numpy as np

import twowh_pyomo as twowh

#: Own space that no item here fills.
_AMPLE = 1e6
_USUAL_PACKS = np.array([6, 10, 12, 20, 24, 25, 48, 50, 72, 100, 120, 144, 200, 250, 500])


def free_optimum(p: twowh.Parameters) -> Any:
    """The item's optimum with ample own space and no packs, which sets the scale of a host."""
    free = p.replace(own_capacity=_AMPLE, order_multiple_of=None, rent_per_cycle=0)
    return twowh.solve(free, "analytic", partial_fill=True)


class Draws:
    """The random numbers of one instance.

    Half the seeds have round numbers and zeros, because faults hide at ties. One in five must
    fill its own warehouses. Neither follows the seed's remainder by 2 or 3, by which some
    families choose how the host is written.
    """

    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        self.is_round = seed % 4 < 2
        self.partial_fill = seed % 5 != 4

    def number(self, low: float, high: float, step: float) -> float:
        """A uniform number; on a round seed, the nearest positive multiple of `step`."""
        value = self.rng.uniform(low, high)
        return round(max(round(value / step), 1) * step, 10) if self.is_round else value

    def chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def item(self, loses_sales: bool = False, **given: float) -> twowh.Parameters:
        """An item with a rent fee half the time, and packs two times in five.

        With packs and a full backlog only a few cycle lengths are possible, so hosts that tie
        cycles ask for an item that `loses_sales` in a shortage.
        """
        p = self._plain_item(loses_sales).replace(**given)
        free = free_optimum(p)
        p = p.replace(own_capacity=self.number(0.3 * free.own_stock, 1.2 * free.own_stock, 50))
        if self.chance(0.5):
            p = p.replace(rent_per_cycle=self.number(0.05 * p.order_cost, 0.5 * p.order_cost, 5))
        if self.chance(0.4):
            pack = self.rng.uniform(0.05, 0.4) * free.order_quantity
            if self.is_round:
                pack = float(_USUAL_PACKS[abs(_USUAL_PACKS - pack).argmin()])
            p = p.replace(order_multiple_of=pack)
        return p

    def _plain_item(self, loses_sales: bool) -> twowh.Parameters:
        """Renting costs more and decays faster, so profit per cycle is concave in the stock."""
        unit_cost = self.number(6, 16, 1)
        holding = self.number(0.05 * unit_cost, 0.15 * unit_cost, 0.25)
        decays, has_credit = (not (self.is_round and self.chance(0.4)) for _ in range(2))
        own_decay = self.number(0.01, 0.08, 0.01)
        all_wait = not loses_sales and self.chance(0.4)
        return twowh.Parameters(
            demand=self.number(400, 4000, 200),
            own_capacity=_AMPLE,
            order_cost=self.number(60, 300, 25),
            unit_cost=unit_cost,
            price=self.number(1.35 * unit_cost, 1.7 * unit_cost, 1),
            own_holding_cost=holding,
            rented_holding_cost=holding + self.number(0.5 * holding, 2 * holding, 0.25),
            backlog_cost=self.number(0.3 * unit_cost, unit_cost, 1),
            backlog_fraction=1 if all_wait else self.number(0.7, 0.95, 0.05),
            lost_sale_cost=self.number(0.2, 2, 1) * self.chance(0.5),
            own_decay=decays * own_decay,
            rented_decay=decays * (own_decay + self.number(0, 0.04, 0.01)),
            interest_charged=self.number(0.06, 0.15, 0.01),
            interest_earned=self.number(0.02, 0.09, 0.01),
            credit_period=has_credit * self.number(0.03, 0.35, 0.05),
        )
