"""Which of a block's parameters the host decides, and which of them the block can search alone."""

from collections import Counter
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from ...models.components import inputs_of
from ..blocks.form import Form

#: The variables that a policy sets, of which a block has some.
_POLICY = (
    *("t_w", "t_switch", "t_1", "t_2", "own_stock", "rented_stock"),
    *("excess_interest", "rents", "packs"),
)


class Links(NamedTuple):
    #: The free variables in this block's parameters, and in no other's.
    decisions: list[Any]
    #: The parameters that follow from other blocks' policies, as a depot's demand does. The block
    #: searches each like a decision, and a row of the master problem ties it to its expression.
    derived: list[Any]


def inputs(block: Any) -> dict[str, Any]:
    if isinstance(block._form, Form):
        return inputs_of(block)
    return {name: block.component(name) for name in block._form.names}


def policy_variables(block: Any) -> list[Any]:
    parts = map(block.component, _POLICY)
    return [part for part in parts if part is not None and part.ctype is pyo.Var]


def free_variables(parts: Any) -> dict[int, Any]:
    varying = (part for part in parts if part.ctype is not pyo.Param)
    return {id(x): x for part in varying for x in identify_variables(part, include_fixed=False)}


def find_links(blocks: list[Any]) -> tuple[list[Links], list[Any]]:
    """Each block's, and the variables that several blocks' parameters share."""
    of_policies = {id(x) for block in blocks for x in policy_variables(block)}
    derived, linked = [], []
    for block in blocks:
        parts = inputs(block).values()
        derived.append([x for x in parts if not of_policies.isdisjoint(free_variables([x]))])
        linked.append(free_variables(x for x in parts if not any(x is y for y in derived[-1])))
    uses = Counter(key for variables in linked for key in variables)
    alone = ([x for key, x in variables.items() if uses[key] == 1] for variables in linked)
    shared = {key: x for variables in linked for key, x in variables.items() if uses[key] > 1}
    return list(map(Links, alone, derived)), list(shared.values())


def capacity_variable(parts: dict[str, Any], decisions: list[Any]) -> Any:
    """The decision that sets the own capacity in a straight line, and sets nothing else."""
    capacity = parts.get("own_capacity")
    if capacity is None or capacity.polynomial_degree() != 1:
        return None
    in_others = free_variables(part for part in parts.values() if part is not capacity)
    alone = {id(x) for x in decisions} - in_others.keys()
    (key, variable), *more = free_variables([capacity]).items()
    return variable if key in alone and not more else None
