"""One table of every value that a user can give: its symbol, dimension, range and default.

Everything else here is read from it. docs/contributing.md walks through adding a field.
"""

import enum
import math
from typing import Any, NamedTuple


class Range(NamedTuple):
    """From `low` to `high`. An infinite end is never allowed."""

    low: float = 0.0
    high: float = math.inf
    includes_low: bool = True

    def holds(self, value: Any) -> Any:
        """For a float, or for each float of an array."""
        above = value >= self.low if self.includes_low else value > self.low
        return above & (value <= self.high if self.high < math.inf else value < math.inf)


POSITIVE, SHARE, SIGNED = (
    Range(includes_low=False),
    Range(high=1.0),
    Range(-math.inf, math.inf, False),
)


class Dimension(NamedTuple):
    """The powers of each."""

    time: float = 0
    money: int = 0
    goods: int = 0


_NUMBER, _TIME, _RATE = Dimension(), Dimension(time=1), Dimension(time=-1)
_MONEY, _GOODS = Dimension(money=1), Dimension(goods=1)
_PRICE, _KEEPING_COST = Dimension(money=1, goods=-1), Dimension(time=-1, money=1, goods=-1)


class Kind(enum.Enum):
    PAPER = "a parameter of the paper"
    VARIANT = "an assumption with a size; at 0 the model is the paper's"
    CHOICE = "an assumption with a name"
    LIMIT = "a limit on the policy, or None"
    FORMULA = "set only by a formula or a decision, and otherwise 0"
    PRODUCTION = "given by a formula; an item that has none is delivered all at once"
    OTHER = "no field of an item, but read from text and checked like one"


#: The default of a field that must be given.
REQUIRED: Any = object()
#: What a formula may use besides fields: the moment in the cycle, and the stock then.
STOCKS = "stock", "own_stock", "rented_stock"
_MOMENT = "t", *STOCKS


class Field(NamedTuple):
    kind: Kind
    dimension: Dimension
    description: str
    symbol: str = ""
    default: Any = REQUIRED
    range: Range = Range()
    choices: tuple[str, ...] = ()
    #: What its formula may change with in the course of a cycle.
    varies_with: tuple[str, ...] = ()
    #: What people call it. These are only ever suggested: tables have such columns of their own.
    usual_names: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        """The `doc` of its component in a Pyomo model."""
        return f"{self.symbol}: {self.description}" if self.symbol else self.description


def _paper(symbol: str, dimension: Dimension, description: str, **more: Any) -> Field:
    return Field(Kind.PAPER, dimension, description, symbol, **more)


def _variant(dimension: Dimension, description: str, **more: Any) -> Field:
    return Field(Kind.VARIANT, dimension, description, default=0.0, **more)


def _choice(description: str, *choices: str, **more: Any) -> Field:
    """The first choice is the default."""
    return Field(Kind.CHOICE, _NUMBER, description, default=choices[0], choices=choices, **more)


def _limit(dimension: Dimension, description: str, *usual_names: str, **more: Any) -> Field:
    return Field(Kind.LIMIT, dimension, description, default=None, usual_names=usual_names, **more)


def _other(dimension: Dimension, description: str, allowed: Range | None = None) -> Field:
    return Field(Kind.OTHER, dimension, description, range=allowed or Range())


#: Stands for a field's name where a constant of a formula is read: any sign and any unit will do.
CONSTANT = "a constant"

FIELD_TABLE = {
    "demand": _paper(
        "D",
        Dimension(time=-1, goods=1),
        "units per unit time",
        range=POSITIVE,
        varies_with=_MOMENT,
        usual_names=("sales", "avg sales", "average sales", "usage", "forecast"),
    ),
    "own_capacity": _paper("W", _GOODS, "units that fit in the own warehouse"),
    "order_cost": _paper(
        "A",
        _MONEY,
        "per order",
        range=POSITIVE,
        usual_names=("setup cost", "ordering cost", "fixed cost"),
    ),
    "unit_cost": _paper(
        "C",
        _PRICE,
        "purchase cost per unit",
        usual_names=("cost", "purchase cost", "purchase price"),
    ),
    "price": _paper(
        "S",
        _PRICE,
        "selling price per unit",
        varies_with=_MOMENT,
        usual_names=("selling price", "sale price"),
    ),
    "own_holding_cost": _paper(
        "C_11",
        _KEEPING_COST,
        "per unit and unit time",
        varies_with=_MOMENT,
        usual_names=("carrying cost", "holding cost", "storage cost"),
    ),
    "rented_holding_cost": _paper(
        "C_12", _KEEPING_COST, "per unit and unit time", varies_with=_MOMENT
    ),
    "backlog_cost": _paper("C_2", _KEEPING_COST, "per waiting unit and unit time"),
    "lost_sale_cost": _paper("R", _PRICE, "per lost sale, on top of its margin", default=0.0),
    "interest_charged": _paper(
        "I_c", _RATE, "rate on goods held after M", default=0.0, varies_with=("t",)
    ),
    "interest_earned": _paper(
        "I_d", _RATE, "rate on revenue until M", default=0.0, varies_with=("t",)
    ),
    "credit_period": _paper(
        "M",
        _TIME,
        "time from delivery to payment",
        default=0.0,
        usual_names=("payment terms", "terms"),
    ),
    "own_decay": _paper(
        "alpha", _RATE, "decay rate in the own warehouse", default=0.0, varies_with=_MOMENT
    ),
    "rented_decay": _paper(
        "beta", _RATE, "decay rate in the rented one", default=0.0, varies_with=_MOMENT
    ),
    "backlog_fraction": _paper(
        "delta",
        _NUMBER,
        "share of demand that waits in a shortage",
        default=1.0,
        range=SHARE,
        varies_with=("wait",),
    ),
    "backlog_impatience": _variant(
        _RATE, "how fast that share falls with the wait", symbol="kappa"
    ),
    "decay_delay": _variant(_TIME, "time from delivery until decay starts"),
    "decayed_unit_cost": _variant(_PRICE, "per decayed unit", usual_names=("disposal cost",)),
    "rent_per_cycle": _variant(
        _MONEY, "per cycle that rents", usual_names=("rent", "rent fee", "fixed rent")
    ),
    "rent_per_unit": _variant(_PRICE, "per unit put in the rented warehouse"),
    "backlog_law": _choice("how the share that waits falls", "reciprocal", "exponential"),
    "backlog_interest": _choice("when the backlog's interest runs", "paper", "delivery"),
    "sell_first": _choice(
        "which warehouse is emptied first", "rented", "own", "best", usual_names=("dispatch",)
    ),
    "order_at_least": _limit(
        _GOODS, "least order", "min order", "minimum order", "moq", "min order quantity", "minimum"
    ),
    "order_multiple_of": _limit(
        _GOODS,
        "units in a pack",
        "pack size",
        "case pack",
        "case size",
        "pack",
        "order multiple",
        range=POSITIVE,
    ),
    "rent_at_most": _limit(
        _GOODS, "most rented stock", "max rent", "rented capacity", "max rented"
    ),
    "sell_within": _limit(_TIME, "longest t_1", "shelf life", "expiry", "lifetime"),
    "wait_at_most": _limit(_TIME, "longest t_2", "max wait", "max shortage"),
    "running_cost": Field(
        Kind.FORMULA, Dimension(time=-1, money=1), "per unit time", varies_with=_MOMENT
    ),
    "discount_rate": Field(Kind.FORMULA, _RATE, "at which money loses worth"),
    "production_rate": Field(
        Kind.PRODUCTION,
        Dimension(time=-1, goods=1),
        "units made per unit time",
        varies_with=_MOMENT,
    ),
    # A policy
    "production_time": _other(_TIME, "time from the first stock until production stops"),
    "cycle_length": _other(_TIME, "time between deliveries"),
    "order_quantity": _other(_GOODS, "units in an order", POSITIVE),
    "opening_stock": _other(_GOODS, "stock after a delivery"),
    # Random demand
    "review_every": _other(_TIME, "time between chances to order", POSITIVE),
    "history_every": _other(_TIME, "length of a period of the history", POSITIVE),
    "lead_time": _other(_TIME, "time from an order to its delivery"),
    "lead_time_sd": _other(_TIME, "its standard deviation"),
    "demand_sd": _other(Dimension(time=-0.5, goods=1), "of demand, whose variances add over time"),
    "fill_rate": _other(_NUMBER, "share of demand met at once", SHARE),
    "on_hand": _other(_GOODS, "stock, less any backlog", SIGNED),
    "on_order": _other(_GOODS, "units on their way"),
    "lot_quantity": _other(_GOODS, "units of a lot, on hand or on order"),
    "reserved": _other(_GOODS, "units that are promised to customers"),
    "reorder_point": _other(_GOODS, "s of an (s, S) rule", SIGNED),
    "order_up_to": _other(_GOODS, "S of an (s, S) rule", SIGNED),
    "order_at_most": _other(_GOODS, "the cap on a rule's orders"),
    # Sharing
    "capacity": _other(_GOODS, "own space that items share"),
    "budget": _other(_MONEY, "worth of all orders together"),
    CONSTANT: _other(_NUMBER, "of a formula", SIGNED),
}
_UNLISTED = _other(_NUMBER, "any other size, such as a time limit")


def field_named(name: str) -> Field:
    return FIELD_TABLE.get(name, _UNLISTED)


def _of_kind(kind: Kind) -> tuple[str, ...]:
    return tuple(name for name, field in FIELD_TABLE.items() if field.kind is kind)


NAMES, VARIANTS, LIMITS = _of_kind(Kind.PAPER), _of_kind(Kind.VARIANT), _of_kind(Kind.LIMIT)
CHOICES = {name: FIELD_TABLE[name].choices for name in _of_kind(Kind.CHOICE)}
EXTRAS = (*VARIANTS, *CHOICES, *LIMITS)
#: Those of `Parameters`.
FIELDS = (*NAMES, *EXTRAS)
FORMULA_FIELDS = _of_kind(Kind.FORMULA)
(PRODUCTION_RATE,) = _of_kind(Kind.PRODUCTION)
SYMBOLS = {name: FIELD_TABLE[name].symbol for name in NAMES}
DEFAULTS = {x: default for x in FIELDS if (default := FIELD_TABLE[x].default) is not REQUIRED}
DURATIONS = tuple(name for name, field in FIELD_TABLE.items() if field.dimension.time == 1)
