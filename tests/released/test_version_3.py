"""What users wrote and stored with format version 3 keeps working."""

import contextlib
import json
import pickle
import shutil

import pytest

import twowh_pyomo as twowh
from tests.data.version_3 import program
from tests.support import ROOT, assert_same

STORED = ROOT / "tests/data/version_3"
OUTPUTS = json.loads((STORED / "outputs.json").read_text())
#: A search ends this near its optimal profit, whichever way it takes.
SEARCH = 1e-6
#: Profit is flat at its peak, so the policy is known only to the square root of that.
POLICY = 1e-3
#: A later NumPy may draw other numbers from a seed, so simulated profits agree only to this many
#: standard errors.
ERRORS = 6


@pytest.fixture(scope="module", autouse=True)
def in_a_copy(tmp_path_factory):
    with contextlib.chdir(shutil.copytree(STORED, tmp_path_factory.mktemp("user") / "stored")):
        yield


@pytest.fixture(scope="module")
def outputs(in_a_copy):
    return program.outputs()


@pytest.fixture
def objects():
    return pickle.loads((STORED / "objects.pickle").read_bytes())


def as_json(result):
    return json.loads(json.dumps(result.as_dict()))


def assert_same_simulation(found, stored):
    assert found["status"] == stored["status"]
    assert found["profit"] == pytest.approx(stored["profit"], abs=ERRORS * stored["profit_error"])


def test_the_program_gives_what_it_gave(outputs):
    for name in ("items", "uncertainty", "evaluate", "replay"):
        assert_same(outputs[name], OUTPUTS[name])
    for name, components in OUTPUTS["components"].items():
        assert set(outputs["components"][name]) >= set(components)


def test_its_searches_end_where_they_did(outputs):
    found, stored = outputs["solve"], OUTPUTS["solve"]
    assert (list(found), found["status"]) == (list(stored), stored["status"])
    assert_same(found["profit"], stored["profit"], SEARCH)
    for name in ("decisions", "order_quantity", "cycle_length"):
        assert_same(found[name], stored[name], POLICY)
    assert_same(outputs["hosts"]["host"][0], OUTPUTS["hosts"]["host"][0], SEARCH)
    assert_same(outputs["hosts"]["formula host"][0], OUTPUTS["hosts"]["formula host"][0], SEARCH)


def test_its_simulations_agree_within_their_errors(outputs):
    found, stored = ([x["simulate"], x["reorder"], *x["orders"]] for x in (outputs, OUTPUTS))
    for new, old in zip(found, stored, strict=True):
        assert list(new) == list(old)
        assert_same_simulation(new, old)


@pytest.mark.parametrize("name", ["orders.csv", "orders.xlsx", "orders.json"])
def test_an_order_sheet_opens_again(name):
    rows = program.order_sheet(name, *program.READING)
    for row, before in zip(rows, OUTPUTS["orders"], strict=True):
        for column in ("SKU", "lead_time", "on_hand", "on_order", "mean_sales", "sales_sd"):
            assert_same(row[column], before[column])
        assert_same_simulation(row, before)


def test_a_pickled_formula_item_and_its_solution(objects):
    item, solution = objects["formula item"], objects["solution"]
    assert item == twowh.load("formulas.toml")
    assert_same(as_json(solution), OUTPUTS["solve"])
    assert solution.status is twowh.Status.OPTIMAL
    again = twowh.evaluate(item, solution.t_w, solution.t_2, decisions=solution.decisions)
    assert_same(again.profit, solution.profit, SEARCH)


def test_pickled_uncertainty_and_reorderings(objects):
    world, rule = objects["uncertainty"], objects["reordering"]
    assert world == twowh.load_uncertainty("item.toml")
    assert objects["history"] == program.weekly_history()
    assert_same(as_json(rule), OUTPUTS["reorder"])
    assert_same(as_json(objects["replay"]), OUTPUTS["replay"])
    assert objects["replay"].path == pytest.approx(program.replay(rule.parameters).path)
    assert rule.order_now(on_hand=0) >= rule.order_up_to
    again = twowh.simulate(rule.parameters, world, rule.reorder_point, rule.order_up_to)
    assert again.profit == pytest.approx(rule.profit, abs=ERRORS * again.profit_error)


def test_a_pickled_host_keeps_its_solution(objects):
    profits = [b.solution().profit for b in objects["solved host"].item.values()]
    assert_same(profits, OUTPUTS["hosts"]["host"][1])


@pytest.mark.parametrize("starts_afresh", [False, True])
@pytest.mark.parametrize("name", ["host", "solved host", "formula host"])
def test_a_pickled_host_solves(objects, name, starts_afresh):
    m = objects[name]
    if starts_afresh:
        m = m.clone()
        m.item.initialize()
    total, profits = program.solved(m)
    assert_same(total, OUTPUTS["hosts"][name.removeprefix("solved ")][0], SEARCH)
    assert_same(profits, [b.profit() for b in m.item.values()], SEARCH)
