"""An item's formulas, compiled: every field as a function of the inputs and of the moment.

Both methods for such an item read its rates from here. What they make of them is their own.
"""

import difflib
import functools
import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from twowh_solvers.problem import LENGTH, ORDER, POLICY_SIZES, WAIT_END, Num

from .errors import ParameterError
from .fields import (
    CHOICES,
    CONSTANT,
    FIELD_TABLE,
    FIELDS,
    FORMULA_FIELDS,
    LIMITS,
    PRODUCTION_RATE,
    STOCKS,
)
from .formulas import DATE, Algebra, FormulaError, FormulaGraph, Varying, parse
from .names import long_name, refuse

MOMENT = "t", *STOCKS, "wait"
#: The time since a plan began, and the input from which it is made.
CLOCK, DELIVERY = "clock", "the delivery's date"
#: What papers call the policy's sizes.
SIZE_SYMBOLS = {"Q": ORDER, "T": LENGTH}
NUMBER_FIELDS = *(name for name in FIELDS if name not in CHOICES), *FORMULA_FIELDS
#: The fields that may change through a cycle, and with what.
RATES = {x: uses for x in (*NUMBER_FIELDS, PRODUCTION_RATE) if (uses := FIELD_TABLE[x].varies_with)}
_WITH_STOCK = tuple(name for name in RATES if name != "backlog_fraction")
_CURVED = "**", "exp", "log", "sqrt", "sin", "cos"
ANNUITY, PER_CYCLE = OBJECTIVES = "annuity", "per_cycle"
#: The credit period is always the first date.
DUE = 0
_CORNER_IN_PRODUCTION = (
    "an item with a production_rate cannot have a comparison, min, max or abs of {}"
)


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
        self.produces = PRODUCTION_RATE in formulas
        #: The input at which the wait is 0.
        self.wait_end = WAIT_END if self.produces else LENGTH
        self.graph = FormulaGraph(Varying("t", STOCKS, "wait", self.wait_end))
        self.fields: dict[str, int] = {} if self.produces else {PRODUCTION_RATE: self.graph.zero}
        self.formulas, self._names, self._absent = formulas, names, absent
        self._open: list[str] = []
        #: Whether a formula names t, and does not only read it through the clock.
        self.reads_time = False
        self.graph.dates.append(self._field("credit_period"))
        problems = []
        for name in (*NUMBER_FIELDS, PRODUCTION_RATE):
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
        self.crossings = self.graph.crossings
        if self.produces:  # a crossing is one date, and this stock would pass its level twice
            refuse([_CORNER_IN_PRODUCTION.format(x.level) for x in self.crossings.values()][:1])
        thresholds = (crossing.threshold for crossing in self.crossings.values())
        self._used = self.graph.needed_for([*self.fields.values(), *self.graph.dates, *thresholds])
        used = {node[1] for k in self._used if (node := self.graph.nodes[k])[0] == "input"}
        self.policy_sizes = tuple(name for name in (*POLICY_SIZES, WAIT_END) if name in used)
        #: The inputs that follow from a policy. Each method ties them to it in its own way.
        self.tied = *self.policy_sizes, *(crossing.name for crossing in self.crossings.values())
        #: The other names whose values count.
        self.inputs = used - {*MOMENT, *self.tied, DELIVERY}
        self.reads_clock = DELIVERY in used
        if self.reads_clock:  # only a plan takes the item, and that adds up present values
            self.objective, self.is_per_cycle = PER_CYCLE, True
        self._steady = [k for k in self._used if self.is_steady(k)]
        self._comparisons = [k for k in self._steady if self.graph.nodes[k][0] == "positive"]
        self._programs: dict[tuple[str, ...], list[int]] = {}

    def _field(self, name: str) -> int:
        if name in self.fields:
            return self.fields[name]
        if name not in self.formulas:
            return self.fields.setdefault(name, self.graph.input(name))
        if name in self._open:
            circle = " uses ".join([*self._open[self._open.index(name) :], name])
            raise ParameterError(f"the formulas go round in a circle: {circle}")
        self._open.append(name)
        try:
            steps = parse(self.formulas[name])
            self.fields[name] = self.graph.add(steps, functools.partial(self._named, name))
        except FormulaError as error:
            raise ParameterError(f"the formula for {name}: {error}") from None
        self._open.pop()
        return self.fields[name]

    def _named(self, field: str, name: str, position: int) -> int:
        if name == "pi":
            return self.graph.number(math.pi)
        self.reads_time |= name == "t"
        if name == CLOCK and name not in self._names:
            date = self.graph.input(DELIVERY)
            return self.graph.apply("+", self.graph.input("t"), date) if field in RATES else date
        if name in self._absent and (name == field or name not in self.formulas):
            if name in LIMITS:
                raise FormulaError(f"{name} has no value in this item", position)
            return self.graph.input(name)
        if name == field == PRODUCTION_RATE and name not in self._names:
            raise FormulaError(f"{name} has no plain value in this item", position)
        if name in (*NUMBER_FIELDS, *[PRODUCTION_RATE] * self.produces) and name != field:
            node = self._field(name)
        elif name in (field, *MOMENT, *POLICY_SIZES, *self._names):
            node = self.graph.input(name)
        else:
            raise FormulaError(self._unknown(name), position)
        allowed = RATES.get(field, ())
        if barred := [x for x in MOMENT if x not in allowed and self.graph.changes_with(node, x)]:
            through = "" if name in MOMENT else f", which {name} does"
            may = f"; it may use {', '.join(allowed)}" if allowed else "; it is one number a cycle"
            raise FormulaError(f"{field} cannot depend on {barred[0]}{through}{may}", position)
        return node

    def _unknown(self, name: str) -> str:
        if size := SIZE_SYMBOLS.get(name):
            return f"{name!r} is not known; for the policy's own, write {size}"
        if name == "e":
            return "'e' is not known; write exp(x) for e**x, or give it as a constant or a decision"
        known = [*self._names, *MOMENT, *POLICY_SIZES, *NUMBER_FIELDS, "pi", CLOCK]
        by_lower = {other.lower(): other for other in reversed(known)}
        near = [by_lower[x] for x in difflib.get_close_matches(name.lower(), by_lower, n=1)]
        if name.lower() not in by_lower and long_name(name) in NUMBER_FIELDS:
            near = [str(long_name(name))]
        advice = f"did you mean {near[0]!r}? Otherwise give" if near else "give"
        return f"{name!r} is not known; {advice} it as a constant or a decision"

    def is_steady(self, node: int) -> bool:
        """Whether a node has one value all through a cycle."""
        return self.graph.uses[node].isdisjoint((*MOMENT, DATE))

    def varies_with(self, *names: str) -> bool:
        """Whether any field does, with any of these parts of the moment."""
        return any(self.graph.changes_with(k, x) for k in self.fields.values() for x in names)

    def depends_on(self, field: str, names: Collection[str]) -> bool:
        return field in self.fields and not self.graph.uses[self.fields[field]].isdisjoint(names)

    @functools.cached_property
    def makes_by_time_alone(self) -> bool:
        """Whether neither production nor demand depends on the stock."""
        return not any(self.depends_on(name, STOCKS) for name in (PRODUCTION_RATE, "demand"))

    @functools.cached_property
    def may_be_overtaken(self) -> bool:
        """Whether production that covers demand and decay at first can fail to later."""
        names = PRODUCTION_RATE, "demand", "own_decay", "rented_decay"
        return self.produces and not all(self.is_steady(self.fields[name]) for name in names)

    def is_under_power(self, name: str) -> bool:
        nodes, uses = self.graph.nodes, self.graph.uses
        return any(nodes[k][0] in ("**", "sqrt") and name in uses[nodes[k][1]] for k in self._used)

    def conditions(self, variables: Collection[str]) -> list[int]:
        """The comparisons that hold all through a cycle, and that these inputs can turn."""
        return [k for k in self._comparisons if not self.graph.uses[k].isdisjoint(variables)]

    def dates_with(self, variables: Collection[str]) -> list[int]:
        """The numbers of the dates that these inputs move."""
        dates, uses = self.graph.dates, self.graph.uses
        return [k for k, node in enumerate(dates) if not uses[node].isdisjoint(variables)]

    def _dates_in(self, fields: Iterable[str]) -> list[int]:
        needed = self.graph.needed_for(self.fields[name] for name in fields)
        return [node[1] for k in needed if (node := self.graph.nodes[k])[0] == "passed"]

    @functools.cached_property
    def kinks(self) -> list[int]:
        """The dates at which sales or running costs can jump, so that profit has a kink."""
        return self._dates_in(("demand", "price", "running_cost", PRODUCTION_RATE))

    @functools.cached_property
    def stock_dates(self) -> list[int]:
        """The dates that matter while there is stock, as a corner in the wait does not."""
        aging = [] if self.aging is None else [self.aging]
        return sorted({DUE, *aging, *self._dates_in(_WITH_STOCK)})

    @functools.cached_property
    def read_with_stock(self) -> list[int]:
        """The steady nodes that settle what happens to a given stock, and its rates of cost."""
        names = *_WITH_STOCK, "discount_rate", "decayed_unit_cost"
        operands = (x for k in self.program(_WITH_STOCK) for x in self.graph.operands(k))
        dates = (
            self.crossings[k].threshold if k in self.crossings else self.graph.dates[k]
            for k in self.stock_dates
        )
        nodes = {*(self.fields[name] for name in names), *operands, *dates}
        return sorted(filter(self.is_steady, nodes))

    @functools.cached_property
    def curves_in_time(self) -> list[int]:
        """The nodes that are not straight in t. Only they can make a season."""
        nodes, uses = self.graph.nodes, self.graph.uses

        def is_curved(operation: str, *operands: Any) -> bool:
            if operation in ("*", "switched"):
                return all("t" in uses[k] for k in operands)
            return "t" in uses[operands[1]] if operation == "/" else operation in _CURVED

        return [k for k in self._used if "t" in uses[k] and is_curved(*nodes[k])]

    def program(self, names: tuple[str, ...]) -> list[int]:
        """The nodes to work out afresh at each moment, for these rates."""
        if names not in self._programs:
            needed = self.graph.needed_for(self.fields[name] for name in names)
            self._programs[names] = [k for k in needed if not self.is_steady(k)]
        return self._programs[names]

    def steady_values(
        self, inputs: Mapping[str, Num], algebra: Algebra, truths: Mapping[int, Num]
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
