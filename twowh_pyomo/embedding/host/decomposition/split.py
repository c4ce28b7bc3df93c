"""Split a host into subproblems and the rows of a master problem.

Each block is a subproblem, and so is each nonlinear term that no block can compute. A subproblem
keeps the rows that limit it alone. Its *outputs* are the atoms that the master takes from it.
"""

from typing import Any, NamedTuple

from pyomo.core import expr as nodes

from ..block_policies.base import LIMITED_PARTS
from ..settings import HostSettings
from .adoption import Adoption, Leaves
from .host import Host
from .rows import as_matrix
from .subproblem import Argument, Subproblem


class ScanGroup(NamedTuple):
    """Vars that several subproblems share, and that are scanned together."""

    arguments: list[Argument]
    subproblems: list[int]


class Term(NamedTuple):
    """A nonlinear atom, and the atoms that it is a function of."""

    key: int
    arguments: list[int]


class Decomposition:
    def __init__(self, host: Host, settings: HostSettings, scans: bool = True) -> None:
        """Without `scans`, each subproblem has a copy of a shared Var, and rows tie those."""
        self.host, self.settings = host, settings
        self.adoption = adoption = Adoption(host, settings)
        self.ranges = adoption.ranges
        #: The atoms that the master has a variable for.
        self.atoms: dict[int, None] = {}
        #: The terms that the master takes to first order, as they are too many or too wide.
        self.linearised: list[Term] = []
        self._terms: list[Term] = []
        self._outputs: list[list[int]] = [[] for _ in host.blocks]

        adoption.adopt_parameters()
        with_leaves = [(row, host.leaves_of_row(row)) for row in adoption.rows]
        adoption.adopt_from_rows(with_leaves)
        keepers = [(row, self._block_that_may_keep(leaves)) for row, leaves in with_leaves]
        #: The master's rows.
        self.rows = [row for row, block in keepers if block is None]
        adoption.adopt_from_terms(self._atoms_in_master())
        self._place_atoms()
        self._tabulate_or_linearise()

        self.groups = self._groups() if scans else []
        scanned = {x.key for group in self.groups for x in group.arguments}
        self.subproblems = [self._subproblem(k, scanned) for k in range(len(self._outputs))]
        for row, block in keepers:
            if block is not None and not self.subproblems[block].keep(row):
                self.rows.append(row)
        self._place_atoms()
        self.rows += adoption.ties.values()
        #: The master's integers. One that only its subproblem sees is part of a column's mode.
        self.integers = self._declare_outputs(scanned)
        #: The rows again, with a column for each of `atoms`.
        self.matrix = as_matrix(self.rows, self.atoms)

    def assumed_arguments(self) -> list[Argument]:
        """Those that lack a bound, and so are searched in a range that we assumed."""
        return [x for x in map(self.adoption.describe, self.adoption.users) if any(x.is_assumed)]

    def is_constrained(self, group: ScanGroup) -> bool:
        """Whether any of the master's rows holds its Vars or its subproblems' policies."""
        is_in_rows = any(x.key in row.terms for row in self.rows for x in group.arguments)
        subproblems = (self.subproblems[k] for k in group.subproblems)
        return is_in_rows or any(x.has_constrained_policy for x in subproblems)

    def _block_that_may_keep(self, leaves: Leaves) -> int | None:
        """A row on shared Vars alone stays in the master, unless they are all enumerated."""
        adoption = self.adoption
        if not leaves or not (names := adoption.part_names(leaves)) <= LIMITED_PARTS:
            return None
        if (owner := adoption.owner(leaves)) is None:
            return None
        is_discrete = not (names or adoption.continuous(leaves))
        return owner if is_discrete or adoption.blocks_in(leaves) else None

    def _atoms_in_master(self) -> list[int]:
        sums = (row.terms for row in (*self.rows, *self.adoption.ties.values()))
        return list(dict.fromkeys(key for terms in (self.host.objective, *sums) for key in terms))

    def _place_atoms(self) -> None:
        """Make each new atom a variable of the master, a block's output, or a term."""
        host, adoption = self.host, self.adoption
        waiting = self._atoms_in_master()
        for key in waiting:  # it grows as atoms are taken apart
            if key in self.atoms:
                continue
            self.atoms[key], node = None, host.nodes[key]
            if host.is_variable(key) or key in adoption.ties:
                continue
            if (block := adoption.owner(host.leaves(node))) is not None:
                self._outputs[block].append(key)
            elif _is_sum(node):
                adoption.tie(key)
                waiting += adoption.ties[key].terms
            else:
                self._terms.append(Term(key, self._arguments_of_term(node)))
                waiting += self._terms[-1].arguments

    def _arguments_of_term(self, root: Any) -> list[int]:
        """Its Vars if they are few. Otherwise its sums, Vars and expressions in one block."""
        host, leaves = self.host, self.host.leaves(root)
        is_few = leaves is not None and len(leaves) <= self.settings.most_continuous_arguments
        if leaves and is_few and all(map(host.is_variable, leaves)):
            return host.in_order(leaves)
        found: dict[int, None] = {}
        stack, seen = list(root.args), set()
        while stack:
            if id(node := stack.pop()) in seen or not host.varies(node):
                continue
            seen.add(id(node))
            leaves = host.leaves(node)
            if leaves and len(leaves) == 1 and min(leaves) not in host.parts:
                found[min(leaves)] = None
            elif _is_sum(node) or self.adoption.owner(leaves) is not None:
                found[host.atom(node)] = None
            else:
                stack += node.args
        return list(found)

    def _tabulate_or_linearise(self) -> None:
        """A term is a subproblem if it can be, unless it is one of many in continuous Vars."""
        ties = self.adoption.ties

        def has_integer(term: Term) -> bool:
            below = (ties[x].terms if x in ties else [x] for x in term.arguments)
            return any(self.host.is_integer(key) for keys in below for key in keys)

        is_discrete = list(map(has_integer, self._terms))
        are_few = is_discrete.count(False) <= self.settings.most_tabulated_terms
        for term, is_wanted in zip(self._terms, is_discrete, strict=True):
            if (is_wanted or are_few) and self.adoption.add_subproblem(term.arguments):
                self._outputs.append([term.key])
            else:
                self.linearised.append(term)

    def _scannable(self) -> list[int]:
        """The shared Vars. Binaries need no scan, since a row that ties their copies is exact."""
        host, adoption = self.host, self.adoption
        # A scan offers a few values of a continuous Var, and such a row could need any other.
        dictated = {
            key
            for row in (*self.rows, *adoption.ties.values())
            if row.is_equality or any(map(host.is_integer, row.terms))
            for key in row.terms
        }
        shared = (
            x for x, users in adoption.users.items() if len(users) > 1 and host.is_variable(x)
        )
        arguments = (x for x in map(adoption.describe, shared) if not x.is_binary)
        return [x.key for x in arguments if x.is_enumerated or x.key not in dictated]

    def _groups(self) -> list[ScanGroup]:
        """Shared Vars belong together if a subproblem has both. Large groups are not scanned."""
        adoption, settings, groups = self.adoption, self.settings, []
        scannable = self._scannable()
        left = set(scannable)
        for first in (key for key in scannable if key in left):
            keys, members = [first], set[int]()
            left.remove(first)
            for key in keys:  # it grows as the group is followed from subproblem to subproblem
                members.update(adoption.users[key])
                for subproblem in adoption.users[key]:
                    keys += [x for x in adoption.arguments[subproblem] if x in left]
                    left.difference_update(keys)
            is_small = len(adoption.continuous(keys)) <= settings.most_scanned
            if (
                is_small
                and adoption.combinations(keys, settings.most_scanned_combinations) is not None
            ):
                groups.append(ScanGroup(list(map(adoption.describe, keys)), sorted(members)))
        return groups

    def _subproblem(self, number: int, scanned: set[int]) -> Subproblem:
        adoption, blocks = self.adoption, self.host.blocks
        keys = adoption.arguments[number]
        return Subproblem(
            self.host,
            blocks[number] if number < len(blocks) else None,
            [adoption.describe(key)._replace(is_scanned=key in scanned) for key in keys],
            adoption.combinations([key for key in keys if key not in scanned]),
        )

    def _declare_outputs(self, scanned: set[int]) -> set[int]:
        """Tell each subproblem what the master takes from it. Returns the master's integers."""
        is_integer, users = self.host.is_integer, self.adoption.users
        in_rows = {key for row in self.rows for key in row.terms}
        in_rows |= {key for term in self._terms for key in term.arguments}
        in_rows |= {key for key in users if len(users[key]) > 1}  # those that tie the copies
        #: The master must be able to set these to any value in their range.
        tied = {key for row in self.rows if row.is_equality for key in row.terms}
        tied |= {
            key for key in users if len(users[key]) > 1 or (is_integer(key) and key in in_rows)
        }
        self.atoms |= dict.fromkeys(key for key in users if key in in_rows)
        for subproblem, outputs in zip(self.subproblems, self._outputs, strict=True):
            own = [x.key for x in subproblem.arguments if x.key not in scanned]
            outputs += [key for key in own if key in self.atoms]
            subproblem.declare(outputs, tied if subproblem.block else set(own), in_rows)
        return {
            key for key in self.atoms if is_integer(key) and (key in in_rows or key not in users)
        }


def _is_sum(node: Any) -> bool:
    return node.is_named_expression_type() or isinstance(node, nodes.SumExpression)
