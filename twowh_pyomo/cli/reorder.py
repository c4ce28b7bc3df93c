"""The commands for one item under random demand: reorder and simulate."""

import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import FileError, ParameterError
from ..files.write.atomic import check_target
from ..names import refuse
from ..parameters import Parameters, bad_values
from ..plausibility import doubtful_times
from ..reordering.many import UNCERTAINTY
from ..reordering.reorder import reorder
from ..reordering.result import Reordering
from ..reordering.simulate import REPORT, SLOWLY, simulate
from ..reordering.uncertainty import Uncertainty, demand_of
from ..reordering.verdict import MISSED
from ..units import per
from .inputs import flag_values, read_file
from .reorder_inputs import (
    assumed,
    from_history,
    is_one_item,
    load_sales,
    period_of,
    random_item,
    refuse_flags_of_sales,
    say_if_slow,
    target_of,
)
from .reorder_report import describe_rule
from .reorder_sheet import run_reorder_sheet
from .sales_matching import one_product
from .studies import PICTURES, drawing
from .terminal import ANSWERED, FAILED, complain, print_json, warnings_apart

_RULE = "reorder_point", "order_up_to", "order_quantity", "order_at_most"
#: A figure of drawn demand shows about this many cycles, and at most this many periods.
_CYCLES_SHOWN, _MOST_SHOWN = 12, 5000


def _sold(arguments: Namespace, path: Path, time_unit: str | None) -> tuple[np.ndarray, float]:
    """One product's sales, with NaN where they are not known, and the length of their periods."""
    sales, key = one_product(arguments, path, load_sales)
    if len(sales.known(key)) < 2:
        raise FileError(f"{path} has under two periods in which this product's sales are known")
    return sales.of(key), period_of(sales, time_unit)


def _load(arguments: Namespace) -> tuple[Parameters, Uncertainty, dict[str, Any], Any]:
    """The item, its uncertainty, the rest of [uncertainty], and any sales to replay."""
    if arguments.plot:
        check_target(arguments.plot, [arguments.file], PICTURES)
    found, given = read_file(arguments)
    further, unit, sold = dict(found.uncertainty), found.time_unit, None
    if path := arguments.history or getattr(arguments, "sales", None):
        sold, every = _sold(arguments, path, unit)
        implied = from_history(known := sold[~np.isnan(sold)], every)
        if "demand" not in found.values:
            found.values["demand"] = implied["demand"]
            complain(f"note: demand is {implied['demand']:,.6g} {per(unit)}, the mean of the sales")
        if not known.any():
            raise FileError(f"{path} has no sales of this product")
    elif arguments.code:
        raise ParameterError("--code picks a product's sales, so it needs --history")
    else:
        refuse_flags_of_sales(arguments)
    p = random_item(arguments, found, given)
    if arguments.history:
        replaced = [x for x in ("demand_sd", "distribution", "history") if x in further]
        if replaced:
            complain(f"note: the spread is from {path}, and not from {' and '.join(replaced)}")
        further |= {name: x for name, x in implied.items() if name != "demand"}
    values, notes = assumed([*further, *["history"] * bool(path)], unit)
    further = {name: x for name, x in (values | further).items() if x is not None}
    try:
        world = Uncertainty(**{name: further.pop(name) for name in UNCERTAINTY if name in further})
    except ParameterError as error:
        refuse([f"{arguments.file}: [uncertainty] {line}" for line in str(error).split("\n")])
    notes += [f"warning: {text}" for shows, text in doubtful_times(world, unit) if shows]
    for note in notes:
        complain(note if note.startswith("warning") else f"note: {note}")
    replayed = {} if sold is None or arguments.history else {"sales": sold, "sales_every": every}
    return p, world, further, replayed


def _show(arguments: Namespace, r: Reordering, further: dict[str, Any]) -> int:
    refuse(bad_values(further))
    now = (
        r.order_now(further["on_hand"], further.get("on_order", 0.0))
        if "on_hand" in further
        else None
    )
    if arguments.json:
        print_json(r.as_dict() | ({} if now is None else {"order_now": now}))
    else:
        print(describe_rule(r, now))
    if r.status in MISSED:
        complain(r.message)
    return FAILED if r.status in MISSED else ANSWERED


def run_reorder(arguments: Namespace) -> int:
    if not is_one_item(arguments):
        return run_reorder_sheet(arguments)
    target = target_of(arguments)
    with warnings_apart(arguments.verbose):
        p, world, further, _ = _load(arguments)
    say_if_slow()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", SLOWLY)
        r = reorder(
            p, world, further.get("fill_rate") if target is None else target, seed=arguments.seed
        )
    if arguments.plot:
        with drawing(arguments.plot) as (plots, ax):
            plots.plot_fill_rates(r, ax, seed=arguments.seed)
    return _show(arguments, r, further)


def run_simulate(arguments: Namespace) -> int:
    with warnings_apart(arguments.verbose):
        p, world, further, replayed = _load(arguments)
    rule = flag_values(arguments, _RULE, p.time_unit)
    if not replayed:
        say_if_slow()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", SLOWLY)
        r = simulate(p, world, **rule, seed=arguments.seed, **replayed)
    if arguments.plot:
        if not replayed:
            from twowh_solvers.simulation import Draws

            count = _CYCLES_SHOWN / (r.orders * world.review_every) if r.orders else _CYCLES_SHOWN
            draws = Draws(demand_of(world, p.demand), arguments.seed, REPORT)
            replayed = {"sales": draws.demands(min(round(count), _MOST_SHOWN))}
        with drawing(arguments.plot) as (plots, ax):
            plots.plot_replay(simulate(p, world, **rule, seed=arguments.seed, **replayed), ax)
    return _show(arguments, r, further)
