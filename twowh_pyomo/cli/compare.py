"""The command that holds the two solvers against each other."""

import time
from argparse import Namespace

from tabulate import tabulate

from ..display import figure
from ..policy import Region
from ..results import Result, Solution, Status
from ..solving.engines import engine_for
from ..solving.solve import SOLVERS, solve
from .inputs import load_item, switches
from .terminal import ANSWERED, FAILED, print_json


def _difference(ipopt: Result, analytic: Result) -> float | None:
    return (
        None if ipopt.profit is None or analytic.profit is None else ipopt.profit - analytic.profit
    )


def _agree(s: Solution, ipopt: Result, analytic: Result) -> bool:
    difference = _difference(ipopt, analytic)
    if difference is None:
        return ipopt.status == analytic.status != Status.FAILED
    return abs(difference) <= engine_for(s.parameters).tolerance(s, analytic.profit or 0.0)


def run_compare(arguments: Namespace) -> int:
    p = load_item(arguments)
    solutions, seconds = {}, {}
    for solver in SOLVERS:
        solve(p, solver, **switches(arguments))  # loading and compiling are not the solve's time
        started = time.perf_counter()
        solutions[solver] = solve(p, solver, **switches(arguments))
        seconds[solver] = time.perf_counter() - started
    ipopt, analytic = solutions["ipopt"], solutions["analytic"]
    pairs: dict[str, tuple[Result, Result]] = {
        region: (ipopt.regions[region], analytic.regions[region])
        for region in Region
        if region in ipopt.regions and region in analytic.regions
    }
    pairs["best"] = ipopt, analytic
    agree = all(_agree(analytic, *pair) for pair in pairs.values())

    if arguments.json:
        both = {name: {**solutions[name].as_dict(), "seconds": seconds[name]} for name in SOLVERS}
        verdict = {
            "difference": _difference(ipopt, analytic),
            "tolerance": engine_for(p).tolerance(analytic, analytic.profit or 0.0),
        }
        print_json({**both, **verdict, "agree": agree})
    else:
        print(_comparison(pairs), end="\n\n")
        for name, solution in solutions.items():
            print(f"{name}: {1000 * seconds[name]:.2f} ms. {solution.message}")
        where = f" The optimum is in region {analytic.region}." if agree and analytic.policy else ""
        tolerance = engine_for(p).tolerance(analytic, analytic.profit or 0.0)
        verdict_text = "agree" if agree else "DISAGREE"
        print(f"The solvers {verdict_text} (tolerance {tolerance:.1e}).{where}")
    return ANSWERED if agree and analytic.status != Status.INFEASIBLE else FAILED


def _comparison(pairs: dict[str, tuple[Result, Result]]) -> str:
    rows, decisions = [], pairs["best"][0].decisions | pairs["best"][1].decisions
    produces = any(result.production_time is not None for result in pairs["best"])
    shown = *["production_time"] * produces, "t_w", "t_1", "t_2"
    for label, pair in pairs.items():
        difference = _difference(*pair)
        for name, result in zip(SOLVERS, pair, strict=True):
            is_first = name == SOLVERS[0]
            times = [figure(getattr(result, time)) for time in shown]
            profit = figure(result.profit, 12) or result.status.value
            profit = f"limit {profit}" if result.status == Status.NO_FINITE_OPTIMUM else profit
            gap = "" if is_first or difference is None else f"{difference:.1e}"
            levels = [figure(result.decisions.get(decision)) for decision in decisions]
            rows.append((label if is_first else "", name, *levels, *times, profit, gap))
    headers = ("region", "solver", *decisions, *shown, "profit", "difference")
    sides = ("left",) * (len(headers) - 2) + ("right",) * 2
    return tabulate(rows, headers, disable_numparse=True, colalign=sides)
