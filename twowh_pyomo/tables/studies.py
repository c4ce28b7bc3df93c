"""How the optimum moves with the parameters: grids and one-at-a-time tables."""

import math
from collections.abc import Iterable, Sequence, Sized
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import ParameterError
from ..names import CHOICES, LIMITS, refuse, with_long_names
from ..parameters import Parameters, as_number, bad_values, require_parameters
from .many import solve_many

if TYPE_CHECKING:
    import pandas as pd

MAX_SWEEP_POINTS = 5_000_000
DEFAULT_STEPS = (-0.2, -0.1, 0.1, 0.2)


def sweep(
    p: Parameters,
    /,
    *,
    solver: str = "analytic",
    shortages: bool = True,
    partial_fill: bool = False,
    executor: Any = None,
    **values: Iterable[Any],
) -> "pd.DataFrame":
    """Solve every combination of the given values; the last parameter varies fastest.

    Returns the varied parameters and the columns of `solve_many`, one row a point.

    >>> p = Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
    >>> sweep(p, credit_period=[0, 2])["region"].tolist()
    ['I', 'IV']
    """
    require_parameters(p)
    axes = {name: _axis(name, given) for name, given in with_long_names(values.items()).items()}
    if not axes:
        raise ParameterError("sweep needs a parameter to vary, such as credit_period=[0, 0.1]")
    check_sweep_size(math.prod(map(len, axes.values())))
    grids = np.meshgrid(*axes.values(), indexing="ij")
    grid = {name: points.ravel() for name, points in zip(axes, grids, strict=True)}
    fixed = {name: value for name, value in p.as_dict().items() if name not in grid}
    switches: dict[str, Any] = {"shortages": shortages, "partial_fill": partial_fill}
    table = solve_many({**grid, **fixed}, solver, executor, **switches).drop(columns=list(fixed))
    return _labelled(table, p)


def _labelled(table: "pd.DataFrame", p: Parameters) -> "pd.DataFrame":
    if p.time_unit:
        table.attrs["time_unit"] = p.time_unit
    return table


def check_sweep_size(points: int) -> None:
    if points > MAX_SWEEP_POINTS:
        raise ParameterError(f"the sweep has {points:,} points; the limit is {MAX_SWEEP_POINTS:,}")


def _axis(name: str, given: Any) -> np.ndarray:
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
    p: Parameters,
    steps: Sequence[float] = DEFAULT_STEPS,
    parameters: Sequence[str] | None = None,
    *,
    solver: str = "analytic",
    shortages: bool = True,
    partial_fill: bool = False,
) -> "pd.DataFrame":
    """Change each number that the item uses by each relative step (0.1 is +10%), and solve again.

    Columns: `parameter`, `change`, `value`, those of `solve_many`, and `profit_change`, which
    is relative to the size of the base profit. A step out of range has the status "invalid".
    The base profit is in `attrs["base_profit"]`.

    >>> p = Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
    >>> sensitivity(p, [-0.1, 0.1], ["backlog_fraction"])["status"].tolist()
    ['optimal', 'invalid']
    """
    require_parameters(p)
    words = {name: word for name, word in p.as_dict().items() if name in CHOICES}
    sizes = {name: size for name, size in p.as_dict().items() if name not in CHOICES}
    chosen = (
        [parameters] if isinstance(parameters, str) else sizes if parameters is None else parameters
    )
    names = list(with_long_names((name, None) for name in chosen))
    refuse([f"{name} has no size in this item to change" for name in names if name not in sizes])
    changes = _axis("steps", steps)
    refuse([f"steps must be finite, not {step}" for step in changes if not math.isfinite(step)])
    check_sweep_size(len(names) * len(changes))

    # Row 0 is the base case.
    varied = np.array(["", *np.repeat(names, len(changes))], dtype=object)
    change = np.array([0.0, *np.tile(changes, len(names))])
    table = {name: value * (1 + change * (varied == name)) for name, value in sizes.items()}
    value = sum(table[name] * (varied == name) for name in sizes)
    solved = solve_many(table | words, solver, shortages=shortages, partial_fill=partial_fill)

    result = solved.drop(columns=[*sizes, *words])
    for position, column in enumerate(
        {"parameter": varied, "change": change, "value": value}.items()
    ):
        result.insert(position, *column)
    base = float(result["profit"].iloc[0])
    relative = (result["profit"] - base) / (abs(base) or math.nan)
    result.insert(result.columns.get_loc("profit") + 1, "profit_change", relative)
    result = result.iloc[1:].reset_index(drop=True)
    result.attrs["base_profit"] = base
    return _labelled(result, p)
