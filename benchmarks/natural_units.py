"""The scaling that every peer and every exported model gets."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pyomo.environ as pyo

import twowh_pyomo as twowh
from twowh_pyomo.solving.ipopt.spans import spans
from twowh_pyomo.solving.ipopt.starts import time_scale
from twowh_solvers.problem import Problem

from .families import in_units


class Scaled(NamedTuple):
    """An item in units where demand, the order cost and the classical cycle are all 1."""

    p: twowh.Parameters
    time_unit: float
    profit_unit: float

    def parts(self) -> Iterator[tuple[twowh.Parameters, str, bool]]:
        """Each continuous problem with a policy: its item, its region, and whether it rents."""
        for region in twowh.Region:
            for span in spans(Problem(self.p), region):
                if span.has_policy:
                    yield (
                        self.p.replace(sell_first="own" if span.is_own else "rented"),
                        region,
                        span.rents,
                    )

    def models(self) -> Iterator[tuple[str, Any]]:
        for p, region, rents in self.parts():
            model, name = twowh.region_model(p, region), str(region)
            if p.rent_per_cycle:
                model.rents.fix(int(rents))
                name += "" if rents else "-unrented"
            yield name + "-own" * (p.sell_first == "own"), model

    def disjunctive_models(self) -> Iterator[tuple[str, Any]]:
        """The form for global solvers, for each order of sale."""
        p = self.p
        for order in ("rented", "own") if p.sell_first == "best" else (p.sell_first,):
            model = pyo.ConcreteModel()
            model.item = twowh.TwoWarehouseBlock(
                parameters=p.replace(sell_first=order), region="gdp"
            )
            model.objective = pyo.Objective(expr=model.item.profit, sense=pyo.maximize)
            model.revenue = p.price * p.demand
            pyo.TransformationFactory("gdp.bigm").apply_to(model)
            yield order, model


def in_natural_units(p: twowh.Parameters) -> Scaled:
    time = time_scale(p)
    return Scaled(
        in_units(p, 1 / time, 1 / p.order_cost, 1 / (p.demand * time)), time, p.order_cost / time
    )
