"""Hohjo's two-warehouse inventory model with decay, backlog and trade credit, for Pyomo.

Importing this package registers the Pyomo solver "twowh.ipopt".
"""

from .allocation import Allocation, allocate
from .errors import FileError, ParameterError, TwowhError
from .evaluation import evaluate
from .files.item import load
from .many import solve_many
from .marginal import marginal_values
from .models.block import TwoWarehouseBlock
from .models.region import region_model
from .parameters import Parameters
from .results import Policy, Region, Solution, Status
from .solving import solve
from .studies import sensitivity, sweep

__version__ = "0.1.0"

__all__ = [
    "Allocation",
    "FileError",
    "ParameterError",
    "Parameters",
    "Policy",
    "Region",
    "Solution",
    "Status",
    "TwoWarehouseBlock",
    "TwowhError",
    "allocate",
    "evaluate",
    "load",
    "marginal_values",
    "region_model",
    "sensitivity",
    "solve",
    "solve_many",
    "sweep",
]
