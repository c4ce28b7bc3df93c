"""When stock should run out, in cycles whose deliveries are given."""

import numpy as np

from .array_cycles import CLOSE, ROUGH, CyclePricer
from .schedule import CycleDates
from .settings import PlanSettings

#: The time that a given stock lasts is found in at most so many rounds, to within this share of it.
_EDGE_ROUNDS, _JUST_SHORT = 12, 2e-3
#: Scores within this share of the penalty are level, as through a time with no demand.
_LEVEL = 1e-5


class StockoutSearch:
    """For cycles between given dates, the stock-out of each: the best of a few, then halving."""

    def __init__(
        self,
        pricer: CyclePricer,
        settings: PlanSettings,
        penalty: float,
        cycles: CycleDates,
        is_free: np.ndarray,
    ) -> None:
        self._pricer, self._penalty, self._is_free = pricer, penalty, is_free
        self._kind = CLOSE if pricer.request.every else ROUGH
        self.cycles = cycles._replace(stockout=cycles.stockout.copy())
        self.scores = pricer.values(cycles, self._kind).score(penalty)
        places, lengths = np.flatnonzero(is_free), cycles.end - cycles.start
        shares = settings.shortage_shares[1:]
        for share in shares:
            before = self.scores[places]
            tried = self._try(places, (cycles.end - share * lengths)[None, places], 0.0)
            # If only demand varies, waiting ever longer loses ever more on each unit.
            if pricer.request.has_steady_costs:
                places = places[tried >= before - _LEVEL * penalty]
        # The shares grow about as fast as they are long, and so does what lies between them.
        self._steps = (shares[0] * lengths + (cycles.end - self.cycles.stockout) * 0.7) / 2

    def _try(
        self, places: np.ndarray, stockouts: np.ndarray, reach: np.ndarray | float
    ) -> np.ndarray:
        """Each row of stock-outs in these cycles. Returns their scores."""
        if not places.size:
            return np.empty(0)
        cycles = self.cycles.take(np.tile(places, len(stockouts)))
        stockouts = self._pricer.timeline.snapped(stockouts, reach)
        cycles = cycles._replace(stockout=stockouts.ravel().clip(cycles.start, cycles.end))
        scores = self._pricer.values(cycles, self._kind).score(self._penalty)
        by_trial = (x.reshape(-1, len(places)) for x in (cycles.stockout, scores))
        for stockout, score in zip(*by_trial, strict=True):
            is_better = score > self.scores[places]
            self.scores[places[is_better]] = score[is_better]
            self.cycles.stockout[places[is_better]] = stockout[is_better]
        return scores

    def halve(self, is_wanted: np.ndarray | bool = True) -> None:
        places = np.flatnonzero(self._is_free & is_wanted)
        steps = self._steps[places]
        first, last = self._pricer.timeline.lulls.around(self.cycles.stockout[places])
        self._try(places, np.array([first - steps, last + steps]), steps / 2)
        self._steps[places] /= 2

    def try_edges(self) -> None:
        """Where a limit or the rent sets in. Halving would seldom land just short of that."""
        places, p = np.flatnonzero(self._is_free), self._pricer.timeline.first.p
        if not places.size:
            return
        cycles = self.cycles.take(places)
        trials = [] if p.sell_within is None else [cycles.start + p.sell_within]
        trials += [] if p.wait_at_most is None else [cycles.end - p.wait_at_most]
        stocks = [p.own_capacity] if p.rent_per_cycle else []
        stocks += [] if p.rent_at_most is None else [p.own_capacity + p.rent_at_most]
        trials += [cycles.start + (most and self._lasting(cycles, most)) for most in set(stocks)]
        if trials:
            self._try(places, np.array(trials), 0.0)

    @np.errstate(all="ignore")
    def _lasting(self, cycles: CycleDates, most: float) -> np.ndarray:
        """How long just under so much stock lasts, by false position with the Illinois rule."""
        gap = min(self._kind[1], _JUST_SHORT)
        aim, t_1 = most * (1 - gap / 2), cycles.end - cycles.start
        times, excess = np.array([0 * t_1, t_1]), np.full((2, len(t_1)), -aim)
        open_, sides = np.arange(len(t_1)), np.full(len(t_1), -1)
        for _ in range(_EDGE_ROUNDS):
            trial = cycles._replace(stockout=cycles.start + t_1).take(open_)
            over = self._pricer.values(trial, self._kind).stock - aim
            side = (~(over <= most * gap / 2)).astype(int)
            excess[1 - side, open_] /= 1 + (side == sides[open_])
            times[side, open_], excess[side, open_], sides[open_] = t_1[open_], over, side
            is_open = ~(abs(over) <= most * gap / 2) & (times[0] < times[1])[open_]
            if not (open_ := open_[is_open]).size:
                break
            share = excess[0] / (excess[0] - excess[1])
            t_1 = times[0] + np.where(share > 0, share, 0.5) * (times[1] - times[0])
        return times[0]
