"""The cycle's equations on a Pyomo block, segment by segment."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from twowh_solvers.phases import OWN, RENTED
from twowh_solvers.problem import Num

from ...fields import PRODUCTION_RATE
from ...laws import RATES
from ...setting import Setting
from ..algebra import sqrt
from .flows import Flows, Levels, Place, flows, only, terms_per_cycle
from .quadrature import Mesh, shortage_cuts

#: Under a root or a power, a stock is kept this far from 0, relative to its scale.
_ALMOST_EMPTY = 1e-9
#: A stock this small, in its scale, keeps the slopes of its powers finite, and adds nothing.
_NO_STOCK = 1e-60
_DECAYS = "own_decay", "rented_decay"
#: A rate that is 0 at an end whatever the policy must leave an interior-point solver some room.
_RANGE_SLACK = 1e-10
#: A block's production stays above demand by this share, for the tolerance of a host's solver. A
#: segment under the second share of the cycle may be what a rounded corner leaves of none.
_COVER_MARGIN, _NO_LENGTH = 1e-7, 1e-3


class Segment(NamedTuple):
    start: Num
    length: Num
    wait: Num  # from its end to that of the cycle
    place: Place


class Cover(NamedTuple):
    """The units of a block's rows that keep production above demand."""

    rate: float
    cycle: float


class _Unknown(NamedTuple):
    variable: Any  # a level in its scale, to the power 1 − `power`
    kind: int  # its position in `Levels`
    t: float  # at the start
    power: float


class Collocated(NamedTuple):
    terms: dict[str, Num]  # per cycle
    time: Num  # what they are divided by: T, unless that is discounted
    backlog: Num
    decayed: Num
    lost: Num
    unknowns: list[_Unknown]
    #: The stock that each crossing watches, as it is at that date.
    watched: dict[int, Num]
    order: Num


def set_levels(unknowns: list[_Unknown], scales: Levels, levels_at: Callable[..., Levels]) -> None:
    levels = levels_at([unknown.t for unknown in unknowns])
    sizes = [pyo.value(scale) for scale in scales]
    for k, (variable, kind, _, power) in enumerate(unknowns):
        share = float(levels[kind][k]) / sizes[kind]
        variable.set_value(share ** (1 - power) if power else share, skip_validation=True)


def in_pieces(segment: Segment, at_start: Setting) -> Iterator[Segment]:
    """Cut at the knots of seasons that it starts with, and near the ends of a long shortage.

    A knot stays where it is as the segment's ends move. The piece next to an end may then even have
    a negative length, which its integrals allow. Under a power of the stock they do not, as that
    stock would be below 0, so there the knots move with the segment.
    """
    start, length, wait, place = segment
    first, lasts = pyo.value(start), pyo.value(length)
    cuts = [cut / lasts for cut in shortage_cuts(at_start, lasts)] if place.is_short else []
    knots = [x for x in at_start.seasons if first < x < first + lasts]
    knots_move = not place.is_short and any(at_start.stock_powers)
    # By its share at the start: each edge, as the times in the segment before it and after it.
    edges = {x: (x * length, (1 - x) * length) for x in cuts}
    edges |= {1 - x: ((1 - x) * length, x * length) for x in cuts}
    for knot in knots:
        share = (knot - first) / lasts
        until_knot = share * length if knots_move else knot - start
        edges[share] = until_knot, length - until_knot
    in_turn = [(0.0, length), *(edges[x] for x in sorted(edges)), (length, 0.0)]
    for (before, _), (end, after) in itertools.pairwise(in_turn):
        yield Segment(start + before, end - before, wait + after, place) if edges else segment


def last_stock_power(at_start: Setting, sold_last: str | None) -> tuple[float, float]:
    """`Setting.stock_powers`, but 0 for a warehouse that is not the last to run out."""
    own, rented = at_start.stock_powers
    return own * (sold_last == OWN), rented * (sold_last == RENTED)


class _Builder:
    def __init__(self, block: Any, setting: Setting, mesh: Mesh, scales: Levels) -> None:
        self._powers = Levels(0.0, 0.0, 0.0, 0.0)
        self._block, self._setting, self._mesh, self._scales = block, setting, mesh, scales
        self._rates = setting.rates(tuple(RATES))
        self.unknowns: list[_Unknown] = []
        self._elapsed = 0.0  # not a segment's start, which can be anywhere if it has no length
        self.parts: dict[str, list[Num]] = defaultdict(list)
        block.levels = pyo.VarList(doc="stocks, revenue and backlog at the nodes, scaled")
        block.collocation = pyo.ConstraintList(doc="their differential equations")

    def _unknown(self, kind: int, after: float) -> Any:
        variable = self._block.levels.add()
        self.unknowns.append(_Unknown(variable, kind, self._elapsed + after, self._powers[kind]))
        return variable

    def amounts(self, followed: Iterable[Num]) -> Levels:
        """From the levels as the variables have them."""
        shares = (
            (x**2 + _ALMOST_EMPTY**2) ** (0.5 / (1 - power)) + _NO_STOCK
            if power and not _is_zero(x)
            else x
            for x, power in zip(followed, self._powers, strict=True)
        )
        return Levels(*map(_times, self._scales, shares))

    def opening(
        self, stock: tuple[Num, Num], powers: tuple[float, float], so_far: Levels
    ) -> Levels:
        """The levels as selling the stock begins, as the variables have them from then on."""
        self._powers = Levels(*powers, 0.0, 0.0)
        shares = [x / scale for x, scale in zip(stock, self._scales, strict=False)]
        for share, built_up in zip(shares, so_far, strict=False):
            if not _is_zero(built_up):  # by production
                self._block.collocation.add(built_up == share)
        own, rented = (
            (x**2 + _NO_STOCK**2) ** ((1 - power) / 2) if power else x
            for x, power in zip(shares, powers, strict=True)
        )
        return so_far._replace(own=own, rented=rented)

    def _rates_near_empty(self, t: Num, own: Num, rented: Num, wait: Num, passed: Any) -> list[Num]:
        least = (_ALMOST_EMPTY * self._scales.own) ** 2
        own, rented = (
            x if power or _is_zero(x) else sqrt(x**2 + least)
            for x, power in zip((own, rented), self._powers, strict=False)
        )
        return self._rates(t, own, rented, wait, passed)

    def add(self, segment: Segment, first: Levels) -> Levels:
        """From the scaled levels at the segment's start to those at its end."""
        (start, length, wait, place), scales = segment, self._scales
        rule = self._mesh.rule(place.has_stock, place.is_short, place.produces)
        times = [start + share * length for share in rule.share.tolist()]
        lasts = pyo.value(length)
        is_kept_full = place.produces and place.sells_rented
        banks = place.has_stock or (place.produces and self._setting.p.backlog_interest == "paper")
        moves = (
            place.holds_own and not is_kept_full,
            place.holds_rented,
            banks and not place.passed[0],
            place.is_short or place.catches_up,
            place.catches_up,
        )
        paths = [
            [self._unknown(kind, share * lasts) for share in rule.share.tolist()]
            if is_moving
            else [first[kind] if kind > 1 or is_kept_full else 0.0] * len(times)
            for kind, is_moving in enumerate(moves)
        ]
        rates = self._rates_near_empty if self._mesh.when_empty else self._rates
        for node, t in enumerate(times):
            at = self.amounts(path[node] for path in paths)
            its_wait = wait + rule.left[node].item() * length if place.is_short else 0.0
            found = flows(self._setting, rates, place, t, its_wait, at)
            for name, integrand in found.integrands.items():
                self.parts[name].append(
                    _times(rule.weights[node].item(), _times(length, integrand))
                )
            for kind in (kind for kind, is_moving in enumerate(moves) if is_moving):
                slope = _combined(rule.slopes[node], first[kind], paths[kind])
                change = rule.stretch[node].item() / scales[kind] * (length * found.slopes[kind])
                if power := self._powers[kind]:
                    decay = only(*found.rates[_DECAYS[kind]]) * paths[kind][node]
                    sales = (
                        only((place.sells_own, place.sells_rented)[kind], found.rates["demand"][1])
                        / scales[kind]
                    )
                    outflow = decay + sales * (at[kind] / scales[kind]) ** -power
                    change = -(1 - power) * rule.stretch[node].item() * length * outflow
                self._block.collocation.add(slope - change == 0)
        last = list(first)
        for kind in (kind for kind, is_moving in enumerate(moves) if is_moving):
            last[kind] = self._unknown(kind, lasts)
            self._block.collocation.add(last[kind] == _combined(rule.end, first[kind], paths[kind]))
        self._elapsed += lasts
        return Levels(*last)

    def _flows_along(self, segment: Segment, ends: tuple[Levels, Levels]) -> Iterator[Flows]:
        """At the segment's ends and in its middle, with the stocks on a straight line."""
        is_singular = self._mesh.at_delivery or self._mesh.after_dates
        rates = self._rates_near_empty if self._mesh.when_empty else self._rates
        for share in (0.5, 1.0) if is_singular else (0.0, 0.5, 1.0):
            t = segment.start + share * segment.length
            wait = segment.wait + (1 - share) * segment.length
            mixed = self.amounts((1 - share) * a + share * b for a, b in zip(*ends, strict=True))
            yield flows(self._setting, rates, segment.place, t, wait, mixed)

    def keep_in_range(
        self, segment: Segment, ends: tuple[Levels, Levels], sizes: dict[str, float]
    ) -> None:
        for found in self._flows_along(segment, ends):
            for name, (counts, rate) in found.rates.items():
                varies = getattr(self._setting.p, name) is None and not isinstance(rate, float)
                if counts and varies:
                    most = 1.0 if name == "backlog_fraction" else None
                    self._block.collocation.add(
                        (-_RANGE_SLACK, rate / sizes[name], most and most + _RANGE_SLACK)
                    )
            if not isinstance(found.surplus, float):
                surplus = found.surplus / sizes[PRODUCTION_RATE]
                self._block.collocation.add(surplus >= -_RANGE_SLACK)

    def keep_covering(self, segment: Segment, ends: tuple[Levels, Levels], cover: Cover) -> None:
        """A segment with next to no length may be anywhere, so its rows fade away."""
        lasts = (segment.length / (_NO_LENGTH * cover.cycle)) ** 4
        for found in self._flows_along(segment, ends):
            room = found.surplus / cover.rate - _COVER_MARGIN
            self._block.collocation.add(lasts / (1 + lasts) * room >= -_COVER_MARGIN / 100)


def _is_zero(x: Num) -> bool:
    return isinstance(x, float) and x == 0


def _times(a: Num, b: Num) -> Num:
    """Pyomo would keep a term with a factor of 0."""
    return 0.0 if _is_zero(b) else a * b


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
    powers: tuple[float, float],
    cover: Cover | None = None,
) -> Collocated:
    """`stock` is the peak of own and of rented stock. With `rate_sizes`, rates stay in range.

    `powers` are from `last_stock_power`.
    """
    builder, levels = _Builder(block, setting, mesh, scales), Levels(0.0, 0.0, 0.0, 0.0)
    at_crossings, is_selling, most_backlog = dict[int, Any](), False, 0.0
    for segment in segments:
        if not (is_selling or (segment.place.produces and segment.place.has_stock)):
            levels, is_selling = builder.opening(stock, powers, levels), True
            at_crossings = dict.fromkeys(setting.laws.crossings, levels[:2])
        ends = levels, (levels := builder.add(segment, levels))
        most_backlog = levels.backlog if segment.place.is_short else most_backlog
        for k in (k for k in at_crossings if not segment.place.passed[k]):
            at_crossings[k] = tuple(
                x + new - old for x, old, new in zip(at_crossings[k], *ends, strict=False)
            )
        if rate_sizes:
            builder.keep_in_range(segment, ends, rate_sizes)
        if cover and segment.place.produces:
            builder.keep_covering(segment, ends, cover)
    for left in (left for left in levels[:2] if not isinstance(left, float)):
        block.collocation.add(left == 0)  # for the own warehouse, this is (8)
    if levels.backlog is not most_backlog and not _is_zero(levels.backlog):
        block.collocation.add(levels.backlog == 0)  # production has caught up
    sums = {
        name: sum(x for x in parts if not _is_zero(x)) + 0.0
        for name, parts in builder.parts.items()
    }
    backlog = _times(scales.backlog, most_backlog)
    terms = terms_per_cycle(setting, sums, stock, backlog, rents, length)
    is_length = _is_zero(setting.p.discount_rate) or setting.laws.is_per_cycle
    watched = {
        k: setting.watched_stock(k, *builder.amounts([*stocks, 0.0, 0.0, 0.0])[:2])
        for k, stocks in at_crossings.items()
    }
    amounts = backlog, sums["decayed"], sums["lost"]
    time = length if is_length else sums["time"]
    order = sums["made"] if setting.laws.produces else sum(stock) + backlog
    return Collocated(terms, time, *amounts, builder.unknowns, watched, order)
