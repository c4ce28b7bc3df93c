"""One payment-delay region as a Pyomo model."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions

from twowh_solvers.problem import Problem

from ..fields import CHOICES
from .components import (
    add_cycle,
    add_parameter,
    add_profit,
    add_region_bounds,
    add_times,
    refuse_late_field,
    view_of,
)
from .credit import region_credit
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
