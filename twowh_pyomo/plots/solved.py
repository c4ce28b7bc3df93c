"""The solution that a figure of one item shows."""

from ..errors import TwowhError
from ..formula_item import Item
from ..results import Solution
from ..solving.solve import solve, solver_for


def solved(item: Item | Solution) -> Solution:
    solution = item if isinstance(item, Solution) else solve(item, solver_for(item, None))
    if solution.policy is None:
        raise TwowhError(f"There is no optimal policy to plot. {solution.message}")
    return solution
