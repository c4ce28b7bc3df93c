"""The commands for one item: solve, compare and example."""

import json
import time
from argparse import Namespace
from importlib import resources
from typing import Any

from tabulate import tabulate

from ..errors import FileError
from ..files.atomic import check_target, replacing
from ..marginal import marginal_values_at
from ..parameters import Parameters
from ..results import Region, Result, Solution, Status
from ..solving import SOLVERS, solve
from .inputs import load_item, switches
from .report import describe
from .terminal import ANSWERED, FAILED, complain, figure, printable

#: Two profits agree within this share of revenue S·D, or of the profit if that is larger.
AGREEMENT = 1e-9


def run_solve(arguments: Namespace) -> int:
    p, options = load_item(arguments), switches(arguments)
    solution = solve(p, arguments.solver, **options)
    worth = marginal_values_at(solution, arguments.partial_fill) if solution.policy else None
    partial = _better_partial_fill(solution, arguments)
    if arguments.json:
        gain = (partial.profit or 0) - (solution.profit or 0) if partial else None
        _print_json({**solution.as_dict(), "marginal_values": worth, "partial_fill_gain": gain})
    else:
        print(describe(solution, worth, partial))
    if solution.status == Status.FAILED:
        complain(solution.message)
        return FAILED
    return ANSWERED


def _better_partial_fill(solution: Solution, arguments: Namespace) -> Solution | None:
    if arguments.partial_fill or solution.profit is None:
        return None
    p = solution.parameters
    partial = solve(p, arguments.solver, not arguments.no_shortages, partial_fill=True)
    is_better = partial.policy and partial.policy.profit > solution.profit + _tolerance(p, solution)
    return partial if is_better else None


def _tolerance(p: Parameters, result: Result) -> float:
    return AGREEMENT * max(p.price * p.demand, abs(result.profit or 0))


def _difference(ipopt: Result, analytic: Result) -> float | None:
    return (
        None if ipopt.profit is None or analytic.profit is None else ipopt.profit - analytic.profit
    )


def _agree(p: Parameters, ipopt: Result, analytic: Result) -> bool:
    difference = _difference(ipopt, analytic)
    if difference is None:
        return ipopt.status == analytic.status != Status.FAILED
    return abs(difference) <= _tolerance(p, analytic)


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
    agree = all(_agree(p, *pair) for pair in pairs.values())

    if arguments.json:
        both = {name: {**solutions[name].as_dict(), "seconds": seconds[name]} for name in SOLVERS}
        verdict = {"difference": _difference(ipopt, analytic), "tolerance": _tolerance(p, analytic)}
        _print_json({**both, **verdict, "agree": agree})
    else:
        print(_comparison(pairs), end="\n\n")
        for name, solution in solutions.items():
            print(f"{name}: {1000 * seconds[name]:.2f} ms. {solution.message}")
        where = f" The optimum is in region {analytic.region}." if agree and analytic.policy else ""
        verdict_text = "agree" if agree else "DISAGREE"
        print(f"The solvers {verdict_text} (tolerance {_tolerance(p, analytic):.1e}).{where}")
    return ANSWERED if agree else FAILED


def _comparison(pairs: dict[str, tuple[Result, Result]]) -> str:
    rows = []
    for label, pair in pairs.items():
        difference = _difference(*pair)
        for name, result in zip(SOLVERS, pair, strict=True):
            is_first = name == SOLVERS[0]
            times = [figure(time) for time in (result.t_w, result.t_1, result.t_2)]
            profit = figure(result.profit, 12) or result.status.value
            profit = f"limit {profit}" if result.status == Status.NO_FINITE_OPTIMUM else profit
            gap = "" if is_first or difference is None else f"{difference:.1e}"
            rows.append((label if is_first else "", name, *times, profit, gap))
    headers = ("region", "solver", "t_w", "t_1", "t_2", "profit", "difference")
    return tabulate(rows, headers, disable_numparse=True, colalign=("left",) * 5 + ("right",) * 2)


def _print_json(data: dict[str, Any]) -> None:
    print(json.dumps(_finite(data), indent=2))


def _finite(data: Any) -> Any:
    """JSON has no NaN or infinity."""
    return json.loads(json.dumps(data), parse_constant=lambda _: None)


def run_example(arguments: Namespace) -> int:
    text = resources.files("twowh_pyomo").joinpath("example.toml").read_text("utf-8")
    target = arguments.output or arguments.file
    if target is None:
        print(text, end="")
        return ANSWERED
    if target.exists():
        raise FileError(f"{target} exists already; choose another name")
    check_target(target, [])
    with replacing(target) as file:
        file.write(text.encode())
    print(f"Wrote {printable(str(target))}.")
    return ANSWERED
