"""A Pyomo solver plugin that hands any continuous model to Ipopt through cyipopt."""

from .plugin import SOLVER_NAME, IpoptSolver, solve_again, use_as_ipopt

__all__ = ["SOLVER_NAME", "IpoptSolver", "solve_again", "use_as_ipopt"]
