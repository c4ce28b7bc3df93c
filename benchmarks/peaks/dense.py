"""The dense search: scan each regime, climb from many points, and polish the best peaks."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from . import machine as vm
from .climbing import Floats, angles_of, climb, price_all
from .family import Case
from .policies import NO_PIN, profit_at
from .reading import machine_for
from .regimes import Regime, corners_of, pins_of, random_points, regimes_of, set_ranges


class _Accuracy(NamedTuple):
    #: Of a step of the integrator, as a share of each state.
    tolerance: float
    #: In classical cycles, so that a short season is not stepped over.
    longest_step: float
    #: A cycle that needs more steps counts as no policy.
    most_steps: int


#: Enough to rank peaks; to tell profits apart well below 1e-9 of revenue; and to report one.
_ROUGH = _Accuracy(1e-8, 1.0, 150)
_FINE = _Accuracy(1e-12, 0.5, 2000)
_FINAL = _Accuracy(1e-13, 0.05, 100_000)
#: Of revenue: a climb ends when its vertices differ by less. Each is near its accuracy's noise.
_ROUGH_SPREAD, _FINE_SPREAD = 1e-7, 2e-12
#: Of revenue: a rough climb can stall on a ridge this far below its peak.
_CONTENDING = 2e-3
#: As a share of its value: a climb that ends this near a corner or a limit may have stalled on it.
_NEAR_A_PIN = 0.02
#: In angles: points that are nearer than this are taken to be on one peak.
_SAME_PEAK = 0.01
#: A cycle of more classical cycles than this is a sign that there is no finite optimum.
_ENDLESS = 200

#: For each free coordinate of a regime.
_SCAN_POINTS, _STARTS, _MOVES = 700, 4, 100
_POLISHED_PEAKS, _MOST_RESTARTS, _MOST_HOPS = 4, 12, 4


@dataclasses.dataclass(frozen=True)
class DensePolicy:
    profit: float
    #: Per unit time, and not discounted.
    revenue: float
    opening_stock: float
    cycle_length: float
    order_quantity: float
    t_2: float
    decisions: dict[str, float]
    sell_first: str
    seems_endless: bool


class _Peak(NamedTuple):
    profit: float
    #: What differences in profit are held against: revenue, or the loss if that is larger.
    size: float
    regime: Regime
    point: Floats


def _best_first(peaks: list[_Peak]) -> list[_Peak]:
    return sorted((x for x in peaks if x.profit > -math.inf), key=lambda x: -x.profit)


def _set_accuracy(m: Any, accuracy: _Accuracy) -> None:
    m.tolerance, m.longest_step, m.most_steps = accuracy


def _policy_in(m: Any, case: Case) -> DensePolicy:
    names, length = case.get("decisions") or (), float(m.t_1 + m.t_2)
    return DensePolicy(
        *(float(m.profit), float(m.revenue), float(m.opening_stock), length),
        *(float(m.order), float(m.t_2)),
        decisions=dict(zip(names, m.registers[vm.FIRST_DECISION :].tolist(), strict=False)),
        sell_first="own" if m.is_own_first else "rented",
        seems_endless=bool(length > _ENDLESS * m.usual_cycle),
    )


class _Search:
    def __init__(self, case: Case, effort: int, seed: int) -> None:
        self.case, self.effort, self.rng = case, effort, np.random.default_rng(seed)
        self.m = machine_for(case)
        set_ranges(self.m, case)

    def priced(self, regime: Regime, point: Floats) -> _Peak:
        """With the stock and the shortage at which the pins have put the point."""
        m = self.m
        regime.enter(m)
        profit = profit_at(m, point)
        if profit == -math.inf:
            return _Peak(profit, 0.0, regime, point)
        point = np.array([m.opening_stock, m.t_2, *point[2:]])
        return _Peak(profit, max(m.revenue, abs(profit)), regime, point)

    def climbed(self, start: _Peak, step: float, spread: float) -> _Peak:
        """The first simplex is turned at random, so that a restart does not stall the same way."""
        free = start.regime.enter(self.m)
        if not free or start.profit == -math.inf:
            return start
        steps = np.zeros((len(free), len(start.point)))
        steps[:, free] = step * np.linalg.qr(self.rng.normal(size=(len(free), len(free))))[0]
        steps *= self.rng.choice([-1, 1])
        profit, point = climb(self.m, start.point, steps, spread * start.size, _MOVES * len(free))
        return self.priced(start.regime, point) if profit > start.profit else start

    def peaks_among(self, regime: Regime, points: Floats, count: int) -> list[_Peak]:
        """Climbs from the best points, and from those that are furthest from any better one."""
        free, profits = regime.enter(self.m), np.empty(len(points))
        price_all(self.m, points, profits)
        ranked = np.argsort(-profits)[: min(np.isfinite(profits).sum(), 30 * count)]
        if not len(ranked):
            return []
        angles = angles_of(self.m, points[ranked])[:, free]
        gaps = cdist(angles, angles)
        to_better = np.where(np.tri(len(ranked), k=-1, dtype=bool), gaps, np.inf).min(axis=1)
        apart = np.flatnonzero(to_better > _SAME_PEAK)
        chosen = {*apart[: count // 2], *apart[np.argsort(-to_better[apart])[: count // 2 + 1]]}
        starts = [self.priced(regime, points[ranked[k]]) for k in sorted(chosen)]
        return [self.climbed(start, 0.02, _ROUGH_SPREAD) for start in starts]

    def scanned(self, regime: Regime) -> list[_Peak]:
        size = self.effort * len(regime.enter(self.m))
        # A pin may be met from some starts only, so even a regime of one policy gets several.
        points = random_points(self.m, self.case, _SCAN_POINTS * size + 20, self.rng)
        return self.peaks_among(regime, points, _STARTS * size + 1)

    def hopped(self, peak: _Peak, regime: Regime) -> list[_Peak]:
        """Draws some of a peak's coordinates again, which finds slight peaks beside a plateau."""
        size = self.effort * len(regime.enter(self.m))
        drawn = random_points(self.m, self.case, _SCAN_POINTS * size // 3 + 1, self.rng)
        kept = np.clip(peak.point, self.m.lows[: len(peak.point)], self.m.highs[: len(peak.point)])
        points = np.where(self.rng.random(drawn.shape) < 0.5, kept, drawn)
        return self.peaks_among(regime, points, _STARTS * size // 2 + 2)

    def restarted(self, peak: _Peak) -> _Peak:
        """Until a wide and a narrow climb in a row gain nothing."""
        idle = 0
        for restart in range(_MOST_RESTARTS):
            higher = self.climbed(peak, (3e-3, 1e-4)[restart % 2], _FINE_SPREAD)
            idle = idle + 1 if higher.profit - peak.profit <= 10 * _FINE_SPREAD * peak.size else 0
            peak = higher
            if idle == 2:
                break
        return peak

    def neighbours(self, peak: _Peak) -> list[Regime]:
        """The peak's regime with one more pin that it nearly meets, or with other whole packs."""
        m = self.m
        self.priced(peak.regime, peak.point)
        values = {"order_pin": m.order, "t_1_pin": m.t_1, "length_pin": m.t_1 + m.t_2}
        dates = [{name: x} for x in corners_of(m, vm.NOW) for name in ("t_1_pin", "length_pin")]
        changes: list[dict[str, Any]] = [
            {name: register}
            for pin in (*pins_of(m, self.case), *dates)
            for name, register in pin.items()
            if getattr(peak.regime, name) == NO_PIN
            and abs(m.registers[register] - values[name]) < _NEAR_A_PIN * values[name]
        ]
        if pack := m.registers[m.fields[vm.PACK]]:
            packs, pin = round(m.order / pack), int(m.fields[vm.PACK])
            counts = range(max(packs - 2, 1), packs + 3)
            changes += [{"order_pin": pin, "order_multiple": count} for count in counts]
        return [dataclasses.replace(peak.regime, **change) for change in changes]

    def polished(self, peak: _Peak) -> _Peak:
        peak, tried = self.restarted(self.priced(peak.regime, peak.point)), {peak.regime}
        while peak.profit > -math.inf and (
            new := [x for x in self.neighbours(peak) if x not in tried]
        ):
            tried.update(new)
            others = [self.restarted(self.priced(regime, peak.point)) for regime in new]
            peak = _best_first([peak, *others])[0]
        return peak

    def contenders(self, peaks: list[_Peak]) -> list[_Peak]:
        """The best distinct peaks that polishing could make the highest."""
        kept: list[_Peak] = []
        for peak in peaks:
            if peak.profit < peaks[0].profit - _CONTENDING * peaks[0].size:
                break
            if not any(
                x.regime == peak.regime and x.profit - peak.profit < 10 * _ROUGH_SPREAD * x.size
                for x in kept
            ):
                kept.append(peak)
        return kept[: _POLISHED_PEAKS * self.effort]

    def best(self) -> DensePolicy | None:
        _set_accuracy(self.m, _ROUGH)
        regimes = regimes_of(self.m, self.case)
        peaks = _best_first([peak for regime in regimes for peak in self.scanned(regime)])
        for _ in range(_MOST_HOPS if peaks else 0):
            top = peaks[0]
            peaks = _best_first(peaks + [x for regime in regimes for x in self.hopped(top, regime)])
            if peaks[0].profit - top.profit < 10 * _ROUGH_SPREAD * top.size:
                break
        _set_accuracy(self.m, _FINE)
        polished = _best_first([self.polished(peak) for peak in self.contenders(peaks)])
        _set_accuracy(self.m, _FINAL)
        for peak in polished + peaks:  # one that a finer pricing rejects gives way to the next
            if self.priced(peak.regime, peak.point).profit > -math.inf:
                return _policy_in(self.m, self.case)
        return None


def dense_search(case: Case, effort: int = 4, seed: int = 0) -> DensePolicy | None:
    """The best policy found, if any. `effort` multiplies the numbers of points and climbs."""
    return _Search(case, effort, seed).best()
