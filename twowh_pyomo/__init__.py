"""Hohjo's two-warehouse inventory model with decay, backlog and trade credit, for Pyomo.

Importing this package registers the Pyomo solvers "twowh" and "twowh.ipopt".
"""

from . import _startup  # noqa: F401

# isort: split

from twowh_solvers.ipopt import use_as_ipopt

from . import _moved  # noqa: F401
from .embedding.blocks.block import TwoWarehouseBlock
from .embedding.curves.block import ProfitCurveBlock
from .embedding.host import solver as _host_solver  # noqa: F401
from .embedding.sharing.allocate import allocate
from .embedding.sharing.allocation import Allocation
from .errors import FileError, ParameterError, TwowhError
from .files.item import load, load_alternatives, load_uncertainty
from .files.sales.layout import SalesLayout
from .files.sales.load import load_sales
from .formula_item import FormulaItem
from .ordering.backtest import backtest
from .ordering.order import order
from .ordering.result import Backtest, Order
from .parameters import Parameters
from .planning.plan import plan
from .planning.result import Plan
from .policy import Policy, Region
from .reordering.many import reorder_many
from .reordering.reorder import reorder
from .reordering.result import Reordering
from .reordering.simulate import simulate
from .reordering.uncertainty import Uncertainty
from .results import Solution, Status
from .solving.evaluation import evaluate
from .solving.hessian import Hessian, hessian
from .solving.ipopt.started import region_model
from .solving.marginal import marginal_values
from .solving.solve import solve
from .tables.alternatives import alternatives
from .tables.many import solve_many
from .tables.studies import sensitivity, sweep
from .tables.typeset import format_table

__version__ = "0.1.0"

__all__ = [
    "Allocation",
    "Backtest",
    "FileError",
    "FormulaItem",
    "Hessian",
    "Order",
    "ParameterError",
    "Parameters",
    "Plan",
    "Policy",
    "ProfitCurveBlock",
    "Region",
    "Reordering",
    "SalesLayout",
    "Solution",
    "Status",
    "TwoWarehouseBlock",
    "TwowhError",
    "Uncertainty",
    "allocate",
    "alternatives",
    "backtest",
    "evaluate",
    "format_table",
    "hessian",
    "load",
    "load_alternatives",
    "load_sales",
    "load_uncertainty",
    "marginal_values",
    "order",
    "plan",
    "region_model",
    "reorder",
    "reorder_many",
    "sensitivity",
    "simulate",
    "solve",
    "solve_many",
    "sweep",
    "use_as_ipopt",
]
