"""What each field and constant of an item with formulas is worth, by differences of optima."""

import itertools
import math
from collections.abc import Iterable

from twowh_solvers.problem import Problem

from ...errors import ParameterError
from ...fields import CONSTANT, FIELD_TABLE, FIELDS
from ...formula_item import FormulaItem
from ...results import Solution
from .policies import as_point
from .sequences import Candidate, free_inputs
from .solve import search_by

#: The step, relative to a value. Two of them leave about its square of a slope to curvature, and
#: the solvers' 1e-12 of revenue over this.
_STEP = 1e-4
#: Optima that differ by no more, relative to the money turned over, differ by rounding.
_NOISE = 1e-12


def by_differences(
    s: Solution, partial_fill: bool, names: Iterable[str] | None = None
) -> dict[str, float]:
    """Each is for a rise, unless only a fall has policies. `names` picks some of them."""
    item = s.parameters
    start = as_point(s)
    near = [start]
    if item.sell_first == "best":  # the other order of sale may tie
        other = start.choice._replace(own_first=not start.choice.own_first)
        t_switch = start.outcome.t_stop + s.t_1 - start.outcome.t_switch
        near.append(Candidate(other, start.outcome._replace(t_switch=t_switch)))

    def profit(**change: float) -> float:
        try:
            problem = Problem(item.replace(**change), s.shortages, partial_fill)
        except ParameterError:
            return math.nan
        search, starts = search_by(problem, s.solver), [_in_piece(item, problem, x) for x in near]
        best = (
            search.near(list(filter(None, starts))) if all(starts) else search.everywhere()
        ).best
        return best[1].profit if best else math.nan

    base, slopes, sizes = profit(), {}, item.sizes()
    noise = _NOISE * start.outcome.turnover
    cycle_costs = start.costs * s.cycle_length
    for name in sizes if names is None else (name for name in names if name in sizes):
        time, money, goods = FIELD_TABLE[name if name in FIELDS else CONSTANT].dimension
        usual = s.cycle_length**time * cycle_costs**money * (s.order_quantity or 1.0) ** goods
        level = sizes[name]
        for step in (sign * _STEP * (abs(level) or usual / 10) for sign in (1, -1)):
            once, twice = (profit(**{name: level + k * step}) for k in (1, 2))
            rise = 4 * once - twice - 3 * base
            slopes[name] = 0.0 if abs(rise) <= noise else rise / (2 * step)
            if not math.isnan(slopes[name]):
                break
    return slopes


def _in_piece(before: FormulaItem, problem: Problem, start: Candidate) -> Candidate | None:
    """The start, moved after a border that the change has moved, such as a price break."""
    free, decisions = free_inputs(problem), start.choice.decisions
    truths = before.at(decisions).truths(free)
    for name, share in [(None, 0.0), *itertools.product(free, (10 * _STEP, -10 * _STEP))]:
        moved = start.with_decisions({name: decisions[name] * (1 + share)} if name else {})
        if problem.p.at(moved.choice.decisions).truths(free) == truths:
            return moved
    return None
