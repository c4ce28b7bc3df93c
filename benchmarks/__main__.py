"""Compare solvers and measure the speed goals; docs/benchmarks.md has the method."""

import argparse
import contextlib
import multiprocessing
import sys
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path

import twowh_pyomo as twowh

from . import (
    environment,
    formulas,
    goals,
    host_solver,
    hosts,
    orders,
    plans,
    reordering,
    report,
    runner,
    sales,
)
from .export import export, export_formulas
from .families import FAMILIES, OURS_ALONE, family_items
from .integer_hosts import ablation, accuracy, large
from .peaks.measure import measure_peaks
from .peers import DEFAULT_SOLVERS, is_present


def _positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def _solver(name: str) -> str:
    if name not in DEFAULT_SOLVERS and not name.startswith("pyomo:"):
        raise argparse.ArgumentTypeError(f"choose from {', '.join(DEFAULT_SOLVERS)} or pyomo:NAME")
    return name


def _parse(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("--out", type=Path, default=Path("benchmark-results"), help="a run there is resumed")
    add("--quick", action="store_true", help="tiny sizes: checks answers, its times mean nothing")
    parts = ["solvers", "goals", "hosts", "host-solver", "integer-hosts", "formulas", "reordering"]
    parts += [
        "peaks",
        "production",
        "plans",
        "sales",
        "orders",
        "large-hosts",
        "ablation",
        "export",
    ]
    add("--only", choices=parts, help="default: all but large-hosts, ablation and export")
    add("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES), metavar="FAMILY")
    add("--solvers", nargs="+", type=_solver, default=DEFAULT_SOLVERS, help="or pyomo:NAME")
    add("--count", type=_positive, help="instances a family; default: 20, or 1 with --quick")
    add(
        "--sales",
        nargs="+",
        type=Path,
        default=[],
        help="daily sales to backtest; default: invented",
    )
    add("--seed", type=int, default=0)
    add("--time-limit", type=_positive, default=1, help="seconds a region for SCIP and the like")
    add("--jobs", type=_positive, default=1, help="worker processes for the comparison")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler for the comparison")
    arguments = parser.parse_args(argv)
    if arguments.seed < 0:
        parser.error("--seed must be at least 0")
    arguments.count = arguments.count or (1 if arguments.quick else 20)
    return arguments


@contextlib.contextmanager
def _executor(arguments: argparse.Namespace) -> Iterator[Executor | None]:
    if arguments.scheduler:
        from distributed import Client

        with Client(arguments.scheduler) as client:
            yield client.get_executor(pure=False)
    elif arguments.jobs > 1:
        with ProcessPoolExecutor(arguments.jobs, multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        yield None


def _compare(arguments: argparse.Namespace) -> tuple[str, bool]:
    """The report's section, and whether our own solvers were right every time."""
    asked = list(dict.fromkeys(arguments.solvers))
    present = [name for name in asked if is_present(name)]
    if not present:
        raise twowh.TwowhError(f"none of these solvers is present: {', '.join(asked)}")
    tasks = [
        runner.Task(family, instance, arguments.seed, solver, p, arguments.time_limit)
        for family in dict.fromkeys(arguments.families)
        for instance, p in enumerate(family_items(family, arguments.count, arguments.seed))
        for solver in present
        if solver in ("ipopt", "analytic")
        or (family not in OURS_ALONE and (p.is_plain or solver != "printed-lemmas"))
    ]
    with _executor(arguments) as executor:
        rows = report.judge(runner.run(tasks, arguments.out / "raw.csv", executor))
    report.draw_profiles(rows, arguments.out / "profiles.png")
    ours = rows[rows.solver.isin(["ipopt", "analytic"])]
    text = report.comparison(rows, [name for name in asked if name not in present])
    return text, bool((ours["1e-9"] & ours.said_solved).all())


def _run(arguments: argparse.Namespace) -> int:
    if arguments.only == "export":
        export(arguments.out, arguments.families, arguments.count, arguments.seed)
        export_formulas(arguments.out / "formulas", arguments.count, arguments.seed)
        return 0
    hardware, versions = environment.hardware(), environment.versions()
    settings = {"seed": arguments.seed, "time limit": arguments.time_limit}
    runner.check_same_run(arguments.out, {**settings, "hardware": hardware, "version": versions})
    parts = []
    if arguments.only in (None, "solvers"):
        parts.append(_compare(arguments))
    if arguments.only in (None, "goals"):
        parts.append(
            goals.measure_goals(goals.QUICK if arguments.quick else goals.FULL, arguments.seed)
        )
    if arguments.only in (None, "hosts"):
        parts.append(hosts.measure_hosts(arguments.quick, arguments.seed))
    if arguments.only in (None, "host-solver"):
        parts.append(host_solver.measure_host_solver(arguments.quick, arguments.seed))
    if arguments.only in (None, "integer-hosts"):
        parts.append(
            accuracy.measure_integer_hosts(arguments.quick, arguments.count, arguments.seed)
        )
    if arguments.only == "large-hosts":
        parts.append(large.measure_large_hosts(arguments.quick, arguments.seed))
    if arguments.only == "ablation":
        parts.append(ablation.measure_ablation(arguments.quick, arguments.count, arguments.seed))
    if arguments.only in (None, "formulas"):
        with _executor(arguments) as executor:
            sizes = arguments.quick, arguments.count, arguments.seed
            parts.append(formulas.measure_formulas(*sizes, executor))
    if arguments.only in (None, "production"):
        with _executor(arguments) as executor:
            sizes = arguments.quick, arguments.count, arguments.seed
            parts.append(formulas.measure_production(*sizes, executor))
    if arguments.only in (None, "peaks"):
        with _executor(arguments) as executor:
            parts.append(measure_peaks(arguments.count, arguments.seed, executor))
    if arguments.only in (None, "sales"):
        parts.append(sales.measure_sales(arguments.quick, arguments.seed))
    if arguments.only in (None, "plans"):
        parts.append(plans.measure_plans(arguments.quick))
    if arguments.only in (None, "reordering"):
        with _executor(arguments) as executor:
            parts.append(reordering.measure_reordering(arguments.quick, arguments.seed, executor))
    if arguments.only in (None, "orders"):
        with _executor(arguments) as executor:
            sizes = arguments.quick, arguments.seed, arguments.sales
            parts.append(orders.measure_orders(*sizes, executor))

    software = ", ".join(f"{name} {version}" for name, version in versions.items())
    where = " The comparison ran on a Dask cluster's workers." if arguments.scheduler else ""
    heading = (
        f"# Benchmark report\n\nSeed {arguments.seed}, time limit {arguments.time_limit} s a "
        f"region. {hardware}. {software}.{where}"
    )
    if arguments.quick:
        heading += "\n\nA quick run: it checks answers, and its times mean nothing."
    text = "\n\n".join([heading, *(part[0] for part in parts)]) + "\n"
    (arguments.out / "report.md").write_text(text, encoding="utf-8")
    print(text)
    return 0 if all(part[1] for part in parts) else 1


def main(argv: list[str] | None = None) -> int:
    """Exit status: 0 if our answers were all right, 1 if not, 2 for bad input."""
    try:
        return _run(_parse(argv))
    except (twowh.TwowhError, OSError) as error:
        print(f"benchmarks: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("benchmarks: interrupted; the same command resumes the run", file=sys.stderr)
        return 130


if __name__ == "__main__":
    sys.exit(main())
