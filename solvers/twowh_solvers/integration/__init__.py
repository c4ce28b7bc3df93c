"""An item with formulas by SciPy's integrators and line searches. This file is the only front door.

It shares no statement of profit with the Pyomo model, and knows the item only through its
*setting*: the fields, dates and rates at given decisions. docs/formulas.md has the equations.
"""

from .cycle import price
from .local import Branch, BranchPeak, Climber, branch_of
from .rates import NoPolicy
from .stock import stock_phase

__all__ = ["Branch", "BranchPeak", "Climber", "NoPolicy", "branch_of", "price", "stock_phase"]
