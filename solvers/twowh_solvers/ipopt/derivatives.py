"""Exact first and second derivatives of a shape, by the chain rule on a shared graph.

Pyomo's `differentiate` has no hyperbolic functions, no `Expr_if` and no slope for |x| at 0,
so the rules are stated here. The tests hold them against it wherever it has one.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

from .shapes import Shape

_LEAVES = ("variable", "input", "number")
_STEPWISE = ("le", "lt", "eq", "floor", "ceil", "sign", "nan_if_undefined")
_COMPARISONS = ("le", "lt", "eq")


class DerivativeGraph:
    """Nodes (operation, *operands), each stored once and after its operands."""

    def __init__(self, shape: Shape, result: int) -> None:
        self.nodes: list[tuple[Any, ...]] = []
        self._positions: dict[tuple[Any, ...], int] = {}
        self._gradients: dict[int, dict[int, int]] = {}
        self.zero, self.one = self.number(0.0), self.number(1.0)
        self.counts = {"variable": 0, "input": 0}
        placed: list[int] = []
        for operation, *operands in shape:
            placed.append(self._place(operation, operands, placed))
        self.result = placed[result]

    def _place(self, operation: str, operands: list[int], placed: list[int]) -> int:
        if operation in self.counts:
            self.counts[operation] += 1
            return self.node(operation, self.counts[operation] - 1)
        if operation == "whole_power":
            return self.whole_power(placed[operands[0]], operands[1])
        arguments = [placed[operand] for operand in operands]
        if operation == "add":
            return functools.reduce(self.add, arguments)
        if operation in ("max", "min"):
            return functools.reduce(functools.partial(self._extreme, operation), arguments)
        if operation in _COMPARISONS:
            return self._if_defined(self.node(operation, *arguments), arguments)
        if operation == "where":
            return self._if_defined(self.node(operation, *arguments), arguments[:1])
        return self.node(operation, *arguments)

    def _if_defined(self, node: int, tested: list[int]) -> int:
        """The node, or NaN where a tested operand has no value, as a comparison would hide that.

        An input may be infinite, as a limit that is switched off is.
        """
        for operand in tested:
            if self.nodes[operand][0] != "input":
                node = self.add(node, self.node("nan_if_undefined", operand))
        return node

    def _extreme(self, operation: str, a: int, b: int) -> int:
        if_less, otherwise = (a, b) if operation == "min" else (b, a)
        return self._if_defined(
            self.node("where", self.node("le", a, b), if_less, otherwise), [a, b]
        )

    def node(self, *node: Any) -> int:
        position = self._positions.setdefault(node, len(self.nodes))
        if position == len(self.nodes):
            self.nodes.append(node)
        return position

    def number(self, number: float) -> int:
        return self.node("number", number)

    def add(self, a: int, b: int) -> int:
        if self.zero in (a, b):
            return b if a == self.zero else a
        return self.node("add", *sorted((a, b)))

    def mul(self, a: int, b: int) -> int:
        if self.zero in (a, b):
            return self.zero
        if self.one in (a, b):
            return b if a == self.one else a
        return self.node("mul", *sorted((a, b)))

    def neg(self, a: int) -> int:
        return self.node("neg", a)

    def inverse(self, a: int) -> int:
        return self.node("div", self.one, a)

    def whole_power(self, base: int, exponent: int) -> int:
        if exponent <= 0:
            return self.inverse(self.whole_power(base, -exponent)) if exponent else self.one
        half = self.whole_power(base, exponent // 2)
        return self.mul(self.mul(half, half), base if exponent % 2 else self.one)

    def one_plus_square(self, a: int) -> int:
        return self.add(self.one, self.mul(a, a))

    def one_minus_square(self, a: int) -> int:
        return self.add(self.one, self.neg(self.mul(a, a)))

    def inverse_root(self, a: int) -> int:
        return self.inverse(self.node("sqrt", a))

    def log_or_zero(self, a: int) -> int:
        """0**k does not change with k."""
        return self.node("log", self.node("where", self.node("eq", a, self.zero), self.one, a))

    def operands(self, position: int) -> tuple[int, ...]:
        node = self.nodes[position]
        return () if node[0] in _LEAVES else node[1:]

    def needed_for(self, outputs: list[int]) -> list[int]:
        """The nodes that the outputs depend on, in an order that can be evaluated."""
        needed, stack = set(outputs), list(outputs)
        while stack:
            fresh = set(self.operands(stack.pop())) - needed
            needed |= fresh
            stack.extend(fresh)
        return sorted(needed)

    def gradients(self, outputs: list[int]) -> list[dict[int, int]]:
        """For each output, the node of its derivative by each variable it depends on."""
        for position in self.needed_for(outputs):
            if position not in self._gradients:
                self._gradients[position] = self._gradient(position)
        return [self._gradients[output] for output in outputs]

    def _gradient(self, position: int) -> dict[int, int]:
        operation, *operands = self.nodes[position]
        if operation == "variable":
            return {operands[0]: self.one}
        if operation in _LEAVES or operation in _STEPWISE:
            return {}
        inner = [self._gradients[operand] for operand in operands]
        if operation == "where":
            # Choosing, rather than weighting, keeps a NaN in the other branch out.
            return {
                k: self.node("where", operands[0], *(side.get(k, self.zero) for side in inner[1:]))
                for k in inner[1] | inner[2]
            }
        gradient: dict[int, int] = {}
        for rule, slopes in zip(_RULES[operation], inner, strict=True):
            if slopes:
                outer = rule(self, position, *operands)
                for k, slope in slopes.items():
                    gradient[k] = self.add(gradient.get(k, self.zero), self.mul(outer, slope))
        return gradient


# One rule per operand: (graph, the node y itself, its operands) -> the partial derivative.
_RULES: dict[str, tuple[Callable[..., int], ...]] = {
    "add": (lambda g, y, a, b: g.one,) * 2,
    "mul": (lambda g, y, a, b: b, lambda g, y, a, b: a),
    "div": (lambda g, y, a, b: g.inverse(b), lambda g, y, a, b: g.neg(g.mul(y, g.inverse(b)))),
    "pow": (
        lambda g, y, a, b: g.mul(b, g.node("pow", a, g.add(b, g.number(-1.0)))),
        lambda g, y, a, b: g.mul(y, g.log_or_zero(a)),
    ),
    "neg": (lambda g, y, a: g.number(-1.0),),
    # At 0 the slope is 1, as in AMPL. With 0, a kink at the default start would pass as stationary.
    "abs": (lambda g, y, a: g.node("sign", a),),
    "exp": (lambda g, y, a: y,),
    "expm1": (lambda g, y, a: g.node("exp", a),),
    "log": (lambda g, y, a: g.inverse(a),),
    "log10": (lambda g, y, a: g.node("div", g.number(1 / math.log(10)), a),),
    "sqrt": (lambda g, y, a: g.node("div", g.number(0.5), y),),
    "sin": (lambda g, y, a: g.node("cos", a),),
    "cos": (lambda g, y, a: g.neg(g.node("sin", a)),),
    "tan": (lambda g, y, a: g.one_plus_square(y),),
    "asin": (lambda g, y, a: g.inverse_root(g.one_minus_square(a)),),
    "acos": (lambda g, y, a: g.neg(g.inverse_root(g.one_minus_square(a))),),
    "atan": (lambda g, y, a: g.inverse(g.one_plus_square(a)),),
    "sinh": (lambda g, y, a: g.node("cosh", a),),
    "cosh": (lambda g, y, a: g.node("sinh", a),),
    "tanh": (lambda g, y, a: g.one_minus_square(y),),
    "asinh": (lambda g, y, a: g.inverse_root(g.one_plus_square(a)),),
    "acosh": (lambda g, y, a: g.inverse_root(g.neg(g.one_minus_square(a))),),
    "atanh": (lambda g, y, a: g.inverse(g.one_minus_square(a)),),
}
