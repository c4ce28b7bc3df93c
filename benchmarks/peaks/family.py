"""Seeded hard mixtures: formulas with jumps, corners, several peaks and wide ranges.

A case is plain data, in the shape of tests/data/reference_formulas.jsonl.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

Case = dict[str, Any]

_MOST_DECISIONS = 3


class _Draft:
    """A case in the making. Half its numbers are round or equal to others, which makes ties."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.formulas: dict[str, str] = {}
        self.constants: dict[str, float] = {}
        self.decisions: dict[str, list[float]] = {}
        self.options: Case = {"shortages": self.chance(0.75), "partial_fill": self.chance(0.35)}
        draw = self.draw
        cost = draw(5, 40, 10, 20)
        self.fields: dict[str, Any] = {
            "demand": draw(400, 5000, 500, 1000, 2000),
            "own_capacity": draw(40, 500, 0, 100, 100, 200, 500),
            "order_cost": draw(50, 500, 50, 100, 250),
            "unit_cost": cost,
            "price": round(cost * draw(1.3, 2.2, 1.5, 2), 2),
            "own_holding_cost": draw(0.3, 3, 0.5, 1, 2),
            "rented_holding_cost": draw(0.6, 4, 1, 2, 3),
            "backlog_cost": draw(2, 15, 3, 5, 10),
            "lost_sale_cost": draw(0.5, 8, 0, 4),
            "interest_charged": draw(0.05, 0.2, 0, 0.1, 0.15),
            "interest_earned": draw(0.02, 0.2, 0, 0.1, 0.12),
            "credit_period": draw(0.02, 0.5, 0, 0.1, 0.25, 0.5),
            "own_decay": draw(0.01, 0.3, 0, 0.05, 0.1),
            "rented_decay": draw(0.01, 0.3, 0, 0.05, 0.1),
            "backlog_fraction": draw(0.6, 1, 0.5, 0.9, 1, 1),
        }
        holding = self.fields["own_holding_cost"] + 0.1 * cost
        self.cycle = math.sqrt(2 * self.fields["order_cost"] / (self.fields["demand"] * holding))
        self.order = self.cycle * self.fields["demand"]

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def one_of(self, *choices: Any) -> Any:
        return choices[self.rng.integers(len(choices))]

    def draw(self, low: float, high: float, *round_ones: float) -> float:
        """With no round numbers given, a round number has one digit."""
        value = self.rng.uniform(low, high)
        if self.chance(0.5):
            return float(f"{value:.4g}")
        return float(self.one_of(*round_ones) if round_ones else f"{value:.1g}")

    def date(self, low: float, high: float) -> float:
        """Between two multiples of the classical cycle, or else the credit period."""
        if self.fields["credit_period"] and self.chance(0.2):
            return self.fields["credit_period"]
        return self.draw(low * self.cycle, high * self.cycle)

    def quantity(self, low: float, high: float) -> float:
        """Between two multiples of the classical order, or else the own capacity."""
        if self.fields["own_capacity"] and self.chance(0.2):
            return self.fields["own_capacity"]
        return self.draw(low * self.order, high * self.order)

    def extend(self, field: str, tail: str, **constants: float) -> None:
        """Applies `tail`, such as "* 2", to the field's formula so far."""
        so_far = f"({self.formulas[field]})" if field in self.formulas else field
        self.formulas[field] = f"{so_far} {tail}"
        self.constants |= constants

    def order_or_decision(self) -> str:
        """The name of the order: the policy's own, or a decision that the order must reach."""
        if "q" not in self.decisions and self.chance(0.6):
            return "order_quantity"
        self.formulas["order_at_least"] = "q"
        self.decisions.setdefault("q", [1.0, self.one_of(5e3, 1e4, 1e5, 1e5)])
        return "q"


def _price_breaks(d: _Draft) -> None:
    order, is_incremental = d.order_or_decision(), d.chance(0.3)
    levels = sorted({d.quantity(0.5, 5) for _ in range(d.one_of(1, 1, 2, 3))})
    terms = []
    for k, level in enumerate(levels, 1):
        off = d.draw(0.003 * d.fields["unit_cost"], 0.05 * d.fields["unit_cost"])
        d.constants |= {f"break{k}": level, f"off{k}": off}
        share = (
            f"max({order} - break{k}, 0) / {order}" if is_incremental else f"({order} >= break{k})"
        )
        terms.append(f"- off{k} * {share}")
    d.extend("unit_cost", " ".join(terms))


def _credit_by_order(d: _Draft) -> None:
    order = d.order_or_decision()
    tail = d.one_of(f"+ longer * ({order} >= large)", f"+ longer * min({order} / large, 1)")
    d.extend("credit_period", tail, longer=d.draw(0.05, 0.6, 0.1, 0.25), large=d.quantity(0.7, 4))
    d.fields["interest_earned"] = d.fields["interest_earned"] or 0.1


def _by_cycle_length(d: _Draft) -> None:
    usual, size = d.date(0.4, 2), d.draw(0.1, 0.8, 0.25, 0.5)
    field, tail = d.one_of(
        ("order_cost", "* (1 + size * cycle_length / span)"),
        ("order_cost", "* (1 + size * (cycle_length > span))"),
        ("order_cost", "* (1 - size * (cycle_length >= span))"),
        ("own_holding_cost", "* (cycle_length / span)**size"),
        ("demand", "* (1 + size * t / cycle_length)"),
        ("demand", "* (1 + 0.2 * size / (1 + cycle_length / span))"),
    )
    d.extend(field, tail, size=size, **({"span": usual} if "span" in tail else {}))


def _price_range(d: _Draft) -> list[float]:
    cost, price = d.fields["unit_cost"], d.fields["price"]
    if d.chance(0.4):
        return [cost, 2 * price]
    return d.one_of([1.0, 100.0], [1.0, 1e3], [0.1, 1e4], [cost, 100 * cost], [0.0, 1e3])


def _price(d: _Draft) -> None:
    tail = d.one_of(
        "* (1 + e - e * price / usual)", "* (price / usual)**-e", "* exp(e * (1 - price / usual))"
    )
    d.extend("demand", tail, e=d.draw(1.5, 4, 2, 3), usual=d.fields["price"])
    low, high = _price_range(d)
    d.decisions["price"] = [low or 1.0 if "**" in tail else low, high]


def _markdown(d: _Draft) -> None:
    """Customers mind the price more as the goods age, or a markdown would never pay."""
    tail = d.one_of(
        "* ((1 + e) * exp(-stale * t) - e * price / usual)",
        "* exp(e * (1 - price / usual * (1 + stale * t)))",
    )
    stale = d.draw(0.03 / d.cycle, 0.25 / d.cycle)
    d.extend("demand", tail, e=d.draw(2, 5, 3, 4), usual=d.fields["price"], stale=stale)
    d.extend("price", "* (1 - cut * (t > when))")
    d.decisions |= {"cut": [0.0, d.one_of(0.3, 0.5, 0.9)], "when": [0.0, d.one_of(1.0, 2.0, 10.0)]}
    if d.chance(0.5):
        d.decisions["price"] = _price_range(d)


def _customer_credit(d: _Draft) -> None:
    lift = d.one_of("* (1 + lift * N)", "* (1 + lift * sqrt(N))", "* (2 - exp(-lift * N))")
    d.extend("demand", lift, lift=d.draw(0.02, 0.6, 0.1, 0.5))
    d.extend("interest_earned", "* (t > N)")
    d.fields["interest_earned"] = d.fields["interest_earned"] or 0.2
    d.fields["credit_period"] = d.fields["credit_period"] or 0.25
    if d.chance(0.5):  # some customers never pay
        d.extend("unit_cost", "* (1 + risk * N)", risk=d.draw(0.02, 0.3))
    d.decisions["N"] = [0.0, d.one_of(0.5, 1.0, 1.0, 3.0)]


def _cornered_decision(d: _Draft) -> None:
    """Effort that lifts demand at a price, with a corner where it equals `knee`."""
    margin = d.fields["demand"] * (d.fields["price"] - d.fields["unit_cost"])
    gain, cost = d.one_of(
        ("min(effort, knee)", "effort"),
        ("max(effort - knee, 0) / (1 + 0.2 * effort)", "0.3 * effort"),
        ("effort / (1 + effort)", "abs(effort - knee)"),
        ("min(abs(effort - knee), 1)", "0.2 * effort"),
        ("sqrt(effort)", "max(effort, knee)"),
    )
    d.extend("demand", f"* (1 + reach * {gain})", reach=d.draw(0.05, 0.3, 0.1, 0.2))
    wage = d.draw(0.02 * margin, 0.12 * margin)
    d.extend("running_cost", f"+ wage * {cost}", wage=wage, knee=d.draw(0.3, 3, 0.5, 1, 2))
    d.decisions["effort"] = [0.0, d.one_of(4.0, 10.0, 100.0, 1e3)]


def _season(d: _Draft) -> None:
    shape = d.one_of("sine", "bell", "bell", "ramp")
    if shape == "sine":
        tail = "* (1 + swing * sin(2 * pi * t / period))"
        d.extend("demand", tail, swing=d.draw(0.1, 0.9, 0.5), period=d.date(0.4, 4))
        return
    tail = {
        "bell": "* (1 + surge * exp(-((t - middle) / width)**2))",
        "ramp": "* (1 + surge / (1 + exp((middle - t) / width)))",
    }[shape]
    width = d.draw(0.1 * d.cycle, 0.6 * d.cycle)
    d.extend("demand", tail, surge=d.draw(0.2, 3, 0.5, 1, 2), middle=d.date(0.5, 5), width=width)


def _trend(d: _Draft) -> None:
    tail = d.one_of(
        "* exp(-trend * t)", "* (1 - trend * t)", "* (1 + trend * t)", "* (1 + min(trend * t, 0.5))"
    )
    d.extend("demand", tail, trend=d.draw(0.03 / d.cycle, 0.5 / d.cycle))


def _preservation(d: _Draft) -> None:
    usual_spend = d.fields["order_cost"] / d.cycle
    tail = d.one_of("* exp(-gain * spend)", "/ (1 + gain * spend)", "/ (1 + (gain * spend)**2)")
    gain = d.draw(1 / usual_spend, 20 / usual_spend)
    for field in ("own_decay", "rented_decay"):
        d.fields[field] = d.draw(0.1, 1, 0.2, 0.5)
        d.extend(field, tail, gain=gain)
    d.extend("running_cost", "+ spend")
    d.decisions["spend"] = [d.one_of(0.0, 0.0, 1.0), d.one_of(500.0, 1e3, 1e4, 1e5)]


def _power_of_stock(d: _Draft) -> None:
    b, shelf = d.draw(0.05, 0.5, 0.1, 0.2, 0.5), d.quantity(0.5, 2)
    d.extend("demand", "* a * stock**b", a=float(f"{shelf**-b:.3g}"), b=b)
    d.options["shortages"] = False


def _capped_stock(d: _Draft) -> None:
    cap = d.quantity(0.3, 3)
    shown = d.one_of("stock", "stock", "own_stock")
    d.extend(
        "demand", f"* (1 + pull * min({shown}, cap) / cap)", pull=d.draw(0.03, 0.5, 0.1), cap=cap
    )


def _patience_runs_out(d: _Draft) -> None:
    d.extend("backlog_fraction", "* max(1 - wait / bear, 0)", bear=d.date(0.3, 6))
    d.options["shortages"] = True


def _discounting(d: _Draft) -> None:
    rate = d.draw(0.02, 0.4, 0.05, 0.1)
    if d.chance(0.6):
        d.options["objective"] = "per_cycle"
        rate = d.one_of(rate, -rate / 2)
    d.formulas["discount_rate"], d.constants["rho"] = "rho", rate


#: A mixture draws from different groups. A recipe that is listed twice is drawn more often.
_GROUPS: Sequence[Sequence[Callable[[_Draft], None]]] = (
    (_price_breaks,),
    (_price_breaks, _credit_by_order),
    (_by_cycle_length,),
    (_price, _markdown),
    (_price, _markdown),
    (_customer_credit,),
    (_cornered_decision,),
    (_season, _season, _trend),
    (_season, _trend),
    (_preservation,),
    (_power_of_stock, _patience_runs_out),
    (_capped_stock,),
    (_discounting,),
)


def _add_variants_and_limits(d: _Draft) -> None:
    cost, fee = d.fields["unit_cost"], d.fields["order_cost"]
    extras = {
        "sell_first": d.one_of("own", "best"),
        "backlog_interest": "delivery",
        "backlog_impatience": d.draw(0.05 / d.cycle, 1 / d.cycle),
        "decay_delay": d.date(0.1, 1),
        "decayed_unit_cost": d.draw(0.1 * cost, 0.5 * cost),
        "rent_per_cycle": d.draw(0.05 * fee, 0.5 * fee),
        "rent_per_unit": d.draw(0.02, 0.3),
        "order_at_least": d.quantity(0.7, 2),
        "order_multiple_of": d.quantity(0.05, 0.6),
        "rent_at_most": d.quantity(0.3, 2),
        "sell_within": d.date(0.8, 3) + d.one_of(0, 0.5),
        "wait_at_most": d.date(0.02, 0.4),
    }
    for name, value in extras.items():
        if d.chance(0.06) and name not in d.formulas:
            d.fields[name] = value
    if "backlog_impatience" in d.fields and d.chance(0.5):
        d.fields["backlog_law"] = "exponential"


def hard_mixture(instance: int, seed: int) -> Case:
    rng = np.random.default_rng([seed, instance])
    while True:
        d = _Draft(rng)
        groups = [_GROUPS[k] for k in rng.choice(len(_GROUPS), d.one_of(1, 2, 2, 3, 3), False)]
        recipes = [d.one_of(*group) for group in groups]
        if len(set(recipes)) < len(recipes) or {_price, _markdown} <= set(recipes):
            continue
        for recipe in recipes:
            recipe(d)
        if len(d.decisions) <= _MOST_DECISIONS:
            break
    _add_variants_and_limits(d)
    if "usual" not in d.constants and d.chance(0.08):  # costs alone: there may be no finite optimum
        d.fields["price"] = d.fields["unit_cost"]
    if "running_cost" in d.formulas:  # it has no plain value to start from
        d.formulas["running_cost"] = d.formulas["running_cost"].replace("running_cost + ", "")
    name = "+".join(recipe.__name__.strip("_") for recipe in recipes)
    sections = {"formulas": d.formulas, "constants": d.constants, "decisions": d.decisions}
    return {"name": name, "fields": d.fields, **sections, **d.options}


def hard_mixtures(count: int, seed: int) -> list[Case]:
    """The first n do not depend on how many follow."""
    return [hard_mixture(instance, seed) for instance in range(count)]
