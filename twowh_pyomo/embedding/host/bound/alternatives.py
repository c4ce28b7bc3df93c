"""Cover all of a block's policies with *alternatives*.

An alternative gives each enumerated argument a value and each decision a range, and may say
whether the policy rents.
"""

import itertools
from typing import Any

import numpy as np

from ..block_policies.base import BlockPolicies
from ..block_policies.sizes import Limits
from ..decomposition.ranges import spaced
from ..decomposition.subproblem import Boxes, Subproblem
from ..expressions import Linear, as_linear

#: The parts of a policy that can be given a price, in the order of a line of prices.
PRICED_PARTS = "orders", "own_stock", "order_quantity"
#: Whether an alternative's policies rent.
EITHER, NEVER, ALWAYS = range(3)
#: The fields that may still be decided within an alternative.
_FREE_FIELDS = "own_capacity", "demand"


class NoBound(Exception):
    """Says why the host is not one that the bound covers."""


def name_of(node: Any) -> str:
    return f"'{node.name if node.is_component_type() else node}'"


class Alternatives:
    """Those of one block, with a line for each in every array."""

    def __init__(
        self, subproblem: Subproblem, block: BlockPolicies, cells: int, splits_renting: bool
    ) -> None:
        """A demand is cut into this many `cells`, and a capacity that is tied into half as many."""
        self.subproblem, self.block = subproblem, block
        boxes = subproblem.boxes(np.zeros((1, 0)), keeps_assumed_ends=False)
        #: The decisions that have a range in some alternative, by their position as arguments.
        self.free = [k for k in subproblem.decisions if (boxes.high[:, k] > boxes.low[:, k]).any()]
        for k, argument in enumerate(subproblem.arguments):
            if argument.is_assumed[0] or (argument.is_assumed[1] and k not in self.free):
                raise NoBound(f"{name_of(subproblem.host.nodes[argument.key])} lacks a bound")
        self._names: dict[int, Any] = {id(x): name for name, x in block.parts.items()}
        self._names |= subproblem.host.with_aliases(
            {subproblem.arguments[k].key: k for k in self.free}
        )

        #: The values at which a decision's range is cut into cells.
        self.edges: dict[int, np.ndarray] = {}
        self._set_boxes(boxes)
        in_demand = [k for k in self.free if k in self.fields["demand"]]
        in_capacity = [k for k in self.free if k in subproblem.tabulated and k not in in_demand]
        for decisions, count in ((in_demand, cells), (in_capacity, cells // 2)):
            for k in decisions:
                self._set_boxes(self._cut(k, round(count ** (1 / len(decisions)))))
        self.renting = np.full(self.count, EITHER)
        if splits_renting and block.has_fee:
            again = np.flatnonzero(self.is_open)
            self.renting = np.append(np.where(self.is_open, NEVER, EITHER), [ALWAYS] * len(again))
            self._set_boxes(self.boxes.at(np.append(np.arange(self.count), again)))
        if not np.isfinite(self.range_of("demand")).all():
            raise NoBound(f"the demand of {name_of(block.block)} has no upper bound")

    def _set_boxes(self, boxes: Boxes) -> None:
        self.boxes, self.count = boxes, len(boxes.low)
        values = self.subproblem.known(boxes.low).items()
        self._known = {key: x for key, x in values if key not in self._names}
        self.is_open = np.broadcast_to(self.block.is_open(dict(self._known)), self.count)
        #: `own_capacity` and `demand`, as linear functions of the free decisions.
        self.fields: dict[str, Linear] = {}
        for name in dict.fromkeys([*_FREE_FIELDS, *self.block.inputs]).keys() - {"open"}:
            line, whose = self.linear(self.block.fields[name]), name_of(self.block.block)
            if name not in _FREE_FIELDS and (line is None or line.keys() != {None}):
                raise NoBound(f"the {name} of {whose} can take a whole range of values")
            if line is None:
                raise NoBound(f"the {name} of {whose} is not linear in the model's Vars")
            self.fields[name] = line

    def _cut(self, decision: int, cells: int) -> Boxes:
        """Each open alternative in this many cells of a decision. A cell holds its lower edge."""
        argument, parts = self.subproblem.arguments[decision], [self.boxes.at(~self.is_open)]
        self.edges[decision] = spaced(argument.low, argument.high, np.arange(1, cells) / cells)
        least, most = self.boxes.low[:, decision], self.boxes.high[:, decision]
        for low, high in itertools.pairwise([-np.inf, *self.edges[decision], np.inf]):
            part = self.boxes.at(self.is_open & (least < high) & (low <= most))
            for ends in (part.low, part.high):
                ends[:, decision] = ends[:, decision].clip(low, high)
            parts.append(part)
        return Boxes._make(map(np.concatenate, zip(*parts, strict=True)))

    def linear(self, node: Any) -> Linear | None:
        """An expression in the block's parts, by name, and its free decisions, by position."""
        return as_linear(node, self._names, self._known)

    def range_of(self, field: str) -> np.ndarray:
        """Its least and its most in each alternative. No valid item has one below 0."""
        line = self.fields[field]
        ends = np.zeros((2, self.count)) + line.get(None, 0.0)
        for k in line.keys() - {None}:
            terms = line[k] * np.array([self.boxes.low[:, k], self.boxes.high[:, k]])
            ends += np.sort(np.where(line[k] == 0, 0.0, terms), axis=0)
        return ends.clip(0)

    def item(self) -> Any:
        """Its fields but the capacity and the demand, which are ranges."""
        return self.block.item(dict(self._known))

    def limits(self) -> Limits:
        """Those that hold whatever the free decisions are."""
        free = {self.subproblem.arguments[k].key for k in self.free}
        return self.subproblem.limits(self._known, without=free)
