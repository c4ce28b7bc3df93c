"""A reorder rule under random demand: the event loop, estimates, and the search. No Pyomo.

docs/reordering.md has the rules.
"""

from .compiled import is_compiled
from .draws import Demand, Draws
from .estimate import MOST_PERIODS, Estimate, ReorderRule, Shop, order_size
from .search import RuleSearch, RuleTrial
from .settings import ReorderSettings

__all__ = [
    "MOST_PERIODS",
    "Demand",
    "Draws",
    "Estimate",
    "ReorderRule",
    "ReorderSettings",
    "RuleSearch",
    "RuleTrial",
    "Shop",
    "is_compiled",
    "order_size",
]
