"""Change a model for the while, and put it back."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

import pyomo.environ as pyo

from ..blocks.bounds import bounded_variables

#: Variables, each with a value.
Levels = list[tuple[Any, Any]]


def set_values(levels: Iterable[tuple[Any, Any]]) -> None:
    for variable, level in levels:
        variable.set_value(level, skip_validation=True)


@contextlib.contextmanager
def holding(variables: Iterable[Any]) -> Iterator[None]:
    """Fix them at their values."""
    free = [x for x in variables if not x.fixed]
    try:
        for variable in free:
            variable.fix()
        yield
    finally:
        for variable in free:
            variable.unfix()


@contextlib.contextmanager
def relaxed(integers: list[Any]) -> Iterator[None]:
    domains = [(x, x.domain) for x in integers]
    try:
        for variable, domain in domains:
            low, high, _ = domain.get_interval() or (*domain.bounds(), None)
            variable.domain = pyo.RangeSet(low, high, 0)
        yield
    finally:
        for variable, domain in domains:
            variable.domain = domain


@contextlib.contextmanager
def restoring(variables: Iterable[Any], blocks: list[Any]) -> Iterator[None]:
    """Put back the Vars' values and stale flags, and the blocks' own bounds and scaling."""
    before = [(x, x.value, x.stale) for x in variables]
    bounds = [(x, x.upper) for block in blocks for x in bounded_variables(block)]
    fits = [
        (b, b.horizon.value, dict(vars(b).get("_own_bounds", {})), list(b.scaling_factor.items()))
        for b in blocks
    ]
    try:
        yield
    finally:
        set_values((x, level) for x, level, _ in before if x.value != level)
        for variable, _, stale in before:
            variable.stale = stale
        for variable, upper in bounds:
            if variable.upper is not upper:
                variable.setub(upper)
        for block, horizon, own_bounds, factors in fits:
            block.horizon = horizon
            vars(block).get("_own_bounds", {}).update(own_bounds)
            block.scaling_factor.update(factors)
