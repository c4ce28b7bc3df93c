"""A user's program, written against format version 2. `outputs.json` is what it gave then.

`python program.py`, run here with that release, wrote every other file of this folder.
"""

import contextlib
import io
import json
import pickle
from pathlib import Path

import pyomo.environ as pyo

import twowh_pyomo as twowh
from twowh_pyomo import plots
from twowh_pyomo.cli import main

ITEM = """\
time_unit = "year"
demand = "120 per week"
own_capacity = 400
order_cost = 180
unit_cost = 10
price = 14
own_holding_cost = "1.2 per year"
rented_holding_cost = "2 per year"
backlog_cost = "0.5 per week"
backlog_fraction = "80%"
backlog_impatience = "1 per month"
backlog_law = "exponential"
own_decay = "2% per year"
rented_decay = "4% per year"
decay_delay = "5 days"
decayed_unit_cost = 1
interest_charged = "12% per year"
interest_earned = "4% per year"
order_multiple_of = 24
order_at_least = 480
rent_per_cycle = 25
rent_per_unit = 0.01
sell_within = "90 days"

[alternatives."net 30"]
credit_period = "30 days"

[alternatives."2/10"]
unit_cost = 9.8
credit_period = "10 days"
order_at_least = "none"
"""
TABLE = """\
sku,demand,Credit period (days),order_multiple_of,sell_first,wait_at_most,volume,lead_time
00123,7000,30,24,own,,1.5,7
00456,9000,45,,best,2 days,0.5,14
"""
TERMS = {"list": {}, "bulk": {"unit_cost": 9.9, "order_at_least": 1100}}


def command(*words):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(list(words)) == 0
    return printed.getvalue()


def continuous(p):
    return p.replace(order_multiple_of=None, rent_per_cycle=0)


def host(p):
    m = pyo.ConcreteModel()
    m.one = twowh.TwoWarehouseBlock(
        parameters=continuous(p).replace(sell_first="own", backlog_interest="delivery"),
        decisions={"own_capacity": (100, 600)},
    )
    m.whole = twowh.TwoWarehouseBlock(parameters=p)
    m.whole.rents.fix()
    m.whole.packs.fix()
    m.total = pyo.Objective(expr=m.one.profit + m.whole.profit, sense=pyo.maximize)
    return m


def solved_profits(m):
    pyo.assert_optimal_termination(pyo.SolverFactory("twowh.ipopt").solve(m, options={"tol": 1e-9}))
    return [m.one.solution().profit, m.whole.solution().profit]


def curve_host(p):
    m = pyo.ConcreteModel()
    m.shed = twowh.ProfitCurveBlock(
        ["a", "b"], parameters=continuous(p), decisions={"own_capacity": (50, 400)}, optional=True
    )
    leases = {"a": 500, "b": 50_000}
    net = sum(b.profit - leases[k] * b.open - 0.02 * b.own_capacity for k, b in m.shed.items())
    m.net = pyo.Objective(expr=net, sense=pyo.maximize)
    return m


def solved_curves(m):
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m))
    return [
        [round(b.open.value), b.solution().status, b.solution().profit] for b in m.shed.values()
    ]


def shared(p):
    items = {"peas": continuous(p), "beans": continuous(p).replace(demand=9000)}
    return twowh.allocate(
        items, 600, budget=18_000, space={"beans": 2}, alternatives=dict.fromkeys(items, TERMS)
    )


def stored(p):
    return {
        "parameters": p,
        "solution": twowh.solve(p),
        "analytic": twowh.solve(p.replace(sell_first="best"), "analytic"),
        "infeasible": twowh.solve(p.replace(sell_within=0.01)),
        "policy": twowh.evaluate(p, order_quantity=500, cycle_length=0.1),
        "status": twowh.Status.INFEASIBLE,
        "error": twowh.ParameterError("price must be at least 0, not -1"),
        "allocation": shared(p),
        "host": host(p),
        "curves": curve_host(p),
        "region": twowh.region_model(continuous(p), "I"),
        "sweep": twowh.sweep(p, price=[13, 14]).to_dict("list"),
    }


def table(frame):
    return json.loads(frame.to_json(orient="split", double_precision=15))


def outputs():
    p, terms = twowh.load("item.toml"), twowh.load_alternatives("item.toml")
    a, reading = shared(p), ("table.csv", "--defaults", "item.toml")
    command("batch", *reading, "-o", "plan.json")
    command("allocate", *reading, "--capacity", "500", "--space", "volume", "-o", "share.json")
    shares = json.loads(Path("share.json").read_text("utf-8"))
    found = {
        "items": [p.as_dict(), twowh.load("item.json").as_dict(), p.time_unit, terms],
        "solve": twowh.solve(p, "analytic").as_dict(),
        "own first": twowh.solve(p.replace(sell_first="own"), "analytic", False, True).as_dict(),
        "evaluate": twowh.evaluate(p, opening_stock=500, cycle_length=0.1).as_dict(),
        "marginal": twowh.marginal_values(p),
        "many": table(twowh.solve_many({**p.as_dict(), "rent_at_most": [None, 200]})),
        "alternatives": table(twowh.alternatives(p, terms)),
        "typeset": twowh.format_table(twowh.sensitivity(p, [0.1], ["price"]), "markdown"),
        "plots": [plots.plot_cycle(p).get_xlabel(), plots.plot_profit(p).get_xlabel()],
        "host": solved_profits(host(p)),
        "components": sorted(c.local_name for c in host(p).whole.component_objects()),
        "json": json.loads(command("solve", "item.toml", "--solver", "analytic", "--json")),
        "today": json.loads(command("evaluate", "item.toml", "--order-quantity", "720", "--json")),
        "terms": command("alternatives", "item.toml", "--format", "latex"),
        "batch": json.loads(Path("plan.json").read_text("utf-8")),
        # These hold only to their own gap, or to their curve's tolerance.
        "roughly": {
            "allocate": [a.status, a.choices, a.profit, a.upper_bound],
            "shares": [list(shares[0]), sum(row["profit"] for row in shares)],
            "curves": solved_curves(curve_host(p)),
        },
    }
    return json.loads(json.dumps(found))


if __name__ == "__main__":
    Path("item.toml").write_text(ITEM)
    item = twowh.load("item.toml")
    Path("item.json").write_text(json.dumps({"time_unit": "year", **item.as_dict()}))
    Path("table.csv").write_text(TABLE)
    for ending in ("csv", "xlsx"):
        command("batch", "table.csv", "--defaults", "item.toml", "-o", f"plan.{ending}")
    Path("outputs.json").write_text(json.dumps(outputs(), indent=0))
    Path("objects.pickle").write_bytes(pickle.dumps(stored(item)))
