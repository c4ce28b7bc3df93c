"""Units of time: which fields have one, how to convert it, and when it is surely wrong."""

from collections.abc import Iterator

from twowh_solvers.problem import Num, Values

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
DURATIONS = (*(name for name, powers in DIMENSIONS.items() if powers[0] == 1), "cycle_length")
RATES = tuple(name for name, powers in DIMENSIONS.items() if powers[0] == -1)


def duration(time: float, unit: str | None, digits: int = 4) -> str:
    """In days, unless the time is long."""
    if unit is None:
        return figure(time)
    size, name = (time * DAYS[unit], "day") if time * DAYS[unit] < 730 else (time, unit)
    return f"{figure(size, digits)} {name}{'s' * (figure(size, digits) != '1')}"


def stated(name: str, level: float, unit: str | None) -> str:
    return duration(level, unit) if name in DURATIONS else figure(level)


def per(unit: str | None) -> str:
    return f"per {unit or 'unit time'}"


def suspicions(p: Values, unit: str | None) -> Iterator[tuple[Num, str]]:
    """For each sign of a value in the wrong unit: where it shows, and what to say.

    A time unit is taken to be a year at most.
    """
    years = DAYS[unit or "year"] / 365
    is_percent = {}
    for name in ("interest_charged", "interest_earned"):
        is_percent[name] = getattr(p, name) > years
        advice = 'write 12% or 0.12, or "12% per year"' if unit else "write 12% or 0.12"
        yield (
            is_percent[name],
            f"{name} is over 100% {per(unit and 'year')}; for 12 percent, {advice}",
        )
    for name in ("own_decay", "rented_decay"):
        rate = getattr(p, name)
        yield (
            (rate > 5) & (rate % 1 == 0),
            f"{name} is over 500% {per(unit)}; for 12 percent, write 12% or 0.12",
        )

    how = 'write days as "30 days"' + ("" if unit else ', with time_unit = "year"')
    earns = (p.interest_earned * p.credit_period > 1) > is_percent["interest_earned"]
    costs = (p.interest_charged * p.credit_period > 1) > is_percent["interest_charged"]
    is_long = bool(unit) & (p.credit_period * years > 5)
    yield (
        earns | costs | is_long,
        f"credit_period is implausibly long beside the interest rates; {how}",
    )
    for name in ("decay_delay", "sell_within", "wait_at_most") if unit else ():
        if (time := getattr(p, name)) is not None:
            yield time * years > 10, f"{name} is over ten years; {how}"
