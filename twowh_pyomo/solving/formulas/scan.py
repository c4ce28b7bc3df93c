"""Starts for a climb: the tops of the collocated cycle on a grid of policies."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from twowh_solvers.problem import LONGEST, Num, Problem

from ...formulas import ARRAYS
from ...models.collocation.array_stock import Opening
from ...models.collocation.arrays import CollocatedCycles, Stocked, full_lot
from ...models.collocation.flows import Levels
from ...models.collocation.quadrature import Quadrature, rule, shortage_cuts
from ...setting import Setting
from .grids import maxima, neighbours
from .policy_grid import POLICY_AXES, PolicyGrid, Top
from .sequences import Candidate
from .settings import ENDLESS, Density, FormulaSettings

#: Halvings of a step of the grid, which find an edge to a thousandth of it.
_HALVINGS = 10


def single(
    problem: Problem,
    point: Candidate,
    its_rule: Quadrature | None = None,
    truths: Mapping[int, float] | None = None,
) -> CollocatedCycles:
    """One policy, for its levels; or for its profit if its comparisons were as in `truths`."""
    choice, at_point = point.choice, problem.p.at(point.choice.decisions)
    truths = truths or at_point.truths(problem.p.laws.policy_sizes)
    setting = Setting(problem.p.laws, at_point.inputs, ARRAYS, truths)
    sizes = choice.own_stock, point.renting, choice.t_2, point.outcome.t_1 - point.renting
    if choice.filling:
        sizes = *choice.filling, choice.t_2, point.length
    own, renting, t_2, guess = np.reshape(sizes, (4, 1, 1))
    opening = Opening(own, renting, choice.own_first, guess)
    stocked = Stocked(setting, opening, its_rule, at_point.seasons, truths)
    return stocked.with_shortage(t_2, shortage_cuts(at_point, choice.t_2))


def fine_levels(problem: Problem, point: Candidate) -> Callable[[Num], Levels]:
    """From nodes so many that straight lines between them are as good as the curve."""
    return single(problem, point, rule(60, 3, 2)).levels_at


def stretch_for(problem: Problem, best: Candidate, settings: FormulaSettings) -> float:
    """What brings a grid to a policy that is far from classical, where it has few levels."""
    ratio = best.length / problem.p.at(best.choice.decisions).scales[0]
    return (
        1.0 if 1 / settings.off_centre < ratio < settings.off_centre or ratio > ENDLESS else ratio
    )


def _along(values: Any, axis: int) -> np.ndarray:
    """The axes are rows, stock, shortage, and the two of `arrays`."""
    return np.reshape(np.array(values, dtype=float), [-1 if k == axis else 1 for k in range(5)])


def _inflates(setting: Setting) -> bool:
    """Under a negative discount rate, a very long cycle can win at decisions that look poor."""
    return bool(np.any(setting.p.discount_rate < 0))


class PolicyScan:
    """Each of the `rows` has the decisions, and sizes that pick a piece of the formulas.

    The grid's times are in classical cycles, multiplied by `stretch`.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        problem: Problem,
        rows: Sequence[dict[str, float]],
        density: Density,
        settings: FormulaSettings,
        stretch: float = 1.0,
    ) -> None:
        self._problem, self._rows, self._settings = problem, rows, settings
        self._zoom = density.zoom
        self._levels = {name: _along([x[name] for x in rows], 0) for name in rows[0]}
        setting = self._setting_of(every := np.arange(len(rows)))
        ones, p = np.ones((len(rows), 1, 1, 1, 1)), setting.p
        self._cycle, self._demand = (np.reshape(x, (-1, 1, 1, 1, 1)) * ones for x in setting.scales)
        self._cycle = self._cycle * stretch
        self._knots = self._knots_by_row(setting)
        self._rule = rule(density.nodes, 3, 2) if density.nodes and not self._knots else None
        self._produces, self._busy = setting.laws.produces, setting.busy_share * ones
        #: The classical order, in the terms of an `Opening`'s own stock and of its renting.
        self._usual_own, self._usual_renting = self._cycle * self._demand, self._cycle
        if self._produces:
            self._usual_own = self._usual_renting = self._cycle * self._busy
        full = full_lot(setting, self._cycle, self._knots) * ones
        never = self._usual_own * settings.largest_partial_fill * density.ratio
        self._full = np.where(full == np.inf, never, np.nan_to_num(full)).clip(0)
        own, renting = self._stocks(setting, density)
        is_known = p.wait_at_most is not None and not self._reads_sizes("wait_at_most")
        wait = problem.shortages and (p.wait_at_most if is_known else np.inf)
        spans = [(density.shortages if problem.shortages else [0.0], False)]
        looks_far = density is settings.fine or (density is settings.coarse and _inflates(setting))
        if looks_far and np.any(wait > self._cycle * density.shortages[-1]):
            spans.append((settings.long_shortages, True))
        # Catching up takes the rest of the time. Where rates vary, that is only a guess.
        self._edges: list[PolicyGrid] = []
        self._grids, shorter = [], np.minimum(setting.idle_share, np.sqrt(1 - self._busy))
        for order in ("rented", "own") if p.sell_first == "best" else (p.sell_first,):
            with_shortage = self._stocked(every, own, renting, order == "own")
            for lengths, is_long in spans:
                t_2 = np.minimum(
                    self._cycle * _along(lengths, 2) * (1.0 if is_long else shorter), wait
                )
                self._grids.append(with_shortage(t_2, is_long))
                if setting.laws.may_be_overtaken and not is_long:
                    self._edges += _longest_shortages(self._grids[-1], with_shortage)

    def _reads_sizes(self, field: str) -> bool:
        return self._problem.p.laws.depends_on(field, self._problem.p.laws.policy_sizes)

    def _setting_of(self, rows: np.ndarray) -> Setting:
        item, levels = self._problem.p, {name: x[rows] for name, x in self._levels.items()}
        sizes = item.laws.policy_sizes if item.produces else ()  # a guess that allows a run
        first = {name: item.at(self._rows[0]).inputs[name] for name in sizes}
        return Setting(item.laws, item.inputs(first | levels), ARRAYS)

    def _knots_by_row(self, setting: Setting) -> list[np.ndarray]:
        """They are found once for each value of the decisions that can shift a season."""
        item, laws = self._problem.p, self._problem.p.laws
        if not laws.curves_in_time:
            return []
        shifting = [
            x for x in item.searched if any(x in laws.graph.uses[k] for k in laws.curves_in_time)
        ]
        keys = [tuple(row[name] for name in shifting) for row in self._rows]
        # Of rows with one key, that with the most demand shows a season best.
        merit = np.where(setting.is_valid(), self._demand, 0.0).ravel()
        shown_by = {keys[k]: self._rows[k] for k in merit.argsort()}
        found = {key: item.at(row).seasons for key, row in shown_by.items()}
        count = max(map(len, found.values()))
        return [_along([(*found[x], *[np.inf] * count)[k] for x in keys], 0) for k in range(count)]

    def _stocks(self, setting: Setting, density: Density) -> tuple[np.ndarray, np.ndarray]:
        """Own stock and the time of renting, along the axis of stock."""
        p, full, usual, lasting = setting.p, self._full, self._usual_own, density.stocks
        sets_order = p.order_at_least is not None or p.order_multiple_of is not None
        if density is self._settings.coarse and (
            sets_order or setting.truths(setting.laws.policy_sizes) or _inflates(setting)
        ):
            lasting = *lasting, *self._settings.large_orders
        partly = full[:, :0]
        if self._problem.partial_fill and full.any():
            top = np.minimum(full, usual * self._settings.largest_partial_fill)
            bottom = np.minimum(full, usual) * density.least
            count = math.ceil(math.log(np.nanmax(top / bottom)) / math.log(density.ratio))
            shares = _along(np.arange(count) / count, 1)
            partly = np.concatenate([0 * full, np.nan_to_num(bottom * (top / bottom) ** shares)], 1)
        may_rent = p.rent_at_most is None or np.any(p.rent_at_most)
        renting = self._usual_renting * _along([0.0, *(lasting if may_rent else ())], 1)
        own = np.concatenate([partly, full + 0 * renting], axis=1)
        return own, np.concatenate([0 * partly, renting], axis=1)

    def _stocked(
        self, rows: np.ndarray, own: np.ndarray, renting: np.ndarray, own_first: bool
    ) -> Callable[[np.ndarray, bool], PolicyGrid]:
        setting, cycle = self._setting_of(rows), self._cycle[rows]
        guess = cycle if self._produces else np.minimum(own / self._demand[rows], 10 * cycle)
        opening = Opening(np.where(own < self._full[rows], own, np.inf), renting, own_first, guess)
        knots, truths = [x[rows] for x in self._knots], setting.truths(setting.laws.policy_sizes)
        stocked = Stocked(setting, opening, self._rule, knots, truths)

        def with_shortage(t_2: np.ndarray, is_long: bool) -> PolicyGrid:
            cuts = [cycle * cut for cut in self._settings.shortage_cuts if is_long]
            found = stocked.with_shortage(t_2, cuts)
            decisions = [self._rows[k] for k in rows]
            return PolicyGrid(
                self._problem.p, rows, decisions, own, renting, own_first, t_2, is_long, found
            )

        return with_shortage

    def _zoomed(self, grid: PolicyGrid, at: tuple[np.ndarray, ...]) -> PolicyGrid:
        """A finer grid between the neighbours of each of these points. Each has a row."""
        (rows, stock, shortage), count = at[:3], self._zoom

        def finer(values: np.ndarray, centres: np.ndarray, axis: int) -> np.ndarray:
            values = values.reshape(len(values), -1)[rows]
            last = values.shape[1] - 1
            places = np.linspace((centres - 1).clip(0), (centres + 1).clip(max=last), count).T
            places = places if last else places[:, :1]
            below, above = (
                np.take_along_axis(values, f(places).astype(int), 1) for f in (np.floor, np.ceil)
            )
            between = below + places % 1 * (above - below)
            return between.reshape(len(rows), *((-1, 1) if axis == 1 else (1, -1)), 1, 1)

        own, renting = finer(grid.own, stock, 1), finer(grid.renting, stock, 1)
        with_shortage = self._stocked(grid.rows[rows], own, renting, grid.own_first)
        return with_shortage(finer(grid.t_2, shortage, 2), grid.is_long)

    def _is_last(self, grid: PolicyGrid) -> np.ndarray:
        """The longest that is tried, or the last before arrays overflow or fail to settle."""
        cycle, far = self._cycle[grid.rows], self._settings.far
        is_in_reach = grid.found.is_in_reach & np.isfinite(grid.found.outcome.profit)
        stock = np.maximum(grid.renting, grid.found.stock.rented / self._demand[grid.rows])
        if self._produces:  # a stock that levels off is soon out of reach, however short its run
            stock = far * cycle * (grid.found.outcome.t_stop > 0)
        is_last = grid.t_2 >= LONGEST * cycle
        is_last = is_last | (grid.renting >= LONGEST * self._usual_renting[grid.rows])
        for axis, size in ((1, stock), (2, grid.t_2)):
            following = (np.arange(is_in_reach.shape[axis]) + 1).clip(
                max=is_in_reach.shape[axis] - 1
            )
            is_last = is_last | (~is_in_reach.take(following, axis) & (size >= far * cycle))
        return is_last

    @np.errstate(all="ignore")
    def sides(self) -> list[np.ndarray]:
        """For each comparison that decisions can turn: whether it holds in each row."""
        setting = self._setting_of(np.arange(len(self._rows)))
        return [(x == 1).ravel() for x in setting.truths(self._problem.p.searched).values()]

    @np.errstate(all="ignore")
    def best_of_rows(self) -> tuple[np.ndarray, Callable[[int], Top]]:
        """The highest profit of each row, and a way to its policy."""
        zooms, every = [], np.arange(len(self._rows))
        for grid in self._grids:
            at = _highest(grid.heights(None)[0])
            zoom = self._zoomed(grid, at)
            at = _highest(heights := zoom.heights(None)[0])
            zooms.append((heights[at], zoom, at))
        for edge in self._edges:
            at = _highest(heights := edge.heights(None)[0])
            zooms.append((heights[at], edge, at))
        best = np.argmax([profits for profits, _, _ in zooms], axis=0)

        def top_of(row: int) -> Top:
            _, zoom, at = zooms[best[row]]
            return zoom.top(tuple(x[row] for x in at), is_peak=True)

        return np.array([profits for profits, _, _ in zooms])[best, every], top_of

    @np.errstate(all="ignore")
    def tops(self, packs: int | None = None) -> list[Top]:
        """The best first. Each is looked at more closely, unless it is far out."""
        tops = []
        for grid in self._grids:
            (heights, meets), kinds = grid.heights(packs), grid.kinds()
            if grid.is_long and packs is None:  # these are priced as they are, and not climbed from
                heights = np.where(meets | ~meets.any(), heights, -np.inf)
            # Without renting, the order of selling makes no difference, so one grid has those.
            is_distinct = (grid.renting > 0) | (grid.own_first == self._grids[0].own_first)
            is_top = maxima(heights, kinds, POLICY_AXES)[0] & is_distinct
            if not grid.is_long:
                tops += self._unsettled_starts(grid, kinds, is_distinct, packs)
            is_last = self._is_last(grid) & meets
            is_far = is_last | grid.is_long
            for at in map(tuple, np.argwhere(is_top & is_far)):
                tops.append(grid.top(at, True)._replace(is_last=bool(is_last[at])))
            if (near := np.argwhere(is_top & ~is_far)).size:
                near = near[np.argsort(-heights[tuple(near.T)])[: self._settings.most_tops]]
                tops += self._closer(grid, tuple(near.T), kinds, packs)
            # A top just past a limit may be in a sequence of events that has no policy at all.
            if (is_top & ~meets).any():
                is_best_within = maxima(np.where(meets, heights, -np.inf), kinds, POLICY_AXES)[0]
                within = np.argwhere(is_best_within & is_distinct & ~is_top & ~is_far)
                tops += [grid.top(tuple(at), True) for at in within[: self._settings.most_tops]]
        for edge in self._edges:
            is_top = maxima(edge.heights(packs)[0], edge.kinds(), POLICY_AXES)[0]
            tops += [edge.top(tuple(at), True) for at in np.argwhere(is_top)]
        return sorted(tops, key=lambda top: -top.point.outcome.profit)

    def _unsettled_starts(
        self, grid: PolicyGrid, kinds: np.ndarray, is_distinct: np.ndarray, packs: int | None
    ) -> list[Top]:
        """The least stock of each kind, if it has not settled, as that kind may have no top."""
        found, far = grid.found, self._settings.far * self._cycle[grid.rows]
        is_near = is_distinct & (found.outcome.t_1 < far)
        # A production run that never fills the own warehouse is also out of reach, but no policy.
        if not self._problem.partial_fill:
            is_near = is_near & (found.stock.own >= found.setting.p.own_capacity)
        is_unsettled = is_near & ~found.is_in_reach & np.ones(kinds.shape, bool)
        if not is_unsettled.any():
            return []
        heights = grid._replace(found=found._replace(is_in_reach=is_near)).heights(packs)[0]
        places = np.argwhere(heights > -np.inf)
        firsts = map(tuple, places[np.unique(kinds[tuple(places.T)], return_index=True)[1]])
        return [grid.top(at, True)._replace(is_settled=False) for at in firsts if is_unsettled[at]]

    def _closer(
        self, grid: PolicyGrid, at: tuple[Any, ...], kinds: np.ndarray, packs: int | None
    ) -> list[Top]:
        zoom = self._zoomed(grid, at)
        heights, its_kinds = zoom.heights(packs)[0], zoom.kinds()
        of_kind = np.where(its_kinds == kinds[at].reshape(-1, 1, 1, 1, 1), heights, -np.inf)
        best = _highest(of_kind)
        nearby = functools.reduce(
            np.maximum, (x for _, x in neighbours(heights, -np.inf, POLICY_AXES))
        )
        is_peak = heights[best] >= nearby[best]
        return [
            zoom.top(closer, bool(is_peak[row]))
            if of_kind[closer] > -np.inf
            else grid.top(tuple(x[row] for x in at), True)
            for row, closer in enumerate(zip(*best, strict=True))
        ]


def _longest_shortages(
    grid: PolicyGrid, with_shortage: Callable[[np.ndarray, bool], PolicyGrid]
) -> list[PolicyGrid]:
    """For each stock, the last that production catches up with before demand overtakes it.

    The cycle grows ever faster towards that edge, so a peak there is narrower than any grid.
    """

    def is_policy(grid: PolicyGrid) -> np.ndarray:
        return grid.found.is_valid & grid.found.is_in_reach

    ends = is_policy(grid)[:, :, :-1] & ~is_policy(grid)[:, :, 1:]
    if not ends.any():
        return []
    last, t_2 = ends.argmax(axis=2, keepdims=True), grid.t_2 + 0 * is_policy(grid)
    low, high = (np.take_along_axis(t_2, last + k, axis=2) for k in (0, 1))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        holds = is_policy(with_shortage(middle, False))
        low, high = np.where(holds, middle, low), np.where(holds, high, middle)
    edge = with_shortage(low, False)
    is_edge = edge.found.is_valid & ends.any(axis=2, keepdims=True) & (low > 0)
    return [edge._replace(found=edge.found._replace(is_valid=is_edge))]


def _highest(heights: np.ndarray) -> tuple[np.ndarray, ...]:
    """The place of each row's."""
    places = np.unravel_index(heights.reshape(len(heights), -1).argmax(axis=1), heights.shape[1:])
    return np.arange(len(heights)), *places
