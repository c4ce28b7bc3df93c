"""What users wrote and stored with format version 1 keeps working."""

import json
import pickle
import shutil

import pyomo.environ as pyo
import pytest

import twowh_pyomo as twowh
from tests.data.version_1 import program
from tests.support import BASE, ROOT, assert_same, near

STORED = ROOT / "tests/data/version_1"
OUTPUTS = json.loads((STORED / "outputs.json").read_text())


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored"))


@pytest.fixture
def objects():
    return pickle.loads((STORED / "objects.pickle").read_bytes())


def test_the_program_gives_what_it_gave():
    found = program.outputs()
    assert set(found["components"]) >= set(OUTPUTS["components"])
    assert_same(found | {"components": []}, OUTPUTS | {"components": []})


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx", "plan.json"])
def test_batch_output_opens_again(name):
    program.command("batch", name, "--defaults", "item.toml", "-o", "again.json")
    with open("again.json") as file:
        rows = json.load(file)
    for row, before in zip(rows, OUTPUTS["batch"], strict=True):
        assert (row["sku"], row["profit"]) == (before["sku"], near(before["profit"], BASE))


def test_pickled_results(objects):
    fresh = program.stored(BASE)
    assert objects["parameters"] == BASE
    assert hash(objects["parameters"]) == hash(BASE)
    for name in ("solution", "endless", "policy"):
        shown = [json.loads(json.dumps(kept[name].as_dict())) for kept in (fresh, objects)]
        assert_same(*({**data, "iterations": 0, "kkt_residual": 0} for data in shown))
        assert repr(objects[name])
    old = objects["allocation"]
    assert old.capacities == pytest.approx(fresh["allocation"].capacities, rel=1e-4)
    assert old.gap < 1e-9
    assert twowh.solve(old.solutions["tea"].parameters).status == "optimal"


def test_pickled_models(objects):
    host = objects["host"].clone()
    host.many.initialize()
    host.one.initialize()
    host.choice.initialize()
    assert_same(program.solved_profits(host), OUTPUTS["host"])
    assert host.choice.solution().profit == near(OUTPUTS["solve"]["profit"], BASE)
    region = objects["region"]
    pyo.assert_optimal_termination(pyo.SolverFactory("twowh.ipopt").solve(region))
    assert region.profit() == near(OUTPUTS["solve"]["regions"]["II"]["profit"], BASE, 1e-7)
