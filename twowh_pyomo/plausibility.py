"""Values and answers that no planner would believe, each with its likely cause."""

from collections.abc import Iterator

import numpy as np

from twowh_solvers.problem import Num, Values

from .units import DAYS, per

#: With no time unit, an interest rate from this size up is taken to be a year's.
_YEARLY_INTEREST = 0.03
#: A cycle is not believed past this many years, or under this many days.
_MOST_YEARS, _FEWEST_DAYS = 2.0, 0.1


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
        f"credit_period is implausibly long relative to the interest rates; {how}",
    )
    for name in ("decay_delay", "sell_within", "wait_at_most") if unit else ():
        if (time := getattr(p, name)) is not None:
            yield time * years > 10, f"{name} is over ten years; {how}"
    for name in ("price", "unit_cost"):
        yield getattr(p, name) == 0, f"{name} is 0; if that stands for 'not set', give its value"


def doubtful_times(world: Values, unit: str | None) -> Iterator[tuple[Num, str]]:
    """The same for the times of an `Uncertainty`."""
    for name in ("lead_time", "review_every") if unit else ():
        is_long = getattr(world, name) * DAYS[unit or ""] >= DAYS["year"]
        yield is_long, f'{name} is a year or more; write days as "7 days"'


def doubtful_answers(p: Values, plan: Values, unit: str | None) -> Iterator[tuple[Num, str]]:
    """The same for an answer, which has a policy's sizes as attributes."""
    is_yearly = np.maximum(p.interest_charged, p.interest_earned) >= _YEARLY_INTEREST
    years = DAYS[unit] / DAYS["year"] if unit else np.where(is_yearly, 1.0, np.nan)
    stock = plan.own_stock + plan.rented_stock
    is_long = plan.cycle_length * years > _MOST_YEARS
    is_large = plan.order_quantity / p.demand * years > _MOST_YEARS
    size = "the cycle, or the demand that one order holds, is over two years"
    check = f"check that demand is {per(unit or 'year')}, and not for a shorter time"
    is_filling = (plan.rented_stock == 0) & (stock >= p.own_capacity) & is_large
    yield is_filling, f"{size}, as the own warehouse must be filled; {check}, or see --partial-fill"
    yield (
        (is_long | is_large) > is_filling,
        f"{size}; {check}, and the units of the costs and limits",
    )
    yield (
        plan.cycle_length * years * DAYS["year"] < _FEWEST_DAYS,
        f"the plan orders over ten times a day; check that demand and the holding costs are "
        f"{per(unit or 'year')}, and not for a longer time",
    )
    yield (
        stock == 0,
        "the plan holds no stock, and every customer waits; check for a 0 that stands for "
        "'not set' in sell_within, own_capacity, rent_at_most or backlog_cost",
    )
