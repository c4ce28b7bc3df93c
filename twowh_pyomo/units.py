"""Times in words."""

from .display import figure
from .fields import DURATIONS

DAYS = {"day": 1.0, "week": 7.0, "month": 365 / 12, "year": 365.0}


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
