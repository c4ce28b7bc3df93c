"""`SolverFactory("twowh")` against `allocate`, random starts and brute force."""

import gc
import statistics
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import pyomo.environ as pyo
from tqdm import tqdm

import twowh_pyomo as twowh
from twowh_pyomo.embedding.host.state import relaxed
from twowh_solvers.ipopt.kernels import compile_shape

from . import host_family as family
from . import shared_blocks
from .goals import one_core
from .report import markdown_table

#: The goals: shortfalls on most hosts and on all, and the time in local solves.
_MOST, _ALL, _SOLVES = 1e-4, 1e-3, 10
#: Two local solves of one peak differ by this share, since Ipopt relaxes the limits.
_SAME = 1e-7


class Sizes(NamedTuple):
    checked: dict[int, int]  # how many hosts, by their blocks
    cold_blocks: tuple[int, ...]
    others: int  # hosts of each kind
    other_blocks: int
    starts: int


FULL = Sizes({30: 30, 100: 3, 300: 1, 1000: 1}, (100, 1000), 4, 10, 50)
QUICK = Sizes({2: 1}, (3,), 0, 0, 0)


def _timed(solver: str, model: Any) -> tuple[float, float]:
    """The objective, and the seconds. The model keeps its start."""
    compile_shape.cache_clear()
    gc.collect()
    started = time.perf_counter()
    results = pyo.SolverFactory(solver).solve(model, load_solutions=False)
    return results.problem.lower_bound, time.perf_counter() - started


def _against_allocate(blocks: int, hosts: int, seed: int) -> tuple[list[Any], bool]:
    shortfalls, ratios, times = [], [], []
    for number in tqdm(range(hosts), f"hosts of {blocks}", disable=None):
        arguments = family.shared_resources(blocks, 1000 * (seed + 1) + number)
        best, model = twowh.allocate(**arguments).profit, family.as_host(**arguments)
        with relaxed(family.integers_of(model)):
            local_seconds = _timed("twowh.ipopt", model)[1]
        profit, seconds = _timed("twowh", model)
        shortfalls.append((best - profit) / abs(best or 1.0))
        ratios.append(seconds / local_seconds)
        times.append(seconds)
    close = sum(shortfall <= _MOST for shortfall in shortfalls)
    is_right = close >= 0.9 * hosts and max(shortfalls) <= _ALL
    row = [f"{blocks:,}", f"{close} of {hosts}", f"{max(shortfalls):.1e}"]
    row += [f"{statistics.median(times):.3g}", f"{statistics.median(ratios):.1f}"]
    row += [f"{max(ratios):.1f}", "met" if is_right and max(ratios) <= _SOLVES else "**missed**"]
    return row, is_right


def _cold(blocks: int, seed: int) -> tuple[list[Any], bool]:
    local, ours = shared_blocks.measure(blocks, seed, ["twowh.ipopt", "twowh"], False).values()
    ratio = ours.seconds / local.seconds
    row = [f"{blocks:,}", f"{local.shortfall:.1e}", f"{ours.shortfall:.1e}", f"{ours.seconds:.3g}"]
    verdict = "met" if ours.is_right and ratio <= _SOLVES else "**missed**"
    return [*row, f"{ratio:.1f}", verdict], ours.is_right


def _against_peer(
    label: str, models: list[Any], peer: Callable[[Any], float]
) -> tuple[list[Any], bool]:
    gains = []
    for model in tqdm(models, label, disable=None):
        ours, theirs = _timed("twowh", model)[0], peer(model)
        gains.append(0.0 if ours == theirs else (ours - theirs) / min(abs(ours), abs(theirs)))
    better, worse = sum(gain > _SAME for gain in gains), sum(gain < -_SAME for gain in gains)
    return [label, len(gains), better, worse, f"{min(gains):.1e}"], not worse


def _other_hosts(sizes: Sizes, seed: int) -> list[tuple[list[Any], bool]]:
    """Every second host of the larger ones has rent fees and packs, and all of the small ones."""
    kinds = [(kind, 1000 * (seed + 1) + k) for kind in family.KINDS for k in range(sizes.others)]
    larger = [family.other_host(kind, sizes.other_blocks, k, k % 2 == 1) for kind, k in kinds]
    small = [family.with_few_packs(family.other_host(kind, 3, k, True)) for kind, k in kinds]
    label = f"{sizes.starts} random starts, on {sizes.other_blocks} blocks"
    return [
        _against_peer(label, larger, lambda m: family.best_of_random_starts(m, sizes.starts)),
        _against_peer("Brute force, on 3 blocks", small, lambda m: family.brute_force(m, 4)),
    ]


def measure_host_solver(is_quick: bool, seed: int) -> tuple[str, bool]:
    sizes = QUICK if is_quick else FULL
    with one_core():
        _timed("twowh", family.as_host(**family.shared_resources(2, seed)))  # loads the modules
        checked = [_against_allocate(*pair, seed) for pair in sizes.checked.items()]
        cold = [_cold(blocks, seed) for blocks in sizes.cold_blocks]
    others = _other_hosts(sizes, seed) if sizes.others else []
    tables = {
        (
            "Blocks",
            "Within 1e-4",
            "Worst shortfall",
            "Seconds",
            "In local solves",
            "Most",
            "Verdict",
        ): checked,
        (
            "Cold blocks",
            "`twowh.ipopt` below the bound, in S·D",
            "`twowh`",
            "Seconds",
            "In local solves",
            "Verdict",
        ): cold,
        ("Peer", "Hosts", "Ours better", "Ours worse", "Least gain"): others,
    }
    parts = [
        markdown_table([row for row, _ in rows], head) for head, rows in tables.items() if rows
    ]
    is_right = all(right for rows in tables.values() for _, right in rows)
    return "\n\n".join(["## The host solver", *parts]), is_right
