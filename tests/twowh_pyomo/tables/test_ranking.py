"""A profit that still rose where the search gave up is compared with nothing."""

import json
import math
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import twowh_pyomo as twowh
from tests.support import BASE
from twowh_pyomo import plots
from twowh_pyomo.tables.ranking import MAY_BE_ENDLESS

#: With b = 0.8 a unit on show sells more than it costs to keep, however many there are.
ITEM = twowh.FormulaItem(BASE, {"demand": "demand + b * stock"}, {"b": 0.1})
CHANGES = {"low": {"b": 0.05}, "endless": {"b": 0.8}, "same": {}}


def write(item, alternatives):
    Path("x.json").write_text(json.dumps(item.as_dict() | {"alternatives": alternatives}))


def test_it_does_not_rank_the_alternatives():
    table = twowh.alternatives(ITEM, CHANGES)
    assert table.profit.idxmax() == "endless"
    assert table.behind_best["same"] == 0
    assert table.behind_best["low"] == table.profit["same"] - table.profit["low"]
    assert table.loc["endless", ["behind_best", "cost_of_ignoring"]].isna().all()
    assert twowh.format_table(table).split("\n")[3].split() == f"endless {MAY_BE_ENDLESS}".split()

    doubted = table.assign(message="The mesh did not settle.")
    assert "best found" in twowh.format_table(doubted).split("\n")[3]


def test_it_is_no_base():
    endless = ITEM.replace(b=0.8)
    assert twowh.alternatives(endless, {"low": {"b": 0.05}}).base_policy_profit.isna().all()
    table = twowh.sensitivity(endless, [-0.9], "b")
    assert table.status[0] == "optimal"
    assert math.isnan(table.attrs["base_profit"]) and math.isnan(table.profit_change[0])
    with pytest.raises(twowh.TwowhError, match=r"no base optimum.*no finite optimum"):
        plots.plot_tornado(table, Figure().subplots())


def test_plots_give_it_no_height():
    table = twowh.sensitivity(ITEM, [-0.5, 7], "b")
    assert table.profit_change.isna().tolist() == [False, True]
    ax = plots.plot_tornado(table, Figure().subplots())
    assert f"+700% {MAY_BE_ENDLESS}" in [text.get_text() for text in ax.texts]
    table = twowh.sweep(ITEM, b=[0.05, 0.1, 0.8])
    ax = plots.plot_sweep(table, Figure().subplots())
    assert MAY_BE_ENDLESS in ax.get_legend_handles_labels()[1]
    assert ax.get_ylim()[1] < 2 * table.profit[1] < table.profit[2]


@pytest.mark.parametrize("command", ["solve", "alternatives"])
def test_the_commands_do_not_recommend_it(command, twowh_command):
    write(ITEM, CHANGES)
    status, output, errors = twowh_command(command, "x.json")
    assert f"'endless' {MAY_BE_ENDLESS}, and cannot be ranked. Of the others, take 'same'" in output
    assert (status, "no finite optimum" in errors) == (1, True)
    write(ITEM, {"endless": CHANGES["endless"]})
    status, output, _ = twowh_command(command, "x.json")
    assert (status, "take" in output.lower().split(), MAY_BE_ENDLESS in output) == (1, False, True)


def test_no_gain_is_measured_up_to_it(twowh_command):
    write(ITEM.replace(b=0.8, rent_at_most=500), {})
    assert json.loads(twowh_command("solve", "x.json", "--json")[1])["limit_costs"] == {
        "rent_at_most": None
    }
    flags = "--set", "rent_at_most=none", "--opening-stock", 400, "--json"
    assert json.loads(twowh_command("evaluate", "x.json", *flags)[1])["behind_best"] is None
