"""Formulas as one graph, in which each comparison with something that varies has become a date.

A node is (operation, *operands), stored once and after its operands. The leaves are numbers,
inputs, and ("passed", k), which is 1 after date k and 0 before it. So between two neighbouring
dates every node is smooth in time.
"""

import itertools
import math
from collections.abc import Callable, Iterable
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
#: A level is below a threshold once it is this share less. So `level >= threshold` holds for a
#: level that rests on it.
_JUST_BELOW = 1 - 1e-9


class Varying(NamedTuple):
    """The names of the inputs that change with time."""

    time: str
    levels: tuple[str, ...]  # each falls to 0, and never rises
    countdown: str  # the time that is left until the input named `end`
    end: str


class Crossing(NamedTuple):
    """The date at which a level has fallen to a threshold. It is an input of its own."""

    name: str  # of that input
    level: str
    threshold: int  # a node, which is never below 0


class _Piece(NamedTuple):
    """Where `guard` is 1, a node is intercept + slope·x, for a varying x. Each is a node."""

    guard: int
    intercept: int
    slope: int


class FormulaGraph:
    def __init__(self, varying: Varying) -> None:
        self.nodes: list[tuple[Any, ...]] = []
        self.uses: list[frozenset[str]] = []
        self.dates: list[int] = []
        #: By the number of the date.
        self.crossings: dict[int, Crossing] = {}
        self._varying, self._places = varying, dict[tuple[Any, ...], int]()
        self._varying_names = varying.time, *varying.levels, varying.countdown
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

    def changes_with(self, node: int, name: str) -> bool:
        """Whether a node depends on a varying input, if only through a comparison."""
        return not self.uses[node].isdisjoint((name, f"{DATE} of {name}"))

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
        if kind == "abs":
            return self._written("max", [operands[0], self.apply("neg", operands[0])])
        if kind in ("min", "max"):
            best = operands[0]
            for other in operands[1:]:
                pair = (other, best) if kind == "min" else (best, other)
                is_larger = self._is_positive(self.apply("-", best, other), ties_matter=False)
                best = self.apply("where", is_larger, *pair)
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
        is_positive = self._is_positive(gap, ties_matter=True)
        return is_positive if sign in (">", "<") else self._not(is_positive)

    def _is_positive(self, gap: int, ties_matter: bool) -> int:
        varying = [name for name in self._varying_names if name in self.uses[gap]]
        if len(varying) > 1:
            raise FormulaError(
                f"one comparison, min, max or abs cannot hold both {varying[0]} and {varying[1]}"
            )
        name, is_positive = next(iter(varying), self._varying.time), self.zero
        for guard, intercept, slope in self._pieces(gap, name):
            step = self._line_is_positive(name, intercept, slope, ties_matter)
            is_positive = self.apply("+", is_positive, self.apply("*", guard, step))
        return is_positive

    def _line_is_positive(self, name: str, intercept: int, slope: int, ties_matter: bool) -> int:
        if slope == self.zero:
            return self.apply("positive", intercept)
        rises, falls = (self.apply("positive", k) for k in (slope, self.apply("neg", slope)))
        root = self.apply("/", self.apply("neg", intercept), slope)
        root = self.apply("where", self.apply("+", rises, falls), root, self.zero)
        above = self._is_above(name, root, or_equal=ties_matter and falls == self.one)
        if falls == self.one or rises == self.one:
            return above if rises == self.one else self._not(above)
        otherwise = self.apply("where", falls, self._not(above), self.apply("positive", intercept))
        return self.apply("where", rises, above, otherwise)

    def _is_above(self, name: str, root: int, or_equal: bool) -> int:
        """A time is at a root only for an instant, but a level can rest there."""

        def passed(date: int) -> int:
            return self._node(("passed", self.date(date)), [DATE, f"{DATE} of {name}"])

        if name == self._varying.time:
            return passed(root)
        if name == self._varying.countdown:
            return self._not(passed(self.apply("-", self.input(self._varying.end), root)))
        if or_equal:
            is_reached = self.apply("positive", root)
            root = self.apply("*", root, self.number(_JUST_BELOW))
        else:
            is_reached = self._not(self.apply("positive", self.apply("neg", root)))
        threshold = self.apply("where", is_reached, root, self.zero)
        crossing = Crossing(f"when {name} is down to node {threshold}", name, threshold)
        self.crossings[self.date(date := self.input(crossing.name))] = crossing
        return self._not(self.apply("*", is_reached, passed(date)))

    def _pieces(self, root: int, name: str) -> list[_Piece]:
        """A node that is compared must be straight in the varying input, between dates."""
        found: dict[int, list[_Piece] | None] = {}
        for place in self.needed_for([root]):
            operation, operands = self.nodes[place][0], self.operands(place)
            parts: list[Any] = [found[k] for k in operands]
            if self.uses[place].isdisjoint((name, DATE)):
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
                f"only something that is straight in {name}, in at most {_MOST_PIECES} "
                f"pieces, can be compared; solve for {name}, as in ({name} > x)"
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
