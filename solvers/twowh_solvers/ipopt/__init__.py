"""A Pyomo solver plugin that hands any continuous model to Ipopt through cyipopt."""

from .backend import Option
from .plugin import SOLVER_NAME, IpoptSolver, solve_again, use_as_ipopt
from .reader import Program, check_model
from .run import SolverOutcome
from .shapes import Infeasible, OutOfTime, check_time

__all__ = [
    "SOLVER_NAME",
    "Infeasible",
    "IpoptSolver",
    "Option",
    "OutOfTime",
    "Program",
    "SolverOutcome",
    "check_model",
    "check_time",
    "solve_again",
    "use_as_ipopt",
]
