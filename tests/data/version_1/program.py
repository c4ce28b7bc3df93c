"""A user's program, written against format version 1. `outputs.json` is what it gave then.

`python program.py`, run here with that release, wrote every other file of this folder.
"""

import contextlib
import io
import json
import pickle
from pathlib import Path

import pyomo.environ as pyo

import twowh_pyomo as twowh
from twowh_pyomo.cli import main


def command(*words):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(list(words)) == 0
    return printed.getvalue()


def host(p):
    m = pyo.ConcreteModel()
    m.price = pyo.Var(bounds=(12, 20), initialize=15)
    linked = {**p.as_dict(), "price": m.price, "demand": 100 * (25 - m.price)}
    m.one = twowh.TwoWarehouseBlock(parameters=linked, partial_fill=True)
    m.many = twowh.TwoWarehouseBlock(
        ["a", "b"], parameters=p, region={"b": "II"}, decisions={"own_capacity": (0, 150)}
    )
    m.choice = twowh.TwoWarehouseBlock(parameters=p, region="gdp")
    m.choice.deactivate()
    blocks = (m.one, *m.many.values())
    m.total = pyo.Objective(expr=sum(b.profit for b in blocks), sense=pyo.maximize)
    return m


def solved_profits(m):
    pyo.assert_optimal_termination(pyo.SolverFactory("twowh.ipopt").solve(m, options={"tol": 1e-9}))
    return [b.solution().profit for b in (m.one, *m.many.values())]


def stored(p):
    return {
        "parameters": p,
        "solution": twowh.solve(p),
        "endless": twowh.solve(p.replace(backlog_fraction=0, price=10, lost_sale_cost=0)),
        "policy": twowh.evaluate(p, 0.3, 0.05),
        "allocation": twowh.allocate({"tea": p, "rice": p.replace(demand=4000)}, 600),
        "host": host(p),
        "region": twowh.region_model(p, "II"),
    }


def outputs():
    p = twowh.load("item.toml")
    a = twowh.allocate({"tea": p, "rice": p.replace(demand=4000)}, 600, False)
    command("batch", "table.csv", "--defaults", "item.toml", "-o", "plan.json")
    found = {
        "items": [p.as_dict(), twowh.load("item.json").as_dict()],
        "solve": twowh.solve(p, "analytic", True, False).as_dict(),
        "partial": twowh.solve(p.replace(own_capacity=800), "analytic", False, True).as_dict(),
        "evaluate": twowh.evaluate(p, 0, 0.1, own_stock=50).as_dict(),
        "marginal": twowh.marginal_values(p),
        "sweep": twowh.sweep(p, M=[0, 0.4, 0.6]).to_dict("list"),
        "sensitivity": json.loads(twowh.sensitivity(p).to_json(orient="split")),
        "allocate": [a.status, a.profit, a.upper_bound, a.capacity_price, a.capacities],
        "host": solved_profits(host(p)),
        "components": sorted(c.local_name for c in host(p).choice.component_objects()),
        "json": json.loads(command("solve", "item.toml", "--solver", "analytic", "--json")),
        "latex": command("sweep", "item.toml", "--vary", "M=0:0.6:4", "--format", "latex"),
        "batch": json.loads(Path("plan.json").read_text("utf-8")),
    }
    return json.loads(json.dumps(found))


if __name__ == "__main__":
    command("example", "item.toml")
    item = twowh.load("item.toml")
    Path("item.json").write_text(json.dumps({"item": item.as_dict()}))
    Path("table.csv").write_text(
        "sku,demand,Price,pack_size,shelf_life,rent,dispatch,min_order,time_unit,waiting\n"
        "00123,1000,15,24,90,5,FIFO,480,year,3\n00456,4000,13.5,12,30,0,LIFO,0,year,0\n"
    )
    for ending in ("csv", "xlsx"):
        command("batch", "table.csv", "--defaults", "item.toml", "-o", f"plan.{ending}")
    Path("outputs.json").write_text(json.dumps(outputs(), indent=0))
    Path("objects.pickle").write_bytes(pickle.dumps(stored(item)))
