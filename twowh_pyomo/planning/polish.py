"""From a refined schedule to its peak by IPOPT, on a mesh that the integrator agrees with."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from twowh_solvers.problem import POLICY_SIZES

from ..laws import DELIVERY
from ..models.collocation.quadrature import FINEST, Mesh, first_mesh
from ..solving.formulas.settings import AGREEMENT
from ..solving.ipopt.runs import CONVERGED, HASTY
from .array_cycles import EXACT, CyclePricer
from .integrated import Integrated, integrate
from .layout import CycleLayout, CycleStart, cycle_starts, layouts_of
from .nlp import PlanModel, StockedSchedule
from .refinement import RefinedSchedule
from .schedule import Schedule
from .settings import PlanSettings
from .timeline import Timeline

#: Tried in turn after a failure, the later ones with constraints on the rates' ranges.
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    HASTY,
    {"mu_init": 1e-4},
    {"mu_strategy": "adaptive", "bound_relax_factor": 1e-11, "max_iter": 200},
)
#: The nodes of a plain segment on the first levels of the mesh.
_NODES = 4, 7
#: A cycle's first mesh is the coarsest that is within this share of its turnover of the finest
#: arrays. It leaves room within AGREEMENT.
_FIRST_MESH = AGREEMENT / 5


def as_stocked(pricer: CyclePricer, schedule: Schedule) -> StockedSchedule:
    """As the arrays have it."""
    starts, found = cycle_starts(pricer, schedule), pricer.of_schedule(schedule)
    own, rented = (np.array([getattr(x, name) for x in starts]) for name in ("own", "rented"))
    return StockedSchedule(schedule, own, rented, found.own_first, found.backlog, found.value)


class PlanPolisher:
    """Climbs from one schedule. `peak` is the best so far, and `failure` says why there is none."""

    def __init__(
        self,
        pricer: CyclePricer,
        settings: PlanSettings,
        start: RefinedSchedule,
        tick: Callable[[], None],
    ) -> None:
        self._pricer, self._settings, self._tick, self.start = pricer, settings, tick, start
        self.peak: StockedSchedule | None = None
        self.failure, self.has_settled = "", False
        self._has_ranges, self._lean = False, 1
        self._starts: tuple[Schedule, list[CycleStart]] | None = None
        self._orders: np.ndarray | None = None  # at the latest peak
        self._levels = self._first_levels(start.schedule)
        self._climb(start.schedule)

    def _first_levels(self, schedule: Schedule) -> np.ndarray:
        pricer, levels = self._pricer, np.zeros(len(schedule.stockouts), dtype=int)
        if not any(pricer.timeline.mesh[1:]):
            exact = pricer.of_schedule(schedule)
            for level, nodes in enumerate(_NODES):
                rough = pricer.of_schedule(schedule, (nodes, EXACT[1]))
                is_off = abs(rough.value - exact.value) > _FIRST_MESH * exact.turnover
                is_off |= abs(rough.stock - exact.stock) > _FIRST_MESH * exact.stock
                if pricer.request.links_cycles:
                    is_off |= abs(rough.backlog - exact.backlog) > _FIRST_MESH * exact.order
                if not is_off.any():
                    break
                levels[is_off] = level + 1
        return levels

    def _pricer_at(self, schedule: Schedule) -> CyclePricer:
        if schedule.decisions != self._pricer.timeline.decisions:
            self._pricer = CyclePricer(Timeline(self._pricer.request, schedule.decisions))
        return self._pricer

    def _meshes(self, starts: list[CycleStart]) -> list[Mesh]:
        """A rate such as sqrt(clock) is singular in the first cycle alone."""
        mesh = self._pricer.timeline.mesh
        is_local = (
            any(mesh[1:]) and not self._pricer.request.laws.reads_time and not mesh.when_empty
        )
        meshes = (first_mesh(start.setting) if is_local else mesh for start in starts)
        return [x._replace(level=k) for x, k in zip(meshes, self._levels.tolist(), strict=True)]

    def _run(self, schedule: Schedule, lean: int) -> tuple[StockedSchedule | None, bool]:
        """Where IPOPT ends in one layout, and whether its reach held it back."""
        pricer = self._pricer_at(schedule)
        if self._starts is None or self._starts[0] is not schedule:
            self._starts = schedule, cycle_starts(pricer, schedule, self._orders)
        starts = self._starts[1]
        if not all(np.isfinite(start.value) for start in starts):
            self.failure = "A rate leaves its range at the start."
            return None, False
        laws, layouts = pricer.request.laws, layouts_of(pricer, schedule, starts, lean)
        can_turn = laws.conditions([DELIVERY, *POLICY_SIZES, *schedule.decisions])
        if (key := (layouts, lean if can_turn else 0)) in self._solved:
            return None, False
        self._solved.append(key)
        meshes = self._meshes(starts)
        for attempt, options in enumerate(_ATTEMPTS):
            has_ranges = self._has_ranges or attempt > 1
            with PauseGC():  # nothing built here is garbage
                model = PlanModel(
                    pricer, schedule, starts, layouts, meshes, lean, has_ranges, self._tick
                )
                end, run = model.solve(**options)
            if end and run.condition in CONVERGED:
                if is_held_back := model.is_held_back():
                    self._solved.pop()
                return end, is_held_back
            self.failure = run.message
            if attempt and run.condition == pyo.TerminationCondition.infeasible:
                break
        return None, False

    def _climb(self, schedule: Schedule) -> None:
        """Until leaning neither way gains."""
        self.peak, self.has_settled, idle = None, False, 0
        self._solved: list[tuple[list[CycleLayout], int]] = []
        tie = self._settings.tie * self.start.turnover
        for _ in range(self._settings.most_crossings):
            end, is_held_back = self._run(schedule, self._lean)
            if end and (self.peak is None or end.value > self.peak.value + tie):
                self.peak, schedule, idle = end, end.schedule, 0
                self._orders = end.orders
            else:
                idle += 1
            if idle == 2:
                self.has_settled = True
                return
            self._lean *= 1 if is_held_back and not idle else -1

    def confirmed(self) -> Integrated | None:
        """The peak as the integrator prices it, once the mesh agrees or can be no finer."""
        from twowh_solvers.integration import NoPolicy  # SciPy's solvers are slow to import

        found = None
        while self.peak:
            schedule = self.peak.schedule
            try:
                found = integrate(self._pricer_at(schedule).timeline, self.peak, self._tick)
            except NoPolicy as error:
                if self._has_ranges:
                    self.failure = f"On its plan, {error}."
                    break
                self._has_ranges, self._orders, schedule = True, None, self.start.schedule
            else:
                is_off = found.errors > AGREEMENT / 2
                if self._pricer.request.links_cycles:  # the fault may be in the backlog before
                    is_off[:-1] |= is_off[1:].copy()
                is_coarse = is_off & (self._levels < FINEST)
                if found.error <= AGREEMENT or not is_coarse.any():
                    break
                self._levels += is_coarse
            self._climb(schedule)
        return found
