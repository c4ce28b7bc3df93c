"""The solution that a figure of one item shows."""

from ..errors import TwowhError
from ..formula_item import Item
from ..results import Solution, Status, comparable_profit
from ..solving.solve import solution_of
from ..tables.ranking import MAY_BE_ENDLESS


def solved(item: Item | Solution) -> Solution:
    solution = solution_of(item)
    if solution.policy is None:
        raise TwowhError(f"There is no optimal policy to plot. {solution.message}")
    return solution


def name_of_best(s: Solution) -> str:
    if comparable_profit(s) is None:
        return f"best found ({MAY_BE_ENDLESS})"
    return "optimum" if s.status == Status.OPTIMAL else "best found"
