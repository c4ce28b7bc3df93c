"""Many policies at once, roughly: for a scan, for a start, and for figures.

Every array has two last axes, for segments and for their nodes. A policy's are of length 1.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twowh_solvers.phases import AFTER_CYCLE, SHORTAGE, stock_phases
from twowh_solvers.problem import Num, Outcome

from ...fields import STOCKS
from ...laws import RATES
from ...setting import Setting
from .flows import Flows, Levels, Place, decays, flows, only, terms_per_cycle
from .quadrature import Quadrature, rule

_STOCK_RULE, _SHORTAGE_RULE = rule(8, 3, 2), rule(10, 2, 4)
#: The own stock's time, and any stock that the rates depend on, are iterated to this share.
_SETTLED, _MOST_ITERATIONS = 1e-6, 25
#: Past e to these powers of decay, own and rented, a few nodes say nothing of the stock.
_MOST_OWN_DECAY, _MOST_RENTED_DECAY = 300.0, 25.0
#: A rate may leave its range by this share of its largest value, for rounding.
_RANGE_SLACK = 1e-9


class _QuadratureNodes(NamedTuple):
    rule: Quadrature
    lengths: np.ndarray
    t: np.ndarray
    middle: np.ndarray
    to_last: np.ndarray  # from each segment's end to the last edge

    def _by_segment(self, integrand: Num) -> np.ndarray:
        """A segment with no length counts for nothing, even if the integrand has no value there."""
        if np.shape(integrand)[-1:] == self.rule.weights.shape:
            flat = integrand.reshape(-1, len(self.rule.weights)) @ self.rule.weights
            integrand = flat.reshape(*integrand.shape[:-1], 1)
        return np.where(self.lengths > 0, integrand * self.lengths, 0.0)

    def total(self, integrand: Num) -> Num:
        if isinstance(integrand, float) and integrand == 0:
            return 0.0
        return self._by_segment(integrand).sum(axis=-2, keepdims=True)

    def so_far(self, integrand: Num) -> tuple[np.ndarray, np.ndarray]:
        """The integral up to each node, and over all."""
        sums, within = self._by_segment(integrand), self.rule.share
        running = sums.cumsum(axis=-2)
        if np.shape(integrand)[-1:] == within.shape:
            flat = integrand.reshape(-1, len(within)) @ self.rule.cumulative.T
            within = np.where(self.lengths > 0, flat.reshape(integrand.shape) * self.lengths, 0.0)
        else:
            within = sums * within
        return running - sums + within, running[..., -1:, :]


def _nodes(its_rule: Quadrature, events: list[Num], dates: list[Num]) -> _QuadratureNodes:
    """Segments between the events, cut at the dates among them."""
    inside = (np.minimum(np.maximum(date, events[0]), events[-1]) for date in dates)
    edges = np.sort(np.concatenate(np.broadcast_arrays(*events, *inside), axis=-2), axis=-2)
    starts, lengths = edges[..., :-1, :], np.diff(edges, axis=-2)
    t = starts + lengths * its_rule.share
    return _QuadratureNodes(
        its_rule, lengths, t, starts + lengths / 2, events[-1] - edges[..., 1:, :]
    )


class CollocatedCycles(NamedTuple):
    outcome: Outcome
    rented: np.ndarray
    is_valid: np.ndarray  # its rates are defined and in their ranges
    is_in_reach: np.ndarray
    #: The times and the levels at the nodes, with stock and then in the shortage.
    traces: tuple[tuple[np.ndarray, Levels], ...]

    def levels_at(self, t: Num) -> Levels:
        """Of a single policy, by straight lines between its nodes."""
        times = np.concatenate([times.ravel() for times, _ in self.traces])
        columns = (
            [(level + 0 * times).ravel() for level in levels] for times, levels in self.traces
        )
        return Levels(*(np.interp(t, times, np.concatenate(x)) for x in zip(*columns, strict=True)))


class _CollocatedStock(NamedTuple):
    nodes: _QuadratureNodes
    place: Place
    levels: tuple[Num, Num]
    t_switch: Num
    t_1: Num
    rented: Num
    is_in_reach: Num


def _stock_phase(
    setting: Setting, own: Num, renting: Num, own_first: bool, guess: Num, its_rule: Quadrature
) -> _CollocatedStock:
    """Own stock is followed forwards from what there is, and rented stock back from none.

    How long own stock is sold for starts at `guess`, and is found by Newton's method.
    """
    rates, uses_stock = (
        setting.rates(("demand", "own_decay", "rented_decay")),
        setting.laws.varies_with(*STOCKS),
    )
    own_time = guess + 0 * renting
    levels: tuple[Num, Num] = own, 0.0
    for _ in range(_MOST_ITERATIONS):
        t_switch, t_1 = own_time if own_first else renting + 0 * own_time, own_time + renting
        nodes = _nodes(its_rule, [0.0, t_switch, t_1], setting.dates)
        passed = [nodes.middle > date for date in setting.dates]
        place = Place.among(stock_phases(own_first), nodes.middle, [t_switch], passed)
        demand, *decay = rates(nodes.t, *levels, 0.0, passed)
        (own_decay, own_total), (rented_decay, rented_total) = (
            nodes.so_far(only(counts, rate))
            for counts, rate in zip(decays(setting, place), decay, strict=True)
        )
        own_growth = np.exp(own_decay.clip(max=_MOST_OWN_DECAY))
        own_sold, own_needed = nodes.so_far(only(place.sells_own, demand * own_growth))
        rented_sold, rented = nodes.so_far(only(place.sells_rented, demand * np.exp(rented_decay)))
        before = levels
        levels = (
            only(place.holds_own, (own - own_sold).clip(0) / own_growth),
            only(place.holds_rented, (rented - rented_sold).clip(0) * np.exp(-rented_decay)),
        )

        end = t_switch if own_first else t_1
        still_rented = levels[1].max(axis=(-2, -1), keepdims=True) * own_first
        last = rates(end, 0.0, still_rented, 0.0, [end > x for x in setting.dates])[0]
        step = (own - own_needed) / (last * np.exp(own_total.clip(max=_MOST_OWN_DECAY)))
        step = np.clip(np.nan_to_num(step, nan=-np.inf), -0.9 * own_time, 3 * own_time)
        is_settled = abs(step) <= _SETTLED * t_1
        if uses_stock:
            moved = sum(abs(new - old) for new, old in zip(levels, before, strict=True))
            moved = np.where(nodes.lengths > 0, moved, 0.0).max(axis=(-2, -1), keepdims=True)
            is_settled &= moved <= _SETTLED * (own + rented)
        is_in_reach = (own_total < _MOST_OWN_DECAY) & (rented_total < _MOST_RENTED_DECAY)
        if (is_settled | ~is_in_reach | (last <= 0)).all():
            break
        own_time = own_time + step
    return _CollocatedStock(nodes, place, levels, t_switch, t_1, rented, is_in_reach & is_settled)


def _is_in_range(found: Flows, nodes: _QuadratureNodes) -> Num:
    is_valid: Num = True
    for name, (counts, rate) in found.rates.items():
        if np.ndim(rate) and rate.shape[-2:] != (1, 1):  # the setting has checked the steady ones
            rate = np.where(counts & (nodes.lengths > 0), rate, 0.0)
            least, most = (f(rate, axis=(-2, -1), keepdims=True) for f in (np.min, np.max))
            limit = 1 + _RANGE_SLACK if name == "backlog_fraction" else np.inf
            is_valid = is_valid & (least >= -_RANGE_SLACK * most) & (most < limit)
    return is_valid


class Stocked:
    """Cycles until their stock runs out, which any shortage may then follow.

    `renting` is how long rented stock is sold for, and `guess` about how long own stock is.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        setting: Setting,
        own: Num,
        renting: Num,
        own_first: bool,
        guess: Num,
        its_rule: Quadrature | None = None,
    ) -> None:
        self._setting, self._own, self._rents, self._rule = setting, own, renting > 0, its_rule
        self._rates = setting.rates(tuple(RATES))
        stock = _stock_phase(setting, own, renting, own_first, guess, its_rule or _STOCK_RULE)
        self._stock, nodes = stock, stock.nodes
        demand, price = setting.rates(("demand", "price"))(
            nodes.t, *stock.levels, 0.0, stock.place.passed
        )
        revenue, self._revenue = nodes.so_far(demand * price)
        self._levels = Levels(*stock.levels, revenue, 0.0)
        found = flows(setting, self._rates, stock.place, nodes.t, 0.0, self._levels)
        self._sums = {name: nodes.total(x) for name, x in found.integrands.items()}
        self._is_valid = setting.is_valid() & _is_in_range(found, nodes)

    @np.errstate(all="ignore")
    def with_shortage(self, t_2: Num, cuts: Sequence[Num] = ()) -> CollocatedCycles:
        """A long shortage needs `cuts`: times from each of its ends at which a segment starts."""
        setting, stock, t_1 = self._setting, self._stock, self._stock.t_1
        length = t_1 + t_2
        last = np.maximum(length, setting.p.credit_period)
        # The credit period either cuts the shortage or ends the time after it.
        due = np.maximum(setting.p.credit_period, t_1)
        events = [t_1, np.minimum(length, due), last]
        edges = [*setting.dates[1:], *(edge for cut in cuts for edge in (t_1 + cut, length - cut))]
        later = _nodes(self._rule or _SHORTAGE_RULE, events, edges)
        passed = [later.middle > date for date in setting.dates]
        place = Place.among([SHORTAGE, AFTER_CYCLE], later.middle, [length], passed)
        wait = (later.to_last - (last - length)).clip(0) + later.lengths * later.rule.left
        # The backlog does not act on the rates, so its slope is known before it is.
        levels = Levels(0.0, 0.0, self._revenue, 1.0)
        found = flows(setting, self._rates, place, later.t, wait, levels)
        backlog, all_backlog = later.so_far(found.slopes.backlog)
        found.integrands["waiting"] = found.integrands["waiting"] * backlog

        sums = {name: x + later.total(found.integrands[name]) for name, x in self._sums.items()}
        opening = self._own, stock.rented
        terms = terms_per_cycle(setting, sums, opening, all_backlog, self._rents, length)
        terms = {name: amount / sums["time"] for name, amount in terms.items()}
        outcome = Outcome(stock.t_switch, t_1, all_backlog, sums["decayed"], sums["lost"], terms)
        is_valid = self._is_valid & _is_in_range(found, later) & (length > 0)
        traces = (stock.nodes.t, self._levels), (later.t, levels._replace(backlog=backlog))
        return CollocatedCycles(outcome, stock.rented, is_valid, stock.is_in_reach, traces)
