"""Put the formulation on a Pyomo block. `region_model` and `TwoWarehouseBlock` both do."""

import functools
import math
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import SumExpression
from pyomo.core.expr.numvalue import is_potentially_variable

from ..errors import ParameterError
from ..names import SYMBOLS
from ..results import Region
from .formulation import Credit, Times, cycle, net_income

_EQUATIONS = {"I": "(9)", "II": "(11)", "III": "(12)", "IV": "(13)"}


def as_region(region: Any) -> Region:
    try:
        return Region(region)
    except ValueError:
        raise ParameterError(f"region must be 'I', 'II', 'III' or 'IV', not {region!r}") from None


def add_parameter(block: Any, name: str, value: float) -> None:
    domain = pyo.UnitInterval if name == "backlog_fraction" else pyo.NonNegativeReals
    parameter = pyo.Param(initialize=value, mutable=True, within=domain, doc=SYMBOLS[name])
    block.add_component(name, parameter)


def add_expression(block: Any, label: str, expression: Any, description: str) -> Any:
    if is_potentially_variable(expression) and not isinstance(expression, SumExpression):
        # Pyomo 6.11's .nl writer drops the factor of a named c·(x + 0) from its second use on.
        # Ours take that form when a decay rate is 0. As a sum of one term they are safe.
        expression = SumExpression([expression])
    block.add_component(label, pyo.Expression(expr=expression, doc=description))
    return block.component(label)


def add_times(block: Any, shortages: bool) -> Times:
    block.t_w = pyo.Var(within=pyo.NonNegativeReals, doc="the rented warehouse is empty")
    block.t_1 = pyo.Var(within=pyo.NonNegativeReals, doc="the own warehouse is empty")
    block.t_2 = pyo.Var(within=pyo.NonNegativeReals, doc="length of the shortage")
    if not shortages:
        block.t_2.fix(0.0)
    # Local: solvers that read it honour it, and the .nl writer has nothing to warn about.
    block.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    return Times(block.t_w, block.t_1, block.t_2)


def add_profit(block: Any, credit: Credit, partial_fill: bool, region: str | None) -> None:
    """Adds (8), the named terms, `profit`, and the quantities that a host model may need."""
    name = functools.partial(add_expression, block)
    if partial_fill:
        block.own_stock = pyo.Var(within=pyo.NonNegativeReals, doc="I_2(0), at most W")
        spare = (block.own_capacity - block.own_stock) / block.demand
        block.own_stock_fits = pyo.Constraint(expr=spare >= 0)
        # Exactly 0 would leave an interior-point solver no interior.
        block.overlap = pyo.Param(mutable=True, initialize=0.0, doc="1e-10 of t_1 squared")
        block.rent_only_if_full = pyo.Constraint(expr=block.t_w * spare <= block.overlap)
    else:
        name("own_stock", block.own_capacity, "I_2(0) = W of (4)")
    made = cycle(block, Times(block.t_w, block.t_1, block.t_2), block.own_stock, credit, name)
    block.continuity = pyo.Constraint(
        expr=(made.own_needed - made.own_left) / block.demand == 0,
        doc="(8): I_2 is continuous at t_w",
    )
    name("cycle_length", block.t_1 + block.t_2, "T")
    name("order_quantity", made.rented_stock + block.own_stock + made.backlog, "Q")
    equation = _EQUATIONS[region] if region else "(14)"
    name("profit", net_income(made.terms) / block.cycle_length, f"{equation}: per unit time")


def add_region_bounds(target: Any, due: Any, region: str, times: Times) -> None:
    """The region's bounds on M, as `credit_from` and `credit_until`."""
    edges = (None, *times.ends, None)
    position = list(Region).index(Region(region))
    earliest, latest = edges[position : position + 2]
    if earliest is not None:
        target.credit_from = pyo.Constraint(expr=earliest <= due)
    if latest is not None:
        target.credit_until = pyo.Constraint(expr=due <= latest)


def set_point(block: Any, times: Times, own_stock: float) -> None:
    """Move the policy's free variables; fixed ones are the user's."""
    variables = (block.t_w, block.t_1, block.t_2, block.own_stock)
    for variable, level in zip(variables, (*times, own_stock), strict=True):
        if variable.is_variable_type() and not variable.fixed:
            variable.set_value(level, skip_validation=True)


def set_scaling(block: Any, times: Times) -> None:
    """Scale the variables and constraints to about 1, so that units do not matter."""
    cycle_length = times.t_1 + times.t_2
    stock_time = times.t_1 or cycle_length
    own_cover = stock_time * math.exp(pyo.value(block.own_decay) * (times.t_1 - times.t_w))
    sizes = {
        **dict.fromkeys(("t_w", "t_1"), stock_time),
        **dict.fromkeys(("continuity", "own_stock_fits"), own_cover),
        **dict.fromkeys(("t_2", "credit_from", "credit_until"), cycle_length),
        "own_stock": pyo.value(block.demand) * own_cover,
        "rent_only_if_full": stock_time * own_cover,
    }
    if block.component("overlap") is not None:
        block.overlap = 1e-10 * sizes["rent_only_if_full"]
    for label, size in sizes.items():
        component = block.component(label)
        if component is not None and component.ctype is not pyo.Expression:
            block.scaling_factor[component] = 1 / size
