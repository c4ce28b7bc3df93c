"""Starts for a climb: the peaks of the collocated cycle on a grid of policies and decisions."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from twowh_solvers.problem import LONGEST, Choice, Num, Outcome, Problem

from ...formulas import ARRAYS
from ...laws import DUE
from ...models.collocation.arrays import CollocatedCycles, Stocked
from ...models.collocation.flows import Levels
from ...models.collocation.quadrature import Quadrature, rule, shortage_cuts
from ...setting import Setting
from .sequences import Candidate
from .settings import Density, FormulaSettings

#: The scan's own rounding, as a share of an order.
_ROUGH = 1e-5


class Top(NamedTuple):
    point: Candidate
    rents: bool
    is_last: bool  # nothing longer was tried


def single(
    problem: Problem, point: Candidate, its_rule: Quadrature | None = None
) -> CollocatedCycles:
    """One policy, for its levels."""
    choice, own_time = point.choice, point.outcome.t_1 - point.renting
    setting = Setting(problem.p.laws, problem.p.inputs(choice.decisions), ARRAYS)
    own, renting, t_2, guess = np.reshape(
        [choice.own_stock, point.renting, choice.t_2, own_time], (4, 1, 1)
    )
    cuts = shortage_cuts(problem.p.at(choice.decisions), choice.t_2)
    stocked = Stocked(setting, own, renting, choice.own_first, guess, its_rule)
    return stocked.with_shortage(t_2, cuts)


def fine_levels(problem: Problem, point: Candidate) -> Callable[[Num], Levels]:
    """From nodes so many that straight lines between them are as good as the curve."""
    return single(problem, point, rule(60, 3, 2)).levels_at


def _neighbours(grid: np.ndarray, fill: Any, axes: range) -> Iterator[tuple[bool, np.ndarray]]:
    """The grid moved a step each way along these axes, and whether that neighbour comes first."""
    padded = np.pad(
        grid, [(1, 1) if k in axes else (0, 0) for k in range(grid.ndim)], constant_values=fill
    )
    for steps in filter(any, itertools.product((-1, 0, 1), repeat=len(axes))):
        window = [slice(None)] * grid.ndim
        for axis, step in zip(axes, steps, strict=True):
            window[axis] = slice(1 + step, 1 + step + grid.shape[axis])
        yield steps < (0,) * len(axes), padded[tuple(window)]


def _is_top(heights: np.ndarray, kinds: np.ndarray, axes: range) -> np.ndarray:
    """Of points that tie, only the first counts. Neighbours of another kind do not."""
    is_top = heights > -np.inf
    pairs = zip(_neighbours(heights, -np.inf, axes), _neighbours(kinds, -1, axes), strict=True)
    for (comes_first, height), (_, kind) in pairs:
        is_top &= (kind != kinds) | (heights > height if comes_first else heights >= height)
    return is_top


class _Grid(NamedTuple):
    """One way to fill the warehouses, by decisions, stock and shortage."""

    rents: bool
    own_first: bool
    own: np.ndarray
    t_2: np.ndarray
    found: CollocatedCycles
    is_longest: np.ndarray


_POLICY_AXES = range(1, 3)


class PolicyScan:
    @np.errstate(all="ignore")
    def __init__(
        self,
        problem: Problem,
        decisions: list[dict[str, float]],
        density: Density,
        settings: FormulaSettings,
    ) -> None:
        self._problem, self._decisions, item = problem, decisions, problem.p
        levels = {name: _along([x[name] for x in decisions], 0) for name in decisions[0]}
        self._setting = setting = Setting(item.laws, item.inputs(levels), ARRAYS)
        each = [item.at(x) for x in decisions]
        scales = [(1.0, 1.0) if one.fault() else one.scales for one in each]
        cycle, demand = (_along(column, 0) for column in zip(*scales, strict=True))
        stocks, shortages, nodes = np.array(density.stocks), density.shortages, density.nodes
        p, lasting = setting.p, cycle * _along(stocks, 1)
        full = p.own_capacity + 0 * cycle
        partly = np.minimum(demand * cycle * _along([0, *stocks[stocks < 1e3], np.inf], 1), full)
        fills = [(partly if problem.partial_fill else full, 0 * cycle, False)]
        if p.rent_at_most is None or np.any(p.rent_at_most):
            orders = ("rented", "own") if p.sell_first == "best" else (p.sell_first,)
            fills += [(full, lasting, order == "own") for order in orders]
        wait = (np.inf if p.wait_at_most is None else p.wait_at_most) if problem.shortages else 0.0
        spans: list[tuple[Any, Any]] = [(shortages if problem.shortages else [0.0], ())]
        if density is not settings.coarse and np.any(wait > cycle * shortages[-1]):
            spans.append((settings.long_shortages, [cycle * cut for cut in settings.shortage_cuts]))

        self._grids = []
        for own, renting, own_first in fills:
            rents, guess = bool(np.any(renting)), np.minimum(own / demand, 10 * cycle)
            stocked = Stocked(
                setting, own, renting, own_first, guess, rule(nodes, 3, 2) if nodes else None
            )
            for lengths, cuts in spans:
                t_2 = np.minimum(cycle * _along(lengths, 2), wait)
                found = stocked.with_shortage(t_2, cuts)
                is_longest = np.maximum(t_2, renting) >= LONGEST * cycle
                self._grids.append(_Grid(rents, own_first, own, t_2, found, is_longest))

    def _heights(self, grid: _Grid, packs: int | None) -> tuple[np.ndarray, np.ndarray]:
        """Profit where each limit is met at a point or next to it, and where all are met there."""
        p, (outcome, rented, is_valid, is_in_reach, _) = self._setting.p, grid.found
        profit, order = outcome.profit, grid.own + rented + outcome.backlog
        is_policy = is_valid & is_in_reach & np.isfinite(profit)
        tests = [] if p.order_at_least is None else [order >= p.order_at_least * (1 - _ROUGH)]
        if (pack := p.order_multiple_of) is not None:
            tests.append(order >= (packs or 1) * pack * (1 - _ROUGH))
        # The first stock stands for all smaller ones, down to none.
        is_first = (np.arange(profit.shape[1]) == 0).reshape(-1, 1, 1, 1) & grid.rents
        uppers = [
            (order, packs and packs * pack),
            (outcome.t_1, p.sell_within),
            (rented, p.rent_at_most),
        ]
        is_near, meets = is_policy.copy(), is_policy.copy()
        for test, is_upper in [(x, False) for x in tests] + [
            (size <= most * (1 + _ROUGH), True) for size, most in uppers if most is not None
        ]:
            test = test & is_in_reach & np.ones_like(is_policy)
            nearby = [other for _, other in _neighbours(test, False, _POLICY_AXES)]
            is_near &= np.any([test, *nearby], axis=0) | (is_first & is_upper)
            meets &= test
        return np.where(is_near, profit, -np.inf), meets

    def best_profits(self) -> np.ndarray:
        """At each value of the decisions."""
        heights = [self._heights(grid, None)[0] for grid in self._grids]
        return np.max([x.reshape(len(x), -1).max(axis=1) for x in heights], axis=0)

    def tops(self, packs: int | None = None) -> list[Top]:
        """The best first. Policies on either side of a kink in profit are not compared."""
        tops, setting = [], self._setting
        for grid in self._grids:
            (heights, meets), t_1 = self._heights(grid, packs), grid.found.outcome.t_1
            kinks = setting.laws.kinks
            ends = [(t_1, k) for k in kinks] + [(t_1 + grid.t_2, k) for k in {DUE, *kinks}]
            kinds = sum((end > setting.dates[k]) * 2**bit for bit, (end, k) in enumerate(ends))
            is_in_reach = grid.found.is_in_reach & np.isfinite(grid.found.outcome.profit)
            has_next = np.concatenate([is_in_reach[:, 1:], is_in_reach[:, -1:]], axis=1)
            is_last = (grid.is_longest | (~has_next & grid.rents)) & meets
            is_top = _is_top(heights, kinds + np.zeros(heights.shape, int), _POLICY_AXES)
            for at in map(tuple, np.argwhere(is_top)):
                tops.append(Top(self._point(grid, at, heights.shape), grid.rents, is_last[at]))
        return sorted(tops, key=lambda top: -top.point.outcome.profit)

    def _point(self, grid: _Grid, at: tuple[int, ...], shape: tuple[int, ...]) -> Candidate:
        def pick(array: Num) -> float:
            return float(np.broadcast_to(array, shape)[at])

        *numbers, terms = grid.found.outcome
        stock = pick(grid.own), pick(grid.found.rented)
        choice = Choice(*stock, pick(grid.t_2), grid.own_first, self._decisions[at[0]])
        terms = {name: pick(term) for name, term in terms.items()}
        return Candidate(choice, Outcome._make([*map(pick, numbers), terms]))


def _along(values: Any, axis: int) -> np.ndarray:
    """The axes are decisions, stock, shortage, and the two of `arrays`."""
    return np.reshape(np.array(values, dtype=float), [-1 if k == axis else 1 for k in range(5)])


def promising_decisions(
    problem: Problem, settings: FormulaSettings
) -> tuple[list[dict[str, float]], int]:
    """The peaks of a grid of decisions, and its size."""
    if not (ranges := problem.p.searched):
        return [{}], 1
    shape = (settings.levels_for(len(ranges)),) * len(ranges)
    axes = [np.linspace(low, high, shape[0]).tolist() for low, high in ranges.values()]
    points = [dict(zip(ranges, levels, strict=True)) for levels in itertools.product(*axes)]
    profits = PolicyScan(problem, points, settings.coarse, settings).best_profits()
    is_peak = _is_top(profits.reshape(shape), np.zeros(shape, int), range(len(shape)))
    best = sorted(np.flatnonzero(is_peak).tolist(), key=lambda k: -profits[k])[
        : settings.most_starts
    ]
    return [points[k] for k in best or [len(points) // 2]], len(points)
