"""Where to look along each decision, by what the formulas say of it."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping

import numpy as np

from twowh_solvers.problem import LONGEST, Problem

from ...fields import FIELDS
from ...formulas import ARRAYS
from ...setting import Setting
from .settings import FormulaSettings

#: Comparisons, and where a policy can be, are read at this many times the levels of a scan.
_PROBES = 10
#: A border is narrowed by this many levels at a time, so often that it ends between two floats.
_SECTIONS, _ROUNDS = 64, 12
#: In classical cycles, the times at which a decision must leave some demand.
_SOME_TIMES = np.array([[0.01], [0.3], [3.0]])

Decisions = dict[str, float]


class DecisionAxes:
    def __init__(self, problem: Problem, settings: FormulaSettings) -> None:
        self._item, self._settings = problem.p, settings
        #: The decisions at their fields' plain values, or else as near to 0 as they can be.
        self.plain = {
            name: min(
                max(getattr(self._item, name, 0) or 0.0 if name in FIELDS else 0.0, low), high
            )
            for name, (low, high) in self._item.searched.items()
        }

    def steps_at(self, decisions: Mapping[str, float]) -> Decisions:
        """About how far apart the scan's levels are there. It is each decision's unit."""
        settings, steps = self._settings, {}
        for name, (low, high) in self._item.searched.items():
            even, size = (high - low) / (settings.decision_levels[0] - 1), abs(decisions[name])
            by_ratio = max(size, self._least(low, high)) * (settings.decision_ratio - 1)
            steps[name] = min(even, by_ratio) if size else even
        return steps

    def _least(self, low: float, high: float) -> float:
        """The least size that is told from 0."""
        smallest, largest = sorted((abs(low), abs(high)))
        return smallest if low * high > 0 else largest * self._settings.decision_depth

    def _probes(self, name: str) -> np.ndarray:
        low, high = self._item.searched[name]
        return self._spread(low, high, _PROBES)

    def _spread(self, low: float, high: float, fineness: int = 1) -> np.ndarray:
        """Even steps, and steps by a ratio wherever those are shorter."""
        even = np.linspace(low, high, fineness * (self._settings.decision_levels[0] - 1) + 1)
        growth = (self._settings.decision_ratio - 1) / fineness
        least, most = self._least(low, high), (even[1] - even[0]) / growth
        count = math.ceil(math.log(most / least) / math.log1p(growth)) if most > least else 0
        sizes = np.geomspace(least, most, count, endpoint=False) if count else even[:0]
        levels = np.concatenate([even[(abs(even) >= most) | (even == 0)], sizes, -sizes])
        return np.unique([low, high, *levels[(low < levels) & (levels < high)]])

    def _along(self, name: str, levels: np.ndarray, at: Decisions, exact: bool = False) -> Setting:
        inputs = self._item.at(at).inputs
        with np.errstate(all="ignore"):
            return Setting(self._item.laws, {**inputs, name: levels}, ARRAYS, {} if exact else None)

    @np.errstate(all="ignore")
    def line(self, name: str, at: Decisions) -> np.ndarray:
        """The levels of one decision, with the others as given.

        They span the part of its range that can hold a policy, and have both sides of each border.
        """
        probes = self._probes(name)
        setting, (cycle, usual) = self._along(name, probes, at), self._item.at(at).scales
        moment = cycle * _SOME_TIMES, cycle * usual / 4, cycle * usual / 4
        (demand,) = setting.rates(("demand",))(*moment, 0.0, setting.passed(*moment))
        can_sell = (demand + 0 * probes + 0 * _SOME_TIMES > 0).any(axis=0) & setting.is_valid()
        usable = probes[can_sell] if can_sell.sum() > 1 else probes
        borders = self._borders(name, probes, at)
        return np.unique([*self._spread(usable[0], usable[-1]), *borders, self.plain[name]])

    def _borders(self, name: str, probes: np.ndarray, at: Decisions) -> list[float]:
        """The last level on each side, wherever a comparison turns."""
        borders: list[float] = []
        for condition in self._item.laws.conditions([name]):

            def holds(levels: np.ndarray, condition: int = condition) -> np.ndarray:
                return self._along(name, levels, at, exact=True).values[condition] == 1

            turns = np.flatnonzero(np.diff(holds(probes)))[: self._settings.most_pieces]
            borders += _narrowed(holds, probes[turns], probes[turns + 1]) if turns.size else []
        return borders

    def grid(self) -> list[np.ndarray]:
        """A few levels of each decision, to be combined: some of its line, and of each piece."""
        settings, axes = self._settings, []
        count = settings.decision_levels[min(len(self.plain), len(settings.decision_levels)) - 1]
        for name, (low, high) in self._item.searched.items():
            line = self.line(name, self.plain)
            if low <= 0 <= high:  # most of its levels are all but 0
                line = line[(abs(line) > (high - low) * settings.decision_depth**0.5) | (line == 0)]
            thinned = line[np.linspace(0, len(line) - 1, count).round().astype(int)]
            middles = self._one_of_each_piece(name, line, self.plain)
            is_few = len(self.plain) < len(settings.decision_levels)
            axes.append(np.unique([*thinned, *middles * (is_few and len(middles) > 1)]))
        return axes

    def _one_of_each_piece(self, name: str, levels: np.ndarray, at: Decisions) -> list[float]:
        truths = self._along(name, levels, at, exact=True).truths([name]).values()
        kinds = np.nan_to_num([truth + 0 * levels for truth in truths]).reshape(-1, len(levels))
        starts = np.flatnonzero(np.diff(kinds).any(axis=0)) + 1
        return [float((x[0] + x[-1]) / 2) for x in np.split(levels, starts)]

    @functools.cached_property
    def _size_probes(self) -> dict[str, np.ndarray]:
        laws, inputs = self._item.laws, self._item.at(self.plain).inputs
        compared = [name for name in laws.policy_sizes if laws.conditions([name])]
        return {x: inputs[x] * np.geomspace(1 / LONGEST, LONGEST, 500) for x in compared}

    def size_pieces(self, at: Decisions) -> list[Decisions]:
        """An order and a cycle for each way that the comparisons with those can turn out."""
        axes, usual = {}, self._item.at({name: at[name] for name in self.plain}).inputs
        for name, probes in self._size_probes.items():
            borders = self._borders(name, probes, at) or [usual[name]]
            ends = min(*borders, usual[name]) / 2, max(*borders, usual[name]) * 2
            axes[name] = self._one_of_each_piece(name, np.unique([*ends, *borders]), at)
        return [dict(zip(axes, x, strict=True)) for x in itertools.product(*axes.values())]

    def placing(self, date: int, time: float, at: Decisions) -> Decisions:
        """The level of one decision that puts a date at this time, if there is one."""
        laws = self._item.laws
        for name in (x for x in self.plain if date in laws.dates_with([x])):
            probes = self._probes(name)
            late = self._along(name, probes, at).dates[date] - time
            for k in np.flatnonzero((late[:-1] <= 0) != (late[1:] <= 0)):
                if np.isfinite(share := late[k] / (late[k] - late[k + 1])):
                    return {name: float(probes[k] + share * (probes[k + 1] - probes[k]))}
        return {}


def _narrowed(
    holds: Callable[[np.ndarray], np.ndarray], lows: np.ndarray, highs: np.ndarray
) -> list[float]:
    each = np.arange(len(lows))
    for _ in range(_ROUNDS):
        levels = np.linspace(lows, highs, _SECTIONS)
        first = np.diff(holds(levels), axis=0).argmax(axis=0)
        lows, highs = levels[first, each], levels[first + 1, each]
    return [*lows.tolist(), *highs.tolist()]
