"""Seeded mixtures of formulas, variants and limits, a third of them in badly scaled units."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

import twowh_pyomo as twowh
from twowh_solvers.problem import Problem

from .families import family_items, in_units

#: Formulas, constants and decisions, from an item, its classical cycle and draws from a range.
_Recipe = Callable[[twowh.Parameters, float, Callable[[float, float], float]], tuple[Any, ...]]

_WEIBULL = "{0} * k * (t / life)**(k - 1)"
_DECAYS, _HOLDING = ("own_decay", "rented_decay"), ("own_holding_cost", "rented_holding_cost")
#: Those in one group set the same fields, so a mixture takes at most one of each group.
RECIPES: tuple[tuple[_Recipe, ...], ...] = (
    (
        lambda p, T, u: (
            {"demand": "demand * (1 + e - e * price / usual)"},
            {"e": (e := u(2, 4)), "usual": p.price},
            {"price": (0.7 * p.price, p.price * (1 + 0.9 / e))},
        ),
        lambda p, T, u: (
            {"demand": "demand * (price / usual)**-e"},
            {"e": u(2, 5), "usual": p.price},
            {"price": (p.unit_cost, 2.5 * p.unit_cost)},
        ),
        lambda p, T, u: (
            {"demand": "demand + pull * stock"},
            {"pull": u(0.1, 0.8) * p.own_holding_cost / p.price},
        ),
        lambda p, T, u: (
            {"demand": "demand * (1 + own_stock / shelf)**b"},
            {"b": u(0.01, 0.1), "shelf": p.demand * T},
        ),
        lambda p, T, u: ({"demand": "demand * exp(-fade * t)"}, {"fade": u(0.005, 0.2) / T}),
        lambda p, T, u: (
            {"demand": "demand * (0.9 + 0.1 * min(t, mu) / mu)"},
            {"mu": u(0.1, 1.5) * T},
        ),
        lambda p, T, u: (
            {"price": "price * (1 - cut * (t > stale))"},
            {"cut": u(0.005, 0.1), "stale": u(0.3, 1.5) * T},
        ),
    ),
    (
        lambda p, T, u: (
            {x: _WEIBULL.format(x) for x in _DECAYS},
            {"k": u(1.2, 3), "life": u(0.5, 2) * T},
        ),
        lambda p, T, u: (
            {x: _WEIBULL.format(x) for x in _DECAYS},
            {"k": u(0.4, 0.9), "life": u(0.5, 2) * T},
        ),
        lambda p, T, u: (dict.fromkeys(_DECAYS, "1 / (expiry - t)"), {"expiry": u(8, 40) * T}),
        lambda p, T, u: (
            {**{x: f"{x} * exp(-gain * spend)" for x in _DECAYS}, "running_cost": "spend"},
            {"gain": u(1, 20) * T / p.order_cost},
            {"spend": (0, p.order_cost / T)},
        ),
    ),
    (lambda p, T, u: ({x: f"{x} * (1 + rise * t)" for x in _HOLDING}, {"rise": u(0.1, 2) / T}),),
    (
        lambda p, T, u: (
            {"backlog_fraction": "1 / (1 + (wait / bear)**2)"},
            {"bear": u(0.5, 5) * T},
        ),
    ),
    (
        lambda p, T, u: (
            {"interest_earned": "interest_earned * (t > N)"},
            {"N": u(0.1, 1) * p.credit_period},
        ),
    ),
    (
        lambda p, T, u: (
            {"interest_charged": "interest_charged * (1 + (t > N2))"},
            {"N2": p.credit_period * u(1, 3)},
        ),
    ),
    (lambda p, T, u: ({"discount_rate": "rho"}, {"rho": u(0.1, 3) * p.interest_earned}),),
)


def mixture(p: twowh.Parameters, rng: np.random.Generator) -> Problem:
    def draw(low: float, high: float) -> float:
        """One time in four an end of the range, which makes ties."""
        return float(rng.choice([low, high]) if rng.random() < 0.25 else rng.uniform(low, high))

    cycle = math.sqrt(2 * p.order_cost / (p.demand * (p.own_holding_cost + 0.1 * p.unit_cost)))
    order = cycle * p.demand
    extras: dict[str, Any] = {
        "sell_first": str(rng.choice(["own", "best"])),
        "backlog_interest": "delivery",
        "backlog_impatience": draw(0.05, 1) / cycle,
        "backlog_law": "exponential",
        "decay_delay": draw(0.1, 1) * cycle,
        "decayed_unit_cost": draw(0.1, 0.5) * p.unit_cost,
        "rent_per_cycle": draw(0.05, 0.5) * p.order_cost,
        "rent_per_unit": draw(0.05, 0.5) * p.own_holding_cost * cycle,
        "order_at_least": draw(0.5, 1.5) * order,
        "order_multiple_of": draw(0.02, 0.5) * order,
        "rent_at_most": draw(0.5, 1) * order,
        "sell_within": draw(1.6, 2) * cycle,
        "wait_at_most": draw(0, 0.2) * cycle,
    }
    p = p.replace(**{name: value for name, value in extras.items() if rng.random() < 0.15})
    if rng.random() < 1 / 3:
        time, money, goods = (10 ** draw(-most, most) for most in (4, 6, 6))
        p, cycle = in_units(p, time, money, goods), cycle * time
    sections: tuple[dict[str, Any], ...] = {}, {}, {}
    for group in rng.choice(len(RECIPES), rng.integers(1, 5), replace=False):
        recipe = RECIPES[group][rng.integers(len(RECIPES[group]))]
        for section, entries in zip(sections, recipe(p, cycle, draw), strict=False):
            section.update(entries)
    return Problem(
        twowh.FormulaItem(p, *sections), bool(rng.random() < 0.85), bool(rng.random() < 0.3)
    )


#: Formulas and constants from the multiple of demand, and then any decisions.
_PRODUCTION: tuple[Callable[..., tuple[Any, ...]], ...] = (
    lambda p, T, k: ({"production_rate": repr(k * p.demand)}, {}),
    lambda p, T, k: ({"production_rate": "pace * demand"}, {"pace": k}),
    lambda p, T, k: (
        {"production_rate": "most - slowing * stock"},
        {"most": k * p.demand, "slowing": 0.2 / T},
    ),
    lambda p, T, k: (
        {"production_rate": "most * (1 + 0.5 * (t > second_shift))"},
        {"most": k * p.demand, "second_shift": T / k / 2},
    ),
    lambda p, T, k: (
        {
            "production_rate": "rate",
            "unit_cost": "unit_cost * (0.96 + 0.02 * (rate / design + design / rate))",
        },
        {"design": k * p.demand},
        {"rate": (0.5 * k * p.demand, 4 * k * p.demand)},
    ),
)


def with_production(problem: Problem, rng: np.random.Generator) -> Problem:
    """From a rate that barely covers demand, to one that all but delivers at once."""
    item, cycle = problem.p, problem.p.at({}).scales[0]
    multiple = rng.choice([1.05, 1.25, 2.0, 4.0, 1e5, *rng.uniform(1.1, 5, 3)])
    recipe = _PRODUCTION[rng.integers(len(_PRODUCTION))](item.parameters, cycle, float(multiple))
    sections = dict(zip(("formulas", "constants", "decisions"), recipe, strict=False))
    return problem._replace(p=item.replace(**sections))


def production_mixtures(count: int, seed: int) -> list[Problem]:
    """Without those whose rate is never above demand, which are refused."""
    found = []
    for k, problem in enumerate(mixtures(count, seed)):
        with contextlib.suppress(twowh.ParameterError):
            found.append(with_production(problem, np.random.default_rng([seed, k, 1])))
    return found


def mixtures(count: int, seed: int, first: int = 0) -> list[Problem]:
    """Those from number `first` on. None depends on how many come before or after it."""
    items = list(enumerate(family_items("typical", first + count, seed)))[first:]
    return [mixture(p, np.random.default_rng([seed, k])) for k, p in items]
