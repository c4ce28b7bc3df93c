"""Read a host model as rows that are linear in *atoms*.

An atom is a Var of the host, a *part* of a block such as its `profit` or `t_1`, or a nonlinear
term. A block's decisions count as Vars of the host. Atoms are known by their `id`.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core import expr as nodes

from twowh_solvers.errors import SolverInputError
from twowh_solvers.ipopt import check_time

from ...blocks.bounds import is_own_bound
from ...blocks.form import Form
from ..block_policies.base import BlockPolicies
from ..block_policies.formulas import FormulaPolicies
from ..block_policies.plain import PlainPolicies
from ..block_policies.production import ProductionPolicies
from ..expressions import Linear, add_multiple, as_linear, evaluate, new_nodes
from .aliases import merge_equal_atoms
from .rows import HostRow

#: An expression with more Vars and parts than this is *wide*, and they are not listed.
_MOST_LEAVES = 40
#: A long sum or named Expression is expanded this often. Then it becomes an atom, or a host whose
#: stages each use the last one twice would take exponential time.
_MOST_EXPANSIONS = 3
#: A lower bound under this share of `horizon` is a formula block's guard against a time of 0.
_GUARD = 1e-6


def _policies_of(block: Any) -> BlockPolicies:
    if isinstance(block._form, Form):
        return PlainPolicies(block)
    return (ProductionPolicies if block._form.item.produces else FormulaPolicies)(block)


class Part(NamedTuple):
    block: int
    name: str


class Host:
    def __init__(self, model: Any, blocks: list[Any], deadline: float) -> None:
        self.blocks: list[BlockPolicies] = []
        #: Each atom's node, and each block's parts.
        self.nodes: dict[int, Any] = {}
        self.parts: dict[int, Part] = {}
        for number, block in enumerate(blocks):
            check_time(deadline)
            self.blocks.append(_policies_of(block))
            for name, part in self.blocks[-1].parts.items():
                self.nodes[id(part)], self.parts[id(part)] = part, Part(number, name)
        #: For Vars that a row makes equal: the one that stands for each, and those it stands for.
        self.stands_for: dict[int, int] = {}
        self.aliases: dict[int, list[Any]] = {}
        #: For a Var of our own that stands for equal parts of blocks: one of those.
        self.follows: dict[int, int] = {}
        self._first_seen: dict[int, int] = {}
        self._expansions: Counter[int] = Counter()
        self._leaves: dict[int, frozenset[int] | None] = {k: frozenset([k]) for k in self.parts}

        objective = next(model.component_data_objects(pyo.Objective, active=True), None)
        #: The objective is `sign` times (`constant` + `objective`), and the last is maximised.
        self.sign = -1.0 if objective is not None and objective.is_minimizing() else 1.0
        self.objective, self.constant = self.split(
            0.0 if objective is None else objective.expr, self.sign
        )
        self.rows: list[HostRow] = []
        for source, lower, body, upper in self._constraints(model):
            check_time(deadline)
            terms, constant = self.split(body)
            self.rows.append(HostRow(source, terms, lower - constant, upper - constant))
        merge_equal_atoms(self)
        self.stop_at([])  # some Vars now stand for others
        for policies in self.blocks:
            for part in policies.inputs.values():
                self.leaves(part)  # so that `variables` knows them all

    def variables(self) -> list[Any]:
        """Every Var that a solve can move, also those that live outside the model."""
        return [x for x in self.nodes.values() if x.is_variable_type()]

    def _constraints(self, model: Any) -> Iterator[tuple[Any, float, Any, float]]:
        """All but the equations that every policy meets, and the user's bounds on a policy."""
        built_in = {id(x) for block in self.blocks for x in block.equations}
        for component in model.component_objects(pyo.Constraint, active=True):
            for row in component.values() if id(component) not in built_in else ():
                if row.active:
                    lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
                    lower = -math.inf if lower is None else lower
                    yield row, lower, body, math.inf if upper is None else upper
        for policies in self.blocks:
            block = policies.block
            for x in policies.variables.values():
                _refuse_gaps_in_domain(x)
                if x.fixed:
                    yield x, x.value, x, x.value
                    continue
                if x.has_lb() and x.lb > (0 if x.is_integer() else _GUARD * block.horizon.value):
                    yield x, x.lb, x, math.inf
                if x.has_ub() and not (is_own_bound(block, x) or (x.is_binary() and x.ub == 1)):
                    yield x, -math.inf, x, x.ub

    def split(self, root: Any, weight: float = 1.0) -> tuple[dict[int, float], float]:
        """The coefficient of each atom in weight · root, and the constant."""
        terms: dict[int, float] = defaultdict(float)
        constant, stack = 0.0, [(root, weight)]
        while stack:
            node, weight = stack.pop()
            if weight == 0:
                continue
            if self._is_constant(node):
                constant += weight * float(evaluate(node, {}))
            elif operands := self._linear_operands(node, node is root):
                stack += [(operand, weight * factor) for operand, factor in operands]
            elif not self.varies(node):
                constant += weight * float(evaluate(node, {}))
            else:
                terms[self.atom(node)] += weight
        return {key: x for key, x in terms.items() if x}, constant

    def _is_constant(self, node: Any) -> bool:
        if node.__class__ in native_types or not node.is_potentially_variable():
            return True
        return node.is_variable_type() and node.fixed and id(node) not in self.parts

    def _linear_operands(self, node: Any, is_root: bool) -> list[tuple[Any, float]]:
        """The operands that a node is a sum of multiples of; none if it is an atom."""
        if id(node) in self.parts or not node.is_expression_type():
            return []
        if node.is_named_expression_type() or isinstance(node, nodes.SumExpression):
            self._expansions[id(node)] += 1
            self.nodes[id(node)] = node  # so that its id is not used again
            if (
                not is_root
                and self._expansions[id(node)] > _MOST_EXPANSIONS
                and self._is_long(node)
            ):
                return []
            return [(operand, 1.0) for operand in node.args]
        if isinstance(node, nodes.NegationExpression):
            return [(node.args[0], -1.0)]
        if isinstance(node, nodes.ProductExpression):
            for factor, rest in (node.args, node.args[::-1]):
                if not self.varies(factor):
                    return [(rest, float(evaluate(factor, {})))]
        if isinstance(node, nodes.DivisionExpression) and not self.varies(node.args[1]):
            return [(node.args[0], float(1 / evaluate(node.args[1], {})))]
        return []

    def _is_long(self, root: Any) -> bool:
        """Whether it has more nodes than a sum that is not wide."""
        stack = [root]
        for _ in range(4 * _MOST_LEAVES):
            if not stack:
                return False
            node = stack.pop()
            if not (self._is_constant(node) or id(node) in self.parts or node.is_variable_type()):
                stack += node.args
        return True

    def atom(self, node: Any) -> int:
        """Note a node as an atom, and return its key."""
        key = self.stands_for.get(id(node), id(node))
        self._first_seen.setdefault(key, len(self._first_seen))
        if key not in self.nodes:
            if node.is_variable_type():
                _refuse_gaps_in_domain(node)
            self.nodes[key] = node
        return key

    def leaves(self, root: Any) -> frozenset[int] | None:
        """The Vars and parts that an expression depends on, or None if it is wide."""
        if root.__class__ in native_types:
            return frozenset()
        for node in new_nodes(root, self._leaves):
            found: frozenset[int] | None = frozenset()
            if node.is_expression_type():
                below = [self._leaves.get(id(x), frozenset()) for x in node.args]
                union = frozenset().union(*filter(None, below))
                found = None if None in below or len(union) > _MOST_LEAVES else union
                if isinstance(node, nodes.ExternalFunctionExpression) and found != frozenset():
                    raise SolverInputError(
                        f"twowh cannot take the external function '{node.getname()}' of free "
                        "variables; write it as a Pyomo expression"
                    )
            elif node.is_variable_type() and not node.fixed:
                found = frozenset([self.atom(node)])
            self._leaves[id(node)] = found
        return self._leaves[id(root)]

    def varies(self, node: Any) -> bool:
        if self._is_constant(node):
            return False
        return node.is_variable_type() or self.leaves(node) != frozenset()

    def leaves_of_row(self, row: HostRow) -> frozenset[int] | None:
        if len(row.terms) > _MOST_LEAVES:
            return None
        below = [self.leaves(self.nodes[key]) for key in row.terms]
        return None if None in below else frozenset().union(*filter(None, below))

    def stop_at(self, expressions: list[int]) -> None:
        """From now on these count as leaves, in place of the Vars that they hold."""
        self._leaves = {key: frozenset([key]) for key in (*self.parts, *expressions)}

    def is_variable(self, key: int) -> bool:
        return key not in self.parts and self.nodes[key].is_variable_type()

    def is_integer(self, key: int) -> bool:
        return self.nodes[key].is_variable_type() and self.nodes[key].is_integer()

    def has_only_integers(self, key: int) -> bool:
        return all(x.is_integer() for x in nodes.identify_variables(self.nodes[key], False))

    def row_as_linear(
        self, row: HostRow, names: dict[int, Any], known: dict[int, Any]
    ) -> Linear | None:
        """As `as_linear`, for the row's sum."""
        total: Linear = {}
        for key, coefficient in row.terms.items():
            if (form := as_linear(self.nodes[key], names, known)) is None:
                return None
            add_multiple(total, form, coefficient)
        return total

    def with_aliases(self, by_key: dict[int, Any]) -> dict[int, Any]:
        """The same entries, also under the ids of the Vars that each stands for."""
        return by_key | {id(x): v for k, v in by_key.items() for x in self.aliases.get(k, ())}

    def with_its_aliases(self, key: int) -> list[Any]:
        return [self.nodes[key], *self.aliases.get(key, ())]

    def in_order(self, keys: Iterable[int]) -> list[int]:
        """In an order that is the same in every run, which that of ids is not."""
        return sorted(keys, key=self._first_seen.__getitem__)

    def current_values(self) -> dict[int, Any]:
        """Those of the blocks' parts, to `evaluate` with."""
        known: dict[int, Any] = {}  # a block's parts share most of their formulas
        return {key: evaluate(self.nodes[key], known) for key in self.parts}

    def value(self, key: int, known: dict[int, Any] | None = None) -> float:
        """An atom's at the model's values, or 0 if it has none."""
        level = float(evaluate(self.nodes[self.follows.get(key, key)], known or {}))
        return level if math.isfinite(level) else 0.0

    def objective_value(self) -> float:
        known = self.current_values()
        return sum(x * float(evaluate(self.nodes[key], known)) for key, x in self.objective.items())

    def meets_rows(self, tolerance: float) -> bool:
        """At the model's values, within this share of each row's terms."""
        known = self.current_values()
        known |= {key: known[part] for key, part in self.follows.items()}
        for row in self.rows:
            terms = [x * evaluate(self.nodes[key], known) for key, x in row.terms.items()]
            slack = tolerance * max(sum(map(abs, terms)), 1.0)
            if not row.lower - slack <= sum(terms) <= row.upper + slack:
                return False
        return True


def _refuse_gaps_in_domain(variable: Any) -> None:
    if not (variable.fixed or variable.is_continuous() or variable.is_integer()):
        raise SolverInputError(
            f"variable '{variable.name}' has a domain with gaps, {variable.domain}. Make it an "
            "Integer, and tie it by a constraint to a multiple of another Integer, or to a sum of "
            "values times Binaries"
        )
