"""The phases of a cycle, in their order. Each model of an item with formulas reads this list.

It says what each phase holds and sells, and what ends it. It states no equation, so that the
Pyomo model and the integrator can both read it and still check each other.
"""

from typing import NamedTuple

#: Where goods, or the customers who wait for them, can be.
OWN, RENTED, BACKLOG = "own", "rented", "backlog"
#: The events of a cycle: its delivery, the first warehouse is empty, both are, and its end.
START, SWITCH, EMPTY, END = "0", "t_switch", "t_1", "T"
#: With production also: the own warehouse is full, production stops, and it starts again.
FULL, STOP, RESTART = "t_full", "production_time", "t_restart"


class Phase(NamedTuple):
    name: str
    holds: frozenset[str]  # the warehouses that have stock
    on_sale: str | None  # the one that serves demand
    fills: str | None  # what has an inflow
    ends_at: str | None  # an event
    produces: bool = False


SHORTAGE = Phase("shortage", frozenset(), None, BACKLOG, END)
CATCH_UP = Phase("catching up", frozenset(), None, None, END, produces=True)
#: Revenue earns interest until payment is due, which can be after the cycle has ended.
AFTER_CYCLE = Phase("after the cycle", frozenset(), None, None, None)


def filling_phases(has_own: bool = True, rents: bool = True) -> list[Phase]:
    """Production fills the own warehouse, and then keeps it full while it fills the other."""
    in_turn = [OWN] * has_own + [RENTED] * rents
    ends = [FULL, STOP][2 - len(in_turn) :]
    return [
        Phase(f"filling {x}", frozenset(in_turn[: k + 1]), x, x, ends[k], produces=True)
        for k, x in enumerate(in_turn)
    ]


def stock_phases(own_first: bool, has_own: bool = True, rents: bool = True) -> list[Phase]:
    """One for each warehouse that has stock at the start."""
    is_stocked = {OWN: has_own, RENTED: rents}
    in_turn = [x for x in ((OWN, RENTED) if own_first else (RENTED, OWN)) if is_stocked[x]]
    return [
        Phase(
            f"selling {x}", frozenset(in_turn[k:]), x, None, SWITCH if in_turn[k + 1 :] else EMPTY
        )
        for k, x in enumerate(in_turn)
    ]


def cycle_phases(
    own_first: bool,
    has_own: bool = True,
    rents: bool = True,
    can_wait: bool = True,
    produces: bool = False,
) -> list[Phase]:
    filling = filling_phases(has_own, rents) * produces
    waiting = [SHORTAGE._replace(ends_at=RESTART), CATCH_UP] if produces else [SHORTAGE]
    return [*filling, *stock_phases(own_first, has_own, rents), *waiting * can_wait, AFTER_CYCLE]
