"""An item's formulas, compiled: every field as a function of the inputs and of the moment.

Both methods for such an item read its rates from here. What they make of them is their own.
"""

import difflib
import functools
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from twowh_solvers.problem import Num

from .errors import ParameterError
from .fields import CHOICES, CONSTANT, FIELD_TABLE, FIELDS, FORMULA_FIELDS, LIMITS, STOCKS
from .formulas import ARRAYS, DATE, FLOATS, Algebra, FormulaError, FormulaGraph, parse
from .names import long_name, refuse
from .parameters import fault, in_range

MOMENT = "t", *STOCKS, "wait"
NUMBER_FIELDS = *(name for name in FIELDS if name not in CHOICES), *FORMULA_FIELDS
#: The fields that may change through a cycle, and with what.
RATES = {name: uses for name in NUMBER_FIELDS if (uses := FIELD_TABLE[name].varies_with)}
ANNUITY, PER_CYCLE = OBJECTIVES = "annuity", "per_cycle"
#: The credit period is always the first date.
DUE = 0
#: Times from which a cycle's scale is read: a few to each power of ten, in any unit.
_ANY_TIME = np.geomspace(1e-15, 1e15, 181)

#: (t, own stock, rented stock, wait, whether each date has passed) to the values of some rates.
Rates = Callable[[Num, Num, Num, Num, Sequence[Num]], list[Num]]


def range_name(field: str, objective: str) -> str:
    """The entry of FIELD_TABLE that has this field's range.

    Endless cycles have no present value at a negative rate, but one cycle has.
    """
    return CONSTANT if (field, objective) == ("discount_rate", PER_CYCLE) else field


class Laws:
    """`names` are the constants and new decisions, and `absent` the fields that have no value."""

    def __init__(
        self,
        formulas: Mapping[str, str],
        names: Collection[str],
        absent: Collection[str],
        objective: str,
    ) -> None:
        self.objective, self.is_per_cycle = objective, objective == PER_CYCLE
        self.graph = FormulaGraph("t", (*STOCKS, "wait"))
        self.fields: dict[str, int] = {}
        self._formulas, self._names, self._absent = formulas, names, absent
        self._open: list[str] = []
        self.graph.dates.append(self._field("credit_period"))
        problems = []
        for name in NUMBER_FIELDS:
            try:
                if name in formulas or name not in absent:
                    self._field(name)
            except ParameterError as error:
                problems.append(str(error))
                self._open.clear()
        refuse(list(dict.fromkeys(problems)))
        try:
            delay = self.fields.get("decay_delay")
            #: The number of the date at which decay starts, if there is one.
            self.aging = None if delay is None else self.graph.date(delay)
        except FormulaError as error:
            raise ParameterError(f"decay_delay: {error}") from None
        self._used = self.graph.needed_for([*self.fields.values(), *self.graph.dates])
        #: The names whose values count.
        self.inputs = {node[1] for k in self._used if (node := self.graph.nodes[k])[0] == "input"}
        self.inputs -= set(MOMENT)
        self._steady = [k for k in self._used if self.is_steady(k)]
        self._programs: dict[tuple[str, ...], list[int]] = {}

    def _field(self, name: str) -> int:
        if name in self.fields:
            return self.fields[name]
        if name not in self._formulas:
            return self.fields.setdefault(name, self.graph.input(name))
        if name in self._open:
            circle = " uses ".join([*self._open[self._open.index(name) :], name])
            raise ParameterError(f"the formulas go round in a circle: {circle}")
        self._open.append(name)
        try:
            steps = parse(self._formulas[name])
            self.fields[name] = self.graph.add(steps, functools.partial(self._named, name))
        except FormulaError as error:
            raise ParameterError(f"the formula for {name}: {error}") from None
        self._open.pop()
        return self.fields[name]

    def _named(self, field: str, name: str, position: int) -> int:
        if name == "pi":
            return self.graph.number(math.pi)
        if name in self._absent and (name == field or name not in self._formulas):
            if name in LIMITS:
                raise FormulaError(f"{name} has no value in this item", position)
            return self.graph.input(name)
        if name in NUMBER_FIELDS and name != field:
            node = self._field(name)
        elif name in (field, *MOMENT, *self._names):
            node = self.graph.input(name)
        else:
            raise FormulaError(self._unknown(name), position)
        uses, allowed = self.graph.uses[node], RATES.get(field, ())
        if barred := [
            x for x in MOMENT if x not in allowed and (x in uses or (x == "t" and DATE in uses))
        ]:
            through = "" if name in MOMENT else f", which {name} does"
            may = f"; it may use {', '.join(allowed)}" if allowed else "; it is one number a cycle"
            raise FormulaError(f"{field} cannot depend on {barred[0]}{through}{may}", position)
        return node

    def _unknown(self, name: str) -> str:
        known = [*self._names, *MOMENT, *NUMBER_FIELDS, "pi"]
        by_lower = {other.lower(): other for other in reversed(known)}
        near = [by_lower[x] for x in difflib.get_close_matches(name.lower(), by_lower, n=1)]
        if name.lower() not in by_lower and long_name(name) in NUMBER_FIELDS:
            near = [str(long_name(name))]
        advice = f"did you mean {near[0]!r}? Otherwise give" if near else "give"
        return f"{name!r} is not known; {advice} it as a constant or a decision"

    def is_steady(self, node: int) -> bool:
        """Whether a node has one value all through a cycle."""
        return self.graph.uses[node].isdisjoint((*MOMENT, DATE))

    def uses(self, *names: str) -> bool:
        return any(not self.graph.uses[node].isdisjoint(names) for node in self.fields.values())

    def conditions(self, variables: Collection[str]) -> list[int]:
        """The comparisons, other than with time, that these inputs can turn."""
        nodes, uses = self.graph.nodes, self.graph.uses
        return [k for k in self._steady if nodes[k][0] == "positive" and uses[k] & set(variables)]

    @functools.cached_property
    def kinks(self) -> list[int]:
        """The dates at which sales or running costs can jump, so that profit has a kink."""
        needed = self.graph.needed_for(self.fields[x] for x in ("demand", "price", "running_cost"))
        return [node[1] for k in needed if (node := self.graph.nodes[k])[0] == "passed"]

    @functools.cached_property
    def oscillates(self) -> bool:
        """Whether a rate has waves, which give profit many peaks."""
        waves = (k for k in self._used if self.graph.nodes[k][0] in ("sin", "cos"))
        return not all(map(self.is_steady, waves))

    def program(self, names: tuple[str, ...]) -> list[int]:
        """The nodes to work out afresh at each moment, for these rates."""
        if names not in self._programs:
            needed = self.graph.needed_for(self.fields[name] for name in names)
            self._programs[names] = [k for k in needed if not self.is_steady(k)]
        return self._programs[names]

    def steady_values(
        self, inputs: Mapping[str, Num], algebra: Algebra, truths: Mapping[int, float]
    ) -> list[Num]:
        values: list[Num] = [None] * len(self.graph.nodes)
        for place in self._steady:
            operation, *operands = self.graph.nodes[place]
            if place in truths:
                values[place] = truths[place]
            elif operation in ("number", "input"):
                values[place] = inputs[operands[0]] if operation == "input" else operands[0]
            else:
                values[place] = algebra[operation](*(values[k] for k in operands))
        return values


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
