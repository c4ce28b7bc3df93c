"""A reorder rule under random demand: the event loop, estimates, and the search. No Pyomo.

docs/reordering.md has the rules.
"""

from .compiled import is_compiled
from .draws import Demand, Draws
from .estimate import MOST_PERIODS, Estimate, Rule, Shop, order_size
from .search import Search, Trial

__all__ = [
    "MOST_PERIODS",
    "Demand",
    "Draws",
    "Estimate",
    "Rule",
    "Search",
    "Shop",
    "Trial",
    "is_compiled",
    "order_size",
]
