"""An item's compiled formulas at given values of its constants and decisions."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from twowh_solvers.problem import Num

from .fields import CHOICES, LIMITS
from .formulas import ARRAYS, FLOATS, Algebra
from .laws import MOMENT, Laws, range_name
from .parameters import fault, in_range

#: Times from which a cycle's scale is read: a few to each power of ten, in any unit.
_ANY_TIME = np.geomspace(1e-15, 1e15, 181)

#: (t, own stock, rented stock, wait, whether each date has passed) to the values of some rates.
Rates = Callable[[Num, Num, Num, Num, Sequence[Num]], list[Num]]


class Setting:
    """An item at given inputs. `p` has the fields that are steady, and None for the others.

    `truths` settle comparisons whose operands are Pyomo expressions.
    """

    def __init__(
        self,
        laws: Laws,
        inputs: Mapping[str, Any],
        algebra: Algebra = FLOATS,
        truths: Mapping[int, float] | None = None,
    ) -> None:
        self.laws, self._algebra = laws, algebra
        self.values = laws.steady_values(inputs, algebra, truths or {})
        fields = dict.fromkeys(LIMITS) | {x: self.values[k] for x, k in laws.fields.items()}
        self.p = SimpleNamespace(
            **fields, **{name: inputs[name] for name in CHOICES}, is_plain=False
        )
        self.dates = [self.values[k] for k in laws.graph.dates]

    def gap(self, condition: int) -> Num:
        """What is above 0 where the condition holds."""
        return self.values[self.laws.graph.nodes[condition][1]]

    def _steady_fields(self) -> list[tuple[str, Num]]:
        fields = ((name, self.values[k]) for name, k in self.laws.fields.items())
        return [(name, value) for name, value in fields if value is not None]

    def fault(self) -> str | None:
        """For floats: why no policy can have these inputs."""
        if any(map(math.isnan, self.dates)):
            return "a date that t is compared with has no value"
        for name, value in self._steady_fields():
            if cause := fault(range_name(name, self.laws.objective), value):
                is_negative_rate = name == "discount_rate" and value < 0
                return f"{name} {cause}" + "; objective='per_cycle' allows that" * is_negative_rate
        return None

    def is_valid(self) -> Num:
        """The same for arrays."""
        tests = [
            in_range(range_name(name, self.laws.objective), value)
            for name, value in self._steady_fields()
        ]
        return functools.reduce(np.logical_and, [*tests, *(date == date for date in self.dates)])

    def rates(self, names: tuple[str, ...], algebra: Algebra | None = None) -> Rates:
        algebra, values, nodes = algebra or self._algebra, self.values[:], self.laws.graph.nodes
        program, outputs = self.laws.program(names), [self.laws.fields[name] for name in names]
        leaves = [(k, MOMENT.index(nodes[k][1])) for k in program if nodes[k][0] == "input"]
        steps = [(k, nodes[k][1]) for k in program if nodes[k][0] == "passed"]
        operations = [
            (k, algebra[nodes[k][0]], nodes[k][1:]) for k in program if nodes[k][0] in algebra
        ]

        def at(t: Num, own: Num, rented: Num, wait: Num, passed: Sequence[Num]) -> list[Num]:
            for place, position in leaves:
                values[place] = (
                    own + rented if position == 1 else (t, 0, own, rented, wait)[position]
                )
            for place, date in steps:
                values[place] = 1.0 * passed[date]
            for place, operation, operands in operations:
                values[place] = operation(*[values[k] for k in operands])
            return [values[k] for k in outputs]

        return at

    def array_rates(self, names: tuple[str, ...]) -> Rates:
        return self.rates(names, ARRAYS)

    @functools.cached_property
    @np.errstate(all="ignore")
    def scales(self) -> tuple[float, float]:
        """For floats: about the classical order cycle, and the demand by then."""
        names = (
            *("demand", "price", "own_holding_cost", "rented_holding_cost"),
            *("own_decay", "rented_decay", "interest_charged", "interest_earned"),
        )
        t, p = _ANY_TIME, self.p
        rates = self.array_rates(names)(t, 0 * t, 0 * t, 0 * t, [t > date for date in self.dates])
        demand, price, own, rented, alpha, beta, charged, earned = np.nan_to_num(
            [rate + 0 * t for rate in rates], posinf=0.0
        ).clip(0)
        demand = np.maximum.accumulate(demand)
        capital = (alpha + beta) / 2 + charged + max(p.discount_rate, 0.0)
        keeping = (own + rented) / 2 + p.unit_cost * capital + price * earned
        if (is_long := demand * keeping * t * t >= 2 * p.order_cost).any():
            at = is_long.argmax()
        else:  # keeping is free, so only the dates and the own warehouse give a time
            at = ((t >= max(self.dates)) & (demand * t >= p.own_capacity)).argmax() or len(t) // 2
        return float(t[at]), float(demand[at] or demand[-1] or 1.0)
