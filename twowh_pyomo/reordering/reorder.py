"""The most profitable rule, compared with two that planners use."""

import math
from dataclasses import replace
from statistics import NormalDist
from typing import TYPE_CHECKING

from twowh_solvers.problem import STILL_RISES, Problem

from ..names import refuse
from ..parameters import Parameters, bad_values
from ..policy import Policy
from ..results import Status
from ..solving.solve import solve_problem
from .history import remarks_on
from .result import Reordering
from .simulate import PILOT, REPORT, SEARCH, check_inputs, described, shops, warn_if_slow
from .uncertainty import Uncertainty, demand_of

if TYPE_CHECKING:
    from twowh_solvers.simulation import Demand, ReorderRule, ReorderSettings, RuleSearch, RuleTrial

NOT_PROVEN = "The best that a search by simulation found; it is not proven."
#: The textbook's chance of not running out in a cycle.
_TEXTBOOK_SERVICE = 0.95


def reorder(
    p: Parameters, world: Uncertainty, fill_rate: float | None = None, *, seed: int = 0
) -> Reordering:
    """Find the (s, S) rule that earns most under random demand, by simulation.

    Args:
        p: A `Parameters`, whose `demand` is the mean.
        world: The `Uncertainty` of demand and lead time.
        fill_rate: The least share of demand to meet at once from stock.
        seed: Of the random draws. One seed gives one result.

    Returns:
        A `Reordering`, with s as `reorder_point` and S as `order_up_to`. Its figures are from draws
        that the search did not use, as are those of its `comparisons`.

    Example:
        >>> p = Parameters.from_symbols(D=10, W=100, A=25, C=10, S=15, C11=0.1, C12=0.2, C2=3)
        >>> round(reorder(p, Uncertainty(1, lead_time=2, demand_sd=5), fill_rate=0.99).fill_rate, 2)
        0.99
    """
    check_inputs(p, world, seed, "reorder")
    refuse(bad_values({} if fill_rate is None else {"fill_rate": fill_rate}))
    warn_if_slow()
    return best_rule(p, world, None if fill_rate is None else float(fill_rate), seed)


def best_rule(
    p: Parameters,
    world: Uncertainty,
    target: float | None,
    seed: int,
    settings: "ReorderSettings | None" = None,
) -> Reordering:
    from twowh_solvers.simulation import Draws, ReorderRule, ReorderSettings, RuleSearch

    demand, plan = demand_of(world, p.demand), solve_problem(Problem(p, True, True)).policy
    sizes = [x for x in (plan and plan.order_quantity, _classical_order(p)) if x]
    draws = Draws(demand, seed, SEARCH)
    searches = [
        RuleSearch(shop, draws, sizes, target, settings or ReorderSettings())
        for shop in shops(p, world)
    ]
    search, best = max(((x, x.best()) for x in searches), key=lambda pair: _merit(*pair))
    shop, rule = search.shop, best.rule

    # Not to stock it is to turn every customer away. Where none waits, that is a rule too.
    without = -p.lost_sale_cost * p.demand
    holds_stock = best.fill_rate > 0
    is_worth_stocking = holds_stock and best.profit > without
    if not (is_worth_stocking or target or p.backlog_fraction):
        rule = ReorderRule(0.0, 0.0, 0.0)

    periods = shop.periods_needed(rule, Draws(demand, seed, PILOT))
    draws = Draws(demand, seed, REPORT)
    usual = {
        "deterministic": plan and _deterministic(p, world, plan),
        "textbook": _textbook(p, demand),
    }
    comparisons = {
        label: described(
            shop, world, other, shop.estimate(other, draws, periods), "On the same draws."
        )
        for label, other in usual.items()
        if other
    }
    found = described(shop, world, rule, shop.estimate(rule, draws, periods), "")

    status, said = Status.OPTIMAL, []
    if search.most_fill_rate is not None:
        status = Status.INFEASIBLE
        said.append(_out_of_reach(p, target or 0.0, search.most_fill_rate))
    elif search.still_rises and best.profit > without:
        status = Status.FEASIBLE
        said.append(STILL_RISES)
    if not is_worth_stocking:
        cause = (
            "to turn its customers away costs less"
            if best.profit <= without
            else "it earns most if bought only for customers who wait"
        )
        said.append(f"This item is better not stocked: {cause}.")
    elif found.profit < 0:
        said.append("This item loses money: but for lost_sale_cost, it is better not stocked.")
    said += remarks_on(world, p.demand, p.time_unit)
    said.append(NOT_PROVEN)
    return replace(
        found,
        status=status,
        message=" ".join(said),
        fill_rate_target=target,
        is_worth_stocking=is_worth_stocking,
        comparisons=comparisons,
    )


def _merit(search: "RuleSearch", best: "RuleTrial") -> tuple[float, float]:
    """Of one order of selling: to meet the target, or to come nearest, goes before profit."""
    return 1.0 if search.most_fill_rate is None else search.most_fill_rate, best.profit


def _out_of_reach(p: Parameters, target: float, most: float) -> str:
    limits = " and ".join(x for x in ("rent_at_most", "sell_within") if getattr(p, x) is not None)
    under = f" under {limits}" * bool(limits)
    return (
        f"No rule was found that meets a fill rate of {100 * target:g}%{under}. "
        f"The most is about {most:.1%}, and this rule comes nearest."
    )


def _classical_order(p: Parameters) -> float | None:
    """Harris's square root, with holding, interest and decay as the cost of keeping a unit."""
    keeping = p.own_holding_cost + p.unit_cost * (p.interest_charged + p.own_decay)
    return math.sqrt(2 * p.order_cost * p.demand / keeping) if keeping else None


def _deterministic(p: Parameters, world: Uncertainty, plan: Policy) -> "ReorderRule":
    """`solve`'s order, placed a lead time before it would arrive if demand were steady."""
    from twowh_solvers.simulation import ReorderRule

    ahead = world.lead_time - plan.t_2
    point = p.demand * ahead * (1.0 if ahead > 0 else p.backlog_fraction)
    return ReorderRule(point, point + plan.order_quantity, plan.order_quantity)


def _textbook(p: Parameters, demand: "Demand") -> "ReorderRule | None":
    """The classical order, with a normal safety stock over the lead time and a review period."""
    from twowh_solvers.simulation import ReorderRule

    safety = NormalDist().inv_cdf(_TEXTBOOK_SERVICE) * demand.sd_until_delivery
    point, order = demand.mean * (demand.lead_time + 1) + safety, _classical_order(p)
    return ReorderRule(point, point + order, order) if order else None
