"""Share space and money among items with choices.

The master problem mixes the columns found so far, and its duals price the two resources. By (P14)
the items' lower bounds at any prices give a lower bound on the total. An item whose mix is no
policy is branched on.
"""

import heapq
import itertools
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arithmetic import ARRAY, take
from ..tolerances import SAME_SIZE
from .boxes import best_columns
from .columns import PolicyColumns, valid_columns_near
from .fitting import cannot_fit, least_policies
from .master import Mix, Scales, best_mix, shortlist
from .modes import Modes, modes_of
from .options import Options
from .rules import BranchingRule, Rules, branches, columns_within, modes_within
from .shares import shares_of

#: Branching stops at this gap, relative to the items' profits and losses: half of what is
#: `optimal`. The gaps below are shares of the same.
_GAP = 5e-5
#: A node is priced until its lower bound is this near its mix, which leaves the rest for rounding
#: it.
_NODE_GAP = 0.3 * _GAP
#: Few items are cheap to price closely. The first node's gap is this, times their number squared.
_GAP_OF_ONE_ITEM = 1e-9
#: Rounding a mix to policies that loses more than the first is tried again with a rule more.
#: An item that loses less than the second is not branched on.
_WORTH_A_DIVE, _WORTH_A_BRANCH = 0.1 * _GAP, 1e-3 * _GAP
#: While the prices are still moving, lower bounds need only come this near, relative to the node's
#: gap.
_BOUND_SLACK = 0.02
#: Limits on effort. Reaching one widens the gap that is reported, and nothing else.
_MOST_ROUNDS, _MOST_NODES, _MOST_DIVES = 40, 400, 8
#: With more columns than this, the master problem sees a shortlist.
_MOST_COLUMNS = 3000
#: Own stock, rented stock and t_2 of the first columns, in units of each mode's scale.
_FIRST_SIZES = tuple(itertools.product((0.0, 1e-3, 0.3, 1.0), (0.0, 0.3, 1.0), (0.0, 0.3)))


class SharingResult(NamedTuple):
    shares: PolicyColumns | None  # one for each item; None if nothing that fits was found
    lower_bound: float  # under the total cost
    prices: np.ndarray  # of the mix that the shares came from


class Sharing:
    """One request: first whether anything can fit, then the search."""

    def __init__(self, options: Options) -> None:
        self._options, self._modes = options, modes_of(options)
        self._least = [least_policies(m) for m in self._modes]

    def item_without_a_policy(self) -> int | None:
        """The first that cannot meet its limits, even with all of the shared space to itself."""
        has_policy = np.zeros(self._options.item_count, dtype=bool)
        for m, least in zip(self._modes, self._least, strict=True):
            has_policy[m.item[np.isfinite(least.uses[0])]] = True
        return None if has_policy.all() else int(has_policy.argmin())

    def cannot_fit(self) -> bool:
        return _cannot_fit(self._options, self._modes)

    @np.errstate(all="ignore")
    def solve(self, deadline: float, report: Callable[[float], object]) -> SharingResult:
        """`report` hears each new gap."""
        return _BranchAndPrice(self._options, self._modes, deadline, report).run()


def _cannot_fit(options: Options, modes: list[Modes]) -> bool:
    uses = np.hstack([least_policies(m).uses for m in modes])
    return cannot_fit(options, np.concatenate([m.item for m in modes]), uses)


def _smallest_columns(m: Modes) -> PolicyColumns:
    """With these, the master problem has a mix that fits whenever there is one."""
    m = take(m, m.low.order + m.low.own > 0)
    return valid_columns_near(m, least_policies(m).point)


def first_columns(modes: list[Modes]) -> PolicyColumns:
    found = list(map(_smallest_columns, modes))
    for m, sizes in itertools.product(modes, _FIRST_SIZES):
        point = [np.clip(sizes[k] * m.scale, m.low[k], m.high[k]) for k in range(3)]
        found.append(valid_columns_near(m, point))
    return ARRAY.join(found)[0]


class _BranchAndPrice:
    def __init__(
        self,
        options: Options,
        modes: list[Modes],
        deadline: float,
        report: Callable[[float], object],
    ) -> None:
        self._options, self._modes = options, modes
        self._deadline, self._report = deadline, report
        self._pool = first_columns(modes)
        self._shares: PolicyColumns | None = None
        self._cost, self._prices = math.inf, np.zeros(2)

        # By (P1), what none of an item's policies can beat.
        self._lowest, ordering = np.full(options.item_count, np.inf), np.zeros(options.item_count)
        for m in modes:
            gain = m.margin + m.waiting.greatest_gain(m.earned, m.first.credit, ARRAY)
            np.minimum.at(self._lowest, m.item, -m.demand * gain)
            np.maximum.at(ordering, m.item, m.demand * m.fixed / m.scale)
        self._ordering = ordering
        #: The sum of the items' profits and losses, by which gaps are judged.
        self._size = self._losses(self._pool, self._prices)[1].sum()
        typical = np.array([np.median(self._pool.space), np.median(self._pool.money)])
        typical = np.where(options.limits > 0, options.limits, np.where(typical > 0, typical, 1.0))
        uses = np.where(options.is_limited, typical / options.item_count, np.inf)
        self._scales = Scales(self._size / options.item_count, uses)

    def _losses(self, columns: PolicyColumns, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each item's lowest priced cost, and the size of what it loses at that."""
        best = np.full(self._options.item_count, np.inf)
        np.minimum.at(best, columns.item, columns.priced(prices))
        return best, self._ordering + np.nan_to_num(best - self._lowest, posinf=0.0)

    def _is_late(self) -> bool:
        return time.perf_counter() > self._deadline

    def run(self) -> SharingResult:
        """The lower bound is the lowest over all nodes, open or closed."""
        order, closed = itertools.count(), math.inf
        nodes: list[tuple[float, int, Rules]] = [(self._lowest.sum(), next(order), ())]
        for _ in range(_MOST_NODES):
            lower_bound, _, rules = heapq.heappop(nodes)
            lower_bound, mix = self._price(rules, lower_bound)
            children = self._round(mix, rules) if mix and mix.fits else []
            for rule in children:
                heapq.heappush(nodes, (lower_bound, next(order), (*rules, rule)))
            closed = closed if children else min(closed, lower_bound)
            lowest = min(closed, nodes[0][0]) if nodes else closed
            self._report((self._cost - lowest) / self._size)
            if not nodes or self._cost - nodes[0][0] <= _GAP * self._size or self._is_late():
                break
        return SharingResult(self._shares, lowest, self._prices)

    def _price(self, rules: Rules, lower_bound: float) -> tuple[float, Mix | None]:
        """Find columns until the node's lower bound meets its best mix. Returns both."""
        options, modes = self._options, [modes_within(m, rules) for m in self._modes]
        target = min(_GAP_OF_ONE_ITEM * options.item_count**2, _NODE_GAP)
        if rules:
            if _cannot_fit(options, modes):
                return math.inf, None
            confined = (take(m, m.item == rules[-1].item) for m in modes)
            target, (self._pool,) = (
                _NODE_GAP,
                ARRAY.join([self._pool, *map(_smallest_columns, confined)]),
            )
        prices, mix, last_request = self._prices, None, np.empty(0)
        for _ in range(_MOST_ROUNDS):
            columns = columns_within(self._pool, rules)
            try:
                mix = self._mix(columns, prices, mix)
            except ArithmeticError:
                if mix and mix.fits:
                    break  # the last mix and the lower bound still hold
                raise
            if mix:
                prices = mix.prices
            if mix and mix.fits:
                self._size = np.abs(mix.columns.cost) @ mix.weights or self._size
                if not rules:
                    self._report((mix.cost - lower_bound) / self._size)
                if mix.cost - lower_bound <= target * self._size:
                    break
            if self._cost - lower_bound <= _GAP * self._size or self._is_late():
                break
            best, losses = self._losses(columns, prices)
            gap = min(mix.cost - lower_bound if mix else math.inf, losses.sum())
            slack = max(_BOUND_SLACK * gap, target * self._size / 2) * losses / losses.sum()
            request = np.concatenate([prices, best, slack])
            if np.array_equal(request, last_request):
                break  # the search would find the same again
            last_request = request
            found, lower_bounds = best_columns(modes, prices, best, slack, self._deadline)
            (self._pool,) = ARRAY.join([self._pool, *found])
            lower_bound = max(
                lower_bound, np.maximum(lower_bounds, self._lowest).sum() - prices @ options.limits
            )
            if lower_bound == math.inf:
                return lower_bound, None
        return lower_bound, mix

    def _mix(
        self, columns: PolicyColumns, prices: np.ndarray, last: Mix | None = None
    ) -> Mix | None:
        """None if an item has no column yet."""
        if np.unique(columns.item).size < self._options.item_count:
            return None
        if len(columns.item) > _MOST_COLUMNS:
            columns = shortlist(columns, prices)
            columns = ARRAY.join([columns, last.columns])[0] if last else columns
        # Policies meet their shares to rounding, which must stay inside the limits.
        return best_mix(columns, (1 - SAME_SIZE) * self._options.limits, self._scales)

    def _round(self, mix: Mix, rules: Rules) -> list[BranchingRule]:
        """Make policies of a mix, diving where it is none. Returns its worst item's branches."""
        children = tried = self._take(mix)
        for _ in range(_MOST_DIVES):
            is_good = self._cost - mix.cost <= _WORTH_A_DIVE * self._size
            if is_good or (self._is_late() and self._shares is not None):
                break
            dives = [
                (found, rule)
                for rule in tried
                for found in [self._mix(columns_within(self._pool, (*rules, rule)), mix.prices)]
                if found and found.fits
            ]
            if not dives:
                break
            mix, rule = min(dives, key=lambda dive: dive[0].cost)
            rules, tried = (*rules, rule), self._take(mix)
        return children

    def _take(self, mix: Mix) -> list[BranchingRule]:
        """Keep a mix's shares if they are the best yet. Returns its worst item's branches."""
        shares, excess = shares_of(self._options, mix)
        if (cost := math.fsum(shares.cost)) < self._cost:
            self._cost, self._shares, self._prices = cost, shares, mix.prices
        if excess.max() <= _WORTH_A_BRANCH * self._size:
            return []
        columns, weights = take((mix.columns, mix.weights), mix.columns.item == excess.argmax())
        return branches(columns, weights / weights.sum(), mix.prices)
