"""A solution in a planner's words."""

from tabulate import tabulate

from ..results import Solution, Status
from .terminal import decimals_for, figure

_REGIONS = {
    "I": "while rented stock remains",
    "II": "while own stock is being sold",
    "III": "during the shortage",
    "IV": "after the cycle ends",
}
_TERMS = {
    "revenue": "Sales",
    "interest_income": "Interest earned",
    "purchasing": "Purchases",
    "ordering": "Ordering",
    "own_holding": "Own warehouse",
    "rented_holding": "Rented warehouse",
    "backlogging": "Customers waiting",
    "lost_sales": "Lost sales",
    "interest_paid": "Interest paid",
}


def describe(s: Solution, worth: dict[str, float] | None, partial: Solution | None) -> str:
    """`worth` is the marginal values; `partial` a partial fill that earns more."""
    if s.policy is None or worth is None:
        limit = f"No finite optimum: profit per unit time tends to {figure(s.profit)}."
        parts = [f"{'No answer.' if s.status == Status.FAILED else limit}\n{s.message}"]
    else:
        parts = [_plan(s), _breakdown(s), _worth(worth)]
    if partial:
        parts.append(
            f"A partial fill earns {figure((partial.profit or 0) - (s.profit or 0))} more per unit "
            f"time:\nstock {figure(partial.own_stock)} of the own warehouse's "
            f"{figure(s.parameters.own_capacity)} units. See it with --partial-fill."
        )
    if s.broken_assumptions:
        parts.append("\n  ".join(["Outside the paper's assumptions:", *s.broken_assumptions]))
    if s.policy:
        proof = (
            "Proven to be the global optimum." if s.proven_global else "Best of a global search."
        )
        parts.append(f"{s.message} {proof}")
    return "\n\n".join(parts)


def _plan(s: Solution) -> str:
    rented = f"empty at t_w = {figure(s.t_w)}" if s.t_w else "rent nothing"
    waiting = f"from a shortage of t_2 = {figure(s.t_2)}" if s.t_2 else "never run short"
    rows = [
        ("to the rented warehouse", figure(s.rented_stock), rented),
        ("to the own warehouse", figure(s.own_stock), f"empty at t_1 = {figure(s.t_1)}"),
        ("to waiting customers", figure(s.backlogged_units), waiting),
    ]
    return "\n".join(
        [
            f"Order {figure(s.order_quantity)} units every {figure(s.cycle_length)} time units:",
            _indented(rows, ("left", "right", "left")),
            f"Decay takes {figure(s.decayed_units)} units of each order.",
            f"Payment falls due {_REGIONS[s.region]} (region {s.region}).",
        ]
    )


def _breakdown(s: Solution) -> str:
    places = decimals_for(max(map(abs, s.breakdown.values())), 6)
    amounts = [
        *((label, s.breakdown[term]) for term, label in _TERMS.items()),
        ("Profit", s.profit),
    ]
    rows = [(label, f"{amount:,.{places}f}") for label, amount in amounts]
    return f"Per unit time:\n{_indented(rows, ('left', 'right'))}"


def _worth(worth: dict[str, float]) -> str:
    rows = [
        ("one more unit of own capacity", figure(worth["own_capacity"], 4)),
        ("a credit period longer by one time unit", figure(worth["credit_period"], 4)),
    ]
    return f"Worth at the margin, in profit per unit time:\n{_indented(rows, ('left', 'right'))}"


def _indented(rows: list, alignment: tuple[str, ...]) -> str:
    table = tabulate(rows, tablefmt="plain", colalign=alignment, disable_numparse=True)
    return "\n".join(f"  {line}" for line in table.split("\n"))
