"""Read the active part of a Pyomo model into rows of linear and nonlinear terms."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from pyomo.common.gc_manager import PauseGC
from pyomo.common.numeric_types import native_types
from pyomo.core import Block, Constraint, Objective, Suffix
from pyomo.core import expr as nodes
from pyomo.core.base.component import ActiveComponent
from pyomo.core.kernel.block import IBlock
from pyomo.core.kernel.sos import ISOS
from pyomo.dae import DerivativeVar

from ..errors import SolverInputError
from .shapes import (
    WIDE_LINEAR_SUM,
    WIDE_SUM,
    WIDEST_SHAPE,
    NotAShape,
    Shape,
    Tracer,
    check_time,
    named_content,
)

#: From this many terms of one shape, NumPy's overhead per call is less than a loop over floats.
ARRAY_FROM = 16
#: What compiling rarer shapes may cost a model, in steps times (variables + 1)².
COMPILE_BUDGET = 30_000
#: The most variables of a rare shape that is compiled.
_WIDEST_RARE = 5


@dataclass(slots=True)
class ProgramRow:
    """The objective, a constraint, or the equation of a lifted sum."""

    component: Any
    lower: float = -math.inf
    upper: float = math.inf
    offset: float = 0.0
    is_lifted: bool = False


@dataclass(slots=True)
class Terms:
    """Every nonlinear term of one shape."""

    rows: list[int] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)
    columns: list[list[int]] = field(default_factory=list)
    inputs: list[list[float]] = field(default_factory=list)
    nodes: list[Any] = field(default_factory=list)


class LiftedSum:
    """A variable of our own that stands for a wide sum."""

    bounds = (None, None)
    value = None
    row = 0


class Program:
    """A model as numbers. Row 0 is the objective; it is 0 if the model has none."""

    def __init__(
        self, model: Any, deadline: float = math.inf, budget: float = COMPILE_BUDGET
    ) -> None:
        check_model(model)
        self.variables: list[Any] = []
        self.rows: list[ProgramRow] = []
        self.constant_rows: list[ProgramRow] = []
        self.linear: list[tuple[int, int, float]] = []
        self.nonlinear: dict[tuple[Shape, int], Terms] = {}
        self._columns: dict[int, int] = {}
        self._lifted: dict[int, LiftedSum | None] = {}
        self._to_define: list[tuple[LiftedSum, Any]] = []
        # Nodes are remembered by id, and a constraint may make its body anew when asked.
        self._alive: list[Any] = []
        self._known: dict[int, float] = {}
        self._opened: set[int] = set()  # a sum met twice stays whole, so that it is read once
        self._traced: set[int] = set()
        self._retraced, self._spare = 0, budget / 300
        self.deadline = deadline
        #: The terms that are not compiled: one graph, and the (row, step, weight) of each.
        self.shared = Tracer(self._lift, self._known, deadline)
        self.shared_terms: list[tuple[int, int, float]] = []
        self.shared_columns: list[int] = []

        self.objective = next(iter(model.component_data_objects(Objective, active=True)), None)
        with PauseGC():  # each collection would walk the whole model, and find nothing
            self._read(self.objective)
            for constraint in model.component_data_objects(Constraint, active=True):
                self._read(constraint)
            self._share_costly_shapes(budget)

    def _share_costly_shapes(self, budget: float) -> None:
        """Compiling pays for common shapes and for a few small ones. The graph takes the rest."""
        widths = {key: len(terms.columns[0]) for key, terms in self.nonlinear.items()}
        rare = [
            key
            for key, terms in self.nonlinear.items()
            if len(terms.rows) < ARRAY_FROM or widths[key] > WIDEST_SHAPE
        ]
        cost = sum(len(key[0]) * (widths[key] + 1) ** 2 for key in rare)
        is_wide = any(widths[key] > _WIDEST_RARE for key in rare)
        if budget < math.inf and (self.shared_terms or is_wide or cost > budget):
            for terms in map(self.nonlinear.pop, rare):
                for term in zip(terms.rows, terms.nodes, terms.weights, strict=True):
                    self._share_term(*term)

    def _read(self, component: Any) -> None:
        check_time(self.deadline)
        try:
            if component is self.objective:
                self._add(
                    ProgramRow(component), 0.0 if component is None else named_content(component)
                )
            else:
                self._add_constraint(component)
            while self._to_define:
                stand_in, total = self._to_define.pop()
                stand_in.row = len(self.rows)
                self.linear.append((stand_in.row, self._column(stand_in), -1.0))
                self._add(ProgramRow(component, 0.0, 0.0, is_lifted=True), total)
        except ValueError as error:
            raise SolverInputError(f"twowh.ipopt cannot take '{component.name}': {error}") from None

    def _add_constraint(self, constraint: Any) -> None:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        if lower is None and upper is None:
            return
        row = ProgramRow(
            constraint, -math.inf if lower is None else lower, math.inf if upper is None else upper
        )
        if not self._add(row, body):
            self.constant_rows.append(self.rows.pop())
        elif math.isinf(row.offset):
            # The constant alone meets or breaks the row, so Ipopt gets it without bounds.
            self.constant_rows.append(replace(row))
            row.lower, row.upper, row.offset = -math.inf, math.inf, 0.0

    def _add(self, row: ProgramRow, expression: Any) -> bool:
        """Split an expression into weighted terms. Returns whether any has a free variable."""
        self._alive.append(expression)
        index = len(self.rows)
        self.rows.append(row)
        varies, opened = False, self._opened
        linear: dict[int, float] = {}
        variables: dict[int, Any] = {}
        stack = [(expression, 1.0)]
        while stack:
            node, weight = stack.pop()
            if weight == 0:
                continue
            if _is_constant(node):
                row.offset += weight * self.shared.trace(node)
            elif node.is_variable_type():
                linear[id(node)] = linear.get(id(node), 0.0) + weight
                variables[id(node)] = node
            elif node.is_named_expression_type():
                stack.append((named_content(node), weight))
            elif isinstance(node, nodes.SumExpression) and (
                id(node) not in opened or (row.is_lifted and node is expression)
            ):
                opened.add(id(node))
                stack.extend([(argument, weight) for argument in reversed(node.args)])
            elif scaled := self._as_multiple(node):
                stack.append((scaled[0], weight * scaled[1]))
            else:
                varies |= self._add_term(index, node, weight)
        for key, weight in linear.items():
            if weight:  # x − x is no variable
                self.linear.append((index, self._column(variables[key]), weight))
                varies = True
        return varies

    def _as_multiple(self, node: Any) -> tuple[Any, float] | None:
        if isinstance(node, nodes.ProductExpression):
            for factor, rest in (node.args, node.args[::-1]):
                if _is_constant(factor):
                    return rest, self.shared.trace(factor)
        elif isinstance(node, nodes.NegationExpression):
            return node.args[0], -1.0
        elif isinstance(node, nodes.DivisionExpression) and _is_constant(node.args[1]):
            divisor = self.shared.trace(node.args[1])
            return node.args[0], 1 / divisor if divisor else math.nan
        return None

    def _add_term(self, index: int, node: Any, weight: float) -> bool:
        tracer = Tracer(self._lift, self._known, self.deadline, self.shared)
        try:
            result = tracer.trace(node)
        except NotAShape:
            return self._share_term(index, node, weight)
        if len(tracer.seen) > 8:
            # Each term retraces what it shares with others; that may at most double the work.
            before = len(self._traced)
            self._traced.update(tracer.seen)
            self._retraced += len(tracer.seen) - len(tracer.variables) - len(self._traced) + before
            if self._retraced > 2 * len(self._traced) + self._spare:
                self._retraced = 0
                return self._share_term(index, node, weight)
        if isinstance(result, float):
            self.rows[index].offset += weight * result
            return False
        terms = self.nonlinear.setdefault((tuple(tracer.steps), result), Terms())
        terms.rows.append(index)
        terms.weights.append(weight)
        terms.columns.append([self._column(variable) for variable in tracer.variables])
        terms.inputs.append(tracer.inputs)
        terms.nodes.append(node)
        return True

    def _share_term(self, index: int, node: Any, weight: float) -> bool:
        result = self.shared.trace(node)
        if isinstance(result, float):
            self.rows[index].offset += weight * result
            return False
        self.shared_terms.append((index, result, weight))
        self.shared_columns += map(self._column, self.shared.variables[len(self.shared_columns) :])
        return True

    def _column(self, variable: Any) -> int:
        column = self._columns.get(id(variable))
        if column is None:
            if not isinstance(variable, LiftedSum) and not variable.is_continuous():
                raise SolverInputError(
                    f"variable '{variable.name}' is discrete. Solve with SolverFactory('twowh'), "
                    "which decides integers; or fix or relax it; or call use_as_ipopt() and "
                    "solve with MindtPy or GDPopt"
                )
            column = self._columns[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return column

    def _lift(self, total: Any) -> LiftedSum | None:
        if id(total) not in self._lifted:
            width = sum(1 for _ in nodes.identify_variables(total, include_fixed=False))
            most = WIDE_LINEAR_SUM if total.polynomial_degree() == 1 else WIDE_SUM
            stand_in = self._lifted[id(total)] = LiftedSum() if width > most else None
            if stand_in:
                self._to_define.append((stand_in, total))
        return self._lifted[id(total)]


def _is_constant(node: Any) -> bool:
    if node.__class__ in native_types or not node.is_potentially_variable():
        return True
    return node.is_variable_type() and node.fixed


def check_model(model: Any, solver: str = "twowh.ipopt") -> None:
    """Ignoring a Disjunct, an SOS or the like would solve a different model."""
    if not hasattr(model, "collect_ctypes"):
        raise SolverInputError(f"{solver} needs a Pyomo model, not {type(model).__name__}")
    if not model.active:
        raise SolverInputError(f"block '{model.name}' is deactivated; call activate() first")
    if not isinstance(model, IBlock) and not model.parent_component().is_constructed():
        raise SolverInputError(f"model '{model.name}' is abstract; call create_instance() first")
    kinds = model.collect_ctypes(active=True) - {Block, Constraint, Objective, Suffix}
    for kind in sorted(kinds, key=lambda kind: kind.__name__):
        if issubclass(kind, (ActiveComponent, DerivativeVar, ISOS)):
            for component in model.component_data_objects(kind, active=True):
                raise SolverInputError(
                    f"{solver} cannot take the active {kind.__name__} '{component.name}'; "
                    "transform it into constraints, as gdp.bigm does a Disjunct, or deactivate it"
                )
    objectives = list(model.component_data_objects(Objective, active=True))
    if len(objectives) > 1:
        names = ", ".join(f"'{objective.name}'" for objective in objectives[:5])
        raise SolverInputError(f"{solver} needs one active objective, but found {names}")
