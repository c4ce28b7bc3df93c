"""What each parameter is worth at the optimum."""

from typing import Any

from pyomo.core.expr.calculus.derivatives import differentiate

from .errors import TwowhError
from .models.components import set_point
from .models.formulation import Times
from .models.region import build_stable_region
from .names import NAMES
from .parameters import Parameters
from .results import Solution
from .solving import solve


def marginal_values(
    p: Parameters, solver: str = "analytic", shortages: bool = True, partial_fill: bool = False
) -> dict[str, float]:
    """The derivative of optimal profit by each parameter, by the envelope theorem.

    At the end of a parameter's range it is the one-sided derivative.

    >>> p = Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
    >>> round(marginal_values(p)["price"], 6)  # all demand is met in the end
    1000.0
    """
    solution = solve(p, solver, shortages, partial_fill)
    if solution.policy is None:
        raise TwowhError(f"There is no optimal policy to take derivatives at. {solution.message}")
    return marginal_values_at(solution, partial_fill)


def marginal_values_at(solution: Solution, partial_fill: bool) -> dict[str, float]:
    """Hold t_w and t_2 still and let t_1 follow (8); on T = M, t_2 follows too.

    Moving a decision as well would add nothing: it is either stationary or held by a bound
    that no parameter moves. So is the own stock of a partial fill.
    """
    p = solution.parameters.replace(own_capacity=solution.own_stock)
    model = build_stable_region(p, solution.region, partial_fill=False)
    set_point(model, Times(solution.t_w, solution.t_1, solution.t_2), solution.own_stock)
    inputs = [model.t_1, model.t_2, *(model.component(name) for name in NAMES)]

    def slopes(expression: Any) -> list[float]:
        return differentiate(expression, wrt_list=inputs)

    by_t_1, by_t_2, *direct = slopes(model.profit)
    gap_by_t_1, _, *gap_by_parameter = slopes(model.continuity.body)
    distance = abs(solution.cycle_length - p.credit_period)
    on_ridge = solution.t_2 > 0 and distance <= 1e-9 * solution.cycle_length

    values = {}
    for name, slope, gap in zip(NAMES, direct, gap_by_parameter, strict=True):
        t_1_moves = -gap / gap_by_t_1
        t_2_moves = (name == "credit_period") - t_1_moves if on_ridge else 0.0
        values[name] = float(slope + by_t_1 * t_1_moves + by_t_2 * t_2_moves) + 0.0
    if partial_fill and solution.t_w == 0:
        values["own_capacity"] = 0.0
    return values
