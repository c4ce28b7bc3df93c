"""A reorder rule under random demand: the event loop, estimates, and the search. No Pyomo.

docs/reordering.md has the rules.
"""

from .choice import RuleChoice, choose_rule
from .compiled import is_compiled
from .draws import Demand, Draws
from .estimate import MOST_PERIODS, Estimate, ReorderRule, Shop, order_size
from .reach import fill_rate_bound
from .settings import ReorderSettings
from .state import Meter

__all__ = [
    "MOST_PERIODS",
    "Demand",
    "Draws",
    "Estimate",
    "Meter",
    "ReorderRule",
    "ReorderSettings",
    "RuleChoice",
    "Shop",
    "choose_rule",
    "fill_rate_bound",
    "is_compiled",
    "order_size",
]
