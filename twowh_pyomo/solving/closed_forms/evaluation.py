"""Price a given policy by the closed forms."""

from collections.abc import Callable
from typing import Any

from twowh_solvers import analytic
from twowh_solvers.problem import Plan

from ...errors import ParameterError
from ...parameters import Parameters
from ...policy import Policy, make_policy


def refuse_decisions(p: Parameters, decisions: Any) -> dict[str, float]:
    if decisions:
        raise ParameterError("only a FormulaItem has decisions; use replace to change a field")
    return {}


def price_given(
    p: Parameters, decisions: dict[str, float], own_first: bool, given: dict[str, float]
) -> Policy:
    plan_for: Callable[..., Plan] = _papers_plan if "t_w" in given else _planners_plan
    return priced(p, plan_for(p, own_first, **given))


def _papers_plan(
    p: Parameters, own_first: bool, t_w: float, t_2: float, own_stock: float | None = None
) -> Plan:
    own_stock = p.own_capacity if own_stock is None else own_stock
    if own_stock > p.own_capacity:
        raise ParameterError(f"own_stock must be at most own_capacity, {p.own_capacity:g}")
    if t_w > 0 and own_stock < p.own_capacity:
        raise ParameterError("t_w must be 0 while own_stock is below own_capacity")
    if not t_w + t_2 + own_stock:
        raise ParameterError("t_w, t_2 and own_stock are all 0, so the cycle has no length")
    if not (own_first and t_w):
        return Plan(t_w, t_2, own_stock, own_first)
    plan = analytic.plan_lasting(p, t_w, own_first)
    if plan.own_stock < own_stock * (1 - 1e-12):
        raise ParameterError("with sell_first='own', t_w must be 0 or after own stock runs out")
    return plan._replace(t_2=t_2, own_stock=own_stock)


def _planners_plan(
    p: Parameters,
    own_first: bool,
    opening_stock: float | None = None,
    cycle_length: float | None = None,
    order_quantity: float = 0.0,
) -> Plan:
    def plan_with(stock: float) -> Plan:
        plan = analytic.plan_with_stock(p, stock, own_first)
        if cycle_length is None:
            return plan
        t_1 = analytic.price(p, plan._replace(t_2=1.0)).t_1
        if t_1 > cycle_length * (1 + 1e-9):
            raise ParameterError(
                f"cycle_length must be at least {t_1:.10g}, which is how long {stock:g} units last"
            )
        return plan._replace(t_2=max(cycle_length - t_1, 0.0))

    stock = order_quantity if opening_stock is None else opening_stock
    if not (stock if cycle_length is None else cycle_length):
        raise ParameterError("the cycle has no length; give a stock or a cycle_length above 0")
    plan = plan_with(stock)
    if opening_stock is not None or not plan.t_2:
        return plan

    from scipy.optimize import brentq

    def excess(stock: float) -> float:  # the backlog takes its share of the order
        return priced(p, plan_with(stock)).order_quantity - order_quantity

    if (least := excess(0.0)) > 0:
        raise ParameterError(
            f"order_quantity must be at least {order_quantity + least:.10g}, the backlog of a "
            "cycle that long"
        )
    return plan_with(brentq(excess, 0.0, stock, xtol=1e-15 * stock) if excess(stock) > 0 else stock)


def priced(p: Parameters, plan: Plan) -> Policy:
    """`evaluate` for a plan that is known to be valid."""
    return as_policy(p, plan, analytic.price(p, plan))


def as_policy(p: Parameters, plan: Plan, found: analytic.PricedPolicy) -> Policy:
    t_switch, t_1, rented_stock, backlog, decayed, terms = found
    units = plan.own_stock, rented_stock, backlog, decayed
    return make_policy(p, (t_switch, t_1, plan.t_2), plan.own_first, units, terms)
