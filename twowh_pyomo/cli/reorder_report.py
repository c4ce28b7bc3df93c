"""A reorder rule in a planner's words."""

from ..display import amount, figure, money
from ..reordering.result import Reordering
from ..units import duration, per
from .report import indented, money_rows, order_size

#: A standard error under this share of profit is rounding: demand was certain.
_ROUNDING = 1e-9
_COMPARISONS = {
    "deterministic": "the deterministic plan",
    "textbook": "the textbook safety stock",
    "capped": "with a cap on each order",
}


def percent(share: float) -> str:
    """Never rounded up to all."""
    return f"{share:.1%}" if share < 0.9995 or share == 1 else "over 99.9%"


def _time(time: float, unit: str | None) -> str:
    return duration(time, unit) + " time units" * (not unit)


def _rule(r: Reordering) -> list[str]:
    p, every = r.parameters, _time(r.uncertainty.review_every, r.parameters.time_unit)
    if not (r.orders or r.order_up_to):
        return ["Never order."]
    point, level = figure(r.reorder_point), figure(r.order_up_to)
    size = order_size(p, r.order_quantity) if r.order_quantity else f"up to {level}"
    size += f", but at most {figure(r.order_at_most)}" if r.order_at_most else ""
    lines = [
        f"Every {every.removeprefix('1 ')}, count stock + on order − backlog.",
        f"If that is {point} or less, order {size}.",
    ]
    raised = [f"to at least {figure(p.order_at_least)}"] * bool(p.order_at_least)
    raised += [f"to whole cases of {figure(p.order_multiple_of)}"] * bool(p.order_multiple_of)
    lines += [f"Raise the order {', and '.join(raised)}."] * bool(raised)
    return lines + [f"Sell {r.sell_first} stock first."] * (p.sell_first != "rented")


def describe_rule(r: Reordering, order_now: float | None = None) -> str:
    p, unit = r.parameters, r.parameters.time_unit
    lines = _rule(r)
    if order_now is not None:
        lines.append(
            f"Order {order_size(p, order_now)} now." if order_now else "Order nothing now."
        )
    target = f" (target {100 * r.fill_rate_target:g}%)" if r.fill_rate_target else ""
    facts = [f"{percent(r.fill_rate)} of demand is met at once from stock{target}."]
    facts += (
        [f"An order is placed every {_time(1 / r.orders, unit)} on average."] if r.orders else []
    )
    facts.append(
        f"Mean stock is {amount(r.own_stock)} in the own warehouse and {amount(r.rented_stock)} "
        "in the rented one."
    )
    facts.append(
        f"{per(unit).capitalize()}, {amount(r.lost_units)} units of demand are lost, "
        f"{amount(r.decayed_units)} decay and {amount(r.discarded_units)} are discarded."
    )
    rows = money_rows(p, [r])
    if r.profit_error > _ROUNDING * abs(r.profit):
        rows.append(("Its standard error", figure(r.profit_error, 2)))
    parts = [
        "\n".join(lines),
        "\n".join(facts),
        f"{per(unit).capitalize()}:\n{indented(rows, 'lr')}",
    ]
    if r.comparisons:
        rules = {"this rule": r} | {_COMPARISONS[k]: x for k, x in r.comparisons.items()}
        table = [("", "reorder at", "fill rate", "waste", "profit")] + [
            (
                label,
                amount(x.reorder_point),
                percent(x.fill_rate),
                amount(x.waste),
                money(x.profit),
            )
            for label, x in rules.items()
        ]
        parts.append(f"On the same draws:\n{indented(table, 'lrrrr')}")
    return "\n\n".join(
        [*parts, r.message.replace("profit_error", "The standard error").replace(". ", ".\n")]
    )
