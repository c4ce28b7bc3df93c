"""Derivatives of terms that are too large, or share too much, to compile one by one.

They form one graph, in which a shared stage stands once. If L holds each node's slopes by its
operands, the slopes by the variables are J = (I − L)⁻¹·E, and the Hessian is Jᵀ·S·J, where S holds
each node's own curvature times its adjoint. SciPy does both, so Python never walks the graph.
"""

import itertools
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from .kernels import Kernel, compile_shape
from .reader import Program

_ONE = 0  # the node that holds the number 1


class _OperationGroup(NamedTuple):
    """Nodes of one operation. Its varying operands come first, as its kernels take them."""

    kernels: tuple[Kernel, Kernel, Kernel]
    nodes: np.ndarray
    operands: np.ndarray


class _TapeNodes:
    """A tracer's steps, with each linear combination gathered into one node."""

    def __init__(self, program: Program) -> None:
        self.levels = [0]
        self.supports: list[frozenset[int]] = [frozenset()]
        self.variables: list[int] = []
        self.linear: list[tuple[int, int, float]] = []
        self.operations: dict[Any, list[tuple[int, ...]]] = defaultdict(list)
        self.choices: set[int] = set()  # nodes that take one operand and drop the rest
        self.multiples: list[tuple[int, float]] = []  # each step, as a multiple of a node
        inputs = iter(program.shared.inputs)
        for operation, *operands in program.shared.steps:
            if operation == "input":
                self.multiples.append((_ONE, next(inputs)))
            elif operation == "variable":
                self.variables.append(self._node(0, frozenset([len(self.variables)])))
                self.multiples.append((self.variables[-1], 1.0))
            elif operation == "linear":
                self.multiples.append((self._of_variables(*operands), 1.0))
            else:
                self.multiples.append(self._step(operation, operands))

    def _node(self, level: int, support: frozenset[int]) -> int:
        self.levels.append(level)
        self.supports.append(support)
        return len(self.levels) - 1

    def _above(self, operands: list[int]) -> int:
        supports = sorted((self.supports[k] for k in operands), key=len)
        widest = supports.pop()
        support = widest if all(map(widest.issuperset, supports)) else widest.union(*supports)
        return self._node(1 + max(self.levels[k] for k in operands), support)

    def _combination(self, parts: list[tuple[int, float]]) -> int:
        if len(parts) == 1 and parts[0][1] == 1:
            return parts[0][0]
        node = self._above([part for part, _ in parts])
        self.linear += [(node, *part) for part in parts]
        return node

    def _of_variables(self, steps: list[int], coefficients: list[float], constant: float) -> int:
        nodes = [self.multiples[k][0] for k in steps]
        node = self._node(1, frozenset().union(*map(self.supports.__getitem__, nodes)))
        self.linear += zip(itertools.repeat(node), [*nodes, _ONE], [*coefficients, constant])
        return node

    def _step(self, operation: str, operands: list[int]) -> tuple[int, float]:
        exponent = [operands.pop()] if operation == "whole_power" else []
        parts = [self.multiples[k] for k in operands]
        if operation == "add":
            return self._combination(parts), 1.0
        if operation == "neg":
            return parts[0][0], -parts[0][1]
        if operation == "mul" and _ONE in (parts[0][0], parts[1][0]):
            return max(parts[0][0], parts[1][0]), parts[0][1] * parts[1][1]
        nodes = [self._combination([part]) for part in parts]
        leaves = [("input",) if part == _ONE else ("variable",) for part, _ in parts]
        shape = (*leaves, (operation, *range(len(leaves)), *exponent))
        in_order = sorted(range(len(nodes)), key=lambda k: leaves[k] == ("input",))
        node = self._above(nodes)
        self.operations[shape].append((node, *(nodes[k] for k in in_order)))
        if operation in ("where", "max", "min"):
            self.choices.add(node)
        return node, 1.0


class Tape:
    """Entries as `Evaluator` wants them: values by term, slopes by term and variable."""

    def __init__(self, program: Program) -> None:
        graph = _TapeNodes(program)
        rows, steps, weights = map(np.array, zip(*program.shared_terms, strict=True))
        self._roots, multiples = map(
            np.array, zip(*(graph.multiples[k] for k in steps), strict=True)
        )
        self.rows, self._weights = rows, weights * multiples
        self._columns = np.array(program.shared_columns, dtype=np.intp)
        self._variables, self._size = np.array(graph.variables), len(graph.levels)
        self._choices = graph.choices
        self._groups = [
            _OperationGroup(compile_shape(shape, len(shape) - 1), table[0], table[1:])
            for shape, members in graph.operations.items()
            for table in [np.array(members).T]
        ]
        linear = np.fromiter(itertools.chain.from_iterable(graph.linear), float).reshape(-1, 3)
        self._sums, self._coefficients = linear[:, :2].astype(np.intp).T, linear[:, 2]
        self._plan_values(np.array(graph.levels))
        self._plan_slopes(graph.supports)
        self._point = self._sloped_at = b"none"

    def _plan_values(self, levels: np.ndarray) -> None:
        """Nodes of one level and operation are evaluated together."""

        def by_level(nodes: np.ndarray) -> list[np.ndarray]:
            order = np.argsort(levels[nodes], kind="stable")
            return np.split(order, np.flatnonzero(np.diff(levels[nodes[order]])) + 1)

        stages: list[tuple[np.ndarray, Any, np.ndarray]] = []
        for part in by_level(self._sums[0]) if self._sums.size else ():
            nodes, starts = np.unique(self._sums[0, part], return_index=True)

            def total(terms: Any, weights: Any = self._coefficients[part], at: Any = starts) -> Any:
                return np.add.reduceat(terms * weights, at)

            stages.append((nodes, total, self._sums[1:, part]))
        for kernels, nodes, operands in self._groups:
            stages += [(nodes[k], kernels[0].on_arrays, operands[:, k]) for k in by_level(nodes)]
        self._stages = sorted(stages, key=lambda stage: levels[stage[0][0]])

    def _plan_slopes(self, supports: list[frozenset[int]]) -> None:
        edges, pairs, halves = [self._sums], [np.empty((3, 0), np.intp)], [np.empty(0)]
        for (_, slopes, curvatures), nodes, operands in self._groups:
            edges += [np.stack([nodes, operands[k]]) for (k,) in slopes.pattern]
            pairs += [np.stack([nodes, operands[i], operands[j]]) for i, j in curvatures.pattern]
            halves += [np.full(len(nodes), 0.5 if i == j else 1.0) for i, j in curvatures.pattern]
        self._edges = np.hstack(edges).astype(np.intc)  # SciPy 1.15 solves with no wider indices
        self._curved, *sides = np.hstack(pairs)
        # Only the operands of curved nodes have rows in the J of the Hessian.
        self._bent, places = np.unique(np.concatenate(sides), return_inverse=True)
        self._sides = places.reshape(2, -1)
        self._halves = np.concatenate(halves)  # S is this half plus its transpose

        count = len(self._variables)
        terms, variables = _pattern([supports[k] for k in self._roots])
        self._colours = _colours(terms, variables, count)
        self._slope_places = self._roots[terms], self._colours[variables]
        self._slope_weights = self._weights[terms]
        self.slope_rows, self.slope_columns = self.rows[terms], self._columns[variables]

        self._is_dense = self._colours.max() == count - 1
        self._bent_pattern = _pattern([supports[k] for k in self._bent])
        ones = sparse.csr_array(
            (np.ones(len(self._bent_pattern[0])), self._bent_pattern), (len(self._bent), count)
        )
        filled = ones.T @ (
            self._curvature(self._halves) @ (ones.toarray() if self._is_dense else ones)
        )
        first, second = filled.nonzero()
        self._curvature_places = first[first >= second], second[first >= second]
        self.curvature_columns = self._columns[np.stack(self._curvature_places, axis=1)]

    def _curvature(self, halves: np.ndarray) -> Any:
        half = sparse.csr_array((halves, tuple(self._sides)), (len(self._bent),) * 2)
        return half + half.T

    def _backward(self, seeds: np.ndarray) -> np.ndarray:
        return spsolve_triangular(self._lower.T, seeds, lower=False, unit_diagonal=True)

    def values(self, x: np.ndarray) -> np.ndarray:
        if x.tobytes() != self._point:
            levels = self._levels = np.ones(self._size)
            levels[self._variables] = x[self._columns]
            for nodes, function, operands in self._stages:
                levels[nodes] = function(*levels[operands])
            self._point = x.tobytes()
        return self._levels[self._roots] * self._weights

    def _local(self, order: int) -> np.ndarray:
        """Each operation's derivatives by its own operands."""
        parts = [self._coefficients if order == 1 else np.empty(0)]
        for kernels, nodes, operands in self._groups:
            outputs = kernels[order].on_arrays(*self._levels[operands])
            parts += [np.broadcast_to(output, nodes.shape) for output in outputs]
        return np.concatenate(parts)

    def _is_taken(self, slopes: np.ndarray) -> np.ndarray:
        """The nodes outside untaken branches, whose NaNs must not spread."""
        is_taken = np.zeros(self._size, dtype=bool)
        is_taken[self._roots] = True
        for edge in np.argsort(-self._edges[0]).tolist():
            node, operand = self._edges[:, edge].tolist()
            is_taken[operand] |= is_taken[node] and (slopes[edge] != 0 or node not in self._choices)
        return is_taken

    def _differentiate(self, x: np.ndarray) -> None:
        if x.tobytes() == self._sloped_at:
            return
        self.values(x)
        slopes = self._slopes = self._local(1)
        if not np.isfinite(slopes).all():
            slopes[~self._is_taken(slopes)[self._edges[0]]] = 0.0
        self._lower = sparse.csc_array((-slopes, tuple(self._edges)), (self._size,) * 2)
        self._lower.eliminate_zeros()
        self._lower += sparse.eye_array(self._size, format="csc")
        seeds = np.zeros((self._size, self._colours.max() + 1), order="F")
        seeds[self._variables, self._colours] = 1.0
        self._jacobian = spsolve_triangular(self._lower, seeds, unit_diagonal=True)
        self._sloped_at = x.tobytes()

    def slopes(self, x: np.ndarray) -> np.ndarray:
        self._differentiate(x)
        return self._jacobian[self._slope_places] * self._slope_weights

    def curvatures(self, x: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
        """The lower Hessian of Σ multiplier · row, in the order of `curvature_columns`."""
        if not self.curvature_columns.size:
            return np.empty(0)
        self._differentiate(x)
        self.values(x)
        seeds = np.bincount(self._roots, multipliers[self.rows] * self._weights, self._size)
        adjoints = self._backward(seeds)
        local = self._local(2)
        if not np.isfinite(local).all():
            local[~self._is_taken(self._slopes)[self._curved]] = 0.0
        curvature = self._curvature(adjoints[self._curved] * local * self._halves)
        if self._is_dense:
            # A dense product would be cubic, and its threads stall if they share a core.
            seeds = np.zeros_like(self._jacobian)
            seeds[self._bent] = curvature @ self._jacobian[self._bent]
            hessian = self._backward(seeds)[self._variables]
        else:
            nodes, variables = self._bent_pattern
            entries = self._jacobian[self._bent[nodes], self._colours[variables]]
            slopes = sparse.csr_array(
                (entries, self._bent_pattern), (len(self._bent), len(self._variables))
            )
            hessian = slopes.T @ (curvature @ slopes)
        return hessian[self._curvature_places]


def _pattern(supports: list[frozenset[int]]) -> tuple[np.ndarray, np.ndarray]:
    owners = np.repeat(np.arange(len(supports)), [len(support) for support in supports])
    return owners, np.fromiter(itertools.chain.from_iterable(supports), np.intp, len(owners))


def _colours(terms: np.ndarray, variables: np.ndarray, count: int) -> np.ndarray:
    """A column of J for each variable. Those that meet in no term can share one."""
    if 4 * np.bincount(terms).max() >= count:
        return np.arange(count)
    order = np.argsort(variables, kind="stable")
    by_variable = np.split(terms[order], np.cumsum(np.bincount(variables, minlength=count))[:-1])
    taken, colours = [0] * (terms.max() + 1), []  # a bit for each colour in each term
    for its_terms in (part.tolist() for part in by_variable):
        used = 0
        for term in its_terms:
            used |= taken[term]
        free = ~used & (used + 1)
        for term in its_terms:
            taken[term] |= free
        colours.append(free.bit_length() - 1)
    return np.array(colours)
