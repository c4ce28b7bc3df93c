import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import twowh_pyomo as twowh
from tests.support import ROOT

DAY = 1 / 365
SHARED = "--defaults", "shop.toml", "--history", "sales.csv"


@pytest.fixture
def command(twowh_command):
    shutil.copytree(ROOT / "examples", ".", dirs_exist_ok=True)
    return twowh_command


def sheet(command, table, *flags):
    Path("in.csv").write_text(table.replace("|", "\n"))
    status, _, errors = command("reorder", "in.csv", *flags, "-o", "out.json")
    return (
        status,
        json.loads(Path("out.json").read_text()) if status < 2 or "row" in errors else None,
        errors,
    )


def test_one_item(command):
    flags = "--set", "lead_time=3 days", "--set", "on_hand=20", "--fill-rate", "99%", "--seed", "4"
    status, output, _ = command("reorder", "peas.toml", *flags, "--json")
    world = twowh.load_uncertainty("peas.toml")
    assert world.demand_sd == pytest.approx(40 * (365 / 7) ** 0.5)
    r = twowh.reorder(twowh.load("peas.toml"), world.replace(lead_time=3 / 365), 0.99, seed=4)
    assert (status, json.loads(output)) == (0, r.as_dict() | {"order_now": r.order_now(20)})
    Path("out.json").write_text(output)
    assert (twowh.load("out.json"), twowh.load_uncertainty("out.json")) == (
        r.parameters,
        r.uncertainty,
    )
    assert (
        "[uncertainty] is used only by" in command("solve", "peas.toml", "--solver", "analytic")[2]
    )


def test_a_target_out_of_reach_exits_1(command):
    flags = "--set", "sell_within=12 hours", "--fill-rate", "90%"
    assert command("reorder", "peas.toml", *flags)[0] == 1


def test_a_replay_and_the_plots(command):
    Path("one.csv").write_text(
        "date,qty\n" + "".join(f"2025-01-{d:02},{d}\n" for d in range(1, 17))
    )
    rule = "--reorder-point", "50", "--order-up-to", "99", "--set", "review_every=1 week"
    _, output, _ = command("simulate", "peas.toml", *rule, "--sales", "one.csv", "--json")
    world = twowh.load_uncertainty("peas.toml").replace(review_every=7 * DAY)
    days = {"sales": range(1, 17), "sales_every": DAY}
    replay = twowh.simulate(twowh.load("peas.toml"), world, 50, 99, **days)
    found = json.loads(output)
    assert (found["profit"], found["periods"]) == (pytest.approx(replay.profit), 16)
    assert command("simulate", "peas.toml", *rule, "--plot", "a.svg")[0] == 0
    assert command("reorder", "peas.toml", *rule[4:], "--plot", "b.svg")[0] == 0
    assert "own warehouse" in Path("a.svg").read_text()
    assert "textbook" in Path("b.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("item.toml",), "review_every is missing"),
        (("peas.toml", "--fill-rate", "98"), "add %"),
        (("peas.toml", "--history", "sales.csv"), "several products; choose one with --code"),
        (("peas.toml", "-o", "x.csv"), "only for a table"),
        (("peas.toml", "--set", "lead_time=-1"), "lead_time must be at least 0"),
        (("fresh.toml",), "formulas"),
        (("stock.csv",), "needs -o"),
        (("stock.csv", *SHARED, "-o", "sales.csv"), "also an input"),
    ],
)
def test_bad_input(flags, message, command):
    status, _, errors = command("reorder", *flags)
    assert (status, message in errors) == (2, True)


def test_an_order_sheet_from_two_exports(command):
    table = "Item,unit_cost,price,demand,order_multiple_of,Lead time (weeks),Fill rate (%),on_hand"
    table += "|00123,10,14,,24,1,,100|456,4,6.5,3000,,0,99.9,|new,4,6.5,100,,1,,0|gone,4,6.5,,,1,,5"
    status, rows, errors = sheet(command, table, *SHARED, "--fill-rate", "98%")
    assert list(rows[0])[:8] == [
        "Item",
        "order_now",
        "cases",
        "reorder_point",
        "order_up_to",
        "fill_rate",
        "waste",
        "profit",
    ]
    sales = pd.read_csv("sales.csv", dtype={"SKU": str}).groupby("SKU").Qty.sum() * 365 / 181
    assert [row["mean_sales"] for row in rows[:2]] == pytest.approx(sales[:2].tolist())
    peas, spinach, new, gone = rows
    assert peas["order_now"] == 24 * peas["cases"] == 24 * -((100 - peas["order_up_to"]) // 24)
    assert (spinach["order_now"], spinach["fill_rate"] > 0.998) == (None, True)
    assert "scaled to demand" in spinach["message"]
    assert ("Poisson" in new["message"], new["order_now"] > 0, gone["order_now"]) == (True, True, 0)
    assert (status, "only in the table: 'new', 'gone'" in errors) == (0, True)
    assert "only in the sales: '00789'" in errors


@pytest.mark.parametrize("ending", ["csv", "tsv", "json", "xlsx"])
def test_an_order_sheet_is_read_again(ending, command):
    table = "sku,demand,unit_cost,price,demand_sd,fill_rate,on_hand|a,900,4,7,9 per week,99.9%,0"
    _, rows, _ = sheet(command, table, *SHARED[:2])
    command("reorder", "in.csv", *SHARED[:2], "-o", f"first.{ending}")
    assert command("reorder", f"first.{ending}", *SHARED[:2], "-o", "out.json")[0] == 0
    assert json.loads(Path("out.json").read_text()) == rows
    assert command("batch", f"first.{ending}", *SHARED[:2], "-o", "plan.csv")[0] == 0


def test_workers_do_not_change_the_result(command):
    table = "sku,unit_cost,price,review_every|00123,10,14,2 days|00789,22,39,0|00456,4,7,"
    status, rows, errors = sheet(command, table, *SHARED)
    assert (status, "row 3: column 'review_every' must be above 0" in errors) == (2, True)
    assert sheet(command, table, *SHARED, "--jobs", "2")[1] == rows


def test_batch_passes_the_same_columns_through(batch):
    (row,) = batch("demand,lead_time,demand_sd,review_every,fill_rate,on_hand\n900,7,1,1,1,5\n")[1]
    assert (row["status"], row["lead_time"], row["demand_sd"]) == ("optimal", "7", "1")


def two_stores():
    rows = (f"2026-01-{d:02},{x},A,{n}" for d in range(1, 29) for x, n in (("North", 30), ("S", 5)))
    Path("sales.csv").write_text("\n".join(["Date,Branch,SKU,Qty", *rows]))


def test_each_store_gets_its_own_sales(command):
    two_stores()
    _, rows, errors = sheet(command, "Shop,SKU,unit_cost,price|north,A,4,7|S,A,4,7", *SHARED)
    assert ([row["mean_sales"] / 365 for row in rows], "warning" in errors) == ([30, 5], False)
    status, _, errors = sheet(command, "Shop,SKU,unit_cost,price|1,A,4,7|2,A,4,7", *SHARED)
    assert (status, "nothing in them is found in the sales' column 'Branch'" in errors) == (2, True)


@pytest.mark.parametrize(
    ("flags", "mean"),
    [
        (("--where", "branch=north"), 30),
        (("--key", "Branch,SKU", "--code", "S,A"), 5),
        (("--from", "2026-01-10", "--to", "2026-01-20", "--code", "a"), 35),
    ],
)
def test_flags_choose_among_sales(flags, mean, command):
    two_stores()
    rule = "--reorder-point", "500", "--order-up-to", "999", "--json"
    _, output, _ = command("simulate", "peas.toml", *rule, "--history", "sales.csv", *flags)
    assert set(json.loads(output)["uncertainty"]["history"]) == {mean}


def test_warnings_stand_apart_and_notes_wait_for_verbose(command):
    two_stores()
    table = "SKU,unit_cost,price,Lead time (days),Reserved on hand|A,4,7,3,1"
    summary, warnings = sheet(command, table, *SHARED)[2].split("\n\n")
    assert "28 days from 2026-01-01 to 2026-01-28, 1 product, 56 of 56 rows used" in summary
    assert ("warning" in summary, "converted" in summary) == (False, False)
    assert "'Reserved on hand' is not read" in warnings and "added together" in warnings
    verbose = sheet(command, table, *SHARED, "--verbose")[2]
    assert "lead_time is converted" in verbose and "read as shape: row-a-sale" in verbose


def test_the_usual_headers_of_a_stock_table(command):
    costs = "sku,unit_cost,price"
    usual = (
        "Qty on hand,Qty on order,Supplier lead time (days),Review period (days),Target fill rate"
    )
    ours = "on_hand,on_order,lead_time (days),review_every (days),fill_rate"
    spreads = (
        "Weekly demand,Demand std dev,Lead time SD",
        "demand per week,demand_sd per week,lead_time_sd (days)",
    )
    found, expected = (
        sheet(command, f"{costs},{a},{b}|a,4,7,50,60,7,2,99%,120,60,1", *SHARED[:2])[1]
        for a, b in zip((usual, ours), spreads, strict=True)
    )
    assert found == expected
    assert found[0]["demand_sd"] == pytest.approx(60 * (365 / 7) ** 0.5)
    assert found[0]["lead_time_sd"] == pytest.approx(DAY)
    table = f"{costs},demand,demand_sd,Stück|a,4,7,120 per week,60,9"
    assert "'demand_sd' has no unit of time" in sheet(command, table, *SHARED[:2])[2]
    flags = "--column", "STÜCK=on_hand", "--unit", "Demand_SD=per week"
    assert sheet(command, table, *SHARED[:2], *flags)[1][0]["on_hand"] == 9


def test_a_cap_on_each_order_is_simulated(command):
    rule = "simulate", "peas.toml", "--reorder-point", "100", "--order-up-to", "700", "--json"
    plain, capped = (json.loads(command(*rule, *x)[1]) for x in ((), ("--order-at-most", "200")))
    assert (plain.get("order_at_most"), capped["order_at_most"]) == (None, 200)
    assert capped["orders"] > 2 * plain["orders"]


@pytest.mark.parametrize("header", ["Avg weekly sales", "Average daily demand"])
def test_a_mean_that_may_be_the_demand_is_pointed_out(header, command):
    Path("t.csv").write_text(f"SKU,Unit cost,Price,{header}\nA,1,2.5,70\n")
    status, _, errors = command("reorder", "t.csv", "--defaults", "shop.toml", "-o", "o.csv")
    assert (status, f'--column "{header}=demand"' in errors) == (2, True)
