"""The best schedules whose deliveries are on a grid of dates: longest paths among its cycles.

This is Wagner and Whitin's recursion, with a cycle of the item in the place of a lot.
"""

import math
from collections.abc import Callable

import numpy as np

from .array_cycles import ROUGH, CyclePricer
from .pace import Pace
from .paths import Network
from .schedule import CycleDates, Schedule
from .settings import PlanSettings
from .stockouts import StockoutSearch

#: On an even grid the lengths that fit it would win, and so bias the number of orders. Each date
#: is shifted by up to this share of a step, by multiples of the golden ratio.
_SHIFT, _GOLDEN = 0.3, (math.sqrt(5) - 1) / 2
#: Two paths are different starts if some date differs by this many steps of the grid.
_DISTINCT = 2.5
#: The first delivery may also come after these shares of the grid's first step.
_SHORT_WAITS = np.array([0.03, 0.15, 0.5])
#: Where cycles are linked, a delivery may follow a shortage of these shares of a usual cycle.
_WAITS = np.array([0.0, 0.04, 0.1, 0.2, 0.35, 0.6, 1.0])


class DateGrid:
    """Node 0 is before the plan, and the last is its end. Those between are deliveries.

    So a path has one arc more than it has orders. Its first is the opening shortage, if any.
    """

    def __init__(
        self,
        pricer: CyclePricer,
        settings: PlanSettings,
        pace: Pace,
        penalty: float,
        tick: Callable[[], None],
        is_linked: bool,
    ) -> None:
        self._is_linked = is_linked
        self._pricer, self._request, self._settings = pricer, pricer.request, settings
        self._cycles_expected = self._request.orders or pace.parts
        self._costs, self._penalty = pace.cycle_costs, penalty * pace.cycle_costs
        self._pace = pace.edges, np.linspace(0, self._cycles_expected, pace.parts + 1)
        self._dates = self._spread()
        self.step = self._request.horizon / (len(self._dates) - 1)
        if is_linked:
            self._link()
        else:
            self._price(tick)
        best, self._arcs_of_best = self._network.best()
        self._most = best[-1]

    def _spread(self) -> np.ndarray:
        request, settings, cycles = self._request, self._settings, self._cycles_expected
        horizon, every, timeline = request.horizon, request.every, self._pricer.timeline
        multiples = request.multiples or math.inf
        if every and multiples <= max(
            settings.all_multiples, settings.multiples_per_cycle * cycles
        ):
            return np.append(timeline.multiples(np.arange(multiples), every), horizon)
        count = max(
            min(settings.grid_dates, settings.most_per_cycle * max(cycles, 2)),
            settings.fewest_per_cycle * cycles,
            min(2 * (len(timeline.borders) + len(timeline.knots)), settings.dates_for_periods),
        )
        if request.has_edges:
            factor = settings.finer_at_edges ** (0.5 if request.shortages else 1)
            factor = 1 if self._is_linked else factor  # its nodes are several to a date
            count = max(count, min(round(factor * count), settings.dates_at_edges))
        places = np.arange(1, count)
        places = places + _SHIFT * (2 * (places * places * _GOLDEN % 1) - 1)
        dates = np.interp(places * cycles / count, *self._pace[::-1])
        steps = np.diff(dates, append=horizon)
        dates = timeline.snapped(dates, steps / 2)
        if len(timeline.borders) <= count:
            dates = np.append(dates, timeline.borders)
        if not every:
            dates = np.append(dates, self._at_time_limits(count))
        if request.starts_short:
            dates = np.append(dates, dates.min() * _SHORT_WAITS)
        if every:
            dates = timeline.multiples(np.round(dates / every).clip(0, multiples - 1), every)
        return np.unique([0.0, *dates, horizon])

    def _at_time_limits(self, most: int) -> np.ndarray:
        """The ends of rows of longest cycles, from the dates that deliveries are often held at."""
        request, timeline, p = self._request, self._pricer.timeline, self._pricer.timeline.first.p
        horizon, wait = request.horizon, p.wait_at_most if request.shortages else 0.0
        if not p.sell_within or wait is None:
            return np.empty(0)
        longest = p.sell_within + wait
        held = [0.0, horizon, horizon + wait, *timeline.turns, *np.concatenate(timeline.lulls[:2])]
        if len(held) * horizon > most * longest:
            return np.empty(0)
        dates = np.concatenate([np.arange(x % longest, horizon, longest) for x in held])
        dates = np.sort(timeline.snapped(dates, request.same_date))
        is_new = np.diff(dates, prepend=0.0) > request.same_date
        return dates[is_new & (dates < horizon - request.same_date)]

    def _pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The places in the grid of each cycle's start and end."""
        settings, last = self._settings, len(self._dates) - 1
        if last <= settings.all_pairs:
            return np.triu_indices(last + 1, 1)
        places, in_cycles = np.arange(last), np.interp(self._dates, *self._pace)
        longest = settings.longest if self._request.has_steady_costs else settings.longest_at_jumps
        steps = math.ceil(math.log(longest / settings.window, settings.window_ratio))
        reaches = settings.window * settings.window_ratio ** np.arange(steps + 1)[:, None]
        far = np.searchsorted(in_cycles, in_cycles[:-1] + reaches).clip(max=last)
        near = np.minimum(places + np.arange(1, (far[0] - places).max() + 1)[:, None], far[0])
        pairs = np.unique(places * (last + 1) + np.concatenate([near, far]))
        return np.divmod(pairs, last + 1)

    def _arcs(self) -> tuple[np.ndarray, np.ndarray, CycleDates]:
        """Tails, heads and cycles without a shortage, with node k + 1 for the grid's k-th date."""
        request, last = self._request, len(self._dates) - 1
        first, then = self._pairs()
        closes = request.ends_short and request.shortages
        is_last = then == last
        tails, heads = [first + 1], [then + 1 + is_last]
        if closes:
            tails += [first[is_last] + 1, [last + 1]]
            heads += [then[is_last] + 1, [last + 2]]
        waits = np.append(then[first == 0], [last] * closes) if request.starts_short else then[:0]
        waits = np.union1d(0, waits[waits < last + closes]).astype(int)
        tail, head = np.concatenate([*tails, 0 * waits]), np.concatenate([*heads, waits + 1])
        dates = np.concatenate([[0.0], self._dates, [request.horizon]])
        start, end = dates[tail], dates[head]
        return tail, head, CycleDates(start, np.where(tail > 0, end, 0.0), end, tail > 0)

    def _price(self, tick: Callable[[], None]) -> None:
        request, settings, nodes = self._request, self._settings, len(self._dates) + 2
        tails, heads, cycles = self._arcs()
        is_free = request.shortages & (tails > 0) & (heads < nodes - 1)
        search = StockoutSearch(self._pricer, settings, self._penalty, cycles, is_free)
        search.scores[heads == 1] = 0.0
        halvings = settings.halvings_on_multiples if request.every else settings.halvings
        for halving in range(halvings * request.shortages):
            tick()
            if request.orders:
                search.halve()
            else:
                regrets = Network(nodes, tails, heads, search.scores).regrets()
                search.halve(regrets <= settings.promising * self._costs / 2**halving)
        search.try_edges()
        self._cycles, self._network = search.cycles, Network(nodes, tails, heads, search.scores)

    def _link(self) -> None:
        """A delivery has a node for each of some shortages before it, whose backlog it serves."""
        request, count = self._request, len(_WAITS)
        tails, heads, cycles = self._arcs()
        dates = np.concatenate([[0.0], self._dates, [request.horizon]])
        earlier = np.interp(np.interp(dates, *self._pace)[:, None] - _WAITS, *self._pace[::-1])
        stockouts = np.where(_WAITS > 0, earlier, dates[:, None])
        # The last shortage lasts from the plan's start, as an opening one does.
        stockouts[:, -1] *= not request.starts_short
        waits = stockouts.ravel(), stockouts.ravel(), dates.repeat(count)
        backlogs = self._pricer.values(CycleDates(*waits, waits[0] < 0), ROUGH).backlog

        arcs, before, after = np.indices((len(tails), count, count)).reshape(3, -1)
        tails, heads, cycles = tails[arcs], heads[arcs], cycles.take(arcs)
        is_free = (tails > 0) & (heads < len(dates) - 1)
        stockout = np.where(is_free, stockouts[heads, after], cycles.stockout)
        if life := self._pricer.timeline.first.p.sell_within:
            # Stock that would last too long runs out at the limit, if no longer shortage is nearer.
            latest = cycles.start + life
            is_nearest = (after == count - 1) | (stockouts[heads, (after + 1) % count] < latest)
            is_over = request.without_demand(stockout)[0] > latest
            stockout = np.where(is_free & is_nearest & is_over, latest, stockout)
        is_arc = (stockout >= cycles.start) & ((before == 0) | (tails > 1))
        is_arc &= is_free | (after == np.where((tails == 0) & (heads > 1), count - 1, 0))
        tails, heads = (tails * count + before)[is_arc], (heads * count + after)[is_arc]
        self._cycles = cycles._replace(stockout=stockout).take(is_arc)
        scores = self._pricer.values(self._cycles, ROUGH, backlogs[tails]).score(self._penalty)
        scores[heads == count] = 0.0
        self._network = Network((len(dates) - 1) * count + 1, tails, heads, scores)

    def _schedule(self, arcs: list[int]) -> Schedule:
        cycles = self._cycles.take(np.array(arcs))
        starts_short = bool(cycles.end[0] > 0)
        start, stockouts, end, _ = cycles.take(slice(1 - starts_short, None))
        dates, decisions = np.append(start, end[-1]), self._pricer.timeline.decisions
        return Schedule(dates, stockouts, starts_short, bool(start[-1] == end[-1]), decisions)

    def _with_equal_orders(self, orders: int) -> Schedule:
        """Orders that only just fit a warehouse, or reach a price break, may be on no grid."""
        start, end = self._dates[:-1], self._dates[1:]
        needs = self._pricer.values(CycleDates(start, end, end, start < end), ROUGH).stock
        so_far = np.append(0.0, np.nan_to_num(needs, posinf=0.0).cumsum())
        inner = np.interp(np.arange(1, orders) / orders * so_far[-1], so_far, self._dates)
        dates = np.concatenate([[0.0], inner, end[-1:]])
        return Schedule(dates, dates[1:], False, False, self._pricer.timeline.decisions)

    def likely_orders(self) -> list[int]:
        return [self._arcs_of_best - 1] if self._most > -np.inf else []

    def schedules(self, orders: int, is_likely: bool) -> list[Schedule]:
        """The best with so many orders, and any others that may lead to a higher peak."""
        request, settings, network = self._request, self._settings, self._network
        if orders < 1 or network.with_arcs(orders + 1)[-1] == -np.inf:
            return []
        found = [self._schedule(network.path(orders + 1))]
        if orders <= settings.other_paths_up_to:
            gap = settings.other_path_gap_at_edges if request.has_edges else settings.other_path_gap
            most = self._most if not request.orders else network.with_arcs(orders + 1)[-1]
            width = len(_WAITS) if self._is_linked else 1
            for arcs in network.other_paths(orders + 1, most - gap * self._costs, width):
                other = self._schedule(arcs)
                if all(other.distance(known) > _DISTINCT * self.step for known in found):
                    found.append(other)
                if len(found) > settings.other_paths:
                    break
        best = found[0]
        if request.has_edges and not request.every:
            found.append(self._with_equal_orders(orders))
        if is_likely and request.starts_short and not (best.starts_short or request.every):
            # A wait that is shorter than any on the grid may still pay.
            wait = min(self._dates[1], best.stockouts[0])
            dates, stockouts = np.insert(best.dates, 1, wait), np.append(0.0, best.stockouts)
            found.append(best._replace(dates=dates, stockouts=stockouts, starts_short=True))
        return found
