"""An item with formulas by SciPy's integrators and line searches. This file is the only front door.

It shares no statement of profit with the Pyomo model, and knows the item only through its
*setting*: the fields, dates and rates at given decisions. docs/formulas.md has the equations.
"""

from .branches import Branch, branch_of
from .cycle import price
from .local import Climber
from .rates import BeyondReach, NoPolicy
from .stock import stock_phase
from .ties import Priced, price_tied, tie

__all__ = [
    "BeyondReach",
    "Branch",
    "Climber",
    "NoPolicy",
    "Priced",
    "branch_of",
    "price",
    "price_tied",
    "stock_phase",
    "tie",
]
