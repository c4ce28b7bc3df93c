import csv
import json
from pathlib import Path

import pytest

import twowh_pyomo as twowh

YEARLY = "plan", "item.toml", "--time-unit", "year"
FORECAST = "--demand", "forecast.csv"


@pytest.fixture
def run(twowh_command):
    Path("forecast.csv").write_text("month,demand\n2027-01,900\n2027-02,0\n2027-03,1500\n")
    return twowh_command


def test_a_forecast_by_month_gives_a_dated_schedule(run):
    flags = "--every", "1 month", "--no-shortages", "-o", "out.csv", "--plot", "out.png"
    status, output, errors = run(*YEARLY, *FORECAST, *flags)
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    same = twowh.plan(
        twowh.load("item.toml"), 0.25, demand=[900, 0, 1500], every=1 / 12, shortages=False
    )
    assert status == 0 and "2,400 units in 3 months" in errors
    assert [row["date"] for row in rows] == ["2027-01-01", "2027-03-01"]
    assert [float(row["profit"]) for row in rows] == pytest.approx(same.cycles.profit.tolist())
    assert "2 orders over 91.2 days" in output and "2027-03-01" in output
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_formulas_with_the_clock_as_json(run):
    formulas = '\n[formulas]\ndemand = "demand * (1 + clock)"\n'
    Path("item.toml").write_text(Path("item.toml").read_text() + formulas)
    flags = "--horizon", "26 weeks", "--orders", 2, "--equal-cycles", "--start", "2027-01-04"
    status, output, _ = run(*YEARLY, *flags, "--json")
    assert status == 0
    assert [row["date"] for row in json.loads(output)["cycles"]] == ["2027-01-04", "2027-04-05"]
    status, _, errors = run("solve", "item.toml")
    assert status == 2 and "twowh plan" in errors


def test_a_delivery_at_the_horizon_has_a_row(run):
    changes = (
        "--set",
        "backlog_fraction=1",
        "--set",
        "own_holding_cost=500",
        "--set",
        "backlog_cost=0.1",
    )
    flags = "--horizon", 1, "--orders", 2, "--ends-short", "-o", "out.json"
    assert run("plan", "item.toml", *changes, *flags)[0] == 0
    first, last = json.loads(Path("out.json").read_text())
    assert (last["start"], last["order_quantity"]) == pytest.approx((1, 1000 * first["t_2"]))


def test_a_shorter_horizon_takes_the_first_periods(run):
    _, output, errors = run(*YEARLY, *FORECAST, "--horizon", "2 months", "--json")
    assert json.loads(output)["demand"] == [900, 0] and "first 2 of the forecast's 3" in errors


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (YEARLY, 2, "--horizon is missing"),
        ((*YEARLY, "--horizon", "0"), 2, "horizon must be positive"),
        ((*YEARLY, "--horizon", "soon"), 2, "--horizon must be a number"),
        ((*YEARLY, *FORECAST, "--horizon", "1"), 2, "the forecast has 3 periods"),
        ((*YEARLY, *FORECAST, "--set", "demand=5"), 2, "both give the demand"),
        ((*YEARLY, *FORECAST, "--start", "soon"), 2, "--start must be a date"),
        ((*YEARLY, *FORECAST, "--start", "03/04/2027"), 2, "is ambiguous"),
        ((*YEARLY, "--horizon", "1", "--code", "A"), 2, "only for the file of --demand"),
        (("plan", "item.toml", *FORECAST), 2, "--time-unit year"),
        (("plan", "item.toml", "--horizon", "1", "--start", "2027-01-01"), 2, "--time-unit year"),
        ((*YEARLY, *FORECAST, "--no-shortages", "--set", "order_at_least=9000"), 1, "No plan"),
    ],
)
def test_nothing_is_written_without_a_plan(run, flags, status, message):
    found, output, errors = run(*flags, "-o", "out.csv")
    assert (found, output) == (status, "") and message in errors
    assert not Path("out.csv").exists()


def test_a_time_with_neither_stock_nor_demand_is_not_printed(run):
    Path("forecast.csv").write_text("month,demand\n2027-01,0\n2027-02,900\n2027-03,0\n")
    output = run(*YEARLY, *FORECAST, "--no-shortages", "--starts-short")[1]
    assert "out of stock" not in output
    assert output.splitlines()[3].split()[:3] == ["2027-02-01", "902", "30.4"]
