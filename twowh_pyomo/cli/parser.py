"""The commands and their flags."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from ..solving import SOLVERS
from .batch import run_batch
from .single import run_compare, run_example, run_solve
from .studies import FORMS, run_plot, run_sensitivity, run_sweep
from .terminal import BAD_INPUT, complain

MAX_JOBS = 61  # the most that Windows allows a pool


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        complain(f"{message}; see `{self.prog} --help`")
        self.exit(BAD_INPUT)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="twowh", description="Hohjo's two-warehouse model with trade credit.")
    parser.add_argument("--version", action="version", version=f"twowh-pyomo {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: Callable[..., int], summary: str, *groups: Any) -> Any:
        added = commands.add_parser(name, help=summary, description=summary)
        added.set_defaults(run=run)
        for add_group in groups:
            add_group(added)
        return added

    summary = "what to order, how often, and what it earns"
    command("solve", run_solve, summary, _item, _solver("ipopt"), _model, _json)
    command("compare", run_compare, "both solvers, region by region", _item, _model, _json)
    analytic = _solver("analytic")
    command("batch", run_batch, "solve a table with one product a row", _table, analytic, _model)
    summary = "solve a grid of parameter values"
    command("sweep", run_sweep, summary, _item, _vary, analytic, _model, _study_output)
    summary = "change one parameter at a time"
    command("sensitivity", run_sensitivity, summary, _item, _steps, analytic, _model, _study_output)

    plot = command("plot", run_plot, "draw a figure", _item, _vary, _steps, analytic, _model)
    plot.add_argument("-o", "--output", type=Path, required=True, help="a .png, .svg or .pdf file")
    kinds = ("cycle", "profit", "sweep", "tornado")
    plot.add_argument("--kind", choices=kinds, help="default: cycle, or sweep with --vary")
    plot.add_argument("--title", help="text above the figure")

    target = command("example", run_example, "write a starter file").add_mutually_exclusive_group()
    target.add_argument("file", nargs="?", type=Path, help="a new file; default: standard output")
    target.add_argument("-o", "--output", type=Path, help="the same, as a flag")
    return parser


def _item(parser: Any) -> None:
    parser.add_argument("file", type=Path, help="one item, as TOML or JSON")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="override a parameter"
    )
    _reading(parser)


def _reading(parser: Any) -> None:
    parser.add_argument("--encoding", help="the file's text encoding, such as cp932 or cp1252")
    parser.add_argument("--decimal", choices=("point", "comma"), help="the file's decimal mark")


def _solver(default: str) -> Callable[[Any], Any]:
    return lambda parser: parser.add_argument(
        "--solver", choices=SOLVERS, default=default, help=f"default: {default}"
    )


def _model(parser: Any) -> None:
    parser.add_argument("--no-shortages", action="store_true", help="never run out of stock")
    parser.add_argument(
        "--partial-fill", action="store_true", help="allow an order below own capacity"
    )


def _json(parser: Any) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def _table(parser: Any) -> None:
    parser.add_argument("table", type=Path, help="a CSV, TSV or xlsx file")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, help="a .csv, .tsv, .xlsx or .json file"
    )
    parser.add_argument(
        "--defaults", type=Path, metavar="FILE", help="values for absent columns and empty cells"
    )
    parser.add_argument("--jobs", type=_jobs, default=1, metavar="N", help="worker processes")
    _reading(parser)
    parser.add_argument("--delimiter", choices=("comma", "semicolon", "tab"), help="between cells")
    parser.add_argument("--sheet", help="the worksheet's name")
    parser.add_argument(
        "--keep",
        action="append",
        default=[],
        metavar="COLUMN",
        help="pass this column through although it looks like a parameter",
    )


def _jobs(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= MAX_JOBS):
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 to {MAX_JOBS}")
    return int(text)


def _vary(parser: Any) -> None:
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="NAME=VALUES",
        help="FIRST:LAST:COUNT or A,B,C; repeat it for a grid",
    )


def _steps(parser: Any) -> None:
    parser.add_argument(
        "--steps",
        default="10,20",
        metavar="PERCENTAGES",
        help="each is taken both ways, unless any has a sign: --steps=-50,+25; default: 10,20",
    )
    parser.add_argument("--parameters", metavar="NAMES", help="such as price,demand; default: all")


def _study_output(parser: Any) -> None:
    forms = [form for form in FORMS.values() if form != "xlsx"]
    parser.add_argument("--format", choices=forms, help="default: text, or as --output's name says")
    parser.add_argument("-o", "--output", type=Path, help=f"a file ending in {', '.join(FORMS)}")
