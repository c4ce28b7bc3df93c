"""Put the formulation on a Pyomo block. `region_model` and `TwoWarehouseBlock` both do."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import SumExpression
from pyomo.core.expr.numvalue import is_potentially_variable

from twowh_solvers.problem import Num, Values

from ..errors import ParameterError
from ..fields import CHOICES, EXTRAS, FIELDS, field_named
from ..policy import Region
from .credit import Credit, Times
from .cycle import Cycle, cycle, net_income, view
from .limits import add_limits, add_rents, if_open, is_optional
from .stock import Style

_EQUATIONS = {"I": "(9)", "II": "(11)", "III": "(12)", "IV": "(13)"}
_RUN_TIMES = {
    "t_full": "the own warehouse is no longer being filled",
    "production_time": "production stops",
    "catch_up": "how long it takes to clear the backlog",
}


def as_region(region: Any) -> Region:
    try:
        return Region(region)
    except ValueError:
        raise ParameterError(f"region must be 'I', 'II', 'III' or 'IV', not {region!r}") from None


def refuse_late_field(block: Any, name: str) -> None:
    """Pyomo would store the value as a plain attribute, and the model would ignore it."""
    if name in EXTRAS and name not in vars(block) and "profit" in vars(block):
        raise ParameterError(
            f"'{block.name}' was built without {name} as a Param; build it again with that field"
        )


def add_parameter(block: Any, name: str, value: float) -> None:
    domain = pyo.UnitInterval if name == "backlog_fraction" else pyo.NonNegativeReals
    parameter = pyo.Param(
        initialize=value, mutable=True, within=domain, doc=field_named(name).label
    )
    block.add_component(name, parameter)


def add_expression(block: Any, label: str, expression: Num, description: str | None) -> Num:
    if is_potentially_variable(expression) and not isinstance(expression, SumExpression):
        # Pyomo 6.11's .nl writer drops the factor of a named c·(x + 0) from its second use on.
        # Ours take that form when a decay rate is 0. As a sum of one term they are safe.
        expression = SumExpression([expression])
    component = pyo.Expression(expr=expression, doc=description)
    block.add_component(label, component)
    return component


def inputs_of(block: Any) -> dict[str, Num]:
    """The component of each numeric field that the block has."""
    return {name: part for name in FIELDS if (part := vars(block).get(name)) is not None}


def view_of(block: Any, choices: Mapping[str, Any], style: Style) -> Values:
    if choices.get("sell_first") == "best":
        raise ParameterError(
            "sell_first='best' is not supported in a Pyomo model, which has one order of sale; "
            "give 'rented' or 'own', as solve(p).sell_first does"
        )
    chosen = {name: choices[name] for name in CHOICES if name in choices}
    return view(inputs_of(block) | chosen | {"horizon": block.component("horizon")}, style)


def add_times(block: Any, p: Values, shortages: bool) -> Times:
    if p.sell_first == "own":
        block.t_switch = pyo.Var(within=pyo.NonNegativeReals, doc="the own warehouse is empty")
        block.t_1 = pyo.Var(within=pyo.NonNegativeReals, doc="all stock is sold")
        block.t_w = pyo.Expression(expr=block.t_1, doc="the rented warehouse is empty, if used")
        block.switch_comes_first = pyo.Constraint(expr=block.t_switch <= block.t_1)
    else:
        block.t_w = pyo.Var(within=pyo.NonNegativeReals, doc="the rented warehouse is empty")
        block.t_1 = pyo.Var(within=pyo.NonNegativeReals, doc="the own warehouse is empty")
    block.t_2 = pyo.Var(within=pyo.NonNegativeReals, doc="length of the shortage")
    if not shortages:
        block.t_2.fix(0.0)
    # Local: solvers that read it honour it, and the .nl writer has nothing to warn about.
    block.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    return times_of(block)


def sells_own_first(block: Any) -> bool:
    return block.component("t_switch") is not None


def times_of(block: Any) -> Times:
    return Times(block.t_switch if sells_own_first(block) else block.t_w, block.t_1, block.t_2)


def renting_time(block: Any) -> Num:
    if sells_own_first(block):
        return block.t_1 - block.t_switch
    return block.t_w - block.production_time if run_times(block) else block.t_w


def add_run_times(block: Any, shortages: bool) -> None:
    """For an item with a production rate."""
    for name, description in _RUN_TIMES.items():
        block.add_component(name, pyo.Var(within=pyo.NonNegativeReals, doc=description))
    block.own_fills_first = pyo.Constraint(expr=block.t_full <= block.production_time)
    block._produces = True
    if not shortages:
        block.catch_up.fix(0.0)


def run_times(block: Any) -> list[Any]:
    """None without production, where those names may be the user's."""
    return list(map(block.component, _RUN_TIMES)) if vars(block).get("_produces") else []


def add_cycle(block: Any, p: Values, credit: Credit, partial_fill: bool) -> Cycle:
    """Adds (8), the limits, the named terms, and the quantities that a host model may need."""
    name, demand = functools.partial(add_expression, block), p.demand
    if demand.is_potentially_variable():  # a constraint divided by it would be undefined at 0
        demand = block.demand_scale = pyo.Param(mutable=True, initialize=1.0, doc="D at the start")
        if not sells_own_first(block):
            # (8) implies this. Without it a solver can reach a demand of 0 and find no way back.
            block.switch_comes_first = pyo.Constraint(expr=block.t_w <= block.t_1)
    add_own_stock(block, p, demand, partial_fill)
    if p.rent_per_cycle is not None:
        add_rents(block, renting_time(block))
    made = cycle(p, times_of(block), block.own_stock, block.component("rents"), credit, name)
    if is_optional(block):
        block.ordering_per_cycle.set_value(block.open * p.order_cost)
    block.continuity = pyo.Constraint(
        expr=(made.stock.own_needed - made.stock.own_left) / demand == 0,
        doc="(8): I_2 is continuous at t_w",
    )
    name("cycle_length", block.t_1 + block.t_2, "T")
    name("order_quantity", made.stock.rented_stock + block.own_stock + made.shortage.backlog, "Q")
    add_limits(block, p)
    return made


def add_own_stock(block: Any, p: Values, demand: Num, partial_fill: bool) -> None:
    if partial_fill:
        block.own_stock = pyo.Var(within=pyo.NonNegativeReals, doc="I_2(0), at most W")
        spare = (p.own_capacity - block.own_stock) / demand
        block.own_stock_fits = pyo.Constraint(expr=spare >= 0)
        # Exactly 0 would leave an interior-point solver no interior.
        block.overlap = pyo.Param(mutable=True, initialize=0.0, doc="1e-10 of t_1 squared")
        block.rent_only_if_full = pyo.Constraint(expr=renting_time(block) * spare <= block.overlap)
    else:
        add_expression(block, "own_stock", if_open(block, p.own_capacity), "I_2(0) = W of (4)")


def cycle_divisor(block: Any) -> Num:
    """T, to divide by. It is 1 for a closed block, whose T is 0."""
    return block.cycle_length + (1 - block.open) if is_optional(block) else block.cycle_length


def add_profit(block: Any, made: Cycle, region: str | None) -> None:
    equation = _EQUATIONS[region] if region else "(14)"
    profit = if_open(block, net_income(made.terms) / cycle_divisor(block))
    add_expression(block, "profit", profit, f"{equation}: per unit time")


def add_region_bounds(target: Any, due: Num, region: str, times: Times) -> None:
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

    def move(variable: Any, level: float) -> None:
        if variable.is_variable_type() and not variable.fixed:
            variable.set_value(level, skip_validation=True)

    for pair in zip((*times_of(block), block.own_stock), (*times, own_stock), strict=True):
        move(*pair)
    if block.component("rents") is not None:
        move(block.rents, int(pyo.value(renting_time(block)) > 0))
    if block.component("packs") is not None:
        move(block.packs, max(round(pyo.value(block.order_quantity / block.order_multiple_of)), 1))


def usual_sizes(block: Any, times: Times, order_quantity: float) -> dict[str, float]:
    """The size of each variable and constraint near this policy, by name."""
    cycle_length, demand = times.t_1 + times.t_2, pyo.value(block.demand)
    stock_time = times.t_1 or cycle_length
    own_time = times.t_switch if sells_own_first(block) else times.t_1 - times.t_switch
    delay = 0.0 if block.component("decay_delay") is None else pyo.value(block.decay_delay)
    aging = min(own_time, max(times.t_1 - delay, 0.0))
    own_cover = stock_time * math.exp(min(pyo.value(block.own_decay) * aging, 300.0))
    order = order_quantity or demand * cycle_length
    return {
        **dict.fromkeys(("t_w", "t_switch", "t_1", "switch_comes_first"), stock_time),
        **dict.fromkeys(("fee_is_paid", "sold_in_time"), stock_time),
        **dict.fromkeys(("continuity", "own_stock_fits"), own_cover),
        **dict.fromkeys(("t_2", "credit_from", "credit_until", "wait_is_short"), cycle_length),
        **dict.fromkeys(("order_is_enough", "order_is_whole", "rented_stock_fits"), order),
        "own_stock": demand * own_cover,
        "rent_only_if_full": stock_time * own_cover,
    }


def set_scaling(block: Any, times: Times, order_quantity: float) -> None:
    """Scale the variables and constraints to about 1, so that units do not matter."""
    sizes, demand = usual_sizes(block, times, order_quantity), pyo.value(block.demand)
    for label, level in (("overlap", 1e-10 * sizes["rent_only_if_full"]), ("demand_scale", demand)):
        if (component := block.component(label)) is not None:
            component.set_value(level)
    for label, size in sizes.items():
        component = block.component(label)
        if component is not None and component.ctype is not pyo.Expression:
            block.scaling_factor[component] = 1 / size
