"""Formulas as one graph, in which each comparison with time has become a date.

A node is (operation, *operands), stored once and after its operands. The leaves are numbers,
inputs, and ("passed", k), which is 1 after date k and 0 before it. So between two neighbouring
dates every node is smooth in time.
"""

import itertools
import math
from collections.abc import Callable, Collection, Iterable
from typing import Any, NamedTuple

from .algebras import FLOATS
from .parser import FormulaError, Step

#: With k dates, a cycle's three events can fall in C(k + 3, 3) orders.
MOST_DATES = 8
#: The most straight pieces of something that is compared, as nested `min` and `max` make them.
_MOST_PIECES = 8
_LEAVES = "number", "input", "passed"
#: Among the names that a node uses, these stand for any date and for any other comparison.
DATE, STEP = "a date", "a step"


class _Piece(NamedTuple):
    """Where `guard` is 1, a node is intercept + slope·time. Each is a node."""

    guard: int
    intercept: int
    slope: int


class FormulaGraph:
    """`time` names the input that dates are in. `varying` are others that nothing may compare."""

    def __init__(self, time: str, varying: Collection[str]) -> None:
        self.nodes: list[tuple[Any, ...]] = []
        self.uses: list[frozenset[str]] = []
        self.dates: list[int] = []
        self._time, self._varying, self._places = time, varying, dict[tuple[Any, ...], int]()
        self.zero, self.one = self.number(0.0), self.number(1.0)

    def _node(self, node: tuple[Any, ...], uses: Iterable[str] = ()) -> int:
        place = self._places.setdefault(node, len(self.nodes))
        if place == len(self.nodes):
            self.nodes.append(node)
            self.uses.append(frozenset(uses))
        return place

    def number(self, number: float) -> int:
        return self._node(("number", number))

    def input(self, name: str) -> int:
        return self._node(("input", name), [name])

    def date(self, node: int) -> int:
        """The number of the date that this node gives."""
        if node not in self.dates:
            if len(self.dates) == MOST_DATES:
                raise FormulaError(f"the item has over {MOST_DATES} dates, which is the limit")
            self.dates.append(node)
        return self.dates.index(node)

    def operands(self, place: int) -> tuple[int, ...]:
        node = self.nodes[place]
        return () if node[0] in _LEAVES else node[1:]

    def needed_for(self, outputs: Iterable[int]) -> list[int]:
        """The nodes that the outputs depend on, in an order that can be evaluated."""
        needed = set(outputs)
        for place in reversed(range(max(needed, default=-1) + 1)):
            if place in needed:
                needed.update(self.operands(place))
        return sorted(needed)

    def add(self, steps: list[Step], node_named: Callable[[str, int], int]) -> int:
        """The node of a parsed formula. `node_named` also takes the name's position."""
        stack: list[int] = []
        for kind, value, position in steps:
            if kind == "number":
                stack.append(self.number(value))
            elif kind == "name":
                stack.append(node_named(value, position))
            else:
                operands, stack = stack[-value:], stack[:-value]
                try:
                    stack.append(self._written(kind, operands))
                except FormulaError as error:
                    raise FormulaError(str(error), position) from None
        return stack[0]

    def _written(self, kind: str, operands: list[int]) -> int:
        if kind in FLOATS:
            return self.apply(kind, *operands)
        if kind in ("min", "max"):
            best = operands[0]
            for other in operands[1:]:
                pair = (other, best) if kind == "min" else (best, other)
                best = self.apply("where", self._compared(">", best, other), *pair)
            return best
        result = self.one
        for sign, pair in zip(kind.split(), itertools.pairwise(operands), strict=True):
            result = self.apply("*", result, self._compared(sign, *pair))
        return result

    def apply(self, operation: str, *operands: int) -> int:
        """Simplified just so far that a date has one node however it was written."""
        first, last = operands[0], operands[-1]
        if all(self.nodes[k][0] == "number" for k in operands):
            number = FLOATS[operation](*(self.nodes[k][1] for k in operands))
            if not math.isfinite(number):
                raise FormulaError("this has no value")
            return self.number(number)
        if operation == "where" and first in (self.one, self.zero):
            return operands[1] if first == self.one else last
        if operation == "neg" and self.nodes[first][0] == "neg":
            return self.nodes[first][1]
        neutral = {"+": self.zero, "-": self.zero, "*": self.one, "/": self.one}.get(operation)
        if last == neutral:
            return first
        if first == neutral and operation != "/":
            return self.apply("neg", last) if operation == "-" else last
        if operation == "/" and self.nodes[last] == ("number", -1.0):
            return self.apply("neg", first)
        uses = frozenset[str]().union(*(self.uses[k] for k in operands))
        if operation == "*" and not uses.isdisjoint((DATE, STEP)):
            operation = "switched"
        return self._node(
            (operation, *operands), uses | {STEP} if operation == "positive" else uses
        )

    def _not(self, test: int) -> int:
        return self.apply("-", self.one, test)

    def _compared(self, sign: str, a: int, b: int) -> int:
        if sign in ("==", "!="):
            equal = self.apply("*", self._compared("<=", a, b), self._compared(">=", a, b))
            return equal if sign == "==" else self._not(equal)
        gap = self.apply("-", *((a, b) if sign in (">", "<=") else (b, a)))
        if varying := sorted(self.uses[gap].intersection(self._varying)):
            raise FormulaError(f"{varying[0]} cannot be compared, also not by min or max")
        is_positive = self.zero
        for guard, intercept, slope in self._pieces(gap):
            step = self.apply("*", guard, self._line_is_positive(intercept, slope))
            is_positive = self.apply("+", is_positive, step)
        return is_positive if sign in (">", "<") else self._not(is_positive)

    def _line_is_positive(self, intercept: int, slope: int) -> int:
        if slope == self.zero:
            return self.apply("positive", intercept)
        rises, falls = (self.apply("positive", k) for k in (slope, self.apply("neg", slope)))
        root = self.apply("/", self.apply("neg", intercept), slope)
        root = self.apply("where", self.apply("+", rises, falls), root, self.zero)
        passed = self._node(("passed", self.date(root)), [DATE])
        if falls == self.one or rises == self.one:
            return passed if rises == self.one else self._not(passed)
        otherwise = self.apply("where", falls, self._not(passed), self.apply("positive", intercept))
        return self.apply("where", rises, passed, otherwise)

    def _pieces(self, root: int) -> list[_Piece]:
        """A node that is compared must be straight in time, between dates."""
        found: dict[int, list[_Piece] | None] = {}
        for place in self.needed_for([root]):
            operation, operands = self.nodes[place][0], self.operands(place)
            parts: list[Any] = [found[k] for k in operands]
            if self.uses[place].isdisjoint((self._time, DATE)):
                found[place] = [_Piece(self.one, place, self.zero)]
            elif operation == "input":
                found[place] = [_Piece(self.one, self.zero, self.one)]
            elif operation == "passed":
                one, zero = ([_Piece(self.one, k, self.zero)] for k in (self.one, self.zero))
                found[place] = self._chosen(place, one, zero)
            elif operation == "where":
                found[place] = parts[1] and parts[2] and self._chosen(operands[0], *parts[1:])
            else:
                found[place] = self._combined(operation, parts)
        if (pieces := found[root]) is None:
            raise FormulaError(
                f"only something that is straight in {self._time}, in at most {_MOST_PIECES} "
                f"pieces, can be compared; solve for {self._time}, as in ({self._time} > x)"
            )
        return pieces

    def _chosen(self, test: int, a: list[_Piece], b: list[_Piece]) -> list[_Piece] | None:
        sides = ((test, a), (self._not(test), b))
        pieces = [
            x._replace(guard=self.apply("*", on, x.guard)) for on, side in sides for x in side
        ]
        return pieces if len(pieces) <= _MOST_PIECES else None

    def _combined(self, operation: str, parts: list[Any]) -> list[_Piece] | None:
        if None in parts or math.prod(map(len, parts)) > _MOST_PIECES:
            return None
        pieces = []
        for operands in itertools.product(*parts):
            guards, intercepts, slopes = zip(*operands, strict=True)
            is_flat = [slope == self.zero for slope in slopes]
            if all(is_flat):
                slope = self.zero
            elif operation in ("+", "-", "neg"):
                slope = self.apply(operation, *slopes)
            elif operation in ("*", "switched", "/") and is_flat[1]:
                slope = self.apply(operation, slopes[0], intercepts[1])
            elif operation in ("*", "switched") and is_flat[0]:
                slope = self.apply(operation, intercepts[0], slopes[1])
            else:
                return None
            guard = guards[0] if len(guards) == 1 else self.apply("*", *guards)
            pieces.append(_Piece(guard, self.apply(operation, *intercepts), slope))
        return pieces
