"""Fit the rule's numbers: a first guess from the item's costs, which a replay then tunes."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from twowh_solvers.problem import Problem

from ..parameters import Parameters
from ..reordering.reorder import classical_order
from ..reordering.simulate import shops
from ..solving.solve import solve_problem
from .product import Product
from .tuning_replay import tuning_replay

if TYPE_CHECKING:
    from twowh_solvers.forecasting import Forecasts
    from twowh_solvers.simulation import ForecastRule, Shop, Tuned, TuningSettings

#: A cost of keeping or of a shortage is at least this share of the other costs, so that the first
#: guess at the safety is finite.
_LEAST_COST = 1e-4
#: A usual safety stock, in standard deviations.
_SAFETY_SPREADS = 3
#: No replay has fewer cycles or periods.
_FEWEST_CYCLES, _FEWEST_PERIODS = 6, 365


class FittedRule(NamedTuple):
    shop: "Shop"
    rule: "ForecastRule"
    horizon: int  # the periods of its outlook
    most_fill_rate: float | None = None  # if that misses the target
    #: What it came to in the replay, and the same for the most profitable rule that was tried.
    replayed: "tuple[Tuned, Tuned] | None" = None

    @property
    def sold_first(self) -> str:
        return "own" if self.shop.stores.own_first else "rented"


def fit(product: Product, count: int, past: "Forecasts") -> FittedRule:
    """On the first periods, and the rows of their forecasts."""
    from twowh_solvers.simulation import ForecastRule, Tuner, TuningSettings

    settings, calendar, length = TuningSettings(), product.calendar, product.periods.length
    sales = product.ordinary_sales(count)
    if past.stopped[count]:  # for when it sells again
        count = int(np.flatnonzero(sales > 0)[-1]) + 1
    if not (mean := float(past.weekly[count].mean())):
        never = ForecastRule(least_need=math.inf)
        return FittedRule(shops(product.p, length)[0], never, calendar.horizon(0.0))
    p = product.p.replace(demand=mean / length)
    step = min(calendar.mean_review, 1.0)  # the limits on effort count periods, or shorter reviews
    cycle, waiting = _deterministic_cycle(p, length, settings.longest_cycle * step)
    memory = max(cycle + waiting, calendar.mean_review) + calendar.lead_time
    both = shops(p, length)
    costs = _costs(both[0], cycle, calendar.mean_review, settings)
    variance = float(past.at_levels(count, np.full(past.weekly.shape[1], mean))[1].mean())
    spread = math.sqrt(variance * (calendar.lead_time + calendar.mean_review))
    wanted = _periods_wanted(both[0], costs, spread, memory, step, settings)
    replay = tuning_replay(product, sales[:count], past, memory, wanted, settings)
    start = ForecastRule(
        safety=math.log(costs.short / (costs.waste + costs.keeping)),  # the newsvendor's
        room=p.own_capacity + both[0].stores.rent_at_most,
        keeping=costs.keeping / costs.waste,
        decay=_decay(p) * length,
        lead_time_sd=calendar.lead_time_sd,
        unit=float(product.is_counted(count)),
        usual_rate=mean,
    )
    tuner = Tuner(replay, product.target, settings)
    best = tuner.best(both, start, cycle, waiting)
    horizon, replayed = calendar.horizon(best.rule.extra_cover), (best, tuner.most_profitable())
    return FittedRule(best.shop, best.rule, horizon, tuner.most_fill_rate, replayed)


def _deterministic_cycle(p: Parameters, length: float, longest: float) -> tuple[float, float]:
    """The periods with stock, and the backlog in periods of demand."""
    if plan := solve_problem(Problem(p, True, True)).policy:
        times = plan.t_1, plan.t_2 * p.backlog_fraction
    else:
        times = min((classical_order(p) or math.inf) / p.demand, p.sell_within or math.inf), 0.0
    return min(times[0] / length, longest), min(times[1] / length, longest)


def _decay(p: Parameters) -> float:
    return p.own_decay if p.own_capacity else p.rented_decay


class _UnitCosts(NamedTuple):
    """Of a unit that is short, wasted, or kept for a cycle. They need only be roughly right."""

    short: float
    waste: float
    keeping: float


def _costs(shop: "Shop", cycle: float, review: float, settings: "TuningSettings") -> _UnitCosts:
    p, time = shop.p, max(cycle, review) * shop.period
    share, waste = p.backlog_fraction, p.unit_cost + p.decayed_unit_cost
    short = (1 - share) * (p.price - p.unit_cost + p.lost_sale_cost)
    short += share * p.backlog_cost * review * shop.period
    keeping = (p.own_holding_cost + p.unit_cost * p.interest_charged + _decay(p) * waste) * time
    keeping += settings.ageing * waste / max(shop.stores.sell_within, 1.0)
    least = _LEAST_COST * (abs(short) + waste + keeping) or 1.0
    return _UnitCosts._make(max(x, least) for x in (short, waste, keeping))


def _periods_wanted(
    shop: "Shop",
    costs: _UnitCosts,
    spread: float,
    memory: float,
    step: float,
    settings: "TuningSettings",
) -> float:
    """For the replay. `spread` is that of demand until the next delivery."""
    # At their best, orders cost as much as the stock that they bring.
    loss = 2 * shop.p.order_cost + _SAFETY_SPREADS * spread * costs.keeping
    loss = max(loss, settings.least_loss * abs(shop.margin) * memory * shop.period)
    rarity = costs.short * spread / loss if loss else 0.0
    cycles = max(settings.usual_cycles, settings.cycles_a_shortage * rarity)
    most = step * min(settings.usual_periods * max(rarity, 1.0), settings.most_periods)
    return max(min(cycles * memory, most), _FEWEST_CYCLES * memory, _FEWEST_PERIODS * step)
