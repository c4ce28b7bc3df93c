"""The cycle's equations on a Pyomo block, segment by segment."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from twowh_solvers.problem import Num

from ...laws import RATES
from ...setting import Setting
from ..algebra import sqrt
from .flows import Levels, Place, flows, terms_per_cycle
from .quadrature import Mesh

#: Under a root or a power, a stock is kept this far from 0, relative to its scale.
_ALMOST_EMPTY = 1e-9
#: A rate that is 0 at an end whatever the policy must leave an interior-point solver some room.
_RANGE_SLACK = 1e-10


class Segment(NamedTuple):
    start: Num
    length: Num
    wait: Num  # from its end to that of the cycle
    place: Place


class Collocated(NamedTuple):
    terms: dict[str, Num]  # per cycle
    time: Num  # what they are divided by: T, unless that is discounted
    backlog: Num
    decayed: Num
    lost: Num
    #: Each level's Var, in its scale, with its position in `Levels` and its time at the start.
    unknowns: list[tuple[Any, int, float]]


def set_levels(
    unknowns: list[tuple[Any, int, float]], scales: Levels, levels_at: Callable[..., Levels]
) -> None:
    levels = levels_at([t for _, _, t in unknowns])
    sizes = [pyo.value(scale) for scale in scales]
    for k, (variable, kind, _) in enumerate(unknowns):
        variable.set_value(float(levels[kind][k]) / sizes[kind], skip_validation=True)


class _Builder:
    def __init__(self, block: Any, setting: Setting, mesh: Mesh, scales: Levels) -> None:
        self._block, self._setting, self._mesh, self._scales = block, setting, mesh, scales
        self._rates = setting.rates(tuple(RATES))
        self.unknowns: list[tuple[Any, int, float]] = []
        self._elapsed = 0.0  # not a segment's start, which can be anywhere if it has no length
        self.parts: dict[str, list[Num]] = defaultdict(list)
        block.levels = pyo.VarList(doc="stocks, revenue and backlog at the nodes, scaled")
        block.collocation = pyo.ConstraintList(doc="their differential equations")

    def _unknown(self, kind: int, after: float) -> Any:
        self.unknowns.append((variable := self._block.levels.add(), kind, self._elapsed + after))
        return variable

    def _rates_near_empty(self, t: Num, own: Num, rented: Num, wait: Num, passed: Any) -> list[Num]:
        least = (_ALMOST_EMPTY * self._scales.own) ** 2
        own, rented = (
            x if isinstance(x, float) and x == 0 else sqrt(x**2 + least) for x in (own, rented)
        )
        return self._rates(t, own, rented, wait, passed)

    def add(self, segment: Segment, first: Levels) -> Levels:
        """From the scaled levels at the segment's start to those at its end."""
        (start, length, wait, place), scales = segment, self._scales
        has_stock = place.sells_own or place.sells_rented
        rule = self._mesh.rule(has_stock, place.is_short)
        times = [start + share * length for share in rule.share.tolist()]
        lasts = pyo.value(length)
        moves = (
            place.holds_own,
            place.holds_rented,
            has_stock and not place.passed[0],
            place.is_short,
        )
        paths = [
            [self._unknown(kind, share * lasts) for share in rule.share.tolist()]
            if is_moving
            else [first[kind] if kind > 1 else 0.0] * len(times)
            for kind, is_moving in enumerate(moves)
        ]
        rates = self._rates_near_empty if self._mesh.when_empty else self._rates
        for node, t in enumerate(times):
            at = Levels(
                *(_times(scale, path[node]) for scale, path in zip(scales, paths, strict=True))
            )
            its_wait = wait + rule.left[node].item() * length if place.is_short else 0.0
            found = flows(self._setting, rates, place, t, its_wait, at)
            for name, integrand in found.integrands.items():
                self.parts[name].append(
                    _times(rule.weights[node].item(), _times(length, integrand))
                )
            for kind in (kind for kind, is_moving in enumerate(moves) if is_moving):
                slope = _combined(rule.slopes[node], first[kind], paths[kind])
                change = rule.stretch[node].item() / scales[kind] * (length * found.slopes[kind])
                self._block.collocation.add(slope - change == 0)
        last = list(first)
        for kind in (kind for kind, is_moving in enumerate(moves) if is_moving):
            last[kind] = self._unknown(kind, lasts)
            self._block.collocation.add(last[kind] == _combined(rule.end, first[kind], paths[kind]))
        self._elapsed += lasts
        return Levels(*last)

    def keep_in_range(
        self, segment: Segment, ends: tuple[Levels, Levels], sizes: dict[str, float]
    ) -> None:
        """At the segment's ends and in its middle, with the stocks on a straight line."""
        for share in (
            (0.5, 1.0) if self._mesh.at_delivery or self._mesh.after_dates else (0.0, 0.5, 1.0)
        ):
            t, wait = (
                segment.start + share * segment.length,
                segment.wait + (1 - share) * segment.length,
            )
            mixed = (
                scale * ((1 - share) * a + share * b)
                for scale, a, b in zip(self._scales, *ends, strict=True)
            )
            rates = self._rates_near_empty if self._mesh.when_empty else self._rates
            found = flows(self._setting, rates, segment.place, t, wait, Levels(*mixed))
            for name, (counts, rate) in found.rates.items():
                if (
                    counts
                    and getattr(self._setting.p, name) is None
                    and not isinstance(rate, float)
                ):
                    most = 1.0 if name == "backlog_fraction" else None
                    self._block.collocation.add(
                        (-_RANGE_SLACK, rate / sizes[name], most and most + _RANGE_SLACK)
                    )


def _times(a: Num, b: Num) -> Num:
    """Pyomo would keep a term with a factor of 0."""
    return 0.0 if isinstance(b, float) and b == 0 else a * b


def _combined(coefficients: Any, first: Num, path: list[Any]) -> Num:
    head, *rest = coefficients.tolist()
    return LinearExpression([c * x for c, x in zip(rest, path, strict=True)]) + head * first


def add_cycle(
    block: Any,
    setting: Setting,
    segments: Sequence[Segment],
    stock: tuple[Num, Num],
    rents: Num,
    length: Num,
    mesh: Mesh,
    scales: Levels,
    rate_sizes: dict[str, float] | None,
) -> Collocated:
    """`stock` is the opening own and rented stock. With `rate_sizes`, rates stay in range."""
    builder = _Builder(block, setting, mesh, scales)
    levels = Levels(stock[0] / scales.own, stock[1] / scales.rented, 0.0, 0.0)
    for segment in segments:
        ends = levels, (levels := builder.add(segment, levels))
        if rate_sizes:
            builder.keep_in_range(segment, ends, rate_sizes)
    for left in (left for left in levels[:2] if not isinstance(left, float)):
        block.collocation.add(left == 0)  # for the own warehouse, this is (8)
    sums = {
        name: sum(x for x in parts if not (isinstance(x, float) and x == 0)) + 0.0
        for name, parts in builder.parts.items()
    }
    backlog = _times(scales.backlog, levels.backlog)
    terms = terms_per_cycle(setting, sums, stock, backlog, rents, length)
    is_discounted = not (isinstance(rho := setting.p.discount_rate, float) and rho == 0)
    time = sums["time"] if is_discounted and not setting.laws.is_per_cycle else length
    return Collocated(terms, time, backlog, sums["decayed"], sums["lost"], builder.unknowns)
