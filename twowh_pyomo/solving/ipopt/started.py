"""A region's model with a start and a scale, ready for a solver."""

import itertools
from typing import Any

import pyomo.environ as pyo

from ...fields import LIMITS
from ...formula_item import refuse_formulas
from ...models.components import as_region, set_point, set_scaling
from ...models.region import build_region
from ...parameters import Parameters, checked_problem
from ...policy import Region
from .spans import SpanPoint, spans
from .starts import rough_start, time_scale


def region_model(
    p: Parameters, region: str, shortages: bool = True, partial_fill: bool = False
) -> pyo.ConcreteModel:
    """Build the Pyomo model that maximises Hohjo's (9), (11), (12) or (13) over one region.

    Args:
        p: A `Parameters`.
        region: "I", "II", "III" or "IV". An empty region gives an infeasible model.
        shortages: False forces t_2 = 0.
        partial_fill: True allows an opening stock below the own capacity.

    Returns:
        A ConcreteModel with the Vars `t_w`, `t_1` and `t_2`, (8) as `continuity`, the bounds on M
        as `credit_from` and `credit_until`, and each parameter as a mutable Param.

    Example:
        >>> p = Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
        >>> m = region_model(p, "I")
        >>> _ = pyo.SolverFactory("twowh.ipopt").solve(m)
        >>> round(pyo.value(m.profit), 2)
        4415.43
    """
    refuse_formulas(p, "region_model")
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


def start_at(model: Any, point: SpanPoint) -> None:
    """Set the start, and scale the model to it."""
    set_point(model, point.times, point.own_stock)
    set_scaling(model, point.times, point.order_quantity)
    model.scaling_factor[model.objective] = 1 / point.cost_scale
