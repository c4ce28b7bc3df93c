"""What a host takes from each of its blocks, to first order.

The objective and each constraint are a function of *outputs*, each of which depends on one block
alone, and of the host's own variables. Only that function is linearised, so a block's outputs stay
exact however far its policy moves. In most hosts it is a sum, and nothing is lost.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core import expr as nodes

from twowh_solvers.ipopt import check_time

from ..blocks.form import Form
from .expressions import apply, evaluate, new_nodes
from .formula_policies import FormulaPolicies
from .links import find_links
from .plain_policies import PlainPolicies
from .policies import BlockPolicies

#: A node's owner is the number of the one block that it depends on, or else one of these.
_CONSTANT, _HOST = -1, -2
#: The step of a central difference, beside the value: about the cube root of the rounding.
_STEP = 1e-5


class Row(NamedTuple):
    component: Any
    body: Any
    lower: float
    upper: float


class Slopes(NamedTuple):
    rows: np.ndarray  # those that a block is in
    by_output: np.ndarray  # one line for each of them


class Linearised(NamedTuple):
    """Row 0 is the objective, which is to be raised."""

    levels: np.ndarray
    blocks: list[Slopes]
    #: For each of the host's own variables, its slope by row.
    variables: list[dict[int, float]]


class Host:
    def __init__(self, model: Any, blocks: list[Any], deadline: float) -> None:
        self.deadline = deadline
        # Only Ipopt moves the variables that several blocks' parameters share.
        self._links, self.shared = find_links(blocks)
        self._owners = dict.fromkeys(map(id, self.shared), _CONSTANT)
        self.blocks: list[BlockPolicies] = []
        for number, (block, links) in enumerate(zip(blocks, self._links, strict=True)):
            check_time(deadline)
            kind = PlainPolicies if isinstance(block._form, Form) else FormulaPolicies
            self.blocks.append(kind(block, links))
            self._owners |= dict.fromkeys(map(id, self.blocks[-1].parts), number)

        objective = next(model.component_data_objects(pyo.Objective, active=True), None)
        self.sign = -1.0 if objective is not None and objective.is_minimizing() else 1.0
        body = 0.0 if objective is None else objective.expr
        self.rows = [Row(objective, body, -math.inf, math.inf)]
        #: The inequalities on each block alone. Each of its offers meets them.
        self.limits: list[list[Row]] = [[] for _ in blocks]
        for row in self._constraints(model):
            if (owner := self._owner(row.body)) >= 0 and row.lower < row.upper:
                self.limits[owner].append(row)
            elif owner != _CONSTANT:
                self.rows.append(row)

        #: By id: each block's outputs, the host's own variables, and those that it is curved in.
        self.outputs: list[dict[int, Any]] = [{} for _ in blocks]
        self.variables: dict[int, Any] = {}
        self.curved: dict[int, Any] = {}
        self.is_linear = True

    def _constraints(self, model: Any) -> Iterator[Row]:
        built_in = {id(x) for block in self.blocks for x in block.equations}
        for component in model.component_objects(pyo.Constraint, active=True):
            for constraint in component.values() if id(component) not in built_in else ():
                if constraint.active:
                    lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
                    lower = -math.inf if lower is None else lower
                    yield Row(constraint, body, lower, math.inf if upper is None else upper)
        # No offer would hit a fixed time or stock, but a mixture of offers can.
        for block in self.blocks:
            yield from (Row(x, x, x.value, x.value) for x in block.fixed_results)
        for links in self._links:
            yield from (Row(x, x - x.expr, 0.0, 0.0) for x in links.derived)

    def _owner(self, root: Any) -> int:
        if root.__class__ in native_types:
            return _CONSTANT
        for node in new_nodes(root, self._owners):
            if node.is_expression_type():
                found = {self._owners.get(id(x), _CONSTANT) for x in node.args} - {_CONSTANT}
                owner = _HOST if len(found) > 1 else min(found, default=_CONSTANT)
            else:
                owner = _HOST if node.is_variable_type() and not node.fixed else _CONSTANT
            self._owners[id(node)] = owner
        return self._owners[id(root)]

    def linearised(self) -> Linearised:
        """At the model's current values."""
        known: dict[int, Any] = {}
        for block in self.blocks:
            check_time(self.deadline)
            block.refresh()
            known |= block.current
        levels = np.array([evaluate(row.body, known) for row in self.rows], dtype=float)
        levels[0] *= self.sign
        by_output: list[dict[tuple[int, int], float]] = [{} for _ in self.blocks]
        by_variable: dict[int, dict[int, float]] = defaultdict(dict)
        for number, row in enumerate(self.rows):
            for node, slope in self._gradient(row.body, known):
                slope *= self.sign if number == 0 else 1.0
                if (owner := self._owner(node)) >= 0:
                    self.outputs[owner][id(node)] = node
                    by_output[owner][number, id(node)] = slope
                else:
                    self.variables[id(node)] = node
                    by_variable[id(node)][number] = slope
        slopes = list(map(_as_slopes, by_output, self.outputs))
        return Linearised(levels, slopes, [by_variable[key] for key in self.variables])

    def _gradient(self, body: Any, known: dict[int, Any]) -> Iterator[tuple[Any, float]]:
        """By each output and each of the host's own variables, in reverse mode."""
        if self._owner(body) == _CONSTANT:
            return
        walked = _Walked(self._owners)
        order = [walked.note(node) for node in new_nodes(body, walked)]
        weights, curved = defaultdict(float, {id(body): 1.0}), set()
        ends = {} if order else {id(body): body}
        for node in reversed(order):
            if node.is_variable_type():
                ends[id(node)] = node
                self.curved |= {id(node): node} if id(node) in curved else {}
                continue
            slopes, is_linear = self._slopes(node, known)
            self.is_linear &= is_linear
            for operand, slope in slopes:
                weights[id(operand)] += weights[id(node)] * slope
                if not is_linear or id(node) in curved:
                    curved.add(id(operand))
                if self._owners[id(operand)] >= 0:
                    ends[id(operand)] = operand
        yield from ((node, weights[key]) for key, node in ends.items())

    def _slopes(self, node: Any, known: dict[int, Any]) -> tuple[list[tuple[Any, float]], bool]:
        """By each operand that is not constant, and whether the node is linear in those."""
        moving = [k for k, operand in enumerate(node.args) if self._owner(operand) != _CONSTANT]
        if node.is_named_expression_type() or isinstance(node, nodes.SumExpression):
            operands = node.args
            return [(operands[k], 1.0) for k in moving], True
        levels, slopes = [evaluate(operand, known) for operand in node.args], []
        for k in moving:
            step = _STEP * abs(levels[k]) or _STEP
            ends = ([*levels[:k], levels[k] + x, *levels[k + 1 :]] for x in (step, -step))
            high, low = (float(apply(node, its_levels)) for its_levels in ends)
            slope = (high - low) / (2 * step)
            slopes.append((node.args[k], slope if math.isfinite(slope) else 0.0))
        if isinstance(node, nodes.DivisionExpression):
            return slopes, moving == [0]
        is_multiple = isinstance(node, nodes.ProductExpression | nodes.NegationExpression)
        return slopes, is_multiple and len(moving) == 1


class _Walked:
    """The ids that a walk over the host's own part of a row has passed, or need not enter."""

    def __init__(self, owners: dict[int, int]) -> None:
        self._owners, self._seen = owners, set[int]()

    def __contains__(self, key: Any) -> bool:
        return key in self._seen or self._owners[key] != _HOST

    def note(self, node: Any) -> Any:
        self._seen.add(id(node))
        return node


def _as_slopes(entries: dict[tuple[int, int], float], outputs: dict[int, Any]) -> Slopes:
    lines = {row: k for k, row in enumerate(dict.fromkeys(row for row, _ in entries))}
    columns = {key: k for k, key in enumerate(outputs)}
    matrix = np.zeros((len(lines), len(columns)))
    for (row, key), slope in entries.items():
        matrix[lines[row], columns[key]] = slope
    return Slopes(np.array(list(lines), dtype=np.intp), matrix)
