"""What users wrote and stored with format version 2 keeps working."""

import json
import pickle
import shutil

import matplotlib
import pyomo.environ as pyo
import pytest

import twowh_pyomo as twowh
from tests.data.version_2 import program
from tests.support import ROOT, assert_same, near

STORED = ROOT / "tests/data/version_2"
OUTPUTS = json.loads((STORED / "outputs.json").read_text())
#: `allocate` promises its profit and its bound only to this gap.
GAP = 1e-4


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored"))


@pytest.fixture
def objects():
    return pickle.loads((STORED / "objects.pickle").read_bytes())


def test_the_program_gives_what_it_gave():
    found, apart = program.outputs(), {"components": [], "roughly": []}
    assert set(found["components"]) >= set(OUTPUTS["components"])
    assert_same(found["roughly"], OUTPUTS["roughly"], GAP)
    assert_same(found | apart, OUTPUTS | apart)


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx", "plan.json"])
def test_batch_output_opens_again(name):
    keep = ("--keep", "sold_first", "--keep", "lost_units") * (name == "plan.csv")  # once needed
    program.command("batch", name, "--defaults", "item.toml", *keep, "-o", "again.json")
    with open("again.json") as file:
        rows = json.load(file)
    item = twowh.load("item.toml")
    for row, before in zip(rows, OUTPUTS["batch"], strict=True):
        assert (row["sku"], row["profit"]) == (before["sku"], near(before["profit"], item))


def test_pickled_results(objects):
    item = twowh.load("item.toml")
    fresh = program.stored(item)
    assert (objects["parameters"], objects["parameters"].time_unit) == (item, "year")
    assert hash(objects["parameters"]) == hash(item)
    for name in ("solution", "analytic", "infeasible", "policy"):
        shown = [json.loads(json.dumps(kept[name].as_dict())) for kept in (fresh, objects)]
        assert_same(*({**data, "iterations": 0} for data in shown))
        assert repr(objects[name]) == repr(fresh[name])
    assert objects["status"] is twowh.Status.INFEASIBLE
    assert isinstance(objects["error"], twowh.ParameterError)
    assert_same(fresh["sweep"], objects["sweep"])
    old, new = objects["allocation"], fresh["allocation"]
    assert (old.choices, old.profit) == (new.choices, pytest.approx(new.profit, rel=GAP))
    assert 0 <= old.gap <= GAP
    assert old.solutions["peas"].as_dict()["status"] == "optimal"


def test_pickled_models(objects):
    host = objects["host"].clone()
    host.one.initialize()
    assert_same(program.solved_profits(host), OUTPUTS["host"])
    curves = program.solved_curves(objects["curves"].clone())
    assert_same(curves, OUTPUTS["roughly"]["curves"])
    region, item = objects["region"], program.continuous(objects["parameters"])
    pyo.assert_optimal_termination(pyo.SolverFactory("twowh.ipopt").solve(region))
    assert region.profit() == near(twowh.solve(item).regions["I"].profit, item, 1e-7)
