"""Trace a Pyomo expression into its shape: the operations, without the data.

Params, fixed variables and numbers become inputs, so a thousand blocks built by one rule
share one shape, and so does a model whose Params have changed.
"""

import math
import operator
import time
from collections.abc import Callable
from typing import Any

from pyomo.common.numeric_types import native_types
from pyomo.core import expr as nodes
from pyomo.core.base.param import ParamData
from pyomo.core.expr import numeric_expr, relational_expr
from pyomo.core.expr.numvalue import is_fixed, value

from ..errors import SolverInputError

#: Steps (operation, *operands). An operand is the position of an earlier step.
Shape = tuple[tuple[Any, ...], ...]

#: A traced node: an int is the position of a step, a float is a known value.
Traced = int | float

FUNCTIONS = frozenset(
    {"exp", "log", "log10", "sqrt", "abs", "floor", "ceil"}
    | {a + f + h for a in ("", "a") for f in ("sin", "cos", "tan") for h in ("", "h")}
)

#: A sum over more variables than this, inside a nonlinear term, would make a Hessian too dense to
#: factorise, and gets a variable of its own. That changes Ipopt's path unless the sum is linear.
WIDE_LINEAR_SUM, WIDE_SUM = 1000, 3000

#: How far a constant may miss its bounds, relative to its size.
CONSTANT_TOLERANCE = 1e-8

#: The most steps of a shape, and its most variables, as its Hessian grows with their square.
MAX_STEPS, WIDEST_SHAPE = 4000, 12


class NotAShape(Exception):
    """The term is too large to compile, or has a stage in common with one that is."""


class Infeasible(Exception):
    pass


class OutOfTime(Exception):
    pass


def check_time(deadline: float) -> None:
    if time.perf_counter() > deadline:
        raise OutOfTime


_FOLD: dict[str, Callable[..., Any]] = {
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": math.pow,
    "neg": operator.neg,
    "le": operator.le,
    "lt": operator.lt,
    "eq": operator.eq,
    "max": max,
    "min": min,
    **{name: getattr(math, name, abs) for name in FUNCTIONS},
}
_VARIABLE, _INPUT = ("variable",), ("input",)


class Tracer:
    """Traces one term, or if it has no `shared`, all the terms that share one graph.

    `lift` returns the variable that stands for a wide sum. `known` holds the values of nodes
    without free variables, by id, for a whole model.
    """

    def __init__(
        self,
        lift: Callable[[Any], Any],
        known: dict[int, Traced],
        deadline: float,
        shared: "Tracer | None" = None,
    ) -> None:
        self.steps: list[tuple[Any, ...]] = []
        self.variables: list[Any] = []
        self.inputs: list[float] = []
        self.seen: dict[int, Traced] = {}
        self._known, self._lift, self._deadline = known, lift, deadline
        self._elsewhere = shared.seen if shared else {}
        self._most_steps = MAX_STEPS if shared else math.inf

    def trace(self, root: Any) -> Traced:
        try:
            return self._visit(root)
        except RecursionError:
            if self._most_steps < math.inf:
                raise NotAShape from None
            # Visiting from the leaves up leaves nothing deep to recurse into.
            for node in _leaves_first(root, self.seen):
                self._visit(node)
            return self._visit(root)

    def _visit(self, node: Any) -> Traced:
        kind = node.__class__
        if kind is float or kind is int:
            return float(node)
        key = id(node)
        if key in self._known:
            return self._known[key]
        if key in self.seen:
            return self.seen[key]
        if key in self._elsewhere and node.is_expression_type():
            raise NotAShape
        traced = (_HANDLERS.get(kind) or _find_handler(node))(self, node)
        (self._known if traced.__class__ is float else self.seen)[key] = traced
        return traced

    def _step(self, operation: str, *operands: Traced) -> int:
        steps, step = self.steps, [operation]
        for operand in operands:
            if operand.__class__ is float:
                self.inputs.append(operand)
                operand = len(steps)
                steps.append(_INPUT)
            step.append(operand)  # type: ignore[arg-type]
        steps.append(tuple(step))
        return len(steps) - 1

    def _apply(self, operation: str, *operands: Traced) -> Traced:
        varies = False
        for operand in operands:
            if operand != operand:
                return math.nan  # a comparison, `max` or `min` would hide it
            varies = varies or operand.__class__ is int
        if varies:
            return self._step(operation, *operands)
        try:
            return float(_FOLD[operation](*operands))
        except (ArithmeticError, ValueError):
            return math.nan  # an error only if a chosen branch uses it

    def _free(self, variable: Any) -> int:
        self.variables.append(variable)
        self.steps.append(_VARIABLE)
        return len(self.steps) - 1

    def _variable(self, node: Any) -> Traced:
        return self._fixed(node) if node.fixed else self._free(node)

    def _fixed(self, variable: Any) -> float:
        if variable.value is None:
            raise SolverInputError(f"variable '{variable.name}' is fixed but has no value")
        level, (low, high) = float(variable.value), variable.bounds
        slack = CONSTANT_TOLERANCE * max(1.0, abs(level))
        if (low is not None and level < low - slack) or (high is not None and level > high + slack):
            raise Infeasible(f"Variable '{variable.name}' is fixed outside its bounds.")
        return level

    def _constant(self, node: Any) -> Traced:
        if isinstance(node, ParamData):  # by far the most common, and value() is slow
            return float(node.value)
        number = value(node, exception=False)
        if number is None:
            raise SolverInputError(f"'{node}' has no value")
        return float(number)

    def _named(self, node: Any) -> Traced:
        return self._visit(named_content(node))

    def _product(self, node: Any) -> Traced:
        """As in Pyomo's writers, a zero factor switches its term off, wherever it stands."""
        first, second = node.args
        before = self._sizes()
        left = self._visit(first)
        if left == 0 and left.__class__ is float:
            return 0.0
        right = self._visit(second)
        if right.__class__ is not float:
            return self._step("mul", left, right)
        if right == 0:
            self._forget(*before)
            return 0.0
        return left * right if left.__class__ is float else self._step("mul", left, right)

    def _forget(self, steps: int, variables: int, inputs: int, seen: int) -> None:
        del self.steps[steps:], self.variables[variables:], self.inputs[inputs:]
        while len(self.seen) > seen:
            self.seen.popitem()

    def _quotient(self, node: Any) -> Traced:
        top, before = self._visit(node.args[0]), self._sizes()
        bottom = self._visit(node.args[1])
        if top == 0 and top.__class__ is float and bottom.__class__ is not float:
            self._forget(*before)
            return 0.0
        return self._apply("div", top, bottom)

    def _sizes(self) -> tuple[int, int, int, int]:
        return len(self.steps), len(self.variables), len(self.inputs), len(self.seen)

    def _sum(self, node: Any) -> Traced:
        arguments = node.args
        if len(arguments) > WIDE_LINEAR_SUM and (stand_in := self._lift(node)) is not None:
            return self._free(stand_in)
        if len(self.steps) + len(arguments) > self._most_steps:
            raise NotAShape
        check_time(self._deadline)
        is_wide = len(arguments) > WIDEST_SHAPE and node.__class__ is nodes.LinearExpression
        if is_wide and (whole := self._wide_linear(arguments)) is not None:
            return whole
        before, known, positions, any_known = self._sizes(), 0.0, [], False
        for argument in arguments:
            traced = self._visit(argument)
            if traced.__class__ is float:
                known, any_known = known + traced, True
            else:
                positions.append(traced)
        if not positions or math.isinf(known):  # no finite term changes an infinite sum
            self._forget(*before)
            return known
        if known == -1 and self._absorb_minus_one(positions):
            any_known = False
        return self._step("add", *positions, known) if any_known else self._step("add", *positions)

    def _wide_linear(self, terms: list[Any]) -> Traced | None:
        """One step for all of a long linear sum. None if few of its variables are free."""
        known, variables, coefficients, is_shape = 0.0, [], [], self._most_steps < math.inf
        for term in terms:
            if term.__class__ is nodes.MonomialTermExpression:
                coefficient, variable = term.args
                if coefficient.__class__ is not float:
                    coefficient = self._visit(coefficient)
            elif term.__class__ not in native_types and term.is_variable_type():
                coefficient, variable = 1.0, term
            else:
                known += self._visit(term)
                continue
            if coefficient and variable.fixed:
                known += coefficient * level if (level := self._fixed(variable)) else 0.0
            elif coefficient:
                variables.append(variable)
                coefficients.append(coefficient)
                if is_shape and len(variables) > WIDEST_SHAPE:
                    raise NotAShape
        if len(variables) <= WIDEST_SHAPE or not math.isfinite(known):
            return None
        seen = self.seen
        positions = [seen[id(v)] if id(v) in seen else self._visit(v) for v in variables]
        self.steps.append(("linear", positions, coefficients, known))
        return len(self.steps) - 1

    def _absorb_minus_one(self, positions: list[Any]) -> bool:
        """Pyomo has no expm1, and the rounding in exp(z) − 1 can keep Ipopt from a tight `tol`."""
        for k, position in enumerate(positions):
            if self.steps[position][0] == "exp":
                positions[k] = self._step("expm1", self.steps[position][1])
                return True
        return False

    def _power(self, node: Any) -> Traced:
        exponent = self._visit(node.args[1])
        if exponent == 0 and exponent.__class__ is float:
            return 1.0
        base = self._visit(node.args[0])
        is_whole = isinstance(exponent, float) and exponent.is_integer() and abs(exponent) <= 64
        if isinstance(base, int) and is_whole:
            # Part of the shape, so that x**1 and x**2 have second derivatives at 0.
            self.steps.append(("whole_power", base, int(exponent)))
            return len(self.steps) - 1
        return self._apply("pow", base, exponent)

    def _function(self, node: Any) -> Traced:
        name = node.getname()
        if name not in FUNCTIONS:
            return self._unknown(node)
        return self._apply(name, self._visit(node.args[0]))

    def _inequality(self, node: Any) -> Traced:
        return self._apply("lt" if node.strict else "le", *map(self._visit, node.args))

    def _ranged(self, node: Any) -> Traced:
        low, body, high = map(self._visit, node.args)
        first, second = ("lt" if strict else "le" for strict in node.strict)
        return self._apply("mul", self._apply(first, low, body), self._apply(second, body, high))

    def _choice(self, node: Any) -> Traced:
        condition = self._visit(node.args[0])
        if isinstance(condition, float):
            return (
                self._visit(node.args[1 if condition else 2])
                if condition == condition
                else math.nan
            )
        return self._step("where", condition, *map(self._visit, node.args[1:]))

    def _unknown(self, node: Any) -> Traced:
        if is_fixed(node):
            return self._constant(node)
        raise SolverInputError(f"{type(node).__name__} '{node.getname()}' is not supported")


def named_content(expression: Any) -> Any:
    if expression.expr is None:
        raise SolverInputError(f"expression '{expression.name}' is empty")
    return expression.expr


def _operation(name: str) -> Callable[[Tracer, Any], Traced]:
    return lambda tracer, node: tracer._apply(name, *map(tracer._visit, node.args))


_BY_BASE_CLASS = (
    (nodes.ProductExpression, Tracer._product),
    (nodes.SumExpression, Tracer._sum),
    (nodes.DivisionExpression, Tracer._quotient),
    (nodes.NegationExpression, _operation("neg")),
    (nodes.PowExpression, Tracer._power),
    (nodes.UnaryFunctionExpression, Tracer._function),
    (nodes.Expr_ifExpression, Tracer._choice),
    (numeric_expr.MaxExpression, _operation("max")),
    (numeric_expr.MinExpression, _operation("min")),
    (relational_expr.InequalityExpression, Tracer._inequality),
    (relational_expr.RangedExpression, Tracer._ranged),
    (relational_expr.EqualityExpression, _operation("eq")),
)
_HANDLERS: dict[type, Callable[[Tracer, Any], Traced]] = {}


def _find_handler(node: Any) -> Callable[[Tracer, Any], Traced]:
    handler: Callable[[Tracer, Any], Traced]
    if type(node) in native_types or not hasattr(node, "is_expression_type"):
        handler = Tracer._constant
    elif node.is_named_expression_type():
        handler = Tracer._named
    elif node.is_expression_type():
        known = (found for base, found in _BY_BASE_CLASS if isinstance(node, base))
        handler = next(known, Tracer._unknown)
    elif node.is_variable_type():
        handler = Tracer._variable if node.is_numeric_type() else Tracer._unknown
    else:
        handler = Tracer._constant
    _HANDLERS[type(node)] = handler
    return handler


def _leaves_first(root: Any, done: dict[int, Traced]) -> list[Any]:
    order, seen, stack = [], set(done), [(root, False)]
    while stack:
        node, is_expanded = stack.pop()
        if is_expanded:
            order.append(node)
        elif id(node) not in seen and type(node) not in native_types and node.is_expression_type():
            seen.add(id(node))
            stack.append((node, True))
            stack.extend((argument, False) for argument in node.args)
    return order
