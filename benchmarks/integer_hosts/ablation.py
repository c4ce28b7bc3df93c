"""Switch off each of the host solver's heuristics in turn, to see which earn their place."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from tqdm import tqdm

from twowh_pyomo.embedding.host.settings import HostSettings

from .. import host_family
from ..goals import one_core
from ..report import markdown_table
from . import FAMILIES
from .accuracy import MATCH, seeds_of, solve_timed

_OFF: dict[str, dict[str, Any]] = {
    "Columns at multiples of the prices": {"price_factors": ()},
    "Columns with one price moved": {"price_moves": ()},
    "Pricing again until the duals settle": {"most_passes": 0},
    "Cells from the table's shape": {"first_cell_error": math.inf},
    "Cells along the order": {"wide_mixture": math.inf},
    "Orders far from the best": {"order_factors": ()},
    "Scans": {"most_scanned": 0, "most_scanned_combinations": 0},
    "Refining a scan where a peak may be hidden": {"scan_intervals": 0},
    "Following only a scan's best starts": {"scan_starts": (1000, 1000)},
    "Tables of nonlinear terms": {"most_tabulated_terms": 0},
}
#: So that a setting that makes one host very slow does not hold up the run.
_TIME_LIMIT = 15


def _hosts(seed: int, count: int) -> list[Callable[[], Any]]:
    hosts: list[Callable[[], Any]] = []
    for number in seeds_of(seed, count):
        for name in ("depots", "assortment", "trucks", "joint", "common-cycle", "scenarios"):
            family = FAMILIES[name]
            hosts += [family.generate(size, number).build for size in (family.small, family.usual)]
        hosts += [
            host_family.as_host(**host_family.shared_resources(x, number)).clone for x in (3, 8)
        ]
        hosts += [host_family.other_host(x, 3, number, True).clone for x in host_family.KINDS]
    return hosts


def measure_ablation(is_quick: bool, count: int, seed: int) -> tuple[str, bool]:
    hosts = _hosts(seed, count)[4:5] if is_quick else _hosts(seed, count)
    rows = []
    with one_core():
        solve_timed(hosts[0]())  # loads the modules
        usual = [solve_timed(build(), timelimit=_TIME_LIMIT) for build in hosts]
        for label, changes in tqdm(_OFF.items(), "heuristics", disable=None):
            settings = replace(HostSettings(), **changes)
            runs = [solve_timed(build(), settings, timelimit=_TIME_LIMIT) for build in hosts]
            losses = [
                (x.profit - y.profit) / abs(x.profit) for x, y in zip(usual, runs, strict=True)
            ]
            ratio = sum(x.seconds for x in runs) / sum(x.seconds for x in usual)
            worse, better = sum(x > MATCH for x in losses), sum(x < -MATCH for x in losses)
            rows.append([label, worse, better, f"{max(losses):.0e}", f"{ratio:.2f}"])
    headers = "Switched off", f"Worse, of {len(hosts)}", "Better", "Largest loss", "Time"
    return f"## The host solver's heuristics\n\n{markdown_table(rows, headers)}", True
