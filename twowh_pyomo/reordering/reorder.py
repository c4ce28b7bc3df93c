"""The most profitable rule, compared with two that planners use."""

import math
from dataclasses import replace
from statistics import NormalDist
from typing import TYPE_CHECKING, NamedTuple

from twowh_solvers.problem import Problem

from ..display import figure
from ..names import refuse
from ..parameters import Parameters, bad_values
from ..policy import Policy
from ..solving.solve import solve_problem
from .history import remarks_on
from .result import Reordering
from .simulate import PILOT, REPORT, SEARCH, check_inputs, described, shops, warn_if_slow
from .uncertainty import Uncertainty, demand_of
from .verdict import verdict_on

if TYPE_CHECKING:
    from twowh_solvers.simulation import (
        Demand,
        Draws,
        Meter,
        ReorderRule,
        ReorderSettings,
        RuleChoice,
    )

NOT_PROVEN = "The best that a search by simulation found; it is not proven."
NOISE_ONLY = "profit_error covers only the simulation's noise: real sales can miss by far more."
#: The textbook's chance of not running out in a cycle.
_TEXTBOOK_SERVICE = 0.95
#: A fill rate on fresh draws misses its target if it is this many standard errors too low: three of
#: the difference from the search's own figure, which is about as noisy.
_ERRORS = 4.5
#: A rule with a cap is said to earn more if it does so by this share of the loss, or more.
_WORTH_A_CAP = 0.03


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


class SearchedRule(NamedTuple):
    rule: "ReorderRule"
    choice: "RuleChoice"
    is_worth_stocking: bool
    plan: Policy | None  # the deterministic one
    simulated: Uncertainty  # `world`, or that with fewer reviews
    draws: "Draws"


def search_rule(
    p: Parameters,
    world: Uncertainty,
    target: float | None,
    seed: int,
    settings: "ReorderSettings",
    meter: "Meter | None" = None,
) -> SearchedRule:
    """The rule alone, before it is priced on fresh draws."""
    from twowh_solvers.simulation import Draws, Meter, ReorderRule, choose_rule

    plan = solve_problem(Problem(p, True, True)).policy
    sizes = [x for x in (plan and plan.order_quantity, classical_order(p)) if x]
    simulated = _with_fewer_reviews(p, world, sizes, settings)
    both = shops(p, simulated.review_every, meter=meter or Meter())
    draws = Draws(demand_of(simulated, p.demand), seed, SEARCH)
    may_cap = simulated is world  # a cap is for one review, so it needs them all
    choice = choose_rule(both, draws, sizes, target, settings, may_cap)
    rule = choice.best.rule
    # Not to stock it is to turn every customer away. Where none waits, that is a rule too.
    holds_stock = choice.best.fill_rate > 0
    is_worth_stocking = holds_stock and choice.best.profit > -p.lost_sale_cost * p.demand
    if not (is_worth_stocking or target or p.backlog_fraction):
        rule = ReorderRule(0.0, 0.0, 0.0)
    return SearchedRule(rule, choice, is_worth_stocking, plan, simulated, draws)


def best_rule(
    p: Parameters,
    world: Uncertainty,
    target: float | None,
    seed: int,
    settings: "ReorderSettings | None" = None,
    meter: "Meter | None" = None,
) -> Reordering:
    """A `meter` is told all the work that it takes."""
    from twowh_solvers import simulation

    settings, meter = settings or simulation.ReorderSettings(), meter or simulation.Meter()
    rule, choice, is_worth_stocking, plan, simulated, searched = search_rule(
        p, world, target, seed, settings, meter
    )
    shop, best, demand, work = choice.shop, choice.best, searched.demand, settings.report_work
    draws = {SEARCH: searched} | {x: simulation.Draws(demand, seed, x) for x in (PILOT, REPORT)}
    without = -p.lost_sale_cost * p.demand

    periods = shop.periods_needed(rule, draws[PILOT], work)
    estimate = shop.estimate(rule, draws[REPORT], periods, work)
    found = described(shop, world, rule, estimate, "")
    others = {
        "deterministic": plan and _deterministic(p, world, plan),
        "textbook": _textbook(p, demand),
    }
    loss = abs(shop.margin - best.profit)
    if choice.capped and choice.capped.profit > max(best.profit, without) + _WORTH_A_CAP * loss:
        others["capped"] = choice.capped.rule
    comparisons = {
        label: described(
            shop,
            world,
            other,
            shop.estimate(other, draws[REPORT], estimate.periods, work),
            "On the same draws.",
        )
        for label, other in others.items()
        if other
    }

    most, bound = choice.most_fill_rate, 1.0
    least = (target or 0.0) - settings.fill_rate_tolerance - _ERRORS * found.fill_rate_error
    if most is None and found.fill_rate < least:  # the search's own runs were too short to tell
        most = found.fill_rate
    if most is not None:
        both = shops(p, simulated.review_every)
        bound = max(simulation.fill_rate_bound(x.stores, demand) for x in both)
    meter.work += sum(x.work for x in draws.values())
    status, said = verdict_on(found, target, most, bound, choice.still_rises)
    if capped := comparisons.get("capped"):
        said.append(
            f"As stock expires soon, a rule with a cap earns more, {figure(capped.profit)}: "
            f"order up to {figure(capped.order_up_to)} at each review, but at most "
            f"{figure(capped.order_at_most or 0.0)}."
        )
    if simulated is not world:
        count = round(simulated.review_every / world.review_every)
        said.append(f"To limit the work, only one review in {count:,} was simulated.")
    if choice.coarseness > settings.coarse:
        said.append(
            "The limit on work cut the search short, so a better rule may have been missed."
        )
    if estimate.is_cut:
        said.append("The limit on work shortened the last run, so its errors are larger.")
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
    said += [NOISE_ONLY] * (not demand.is_certain)
    said.append(NOT_PROVEN)
    return replace(
        found,
        status=status,
        message=" ".join(said),
        fill_rate_target=target,
        is_worth_stocking=is_worth_stocking,
        comparisons=comparisons,
    )


def _with_fewer_reviews(
    p: Parameters, world: Uncertainty, sizes: list[float], settings: "ReorderSettings"
) -> Uncertainty:
    """Reviews so frequent that a run would hold few cycles are thinned out. Else it is `world`."""
    demand = demand_of(world, p.demand)
    order = max(*sizes[:1], p.order_at_least or 0.0, p.order_multiple_of or 0.0)
    cycle = order / demand.mean + (demand.sd / demand.mean) ** 2
    if p.sell_within is not None:
        cycle = min(cycle, p.sell_within / world.review_every)
    if not settings.most_reviews_a_cycle < cycle < math.inf:
        return world
    every = world.review_every * math.ceil(cycle / settings.reviews_a_cycle)
    # An order waits half of the longer period for its review, which the lead time makes up for.
    lead_time = max(world.lead_time - (every - world.review_every) / 2, world.lead_time / 2)
    history_every = world.history and (world.history_every or world.review_every)
    return world.replace(review_every=every, lead_time=lead_time, history_every=history_every)


def classical_order(p: Parameters) -> float | None:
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
    point, order = demand.mean * (demand.lead_time + 1) + safety, classical_order(p)
    return ReorderRule(point, point + order, order) if order else None
