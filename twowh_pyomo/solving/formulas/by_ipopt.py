"""The evaluator for the method "ipopt": collocation, refined until the integrator agrees."""

import math
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from twowh_solvers.problem import LONGEST, STILL_RISES, Outcome, Problem

from ...models.collocation.quadrature import FINEST, Mesh, first_mesh
from ..ipopt.runs import CONVERGED, HASTY
from .evaluator import Effort, Evaluator, Peak, is_long_shortage
from .nlp import LEAST_RENTING, MOST_GROWTH, Reach, SequenceModel
from .policies import meets_limits
from .scan import single
from .sequences import Candidate, EventSequence, bordering, sequence_of, stock_time_unit
from .settings import AGREEMENT, LIMIT_TOLERANCE, FormulaSettings

#: Renting for less than this share of the cycle may be the least that the model allowed.
_ALMOST_NO_RENTING = 10 * LEAST_RENTING * MOST_GROWTH
#: A cycle that changes by more than this ratio has outgrown its model's units, which are set anew.
_RESCALE = MOST_GROWTH / 3
#: A change of profit at a border by more than this share of the costs is no rounding.
_JUMP = 1e-4
#: A piece that has no room this far inside its strict comparisons is only their border.
_THIN = 1e-3
#: A climb that is far behind has so many attempts, and no finer mesh than this.
_BRIEF_ATTEMPTS, _BRIEF_LEVEL = 2, 2
#: Tried in turn after a failure. Profit has no bound where the times do not add up, so a run that
#: may stray far from that can diverge. Ipopt can circle in a sequence with no policy unless it
#: expects one.
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    HASTY,
    {},
    {"theta_max_fact": 0.01},
    {"mu_strategy": "adaptive", "max_iter": 200},
    {"mu_init": 1e-7, "max_iter": 200},
    {"expect_infeasible_problem": "yes", "start_with_resto": "yes", "max_iter": 200},
)


class _ClimbFailed(Exception):
    """Holds the latest start, and the cause."""


class IpoptEvaluator(Evaluator):
    """Its pieces are `EventSequence`s. They share a mesh, and whether rates need constraints."""

    iterations: int

    def __init__(self, problem: Problem, settings: FormulaSettings) -> None:
        super().__init__(problem, settings)
        self.mesh: Mesh | None = None
        self.iterations, self._has_ranges = 0, problem.p.laws.may_be_overtaken

    def describe(self, pieces: int) -> str:
        return f"IPOPT on {pieces} sequence{'s' * (pieces != 1)} of the events"

    def piece_of(self, point: Candidate, rents: bool, packs: int | None) -> EventSequence:
        return sequence_of(self._problem, point, rents, packs)

    def neighbours(
        self, piece: EventSequence, end: Candidate, is_peak: bool
    ) -> Iterator[tuple[EventSequence, Candidate]]:
        units = self.axes.steps_at(end.choice.decisions) | end.sizes
        across = bordering(self._problem, piece, end, units)
        others = [other for other in across if not self._jumps_down(piece, other, end)]
        # The limits may have pushed it across a date, or production may now bar or allow a
        # shortage.
        if not is_peak or (piece.produces and not end.choice.t_2):
            others.append(self.piece_of(end, piece.rents, piece.packs))
        choice = end.choice._replace(rented_stock=0.0, own_first=False)
        choice = choice._replace(filling=(math.inf, 0.0)) if choice.filling else choice
        not_renting = Candidate(choice, end.outcome._replace(t_switch=end.outcome.t_stop))
        renting = end.renting
        if end.choice.filling:
            renting = end.choice.filling[1] / self._problem.p.at(choice.decisions).busy_share
        if piece.rents and renting < _ALMOST_NO_RENTING * stock_time_unit(self._problem, end):
            others.append(self.piece_of(not_renting, False, piece.packs))
        return ((other, end if other.rents else not_renting) for other in others)

    def _jumps_down(self, piece: EventSequence, other: EventSequence, end: Candidate) -> bool:
        """Then the border leads to nothing better, and the other piece has starts of its own."""
        if piece.truths == other.truths:
            return False
        here, there = (
            single(self._problem, end, None, dict(x.truths)).outcome for x in (piece, other)
        )
        return bool(there.profit < here.profit - _JUMP * end.costs)

    def climb(
        self, piece: EventSequence, start: Candidate, effort: Effort
    ) -> tuple[Peak | None, Candidate]:
        try:
            return self._refined(piece, start, effort)
        except _ClimbFailed as failure:
            start, cause = failure.args
            where = "on a sequence of the events that may hold a better policy"
            self.failures.append((start, f"IPOPT failed {where}. {cause}"))
            return None, start

    def _refined(
        self, sequence: EventSequence, start: Candidate, effort: Effort
    ) -> tuple[Peak | None, Candidate]:
        mesh = self.mesh = self.mesh or first_mesh(self._problem.p.at(start.choice.decisions))
        while True:
            end, is_policy = self._run(sequence, start, mesh, effort)
            if not is_policy:
                return None, end
            if end.outcome.profit + self._settings.rough_error * end.costs < effort.to_beat:
                return Peak(end, sequence, is_rough=True), end
            if (exact := self.integrated(end.choice)) is None and not self._has_ranges:
                self._has_ranges = True
                continue
            error, is_endless = _mesh_error(self._problem, end, exact), self._is_endless(end)
            is_long = is_long_shortage(self._problem, end.choice)
            is_misled = self._settings.misleading_error < error < math.inf and not is_long
            self.has_fast_rates |= is_misled
            if error <= (
                AGREEMENT if mesh.level == FINEST or is_endless else self._settings.settled
            ):
                self.mesh = self.mesh if is_long else mesh
                return Peak(end, sequence, STILL_RISES * is_endless), end
            if mesh.level >= _BRIEF_LEVEL and self._is_far_behind(end, effort):
                raise _ClimbFailed(end, "Its mesh was not refined to the end.")
            if mesh.level < FINEST:
                mesh, start = mesh._replace(level=mesh.level + 1), start if is_misled else end
            elif exact:
                doubt = (
                    f"The mesh did not settle: it is {error:.1e} of revenue from the integrator."
                )
                return Peak(
                    Candidate(end.choice, exact), sequence, STILL_RISES * is_endless or doubt
                ), end
            else:
                raise _ClimbFailed(start, f"On its policy, {self.fault}.")

    def _is_far_behind(self, point: Candidate, effort: Effort) -> bool:
        return point.outcome.profit + self._settings.far_behind * point.costs < effort.best

    def _is_endless(self, point: Candidate) -> bool:
        return point.length > LONGEST * self._problem.p.at(point.choice.decisions).scales[0]

    def _has_outgrown(self, start: Candidate, end: Candidate) -> bool:
        units = [(x.length, stock_time_unit(self._problem, x)) for x in (start, end)]
        return not all(1 / _RESCALE < b / a < _RESCALE for a, b in zip(*units, strict=True))

    def _is_only_a_border(self, sequence: EventSequence, start: Candidate, mesh: Mesh) -> bool:
        """Ipopt cannot tell that Q < 500 and Q ≥ 500 clash, unless they are set further apart."""
        if not any(truth for _, truth in sequence.truths):
            return False
        anywhere = Reach(math.inf, math.inf, _THIN)
        model = SequenceModel(self._problem, sequence, start, mesh, False, anywhere, self.axes)
        return model.solve(**_ATTEMPTS[-1])[1].condition == pyo.TerminationCondition.infeasible

    def _is_policy_of(self, sequence: EventSequence, start: Candidate) -> bool:
        """If so, Ipopt's `infeasible`, which is only local, is a failure like any other."""
        if sequence.packs or not meets_limits(self._problem.p, start):
            return False
        is_within = self.piece_of(start, start.choice.rents, None) == sequence
        return is_within and self.priced(start.choice) is not None

    def _run(
        self, sequence: EventSequence, start: Candidate, mesh: Mesh, effort: Effort
    ) -> tuple[Candidate, bool]:
        """Where IPOPT ends on one mesh, and whether it found the sequence to hold a policy."""
        settings, attempt, cause = self._settings, 0, "It did not settle."
        in_time = settings.time_reach if self.has_fast_rates else math.inf
        reach = Reach(settings.decision_reach, in_time)
        for _ in range(settings.most_runs):
            has_ranges = self._has_ranges or attempt > 1
            with PauseGC():  # nothing built here is garbage
                model = SequenceModel(
                    self._problem, sequence, start, mesh, has_ranges, reach, self.axes
                )
            end, run = model.solve(**_ATTEMPTS[attempt])
            self.iterations += run.iterations
            is_infeasible = (
                run.condition == pyo.TerminationCondition.infeasible
                and attempt > 0
                and not self._is_policy_of(sequence, start)
            )
            if end and (is_infeasible or run.condition in CONVERGED) and model.is_held_back():
                start, reach = (
                    start if is_infeasible else end,
                    Reach(*(settings.reach_growth * x for x in reach[:2])),
                )
            elif is_infeasible:
                return end or start, False
            elif end is None or run.condition not in CONVERGED:
                cause, attempt = run.message, attempt + 1
                if attempt == 1 and self._is_only_a_border(sequence, start, mesh):
                    return start, False
                if run.condition == pyo.TerminationCondition.unbounded:
                    reach = reach._replace(decisions=reach.decisions / settings.reach_cut)
                is_brief = self._is_far_behind(start, effort)
                if attempt >= (_BRIEF_ATTEMPTS if is_brief else len(_ATTEMPTS)):
                    break
            elif not self._has_outgrown(start, end):
                return end, True
            elif effort.leaves_long_shortages and is_long_shortage(self._problem, end.choice):
                return end, False
            else:
                start = end
        raise _ClimbFailed(start, cause)


def _mesh_error(problem: Problem, point: Candidate, exact: Outcome | None) -> float:
    """In profit beside revenue, or in the times and the order, which limits are checked on."""
    if exact is None:
        return math.inf
    found = point.outcome
    in_time = abs(found.t_1 - exact.t_1) / stock_time_unit(problem, point)
    in_order = abs(found.backlog - exact.backlog) / (point.order_quantity or 1.0)
    if found.production and exact.production:
        in_time += abs(found.production.catch_up - exact.production.catch_up) / point.length
        in_order += abs(found.production.made - exact.production.made) / (point.order_quantity or 1)
    in_sizes = (in_time + in_order) * AGREEMENT / LIMIT_TOLERANCE
    return max(abs(found.profit - exact.profit) / point.size, in_sizes)
