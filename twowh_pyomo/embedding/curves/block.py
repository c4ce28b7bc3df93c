"""An item's optimal profit as a piecewise-linear function of one decision, for MILP hosts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData, CustomBlock, declare_custom_block

from twowh_solvers.problem import Problem

from ...errors import ParameterError
from ...fields import CHOICES, FIELDS
from ...formula_item import refuse_formulas
from ...names import by_long_name, refuse
from ...parameters import Parameters, as_number, bad_values, check_switches, missing_names
from ...results import Solution, Status
from ...solving.solve import solve_problem
from ..blocks.inputs import for_index, range_fault
from .points import breakpoints

#: How far a MILP solver may leave the decision from where it means it, relative to its range.
_SOLVER_SLACK = 1e-6


@declare_custom_block(name="ProfitCurveBlock")
class ProfitCurveBlockData(BlockData):
    """One item: a Var named as its decision, the Var `profit`, and perhaps the Binary `open`."""

    _problem: Problem
    _decision: str
    #: The decision and the profit at each breakpoint.
    breakpoints: list[tuple[float, float]]

    def __setattr__(self, name: str, value: Any) -> None:
        if name in FIELDS and name not in vars(self):
            raise ParameterError(
                f"the curve of '{self.name}' is drawn; build it again to change {name}"
            )
        super().__setattr__(name, value)

    def solution(self) -> Solution:
        """The item, solved exactly at the decision's value. If it is not open, it earns 0."""
        if self.component("open") is not None and pyo.value(self.open) < 0.5:
            message = "The item is not open."
            return Solution(
                Status.EMPTY, message, None, 0.0, solver="analytic", parameters=self._problem.p
            )
        (x, y), level = np.array(self.breakpoints).T, pyo.value(self.component(self._decision))
        low, high = x[[0, -1]]
        slack = _SOLVER_SLACK * (high - low + min(high, 1.0))
        if not low - slack <= level <= high + slack:
            raise ParameterError(
                f"{self.name}: {self._decision} = {level:g} is outside {low:g} to {high:g}; "
                "solve the model"
            )
        # A solver may fall off a step by its tolerance, and still count the profit of its top.
        for step in np.flatnonzero((np.diff(x) == 0) & (abs(x[1:] - level) <= slack)):
            if pyo.value(self.profit) > y[step : step + 2].mean():
                level = x[step]
        p = self._problem.p.replace(**{self._decision: float(np.clip(level, low, high))})
        return solve_problem(self._problem._replace(p=p))


@dataclass(frozen=True)
class _CurveBuilder:
    """A class, not a closure, so that a model with the block in it can be pickled."""

    parameters: Any
    decisions: Any
    optional: bool
    tolerance: float
    shortages: bool
    partial_fill: bool

    def __call__(self, block: Any, *index: Any) -> None:
        index = index if block.parent_component().is_indexed() else ()
        try:
            given = (
                for_index(getattr(self, n), n, block, index) for n in ("parameters", "decisions")
            )
            p, name, (low, high) = _item_and_decision(*given)
            block._problem, block._decision = Problem(p, self.shortages, self.partial_fill), name
            x, y = breakpoints(block._problem, name, low, high, self.tolerance)
        except ParameterError as error:
            raise ParameterError(f"{block.name}: {error}") from None
        block.breakpoints = list(zip(x, y, strict=True))
        _formulate(block, name, np.array(x), np.array(y), self.optional)


def _formulate(block: Any, name: str, x: np.ndarray, y: np.ndarray, optional: bool) -> None:
    """The incremental form: the decision and the profit each add up the segments that are filled.

    Pyomo's Piecewise has it too, but unscaled, without bounds, and with rules that do not pickle.
    """

    def variable(ends: np.ndarray, doc: str) -> Any:
        reach = [*ends.tolist(), *[0.0] * optional]
        return pyo.Var(bounds=(min(reach), max(reach)), initialize=reach[0], doc=doc)

    block.add_component(name, level := variable(x, "the decision"))
    block.profit, is_open = variable(y, "per unit time"), 1
    if optional:
        block.open = is_open = pyo.Var(within=pyo.Binary, initialize=1)
    run, rise, segments = np.diff(x), np.diff(y), range(len(x) - 1)
    block.filled = pyo.Var(segments, bounds=(0, 1), initialize=0, doc="the share of each segment")

    def off_curve(quantity: Any, ends: np.ndarray) -> Any:
        """In a unit that keeps every coefficient well above what a solver reads as 0."""
        parts = (step * block.filled[k] for k, step in enumerate(np.diff(ends).tolist()))
        unit = min(float(np.ptp(ends) or abs(ends[0]) or 1.0), 1.0)
        return (quantity - ends[0].item() * is_open - sum(parts)) / unit

    block.on_curve = pyo.Constraint(expr=off_curve(level, x) == 0)
    block.in_order = pyo.ConstraintList()
    if len(x) > 2 and run.all() and (np.diff(rise / run) <= 0).all():
        # Filling a concave curve's segments out of order only earns less.
        block.earns = pyo.Constraint(expr=off_curve(block.profit, y) <= 0)
        for k in segments if optional else ():
            block.in_order.add(block.filled[k] <= is_open)
        if optional:
            unit = min(float(np.abs(y).max()), 1.0)
            block.at_least = pyo.Constraint(
                expr=(block.profit - y.min().item() * is_open) / unit >= 0
            )
        return
    block.earns = pyo.Constraint(expr=off_curve(block.profit, y) == 0)
    block.reached = pyo.Var(segments[1:], within=pyo.Binary, initialize=0, doc="each segment")
    if optional and segments:
        block.in_order.add(block.filled[0] <= is_open)
    for k in segments[1:]:
        block.in_order.add(block.filled[k] <= block.reached[k])
        block.in_order.add(block.reached[k] <= block.filled[k - 1])


def _item_and_decision(
    parameters: Any, decisions: Any
) -> tuple[Parameters, str, tuple[float, float]]:
    refuse_formulas(parameters, "ProfitCurveBlock")
    if not (isinstance(decisions, Mapping) and len(decisions) == 1):
        raise ParameterError(
            f"decisions must map exactly one name to (low, high), not {decisions!r:.60}"
        )
    ranges, problems = by_long_name(decisions.items())
    refuse(problems)
    ((name, bounds),) = ranges.items()
    if cause := "is no number" if name in CHOICES else range_fault(name, bounds):
        raise ParameterError(f"decisions['{name}'] {cause}")
    low, high = map(float, bounds)
    if isinstance(parameters, Parameters):
        return parameters.replace(**{name: high}), name, (low, high)
    if not isinstance(parameters, Mapping):
        raise ParameterError(f"parameters must be Parameters or a mapping, not {parameters!r:.60}")
    values, problems = by_long_name(parameters.items())
    values[name] = high
    refuse(problems + bad_values(values) + missing_names(values))
    return Parameters(**values), name, (low, high)


ProfitCurveBlock: Any = globals()["ProfitCurveBlock"]  # put there by the decorator


def _declare(
    self: Any,
    *index_sets: Any,
    parameters: Any,
    decisions: Any,
    optional: bool = False,
    tolerance: float = 1e-5,
    shortages: bool = True,
    partial_fill: bool = False,
    **options: Any,
) -> None:
    """One item's best profit by one decision, or one such curve per index. It adds no objective.

    `decisions` is {name: (low, high)}. It and `parameters` may be keyed by index, or be a rule.
    `tolerance` is the curve's largest error, as a share of the largest revenue on the range.
    """
    check_switches(shortages, partial_fill, optional=optional)
    if not 1e-9 <= (as_number(tolerance) or 0.0) < 1:
        raise ParameterError(f"tolerance must be from 1e-9 to below 1, not {tolerance!r}")
    rule = _CurveBuilder(parameters, decisions, optional, float(tolerance), shortages, partial_fill)
    CustomBlock.__init__(self, *index_sets, rule=rule, **options)


ProfitCurveBlock.__init__ = _declare
