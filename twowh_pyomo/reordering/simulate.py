"""What a given rule earns, on random draws or on real sales."""

import math
import numbers
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..errors import ParameterError
from ..fields import CONSTANT
from ..formula_item import refuse_formulas
from ..names import refuse
from ..parameters import Parameters, as_number, bad_values, fault, require_parameters
from ..results import Status
from .history import remarks_on
from .result import Reordering
from .sales import checked_sales, for_replay
from .uncertainty import Uncertainty, demand_of, periods_in

if TYPE_CHECKING:
    from twowh_solvers.simulation import Estimate, Meter, ReorderRule, Shop

#: A seed has one stream of draws for each use, so that no rule is judged on those that chose it.
REPORT, SEARCH, PILOT = range(3)
SLOWLY = 'Without Numba this is about 100 times slower; install twowh-pyomo\'s extra "fast".'
_WITHOUT_RULE = "backlog_impatience", "decay_delay", "wait_at_most"


def check_seed(seed: Any) -> None:
    if as_number(seed) is None or not isinstance(seed, numbers.Integral) or seed < 0:
        raise ParameterError(f"seed must be a whole number from 0 up, not {seed!r:.60}")


def check_inputs(p: Any, world: Any, seed: Any, command: str) -> None:
    refuse_formulas(p, command)
    require_parameters(p)
    if not isinstance(world, Uncertainty):
        raise ParameterError(f"expected Uncertainty, not {type(world).__name__}")
    check_seed(seed)
    used = (name for name in _WITHOUT_RULE if name in p.as_dict())
    refuse([f"{name} has no rule under random demand; leave it out" for name in used])


def warn_if_slow() -> None:
    from twowh_solvers.simulation import is_compiled

    if not is_compiled():
        warnings.warn(SLOWLY, stacklevel=3)


def shops(
    p: Parameters, period: float, review_every: float = 1.0, meter: "Meter | None" = None
) -> list["Shop"]:
    """One for each order of sale that the item allows."""
    from twowh_solvers.simulation import Shop

    orders = ("rented", "own") if p.sell_first == "best" else (p.sell_first,)
    return [Shop(p, period, order == "own", review_every, meter) for order in orders]


def simulate(
    p: Parameters,
    world: Uncertainty,
    reorder_point: float,
    order_up_to: float | None = None,
    *,
    order_quantity: float | None = None,
    seed: int = 0,
    sales: Sequence[float] | None = None,
    periods: int | None = None,
    sales_every: float | None = None,
    order_at_most: float | None = None,
) -> Reordering:
    """Work out what a given (s, S) or (s, nQ) rule earns.

    Args:
        p: A `Parameters`, whose `demand` is the mean.
        world: The `Uncertainty` of demand and lead time.
        reorder_point: s. A review orders if stock + on order − backlog is at most this.
        order_up_to: S, which the order brings that position up to.
        order_quantity: Q, in place of S. The order is the fewest of these that lift it above s.
        seed: Of the random draws. One seed gives one result.
        sales: One for each period, to replay in place of random demand. NaN in a Series is "not
            known": the replay leaves those at either end out, and takes the mean for the others.
        periods: How many to draw, from 1,000 to 20,000,000. By default, enough for a small
            standard error.
        sales_every: The length of the sales' periods, if it is not `review_every`.
        order_at_most: A cap on each order, before it is raised to the item's minimum and packs.

    Returns:
        A `Reordering`, with the profit, the fill rate and their standard errors.

    Example:
        >>> p = Parameters.from_symbols(D=10, W=100, A=25, C=10, S=15, C11=0.1, C12=0.2, C2=3)
        >>> simulate(p, Uncertainty(1, lead_time=1), 10, 30, sales=[10, 10, 20, 10]).fill_rate
        0.8
    """
    from twowh_solvers.simulation import MOST_PERIODS, Draws

    check_inputs(p, world, seed, "simulate")
    rule = _checked_rule(reorder_point, order_up_to, order_quantity)
    refuse(not_positive(sales_every=sales_every, order_at_most=order_at_most))
    rule = rule._replace(order_at_most=float(order_at_most or math.inf))
    if sales is not None:
        if periods is not None:
            raise ParameterError("a replay takes its length from sales, so it has no `periods`")
        return _replay(p, world, rule, sales, float(sales_every or world.review_every), seed)
    if sales_every is not None:
        raise ParameterError("sales_every needs sales")
    count, most = as_number(periods) or 0.0, 4 * MOST_PERIODS
    if periods is not None and not (count.is_integer() and 1000 <= count <= most):
        raise ParameterError(f"periods must be a whole number from 1,000 to {most:,}")
    warn_if_slow()
    demand, both = demand_of(world, p.demand), shops(p, world.review_every)
    periods = int(count) or both[0].periods_needed(rule, Draws(demand, seed, PILOT))
    draws = Draws(demand, seed, REPORT)
    found = [(shop, shop.estimate(rule, draws, periods)) for shop in both]
    shop, estimate = max(found, key=lambda pair: pair[1].profit)
    said = [f"A simulation of {periods:,} periods.", *remarks_on(world, p.demand, p.time_unit)]
    return described(shop, world, rule, estimate, " ".join(said))


def _replay(
    p: Parameters, world: Uncertainty, rule: "ReorderRule", sales: Any, every: float, seed: int
) -> Reordering:
    """Period by period of the sales, with reviews wherever they fall among those."""
    from twowh_solvers.simulation import MOST_PERIODS, Draws

    sold, remarks = for_replay(checked_sales("sales", sales))
    ratio = world.review_every / every
    if not 1 / MOST_PERIODS <= ratio <= MOST_PERIODS or len(sold) / ratio > max(
        MOST_PERIODS, len(sold)
    ):
        raise ParameterError(
            "review_every and the periods of the sales are too far apart; check their units"
        )
    # Without the rounding in such ratios as 7/365 to 1/365, which would add up.
    ratio = periods_in(ratio, 1) or 1 / (periods_in(1, ratio) or 1 / ratio)
    draws = Draws(demand_of(world, p.demand), seed, REPORT)
    leads = ratio * draws.lead_times(math.ceil(len(sold) / ratio))
    found = [(shop, shop.replay(rule, sold, leads)) for shop in shops(p, every, ratio)]
    shop, estimate = max(found, key=lambda pair: pair[1].profit)
    how = f"A replay of {len(sold):,} periods" + ", with drawn lead times" * (len(leads) > 1)
    return described(shop, world, rule, estimate, " ".join([f"{how}.", *remarks]))


def not_positive(**values: Any) -> list[str]:
    return [
        f"{name} must be a finite number above 0, not {x!r:.60}"
        for name, x in values.items()
        if x is not None and not 0 < (as_number(x) or 0.0) < math.inf
    ]


def _checked_rule(reorder_point: Any, order_up_to: Any, order_quantity: Any) -> "ReorderRule":
    from twowh_solvers.simulation import ReorderRule

    if (order_up_to is None) == (order_quantity is None):
        raise ParameterError("give either order_up_to or order_quantity")
    levels = {
        "reorder_point": reorder_point,
        "order_up_to": 0 if order_up_to is None else order_up_to,
    }
    problems = [f"{name} {cause}" for name, x in levels.items() if (cause := fault(CONSTANT, x))]
    refuse(
        problems + bad_values({} if order_quantity is None else {"order_quantity": order_quantity})
    )
    point = float(reorder_point)
    if order_quantity is not None:
        return ReorderRule(point, point + float(order_quantity), float(order_quantity))
    if order_up_to < point:
        raise ParameterError(f"order_up_to must be at least the reorder_point, not {order_up_to}")
    return ReorderRule(point, float(order_up_to), 0.0)


def described(
    shop: "Shop", world: Uncertainty, rule: "ReorderRule", found: "Estimate", message: str
) -> Reordering:
    if not math.isfinite(found.profit + found.profit_error):
        raise ParameterError("the item and the rule are beyond floating point; try other units")
    rates = found.rates
    return Reordering(
        status=Status.FEASIBLE,
        message=message,
        reorder_point=rule.reorder_point,
        order_up_to=rule.order_up_to,
        order_quantity=rule.order_quantity or None,
        profit=found.profit,
        profit_error=found.profit_error,
        fill_rate=found.fill_rate,
        fill_rate_error=found.fill_rate_error,
        breakdown={name: term + 0.0 for name, term in found.terms.items()},
        orders=rates.orders,
        lost_units=rates.lost,
        decayed_units=rates.decayed,
        discarded_units=rates.discarded,
        own_stock=rates.own_time * shop.period,
        rented_stock=rates.rented_time * shop.period,
        sell_first="own" if shop.stores.own_first else "rented",
        periods=found.periods,
        parameters=shop.p,
        uncertainty=world,
        path=found.path,
        order_at_most=rule.order_at_most if rule.order_at_most < math.inf else None,
    )
