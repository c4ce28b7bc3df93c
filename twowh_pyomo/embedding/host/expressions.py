"""Walk a Pyomo expression whose parts may have given values, as numbers or as arrays."""

import functools
from collections.abc import Container, Iterator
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
