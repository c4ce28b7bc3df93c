"""How the optimum moves with the parameters: grids and one-at-a-time tables."""

import math
from collections.abc import Iterable, Mapping, Sequence, Sized
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from twowh_solvers.problem import Problem

from ..errors import ParameterError
from ..fields import CHOICES, LIMITS, PRODUCTION_RATE
from ..formula_item import FormulaItem, Item, own_names, require_item, settable_names
from ..names import refuse, with_long_names
from ..parameters import as_number, bad_values
from ..results import checked_measure
from ..solving.engines import engine_for
from ..solving.solve import check_options, solver_for
from .costs import in_measure, with_revenue
from .formula_rows import solve_changes
from .many import solve_many
from .ranking import comparable

if TYPE_CHECKING:
    import pandas as pd

MAX_SWEEP_POINTS = 5_000_000
DEFAULT_STEPS = (-0.2, -0.1, 0.1, 0.2)


def sweep(
    p: Item,
    /,
    *,
    solver: str | None = None,
    shortages: bool = True,
    partial_fill: bool = False,
    executor: Any = None,
    measure: Any = None,
    **values: Iterable[Any],
) -> "pd.DataFrame":
    """Solve every combination of some values of an item's fields.

    Args:
        p: A `Parameters` or a `FormulaItem`.
        solver: "ipopt" or "analytic". By default, the faster for this kind of item.
        shortages: False forces t_2 = 0.
        partial_fill: True allows an opening stock below the own capacity.
        executor: Any `concurrent.futures.Executor`, to solve rows in parallel.
        measure: "cost" gives columns of cost in place of those of profit.
        values: The values of each field to vary. The last varies fastest.

    Returns:
        A DataFrame with the varied fields and the columns of `solve_many`, one row a point.

    Example:
        >>> p = Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
        >>> sweep(p, credit_period=[0, 2])["region"].tolist()
        ['I', 'IV']
    """
    require_item(p)
    if "measure" in own_names(p) and not isinstance(measure, str | None):  # a constant's values
        values, measure = values | {"measure": measure}, None
    checked_measure(measure)
    axes = {
        name: _axis(name, given)
        for name, given in with_long_names(values.items(), settable_names(p)).items()
    }
    if not axes:
        raise ParameterError("sweep needs a parameter to vary, such as credit_period=[0, 0.1]")
    if PRODUCTION_RATE in axes and not p.has_formulas:
        p = FormulaItem(p)  # type: ignore[arg-type]
    check_sweep_size(math.prod(map(len, axes.values())))
    grids = np.meshgrid(*axes.values(), indexing="ij")
    grid = {name: points.ravel() for name, points in zip(axes, grids, strict=True)}
    table = solve_varied(Problem(p, shortages, partial_fill), grid, solver, executor)
    if own_names(p) or PRODUCTION_RATE in grid:  # which the figures would not know for inputs
        table.attrs["varied"] = list(grid)
    return in_measure(_labelled(table, p), measure)


def solve_varied(
    problem: Problem, columns: dict[str, Any], solver: str | None, executor: Any
) -> "pd.DataFrame":
    """The columns, which change the item row by row, and the results with their revenue."""
    import pandas as pd

    p, shortages, partial_fill = problem
    solver = solver_for(p, solver)
    switches: dict[str, Any] = {"shortages": shortages, "partial_fill": partial_fill}
    if engine_for(p).solves_columns:
        fixed = {name: value for name, value in p.as_dict().items() if name not in columns}
        solved = solve_many(columns | fixed, solver, executor, **switches)
        return with_revenue(solved).drop(columns=list(fixed))
    check_options(solver, shortages, partial_fill)
    refuse(p.without_effect(columns))
    rows = [row | switches for row in pd.DataFrame(columns).to_dict("records")]
    results = solve_changes(p.as_dict(), rows, {}, solver, executor)
    # A decision that is varied is fixed, so it stands once, among the inputs.
    return pd.DataFrame(columns | {k: x for k, x in results.items() if k not in columns})


def _labelled(table: "pd.DataFrame", p: Item) -> "pd.DataFrame":
    if p.time_unit:
        table.attrs["time_unit"] = p.time_unit
    if names := own_names(p):
        table.attrs["own_names"] = names
    return table


def check_sweep_size(points: int) -> None:
    if points > MAX_SWEEP_POINTS:
        raise ParameterError(f"the sweep has {points:,} points; the limit is {MAX_SWEEP_POINTS:,}")


def _axis(name: str, given: Any) -> np.ndarray:
    if isinstance(given, Mapping) or getattr(given, "ndim", 1) > 1:  # it would give its labels
        raise ParameterError(f"{name} must be a flat sequence, not a {type(given).__name__}")
    is_many = np.iterable(given) and not isinstance(given, str)
    if is_many and isinstance(given, Sized):
        check_sweep_size(len(given))
    entries = list(islice(given, MAX_SWEEP_POINTS + 1)) if is_many else [given]
    if not entries:
        raise ParameterError(f"{name} needs at least one value")
    if name in CHOICES:
        refuse([problem for entry in entries for problem in bad_values({name: entry})])
        return np.array(entries, dtype=object)
    numbers = [
        math.nan if entry is None and name in LIMITS else as_number(entry) for entry in entries
    ]
    if None in numbers:
        raise ParameterError(f"{name} must be numbers, not {entries[numbers.index(None)]!r:.60}")
    return np.array(numbers)


def sensitivity(
    p: Item,
    steps: Sequence[float] = DEFAULT_STEPS,
    parameters: Sequence[str] | None = None,
    *,
    solver: str | None = None,
    shortages: bool = True,
    partial_fill: bool = False,
    measure: str | None = None,
) -> "pd.DataFrame":
    """Change one number at a time, and solve again.

    Args:
        p: A `Parameters` or a `FormulaItem`.
        steps: Relative changes; 0.1 is +10%.
        parameters: The names to change. By default, each number that the item uses.
        solver: "ipopt" or "analytic". By default, the faster for this kind of item.
        shortages: False forces t_2 = 0.
        partial_fill: True allows an opening stock below the own capacity.
        measure: "cost" gives columns of cost in place of those of profit.

    Returns:
        A DataFrame with `parameter`, `change`, `value`, the columns of `solve_many`, and
        `profit_change`, which is relative to the size of `attrs["base_profit"]`. A step out of
        range has the status "invalid". There is no change to or from a row that may have no
        finite optimum.

    Example:
        >>> p = Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
        >>> sensitivity(p, [-0.1, 0.1], ["backlog_fraction"])["status"].tolist()
        ['optimal', 'invalid']
    """
    require_item(p)
    checked_measure(measure)
    sizes = p.sizes()
    chosen = (
        [parameters] if isinstance(parameters, str) else sizes if parameters is None else parameters
    )
    names = list(with_long_names(((name, None) for name in chosen), settable_names(p)))
    decisions = p.as_dict().get("decisions", ())
    refuse(
        [f"{name} is a decision, which each solve chooses" for name in names if name in decisions]
    )
    refuse([f"{name} has no size in this item to change" for name in names if name not in sizes])
    changes = _axis("steps", steps)
    refuse([f"steps must be finite, not {step}" for step in changes if not math.isfinite(step)])
    check_sweep_size(len(names) * len(changes))

    # Row 0 is the base case.
    varied = np.array(["", *np.repeat(names, len(changes))], dtype=object)
    change = np.array([0.0, *np.tile(changes, len(names))])
    table = {name: value * (1 + change * (varied == name)) for name, value in sizes.items()}
    value = sum(table[name] * (varied == name) for name in sizes)
    solved = solve_varied(Problem(p, shortages, partial_fill), table, solver, None)

    result = solved.drop(columns=list(sizes))
    for position, column in enumerate(
        {"parameter": varied, "change": change, "value": value}.items()
    ):
        result.insert(position, *column)
    profit = comparable(result)
    base = float(profit.iloc[0])
    relative = (profit - base) / (abs(base) or math.nan)
    result.insert(result.columns.get_loc("profit") + 1, "profit_change", relative)
    base_row = result.iloc[0].to_dict()
    result = result.iloc[1:].reset_index(drop=True)
    result.attrs |= {"base_profit": base, "base_row": base_row, "base_values": sizes}
    return in_measure(_labelled(result, p), measure)
