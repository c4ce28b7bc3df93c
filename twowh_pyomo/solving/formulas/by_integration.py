"""The evaluator for the method "analytic": line searches on the integrator's profit."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from twowh_solvers import integration
from twowh_solvers.integration import Branch, Climber, Priced
from twowh_solvers.problem import STILL_RISES, Problem

from .evaluator import Effort, Evaluator, Peak
from .sequences import Candidate
from .settings import AGREEMENT, ENDLESS, FormulaSettings

#: A time within this share of a date is on it.
_ON_DATE = 1e-6
#: The fixed rule of integration that the line searches use is right to this share of the costs.
_FIXED_RULE_ERROR = 1e-6
_OUT_OF_WORK = 'The line searches reached their limit of work; the solver "ipopt" may do better.'


class IntegrationEvaluator(Evaluator):
    """Its pieces are `Branch`es."""

    def __init__(self, problem: Problem, settings: FormulaSettings) -> None:
        super().__init__(problem, settings)
        self._decisions_at_peaks: list[dict[str, float]] = []
        self._allowance = integration.Allowance(settings.most_production_steps)

    def describe(self, pieces: int) -> str:
        return f"integration and line searches in {pieces} piece{'s' * (pieces != 1)}"

    def piece_of(self, point: Candidate, rents: bool, packs: int | None) -> Branch:
        setting = self._problem.p.at(point.choice.decisions)
        branch = integration.branch_of(self._problem, setting, point.choice, point.outcome.t_1)
        return branch._replace(packs=packs)

    def climb(
        self, piece: Branch, start: Candidate, effort: Effort
    ) -> tuple[Peak | None, Candidate]:
        try:
            with self._allowance.in_force():
                return self._climb(piece, start, effort)
        except integration.AllowanceSpent:
            self.cut_short = _OUT_OF_WORK
            return None, start

    @np.errstate(all="ignore")
    def _climb(
        self, piece: Branch, start: Candidate, effort: Effort
    ) -> tuple[Peak | None, Candidate]:
        climber = Climber(self._problem, piece, start.choice, self.axes.steps_at)
        to_beat = effort.to_beat
        # So many packs may fit only at other decisions, as a full lot depends on its rate.
        best = climber.first_policy(may_go_far=bool(piece.packs) or not self._decisions_at_peaks)
        if best.result is None:
            return None, start
        if self._problem.p.searched and self._may_gain(best.result, to_beat):
            best = climber.with_decisions(best, is_rough=to_beat == math.inf)
        found = best.result
        self._decisions_at_peaks.append(found.choice.decisions)
        end = Candidate(found.choice, found.outcome)
        setting = self._problem.p.at(end.choice.decisions)
        is_only_a_start = piece.packs is None and setting.p.order_multiple_of is not None
        if is_only_a_start or end.outcome.profit + _FIXED_RULE_ERROR * end.costs < to_beat:
            return Peak(end, piece, is_rough=True), end
        if (exact := self._exact(end, piece)) is None:
            return None, end
        cycle, demand = setting.scales
        times = exact.choice.t_2, exact.choice.rented_stock / demand, exact.outcome.t_stop
        is_endless = max(times) > ENDLESS * cycle
        return Peak(exact, piece, STILL_RISES * bool(is_endless)), exact

    def _may_gain(self, found: Priced, to_beat: float) -> bool:
        """Whether moving the decisions may make a policy the best."""
        settings, decisions = self._settings, found.choice.decisions
        steps = self.axes.steps_at(decisions).items()
        gain = settings.decision_gain * Candidate(found.choice, found.outcome).costs
        return found.outcome.profit + gain >= to_beat or not any(
            all(abs(decisions[x] - other[x]) <= settings.same_decisions * step for x, step in steps)
            for other in self._decisions_at_peaks
        )

    def _exact(self, rough: Candidate, branch: Branch) -> Candidate | None:
        """Priced adaptively. If the line searches' fixed rule was too coarse, they are repeated."""
        if (outcome := self.integrated(rough.choice)) is None:
            return None
        if not math.isclose(outcome.backlog, rough.outcome.backlog, rel_tol=AGREEMENT):
            climber = Climber(
                self._problem, branch, rough.choice, self.axes.steps_at, adaptive=True
            )
            if better := climber.at_decisions(rough.choice.decisions).result:
                return Candidate(better.choice, better.outcome)
        return Candidate(rough.choice, outcome)

    def neighbours(
        self, piece: Branch, end: Candidate, is_peak: bool
    ) -> Iterator[tuple[Branch, Candidate]]:
        for early, late in itertools.product((-_ON_DATE, _ON_DATE), repeat=2):
            t_1 = end.outcome.t_1 * (1 + early)
            wait_end = (end.outcome.t_1 + end.choice.t_2) * (1 + late)
            choice = end.choice._replace(t_2=max(wait_end - t_1, 0.0))
            near = Candidate(choice, end.outcome._replace(t_1=t_1))
            other = self.piece_of(near, piece.rents, piece.packs)
            yield (
                piece._replace(stock_passes=other.stock_passes, cycle_passes=other.cycle_passes),
                end,
            )
