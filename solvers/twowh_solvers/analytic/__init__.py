"""The analytic engine: closed forms in NumPy, and no Pyomo. This file is its only front door.

`stock` and `shortage` state the cycle, `paper` holds the lemmas, `search` solves what they
cannot, and `sharing` divides resources among items.
"""

from .answers import (
    BATCH,
    Answer,
    is_one_peak_a_side,
    price,
    price_columns,
    solve_columns,
)
from .arithmetic import ARRAY, HUGE, SCALAR
from .optimum import REGIONS, Optimum, is_endless, region_index
from .policies import (
    backlog_after,
    levels,
    plan_lasting,
    plan_with_stock,
    price_stocks,
    shortage_leaving,
    stocks_last,
)
from .pricing import PricedPolicy, limit_profit
from .search.cases import has_policy, order_ranges
from .sharing.branch_and_price import Sharing
from .sharing.one_capacity import divide
from .sharing.options import Options
from .sharing.priced_bounds import PricedItems, priced_profit_bounds
from .sharing.prices import Neighbourhood
from .sharing.shares import best_within

__all__ = [
    "ARRAY",
    "BATCH",
    "HUGE",
    "REGIONS",
    "SCALAR",
    "Answer",
    "Neighbourhood",
    "Optimum",
    "Options",
    "PricedItems",
    "PricedPolicy",
    "Sharing",
    "backlog_after",
    "best_within",
    "divide",
    "has_policy",
    "is_endless",
    "is_one_peak_a_side",
    "levels",
    "limit_profit",
    "order_ranges",
    "plan_lasting",
    "plan_with_stock",
    "price",
    "price_columns",
    "price_stocks",
    "priced_profit_bounds",
    "region_index",
    "shortage_leaving",
    "solve_columns",
    "stocks_last",
]
