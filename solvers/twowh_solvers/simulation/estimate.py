"""What a rule earns: from the loop's totals to money, with standard errors."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..problem import Values
from . import events
from .compiled import interruptible
from .draws import Demand, Draws
from .state import Inventory, Meter, ReorderRule, Stores, Totals

#: No run is longer than this many periods, which take about half a second.
MOST_PERIODS = 5_000_000
#: Batch means give the standard error. With this many, two errors cover the truth 19 times in 20.
_BATCHES = 64
#: A batch, and the warm-up, hold this many cycles and lead times, so that batches are independent.
_CYCLES_A_BATCH = 6
_FEWEST_PERIODS = 12_800
#: A run is long enough for these standard errors: relative to the loss (margin less profit), and in
#: the fill rate. It is never more than this many times its shortest.
_PROFIT_ERROR, _FILL_ERROR, _MOST_GROWTH = 0.005, 0.001, 60


class Estimate(NamedTuple):
    """Money and quantities are per unit time."""

    terms: dict[str, float]  # costs negative
    profit_error: float
    fill_rate: float
    fill_rate_error: float
    rates: Totals  # each per unit time, so that those in units × periods are mean levels
    periods: int
    path: np.ndarray | None = None
    is_cut: bool = False  # whether a limit on work made the run shorter

    @property
    def profit(self) -> float:
        return sum(self.terms.values())


def _limit(size: float | None, absent: float) -> float:
    return absent if size is None else float(size)


def order_size(p: Values, rule: ReorderRule, position: float) -> float:
    at_least, pack = _limit(p.order_at_least, 0.0), _limit(p.order_multiple_of, 0.0)
    with interruptible():
        return events.order_size(rule, float(position), at_least, pack)


class Shop:
    """One item whose demand comes in periods of this length.

    It is reviewed in each, or in a replay once in `review_every` of them, which need not be whole.
    """

    def __init__(
        self,
        p: Values,
        period: float,
        own_first: bool,
        review_every: float = 1.0,
        meter: Meter | None = None,
    ) -> None:
        self.p, self.period, self.meter = p, period, meter or Meter()
        self.stores = Stores(
            p.own_capacity,
            _limit(p.rent_at_most, math.inf),
            p.own_decay * period,
            p.rented_decay * period,
            own_first,
            p.backlog_fraction,
            p.credit_period / period,
            p.backlog_interest == "delivery",
            _limit(p.sell_within, math.inf) / period,
            _limit(p.order_at_least, 0.0),
            _limit(p.order_multiple_of, 0.0),
            float(review_every),
        )

    @property
    def margin(self) -> float:
        return (self.p.price - self.p.unit_cost) * self.p.demand

    def terms(self, x: Totals, sales: Any) -> dict[str, Any]:
        p, period, waste = self.p, self.period, x.decayed + x.discarded
        return {
            "revenue": p.price * sales,
            "interest_income": p.price * p.interest_earned * period * x.earning_time,
            "ordering": -p.order_cost * x.orders,
            "purchasing": -p.unit_cost * (sales + waste),
            "own_holding": -p.own_holding_cost * period * x.own_time,
            "rented_holding": -p.rented_holding_cost * period * x.rented_time,
            "backlogging": -p.backlog_cost * period * x.waiting_time,
            "lost_sales": -p.lost_sale_cost * x.lost,
            "interest_paid": -p.unit_cost * p.interest_charged * period * x.financed_time,
            "disposal": -p.decayed_unit_cost * waste,
            "rent": -p.rent_per_cycle * x.rentals - p.rent_per_unit * x.put_in_rented,
        }

    def replay(self, rule: ReorderRule, sales: np.ndarray, lead_times: np.ndarray) -> Estimate:
        """From one fresh lot, with nothing left out. A backlog is sold when it is served."""
        opening = Inventory.fresh(self.stores, rule.order_up_to)
        found = events.run(self.stores, rule, opening, sales, lead_times, keeps_path=True)
        rates = Totals._make((found.batches[0] / (len(sales) * self.period)).tolist())
        path = found.path * [self.period, 1, 1, 1]
        terms = self.terms(rates, rates.sold + rates.served)
        fill_rate = min(rates.sold / rates.demand, 1.0) if rates.demand else 1.0
        return Estimate(terms, 0.0, fill_rate, 0.0, rates, len(sales), path)

    def memory(self, rule: ReorderRule, demand: Demand) -> float:
        """About how many periods a cycle and a lead time take, or a slow mover between sales."""
        cycle = max(rule.order_up_to - rule.reorder_point, self.stores.least_order) / demand.mean
        cycle = min(cycle, self.stores.sell_within + max(-rule.reorder_point, 0) / demand.mean)
        if self.stores.backlog_fraction > 0:  # while the position is below 0, it falls more slowly
            cycle += (
                max(-rule.reorder_point, 0) / demand.mean * (1 / self.stores.backlog_fraction - 1)
            )
        return 1 + cycle + demand.lead_time + demand.lead_time_sd + (demand.sd / demand.mean) ** 2

    def _batches(
        self, rule: ReorderRule, draws: Draws, periods: int, count: int, most_work: float
    ) -> np.ndarray:
        """Their totals, after a warm-up."""
        memory, length = self.memory(rule, draws.demand), max(periods // count, 1)
        # With no noise to hide it, what is left of the start must be down to rounding.
        cycles = _CYCLES_A_BATCH * (8 if draws.demand.is_certain else 1)
        warm_up = int(min(cycles * memory, MOST_PERIODS / 4))
        patience = max(min(int(_CYCLES_A_BATCH * memory), length) - 1, 0)
        edges = warm_up + length * np.arange(count + 1)
        total = int(edges[-1]) + patience + 1
        demands, leads = draws.demands(total), draws.lead_times(total)
        opening = Inventory.fresh(self.stores, rule.order_up_to)
        course = demands, leads, edges, patience
        blocks = draws.blocks(self.stores, total)
        found = events.run(
            self.stores,
            rule,
            opening,
            *course,
            blocks=blocks,
            most_work=most_work,
            meter=self.meter,
        )
        return found.batches[1:]

    def _steady_terms(self, x: Totals, mean: float, lost_share: float) -> dict[str, Any]:
        """In the long run demand has its mean, and all of it is sold that is not lost.

        That takes the draws' own luck out of revenue, which would be most of the error.
        """
        lost = x.lost - lost_share * (x.demand - mean * x.periods)
        return self.terms(x._replace(lost=lost), mean * x.periods - lost)

    def roughly(
        self, rule: ReorderRule, draws: Draws, periods: int, most_work: float = math.inf
    ) -> tuple[float, float]:
        """Profit and the fill rate alone, for a search."""
        x = Totals._make(self._batches(rule, draws, periods, 1, most_work)[0].tolist())
        terms = self._steady_terms(x, draws.demand.mean, x.lost / (x.demand or 1.0))
        profit = sum(terms.values()) / (x.periods * self.period)
        return profit, x.sold / x.demand if x.demand else 1.0

    def estimate(
        self, rule: ReorderRule, draws: Draws, periods: int, most_work: float = math.inf
    ) -> Estimate:
        cuts = self.meter.cuts
        batches = self._batches(rule, draws, periods, _BATCHES, most_work)
        is_cut = self.meter.cuts > cuts
        x, whole = Totals._make(batches.T), Totals._make(batches.sum(axis=0).tolist())
        mean, lost_share = draws.demand.mean, whole.lost / (whole.demand or 1.0)
        time, terms = x.periods * self.period, self._steady_terms(x, mean, lost_share)
        _, profit_error = _ratio(sum(terms.values()), time)
        fill_rate, fill_error = _ratio(x.sold, x.demand) if whole.demand else (1.0, 0.0)
        whole = whole._replace(lost=lost_share * mean * whole.periods)
        total_time = whole.periods * self.period
        return Estimate(
            {name: float(np.sum(term)) / total_time + 0.0 for name, term in terms.items()},
            profit_error,
            min(fill_rate, 1.0),
            fill_error,
            Totals._make(total / total_time for total in whole),
            int(whole.periods) if is_cut else periods,
            is_cut=is_cut,
        )

    def periods_needed(self, rule: ReorderRule, pilot: Draws, most_work: float = math.inf) -> int:
        """From a short run on other draws, so that a run's length does not depend on its luck."""
        least = _BATCHES * _CYCLES_A_BATCH * self.memory(rule, pilot.demand)
        least = int(min(max(least, _FEWEST_PERIODS), MOST_PERIODS))
        if pilot.demand.is_certain:
            return least
        found = self.estimate(rule, pilot, least, most_work)
        wanted = _PROFIT_ERROR * abs(self.margin - found.profit)
        growth = max(found.profit_error / (wanted or math.inf), found.fill_rate_error / _FILL_ERROR)
        return int(min(least * min(max(growth**2, 1), _MOST_GROWTH), MOST_PERIODS))


def _ratio(tops: Any, bottoms: np.ndarray) -> tuple[float, float]:
    """The ratio of two sums over the batches, and its standard error."""
    ratio = tops.sum() / bottoms.sum()
    spread = np.std(tops - ratio * bottoms, ddof=1)
    return float(ratio), float(spread / bottoms.mean() / math.sqrt(len(tops)))
