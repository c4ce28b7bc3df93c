"""The commands and their flags."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from ..files.sales.layout import LENGTHS, REPEATS, SHAPES, SPELLINGS
from ..names import TIME_UNITS
from ..results import MEASURES
from ..solving.solve import SOLVERS
from .allocate import run_allocate
from .batch import run_batch
from .compare import run_compare
from .hessian import run_hessian
from .order import run_backtest, run_order
from .plan import run_plan
from .reorder import run_reorder, run_simulate
from .reorder_inputs import ROLES
from .single import run_evaluate, run_example, run_solve
from .studies import FORMS, run_alternatives, run_plot, run_sensitivity, run_sweep
from .terminal import BAD_INPUT, complain

MAX_JOBS = 61  # the most that Windows allows a pool


class _ArgumentParser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        complain(f"{message}; see `{self.prog} --help`")
        self.exit(BAD_INPUT)


def build_parser() -> argparse.ArgumentParser:
    parser = _ArgumentParser(
        prog="twowh", description="Hohjo's two-warehouse model with trade credit."
    )
    parser.add_argument("--version", action="version", version=f"twowh-pyomo {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: Callable[..., int], summary: str, *groups: Any) -> Any:
        added = commands.add_parser(name, help=summary, description=summary)
        added.set_defaults(run=run, command=name)
        for add_group in groups:
            add_group(added)
        return added

    summary = "what to order, how often, and what it earns"
    command("solve", run_solve, summary, _item, _solver("ipopt"), _model, _measure, _json)
    command("compare", run_compare, "both solvers, region by region", _item, _model, _json)
    by_item = _solver(None)
    summary = "what today's policy earns, compared with the best"
    command("evaluate", run_evaluate, summary, _item, _policy, by_item, _model, _measure, _json)
    summary = "a file's alternatives side by side"
    command("alternatives", run_alternatives, summary, _item, by_item, _model, _study_output, _json)
    batch = command(
        "batch", run_batch, "solve a table with one product a row", _table, by_item, _model
    )
    _jobs_flag(batch)
    summary = "share a warehouse and a budget among a table's products"
    command("allocate", run_allocate, summary, _table, _resources, _model)
    summary = "when to reorder under random demand, and up to what: for one item, or a table"
    command("reorder", run_reorder, summary, _item, _random, _json, _catalogue)
    summary = "how much to order today, from a forecast of the sales: for one item, or a table"
    order = command("order", run_order, summary, _item, _random, _dated, _json, _catalogue)
    _stock(order)
    summary = "what the rule of `order` would have earned on past sales: for one item, or a table"
    command("backtest", run_backtest, summary, _item, _random, _dated, _json, _catalogue)
    summary = "what a reorder rule earns, on random draws or on real sales"
    command("simulate", run_simulate, summary, _item, _rule, _json)
    summary = "when and how much to order over a horizon, as demand changes"
    command("plan", run_plan, summary, _item, _horizon, _model, _measure, _json)
    summary = "solve a grid of parameter values"
    command("sweep", run_sweep, summary, _item, _vary, by_item, _model, _study_output)
    summary = "change one parameter at a time"
    command("sensitivity", run_sensitivity, summary, _item, _steps, by_item, _model, _study_output)
    summary = "the second derivatives at the optimum, and whether profit is concave there"
    command("hessian", run_hessian, summary, _item, _over, by_item, _model, _measure, _json)

    plot = command(
        "plot", run_plot, "draw a figure", _item, _vary, _steps, by_item, _model, _measure
    )
    plot.add_argument("-o", "--output", type=Path, required=True, help="a .png, .svg or .pdf file")
    kinds = ("cycle", "profit", "sweep", "tornado")
    plot.add_argument("--kind", choices=kinds, help="default: cycle, or as --vary or --over imply")
    _over(plot)
    plot.add_argument("--surface", action="store_true", help="draw profit in three dimensions")
    plot.add_argument("--title", help="text above the figure")

    target = command("example", run_example, "write a starter file").add_mutually_exclusive_group()
    target.add_argument("file", nargs="?", type=Path, help="a new file; default: standard output")
    target.add_argument("-o", "--output", type=Path, help="the same, as a flag")
    return parser


def _item(parser: Any) -> None:
    or_table = "; or a table of products" * ("a table" in parser.description)
    parser.add_argument("file", type=Path, help=f"one item, as TOML or JSON{or_table}")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="override a field or a constant",
    )
    parser.add_argument("--alternative", metavar="NAME", help="take this one of the file's")
    _reading(parser)


def _policy(parser: Any) -> None:
    size = parser.add_mutually_exclusive_group(required=True)
    size.add_argument("--order-quantity", metavar="UNITS", help="bought in each order")
    size.add_argument("--opening-stock", metavar="UNITS", help="in stock after each delivery")
    size.add_argument("--production-time", metavar="TIME", help="with a production_rate")
    parser.add_argument(
        "--decision",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="each decision of an item with formulas",
    )
    parser.add_argument("--cycle-length", metavar="TIME", help="default: until the stock runs out")


def _random(parser: Any, source: Any = None) -> None:
    (source or parser).add_argument(
        "--history",
        type=Path,
        metavar="SALES",
        help="past sales, as a till or a spreadsheet saved them",
    )
    parser.add_argument(
        "--code", help="the product's code in the sales; for a table, its column of codes"
    )
    parser.add_argument(
        "--sales-column",
        action="append",
        default=[],
        metavar="HEADER=ROLE",
        help=f"the column of the sales that holds the {', '.join(ROLES)}",
    )
    parser.add_argument("--sales-sheet", metavar="NAME", help="the worksheet of the sales")
    _sales_layout(parser)
    parser.add_argument("--verbose", action="store_true", help="say all of how the files were read")
    parser.add_argument("--seed", type=_seed, default=0, help="of the draws; default: 0")
    parser.add_argument("--plot", type=Path, metavar="OUT", help="a .png, .svg or .pdf figure")


def _sales_layout(parser: Any) -> None:
    add = parser.add_argument
    add(
        "--where",
        action="append",
        default=[],
        metavar="COLUMN=VALUE",
        help="only such rows of the sales; also with !=, < or >",
    )
    add("--from", dest="start", metavar="DATE", help="the first day of the sales that counts")
    add("--to", dest="end", metavar="DATE", help="the last")
    add("--key", metavar="COLUMNS", help="those of the sales that tell products apart: Store,SKU")
    add("--dates", choices=SPELLINGS, help="how to read 03/04/25, Jan 25 or 2025-01")
    add("--sales-shape", choices=SHAPES, help="what a row of the sales is")
    add("--sales-period", choices=list(LENGTHS), help="what one date stands for")
    add("--repeats", choices=REPEATS, help="rows of the sales that are copies of others")
    add("--exact-codes", action="store_true", help="00123 and 123 are two products")


def _rule(parser: Any) -> None:
    parser.add_argument("--reorder-point", required=True, metavar="UNITS", help="order at or below")
    size = parser.add_mutually_exclusive_group(required=True)
    size.add_argument("--order-up-to", metavar="UNITS", help="the level that an order restores")
    size.add_argument("--order-quantity", metavar="UNITS", help="or a fixed order")
    parser.add_argument("--order-at-most", metavar="UNITS", help="a cap on each order")
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--sales", type=Path, help="replay these, and draw no demand")
    _random(parser, source)
    _delimiter(parser)


def _horizon(parser: Any) -> None:
    add = parser.add_argument
    add("--horizon", metavar="TIME", help="such as 1 or '26 weeks'; default: the forecast's")
    add("--demand", type=Path, metavar="FILE", help="a forecast: the demand in each period")
    add("--orders", type=int, metavar="N", help="the number of deliveries; default: the best")
    add("--equal-cycles", action="store_true", help="the same time between all deliveries")
    add("--every", metavar="TIME", help="deliver only at multiples of this, such as '1 week'")
    add("--starts-short", action="store_true", help="the first delivery may come after the start")
    add("--ends-short", action="store_true", help="a delivery at the end may serve a last backlog")
    add("--start", metavar="DATE", help="the plan's first day; default: the forecast's")
    add("-o", "--output", type=Path, help="the schedule, as a .csv, .tsv, .xlsx or .json file")
    add("--plot", type=Path, metavar="OUT", help="a .png, .svg or .pdf figure")
    add("--demand-column", metavar="HEADER", help="the forecast's column of quantities")
    add("--code", help="the product's code, in a forecast of several")
    add("--sheet", help="the forecast's worksheet")
    add("--dates", choices=SPELLINGS, help="how to read 03/04/2025")
    _delimiter(parser)


def _catalogue(parser: Any) -> None:
    _columns(parser, needs_output=False)
    _jobs_flag(parser)
    parser.add_argument("--fill-rate", metavar="SHARE", help="to be met, such as 98%%")


def _dated(parser: Any) -> None:
    add = parser.add_argument
    add("--today", metavar="DATE", help="default: the day after the last of the sales")
    add("--order-days", metavar="DAYS", help="such as 'Mon, Thu'; default: by review_every")
    add("--closed-days", metavar="DAYS", help="weekdays and dates, such as 'Sun, 2026-12-25'")
    add("--periods", type=int, metavar="N", help="that a backtest scores; default: 168 days")
    add("--forecast", type=Path, metavar="FILE", help="your own, in any shape that sales may have")
    add(
        "--forecast-column",
        action="append",
        default=[],
        metavar="HEADER=ROLE",
        help="as --sales-column, for the forecast",
    )
    add("--forecast-where", action="append", default=[], metavar="COLUMN=VALUE", help="as --where")
    add("--forecast-sheet", metavar="NAME", help="the worksheet of the forecast")


def _stock(parser: Any) -> None:
    for flag, date in (("--on-hand", "expiry"), ("--on-order", "due")):
        parser.add_argument(
            flag,
            action="append",
            default=[],
            metavar="[DATE=]UNITS",
            help=f"a lot of one item, with its {date} date",
        )
    parser.add_argument(
        "--no-backtest", action="store_true", help="only the order, which is faster"
    )


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError("must be a whole number from 0 up")
    return int(text)


def _resources(parser: Any) -> None:
    parser.add_argument(
        "--capacity", metavar="N", help="own space to share; default: each has its own"
    )
    parser.add_argument(
        "--budget", metavar="N", help="the most that one order of everything may cost"
    )
    parser.add_argument("--space", metavar="COLUMN", help="the column with the space a unit takes")
    parser.add_argument("--time-limit", metavar="SECONDS", help="then the best so far is written")


def _reading(parser: Any) -> None:
    parser.add_argument("--encoding", help="the file's text encoding, such as cp932 or cp1252")
    parser.add_argument("--decimal", choices=("point", "comma"), help="the file's decimal mark")
    parser.add_argument(
        "--time-unit", choices=TIME_UNITS, help="the unit that plain numbers are in"
    )


def _solver(default: str | None) -> Callable[[Any], Any]:
    return lambda parser: parser.add_argument(
        "--solver",
        choices=SOLVERS,
        default=default,
        help=f"default: {default or 'analytic, or ipopt with formulas'}",
    )


def _model(parser: Any) -> None:
    parser.add_argument("--no-shortages", action="store_true", help="never run out of stock")
    parser.add_argument(
        "--partial-fill", action="store_true", help="allow an order below own capacity"
    )


def _json(parser: Any) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def _table(parser: Any) -> None:
    parser.add_argument("table", type=Path, help="CSV, TSV, JSON, xlsx, xls, xlsb or ods")
    _columns(parser, needs_output=True)
    _reading(parser)


def _delimiter(parser: Any) -> None:
    parser.add_argument("--delimiter", choices=("comma", "semicolon", "tab"), help="between cells")


def _jobs_flag(parser: Any) -> None:
    parser.add_argument("--jobs", type=_jobs, default=1, metavar="N", help="worker processes")


def _columns(parser: Any, needs_output: bool) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, required=needs_output, help="a .csv, .tsv, .xlsx or .json file"
    )
    parser.add_argument(
        "--defaults", type=Path, metavar="FILE", help="values for absent columns and empty cells"
    )
    parser.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="HEADER=NAME",
        help="read the column with this header as this parameter",
    )
    parser.add_argument(
        "--unit",
        action="append",
        default=[],
        metavar="HEADER=UNIT",
        help='the unit of the column with this header, such as "per week", or none',
    )
    _delimiter(parser)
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


def _over(parser: Any) -> None:
    parser.add_argument(
        "--over",
        type=lambda text: [name.strip() for name in text.split(",")],
        metavar="NAMES",
        help="decisions and times, such as price,cycle_length",
    )


def _measure(parser: Any) -> None:
    parser.add_argument(
        "--measure", choices=MEASURES, help="what to show; default: profit, or cost with no revenue"
    )


def _study_output(parser: Any) -> None:
    _measure(parser)
    forms = [form for form in FORMS.values() if form != "xlsx"]
    parser.add_argument("--format", choices=forms, help="default: text, or as --output's name says")
    parser.add_argument("-o", "--output", type=Path, help=f"a file ending in {', '.join(FORMS)}")
