"""The search for a plan: the grid, the number of orders, IPOPT, and the integrator's price."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import ParameterError
from ..solving.formulas.settings import AGREEMENT, LIMIT_TOLERANCE
from .array_cycles import CyclePricer
from .equal_cycles import EqualCycles
from .grid import DateGrid
from .integrated import Integrated, integrate
from .nlp import Stocked
from .pace import decision_starts, pace_of
from .polish import Polisher, as_stocked
from .refinement import Refined, refine
from .request import PlanRequest
from .schedule import Schedule
from .settings import MOST_ORDERS, PlanSettings
from .timeline import Timeline

#: The number of orders first moves by one for each so many.
_ORDERS_PER_STRIDE = 150
#: A schedule that breaks limits by more than this share of a cycle, on average, is beyond repair.
_REPAIRABLE = 0.02
#: Refined schedules whose dates are within this share of a cycle lead to one peak.
_SAME_START = 0.01
#: The pace can have this many times the orders of the plan.
_PACE_ERROR = 1.5
#: A fault is looked for in a plan of so many orders.
_SOME_ORDERS = 16
_UNSETTLED = "The mesh did not settle: it is {:.1e} of revenue from the integrator."


class Found(NamedTuple):
    best: Integrated | None
    searched: str  # in words
    doubt: str = ""  # why it may not be the best, or why there is none


class PlanSearch:
    def __init__(
        self, request: PlanRequest, settings: PlanSettings, progress: Callable[[str], object]
    ) -> None:
        self._request, self._settings, self._progress = request, settings, progress
        self._refined: list[Refined] = []
        self._polishers: list[Polisher] = []

    def _saying(self, text: str) -> Callable[[], None]:
        return functools.partial(self._say, text)

    def _say(self, text: str) -> None:
        self._progress(text)

    def run(self) -> Found:
        self._say("scanning")
        middle = {name: sum(ends) / 2 for name, ends in self._request.item.searched.items()}
        Timeline(self._request, middle).refuse_bad_rates()
        for decisions in decision_starts(self._request, self._settings):
            best = None
            for _ in range(self._settings.most_regrids):
                peak = self._search_at(decisions, best)
                if peak is None or not decisions:
                    break
                best, decisions = peak, peak.peak.schedule.decisions  # type: ignore[union-attr]
        return self._verdict()

    def _refine(self, pricer: CyclePricer) -> list[Refined]:
        """The number of orders moves until its neighbours on both sides are worse."""
        request, settings, pace = self._request, self._settings, pace_of(pricer, self._settings)
        if not request.orders and pace.parts > _PACE_ERROR * MOST_ORDERS:
            raise _too_many(f"over {MOST_ORDERS:,}")
        source = (
            EqualCycles(pricer, settings, pace)
            if request.equal_cycles
            else DateGrid(pricer, settings, pace, self._saying("pricing a grid of dates"))
        )
        likely = [request.orders] if request.orders else source.likely_orders()
        found, tried = list[Refined](), set[int]()
        best, stride = next(iter(likely), 0), max(max(likely, default=0) // _ORDERS_PER_STRIDE, 1)
        if best > (1 + _REPAIRABLE) * MOST_ORDERS:
            raise _too_many(f"about {best:,}")
        while likely:
            near = [] if request.orders else [best - stride, best + stride]
            counts = sorted({*likely, *near} - tried)
            tried.update(counts)
            schedules = [x for count in counts for x in source.schedules(count, count == best)]
            tick = self._saying(f"refining plans of about {best:,} orders")
            found += refine(pricer, settings, schedules, source.step / 2, pace.cycle_costs, tick)
            top = max(found, key=lambda x: x.score).schedule.orders if found else best
            if top == best and stride == 1:
                break
            best, stride = top, stride if top != best else stride // 2
        if best > MOST_ORDERS:
            raise _too_many(f"{best:,}")
        return sorted((x for x in found if x.value > -float("inf")), key=lambda x: -x.score)

    def _search_at(self, decisions: dict[str, float], known: Polisher | None) -> Polisher | None:
        """The best peak from a grid at these decisions, if it beats the one that is known."""
        pricer, best = CyclePricer(Timeline(self._request, decisions)), known
        polished = [known.peak.schedule] if known and known.peak else []
        refined, settings, gain = self._refine(pricer), self._settings, 0.0
        self._refined += refined
        for start in refined:
            schedule, to_beat = start.schedule, best.peak.value if best and best.peak else None
            # The refinement holds the decisions, and can stop short along a limit.
            error = (
                settings.gain_at_edges * max(start.error, gain)
                if self._request.has_edges
                else start.error
            )
            if not (decisions or to_beat is None or start.value + error >= to_beat):
                continue
            near = _SAME_START * self._request.horizon / schedule.orders
            is_known = any(schedule.distance(other) <= near for other in polished)
            if is_known or start.breach > _REPAIRABLE * schedule.orders:
                continue
            if len(polished) == settings.most_polished:
                break
            tick = self._saying(f"polishing {schedule.orders:,} orders with IPOPT")
            self._polishers.append(polisher := Polisher(pricer, self._settings, start, tick))
            polished.append(schedule)
            gain = max(gain, polisher.peak.value - start.value if polisher.peak else 0.0)
            tie = self._settings.tie * start.turnover
            if polisher.peak and (to_beat is None or polisher.peak.value > to_beat + tie):
                best = polisher
        return None if best is known else best

    def _verdict(self) -> Found:
        from twowh_solvers.integration import NoPolicy  # SciPy's solvers are slow to import

        counts = sorted({x.schedule.orders for x in self._refined})
        searched = f"IPOPT on {len(self._polishers)} of {len(self._refined)} schedules"
        if counts:
            searched += (
                f" with {' to '.join(map(str, dict.fromkeys((counts[0], counts[-1]))))} orders"
            )
        best, doubt = None, ""
        peaks = [(x.peak.value, k) for k, x in enumerate(self._polishers) if x.peak]
        for value, k in sorted(peaks, key=lambda peak: (-peak[0], peak[1])):
            if best and value < best.value + AGREEMENT * best.size:
                break
            found = (polisher := self._polishers[k]).confirmed()
            if found is None or found.broken_limits:
                doubt = doubt or f"IPOPT failed on a plan that may be better. {polisher.failure}"
            elif best is None or found.value > best.value:
                best = found
                if found.error > AGREEMENT:
                    doubt = _UNSETTLED.format(found.error)
                elif not polisher.has_settled:
                    doubt = "Profit still rose when IPOPT's runs were used up."

        # The refinement's own best stands in wherever IPOPT has not reached it.
        fault = ""
        for start in sorted(self._refined, key=lambda x: -x.score)[:1]:
            if best and (start.breach or start.value < best.value + LIMIT_TOLERANCE * best.size):
                break
            pricer = CyclePricer(Timeline(self._request, start.schedule.decisions))
            try:
                tick = self._saying("pricing the plan")
                found = integrate(pricer.timeline, as_stocked(pricer, start.schedule), tick)
            except NoPolicy as error:
                fault = f"On the best of the grid, {error}."
                break
            if found.broken_limits:
                fault = f"The nearest breaks {' and '.join(found.broken_limits)}."
            elif max(x.mismatch for x in found.cycles) > LIMIT_TOLERANCE:
                fault = "The best of the grid does not run out of stock when it should."
            elif best is None or found.value > best.value + LIMIT_TOLERANCE * best.size:
                causes = (x.failure for x in self._polishers if x.start is start)
                best, doubt = found, f"IPOPT did not reach this plan. {next(causes, '')}".strip()
        if best is None:
            return Found(None, searched, f"No plan was found. {fault or doubt or self._fault()}")
        return Found(best, searched, doubt)

    def _fault(self) -> str:
        """What is wrong with plain schedules, where the grid holds none."""
        from twowh_solvers.integration import NoPolicy  # SciPy's solvers are slow to import

        request = self._request
        decisions = decision_starts(request, self._settings)[0]
        timeline, count = Timeline(request, decisions), request.orders or _SOME_ORDERS
        dates = np.linspace(0, request.horizon, count + 1)
        stock, none = np.full(count, timeline.usual_demand * dates[1]), np.zeros(count)
        schedule = Schedule(dates, dates[1:], False, False, decisions)
        try:
            integrate(
                timeline,
                Stocked(schedule, stock / 2, stock / 2, none > 0, none, none),
                self._saying("failing"),
            )
        except NoPolicy as error:
            return f"With {count} equal cycles, {error}."
        return (
            "Every cycle of some stretch is beyond floating point, or has a rate out of its range."
        )


def _too_many(count: str) -> ParameterError:
    return ParameterError(
        f"the best plan has {count} orders, and the limit is {MOST_ORDERS:,}; "
        "shorten the horizon, or check that it is in the item's time unit"
    )
