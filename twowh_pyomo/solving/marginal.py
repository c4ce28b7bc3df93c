"""What each parameter is worth at the optimum."""

from ..errors import TwowhError
from ..formula_item import Item
from .engines import engine_for
from .solve import solve, solver_for


def marginal_values(
    p: Item, solver: str | None = None, shortages: bool = True, partial_fill: bool = False
) -> dict[str, float]:
    """Find what one more unit of each field would add to the optimal profit.

    At a kink it is the derivative for a rise, and at the end of a range the one-sided one.

    Args:
        p: A `Parameters` or a `FormulaItem`.
        solver: "ipopt" or "analytic". By default, the faster for this kind of item.
        shortages: False forces t_2 = 0.
        partial_fill: True allows an opening stock below the own capacity.

    Returns:
        The derivative by each parameter, each variant and limit in use, and each constant.

    Example:
        >>> p = Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
        >>> round(marginal_values(p)["price"], 6)  # all demand is met in the end
        1000.0
    """
    solution = solve(p, solver_for(p, solver), shortages, partial_fill)
    if not (engine := engine_for(p)).has_marginal_values(solution):
        raise TwowhError(f"There is no optimal policy to take derivatives at. {solution.message}")
    return engine.marginal_values(solution, partial_fill, None)
