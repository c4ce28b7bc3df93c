"""Solve named sets of changes to one item side by side."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from twowh_solvers.problem import Problem

from ..errors import ParameterError
from ..names import FIELDS, by_long_name, refuse
from ..parameters import DEFAULTS, Parameters, bad_values, checked_problem
from ..policy import Policy
from ..solving.evaluation import evaluate
from ..solving.solve import check_options, solve_problem
from .many import solve_many

if TYPE_CHECKING:
    import pandas as pd


def alternatives(
    p: Parameters,
    changes: Mapping[Any, Mapping[str, Any]],
    solver: str = "analytic",
    shortages: bool = True,
    partial_fill: bool = False,
) -> "pd.DataFrame":
    """One row for each named set of changes to `p`, with the columns of `solve_many`.

    `behind_best` is how much less than the best of them each earns. `base_policy_profit` is what
    the opening stock and cycle length that suit `p` would earn there, and `cost_of_ignoring` is
    what that forgoes. Both are NaN where that policy breaks a limit.

    >>> p = Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
    >>> alternatives(p, {"list": {}, "sale": {"unit_cost": 9}})["behind_best"].round().tolist()
    [1000.0, 0.0]
    """
    import pandas as pd

    problem = checked_problem(p, shortages, partial_fill)
    check_options(solver)
    items = changed_items(p, changes)
    rows = [item.as_dict() for item in items.values()]
    used = [name for name in FIELDS if any(name in row for row in rows)]
    inputs = {name: [row.get(name, DEFAULTS.get(name)) for row in rows] for name in used}
    table = solve_many(inputs, solver, shortages=shortages, partial_fill=partial_fill)
    table = table.drop(columns=used).set_axis(
        pd.Index(list(items), name="alternative", tupleize_cols=False)
    )
    table["behind_best"] = table["profit"].max() - table["profit"]
    base = solve_problem(problem, solver).policy
    earned = [_profit_of(base, problem._replace(p=item)) for item in items.values()]
    table["base_policy_profit"] = earned
    table["cost_of_ignoring"] = (table["profit"] - table["base_policy_profit"]).clip(lower=0.0)
    table.attrs["time_unit"] = p.time_unit
    return table


def changed_items(p: Parameters, changes: Any) -> dict[Any, Parameters]:
    if not (isinstance(changes, Mapping) and changes):
        raise ParameterError("alternatives must map at least one name to its changes, such as {}")
    items, problems = {}, []
    for label, given in changes.items():
        if not isinstance(given, Mapping):
            problems.append(f"alternative {label!r} must map fields to values, not {given!r:.60}")
            continue
        values, faults = by_long_name(given.items())
        if faults := faults + bad_values(values):
            problems += [f"alternative {label!r}: {fault}" for fault in faults]
        else:
            items[label] = p.replace(**values)
    refuse(problems)
    return items


def _profit_of(base: Policy | None, problem: Problem) -> float:
    """The next order comes as planned, unless stock is left then or shortages are ruled out."""
    p, shortages, partial_fill = problem
    if base is None:
        return math.nan
    stock = base.own_stock + base.rented_stock
    if stock < p.own_capacity * (1 - 1e-12) and not partial_fill:
        return math.nan
    try:
        policy = evaluate(
            p, opening_stock=stock, cycle_length=base.cycle_length if shortages else None
        )
    except ParameterError:
        policy = evaluate(p, opening_stock=stock)
    return math.nan if policy.broken_limits else policy.profit
