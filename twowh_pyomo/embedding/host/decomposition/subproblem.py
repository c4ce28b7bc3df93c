"""A block or a nonlinear term, with its arguments: where it is searched, and what it gives."""

import itertools
from collections.abc import Set
from typing import Any, NamedTuple

import numpy as np

from twowh_solvers.problem import Num

from ..block_policies.base import (
    OWN_SHARE,
    PACKS,
    POLICY_AXES,
    SHORTAGE,
    STOCK,
    BlockPolicies,
    Policies,
)
from ..block_policies.sizes import UNLIMITED, Limits
from ..expressions import Linear, as_linear, evaluate, with_cycle_length
from .host import Host
from .ranges import spaced
from .rows import HostRow

#: A row on arguments alone may be missed by this share of its bound, for rounding.
_ROUNDING = 1e-9
#: Two values that no formula is likely to treat alike, unless it ignores them.
_ANY_VALUES = np.array([0.7312, 1.9467])


#: Stands for the order quantity, where an axis is given by a decision's position.
ORDER = -1


class Argument(NamedTuple):
    """It is enumerated, scanned with other subproblems, or else a *decision* that is searched."""

    key: int
    low: float
    high: float
    is_integer: bool
    is_enumerated: bool
    is_assumed: tuple[bool, bool]  # for each end: whether it stands in for a missing bound
    is_scanned: bool = False

    @property
    def is_binary(self) -> bool:
        return self.is_integer and self.high - self.low <= 1

    @property
    def is_decision(self) -> bool:
        return not (self.is_enumerated or self.is_scanned)


class Boxes(NamedTuple):
    """A range for each argument, by box and argument. Only a decision's can have a width."""

    low: np.ndarray
    high: np.ndarray
    scan_point: np.ndarray  # the line of the scan's points that each box is at
    combination: np.ndarray  # and its line of the subproblem's combinations
    order: np.ndarray  # that the block must have, or NaN

    def at(self, lines: np.ndarray) -> "Boxes":
        return Boxes._make(part[lines] for part in self)


class Columns(NamedTuple):
    """Points of a subproblem, one line for each. The master takes a weighted mean of them."""

    arguments: np.ndarray
    policies: np.ndarray  # the values of the block's Vars
    modes: np.ndarray
    outputs: np.ndarray
    order: np.ndarray  # the block's order quantity

    def at(self, lines: np.ndarray) -> "Columns":
        return Columns._make(part[lines] for part in self)

    def along(self, axis: int) -> np.ndarray:
        return self.order if axis == ORDER else self.arguments[:, axis]


def joined(parts: list[Columns]) -> Columns:
    return Columns._make(map(np.concatenate, zip(*parts, strict=True)))


class Evaluated(NamedTuple):
    columns: Columns
    points: np.ndarray  # where each has come to lie, once moved within its limits
    violation: np.ndarray  # the share by which each misses its limits; infinite if undefined
    profit: Num
    order_in_packs: Num
    is_whole: Num  # whether its order is in whole packs, where it must be


class Subproblem:
    def __init__(
        self,
        host: Host,
        block: BlockPolicies | None,
        arguments: list[Argument],
        combinations: np.ndarray,
    ) -> None:
        self.host, self.block, self.arguments = host, block, arguments
        self.is_exact = block is None or block.is_exact
        #: The positions of the three kinds of argument.
        self.enumerated = [
            k for k, x in enumerate(arguments) if x.is_enumerated and not x.is_scanned
        ]
        self.scanned = [k for k, x in enumerate(arguments) if x.is_scanned]
        self.decisions = [k for k, x in enumerate(arguments) if x.is_decision]
        #: The values that the enumerated arguments can take together.
        self.combinations = combinations
        #: The rows that it meets by itself: on a decision or on none, and on a part of the policy.
        self._argument_rows: list[tuple[int | None, HostRow]] = []
        self._policy_rows: list[tuple[frozenset[int], HostRow]] = []
        self._part_names = {id(x): name for name, x in block.parts.items()} if block else {}
        #: The parts that an equation fixes.
        self.fixed_parts: set[str] = set()
        self.capacity = self._capacity_decision()

    def _leaves(self, node: Any) -> frozenset[int]:
        return self.host.leaves(node) or frozenset()

    def _capacity_decision(self) -> int | None:
        """The one that sets `own_capacity` in a straight line, and sets nothing else.

        It is searched as a share of the stock, since its range is often a whole warehouse.
        """
        inputs = dict(self.block.inputs) if self.block else {}
        capacity = inputs.pop("own_capacity", 0.0)
        found = [k for k in self.decisions if self.arguments[k].key in self._leaves(capacity)]
        if len(found) != 1 or (argument := self.arguments[found[0]]).is_integer:
            return None
        is_elsewhere = any(argument.key in self._leaves(x) for x in inputs.values())
        return None if is_elsewhere or self._line(capacity, found[0], {}) is None else found[0]

    def _line(self, node: Any, decision: int, known: dict[int, Num]) -> Linear | None:
        names = self.host.with_aliases({self.arguments[decision].key: "slope"})
        return as_linear(node, names, known)

    def keep(self, row: HostRow) -> bool:
        """Take a row to meet, if it bounds one decision or one part of the policy."""
        leaves = self.host.leaves_of_row(row) or frozenset()
        decisions = [k for k in self.decisions if self.arguments[k].key in leaves]
        if leaves.isdisjoint(self._part_names):
            decision = decisions[0] if decisions else None
            is_kept = len(decisions) <= 1 and self._argument_form(row, decision, {}) is not None
            self._argument_rows += [(decision, row)] * is_kept
            return is_kept
        form = self._policy_form(row, {})
        if form is None or len(names := form.keys() - {None}) != 1:
            return False
        if self.capacity in decisions:
            self.capacity = None  # the limit must be known before the stock is
        self._policy_rows.append((leaves, row))
        self.fixed_parts |= names if row.is_equality else set()
        return True

    def _argument_form(self, row: HostRow, decision: int | None, known: dict[int, Num]) -> Any:
        names = {} if decision is None else {self.arguments[decision].key: "slope"}
        return self.host.row_as_linear(row, self.host.with_aliases(names), known)

    def _policy_form(self, row: HostRow, known: dict[int, Num]) -> Linear | None:
        form = self.host.row_as_linear(row, self._part_names, known)
        return form and with_cycle_length(form, self._part_names)

    def declare(self, outputs: list[int], tied: set[int], constrained: set[int]) -> None:
        """`tied` has the arguments to tabulate, and `constrained` the atoms that are in rows."""
        self.outputs = outputs
        #: The enumerated arguments that the master's rows see. The others are part of the mode.
        self.linked = [k for k in self.enumerated if self.arguments[k].key in constrained]
        pinned = {k for k, row in self._argument_rows if row.is_equality}
        #: The decisions that have a table.
        self.tabulated = [
            k for k in self.decisions if self.arguments[k].key in tied and k not in pinned
        ]
        leaves = [self._leaves(self.host.nodes[key]) for key in outputs]
        #: For each output: whether it depends on the policy, and whether it is in a row.
        self.is_of_policy = np.array([not x.isdisjoint(self._part_names) for x in leaves], bool)
        self.is_constrained = np.array([key in constrained for key in outputs], bool)

    @property
    def has_constrained_policy(self) -> bool:
        """Whether the master's rows depend on the policy, and not only on what is tabulated."""
        untabulated = {self.arguments[k].key for k in self.decisions if k not in self.tabulated}
        is_free = self.is_of_policy | np.array([key in untabulated for key in self.outputs], bool)
        return bool((self.is_constrained & is_free).any())

    @property
    def has_order_axis(self) -> bool:
        """Whether the master's rows could push its block's order far from where prices lead."""
        return self.block is not None and bool((self.is_constrained & self.is_of_policy).any())

    @property
    def held_decisions(self) -> list[int]:
        """Those that a cell can be cut in. An own capacity without a table follows the stock."""
        return [k for k in self.decisions if k != self.capacity or k in self.tabulated]

    def modes_of(self, columns: Columns) -> np.ndarray:
        """Each one's mode, with its enumerated arguments."""
        return np.hstack([columns.arguments[:, self.enumerated], columns.modes])

    def pack_at(self, point: Columns) -> float:
        """The size of its block's packs at one point, or 0 if there are none."""
        if self.block is None or not self.block.has_packs:
            return 0.0
        return float(np.max(self.block.item(self.known(point.arguments)).order_multiple_of))

    def is_linear(self) -> bool:
        """Whether it is a term that is linear in its one decision, as a binary times a Var is."""
        if self.block is not None or len(self.decisions) != 1:
            return False
        return (
            self._line(self.host.nodes[self.outputs[0]], self.decisions[0], self._anywhere())
            is not None
        )

    def _anywhere(self) -> dict[int, Num]:
        return self.known(np.array([[x.high for x in self.arguments]]))

    def known(self, arguments: np.ndarray) -> dict[int, Num]:
        """The arguments' values by id, from a line of them for each point."""
        columns = zip(self.arguments, arguments.T, strict=True)
        return self.host.with_aliases({x.key: column for x, column in columns})

    def boxes(self, scan_points: np.ndarray, keeps_assumed_ends: bool = True) -> Boxes:
        """One for each combination at each scan point, narrowed or ruled out by its own rows."""
        count = len(self.combinations)
        scan_point = np.arange(len(scan_points)).repeat(count)
        low = np.tile([x.low for x in self.arguments], (len(scan_point), 1)).astype(float)
        high = np.tile([x.high for x in self.arguments], (len(scan_point), 1)).astype(float)
        if not keeps_assumed_ends:
            high[:, [k for k in self.decisions if self.arguments[k].is_assumed[1]]] = np.inf
        for ends in (low, high):
            ends[:, self.enumerated] = np.tile(self.combinations, (len(scan_points), 1))
            ends[:, self.scanned] = scan_points[scan_point]
        known, is_allowed = self.known(low.copy()), np.ones(len(low), bool)
        for decision, row in self._argument_rows:
            least, most = _solved(row, self._argument_form(row, decision, known), "slope")
            if decision is None:
                is_allowed &= least <= most
            else:
                low[:, decision] = np.maximum(low[:, decision], least)
                high[:, decision] = np.minimum(high[:, decision], most)
        size = np.array([max(abs(x.low), abs(x.high)) for x in self.arguments])
        is_allowed &= (low <= high + _ROUNDING * size).all(axis=1)
        high = np.where(high - low > _ROUNDING * size, high, low)
        combination, order = np.arange(len(low)) % count, np.full(len(low), np.nan)
        return Boxes(low, high, scan_point, combination, order).at(is_allowed)

    def table(self, boxes: Boxes, points: int, more: dict[int, list[float]]) -> Boxes:
        """The boxes' points on a grid of the tabulated decisions, with `more` values for each."""
        count = 2 if self.is_linear() else max(round(points ** (1 / len(self.tabulated) ** 0.7)), 2)
        axes = []
        for k in self.tabulated:
            argument = self.arguments[k]
            grid = spaced(argument.low, argument.high, np.linspace(0, 1, count))
            axes.append(
                np.unique([*(grid.round() if argument.is_integer else grid), *more.get(k, ())])
            )
        grid = np.array(list(itertools.product(*axes)))
        repeated = boxes.at(np.arange(len(boxes.low)).repeat(len(grid)))
        low, high = repeated.low, repeated.high
        values = np.tile(grid, (len(boxes.low), 1)).clip(
            low[:, self.tabulated], high[:, self.tabulated]
        )
        low[:, self.tabulated] = high[:, self.tabulated] = values
        distinct = np.unique(np.column_stack([low, high]), axis=0, return_index=True)[1]
        return repeated.at(distinct)

    def axes(self, boxes: Boxes) -> list[int]:
        """Those of a point that matter in these boxes. The arguments' follow the policy's."""
        free = [k for k in self.decisions if (boxes.high[:, k] > boxes.low[:, k]).any()]
        axes = [POLICY_AXES + k for k in free if k != self.capacity]
        if self.block is not None:
            is_stock_given = self.fixed_parts & {"cycle_length", "orders", "order_quantity", "t_1"}
            axes += [STOCK] * (not is_stock_given) + [SHORTAGE] * ("t_2" not in self.fixed_parts)
            axes += [OWN_SHARE] * (self.capacity in free)
        return sorted(axes)

    def limits(self, known: dict[int, Num], without: Set[int] = frozenset()) -> Limits:
        """The range that its own rows, but for those with these atoms, leave to each part."""
        limits: Limits = {}
        for row in (row for leaves, row in self._policy_rows if leaves.isdisjoint(without)):
            form = self._policy_form(row, known) or {}
            (name,) = form.keys() - {None}
            (low, high), (least, most) = _solved(row, form, name), limits.get(name, (0.0, np.inf))
            limits[name] = np.maximum(low, least), np.minimum(high, most)
        return limits

    def evaluate(self, boxes: Boxes, points: np.ndarray, modes: np.ndarray) -> Evaluated:
        """A point for each box, with each coordinate as a share of its axis."""
        arguments = boxes.low.copy()
        for k in self.decisions:
            if k != self.capacity:
                values = spaced(boxes.low[:, k], boxes.high[:, k], points[:, POLICY_AXES + k])
                arguments[:, k] = values.round() if self.arguments[k].is_integer else values
        if self.block is None:
            outputs = self._outputs_at(self.known(arguments), len(points))
            columns = Columns(
                arguments, np.empty((len(points), 0)), modes, outputs, np.zeros(len(points))
            )
            violation = np.where(np.isfinite(outputs).all(axis=1), 0.0, np.inf)
            return Evaluated(columns, points, violation, 0.0, np.zeros(len(points)), True)

        made, block = self._policies(self.block, boxes, arguments, points, modes), self.block
        known = self.known(arguments) | {
            id(x): made.levels[name] for name, x in block.parts.items()
        }
        outputs = self._outputs_at(known, len(points))
        policies = np.column_stack([made.levels[name] for name in block.variables])
        order = np.where(np.isnan(boxes.order), made.levels["order_quantity"], boxes.order)
        return Evaluated(
            Columns(
                arguments, policies, made.modes, outputs, order * (made.levels["cycle_length"] > 0)
            ),
            made.points,
            np.where(np.isfinite(outputs).all(axis=1), made.violation, np.inf),
            made.levels["profit"],
            made.order_in_packs,
            not block.has_packs or made.levels["packs"] == made.modes[:, PACKS],  # 0 if closed
        )

    def _policies(
        self,
        block: BlockPolicies,
        boxes: Boxes,
        arguments: np.ndarray,
        points: np.ndarray,
        modes: np.ndarray,
    ) -> Policies:
        """If the own capacity is chosen with the stock, its decision is written to `arguments`."""
        known, k = self.known(arguments), self.capacity
        limits = self.limits(known)
        if not np.isnan(boxes.order).all():
            least, most = limits.get("order_quantity", UNLIMITED)
            limits["order_quantity"] = np.fmax(least, boxes.order), np.fmin(most, boxes.order)
        if k is None:
            return block.policies(points, modes, known, limits)
        line = self._line(block.inputs["own_capacity"], k, known) or {}
        base, slope, ends = line.get(None, 0.0), line["slope"], (boxes.low[:, k], boxes.high[:, k])
        smallest, largest = np.sort(base + slope * np.array(ends), axis=0)
        made = block.policies(points, modes, known, limits, (smallest, largest))
        arguments[:, k] = np.where(slope != 0, (made.own_capacity - base) / slope, 0.0).clip(*ends)
        return made

    def _outputs_at(self, known: dict[int, Num], count: int) -> np.ndarray:
        outputs = np.empty((count, len(self.outputs)))
        for k, key in enumerate(self.outputs):
            outputs[:, k] = evaluate(self.host.nodes[key], known)
        return outputs

    def current(self, known: dict[int, Num]) -> Columns:
        """The point that the model's values are at. `known` has those of the blocks' parts."""
        block, arguments = self.block, [self.host.value(x.key) for x in self.arguments]
        policy = [x.value for x in block.variables.values()] if block else []
        mode = block.current_mode() if block else [0, 0, 0]
        outputs = self._outputs_at(known, 1)
        order = evaluate(block.block.order_quantity, dict(known)) if block else 0.0
        values = np.array([arguments]), np.array([policy], float), np.array([mode])
        return Columns(*values, outputs, np.array([order], float))

    def variables_if_unused(self, point: Columns) -> list[Any]:
        """The block's Vars, if its integers here multiply all that the host takes from it by 0.

        So too if it has no demand. There are none if the host could still move an argument.
        """
        host, searched = self.host, [self.arguments[k] for k in self.decisions]
        if self.block is None or not self.is_of_policy.any() or self.scanned:
            return []
        anywhere = np.tile(point.arguments, (len(_ANY_VALUES), 1))
        anywhere[:, self.decisions] = _ANY_VALUES[:, None]
        known = self.known(anywhere) | dict.fromkeys(self._part_names, _ANY_VALUES)
        outputs = self._outputs_at(known, len(_ANY_VALUES))
        gains = outputs @ [host.objective.get(key, 0.0) for key in self.outputs]
        variables = [x.key for x in searched if host.is_variable(x.key)]
        # A demand that is a sum of binaries is in a row, but is held with them.
        is_own = np.array([key in variables for key in self.outputs])
        is_in_rows = self.is_constrained & (
            is_own | ~np.isin(self.outputs, [x.key for x in searched])
        )
        is_held = all(x.key in variables or host.has_only_integers(x.key) for x in searched)
        is_used = np.ptp(gains) or np.ptp(outputs[:, is_in_rows], axis=0).any()
        if not is_held or (is_used and not self.block.is_idle()):
            return []
        return [*self.block.idle_variables(), *(host.nodes[key] for key in variables)]


def _solved(row: HostRow, form: Linear, name: str) -> tuple[Num, Num]:
    """The range of x in lower ≤ slope · x + constant ≤ upper. It is empty if low is above high."""
    slope, constant = form.get(name, 0.0), form.get(None, 0.0)
    ends = np.divide(row.lower - constant, slope), np.divide(row.upper - constant, slope)
    slack = _ROUNDING * abs(constant)
    holds = (row.lower - slack <= constant) & (constant <= row.upper + slack)
    without_x = np.where(holds, np.inf, -np.inf)
    is_flat = (slope == 0) | ~np.isfinite(slope + constant)
    low, high = np.minimum(*ends), np.maximum(*ends)
    return np.where(is_flat, -without_x, low), np.where(is_flat, without_x, high)
