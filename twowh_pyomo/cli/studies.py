"""The commands for studies: alternatives, sweep, sensitivity and plot."""

import contextlib
import io
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..display import money
from ..errors import FileError, ParameterError, TwowhError
from ..fields import NAMES
from ..files.write.atomic import check_target, replacing
from ..files.write.data import write_data, write_text_data
from ..files.write.xlsx import About
from ..formula_checks import SECTIONS
from ..formula_item import Item, settable_names
from ..plausibility import doubtful_answers
from ..results import Status
from ..solving.solve import solve, solve_problem, solver_for
from ..tables.alternatives import alternatives
from ..tables.changes import changed_problems
from ..tables.costs import as_shown, measure_of
from ..tables.ranking import MAY_BE_ENDLESS, endless_rows
from ..tables.studies import sensitivity, sweep
from ..tables.typeset import format_table
from ..units import per
from .inputs import assignments, grid, load_choices, load_item, problem_of, steps, switches
from .report import plan, verdict
from .tabular import about_of, shown
from .terminal import ANSWERED, FAILED, complain, printable

if TYPE_CHECKING:
    import pandas as pd

FORMS = {
    ".txt": "text",
    ".md": "markdown",
    ".tex": "latex",
    ".csv": "csv",
    ".tsv": "tsv",
    ".json": "json",
    ".xlsx": "xlsx",
}
PICTURES = ".png", ".svg", ".pdf"
#: The figures that each flag has a meaning for. The first is the default with that flag.
_KINDS_OF_FLAGS = {
    "vary": ("sweep",),
    "over": ("profit",),
    "surface": ("profit",),
    "measure": ("profit", "sweep", "tornado"),
}
_FOR_PEOPLE = ("text", "markdown", "latex")


def run_sweep(arguments: Namespace) -> int:
    form = _form(arguments)
    return _emit(*_sweep(arguments), form, arguments)


def run_sensitivity(arguments: Namespace) -> int:
    form = _form(arguments)
    p, table = _sensitivity(arguments)
    measure = measure_of(read := as_shown(table))
    if np.isnan(base := read.attrs[f"base_{measure}"]):
        complain(f"warning: there is no base to compare with. {table.attrs['base_row']['message']}")
    elif form == "text" and arguments.output is None:
        print(f"Base {measure} {per(p.time_unit)}: {money(base)}\n")
    return _emit(p, table, form, arguments)


def run_alternatives(arguments: Namespace) -> int:
    if arguments.json:
        arguments.format = "json"
    form, (p, others) = _form(arguments), load_choices(arguments)
    if not others:
        raise ParameterError(f"{arguments.file} has no [alternatives.NAME] table to compare")
    with warnings.catch_warnings():  # of unused names, which were said on reading
        warnings.filterwarnings("ignore", "alternative ")
        table = alternatives(p, others, **_options(arguments))
    status = _emit(p, table.reset_index(), form, arguments)
    for label, message in table["message"][table["status"] == Status.INFEASIBLE].items():
        complain(f"alternative {label!r}: {message}")
    if table["behind_best"].isna().all():
        return FAILED
    if form == "text" and arguments.output is None:
        label = table["behind_best"].idxmin()
        problem = changed_problems(problem_of(p, arguments), others)[label]
        best = solve_problem(problem, solver_for(problem.p, arguments.solver))
        print(f"\n{verdict(label, list(table.index[endless_rows(table)]))}")
        print(
            *[plan(best)] * bool(best.policy),
            *[best.message] * (best.status != Status.OPTIMAL),
            sep="\n",
        )
    return status


def _options(arguments: Namespace) -> dict[str, Any]:
    return {"solver": arguments.solver, "measure": arguments.measure, **switches(arguments)}


def _sweep(arguments: Namespace) -> tuple[Item, "pd.DataFrame"]:
    if not arguments.vary:
        raise ParameterError("give a parameter to vary, such as --vary credit_period=0:0.6:61")
    p = load_item(arguments)
    return p, sweep(p, **_options(arguments) | grid(arguments.vary, p))


def _sensitivity(arguments: Namespace) -> tuple[Item, "pd.DataFrame"]:
    names = arguments.parameters.split(",") if arguments.parameters else None
    p, changes = load_item(arguments), steps(arguments.steps)
    return p, sensitivity(p, changes, names, **_options(arguments))


def _form(arguments: Namespace) -> str:
    if arguments.output is None:
        return arguments.format or "text"
    check_target(arguments.output, [arguments.file], FORMS)
    form = FORMS[arguments.output.suffix.lower()]
    if arguments.format not in (None, form):
        raise FileError(f"--format {arguments.format} does not match the name {arguments.output}")
    return form


def about_item(p: Item, arguments: Namespace) -> About:
    values = {name: x for name, x in p.as_dict().items() if name not in SECTIONS}
    sections = (getattr(p, section, {}) for section in SECTIONS)
    values |= {name: x for section in sections for name, x in section.items()}
    sources = {
        name: f"{'--set' if name in arguments.set_names else arguments.file}: {shown(x)}"
        for name, x in values.items()
    }
    varied = assignments("--vary", getattr(arguments, "vary", []), settable_names(p))
    sources |= {name: f"--vary {text}" for name, text in varied.items()}
    return about_of(arguments, arguments.file, p.time_unit, sources, arguments.notes)


def _warn_of_answers(p: Item, table: "pd.DataFrame") -> None:
    values = {name: table.get(name, getattr(p, name, np.nan)) for name in NAMES}
    for shows, text in doubtful_answers(SimpleNamespace(**values), table, p.time_unit):
        if count := np.sum(shows & ~endless_rows(table)):
            complain(f"warning: in {count:,} of {len(table):,} rows, {text}")


def _emit(p: Item, table: "pd.DataFrame", form: str, arguments: Namespace) -> int:
    _warn_of_answers(p, table)
    if form not in _FOR_PEOPLE:
        data = list(table.columns), [table[name].tolist() for name in table.columns]
        if arguments.output:
            write_data(arguments.output, *data, about_item(p, arguments))
        else:
            if isinstance(sys.stdout, io.TextIOWrapper) and form != "json":
                sys.stdout.reconfigure(newline="")  # or Windows makes each \r\n a \r\r\n
            write_text_data(sys.stdout, form, *data)
    elif arguments.output:
        with replacing(arguments.output) as file:
            file.write(f"{format_table(table, form)}\n".encode())
    else:
        print(format_table(table, form))
        if form == "text" and (unit := table.attrs.get("time_unit")):
            print(f"Times are in {unit}s, and money is per {unit}.")
    return _status(table)


def _status(table: "pd.DataFrame") -> int:
    is_endless = endless_rows(table)
    kinds = {
        "failed": table["status"] == Status.FAILED,
        MAY_BE_ENDLESS: is_endless,
        "may have missed the best": (table["status"] == Status.FEASIBLE) & ~is_endless,
    }
    for kind, rows in kinds.items():
        if rows.any():
            complain(
                f"{rows.sum():,} of the solves {kind}. The first: {table['message'][rows].iloc[0]}"
            )
    return FAILED if any(rows.any() for rows in kinds.values()) else ANSWERED


@contextlib.contextmanager
def drawing(
    target: Path, height: float = 4.4, projection: str | None = None
) -> Iterator[tuple[Any, Any]]:
    """The module of plots, and Axes that are then saved."""
    try:
        from .. import plots
    except ImportError as error:
        raise TwowhError(str(error)) from None
    from matplotlib.figure import Figure

    # A Figure made directly needs no display and no backend.
    picture = Figure(figsize=(7, height), layout="constrained")
    yield plots, picture.add_subplot(projection=projection)
    with replacing(target) as file:
        picture.savefig(file, format=target.suffix[1:].lower(), dpi=150)


def _kind(arguments: Namespace) -> str:
    given = {flag: kinds for flag, kinds in _KINDS_OF_FLAGS.items() if getattr(arguments, flag)}
    kind = arguments.kind or next((kinds[0] for kinds in given.values()), "cycle")
    for flag, kinds in given.items():
        if kind not in kinds:
            raise ParameterError(f"--{flag} goes with --kind {' or '.join(kinds)}, not {kind}")
    return kind


def run_plot(arguments: Namespace) -> int:
    check_target(arguments.output, [arguments.file], PICTURES)
    kind, status = _kind(arguments), ANSWERED
    height = 5.5 if kind == "tornado" or arguments.surface else 4.4
    with drawing(arguments.output, height, "3d" if arguments.surface else None) as (plots, ax):
        if kind in ("sweep", "tornado"):
            _, table = _sweep(arguments) if kind == "sweep" else _sensitivity(arguments)
            (plots.plot_sweep if kind == "sweep" else plots.plot_tornado)(table, ax)
            status = _status(table)
        else:
            p = load_item(arguments)
            solution = solve(p, solver_for(p, arguments.solver), **switches(arguments))
            if kind == "cycle":
                plots.plot_cycle(solution, ax)
            else:
                flags = {name: getattr(arguments, name) for name in ("over", "surface", "measure")}
                plots.plot_profit(solution, ax, **flags)
            if solution.status != Status.OPTIMAL:
                complain(f"warning: {solution.message}")
        if arguments.title:
            ax.figure.suptitle(printable(arguments.title), parse_math=False)
    print(f"Wrote {printable(str(arguments.output))}.")
    return status
