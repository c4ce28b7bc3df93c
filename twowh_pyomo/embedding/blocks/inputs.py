"""Turn the arguments of `TwoWarehouseBlock` into a Param, Var or Expression per parameter."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import identify_variables
from pyomo.core.expr.numvalue import NumericValue
from pyomo.repn import generate_standard_repn

from ...errors import ParameterError
from ...fields import CHOICES, DEFAULTS, EXTRAS, FIELDS, field_named
from ...formula_checks import SECTIONS
from ...models.components import add_expression, add_parameter, inputs_of
from ...names import by_long_name, refuse
from ...parameters import (
    BaseItem,
    Parameters,
    as_number,
    bad_values,
    fault,
    in_range,
    missing_names,
)
from .optional import range_when_open

#: How far below 0, or above 1, a solver may leave a parameter that it chooses.
_SOLVER_SLACK = 1e-6
#: Terms that cancel can leave this much of a field that is 0.
_CANCELLED = 1e-11


def for_index(argument: Any, name: str, block: Any, index: tuple[Any, ...]) -> Any:
    """An argument's value for one block: it may be shared, keyed by index, or a rule."""
    if callable(argument):
        return argument(block.model(), *index)
    if not (index and isinstance(argument, Mapping)):
        return argument
    key = index[0] if len(index) == 1 else index
    is_per_item = name == "region" or any(
        isinstance(entry, (Mapping, BaseItem)) and key not in SECTIONS
        for key, entry in argument.items()
    )
    if not is_per_item:
        return argument
    if key not in argument and name == "parameters":
        raise ParameterError(f"parameters has no entry for {key!r}")
    return argument.get(key)


def add_inputs(block: Any, parameters: Any, decisions: Any) -> dict[str, str]:
    """Returns the fields that are words, such as `sell_first`, and so have no component."""
    if isinstance(parameters, Parameters):
        parameters = {**parameters.as_dict(), "time_unit": parameters.time_unit}
    if not isinstance(parameters, Mapping):
        raise ParameterError(f"parameters must be Parameters or a mapping, not {parameters!r:.60}")
    if not isinstance(decisions, Mapping):
        raise ParameterError(f"decisions must map names to (low, high), not {decisions!r:.60}")
    given, problems = by_long_name(pair for pair in parameters.items() if pair[0] != "time_unit")
    ranges, range_problems = by_long_name(decisions.items())
    linked = {name for name, entry in given.items() if isinstance(entry, NumericValue)} - set(
        CHOICES
    )
    problems += range_problems + missing_names([*given, *ranges])
    problems += bad_values({name: given[name] for name in given if name not in linked})
    for name, bounds in ranges.items():
        if name in CHOICES:
            problems.append(f"{name} is no number, so it cannot be a decision")
        elif name in linked:
            problems.append(f"{name} is both a decision and an expression of the host model")
        elif cause := range_fault(name, bounds):
            problems.append(f"decisions['{name}'] {cause}")
    refuse(problems)

    for name in (name for name in FIELDS if name not in CHOICES):
        if name in ranges:
            low, high = map(float, ranges[name])
            start = (low + high) / 2 if given.get(name) is None else float(given[name])
            start = min(max(start, low), high)
            block.add_component(
                name, pyo.Var(bounds=(low, high), initialize=start, doc=field_named(name).label)
            )
        elif name in linked:
            start_host_variables(name, given[name])
            add_expression(block, name, given[name], field_named(name).label)
        elif name not in EXTRAS or given.get(name, DEFAULTS[name]) != DEFAULTS[name]:
            add_parameter(block, name, float((DEFAULTS | given)[name]))
    words = {name: given[name] for name in CHOICES if name in given}
    return words | ({"time_unit": parameters["time_unit"]} if parameters.get("time_unit") else {})


def range_fault(name: str, bounds: Any) -> str | None:
    if not isinstance(bounds, (tuple, list)) or len(bounds) != 2:
        return f"must be (low, high), not {bounds!r:.60}"
    for side, bound in zip(("low", "high"), bounds, strict=True):
        if cause := fault("price" if bound is None else name, bound):
            return f"has a bad {side} end: it {cause}"
    return f"has its low end above its high end: {bounds}" if bounds[0] > bounds[1] else None


def start_host_variables(name: str, expression: Any) -> None:
    for variable in identify_variables(expression):
        if variable.value is None:
            ends = [bound for bound in variable.bounds if bound is not None]
            if not ends:
                raise ParameterError(
                    f"{name} depends on '{variable.name}'; give that a value or bounds"
                )
            middle = sum(ends) / len(ends)
            variable.set_value(middle, skip_validation=True)


def linked_fields(parameters: Any) -> dict[str, Any]:
    """The fields that are given as expressions of the host."""
    given = by_long_name(parameters.items())[0] if isinstance(parameters, Mapping) else {}
    return {k: x for k, x in given.items() if isinstance(x, NumericValue) and k not in CHOICES}


@contextlib.contextmanager
def valid_for_now(fields: Mapping[str, Any], is_optional: bool) -> Iterator[None]:
    """Move the host's Vars, for the while, to where these fields are in their ranges.

    A demand of `sum(d[k] * serves[k])` is 0 until someone is served, and a block needs some item
    to fit its start and scaling to. That holds only for fields with integers in them, and for
    optional blocks. Elsewhere such a value is a mistake, and is left to be refused.
    """
    before: list[tuple[Any, float]] = []
    try:
        for name, field in fields.items():
            start_host_variables(name, field)
            variables = list(identify_variables(field, include_fixed=is_optional))
            if not (is_optional or any(x.is_integer() for x in variables)):
                continue
            before += [(x, x.value) for x in variables]
            _move_into_range(name, field, variables)
        yield
    finally:
        for x, level in reversed(before):
            x.set_value(level, skip_validation=True)


def _move_into_range(name: str, field: Any, variables: list[Any]) -> None:
    """Leave the Vars where they are, if that will do. Else move those that raise the field."""

    def level_at(values: list[float]) -> float:
        for x, value in zip(variables, values, strict=True):
            x.set_value(value, skip_validation=True)
        try:
            level = as_number(pyo.value(field, exception=False))
        except (ArithmeticError, ValueError):
            level = None
        return math.nan if level is None else level

    now, lows = [x.value for x in variables], [x.lb or 0.0 for x in variables]
    highs = [low + 2 if x.ub is None else x.ub for x, low in zip(variables, lows, strict=True)]
    if in_range(name, level := level_at(now)) and not 0 < level < _CANCELLED:
        return
    falls = _falls_with(field, variables)
    # The first share gives the mean of terms of which one is to be chosen.
    for share in (1 / max(len(variables), 2), 1.0):
        ends = zip(lows, highs, falls, strict=True)
        if in_range(name, level_at([a + share * (b - a) * (not f) for a, b, f in ends])):
            return


def _falls_with(field: Any, variables: list[Any]) -> list[bool]:
    """Whether each has a coefficient below 0 in its linear part."""
    linear = generate_standard_repn(field, quadratic=False)
    coefficients = dict(zip(map(id, linear.linear_vars), linear.linear_coefs, strict=True))
    return [coefficients.get(id(x), 0.0) < 0 for x in variables]


def current_parameters(block: Any, words: Mapping[str, str]) -> Parameters:
    """The item as the model's values have it now."""
    values: dict[str, Any] = dict(words)
    for name, component in inputs_of(block).items():
        level = as_number(pyo.value(component, exception=False))
        if level is not None and component.ctype is not pyo.Param:
            nearest = min(max(level, 0.0), 1.0 if name == "backlog_fraction" else level + 1)
            level = nearest if abs(nearest - level) <= _SOLVER_SLACK else level
        values[name] = level
    return Parameters(**values)


def extremes(block: Any) -> dict[str, list[float]]:
    """The valid ends of the range of each parameter that the solver chooses."""
    found = {}
    for name, component in inputs_of(block).items():
        if component.ctype is not pyo.Param:
            try:
                is_variable = component.ctype is pyo.Var
                ends = (
                    range_when_open(block, component)
                    if is_variable
                    else compute_bounds_on_expr(component)
                )
            except (PyomoException, ArithmeticError, ValueError):
                ends = ()  # interval arithmetic fails on some valid expressions
            # A demand that reaches 0 comes out as a rounding error, whose cycle is no useful bound.
            least = 1e-9 * pyo.value(component) if name == "demand" else 0.0
            valid = (end for end in ends if end is not None and in_range(name, end))
            found[name] = [end for end in valid if end >= least]
    return found
