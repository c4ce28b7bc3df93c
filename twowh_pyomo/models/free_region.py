"""Two ways to leave the region to the solver: one continuous NLP, or a disjunction."""

from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from ..results import Region
from .components import add_region_bounds
from .formulation import Credit, Times, backlog_overdue

#: The Vars of the disjunctive form: how far t_w, t_1 and T pass M, or 0.
LATENESS = ("rented_late", "stock_late", "cycle_late")


def positive_part(x: Any, size: Any) -> Any:
    """max(x, 0), to within 1e-14·size.

    |x| is a square root because Pyomo's SCIP interface refuses abs(). The small term keeps
    its slope defined at 0.
    """
    return (x + pyo.sqrt(x**2 + ((1e-14 * size) ** 2 + 1e-200))) / 2


def continuous_credit(block: Any, times: Times) -> Credit:
    """Exact in all four regions.

    Profit is smooth across t_w = M and t_1 = M, so |x| does no harm there. At T = M it has a
    kink. If that is a ridge (C·I_c > S·I_d) the optimum may lie on it, so the excess of the
    higher rate is an epigraph variable, and the |x| terms cancel. If it is a valley no
    optimum lies on it, and |x| serves.
    """
    charged, earned = block.unit_cost * block.interest_charged, block.price * block.interest_earned
    excess = positive_part(charged - earned, charged + earned)
    overdue = backlog_overdue(block, times)
    block.cycle_scale = pyo.Param(mutable=True, initialize=1.0, doc="the starting cycle length")
    rented_late, stock_late, cycle_late = (
        positive_part(end - block.credit_period, block.cycle_scale) for end in times.ends
    )
    late = block.backlog_fraction * block.demand * times.t_2 * cycle_late
    block.excess_interest = pyo.Var(
        within=pyo.NonNegativeReals, doc="(C*I_c - S*I_d)+ on the backlog after M, per cycle"
    )
    block.excess_is_paid = pyo.Constraint(expr=block.excess_interest >= excess * overdue)
    return _credit(
        times,
        rented_late,
        stock_late,
        earned * (late - overdue),
        (charged - excess) * late + block.excess_interest,
    )


def disjunctive_credit(block: Any, times: Times) -> Credit:
    """One Disjunct per region. They are linear, so big-M and hull are both exact."""
    due = block.credit_period
    for label in LATENESS:
        block.add_component(label, pyo.Var(bounds=(0, 2 * block.horizon)))
    block.region = Disjunct([region.value for region in Region])
    for on_time, region in enumerate(block.region):
        disjunct = block.region[region]
        add_region_bounds(disjunct, due, region, times)
        disjunct.lateness = pyo.ConstraintList()
        for position, (label, end) in enumerate(zip(LATENESS, times.ends, strict=True)):
            disjunct.lateness.add(
                block.component(label) == (0 if position < on_time else end - due)
            )
    block.one_region = Disjunction(expr=list(block.region.values()))

    late = block.backlog_fraction * block.demand * times.t_2 * block.cycle_late
    return _credit(
        times,
        block.rented_late,
        block.stock_late,
        block.price * block.interest_earned * (late - backlog_overdue(block, times)),
        block.unit_cost * block.interest_charged * late,
    )


def _credit(times: Times, rented_late: Any, stock_late: Any, earns: Any, pays: Any) -> Credit:
    return Credit(rented_late, stock_late - rented_late, times.t_1 - stock_late, earns, pays)
