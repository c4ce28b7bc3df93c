"""A solution in a planner's words."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from tabulate import tabulate

from ..display import amount, decimals_for, figure, money
from ..parameters import Parameters
from ..policy import Policy, ProductionPolicy
from ..results import Solution, Status, comparable_profit, may_be_endless, measure_for
from ..tables.ranking import MAY_BE_ENDLESS
from ..units import DAYS, duration, per, stated
from .terminal import printable

_REGIONS = {
    "I": "while {} stock remains",
    "II": "while {1} stock is being sold",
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
    "rent": "Rent and haulage",
    "disposal": "Disposal",
    "running": "Running costs",
    "backlogging": "Customers waiting",
    "lost_sales": "Lost sales",
    "interest_paid": "Interest paid",
}


class Findings(NamedTuple):
    worth: dict[str, float] | None  # the marginal values
    partial: Solution | None  # a partial fill that earns more
    limit_costs: dict[str, float]  # NaN where there may be no finite optimum without the limit


def _gains(*solutions: Solution) -> tuple[str, str]:
    """A verb and a noun for more profit, which with no revenue is less cost."""
    return (
        ("saves", "cost saved") if measure_for(None, *solutions) == "cost" else ("earns", "profit")
    )


def describe(s: Solution, findings: Findings, measure: str) -> str:
    p, (worth, partial, limit_costs) = s.parameters.fields_of(s.policy), findings
    if s.policy is None:
        measure = "profit" if s.cost is None else measure
        end = money(getattr(s, measure))
        limit = f"No finite optimum: {measure} {per(p.time_unit)} tends to {end}."
        parts = [f"{limit if s.status == Status.NO_FINITE_OPTIMUM else 'No answer.'}\n{s.message}"]
    else:
        breakdown = indented(money_rows(p, [s.policy], measure), "lr")
        parts = [plan(s), f"{per(p.time_unit).capitalize()}:\n{breakdown}"]
        if may_be_endless(s.status, s.message):
            parts.insert(0, f"This item {MAY_BE_ENDLESS}. The search gave up at this policy:")
        parts += [_other_peaks(s, measure)] if other_peaks(s) else []
        parts += [_limits(s, limit_costs)] if limit_costs else []
        parts += [_worth(worth, p.time_unit, _gains(s)[1])] if worth else []
    if partial and comparable_profit(partial) is None:
        parts.append(f"With a partial fill, this item {MAY_BE_ENDLESS}.")
    elif partial:
        parts.append(
            f"A partial fill {_gains(s)[0]} {money((partial.profit or 0) - (s.profit or 0))} more "
            f"{per(p.time_unit)}:\nstock {amount(partial.own_stock)} of the own warehouse's "
            f"{amount(p.own_capacity)} units. See it with --partial-fill."
        )
    if s.broken_assumptions:
        parts.append("\n  ".join(["Outside the paper's assumptions:", *s.broken_assumptions]))
    if s.policy:
        parts.append(s.message + " Proven to be the global optimum." * s.proven_global)
    return "\n\n".join(parts)


def other_peaks(s: Solution) -> list[Policy]:
    return [peak for peak in s.peaks if peak != s.policy]


def _other_peaks(s: Solution, measure: str) -> str:
    unit = s.parameters.time_unit
    rows = [("order", "every", *s.decisions, measure)]
    for peak in other_peaks(s):
        levels = (figure(level, 4) for level in getattr(peak, "decisions", {}).values())
        sizes = amount(peak.order_quantity), duration(peak.cycle_length, unit)
        rows.append((*sizes, *levels, money(getattr(peak, measure))))
    return f"Other local optima:\n{indented(rows, 'r' * len(rows[0]))}"


def order_size(p: Parameters, quantity: float) -> str:
    if not p.order_multiple_of:
        return f"{amount(quantity)} units"
    cases = figure(quantity / p.order_multiple_of, 9)
    noun = "case" if cases == "1" else "cases"
    return f"{cases} {noun} of {figure(p.order_multiple_of)} ({figure(quantity, 9)} units)"


def _decision(s: Solution, name: str) -> str:
    (low, high), level = s.parameters.decisions[name], s.decisions[name]
    ends = {low: " (the least allowed)", high: " (the most allowed)"} if low < high else {}
    return f"{name} = {stated(name, level, s.parameters.time_unit, 4)}{ends.get(level, '')}"


def plan(s: Solution) -> str:
    p, unit = s.parameters.fields_of(s.policy), s.parameters.time_unit
    own_first = s.sell_first == "own"

    def at(symbol: str, time: float) -> str:
        return f"after {duration(time, unit)}" if unit else f"at {symbol} = {figure(time, 3)}"

    own_empty = at("t_switch", s.t_switch) if own_first else at("t_1", s.t_1)
    rented = f"empty {at('t_w', s.t_w)}" if s.rented_stock else "rent nothing"
    shortage = duration(s.t_2, unit) if unit else f"t_2 = {figure(s.t_2, 3)}"
    rows = [
        ("to the rented warehouse", amount(s.rented_stock), rented),
        ("to the own warehouse", amount(s.own_stock), f"empty {own_empty}"),
        (
            "to waiting customers",
            amount(s.backlogged_units),
            f"from a shortage of {shortage}" if s.t_2 else "never run short",
        ),
    ]
    every = duration(s.cycle_length, unit) + " time units" * (not unit)
    verb, lot = "Order", "order"
    if s.parameters.produces:
        stocked = s.own_stock + s.rented_stock + s.backlogged_units
        sold = amount(max(s.order_quantity - stocked, 0.0))
        rows.append(("sold or decayed meanwhile", sold, ""))
        verb, lot = "Make", "run"
    lines = [f"{verb} {order_size(p, s.order_quantity)} every {every}:", indented(rows, "lrl")]
    if s.parameters.produces:
        lines.append(_run(s, at("production_time", s.production_time)))
    if s.decisions:
        lines.append(f"Set {', '.join(_decision(s, name) for name in s.decisions)}.")
    if p.rent_per_cycle:
        fee = figure(p.rent_per_cycle)
        lines.append(
            f"Rent the overflow store, at {fee} a cycle."
            if s.rented_stock
            else f"Do not rent: that saves {fee} a cycle."
        )
    if p.sell_first != "rented" and s.rented_stock:
        lines.append(f"Sell {s.sell_first} stock first.")
    order = ("own", "rented") if own_first else ("rented", "own")
    lines.append(f"Decay takes {amount(s.decayed_units)} units of each {lot}.")
    lines.append(f"Payment falls due {_REGIONS[s.region].format(*order)} (region {s.region}).")
    return "\n".join(lines)


def _run(s: Solution, stops: str) -> str:
    unit, catch_up = s.parameters.time_unit, s.cycle_length - s.t_1 - s.t_2
    said = f"Times count from when stock begins to build. Production stops {stops}."
    if not s.backlogged_units:
        return said
    lasts = duration(catch_up, unit) + " time units" * (not unit)
    return f"{said}\nIt starts again after the shortage, and clears the backlog in {lasts}."


def verdict(best: Any, endless: Sequence[Any]) -> str:
    """`best` is None if no alternative has a profit to compare."""
    if not endless:
        return "No alternative has an answer." if best is None else f"Take {printable(best)!r}."
    names = " and ".join(repr(printable(label)) for label in endless)
    doubt = f"{names} {MAY_BE_ENDLESS}, and cannot be ranked."
    return doubt if best is None else f"{doubt} Of the others, take {printable(best)!r}."


def choice(solutions: dict[str, Solution], best: str, measure: str) -> str:
    top, unit = comparable_profit(solutions[best]), solutions[best].parameters.time_unit
    endless = [label for label, s in solutions.items() if may_be_endless(s.status, s.message)]
    of_cost = "more" if measure_for(None, *solutions.values()) == "cost" else "less profit"
    behind = "less" if measure == "profit" else of_cost
    places, rows = decimals_for(top or 0, 4), []
    for label, s in solutions.items():
        if (profit := comparable_profit(s)) is None or top is None:
            rows.append((printable(label), "", MAY_BE_ENDLESS if label in endless else s.message))
        else:
            rank = "best" if label == best else f"{top - profit:,.{places}f} {behind}"
            rank += ", as far as its search went" * (s.status == Status.FEASIBLE)
            size = getattr(s, measure)
            rows.append((printable(label), "" if size is None else f"{size:,.{places}f}", rank))
    said = verdict(None if top is None else best, endless)
    return f"{said} {measure.capitalize()} {per(unit)}:\n{indented(rows, 'lrl')}"


def compared_with_best(policy: Policy, best: Solution, measure: str) -> str:
    optimum = None if comparable_profit(best) is None else best.policy
    policies, decisions = [policy, *filter(None, [optimum])], getattr(policy, "decisions", {})
    p, unit = best.parameters.fields_of(policy), best.parameters.time_unit
    runs = [one.production_time for one in policies if isinstance(one, ProductionPolicy)]
    rows = [
        ("", *("today", "best")[: len(policies)]),
        ("Order", *(amount(one.order_quantity) for one in policies)),
        ("Every", *(duration(one.cycle_length, unit) for one in policies)),
        ("Rented stock", *(amount(one.rented_stock) for one in policies)),
        *([("Production", *(duration(time, unit) for time in runs))] if runs else []),
        ("Shortage", *(duration(one.t_2, unit) for one in policies)),
        *(
            (name, *(figure(one.as_dict()["decisions"][name], 4) for one in policies))
            for name in decisions
        ),
        [""] * (len(policies) + 1),
        *money_rows(p, policies, measure),
    ]
    table = indented(rows, "lrr"[: len(policies) + 1])
    if optimum is None:
        return f"{table}\n\n{best.message}"
    if measure == "cost":
        verb, more = "costs", optimum.cost - policy.cost
    else:
        verb, more = "earns", optimum.profit - policy.profit
    difference = f"{money(abs(more))} {'more' if more >= 0 else 'less'}"
    return f"{table}\n\nThe best policy {verb} {difference} {per(unit)}."


def money_rows(
    p: Parameters, policies: Sequence[Any], measure: str = "profit"
) -> list[tuple[str, ...]]:
    """The terms and their sum. Below a cost come sales and profit, if there are any sales."""
    places = decimals_for(max(map(abs, policies[0].breakdown.values())), 4)
    unused = {
        "rent": not (p.rent_per_cycle or p.rent_per_unit),
        "disposal": not p.decayed_unit_cost,
        "running": not any(policy.breakdown.get("running") for policy in policies),
    }
    amounts = {
        label: [policy.breakdown[term] for policy in policies]
        for term, label in _TERMS.items()
        if not unused.get(term)
    }
    totals = {"Profit": [policy.profit for policy in policies]}
    if measure == "cost":
        sales = amounts.pop("Sales")
        amounts = {label: [0.0 - x for x in row] for label, row in amounts.items()}
        below = {"Sales": sales} | totals if any(sales) else {}
        totals = {"Cost": [policy.cost for policy in policies]} | below
    amounts |= totals
    return [(label, *(f"{x:,.{places}f}" for x in row)) for label, row in amounts.items()]


def _limits(s: Solution, costs: dict[str, float]) -> str:
    p, rows = s.parameters, []
    for name, cost in costs.items():
        said = money(cost) or "perhaps no end"
        if name == "all":
            rows.append(("all together", "", said))
        else:
            level = stated(name, getattr(p, name), p.time_unit)
            binds = cost or name in s.binding_limits
            rows.append((f"{name} = {level}", "binds" if binds else "slack", said))
    return f"Limits, and what each costs {per(p.time_unit)}:\n{indented(rows, 'llr')}"


def _worth(worth: dict[str, float], unit: str | None, gain: str) -> str:
    step, share = ("day", 1 / DAYS[unit]) if unit else ("time unit", 1.0)
    labels = {
        "own_capacity": ("one more unit of own capacity", 1.0),
        "credit_period": (f"a credit period longer by one {step}", share),
    }
    rows = [(label, money(size * worth[k])) for k, (label, size) in labels.items() if k in worth]
    return f"Worth at the margin, in {gain} {per(unit)}:\n{indented(rows, 'lr')}"


def indented(rows: Sequence[Sequence[str]], sides: str) -> str:
    alignment = [{"l": "left", "r": "right"}[side] for side in sides]
    table = tabulate(rows, tablefmt="plain", colalign=alignment, disable_numparse=True)
    return "\n".join(f"  {line}".rstrip() for line in table.split("\n"))
