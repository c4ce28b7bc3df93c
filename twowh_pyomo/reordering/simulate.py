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
from ..parameters import Parameters, bad_values, fault, require_parameters
from ..results import Status
from .history import remarks_on
from .result import Reordering
from .uncertainty import Uncertainty, checked_sales, demand_of

if TYPE_CHECKING:
    from twowh_solvers.simulation import Estimate, ReorderRule, Shop

#: A seed has one stream of draws for each use, so that no rule is judged on those that chose it.
REPORT, SEARCH, PILOT = range(3)
SLOWLY = 'Without Numba this is about 100 times slower; install twowh-pyomo\'s extra "fast".'
_WITHOUT_RULE = "backlog_impatience", "decay_delay", "wait_at_most"


def check_seed(seed: Any) -> None:
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or seed < 0:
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


def shops(p: Parameters, world: Uncertainty) -> list["Shop"]:
    """One for each order of sale that the item allows."""
    from twowh_solvers.simulation import Shop

    orders = ("rented", "own") if p.sell_first == "best" else (p.sell_first,)
    return [Shop(p, world.review_every, order == "own") for order in orders]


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
) -> Reordering:
    """Work out what a given (s, S) or (s, nQ) rule earns.

    Args:
        p: A `Parameters`, whose `demand` is the mean.
        world: The `Uncertainty` of demand and lead time.
        reorder_point: s. A review orders if stock + on order − backlog is at most this.
        order_up_to: S, which the order brings that position up to.
        order_quantity: Q, in place of S. The order is the fewest of these that lift it above s.
        seed: Of the random draws. One seed gives one result.
        sales: One for each review period, to replay in place of random demand.
        periods: How many to draw, from 1,000 to 20,000,000. By default, enough for a small
            standard error.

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
    demand, remarks = demand_of(world, p.demand), list[str]()
    draws = Draws(demand, seed, REPORT)
    if sales is not None:
        if periods is not None or not len(sold := checked_sales("sales", sales)):
            raise ParameterError("a replay needs sales for at least one period, and no `periods`")
        leads = draws.lead_times(len(sold))
        found = [(shop, shop.replay(rule, sold, leads)) for shop in shops(p, world)]
        how = f"A replay of {len(sold):,} periods" + ", with drawn lead times" * (len(leads) > 1)
    else:
        if periods is not None and periods not in range(1000, 4 * MOST_PERIODS + 1):
            raise ParameterError(
                f"periods must be a whole number from 1,000 to {4 * MOST_PERIODS:,}"
            )
        warn_if_slow()
        periods = periods or shops(p, world)[0].periods_needed(rule, Draws(demand, seed, PILOT))
        found = [(shop, shop.estimate(rule, draws, int(periods))) for shop in shops(p, world)]
        how, remarks = (
            f"A simulation of {periods:,} periods",
            [*remarks_on(world, p.demand, p.time_unit)],
        )
    shop, estimate = max(found, key=lambda pair: pair[1].profit)
    return described(shop, world, rule, estimate, " ".join([f"{how}.", *remarks]))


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
    )
