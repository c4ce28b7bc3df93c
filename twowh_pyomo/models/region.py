"""One payment-delay region as a Pyomo model."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions

from ..names import NAMES
from ..parameters import Parameters, check_switches, require_parameters
from ..results import Region
from .components import (
    add_parameter,
    add_profit,
    add_region_bounds,
    add_times,
    as_region,
    set_point,
    set_scaling,
)
from .formulation import region_credit
from .spans import Point, spans
from .starts import rough_start


class RegionModel(pyo.ConcreteModel):
    """A ConcreteModel that prints each named Expression by its name, as the paper would."""

    def pprint(self, *args: Any, **kwargs: Any) -> None:
        shown = self.clone()
        labels = {
            id(expression): pyo.Param(name=expression.name, mutable=True, initialize=0.0)
            for expression in shown.component_data_objects(pyo.Expression)
        }
        for label in labels.values():
            label.construct()
        for part in shown.component_data_objects((pyo.Expression, pyo.Objective, pyo.Constraint)):
            part.set_value(replace_expressions(part.expr, labels))
        pyo.ConcreteModel.pprint(shown, *args, **kwargs)


def region_model(
    p: Parameters, region: str, shortages: bool = True, partial_fill: bool = False
) -> pyo.ConcreteModel:
    """The model that maximises Hohjo's (9), (11), (12) or (13) over region "I" to "IV".

    It has Vars `t_w`, `t_1` and `t_2`, (8) as `continuity`, the bounds on M as `credit_from`
    and `credit_until`, and each parameter as a mutable Param. An empty region is infeasible.

    >>> p = Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
    >>> m = region_model(p, "I")
    >>> _ = pyo.SolverFactory("twowh.ipopt").solve(m)
    >>> round(pyo.value(m.profit), 2)
    4415.43
    """
    require_parameters(p)
    check_switches(shortages, partial_fill)
    model = _build_region(p, as_region(region), shortages, partial_fill)
    for holder in (region, *Region):  # an empty region borrows its scale from another
        usable = [span for span in spans(p, holder, shortages, partial_fill) if span.has_policy]
        if usable:
            start_at(model, max(map(rough_start, usable), key=lambda point: point.profit))
            break
    return model


def _build_region(p: Parameters, region: str, shortages: bool, partial_fill: bool) -> Any:
    model = RegionModel(name=f"region {region}")
    for name in NAMES:
        add_parameter(model, name, getattr(p, name))
    times = add_times(model, shortages)
    add_profit(model, region_credit(model, region, times), partial_fill, region)
    add_region_bounds(model, model.credit_period, region, times)
    model.objective = pyo.Objective(expr=model.profit, sense=pyo.maximize)
    return model


def build_stable_region(p: Parameters, region: str, partial_fill: bool) -> Any:
    """A region's model with no decay term as printed, for work that needs every digit."""
    model = _build_region(p, region, True, partial_fill)
    model.own_decay_is_large.set_value(0)
    model.rented_decay_is_large.set_value(0)
    return model


def start_at(model: Any, point: Point) -> None:
    """Set the start, and scale the model to it."""
    set_point(model, point.times, point.own_stock)
    set_scaling(model, point.times)
    model.scaling_factor[model.objective] = 1 / point.cost_scale
