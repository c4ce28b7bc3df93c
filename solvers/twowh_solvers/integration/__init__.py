"""An item with formulas by SciPy's integrators and a search. This file is the only front door.

It shares no statement of profit with the Pyomo model, and knows the item only through its
*setting*: the fields, dates and rates at given decisions. docs/formulas.md has the equations.
"""

from .cycle import price
from .rates import NoPolicy
from .search import best_policy
from .stock import stock_phase

__all__ = ["NoPolicy", "best_policy", "price", "stock_phase"]
