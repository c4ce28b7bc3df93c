"""Lease one own capacity before demand is known; each scenario then orders as suits it."""

import pyomo.environ as pyo

import twowh_pyomo as twowh

LEASE = 0.08  # per unit of capacity per year
DEMAND = {"low": 150, "usual": 1000, "high": 2500}
CHANCE = {"low": 0.25, "usual": 0.5, "high": 0.25}
SHARED = {"A": 250, "C": 10, "S": 15, "C11": 0.6, "C12": 1, "C2": 3, "Ic": 0.12, "Id": 0.08}

m = pyo.ConcreteModel()
m.S = pyo.Set(initialize=list(DEMAND))
m.capacity = pyo.Var(bounds=(0, 1000), initialize=200)
m.scenario = twowh.TwoWarehouseBlock(
    m.S,
    parameters={s: {**SHARED, "demand": DEMAND[s], "own_capacity": m.capacity} for s in DEMAND},
    partial_fill=True,  # low demand need not fill the warehouse
)
m.expected = pyo.Objective(
    expr=sum(CHANCE[s] * m.scenario[s].profit for s in m.S) - LEASE * m.capacity,
    sense=pyo.maximize,
)
pyo.assert_optimal_termination(pyo.SolverFactory("twowh").solve(m))

print(f"lease {m.capacity():.0f}")
for s in m.S:
    policy = m.scenario[s].solution()
    print(f"{s}: own {policy.own_stock:.0f}, rented {policy.rented_stock:.0f}")
