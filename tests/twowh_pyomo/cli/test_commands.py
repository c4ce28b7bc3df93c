import dataclasses
import io
import json
from pathlib import Path

import pandas as pd
import pytest

import twowh_pyomo as twowh
from tests.support import BASE, CASES, near
from twowh_pyomo.cli import compare


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("base", []),
        ("base-shortages-off", ["--no-shortages", "--solver", "analytic"]),
        ("large-own-partial", ["--set", "W=800", "--partial-fill"]),
        ("do-not-operate", ["--set", "price=10.5", "--set", "R=0", "--set", "delta=0%"]),
    ],
)
def test_solve_json(name, flags, twowh_command):
    status, output, _ = twowh_command("solve", "item.toml", "--json", *flags)
    data, case = json.loads(output), CASES[name]
    assert (status, data["status"]) == (0, case.row["status"])
    assert data["profit"] == near(case.profit, case.p)
    assert twowh_command("solve", "item.toml", *flags)[0] == 0


def test_solve_suggests_a_partial_fill(twowh_command):
    gain = CASES["large-own-partial"].profit - CASES["large-own"].profit
    assert f"earns {gain:.2f} more" in twowh_command("solve", "item.toml", "--set", "W=800")[1]
    assert "partial" not in twowh_command("solve", "item.toml")[1]


def test_a_failed_solve_exits_1(twowh_command):
    for command in ("solve", "compare"):
        flags = "--set", "D=1e300", "--set", "S=1e300"
        assert twowh_command(command, "item.toml", *flags)[0] == 1


def test_compare_json(twowh_command):
    status, output, _ = twowh_command("compare", "item.toml", "--json", "--set", "W=800")
    data = json.loads(output)
    assert (status, data["agree"], data["ipopt"]["regions"]["IV"]["status"]) == (0, True, "empty")
    assert data["difference"] == data["ipopt"]["profit"] - data["analytic"]["profit"]


def test_compare_exits_1_on_disagreement(twowh_command, monkeypatch):
    def skewed(p, solver, **options):
        s = twowh.solve(p, solver, **options)
        return dataclasses.replace(s, profit=s.profit + 1e-4 * (solver == "ipopt"))

    monkeypatch.setattr(compare, "solve", skewed)
    status, output, _ = twowh_command("compare", "item.toml")
    assert (status, "DISAGREE" in output) == (1, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "required"),
        ("solve absent.toml", "cannot read absent.toml"),
        ("solve .", "cannot read"),
        ("solve item.toml --set price", "NAME=VALUE"),
        ("solve item.toml --set prise=1", "did you mean 'price'"),
        ("solve item.toml --set price=-1", "--set price must be at least 0"),
        ("solve item.toml --set price=1,500", "ambiguous"),
        ("solve item.toml --encoding klingon", "no text encoding"),
        ("solve item.toml --solver cplex", "invalid choice"),
        ("example item.toml", "exists already"),
        ("sweep item.toml", "--vary"),
        ("sweep item.toml --vary M=0:1", "FIRST:LAST:COUNT"),
        ("sweep item.toml --vary M=0:1:1e12", "limit is 5,000,000"),
        ("sweep item.toml --vary M=0,1 -o absent/out.csv", "folder does not exist"),
        ("sweep item.toml --vary M=0,1 -o out.csv --format latex", "does not match"),
        ("sensitivity item.toml --steps ten", "--steps must be"),
        ("sensitivity item.toml --parameters prise", "did you mean"),
        ("plot item.toml -o out.gif", "must end in"),
        ("batch item.toml -o out.csv --jobs 0", "--jobs"),
    ],
)
def test_bad_input_exits_2_with_a_short_message(arguments, message, twowh_command):
    status, output, errors = twowh_command(*arguments.split())
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert message in errors


def test_sweep_as_csv(twowh_command):
    flags = "--vary", "credit_period=0:0.6:61", "--format", "csv"
    table = pd.read_csv(io.StringIO(twowh_command("sweep", "item.toml", *flags)[1]))
    assert table.credit_period.tolist() == [k / 100 for k in range(61)]
    assert table.profit[35] == near(CASES["region-II"].profit, BASE)


@pytest.mark.parametrize(
    ("suffix", "row"),
    [
        ("txt", "backlog_fraction +50% 1.455 out of range"),
        ("md", "| backlog_fraction | +50% | 1.455 | out of range |"),
        ("tex", r"\\ & $+50\%$ & $1.455$ & out of range &"),
        ("csv", "backlog_fraction,0.5,1.455,invalid"),
    ],
)
def test_sensitivity_formats(suffix, row, twowh_command):
    flags = "--steps", "50", "--parameters", "delta", "-o", f"out.{suffix}"
    assert twowh_command("sensitivity", "item.toml", *flags)[0] == 0
    assert row in " ".join(Path(f"out.{suffix}").read_text().split())


@pytest.mark.parametrize(
    ("flags", "name", "start"),
    [
        ([], "out.png", b"\x89PNG"),
        (["--kind", "profit"], "out.pdf", b"%PDF"),
        (["--kind", "tornado"], "out.svg", b"<?xml"),
        (["--vary", "M=0:1:5", "--vary", "W=0,99"], "out.png", b"\x89PNG"),
    ],
)
def test_plot(flags, name, start, twowh_command):
    assert twowh_command("plot", "item.toml", "-o", name, "--title", r"$\broken{$", *flags)[0] == 0
    assert Path(name).read_bytes().startswith(start)
