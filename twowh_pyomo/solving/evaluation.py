"""Price a given policy."""

from collections.abc import Callable, Mapping
from typing import Any

from twowh_solvers import analytic
from twowh_solvers.problem import Plan

from ..errors import ParameterError
from ..formula_item import FormulaItem, Item, require_item
from ..names import refuse
from ..parameters import Parameters, bad_values
from ..policy import Policy, make_policy
from .formulas.evaluation import Pricer, checked_decisions


def evaluate(
    p: Item,
    t_w: float | None = None,
    t_2: float | None = None,
    *,
    own_stock: float | None = None,
    opening_stock: float | None = None,
    cycle_length: float | None = None,
    order_quantity: float | None = None,
    decisions: Mapping[str, float] | None = None,
) -> Policy:
    """What a policy earns. One that breaks a limit is priced too, and has `broken_limits`.

    In the paper's terms, it empties the rented warehouse at `t_w` and runs short for `t_2`. The
    own warehouse starts full, unless `own_stock` gives a partial fill (with t_w = 0).

    In a planner's, it opens with `opening_stock` and orders every `cycle_length`. Without a cycle
    length there is no shortage, and the opening stock is the `order_quantity`.

    `decisions` are those of a `FormulaItem`.

    >>> p = Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
    >>> evaluate(p, t_w=0.4, t_2=0) == evaluate(p, order_quantity=500)
    True
    >>> round(evaluate(p, order_quantity=500).profit, 6)
    4286.0
    """
    require_item(p)
    if isinstance(p, FormulaItem):
        decisions = checked_decisions(p, decisions)
    elif decisions:
        raise ParameterError("only a FormulaItem has decisions; use replace to change a field")
    papers = _given(t_w=t_w, t_2=t_2, own_stock=own_stock)
    planners = _given(
        opening_stock=opening_stock, cycle_length=cycle_length, order_quantity=order_quantity
    )
    plan_for: Callable[..., Plan]
    if not planners and {"t_w", "t_2"} <= papers.keys():
        plan_for, given = _papers_plan, papers
    elif not papers and len(planners.keys() - {"cycle_length"}) == 1:
        plan_for, given = _planners_plan, planners
    else:
        raise ParameterError(
            "give t_w and t_2, or else one of opening_stock and order_quantity, with cycle_length "
            "if there is a shortage"
        )
    policies, problems = list[Policy](), []
    for order in ("rented", "own") if p.sell_first == "best" else (p.sell_first,):
        try:
            if isinstance(p, FormulaItem):
                policies.append(Pricer(p, dict(decisions or {}), order == "own").policy(**given))
            else:
                policies.append(priced(p, plan_for(p, order == "own", **given)))
        except ArithmeticError:
            stated = " and ".join(f"{name} = {value:g}" for name, value in given.items())
            problems.append(f"{stated} overflow floating point")
        except ParameterError as error:
            problems.append(str(error))
    refuse([] if policies else problems[:1])
    return max(policies, key=lambda policy: (not policy.broken_limits, policy.profit))


def _given(**values: Any) -> dict[str, float]:
    given = {name: value for name, value in values.items() if value is not None}
    refuse(bad_values(given))
    return {name: float(value) for name, value in given.items()}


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
