"""The peak of one order of the dates, on a mesh that the integrator agrees with."""

import math
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from twowh_solvers.problem import LONGEST, STILL_RISES, Choice, Outcome, Problem

from ...models.collocation.quadrature import FINEST, LONG_SHORTAGE, Mesh, first_mesh
from ..ipopt.runs import CONVERGED, HASTY
from .nlp import MOST_GROWTH, Reach, SequenceModel
from .scan import decision_step
from .sequences import Candidate, EventSequence, stock_time_unit

#: The mesh is refined until it is this near the integrator, relative to revenue. The finest need
#: only be within the second, which is what `optimal` promises.
SETTLED, AGREEMENT = 5e-10, 1e-8
#: A limit is met to this share, as the two methods' times may differ by a tenth of it.
LIMIT_TOLERANCE = 10 * AGREEMENT
#: The coarsest mesh is taken to be this right, so a peak that is further behind is not refined.
MESH_ERROR = 0.01
#: A mesh that is off by this share of revenue may have led IPOPT to a peak that is not there.
_ASTRAY = 1e-6
#: A run moves the decisions by at most this many steps of their grid. If that holds them back,
#: the next may move them this many times as far.
_REACH, _FARTHER = 1.5, 3
#: With fast rates, the times likewise move by at most this share of the cycle.
_TIME_REACH = 0.05
#: A cycle that changes by more than this ratio has outgrown its model's units, which are set anew.
_RESCALE = MOST_GROWTH / 3
#: A limit on effort.
_MOST_RUNS = 15
#: Tried in turn after a failure. Ipopt can circle in an empty order unless it expects one.
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    HASTY,
    {},
    {"mu_strategy": "adaptive", "max_iter": 200},
    {"mu_init": 1e-7, "max_iter": 200},
    {"expect_infeasible_problem": "yes", "start_with_resto": "yes", "max_iter": 200},
)


class Peak(NamedTuple):
    point: Candidate
    order: EventSequence
    doubt: str = ""


class _Failed(Exception):
    """Holds the latest start, and the cause."""


class OrderSolver:
    """Keeps what the orders of one item share: the mesh, and whether ranges need constraints."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._has_ranges = problem, False
        self.mesh: Mesh | None = None
        self.iterations = 0
        #: Too fast for the usual scan, and for IPOPT to stay on a peak unless it is held near.
        self.has_fast_rates = problem.p.laws.oscillates
        self.fault = ""  # why the integrator last refused a policy
        self.failures: list[tuple[Candidate, str]] = []

    def integrated(self, choice: Choice) -> Outcome | None:
        from twowh_solvers import integration  # SciPy's solvers are slow to import

        try:
            return integration.price(self._problem.p.at(choice.decisions), choice)
        except integration.NoPolicy as error:
            self.fault = str(error)
            return None

    def solve(
        self, order: EventSequence, start: Candidate, to_beat: float
    ) -> tuple[Peak | None, Candidate]:
        """The order's peak, if it has one, and where IPOPT ended."""
        try:
            return self._refined(order, start, to_beat)
        except _Failed as failure:
            self.failures.append(failure.args)
            return None, failure.args[0]

    def _refined(
        self, order: EventSequence, start: Candidate, to_beat: float
    ) -> tuple[Peak | None, Candidate]:
        mesh = self.mesh = self.mesh or first_mesh(self._problem.p.at(start.choice.decisions))
        while True:
            end, is_policy = self._run(order, start, mesh)
            if not is_policy:
                return None, end
            if end.outcome.profit + MESH_ERROR * end.costs < to_beat:
                return Peak(end, order), end
            if (exact := self.integrated(end.choice)) is None and not self._has_ranges:
                self._has_ranges = True
                continue
            error, is_endless = _mesh_error(self._problem, end, exact), self._is_endless(end)
            is_long = is_long_shortage(self._problem, end.choice)
            is_astray = _ASTRAY < error < math.inf and not is_long
            self.has_fast_rates |= is_astray
            if error <= (AGREEMENT if mesh.level == FINEST or is_endless else SETTLED):
                self.mesh = self.mesh if is_long else mesh
                return Peak(end, order, STILL_RISES * is_endless), end
            if mesh.level < FINEST:
                mesh, start = mesh._replace(level=mesh.level + 1), start if is_astray else end
            elif exact:
                doubt = (
                    f"The mesh did not settle: it is {error:.1e} of revenue from the integrator."
                )
                return Peak(
                    Candidate(end.choice, exact), order, STILL_RISES * is_endless or doubt
                ), end
            else:
                raise _Failed(start, f"On its policy, {self.fault}.")

    def _is_endless(self, point: Candidate) -> bool:
        return point.length > LONGEST * self._problem.p.at(point.choice.decisions).scales[0]

    def _has_outgrown(self, start: Candidate, end: Candidate) -> bool:
        units = [(x.length, stock_time_unit(self._problem, x)) for x in (start, end)]
        return not all(1 / _RESCALE < b / a < _RESCALE for a, b in zip(*units, strict=True))

    def _run(self, order: EventSequence, start: Candidate, mesh: Mesh) -> tuple[Candidate, bool]:
        """Where IPOPT ends on one mesh, and whether it found the order to hold a policy."""
        attempt, cause = 0, "It did not settle."
        in_time = _TIME_REACH if self.has_fast_rates else math.inf
        reach = Reach(_REACH * decision_step(self._problem), in_time)
        for _ in range(_MOST_RUNS):
            has_ranges = self._has_ranges or attempt > 1
            with PauseGC():  # nothing built here is garbage
                model = SequenceModel(self._problem, order, start, mesh, has_ranges, reach)
            end, run = model.solve(**_ATTEMPTS[attempt])
            self.iterations += run.iterations
            is_infeasible = run.condition == pyo.TerminationCondition.infeasible and attempt > 0
            if end and (is_infeasible or run.condition in CONVERGED) and model.is_held_back():
                start, reach = (
                    start if is_infeasible else end,
                    Reach(*(_FARTHER * x for x in reach)),
                )
            elif is_infeasible:
                return end or start, False
            elif end is None or run.condition not in CONVERGED:
                cause, attempt = run.message, attempt + 1
                if attempt == len(_ATTEMPTS):
                    break
            elif not self._has_outgrown(start, end):
                return end, True
            else:
                start = end
        raise _Failed(start, cause)


def is_long_shortage(problem: Problem, choice: Choice) -> bool:
    return choice.t_2 > LONG_SHORTAGE * problem.p.at(choice.decisions).scales[0]


def _mesh_error(problem: Problem, point: Candidate, exact: Outcome | None) -> float:
    """In profit beside revenue, or in the times and the order, which limits are checked on."""
    if exact is None:
        return math.inf
    found = point.outcome
    in_time = abs(found.t_1 - exact.t_1) / stock_time_unit(problem, point)
    in_order = abs(found.backlog - exact.backlog) / (point.order_quantity or 1.0)
    in_sizes = (in_time + in_order) * AGREEMENT / LIMIT_TOLERANCE
    return max(abs(found.profit - exact.profit) / point.size, in_sizes)
