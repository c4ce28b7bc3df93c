"""Decide which of the host's Vars each subproblem *adopts* as its arguments.

A subproblem tries the values of its arguments itself, so whatever depends on them and on its
policy alone is exact in each column, however nonlinear. The price is a larger pricing problem,
and the settings limit that.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

from ..block_policies.base import LIMITED_PARTS, BlockPolicies
from ..settings import HostSettings
from .host import Host
from .ranges import Ranges
from .rows import HostRow
from .subproblem import Argument

Leaves = frozenset[int] | None

#: Two quotients of coefficients differ by this share from rounding alone.
_SAME_FACTOR = 1e-14


class Adoption:
    """Subproblems are numbered from 0, the blocks first."""

    def __init__(self, host: Host, settings: HostSettings) -> None:
        self._host, self._settings, self.ranges = host, settings, Ranges(host)
        #: The arguments of each subproblem, and the subproblems that have each argument.
        self.arguments: list[list[int]] = [[] for _ in host.blocks]
        self.users: dict[int, list[int]] = {}
        #: For each expression that is an atom, the row that ties it to the atoms it is made of.
        self.ties: dict[int, HostRow] = {}
        #: The host's rows, with a parameter that is an argument in the place of its sum.
        self.rows = list(host.rows)
        self._described: dict[int, Argument] = {}

    def describe(self, key: int) -> Argument:
        """A missing bound is assumed, at a multiple of the current value or of what a row asks."""
        if key not in self._described:
            (low, high), is_integer = self.ranges.of(key), self._host.is_integer(key)
            level = min(max(self._host.value(key), low), high)
            reach = self._settings.assumed_range * max(abs(level) or 1.0, 2.0 * is_integer)
            if math.isinf(high - low):
                reach = max(reach, 2 * self.ranges.largest_demanded(key))
            if is_integer:
                level, reach = round(level), math.ceil(reach)
            is_assumed = math.isinf(low), math.isinf(high)
            low = level - reach if is_assumed[0] else low
            high = level + reach if is_assumed[1] else high
            is_few = is_integer and high - low < self._settings.most_integer_values
            self._described[key] = Argument(key, low, high, is_integer, is_few, is_assumed)
        return self._described[key]

    def continuous(self, keys: Iterable[int]) -> list[int]:
        """Those that are not enumerated, which an integer with many values is among."""
        return [key for key in keys if not self.describe(key).is_enumerated]

    def combinations(self, keys: list[int], most: float = math.inf) -> Any:
        """A line for each that the enumerated ones can take; None if there are more than `most`."""
        arguments = (x for x in map(self.describe, keys) if x.is_enumerated)
        return self.ranges.combinations({x.key: (x.low, x.high) for x in arguments}, most)

    def tie(self, key: int) -> None:
        if key not in self.ties:
            terms, constant = self._host.split(self._host.nodes[key], -1.0)
            self.ties[key] = HostRow(None, {key: 1.0, **terms}, -constant, -constant)
            self.ranges.add(self.ties[key])

    def _adopt(self, subproblem: int, keys: Iterable[int], most_continuous: int) -> bool:
        """Make all of these its arguments too; or none, if that would be too many."""
        earlier = self.arguments[subproblem]
        new = self._host.in_order(set(keys).difference(earlier))
        continuous = self.continuous(new)
        if len(continuous) > max(most_continuous, 0):
            return False
        most = self._settings.most_combinations
        if len(continuous) < len(new) and self.combinations(earlier + new, most) is None:
            return False
        self._add(subproblem, new)
        return True

    def _add(self, subproblem: int, keys: list[int]) -> None:
        self.arguments[subproblem] += keys
        for key in keys:
            self.users.setdefault(key, []).append(subproblem)

    def variables_among(self, leaves: frozenset[int]) -> set[int]:
        return {key for key in leaves if key not in self._host.parts}

    def part_names(self, leaves: frozenset[int]) -> set[str]:
        return {self._host.parts[key].name for key in leaves if key in self._host.parts}

    def blocks_in(self, leaves: frozenset[int]) -> set[int]:
        """Those that have a part among these, or a continuous argument of theirs alone."""
        parts, private = self._host.parts, (x for x in leaves if len(self.users.get(x, ())) == 1)
        found = {self.users[key][0] for key in self.continuous(private)}
        return found | {parts[key].block for key in leaves if key in parts}

    def owner(self, leaves: Leaves) -> int | None:
        """The first block whose parts and arguments these all are, if there is one."""
        if not leaves:
            return None
        variables, parts = self.variables_among(leaves), self._host.parts
        with_parts = {parts[key].block for key in leaves if key in parts}
        if len(with_parts) > 1:
            return None
        candidates = list(with_parts) or self.users.get(min(variables), [])
        blocks = (k for k in candidates if k < len(self._host.blocks))
        return next((k for k in blocks if variables <= set(self.arguments[k])), None)

    def adopt_parameters(self) -> None:
        """A parameter with many Vars in it, or with other blocks' parts, is itself an argument."""
        host, most, derived = self._host, self._settings.most_continuous_arguments, []
        host.stop_at([])
        for number, block in enumerate(host.blocks):
            for parameter in block.inputs.values():
                leaves = host.leaves(parameter)
                has_only_variables = leaves is not None and not self.part_names(leaves)
                is_one_argument = not has_only_variables or self._is_own_sum(parameter, block)
                if is_one_argument or not self._adopt(number, leaves or (), most):
                    derived.append(key := host.atom(parameter))
                    self.tie(key)
                    self._add(number, [key])
        host.stop_at(derived)
        self._restate_rows(derived)

    def _is_own_sum(self, parameter: Any, block: BlockPolicies) -> bool:
        """Whether it is linear in several continuous Vars that set nothing else in the block.

        Then only their sum matters to the block, and one axis is searched in place of several.
        """
        host, leaves = self._host, self._host.leaves(parameter) or frozenset()
        others = (host.leaves(x) for x in block.inputs.values() if x is not parameter)
        return (
            len(self.continuous(leaves)) > 1
            and all(x is not None and leaves.isdisjoint(x) for x in others)
            and parameter.polynomial_degree() == 1
        )

    def _restate_rows(self, parameters: list[int]) -> None:
        """A throughput is written on the same sum as the demand, and so limits the demand."""
        by_first_term = defaultdict(list)
        for key in parameters:
            if len(summed := [x for x in self.ties[key].terms if x != key]) > 1:
                by_first_term[summed[0]].append(key)
        for number, row in enumerate(self.rows):
            for key in (x for term in row.terms for x in by_first_term.get(term, ())):
                if (
                    restated := _with_sum_replaced(self.rows[number], self.ties[key], key)
                ) is not None:
                    self.rows[number] = restated
                    self.ranges.add(restated)

    def adopt_from_rows(self, rows: list[tuple[HostRow, Leaves]]) -> None:
        """Take the Vars that set a block's cycle, order or decisions, so that it can meet the row.

        Those are the Vars of an equation or a nonlinear row, and the binaries of a big-M row. A
        continuous Var in a linear row is taken only if several blocks have such a row.
        """
        found = []
        for row, leaves in rows:
            if not leaves or not self.part_names(leaves) <= LIMITED_PARTS:
                continue
            if len(blocks := self.blocks_in(leaves)) != 1:
                continue
            (block,) = blocks
            others = self.variables_among(leaves).difference(self.arguments[block])
            is_linear = others <= row.terms.keys()
            integers = [x for x in map(self.describe, others) if x.is_enumerated]
            is_big_m = bool(integers) and all(x.is_binary for x in integers)
            if row.is_equality or is_big_m or not is_linear:
                found.append((block, others, is_linear))
        uses = Counter(key for key, _ in {(x, block) for block, others, _ in found for x in others})
        for block, others, is_linear in found:
            if not is_linear or all(uses[key] > 1 for key in self.continuous(others)):
                self._adopt(block, others, 1)

    def adopt_from_terms(self, atoms: Iterable[int]) -> None:
        """A block takes the Vars of the nonlinear terms that hold no other block: all, or none."""
        host, wanted = self._host, defaultdict[int, set[int]](set)
        for key in atoms:
            is_term = not (host.is_variable(key) or key in self.ties)
            leaves = host.leaves(host.nodes[key]) if is_term else None
            if leaves and len(blocks := self.blocks_in(leaves)) == 1:
                wanted[blocks.pop()] |= self.variables_among(leaves)
        for block, variables in wanted.items():
            searched = len(self.continuous(self.arguments[block]))
            self._adopt(block, variables, self._settings.most_continuous_arguments - searched)

    def add_subproblem(self, keys: list[int]) -> bool:
        """One for a nonlinear term with these arguments, unless they are too many."""
        self.arguments.append([])
        if not self._adopt(len(self.arguments) - 1, keys, self._settings.most_continuous_arguments):
            self.arguments.pop()
            return False
        return True


def _with_sum_replaced(row: HostRow, tie: HostRow, key: int) -> HostRow | None:
    """The row less a multiple of the tie, if that takes out all of the tie's atoms but `key`."""
    summed = {x: coefficient for x, coefficient in tie.terms.items() if x != key}
    if not summed.keys() <= row.terms.keys():
        return None
    factors = [row.terms[x] / coefficient for x, coefficient in summed.items()]
    if max(factors) - min(factors) > _SAME_FACTOR * abs(factor := factors[0]):
        return None
    terms = {x: coefficient for x, coefficient in row.terms.items() if x not in summed}
    terms[key] = terms.get(key, 0.0) - factor
    return HostRow(
        row.source, terms, row.lower - factor * tie.lower, row.upper - factor * tie.lower
    )
