"""The search for a plan: over the decisions, the number of orders, and the starts for IPOPT."""

import dataclasses
import functools
from collections.abc import Callable, Sequence

from ..errors import ParameterError
from ..fields import LIMITS
from .array_cycles import CyclePricer
from .equal_cycles import EqualCycles
from .grid import DateGrid
from .nlp import StockedSchedule
from .pace import Pace, decision_starts, pace_of
from .polish import PlanPolisher
from .refinement import RefinedSchedule, refine
from .request import PlanRequest
from .settings import MOST_ORDERS, PlanSettings
from .timeline import Timeline
from .verdict import PlanVerdict, verdict

#: The number of orders first moves by one for each so many.
_ORDERS_PER_STRIDE = 150
#: A schedule that breaks limits by more than this share of a cycle, on average, is beyond repair.
_REPAIRABLE = 0.02
#: Refined schedules whose dates are within this share of a cycle lead to one peak.
_SAME_START = 0.01
#: The pace can have this many times the orders of the plan.
_PACE_ERROR = 1.5


class PlanSearch:
    def __init__(
        self, request: PlanRequest, settings: PlanSettings, progress: Callable[[str], object]
    ) -> None:
        self._request, self._settings, self._progress = request, settings, progress
        self._refined: list[RefinedSchedule] = []
        self._polishers: list[PlanPolisher] = []

    def _saying(self, text: str) -> Callable[[], None]:
        return functools.partial(self._say, text)

    def _say(self, text: str) -> None:
        self._progress(text)

    def run(self) -> PlanVerdict:
        self._say("scanning")
        Timeline(self._request, self._request.middle).refuse_bad_rates()
        for decisions in decision_starts(self._request, self._settings):
            best = None
            for _ in range(self._settings.most_regrids):
                best = self._search_at(decisions, best)
                if best is None or not decisions:
                    break
                decisions = best.schedule.decisions
        tick = self._saying("pricing the plan")
        return verdict(self._request, self._settings, self._refined, self._polishers, tick)

    def _sources(self, pricer: CyclePricer, pace: Pace) -> Sequence[EqualCycles | DateGrid]:
        request, settings = self._request, self._settings
        if request.equal_cycles:
            return [EqualCycles(pricer, settings, pace)]
        penalties = [settings.penalty]
        if not request.every and any(name in request.laws.fields for name in LIMITS):
            penalties.append(settings.lenient_penalty)
        tick = self._saying("pricing a grid of dates")
        kinds = [(penalty, request.links_cycles) for penalty in penalties]
        if request.links_cycles and len(penalties) > 1:
            # A linked grid has only a few lengths of shortage, and limits may call for others.
            kinds.insert(1, (settings.penalty, False))
        return [DateGrid(pricer, settings, pace, x, tick, is_linked) for x, is_linked in kinds]

    def _refine(self, pricer: CyclePricer) -> list[RefinedSchedule]:
        """The number of orders moves until its neighbours on both sides are worse."""
        request, settings, pace = self._request, self._settings, pace_of(pricer, self._settings)
        if not request.orders and pace.parts > _PACE_ERROR * MOST_ORDERS:
            raise _too_many(f"over {MOST_ORDERS:,}")
        sources = self._sources(pricer, pace)
        likely = (
            [request.orders] if request.orders else [n for x in sources for n in x.likely_orders()]
        )
        found, nearly_valid, tried = list[RefinedSchedule](), list[RefinedSchedule](), set[int]()
        best, stride = next(iter(likely), 0), max(max(likely, default=0) // _ORDERS_PER_STRIDE, 1)
        if best > (1 + _REPAIRABLE) * MOST_ORDERS:
            raise _too_many(f"about {best:,}")
        while likely:
            near = [] if request.orders else [best - stride, best + stride]
            counts = sorted({*likely, *near} - tried)
            tried.update(counts)
            schedules = [s for x in sources for n in counts for s in x.schedules(n, n == best)]
            tick = self._saying(f"refining plans of about {best:,} orders")
            step = sources[0].step / 2
            found += refine(pricer, settings, schedules, step, pace.cycle_costs, tick)
            if "order_at_least" in request.laws.fields and len(sources) > 1:
                # A minimum can leave no room beside a fee or a limit, and strict steps would lose
                # such a plan. The last grid is the lenient one.
                tight = [s for n in counts for s in sources[-1].schedules(n, n == best)]
                lenient = dataclasses.replace(settings, penalty=settings.lenient_penalty)
                nearly_valid += refine(pricer, lenient, tight, step, pace.cycle_costs, tick)
            top = max(found, key=lambda x: x.score).schedule.orders if found else best
            if top == best and stride == 1:
                break
            best, stride = top, stride if top != best else stride // 2
        if best > MOST_ORDERS:
            raise _too_many(f"{best:,}")
        found += sorted(nearly_valid, key=lambda x: -x.score)[: settings.most_nearly_valid]
        return sorted((x for x in found if x.value > -float("inf")), key=lambda x: -x.score)

    def _search_at(
        self, decisions: dict[str, float], known: StockedSchedule | None
    ) -> StockedSchedule | None:
        """The best peak from a grid at these decisions, if it beats the one that is known."""
        pricer, best = CyclePricer(Timeline(self._request, decisions)), known
        polished = [known.schedule] if known else []
        refined, settings, gain = self._refine(pricer), self._settings, 0.0
        self._refined += refined
        for start in refined:
            schedule, to_beat = start.schedule, best.value if best else None
            # The refinement holds the decisions, and can stop short along a limit.
            error = settings.polish_gain * max(start.error, gain)
            if not (decisions or to_beat is None or start.value + error >= to_beat):
                continue
            near = _SAME_START * self._request.horizon / schedule.orders
            is_known = any(schedule.distance(other) <= near for other in polished)
            if is_known or start.breach > _REPAIRABLE * schedule.orders:
                continue
            if len(polished) == settings.most_polished:
                break
            tick = self._saying(f"polishing {schedule.orders:,} orders with IPOPT")
            self._polishers.append(polisher := PlanPolisher(pricer, self._settings, start, tick))
            polished.append(schedule)
            gain = max(gain, polisher.peak.value - start.value if polisher.peak else 0.0)
            tie = self._settings.tie * start.turnover
            if polisher.peak and (to_beat is None or polisher.peak.value > to_beat + tie):
                best = polisher.peak
        return None if best is known else best


def _too_many(count: str) -> ParameterError:
    return ParameterError(
        f"the best plan has {count} orders, and the limit is {MOST_ORDERS:,}; "
        "shorten the horizon, or check that it is in the item's time unit"
    )
