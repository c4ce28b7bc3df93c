"""An item's compiled formulas at given values of its constants and decisions."""

import functools
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from twowh_solvers.problem import TIE, Num

from .fields import CHOICES, LIMITS, STOCKS
from .formulas import ARRAYS, FLOATS, Algebra, why_undefined
from .laws import MOMENT, RATES, Laws, range_name
from .parameters import fault, in_range
from .scales import busy_share, classical_scales, stock_powers
from .seasons import knots

#: A share of an input by which a comparison's slope is read.
_NUDGE = 1e-6
NEVER_COVERS = "production_rate must be above demand, or no stock is ever built up"

#: (t, own stock, rented stock, wait, whether each date has passed) to the values of some rates.
Rates = Callable[[Num, Num, Num, Num, Sequence[Num]], list[Num]]


class Setting:
    """An item at given inputs. `p` has the fields that are steady, and None for the others.

    `truths` settle comparisons, by their nodes. Those of Pyomo expressions must be given.
    """

    def __init__(
        self,
        laws: Laws,
        inputs: Mapping[str, Any],
        algebra: Algebra = FLOATS,
        truths: Mapping[int, Num] | None = None,
    ) -> None:
        self.laws, self.inputs, self._algebra = laws, inputs, algebra
        self._truths = self._truths_with_ties() if truths is None else truths
        self.values = laws.steady_values(inputs, algebra, self._truths)
        fields = dict.fromkeys(LIMITS) | {x: self.values[k] for x, k in laws.fields.items()}
        self.p = SimpleNamespace(
            **fields, **{name: inputs[name] for name in CHOICES}, is_plain=False
        )
        self.dates = [self.values[k] for k in laws.graph.dates]

    def _truths_with_ties(self) -> dict[int, Num]:
        """A comparison with the policy's sizes holds strictly only if it does so within TIE."""
        if not (conditions := self.laws.conditions(self.laws.policy_sizes)):
            return {}
        nudges = (
            {name: self.inputs[name] * factor}
            for name in self.laws.policy_sizes
            for factor in (1 - TIE, 1 + TIE)
        )
        near = [self.laws.steady_values({**self.inputs, **x}, self._algebra, {}) for x in nudges]
        return {k: math.prod(values[k] for values in near) for k in conditions}

    def truths(self, variables: Collection[str]) -> dict[int, Num]:
        """Of the comparisons that these inputs can turn."""
        return {k: self.values[k] for k in self.laws.conditions(variables)}

    def with_inputs(
        self, changes: Mapping[str, Num], truths: Mapping[int, Num] | None
    ) -> "Setting":
        return Setting(self.laws, {**self.inputs, **changes}, self._algebra, truths)

    def threshold(self, date: int) -> Num:
        """What a stock has fallen to at a date that is a crossing."""
        return self.values[self.laws.crossings[date].threshold]

    def watched_stock(self, date: int, own: Num, rented: Num) -> Num:
        """The one whose fall gives that date."""
        return (own + rented, own, rented)[STOCKS.index(self.laws.crossings[date].level)]

    def passed(self, t: Num, own: Num, rented: Num) -> list[Num]:
        """Whether each date has, at a moment that is not part of a known policy."""
        return [
            self.watched_stock(k, own, rented) <= self.threshold(k)
            if k in self.laws.crossings
            else t > date
            for k, date in enumerate(self.dates)
        ]

    def gap(self, condition: int) -> Num:
        """What is above 0 where the condition holds."""
        return self.values[self.laws.graph.nodes[condition][1]]

    def gap_slopes(self, condition: int, units: Mapping[str, float]) -> list[float]:
        """For floats: how much the gap grows as each of these inputs does by its unit."""
        truths = self.truths(units)
        nudges = ({name: self.inputs.get(name, 0.0) + _NUDGE * x} for name, x in units.items())
        gaps = (self.with_inputs(nudge, truths).gap(condition) for nudge in nudges)
        return [(gap - self.gap(condition)) / _NUDGE for gap in gaps]

    def gap_size(self, condition: int, units: Mapping[str, float]) -> float:
        size = sum(map(abs, self.gap_slopes(condition, units)))
        return size if 0 < size < math.inf else 1.0

    def _steady_fields(self) -> list[tuple[str, Num]]:
        fields = ((name, self.values[k]) for name, k in self.laws.fields.items())
        return [(name, value) for name, value in fields if value is not None]

    def _outpaces_demand(self) -> Num:
        """False only if both rates are steady. Others are checked along each policy."""
        rate, demand = self.p.production_rate, self.p.demand
        return not self.laws.produces or rate is None or demand is None or rate > demand

    def fault(self) -> str | None:
        """For floats: why no policy can have these inputs."""
        for name, value in self._steady_fields():
            if not in_range(range_name(name, self.laws.objective), value):
                return self.fault_of(name)
        if not self._outpaces_demand():
            rate, demand = self.p.production_rate, self.p.demand
            return f"{NEVER_COVERS}: it is {rate:.9g}, and demand is {demand:.9g}"
        for node, date in zip(self.laws.graph.dates, self.dates, strict=True):
            if math.isnan(date):
                cause = why_undefined(self.laws.graph, self.values, node)
                return f"a date in a comparison has no value{self._at(node, {})}: {cause}"
        return None

    def fault_of(self, name: str, *moment: Any) -> str:
        """For floats: a field's formula, the values at which it fails, and the cause.

        A rate takes the moment, as `Rates` do.
        """
        node, values, now = self.laws.fields[name], self.values[:], {}
        if moment:
            t, own, rented, wait, _ = moment
            now = dict(zip(MOMENT, (t, own + rented, own, rented, wait), strict=True))
            self._rates((name,), FLOATS, values)(*moment)
        formula = self.laws.formulas.get(name)
        subject = f"the formula for {name}, {formula!r}," if formula not in (None, name) else name
        if not math.isfinite(value := values[node]):
            cause = why_undefined(self.laws.graph, values, node)
            return f"{subject} has no value{self._at(node, now)}: {cause}"
        cause = fault(name, value) or "is out of its range"
        hint = "; objective='per_cycle' allows that" * (name == "discount_rate")
        return f"{subject} {cause.replace('above', 'at least') if moment else cause}" + (
            self._at(node, now) + hint
        )

    def _at(self, node: int, now: Mapping[str, float]) -> str:
        graph = self.laws.graph
        known = {name: x for name, x in now.items() if graph.changes_with(node, name)}
        known |= {name: x for name, x in self.inputs.items() if name in graph.uses[node]}
        listed = ", ".join(f"{name} = {level:.6g}" for name, level in known.items())
        return f", at {listed}" if listed else ""

    def is_valid(self) -> Num:
        """The same for arrays."""
        tests = [
            in_range(range_name(name, self.laws.objective), value)
            for name, value in self._steady_fields()
        ]
        return functools.reduce(
            np.logical_and,
            [*tests, self._outpaces_demand(), *(date == date for date in self.dates)],
        )

    def rates(self, names: tuple[str, ...], algebra: Algebra | None = None) -> Rates:
        return self._rates(names, algebra or self._algebra, self.values[:])

    def _rates(self, names: tuple[str, ...], algebra: Algebra, values: list[Num]) -> Rates:
        """Each call leaves the value of every node in `values`."""
        nodes = self.laws.graph.nodes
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

    def along_time(self, changes: Mapping[str, Num]) -> "Setting":
        """In arrays that have one more last axis, for times.

        No comparison is held, as a piece's formulas may be nonsense far outside it.
        """
        inputs = {k: x[..., None] if np.ndim(x) else x for k, x in self.inputs.items()}
        return Setting(self.laws, {**inputs, **changes}, ARRAYS, {})

    def _pair(self, first: Num, second: Num) -> tuple[Num, Num]:
        return (first, second) if self._algebra is ARRAYS else (float(first), float(second))

    @functools.cached_property
    def stock_powers(self) -> tuple[Num, Num]:
        """For own and for rented stock alone: b where demand fades as stock**b, and otherwise 0.

        Then stock**(1 − b) runs out at a steady pace, and the methods follow that. Not for Pyomo.
        """
        return self._pair(*stock_powers(self))

    @functools.cached_property
    def scales(self) -> tuple[Num, Num]:
        """About the classical order cycle, and the demand by then. Not for Pyomo."""
        return self._pair(*classical_scales(self))

    @functools.cached_property
    def busy_share(self) -> Num:
        """About the share of a cycle in which production runs. Not for Pyomo."""
        share = busy_share(self) if self.laws.produces else 0.0
        return share if self._algebra is ARRAYS else float(share)

    @property
    def idle_share(self) -> Num:
        """What selling off and running short are shortened by, where that is known to be so."""
        return (
            1.0 if self.p.production_rate is None or self.p.demand is None else 1 - self.busy_share
        )

    @functools.cached_property
    def seasons(self) -> tuple[float, ...]:
        """For floats: the knots of any rate that rises and falls in time."""
        curves = set(self.laws.curves_in_time)
        names = tuple(x for x in RATES if curves.intersection(self.laws.program((x,))))
        if not names:
            return ()
        rates, half = self.array_rates(names), math.prod(self.scales) / 4

        def rates_at(t: np.ndarray) -> np.ndarray:
            return np.array(
                [x + 0 * t for x in rates(t, half, half, 0.0, self.passed(t, half, half))]
            )

        return knots(rates_at, self.scales[0], self.dates)
