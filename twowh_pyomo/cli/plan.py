"""The command for deliveries over a finite horizon."""

import datetime
import sys
from argparse import Namespace

from tqdm import tqdm

from ..errors import ParameterError
from ..files.sales.forecast import ForecastFile, ForecastOptions, read_forecast
from ..files.sales.labels import labels_of
from ..files.sales.timeline import timeline_of
from ..files.write.atomic import check_target
from ..files.write.data import DATA_SUFFIXES, write_data
from ..files.write.xlsx import About
from ..formula_item import Item
from ..laws import PER_CYCLE
from ..names import refuse
from ..planning.plan import plan
from ..results import Status
from ..units import DAYS, duration
from .inputs import decimal_mark, item_of, read_file, refuse_unused_settings, value
from .plan_report import Calendar, describe_plan, schedule_table
from .studies import PICTURES, about_item, drawing
from .tabular import file_options
from .terminal import ANSWERED, FAILED, complain, print_json

_FORECAST_FLAGS = "demand_column", "code", "sheet", "delimiter"
#: A horizon within this share of a forecast's length is that length, as a year is 52 weeks.
_SAME_LENGTH = 0.006
#: A time within this many periods of a whole number of them is that number.
_WHOLE = 1e-6
_NO_UNIT = "the item has no time unit; say which it has, as with --time-unit year"


def _forecast(arguments: Namespace) -> ForecastFile | None:
    if (path := arguments.demand) is None:
        given = (flag for flag in _FORECAST_FLAGS if getattr(arguments, flag) is not None)
        refuse([f"--{flag.replace('_', '-')} is only for the file of --demand" for flag in given])
        return None
    flags = arguments.demand_column, arguments.code, arguments.dates
    found = read_forecast(path, ForecastOptions(file_options(arguments), *flags))
    complain("\n".join(f"{path}: {note}" for note in found.notes))
    return found


def _time(arguments: Namespace, flag: str, unit: str | None) -> float | None:
    text = getattr(arguments, flag)
    mark = decimal_mark(arguments)
    return None if text is None else value("cycle_length", text, f"--{flag}", unit, mark)


def _fitted(
    forecast: ForecastFile | None, horizon: float | None, unit: str | None
) -> tuple[list[float] | None, float]:
    """The demand by period and the horizon, which must agree where both have a length."""
    if forecast is None or not (forecast.days and unit):
        if horizon is None:
            cause = "the file does not say how long its periods are" if unit else _NO_UNIT
            raise ParameterError("--horizon is missing" + f", and {cause}" * bool(forecast))
        return forecast and forecast.totals, horizon
    period, count = forecast.days / DAYS[unit], len(forecast.totals)
    if horizon is None or horizon <= 0 or abs(horizon / period / count - 1) <= _SAME_LENGTH:
        return forecast.totals, count * period if horizon is None else horizon
    covered = round(horizon / period)
    if not (0 < covered < count and abs(horizon / period / covered - 1) <= _SAME_LENGTH):
        raise ParameterError(
            f"--horizon is {duration(horizon, unit)}, but the forecast has {count:,} periods of "
            f"{duration(period, unit)}; leave it out, or give a whole number of them, up to all"
        )
    complain(f"note: the horizon takes the first {covered:,} of the forecast's {count:,} periods")
    return forecast.totals[:covered], horizon


def _first_day(arguments: Namespace, forecast: ForecastFile | None) -> datetime.date | None:
    stated = forecast.first_day if forecast else None
    if (text := arguments.start) is None:
        return stated
    if not any(label.year for label in labels_of(text).values()):
        raise ParameterError(f"--start must be a date such as 2027-01-31, not {text!r}")
    day = timeline_of([text], arguments.dates, ["--start"]).first_day
    if stated not in (None, day):
        complain(f"warning: the forecast begins on {stated}, and is taken to begin on {day}")
    return day


def _calendar(
    arguments: Namespace, forecast: ForecastFile | None, every: float | None, unit: str | None
) -> Calendar | None:
    first_day = _first_day(arguments, forecast)
    if unit is None and arguments.start:
        raise ParameterError(f"--start needs the length of a day, and {_NO_UNIT}")
    if unit is None or first_day is None:
        return None
    step = every * DAYS[unit] if every else forecast.days if forecast else None
    months = (step or 0.0) / DAYS["month"]
    by_month = round(months) > 0 and abs(months - round(months)) <= _WHOLE
    return Calendar(first_day, DAYS[unit], by_month)


def _about(item: Item, arguments: Namespace) -> About:
    about = about_item(item, arguments)
    sources = {**about.sources, **({"demand": str(arguments.demand)} if arguments.demand else {})}
    first, _, *notes = about.notes
    meaning = "Times are in the time unit, and each profit is that of the row's whole cycle"
    return about._replace(sources=sources, notes=[first, meaning, *notes])


def run_plan(arguments: Namespace) -> int:
    sources = [arguments.file, arguments.demand]
    for target, suffixes in ((arguments.output, DATA_SUFFIXES), (arguments.plot, PICTURES)):
        if target:
            check_target(target, sources, suffixes)
    found, given = read_file(arguments)
    forecast, unit = _forecast(arguments), found.time_unit
    demand, horizon = _fitted(forecast, _time(arguments, "horizon", unit), unit)
    if demand:
        refuse(["--set demand and --demand both give the demand"] * ("demand" in given))
        if "demand" in found.values:
            complain("note: the forecast takes the place of the item's demand")
        found.values["demand"] = (sum(demand) / horizon if horizon > 0 else 0.0) or 1.0
        found.reader.forget("demand")
    if found.has_formulas:  # a plan adds up present values, so its discount rate may be negative
        found.values["objective"] = PER_CYCLE
    item, others = item_of(arguments, found, given)
    if others:
        refuse_unused_settings(arguments)
        complain("note: this is without the file's alternatives; pick one with --alternative")
    every = _time(arguments, "every", unit)
    calendar = _calendar(arguments, forecast, every, unit)
    if calendar:
        calendar.date_at(max(horizon, 0.0))  # refuses a plan that would run past the year 9999

    is_seen = sys.stderr and sys.stderr.isatty()
    with tqdm(bar_format="{desc} [{elapsed}]", disable=not is_seen, leave=False) as bar:

        def show(stage: str) -> None:
            bar.set_description_str(stage, refresh=False)
            bar.update()

        flags = "orders", "equal_cycles", "starts_short", "ends_short"
        result = plan(
            item,
            horizon,
            demand=demand,
            every=every,
            shortages=not arguments.no_shortages,
            progress=show,
            **{name: getattr(arguments, name) for name in flags},
        )
    table = schedule_table(result, calendar)
    if result.rows and arguments.plot:
        with drawing(arguments.plot, 5.2) as (plots, ax):
            plots.plot_plan(result, ax, start=calendar and calendar.first_day)
    if result.rows and arguments.output:
        write_data(arguments.output, list(table), list(table.values()), _about(item, arguments))
    if arguments.json:
        data = result.as_dict()
        for row, day in zip(data["cycles"], table.get("date", ()), strict=False):
            row["date"] = day.isoformat()
        print_json(data)
    elif result.rows:
        print(describe_plan(result, table, arguments.measure))
    if result.status != Status.OPTIMAL:
        complain(result.message)
    return ANSWERED if result.status == Status.OPTIMAL else FAILED
