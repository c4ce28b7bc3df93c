"""`SolverFactory("twowh")` against each family's reference: its answer, its bound and its time."""

import gc
import math
import statistics
import time
from typing import Any, NamedTuple

import pyomo.environ as pyo
from tqdm import tqdm

from twowh_pyomo.embedding.host.settings import HostSettings

from ..goals import one_core
from ..report import markdown_table
from . import FAMILIES

#: The shortfall that counts as a match, and the one that no host may pass.
MATCH, _MOST_SHORT = 1e-4, 1e-2
#: A reference is exact to rounding, so a bound may be below it by only this share.
_ROUNDING = 1e-9


class Run(NamedTuple):
    profit: float  # −inf without a solution
    bound: float
    seconds: float


def solve_timed(model: Any, settings: HostSettings | None = None, **arguments: Any) -> Run:
    gc.collect()
    started = time.perf_counter()
    solver = pyo.SolverFactory("twowh", settings=settings)
    problem = solver.solve(model, load_solutions=False, **arguments).problem
    return Run(problem.lower_bound, problem.upper_bound, time.perf_counter() - started)


def seeds_of(seed: int, count: int) -> range:
    """Seed 0 has the hosts that the settings were tuned on."""
    return range(1000 * seed, 1000 * seed + count)


def _row(name: str, size: int, seeds: range) -> tuple[list[Any], bool]:
    shortfalls, gaps, seconds, ratios, is_valid = [], [], [], [], True
    for seed in tqdm(seeds, f"{name} of {size}", disable=None):
        instance, started = FAMILIES[name].generate(size, seed), time.perf_counter()
        known = instance.reference()
        its_seconds, run = time.perf_counter() - started, solve_timed(instance.build())
        shortfalls.append((known - run.profit) / abs(known))
        gaps.append((run.bound - run.profit) / abs(known))
        seconds.append(run.seconds)
        ratios.append(run.seconds / its_seconds)
        is_valid &= run.bound >= known - _ROUNDING * abs(known)
    row = [name, size, f"{sum(x <= MATCH for x in shortfalls)} of {len(seeds)}"]
    row += [f"{max(shortfalls):.1e}", f"{statistics.median(seconds):.2g}"]
    row += [f"{statistics.median(ratios):.1f}", f"{max(ratios):.1f}"]
    if all(map(math.isinf, gaps)):
        row += ["none", ""]
    else:
        row += [f"{statistics.median(gaps):.1e}", f"{max(gaps):.1e}"]
    return [*row, "no" if is_valid else "**yes**"], is_valid and max(shortfalls) <= _MOST_SHORT


def measure_integer_hosts(is_quick: bool, count: int, seed: int) -> tuple[str, bool]:
    names = ["suppliers", "common-cycle"] if is_quick else list(FAMILIES)
    with one_core():
        solve_timed(FAMILIES["bays"].generate(2, 0).build())  # loads the modules
        sizes = [(name, FAMILIES[name].small) for name in names]
        sizes += [] if is_quick else [(name, FAMILIES[name].usual) for name in names]
        rows = [_row(name, size, seeds_of(seed, count)) for name, size in sizes]
    headers = "Family", "Size", "Within 1e-4", "Worst shortfall", "Seconds", "In references", "Most"
    table = markdown_table([x for x, _ in rows], (*headers, "Gap", "Widest", "A false bound"))
    return f"## Hosts with integers of their own\n\n{table}", all(is_right for _, is_right in rows)
