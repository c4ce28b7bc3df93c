"""Undo Pyomo's `core.scale_model` on a copy, since a search needs each block in its own units.

That transformation rescales and renames every Var, and writes each named Expression out in full.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions

from ..blocks.bounds import bounded_variables
from ..blocks.optional import decisions_of, is_closed, policy_variables
from .expressions import evaluate
from .state import restoring, set_values

#: An expression is taken for a block's named one if the two agree to this many digits at this many
#: random points. A wrong match could only mislead the search: the answer is polished in the model.
_DIGITS, _POINTS = 9, 3
_NAMED = (
    "profit",
    "order_quantity",
    "cycle_length",
    "orders",
    "rented_stock",
    "own_stock",
    "backlog",
)


def is_scaled(model: Any) -> bool:
    return hasattr(model, "component_scaling_factor_map")


class Unscaled:
    def __init__(self, model: Any, blocks_of: Callable[[Any], list[Any]]) -> None:
        self.model = copy = model.clone()
        self._blocks = list(zip(blocks_of(model), blocks_of(copy), strict=True))
        pairs = zip(*(x.component_data_objects(pyo.Var) for x in (model, copy)), strict=True)
        factors = model.component_scaling_factor_map
        #: Each Var of the model, its copy, and the first's value for a unit of the second.
        self._variables = [(x, y, factors.get(x, 1.0)) for x, y in pairs]
        for component, name in copy.scaled_component_to_original_name_map.items():
            _rename(component, name.rpartition(".")[2])
        for _, variable, factor in self._variables:
            _rescale(variable, 1 / factor)
        for _, block in self._blocks:
            _restore_own_bounds(block)
        self._rewrite_rows()

    def _rewrite_rows(self) -> None:
        rng = np.random.default_rng(0)
        points = {
            id(x): (x.value or 1.0) * rng.uniform(0.8, 1.2, _POINTS) if not x.fixed else x.value
            for _, x, _ in self._variables
        }
        scaled = {id(x): points[id(x)] * factor for _, x, factor in self._variables}
        named = {}
        for _, block in self._blocks:
            parts = *map(block.component, _NAMED), *block._form.inputs(block).values()
            for part in (x for x in parts if x is not None and x.ctype is pyo.Expression):
                named[_fingerprint(evaluate(part, points))] = part
        named.pop(None, None)

        rows = list(self.model.component_data_objects((pyo.Constraint, pyo.Objective), active=True))
        bodies = [row.expr if row.ctype is pyo.Objective else row.body for row in rows]
        for body in bodies:
            evaluate(body, scaled)
        new = {key: named[mark] for key, x in scaled.items() if (mark := _fingerprint(x)) in named}
        new |= {id(x): factor * x for _, x, factor in self._variables}
        for row, body in zip(rows, bodies, strict=True):
            body = replace_expressions(body, new, descend_into_named_expressions=False)
            if row.ctype is pyo.Objective:
                row.expr = body
            else:
                row.set_value((row.lower, body) if row.equality else (row.lower, body, row.upper))

    def bounds_to_original(self) -> None:
        """The search may have widened the blocks' own."""
        ours = {id(x) for _, block in self._blocks for x in bounded_variables(block)}
        for original, variable, factor in self._variables:
            if id(variable) in ours and variable.has_ub():
                original.setub(variable.ub * factor)
        for original, block in self._blocks:
            original.horizon = block.horizon.value

    @contextlib.contextmanager
    def solution_in_original(self) -> Iterator[list[Any]]:
        """Give the model the copy's values for the while. Yields the Vars that a polish holds."""
        closed = [block for _, block in self._blocks if is_closed(block)]
        idle = {id(x) for block in closed for x in (*policy_variables(block), *decisions_of(block))}
        free = [
            (x, y, factor)
            for x, y, factor in self._variables
            if not x.fixed and y.value is not None
        ]
        bounds = [(x, x.upper) for x, _, _ in self._variables]
        try:
            with restoring([x for x, _, _ in free], [block for block, _ in self._blocks]):
                self.bounds_to_original()
                set_values(
                    (x, y.value * factor if factor != 1 else y.value) for x, y, factor in free
                )
                yield [x for x, y, _ in free if x.is_integer() or id(y) in idle]
        finally:
            for variable, upper in bounds:
                variable.setub(upper)


def _rename(component: Any, name: str) -> None:
    if component.local_name != name and component.local_name.startswith("scaled_"):
        parent = component.parent_block()
        parent.del_component(component)
        parent.add_component(name, component)


def _rescale(variable: Any, factor: float) -> None:
    ends = [None if x is None else x * factor for x in variable.bounds]
    variable.bounds = ends if factor > 0 else ends[::-1]
    if variable.value is not None:
        variable.set_value(variable.value * factor, skip_validation=True)


def _restore_own_bounds(block: Any) -> None:
    """Scaling and unscaling has made them plain numbers, and may have changed their last digit."""
    recorded = vars(block).get("_own_bounds", {})
    for x in (x for x in bounded_variables(block) if x.has_ub()):
        if x.local_name.startswith("t_") and math.isclose(x.ub, block.horizon.value):
            x.setub(block.horizon)
        elif math.isclose(x.ub, recorded.get(x.local_name) or math.inf):
            x.setub(recorded[x.local_name])


def _fingerprint(values: Any) -> str | None:
    """None for a constant."""
    if np.ndim(values) == 0 or not np.isfinite(values).all() or not np.ptp(values):
        return None
    return " ".join(f"{x:.{_DIGITS}g}" for x in values)
