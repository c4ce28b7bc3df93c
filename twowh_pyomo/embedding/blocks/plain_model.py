"""Build a block's components: for one region, for any as one NLP, or as a disjunction."""

from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from twowh_solvers.problem import Num, Values

from ...models.algebra import NOT_ZERO
from ...models.components import (
    add_cycle,
    add_expression,
    add_profit,
    add_region_bounds,
    add_times,
    as_region,
    cycle_divisor,
    times_of,
    view_of,
)
from ...models.credit import Credit, Times, continuous_credit, credit_from_lateness, region_credit
from ...models.cycle import net_income
from ...models.limits import if_open
from ...policy import Region
from ...solving.solve import solve_problem

if TYPE_CHECKING:
    from .form import Form

#: The Vars of the disjunctive form: how far t_w, t_1 and T pass M, or 0.
LATENESS = ("rented_late", "stock_late", "cycle_late")
#: The convex form subtracts terms of size e^(α·t_1), which must leave it some digits.
_MOST_OWN_DECAY = 1.0


def formulate(block: Any, form: "Form", region: Any) -> "Form":
    """Returns the form as it was built."""
    block.horizon = pyo.Param(mutable=True, initialize=1.0, doc="upper bound on t_1 and t_2")
    if region not in (None, "gdp"):
        form = form._replace(region=as_region(region))
    elif region and _can_be_convex(block, form):
        form = form._replace(style="convex")
    p = view_of(block, dict(form.words), form.style)
    times = add_times(block, p, form.shortages)
    block.t_1.setub(block.horizon)
    block.t_2.setub(block.horizon)
    if form.region:
        add_region_bounds(block, if_open(block, p.credit_period), form.region, times)
    elif region:
        _add_disjunction(block, times)
    else:
        block.cycle_scale = pyo.Param(mutable=True, initialize=1.0, doc="the starting cycle length")
        if p.backlog_interest == "paper":
            doc = "(C*I_c - S*I_d)+ on the backlog after M, per cycle"
            block.excess_interest = pyo.Var(within=pyo.NonNegativeReals, doc=doc)
    credit = credit_of(block, form, p, lambda component: component)
    made = add_cycle(block, p, credit, form.partial_fill)
    if credit.excess_interest is not None:
        overdue = made.shortage.backlog * (block.cycle_length - p.credit_period)
        block.excess_is_paid = pyo.Constraint(
            expr=block.excess_interest >= (credit.excess_rate + NOT_ZERO) * overdue
        )
    if region == "gdp":
        _add_loss(block, p, net_income(made.terms))
    else:
        add_profit(block, made, form.region)
    return form


def credit_of(block: Any, form: "Form", p: Values, read: Any) -> Credit:
    """`read` turns a component into itself, or into its value."""
    times = Times(*map(read, times_of(block)))
    if form.region:
        return region_credit(p, form.region, times)
    if block.component("one_region") is not None:
        return credit_from_lateness(p, times, [read(block.component(label)) for label in LATENESS])
    excess = block.component("excess_interest")
    return continuous_credit(
        p, times, read(block.cycle_scale), None if excess is None else read(excess)
    )


def _can_be_convex(block: Any, form: "Form") -> bool:
    rates = block.own_decay, block.rented_decay
    if (
        any(rate.is_potentially_variable() for rate in rates)
        or block.component("decay_delay") is not None
    ):
        return False
    problem = form.problem(block)
    t_1 = solve_problem(problem).t_1
    return (
        problem.p.sell_first == "rented"
        and bool(t_1)
        and problem.p.own_decay * t_1 < _MOST_OWN_DECAY
    )


def _add_disjunction(block: Any, times: Times) -> None:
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


def _add_loss(block: Any, p: Values, income: Num) -> None:
    """A global solver cannot bound a quotient of large terms, so profit is margin less a Var."""
    margin = if_open(block, p.demand * (p.price - p.unit_cost))
    block.loss_scale = pyo.Param(mutable=True, initialize=1.0, doc="the unit of `loss`")
    block.loss = pyo.Var(doc="D*(S - C) - profit, in units of loss_scale")
    block.cycle_scale = pyo.Param(mutable=True, initialize=1.0, doc="the starting cycle length")
    per_cycle = (margin * block.cycle_length - income) / (block.loss_scale * block.cycle_scale)
    block.loss_per_cycle = pyo.Constraint(
        expr=block.loss * cycle_divisor(block) / block.cycle_scale == per_cycle
    )
    add_expression(block, "profit", margin - block.loss_scale * block.loss, "(14): per unit time")
