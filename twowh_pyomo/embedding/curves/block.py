"""An item's optimal profit as a piecewise-linear function of one decision, for MILP hosts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData, CustomBlock, declare_custom_block

from twowh_solvers.problem import Problem

from ...errors import ParameterError
from ...names import CHOICES, FIELDS, by_long_name, refuse
from ...parameters import Parameters, as_number, bad_values, check_switches, missing_names
from ...results import Solution, Status
from ...solving.solve import solve_problem
from ..blocks.inputs import for_index, range_fault
from .points import breakpoints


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
        if not low - (slack := 1e-6 * (high - low) + 1e-6) <= level <= high + slack:
            raise ParameterError(
                f"{self.name}: {self._decision} = {level:g} is outside {low:g} to {high:g}; "
                "solve the model"
            )
        for step in np.flatnonzero(
            np.diff(x) == 0
        ):  # a solver may fall off a step by its tolerance
            if abs(level - x[step]) <= slack and pyo.value(self.profit) > y[step : step + 2].mean():
                level = x[step]
        p = self._problem.p.replace(**{self._decision: float(np.clip(level, low, high))})
        return solve_problem(self._problem._replace(p=p))


@dataclass(frozen=True)
class _Rule:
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
        self._formulate(block, name, x, y)

    def _formulate(self, block: Any, name: str, x: tuple[float, ...], y: tuple[float, ...]) -> None:
        def variable(ends: tuple[float, ...], has_zero: bool, doc: str) -> Any:
            reach = (*ends, 0.0) if has_zero else ends
            return pyo.Var(bounds=(min(reach), max(reach)), initialize=ends[0], doc=doc)

        block.add_component(name, level := variable(x, self.optional, "the decision"))
        profit = block.profit = variable(y, self.optional, "per unit time")
        if self.optional:  # a closed item rests on the first breakpoint, which is then taken off
            block.open = pyo.Var(within=pyo.Binary, initialize=1)
            block.level, block.height = variable(x, False, "if open"), variable(y, False, "if open")
            block.switch = pyo.ConstraintList()
            block.switch.add(level == block.level - x[0] * (1 - block.open))
            block.switch.add(profit == block.height - y[0] * (1 - block.open))
            block.switch.add(level <= x[-1] * block.open)
            block.switch.add(profit <= max(y) * block.open)
            block.switch.add(profit >= min(y) * block.open)
            level, profit = block.level, block.height
        if len(x) > 1:
            run = np.diff(x)
            is_concave = len(x) > 2 and run.all() and (np.diff(np.diff(y) / run) <= 0).all()
            block.curve = pyo.Piecewise(
                profit,
                level,
                pw_pts=list(x),
                f_rule=list(y),
                pw_constr_type="UB"
                if is_concave
                else "EQ",  # under a concave curve, lines are enough
                pw_repn="INC",
                warning_tol=-1.0,
            )


def _item_and_decision(
    parameters: Any, decisions: Any
) -> tuple[Parameters, str, tuple[float, float]]:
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
    check_switches(shortages, partial_fill)
    if optional not in (True, False):
        raise ParameterError(f"optional must be True or False, not {optional!r}")
    if not 1e-9 <= (as_number(tolerance) or 0.0) < 1:
        raise ParameterError(f"tolerance must be from 1e-9 to below 1, not {tolerance!r}")
    rule = _Rule(parameters, decisions, optional, float(tolerance), shortages, partial_fill)
    CustomBlock.__init__(self, *index_sets, rule=rule, **options)


ProfitCurveBlock.__init__ = _declare
