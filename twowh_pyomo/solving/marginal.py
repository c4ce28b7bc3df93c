"""What each parameter is worth at the optimum."""

import itertools
from typing import Any

import numpy as np
from pyomo.core.expr.calculus.derivatives import differentiate

from twowh_solvers.problem import Num, Problem

from ..errors import TwowhError
from ..models.components import inputs_of, renting_time, set_point, times_of
from ..models.credit import Times
from ..models.limits import CONSTRAINTS
from ..models.region import build_region
from ..parameters import Parameters
from ..results import Solution
from .solve import solve

#: A constraint is active within this share of the cycle, or of the order.
_ACTIVE = 1e-9


def marginal_values(
    p: Parameters, solver: str = "analytic", shortages: bool = True, partial_fill: bool = False
) -> dict[str, float]:
    """The derivative of optimal profit by each parameter, and by each variant and limit in use.

    At a kink it is the derivative for a rise, and at the end of a range the one-sided one.

    >>> p = Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
    >>> round(marginal_values(p)["price"], 6)  # all demand is met in the end
    1000.0
    """
    solution = solve(p, solver, shortages, partial_fill)
    if solution.policy is None:
        raise TwowhError(f"There is no optimal policy to take derivatives at. {solution.message}")
    return marginal_values_at(solution, partial_fill)


def marginal_values_at(s: Solution, partial_fill: bool) -> dict[str, float]:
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
    rank, found = np.linalg.matrix_rank(rows[:, :4], tol=1e-11), []
    for chosen in map(list, itertools.combinations(range(len(rows)), rank)):
        multipliers, _, its_rank, _ = np.linalg.lstsq(rows[chosen, :4].T, gain[:4], rcond=1e-11)
        if its_rank == rank:
            wrong_sign = -multipliers[np.array(chosen) >= len(equations)].min(initial=0.0)
            found.append((wrong_sign, gain[4:] - multipliers @ rows[chosen, 4:]))
    slack = min(wrong for wrong, _ in found) + 1e-9 * s.parameters.order_cost / s.cycle_length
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
    if not s.t_2:  # the sign is unknown, as shortages may have been forbidden
        (inequalities if p.wait_at_most == 0 else equations).append(-model.t_2)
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
