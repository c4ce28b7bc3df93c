"""One product's data."""

import itertools
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Self, TypeVar

import numpy as np

from twowh_solvers.problem import POLICY_SIZES, Problem

from .errors import ParameterError
from .fields import CHOICES, DEFAULTS, EXTRAS, FIELDS, LIMITS, NAMES, SYMBOLS, field_named
from .names import TIME_UNITS, by_long_name, refuse, unknown_name


class BaseItem:
    """What studies, commands and figures ask of any item, with the answers for no formulas."""

    has_formulas = False

    @property
    def produces(self) -> bool:
        """Whether it is made at a finite rate, and not delivered all at once."""
        return False

    def as_dict(self) -> dict[str, Any]:
        raise NotImplementedError

    @property
    def decisions(self) -> dict[str, tuple[float, float]]:
        """The range of each value that is chosen with the policy."""
        return {}

    def sizes(self) -> dict[str, float]:
        """The fields and constants that are numbers, and whose values count."""
        return {name: size for name, size in self.as_dict().items() if name not in CHOICES}

    def fields_at(self, decisions: Mapping[str, float]) -> Any:
        """The fields as attributes, at these decisions."""
        return self

    def fields_of(self, policy: Any) -> Any:
        """The same under a policy, whose order and cycle formulas may read. It may be None."""
        sizes = {name: getattr(policy, name) for name in POLICY_SIZES if policy}
        return self.fields_at(getattr(policy, "decisions", {}) | sizes)

    def names_in_formulas(self) -> set[str]:
        """Those that a formula or a decision sets, or that a formula uses."""
        return set()

    def unused(self) -> list[str]:
        """What to say of each constant and decision that does not do what its name suggests."""
        return []

    def without_effect(self, names: Iterable[str]) -> list[str]:
        """A complaint for each of these fields that its formula replaces."""
        return []


_Class = TypeVar("_Class", bound=type)


def _with_defaults(cls: _Class) -> _Class:
    for name, default in DEFAULTS.items():
        setattr(cls, name, default)
    return cls


@dataclass(frozen=True, init=False, repr=False)
@_with_defaults
class Parameters(BaseItem):
    """One product's data, in one time unit of your choice; docs/model.md has the symbols.

    >>> p = Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
    >>> p.replace(price=16).price
    16.0
    """

    demand: float
    own_capacity: float
    order_cost: float
    unit_cost: float
    price: float
    own_holding_cost: float
    rented_holding_cost: float
    backlog_cost: float
    lost_sale_cost: float
    interest_charged: float
    interest_earned: float
    credit_period: float
    own_decay: float
    rented_decay: float
    backlog_fraction: float
    # These are stored only where they differ from the class's default, so a pickle may lack them.
    backlog_impatience: float
    backlog_law: str
    backlog_interest: str
    sell_first: str
    decay_delay: float
    decayed_unit_cost: float
    rent_per_cycle: float
    rent_per_unit: float
    order_at_least: float | None
    order_multiple_of: float | None
    rent_at_most: float | None
    sell_within: float | None
    wait_at_most: float | None
    #: Only a label for reports and plots.
    time_unit: str | None = field(default=None, compare=False)

    #: Whether this is the paper's model, with no variant and no limit.
    is_plain = True

    def __init__(self, /, *, time_unit: str | None = None, **values: Any) -> None:
        unknown = [unknown_name(name) for name in values if name not in FIELDS]
        refuse(unknown + problems_with(values) + time_unit_problems(time_unit))
        stored, given = vars(self), DEFAULTS | values
        for name in NAMES:
            stored[name] = float(given[name]) + 0.0  # adding turns -0.0 into 0.0
        for name in EXTRAS:
            if name in values and values[name] != DEFAULTS[name]:
                stored[name] = str(values[name]) if name in CHOICES else float(values[name]) + 0.0
                stored["is_plain"] = False
        if time_unit:
            stored["time_unit"] = time_unit

    @classmethod
    def from_symbols(cls, /, *, time_unit: str | None = None, **values: Any) -> Self:
        """Build from the paper's symbols (D, W, C11 or C_11, Ic, alpha or α, ...) or long names."""
        named, problems = by_long_name(values.items())
        refuse(problems + problems_with(named))
        return cls(time_unit=time_unit, **named)

    def replace(self, /, **changes: Any) -> Self:
        """A copy with some values changed."""
        return type(self)(**{"time_unit": self.time_unit, **self.as_dict(), **changes})

    def as_dict(self) -> dict[str, Any]:
        """The paper's parameters, and the other fields that are in use."""
        stored = vars(self)
        return {name: stored[name] for name in FIELDS if name in stored}

    def __repr__(self) -> str:
        values = self.as_dict() | ({"time_unit": self.time_unit} if self.time_unit else {})
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in values.items())})"


def in_range(name: str, value: Any) -> Any:
    """Whether a float, or each float of an array, is allowed for this field."""
    return field_named(name).range.holds(value)


def as_number(value: Any) -> float | None:
    """A real number as a float; None for anything else, booleans and durations included."""
    if isinstance(value, (bool, np.timedelta64)):  # both count as integers
        return None
    if not isinstance(value, (float, int, Decimal, numbers.Real)):
        return None
    try:
        return float(value)
    except (OverflowError, ValueError):
        return math.inf


def fault(name: str, value: Any) -> str | None:
    """What is wrong with a value, as the end of a sentence that starts with its name."""
    if name in CHOICES:
        is_known = isinstance(value, str) and value in CHOICES[name]
        return None if is_known else f"must be {_one_of(CHOICES[name])}, not {value!r:.60}"
    if value is None and name in LIMITS:
        return None
    number = as_number(value)
    if number is None:
        return f"must be a number, not {value!r:.60}"
    if in_range(name, number):
        return None
    if not math.isfinite(number):
        return f"must be a finite number, not {number}"
    if number > 0:
        return f"must be at most 1, not {number:.15g}" + "; for percent, add %" * (
            1 < number <= 100 and name == "fill_rate"
        )
    least = "at least 0" if field_named(name).range.includes_low else "above 0"
    return f"must be {least}, not {number:.15g}"


def _one_of(options: tuple[str, ...]) -> str:
    return f"{', '.join(map(repr, options[:-1]))} or {options[-1]!r}"


def time_unit_problems(unit: Any) -> list[str]:
    is_known = unit is None or (isinstance(unit, str) and unit in TIME_UNITS)
    return [] if is_known else [f"time_unit must be {_one_of(TIME_UNITS)}, not {unit!r:.60}"]


def missing_names(given: Iterable[str]) -> list[str]:
    present = {*given, *DEFAULTS}
    return [f"{name} ({SYMBOLS[name]}) is missing" for name in NAMES if name not in present]


def bad_values(values: Mapping[str, Any]) -> list[str]:
    """One complaint for each value with a fault."""
    return [f"{name} {cause}" for name, value in values.items() if (cause := fault(name, value))]


def problems_with(values: Mapping[str, Any]) -> list[str]:
    known = {name: values[name] for name in FIELDS if name in values}
    return bad_values(known) + missing_names(values)


def require_parameters(p: Any) -> None:
    if not isinstance(p, Parameters):
        raise ParameterError(f"expected Parameters, not {type(p).__name__}")


def broken_assumptions(p: Parameters) -> tuple[str, ...]:
    """The paper's assumptions that an item does not meet. It is solved all the same."""
    checks = {
        "β ≥ α (assumption 5): rented_decay is below own_decay": p.rented_decay < p.own_decay,
        "α·W < D (assumption 7): a full own warehouse decays at least as fast as demand": (
            p.own_decay * p.own_capacity >= p.demand
        ),
        "C·I_c·δ ≤ S·I_d (assumption 10): interest charged outweighs interest earned": (
            p.unit_cost * p.interest_charged * p.backlog_fraction > p.price * p.interest_earned
        ),
        "C_12 ≥ C_11: rented_holding_cost is below own_holding_cost": (
            p.rented_holding_cost < p.own_holding_cost
        ),
        "S > C: price does not exceed unit_cost": p.price <= p.unit_cost,
    }
    return tuple(itertools.compress(checks, checks.values()))


def check_switches(shortages: Any, partial_fill: Any, **others: Any) -> None:
    for name, setting in (
        ("shortages", shortages),
        ("partial_fill", partial_fill),
        *others.items(),
    ):
        if setting not in (True, False):
            raise ParameterError(f"{name} must be True or False, not {setting!r}")


def checked_problem(p: Any, shortages: Any, partial_fill: Any) -> Problem:
    require_parameters(p)
    check_switches(shortages, partial_fill)
    return Problem(p, bool(shortages), bool(partial_fill))
