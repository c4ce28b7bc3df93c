"""Each family at ten times its usual size, by `twowh`, MindtPy and SCIP on the same model.

Each solve has a process of its own, so that its peak memory can be read and it can be stopped.
"""

import contextlib
import json
import logging
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

import twowh_pyomo as twowh

from ..large_table import peak_mebibytes
from ..peers import solve_model
from ..report import markdown_table
from . import FAMILIES, Instance

_SOLVERS = "twowh", "mindtpy", "scip"
_SECONDS = 30
#: A process is stopped at this multiple of its time limit, and so many seconds more for building.
_GRACE, _BUILDING = 1.5, 20
#: A point counts if it meets each row within this share, which is Ipopt's own tolerance.
_FEASIBLE = 1e-4


def _instance(name: str, size: int, seed: int, seconds: float) -> Instance:
    generate: Any = FAMILIES[name].generate
    return generate(size, seed, time_limit=seconds) if "depots" in name else generate(size, seed)


def _is_solution(model: Any) -> bool:
    integers = (x.value for x in model.component_data_objects(pyo.Var) if x.is_integer())
    if any(x is None or abs(x - round(x)) > _FEASIBLE for x in integers):
        return False
    rows = model.component_data_objects(pyo.Constraint, active=True)
    return all(x.slack() >= -_FEASIBLE * max(abs(pyo.value(x.body)), 1) for x in rows)


def _measure(name: str, size: int, seed: int, solver: str, seconds: float) -> dict[str, Any]:
    model, bound = _instance(name, size, seed, seconds).build(), None
    started = time.perf_counter()
    logging.disable(logging.CRITICAL)
    if solver == "twowh":
        bound = pyo.SolverFactory("twowh").solve(model, timelimit=seconds).problem.upper_bound
    elif solver == "scip":
        solve_model("scip", model, seconds)
    else:
        twowh.use_as_ipopt()
        with contextlib.suppress(Exception):  # its way to say that it found nothing
            solvers = {"mip_solver": "appsi_highs", "nlp_solver": "ipopt"}
            pyo.SolverFactory("mindtpy").solve(model, time_limit=seconds, **solvers)
    took, profit = time.perf_counter() - started, None
    with contextlib.suppress(ArithmeticError, TypeError, ValueError):  # a point may be undefined
        profit = model.total() if _is_solution(model) else None
    return {"profit": profit, "bound": bound, "seconds": took, "peak": peak_mebibytes()}


def _cell(
    name: str, size: int, seed: int, solver: str, seconds: float, known: float
) -> tuple[str, bool]:
    """Also whether the bound, if there is one, is valid."""
    command = [sys.executable, "-m", __name__, *map(str, (name, size, seed, solver, seconds))]
    try:
        limit, root = _GRACE * seconds + _BUILDING, Path(__file__).parents[2]
        done = subprocess.run(command, capture_output=True, timeout=limit, cwd=root, check=True)
    except subprocess.SubprocessError as error:
        return "stopped" if isinstance(
            error, subprocess.TimeoutExpired
        ) else "crashed", solver != "twowh"
    found = json.loads(done.stdout.splitlines()[-1])
    result = "none" if found["profit"] is None else f"{(known - found['profit']) / abs(known):.1e}"
    cell = f"{result}; {found['seconds']:.0f} s; {found['peak'] or 0:,.0f} MiB"
    if found["profit"] and (found["bound"] or float("inf")) < float("inf"):
        cell += f"; gap {(found['bound'] - found['profit']) / abs(known):.0e}"
    return cell, (found["bound"] or known) >= known


def measure_large_hosts(is_quick: bool, seed: int) -> tuple[str, bool]:
    sizes = {"vendor": 1} if is_quick else {name: 10 * x.usual for name, x in FAMILIES.items()}
    sizes.pop("assortment-product", None)
    rows, is_right, seconds, number = [], True, 2 if is_quick else _SECONDS, 1000 * seed
    for name, size in sizes.items():
        started = time.perf_counter()
        known = _instance(name, size, number, seconds).reference()
        row = [name, size, f"{time.perf_counter() - started:.2g} s"]
        solvers = _SOLVERS[:1] if is_quick else _SOLVERS
        cells = [_cell(name, size, number, solver, seconds, known) for solver in solvers]
        rows.append(row + [cell for cell, _ in cells])
        is_right &= all(is_valid for _, is_valid in cells)
    table = markdown_table(rows, ("Family", "Size", "Reference", "`twowh`", "MindtPy", "SCIP"))
    return f"## Large hosts: shortfall, time and peak memory\n\n{table}", is_right


if __name__ == "__main__":
    family, count, its_seed, its_solver, limit = sys.argv[1:]
    print(json.dumps(_measure(family, int(count), int(its_seed), its_solver, float(limit))))
