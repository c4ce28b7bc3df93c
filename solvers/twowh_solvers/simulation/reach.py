"""A fill rate that no rule of any form can pass. docs/reordering.md has the argument."""

import copy
import math

from .draws import Demand, Draws
from .estimate import Shop
from .state import ReorderRule

#: A simulated bound is raised by this many standard errors: chance passes it 1 time in 10,000.
_ERRORS = 4
#: Its run has this many periods, for a standard error of about 0.1 points or less.
_PERIODS = 200_000


def fill_rate_bound(shop: Shop, demand: Demand, seed: int, stream: int, most_work: float) -> float:
    stores = shop.stores
    room = stores.own_capacity + stores.rent_at_most
    # At most one delivery comes for each period. It lasts its life, and no more than fits is kept.
    bound = min(stores.sell_within, room / demand.mean, 1.0)
    if demand.lead_time_sd or not 0 < room < math.inf:
        return bound
    # Deliveries are a period apart, and none can do more than leave both stores full and fresh.
    ideal = copy.copy(shop)
    ideal.stores = stores._replace(
        backlog_fraction=0.0,
        sell_within=stores.sell_within if stores.sell_within < 1 else math.inf,
        order_at_least=0.0,
        order_multiple_of=0.0,
    )
    refill = ReorderRule(3.0 * room, 3.0 * room, 0.0, float(room))
    draws = Draws(demand._replace(lead_time=demand.lead_time % 1), seed, stream)
    found = ideal.estimate(refill, draws, _PERIODS, most_work)
    if found.rates.demand == 0:
        return bound
    return min(bound, found.fill_rate + _ERRORS * found.fill_rate_error)
