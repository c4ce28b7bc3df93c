"""A reorder rule under random demand: the event loop, estimates, and the search. No Pyomo.

docs/reordering.md has the rules.
"""

from .choice import RuleChoice, choose_rule
from .compiled import is_compiled
from .draws import Demand, Draws
from .estimate import MOST_PERIODS, Estimate, ReorderRule, Shop, order_size
from .following import Follower
from .outlook import ForecastRule, Outlook, Reviews, Supplies
from .reach import fill_rate_bound
from .settings import ReorderSettings
from .sizing import extra_cover, order_by_forecast
from .state import Meter, Totals
from .tuning import INVENTED, REAL, Replay, Tuned, Tuner
from .tuning_settings import TuningSettings

__all__ = [
    "INVENTED",
    "MOST_PERIODS",
    "REAL",
    "Demand",
    "Draws",
    "Estimate",
    "Follower",
    "ForecastRule",
    "Meter",
    "Outlook",
    "ReorderRule",
    "ReorderSettings",
    "Replay",
    "Reviews",
    "RuleChoice",
    "Shop",
    "Supplies",
    "Totals",
    "Tuned",
    "Tuner",
    "TuningSettings",
    "choose_rule",
    "extra_cover",
    "fill_rate_bound",
    "is_compiled",
    "order_by_forecast",
    "order_size",
]
