"""Where to look along each decision, by what the formulas say of it."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping

import numpy as np

from twowh_solvers.problem import LONGEST, Problem

from ...fields import FIELD_TABLE, FIELDS
from ...formula_item import FormulaItem
from ...formulas import ARRAYS
from ...laws import RATES
from ...setting import Setting
from .settings import FormulaSettings

#: Comparisons, and where a policy can be, are read at this many times the levels of a scan.
_PROBES = 10
#: A border is narrowed by this many levels at a time, so often that it ends between two floats.
_SECTIONS, _ROUNDS = 64, 12
#: In classical cycles, the times at which a decision must leave some demand.
_SOME_TIMES = np.array([[0.01], [0.3], [3.0]])
#: The shares of a range at which a decision's effect is looked for.
_DEPTHS = np.geomspace(1e-12, 1, 73)
#: A field has changed once it has by this share of its unit, which is made of the classical cycle,
#: its order and the order cost. A decision of so many times the size that does that is notable.
_FELT, _NOTABLE = 0.005, 10
#: In steps from an end, where the power of a decision's effect is read. One between these two is
#: a root: less is a jump, and more a straight line.
_NEAR_END, _ROOTS = np.array([0.0, 1e-9, 1e-7]), (0.02, 0.98)

Decisions = dict[str, float]


class DecisionAxes:
    def __init__(self, problem: Problem, settings: FormulaSettings) -> None:
        self._item, self._settings = problem.p, settings
        #: Where lines start, and units are read.
        self.plain = _plain_decisions(self._item)

    def steps_at(self, decisions: Mapping[str, float]) -> Decisions:
        """About how far apart the scan's levels are there. It is each decision's unit."""
        settings, steps = self._settings, {}
        for name, (low, high) in self._item.searched.items():
            floor = _NOTABLE * self._least_at_plain[name] if low <= 0 <= high else 0.0
            size = max(abs(decisions[name]), floor)
            even = (high - low) / (settings.decision_levels[0] - 1)
            steps[name] = min(even, size * (settings.decision_ratio - 1))
        return steps

    @functools.cached_property
    def _least_at_plain(self) -> Decisions:
        return {name: self._least(name, self.plain) for name in self.plain}

    @np.errstate(all="ignore")
    def _least(self, name: str, at: Decisions) -> float:
        """The least size of a decision that makes a field or a date differ from that at 0."""
        low, high = self._item.searched[name]
        nearest, largest = min(max(0.0, low), high), max(low, high, key=abs)
        levels = np.append(nearest, nearest + (largest - nearest) * _DEPTHS)
        effects = self._effects(name, levels, at)
        has_value = np.isfinite(effects)
        if not has_value[:, 0].all():  # as for wait / x at 0, so what is next to that stands for it
            effects, has_value, levels = effects[:, 1:], has_value[:, 1:], levels[1:]
        is_felt = (abs(effects - effects[:, :1]) > _FELT) | (has_value != has_value[:, :1])
        return float(abs(next(iter(levels[is_felt.any(axis=0)]), largest)))

    @np.errstate(all="ignore")
    def roots_at(self, at: Decisions) -> dict[str, tuple[float, float]]:
        """For each decision near an end from which it acts as a root does: that end, and the power.

        Its slope is infinite there, as that of sqrt(spend) is at 0.
        """
        laws, roots = self._item.laws, {}
        for name, step in self.steps_at(at).items():
            low, high = self._item.searched[name]
            end, way = (low, 1) if at[name] - low <= high - at[name] else (high, -1)
            if not laws.is_under_power(name) or abs(at[name] - end) > _NOTABLE * step:
                continue
            effects = self._effects(name, end + way * step * _NEAR_END, at)
            near, further = abs(effects[:, 1:] - effects[:, :1]).T
            powers = np.log(further / near) / math.log(_NEAR_END[2] / _NEAR_END[1])
            powers = powers[(near > _NEAR_END[1]) & (_ROOTS[0] < powers) & (powers < _ROOTS[1])]
            if powers.size:
                roots[name] = end, round(float(powers.min()), 2)
        return roots

    @np.errstate(all="ignore")
    def _effects(self, name: str, levels: np.ndarray, at: Decisions) -> np.ndarray:
        """A row for each date, and each field that the decision moves, in classical units."""
        setting, usual = self._along(name, levels, at), self._item.at(at)
        (cycle, demand), laws = usual.scales, setting.laws
        rates = dict(zip(RATES, self._rates(setting, usual, tuple(RATES)), strict=True))
        sizes = [date / cycle for date in setting.dates]
        sizes += [setting.threshold(k) / (cycle * demand) for k in laws.crossings]
        for field in (x for x in laws.fields if laws.depends_on(x, [name])):
            time, money, goods = FIELD_TABLE[field].dimension
            unit = np.float64(usual.p.order_cost) ** money * cycle**time * (cycle * demand) ** goods
            sizes.append(rates.get(field, getattr(setting.p, field)) / unit)
        return np.vstack([size + 0 * levels for size in sizes])

    def _rates(self, setting: Setting, usual: Setting, names: tuple[str, ...]) -> list[np.ndarray]:
        """At some usual moments, by row."""
        t, stock = usual.scales[0] * _SOME_TIMES, math.prod(usual.scales) / 4
        return setting.rates(names)(t, stock, stock, t, setting.passed(t, stock, stock))

    def _probes(self, name: str) -> np.ndarray:
        low, high = self._item.searched[name]
        least = abs(min(max(0.0, low), high)) or (high - low) * _DEPTHS[0]
        return self._spread(low, high, least, _PROBES)

    def _spread(self, low: float, high: float, least: float, fineness: int = 1) -> np.ndarray:
        """Even steps, and from the `least` size on, steps by a ratio while those are shorter."""
        even = np.linspace(low, high, fineness * (self._settings.decision_levels[0] - 1) + 1)
        growth = (self._settings.decision_ratio - 1) / fineness
        most = (even[1] - even[0]) / growth
        if most <= least:
            return even
        count = math.ceil(math.log(most / least) / math.log1p(growth))
        sizes = np.geomspace(least, most, count + 1)
        levels = np.concatenate([even[abs(even) > most * (1 + growth / 2)], [0.0], sizes, -sizes])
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
        setting = self._along(name, probes, at)
        (demand,) = self._rates(setting, self._item.at(at), ("demand",))
        can_sell = (demand + 0 * probes + 0 * _SOME_TIMES > 0).any(axis=0) & setting.is_valid()
        usable = probes[can_sell] if can_sell.sum() > 1 else probes
        least = self._least(name, at)
        low = least if probes[0] == 0 < usable[0] < least < usable[-1] else usable[0]
        levels = self._spread(low, usable[-1], least)
        return np.unique([*levels, *self._borders(name, probes, at), self.plain[name]])

    def _borders(self, name: str, probes: np.ndarray, at: Decisions) -> list[float]:
        """The last level on each side, wherever a comparison turns."""
        borders: list[float] = []
        for condition in self._item.laws.conditions([name]):

            def holds(levels: np.ndarray, condition: int = condition) -> np.ndarray:
                return self._along(name, levels, at, exact=True).values[condition] == 1

            truths = self._along(name, probes, at, exact=True).values[condition]
            turns = np.flatnonzero(abs(np.diff(truths)) == 1)  # and not to or from no value
            turns = turns[: self._settings.most_pieces]
            borders += _narrowed(holds, probes[turns], probes[turns + 1]) if turns.size else []
        return borders

    def grid(self) -> list[np.ndarray]:
        """A few levels of each decision, to be combined: some of its line, and of each piece."""
        settings, axes = self._settings, []
        count = settings.decision_levels[min(len(self.plain), len(settings.decision_levels)) - 1]
        for name in self.plain:
            line = self.line(name, self.plain)
            is_notable = abs(line) > _NOTABLE * self._least_at_plain[name]
            notable = (
                line[is_notable | (line == 0)] if is_notable.sum() > count and 0 in line else line
            )
            thinned = notable[np.linspace(0, len(notable) - 1, count).round().astype(int)]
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


def _plain_decisions(item: FormulaItem) -> Decisions:
    """Each at its field's plain value or nearest 0; or further in, if a formula fails there."""
    ranges, sizes = item.searched.items(), item.as_dict()
    first = {
        x: min(max(sizes.get(x, 0.0) if x in FIELDS else 0.0, low), high)
        for x, (low, high) in ranges
    }
    further = (
        {x: low + share * (high - low) for x, (low, high) in ranges} for share in (1e-3, 0.5)
    )
    return next((at for at in itertools.chain([first], further) if not item.at(at).fault()), first)


def _narrowed(
    holds: Callable[[np.ndarray], np.ndarray], lows: np.ndarray, highs: np.ndarray
) -> list[float]:
    each = np.arange(len(lows))
    for _ in range(_ROUNDS):
        levels = np.linspace(lows, highs, _SECTIONS)
        first = np.diff(holds(levels), axis=0).argmax(axis=0)
        lows, highs = levels[first, each], levels[first + 1, each]
    return [*lows.tolist(), *highs.tolist()]
