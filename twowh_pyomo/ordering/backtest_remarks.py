"""What a backtest says of its figures."""

from collections.abc import Iterator

import numpy as np

from ..display import amount, money
from .product import Product
from .result import Backtest
from .sales_remarks import on_inputs, on_strays

#: The steady rule is said to have done better if it gained this share of the margin on all demand.
_STEADY_GAIN = 0.05
#: With fewer orders than this, a backtest shows mostly where its ends fall in a cycle.
_FEW_ORDERS = 6
#: A target is missed if the fill rate is this much lower. Less is within a backtest's luck.
_MISSED_BY = 0.02
#: A change in the backlog is said if it moves profit by this share.
_OWED_SHARE = 0.01


def on_backtest(
    product: Product, found: Backtest, wanted: int, scored: int, last: int
) -> Iterator[str]:
    """Periods from `scored` until `last` were scored, where they are known."""
    periods, table = product.periods, found.periods_table
    span = f"from {periods.name(scored)} to {periods.name(last - 1)}"
    yield f"Scored on {periods.counted(found.periods)}, {span}."
    if last - scored < wanted:
        yield f"The history is short: {periods.counted(last - scored)} of {wanted:,} are scored."
    if unknown := last - scored - found.periods:
        yield f"Sales are not known for {periods.counted(unknown)}, which are not scored."
    if found.fill_rate < (product.target or 0.0) - _MISSED_BY:
        yield f"It missed the target of {100 * (product.target or 0):g}%."
    yield from _on_steady(product, found)
    count = int(np.count_nonzero(table["order"][table["is_scored"]]))
    if 0 < count < _FEW_ORDERS:
        yield f"With only {count} order{'s' * (count > 1)}, luck has a large part in the figures."
    owed = np.diff(np.append(0, table["backlog"]))[table["is_scored"]].sum()
    margin = (product.p.price - product.p.unit_cost) * owed / (found.periods * periods.length)
    if abs(margin) > _OWED_SHARE * abs(found.profit):
        yield (
            f"A backlog counts when it is served, and has {'grown' if owed > 0 else 'shrunk'} by "
            f"{amount(abs(owed))} units; else profit would be {money(found.profit + margin)}."
        )
    if not (found.orders or table["order"].any()):
        yield "The rule ordered nothing, as on past sales no order paid."
    if product.calendar.lead_time_sd:
        yield "Lead times are drawn."
    if (product.strays(periods.count) >= scored).any():
        yield from on_strays(product, "scored as demand")
    yield from on_inputs(product)
    yield from product.remarks


def _on_steady(product: Product, found: Backtest) -> Iterator[str]:
    steady, table = found.comparisons["steady"], found.periods_table
    demand = table["demand"][table["is_scored"]].mean() / product.periods.length
    margin = abs(product.p.price - product.p.unit_cost) * demand
    if steady.profit - found.profit <= _STEADY_GAIN * margin:
        return
    if steady.fill_rate < min((product.target or 0.0) - _MISSED_BY, found.fill_rate):
        yield "The steady rule earned more, but missed the target."
    else:
        yield "The steady rule earned clearly more, as it may on lumpy sales; consider `reorder`."
