"""An item with formulas by SciPy's integrators and line searches. This file is the only front door.

It shares no statement of profit with the Pyomo model, and knows the item only through its
*setting*: the fields, dates and rates at given decisions. docs/formulas.md has the equations.
"""

from .allowance import Allowance, AllowanceSpent
from .branches import Branch, branch_of
from .cycle import price
from .local import Climber
from .lots import LotSizes, lot_sizes, usual_lot
from .production import fill
from .rates import BeyondReach, NoPolicy
from .stock import StockPhase, stock_phase
from .ties import Priced, price_tied, tie, with_stocks

__all__ = [
    "Allowance",
    "AllowanceSpent",
    "BeyondReach",
    "Branch",
    "Climber",
    "LotSizes",
    "NoPolicy",
    "Priced",
    "StockPhase",
    "branch_of",
    "fill",
    "lot_sizes",
    "price",
    "price_tied",
    "stock_phase",
    "tie",
    "usual_lot",
    "with_stocks",
]
