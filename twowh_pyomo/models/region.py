"""One payment-delay region as a Pyomo model."""

import itertools
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions

from twowh_solvers.problem import Problem

from ..names import CHOICES, LIMITS
from ..parameters import Parameters, checked_problem
from ..results import Region
from .components import (
    add_cycle,
    add_parameter,
    add_profit,
    add_region_bounds,
    add_times,
    as_region,
    refuse_late_field,
    set_point,
    set_scaling,
    view_of,
)
from .credit import region_credit
from .spans import Point, spans
from .starts import rough_start, time_scale
from .stock import Style


class RegionModel(pyo.ConcreteModel):
    """A ConcreteModel that prints each named Expression by its name, as the paper would."""

    def __setattr__(self, name: str, value: Any) -> None:
        refuse_late_field(self, name)
        super().__setattr__(name, value)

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
    problem = checked_problem(p, shortages, partial_fill)
    model = build_region(problem._replace(p=p.as_dict()), as_region(region), "printed")
    # An empty region borrows its scale from another, and an infeasible item from its free self.
    free = problem._replace(p=p.replace(**dict.fromkeys(LIMITS)))
    for item, holder in itertools.product((problem, free), (region, *Region)):
        if usable := [span for span in spans(item, holder) if span.has_policy]:
            start = max(map(rough_start, usable), key=lambda point: point.profit)
            start_at(model, start)
            if p.rent_per_cycle:
                model.horizon = 100 * (start.cycle_length + time_scale(usable[0].p))
            break
    return model


def build_region(problem: Problem, region: str, style: Style) -> Any:
    """The problem's `p` is a mapping here: the model has just the fields that are in it."""
    model, values = RegionModel(name=f"region {region}"), problem.p
    for name in (name for name in values if name not in CHOICES):
        add_parameter(model, name, values[name])
    p = view_of(model, values, style)
    times = add_times(model, p, problem.shortages)
    made = add_cycle(model, p, region_credit(p, region, times), problem.partial_fill)
    add_profit(model, made, region)
    add_region_bounds(model, model.credit_period, region, times)
    model.objective = pyo.Objective(expr=model.profit, sense=pyo.maximize)
    return model


def start_at(model: Any, point: Point) -> None:
    """Set the start, and scale the model to it."""
    set_point(model, point.times, point.own_stock)
    set_scaling(model, point.times, point.order_quantity)
    model.scaling_factor[model.objective] = 1 / point.cost_scale
