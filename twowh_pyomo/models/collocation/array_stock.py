"""The stock of many cycles at once, from its peak until it runs out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twowh_solvers.phases import stock_phases
from twowh_solvers.problem import Num

from ...fields import STOCKS
from ...setting import Setting
from .array_nodes import QuadratureNodes, nodes_between
from .flows import Place, decays, only
from .quadrature import Quadrature

#: The own stock's time, and any stock that the rates depend on, are iterated to this share.
_SETTLED, _MOST_ITERATIONS = 1e-6, 40
#: A few policies that do not settle would take most of a scan's time, so they are given up
#: once this many iterations have left the second share of them.
_PATIENCE, _LEVEL = 4, 0.9
#: A time is far too long if the stock is under this share of what it needs.
_FAR_TOO_LONG = 0.2
#: Past e to these powers of decay, own and rented, a few nodes say nothing of the stock. The
#: second also holds for the growth of money under a negative discount rate.
_MOST_OWN_DECAY, _MOST_RENTED_DECAY = 300.0, 25.0
#: Stands for no stock where demand is divided by a power of the stock.
_TRACE = 1e-100


class Opening(NamedTuple):
    """What a cycle starts with. With production, the first two are its times of filling."""

    own: Num  # or more, for all that fits
    renting: Num  # how long rented stock is sold for
    own_first: bool
    guess: Num  # about how long own stock is sold for


class CollocatedStock(NamedTuple):
    nodes: QuadratureNodes
    place: Place
    levels: tuple[Num, Num]
    t_switch: Num
    t_1: Num
    own: Num
    rented: Num
    crossings: dict[int, Num]  # the time of each, by the number of its date
    is_in_reach: Num


class _Store(NamedTuple):
    """A warehouse is followed in stock**(1 − power), whose equation has the form of the stock's."""

    power: Num  # of `Setting.stock_powers` if it is sold last, and otherwise 0

    @property
    def is_plain(self) -> bool:
        return isinstance(self.power, float) and self.power == 0

    def followed(self, stock: Num) -> Num:
        return stock if self.is_plain else stock ** (1 - self.power)

    def stock(self, followed: Num) -> Num:
        return followed if self.is_plain else followed ** (1 / (1 - self.power))

    def seen(self, stock: Num, is_on_sale: Num, other: "_Store", other_is_on_sale: Num) -> Num:
        """What the rates are told of a level that may still be far off."""
        if not other.is_plain:
            stock = np.where(other_is_on_sale & (other.power > 0), 0.0, stock)
        return stock if self.is_plain else np.maximum(stock, _TRACE * (self.power > 0) * is_on_sale)

    def decay(self, rate: Num) -> Num:
        return rate if self.is_plain else (1 - self.power) * rate

    def outflow(self, demand: Num, stock: Num) -> Num:
        return demand if self.is_plain else (1 - self.power) * demand / stock**self.power


def _stores(powers: tuple[Num, Num], own: Num, renting: Num, own_first: bool) -> list[_Store]:
    rented_is_last = (renting > 0) & ((own == 0) | own_first)
    is_last = np.logical_not(rented_is_last) & (own > 0), rented_is_last
    return [
        _Store(np.where(last, np.where(power < 1, power, np.nan), 0.0) if np.any(power) else 0.0)
        for power, last in zip(powers, is_last, strict=True)
    ]


def has_stalled(unsettled: list[int]) -> bool:
    """By the count after each iteration: all have settled, or most have and the rest do not."""
    recent = unsettled[-_PATIENCE - 1 :]
    is_level = len(recent) > _PATIENCE and _LEVEL * recent[0] <= recent[-1]
    return not recent[-1] or (is_level and recent[-1] < unsettled[0] / 2)


def _crossing(t: np.ndarray, level: Num, opening: Num, t_1: Num, threshold: Num) -> Num:
    """How long a falling level is above the threshold, by straight lines between its nodes."""

    def in_turn(first: Num, inner: Num, last: Num) -> np.ndarray:
        flat = (inner + 0 * t).reshape(*t.shape[:-2], 1, -1)
        ends = (np.broadcast_to(end, (*flat.shape[:-1], 1)) for end in (first, last))
        return np.concatenate([next(ends), flat, next(ends)], axis=-1)

    excess = in_turn(opening, level, 0.0) - threshold
    before, fall = excess[..., :-1], -np.diff(excess)
    share = np.where(fall > 0, (before / fall).clip(0, 1), before > 0)
    return (share * np.diff(in_turn(0.0, t, t_1))).sum(axis=-1, keepdims=True)


def _demand_at(setting: Setting, t: Num, own: Num, rented: Num) -> Num:
    return setting.rates(("demand",))(t, own, rented, 0.0, setting.passed(t, own, rented))[0]


def _step(time: Num, stock: Num, needed: Num, last_outflow: Num, decay: Num) -> Num:
    """Newton's, to the time for which this stock is just what is needed."""
    # Under strong decay the need grows exponentially, so too much is undone by its logarithm.
    share = stock / needed
    lack = np.where(share < _FAR_TOO_LONG, needed * np.log(share), stock - needed)
    step = lack / last_outflow / np.exp(decay.clip(max=_MOST_OWN_DECAY))
    step = np.clip(np.nan_to_num(step, nan=-np.inf), -0.9 * time, 3 * time)
    return np.where(last_outflow > 0, step, -time / 2)


def stock_phase(
    setting: Setting,
    opening: Opening,
    powers: tuple[Num, Num],
    its_rule: Quadrature,
    knots: Sequence[Num],
    start: Num = 0.0,
    rented_peak: Num | None = None,
) -> CollocatedStock:
    """Own stock is followed forwards from what there is, and rented stock back from none.

    How long own stock is sold for is found by Newton's method. So is the time of renting, of which
    `opening` then has only a guess, if there is a `rented_peak`.
    """
    laws, (_, renting, own_first, guess) = setting.laws, opening
    rates, own = setting.rates(("demand", "own_decay", "rented_decay")), opening.own
    own = np.minimum(own, setting.p.own_capacity)
    mine, theirs = _stores(powers, own, renting, own_first)
    # The same shape for all, though some rates may vary by policy where the stock does not.
    zero = np.zeros(
        np.broadcast_shapes(*(np.shape(setting.values[k]) for k in laws.read_with_stock))
    )
    own_time = (guess + 0 * renting + zero) * (own > 0)
    levels: tuple[Num, Num] = own, 0.0
    crossings = dict.fromkeys(laws.crossings, 0 * own_time)
    unsettled: list[int] = []
    for _ in range(_MOST_ITERATIONS):
        t_switch = start + (own_time if own_first else renting + 0 * own_time)
        t_1 = start + own_time + renting
        dates = {k: crossings.get(k, setting.dates[k]) for k in laws.stock_dates}
        nodes = nodes_between(its_rule, [start, t_switch, t_1], [*dates.values(), *knots])
        passed = [k in dates and nodes.middle > dates[k] for k in range(len(setting.dates))]
        place = Place.among(stock_phases(own_first), nodes.middle, [t_switch], passed)
        seen = (
            mine.seen(levels[0], place.sells_own, theirs, place.sells_rented),
            theirs.seen(levels[1], place.sells_rented, mine, place.sells_own),
        )
        demand, *decay = rates(nodes.t, *seen, 0.0, passed)
        (own_decay, own_total), (rented_decay, rented_total) = (
            nodes.so_far(only(counts, store.decay(rate)))
            for counts, rate, store in zip(
                decays(setting, place), decay, (mine, theirs), strict=True
            )
        )
        own_growth = np.exp(own_decay.clip(max=_MOST_OWN_DECAY))
        own_sold, own_needed = nodes.so_far(
            only(place.sells_own, mine.outflow(demand, seen[0]) * own_growth)
        )
        rented_sold, rented_needed = nodes.so_far(
            only(place.sells_rented, theirs.outflow(demand, seen[1]) * np.exp(rented_decay))
        )
        # As shares, so that the levels end at 0 even while the time is still wrong.
        share_sold = np.where(own_needed > 0, own_sold / own_needed, 0.0)
        own_left = mine.followed(own) * (1 - share_sold).clip(0) / own_growth
        rented_left = (rented_needed - rented_sold).clip(0) * np.exp(-rented_decay)
        before, rented = levels, theirs.stock(rented_needed)
        levels = (
            only(place.holds_own, mine.stock(own_left)),
            only(place.holds_rented, theirs.stock(rented_left)),
        )

        most_own, most_rented = (np.max(x, axis=(-2, -1), keepdims=True) for x in levels)
        trace = _TRACE * (mine.power > 0)
        end = t_switch if own_first else t_1
        last = mine.outflow(_demand_at(setting, end, trace, most_rented * own_first), trace)
        if laws.varies_with(*STOCKS):
            # Newton's slope. The levels are kept by node, so more time adds demand at each of them:
            # the last outflow is scaled by how much own stock lifts demand over the whole phase.
            outflow_if_empty = mine.outflow(_demand_at(setting, nodes.t, trace, seen[1]), trace)
            needed_if_empty = nodes.total(only(place.sells_own, outflow_if_empty * own_growth))
            last = np.where(needed_if_empty > 0, last * own_needed / needed_if_empty, last)
        step = _step(own_time, mine.followed(own), own_needed, last, own_total)
        # Past the end of demand, go back if the stock had run out by then, and else give up.
        is_unsold = own_sold.max(axis=(-2, -1), keepdims=True) < mine.followed(own)
        is_stuck = (last <= 0) & is_unsold
        is_settled, more_renting = abs(step) <= _SETTLED * t_1, 0.0
        if rented_peak is not None:
            trace, end = _TRACE * (theirs.power > 0), t_1 if own_first else t_switch
            last = theirs.outflow(
                _demand_at(setting, end, most_own * (not own_first), trace), trace
            )
            peak = theirs.followed(rented_peak)
            more_renting = _step(renting, peak, rented_needed, last, rented_total)
            is_settled &= abs(more_renting) <= _SETTLED * t_1
        if laws.varies_with(*STOCKS):
            moved = sum(abs(new - old) for new, old in zip(levels, before, strict=True))
            moved = np.where(nodes.lengths > 0, moved, 0.0).max(axis=(-2, -1), keepdims=True)
            is_settled &= moved <= _SETTLED * (own + rented)
        for k, old in crossings.items():
            level, first = (setting.watched_stock(k, *x) for x in (levels, (own, rented)))
            crossings[k] = _crossing(nodes.t, level, first, t_1, setting.threshold(k))
            is_settled &= abs(crossings[k] - old) <= _SETTLED * t_1
        is_in_reach = (own_total < _MOST_OWN_DECAY) & (rented_total < _MOST_RENTED_DECAY)
        is_in_reach = (
            is_in_reach & ~is_stuck & ~(-setting.p.discount_rate * t_1 > _MOST_RENTED_DECAY)
        )
        unsettled.append(int(np.sum(~is_settled & is_in_reach)))
        if has_stalled(unsettled):
            break
        step = step * ~is_stuck
        # Like the levels, each crossing keeps its share of the time for which own stock is sold.
        for k, time in crossings.items():
            into_own = time - start - (0.0 if own_first else renting)
            crossings[k] = time + step * np.nan_to_num(into_own / own_time).clip(0, 1)
        own_time, renting = own_time + step, renting + more_renting
    sizes = t_switch, t_1, own, rented if rented_peak is None else rented_peak
    return CollocatedStock(nodes, place, levels, *sizes, crossings, is_in_reach & is_settled)
