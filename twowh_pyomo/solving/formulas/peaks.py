"""Which ends of the climbs are distinct local optima, and not just the top of their piece."""

import contextlib
import itertools
import math
from collections.abc import Iterator

from twowh_solvers.problem import LENGTH, ORDER, Choice, Problem

from ...errors import ParameterError
from .evaluation import priced_given
from .evaluator import Evaluator, Peak
from .policies import meets_limits
from .sequences import Candidate
from .settings import AGREEMENT

#: A peak is held against policies this share away: of its order, its cycle, or a decision's step.
_PROBE = 1e-3
#: Times are alike within this share of the cycle.
_ALIKE = 0.01


def distinct_peaks(problem: Problem, evaluator: Evaluator, peaks: list[Peak]) -> list[Candidate]:
    """`peaks` are in order, and the first is the best of all, which needs no check."""
    kept = []
    for rank, (point, _, doubt, is_rough) in enumerate(peaks):
        better = [peak.point for peak in peaks[:rank]]
        if doubt or is_rough or any(_is_beside(problem, evaluator, point, x) for x in better):
            continue
        nearby: Iterator[Candidate | None] = map(
            evaluator.priced, _probes(problem, evaluator, point, better[0]) if rank else ()
        )
        if rank and _may_be_on_a_slant(problem):
            nearby = itertools.chain(nearby, _along_slants(problem, point))
        most = point.outcome.profit + AGREEMENT * point.size
        if not any(x and x.outcome.profit > most and meets_limits(problem.p, x) for x in nearby):
            kept.append(point)
    return kept


def is_same_peak(a: Candidate, b: Candidate) -> bool:
    """Their decisions may differ, as one can have no effect."""
    return abs(a.outcome.profit - b.outcome.profit) <= AGREEMENT * a.size and _have_like_times(a, b)


def _have_like_times(a: Candidate, b: Candidate) -> bool:
    return max(abs(a.length - b.length), abs(a.choice.t_2 - b.choice.t_2)) <= _ALIKE * a.length


def _is_beside(problem: Problem, evaluator: Evaluator, point: Candidate, better: Candidate) -> bool:
    """Whether it is the better one again, or a pack from it, or too near for a probe to tell."""
    ours, theirs = point.choice.decisions, better.choice.decisions
    if (pack := problem.p.at(ours).p.order_multiple_of) is not None:
        return round(abs(better.order_quantity - point.order_quantity) / pack) <= 1
    steps = evaluator.axes.steps_at(ours).items()
    is_near = all(abs(ours[name] - theirs[name]) <= step for name, step in steps)
    return is_same_peak(point, better) or (is_near and _have_like_times(point, better))


def _probes(
    problem: Problem, evaluator: Evaluator, point: Candidate, best: Candidate
) -> Iterator[Choice]:
    """Each way along the stock, the shortage and each decision, and towards the best first."""
    from twowh_solvers.integration import lot_sizes  # SciPy's solvers are slow to import

    choice, item, toward = point.choice, problem.p, best.choice
    here, run = lot_sizes(item.at(choice.decisions)), point.outcome.production
    stock, unit = (
        here.total(*choice.lots),
        run.t_stop + run.catch_up if run else point.order_quantity,
    )

    def moved(stock: float, t_2: float, decisions: dict[str, float]) -> Iterator[Choice]:
        lots = here if decisions is choice.decisions else lot_sizes(item.at(decisions))
        is_allowed = stock >= (0.0 if problem.partial_fill else lots.full) and t_2 >= 0
        if is_allowed and (problem.shortages or not t_2):
            own_first = item.sell_first == "own" or choice.own_first
            other = choice._replace(t_2=t_2, own_first=own_first, decisions=decisions)
            yield other.with_lots(*lots.divided(stock))

    for way in (1, -1):
        more = way * math.copysign(_PROBE, here.total(*toward.lots) - stock)
        longer = way * math.copysign(_PROBE * point.length, toward.t_2 - choice.t_2)
        yield from moved(stock + more * unit, choice.t_2, choice.decisions)
        yield from moved(stock, choice.t_2 + longer, choice.decisions)
        for name, step in evaluator.axes.steps_at(choice.decisions).items():
            level, (low, high) = choice.decisions[name], item.searched[name]
            level += way * math.copysign(_PROBE * step, toward.decisions[name] - level)
            if low <= level <= high:
                yield from moved(stock, choice.t_2, choice.decisions | {name: level})


def _may_be_on_a_slant(problem: Problem) -> bool:
    """Whether a border can fix the order or the cycle, which both stock and shortage change."""
    laws = problem.p.laws
    has_order_limit = "order_at_least" in laws.fields or "order_multiple_of" in laws.fields
    return problem.shortages and (has_order_limit or bool(laws.conditions(laws.policy_sizes)))


def _along_slants(problem: Problem, point: Candidate) -> Iterator[Candidate]:
    """With the order as it is and another cycle, and the other way round."""
    choice, item = point.choice, problem.p
    decisions = {name: choice.decisions[name] for name in item.searched}
    for name, factor in itertools.product((LENGTH, ORDER), (1 - _PROBE, 1 + _PROBE)):
        sizes = {x: point.sizes[x] * (factor if x == name else 1.0) for x in (LENGTH, ORDER)}
        with contextlib.suppress(ParameterError):
            near = priced_given(
                item, decisions, choice.own_first or item.sell_first == "own", sizes
            )
            is_full = near.choice.own_stock >= item.at(near.choice.decisions).p.own_capacity
            if is_full or problem.partial_fill:
                yield near
