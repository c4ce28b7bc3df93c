"""Solve a table of products."""

import itertools
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future
from typing import TYPE_CHECKING, Any

import numpy as np

from twowh_solvers.analytic.arrays import BATCH

from .errors import ParameterError
from .headers import SWITCHES, match_headers
from .names import NAMES, refuse
from .parameters import DEFAULTS, as_number, fault, in_range, missing_names
from .rows import RESULT_COLUMNS, Columns, blank_results, solve_rows
from .solving import check_options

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
    """Solve each row of a DataFrame or a dict of columns, in which scalars are broadcast.

    Returns the table with the results appended, in the same order and with the same index.
    A bad row has the status "invalid" and a message. `keep` names columns to pass through
    although they look like parameters. `executor` is any `concurrent.futures.Executor`.

    >>> shared = dict(D=1000, W=100, A=250, C=10, C11=0.6, C12=1, C2=3)
    >>> solve_many({**shared, "price": [15, -1]})["status"].tolist()
    ['optimal', 'invalid']
    """
    import pandas as pd

    check_options(solver, shortages, partial_fill)
    frame = _as_frame(table)
    headers = list(frame.columns)
    keep = [keep] if isinstance(keep, str) else keep
    positions, problems = match_headers(headers, keep, "pass it through with keep=[{}]")
    refuse(problems + missing_names(positions))

    faults: dict[int, list[str]] = {}
    columns = {"shortages": shortages, "partial_fill": partial_fill, **DEFAULTS}
    for name, position in positions.items():
        columns[name] = _checked(name, frame.iloc[:, position], faults)
    results = solve_columns(columns, len(frame), faults, solver, executor)

    solved = pd.DataFrame({name: results[name] for name in RESULT_COLUMNS}, frame.index, copy=False)
    return pd.concat([frame.set_axis(clear_of_results(headers), axis=1), solved], axis=1)


def clear_of_results(headers: list[Any]) -> list[Any]:
    """The headers, with "input_" before those that a result column has."""
    taken = {*RESULT_COLUMNS, *headers}
    renamed = []
    for header in headers:
        if header in RESULT_COLUMNS:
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
    """Solve the rows without faults. `advance` hears how many more rows are done."""
    full = {name: np.broadcast_to(columns[name], count) for name in (*NAMES, *SWITCHES)}
    results = blank_results(count)
    is_valid = np.ones(count, dtype=bool)
    for row, causes in faults.items():
        is_valid[row], results["message"][row] = False, "; ".join(causes)
    advance(len(faults))

    def tasks() -> Iterator[tuple[np.ndarray, tuple[Any, ...]]]:
        for switches in itertools.product((True, False), repeat=2):
            is_alike = (full["shortages"] == switches[0]) & (full["partial_fill"] == switches[1])
            rows, size = np.flatnonzero(is_valid & is_alike), _ROWS_PER_TASK[solver]
            for start in range(0, len(rows), size):
                part = rows[start : start + size]
                yield part, ({name: full[name][part] for name in NAMES}, solver, *switches)

    for rows, solved in _run(tasks(), executor):
        for name, values in solved.items():
            results[name][rows] = values
        advance(len(rows))
    return results


def _run(tasks: Iterable[tuple[Any, Any]], executor: Executor | None) -> Iterator[tuple[Any, Any]]:
    if executor is None:
        yield from ((rows, solve_rows(*arguments)) for rows, arguments in tasks)
        return
    submitted = ((rows, executor.submit(solve_rows, *arguments)) for rows, arguments in tasks)
    pending: deque[tuple[Any, Future[Columns]]] = deque()
    try:
        pending.extend(itertools.islice(submitted, _TASKS_AHEAD))
        while pending:
            rows, future = pending.popleft()
            yield rows, future.result()
            pending.extend(itertools.islice(submitted, 1))
    finally:
        for _, future in pending:
            future.cancel()


def _as_frame(table: Any) -> "pd.DataFrame":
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
    is_numeric = column.dtype.kind in "fiu"
    if is_numeric:
        values = column.to_numpy(dtype=float, na_value=np.nan)
    else:
        values = np.array([as_number(value) for value in column], dtype=float)
    for row in np.flatnonzero(~in_range(name, values)).tolist():
        cause = fault(name, values[row] if is_numeric else column.iloc[row])
        faults.setdefault(row, []).append(f"{name} {cause}")
    return values
