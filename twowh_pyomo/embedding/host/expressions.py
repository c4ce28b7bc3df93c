"""Walk a Pyomo expression whose parts may have given values, as numbers or as arrays."""

import functools
from collections.abc import Container, Iterator, Mapping
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_types
from pyomo.core import expr as nodes
from pyomo.core.expr import numeric_expr

from twowh_solvers.problem import Num


def new_nodes(root: Any, done: Container[int]) -> Iterator[Any]:
    """Each node after its operands, but for numbers and for those whose id is in `done`.

    The caller adds each to `done`, so that a shared one comes once. A host may nest too deeply for
    recursion.
    """
    stack = [(None, iter((root,)))]
    while stack:
        for node in stack[-1][1]:
            if node.__class__ in native_types or id(node) in done:
                continue
            if node.is_expression_type():
                stack.append((node, iter(node.args)))
                break
            yield node
        else:
            if (parent := stack.pop()[0]) is not None:
                yield parent


def apply(node: Any, operands: list[Num]) -> Num:
    if node.is_named_expression_type():
        return operands[0]
    if isinstance(node, nodes.UnaryFunctionExpression):
        return getattr(np, node.getname())(*operands)
    if isinstance(node, nodes.Expr_ifExpression):
        return np.where(*operands)
    if isinstance(node, numeric_expr.MaxExpression):
        return functools.reduce(np.maximum, operands)
    if isinstance(node, numeric_expr.MinExpression):
        return functools.reduce(np.minimum, operands)
    if isinstance(node, nodes.RangedExpression):
        return (operands[0] <= operands[1]) & (operands[1] <= operands[2])
    return node._apply_operation(operands)


def evaluate(root: Any, known: dict[int, Num]) -> Num:
    """`known` has values by id, and gains those of the nodes that are passed.

    Numbers are NumPy's, so that what is undefined is NaN and raises nothing.
    """
    for node in new_nodes(root, known):
        if node.is_expression_type():
            operands = [x if x.__class__ in native_types else known[id(x)] for x in node.args]
            known[id(node)] = apply(node, operands)
        else:
            known[id(node)] = np.float64(node(exception=False) or 0.0)
    return np.float64(root) if root.__class__ in native_types else known[id(root)]


#: A linear function: the coefficient of each name, and the constant under the key None.
Linear = dict[Any, Num]


def add_multiple(total: Linear, part: Linear, factor: Num) -> None:
    for name, coefficient in part.items():
        total[name] = total.get(name, 0.0) + factor * coefficient


def as_linear(root: Any, names: Mapping[int, Any], known: dict[int, Num]) -> Linear | None:
    """The expression as a linear function of the nodes in `names`, or None if it is not one.

    All else is evaluated, as by `evaluate`. The inverse of "cycle_length" is named "orders".
    Only the expression's structure decides, never a value, and no coefficient is estimated.
    """
    if root.__class__ in native_types:
        return {None: float(root)}
    forms: dict[int, Linear] = {key: {None: level} for key, level in known.items()}
    forms |= {key: {name: 1.0} for key, name in names.items()}
    for node in new_nodes(root, forms):
        if not node.is_expression_type():
            forms[id(node)] = {None: evaluate(node, {})}
            continue
        operands = [{None: x} if x.__class__ in native_types else forms[id(x)] for x in node.args]
        if (form := _combined(node, operands, names)) is None:
            return None
        forms[id(node)] = form
    return forms[id(root)]


def _combined(node: Any, operands: list[Linear], names: Mapping[int, Any]) -> Linear | None:
    is_constant = [x.keys() <= {None} for x in operands]
    constants = [x.get(None, 0.0) for x in operands]
    if all(is_constant):
        return {None: apply(node, constants)}
    parts: list[tuple[Linear, Num]] = []
    if node.is_named_expression_type() or isinstance(node, nodes.SumExpression):
        parts = [(x, 1.0) for x in operands]
    elif isinstance(node, nodes.NegationExpression):
        parts = [(operands[0], -1.0)]
    elif isinstance(node, nodes.ProductExpression) and any(is_constant):
        parts = [(operands[is_constant[0]], constants[not is_constant[0]])]
    elif isinstance(node, nodes.DivisionExpression) and is_constant[1]:
        parts = [(operands[0], np.divide(1.0, constants[1]))]
    elif isinstance(node, nodes.DivisionExpression) and is_constant[0]:
        parts = _inverse(with_cycle_length(operands[1], names), constants[0])
    elif isinstance(node, nodes.PowExpression) and node.args[1].__class__ in native_types:
        parts = _inverse(with_cycle_length(operands[0], names), 1.0) if node.args[1] == -1 else []
    total: Linear = {}
    for part, factor in parts:
        add_multiple(total, part, factor)
    return total or None


def with_cycle_length(form: Linear, names: Mapping[int, Any]) -> Linear:
    """With "cycle_length" for the sum of its parts, which with production has one more."""
    parts = ["t_1", "t_2", *["catch_up"] * ("catch_up" in names.values())]
    if not all(name in form and np.all(form[name] == form["t_1"]) for name in parts):
        return form
    others = {name: x for name, x in form.items() if name not in parts}
    return others | {"cycle_length": form.get("cycle_length", 0.0) + form["t_1"]}


def _inverse(divisor: Linear, dividend: Num) -> list[tuple[Linear, Num]]:
    if divisor.keys() != {"cycle_length"}:
        return []
    return [({"orders": 1.0}, np.divide(dividend, divisor["cycle_length"]))]
