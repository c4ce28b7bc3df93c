"""What each field of an item without formulas is worth, by the envelope theorem."""

import itertools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from pyomo.core.expr.calculus.derivatives import differentiate

from twowh_solvers.problem import Num, Problem

from ...fields import FIELD_TABLE
from ...models.components import inputs_of, renting_time, set_point, times_of
from ...models.credit import Times
from ...models.limits import CONSTRAINTS
from ...models.region import build_region
from ...results import Solution
from ..proof import ROUNDING
from .solve import solve_regions

#: A constraint is active within this share of the cycle, or of the order.
_ACTIVE = 1e-9
#: Scaled constraints are dependent if they are so to this share: a hundred times their rounding.
_DEPENDENT = 1e-11
#: The step of a finite difference, relative to the field's size. Curvature then costs about this
#: share of a slope, and the search's own gap of 1e-11 about ten times as much.
_STEP = 1e-6
#: So two slopes are the same within this share.
_SAME_SLOPE = 1e-4


def by_envelope(s: Solution, partial_fill: bool, names: Iterable[str] | None) -> dict[str, float]:
    """All of them, whichever `names` are needed, since they come from one calculation."""
    problem = Problem(s.parameters, s.shortages, partial_fill)
    slopes = _lagrangian_slopes(s, partial_fill)
    return {name: _for_a_rise(problem, s, name, slope) for name, slope in slopes.items()}


def _for_a_rise(problem: Problem, s: Solution, name: str, slope: float) -> float:
    """The slope of this optimum, unless profit follows another one that ties with it.

    Orders of sale, numbers of packs, regions and whole stretches of policies can all tie, so the
    slope is held against a difference of optimal profits. A jump has no slope, and changes nothing.
    """
    p, (time, money, goods) = problem.p, FIELD_TABLE[name].dimension
    level, quantity = getattr(p, name), s.order_quantity or p.demand * s.cycle_length
    step = _STEP * max(level, s.cycle_length**time * p.order_cost**money * quantity**goods)
    step = -step if name == "backlog_fraction" and level + 2 * step > 1 else step
    noise = ROUNDING * sum(map(abs, s.breakdown.values()))

    def change(steps: int, solver: str) -> float:
        moved = p.replace(**{name: level + steps * step})
        profit = solve_regions(problem._replace(p=moved), solver).profit
        return math.nan if profit is None else profit - (s.profit or 0.0)

    def is_same(one: float, other: float) -> bool:
        return math.isclose(one, other, rel_tol=_SAME_SLOPE, abs_tol=10 * noise)

    if is_same(change(1, "analytic"), slope * step):
        return slope
    once, twice = change(1, s.solver), change(2, s.solver)
    if not is_same(once, twice / 2):
        return slope
    return (2 * once - twice / 2) / step if abs(once) > noise else 0.0


def _lagrangian_slopes(s: Solution, partial_fill: bool) -> dict[str, float]:
    """By the envelope theorem: the slope of the Lagrangian of the active constraints."""
    values = s.parameters.as_dict() | {"sell_first": s.sell_first}
    model = build_region(Problem(values, True, partial_fill=True), s.region, "stable")
    set_point(model, Times(s.t_switch, s.t_1, s.t_2), s.own_stock)
    inputs = inputs_of(model)
    by = [*times_of(model), model.own_stock, *inputs.values()]
    sizes = np.array([s.t_1 or s.t_2] * 2 + [s.cycle_length, s.order_quantity or 1.0])

    def slopes(expression: Num) -> np.ndarray:
        found = np.array(differentiate(expression, wrt_list=by), dtype=float)
        found[:4] *= sizes
        return found

    gain, (equations, inequalities) = slopes(model.profit), _active(model, s, partial_fill)
    rows = np.array([slopes(gap) for gap in (*equations, *inequalities)])
    rows /= np.abs(rows[:, :4]).max(axis=1, keepdims=True) + 1e-300
    # Where more constraints meet than are needed, each valid set of multipliers bounds the
    # derivative from above, and the least of them is the derivative for a rise.
    rank, found = np.linalg.matrix_rank(rows[:, :4], tol=_DEPENDENT), []
    for chosen in map(list, itertools.combinations(range(len(rows)), rank)):
        multipliers, _, its_rank, _ = np.linalg.lstsq(
            rows[chosen, :4].T, gain[:4], rcond=_DEPENDENT
        )
        if its_rank == rank:
            wrong_sign = -multipliers[np.array(chosen) >= len(equations)].min(initial=0.0)
            found.append((wrong_sign, gain[4:] - multipliers @ rows[chosen, 4:]))
    slack = min(wrong for wrong, _ in found) + _ACTIVE * s.parameters.order_cost / s.cycle_length
    valid = np.array([derivatives for wrong, derivatives in found if wrong <= slack])
    worth = dict(zip(inputs, (valid.min(axis=0) + 0.0).tolist(), strict=True))
    if s.parameters.backlog_fraction == 1:
        worth["backlog_fraction"] = float(valid[:, list(inputs).index("backlog_fraction")].max())
    return worth


def _active(model: Any, s: Solution, partial_fill: bool) -> tuple[list[Num], list[Num]]:
    """The expressions that the optimum holds at 0, and those that it holds from rising above."""
    p, near = s.parameters, _ACTIVE * s.cycle_length
    equations, inequalities = [model.continuity.body], list[Num]()
    if s.own_stock >= p.own_capacity:
        may_be_less = partial_fill and not s.rented_stock and p.own_capacity
        (inequalities if may_be_less else equations).append(model.own_stock - model.own_capacity)
    if not s.rented_stock:
        may_start = s.own_stock >= p.own_capacity and not p.rent_per_cycle
        (inequalities if may_start else equations).append(-renting_time(model))
    if not s.own_stock and p.own_capacity:
        inequalities.append(-model.own_stock)
    if not s.t_2:
        (inequalities if s.shortages and p.wait_at_most == 0 else equations).append(-model.t_2)
    elif p.backlog_interest == "paper" and abs(s.cycle_length - p.credit_period) <= near:
        equations.append(model.cycle_length - model.credit_period)
    for limit in s.binding_limits:
        smaller, larger = model.component(CONSTRAINTS[limit]).expr.args
        size = s.cycle_length if limit in ("sell_within", "wait_at_most") else s.order_quantity
        if limit == "order_multiple_of":
            equations.append(model.order_quantity - model.order_multiple_of * model.packs)
        elif larger() - smaller() <= _ACTIVE * size:
            inequalities.append(smaller - larger)
    return equations, inequalities
