"""Solve a table of products."""

import itertools
import warnings
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future
from typing import TYPE_CHECKING, Any

import numpy as np

from twowh_solvers.analytic import BATCH
from twowh_solvers.problem import Problem

from ..errors import ParameterError
from ..fields import CHOICES, DEFAULTS, EXTRAS, LIMITS, NAMES, VARIANTS
from ..formula_item import refuse_formulas
from ..names import refuse
from ..parameters import as_number, fault, in_range, missing_names
from ..solving.solve import check_options
from .headers import HOW_TO_KEEP, SWITCHES, match_headers
from .rows import Columns, blank_results, solve_rows

if TYPE_CHECKING:
    import pandas as pd

_ROWS_PER_TASK = {"analytic": BATCH, "ipopt": 16}
#: Tasks submitted ahead of the results, so that a long table is not copied whole.
_TASKS_AHEAD = 512


def solve_many(
    table: Any,
    solver: str = "analytic",
    executor: Executor | None = None,
    *,
    shortages: bool = True,
    partial_fill: bool = False,
    keep: Collection[Any] = (),
) -> "pd.DataFrame":
    """Solve each row of a table of items.

    Args:
        table: A DataFrame or a dict of columns, in which scalars are broadcast.
        solver: "analytic" or "ipopt".
        executor: Any `concurrent.futures.Executor`, to solve rows in parallel.
        shortages: False forces t_2 = 0.
        partial_fill: True allows an opening stock below the own capacity.
        keep: Columns to pass through, although they look like fields.

    Returns:
        The table with the results appended, in the same order and with the same index. A bad row
        has the status "invalid" and a message.

    Example:
        >>> shared = dict(D=1000, W=100, A=250, C=10, C11=0.6, C12=1, C2=3)
        >>> solve_many({**shared, "price": [15, -1]})["status"].tolist()
        ['optimal', 'invalid']
    """
    import pandas as pd

    check_options(solver, shortages, partial_fill)
    refuse_formulas(table, "solve_many, unlike sweep and alternatives,")
    frame = as_frame(table)
    headers = list(frame.columns)
    keep = [keep] if isinstance(keep, str) else keep
    positions, problems, doubts = match_headers(headers, keep, HOW_TO_KEEP)
    refuse(problems + missing_names(positions))
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)

    faults: dict[int, list[str]] = {}
    columns: dict[str, Any] = {"shortages": shortages, "partial_fill": partial_fill}
    for name, position in positions.items():
        columns[name] = _checked(name, frame.iloc[:, position], faults)
    results = solve_columns(columns, len(frame), faults, solver, executor)

    solved = pd.DataFrame(results, frame.index, copy=False)
    return pd.concat([frame.set_axis(clear_of_results(headers, results), axis=1), solved], axis=1)


def clear_of_results(headers: list[Any], results: Collection[str]) -> list[Any]:
    """The headers, with "input_" before those that a result column has."""
    taken = {*results, *headers}
    renamed = []
    for header in headers:
        if header in results:
            while header in taken:
                header = f"input_{header}"
        renamed.append(header)
    return renamed


def solve_columns(
    columns: Mapping[str, Any],
    count: int,
    faults: Mapping[int, list[str]],
    solver: str,
    executor: Executor | None,
    advance: Callable[[int], Any] = int,
) -> Columns:
    """Solve the rows without faults. `advance` hears how many more rows are done.

    A column may be one value for all rows, or absent if it has a default. No limit is NaN.
    """
    given = {name: DEFAULTS[name] for name in NAMES if name in DEFAULTS} | dict(columns)
    full = {name: np.broadcast_to(np.nan if v is None else v, count) for name, v in given.items()}
    is_plain = full.keys().isdisjoint(EXTRAS)
    results = blank_results(count, is_plain)
    is_valid = np.ones(count, dtype=bool)
    for row, causes in faults.items():
        is_valid[row], results["message"][row] = False, "; ".join(causes)
    advance(len(faults))

    def tasks() -> Iterator[tuple[np.ndarray, tuple[Any, ...]]]:
        for rows in _alike(full, np.flatnonzero(is_valid)):
            used = {name: full[name] for name in NAMES}
            if any(_is_in_use(name, full[name][rows[:1]]) for name in EXTRAS if name in full):
                used |= {name: full[name] for name in (*VARIANTS, *LIMITS) if name in full}
            words = {name: str(full[name][rows[0]]) for name in CHOICES if name in full}
            words = {name: word for name, word in words.items() if word != DEFAULTS[name]}
            switches = [bool(full[name][rows[0]]) for name in SWITCHES]
            for start in range(0, len(rows), _ROWS_PER_TASK[solver]):
                part = rows[start : start + _ROWS_PER_TASK[solver]]
                values = {name: column[part] for name, column in used.items()} | words
                yield part, (Problem(values, *switches), solver, is_plain)

    for rows, solved in run_tasks(solve_rows, tasks(), executor):
        for name, values in solved.items():
            results[name][rows] = values
        advance(len(rows))
    return results


def _is_in_use(name: str, column: np.ndarray) -> np.ndarray:
    return ~np.isnan(column) if name in LIMITS else column != DEFAULTS[name]


def _alike(columns: Columns, rows: np.ndarray) -> Iterator[np.ndarray]:
    """Groups of rows that share their switches and choices, and whether they are plain."""
    marks = [columns[name] for name in SWITCHES]
    marks += [
        columns[name] == word for name in CHOICES if name in columns for word in CHOICES[name][1:]
    ]
    if uses := [
        _is_in_use(name, columns[name]) for name in (*VARIANTS, *LIMITS) if name in columns
    ]:
        marks.append(np.logical_or.reduce(uses))
    kinds = sum(mark[rows].astype(np.int32) << bit for bit, mark in enumerate(marks))
    return (rows[kinds == kind] for kind in np.flatnonzero(np.bincount(kinds)))


def run_tasks(
    solve: Callable[..., Any], tasks: Iterable[tuple[Any, Any]], executor: Executor | None
) -> Iterator[tuple[Any, Any]]:
    """Each task is its rows and the arguments of `solve`, and gives those rows and its result."""
    if executor is None:
        yield from ((rows, solve(*arguments)) for rows, arguments in tasks)
        return
    submitted = ((rows, executor.submit(solve, *arguments)) for rows, arguments in tasks)
    pending: deque[tuple[Any, Future[Any]]] = deque()
    try:
        pending.extend(itertools.islice(submitted, _TASKS_AHEAD))
        while pending:
            rows, future = pending.popleft()
            yield rows, future.result()
            pending.extend(itertools.islice(submitted, 1))
    finally:
        for _, future in pending:
            future.cancel()


def as_frame(table: Any) -> "pd.DataFrame":
    import pandas as pd

    if isinstance(table, pd.DataFrame):
        return table
    if not isinstance(table, Mapping):
        kind = type(table).__name__
        raise ParameterError(f"table must be a DataFrame or a dict of columns, not {kind}")
    is_column = pd.api.types.is_list_like
    try:
        lengths = {name: len(values) for name, values in table.items() if is_column(values)}
        if len(set(lengths.values())) <= 1:
            return pd.DataFrame(dict(table), index=None if lengths else [0], copy=False)
    except (TypeError, ValueError) as error:
        raise ParameterError(f"each column must be a scalar or a flat sequence: {error}") from None
    sizes = ", ".join(f"{name} has {length}" for name, length in lengths.items())
    raise ParameterError(f"the columns differ in length: {sizes}")


def _checked(name: str, column: "pd.Series", faults: dict[int, list[str]]) -> np.ndarray:
    """A column as an array. Its bad values are noted in `faults`."""
    if name in SWITCHES:
        values = column.isin([True]).to_numpy()
        for row in np.flatnonzero(~column.isin([True, False]).to_numpy()).tolist():
            faults.setdefault(row, []).append(f"{name} must be True or False")
        return values
    # An empty cell of a variant or a limit leaves the paper's model as it is.
    is_empty = (column.isna() | column.isin([""])).to_numpy() if name in EXTRAS else np.False_
    if name in CHOICES:
        is_known = column.isin(CHOICES[name]).to_numpy()
        for row in np.flatnonzero(~(is_known | is_empty)).tolist():
            faults.setdefault(row, []).append(f"{name} {fault(name, column.iloc[row])}")
        return np.where(is_known, column.to_numpy(dtype=object), DEFAULTS[name])
    is_numeric = column.dtype.kind in "fiu"
    if is_numeric:
        values = column.to_numpy(dtype=float, na_value=np.nan)
    else:
        values = np.array([as_number(value) for value in column], dtype=float)
    for row in np.flatnonzero(~(in_range(name, values) | is_empty)).tolist():
        cause = fault(name, values[row] if is_numeric else column.iloc[row])
        faults.setdefault(row, []).append(f"{name} {cause}")
    return np.where(is_empty, 0.0, values) if name in VARIANTS else values
