"""Run solvers on instances, keeping every finished row on disk so that a run can resume."""

import csv
import functools
import json
import math
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor, as_completed
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from tqdm import tqdm

import twowh_pyomo as twowh
from twowh_pyomo.files.write.atomic import replacing

from .answers import Answer
from .families import family_items
from .peers import solve_with

FIELDS = (
    *("family", "instance", "seed", "solver", "said_solved", "t_w", "t_2", "profit"),
    *("reference", "revenue", "seconds", "iterations", "error"),
)


# A Dask worker may have threads. They would slow each other's clocks, and some peers are not
# thread-safe.
_ONE_AT_A_TIME = threading.Lock()


class Task(NamedTuple):
    family: str
    instance: int
    seed: int
    solver: str
    p: twowh.Parameters
    time_limit: float


@functools.cache
def _warm_up(solver: str) -> None:
    """Imports and first-use compilation are not the time of an instance."""
    for p in family_items("region-IV", 1 if solver == "scip" else 8, seed=1):
        solve_with(solver, p, time_limit=1)


def run_task(task: Task) -> dict[str, Any]:
    with _ONE_AT_A_TIME:
        return _timed_row(task)


def _timed_row(task: Task) -> dict[str, Any]:
    p, error, profit = task.p, "", None
    _warm_up(task.solver)
    started = time.perf_counter()
    try:
        answer = solve_with(task.solver, p, task.time_limit)
    except Exception as raised:  # a peer's crash is a result
        answer, error = Answer(said_solved=False), repr(raised)
    seconds = time.perf_counter() - started
    if answer.t_w is not None and answer.t_2 is not None:
        try:  # what the solver claims to earn is never used
            policy = twowh.evaluate(p, max(answer.t_w, 0.0), max(answer.t_2, 0.0))
            profit = None if policy.broken_limits else policy.profit
        except twowh.ParameterError as raised:
            error = repr(raised)
    reference = twowh.solve(p, "analytic")
    values = (
        *(*task[:4], answer.said_solved, answer.t_w, answer.t_2),
        answer.limit if profit is None else profit,
        -math.inf if reference.status == "infeasible" else reference.profit,
        *(max(p.price * p.demand, abs(reference.profit or 0)), seconds, answer.iterations, error),
    )
    return dict(zip(FIELDS, values, strict=True))


def check_same_run(folder: Path, settings: dict[str, Any]) -> None:
    """Rows from other settings, versions or hardware must not be mixed into one report."""
    path = folder / "settings.json"
    folder.mkdir(parents=True, exist_ok=True)
    if not path.exists():
        with replacing(path) as file:
            file.write(json.dumps(settings, indent=2).encode())
    earlier = json.loads(path.read_text())
    if changed := [name for name in settings if settings[name] != earlier.get(name)]:
        raise twowh.FileError(f"{folder} holds a run with another {changed[0]}; use another --out")


def run(tasks: list[Task], path: Path, executor: Executor | None) -> pd.DataFrame:
    """The tasks' rows. Those already in the file at `path` are not run again."""
    done = _finished(path)
    waiting = [task for task in tasks if (task.family, str(task.instance), task.solver) not in done]
    bar = tqdm(total=len(tasks), initial=len(tasks) - len(waiting), unit=" solves", disable=None)
    with bar, path.open("a", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, FIELDS, lineterminator="\n")
        if file.tell() == 0:
            writer.writeheader()
        for row in _rows(waiting, executor):
            writer.writerow(row)
            file.flush()
            bar.update()
    keys = ["family", "instance", "solver"]
    wanted = pd.DataFrame([(t.family, t.instance, t.solver) for t in tasks], columns=keys)
    return wanted.merge(pd.read_csv(path), on=keys)


def _finished(path: Path) -> set[tuple[str, str, str]]:
    if not path.exists():
        return set()
    with path.open("r+b") as file:
        whole = (data := file.read()).rfind(b"\n") + 1
        file.truncate(whole)  # a run that was killed may leave half a line
    rows = csv.DictReader(data[:whole].decode().split("\n"))
    return {(row["family"], row["instance"], row["solver"]) for row in rows}


def _rows(tasks: list[Task], executor: Executor | None) -> Iterator[dict[str, Any]]:
    if executor is None:
        yield from map(run_task, tasks)
        return
    futures = [executor.submit(run_task, task) for task in tasks]
    try:
        yield from (future.result() for future in as_completed(futures))
    finally:
        for future in futures:
            future.cancel()
