"""Solve named sets of changes to one item side by side."""

import contextlib
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from twowh_solvers.problem import Problem

from ..errors import ParameterError
from ..fields import DEFAULTS, FIELDS
from ..formula_item import SECTIONS, Item, own_names, require_item
from ..names import by_long_name, refuse
from ..parameters import bad_values
from ..policy import Policy
from ..solving.engines import engine_for
from ..solving.evaluation import evaluate
from ..solving.solve import check_options, solve_problem, solver_for
from .formula_rows import solve_changes
from .many import solve_many

if TYPE_CHECKING:
    import pandas as pd


def alternatives(
    p: Item,
    changes: Mapping[Any, Mapping[str, Any]],
    solver: str | None = None,
    shortages: bool = True,
    partial_fill: bool = False,
) -> "pd.DataFrame":
    """Solve named sets of changes to one item side by side.

    Args:
        p: A `Parameters` or a `FormulaItem`.
        changes: For each name, the fields to change. `{}` is the item as it is.
        solver: "ipopt" or "analytic". By default, the faster for this kind of item.
        shortages: False forces t_2 = 0.
        partial_fill: True allows an opening stock below the own capacity.

    Returns:
        A DataFrame with a row for each name, and the columns of `solve_many`. `behind_best` is how
        much less than the best of them each earns. `base_policy_profit` is what the opening stock
        and cycle length that suit `p` would earn there, and `cost_of_ignoring` is what that
        forgoes. Both are NaN where that policy breaks a limit.

    Example:
        >>> p = Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
        >>> alternatives(p, {"list": {}, "sale": {"unit_cost": 9}})["behind_best"].round().tolist()
        [1000.0, 0.0]
    """
    import pandas as pd

    require_item(p)
    check_options(solver := solver_for(p, solver), shortages, partial_fill)
    problem, items = Problem(p, bool(shortages), bool(partial_fill)), changed_items(p, changes)
    rows = [item.as_dict() for item in items.values()]
    switches: dict[str, Any] = {"shortages": shortages, "partial_fill": partial_fill}
    if not engine_for(p).solves_columns:
        table = pd.DataFrame(solve_changes({}, [row | switches for row in rows], {}, solver, None))
        table.attrs["own_names"] = [name for item in items.values() for name in item.decisions]
    else:
        used = [name for name in FIELDS if any(name in row for row in rows)]
        inputs = {name: [row.get(name, DEFAULTS.get(name)) for row in rows] for name in used}
        table = solve_many(inputs, solver, **switches).drop(columns=used)
    table = table.set_axis(pd.Index(list(items), name="alternative", tupleize_cols=False))
    table["behind_best"] = table["profit"].max() - table["profit"]
    base = solve_problem(problem, solver).policy
    earned = [_profit_of(base, problem._replace(p=item)) for item in items.values()]
    table["base_policy_profit"] = earned
    table["cost_of_ignoring"] = (table["profit"] - table["base_policy_profit"]).clip(lower=0.0)
    table.attrs["time_unit"] = p.time_unit
    return table


def changed_items(p: Any, changes: Any) -> dict[Any, Any]:
    if not (isinstance(changes, Mapping) and changes):
        raise ParameterError("alternatives must map at least one name to its changes, such as {}")
    items, problems = {}, []
    for label, given in changes.items():
        if not isinstance(given, Mapping):
            problems.append(f"alternative {label!r} must map fields to values, not {given!r:.60}")
            continue
        own = [*own_names(p), *SECTIONS * p.has_formulas]
        values, faults = by_long_name(given.items(), own)
        try:
            refuse(faults + bad_values({k: x for k, x in values.items() if k not in own}))
            items[label] = p.replace(**values)
        except ParameterError as error:
            problems += [f"alternative {label!r}: {fault}" for fault in str(error).split("\n")]
    refuse(problems)
    return items


def _profit_of(base: Policy | None, problem: Problem) -> float:
    """The next order comes as planned, unless stock is left then or shortages are ruled out."""
    p, shortages, partial_fill = problem
    if base is None:
        return math.nan
    stock, decisions = base.own_stock + base.rented_stock, getattr(base, "decisions", {})
    decisions = {name: x for name, x in decisions.items() if name in p.decisions}
    for cycle_length in (base.cycle_length, None) if shortages else (None,):
        with contextlib.suppress(ParameterError):
            policy = evaluate(
                p, opening_stock=stock, cycle_length=cycle_length, decisions=decisions
            )
            is_full = stock >= p.fields_at(decisions).own_capacity * (1 - 1e-12)
            return (
                policy.profit
                if (is_full or partial_fill) and not policy.broken_limits
                else math.nan
            )
    return math.nan
