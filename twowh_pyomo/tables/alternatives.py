"""Solve named sets of changes to one item side by side."""

import contextlib
import math
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from twowh_solvers.problem import Problem

from ..errors import ParameterError
from ..fields import DEFAULTS, FIELDS, PRODUCTION_RATE
from ..formula_checks import FORMULA_KEYS
from ..formula_item import Item, require_item
from ..names import refuse
from ..policy import Policy
from ..results import checked_measure, comparable_profit
from ..solving.engines import engine_for
from ..solving.evaluation import evaluate
from ..solving.solve import check_options, solve_problem, solver_for
from .changes import changed_problems, new_remarks
from .costs import BASE_POLICY_REVENUE, in_measure, with_revenue
from .formula_rows import solve_each
from .headers import SWITCHES
from .many import solve_many
from .ranking import comparable

if TYPE_CHECKING:
    import pandas as pd


def alternatives(
    p: Item,
    changes: Mapping[Any, Mapping[str, Any]],
    solver: str | None = None,
    shortages: bool = True,
    partial_fill: bool = False,
    *,
    measure: str | None = None,
) -> "pd.DataFrame":
    """Solve named sets of changes to one item side by side.

    Args:
        p: A `Parameters` or a `FormulaItem`.
        changes: For each name, what to change: whatever `FormulaItem.replace` takes, even if
            `p` has no formulas, and `shortages` and `partial_fill`. `{}` is the item as it is.
        solver: "ipopt" or "analytic". By default, the faster for this kind of item.
        shortages: False forces t_2 = 0.
        partial_fill: True allows an opening stock below the own capacity.
        measure: "cost" gives columns of cost in place of those of profit.

    Returns:
        A DataFrame with a row for each name, and the columns of `solve_many`. `behind_best` is how
        much less than the best of them each earns. `base_policy_profit` is what the opening stock
        and cycle length that suit `p` would earn there, and `cost_of_ignoring` is what that
        forgoes. Both are NaN where that policy breaks a limit. An item that may have no finite
        optimum is compared with none.

    Example:
        >>> p = Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
        >>> alternatives(p, {"list": {}, "sale": {"unit_cost": 9}})["behind_best"].round().tolist()
        [1000.0, 0.0]
    """
    import pandas as pd

    require_item(p)
    check_options(solver_for(p, solver), shortages, partial_fill)
    checked_measure(measure)
    base = Problem(p, bool(shortages), bool(partial_fill))
    problems = changed_problems(base, changes)
    for remark in new_remarks(base, problems):
        warnings.warn(remark, stacklevel=2)
    items = [problem.p for problem in problems.values()]
    if all(engine_for(item).solves_columns for item in items):
        rows = [x.p.as_dict() | x._asdict() for x in problems.values()]
        used = [name for name in (*FIELDS, *SWITCHES) if any(name in row for row in rows)]
        inputs = {name: [row.get(name, DEFAULTS.get(name)) for row in rows] for name in used}
        table = with_revenue(solve_many(inputs, solver_for(p, solver))).drop(columns=used)
    else:
        table = pd.DataFrame(solve_each(list(problems.values()), solver))
        table.attrs["own_names"] = [name for item in items for name in item.decisions]
    table = table.set_axis(pd.Index(list(problems), name="alternative", tupleize_cols=False))
    profit, found = comparable(table), solve_problem(base, solver_for(p, solver))
    table["behind_best"] = profit.max() - profit
    usual = None if comparable_profit(found) is None else found.policy
    kept = [_policy_kept(usual, p, problem) for problem in problems.values()]
    table["base_policy_profit"] = [x.profit if x else math.nan for x in kept]
    table[BASE_POLICY_REVENUE] = [x.breakdown["revenue"] if x else math.nan for x in kept]
    table["cost_of_ignoring"] = (profit - table["base_policy_profit"]).clip(lower=0.0)
    table.attrs["time_unit"] = p.time_unit
    return in_measure(table, measure)


def changed_items(p: Any, changes: Any) -> dict[Any, Any]:
    """For `allocate`, in which an alternative may change only fields."""
    problems = changed_problems(Problem(p), changes)
    refuse(
        [
            f"alternative {label!r}: allocate does not support {name} in an alternative"
            for label, given in changes.items()
            for name in given
            if name in (*FORMULA_KEYS, *SWITCHES, PRODUCTION_RATE)
        ]
    )
    return {label: problem.p for label, problem in problems.items()}


def _policy_kept(base: Policy | None, item: Item, problem: Problem) -> Policy | None:
    """The next order comes as planned, unless stock is left then or shortages are ruled out.

    A field that only the alternative makes a decision stays as it is in the base `item`.
    """
    p, shortages, partial_fill = problem
    if base is None:
        return None
    stock, decisions = base.own_stock + base.rented_stock, getattr(base, "decisions", {})
    decisions = {name: x for name, x in (item.sizes() | decisions).items() if name in p.decisions}
    for cycle_length in (base.cycle_length, None) if shortages else (None,):
        with contextlib.suppress(ParameterError):
            policy = evaluate(
                p, opening_stock=stock, cycle_length=cycle_length, decisions=decisions
            )
            is_full = stock >= p.fields_of(policy).own_capacity * (1 - 1e-12)
            return policy if (is_full or partial_fill) and not policy.broken_limits else None
    return None
