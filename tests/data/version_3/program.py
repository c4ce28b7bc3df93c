"""A user's program, written against format version 3. `outputs.json` is what it gave then.

`python program.py`, run here with that release, wrote every other file of this folder.
"""

import contextlib
import datetime
import io
import json
import pickle
from pathlib import Path

import pyomo.environ as pyo

import twowh_pyomo as twowh
from twowh_pyomo.cli import main

FORMULAS = """\
time_unit = "year"
own_capacity = 100
order_cost = 250
unit_cost = 10
own_holding_cost = 0.6
rented_holding_cost = 1.0
backlog_cost = 3
lost_sale_cost = 4
backlog_fraction = 0.9
interest_charged = 0.15
interest_earned = 0.12
credit_period = "45 days"

[formulas]
demand = "a - b * price"
own_decay = "scale * shape * t^(shape - 1)"
rented_decay = "own_decay / 2"
interest_earned = "interest_earned * (t > N)"

[constants]
a = 4000
b = 200
scale = 0.4
shape = 2
N = "15 days"

[decisions]
price = [10, 19]
"""
ITEM = """\
time_unit = "year"
demand = "120 per week"
own_capacity = 400
order_cost = 180
unit_cost = 10
price = 14
own_holding_cost = 1.2
rented_holding_cost = 2
backlog_cost = "0.5 per week"
backlog_fraction = "80%"
own_decay = "2%"
rented_decay = "4%"
interest_charged = "12%"
credit_period = "30 days"
order_multiple_of = 24
rent_per_cycle = 25
sell_within = "90 days"

[uncertainty]
review_every = "7 days"
lead_time = "7 days"
lead_time_sd = "1 day"
demand_sd = "40 per week"
"""
SHOP = """\
time_unit = "year"
own_capacity = 400
order_cost = 20
own_holding_cost = "15% per year"
rented_holding_cost = "25% per year"
backlog_cost = "0.5 per week"
backlog_fraction = "30%"

[uncertainty]
review_every = "7 days"
fill_rate = "95%"
"""
STOCK = """\
SKU,Name,Unit cost (EUR),Price (EUR),order_multiple_of,Lead time (days),On hand,On order
00123,Peas,10,14,24,7,130,0
00456,Spinach,4,6.5,12,3,210,12
"""
#: Invented sales, by the week.
SALES = {
    "00123": [118, 96, 141, 125, 87, 133, 160, 104, 121, 99, 148, 112, 130, 91, 137, 116],
    "00456": [44, 61, 38, 0, 72, 55, 49, 66, 31, 58, 47, 70, 52, 40, 63, 45],
}
READING = ("--history", "sales.csv", "--defaults", "shop.toml")


def command(*words):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(list(words)) == 0
    return printed.getvalue()


def order_sheet(table, *flags):
    command("reorder", table, *flags, "-o", "again.json")
    rows = json.loads(Path("again.json").read_text("utf-8"))
    Path("again.json").unlink()
    return rows


def host(p):
    """Plain blocks, with rent fees and packs, that share space and a dock."""
    items = {"peas": p, "beans": p.replace(demand=9000, order_multiple_of=100, rent_per_cycle=60)}
    m = pyo.ConcreteModel()
    m.item = twowh.TwoWarehouseBlock(
        list(items), parameters=items, decisions={"own_capacity": (0, 1200)}, partial_fill=True
    )
    m.space = pyo.Constraint(expr=sum(b.own_capacity for b in m.item.values()) <= 1300)
    m.dock = pyo.Constraint(expr=sum(1 / b.cycle_length for b in m.item.values()) <= 14)
    m.total = pyo.Objective(expr=sum(b.profit for b in m.item.values()), sense=pyo.maximize)
    return m


def formula_host(p):
    """A block with a formula, whose constant is a Var of the host."""
    m = pyo.ConcreteModel()
    m.pull = pyo.Var(bounds=(0, 0.3), initialize=0.1)
    plain = p.replace(order_multiple_of=None, rent_per_cycle=0)
    g = twowh.FormulaItem(plain, {"demand": "demand + pull * stock"}, {"pull": m.pull})
    m.item = twowh.TwoWarehouseBlock(parameters=g)
    m.total = pyo.Objective(expr=m.item.profit - 8000 * m.pull**2, sense=pyo.maximize)
    return m


def solved(m):
    """The objective, and each block's profit as `solution()` prices it."""
    pyo.assert_optimal_termination(pyo.SolverFactory("twowh").solve(m))
    return [m.total(), [b.solution().profit for b in m.item.values()]]


def weekly_history():
    return twowh.Uncertainty(1 / 52, 1 / 52, history=SALES["00123"], history_every=1 / 52)


def replay(p):
    return twowh.simulate(p, twowh.Uncertainty(1 / 52, 1 / 52), 250, 900, sales=SALES["00123"])


def stored():
    g, p = twowh.load("formulas.toml"), twowh.load("item.toml")
    world, solved_host = twowh.load_uncertainty("item.toml"), host(p)
    solved(solved_host)
    return {
        "formula item": g,
        "solution": twowh.solve(g),
        "uncertainty": world,
        "history": weekly_history(),
        "reordering": twowh.reorder(p, world, fill_rate=0.98),
        "replay": replay(p),
        "host": host(p),
        "solved host": solved_host,
        "formula host": formula_host(p),
    }


def outputs():
    g, p = twowh.load("formulas.toml"), twowh.load("item.toml")
    world = twowh.load_uncertainty("item.toml")
    policy = twowh.evaluate(g, opening_stock=350, cycle_length=0.4, decisions={"price": 15})
    rule = ("--reorder-point", "250", "--order-quantity", "720")
    found = {
        "items": [g.as_dict(), twowh.load("formulas.json").as_dict(), p.as_dict()],
        "uncertainty": [world.as_dict(), weekly_history().as_dict()],
        "evaluate": policy.as_dict(),
        "replay": replay(p).as_dict(),
        "simulate": json.loads(command("simulate", "item.toml", *rule, "--json")),
        "reorder": twowh.reorder(p, world, fill_rate=0.98).as_dict(),
        "orders": order_sheet("stock.csv", *READING),
        # These are the best of a search, which a later release may make in another way.
        "solve": twowh.solve(g).as_dict(),
        "hosts": {"host": solved(host(p)), "formula host": solved(formula_host(p))},
        "components": {
            name: sorted(c.local_name for c in block.component_objects())
            for name, block in (("plain", host(p).item["peas"]), ("formula", formula_host(p).item))
        },
    }
    return json.loads(json.dumps(found))


if __name__ == "__main__":
    first_week = datetime.date(2026, 1, 5)
    sales = "Date,SKU,Qty\n" + "".join(
        f"{first_week + datetime.timedelta(weeks=week)},{code},{sold}\n"
        for code, weeks in SALES.items()
        for week, sold in enumerate(weeks)
    )
    texts = {"formulas.toml": FORMULAS, "item.toml": ITEM, "shop.toml": SHOP}
    for name, text in (texts | {"stock.csv": STOCK, "sales.csv": sales}).items():
        Path(name).write_text(text)
    Path("formulas.json").write_text(command("solve", "formulas.toml", "--json"))
    for ending in ("csv", "xlsx", "json"):
        command("reorder", "stock.csv", *READING, "-o", f"orders.{ending}")
    Path("outputs.json").write_text(json.dumps(outputs(), indent=0))
    Path("objects.pickle").write_bytes(pickle.dumps(stored()))
