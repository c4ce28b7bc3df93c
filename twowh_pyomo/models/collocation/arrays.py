"""Many policies at once, roughly: for a scan, for a start, and for figures.

Every array has two last axes, for segments and for their nodes. A policy's are of length 1.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from twowh_solvers.phases import AFTER_CYCLE, CATCH_UP, SHORTAGE
from twowh_solvers.problem import ORDER, Num, Outcome, Production

from ...fields import PRODUCTION_RATE
from ...laws import DUE, RATES
from ...setting import Setting
from .array_nodes import QuadratureNodes, nodes_between
from .array_production import ProducingPhase, Rise, fill, time_to_fill
from .array_stock import CollocatedStock, Opening, has_stalled, stock_phase
from .flows import Flows, Levels, Place, flows, terms_per_cycle
from .quadrature import Quadrature, rule

_STOCK_RULE, _SHORTAGE_RULE, _CATCH_UP_RULE = rule(8, 3, 2), rule(10, 2, 4), rule(4)
#: Seasons make many short segments, for which fewer nodes do.
_SEASON_RULE = rule(6, 2, 1)
#: A rate may leave its range by this share of its largest value, for rounding.
_RANGE_SLACK = 1e-9
#: And production may fall short by this share of itself, as a stock that levels off is rough.
_SHORTFALL_SLACK = 1e-3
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
    #: The times and the levels at the nodes, phase by phase.
    traces: tuple[tuple[np.ndarray, Levels], ...]

    @property
    def order_quantity(self) -> Num:
        return self.outcome.sizes(self.stock.own + self.stock.rented, 0.0)[ORDER]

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
    if np.ndim(found.surplus):
        slack = _SHORTFALL_SLACK * found.rates[PRODUCTION_RATE][1]
        is_covered = (found.surplus >= -slack) | (nodes.lengths == 0)
        is_valid = is_valid & is_covered.all(axis=(-2, -1), keepdims=True)
    return is_valid


class _SoFar(NamedTuple):
    """What cycles have come to over their first phases."""

    sums: dict[str, Num]
    revenue: Num = 0.0  # on which interest is earned
    is_valid: Num = True
    traces: tuple[tuple[np.ndarray, Levels], ...] = ()

    def adding(self, nodes: QuadratureNodes, found: Flows, levels: Levels) -> "_SoFar":
        sums = {x: self.sums.get(x, 0.0) + nodes.total(y) for x, y in found.integrands.items()}
        is_valid = self.is_valid & _is_in_range(found, nodes)
        return _SoFar(sums, self.revenue, is_valid, (*self.traces, (nodes.t, levels)))

    def selling(
        self, setting: Setting, nodes: QuadratureNodes, place: Place, levels: Levels
    ) -> "_SoFar":
        """With a phase in which all demand is served at once."""
        demand, price = setting.rates(("demand", "price"))(nodes.t, *levels[:2], 0.0, place.passed)
        is_banked = not place.produces or place.has_stock or setting.p.backlog_interest == "paper"
        revenue, all_revenue = nodes.so_far(demand * price * is_banked)
        levels = levels._replace(revenue=self.revenue + revenue)
        found = flows(setting, setting.rates(tuple(RATES)), place, nodes.t, 0.0, levels)
        return self.adding(nodes, found, levels)._replace(revenue=self.revenue + all_revenue)


class _UntilEmpty(NamedTuple):
    stock: CollocatedStock
    so_far: _SoFar
    run: tuple[Num, Num] | None  # when the own warehouse stops filling, and when production does


def full_lot(setting: Setting, cycle: Num, knots: Sequence[Num] = ()) -> Num:
    """What fills the own warehouse: its units, or a time of production, which may be infinite."""
    if not setting.laws.produces:
        return setting.p.own_capacity
    return time_to_fill(setting, cycle, _SEASON_RULE if knots else _STOCK_RULE, knots)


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
        powers, its_rule = self._setting.stock_powers, self._rule or _STOCK_RULE
        so_far, run, start, rented, is_in_reach = _SoFar({}), None, 0.0, None, True
        if setting.laws.produces:
            first, second, own, is_in_reach = fill(
                setting, opening[:2], opening.guess, its_rule, self._knots
            )
            for rise, levels in (
                (first, Levels(first.level, 0.0, 0.0, 0.0)),
                (second, Levels(own, second.level, 0.0, 0.0)),
            ):
                so_far = so_far.selling(setting, rise.nodes, rise.place, levels)
            start, rented = first.time + second.time, second.end
            run, opening = (first.time, start), _to_sell(setting, opening, start, own, rented)
        knots = _before(self._knots, start + opening.renting + 3 * opening.guess)
        stock = stock_phase(setting, opening, powers, its_rule, knots, start, rented)
        so_far = so_far.selling(setting, stock.nodes, stock.place, Levels(*stock.levels, 0.0, 0.0))
        return _UntilEmpty(stock._replace(is_in_reach=stock.is_in_reach & is_in_reach), so_far, run)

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
            actual = found.outcome.sizes(found.stock.own + found.stock.rented, t_2)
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

    def _without_stock(
        self, setting: Setting, so_far: _SoFar, times: tuple[Num, Num, Num], cuts: Sequence[Num]
    ) -> tuple[_SoFar, Num]:
        """`times` are a shortage's start and end, and that of a time after the cycle.

        The backlog is returned too.
        """
        (start, end, last), crossings = times, setting.laws.crossings
        # The credit period either cuts the shortage or ends the time after it.
        events = [start, np.minimum(end, np.maximum(setting.p.credit_period, start)), last]
        dates = {k: x for k, x in enumerate(setting.dates) if k not in crossings}
        edges = [
            *(date for k, date in dates.items() if k != DUE),
            *(edge for cut in cuts for edge in (start + cut, end - cut)),
            *_before(self._knots, last),
        ]
        nodes = nodes_between(self._rule or _SHORTAGE_RULE, events, edges)
        passed = [k not in dates or nodes.middle > dates[k] for k in range(len(setting.dates))]
        place = Place.among([SHORTAGE, AFTER_CYCLE], nodes.middle, [end], passed)
        wait = (nodes.to_last - (last - end)).clip(0) + nodes.lengths * nodes.rule.left
        # The backlog does not act on the rates, so its slope is known before it is.
        levels = Levels(0.0, 0.0, so_far.revenue, 1.0)
        found = flows(setting, setting.rates(tuple(RATES)), place, nodes.t, wait, levels)
        backlog, all_backlog = nodes.so_far(found.slopes.backlog)
        found.integrands["waiting"] = found.integrands["waiting"] * backlog
        return so_far.adding(nodes, found, levels._replace(backlog=backlog)), all_backlog

    def _catching_up(
        self, setting: Setting, so_far: _SoFar, start: Num, backlog: Num
    ) -> tuple[_SoFar, Rise]:
        phase = ProducingPhase(setting, CATCH_UP, start, self._rule or _CATCH_UP_RULE, self._knots)
        _, nodes, place, cleared, *_ = rise = phase.until(backlog, start)
        (rate,) = setting.rates((PRODUCTION_RATE,))(nodes.t, 0.0, 0.0, 0.0, place.passed)
        levels = Levels(0.0, 0.0, 0.0, backlog - cleared, nodes.so_far(rate)[0])
        return so_far.selling(setting, nodes, place, levels), rise

    def _whole(
        self, setting: Setting, first: _UntilEmpty, t_2: Num, cuts: Sequence[Num]
    ) -> CollocatedCycles:
        (stock, so_far, run), due = first, setting.p.credit_period
        length, is_in_reach, production = stock.t_1 + t_2, stock.is_in_reach, None
        last = length if run else np.maximum(length, due)
        so_far, backlog = self._without_stock(setting, so_far, (stock.t_1, length, last), cuts)
        if run:
            so_far, rise = self._catching_up(setting, so_far, length, backlog)
            length, is_in_reach = length + rise.time, is_in_reach & rise.is_in_reach
            production = Production(*run, rise.time, so_far.sums["made"])
            if np.any(length < due):
                after = length, length, np.maximum(length, due)
                so_far, _ = self._without_stock(setting, so_far, after, ())

        sums, rents = so_far.sums, self._opening.renting > 0
        terms = terms_per_cycle(setting, sums, (stock.own, stock.rented), backlog, rents, length)
        terms = {name: amount / sums["time"] for name, amount in terms.items()}
        amounts = backlog, sums["decayed"], sums["lost"]
        outcome = Outcome(stock.t_switch, stock.t_1, *amounts, terms, production)
        is_valid = setting.is_valid() & so_far.is_valid & (length > 0)
        return CollocatedCycles(outcome, stock, setting, is_valid, is_in_reach, so_far.traces)


def _to_sell(setting: Setting, chosen: Opening, t: Num, own: Num, rented: Num) -> Opening:
    """The stock that production leaves at t, with a guess at how long each part is sold for."""
    (demand,) = setting.rates(("demand",))(t, own, rented, 0.0, setting.passed(t, own, rented))
    renting, own_time = (
        np.where(demand > 0, x / demand, chosen.guess * (x > 0)) for x in (rented, own)
    )
    return Opening(own, renting, chosen.own_first, own_time)


def _before(knots: Sequence[Num], end: Num) -> list[Num]:
    """The others would only add segments of no length."""
    return [knot for knot in knots if np.any(knot < end)]
