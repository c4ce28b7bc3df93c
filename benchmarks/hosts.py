"""Hosts with integer choices: `allocate`, a MILP with profit curves, and SCIP on blocks."""

import runpy
import statistics
import time
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

import twowh_pyomo as twowh

from .choices import with_choices
from .families import family_items
from .peers import is_closed, is_present, solve_model
from .report import markdown_table

_SCIP_SECONDS = 5


def _allocation(count: int, seed: int) -> tuple[list[str], bool]:
    arguments, started = with_choices(count, seed), time.perf_counter()
    a = twowh.allocate(**arguments)
    seconds, binds = time.perf_counter() - started, min(a.capacity_price, a.budget_price) > 0
    return [f"{count:,}", f"{seconds:.3g}", f"{a.gap:.1e}", "yes" if binds else "no"], a.gap <= 1e-4


def _within_time(count: int, limit: float, seed: int) -> str:
    """The goal is at most twice the limit."""
    packed = {
        k: p.replace(order_multiple_of=p.own_capacity / 3)
        for k, p in enumerate(family_items("typical", count, seed))
    }
    kinds = {
        "with packs": with_choices(count, seed) | {"items": packed, "alternatives": None},
        "with choices": with_choices(count, seed),
        "with choices and variants": with_choices(count, seed, "variants"),
    }
    rows = []
    for kind, arguments in kinds.items():
        started = time.perf_counter()
        gap = twowh.allocate(**arguments, time_limit=limit).gap
        seconds = time.perf_counter() - started
        verdict = "met" if seconds <= 2 * limit else "**missed**"
        rows.append([f"{count:,} {kind}", f"{seconds:.3g}", f"{gap:.1e}", verdict])
    headers = f"Items, with `time_limit={limit}`", "Seconds", "Relative gap", "Goal"
    return markdown_table(rows, headers)


def _depots(depots: int, customers: int, seed: int) -> str:
    build = runpy.run_path(str(Path(__file__).parents[1] / "examples/depots.py"))["location_model"]
    started = time.perf_counter()
    model = build(depots, customers, seed)
    built = time.perf_counter()
    results = pyo.SolverFactory("highs").solve(model, timelimit=120)
    seconds, opened = (
        time.perf_counter() - built,
        [d for d in model.depot.values() if d.open.value > 0.5],
    )
    error = max(abs(d.profit.value - d.solution().profit) for d in opened)
    return (
        f"{depots} depots and {customers} customers, with {len(opened[0].breakpoints)} "
        f"breakpoints a curve: built in {built - started:.2g} s, and HiGHS ends "
        f"`{results.solver.termination_condition}` in "
        f"{seconds:.3g} s with {len(opened)} open. No open depot's profit is off by more than "
        f"{error:.2g}."
    )


def _scip_model(items: list[twowh.Parameters], has_price: bool) -> Any:
    """Several blocks share 80% of the money that their orders would take."""
    m = pyo.ConcreteModel()
    m.K, m.revenue = pyo.RangeSet(0, len(items) - 1), sum(p.price * p.demand for p in items)
    m.markup = pyo.Var(m.K, bounds=(0.9, 1.3), initialize=1)

    def priced(m: Any, k: int) -> Any:
        p, markup = items[k], m.markup[k]
        return (
            {**p.as_dict(), "price": p.price * markup, "demand": p.demand * (4 - 3 * markup)}
            if has_price
            else p
        )

    m.item = twowh.TwoWarehouseBlock(
        m.K, parameters=priced, region="gdp", partial_fill=len(items) > 1
    )
    if len(items) > 1:
        spent = sum(b.unit_cost * b.order_quantity for b in m.item.values())
        m.budget = pyo.Constraint(expr=spent / pyo.value(spent) <= 0.8)
    m.total = pyo.Objective(expr=sum(b.profit for b in m.item.values()), sense=pyo.maximize)
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    return m


def _scip(blocks: int, has_price: bool, count: int, seed: int) -> tuple[list[Any], bool]:
    items, seconds, gaps, closed, below = (
        family_items("typical", blocks * count, seed),
        [],
        [],
        0,
        0,
    )
    for part in (items[k::count] for k in range(count)):
        model, started = _scip_model(part, has_price), time.perf_counter()
        reachable = None if blocks > 1 else model.total()  # the start is a policy
        results = solve_model("scip", model, _SCIP_SECONDS)
        seconds.append(time.perf_counter() - started)
        gaps.append(
            results and (results.problem.upper_bound - results.problem.lower_bound) / model.revenue
        )
        closed += bool(results) and is_closed(results, model.revenue)
        below += (
            bool(results and reachable)
            and results.problem.upper_bound < reachable - 1e-9 * model.revenue
        )
    found = [gap for gap in gaps if gap is not None]
    gap = f"{statistics.median(found):.1e}" if found else ""
    label = f"{blocks}" + ", with price as a decision" * has_price
    return [
        label,
        f"{closed} of {count}",
        len(found),
        f"{statistics.median(seconds):.2g}",
        gap,
    ], not below


def measure_hosts(is_quick: bool, seed: int) -> tuple[str, bool]:
    shares = [_allocation(count, seed) for count in ((3,) if is_quick else (30, 100, 300, 1000))]
    parts = [
        "## Hosts with integer choices",
        markdown_table(
            [row for row, _ in shares],
            ("Items with choices", "Seconds", "Relative gap", "Both resources bind"),
        ),
        _within_time(5, 0.2, seed) if is_quick else _within_time(2000, 1, seed),
        _depots(*((3, 8) if is_quick else (20, 100)), seed),
    ]
    runs = (
        [(1, False, 1)]
        if is_quick
        else [(1, False, 100), (1, True, 6), (2, False, 6), (5, False, 4), (10, False, 4)]
    )
    proofs = [_scip(*run, seed) for run in runs if is_present("scip")]
    headers = (
        "Blocks",
        f"Closed in {_SCIP_SECONDS} s",
        "With a point",
        "Median seconds",
        "Median gap, in S·D",
    )
    parts.append(markdown_table([row for row, _ in proofs], headers))
    is_valid = all(valid for _, valid in proofs)
    how_often = "never" if is_valid else "**sometimes**"
    parts.append(f"A bound on one block was {how_often} below a known policy's profit.")
    return "\n\n".join(parts), is_valid and all(is_tight for _, is_tight in shares)
