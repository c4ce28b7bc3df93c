"""Share space and money among items with choices, by branch and price.

A linear program mixes the policies found so far, and its duals price the two resources. At any
prices the items' floors give a valid bound. An item whose mix is no policy is branched on.
"""

import heapq
import itertools
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...problem import Plan, Problem
from ..answers import with_values
from ..arithmetic import ARRAY, SCALAR, take
from ..search.optima import best_overall
from .boxes import Offers, best_offers, offers_at
from .modes import Modes, Option, modes_of, repaired, state

#: Branching stops at this gap, beside the items' profits and losses.
_GAP = 5e-5
_MOST_ROUNDS, _MOST_NODES = 40, 400
#: Going over a resource costs this many times all costs at stake, for each whole of it.
_PENALTY = 1e9
#: If nothing fits at a cost of this many times all that is at stake, nothing is taken to fit.
_HOPELESS = 1e4
#: Offers of each item that the linear program sees, besides those that it used last.
_SHORTLIST = 8


class Share(NamedTuple):
    option: int
    own: float  # these two per unit of demand
    order: float
    cost: float


class Deal(NamedTuple):
    shares: list[Share] | None  # None if nothing that fits was found
    prices: np.ndarray
    floor: float  # under the total cost; infinite if nothing can fit


class _Rule(NamedTuple):
    """One item's mode is, or is not, this one; if it is, own stock and Q are within ranges."""

    item: int
    mode: int
    is_only: bool = False
    is_barred: bool = False
    own: tuple[float, float] = (0.0, math.inf)
    order: tuple[float, float] = (0.0, math.inf)


class _Mix(NamedTuple):
    offers: Offers  # those with a weight
    weights: np.ndarray
    prices: np.ndarray
    cost: float
    fits: bool


def plan_within(
    option: Option, shortages: bool, own: float | None, order: float
) -> tuple[Plan, float]:
    """The best policy with at most this own stock and order, and its cost."""
    p = option.p if own is None else with_values(option.p, own_capacity=own * option.p.demand)
    # Offers meet a minimum or a pack only to rounding.
    if order < (least := (p.order_at_least or 0.0) / p.demand) <= order * (1 + 1e-11):
        order = least
    if pack := (p.order_multiple_of or 0.0) / p.demand:
        order = pack * math.floor(order / pack * (1 + 1e-11))
    found = best_overall(Problem(p, shortages, True), SCALAR, order + 0.0)
    return found.plan, p.demand * (found.loss - p.price + p.unit_cost)


class Market:
    def __init__(
        self,
        options: list[Option],
        limits: tuple[float | None, float | None],
        shortages: bool,
        deadline: float,
        report: Callable[[float], object],
    ) -> None:
        """`limits` are on space and on money. `report` hears each new gap."""
        self._options, self._shortages, self._deadline, self._report = (
            options,
            shortages,
            deadline,
            report,
        )
        self._is_shared = limits[0] is not None
        self._has = np.array([limit is not None for limit in limits])
        self._limits = np.array([limit or 0.0 for limit in limits])
        self._modes, self._count = modes_of(options, limits[0], shortages), options[-1].item + 1
        self._shares: list[Share] | None = None
        self._cost, self._prices = math.inf, np.zeros(2)
        self._pool = self._first_offers()
        # What is at stake in each item, and what none of its policies can beat.
        self._stakes, self._least = np.zeros(self._count), np.full(self._count, np.inf)
        for m in self._modes:
            np.maximum.at(self._stakes, m.item, m.demand * m.fixed / m.scale)
            gain = m.margin + m.earned * m.first.credit + np.maximum(-m.waiting.lost, 0.0)
            np.minimum.at(self._least, m.item, -m.demand * gain)
        self._size = self._stakes.sum()

    @np.errstate(all="ignore")
    def _first_offers(self) -> Offers:
        found = []
        sizes = itertools.product((0.0, 1e-3, 0.3, 1.0), (0.0, 0.3, 1.0), (0.0, 0.3))
        for m, size in itertools.product(self._modes, sizes):
            point = [np.clip(size[k] * m.scale, m.low[k], m.high[k]) for k in range(3)]
            found.append(offers_at(m, *repaired(m, point, state(m, *point))))
        (offers,) = ARRAY.join(found)
        return take(offers, offers.cost < np.inf)

    def clear(self) -> Deal:
        order, closed = itertools.count(), math.inf
        nodes: list[tuple[float, int, tuple[_Rule, ...]]] = [(self._least.sum(), next(order), ())]
        for _ in range(_MOST_NODES):
            if not nodes or self._cost - nodes[0][0] <= _GAP * self._size:
                break
            floor, _, rules = heapq.heappop(nodes)
            floor, branches = self._relax(rules, floor)
            is_late = time.perf_counter() > self._deadline
            if is_late or not branches:
                closed = min(closed, floor)
            for rule in () if is_late else branches:
                heapq.heappush(nodes, (floor, next(order), (*rules, rule)))
            self._report((self._cost - min([closed, *(node[0] for node in nodes)])) / self._size)
            if is_late:
                break
        floor = min([closed, *(node[0] for node in nodes)])
        if self._shares is None and floor > self._least.sum() + _HOPELESS * self._stakes.sum():
            floor = math.inf
        return Deal(self._shares, self._prices, floor)

    def _relax(self, rules: tuple[_Rule, ...], floor: float) -> tuple[float, list[_Rule]]:
        """Price until the floor meets the linear program. Returns it, and the branches."""
        modes, prices, mix = [_within(m, rules) for m in self._modes], self._prices, None
        # Few items are cheap to settle closely, which their policies' digits need.
        target = 0.3 * _GAP if rules else min(1e-9 * self._count**2, 0.3 * _GAP)
        for _ in range(_MOST_ROUNDS):
            offers = take(self._pool, _obeys(self._pool, rules))
            if np.unique(offers.item).size == self._count:
                mix = self._mix(offers, prices, mix)
                prices = mix.prices
                if mix.fits:
                    self._size = np.abs(mix.offers.cost) @ mix.weights or self._size
                    if not rules:
                        self._report((mix.cost - floor) / self._size)
                    is_settled = mix.cost - floor <= target * self._size
                    if is_settled or self._cost - floor <= bool(rules) * _GAP * self._size:
                        break
                elif floor > min(self._cost, self._least.sum() + _HOPELESS * self._stakes.sum()):
                    return floor, []
            if time.perf_counter() > self._deadline:
                break
            best = np.full(self._count, np.inf)
            np.minimum.at(best, offers.item, offers.priced(prices))
            stakes = self._stakes + np.nan_to_num(best - self._least, posinf=0.0)
            gap = min(mix.cost - floor, stakes.sum()) if mix else stakes.sum()
            slack = max(0.02 * gap, 0.5 * target * self._size) * stakes / stakes.sum()
            found, floors = best_offers(modes, prices, best, slack, self._deadline)
            (self._pool,) = ARRAY.join([self._pool, *found])
            floor = max(floor, np.maximum(floors, self._least).sum() - prices @ self._limits)
            if floor == math.inf:
                return floor, []
        return floor, self._round(mix, rules) if mix and mix.fits else []

    def _units(self) -> np.ndarray:
        typical = np.array([np.median(self._pool.space), np.median(self._pool.money)])
        return np.where(self._limits > 0, self._limits, np.where(typical > 0, typical, 1.0))

    def _mix(self, offers: Offers, prices: np.ndarray, last: _Mix | None) -> _Mix:
        from scipy import sparse

        if len(offers.item) > 3000:
            offers = take(offers, _shortlist(offers, prices))
            offers = ARRAY.join([offers, last.offers])[0] if last else offers
        base, units, count = np.full(self._count, np.inf), self._units(), len(offers.item)
        np.minimum.at(base, offers.item, offers.cost)
        unit = self._stakes.mean()
        uses = np.array([offers.space, offers.money]) * (self._has * self._count / units)[:, None]
        costs = (offers.cost - base[offers.item]) / unit
        # An offer that is absurdly dear, or large, would upset the solver's scaling.
        costs, uses = np.minimum(costs, 1e12), np.minimum(uses, 1e12)
        shrink = np.maximum(uses.max(axis=0) / self._count, 1.0) ** -0.5
        uses = uses * shrink
        room = (1 - 1e-12) * self._limits * self._count / units  # rounding must stay inside
        program = {
            "c": np.append(costs * shrink, [_PENALTY] * 2),
            "A_ub": np.hstack([uses, -np.eye(2)]),
            "A_eq": sparse.csr_array(
                (shrink, (offers.item, np.arange(count))), (self._count, count + 2)
            ),
            "b_eq": np.ones(self._count),
        }
        result = _solved(program, room)
        # HiGHS reads a coefficient up to 1e-9 as 0, so such slivers could overfill a limit.
        slivers = np.where(uses <= 1e-9, uses, 0.0) @ result.x[:count]
        if (slivers > result.ineqlin.residual + 1e-13 * room).any():
            result = _solved(program, room - slivers)
        weights = result.x[:count] * shrink
        used = np.flatnonzero(weights > 1e-12)
        prices = np.maximum(-result.ineqlin.marginals, 0.0) * self._has * unit * self._count / units
        cost = result.fun * unit + base.sum()
        return _Mix(
            take(offers, used), weights[used], prices + 0.0, cost, result.x[count:].sum() <= 1e-9
        )

    def _round(self, mix: _Mix, rules: tuple[_Rule, ...]) -> list[_Rule]:
        """Make policies of a mix, diving where it is none. Returns its worst item's branches."""
        first_branches = None
        for _ in range(8):
            shares, branches = self._policies(mix)
            first_branches = branches if first_branches is None else first_branches
            if (cost := math.fsum(share.cost for share in shares)) < self._cost:
                self._cost, self._shares, self._prices = cost, shares, mix.prices
            dives = []
            for rule in branches if cost - mix.cost > 0.1 * _GAP * self._size else ():
                offers = take(self._pool, _obeys(self._pool, (*rules, rule)))
                if rule.item in offers.item and (found := self._mix(offers, mix.prices, None)).fits:
                    dives.append((found.cost, found, rule))
            if not dives:
                break
            _, mix, rule = min(dives, key=lambda dive: dive[0])
            rules = (*rules, rule)
        return first_branches or []

    def _policies(self, mix: _Mix) -> tuple[list[Share], list[_Rule]]:
        """Each item's best policy within what the mix gives it, and branches for the worst."""
        shares, worst, branches = [], 1e-3 * _GAP * self._size, []
        order = np.argsort(mix.offers.item, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(mix.offers.item[order])) + 1):
            offers, weights = take(mix.offers, rows), mix.weights[rows] / mix.weights[rows].sum()
            if len(rows) == 1:
                shares.append(
                    Share(offers.option[0], offers.own[0], offers.order[0], offers.cost[0])
                )
                continue
            shares.append(
                min(
                    (self._share(offers, weights, k) for k in set(offers.option)),
                    key=lambda s: s.cost,
                )
            )
            if (loss := shares[-1].cost - offers.cost @ weights) > worst:
                worst, branches = loss, _branches(offers, weights, mix.prices)
        return shares, branches

    def _share(self, offers: Offers, weights: np.ndarray, number: int) -> Share:
        option = self._options[number]
        demand, cost, its = option.p.demand, option.p.unit_cost, offers.option == number
        own, order = (
            np.average(size[its], weights=weights[its]) for size in (offers.own, offers.order)
        )
        if option.space:
            own = offers.space @ weights / (demand * option.space)
        if cost and self._has[1]:
            order = offers.money @ weights / (demand * cost)
        else:
            order = offers.order.max() + own
        sizes = float(own), float(order)
        found = plan_within(
            option, self._shortages, sizes[0] if self._is_shared else None, sizes[1]
        )
        return Share(number, *sizes, found[1])


def _solved(program: dict[str, Any], room: np.ndarray) -> Any:
    from scipy.optimize import linprog

    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    # At these tolerances the simplex can give up, and the interior method can go on for ever.
    for method, options in (("highs", tight), ("highs-ipm", {**tight, "maxiter": 10_000})):
        if (result := linprog(**program, b_ub=room, method=method, options=options)).success:
            return result
    raise ArithmeticError(result.message)


def _branches(offers: Offers, weights: np.ndarray, prices: np.ndarray) -> list[_Rule]:
    item, mode = int(offers.item[0]), int(offers.mode[weights.argmax()])
    if (offers.mode != mode).any():
        return [_Rule(item, mode, is_only=True), _Rule(item, mode, is_barred=True)]
    by_own = prices[0] * np.ptp(offers.space) > prices[1] * np.ptp(offers.money)
    sizes = offers.own if by_own else offers.order
    # Not too near an end, so that each range shrinks.
    cut = float(0.5 * sizes @ weights + 0.25 * (sizes.min() + sizes.max()))
    ranges = (0.0, cut), (cut, math.inf)
    if by_own:
        return [_Rule(item, mode, own=span) for span in ranges]
    return [_Rule(item, mode, order=span) for span in ranges]


def _allows(item: np.ndarray, mode: np.ndarray, rule: _Rule) -> np.ndarray:
    is_it = mode == rule.mode
    return ~(is_it & rule.is_barred) & ~((item == rule.item) & ~is_it & rule.is_only)


def _obeys(offers: Offers, rules: tuple[_Rule, ...]) -> np.ndarray:
    obeys = np.ones(len(offers.item), dtype=bool)
    for rule in rules:
        obeys &= _allows(offers.item, offers.mode, rule)
        for size, (least, most) in ((offers.own, rule.own), (offers.order, rule.order)):
            is_inside = (size >= least * (1 - 1e-12)) & (size <= most * (1 + 1e-12))
            obeys &= (offers.mode != rule.mode) | is_inside
    return obeys


def _within(m: Modes, rules: tuple[_Rule, ...]) -> Modes:
    low, high, is_allowed = np.array(m.low), np.array(m.high), np.ones(len(m.item), dtype=bool)
    for rule in rules:
        is_allowed &= _allows(m.item, m.number, rule)
        for axis, (least, most) in ((0, rule.own), (3, rule.order)):
            at = axis, m.number == rule.mode
            low[at], high[at] = np.maximum(low[at], least), np.minimum(high[at], most)
    return take(
        m._replace(low=tuple(low), high=tuple(high)), is_allowed & (low <= high).all(axis=0)
    )


def _shortlist(offers: Offers, prices: np.ndarray) -> np.ndarray:
    """Each item's best offers at these prices, and its best at others, which keep them in check."""
    chosen = []
    for scales, count in (((1, 1), _SHORTLIST), ((0, 0), 1), ((3, 1), 1), ((1, 3), 1)):
        chosen.append(_lowest(offers.item, offers.priced(prices * scales), count))
    for use in (offers.space + 1e-9 * offers.money, offers.money + 1e-9 * offers.space):
        chosen.append(_lowest(offers.item, use, 1))
    return np.unique(np.concatenate(chosen))


def _lowest(items: np.ndarray, keys: np.ndarray, count: int) -> np.ndarray:
    order = np.lexsort((keys, items))
    return order[np.arange(len(order)) - np.searchsorted(items[order], items[order]) < count]
