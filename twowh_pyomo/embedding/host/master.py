"""Choose a mode for each block, and a mixture of that mode's offers, within the host's limits."""

import math
import time
import warnings
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from .offers import Offers
from .structure import Host, Linearised

#: Passing a limit costs this much, in a block's usual stake for a block's usual use of it. That is
#: far above any real price, and leaves the problem a solution.
_PENALTY = 1e3
#: A variable that the host is not linear in moves by at most this share of its size.
_TRUST = 0.3
#: Beside the modes that the prices pick, so many of the next best are opened in turn. The last
#: number is for when the others leave no choice within the limits.
_OPEN_MODES = 8, 60, 600
#: Each mode has this many offers in that search, and those of a small host share this many more.
_OFFERS_A_MODE, _SPARE_OFFERS = 4, 200
#: Limits on the search: its nodes, and its gap in a block's stake.
_MOST_NODES, _GAP = 100, 1e-3
#: In stakes, and above any gain that needs that gap.
_OFFSET = 100.0
#: With so few binaries, HiGHS's presolve and heuristics take ten times as long as its branching.
_BRANCHING_ALONE = {"presolve": False} | {
    f"mip_heuristic_run_{name}": False
    for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
}
#: A limit that is passed by less than this, in a block's usual use of it, is met.
_MET = 1e-4
#: Prices are found for each mode of this many blocks that mix them, if the modes' uses of a row
#: differ by this share of what all blocks together can change it by.
_BRANCHED_BLOCKS, _LARGE_LUMP = 2, 0.02

Modes = tuple[tuple[int, ...], ...]


class Choice(NamedTuple):
    modes: Modes
    levels: list[np.ndarray]  # of each block's variables
    moves: np.ndarray  # of the host's own variables
    gain: float  # in the objective, to first order
    is_within_limits: bool


class _Relaxed(NamedTuple):
    gain: float
    prices: np.ndarray
    weights: np.ndarray  # of the offers
    behind: np.ndarray  # how far each offer is behind its block's best, at those prices
    regrets: np.ndarray  # the same of each mode


class _Cut(NamedTuple):
    """Limits on how many of a set of modes are taken."""

    modes: np.ndarray
    fewest: int
    most: int


class Master:
    """A linear problem in changes from the model's values, scaled to about 1.

    Its columns are the offers' weights, the moves of the host's own variables, and how far each
    row is passed on each side.
    """

    def __init__(
        self, host: Host, at: Linearised, offers: list[Offers], now: list[Offers], is_met: bool
    ) -> None:
        self._offers, self._deadline = offers, host.deadline
        self.modes_now: Modes = tuple(tuple(x.modes[0].tolist()) for x in now)
        self._blocks = np.repeat(np.arange(len(offers)), [len(x.modes) for x in offers])
        self._starts = np.searchsorted(self._blocks, np.arange(len(offers) + 1))
        self._count, rows = len(self._blocks), len(host.rows) - 1
        # Each mode with its block first, and the number of each offer's.
        keys = np.column_stack([self._blocks, np.concatenate([x.modes for x in offers])])
        self._modes, self._groups = np.unique(keys, axis=0, return_inverse=True)
        self._units = np.array([abs(x.value or 0.0) or 1.0 for x in host.variables.values()])

        changes = self._changes(at, now)
        self._scales = _usual_sizes(changes, self._count)
        #: About what a block's choice of policy means to the objective.
        self.stake = float(self._scales[0])
        changes = sparse.diags_array(1 / self._scales) @ changes
        slack = sparse.eye_array(rows)
        self._matrix = sparse.hstack([changes[1:], slack, -slack], format="csr")
        self._gains = np.append(changes[[0]].toarray(), np.full(2 * rows, -_PENALTY))

        ends = np.array([(row.lower, row.upper) for row in host.rows]).T
        self._lower, self._upper = ((ends - at.levels) / self._scales)[:, 1:]
        if is_met:  # but for Ipopt's tolerance
            self._lower, self._upper = np.minimum(self._lower, 0), np.maximum(self._upper, 0)
        moves = [_reach(x, key in host.curved) for key, x in host.variables.items()]
        self._box = np.vstack(
            [
                np.tile([0.0, 1.0], (self._count, 1)),
                np.reshape(moves, (-1, 2)) / self._units[:, None],
                np.tile([0.0, np.inf], (2 * rows, 1)),
            ]
        )

    def _changes(self, at: Linearised, now: list[Offers]) -> sparse.csr_array:
        entries = []
        for k, (rows, slopes) in enumerate(at.blocks):
            changes = slopes @ (self._offers[k].outputs - now[k].outputs).T
            columns = np.arange(self._starts[k], self._starts[k + 1])
            entries.append(
                (changes.ravel(), rows.repeat(len(columns)), np.tile(columns, len(rows)))
            )
        for k, by_row in enumerate(at.variables):
            rows, slopes = np.array(list(by_row)), np.array(list(by_row.values()))
            entries.append((slopes * self._units[k], rows, np.full(len(rows), self._count + k)))
        values, *places = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((values, places), (len(at.levels), self._count + len(self._units)))

    def _sums(self, groups: np.ndarray, count: int) -> sparse.csr_array:
        """A row for each group of offers."""
        entries = np.ones(self._count), (groups, np.arange(self._count))
        return sparse.csr_array(entries, (count, len(self._gains)))

    def _time_limit(self) -> dict[str, float]:
        left = self._deadline - time.perf_counter()
        return {"time_limit": max(left, 0.0)} if math.isfinite(left) else {}

    def _relax(self, box: np.ndarray) -> _Relaxed | None:
        """The linear problem, in which a block may mix its modes."""
        if not (np.isfinite(self._matrix.data).all() and np.isfinite(self._gains).all()):
            return None  # the host has no value here
        has_upper, has_lower = np.isfinite(self._upper), np.isfinite(self._lower)
        found = linprog(
            -self._gains,
            sparse.vstack([self._matrix[has_upper], -self._matrix[has_lower]]),
            np.append(self._upper[has_upper], -self._lower[has_lower]),
            self._sums(self._blocks, len(self._offers)),
            np.ones(len(self._offers)),
            box,
            options=self._time_limit() | {"presolve": False},  # it takes longer than it saves
        )
        if not found.success:
            return None
        duals, marginals = np.zeros(len(self._upper)), found.ineqlin.marginals
        duals[has_upper] += marginals[: has_upper.sum()]
        duals[has_lower] -= marginals[has_upper.sum() :]
        worths = (self._gains + duals @ self._matrix)[: self._count]
        behind = np.maximum.reduceat(worths, self._starts[:-1])[self._blocks] - worths
        regrets = np.full(len(self._modes), np.inf)
        np.minimum.at(regrets, self._groups, behind)
        prices = np.append(1.0, duals * self._scales[0] / self._scales[1:])
        return _Relaxed(-found.fun, prices, found.x[: self._count], behind, regrets)

    def prices(self) -> np.ndarray | None:
        """What a unit of each row is worth, with 1 for the objective. Call this before the rest."""
        relaxed = self._relax(self._box)
        self._relaxations = [] if relaxed is None else [relaxed]
        return None if relaxed is None else relaxed.prices

    def branch_prices(self) -> list[np.ndarray]:
        """The prices once a large block that mixes two modes has to take one or the other."""
        used = np.flatnonzero(self._relaxations[0].weights > 0)
        lumps = []
        for block in np.flatnonzero(np.bincount(self._blocks[used]) > 1):
            lines = used[self._blocks[used] == block]
            size = np.ptp(self._matrix[:, lines].toarray(), axis=1).max(initial=0)
            if len(groups := np.unique(self._groups[lines])) > 1:
                lumps.append((size / len(self._offers), block, groups))
        for size, block, groups in sorted(lumps, key=lambda lump: -lump[0])[:_BRANCHED_BLOCKS]:
            for group in groups if size > _LARGE_LUMP else ():
                box = self._box.copy()
                box[np.flatnonzero((self._blocks == block) & (self._groups != group))] = 0.0
                self._relaxations += filter(None, [self._relax(box)])
        return [relaxed.prices for relaxed in self._relaxations[1:]]

    def choose(
        self, least_gain: float, barred: Collection[Modes], most_changes: int | None
    ) -> Choice | None:
        """The best that is not `barred`, and that changes at most so many blocks' modes.

        A choice is behind the linear problem by at least the regret of each of its modes. So each
        choice that is found rules modes out, and the search begins with few.
        """
        numbers = {tuple(mode): k for k, mode in enumerate(self._modes.tolist())}

        def as_mask(choice: Modes) -> np.ndarray:
            its_numbers = [numbers.get((block, *mode), -1) for block, mode in enumerate(choice)]
            return np.isin(np.arange(len(numbers)), its_numbers)

        is_kept, blocks = as_mask(self.modes_now), len(self._offers)
        cuts = [_Cut(as_mask(choice), 0, blocks - 1) for choice in barred]
        is_open = np.bincount(self._groups, sum(x.weights for x in self._relaxations)) > 0
        if most_changes is not None:
            cuts.append(_Cut(is_kept, is_kept.sum() - most_changes, blocks))
            is_open |= is_kept
        relaxed, best = self._relaxations[0], None
        regrets = np.min([x.regrets for x in self._relaxations], axis=0)
        next_best = np.argsort(np.where(is_open, np.inf, regrets), kind="stable")
        for count in _OPEN_MODES:
            has_enough = best.is_within_limits if best else math.isfinite(least_gain)
            room = relaxed.gain - (
                best.gain / self.stake + _GAP if best else least_gain / self.stake
            )
            if room < 0 or (count == _OPEN_MODES[-1] and has_enough):
                break
            wanted = next_best[:count][relaxed.regrets[next_best[:count]] < room]
            if count == _OPEN_MODES[0] or not is_open[wanted].all():
                is_open[wanted] = True
                choice = self._choose_among(is_open, cuts)
                if choice and choice.gain > (best.gain if best else least_gain):
                    best = choice
        return best

    def _choose_among(self, is_open: np.ndarray, cuts: list[_Cut]) -> Choice | None:
        owners, groups, blocks = self._modes[:, 0], self._groups, len(self._offers)
        # Only a block with several open modes needs a binary for each.
        is_contested = is_open & (np.bincount(owners, is_open)[owners] > 1)
        binaries = int(is_contested.sum())
        others = np.arange(self._count, len(self._gains))
        columns = np.append(np.flatnonzero(is_open[groups] & self._is_promising()), others)
        counted = np.reshape([cut.modes[is_contested] for cut in cuts], (len(cuts), binaries))
        settled = [(cut.modes & is_open & ~is_contested).sum() for cut in cuts]
        in_mode = self._sums(groups, len(owners))[is_contested][:, columns]
        matrix = sparse.block_array(
            [
                [self._matrix[:, columns], sparse.csr_array((len(self._upper), binaries))],
                [self._sums(self._blocks, blocks)[:, columns], None],
                [in_mode, -sparse.eye_array(binaries)],
                [None, sparse.csr_array(counted.astype(float))],
            ]
        )
        sums = np.append(np.ones(blocks), np.zeros(binaries))
        fewest, most = np.reshape([cut[1:] for cut in cuts], (-1, 2)).T - settled
        # HiGHS's gap is relative, so a constant for each block makes it absolute.
        gains = self._gains[columns] + _OFFSET / blocks * (columns < self._count)
        lower, upper = np.hstack([(self._lower, self._upper), (sums, sums), (fewest, most)])
        limits = {"node_limit": _MOST_NODES, "mip_rel_gap": _GAP / _OFFSET} | self._time_limit()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Unrecognized options")  # SciPy passes them on
            found = milp(
                -np.append(gains, np.zeros(binaries)),
                constraints=LinearConstraint(matrix, lower, upper),
                integrality=np.append(np.zeros(len(columns)), np.ones(binaries)),
                bounds=Bounds(*np.vstack([self._box[columns], np.tile([0, 1], (binaries, 1))]).T),
                options=limits | _BRANCHING_ALONE,
            )
        if found.x is None:
            return None
        x = np.zeros(len(self._gains))
        x[columns] = found.x[: len(columns)]
        return self._choice(x)

    def _is_promising(self) -> np.ndarray:
        """Which offers are among the best of their mode at any of the prices."""
        ranks = []
        for relaxed in self._relaxations:
            order = np.lexsort((relaxed.behind, self._groups))
            rank, groups = np.empty(self._count), self._groups[order]
            rank[order] = np.arange(self._count) - np.searchsorted(groups, groups)
            ranks.append(np.where(relaxed.weights > 0, 0, rank))
        return np.min(ranks, axis=0) < _OFFERS_A_MODE + _SPARE_OFFERS / len(self._offers)

    def _choice(self, x: np.ndarray) -> Choice:
        modes, levels = [], []
        for offers, weights in zip(self._offers, np.split(x, self._starts[1:]), strict=False):
            mode = offers.modes[weights.argmax()]
            weights = weights.clip(0) * (offers.modes == mode).all(axis=1)
            modes.append(tuple(mode.tolist()))
            levels.append(weights / weights.sum() @ offers.levels)
        moves, passed = np.split(x[self._count :], [len(self._units)])
        gain = float(self._gains @ x) * self.stake
        return Choice(tuple(modes), levels, moves * self._units, gain, not (passed > _MET).any())


def _usual_sizes(changes: sparse.csr_array, offers: int) -> np.ndarray:
    """Of each row: the median change by an offer, or else the largest by a variable, or else 1."""
    by_offers = abs(changes[:, :offers])
    by_offers.eliminate_zeros()
    rows = np.split(by_offers.data, by_offers.indptr[1:-1])
    largest = abs(changes).max(axis=1).toarray().ravel()
    return np.array(
        [np.median(x) if len(x) else y or 1.0 for x, y in zip(rows, largest, strict=True)]
    )


def _reach(variable: Any, is_curved: bool) -> tuple[float, float]:
    """How far one of the host's own variables may move down and up."""
    level, (low, high) = variable.value or 0.0, variable.bounds
    low, high = -np.inf if low is None else low - level, np.inf if high is None else high - level
    reach = _TRUST * (abs(level) or min(high - low, 1.0)) if is_curved else np.inf
    return min(max(low, -reach), high), max(min(high, reach), low)
