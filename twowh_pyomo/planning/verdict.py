"""Which of a search's plans is the answer, as the integrator prices it, and any doubt about it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..solving.formulas.settings import AGREEMENT, LIMIT_TOLERANCE
from .array_cycles import CyclePricer
from .integrated import Integrated, integrate
from .nlp import StockedSchedule
from .pace import decision_starts
from .polish import PlanPolisher, as_stocked
from .refinement import RefinedSchedule
from .request import PlanRequest
from .schedule import Schedule
from .settings import PlanSettings
from .timeline import Timeline

#: A fault is looked for in a plan of so many orders.
_SOME_ORDERS = 16
_MAY_BE_BETTER = "IPOPT failed on a plan that may be better. {}"


class PlanVerdict(NamedTuple):
    best: Integrated | None
    searched: str  # in words
    doubt: str = ""  # why it may not be the best, or why there is none


def verdict(
    request: PlanRequest,
    settings: PlanSettings,
    refined: list[RefinedSchedule],
    polishers: list[PlanPolisher],
    tick: Callable[[], None],
) -> PlanVerdict:
    best, doubt = _best_peak(polishers)
    if not refined:
        return PlanVerdict(None, "", f"No plan was found. {_fault(request, settings, tick)}")
    counts = sorted({x.schedule.orders for x in refined})
    span = " to ".join(f"{n:,}" for n in dict.fromkeys((counts[0], counts[-1])))
    searched = f"IPOPT on {len(polishers)} of {len(refined)} schedules with {span} orders"

    # The refinement's own best stands in wherever IPOPT has not reached it.
    start = max(refined, key=lambda x: x.score)
    to_beat = best.value + LIMIT_TOLERANCE * best.size if best else -np.inf
    if best is None or (start.value > to_beat and not start.breach):
        found = _as_it_is(request, start, tick)
        if isinstance(found, Integrated) and found.value > to_beat:
            cause = next((x.failure for x in polishers if x.start is start), "")
            return PlanVerdict(found, searched, f"IPOPT did not reach this plan. {cause}".strip())
        if best is None:
            return PlanVerdict(None, searched, f"No plan was found. {found}")
    for failed in (x for x in polishers if x.peak is None and not x.start.breach):
        if failed.start.value + failed.start.error > to_beat:
            doubt = doubt or _MAY_BE_BETTER.format(failed.failure)
    return PlanVerdict(best, searched, doubt)


def _best_peak(polishers: list[PlanPolisher]) -> tuple[Integrated | None, str]:
    """The peaks are priced again from the highest down, until the rest cannot win."""
    best, doubt = None, ""
    peaks = [(x.peak.value, x) for x in polishers if x.peak]
    for value, polisher in sorted(peaks, key=lambda peak: -peak[0]):
        if best and value < best.value + AGREEMENT * best.size:
            break
        found = polisher.confirmed()
        if found is None or found.broken_limits:
            doubt = doubt or _MAY_BE_BETTER.format(polisher.failure).strip()
        elif best is None or found.value > best.value:
            best = found
            if (error := found.error) > AGREEMENT:
                doubt = (
                    f"The mesh did not settle: it is {error:.1e} of revenue from the integrator."
                )
            elif not polisher.has_settled:
                doubt = "Profit still rose when IPOPT's runs were used up."
    return best, doubt


def _as_it_is(
    request: PlanRequest, start: RefinedSchedule, tick: Callable[[], None]
) -> Integrated | str:
    """Or why it is no plan."""
    from twowh_solvers.integration import NoPolicy  # SciPy's solvers are slow to import

    pricer = CyclePricer(Timeline(request, start.schedule.decisions))
    try:
        found = integrate(pricer.timeline, as_stocked(pricer, start.schedule), tick)
    except NoPolicy as error:
        return f"On the best of the grid, {error}."
    if found.broken_limits:
        return f"The nearest breaks {' and '.join(found.broken_limits)}."
    if max(cycle.mismatch for cycle in found.cycles) > LIMIT_TOLERANCE:
        return "The best of the grid does not run out of stock when it should."
    return found


def _fault(request: PlanRequest, settings: PlanSettings, tick: Callable[[], None]) -> str:
    """What is wrong with a plain schedule, where the grid holds none."""
    from twowh_solvers.integration import NoPolicy  # SciPy's solvers are slow to import

    decisions = next(iter(decision_starts(request, settings)), {})
    timeline, count = Timeline(request, decisions), request.orders or _SOME_ORDERS
    dates, none = np.linspace(0, request.horizon, count + 1), np.zeros(count)
    schedule = Schedule(dates, dates[1:], False, False, decisions)
    half = none + timeline.usual_demand * dates[1] / 2
    try:
        integrate(timeline, StockedSchedule(schedule, half, half, none > 0, none, none), tick)
    except NoPolicy as error:
        return f"With {count} equal cycles, {error}."
    return (
        "Over some stretch, every cycle is beyond floating point or has a rate out of its range. "
        "Check that the horizon is in the item's time unit."
    )
