"""Hold our search for items with formulas against the dense search, and time it on wider ranges."""

import time
import warnings
from concurrent.futures import Executor
from typing import NamedTuple

from tqdm import tqdm

import twowh_pyomo as twowh

from ..goals import one_core
from ..report import markdown_table
from .dense import DensePolicy, dense_search
from .family import Case, hard_mixtures

#: Of revenue: what `optimal` promises for an item with formulas.
_RIGHT = 1e-8
#: The goal: ranges this many times as wide cost at most that many times as much.
_WIDER, _MOST_COST = 10, 3

NOT_BEATEN = "`optimal`, and not beaten"
BEATEN = f"**`optimal`, and beaten by more than {_RIGHT:g} of revenue**"
BETTER = "`optimal`, and better than the dense search"
FEASIBLE = "`feasible` or `no_finite_optimum`"
MISSED = "`failed` or `infeasible`, though the dense search has a policy"
NO_POLICY = "Neither has a policy"
REFUSED = "Refused"
RAISED = "Raised an unexpected error"
_VERDICTS = NOT_BEATEN, BEATEN, BETTER, FEASIBLE, MISSED, NO_POLICY, REFUSED, RAISED


class Outcome(NamedTuple):
    #: A solution's status, or else `REFUSED` or `RAISED`.
    status: str
    profit: float | None
    seconds: float


def solved(case: Case) -> Outcome:
    sections = (case[name] for name in ("formulas", "constants", "decisions"))
    options = {"objective": case["objective"]} if "objective" in case else {}
    started = time.process_time()
    try:
        with warnings.catch_warnings(action="ignore"):
            item = twowh.FormulaItem(twowh.Parameters(**case["fields"]), *sections, **options)
            s = twowh.solve(item, shortages=case["shortages"], partial_fill=case["partial_fill"])
        status, profit = s.status.value, s.profit
    except twowh.TwowhError:
        status, profit = REFUSED, None
    except Exception:  # counted and listed, so that one crash does not cost the whole table
        status, profit = RAISED, None
    return Outcome(status, profit, time.process_time() - started)


def _margin(dense: DensePolicy) -> float:
    """A policy that sells next to nothing is judged by its loss."""
    return _RIGHT * max(dense.revenue, abs(dense.profit))


def verdict_on(ours: Outcome, dense: DensePolicy | None) -> str:
    if ours.status in (REFUSED, RAISED):
        return ours.status
    if ours.profit is None or ours.status in ("failed", "infeasible"):
        return MISSED if dense else NO_POLICY
    if ours.status != "optimal":
        return FEASIBLE
    if dense is None or ours.profit > dense.profit + _margin(dense):
        return BETTER
    return BEATEN if ours.profit < dense.profit - _margin(dense) else NOT_BEATEN


def widened(case: Case) -> Case:
    """Upwards, since few decisions mean anything below 0."""
    ranges = {x: [low, low + _WIDER * (high - low)] for x, (low, high) in case["decisions"].items()}
    return case | {"decisions": ranges}


def _verdicts(outcomes: list[Outcome], bests: list[DensePolicy | None]) -> tuple[str, bool]:
    found: dict[str, list[int]] = {verdict: [] for verdict in _VERDICTS}
    for instance, pair in enumerate(zip(outcomes, bests, strict=True)):
        found[verdict_on(*pair)].append(instance)
    rows = [
        (verdict, len(instances), "" if verdict == NOT_BEATEN else ", ".join(map(str, instances)))
        for verdict, instances in found.items()
    ]
    return markdown_table(rows, ("Hard mixtures", "Count", "Instances")), not found[BEATEN]


def _wider_ranges(
    cases: list[Case], outcomes: list[Outcome], bests: list[DensePolicy | None]
) -> str:
    seconds, worse = {}, []
    rows = tqdm(zip(cases, outcomes, bests, strict=True), "wider ranges", len(cases), disable=None)
    for instance, (case, narrow, dense) in enumerate(rows):
        if not case["decisions"] or narrow.profit is None or dense is None:
            continue
        wide = solved(widened(case))
        seconds[instance] = narrow.seconds, wide.seconds
        if wide.profit is None or wide.profit < narrow.profit - _margin(dense):
            worse.append(instance)
    if not seconds:
        return "No instance with a decision was solved, so wider ranges were not timed."
    ratio = sum(wide for _, wide in seconds.values()) / sum(x for x, _ in seconds.values())
    worst, slowest = max((wide / x, instance) for instance, (x, wide) in seconds.items())
    row = (
        *(len(seconds), f"{ratio:.2f}×", f"{worst:.1f}×, instance {slowest}"),
        f"{_MOST_COST}×, {'met' if ratio <= _MOST_COST else '**missed**'}",
        ", ".join(map(str, worse)) or "none",
    )
    headers = (
        *(f"Items with ranges {_WIDER} times as wide", "Ratio of total time", "Worst ratio"),
        *("Goal for the total", "Instances that earn less"),
    )
    return markdown_table([row], headers)


def measure_peaks(count: int, seed: int, executor: Executor | None) -> tuple[str, bool]:
    """Only the dense search runs on the executor: ours is timed, on one core."""
    cases = hard_mixtures(count, seed)
    searches = (executor.map if executor else map)(dense_search, cases)
    bests = list(tqdm(searches, "dense search", count, disable=None))
    with one_core():
        any(solved(case).profit is not None for case in cases)  # imports are not an item's time
        outcomes = [solved(case) for case in tqdm(cases, "our search", disable=None)]
        timing = _wider_ranges(cases, outcomes, bests)
    verdicts, is_unbeaten = _verdicts(outcomes, bests)
    return "\n\n".join(["## Peaks of items with formulas", verdicts, timing]), is_unbeaten
