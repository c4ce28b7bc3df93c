"""Many policies at once, roughly: for a scan, for a start, and for figures.

Every array has two last axes, for segments and for their nodes. A policy's are of length 1.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from twowh_solvers.phases import AFTER_CYCLE, SHORTAGE
from twowh_solvers.problem import LENGTH, ORDER, Num, Outcome

from ...laws import DUE, RATES
from ...setting import Setting
from .array_nodes import QuadratureNodes, nodes_between
from .array_stock import CollocatedStock, Opening, has_stalled, stock_phase
from .flows import Flows, Levels, Place, flows, terms_per_cycle
from .quadrature import Quadrature, rule

_STOCK_RULE, _SHORTAGE_RULE = rule(8, 3, 2), rule(10, 2, 4)
#: Seasons make many short segments, for which fewer nodes do.
_SEASON_RULE = rule(6, 2, 1)
#: A rate may leave its range by this share of its largest value, for rounding.
_RANGE_SLACK = 1e-9
#: The order and the cycle that formulas read are iterated until they are the policy's, to this
#: share.
_TIED, _MOST_ROUNDS = 1e-4, 8
#: The slopes that a secant may have. At −1 the sizes have no effect on themselves.
_SLOPES = -5.0, -0.1


class CollocatedCycles(NamedTuple):
    outcome: Outcome
    stock: CollocatedStock
    setting: Setting  # at each policy's own order and cycle
    is_valid: np.ndarray  # its rates are defined and in their ranges
    is_in_reach: np.ndarray
    #: The times and the levels at the nodes, with stock and then in the shortage.
    traces: tuple[tuple[np.ndarray, Levels], ...]

    @property
    def order_quantity(self) -> Num:
        return self.stock.own + self.stock.rented + self.outcome.backlog

    def levels_at(self, t: Num) -> Levels:
        """Of a single policy, by straight lines between its nodes."""
        times = np.concatenate([times.ravel() for times, _ in self.traces])
        columns = (
            [(level + 0 * times).ravel() for level in levels] for times, levels in self.traces
        )
        return Levels(*(np.interp(t, times, np.concatenate(x)) for x in zip(*columns, strict=True)))


def _is_in_range(found: Flows, nodes: QuadratureNodes) -> Num:
    is_valid: Num = True
    for name, (counts, rate) in found.rates.items():
        if np.ndim(rate) and rate.shape[-2:] != (1, 1):  # the setting has checked the steady ones
            rate = np.where(counts & (nodes.lengths > 0), rate, 0.0)
            least, most = (f(rate, axis=(-2, -1), keepdims=True) for f in (np.min, np.max))
            limit = 1 + _RANGE_SLACK if name == "backlog_fraction" else np.inf
            is_valid = is_valid & (least >= -_RANGE_SLACK * most) & (most < limit)
    return is_valid


class _UntilEmpty(NamedTuple):
    stock: CollocatedStock
    levels: Levels
    revenue: Num
    sums: dict[str, Num]
    is_valid: Num


class Stocked:
    """Cycles until their stock runs out, which any shortage may then follow.

    Segments are also cut at the `knots` of seasons. `truths` hold comparisons with the policy's
    sizes as they are given, whatever those come to.
    """

    def __init__(
        self,
        setting: Setting,
        opening: Opening,
        its_rule: Quadrature | None = None,
        knots: Sequence[Num] = (),
        truths: Mapping[int, Num] | None = None,
    ) -> None:
        self._setting, self._opening, self._knots, self._truths = setting, opening, knots, truths
        self._rule = its_rule or (_SEASON_RULE if knots else None)
        self._first = self._until_empty(setting, opening)

    @np.errstate(all="ignore")
    def _until_empty(self, setting: Setting, opening: Opening) -> _UntilEmpty:
        knots = _before(self._knots, opening.renting + 3 * opening.guess)
        powers, its_rule = self._setting.stock_powers, self._rule or _STOCK_RULE
        stock = stock_phase(setting, opening, powers, its_rule, knots)
        nodes, place = stock.nodes, stock.place
        demand, price = setting.rates(("demand", "price"))(
            nodes.t, *stock.levels, 0.0, place.passed
        )
        revenue, all_revenue = nodes.so_far(demand * price)
        levels = Levels(*stock.levels, revenue, 0.0)
        found = flows(setting, setting.rates(tuple(RATES)), place, nodes.t, 0.0, levels)
        sums = {name: nodes.total(x) for name, x in found.integrands.items()}
        return _UntilEmpty(stock, levels, all_revenue, sums, _is_in_range(found, nodes))

    @np.errstate(all="ignore")
    def with_shortage(self, t_2: Num, cuts: Sequence[Num] = ()) -> CollocatedCycles:
        """A long shortage needs `cuts`: times from each of its ends at which a segment starts."""
        setting, first, laws = self._setting, self._first, self._setting.laws
        found = self._whole(setting, first, t_2, cuts)
        if not laws.policy_sizes:
            return found
        reads = *laws.read_with_stock, laws.fields["own_capacity"]
        opening, unsettled, earlier = self._opening, list[int](), None
        for _ in range(_MOST_ROUNDS):
            actual = {ORDER: found.order_quantity, LENGTH: found.outcome.t_1 + t_2}
            read = np.log([setting.inputs[x] + 0 * actual[ORDER] for x in laws.policy_sizes])
            gaps = np.log([actual[x] + 0 * actual[ORDER] for x in laws.policy_sizes]) - read
            is_open = (abs(gaps) > _TIED).any(axis=0)
            unsettled.append(int(np.sum(is_open & found.is_in_reach & found.is_valid)))
            if earlier and has_stalled(unsettled):
                break
            # A secant step, once the first guess has been left behind.
            slope = (
                (gaps - earlier[1]) / (read - earlier[0]) if earlier and len(unsettled) > 2 else -1
            )
            logs = read - gaps / np.clip(np.nan_to_num(slope, nan=-1.0), *_SLOPES)
            earlier, sizes = (read, gaps), dict(zip(laws.policy_sizes, np.exp(logs), strict=True))
            before, setting = setting, setting.with_inputs(sizes, self._truths)
            if not all(np.all(before.values[k] == setting.values[k]) for k in reads):
                lasted = found.outcome.t_1 - opening.renting
                opening = opening._replace(guess=np.where(found.is_in_reach, lasted, opening.guess))
                first = self._until_empty(setting, opening)
            found = self._whole(setting, first, t_2, cuts)
        return found._replace(is_in_reach=found.is_in_reach & ~is_open)

    def _whole(
        self, setting: Setting, first: _UntilEmpty, t_2: Num, cuts: Sequence[Num]
    ) -> CollocatedCycles:
        stock, t_1 = first.stock, first.stock.t_1
        length = t_1 + t_2
        last = np.maximum(length, setting.p.credit_period)
        # The credit period either cuts the shortage or ends the time after it.
        due = np.maximum(setting.p.credit_period, t_1)
        events = [t_1, np.minimum(length, due), last]
        dates = {k: x for k, x in enumerate(setting.dates) if k not in stock.crossings}
        edges = [
            *(date for k, date in dates.items() if k != DUE),
            *(edge for cut in cuts for edge in (t_1 + cut, length - cut)),
            *_before(self._knots, last),
        ]
        later = nodes_between(self._rule or _SHORTAGE_RULE, events, edges)
        passed = [k not in dates or later.middle > dates[k] for k in range(len(setting.dates))]
        place = Place.among([SHORTAGE, AFTER_CYCLE], later.middle, [length], passed)
        wait = (later.to_last - (last - length)).clip(0) + later.lengths * later.rule.left
        # The backlog does not act on the rates, so its slope is known before it is.
        levels = Levels(0.0, 0.0, first.revenue, 1.0)
        found = flows(setting, setting.rates(tuple(RATES)), place, later.t, wait, levels)
        backlog, all_backlog = later.so_far(found.slopes.backlog)
        found.integrands["waiting"] = found.integrands["waiting"] * backlog

        sums = {name: x + later.total(found.integrands[name]) for name, x in first.sums.items()}
        opening, rents = (stock.own, stock.rented), self._opening.renting > 0
        terms = terms_per_cycle(setting, sums, opening, all_backlog, rents, length)
        terms = {name: amount / sums["time"] for name, amount in terms.items()}
        outcome = Outcome(stock.t_switch, t_1, all_backlog, sums["decayed"], sums["lost"], terms)
        is_valid = setting.is_valid() & first.is_valid & _is_in_range(found, later) & (length > 0)
        traces = (stock.nodes.t, first.levels), (later.t, levels._replace(backlog=backlog))
        return CollocatedCycles(outcome, stock, setting, is_valid, stock.is_in_reach, traces)


def _before(knots: Sequence[Num], end: Num) -> list[Num]:
    """The others would only add segments of no length."""
    return [knot for knot in knots if np.any(knot < end)]
