"""Each field's dimension, and times in words."""

from .display import figure

DAYS = {"day": 1.0, "week": 7.0, "month": 365 / 12, "year": 365.0}
#: Each field's powers of (time, money, goods).
DIMENSIONS = {
    "demand": (-1, 0, 1),
    "own_capacity": (0, 0, 1),
    "order_cost": (0, 1, 0),
    **dict.fromkeys(("unit_cost", "price", "lost_sale_cost"), (0, 1, -1)),
    **dict.fromkeys(("own_holding_cost", "rented_holding_cost", "backlog_cost"), (-1, 1, -1)),
    **dict.fromkeys(("interest_charged", "interest_earned"), (-1, 0, 0)),
    **dict.fromkeys(("own_decay", "rented_decay"), (-1, 0, 0)),
    "credit_period": (1, 0, 0),
    "backlog_fraction": (0, 0, 0),
    "backlog_impatience": (-1, 0, 0),
    **dict.fromkeys(("decay_delay", "sell_within", "wait_at_most"), (1, 0, 0)),
    **dict.fromkeys(("decayed_unit_cost", "rent_per_unit"), (0, 1, -1)),
    "rent_per_cycle": (0, 1, 0),
    **dict.fromkeys(("order_at_least", "order_multiple_of", "rent_at_most"), (0, 0, 1)),
}
#: The same for all else that is read from text.
ALL_DIMENSIONS: dict[str, tuple[float, int, int]] = {
    **DIMENSIONS,
    "running_cost": (-1, 1, 0),
    "discount_rate": (-1, 0, 0),
    **dict.fromkeys(("cycle_length", "review_every", "history_every"), (1, 0, 0)),
    **dict.fromkeys(("lead_time", "lead_time_sd"), (1, 0, 0)),
    "demand_sd": (-0.5, 0, 1),  # variances add up over time
    **dict.fromkeys(("on_hand", "on_order", "reorder_point", "order_up_to"), (0, 0, 1)),
    **dict.fromkeys(("order_quantity", "opening_stock", "capacity"), (0, 0, 1)),
    "budget": (0, 1, 0),
}
DURATIONS = tuple(name for name, powers in ALL_DIMENSIONS.items() if powers[0] == 1)
RATES = tuple(name for name, powers in DIMENSIONS.items() if powers[0] == -1)


def duration(time: float, unit: str | None, digits: int = 3) -> str:
    """In days, unless the time is long."""
    if unit is None:
        return figure(time, digits)
    size, name = (time * DAYS[unit], "day") if time * DAYS[unit] < 730 else (time, unit)
    return f"{figure(size, digits)} {name}{'s' * (figure(size, digits) != '1')}"


def stated(name: str, level: float, unit: str | None, digits: int = 6) -> str:
    return duration(level, unit, 4) if name in DURATIONS and unit else figure(level, digits)


def per(unit: str | None) -> str:
    return f"per {unit or 'unit time'}"
