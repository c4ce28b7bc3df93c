"""The stock that many cycles need, so that each runs out at a given time."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from twowh_solvers.phases import stock_phases
from twowh_solvers.problem import Num

from ..fields import STOCKS
from ..models.collocation.flows import Place, only
from ..models.collocation.quadrature import Quadrature
from ..setting import Setting
from .nodes import Segments

#: Effort: the iterations for the switch, and for any stock that the rates depend on.
_MOST_ITERATIONS = 60
#: Past e to this power of decay within a cycle, a few nodes say nothing of the stock.
_MOST_DECAY = 25.0
#: A stock within this share of the own capacity fits, so that round numbers rent nothing.
FITS = 1e-9


class Accuracy(NamedTuple):
    rule: Quadrature
    tolerance: float  # of whatever is iterated, as a share of the cycle's time or stock


class Level(NamedTuple):
    at_nodes: Num
    at_edges: Num


class NeededStock(NamedTuple):
    segments: Segments
    place: Place
    own: Level
    rented: Level
    t_switch: np.ndarray
    rents: np.ndarray
    crossings: dict[int, np.ndarray]  # the time of each, by the number of its date
    is_in_reach: np.ndarray


def _needed(segments: Segments, sales: Num, decay: Level) -> Level:
    """stock(t) = ∫ sales(u)·exp(decay from t to u) du, over all later u; docs/plans.md."""
    growth = np.exp(decay.at_nodes)
    sold, at_edges = segments.so_far(sales * growth)
    total = at_edges[-1]
    return Level((total - sold).clip(0) / growth, (total - at_edges) * np.exp(-decay.at_edges))


def needed_stock(
    setting: Setting,
    in_periods: Callable[[Segments], Setting],
    t_1: np.ndarray,
    cuts: Sequence[Num],
    own_first: bool,
    guess: np.ndarray,
    accuracy: Accuracy,
) -> NeededStock:
    """The own warehouse takes all that fits. `guess` is about how much stock each cycle needs."""
    laws, full = setting.laws, setting.p.own_capacity
    reads_stock, seen = laws.varies_with(*STOCKS), (guess / 4, guess / 4)
    own_share = np.fmin(full / guess, 1.0)
    t_switch = t_1 * (own_share if own_first else 1 - own_share)
    crossings = dict.fromkeys(laws.crossings, 0 * t_1)
    for iteration in range(_MOST_ITERATIONS):
        dates = {k: crossings.get(k, setting.dates[k]) for k in laws.stock_dates}
        edges = [t_switch, *dates.values(), *cuts]
        # Levels are handed to the next iteration by node, so the segments then keep their number.
        segments = Segments(accuracy.rule, 0.0, t_1, edges, keeps_all=reads_stock)
        passed = [k in dates and segments.middle > dates[k] for k in range(len(setting.dates))]
        place = Place.among(stock_phases(own_first), segments.middle, [t_switch], passed)
        rates = in_periods(segments).rates(("demand", "own_decay", "rented_decay"))
        demand, alpha, beta = rates(segments.t, *seen, 0.0, passed)
        is_aging = laws.aging is None or passed[laws.aging]
        own_decay = Level(*segments.so_far(only(is_aging, alpha)))

        # In units as they were at the delivery, what own stock would be needed from each time on.
        used, at_edges = segments.so_far(demand * np.exp(own_decay.at_nodes))
        total = at_edges[-1]
        rents = total > full * (1 + FITS)
        switch = segments.time_above(-used, -at_edges, -full if own_first else full - total)
        switch = np.where(rents, np.where(full > 0, switch, t_1 * (not own_first)), t_1 * own_first)
        is_open = abs(switch - t_switch) > accuracy.tolerance * t_1
        is_last = iteration == _MOST_ITERATIONS - 1
        if is_open.any() and not (reads_stock or is_last):
            t_switch = switch
            continue

        rented_decay = Level(*segments.so_far(only(is_aging & place.holds_rented, beta)))
        own = _needed(segments, only(place.sells_own, demand), own_decay)
        rented = _needed(segments, only(place.sells_rented, demand), rented_decay)
        is_in_reach = np.maximum(own_decay.at_edges[-1], rented_decay.at_edges[-1]) < _MOST_DECAY
        if not reads_stock:
            break
        moved = abs(own.at_nodes - seen[0]) + abs(rented.at_nodes - seen[1])
        opening = own.at_edges[0] + rented.at_edges[0]
        is_open |= segments.total(moved) > accuracy.tolerance * t_1 * opening
        if is_last or not (is_open & is_in_reach).any():
            break
        for k in crossings:
            watched = (setting.watched_stock(k, *x) for x in zip(own, rented, strict=True))
            crossings[k] = segments.time_above(next(watched), next(watched), setting.threshold(k))
        seen, t_switch = (own.at_nodes, rented.at_nodes), switch
    return NeededStock(segments, place, own, rented, t_switch, rents, crossings, is_in_reach)
