"""Make one Var of those that rows set equal, as the scenarios of an extensive form are.

A capacity or a cycle that blocks share can be scanned only if it is one Var. A modeller may as
well write `a.cycle_length == b.cycle_length`, or give each scenario a capacity of its own and set
them equal, so such rows are rewritten here.
"""

from collections import Counter, defaultdict
from typing import TYPE_CHECKING

import pyomo.environ as pyo

from ..expressions import evaluate
from .rows import HostRow

if TYPE_CHECKING:
    from .host import Host

#: The parts that hosts tie across blocks.
_TIED_PARTS = "cycle_length", "order_quantity"


def merge_equal_atoms(host: "Host") -> None:
    """Rewrites the host's rows, and fills its `aliases` and `stands_for`."""
    #: For each cycle or order that is equal to others, the one Var that all of them equal.
    tied_to: dict[int, int] = {}
    for members in _equal_atoms(host):
        variables = sorted(filter(host.is_variable, members), key=host.is_integer, reverse=True)
        parts = [key for key in members if key in host.parts]
        first, *others = variables or [_new_variable(host, parts[0])]
        host.stands_for |= dict.fromkeys(others, first)
        host.aliases[first] = [host.nodes[key] for key in others]
        tied_to |= dict.fromkeys(parts, first)

    tied, uses = {*tied_to, *tied_to.values()}, Counter(tied_to.values())
    # `cycle_length == T[i]` and `T[i] == every[i] * base` give a row on the block itself.
    only_part = {variable: part for part, variable in tied_to.items() if uses[variable] == 1}
    host.objective, rows = _renamed(host.objective, host.stands_for), []
    for row in host.rows:
        row = row._replace(terms=_renamed(row.terms, host.stands_for))
        if not (_says_equal(row) and tied >= row.terms.keys()):
            rows.append(row._replace(terms=_renamed(row.terms, only_part)))
    host.rows = rows + [
        HostRow(None, {part: 1.0, x: -1.0}, 0.0, 0.0) for part, x in tied_to.items()
    ]


def _says_equal(row: HostRow) -> bool:
    return len(row.terms) == 2 and row.lower == row.upper == sum(row.terms.values()) == 0


def _equal_atoms(host: "Host") -> list[list[int]]:
    def can_be_tied(key: int) -> bool:
        return host.parts[key].name in _TIED_PARTS if key in host.parts else host.is_variable(key)

    groups: dict[int, list[int]] = {}
    for row in host.rows:
        if _says_equal(row) and all(map(can_be_tied, row.terms)):
            smaller, larger = sorted((groups.setdefault(x, [x]) for x in row.terms), key=len)
            if larger is not smaller:
                larger += smaller
                groups |= dict.fromkeys(smaller, larger)
    return list({id(group): group for group in groups.values()}.values())


def _new_variable(host: "Host", part: int) -> int:
    """It belongs to no model, so Ipopt never sees it."""
    level = float(evaluate(host.nodes[part], {}))
    variable = pyo.Var(bounds=(0, None), name=f"the common {host.parts[part].name}")
    variable.construct()
    variable.set_value(level, skip_validation=True)
    host.follows[id(variable)] = part
    return host.atom(variable)


def _renamed(terms: dict[int, float], names: dict[int, int]) -> dict[int, float]:
    if not any(key in names for key in terms):
        return terms
    renamed: dict[int, float] = defaultdict(float)
    for key, coefficient in terms.items():
        renamed[names.get(key, key)] += coefficient
    return {key: x for key, x in renamed.items() if x}
